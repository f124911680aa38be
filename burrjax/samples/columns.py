"""Checks on the columns from which samples are built."""

from typing import Any

import numpy as np

from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, namespace
from burrjax.samples.terms import Rows


def finite_column(name: str, value: Any) -> Array:
    column = checks.as_vector(name, value)
    checks.require(name, column, np.isfinite, "finite")
    return column


def matching_column(name: str, value: Any, like: Array) -> Array:
    """A column as long as `like`; a single number stands for every row."""
    column = checks.as_floats(name, value)
    if column.ndim and column.shape != like.shape:
        raise ValueError(
            f"{name} must have one entry for each of the {len(like)} rows, but has shape {column.shape}"
        )
    return namespace(column).broadcast_to(column, like.shape)


def flag_column(name: str, value: Any, like: Array) -> Array:
    column = matching_column(name, value, like)
    checks.require(name, column, lambda flag: (flag == 0) | (flag == 1), "true or false (1 or 0)")
    return column == 1


def checked_rows(lower: Array, upper: Array, entry: Any, count: Any) -> Rows:
    weight = matching_column("count", 1.0 if count is None else count, lower)
    checks.require("count", weight, lambda w: np.isfinite(w) & (w >= 0), "finite and not negative")
    checks.require("the total of count", weight.sum(), lambda total: total > 0, "positive")
    if entry is not None:
        entry = matching_column("entry", entry, lower)
        checks.require("entry", entry, lambda t: ~np.isnan(t), "a number (−inf for a unit seen from the start)")
        xp = namespace(lower, upper)
        checks.require(
            "entry",
            entry,
            lambda t: xp.where(xp.isinf(lower), t < upper, t <= lower),
            "no later than its unit's time",
        )
    return Rows(lower, upper, entry, weight)
