"""A progress bar with the time left."""

import contextlib
import importlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from burrjax.compiling import notices

Report = Callable[[int, int], Any]  # of the replicates done, and those planned


@contextlib.contextmanager
def reporter(progress: bool | Report | None) -> Iterator[Report]:
    """By default a bar in a terminal or a notebook, and nothing in a pipe."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and notices.is_watched()):
        with _bar() as report:
            yield report
    else:
        yield lambda done, planned: None


class _Waiting:
    """Read at each redrawing, so that a bar which stands still says why."""

    def __str__(self) -> str:
        return "; compiling" if notices.is_compiling() else ""


@contextlib.contextmanager
def _bar() -> Iterator[Report]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,.0f} of {task.total:,.0f} replicates,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left{task.fields[waiting]}"),
        console=Console(stderr=True),
        transient=sys.stderr.isatty(),
        refresh_per_second=4,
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
        if time.monotonic() - drawn > 0.25:
            drawn = time.monotonic()
            handle.update(bar.make_tasks_table(bar.tasks))

    try:
        yield draw
    finally:
        handle.update({"text/plain": ""}, raw=True)
