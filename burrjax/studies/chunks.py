"""One chunk: a run of one cell's replicates, taken through the stages and tallied."""

import functools
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling.kernel import planned
from burrjax.numerics.arrays import Array
from burrjax.numerics.precision import single_precision
from burrjax.studies import host
from burrjax.studies.batching import sizes
from burrjax.studies.calibrating import tables_of
from burrjax.studies.cell import Cell, Design
from burrjax.studies.kernel import UNSETTLED, Stage, replicates
from burrjax.studies.seeds import index_words
from burrjax.studies.tally import Accumulator, Error, Tally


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
    cell, sums = design.cells[span.cell], Accumulator(design.outline, span.cell)
    compiled_on = _compiled_on(device, cell, cell.first_stage)
    errors: list[Error] = []

    def check() -> None:
        if stopped is not None and stopped.is_set():
            raise CancelledError

    with single_precision() if design.dtype == "float32" else jax.enable_x64(True), jax.default_device(device):
        call, kept = _runner(cell, cell.first_stage, device, design.share).blocks.call, []
        for start in range(span.start, span.stop, call):
            indices = np.arange(start, min(start + call, span.stop), dtype=np.int64)
            times = cell.planned / len(indices)
            # Posteriors, and functions that are not traced, fill in the lines that the stages leave as NaN.
            with planned(times, compiled_on, not cell.is_large):
                apart = _bayes_lines(design, span.cell, indices, device)
            if cell.on_host:
                with jax.enable_x64(True):
                    apart += host.lines_of(design, span.cell, indices, errors, check)
            for done, status, values in _settled(cell, indices, cell.first_stage, device, design.share, times):
                check()
                for lines, found in apart:
                    values = np.array(values)
                    values[lines, : len(done)] = found[:, done - start]
                with planned(times, compiled_on, isinstance(status, np.ndarray)):
                    sums.add(status, values, len(done))
                if keep:
                    kept.append((done, *(np.asarray(part)[..., : len(done)] for part in (status, values))))
    tally = sums.tally()._replace(errors=tuple(sorted(errors)))
    return Chunk(span, tally, *_in_order(span, kept)) if keep else Chunk(span, tally)


def _compiled_on(device: Any, cell: Cell, stage: Stage) -> Any:
    """The device, if this stage must be compiled for it. A lone CPU may leave lesser work to NumPy."""
    is_large = cell.is_large and stage == cell.first_stage
    return device if is_large or device.platform != "cpu" or jax.local_device_count() > 1 else None


def _bayes_lines(
    design: Design, index: int, indices: np.ndarray, device: Any
) -> list[tuple[list[int], np.ndarray]]:
    cell = design.cells[index]
    if not cell.recipe.exact_bayes:
        return []
    from burrjax.studies.bayesian import Work, lines_of

    found = lines_of(cell.inputs, cell.recipe, indices, Work(cell.rows, cell.planned, device))
    return [(design.outline.bayes_lines(index), found)]


def _settled(
    cell: Cell, indices: np.ndarray, stage: Stage, device: Any, share: int, times: float
) -> Iterator[tuple[np.ndarray, Array, Array]]:
    """The output of each call. Replicates that `stage` leaves unsettled go on to the next, and appear again."""
    for done, status, values in _runner(cell, stage, device, share).calls(indices, times):
        yield done, status, values
        if (unsettled := done[np.asarray(status)[: len(done)] == UNSETTLED]).size:
            yield from _settled(cell, unsettled, Stage(stage + 1), device, share, times)


def _in_order(span: Span, parts: Sequence[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, np.ndarray]:
    """Each replicate's status and values, from the last stage that it reached."""
    size, (_, first_status, first_values) = span.stop - span.start, parts[0]
    status, values = np.empty(size, first_status.dtype), np.empty((len(first_values), size), first_values.dtype)
    for indices, *found in parts:
        status[indices - span.start], values[:, indices - span.start] = found
    return status, values


class _StageRunner:
    """One stage of one cell on one device."""

    def __init__(self, cell: Cell, stage: Stage, device: Any, share: int) -> None:
        calibrated = any(cell.recipe.is_calibrated(name, stage) for name in cell.recipe.methods)
        inputs = cell.inputs._replace(tables=tables_of(cell) if calibrated else None)
        self._inputs, self.blocks = jax.device_put(inputs, device), sizes(cell, stage, device, share)
        self._compiled_on, self._repeatable = _compiled_on(device, cell, stage), not cell.is_large
        self._settings: dict[str, Any] = {"recipe": cell.recipe, "stage": stage, "blocks": self.blocks}

    def calls(self, indices: np.ndarray, times: float) -> Iterator[tuple[np.ndarray, Array, Array]]:
        """Runs of the indices, each with its status and values. Those stay on the device, with their padding."""
        for start in range(0, len(indices), self.blocks.call):
            run = indices[start : start + self.blocks.call]
            with planned(times, self._compiled_on, self._repeatable):
                status, values = replicates.once(self._inputs, *index_words(run), **self._settings)
            yield run, status, values


_runner = functools.lru_cache(maxsize=64)(_StageRunner)
