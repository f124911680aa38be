"""Finished executables kept on disk, so that a later process neither traces nor compiles them.

Loading one runs its machine code, so only a folder that no other user can touch is trusted.
"""

import contextlib
import hashlib
import os
import pickle
import re
import tempfile
import threading
import zlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from burrjax.numerics.fingerprints import Foreign, fingerprint

MAX_BYTES = 256 * 2**20
_OURS = re.compile(r"[0-9a-f]{64}\.(xla|\w+\.partial)")
# These call into the process that compiled them, or into libraries that only compiling sets up.
_NOT_PORTABLE = (b"lapack_", b"python_cpu_callback")


class ExecutableCache:
    """A folder of executables, the least recently used of which go when it outgrows `max_bytes`.

    It raises an OSError if the folder cannot be made, or is not the user's alone. After that nothing
    is an error: an entry that cannot be read is compiled again, and one that cannot be written is not kept.
    """

    def __init__(
        self, folder: Path, max_bytes: int = MAX_BYTES, before_compiling: Callable[[], None] = lambda: None
    ) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder, self.max_bytes = folder.resolve(), max_bytes
        if not _is_private(self.folder.stat()):
            raise PermissionError(f"{folder} must belong to you alone, with mode 700")
        self._before_compiling = before_compiling
        self._loaded: dict[Hashable, Callable[..., Any] | None] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, build: Callable[[], jax.stages.Compiled]) -> Callable[..., Any] | None:
        """The executable that `key` determines; None if the key holds code from outside the package."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._loaded:
                try:
                    path = self.folder / f"{fingerprint(key)}.xla"
                except (Foreign, OSError):
                    self._loaded[key] = None
                else:
                    self._loaded[key] = self._read(path) or self._written(path, build)
            return self._loaded[key]

    def _read(self, path: Path) -> jax.stages.Compiled | None:
        try:
            with path.open("rb") as file:
                if not _is_private(os.fstat(file.fileno())):
                    return None
                digest, content = file.read(32), file.read()
            if digest != _digest(path, content):
                return None
            executable = deserialize_and_load(*pickle.loads(zlib.decompress(content)))
        except Exception:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return executable

    def _written(self, path: Path, build: Callable[[], jax.stages.Compiled]) -> jax.stages.Compiled:
        self._before_compiling()
        executable = build()
        with contextlib.suppress(Exception):
            parts = serialize(executable)
            if not any(mark in parts[0] for mark in _NOT_PORTABLE):
                self._replace(path, zlib.compress(pickle.dumps(parts), 1))
                self._trim()
        return executable

    def _replace(self, path: Path, content: bytes) -> None:
        handle, partial = tempfile.mkstemp(".partial", f"{path.stem}.", self.folder)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_digest(path, content) + content)
            os.replace(partial, path)
        finally:
            Path(partial).unlink(missing_ok=True)

    def _trim(self) -> None:
        entries = [(path.stat(), path) for path in self.folder.iterdir() if _OURS.fullmatch(path.name)]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
            total += status.st_size
            if total > self.max_bytes:
                path.unlink(missing_ok=True)


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    # Windows has no such modes, so nothing there can be shown to be private.
    return hasattr(os, "getuid") and status.st_uid == os.getuid() and not status.st_mode & 0o077
