"""Expectations and entropies on the fixed nodes of `quadrature.py`, which can be traced and differentiated.

The law, or its part between two values, is cut in two, and each half is integrated in its own cumulative hazard t.
Arrays have a first axis for the two halves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families import functions
from burrjax.families.curve import Curve, standard_support
from burrjax.families.form import Form
from burrjax.families.functions import location_and_scale
from burrjax.families.law import Law, Params, Side
from burrjax.families.quadrature import (
    CHECKPOINTS,
    Trend,
    cuts_of,
    inverts,
    is_inverted_numerically,
    rule,
    tolerance,
    trend_points,
)
from burrjax.numerics import branches
from burrjax.numerics.arrays import Array, Vector, floats
from burrjax.numerics.special import log1mexp, softplus

# A step that lay just on the cut would belong to neither half, and lose its derivative. So that is not the median.
_LOG_SHARES = np.log([[0.4971], [0.5029]])
_ENDLESS = 1e4  # a log-tail this far below another is as good as −inf
_MODERATE_POWER = 0.32  # of the largest float, for a value whose cube is finite

Function = Callable[[Array], Array]

# The t between which kinks are sought.
_KINK_GRID = np.append(np.arange(0, CHECKPOINTS[0], 1 / 64), np.geomspace(CHECKPOINTS[0], CHECKPOINTS[-1], 100))
_LARGEST_POWER = 0.45  # g is followed up to this power of the largest float, so that its square is finite
_LARGE_POWER = 0.04  # and past this one, a value that is not finite is taken for overflow


class _Halves(NamedTuple):
    """The part in which the log-tail on `side` falls from `near` to `far`. The first half leads to `near`."""

    law: Law
    params: Params
    side: Side
    near: Array | float = 0.0
    far: Array | float = -math.inf

    def log_tail(self, t: Array) -> Array:
        gap = self._gap
        log_part = log1mexp(gap) + floats(_LOG_SHARES) - t
        return self.near + jnp.stack([log1mexp(-log_part[0]), _log_sum(log_part[1], -gap)])

    def quantile(self, t: Array) -> Array:
        """On the law's own axis."""
        return self.law.quantile(self.side, self.log_tail(t), self.params)

    def cumulative_hazard(self, v: Array) -> Array:
        """The t of points on the law's own axis; 0 for those that are not in that half."""
        gap = self._gap
        fallen = self.near - Curve(self.law, self.params, "none").log_tail(self.side, v)
        inside = (fallen > 0) & (fallen < gap)
        fallen = jnp.where(inside, fallen, gap / 2)
        log_part = jnp.stack([log1mexp(fallen[0]), log1mexp(gap - fallen[1]) - fallen[1]])
        t = log1mexp(gap) + floats(_LOG_SHARES) - log_part
        return jnp.where(inside & (t > 0), t, 0)

    def nodes(self, cuts: Array | None = None) -> tuple[Array, Array]:
        """The rule's t, and the logarithms of its weights. It starts afresh at the law's own cuts, and at these."""
        cuts = jnp.zeros((2, 0)) if cuts is None else cuts
        if own := cuts_of(self.law, self.params):
            cuts = jnp.hstack([cuts, self.cumulative_hazard(jnp.stack([jnp.stack(own)] * 2))])
        rules = [rule(list(each), None, cuts.dtype) for each in cuts]
        t, log_widths = map(jnp.stack, zip(*rules, strict=True))
        return t, log_widths - t + floats(_LOG_SHARES)

    def frozen(self) -> "_Halves":
        """The same, with no derivatives."""
        return _Halves(
            self.law, lax.stop_gradient(self.params), self.side, *lax.stop_gradient((self.near, self.far))
        )

    def is_sound(self, t: Array, v: Array) -> Array:
        """Whether the quantiles `v` at these t, and their derivatives, can be trusted."""
        log_tail = self.log_tail(t)
        sound = inverts(self.law, self.params, self.side, v, log_tail)
        return sound & (-log_tail > jnp.finfo(t.dtype).tiny ** 0.3)

    def ends_past(self, reach: Array) -> Array:
        """Whether a half stops short of the law's own end, but only past its reach."""
        near, far = floats(self.near), floats(self.far)
        return jnp.stack([(near < 0) & (-near < jnp.exp(-reach[0])), (far > -jnp.inf) & (near - far > reach[1])])

    def is_moderate(self, v: Array) -> Array:
        """Whether a value is far from overflow, and one that must be positive is far from underflow."""
        largest = _MODERATE_POWER * math.log(jnp.finfo(v.dtype).max)
        log_size = jnp.log(jnp.abs(self.law.axis.inverse(v)))
        return (jnp.abs(log_size) if self.law.axis.low == 0 else log_size) < largest

    @property
    def _gap(self) -> Array:
        gap = floats(self.near - self.far)
        return jnp.where(gap > _ENDLESS, _ENDLESS, gap)


def _log_sum(a: Array, b: Array) -> Array:
    return jnp.where(a > b, a + softplus(b - a), b + softplus(a - b))


def _for_both(t: np.ndarray) -> Array:
    """The same t for each half."""
    return floats(np.stack([t, t]))


def _reach_of(usable: Array) -> Array:
    """The last of the `CHECKPOINTS` before the first that is not usable; or the very first."""
    return jnp.max(
        jnp.where(jnp.cumsum(~usable, axis=1) == 0, _for_both(CHECKPOINTS), CHECKPOINTS[0].item()), axis=1
    )


def _held_at_reach(t: Array, reach: Array) -> Array:
    """The nodes held at the reach, and then the points from which a `Trend` is read."""
    return jnp.hstack([jnp.where(t < reach[:, None], t, reach[:, None]), trend_points(reach)])


def expectation(family: Form, theta: Vector, function: Function, above: Array | None, below: Array | None) -> Array:
    """E g(X), given that above < X ≤ below. The nodes start afresh at each kink and step of g.

    It is ±inf where it diverges; NaN where it does so both ways, or the rule cannot resolve it.
    """
    params = family.all_params(theta)
    side: Side = family.law.side if (above is None) == (below is None) else "sf" if below is None else "cdf"
    given = {"near": above, "far": below} if side == "sf" else {"near": below, "far": above}
    ends = {name: functions.log_tail(side, family, theta, x) for name, x in given.items() if x is not None}
    halves, (loc, scale) = _Halves(family.law, params, side, **ends), location_and_scale(family, params)

    def placed(v: Array) -> Array:
        z, (low, high) = family.law.axis.inverse(v), standard_support(family.law, params)
        z = z if low is None else jnp.where(z < low, low, z)
        return loc + scale * (z if high is None else jnp.where(z > high, high, z))

    frozen, checkpoints = halves.frozen(), _for_both(CHECKPOINTS)
    v = frozen.quantile(checkpoints)
    x = lax.stop_gradient(placed(v))
    reach, past = _function_reach(function, x, frozen.is_sound(checkpoints, v) & frozen.is_moderate(v))
    cuts, margin = None, branches.margins(function)
    if branches.count(margin):
        grid = frozen.quantile(jnp.minimum(_for_both(_KINK_GRID), reach[:, None]))
        at, real = jax.vmap(lambda grid: branches.crossings(lambda v: margin(placed(v)), grid))(grid)
        cuts = jnp.where(real, halves.cumulative_hazard(at), 0)
    t, log_weight = halves.nodes(cuts)
    sums = _sums(function, placed(halves.quantile(_held_at_reach(t, reach))), t, log_weight, reach, x[0, 0])
    # Growth up to the reach proves nothing if a bound cuts it off later.
    return jnp.sum(jnp.where(jnp.isinf(sums) & frozen.ends_past(reach), jnp.nan, sums) + past)


def _applied(function: Function, x: Array) -> Array:
    return jax.vmap(jax.vmap(function))(x)


def _function_reach(function: Function, x: Array, sound: Array) -> tuple[Array, Array]:
    """How far each half can be followed; and 0, or the ±inf or NaN that the function gives past that."""
    kind = jnp.finfo(x.dtype)
    found = lax.stop_gradient(_applied(function, jnp.hstack([x, x * (1 + kind.eps)])))
    values, nudged = jnp.split(found, 2, axis=1)
    sizes = jnp.abs(values)
    # Beside a pole at an edge of the support, the rounding of x decides the value.
    steady = jnp.abs(nudged - values) <= kind.eps**0.45 * (sizes + jnp.max(sizes[:, 0]))
    usable = sound & steady & (sizes < kind.max**_LARGEST_POWER)
    reach = _reach_of(usable)
    is_next = (jnp.cumsum(~usable, axis=1) == 1) & ~usable
    is_large = jnp.any(
        usable & (_for_both(CHECKPOINTS) == reach[:, None]) & (sizes > kind.max**_LARGE_POWER), axis=1
    )
    past = jnp.sum(jnp.where(is_next & sound & ~jnp.isfinite(values), values, 0), axis=1)
    past = jnp.where(is_large | (jnp.exp(-reach) < kind.eps**0.5), 0, past)
    return reach, jnp.where(sound[:, 0], past, jnp.nan)


def _sums(function: Function, x: Array, t: Array, log_weight: Array, reach: Array, typical: Array) -> Array:
    """Each half's share of the expectation."""
    # A node that has rounded onto a pole is left out. If it mattered, the sum is found to be rough.
    finite = jnp.isfinite(lax.stop_gradient(_applied(function, x)))
    found = jnp.where(finite, _applied(function, jnp.where(finite, x, typical)), 0)
    values, last = jnp.split(found, [t.shape[1]], axis=1)
    one_sign = jnp.all(last > 0, axis=1) | jnp.all(last < 0, axis=1)
    grows = one_sign & jnp.all(jnp.abs(last) > jnp.finfo(t.dtype).tiny ** 0.3, axis=1)
    trend = Trend.of(jnp.log(jnp.abs(jnp.where(grows[:, None], last, 1))), trend_points(reach))
    diverges, beyond = trend.diverges(reach), t > reach[:, None]
    growth = jnp.where(trend.growth < 1, trend.growth, 0)[:, None]
    terms = values * jnp.exp(log_weight + jnp.where(beyond, growth * (t - reach[:, None]), 0))
    terms = jnp.where(diverges[:, None], 0, terms)

    held, size = lax.stop_gradient(terms), jnp.sum(jnp.abs(lax.stop_gradient(terms)))
    resolved = lax.stop_gradient(trend).is_resolved(held, beyond, tolerance(t.dtype), size)
    # What changes its sign or vanishes just before the reach has no trend, so what lies beyond must be negligible.
    resolved &= one_sign | (jnp.max(jnp.abs(last), axis=1) * jnp.exp(-reach) <= tolerance(t.dtype) * size)
    sums = jnp.sum(terms, axis=1) * floats(jnp.where(resolved | diverges, 1, jnp.nan))
    return sums + jnp.where(diverges, jnp.where(last[:, -1] > 0, jnp.inf, -jnp.inf), 0)


def entropy(family: Form, theta: Vector, order: Array) -> Array:
    """Rényi's (1961), log E f(X)^(α − 1)/(1 − α); and its limit at α = 1, Shannon's, −E log f(X).

    It is ±inf where the integral diverges, and NaN where the rule cannot resolve it.
    """
    params = family.all_params(theta)
    halves = _Halves(family.law, params, family.law.side)
    reach = _density_reach(halves.frozen())
    t, log_weight = halves.nodes()
    logs, last = jnp.split(_log_density(halves, _held_at_reach(t, reach))[1], [t.shape[1]], axis=1)
    trend, beyond = Trend.of(last, trend_points(reach)), t > reach[:, None]
    logs += jnp.where(beyond, trend.growth[:, None] * (t - reach[:, None]), 0)

    # Near α = 1 the quotient is 0/0, and its series takes over.
    excess, weight = order - 1, jnp.exp(log_weight)
    near_one = jnp.abs(excess) < jnp.finfo(t.dtype).eps ** (1 / 3)
    mean = jnp.sum(weight * logs)
    series = -mean - excess * jnp.sum(weight * (logs - mean) * (logs - mean)) / 2

    power = jnp.where(near_one, 0, excess)
    trend = Trend(*(lax.stop_gradient(power * each) for each in trend))
    diverges = jnp.any(trend.diverges(reach))
    log_terms = log_weight + jnp.where(diverges, 0, power) * (logs - mean)
    log_total = jax.nn.logsumexp(log_terms) - jax.nn.logsumexp(log_weight)
    found = jnp.where(near_one, series, -mean - log_total / jnp.where(near_one, 1, excess))

    # The terms, in units of their effect on the entropy
    effects = jnp.where(near_one, weight * (logs - mean), (jnp.exp(log_terms - log_total) - weight) / excess)
    size = 1 + jnp.abs(found)
    resolved = jnp.all(trend.is_resolved(lax.stop_gradient(effects), beyond, tolerance(t.dtype), size))
    found = (found + jnp.log(location_and_scale(family, params)[1])) * floats(jnp.where(resolved, 1, jnp.nan))
    return jnp.where(diverges, jnp.where(excess < 0, jnp.inf, -jnp.inf), found)


def _log_density(halves: _Halves, t: Array) -> tuple[Array, Array]:
    """The quantiles, and log f there. That comes from their slope, which keeps its digits at an edge."""
    v, slope = jax.jvp(halves.quantile, (t,), (jnp.ones_like(t),))
    return v, floats(_LOG_SHARES) - t - jnp.log(jnp.abs(slope)) + halves.law.axis.log_slope(v)


def _density_reach(halves: _Halves) -> Array:
    checkpoints = _for_both(CHECKPOINTS)
    v, logs = _log_density(halves, checkpoints)
    # A quantile's slope must be far from underflow, for the sake of its derivatives.
    log_slope = halves.law.axis.log_slope(v) - checkpoints - logs
    usable = halves.is_sound(checkpoints, v) & (jnp.abs(log_slope) < -0.3 * jnp.log(jnp.finfo(v.dtype).tiny))
    return _reach_of(usable & halves.is_moderate(v) if is_inverted_numerically(halves.law) else usable)
