"""One chunk: a run of one cell's replicates, taken through the stages and tallied."""

import functools
import threading
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.numerics.precision import single_precision
from burrjax.studies.design import Cell, Design
from burrjax.studies.kernel import UNSETTLED, Inputs, Stage, run_blocks
from burrjax.studies.seeds import index_words
from burrjax.studies.sizing import sizes
from burrjax.studies.tally import Counter, Tally

_RARE_SHARE = 0.005


class Span(NamedTuple):
    cell: int
    start: int
    stop: int


class Chunk(NamedTuple):
    span: Span
    tally: Tally
    status: np.ndarray | None = None  # of each replicate, where they are kept
    values: np.ndarray | None = None  # a line for each series, as `Outline` lays them out


def compute(design: Design, span: Span, keep: bool, device: Any, stopped: threading.Event | None = None) -> Chunk:
    """Run the replicates of `span` on `device`."""
    cell, counter = design.cells[span.cell], Counter(design.outline, span.cell)
    call, kept = sizes(cell, cell.first_stage, device).call, []
    with single_precision() if design.dtype == "float32" else jax.enable_x64(True):
        inputs = _placed(cell, device)
        for start in range(span.start, span.stop, call):
            if stopped is not None and stopped.is_set():
                raise CancelledError
            indices = np.arange(start, min(start + call, span.stop), dtype=np.int64)
            status, values = _settle(cell, inputs, indices, cell.first_stage, device)
            counter.add(status, values)
            if keep:
                kept.append((status, values))
    return Chunk(span, counter.tally(), *(np.concatenate(parts, axis=-1) for parts in zip(*kept, strict=True)))


@functools.lru_cache(maxsize=32)
def _placed(cell: Cell, device: Any) -> Inputs:
    return jax.device_put(cell.inputs, device)


def _settle(
    cell: Cell, inputs: Inputs, indices: np.ndarray, stage: Stage, device: Any, rare: bool = False
) -> tuple[Any, Any]:
    """The status and values of these replicates. Those that `stage` leaves unsettled go on to the next.

    `rare` ones get code that compiles in half the time, and runs ten times as long.
    """
    block, call = sizes(cell, stage, device)
    run, block = (run_blocks.sized(0), 1) if rare else (run_blocks, block)
    count = len(indices)
    if count > call:
        parts = [_settle(cell, inputs, indices[at : at + call], stage, device) for at in range(0, count, call)]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts], axis=1)
    high, low = index_words(indices if count == call else np.pad(indices, (0, call - count), "edge"))
    output = run(inputs, high, low, np.int32(-(-count // block)), recipe=cell.recipe, stage=stage, block=block)
    status, values = (np.asarray(part)[..., :count] for part in output)
    unsettled = np.flatnonzero(status == UNSETTLED)
    if unsettled.size:
        status, values = status.copy(), values.copy()
        rare = device.platform == "cpu" and (rare or unsettled.size <= _RARE_SHARE * call)
        settled = _settle(cell, inputs, indices[unsettled], stage.following, device, rare)
        status[unsettled], values[:, unsettled] = settled
    return status, values
