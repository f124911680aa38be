"""Gathers, scatters and slices whose places are known only when the tape runs."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from burrjax.compiling.jaxprs import is_key, without_constants
from burrjax.compiling.numpy_rules.common import Function, Rule, Shape, along, filled, lanes_of
from burrjax.compiling.values import Step


class _Places(NamedTuple):
    """Which element of an array each element of a gather's result, or of a scatter's updates, goes with."""

    shape: Shape  # of that result
    offsets: list[Any]  # for each axis of the array: what is added to the start,
    columns: list[int | None]  # the column of the indices that holds the start, if any,
    most: list[int]  # and the greatest start that leaves room for the window
    layout: Shape  # of one such column, to broadcast against the result

    @classmethod
    def of(cls, array: Shape, shape: Shape, sizes: Sequence[int] | None, numbers: Sequence[Shape]) -> "_Places":
        """`numbers` are the dimension numbers of either primitive, which lists them in the same order."""
        window, collapsed, started, batched, batched_by = numbers
        grid, outer = np.indices(shape, sparse=True), [i for i in range(len(shape)) if i not in window]
        own = dict(zip([i for i in range(len(array)) if i not in (*collapsed, *batched)], window, strict=True))
        sizes = sizes or [shape[own[i]] if i in own else 1 for i in range(len(array))]
        own |= {axis: outer[other] for axis, other in zip(batched, batched_by, strict=True)}
        return cls(
            shape,
            [grid[own[i]] if i in own else np.zeros((1,) * len(shape), int) for i in range(len(array))],
            [started.index(i) if i in started else None for i in range(len(array))],
            [length - size for length, size in zip(array, sizes, strict=True)],
            tuple(size if i in outer else 1 for i, size in enumerate(shape)),
        )

    def at(self, indices: Any, lanes: Shape) -> tuple[list[Any], Any]:
        """An index for each axis, with windows moved inside the array; and where none had to be moved."""
        found, inside = [], np.True_
        rank = indices.ndim - len(lanes) - 1
        for offset, column, most in zip(self.offsets, self.columns, self.most, strict=True):
            offset = offset[..., None] if lanes else offset
            if column is not None:
                given = indices[along(rank, column)].reshape(self.layout + indices.shape[rank + 1 :]).astype(int)
                start = np.minimum(np.maximum(given, 0), most)
                offset, inside = offset + start, inside & (start == given)
            found.append(offset)
        return found + [np.arange(size) for size in lanes], inside


def _gathered(places: _Places, rank: int, fill: Any, x: Any, indices: Any) -> Any:
    lanes = lanes_of((x, len(places.most)), (indices, rank))
    index, inside = places.at(indices, x.shape[len(places.most) :])
    found = x[tuple(index)] if fill is None else np.where(inside, x[tuple(index)], fill)
    return found if found.shape == places.shape + lanes else filled(places.shape + lanes, found)


def _gather(step: Step) -> Function | None:
    (x, indices), params = step.inputs, step.params
    places = _Places.of(x.shape, step.outputs[0].shape, params["slice_sizes"], params["dimension_numbers"])
    fills = params["mode"].name == "FILL_OR_DROP"
    if fills and is_key(x.dtype):
        return None
    return partial(_gathered, places, len(indices.shape), x.dtype.type(params["fill_value"]) if fills else None)


def _scattered(places: _Places, rank: int, ufunc: Any, drops: bool, x: Any, indices: Any, updates: Any) -> Any:
    lanes = lanes_of((x, len(places.most)), (indices, rank), (updates, len(places.shape)))
    result = filled(x.shape[: len(places.most)] + lanes, x)
    index, inside = places.at(indices, lanes)
    *index, inside, updates = np.broadcast_arrays(*index, inside, updates)
    if drops and not inside.all():
        index, updates = [each[inside] for each in index], updates[inside]
    if ufunc is None:
        result[tuple(index)] = updates
    else:
        ufunc.at(result, tuple(index), updates)
    return result


def _scatter(ufunc: np.ufunc | None, step: Step) -> Function | None:
    x, indices, updates = step.inputs
    combines = step.params["update_jaxpr"]
    if ufunc is None and combines is not None and without_constants(combines).eqns:  # as from `.at[].apply`
        return None
    places = _Places.of(x.shape, updates.shape, None, step.params["dimension_numbers"])
    return partial(_scattered, places, len(indices.shape), ufunc, step.params["mode"].name != "CLIP")


def _window_at(array: Shape, sizes: Shape, starts: Sequence[Any], lanes: Shape) -> tuple[Any, ...]:
    """The index of a window that is moved inside the array: slices, unless it differs between replicates."""
    if all(start.size == 1 for start in starts):
        firsts = (min(max(start.item(), 0), n - size) for start, n, size in zip(starts, array, sizes, strict=False))
        return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))
    grids = zip(np.indices((*sizes, 1), sparse=True), starts, array, sizes, strict=False)
    index = [grid + np.minimum(np.maximum(start.astype(int), 0), n - size) for grid, start, n, size in grids]
    return (*index, np.arange(*lanes))


def _sliced(sizes: Shape, x: Any, *starts: Any) -> Any:
    return x[_window_at(x.shape, sizes, starts, x.shape[len(sizes) :])]


def _updated(x: Any, update: Any, *starts: Any) -> Any:
    rank = len(starts)
    lanes = lanes_of((x, rank), (update, rank), *((start, 0) for start in starts))
    result = filled(x.shape[:rank] + lanes, x)
    result[_window_at(x.shape, update.shape[:rank], starts, lanes)] = update
    return result


_SCATTERS: dict[str, Any] = {
    "-add": np.add,
    "-sub": np.subtract,
    "-mul": np.multiply,
    "-max": np.maximum,
    "-min": np.minimum,
}
RULES: dict[str, Rule] = {
    **{f"scatter{name}": partial(_scatter, ufunc) for name, ufunc in (_SCATTERS | {"": None}).items()},
    "gather": _gather,
    "dynamic_slice": lambda step: partial(_sliced, step.outputs[0].shape),
    "dynamic_update_slice": lambda _: _updated,
}
