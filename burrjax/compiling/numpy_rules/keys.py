"""Random keys, each held as one 64-bit word, and the steps that draw from them."""

import math
from functools import partial
from typing import Any

import jax
import numpy as np

from burrjax.compiling.jaxprs import is_key
from burrjax.compiling.numpy_rules.common import Function, Rule, Shape, along, rank_of
from burrjax.compiling.threefry import threefry
from burrjax.compiling.values import Step, Value


def dtype_of(value: Value) -> np.dtype:
    return np.dtype(np.uint64) if is_key(value.dtype) else value.dtype


def as_numpy(array: Any) -> Any:
    """An argument or a constant, as a tape takes it."""
    if is_key(array.dtype):
        return _wrapped(array.ndim, np.asarray(jax.random.key_data(array)))
    return np.asarray(array)[()]


def as_keys(words: Any) -> jax.Array:
    return jax.random.wrap_key_data(_unwrapped(words.ndim, words), impl="threefry2x32")


def _halves(key: Any) -> tuple[Any, Any]:
    return (key >> 32).astype(np.uint32), key.astype(np.uint32)


def _joined(high: Any, low: Any) -> Any:
    return (high.astype(np.uint64) << 32) | low


def folded_in(key: Any, data: Any) -> Any:
    return _joined(*threefry(_halves(key), np.zeros_like(data), data))


def seeded(seed: Any) -> Any:
    return seed.astype(f"u{seed.dtype.itemsize}").astype(np.uint64)


def _wrapped(rank: int, words: Any) -> Any:
    """Keys, from their pairs of words on the axis after the first `rank`."""
    return _joined(words[along(rank, 0)], words[along(rank, 1)])


def _unwrapped(rank: int, keys: Any) -> Any:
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
    return partial(_hashes, rank_of(step), tuple(step.params["shape"]), step.params.get("bit_width", 64))


RULES: dict[str, Rule] = {
    "random_wrap": lambda step: partial(_wrapped, rank_of(step) - 1),
    "random_unwrap": lambda step: partial(_unwrapped, rank_of(step)),
    "random_split": _hashing,
    "random_bits": _hashing,
}
