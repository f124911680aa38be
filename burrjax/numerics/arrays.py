"""Array helpers that behave alike on NumPy arrays and on JAX tracers."""

import functools
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.context import Array as Array, ArrayLike as ArrayLike, is_traced as is_traced, tracing

T = TypeVar("T")
Flag = Array | bool
Vector = Array | Sequence[ArrayLike]  # parameters, stacked or one by one


def namespace(*trees: Any) -> ModuleType:
    """NumPy for concrete values, which spares a compilation for every new shape."""
    return jnp if is_traced(*trees) else np


def scan(function: Callable[[Any, Any], tuple[Any, Any]], state: Any, rows: Array, unroll: int = 1) -> Any:
    """The outputs of `lax.scan`; for a concrete state, from a Python loop."""
    if is_traced(state):
        return jax.lax.scan(function, state, jnp.asarray(rows), unroll=unroll)[1]
    outputs = []
    for row in rows:
        state, output = function(state, row)
        outputs.append(output)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *outputs)


def concrete(tree: T) -> T:
    """Outside a trace, the tree with NumPy's arrays for leaves. Unlike `to_host`, it leaves a scalar an array."""
    return tree if tracing() else jax.tree.map(np.asarray, tree)


def row_at(stacked: T, index: Any) -> T:
    """A pytree with each leaf indexed along its first axis."""
    return jax.tree.map(lambda leaf: leaf[index], stacked)


def highest_row(stacked: T, heights: Array) -> T:
    """The row of a pytree at which `heights` is greatest. NaN does not count."""
    xp = namespace(heights)
    return row_at(stacked, xp.argmax(xp.where(xp.isnan(heights), -np.inf, heights)) if len(heights) > 1 else 0)


def concatenated(*stacked: T) -> T:
    """Pytrees of one structure, joined along their first axes."""
    return jax.tree.map(lambda *leaves: namespace(stacked).concatenate(leaves), *stacked)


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
