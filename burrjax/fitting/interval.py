"""An interval as users get it, and the account of the refits behind one."""

import math
from typing import Any

import numpy as np

from burrjax.estimators.verdict import Status
from burrjax.intervals.bootstrap import Refits
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size


class Interval(tuple[float, float]):
    """(lower, upper), with the `method` that gave it, its `level`, and a `note` on anything unusual.

    After a bootstrap, `refits` counts the resamples by status; otherwise it is None.
    """

    method: str
    level: float
    note: str
    refits: dict[str, int] | None

    def __new__(
        cls, ends: Any, method: str = "", level: float = 0.95, note: str = "", refits: dict[str, int] | None = None
    ) -> "Interval":
        interval = super().__new__(cls, (float(ends[0]), float(ends[1])))
        interval.method, interval.level, interval.note, interval.refits = method, level, note, refits
        return interval

    @property
    def lower(self) -> float:
        return self[0]

    @property
    def upper(self) -> float:
        return self[1]

    def __repr__(self) -> str:
        lost = {status: count for status, count in (self.refits or {}).items() if count and status != "converged"}
        refits = f", refits={self.refits}" if lost else ""
        return f"Interval({self[0]:.6g}, {self[1]:.6g}, level={self.level:g}, method={self.method!r}{refits})"


def require_resamples(resamples: Any, level: float) -> int:
    """Enough resamples to hold one in each tail."""
    return as_size("resamples", resamples, MOST_RESAMPLES, math.ceil(2 / (1 - level) - 1e-6) - 1)


def refit_counts(status: np.ndarray) -> dict[str, int]:
    return {code.name.lower(): count for code in Status if (count := int(np.sum(status == code))) or not code}


def refit_note(refits: Refits) -> str:
    total, lost = len(refits.status), int(np.isnan(refits.values).sum())
    boundary = int(np.sum(refits.status == Status.BOUNDARY))
    return (
        f"Of {total} refits, {boundary} ended at a boundary and count by its limit; {lost} failed and are left out."
    )
