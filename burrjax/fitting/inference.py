"""Intervals for one fit."""

from typing import TYPE_CHECKING, Any

import jax

from burrjax.intervals import methods
from burrjax.intervals.problem import Problem
from burrjax.numerics.precision import in_float64
from burrjax.targets import as_target

if TYPE_CHECKING:
    from burrjax.fitting.result import Fit


class Interval(tuple[float, float]):
    """(lower, upper), with the `method` that gave it, its `level`, and a `note` on anything unusual."""

    method: str
    level: float
    note: str

    def __new__(cls, ends: Any, method: str = "", level: float = 0.95, note: str = "") -> "Interval":
        interval = super().__new__(cls, (float(ends[0]), float(ends[1])))
        interval.method, interval.level, interval.note = method, level, note
        return interval


@in_float64
def interval(fit: "Fit", target: Any, level: float, method: str) -> Interval:
    problem = Problem(fit.family, fit.sample, fit._estimate)
    ends = methods.ends(methods.Method(method), problem, as_target(fit.family, target), level, jax.random.key(0))
    return Interval(ends, method, level)
