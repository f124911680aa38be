"""A study in plain values: all that is needed to summarise it, with no code."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

NO_METHOD = "none"


@dataclass(frozen=True)
class CellOutline:
    columns: dict[str, Any]  # the summary's columns that name the cell
    targets: tuple[str, ...]
    truths: tuple[float, ...]  # NaN where the fitted family's parameter has no true value

    @property
    def centres(self) -> tuple[float, ...]:
        """The points that sums and histograms are taken about, so that they lose no digits."""
        return tuple(truth if math.isfinite(truth) else 0.0 for truth in self.truths)


class Row(NamedTuple):
    """A row of the summary, and where its numbers lie among a cell's series."""

    estimator: str
    target: str
    method: str
    truth: float
    centre: float
    estimate: int
    interval: int | None


@dataclass(frozen=True)
class Outline:
    """A cell has a series of estimates for each estimator and target, then one of intervals for each
    method and target. Its *values* are a matrix with a column for each replicate, whose rows are called *lines*.
    A series of estimates takes one line. One of intervals takes two, its ends; or without `widths` one, its side.
    Where any truth is drawn, a line for each target's comes last.
    """

    seed: int
    level: float
    widths: bool
    estimators: tuple[str, ...]
    likelihood: str | None  # the label of maximum likelihood. `methods` belong to it, or else to the first
    methods: tuple[str, ...]
    cells: tuple[CellOutline, ...]
    side: str = "both"
    bayes: tuple[str, ...] = ()  # the labels of the `Bayes` estimators
    credible: tuple[str, ...] = ()  # the methods that each of those has
    truth_is_drawn: bool = False  # for every target, from a prior
    futures: tuple[str, ...] = ()  # the labels of the targets that are values to come
    search: str = "global"
    local: tuple[str, ...] = ()  # the labels of the estimators that climb from the truth

    def is_drawn(self, target: str) -> bool:
        """Whether each replicate has its own truth for this target."""
        return self.truth_is_drawn or target in self.futures

    @property
    def series(self) -> list[tuple[str | None, str]]:
        """The estimator and the method of each run of intervals, which has a series for each target."""
        owner = self.estimators[0] if self.likelihood is None else self.likelihood
        return [*itertools.product([owner], self.methods), *itertools.product(self.bayes, self.credible)]

    def rows(self, index: int) -> Iterator[Row]:
        cell = self.cells[index]
        size = len(cell.targets)
        for e, estimator in enumerate(self.estimators):
            methods = {method: m for m, (owner, method) in enumerate(self.series) if owner == estimator}
            for t, target in enumerate(cell.targets):
                for method in methods or [NO_METHOD]:
                    interval = methods[method] * size + t if methods else None
                    yield Row(estimator, target, method, cell.truths[t], cell.centres[t], e * size + t, interval)

    def interval_lines(self, index: int, interval: int) -> slice:
        """Where a series of intervals lies in a cell's values."""
        each = 2 if self.widths else 1
        first = len(self.estimators) * len(self.cells[index].targets) + each * interval
        return slice(first, first + each)

    def estimate_lines(self, index: int, estimator: str) -> list[int]:
        """Where an estimator's lines lie in a cell's values."""
        size = len(self.cells[index].targets)
        return [self.estimators.index(estimator) * size + t for t in range(size)]

    def method_lines(self, index: int, method: str) -> list[int]:
        """And those of one of `methods`."""
        size, place = len(self.cells[index].targets), self.methods.index(method)
        return list(range(*(self.interval_lines(index, size * each).start for each in (place, place + 1))))

    def bayes_lines(self, index: int) -> list[int]:
        """Where the `Bayes` estimates lie in a cell's values, and then their intervals."""
        size = len(self.cells[index].targets)
        lines = [line for label in self.bayes for line in self.estimate_lines(index, label)]
        first, stop = (self.interval_lines(index, size * len(each)).start for each in (self.methods, self.series))
        return [*lines, *range(first, stop)]
