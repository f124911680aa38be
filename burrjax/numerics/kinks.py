"""Newton's method beside a kink or a jump, which no Hessian shows.

A short step s that crosses a kink changes the gradient by some y that the Hessians do not explain, and y is normal
to the kink. Adding y yᵀ/(yᵀs) to the curvature, as BFGS does, turns later steps along the kink. See Lewis and
Overton (2013) on why that converges.
"""

import jax.numpy as jnp

from burrjax.numerics.arrays import Array
from burrjax.numerics.derivatives import Expansion
from burrjax.numerics.linalg import product

_SHORT = 0.3  # over a longer step, the Hessians of a smooth function leave much unexplained too
_UNEXPLAINED = 0.25  # of the change that they do explain; with less, the step was smooth
_AFTER_REFUSAL, _AFTER_JUMP = 2.0, 3.0  # times the secant's curvature, so that the next step is sure to be shorter
_ROUNDINGS = 1e3


def updated_kinks(
    kinks: Array, step: Array, before: Expansion, after: Expansion, accepted: Array, breaks: Array
) -> tuple[Array, Array]:
    """The added curvature after a trial step, and whether that crossed a break. It fades while steps cross none."""
    explained = -product(before.hessian + after.hessian, step) / 2
    change = before.gradient - after.gradient - explained
    along, smooth = jnp.sum(change * step), abs(jnp.sum(explained * step))
    noise = _ROUNDINGS * jnp.finfo(step.dtype).eps * (1 + abs(before.value))
    is_short = (jnp.max(jnp.abs(step)) < _SHORT) & jnp.isfinite(before.value + after.value + along)

    # A change of value that is further from the trapezoidal rule's than a kink could take it is a jump. That is
    # treated as a steep kink, across the coordinates that can move it.
    fall = jnp.sum((before.gradient + after.gradient) * step) / 2 - (after.value - before.value)
    jumped, across = abs(fall) > abs(along) + smooth + noise, jnp.where(breaks, step, 0)
    steep = across * abs(jnp.sum(before.gradient * across)) / jnp.sum(across**2) * _AFTER_JUMP
    change = jnp.where(jumped, steep, change * jnp.where(accepted, 1, _AFTER_REFUSAL))
    crossed = is_short & jnp.where(
        jumped, ~accepted & jnp.any(across != 0), along > _UNEXPLAINED * smooth + noise**2
    )

    def secant(change: Array) -> Array:
        size = jnp.sum(change * step)
        return jnp.where(size > 0, change[:, None] * change[None, :] / size, 0)

    forgotten = jnp.where(accepted, jnp.where(crossed, 1, 0.5), 0) * secant(product(kinks, step))
    return kinks - forgotten + jnp.where(crossed, secant(change), 0), crossed
