"""Compiling a program, or finding its executable in the cache."""

import contextlib
import functools
import importlib
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from burrjax.compiling import cache
from burrjax.compiling.fingerprints import fingerprint

# These call into the process that compiled them, or into libraries that only compiling sets up.
_NOT_PORTABLE = (b"lapack_", b"python_cpu_callback")

Lower = Callable[[], tuple[jax.stages.Lowered, dict[str, Any]]]  # a program, and the compiler's settings for it


def executable(key: Hashable, device: Any, lower: Lower, check: Callable[[Any], None]) -> jax.stages.Compiled:
    """The executable that `key` determines: from the disk, or else built, and kept unless `check` raises.

    If the key holds a user's code, which could change unseen, it is not trusted. The function is then traced
    in every process, and its executable is found by the program that results.
    """
    lower, trees, name = functools.cache(lower), (), None
    if (kept := _cache_for(device)) and (name := fingerprint(key)) is None:
        lowered, options = lower()
        trees, name = (lowered.in_tree, lowered.out_tree), _name_of_program(lowered, options)  # type: ignore[assignment]
    if kept and name and (parts := kept.read(f"{name}.xla")):
        with contextlib.suppress(Exception):
            return _serialising().deserialize_and_load(*parts, *trees, backend="cpu", execution_devices=[device])
    lowered, options = lower()
    built = lowered.compile(options or None)
    check(built)
    # An executable that came from JAX's own cache would be saved without its machine code.
    by_jax = jax.config.jax_compilation_cache_dir and jax.config.jax_enable_compilation_cache  # type: ignore[attr-defined, unused-ignore]
    if kept and name and not by_jax:
        with contextlib.suppress(Exception):
            parts = _serialising().serialize(built)
            if not any(mark in parts[0] for mark in _NOT_PORTABLE):
                kept.write(f"{name}.xla", parts[:1] if trees else parts)
    return built


def is_kept(key: Hashable, device: Any) -> bool:
    kept = _cache_for(device)
    return kept is not None and f"{fingerprint(key)}.xla" in kept


def _cache_for(device: Any) -> cache.Cache | None:
    return cache.usable() if device.platform == "cpu" and len(jax.devices("cpu")) == 1 else None


def _serialising() -> Any:
    return importlib.import_module("jax.experimental.serialize_executable")


def _name_of_program(lowered: jax.stages.Lowered, options: dict[str, Any]) -> str | None:
    # JAX 0.12 leaves constant arrays out of the text, and yet saves them with the executable.
    text, constants = lowered.as_text(), getattr(getattr(lowered, "_lowering", None), "const_args", ())
    if len(constants) != text.partition("@main(")[2].partition("\n")[0].count("jax.const"):
        return None
    try:
        values = [np.asarray(constant) for constant in constants]
    except TypeError:  # a random key
        return None
    return fingerprint(text, values, options, repr(jax.tree.leaves(lowered.out_info)))
