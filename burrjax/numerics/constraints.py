"""What Newton's method needs to keep to the surface on which one function is zero."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from burrjax.numerics.arrays import Array
from burrjax.numerics.derivatives import Expansion

# A function of the coordinates, on a scale where 1 is a large miss.
Constraint = Callable[[Array], Array]

_MAX_STEPS = 50  # each may double the last, so this reaches any surface that can be reached
_FIRST_RADIUS = 2.0


class _Projection(NamedTuple):
    x: Array  # the nearest to the surface so far
    miss: Array  # the size of the constraint there
    step: Array  # Newton's, from there
    radius: Array
    steps: Array


def projected(constraint: Constraint, x: Array, scaling: Array, persist: Array) -> Array:
    """A point of the surface near x; NaN if none is reached. Each coordinate moves in proportion to its `scaling`.

    The shortest way can lead to a plateau. If told to `persist`, it then tries each coordinate alone.
    """
    ways = jnp.concatenate([scaling[None], jnp.diag(scaling)])

    def going(state: tuple[Array, Array]) -> Array:
        found, tried = state
        return (tried == 0) | (persist & jnp.isnan(found[0]) & (tried < len(ways)))

    def attempt(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return _by_shortest_steps(constraint, x, ways[state[1]]), state[1] + 1

    start: tuple[Array, Array] = (x, jnp.int32(0))
    return lax.while_loop(going, attempt, start)[0]


def _by_shortest_steps(constraint: Constraint, x: Array, scaling: Array) -> Array:
    """Newton's method for the constraint, in a trust region."""
    eps = jnp.finfo(x.dtype).eps
    arrival = eps**0.5  # one more step from so near leaves only rounding

    def length(step: Array) -> Array:
        return jnp.max(jnp.abs(step))

    def going(state: _Projection) -> Array:
        stuck = (state.steps > 0) & ~(jnp.minimum(length(state.step), state.radius) > eps)
        return (state.miss > arrival) & ~stuck & (state.steps < _MAX_STEPS)

    def advance(state: _Projection) -> _Projection:
        reach = jnp.minimum(length(state.step), state.radius)
        trial = state.x + state.step * jnp.where(reach < length(state.step), reach / length(state.step), 1)
        normal, value = jax.jacfwd(lambda x: (constraint(x),) * 2, has_aux=True)(trial)
        step = -value * scaling * normal / jnp.sum(scaling * normal**2)
        closer = (abs(value) < state.miss) & jnp.all(jnp.isfinite(step))
        return _Projection(
            jnp.where(closer, trial, state.x),
            jnp.where(closer, abs(value), state.miss),
            jnp.where(closer, step, state.step),
            jnp.where(closer, jnp.maximum(state.radius, 2 * reach), reach / 4),
            state.steps + 1,
        )

    one = jnp.ones((), x.dtype)
    first = _Projection(x, one * jnp.inf, jnp.zeros_like(x), one * _FIRST_RADIUS, jnp.int32(0))
    last = lax.while_loop(going, advance, first)
    # A steep constraint is left with the rounding of the coordinates, magnified.
    return jnp.where(last.miss < eps ** (1 / 3), last.x + last.step, jnp.nan)


def inverse_curvatures(objective: Expansion, free: Array) -> Array:
    """How cheaply each coordinate moves, so that a return to the surface pushes none over a cliff."""
    return jnp.where(free, 1 / (1 + jnp.nan_to_num(abs(jnp.diag(objective.hessian)))), 0)


def along_surface(objective: Expansion, constraint: Expansion, scaling: Array) -> tuple[Array, Array]:
    """The objective's gradient and Hessian for moves that are `projected` back to the surface.

    They are the Lagrangian's. Across the surface, where no step is taken, the curvature is set to 1.
    """
    size = jnp.sqrt(jnp.sum(scaling * constraint.gradient**2))
    normal = constraint.gradient / size
    back = scaling * normal
    multiplier = jnp.sum(objective.gradient * back)
    hessian = objective.hessian - multiplier * constraint.hessian / size
    # (I − normal backᵀ) H (I − back normalᵀ), without matrix products, which do not fuse under vmap
    hessian -= jnp.outer(jnp.sum(hessian * back[None], axis=1), normal)
    hessian -= jnp.outer(normal, jnp.sum(hessian * back[:, None], axis=0))
    return objective.gradient - multiplier * normal, hessian - jnp.outer(normal, normal)
