"""Rényi's (1961) entropy, log E f(X)^(α − 1)/(1 − α), and Shannon's, −E log f(X), which is its limit at α = 1."""

import jax
import jax.numpy as jnp
from jax import lax

from burrjax.families.form import Form
from burrjax.families.functions import location_and_scale
from burrjax.families.halves import LOG_SHARES, Halves, Trend, both, followed, reach_of, tolerance
from burrjax.families.quadrature import RUNGS, last_depths
from burrjax.numerics.arrays import Array, Vector, floats


def entropy(family: Form, theta: Vector, order: Array) -> Array:
    """±inf where the integral diverges, and NaN where the rule cannot resolve it."""
    params = family.all_params(theta)
    halves = Halves(family.law, params, family.law.side)
    reach = _reach(halves.frozen())
    t, log_weight = halves.nodes()
    logs, last = jnp.split(_log_density(halves, followed(t, reach))[1], [t.shape[1]], axis=1)
    trend, beyond = Trend.of(last, last_depths(reach)), t > reach[:, None]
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


def _log_density(halves: Halves, t: Array) -> tuple[Array, Array]:
    """The quantiles, and log f there. That comes from their slope, which keeps its digits at an edge."""
    v, slope = jax.jvp(halves.quantile, (t,), (jnp.ones_like(t),))
    return v, floats(LOG_SHARES) - t - jnp.log(jnp.abs(slope)) + halves.law.axis.log_slope(v)


def _reach(halves: Halves) -> Array:
    rungs = both(RUNGS)
    v, logs = _log_density(halves, rungs)
    # A quantile's slope must be far from underflow, for the sake of its derivatives.
    log_slope = halves.law.axis.log_slope(v) - rungs - logs
    usable = halves.is_sound(rungs, v) & (jnp.abs(log_slope) < -0.3 * jnp.log(jnp.finfo(v.dtype).tiny))
    return reach_of(usable & halves.is_moderate(v) if halves.is_written else usable)
