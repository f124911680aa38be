"""Checking that a sample lies where a family can put it."""

import math

import numpy as np

from burrjax.families import Family
from burrjax.numerics.arrays import ArrayLike, is_traced
from burrjax.samples import Sample

_LARGEST_UNIT = 1e130  # its square leaves some room below the largest float


def require_in_support(family: Family, sample: Sample, support: tuple[ArrayLike, ArrayLike] | None = None) -> None:
    """Raise a ValueError that names a value of a concrete sample which the family cannot give."""
    if is_traced(family, sample):
        return
    low, high = support or family.widest_support
    exact, left, right, interval = sample.terms.compact()[:4]
    closed = family.law.closed
    suspects = []
    if exact is not None:
        above = exact.at >= low if closed == "low" else exact.at > low
        below = exact.at <= high if closed == "high" else exact.at < high
        suspects.append(("the value", exact.at, above & below))
    if left is not None:
        suspects.append(("a unit left-censored at", left.at, (left.at > low) & (left.at <= high)))
    if right is not None:
        suspects.append(("a unit right-censored at", right.at, (right.at >= low) & (right.at < high)))
    if interval is not None:
        suspects.append(("an interval that ends at", interval.upper, interval.upper > low))
        suspects.append(("an interval that starts at", interval.lower, interval.lower < high))
    for what, values, good in suspects:
        if not np.all(good):
            value = values[np.argmin(good)]
            hint = "; if it means 'too small to measure', give it as left-censored at the limit"
            if what == "the value" and value == 0:
                hint += "; if values were rounded down to whole numbers, use read_sample(step=1, rounded='down')"
            raise ValueError(
                f"sample holds {what} {value:.12g}{_row_of(sample, value)}, outside the support "
                f"({low:.6g}, {high:.6g}) of {family!r}{hint if value == low else ''}"
            )


def _row_of(sample: Sample, value: ArrayLike) -> str:
    """Where the value stands in the user's own order, if that is known."""
    if sample.rows is None:
        return ""
    rows = np.flatnonzero((np.asarray(sample.rows.lower) == value) | (np.asarray(sample.rows.upper) == value))
    return f" (at index {rows[0]})" if rows.size else ""


def require_workable_units(family: Family, sample: Sample) -> None:
    """The variance of a scale is its square, which must not overflow or vanish."""
    if is_traced(family, sample) or "scale" not in family.names:
        return
    first = next(group for group in sample.terms if group is not None)
    values = np.sort(abs(np.asarray(first[0][:1000])))
    typical = values[len(values) // 2] if len(values) else 0
    if 0 < typical < 1 / _LARGEST_UNIT or _LARGEST_UNIT < typical < math.inf:
        raise ValueError(f"sample holds values around {typical:.0e}, too extreme to fit a scale: change the units")
