"""A function's value, gradient and Hessian in one forward pass."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.numerics.arrays import Array
from burrjax.numerics.linalg import MOST_UNROLLED


class Expansion(NamedTuple):
    """Each field has the structure of the function's result, with the derivatives' axes first."""

    value: Any
    gradient: Any
    hessian: Any


def expand(function: Callable[[Array], Any], x: Array) -> Expansion:
    """Differentiate twice at the short vector `x`, once for each distinct entry of the Hessian."""
    (size,) = x.shape

    def along(first: Array, second: Array) -> tuple[Any, Any, Any]:
        (value, slope), (_, curvature) = jax.jvp(lambda x: jax.jvp(function, (x,), (first,)), (x,), (second,))
        return value, slope, curvature

    if size == 1:
        one = jnp.ones_like(x)
        value, slope, curvature = along(one, one)
        return Expansion(
            value, jax.tree.map(lambda a: a[None], slope), jax.tree.map(lambda a: a[None, None], curvature)
        )

    pairs = [(i, i) for i in range(size)] + [(i, j) for i in range(size) for j in range(i)]
    basis = np.eye(size, dtype=x.dtype)
    firsts, seconds = (basis[np.array([pair[side] for pair in pairs], int)] for side in (0, 1))
    value, slopes, curvatures = jax.vmap(along, out_axes=(None, 0, 0))(firsts, seconds)
    order = [pairs.index((max(i, j), min(i, j))) for i in range(size) for j in range(size)]

    def matrix(entries: Array) -> Array:
        flat = jnp.stack([entries[i] for i in order]) if size else entries
        return flat.reshape(size, size, *entries.shape[1:])

    return Expansion(value, jax.tree.map(lambda a: a[:size], slopes), jax.tree.map(matrix, curvatures))


def expand_first(function: Callable[[Array], tuple[Array, Any]], x: Array) -> Expansion:
    """`expand` for a number and its by-products, which get no second derivatives. `x` may be long."""
    if len(x) <= MOST_UNROLLED:
        value, gradient, (hessian, _) = expand(function, x)
        return Expansion(value, gradient, (hessian, None))

    def slope(x: Array) -> tuple[Any, Any]:
        (value, others), gradient = jax.value_and_grad(function, has_aux=True)(x)
        return (gradient, others), value

    def along(direction: Array) -> Any:
        return jax.jvp(slope, (x,), (direction,), has_aux=True)

    (gradient, others), (hessian, slopes), value = jax.vmap(along, out_axes=(None, 0, None))(
        jnp.eye(len(x), dtype=x.dtype)
    )
    return Expansion((value, others), (gradient, slopes), (hessian, None))


def expand_number(function: Callable[[Array], Array], x: Array) -> Expansion:
    """`expand` for one number. `x` may be long."""
    return Expansion(*(part[0] for part in expand_first(lambda x: (function(x), ()), x)))
