"""E g(X) inside a trace, on fixed nodes that start afresh at each kink and step of g."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families import functions
from burrjax.families.curve import standard_support
from burrjax.families.form import Form
from burrjax.families.functions import location_and_scale
from burrjax.families.halves import Halves, Trend, both, followed, reach_of, tolerance
from burrjax.families.law import Side
from burrjax.families.quadrature import RUNGS, last_depths
from burrjax.numerics import branches
from burrjax.numerics.arrays import Array, Vector, floats

Function = Callable[[Array], Array]

_GRID = np.append(np.arange(0, RUNGS[0], 1 / 64), np.geomspace(RUNGS[0], RUNGS[-1], 100))  # to seek kinks on
_LARGEST_POWER = 0.45  # g is followed up to this power of the largest float, so that its square is finite
_LARGE_POWER = 0.04  # and past this one, a value that is not finite is taken for overflow


def traced_expectation(
    family: Form, theta: Vector, function: Function, above: Array | None, below: Array | None
) -> Array:
    """±inf where it diverges; NaN where it does so both ways, or the rule cannot resolve it."""
    params = family.all_params(theta)
    side: Side = family.law.side if (above is None) == (below is None) else "sf" if below is None else "cdf"
    given = {"near": above, "far": below} if side == "sf" else {"near": below, "far": above}
    ends = {name: functions.log_tail(side, family, theta, x) for name, x in given.items() if x is not None}
    halves, (loc, scale) = Halves(family.law, params, side, **ends), location_and_scale(family, params)

    def placed(v: Array) -> Array:
        z, (low, high) = family.law.axis.inverse(v), standard_support(family.law, params)
        z = z if low is None else jnp.where(z < low, low, z)
        return loc + scale * (z if high is None else jnp.where(z > high, high, z))

    frozen, rungs = halves.frozen(), both(RUNGS)
    v = frozen.quantile(rungs)
    x = lax.stop_gradient(placed(v))
    reach, past = _reach(function, x, frozen.is_sound(rungs, v) & frozen.is_moderate(v))
    cuts, margin = None, branches.margins(function)
    if branches.count(margin):
        grid = frozen.quantile(jnp.minimum(both(_GRID), reach[:, None]))
        at, real = jax.vmap(lambda grid: branches.crossings(lambda v: margin(placed(v)), grid))(grid)
        cuts = jnp.where(real, halves.depth(at), 0)
    t, log_weight = halves.nodes(cuts)
    sums = _sums(function, placed(halves.quantile(followed(t, reach))), t, log_weight, reach, x[0, 0])
    # Growth up to the reach proves nothing if a bound cuts it off later.
    return jnp.sum(jnp.where(jnp.isinf(sums) & frozen.ends_past(reach), jnp.nan, sums) + past)


def _applied(function: Function, x: Array) -> Array:
    return jax.vmap(jax.vmap(function))(x)


def _reach(function: Function, x: Array, sound: Array) -> tuple[Array, Array]:
    """How far each half can be followed; and 0, or the ±inf or NaN that the function gives past that."""
    kind = jnp.finfo(x.dtype)
    found = lax.stop_gradient(_applied(function, jnp.hstack([x, x * (1 + kind.eps)])))
    values, nudged = jnp.split(found, 2, axis=1)
    sizes = jnp.abs(values)
    # Beside a pole at an edge of the support, the rounding of x decides the value.
    steady = jnp.abs(nudged - values) <= kind.eps**0.45 * (sizes + jnp.max(sizes[:, 0]))
    usable = sound & steady & (sizes < kind.max**_LARGEST_POWER)
    reach = reach_of(usable)
    is_next = (jnp.cumsum(~usable, axis=1) == 1) & ~usable
    is_large = jnp.any(usable & (both(RUNGS) == reach[:, None]) & (sizes > kind.max**_LARGE_POWER), axis=1)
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
    trend = Trend.of(jnp.log(jnp.abs(jnp.where(grows[:, None], last, 1))), last_depths(reach))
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
