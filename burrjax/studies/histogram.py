"""A histogram that needs no range, merges exactly, and gives quantiles with a known error.

A value's bin is the top 17 bits of its float32 form: the sign, the exponent and 8 bits of the fraction.
So no bin is wider than 1/256 of the values in it.
"""

from typing import NamedTuple

import numpy as np

from burrjax.numerics.arrays import Array

_DROPPED_BITS = 15
BINS = 1 << (32 - _DROPPED_BITS)
_SIGN = BINS // 2
_INFINITE = 0x7F800000  # the bits of +∞


def bins_of(values: Array) -> Array:
    return values.astype(np.float32).view(np.uint32) >> _DROPPED_BITS


class Histogram(NamedTuple):
    bins: np.ndarray  # those that are not empty, ascending
    counts: np.ndarray

    @classmethod
    def from_dense(cls, counts: np.ndarray) -> "Histogram":
        bins = np.flatnonzero(counts != 0)
        return cls(bins.astype(np.int32), counts[bins].astype(np.int64))

    def merged(self, other: "Histogram") -> "Histogram":
        dense = np.zeros(BINS, np.int64)
        dense[self.bins] = self.counts
        dense[other.bins] += other.counts
        return Histogram.from_dense(dense)

    def quantiles(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quantiles, between neighbouring ranks as in NumPy's default, and a bound on the error of each."""
        low, high = self._edges()
        order = np.lexsort((high, low))
        low, high, counts = low[order], high[order], self.counts[order]
        passed = np.cumsum(counts)
        position = np.clip(shares, 0, 1) * (passed[-1] - 1)
        ranks = np.stack([np.floor(position), np.ceil(position)])
        at = np.searchsorted(passed, ranks, side="right")
        width = np.where(np.isfinite(high[at] - low[at]), high[at] - low[at], 0)
        below, above = low[at] + width * (ranks + 0.5 - passed[at] + counts[at]) / counts[at]
        return np.where(below == above, below, below + position % 1 * (above - below)), width.max(axis=0)

    def tail_shape(self) -> float:
        """Hill's estimate of ξ in P(|X − median| > x) ~ x^(−1/ξ), from the min(3√N, N/10) furthest values."""
        total = int(self.counts.sum())
        distance = abs(np.mean(self._edges(), axis=0) - self.quantiles(np.array([0.5]))[0][0])
        order = np.argsort(-distance)
        distance, counts = distance[order], self.counts[order]
        last = np.searchsorted(np.cumsum(counts), min(total / 10, 3 * np.sqrt(total)))
        return float(np.sum(counts[:last] * np.log(distance[:last] / distance[last])) / max(counts[:last].sum(), 1))

    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper edge of each bin."""
        near, far = (
            np.minimum((self.bins.astype(np.int64) % _SIGN + step) << _DROPPED_BITS, _INFINITE)
            .astype(np.uint32)
            .view(np.float32)
            .astype(float)
            for step in (0, 1)
        )
        negative = self.bins >= _SIGN
        return np.where(negative, -far, near), np.where(negative, -near, far)
