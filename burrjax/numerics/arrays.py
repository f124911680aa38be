"""Array helpers that behave alike on NumPy arrays and on JAX tracers."""

import functools
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.context import Array as Array, ArrayLike as ArrayLike, is_traced as is_traced

T = TypeVar("T")
Flag = Array | bool
Vector = Array | Sequence[ArrayLike]  # parameters, stacked or one by one

SMALLEST_PADDED = 128


def namespace(*trees: Any) -> ModuleType:
    """NumPy for concrete values, which spares a compilation for every new shape."""
    return jnp if is_traced(*trees) else np


def floats(value: Vector | float) -> jax.Array:
    """`value` in the working precision: float64, unless 64-bit mode is off."""
    return jnp.asarray(value).astype(jnp.result_type(float))


def added(terms: Iterable[Array]) -> Array:
    first, *rest = list(terms) or [floats(0.0)]
    return sum(rest, first)


def broadcasting(function: Callable[..., T]) -> Callable[..., T]:
    """Decorator for a long elementwise formula: it gets floats of any ranks, and is traced once for each shape."""

    @functools.wraps(function)
    def on_floats(*args: Array) -> T:
        with jax.numpy_rank_promotion("allow"):
            return function(*map(floats, args))

    return jax.jit(on_floats)


def size_class(size: int) -> int:
    """16, 24, 32, 48 and so on. Resamples take time by the row, so these lie closer than `padded_size`."""
    power = 1 << max((int(size) - 1).bit_length(), 4)
    return 3 * power // 4 if size <= 3 * power // 4 and power > 16 else power


def padded_size(size: int, growth: int = 4) -> int:
    """The next of a few sizes, so that new data seldom mean a new program."""
    padded = SMALLEST_PADDED
    while padded < size:
        padded *= growth if padded < 2**15 else 2
    return padded
