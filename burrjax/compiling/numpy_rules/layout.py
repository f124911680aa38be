"""Steps that only rearrange, join or split arrays."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from burrjax.compiling.numpy_rules.common import (
    Function,
    Rule,
    Shape,
    Untranslatable,
    along,
    filled,
    lanes_of,
    rank_of,
)
from burrjax.compiling.values import Step


def _reshaped(rank: int, shape: Shape, x: Any) -> Any:
    return x.reshape(shape + x.shape[rank:])


def _transposed(order: Shape, x: Any) -> Any:
    return x.transpose(*order, *range(len(order), x.ndim))


def _tiled(times: Shape, x: Any) -> Any:
    return np.tile(x, times + (1,) * (x.ndim - len(times)))


def _iota(shape: Shape, axis: int, dtype: np.dtype) -> Any:
    return filled(shape, np.arange(shape[axis]).astype(dtype).reshape(-1, *[1] * (len(shape) - axis - 1)))


def _assembled(shape: Shape, rank: int, places: Sequence[Any], *parts: Any) -> Any:
    result = np.empty(shape + max([part.shape[rank:] for part in parts]), parts[0].dtype)
    for place, part in zip(places, parts, strict=True):
        result[place] = part
    return result


def _runs(axis: int, sizes: Sequence[int]) -> list[tuple[Any, ...]]:
    ends = np.cumsum(sizes).tolist()
    return [along(axis, slice(end - int(size), end)) for end, size in zip(ends, sizes, strict=True)]


def _concatenation(step: Step) -> Function:
    axis, shape = step.params["dimension"], step.outputs[0].shape
    return partial(_assembled, shape, len(shape), _runs(axis, [each.shape[axis] for each in step.inputs]))


def _stacking(step: Step) -> Function:
    shape, places = step.outputs[0].shape, [along(step.params["axis"], i) for i in range(len(step.inputs))]
    return partial(_assembled, shape, len(shape) - 1, places)


def _parts(places: Sequence[Any], x: Any) -> list[Any]:
    return [x[place] for place in places]


def with_padding(config: Sequence[Shape], x: Any, fill: Any) -> Any:
    shape, inside, kept = [], [], []
    for size, (low, high, between) in zip(x.shape, config, strict=False):
        span, start = max(size + (size - 1) * between, 0), max(low, 0)
        shape.append(start + span + max(high, 0))
        inside.append(slice(start, start + span, between + 1))
        kept.append(slice(max(-low, 0), shape[-1] + min(high, 0)))
    result = filled((*shape, *lanes_of((x, len(config)), (fill, 0))), fill)
    result[tuple(inside)] = x
    return result[tuple(kept)]


def _reshaping(step: Step) -> Function | None:
    return None if step.params["dimensions"] else partial(_reshaped, rank_of(step), step.outputs[0].shape)


def _reversal(step: Step) -> Function:
    steps = [-1 if axis in step.params["dimensions"] else 1 for axis in range(rank_of(step))]
    return operator.itemgetter(tuple(slice(None, None, each) for each in steps))


RULES: dict[str, Rule] = {
    "reshape": _reshaping,
    "transpose": lambda step: partial(_transposed, tuple(map(int, step.params["permutation"]))),
    "tile": lambda step: partial(_tiled, tuple(step.params["reps"])),
    "rev": _reversal,
    "iota": lambda step: partial(_iota, step.outputs[0].shape, step.params["dimension"], step.outputs[0].dtype),
    "concatenate": _concatenation,
    "stack": _stacking,
    "split": lambda step: partial(_parts, _runs(step.params["axis"], step.params["sizes"])),
    "unstack": lambda step: partial(_parts, [along(step.params["axis"], i) for i in range(len(step.outputs))]),
    "pad": lambda step: partial(with_padding, [tuple(map(int, each)) for each in step.params["padding_config"]]),
}


# Steps that NumPy does by indexing. A value is broadcast only when it must be, so each rule here is given the shape
# that is `held`, and returns the index and the shape of the result.


def _broadcast_view(step: Step, held: Shape) -> tuple[tuple[Any, ...], Shape]:
    axes, rank = list(step.params["broadcast_dimensions"]), len(step.outputs[0].shape)
    if axes != sorted(axes):
        raise Untranslatable(step.name)
    index = tuple(slice(None) if axis in axes else None for axis in range(rank))
    return index, tuple(held[axes.index(axis)] if axis in axes else 1 for axis in range(rank))


def _slice_view(step: Step, held: Shape) -> tuple[tuple[Any, ...], Shape]:
    params, shape = step.params, step.outputs[0].shape
    ranges = zip(
        params["start_indices"], params["limit_indices"], params["strides"] or [1] * len(held), strict=True
    )
    index = tuple(
        slice(*map(int, ends)) if size != 1 else slice(new)
        for ends, size, new in zip(ranges, held, shape, strict=True)
    )
    return index, tuple(new if size != 1 else min(new, 1) for size, new in zip(held, shape, strict=True))


def _squeeze_view(step: Step, held: Shape) -> tuple[tuple[Any, ...], Shape]:
    axes = step.params["dimensions"]
    index = tuple(0 if axis in axes else slice(None) for axis in range(len(held)))
    return index, tuple(size for axis, size in enumerate(held) if axis not in axes)


VIEWS = {"broadcast_in_dim": _broadcast_view, "slice": _slice_view, "squeeze": _squeeze_view}
