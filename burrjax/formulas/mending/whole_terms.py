"""One term replaced, or several supplied: the right formula's terms, fitted by least squares to what is lacking."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from burrjax.formulas.mending.misfit import ROUNDING, Mend, Misfit, Proposal, Rank, multiplied_out
from burrjax.formulas.printing import as_text
from burrjax.formulas.statement import Statement
from burrjax.formulas.trees import ZERO, Expr, contains

_COLLINEAR = 1e-9  # a relative singular value that counts as zero: two of the right terms may be one function


def changes_of_whole_terms(misfit: Misfit) -> Iterator[Proposal]:
    basis = [each for term in misfit.right_terms for each in multiplied_out(term)]
    matrix = misfit.values_of(basis) / misfit.allowed[:, None]
    if not (basis and np.all(np.isfinite(matrix))):
        return
    norms = np.linalg.norm(matrix, axis=0) + 1  # a term that is lost in the allowance gets no weight

    def multiples_for(target: Any) -> Any:
        """Those of the right terms that add up to this, to the nearest half; None if there are none."""
        if not np.all(np.isfinite(target := target / misfit.allowed)):
            return None
        found = np.round(2 * np.linalg.lstsq(matrix / norms, target, rcond=_COLLINEAR)[0] / norms) / 2
        return found if np.all(abs(matrix @ found - target) <= ROUNDING) else None

    given = {_data_factors(misfit.written_out(term)) for term in misfit.terms}
    for place in (None, *range(len(misfit.terms))):
        found = multiples_for(misfit.truths - misfit.without(place))
        if found is None or not found.any():
            continue
        multiples = dict(zip(basis, map(sympy.Rational, found), strict=True))
        # A multiple other than 0 or 1 could make up for an error elsewhere. So it is taken only in place of a term
        # that is unlike all the right ones, and only if it undoes no other term.
        unusual = {
            _data_factors(misfit.written_out(term))
            for term, multiple in zip(basis, found, strict=True)
            if multiple not in (0, 1)
        }
        is_unlike = place is not None and len(misfit.terms) > 1 and multiples_for(misfit.values[:, place]) is None
        if not unusual or (is_unlike and unusual.isdisjoint(given)):
            # The 0 puts a missing term before any change of one part that comes to the same.
            key = (Rank.MISSING if place is None else Rank.TERM, 0)
            yield key, functools.partial(_mend, misfit, place, multiples)


def _mend(misfit: Misfit, place: int | None, multiples: Mapping[Expr, Expr]) -> Mend:
    new = ZERO
    for term in misfit.right_terms:
        parts = multiplied_out(term)
        is_whole = len({multiples[part] for part in parts}) == 1
        new += multiples[parts[0]] * term if is_whole else sympy.Add(*(multiples[part] * part for part in parts))
    old = ZERO if place is None else misfit.terms[place]
    statement = Statement(misfit.given.expression - old + new, misfit.definitions)
    if place is None:
        words = f"the terms {as_text(new)} are missing" if new.is_Add else f"the term {as_text(new)} is missing"
        return Mend(statement, "missing", Statement(new, misfit.definitions), words)
    words = f"the term {as_text(old)} is wrong: it should be {as_text(new)}"
    return Mend(statement, "term", Statement(old, misfit.definitions), words)


def _data_factors(term: Expr) -> Expr:
    """The factors that have data in them; or if there are none, the term without its number."""
    factors = [each for each in sympy.Mul.make_args(term) if contains(each, sympy.Indexed)]
    return sympy.Mul(*factors) if factors else term.as_coeff_Mul()[1]
