"""How many replicates a kernel takes at once, on any device.

Sizes follow from the work and the device, never from a clock, so a resumed study adds up in the same order.
"""

import os
from typing import Any, Literal, NamedTuple

from burrjax.compiling.devices import device_in_use

Pace = Literal["even", "uneven", "rare"]

_CACHED_VALUES = 1 << 15  # in an array of a block on a CPU
_VECTOR = 16  # float32 values in the widest vector
_WIDEST_ON_CPU: dict[Pace, int] = {"even": 208, "uneven": 48, "rare": _VECTOR}  # a block waits for its slowest
_CALL_WORK = 1 << 22  # values fitted: some milliseconds, or at most a second
_LONGEST_CALL = 1 << 15  # its output is tallied while still in cache

_WIDEST_ON_ACCELERATOR = 1 << 16
_FEWEST_VALUES = 1 << 16  # with fewer in an array, an accelerator's time goes on launching kernels
_GROWTH = 4  # from one width to the next, since each is a program of its own
_RARE_SHARE = 16  # one replicate in so many is taken to reach a "rare" stage
_BLOCKS_IN_A_CALL = 8
_BYTES_A_VALUE = 8 * 32  # a first guess at the arrays that are held at once; the compiler's own count corrects it

_MEMORY_SHARE = 0.25  # of a device's, for one call: two may be under way, and others use it too
_ASSUMED_MEMORY = 1 << 32


class Blocks(NamedTuple):
    block: int  # replicates side by side
    call: int  # the most in one call, block after block


def blocks_for(
    values: float, replicates: int, pace: Pace = "even", work: float | None = None, device: Any = None
) -> Blocks:
    """The replicates in a block and in a call. A CPU's block fits its cache, and an accelerator's its memory.

    Args:
        values: The numbers in one replicate's working arrays: its rows, times any nodes or resamples.
        replicates: How many are in hand. A CPU ignores this, so that a trial compiles the code of the full run.
        pace: "even" if all take about as many steps, "uneven" for a search, and "rare" if few of them get here.
        work: The cost of one, as the values in a plain fit that takes as long. By default, `values`.
        device: By default, the one that the caller has `planned`, or else the CPU.
    """
    return _blocks_on(device or device_in_use(), values, replicates, pace, work or values)


def _blocks_on(device: Any, values: float, replicates: int, pace: Pace, work: float) -> Blocks:
    if device.platform == "cpu":
        block = _whole_vectors(min(_CACHED_VALUES / values, _WIDEST_ON_CPU[pace]))
        return Blocks(block, block * max(_power_of_two(_CALL_WORK / work, _LONGEST_CALL) // block, 1))
    share = _RARE_SHARE if pace == "rare" else 1
    block = _power_of_two(memory_budget(device) / (_BYTES_A_VALUE * values), _WIDEST_ON_ACCELERATOR // share)
    wanted = max(replicates / share, _FEWEST_VALUES / values, 1)
    while block // _GROWTH >= wanted:
        block //= _GROWTH
    return Blocks(block, block if block >= wanted else block * _BLOCKS_IN_A_CALL)


def memory_budget(device: Any) -> float:
    """The bytes that one call may take."""
    memory = (device.memory_stats() or {}).get("bytes_limit")
    if memory is None and device.platform == "cpu" and hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return _MEMORY_SHARE * (memory or _ASSUMED_MEMORY)


def _whole_vectors(wanted: float) -> int:
    """An odd number of them. Rows that lie a power of two apart evict each other from the processor's cache."""
    if wanted < _VECTOR:
        return _power_of_two(wanted, _VECTOR)
    vectors = int(wanted / _VECTOR)
    return _VECTOR * (vectors if vectors % 2 else vectors - 1)


def _power_of_two(wanted: float, most: int) -> int:
    return 1 << (int(min(max(wanted, 1), most)).bit_length() - 1)
