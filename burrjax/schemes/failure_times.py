"""Means at one failure of a test, by adaptive quadrature against the density of its cumulative hazard t."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from burrjax.families import Distribution
from burrjax.families.expectation import adaptive_expectation
from burrjax.numerics.arrays import Array
from burrjax.schemes.at_risk import Intensity, last_density, rank_density

# A growing function can offset the density's decay, so that is followed to these multiples of its last break.
_FURTHER = np.array([1.5, 2.2, 3.2, 4.5, 5.5])


def mean_at_rank(d: Distribution, function: Callable[[Any], Any], n: int, rank: int, subject: str) -> float:
    """E function(X), for failure number `rank` of `n`."""
    return _mean(d, function, _further(rank_density(n, rank)), -math.log1p(-rank / (n + 1)), subject)


def mean_failure(d: Distribution, n: int, rank: int, low: float = -math.inf, high: float = math.inf) -> float:
    """The mean time of failure number `rank` of `n`, when that is held between `low` and `high`."""
    return mean_at_rank(d, lambda x: np.clip(x, low, high), n, rank, _subject(d))


def mean_last_failure(d: Distribution, gammas: Array, low: float = -math.inf, high: float = math.inf) -> float:
    """The same for the last of the generalized order statistics with these numbers at risk."""
    return _mean(d, lambda x: np.clip(x, low, high), last_density(gammas), float(np.sum(1 / gammas)), _subject(d))


def mean_at_random_rank(d: Distribution, chances: Array) -> float:
    """The mean of an order statistic that has each rank from 1 to n with these chances."""
    n, ranks = len(chances), np.flatnonzero(chances) + 1
    densities = [rank_density(n, rank) for rank in ranks.tolist()]

    def at(t: Array) -> Array:
        return chances[ranks - 1] @ np.array([density.at(t) for density in densities])

    middle = int(np.argmax(chances)) + 1
    breaks = np.union1d(rank_density(n, middle).breaks, densities[-1].breaks)
    return _mean(d, lambda x: x, _further(Intensity(at, breaks)), -math.log1p(-middle / (n + 1)), _subject(d))


def _further(density: Intensity) -> Intensity:
    return density._replace(breaks=np.append(density.breaks, density.breaks[-1] * _FURTHER))


def _mean(
    d: Distribution, function: Callable[[Any], Any], density: Intensity, middle: float, subject: str
) -> float:
    return adaptive_expectation(d.family, tuple(d.theta), function, *density, middle, subject)


def _subject(d: Distribution) -> str:
    return f"the expected duration under {d!r}"
