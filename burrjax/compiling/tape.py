"""A traced program as a list of NumPy calls, which runs at once where XLA would first compile for seconds.

No source is generated: a tape is data. Replicates lie along the last axis of every array that differs between them,
and a loop drops each as it finishes. A tape counts its own work, in nanoseconds of a typical processor, so that the
choice to compile never depends on a clock.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from burrjax.compiling.devices import cores
from burrjax.compiling.numpy_rules.common import filled

# The first two registers of every tape. Its inputs come next.
LANES, METER = 0, 1
# NumPy adds up a lone column in another order than several, so a last replicate is run twice over.
FEWEST_LANES = 2
_ELEMENTS_AT_ONCE = 1 << 20  # in the largest array: enough to hide the cost of a call, and few enough for the cache
_WORTH_THREADS = 1e8  # work; NumPy lets other threads run only within a call on long arrays
_MOST_THREADS = 2  # more would only queue for the interpreter between those calls

# Freeing a large block raises glibc's thresholds for handing memory back, so later arrays cause fewer page faults.
np.empty(31 << 20, np.uint8)


class OverBudget(Exception):
    """The tape has done more work than it was allowed."""


class Meter:
    """The work done so far, and the most that is allowed."""

    def __init__(self, budget: float) -> None:
        self.work, self.budget = 0.0, budget


class Work(NamedTuple):
    """In nanoseconds: a part that is paid once, and a part for each replicate."""

    fixed: float = 0.0
    for_each: float = 0.0


class Tape(NamedTuple):
    calls: list[tuple[Callable[..., Any], Callable[[list[Any]], Any], int]]  # what, on which registers, into which
    registers: list[Any]  # those after the inputs, with the constants in place
    outputs: Callable[[list[Any]], Any]
    own: Work  # of one run, less its loops and branches
    expected: Work  # with them, at a typical number of turns
    largest: int  # elements in an array, for one replicate
    steps: int  # that XLA would have to compile
    has_loop: bool  # of unknown length
    can_reorder: bool  # some of its sums

    def __call__(self, lanes: int, meter: Meter, *inputs: Any) -> Any:
        meter.work += self.own.fixed + self.own.for_each * lanes
        if meter.work > meter.budget:
            raise OverBudget
        registers = [lanes, meter, *inputs, *self.registers]
        for function, operands, result in self.calls:
            registers[result] = function(*operands(registers))
        return self.outputs(registers)

    def parts_for(self, lanes: int) -> int:
        return max(math.ceil(lanes * self.largest / _ELEMENTS_AT_ONCE), 1)

    def expected_for(self, lanes: int) -> float:
        fixed = self.expected.fixed * min(self.parts_for(lanes), max(lanes, 1))
        return fixed + self.expected.for_each * lanes / self.threads_for(lanes)

    def threads_for(self, lanes: int) -> int:
        is_long = self.expected.for_each * lanes > max(_WORTH_THREADS, self.expected.fixed)
        return min(cores(), _MOST_THREADS, lanes) if is_long else 1


def in_parts(tape: Tape, meter: Meter, inputs: Sequence[Any], varying: Sequence[bool]) -> list[np.ndarray]:
    """The tape's results for any number of replicates. Each one's are the same however they are shared out."""
    lanes = inputs[varying.index(True)].shape[-1]
    threads = tape.threads_for(lanes)
    parts = np.array_split(np.arange(lanes), min(threads * math.ceil(tape.parts_for(lanes) / threads), lanes))
    meters = [Meter(meter.budget * threads * len(part) / lanes) for part in parts]

    def run(part: np.ndarray, own: Meter) -> list[np.ndarray]:
        places = _enough(part)
        with np.errstate(all="ignore"):
            return [each[..., : len(part)] for each in tape(len(places), own, *_taken(inputs, varying, places))]

    try:
        with ThreadPoolExecutor(threads) as pool:
            found = list((pool.map if threads > 1 else map)(run, parts, meters))
    finally:
        meter.work += sum(each.work for each in meters) / threads
    return [np.concatenate(each, -1) for each in zip(*found, strict=True)]


def spread(shape: tuple[int, ...], lanes: int, x: Any) -> np.ndarray:
    return filled((*shape, lanes), x)


def loop(test: Tape, turn: Tape, tested: int, fixed: int, lanes: int, meter: Meter, *arrays: Any) -> Sequence[Any]:
    given, state = arrays[:fixed], arrays[fixed:]
    (going,) = test(lanes, meter, *given[:tested], *state)
    while going.any() if going.ndim else going:
        *state, going = turn(lanes, meter, *given, *state, going)
    return state


def loop_in_lanes(
    test: Tape, turn: Tape, tested: int, varying: Sequence[bool], lanes: int, meter: Meter, *arrays: Any
) -> Sequence[Any]:
    """`varying` is for the arrays that stay fixed. The whole state varies."""
    given, state = list(arrays[: len(varying)]), list(arrays[len(varying) :])
    (going,) = test(lanes, meter, *given[:tested], *state)
    places, results = np.arange(lanes), [np.empty_like(each) for each in state]
    while True:
        active = going.any(axis=tuple(range(going.ndim - 1))) if going.ndim > 1 else going
        if not active.all():
            (done,), (left,) = (~active).nonzero(), active.nonzero()
            finished = places[done]
            for result, each in zip(results, state, strict=True):
                result[..., finished] = each.take(done, -1)
            if not left.size:
                return results
            left = _enough(left)
            places, going, *state = (each.take(left, -1) for each in (places, going, *state))
            given = _taken(given, varying, left)
        *state, going = turn(len(places), meter, *given, *state, going)


def scan(
    body: Tape, fixed: int, carried: int, order: range, empty: Any, lanes: int, meter: Meter, *arrays: Any
) -> Sequence[Any]:
    """`empty` gives the shape of each stacked result, whether it has the replicates' axis too, and its type."""
    given, state, rows = arrays[:fixed], arrays[fixed : fixed + carried], arrays[fixed + carried :]
    stacked = [np.empty((*shape, lanes) if varies else shape, dtype) for shape, varies, dtype in empty]
    for index in order:
        results = body(lanes, meter, *given, *state, *[each[index] for each in rows])
        state = results[:carried]
        for whole, row in zip(stacked, results[carried:], strict=True):
            whole[index] = row
    return [*state, *stacked]


def branch(bodies: Sequence[Tape], lanes: int, meter: Meter, index: Any, *arrays: Any) -> Sequence[Any]:
    return bodies[index](lanes, meter, *arrays)


def branch_in_lanes(
    bodies: Sequence[Tape], varying: Sequence[bool], lanes: int, meter: Meter, index: Any, *arrays: Any
) -> Sequence[Any]:
    results: list[Any] = []
    for number in np.unique(index):
        places = _enough((index == number).nonzero()[0])
        found = bodies[number](len(places), meter, *_taken(arrays, varying, places))
        results = results or [np.empty((*each.shape[:-1], lanes), each.dtype) for each in found]
        for result, each in zip(results, found, strict=True):
            result[..., places] = each
    return results


def _enough(places: np.ndarray) -> np.ndarray:
    """These replicates; a lone one twice."""
    return places if len(places) >= FEWEST_LANES else places.repeat(FEWEST_LANES)


def _taken(arrays: Sequence[Any], varying: Sequence[bool], places: np.ndarray) -> list[Any]:
    return [each.take(places, -1) if varies else each for each, varies in zip(arrays, varying, strict=True)]
