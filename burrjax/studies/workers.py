"""Where chunks are computed: on threads that feed the caller's devices, or by the caller's executor."""

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from burrjax.compiling.devices import cores, inheriting, study_devices
from burrjax.studies.cell import Design
from burrjax.studies.chunks import Chunk, Span, compute

_CHUNKS_FOR_EACH_WORKER = 4  # under way, so that none waits while the results are merged in order
# Chunks under way on a cluster, whose size is not known and may grow; and the same if they keep their replicates.
_UNKNOWN_WINDOW, _UNKNOWN_WINDOW_KEPT = 1024, 64


class Workers(NamedTuple):
    submit: Callable[[Span], "Future[Chunk]"]
    window: int  # how many chunks may be under way, which bounds the memory


@contextlib.contextmanager
def local_workers(design: Design, keep: bool, threads: int | None, replicates: int) -> Iterator[Workers]:
    """Compiled calls release the GIL, so threads fill a CPU's cores, and keep an accelerator fed."""
    devices, stopped = study_devices(), threading.Event()
    threads = threads or (max(cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices))
    with contextlib.ExitStack() as stack:
        run: Callable[..., Chunk] = compute
        if threads > 1 and any(cell.on_host for cell in design.cells):
            from burrjax.studies import processes

            if (count := processes.worthwhile(design, replicates, threads)) > 1:
                run, threads = stack.enter_context(processes.spread(design, count)), count
        pool = ThreadPoolExecutor(threads, "burrjax")
        try:
            yield Workers(_on_threads(run, design, keep, pool, stopped), _CHUNKS_FOR_EACH_WORKER * threads)
        finally:
            stopped.set()
            pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def remote_workers(design: Design, keep: bool, executor: Any) -> Iterator[Workers]:
    """The executor stays the caller's: it is not shut down."""
    if isinstance(executor, ThreadPoolExecutor):
        yield Workers(_on_threads(compute, design, keep, executor), _CHUNKS_FOR_EACH_WORKER * executor._max_workers)
        return
    from burrjax.studies.transport import compute_packed, pack

    packed = pack(design)
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    size = getattr(executor, "_max_workers", None)
    window = _CHUNKS_FOR_EACH_WORKER * size if size else _UNKNOWN_WINDOW_KEPT if keep else _UNKNOWN_WINDOW
    yield Workers(lambda span: executor.submit(compute_packed, packed, *span, keep), window)


def _on_threads(
    run: Callable[..., Chunk],
    design: Design,
    keep: bool,
    pool: ThreadPoolExecutor,
    stopped: threading.Event | None = None,
) -> Callable[[Span], "Future[Chunk]"]:
    turns, run = itertools.cycle(study_devices()), inheriting(run)
    return lambda span: pool.submit(run, design, span, keep, next(turns), stopped)
