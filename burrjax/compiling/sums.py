"""Sums and cumulative sums in forms that XLA runs far faster than its own."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from burrjax.compiling.context import Array, for_throughput

_WINDOW = 8  # elements that one pass of a running sum adds up
_WIDE = 48  # replicates side by side, from which one row is worth a turn of a loop
_PARTS = 8  # that one loop adds together; each repeats the operand's code, so more take longer to compile
_MOST_SLICES = 16  # an axis up to this long is folded slice by slice

FOLDS = {
    "reduce_sum": lax.add, "reduce_max": lax.max, "reduce_min": lax.min,
    "reduce_and": lax.bitwise_and, "reduce_or": lax.bitwise_or,
}  # fmt: skip


def cumulative_sum(x: Array) -> Array:
    """`cumsum` of a vector. Among replicates, its form is chosen once their number is known."""
    return jnp.cumsum(x) if for_throughput() else running_sum(x)


def running_sum(x: Array) -> Array:
    """`cumsum` along the first axis: row by row if rows are wide, or else by windows of growing stride."""
    size, others = len(x), x.ndim - 1
    if x.size >= _WIDE * size:
        return lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(x[0]), x)[1]
    stride, ones = 1, [1] * others
    while stride < size:
        left = -(-size // stride)
        window = left if left <= 2 * _WINDOW else _WINDOW
        padding = [(stride * (window - 1), 0), *[(0, 0)] * others]
        zero = x.dtype.type(0)
        x = lax.reduce_window(
            x, zero, lax.add, [window, *ones], [1, *ones], padding, window_dilation=[stride, *ones]
        )
        stride *= window
    return x


def reduced(name: str, x: Array, axes: Sequence[int]) -> Array:
    """A reduction as arithmetic on slices. XLA's own does not vectorise across the axes that remain."""
    for axis in sorted(axes, reverse=True):
        x = _along(FOLDS[name], x, axis)
    return x


def _along(fold: Callable[[Any, Any], jax.Array], x: Array, axis: int) -> Array:
    size = x.shape[axis]
    if size <= _MOST_SLICES:
        return functools.reduce(fold, [lax.index_in_dim(x, i, axis, False) for i in range(size)])
    length, spare = divmod(size, _PARTS)
    parts = [lax.slice_in_dim(x, i * length, (i + 1) * length, axis=axis) for i in range(_PARTS)]
    total = _along(fold, lax.optimization_barrier(functools.reduce(fold, parts)), axis)
    return fold(total, _along(fold, lax.slice_in_dim(x, size - spare, size, axis=axis), axis)) if spare else total
