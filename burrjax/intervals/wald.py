"""Wald intervals, on the target's own scale or on its logarithm's."""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri

from burrjax.families import Family
from burrjax.numerics.arrays import Array, floats
from burrjax.targets import Target


def critical_value(level: Array) -> Array:
    return -ndtri((1 - floats(level)) / 2)


def wald_ends(family: Family, theta: Array, cov: Array, target: Target, level: Array, logged: bool) -> Array:
    """ψ̂ ± z se by the delta method. If `logged`, for log ψ, or for the logit of a probability.

    A parameter's plain interval is left as the formula gives it, even below zero, since that is the
    interval that papers tabulate. A function's is cut to its range.
    """
    function = target.free_at if logged else target.at
    if target.parameter is None:
        value, slope = function(family, theta), jax.jacfwd(lambda theta: function(family, theta))(theta)
        variance = jnp.sum(slope[:, None] * cov * slope[None, :])
    else:
        index = family.names.index(target.parameter)
        value, slope = jax.jvp(lambda theta: function(family, theta), (theta,), (jnp.ones_like(theta),))
        variance = slope**2 * cov[index, index]
    half = critical_value(level) * jnp.sqrt(variance)
    ends = jnp.stack([value - half, value + half])
    if logged:
        return target.bounded(ends)
    return ends if target.parameter else jnp.clip(ends, *target.range)
