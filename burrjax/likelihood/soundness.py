"""Whether the derivatives of a user's law, on which its density and all information rest, can be trusted."""

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Family, Parametric
from burrjax.families.curve import Curve
from burrjax.families.law import REAL
from burrjax.likelihood.placed import Placed
from burrjax.numerics.agreement import generic_weights, slopes_agree, with_two_slopes
from burrjax.numerics.arrays import Array

CAUSE = (
    "Some step of the function overflows, cancels or has a wrong rule for its derivative: write it in logarithms, "
    "with such functions as log1p, expm1, logaddexp and log_ndtr"
)


def unsound_message(model: Parametric, where: str) -> str:
    names = " or ".join(dict.fromkeys(repr(family.name) for family in model.arms.values() if family.law.written))
    return f"the derivatives of the function that defines {names} disagree with its values {where}. {CAUSE}"


def density_is_sound(curve: Curve, data: Placed) -> Array:
    """Whether the density at each exact value is the slope of the tail there."""
    if not curve.law.doubted or curve.law.root.by_density or data.exact is None:
        return jnp.asarray(True)
    side, y = curve.law.side, data.exact.at
    sign = 1 if side == "cdf" else -1
    # A large step: at its present slope, the log-tail would double over it.
    step = jnp.fmin(jnp.abs(curve.log_tail(side, y)) * jnp.exp(-curve.log_hazard(side, y)), 1 + jnp.abs(y))

    def tail_and_slope(t: Array) -> tuple[Array, Array]:
        at = y + t * step
        return curve.log_tail(side, at), sign * step * jnp.exp(curve.log_hazard(side, at))

    return jnp.all(slopes_agree(tail_and_slope, floor=0.0) | (data.exact.weight == 0))


def scores_are_sound(family: Family, theta: Array, y: Array) -> Array:
    """For each point of the working axis, whether two derivatives in it and the parameters are sound there."""

    def log_minus_log(theta: Array, y: Array) -> Array:
        return family.curve(theta).log_cumulative_hazard(y)

    direction = generic_weights(len(theta)) * large_steps(family, theta)
    across = jax.jvp(lambda theta: log_minus_log(theta, y), (theta,), (direction,))[1]
    along = jax.jvp(lambda y: log_minus_log(theta, y), (y,), (jnp.ones_like(y),))[1]

    def at_point(y: Array, across: Array, along: Array) -> Array:
        # Each move changes the log cumulative hazard by 1 at most.
        move, shift = direction / jnp.maximum(jnp.abs(across), 1), jnp.fmin(1 / jnp.abs(along), 1 + jnp.abs(y))
        return slopes_agree(with_two_slopes(lambda t: log_minus_log(theta + t * move, y + t * shift)))

    return jax.vmap(at_point)(y, across, along)


def large_steps(family: Parametric, theta: Array) -> Array:
    """A large change in each parameter. A real one's units are unknown, so it goes by its size."""
    free = family.unconstrain(theta)
    slopes = jax.jvp(family.constrain, (free,), (jnp.ones_like(free),))[1]
    real = np.array([family.ranges[name] == REAL for name in family.names], bool)
    return jnp.where(real, 1 + jnp.abs(theta), slopes)
