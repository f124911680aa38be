"""Names for compiled programs that hold from one process to the next, found without tracing."""

import dataclasses
import enum
import functools
import hashlib
import importlib.metadata
import os
import platform
import sys
import types
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

_PACKAGE = __name__.partition(".")[0]
_TRACED_LIBRARIES = ("blackjax",)  # whose code becomes part of a program


class _Foreign(Exception):
    """The value holds code from outside the package, which may change unnoticed."""


def fingerprint(*parts: Any) -> str | None:
    """A digest of `parts` and of all else that a compiled program depends on; None if they hold a user's code."""
    try:
        return hashlib.sha256(repr((_surroundings(), _described(parts))).encode()).hexdigest()
    except (_Foreign, OSError):
        return None


def _described(value: Any) -> Any:
    kind = type(value)
    if value is None or kind in (bool, int, float, str, bytes):
        return value
    if isinstance(value, type):
        if value.__module__ != "builtins":
            _require_ours(value)
        return value.__module__, value.__qualname__
    if isinstance(value, enum.Enum):
        return _described(kind), value.name
    if isinstance(value, tuple | list | dict):
        return _described(kind), [
            _described(item) for item in (value.items() if isinstance(value, dict) else value)
        ]
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _described(value.node_data()), _described(value.children())
    if isinstance(value, types.FunctionType) and not value.__closure__:
        _require_ours(value)
        return value.__module__, value.__qualname__
    _require_ours(kind)
    if hasattr(kind, "ingredients"):  # it is made from these, and nothing else
        return _described(value.ingredients)
    if kind.__eq__ is object.__eq__:
        return _constant_name(value)
    names = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else vars(value)
    return _described(kind), [(name, _described(getattr(value, name))) for name in names]


def is_ours(definition: Any) -> bool:
    """Whether a class or a function is defined once in this package, and so cannot change while it runs."""
    # `functools.wraps` copies a function's module, but not its globals.
    module = definition.__module__ if isinstance(definition, type) else definition.__globals__.get("__name__")
    return str(module).partition(".")[0] == _PACKAGE and "<" not in definition.__qualname__


def _require_ours(definition: Any) -> None:
    if not is_ours(definition):
        raise _Foreign


def _constant_name(value: Any) -> tuple[str, str]:
    """Where an object that compares by identity, such as a built-in law, stands in its own subpackage."""
    home = type(value).__module__.rpartition(".")[0]
    for module in sorted(name for name in list(sys.modules) if name.startswith(f"{home}.")):
        for name, held in list(vars(sys.modules[module]).items()):
            if held is value:
                return module, name
    raise _Foreign


@functools.cache
def source_digest() -> str:
    """A digest of the package's source files, whichever line ends the clone has."""
    source = b"".join(file.read_bytes() for file in _source_files())
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()


@functools.cache
def _source_files() -> list[Path]:
    return sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda file: file.parts)  # Windows would ignore case


@functools.cache
def _surroundings() -> tuple[Any, ...]:
    if not _source_files():  # frozen or zipped, so a change could not be seen
        raise _Foreign
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    return (
        source_digest(),
        jax.__version__,
        jaxlib.__version__,
        np.__version__,
        [_version_of(name) for name in _TRACED_LIBRARIES],
        sys.version,
        settings,
        _processor(),
    )


def _version_of(library: str) -> str | None:
    """The version that is installed, found without the cost of importing it."""
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return None


def _processor() -> list[str]:
    """Machine code for one processor may crash another that shares the home folder."""
    try:
        with open("/proc/cpuinfo") as lines:
            first = list(iter(lambda: lines.readline().strip(), ""))
    except OSError:
        return [platform.machine(), platform.node()]
    return [
        platform.machine(),
        *(line for line in first if line.startswith(("model", "flags", "Features", "CPU "))),
    ]
