"""Drawing new samples like a given one, for every bootstrap."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from burrjax.compiling.blocks import Blocks
from burrjax.compiling.context import tracing
from burrjax.numerics.arrays import Array, padded_size
from burrjax.samples import Data, Sample, by_arm
from burrjax.schemes.independent import Independent
from burrjax.schemes.pattern import Pattern, pattern_of
from burrjax.schemes.stand_ins import Design, original, stand_in

_BLOCK_ELEMENTS, _LARGEST_BLOCK = 8192, 256  # a block stays in the cache, and waits for its slowest resample
_VECTOR, _LARGEST_IN_LANES = 16, 48  # outside a trace, resamples lie along whole vectors
_BLOCKS_IN_A_CALL = 4


def scheme_like(data: Data, d: Any, sized: Callable[[int], int] = padded_size) -> Design:
    """What draws resamples from `d`: the data's own scheme, or else one that reproduces their censoring."""
    if isinstance(data, Sample):
        return stand_in(_alone(data).scheme or pattern_of(data, d, sized), jax.random.key(0), d)
    first, *others = (sample.scheme for sample in data.values())
    if (
        first is not None
        and all(scheme == first for scheme in others)
        and len(data) == len(d)
        and first._made(data)
    ):
        return stand_in(first, jax.random.key(0), d)
    return Independent({arm: scheme_like(sample, d[arm], sized) for arm, sample in data.items()})  # type: ignore[misc]


def _alone(sample: Sample) -> Sample:
    """Without the other arms of a joint scheme, an arm's censoring is only a pattern."""
    return sample.under(None) if sample.scheme is not None and sample.scheme._is_joint else sample


def resample(scheme: Design, d: Any, key: Array, index: Array) -> tuple[Data, Array]:
    """The sample from `d` with this index, and a key for further draws."""
    key = jax.random.fold_in(key, index)
    return scheme.simulate(key, d), jax.random.fold_in(key, 2)


def each_of(resamples: int, scheme: Design, d: Any) -> dict[str, Any]:
    """The arguments with which a kernel that is replicated over `index` runs for so many such samples."""
    block = max(1, min(_LARGEST_BLOCK, _BLOCK_ELEMENTS // rows_of(scheme, d), resamples))
    block = block if tracing() or block < _VECTOR else min(block - block % _VECTOR, _LARGEST_IN_LANES)
    return {"index": np.arange(resamples, dtype=np.uint32), "blocks": Blocks(block, _BLOCKS_IN_A_CALL * block)}


def rows_of(scheme: Design, d: Any) -> int:
    """The length of a resample's arrays."""
    drawn = jax.eval_shape(lambda: scheme.simulate(jax.random.key(0), d))
    return sum(sample.terms.rows for sample in by_arm(drawn).values())


def describe(scheme: Design) -> str:
    """How the resamples are censored, in words."""
    if isinstance(scheme, Independent):
        return " ".join(f"Arm {arm!r}: {describe(each)}" for arm, each in scheme.schemes.items())
    if isinstance(scheme, Pattern):
        how = f"so its censoring is reproduced: {scheme.description}" if scheme.description else "and no censoring"
        return f"The sample has no scheme, {how}."
    return f"Resamples follow {original(scheme)!r}."
