"""Array helpers that behave alike on NumPy arrays and on JAX tracers."""

from types import ModuleType
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

# A tracer inside a kernel; a NumPy array or a Python number outside.
Array: TypeAlias = Any

SMALLEST_PADDED = 128
_WINDOW = 8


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


def whole_vectors(size: int) -> int:
    """`size`, rounded up so that a loop over it has no remainder to take one element at a time."""
    return size + -size % (16 if size <= 4096 else 256)


def cumulative_sum(x: Array) -> Array:
    """`cumsum` of a vector by sliding windows of growing stride, which XLA runs far faster."""
    (size,) = x.shape
    stride = 1
    while stride < size:
        left = -(-size // stride)
        window = left if left <= 2 * _WINDOW else _WINDOW
        x = lax.reduce_window(
            x, 0.0, lax.add, [window], [1], [(stride * (window - 1), 0)], window_dilation=[stride]
        )
        stride *= window
    return x
