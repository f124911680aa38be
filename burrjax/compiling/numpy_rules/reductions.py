"""Steps that combine the elements along an axis: sums, running sums, sorts and matrix products."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from burrjax.compiling.jaxprs import without_constants
from burrjax.compiling.numpy_rules.common import Function, Rule, Shape, along
from burrjax.compiling.numpy_rules.layout import with_padding
from burrjax.compiling.values import Step


def _single_sum(axes: Shape, x: Any) -> Any:
    return np.add.reduce(x, axes, np.float64).astype(np.float32)  # or a long run would lose most of its digits


def _reduction(ufunc: np.ufunc, step: Step) -> Function:
    axes, dtype = tuple(map(int, step.params["axes"])), step.outputs[0].dtype
    if ufunc is np.add and dtype == np.float32:
        return partial(_single_sum, axes)
    if step.inputs[0].size or ufunc.identity is not None:
        return partial(ufunc.reduce, axis=axes, dtype=dtype)
    ends = (-np.inf, np.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return partial(ufunc.reduce, axis=axes, initial=ends[ufunc is np.minimum])


def _sums(axes: Shape, *operands: Any) -> list[Any]:
    count = len(operands) // 2
    return [first + np.add.reduce(x, axes, x.dtype) for x, first in zip(operands, operands[count:], strict=False)]


def _several_sums(step: Step) -> Function | None:
    body, count = without_constants(step.params["jaxpr"]), len(step.outputs)
    wanted = [("add", [body.invars[i], body.invars[count + i]], [body.outvars[i]]) for i in range(count)]
    adds = [(each.primitive.name, list(each.invars), list(each.outvars)) for each in body.eqns] == wanted
    alike = len({value.varies for value in step.inputs[:count]}) == 1
    return partial(_sums, tuple(step.params["dimensions"])) if adds and alike else None


def _position(function: Function, axis: int, dtype: np.dtype, x: Any) -> Any:
    return function(x, axis).astype(dtype)


def _accumulated(ufunc: np.ufunc, axis: int, reverse: bool, x: Any) -> Any:
    order = along(axis, slice(None, None, -1 if reverse else 1))
    return ufunc.accumulate(x[order], axis, x.dtype)[order]


def _window_sums(padding: Any, offsets: Sequence[Shape], shape: Shape, x: Any) -> Any:
    x = with_padding([(*ends, 0) for ends in padding], x, x.dtype.type(0))
    return sum(x[tuple(slice(i, i + size) for i, size in zip(at, shape, strict=True))] for at in offsets)


def _windows(step: Step) -> Function | None:
    params = step.params
    if {*params["window_strides"], *params["base_dilation"]} != {1}:
        return None
    offsets = [tuple(np.multiply(at, params["window_dilation"])) for at in np.ndindex(params["window_dimensions"])]
    return partial(_window_sums, params["padding"], offsets, step.outputs[0].shape)


def _sorted(axis: int, keys: int, *arrays: Any) -> list[Any]:
    if len(arrays) == 1:
        return [np.sort(arrays[0], axis)]
    whole = np.broadcast_arrays(*arrays)
    order = np.lexsort(whole[keys - 1 :: -1], axis)
    return [np.take_along_axis(array, order, axis) for array in whole]


def _contracted(
    axes: tuple[list[int], list[int], list[int]], is_large: bool, dtype: np.dtype, a: Any, b: Any
) -> Any:
    labels: list[Any] = [[*each, ...] for each in axes]
    return np.einsum(a.astype(dtype, copy=False), labels[0], b, labels[1], labels[2], optimize=is_large)


_WORTH_BLAS = 30_000  # products; planning the call takes as long as doing that many


def _contraction(step: Step) -> Function:
    (summed, other_summed), (batch, other_batch) = step.params["dimension_numbers"]
    a, b = step.inputs
    first = list(range(len(a.shape)))
    shared = dict(zip([*other_summed, *other_batch], [*summed, *batch], strict=True))
    second = [int(shared.get(axis, len(first) + axis)) for axis in range(len(b.shape))]
    result = [
        *map(int, batch),
        *(i for i in first if i not in shared.values()),
        *(i for i in second if i not in first),
    ]
    products = step.outputs[0].size * math.prod(a.shape[axis] for axis in summed)
    is_large = products > _WORTH_BLAS and not step.outputs[0].varies
    return partial(_contracted, (first, second, result), is_large, step.outputs[0].dtype)


def _running(ufunc: np.ufunc) -> Rule:
    return lambda step: partial(_accumulated, ufunc, step.params["axis"], step.params["reverse"])


def _finding(function: Function) -> Rule:
    return lambda step: partial(_position, function, step.params["axes"][0], step.outputs[0].dtype)


_FOLDS: dict[str, Any] = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_BITWISE: dict[str, Any] = {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}
RULES: dict[str, Rule] = {
    **{f"reduce_{name}": partial(_reduction, ufunc) for name, ufunc in (_FOLDS | _BITWISE).items()},
    **{f"cum{name}": _running(ufunc) for name, ufunc in (_FOLDS | {"logsumexp": np.logaddexp}).items()},
    "reduce": _several_sums,
    "reduce_window_sum": _windows,
    "argmax": _finding(np.argmax),
    "argmin": _finding(np.argmin),
    "sort": lambda step: partial(_sorted, step.params["dimension"], step.params["num_keys"]),
    "dot_general": _contraction,
}
