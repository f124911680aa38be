"""How work is cut up: blocks that fit the cache, calls of some milliseconds, and chunks of several calls.

Sizes follow from the design and the device, never from a clock, so a resumed study adds up in the same order.
"""

import math
import os
from collections.abc import Sequence
from typing import Any

from burrjax.compiling.blocks import Blocks
from burrjax.intervals.methods import METHODS
from burrjax.studies.design import Cell
from burrjax.studies.estimators import estimator_of
from burrjax.studies.kernel import Stage

_CACHED_VALUES = 32768  # in a block on a CPU
_WIDEST_BLOCKS = {Stage.NEAR: 208, Stage.VERDICT: 48}  # a block waits for its slowest replicate
_VECTOR = 16  # float32 values in the widest vector; and the block of the later stages, which few replicates reach
_CALL_WORK = 1 << 22
_LONGEST_CALL = 1 << 15  # its output is tallied while still in cache
_WIDEST_ON_ACCELERATOR = 1 << 16
_LATER_SHARE = 16  # the later stages' blocks there are this much narrower
_CHUNKS_FOR_EACH_DEVICE = 4  # at least, so that even a small study shows progress and leaves checkpoints
_MEMORY_SHARE = 0.25  # of a device's, for one call: two may be under way, and others use it too
_ASSUMED_MEMORY = 1 << 32
_LATER_COST = 16  # of a later stage, roughly, in plain fits


def share_of(planned: int, devices: Sequence[Any]) -> int:
    """The most replicates in a chunk of a study that plans so many in all."""
    if [device.platform for device in devices] == ["cpu"]:  # its calls are short already
        return planned
    return math.ceil(planned / (len(devices) * _CHUNKS_FOR_EACH_DEVICE))


def sizes(cell: Cell, stage: Stage, device: Any, share: int) -> Blocks:
    """The replicates in a block and in a call, if memory allows. `share` is from `share_of`.

    On a CPU they ignore it, so that a trial run compiles the code of the full study.
    """
    if device.platform != "cpu":
        block = _power_of_two(2 * share - 1, _WIDEST_ON_ACCELERATOR)
        call = block * _power_of_two(share / block, 8)
        return Blocks(block if stage == cell.first_stage else max(block // _LATER_SHARE, 1), call)
    recipe = cell.recipe
    used = [METHODS[recipe.method_for(name)] for name in recipe.methods for _ in cell.inputs.targets]
    values = cell.rows * (recipe.resamples if any(method.resamples for method in used) else 1)
    widest = _WIDEST_BLOCKS[stage] if stage == cell.first_stage else _VECTOR
    block = _whole_vectors(min(_CACHED_VALUES / values, widest))
    intervals = sum(method.cost * (recipe.resamples if method.resamples else 1) for method in used)
    others = sum(estimator_of(spec).cost for spec in recipe.estimators) + _LATER_COST * (stage != Stage.NEAR)
    fits = 1 + intervals + others
    return Blocks(block, block * max(_power_of_two(_CALL_WORK / (cell.rows * fits), _LONGEST_CALL) // block, 1))


def chunk_length(call: int, share: int, start: int, stop: int) -> int:
    """Chunks are short at first, for early progress, and at the end, so that all workers finish together."""
    calls = min(max(min(start, stop - start) // (4 * call), 1), 32)
    return min(call * calls, share)


def memory_budget(device: Any) -> float:
    """The bytes that one call may take."""
    memory = (device.memory_stats() or {}).get("bytes_limit")
    if memory is None and device.platform == "cpu" and hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return _MEMORY_SHARE * (memory or _ASSUMED_MEMORY)


def narrowed(planned: Blocks, excess: float) -> Blocks:
    """Sizes for a program that took `excess` times the memory that there is for it."""
    factor = 1 << max(math.ceil(math.log2(excess)), 1)
    block = max(planned.block // factor, 1)
    return Blocks(block, block * (planned.call // planned.block))


def _whole_vectors(wanted: float) -> int:
    """An odd number of them. Rows that lie a power of two apart evict each other from the processor's cache."""
    return _VECTOR * (int(wanted / _VECTOR) - 1 | 1) if wanted >= _VECTOR else _power_of_two(wanted, _VECTOR)


def _power_of_two(wanted: float, most: int) -> int:
    return 1 << (int(min(max(wanted, 1), most)).bit_length() - 1)
