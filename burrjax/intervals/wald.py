"""Wald intervals, on the target's own scale or on its logarithm's."""

import dataclasses

import jax
import jax.numpy as jnp

from burrjax.intervals.problem import Problem
from burrjax.intervals.tails import normal_range
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array
from burrjax.numerics.linalg import delta_variance


def wald_ends(problem: Problem, target: Target, tails: Array, logged: bool) -> Array:
    """ψ̂ ± z se by the delta method. If `logged`, for log ψ, or for the logit of a probability.

    A parameter's plain interval is left as the formula gives it, even below zero, since that is the
    interval that papers tabulate. A function's is cut to its range.
    """
    model, (_, theta, cov, *_) = problem.model, problem.estimate
    if logged and target.range[0] < 0:  # a function that cannot be shown to be positive, but is taken to be
        target = dataclasses.replace(target, range=(0.0, target.range[1]))
    function = target.free_at if logged else target.at
    if target.kind == "parameter" and not target.is_of_one_law:
        index = model.names.index(str(target.parameter))
        value, slope = jax.jvp(lambda theta: function(model, theta), (theta,), (jnp.ones_like(theta),))
        variance = slope**2 * cov[index, index]
    else:
        value, slope = function(model, theta), jax.jacfwd(lambda theta: function(model, theta))(theta)
        variance = delta_variance(slope, cov)
    ends = value - normal_range(tails)[::-1] * jnp.sqrt(variance)
    if logged:
        return target.bounded(ends)
    return ends if target.own_parameter else jnp.clip(ends, *target.range)
