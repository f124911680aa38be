"""Sums that merge, so that memory does not grow with the number of replicates."""

from typing import Any, NamedTuple

import numpy as np

from burrjax.estimators.verdict import Status
from burrjax.studies.histogram import BINS, Histogram, bins_of
from burrjax.studies.outline import Outline


class Tally(NamedTuple):
    """What a run of one cell's replicates adds up to. Estimates and ends are measured from their centres."""

    statuses: np.ndarray  # the count of each Status
    estimates: np.ndarray  # for each series: the count, Σd, Σd², Σd⁴
    intervals: np.ndarray  # for each: answered, below, above, finite; then Σ and Σ² of lower, upper and width
    histograms: tuple[Histogram, ...]  # of each series of estimates

    @property
    def replicates(self) -> int:
        return int(self.statuses.sum())

    def merged(self, other: "Tally") -> "Tally":
        with np.errstate(all="ignore"):
            return Tally(
                self.statuses + other.statuses,
                self.estimates + other.estimates,
                self.intervals + other.intervals,
                tuple(map(Histogram.merged, self.histograms, other.histograms)),
            )


def empty_tally(outline: Outline, cell: int) -> Tally:
    targets = len(outline.cells[cell].targets)
    series = targets * len(outline.estimators)
    return Tally(
        np.zeros(len(Status), np.int64),
        np.zeros((series, 4)),
        np.zeros((targets * len(outline.methods), 10)),
        (Histogram(np.zeros(0, np.int32), np.zeros(0, np.int64)),) * series,
    )


class Counter:
    """Builds a tally from the kernel's output. Masks are made only when a sum shows that they are needed."""

    def __init__(self, outline: Outline, cell: int) -> None:
        self._outline, self._cell = outline, cell
        self._sums = empty_tally(outline, cell)
        self._bins = np.zeros((len(self._sums.estimates), BINS), np.int64)

    def add(self, status: np.ndarray, values: np.ndarray) -> None:
        sums, cell = self._sums, self._outline.cells[self._cell]
        values, targets = values.astype(float, copy=False), len(cell.targets)
        others = status[status != Status.CONVERGED.value]
        sums.statuses[:] += np.bincount(others, minlength=len(Status))
        sums.statuses[Status.CONVERGED] += len(status) - len(others)
        with np.errstate(all="ignore"):
            for series, total in enumerate(sums.estimates):
                total += self._estimate_sums(series, values[series] - cell.centres[series % targets])
            for series, total in enumerate(sums.intervals):
                lines, target = values[self._outline.interval_lines(self._cell, series)], series % targets
                if self._outline.widths:
                    total += _end_sums(lines[0], lines[1], cell.truths[target], cell.centres[target])
                else:
                    total[:3] += [np.count_nonzero(flag) for flag in (~np.isnan(lines), lines < 0, lines > 0)]

    def tally(self) -> Tally:
        return self._sums._replace(histograms=tuple(map(Histogram.from_dense, self._bins)))

    def _estimate_sums(self, series: int, error: np.ndarray) -> list[float]:
        if np.isnan(total := _sum(error)):
            error = error[~np.isnan(error)]
            total = _sum(error)
        np.add.at(self._bins[series], bins_of(error), 1)
        squares = error * error
        return [len(error), total, *_sum_and_squares(squares)]


def _end_sums(lower: np.ndarray, upper: np.ndarray, truth: float, centre: float) -> list[float]:
    width = upper - lower
    irregular = not np.isfinite(_sum(width))
    if irregular:
        answered = ~(np.isnan(lower) | np.isnan(upper))
        lower, upper, width = lower[answered], upper[answered], width[answered]
    counts: list[Any] = [len(width), np.count_nonzero(upper < truth), np.count_nonzero(lower > truth)]
    if irregular:
        finite = np.isfinite(width)
        lower, upper, width = lower[finite], upper[finite], width[finite]
    ends = [*_sum_and_squares(lower - centre), *_sum_and_squares(upper - centre)]
    return [*counts, len(width), *ends, *_sum_and_squares(width)]


# einsum is quicker than `sum`, and unlike `dot` it starts no threads.
def _sum(x: np.ndarray) -> float:
    return np.einsum("i->", x)


def _sum_and_squares(x: np.ndarray) -> tuple[float, float]:
    return _sum(x), np.einsum("i,i->", x, x)
