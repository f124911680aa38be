"""A progress bar with the time left."""

import contextlib
import importlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from burrjax.compiling import notices

Report = Callable[[int, int], Any]  # of the replicates done, and those planned
_REDRAWS = 4  # in a second
_one_bar = threading.Lock()


@contextlib.contextmanager
def reporter(progress: bool | Report | None, units: str = "replicates", quiet_for: float = 0.0) -> Iterator[Report]:
    """By default a bar in a terminal or a notebook, and nothing in a pipe. It appears after `quiet_for` seconds."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and notices.is_watched()):
        with contextlib.ExitStack() as stack:
            due = time.monotonic() + quiet_for
            shown = None if quiet_for else stack.enter_context(_bar(units))

            def report(done: int, planned: int) -> None:
                nonlocal shown
                # A terminal has room for one bar, so of several waits at once only the first shows.
                if shown is None and time.monotonic() > due and _one_bar.acquire(blocking=False):
                    stack.callback(_one_bar.release)
                    shown = stack.enter_context(_bar(units))
                if shown is not None:
                    shown(done, planned)

            yield report
    else:
        yield lambda done, planned: None


class _Waiting:
    """Read at each redrawing, so that a bar which stands still says why."""

    def __str__(self) -> str:
        return "; compiling" if notices.is_compiling() else ""


@contextlib.contextmanager
def _bar(units: str) -> Iterator[Report]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,.0f} of {task.total:,.0f} " + f"{units},"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left{task.fields[waiting]}"),
        console=Console(stderr=True),
        transient=sys.stderr.isatty(),
        refresh_per_second=_REDRAWS,
    )
    task = bar.add_task("study", total=0, waiting=_Waiting())
    with _in_notebook(bar) if notices.notebook() else _in_terminal(bar) as redraw:

        def report(done: int, planned: int) -> None:
            bar.update(task, completed=done, total=planned)
            redraw()

        yield report


@contextlib.contextmanager
def _in_terminal(bar: Any) -> Iterator[Callable[[], None]]:
    with notices.shown_elsewhere(), bar:  # it redraws itself
        yield lambda: None


@contextlib.contextmanager
def _in_notebook(bar: Any) -> Iterator[Callable[[], None]]:
    """Redraw through IPython's display, since rich's own way needs ipywidgets."""
    display = importlib.import_module("IPython.display").display
    handle, drawn = display({"text/plain": ""}, raw=True, display_id=True), 0.0

    def draw() -> None:
        nonlocal drawn
        if time.monotonic() - drawn > 1 / _REDRAWS:
            drawn = time.monotonic()
            handle.update(bar.make_tasks_table(bar.tasks))

    try:
        yield draw
    finally:
        handle.update({"text/plain": ""}, raw=True)
