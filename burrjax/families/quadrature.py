"""The fixed rule for a mean over a tail of a law, and how its error and its convergence are judged.

With t the cumulative hazard −log(tail) and x(t) the quantile there, E g(X) = ∫ g(x(t)) e^−t dt. An integrand
overflows or rounds off sooner or later. The last t at which it is sound is its *reach*, and beyond that it is
continued as a power of the tail, e^(growth × t). So the mean diverges where the growth is 1 or more.
"""

import functools
import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families.law import Law, Params, Side
from burrjax.families.tail_law import TailLaw
from burrjax.numerics import branches
from burrjax.numerics.arrays import Array, ArrayLike, floats, namespace

# Takahasi and Mori's double-exponential rule for t in (0, ∞): t = exp(s − e^−s). The last nodes spread out
# further, to t = 1e10, for a mean that only just converges.
_STEP, _SPREAD_FROM = 1 / 16, 14.0
_S = np.arange(-3.6, 16, _STEP)
NODES = np.exp(_S - np.exp(-_S) + np.exp(_S - _SPREAD_FROM))
_LOG_WIDTHS = np.log(_STEP * NODES * (1 + np.exp(-_S) + np.exp(_S - _SPREAD_FROM)))
# The rule's sum is the terms' Fourier transform at 0, and its error their transform at 2π. That at this frequency
# is larger: about twice as large for a kink or a step, and far larger for a smooth integrand.
_PROBED_FREQUENCY = 0.9 * np.pi

_SEARCHED = np.logaddexp(0, np.sinh(np.linspace(-4, 4, 100)))  # t for finding cuts; the log-odds go out to ±27
_BETWEEN = np.arange(16) / 16  # the points of each cell of that grid at which a density is compared

CHECKPOINTS = np.geomspace(0.2, 200, 25)  # the t at which an integrand is tried; its reach is one of them
_LAST = 0.8 ** np.arange(3, -1, -1)  # the shares of the reach at which its growth is measured
LARGEST_LOG = 150.0  # of a value whose derivatives do not overflow
_ROUND_TRIP = 1e-4  # how closely a user's function must give a cumulative hazard back
CRITICAL_GROWTH = 1 - 1e-4  # a measured growth cannot be told from 1 beyond this
_DRIFT_MARGIN = 4  # a growth that drifts before the reach may drift a few times as much beyond it
# Growth shows divergence only if it would raise the integrand by this many powers of e over the reach. An
# oscillation or a polynomial's curvature does less.
_LEAST_RISE = 10.0
_LEAST_ACCELERATION = 1e-3  # a relative change of the growth that is more than a user's rounding


def rule(cuts: list[Array], length: Array | None, dtype: np.dtype) -> tuple[Array, Array]:
    """The nodes t, and the logarithms of their widths. The rule starts afresh at each of the `cuts`.

    With a `length` the nodes stop there, and the widths must be multiplied by length/(1 + length).
    """
    t, log_widths = jnp.asarray(NODES, dtype), jnp.asarray(_LOG_WIDTHS, dtype)

    def stretch(length: ArrayLike | None) -> tuple[Array, Array]:
        if length is None:
            return t, log_widths
        return -length * jnp.expm1(-t / (1 + length)), log_widths - t / (1 + length)

    def log_factor(length: ArrayLike | None) -> ArrayLike:
        return 0.0 if length is None else jnp.log(jnp.maximum(length, jnp.finfo(dtype).tiny ** 0.25) / (1 + length))

    if not cuts:
        return stretch(length)
    starts = [0.0, *jnp.sort(jnp.clip(jnp.stack(cuts), 0, NODES[-1] if length is None else length)).astype(dtype)]
    lengths = [*(b - a for a, b in itertools.pairwise(starts)), None if length is None else length - starts[-1]]
    return (
        jnp.concatenate([start + stretch(each)[0] for start, each in zip(starts, lengths, strict=True)]),
        jnp.concatenate([stretch(each)[1] + log_factor(each) for each in lengths]) - log_factor(length),
    )


def roughness(terms: Array) -> Array:
    """An estimate of the error in the sum of the rule's terms, which lie along the last axis."""
    phases = np.broadcast_to(_PROBED_FREQUENCY * np.arange(terms.shape[-1]), terms.shape)
    return jnp.hypot(*(jnp.sum(terms * wave(phases).astype(terms.dtype), axis=-1) for wave in (np.cos, np.sin)))


def tolerance(dtype: np.dtype) -> float:
    """The relative `roughness` past which a sum is not trusted."""
    return 1e-6 if dtype == np.float64 else 1e-3


def cuts_of(law: Law, params: Params) -> list[Array]:
    """The points of the law's axis at which its quantile function is not smooth, or nearly jumps."""
    # A formula that is a chain of monotone steps cannot be a mixture.
    return [*kinks_of(law, params), *([_antimode(law, lax.stop_gradient(params))] if law.doubted else [])]


def kinks_of(law: Law, params: Params) -> list[Array]:
    """The points of the law's axis at which its density jumps, or a user's function branches."""
    jumps: list[Array] = list(map(floats, law.jumps(params))) if law.jumps else []
    if not (law.written and branches.count(margin := functools.partial(law.margins, params=params))):
        return jumps
    grid = law.quantile(law.side, -floats(_SEARCHED), lax.stop_gradient(params))
    at, real = branches.crossings(margin, grid)
    return [*jumps, *jnp.where(real, at, _middle_of(grid))]


def _antimode(law: Law, params: Params) -> Array:
    """Where the density falls furthest below the modes on both sides. With one mode, any point will do."""
    grid = law.quantile(law.side, -floats(_SEARCHED), params)
    v = (grid[:-1, None] + jnp.diff(grid)[:, None] * floats(_BETWEEN)[None, :]).ravel()
    logs = law.logpdf(v, params)
    logs = jnp.where(jnp.isnan(logs), -jnp.inf, logs)
    fall = jnp.minimum(lax.cummax(logs), lax.cummax(logs, reverse=True)) - logs
    fall = jnp.where(fall > 0, fall, 0)
    return lax.stop_gradient(jnp.where(jnp.any(fall > 0), v[jnp.argmax(fall)], _middle_of(grid)))


def _middle_of(grid: Array) -> Array:
    """A harmless place for a cut that is not needed."""
    return lax.stop_gradient(grid[np.searchsorted(_SEARCHED, 1)])


def is_inverted_numerically(law: Law) -> bool:
    """Whether its quantiles come from a formula that may overflow or round off in a tail, as a user's does."""
    return isinstance(law.root, TailLaw)


def inverts(law: Law, params: Params, side: Side, v: Array, log_tail: Array) -> Array:
    """Whether the quantiles `v` give their log-tails back."""
    if not is_inverted_numerically(law):
        return jnp.isfinite(v)
    return is_round_trip(law.log_tail(side, v, params), log_tail)


def is_round_trip(found: Array, log_tail: Array) -> Array:
    return jnp.abs(found - log_tail) < _ROUND_TRIP * jnp.minimum(-log_tail, 1)


def trend_points(reach: Array) -> Array:
    """The t at which an integrand's growth is measured, along a new last axis. The last is the reach."""
    return reach[..., None] * np.broadcast_to(_LAST.astype(reach.dtype), (*reach.shape, len(_LAST)))


class Trend(NamedTuple):
    """How fast the logarithm of an integrand rises with t: over the last stretch before its reach, and earlier."""

    growth: Array
    earlier: Array
    earliest: Array
    limit: Array  # as t grows, if the logarithm is a + limit × t + b log t

    @classmethod
    def of(cls, logs: Array, t: Array) -> "Trend":
        """From the logarithms at `trend_points`."""
        rises, widths = (namespace(logs).diff(each, axis=-1) for each in (logs, t))
        limit = (rises[..., 2] - rises[..., 1]) / (widths[..., 2] - widths[..., 1])
        growths = rises / widths
        return cls(growths[..., 2], growths[..., 1], growths[..., 0], limit)

    def accelerates(self, reach: Array) -> Array:
        """Whether the growth rises at least as log t does, and so passes 1 in the end. That of e^x does, under a
        tail that is heavier than an exponential.
        """
        gain, before = self.growth - self.earlier, self.earlier - self.earliest
        is_steep = self.earliest * reach > 2 * _LEAST_RISE
        return is_steep & (gain >= before) & (before > _LEAST_ACCELERATION * self.growth)

    def diverges(self, reach: Array) -> Array:
        is_steep = jnp.minimum(self.growth, self.earlier) * reach > _LEAST_RISE
        return (is_steep & (jnp.minimum(self.growth, self.limit) > CRITICAL_GROWTH)) | self.accelerates(reach)

    def is_resolved(self, terms: Array, beyond: Array, tolerance: float, size: Array) -> Array:
        """Whether each half's sum is right to that share of `size`. The terms `beyond` the reach are inferred."""
        doubt = _DRIFT_MARGIN * jnp.abs(self.growth - self.earlier) / (1 - self.growth)
        error = roughness(terms) + jnp.minimum(doubt, 1) * jnp.sum(jnp.where(beyond, jnp.abs(terms), 0), axis=1)
        return (self.growth <= CRITICAL_GROWTH) & (error <= tolerance * size)
