"""What the values under each level of a column show, whatever the column and its levels are called."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from burrjax.io.patterns import are_heaped, chance_of_confinement, levels_of
from burrjax.io.unused.doubts import Evidence, Rows

_UNLIKELY = 0.05  # the chance below which a level is not believed to sit on the ties by accident
_UNLIKELY_BEYOND = 1e-3  # lower, because ordinary groups often differ in size


class Suspects(NamedTuple):
    """The levels whose rows look censored."""

    texts: list[str]
    side: str | None
    evidence: Evidence


def suspect_levels(rows: Rows, column: int) -> Suspects | None:
    levels, values = levels_of(rows.table, column), rows.values
    if len(levels) < 2 or len(np.unique(values)) <= 2:
        return None

    def those(test: Callable[[np.ndarray], bool]) -> list[str]:
        return [text for text, marked in levels.items() if marked.sum() > 1 and test(marked)]

    def confined_to(ties: np.ndarray) -> list[str]:
        texts = those(lambda marked: ties[marked].all())
        chance = chance_of_confinement(np.any([levels[text] for text in texts], axis=0), ties) if texts else 1
        return texts if chance < _UNLIKELY / (len(levels) - 1) else []  # of many levels, one is soon there

    for side, end in (("right", values.max()), ("left", values.min())):  # the end of a test, or a detection limit
        if texts := confined_to(values == end):
            return Suspects(texts, side, Evidence.STRONG)
    if texts := those(lambda marked: are_heaped(values[marked], values[~marked])):
        return Suspects(texts, None, Evidence.STRONG)
    if rows.may_be_times and (texts := those(lambda marked: _outlast_the_rest(values, marked))):
        return Suspects(texts, "right", Evidence.WEAK)
    return None


def _outlast_the_rest(values: np.ndarray, marked: np.ndarray) -> bool:
    """Survivors outlast every failure, but so may a milder treatment. Survivors also end close together."""
    own, rest = values[marked], values[~marked]
    beyond = chance_of_confinement(marked, values >= rest.max()) < _UNLIKELY_BEYOND
    return beyond and bool(np.ptp(own) < np.ptp(rest))
