"""Sums that merge, so that memory does not grow with the number of replicates."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.kernel import kernel
from burrjax.compiling.padding import padded, padded_size
from burrjax.numerics.arrays import Array
from burrjax.solve.verdict import Status
from burrjax.studies.histogram import BINS, Histogram, bins_of
from burrjax.studies.outline import Outline


class Error(NamedTuple):
    """What a function of the user's raised."""

    replicate: int
    role: str  # "estimator" or "interval"
    label: str
    message: str


class Tally(NamedTuple):
    """What a run of one cell's replicates adds up to. Estimates and ends are measured from their centres."""

    statuses: np.ndarray  # the count of each Status
    estimates: np.ndarray  # for each series, with d an estimate less its centre: the count, Σd, Σd², Σd⁴
    intervals: np.ndarray  # for each: answered, below, above, finite; then Σ and Σ² of lower, upper and width
    histograms: tuple[Histogram, ...]  # of each series of estimates
    errors: tuple[Error, ...] = ()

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
                self.errors + other.errors,
            )


def empty_tally(outline: Outline, cell: int) -> Tally:
    targets = len(outline.cells[cell].targets)
    series = targets * len(outline.estimators)
    return Tally(
        np.zeros(len(Status), np.int64),
        np.zeros((series, 4)),
        np.zeros((targets * len(outline.series), 10)),
        (Histogram(np.zeros(0, np.int32), np.zeros(0, np.int64)),) * series,
    )


class Accumulator:
    """Builds a tally from the kernel's output, on the device that holds it. Only the sums reach the host."""

    def __init__(self, outline: Outline, cell: int) -> None:
        self._cell = outline.cells[cell]
        self._settings = {"widths": outline.widths, "drawn": tuple(map(outline.is_drawn, self._cell.targets))}
        empty = empty_tally(outline, cell)
        self._sums = (*empty[:3], np.zeros((len(empty.estimates), BINS), np.int64))

    def add(self, status: Array, values: Array, count: int) -> None:
        """Count the first `count` replicates, except those whose status is negative, which are not settled yet."""
        truths, centres = (np.array(each, float) for each in (self._cell.truths, self._cell.centres))
        if isinstance(status, np.ndarray):  # it has no padding, and each new length would be traced anew
            status, values = (padded(each, padded_size(len(status)), -1) for each in (status, values))
        with jax.enable_x64(True):
            self._sums = _added(self._sums, status, values, np.int32(count), truths, centres, **self._settings)

    def tally(self) -> Tally:
        statuses, estimates, intervals, bins = map(np.array, self._sums)
        return Tally(statuses, estimates, intervals, tuple(map(Histogram.from_dense, bins)))


@kernel("widths", "drawn")
def _added(
    sums: tuple[Any, ...],
    status: Array,
    values: Array,
    count: Array,
    truths: Array,
    centres: Array,
    widths: bool,
    drawn: tuple[bool, ...],
) -> tuple[Any, ...]:
    """The sums of a `Tally`, and its dense histograms, with these replicates added."""
    statuses, estimates, intervals, bins = sums
    counted = (jnp.arange(len(status), dtype=count.dtype) < count) & (status >= 0)
    values = jnp.where(counted[None], values.astype(float), jnp.nan)
    truths, centres = truths[:, None], centres[:, None]
    if any(drawn):  # the last lines hold each replicate's own truths
        values, own = values[: -len(truths)], values[-len(truths) :]
        truths, centres = (jnp.where(np.array(drawn)[:, None], own, constant) for constant in (truths, centres))
    series, lines = len(estimates), values[len(estimates) :]

    def each(numbers: Array, rows: Array) -> Array:
        """A number for each target, repeated to give one for each series."""
        return jnp.tile(numbers, (len(rows) // max(len(numbers), 1), 1))

    error = values[:series] - each(centres, estimates)
    known = ~jnp.isnan(error)
    estimates += _totals(known, error, error**2, error**4, where=known)
    bins = bins.at[np.arange(series)[:, None], bins_of(error)].add(known.astype(bins.dtype))
    if widths:
        intervals += _end_sums(lines[::2], lines[1::2], each(truths, intervals), each(centres, intervals))
    else:
        answered = ~jnp.isnan(lines)
        intervals = intervals.at[:, :3].add(_totals(answered, lines < 0, lines > 0, where=answered))
    matches = status[None] == np.arange(len(Status), dtype=status.dtype)[:, None]
    return statuses + jnp.sum(matches & counted[None], axis=1, dtype=statuses.dtype), estimates, intervals, bins


def _end_sums(lower: Array, upper: Array, truth: Array, centre: Array) -> Array:
    width, answered = upper - lower, ~(jnp.isnan(lower) | jnp.isnan(upper) | jnp.isnan(centre))
    finite = answered & jnp.isfinite(width)
    powers = [x**power for x in (lower - centre, upper - centre, width) for power in (1, 2)]
    counts = _totals(answered, upper < truth, lower > truth, finite, where=answered)
    return jnp.concatenate([counts, _totals(*powers, where=finite)], axis=1)


def _totals(*terms: Array, where: Array) -> Array:
    """For each series, the sum of each term. One reduction takes them all in one pass."""
    masked = tuple(jnp.where(where, term.astype(float), 0) for term in terms)
    sums = lax.reduce(masked, (np.float64(0),) * len(terms), lambda a, b: tuple(map(lax.add, a, b)), (1,))
    return jnp.stack(sums, axis=1)
