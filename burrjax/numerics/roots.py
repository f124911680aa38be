"""The inverse of an increasing function, elementwise and differentiable."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from burrjax.numerics.arrays import Array
from burrjax.numerics.fusing import fused
from burrjax.numerics.tuning import computed_once

_MAX_STEPS = 200


def increasing_root(function: Callable[[Array], Array], start: Array) -> Array:
    """Where the elementwise, increasing `function` crosses zero, anywhere on the real line.

    Newton's method inside a bracket, bisected on a compressed scale so that any magnitude is reached quickly.
    NaN counts as having gone too far from `start`. Derivatives come from the implicit function theorem.
    """
    eps = jnp.finfo(start.dtype).eps
    largest = float(jnp.finfo(start.dtype).max) / 4

    def solve(function: Callable[[Array], Array], start: Array) -> Array:
        def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
            x, low, high, last, done, steps = computed_once(state)
            value, slope = computed_once(fused(lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),)), x))
            above = jnp.where(jnp.isnan(value), x > start, value > 0)
            low, high = jnp.where(above, low, x), jnp.where(above, x, high)
            step = -value / slope
            reach = 4 * (1 + abs(x))
            trusted = (x + step >= low) & (x + step <= high) & (abs(step) < jnp.minimum(last, reach))
            trusted &= jnp.isfinite(slope)
            outward = jnp.clip(x + jnp.where(above, -reach, reach) * (1 + abs(x) / 256), -largest, largest)
            middle = jnp.where(high - low < 1 + abs(x), (low + high) / 2, _wide_middle(low, high))
            moved = jnp.where(trusted, x + step, jnp.where(jnp.isfinite(high - low), middle, outward))
            arrived = (trusted & (abs(step) <= eps**0.7 * abs(x))) | (value == 0)
            arrived |= abs(moved - x) <= 2 * eps * abs(x)
            moved = jnp.where(done | (value == 0), x, moved)
            return moved, low, high, 0.7 * abs(moved - x), done | arrived, steps + 1

        far = jnp.full_like(start, jnp.inf)
        first = (start, -far, far, far, jnp.zeros(start.shape, bool), jnp.int32(0))
        return lax.while_loop(lambda state: ~jnp.all(state[4]) & (state[5] < _MAX_STEPS), advance, first)[0]

    return lax.custom_root(function, start, solve, lambda linear, y: y / linear(jnp.ones_like(y)))


def _wide_middle(low: Array, high: Array) -> Array:
    """The midpoint of the fourth roots, which narrows a bracket of many magnitudes faster."""

    def compressed(x: Array) -> Array:
        return jnp.sign(x) * jnp.sqrt(jnp.sqrt(abs(x)))

    middle = (compressed(low) + compressed(high)) / 2
    return middle**3 * abs(middle)
