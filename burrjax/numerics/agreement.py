"""Whether derivatives agree with the values of their function.

Automatic differentiation can overflow silently, or follow a wrong rule. By the mean value theorem, the slope of a
short chord lies between the derivatives at its two ends. That needs no finely chosen step.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.numerics.linalg import factorise


class _Limits(NamedTuple):
    step: float  # of a chord, where 1 is a large change; a function that keeps seven digits resolves it
    tolerance: float  # for a slope that turns within the chord, relative to its size


_LIMITS = {"float64": _Limits(1e-3, 1e-4), "float32": _Limits(5e-2, 2e-2)}
_ROUNDINGS = 64  # that a sound function's value may carry
_RIDGE = 1e-4  # added to a scaled Hessian, so that a singular one gives no endless direction
_LONGEST_REACH = 10.0  # of a direction: a parameter that the data leave loose still takes a short step


def slopes_agree(
    derivatives: Callable[[Array], Sequence[Array]], floor: ArrayLike = 1.0, reach: ArrayLike = 1.0
) -> Array:
    """For each element, whether each of `derivatives(t)` is the slope of the one before it at t = 0.

    A change of `reach` in t must be large. Errors count against the slope's size plus `floor`. A chord on either
    side will do, since a kink or an edge may lie on the other.
    """
    dtype = jnp.result_type(float)
    share, tolerance = _LIMITS[dtype.name]
    step = reach * share
    columns = jax.vmap(derivatives)(step * jnp.array([0.0, 1.0, -1.0], dtype))
    sides = []
    for end, sign in ((1, 1), (2, -1)):
        agreed = jnp.asarray(True)
        for value, slope in itertools.pairwise(columns):
            chord, middle = (value[end] - value[0]) / (sign * step), (slope[end] + slope[0]) / 2
            rounding = _ROUNDINGS * jnp.finfo(dtype).eps * (1 + abs(value[0])) / step
            allowed = abs(slope[end] - slope[0]) / 2 + tolerance * (floor + abs(middle)) + rounding
            agreed &= jnp.isfinite(allowed) & (abs(chord - middle) <= allowed)
        sides.append(agreed)
    return sides[0] | sides[1]


def with_two_slopes(function: Callable[[Array], Array]) -> Callable[[Array], tuple[Array, Array, Array]]:
    """A function of one number, with its first and second derivatives."""

    def derivatives(t: Array) -> tuple[Array, Array, Array]:
        one = jnp.ones_like(t)
        (value, slope), (_, curvature) = jax.jvp(lambda t: jax.jvp(function, (t,), (one,)), (t,), (one,))
        return value, slope, curvature

    return derivatives


def generic_weights(size: int) -> Array:
    """Weights with no simple ratios, so that errors in different derivatives do not cancel along them."""
    return np.exp(-np.sqrt(np.arange(size)) / 2).astype(jnp.result_type(float))


def expansion_agrees(function: Callable[[Array], Array], x: Array, hessian: Array) -> Array:
    """Whether the gradient and Hessian of a log-likelihood at x are sound, where a step of 1 in x is large.

    It is tried along one direction, a standard error long, weighted toward the least curvature: the standard
    errors rest on that.
    """
    if not x.size:
        return jnp.asarray(True)
    size = abs(jnp.diag(hessian)) + _RIDGE
    weights = generic_weights(len(x)) * jnp.sqrt(size)
    direction = factorise(_RIDGE * jnp.diag(size) - hessian).solve(weights)
    direction /= jnp.sqrt(jnp.sum(weights * direction))
    reach = jnp.minimum(1, _LONGEST_REACH / jnp.max(jnp.abs(direction)))
    return slopes_agree(with_two_slopes(lambda t: function(x + t * direction)), reach=reach)
