"""Python runs on one core at a time, so a long study of functions that are not traced is spread over processes."""

import contextlib
import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from burrjax.studies import transport
from burrjax.studies.cell import Design
from burrjax.studies.chunks import Chunk, Span, compute

_WORTH_A_PROCESS = 5.0  # seconds of work: about twice what one takes to import JAX and trace the study
_TIMED = 3  # replicates; the first may be slowed by imports


def worthwhile(design: Design, replicates: int, most: int) -> int:
    """How many processes the work can keep busy, this one among them. No figure depends on that."""
    cells = [cell for cell in design.cells if cell.on_host]
    cell, seconds = cells[len(cells) // 2], []
    with jax.enable_x64(True):
        for sample, words, _ in zip(*cell.draws(np.arange(_TIMED)), strict=True):
            start = time.thread_time()
            for function in cell.on_host:
                function(cell.inputs.family, sample, words)
            seconds.append(time.thread_time() - start)
    return int(np.clip(np.median(seconds) * replicates * len(cells) / _WORTH_A_PROCESS, 1, most))


@contextlib.contextmanager
def spread(design: Design, count: int) -> Iterator[Callable[..., Chunk]]:
    """`compute`, for so many threads, of which all but one hand their chunks to a process."""
    started: list[Any] = []
    idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
    turns, lock = itertools.count(), threading.Lock()
    try:
        packed = transport.pack(design)
    except TypeError:  # it stays on threads, where it needs no pickling
        yield compute
        return

    def run(design: Design, span: Span, keep: bool, *rest: Any) -> Chunk:
        with lock:
            if 0 < next(turns) < count:
                started.append(transport.start_process(JAX_PLATFORMS="cpu"))
                idle.put(started[-1])
        # One that fails, as when it cannot import the function, is not used again. A true error recurs here.
        with contextlib.suppress(Exception):
            process = idle.get_nowait()
            chunk = transport.ask(process, packed, *span, keep)
            idle.put(process)
            return chunk
        return compute(design, span, keep, *rest)

    try:
        yield run
    finally:
        with lock:
            count = 0  # so that no thread starts another
            for process in started:
                with contextlib.suppress(OSError), process:  # which closes its pipes, and waits for it
                    process.kill()
