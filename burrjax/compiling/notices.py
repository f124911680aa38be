"""Saying what a long wait is for, where someone is watching."""

import contextlib
import importlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

_PATIENCE = 2.0  # seconds of compiling before anything is shown
_PAUSE = 0.3  # compilations less than this apart are one wait
_WORDS = "burrjax is compiling for this kind of model and data; later calls reuse that ({:.0f} s)"

_lock = threading.Lock()
_under_way = 0
_watcher: threading.Thread | None = None


def notebook() -> Any:
    """The IPython shell, if this is a notebook's kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def is_watched() -> bool:
    return notebook() is not None or (sys.stderr is not None and sys.stderr.isatty())


def is_compiling() -> bool:
    return _under_way > 0


@contextlib.contextmanager
def while_compiling() -> Iterator[None]:
    """While any thread is within this for long, one line says so."""
    global _under_way, _watcher
    with _lock:
        _under_way += 1
        if _watcher is None and is_watched():
            _watcher = threading.Thread(target=_watch, name="burrjax-notice", daemon=True)
            _watcher.start()
    try:
        yield
    finally:
        with _lock:
            _under_way -= 1
            if not _under_way:
                _line.clear()  # before the caller prints its result


@contextlib.contextmanager
def shown_elsewhere() -> Iterator[None]:
    """Within this a progress bar has the line, and says itself when it waits for the compiler."""
    _line.muted += 1
    try:
        yield
    finally:
        _line.muted -= 1


class _Line:
    """One line that is redrawn in place, and leaves nothing behind."""

    def __init__(self) -> None:
        self.muted, self._width = 0, 0
        self._handle: Any = None

    def show(self, text: str) -> None:
        if self.muted:
            return
        if notebook() is None:
            print(f"\r{text}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        elif self._handle is None:
            display = importlib.import_module("IPython.display").display
            self._handle = display({"text/plain": text}, raw=True, display_id=True)
        else:
            self._handle.update({"text/plain": text}, raw=True)

    def clear(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": ""}, raw=True)
        elif self._width:
            print(f"\r{' ' * self._width}\r", end="", file=sys.stderr, flush=True)
        self._handle, self._width = None, 0


_line = _Line()


def _watch() -> None:
    global _watcher
    start = time.monotonic()
    while True:
        time.sleep(_PAUSE)
        with _lock:
            if not _under_way:
                _watcher = None
                return
            if (waited := time.monotonic() - start) > _PATIENCE:
                _line.show(_WORDS.format(waited))
