"""Array helpers that behave alike on NumPy arrays and on JAX tracers."""

from types import ModuleType
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

# A tracer inside a kernel; a NumPy array or a Python number outside.
Array: TypeAlias = Any

SMALLEST_PADDED = 128
_BLOCK = 32


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> ModuleType:
    """NumPy for concrete values, which spares a compilation for every new shape."""
    return jnp if is_traced(*trees) else np


def floats(value: Array) -> Array:
    """`value` in the working precision: float64, unless 64-bit mode is off."""
    return jnp.asarray(value).astype(jnp.result_type(float))


def padded_size(size: int) -> int:
    """The next of a few sizes, so that new data seldom mean a new compilation."""
    padded = SMALLEST_PADDED
    while padded < size:
        padded *= 4 if padded < 2**15 else 2
    return padded


def cumulative_sum(x: Array) -> Array:
    """`cumsum` of a finite vector by triangular matrix products, which XLA runs far faster."""
    (size,) = x.shape
    if size <= 3 * _BLOCK:
        return jnp.matmul(x, np.triu(np.ones((size, size), x.dtype)), precision="highest")
    blocks = jnp.pad(x, (0, -size % _BLOCK)).reshape(-1, _BLOCK)
    within = jax.vmap(cumulative_sum)(blocks)
    before = jnp.pad(cumulative_sum(within[:-1, -1]), (1, 0))
    return (within + before[:, None]).reshape(-1)[:size]
