"""How work is cut up: blocks that fit the cache, calls of some milliseconds, and chunks of several calls.

Sizes follow from the design and the device, never from a clock, so a resumed study adds up in the same order.
"""

from typing import Any, NamedTuple

from burrjax.intervals.methods import RESAMPLING, resolved
from burrjax.studies.design import Cell
from burrjax.studies.estimators import LIKELIHOOD
from burrjax.studies.kernel import Stage

_CACHED_VALUES = 32768  # in a block on a CPU
_WIDEST_BLOCKS = {Stage.NEAR: 256, Stage.VERDICT: 64}  # a block waits for its slowest replicate
_LATER_BLOCK = 16  # few replicates reach the later stages
_CALL_WORK = 1 << 22
_LONGEST_CALL = 1 << 15  # its output is tallied while still in cache
_BYTES_PER_VALUE = 2048  # generous: the solver's working arrays, for each value of a sample
_ASSUMED_MEMORY = 1 << 32
_COSTS = {"wald": 0, "log-wald": 0, "profile": 8}  # of an interval, roughly, in plain fits
_OTHER_COST = 16


class Sizes(NamedTuple):
    block: int
    call: int


def sizes(cell: Cell, stage: Stage, device: Any) -> Sizes:
    """The replicates in a block and in a call."""
    recipe = cell.recipe
    used = [resolved(name, cell.inputs.family, target) for name in recipe.methods for target in cell.inputs.targets]
    values = cell.rows * (recipe.resamples if any(name in RESAMPLING for name in used) else 1)
    if device.platform != "cpu":
        memory = (device.memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY)
        block = _power_of_two(memory / 4 / (values * _BYTES_PER_VALUE), 1 << 16)
        block = block if stage == cell.first_stage else max(block // 16, 1)
        return Sizes(block, 8 * block)
    block = _power_of_two(_CACHED_VALUES / values, _WIDEST_BLOCKS.get(stage, _LATER_BLOCK))
    intervals = sum(recipe.resamples if name in RESAMPLING else _COSTS.get(name, _OTHER_COST) for name in used)
    others = sum(spec != LIKELIHOOD for spec in recipe.estimators) + (stage != Stage.NEAR)
    fits = 1 + intervals + others * _OTHER_COST
    return Sizes(block, max(block, _power_of_two(_CALL_WORK / (cell.rows * fits), _LONGEST_CALL)))


def chunk_length(call: int, start: int, stop: int) -> int:
    """Chunks are short at first, for early progress, and at the end, so that all workers finish together."""
    return call * min(max(min(start, stop - start) // (4 * call), 1), 32)


def _power_of_two(wanted: float, most: int) -> int:
    return 1 << (int(min(max(wanted, 1), most)).bit_length() - 1)
