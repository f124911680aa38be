"""What each of JAX's primitives is in NumPy.

A rule takes a step and gives a function of its operands, or None if it cannot. Among replicates every operand has
one more axis, the last, whose length is their number or 1; so the functions count axes from the front. They are
made by `partial`, so that they can be pickled. A random key is held as one 64-bit word.
"""

import functools
import importlib
import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling.jaxprs import is_key, without_constants
from burrjax.compiling.threefry import threefry
from burrjax.compiling.values import Step, Value

Function = Callable[..., Any]
Rule = Callable[[Step], Function | None]
Shape = tuple[int, ...]


def dtype_of(value: Value) -> np.dtype:
    return np.dtype(np.uint64) if is_key(value.dtype) else value.dtype


def filled(shape: Shape, x: Any) -> np.ndarray:
    """`x` broadcast to `shape`, in a fifth of the time that `np.broadcast_to` takes."""
    result = np.empty(shape, x.dtype)
    result[...] = x
    return result


def _lanes(*pairs: tuple[Any, int]) -> Shape:
    """The length of the replicates' axis, if there is one, from operands and their own ranks."""
    return max(x.shape[rank:] for x, rank in pairs)


# Element by element. Operands broadcast against each other.


def _special(name: str, *args: Any) -> Any:
    return getattr(importlib.import_module("scipy.special"), name)(*args).astype(args[0].dtype)


def _quotient(a: Any, b: Any) -> Any:
    """Toward zero. XLA sets every bit where the divisor is 0."""
    return np.where(b == 0, ~np.zeros_like(a), (a - np.fmod(a, b)) // b)


def _remainder(a: Any, b: Any) -> Any:
    return np.where(b == 0, a, np.fmod(a, b))


def _power(a: Any, b: Any) -> Any:
    return np.power(a, b).astype(a.dtype)


def _whole_power(order: int, x: Any) -> Any:
    if order < 0:
        return 1 / _whole_power(-order, x)
    if order < 2:
        return x if order else np.ones_like(x)
    half = _whole_power(order // 2, x)
    return half * half * x if order % 2 else half * half


def _polynomial(x: Any, *coefficients: Any) -> Any:
    return functools.reduce(lambda total, each: total * x + each, coefficients[::-1]) + np.zeros_like(x)


def _multiply_add(a: Any, b: Any, c: Any) -> Any:
    return a * b + c


def _logistic(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def _rsqrt(x: Any) -> Any:
    return 1 / np.sqrt(x)


def _half_away(x: Any) -> Any:
    whole = np.trunc(x)
    return np.where(abs(x - whole) >= 0.5, whole + np.sign(x), whole)


def _clamp(low: Any, x: Any, high: Any) -> Any:
    return np.minimum(np.maximum(x, low), high)


def where(which: Any, if_false: Any, if_true: Any) -> Any:
    return np.where(which, if_true, if_false)


def _choose(which: Any, *cases: Any) -> Any:
    return np.select([which == index for index in range(1, len(cases))], cases[1:], cases[0])


def _saturated(dtype: np.dtype, x: Any) -> Any:
    """A float as an integer, as XLA has it: NaN is 0, and what is out of range is the nearest end."""
    ends = np.iinfo(dtype)
    inside = np.where((x > ends.min) & (x < ends.max), x, 0).astype(dtype)
    return np.where(x >= ends.max, dtype.type(ends.max), np.where(x <= ends.min, dtype.type(ends.min), inside))


def _shifted_as(dtype: str, x: Any, places: Any) -> Any:
    return (x.astype(dtype) >> places.astype(dtype)).astype(x.dtype)


def _bits_set(x: Any) -> Any:
    return np.bitwise_count(x.astype(f"u{x.dtype.itemsize}")).astype(x.dtype)


def _high_half(a: Any, b: Any) -> Any:
    return ((a.astype(np.uint64) * b) >> 32).astype(np.uint32)


def _is_before(a: Any, b: Any) -> Any:
    return (a < b) | ((b != b) & (a == a))  # in the order of a sort, where NaN is last


def _is_not_after(a: Any, b: Any) -> Any:
    return (a <= b) | (b != b)


def _conversion(step: Step) -> Function | None:
    source, wanted = step.inputs[0].dtype, step.outputs[0].dtype
    if source.kind == "f" and wanted.kind in "iu":
        return partial(_saturated, wanted)
    return operator.methodcaller("astype", wanted)


def _bits_as(step: Step) -> Function | None:
    same_size = step.inputs[0].shape == step.outputs[0].shape
    return operator.methodcaller("view", step.outputs[0].dtype) if same_size else None


def _right_shift(kind: str, step: Step) -> Function:
    dtype = step.outputs[0].dtype
    return operator.rshift if dtype.kind == kind else partial(_shifted_as, f"{kind}{dtype.itemsize}")


def _halves(key: Any) -> tuple[Any, Any]:
    return (key >> 32).astype(np.uint32), key.astype(np.uint32)


def _joined(high: Any, low: Any) -> Any:
    return (high.astype(np.uint64) << 32) | low


def _folded_in(key: Any, data: Any) -> Any:
    return _joined(*threefry(_halves(key), np.zeros_like(data), data))


def _seeded(seed: Any) -> Any:
    return seed.astype(f"u{seed.dtype.itemsize}").astype(np.uint64)


# Operators are several times as quick as NumPy's functions on scalars.
_OPERATORS = "add sub mul neg abs eq ne lt le gt ge xor"
_UFUNCS = "exp exp2 expm1 log log1p sqrt cbrt square sign floor ceil sin cos tan sinh cosh tanh nextafter"
_INVERSES = "sin cos tan sinh cosh tanh tan2"
_SAME: dict[str, Function] = {
    **{name: getattr(operator, name) for name in _OPERATORS.split()},
    **{name: getattr(np, name) for name in _UFUNCS.split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _INVERSES.split()},
    **{name: partial(_special, name) for name in ("erf", "erfc", "digamma", "zeta", "polygamma")},
    "add_any": operator.add, "and": operator.and_, "or": operator.or_, "not": operator.invert,
    "shift_left": operator.lshift, "max": np.maximum, "min": np.minimum, "is_finite": np.isfinite,
    "pow": _power, "logistic": _logistic, "rsqrt": _rsqrt, "clamp": _clamp, "lt_to": _is_before,
    "le_to": _is_not_after, "lgamma": partial(_special, "gammaln"), "erf_inv": partial(_special, "erfinv"),
    "polynomial": _polynomial, "fmuladd": _multiply_add, "population_count": _bits_set,
    "random_fold_in": _folded_in, "random_seed": _seeded,
}  # fmt: skip
ELEMENTWISE: dict[str, Rule] = {
    **{name: lambda step: _SAME[step.name] for name in _SAME},
    "div": lambda step: operator.truediv if step.outputs[0].dtype.kind == "f" else _quotient,
    "rem": lambda step: np.fmod if step.outputs[0].dtype.kind == "f" else _remainder,
    "integer_pow": lambda step: np.square if step.params["y"] == 2 else partial(_whole_power, step.params["y"]),
    "round": lambda step: np.rint if step.params["rounding_method"].name == "TO_NEAREST_EVEN" else _half_away,
    "select_n": lambda step: where if len(step.inputs) == 3 else _choose,
    "convert_element_type": _conversion,
    "bitcast_convert_type": _bits_as,
    "shift_right_logical": partial(_right_shift, "u"),
    "shift_right_arithmetic": partial(_right_shift, "i"),
    "mulhi": lambda step: _high_half if step.outputs[0].dtype == np.uint32 else None,
}


def _larger(a: Any, b: Any) -> Any:
    return a if a >= b or a != a else b


def _smaller(a: Any, b: Any) -> Any:
    return a if a <= b or a != a else b


ON_SCALARS: dict[str, Function] = {"max": _larger, "min": _smaller}  # where NumPy's own take ten times as long


# On whole arrays.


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


def _along(axis: int, index: Any) -> tuple[Any, ...]:
    return (*[slice(None)] * axis, index)


def _runs(axis: int, sizes: Sequence[int]) -> list[tuple[Any, ...]]:
    ends = np.cumsum(sizes).tolist()
    return [_along(axis, slice(end - int(size), end)) for end, size in zip(ends, sizes, strict=True)]


def _concatenation(step: Step) -> Function:
    axis, shape = step.params["dimension"], step.outputs[0].shape
    return partial(_assembled, shape, len(shape), _runs(axis, [each.shape[axis] for each in step.inputs]))


def _stacking(step: Step) -> Function:
    shape, places = step.outputs[0].shape, [_along(step.params["axis"], i) for i in range(len(step.inputs))]
    return partial(_assembled, shape, len(shape) - 1, places)


def _parts(places: Sequence[Any], x: Any) -> list[Any]:
    return [x[place] for place in places]


def _padded(config: Sequence[Shape], x: Any, fill: Any) -> Any:
    shape, inside, kept = [], [], []
    for size, (low, high, between) in zip(x.shape, config, strict=False):
        span, start = max(size + (size - 1) * between, 0), max(low, 0)
        shape.append(start + span + max(high, 0))
        inside.append(slice(start, start + span, between + 1))
        kept.append(slice(max(-low, 0), shape[-1] + min(high, 0)))
    result = filled((*shape, *_lanes((x, len(config)), (fill, 0))), fill)
    result[tuple(inside)] = x
    return result[tuple(kept)]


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
    order = _along(axis, slice(None, None, -1 if reverse else 1))
    return ufunc.accumulate(x[order], axis, x.dtype)[order]


def _window_sums(padding: Any, offsets: Sequence[Shape], shape: Shape, x: Any) -> Any:
    x = _padded([(*ends, 0) for ends in padding], x, x.dtype.type(0))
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
    first, shared = (
        list(range(len(a.shape))),
        dict(zip([*other_summed, *other_batch], [*summed, *batch], strict=True)),
    )
    second = [int(shared.get(axis, len(first) + axis)) for axis in range(len(b.shape))]
    result = [
        *map(int, batch),
        *(i for i in first if i not in shared.values()),
        *(i for i in second if i not in first),
    ]
    products = step.outputs[0].size * math.prod(a.shape[axis] for axis in summed)
    is_large = products > _WORTH_BLAS and not step.outputs[0].varies
    return partial(_contracted, (first, second, result), is_large, step.outputs[0].dtype)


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
                given = indices[_along(rank, column)].reshape(self.layout + indices.shape[rank + 1 :]).astype(int)
                start = np.minimum(np.maximum(given, 0), most)
                offset, inside = offset + start, inside & (start == given)
            found.append(offset)
        return found + [np.arange(size) for size in lanes], inside


def _gathered(places: _Places, rank: int, fill: Any, x: Any, indices: Any) -> Any:
    lanes = _lanes((x, len(places.most)), (indices, rank))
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
    lanes = _lanes((x, len(places.most)), (indices, rank), (updates, len(places.shape)))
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
    lanes = _lanes((x, rank), (update, rank), *((start, 0) for start in starts))
    result = filled(x.shape[:rank] + lanes, x)
    result[_window_at(x.shape, update.shape[:rank], starts, lanes)] = update
    return result


def wrapped(rank: int, words: Any) -> Any:
    """Keys, from their pairs of words on the axis after the first `rank`."""
    return _joined(words[_along(rank, 0)], words[_along(rank, 1)])


def unwrapped(rank: int, keys: Any) -> Any:
    return np.stack(_halves(keys), rank)


def _hashes(rank: int, shape: Shape, width: int, keys: Any) -> Any:
    """The hash of each key with the counters 0, 1, …: new keys, or random bits."""
    lanes = keys.shape[rank:]
    counters = np.arange(math.prod(shape), dtype=np.uint64).reshape(shape + (1,) * len(lanes))
    keys = keys.reshape(keys.shape[:rank] + (1,) * len(shape) + lanes)
    first, second = threefry(_halves(keys), *_halves(counters))
    return _joined(first, second) if width == 64 else (first ^ second).astype(f"u{width // 8}")


def _hashing(step: Step) -> Function | None:
    if not jax.config.jax_threefry_partitionable or step.params.get("num_streams", 1) != 1:  # type: ignore[attr-defined, unused-ignore]
        return None
    return partial(
        _hashes, len(step.inputs[0].shape), tuple(step.params["shape"]), step.params.get("bit_width", 64)
    )


def _rank(step: Step) -> int:
    return len(step.inputs[0].shape)


def _reshaping(step: Step) -> Function | None:
    return None if step.params["dimensions"] else partial(_reshaped, _rank(step), step.outputs[0].shape)


def _reversal(step: Step) -> Function:
    steps = [-1 if axis in step.params["dimensions"] else 1 for axis in range(_rank(step))]
    return operator.itemgetter(tuple(slice(None, None, each) for each in steps))


def _cpu_branch(step: Step) -> Function:
    names = step.params["platforms"]
    return partial(np.int32, next(index for index, each in enumerate(names) if each is None or "cpu" in each))


def _running(ufunc: np.ufunc) -> Rule:
    return lambda step: partial(_accumulated, ufunc, step.params["axis"], step.params["reverse"])


def _finding(function: Function) -> Rule:
    return lambda step: partial(_position, function, step.params["axes"][0], step.outputs[0].dtype)


GIVE_LISTS = {"sort", "split", "unstack", "reduce"}  # the other rules give one array
_FOLDS: dict[str, Any] = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_BITWISE: dict[str, Any] = {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}
_SCATTERS: dict[str, Any] = {
    "-add": np.add,
    "-sub": np.subtract,
    "-mul": np.multiply,
    "-max": np.maximum,
    "-min": np.minimum,
}
WHOLE_ARRAYS: dict[str, Rule] = {
    **{f"reduce_{name}": partial(_reduction, ufunc) for name, ufunc in (_FOLDS | _BITWISE).items()},
    **{f"cum{name}": _running(ufunc) for name, ufunc in (_FOLDS | {"logsumexp": np.logaddexp}).items()},
    **{f"scatter{name}": partial(_scatter, ufunc) for name, ufunc in (_SCATTERS | {"": None}).items()},
    "reduce": _several_sums,
    "reduce_window_sum": _windows,
    "argmax": _finding(np.argmax),
    "argmin": _finding(np.argmin),
    "sort": lambda step: partial(_sorted, step.params["dimension"], step.params["num_keys"]),
    "dot_general": _contraction,
    "reshape": _reshaping,
    "transpose": lambda step: partial(_transposed, tuple(map(int, step.params["permutation"]))),
    "tile": lambda step: partial(_tiled, tuple(step.params["reps"])),
    "rev": _reversal,
    "iota": lambda step: partial(_iota, step.outputs[0].shape, step.params["dimension"], step.outputs[0].dtype),
    "concatenate": _concatenation,
    "stack": _stacking,
    "split": lambda step: partial(_parts, _runs(step.params["axis"], step.params["sizes"])),
    "unstack": lambda step: partial(_parts, [_along(step.params["axis"], i) for i in range(len(step.outputs))]),
    "pad": lambda step: partial(_padded, [tuple(map(int, each)) for each in step.params["padding_config"]]),
    "gather": _gather,
    "dynamic_slice": lambda step: partial(_sliced, step.outputs[0].shape),
    "dynamic_update_slice": lambda _: _updated,
    "random_wrap": lambda step: partial(wrapped, _rank(step) - 1),
    "random_unwrap": lambda step: partial(unwrapped, _rank(step)),
    "random_split": _hashing,
    "random_bits": _hashing,
    "platform_index": _cpu_branch,
}
