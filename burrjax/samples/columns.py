"""Checks on the columns from which samples are built."""

from typing import Any

import numpy as np

from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, namespace
from burrjax.samples.terms import Rows, normalised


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


def checked_rows(lower: Array, upper: Array, entry: Any, count: Any, cutoff: Any, survey_weight: Any) -> Rows:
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
    rows = Rows(
        lower, upper, entry, weight, None if cutoff is None else _cutoff_column(cutoff, lower, upper, entry)
    )
    if survey_weight is None:
        return rows
    survey_weight = matching_column("survey_weight", survey_weight, lower)
    checks.require("survey_weight", survey_weight, lambda w: np.isfinite(w) & (w > 0), "positive and finite")
    checks.require("count", weight, lambda w: w % 1 == 0, "a whole number of sampled units, with survey_weight")
    return normalised([rows._replace(survey_weight=survey_weight, sampled=weight)])[0]


def _cutoff_column(value: Any, lower: Array, upper: Array, entry: Array | None) -> Array:
    cutoff, xp = matching_column("cutoff", value, lower), namespace(lower, upper)
    checks.require("cutoff", cutoff, lambda t: ~np.isnan(t), "a number (inf for a unit that had none)")
    checks.require("cutoff", cutoff, lambda t: xp.isinf(upper) | (t >= upper), "no earlier than its unit's time")
    checks.require("cutoff", cutoff, lambda t: xp.isfinite(upper) | (t > lower), "later than a survivor's time")
    if entry is not None:
        checks.require("cutoff", cutoff, lambda t: t > entry, "later than its unit's entry")
    return cutoff
