"""The one change that makes a wrong formula give the right values.

`one_part` tries other values for each part of the formula. `whole_terms` fits the right formula's terms by least
squares to what is left over.
"""

import operator
from collections.abc import Iterator

import numpy as np

from burrjax.formulas.mending.misfit import Mend, Misfit, Row
from burrjax.formulas.mending.one_part import changes_of_one_part
from burrjax.formulas.mending.whole_terms import changes_of_whole_terms
from burrjax.formulas.statement import Statement

__all__ = ["Mend", "Row", "mends"]


def mends(given: Statement, right: Statement | None, rows: list[Row]) -> Iterator[Mend]:
    """Changes that fit some of the trials, the simplest first. The caller confirms them at the rest."""
    with np.errstate(all="ignore"):
        misfit = Misfit(given, right, rows)
        found = [*changes_of_one_part(misfit), *changes_of_whole_terms(misfit)]
    for _, mend in sorted(found, key=operator.itemgetter(0)):
        yield mend()
