"""Tapes and executables kept on disk, so that a later process neither traces nor compiles them.

Loading one runs its code, so only a folder that no other user can touch is trusted.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from burrjax.compiling.options import is_set

MAX_BYTES = 256 * 2**20
_OURS = re.compile(r"[0-9a-f]{64}\.(xla|tape|\w+\.partial)")

_switched_off = False


class Cache:
    """A folder of pickled entries, the least recently used of which go when it outgrows `max_bytes`.

    It raises an OSError if the folder cannot be made, or is not the user's alone. After that nothing
    is an error: an entry that cannot be read is made again, and one that cannot be written is not kept.
    """

    def __init__(self, folder: Path, max_bytes: int = MAX_BYTES) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder, self.max_bytes, self._room = folder.resolve(), max_bytes, 0
        if not _is_private(self.folder, self.folder.stat()):
            rule = "lie inside your home folder" if _is_windows() else "belong to you alone, with mode 700"
            raise PermissionError(f"{folder} must {rule}")

    def __contains__(self, name: str) -> bool:
        return os.path.exists(self.folder / name)

    def read(self, name: str) -> Any:
        """The entry, or None."""
        path = self.folder / name
        try:
            with path.open("rb") as file:
                if not _is_private(path, os.fstat(file.fileno())):
                    return None
                digest, content = file.read(32), file.read()
            entry = pickle.loads(zlib.decompress(content)) if digest == _digest(name, content) else None
        except Exception:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return entry

    def write(self, name: str, entry: Any) -> None:
        with contextlib.suppress(Exception):
            content = zlib.compress(pickle.dumps(entry, pickle.HIGHEST_PROTOCOL), 1)
            handle, partial = tempfile.mkstemp(".partial", f"{Path(name).stem}.", self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(_digest(name, content) + content)
                os.replace(partial, self.folder / name)
            finally:
                Path(partial).unlink(missing_ok=True)
            self._room -= len(content)
            if self._room < 0:
                self._trim()

    def _trim(self) -> None:
        entries = [(path.stat(), path) for path in self.folder.iterdir() if _OURS.fullmatch(path.name)]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
            total += status.st_size
            if total > self.max_bytes:
                path.unlink(missing_ok=True)
        self._room = (self.max_bytes - total) // 2  # until the next look; other processes may be writing too


def folder() -> Path:
    if chosen := os.environ.get("BURRJAX_CACHE_DIR"):
        return Path(chosen).expanduser()
    shared = os.environ.get("LOCALAPPDATA" if _is_windows() else "XDG_CACHE_HOME", "")
    usual = {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
    return (Path(shared) if os.path.isabs(shared) else Path.home() / usual) / "burrjax"


@contextlib.contextmanager
def switched_off() -> Iterator[None]:
    """Within this, no thread uses the cache."""
    global _switched_off
    before, _switched_off = _switched_off, True
    try:
        yield
    finally:
        _switched_off = before


@contextlib.contextmanager
def in_place_of_jaxs() -> Iterator[None]:
    """Within this JAX's own cache is off, since ours can take no executable in beside it, and saves tracing too."""
    before = jax.config.jax_enable_compilation_cache  # type: ignore[attr-defined, unused-ignore]
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        yield
    finally:
        jax.config.update("jax_enable_compilation_cache", before)


def is_wanted() -> bool:
    return not _switched_off and not is_set("BURRJAX_NO_CACHE")


def opened() -> Cache:
    """The cache. It raises an OSError or a RuntimeError if the folder will not do."""
    return _cache_in(folder())


def usable() -> Cache | None:
    try:
        return opened() if is_wanted() else None
    except (OSError, RuntimeError):  # no home, or nowhere to write: all that is lost is time
        return None


@functools.cache
def _cache_in(path: Path) -> Cache:
    return Cache(path)


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _is_windows() -> bool:
    return sys.platform == "win32"


def _is_private(path: Path, status: os.stat_result) -> bool:
    if _is_windows():  # it has no modes, but keeps other users out of a profile
        return path.is_relative_to(Path.home().resolve())
    return status.st_uid == os.getuid() and not status.st_mode & 0o077
