"""The expected number of units at risk at each cumulative hazard t = −log S, which is also the failure rate in t.

On this scale every law is the standard exponential, so these curves belong to the scheme alone.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from burrjax.numerics.arrays import Array
from burrjax.numerics.panels import NODES, ORDER, TINY, TO_SERIES, WEIGHTS

DEEPEST = 120.0  # a curve is followed until it has fallen by about e^−120
# Breaks about a failure's mean t, in standard deviations. Its upper tail may be only exponential.
_SPREADS = np.array([-12.0, -8, -5, -2.5, 0, 2.5, 5, 8, 12, 18, 27, 40, 60, 90, DEEPEST])
_TOLERANCE = 1e-10  # for a panel's last Legendre terms: a hundredth of the accuracy that is promised
_SPARE_STATES = 60  # beyond twice the failures expected in a panel; a Poisson count all but never gets so far
_NEGLIGIBLE_CHANCE = 1e-30  # against the likeliest state's: far below rounding, even times the ratio of two rates
_LEAST_CHANCE = 1e-280  # SciPy's beta density raises an error not far below this
# The usual control of a step: aim a little short of the tolerance, and change the width by a bounded factor.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.3, 2.0


class Intensity(NamedTuple):
    """Failures expected per unit of t. It is smooth between the breaks, and negligible past the last."""

    at: Callable[[Array], Array]
    breaks: Array


def everyone(n: float) -> Intensity:
    """No unit is withdrawn."""
    return Intensity(lambda t: n * np.exp(-t), np.array([DEEPEST]))


def between_ranks(n: int, first: int, last: int) -> Intensity:
    """The rate of failures number `first` to `last` of `n`: n S × P(first − 1 ≤ Binomial(n − 1, F) < last)."""
    if (first, last) == (1, n):
        return everyone(n)

    def at(t: Array) -> Array:
        (early, late), (before_end, after_end) = (_rank_tails(n - 1, rank, t) for rank in (first - 1, last))
        return n * np.exp(-t) * np.where(late < 0.5, late - after_end, before_end - early)

    ends = _around_rank(n, last)
    starts = _around_rank(n, first)
    return Intensity(at, np.unique(np.append(starts[starts < ends[-1]], ends)))


def rank_density(n: int, rank: int) -> Intensity:
    """The density of t at failure number `rank` of `n`."""
    from scipy.stats import beta

    def at(t: Array) -> Array:
        failed, alive = -np.expm1(-t), np.exp(-t)
        early = failed < 0.5
        a, b = np.where(early, rank, n - rank + 1), np.where(early, n - rank + 1, rank)
        return beta.pdf(np.maximum(np.where(early, failed, alive), _LEAST_CHANCE), a, b) * alive

    return Intensity(at, _around_rank(n, rank))


def generalized(gammas: Array) -> Intensity:
    """Σ γ_j P(j − 1 failures by t), for any positive `gammas`."""
    return _generalized(np.asarray(gammas, float).tobytes(), 0)


def last_density(gammas: Array) -> Intensity:
    """The density of t at the last failure, which is the last term of the sum in `generalized`."""
    return _generalized(np.asarray(gammas, float).tobytes(), len(gammas) - 1)


def _rank_tails(n: int, rank: int, t: Array) -> tuple[Array, Array]:
    """The chances that fewer than `rank` of `n` have failed by t, and that at least so many have."""
    from scipy.special import betainc, betaincc

    if not 0 < rank <= n:
        return np.full_like(t, rank > 0), np.full_like(t, rank <= 0)
    failed, alive, a, b = -np.expm1(-t), np.exp(-t), rank, n - rank + 1
    early = failed < 0.5
    return (
        np.where(early, betaincc(a, b, failed), betainc(b, a, alive)),
        np.where(early, betainc(a, b, failed), betaincc(b, a, alive)),
    )


def _around_rank(n: int, rank: int) -> Array:
    from scipy.special import polygamma

    mean = polygamma(0, n + 1) - polygamma(0, n - rank + 1)
    breaks = mean + _SPREADS * np.sqrt(polygamma(1, n - rank + 1) - polygamma(1, n + 1))
    return breaks[breaks > 0]


@functools.lru_cache(maxsize=32)
def _generalized(packed: bytes, skipped: int) -> Intensity:
    """Solve p_j′ = γ_(j−1) p_(j−1) − γ_j p_j, one panel at a time. So many terms are `skipped` from the sum.

    The textbook's partial fractions need distinct gammas and cancel catastrophically; this does neither.
    """
    gammas = np.frombuffer(packed)
    chances: np.ndarray = np.ones(1)  # only the states that hold any probability are kept
    first = 0
    breaks, series, width = [0.0], [], 1 / gammas.max()
    while chances.sum() > np.exp(-DEEPEST):
        reach = int(2 * width * gammas[first:].max()) + _SPARE_STATES
        rates = gammas[first : first + len(chances) + reach]
        coefficients = TO_SERIES @ _step(np.pad(chances, (0, len(rates) - len(chances))), rates * width)
        after = coefficients.sum(axis=0)
        roughness = abs(coefficients[-2:]).sum(axis=0) @ rates / (_TOLERANCE * abs(coefficients[0] @ rates))
        if roughness <= 1:
            breaks.append(breaks[-1] + width)
            series.append(coefficients @ np.where(first + np.arange(len(rates)) < skipped, 0, rates))
            held = np.flatnonzero(abs(after) > _NEGLIGIBLE_CHANCE * abs(after).max())
            chances, first = after[held[0] : held[-1] + 1], first + held[0]
        width *= np.clip(_SAFETY * (roughness + TINY) ** (-1 / ORDER), _LEAST_FACTOR, _MOST_FACTOR)
    ends, table = np.array(breaks), np.array(series)

    def at(t: Array) -> Array:
        panel = np.clip(np.searchsorted(ends, t) - 1, 0, len(table) - 1)
        inside = np.minimum(2 * (t - ends[panel]) / (ends[panel + 1] - ends[panel]) - 1, 1)
        return np.where(t <= ends[-1], abs(legendre.legval(inside, table[panel].T, tensor=False)), 0)

    return Intensity(at, ends[1:])


def _step(start: Array, rates: Array) -> Array:
    """The chances at the nodes of a unit panel, by a discontinuous Galerkin step, which no stiffness upsets."""
    from scipy.linalg.lapack import ztbtrs

    triangle, basis, inflow = _triangular_galerkin()
    band = np.empty((2, len(rates)), complex, order="F")
    band[1] = -rates
    solved = np.outer(inflow, start)
    for row in range(ORDER - 1, -1, -1):
        band[0] = rates + triangle[row, row]
        known = solved[row] - np.einsum("r,rs->s", triangle[row, row + 1 :], solved[row + 1 :])
        solved[row] = ztbtrs(band, known, uplo="L")[0]
    return (basis @ solved).real


def galerkin() -> tuple[Array, Array]:
    """D and b such that u′ at a unit panel's nodes is D u − b u₀, where u₀ is the value handed to the panel."""
    slopes = 2 * legendre.legval(2 * NODES - 1, legendre.legder(TO_SERIES)).T
    at_start = legendre.legval(-1.0, TO_SERIES)
    inflow = at_start / WEIGHTS
    return slopes + np.outer(inflow, at_start), inflow


@functools.cache
def _triangular_galerkin() -> tuple[Array, Array, Array]:
    """In Schur form, a step is one bidiagonal solve for each node."""
    from scipy.linalg import schur

    derivative, inflow = galerkin()
    triangle, basis = schur(derivative, output="complex")
    return triangle, basis, basis.conj().T @ inflow
