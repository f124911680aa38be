"""Sending a design to other processes. Pickles are used for this alone, and never stored."""

import functools
import importlib
import io
import itertools
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from typing import Any

import cloudpickle
import jax

from burrjax.compiling.devices import jax_settings, study_devices, with_settings
from burrjax.compiling.kernel import Kernel
from burrjax.compiling.snapshots import Changed
from burrjax.families import axes
from burrjax.forks import may_hold_forked_jax
from burrjax.studies.cell import Design
from burrjax.studies.chunks import Chunk, Span, compute
from burrjax.studies.identity import releases

_DEVICE = "jax_default_device"
_turns = itertools.count()
_unpacking = threading.Lock()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Axes are compared by identity and kernels hold compiled code, so the worker must use its own.
        if isinstance(value, axes.Axis | Kernel):
            home = sys.modules[value.__module__]
            for name in (name for name, found in vars(home).items() if found is value):
                return _attribute, (home.__name__, name)
        return super().reducer_override(value)


def _attribute(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def pack(design: Design) -> bytes:
    """The caller's release, on a line of its own that any release can read; its settings; and the design."""
    stream = io.BytesIO()
    stream.write(_release().encode() + b"\n")
    settings = jax_settings()
    if isinstance(device := settings[_DEVICE], jax.Device):  # its number means nothing on another machine
        settings[_DEVICE] = device.platform
    stream.write(json.dumps(settings).encode() + b"\n")
    try:
        _Pickler(stream).dump(design)
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(f"the design cannot be sent to the executor's workers: {error}") from error
    return stream.getvalue()


def _release() -> str:
    return "burrjax {burrjax} (source {source})".format(**releases())


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> tuple[dict[str, Any], Design]:
    """Cached, so that a worker compares itself with the caller once."""
    release, _, content = packed.partition(b"\n")
    if release.decode(errors="replace") != _release():
        raise ValueError(
            f"a worker runs {_release()}, but the caller runs {release[:60].decode(errors='replace')}: install the "
            "same release on both, and restart the workers"
        )
    importlib.import_module("burrjax.families.catalogue")  # built-in laws travel by name
    line, _, content = content.partition(b"\n")
    try:
        with with_settings(settings := json.loads(line)):
            return settings, pickle.loads(content)
    except Changed as error:
        raise ValueError(
            f"on a worker, the function of {error.subject} is not the caller's. A worker keeps a module as it "
            f"first imported it, so restart the workers after an edit. They also need the caller's JAX; this one "
            f"has {jax.__version__}."
        ) from None


def compute_packed(packed: bytes, cell: int, start: int, stop: int, keep: bool) -> Chunk:
    """What a worker runs."""
    if may_hold_forked_jax():
        return _ask_fresh_process(packed, cell, start, stop, keep)
    with _unpacking:
        settings, design = _unpacked(packed)
    with with_settings(settings):
        devices = study_devices()
        return compute(design, Span(cell, start, stop), keep, devices[next(_turns) % len(devices)])


def _ask_fresh_process(*request: Any) -> Chunk:
    """JAX hangs in a forked process, which is what ProcessPoolExecutor makes by default on Linux."""
    with _unpacking:
        return ask(_fresh_process(), *request)


def ask(process: Any, *request: Any) -> Chunk:
    """Have a process from `start_process` run `compute_packed`."""
    pickle.dump(request, process.stdin)
    process.stdin.flush()
    answer = pickle.load(process.stdout)
    if isinstance(answer, Exception):
        raise answer
    return answer


def start_process(**variables: str) -> Any:
    """A new interpreter, which does not run the caller's script again."""
    command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **variables}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


_fresh_process = functools.cache(start_process)


def serve() -> None:
    """Answer the parent's requests until it closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a user's function prints must stay out of the answers
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        request = pickle.load(sys.stdin.buffer)
        try:
            answer: Any = compute_packed(*request)
        except Exception as error:
            answer = error
        cloudpickle.dump(answer, answers)
        answers.flush()
