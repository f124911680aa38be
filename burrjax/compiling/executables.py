"""Finished executables kept on disk, so that a later process neither traces nor compiles them.

Loading one runs its machine code, so only a folder that no other user can touch is trusted.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import tempfile
import zlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from burrjax.compiling.fingerprints import Foreign, fingerprint

MAX_BYTES = 256 * 2**20
_OURS = re.compile(r"[0-9a-f]{64}\.(xla|\w+\.partial)")
# These call into the process that compiled them, or into libraries that only compiling sets up.
_NOT_PORTABLE = (b"lapack_", b"python_cpu_callback")

Lower = Callable[[], tuple[jax.stages.Lowered, dict[str, Any]]]  # a program, and the compiler's settings for it


def compiled(lowered: jax.stages.Lowered, options: dict[str, Any]) -> jax.stages.Compiled:
    return lowered.compile(options or None)


class ExecutableCache:
    """A folder of executables, the least recently used of which go when it outgrows `max_bytes`.

    It raises an OSError if the folder cannot be made, or is not the user's alone. After that nothing
    is an error: an entry that cannot be read is compiled again, and one that cannot be written is not kept.
    """

    def __init__(self, folder: Path, max_bytes: int = MAX_BYTES) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder, self.max_bytes = folder.resolve(), max_bytes
        if not _is_private(self.folder.stat()):
            raise PermissionError(f"{folder} must belong to you alone, with mode 700")

    def get(self, key: Hashable, lower: Lower, keep: bool = True) -> jax.stages.Compiled:
        """The executable that `key` determines.

        If the key holds a user's code, which could change unseen, it is not trusted. The function is then traced
        in every process, and its executable is found by the program that results.
        """
        lower, trees = functools.cache(lower), None
        if (name := _name_of(key)) is None:
            lowered, options = lower()
            trees = lowered.in_tree, lowered.out_tree
            name = _name_of_program(lowered, options)
        if name is None:
            return compiled(*lower())
        path = self.folder / f"{name}.xla"
        if found := self._read(path, trees):
            return found
        executable = compiled(*lower())
        if keep:
            self._write(path, executable, with_trees=trees is None)
        return executable

    def _read(self, path: Path, trees: Any) -> jax.stages.Compiled | None:
        try:
            with path.open("rb") as file:
                if not _is_private(os.fstat(file.fileno())):
                    return None
                digest, content = file.read(32), file.read()
            if digest != _digest(path, content):
                return None
            executable = deserialize_and_load(*pickle.loads(zlib.decompress(content)), *trees or ())
        except Exception:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return executable

    def _write(self, path: Path, executable: jax.stages.Compiled, with_trees: bool) -> None:
        with contextlib.suppress(Exception):
            parts = serialize(executable)
            if not any(mark in parts[0] for mark in _NOT_PORTABLE):
                self._replace(path, zlib.compress(pickle.dumps(parts if with_trees else parts[:1]), 1))
                self._trim()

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


def _name_of(*parts: Any) -> str | None:
    try:
        return fingerprint(*parts)
    except (Foreign, OSError):
        return None


def _name_of_program(lowered: jax.stages.Lowered, options: dict[str, Any]) -> str | None:
    # JAX 0.12 leaves constant arrays out of the text, and yet saves them with the executable.
    text, constants = lowered.as_text(), getattr(lowered._lowering, "const_args", ())
    if len(constants) != text.partition("@main(")[2].partition("\n")[0].count("jax.const"):
        return None
    try:
        values = [np.asarray(constant) for constant in constants]
    except TypeError:  # a random key
        return None
    return _name_of(text, values, options, repr(jax.tree.leaves(lowered.out_info)))


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    # Windows has no such modes, so nothing there can be shown to be private.
    return hasattr(os, "getuid") and status.st_uid == os.getuid() and not status.st_mode & 0o077
