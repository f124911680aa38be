"""What the code that is running is being traced for."""

import importlib
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

import jax
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray  # JAX's inside a kernel, and NumPy's outside
ArrayLike: TypeAlias = Array | float  # where a plain number will do too

IN_LANES = jax.make_user_context(False)  # part of the key of JAX's caches


def from_jax(name: str, *modules: str) -> Any:
    """A name that JAX does not promise to keep, from the first of its modules that has it; or None."""
    for module in modules:
        try:
            return getattr(importlib.import_module(f"jax.{module}"), name)
        except (ImportError, AttributeError):
            continue
    return None


_eval_context = from_jax("eval_context", "core", "extend.core") or jax.ensure_compile_time_eval
_trace_state = from_jax("get_opaque_trace_state", "extend.core", "core", "_src.core")


def outside_trace() -> AbstractContextManager[Any]:
    """Within this, concrete arguments give concrete results, whatever the caller is being traced for."""
    return _eval_context()


with outside_trace():
    _NOT_TRACING = _trace_state and _trace_state()


def tracing() -> bool:
    """Whether the caller is inside `jit`, `grad`, `vmap` or the like."""
    if _trace_state is None:  # this sees only `jit`; the others show in their arguments
        return is_traced(jax.lax.neg(np.int32(0)))
    return _trace_state() != _NOT_TRACING


def in_64_bits() -> bool:
    return jax.config.jax_enable_x64  # type: ignore[attr-defined, unused-ignore]


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def for_throughput() -> bool:
    """Whether this is one of very many replicates on a CPU, so that more code is worth less arithmetic."""
    return bool(IN_LANES.value)
