"""Special functions as JAX primitives, each with its own rule for the derivative.

A primitive is one step to trace, differentiate and batch, however long its body, and its
derivative never passes through the branches of a `where`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from burrjax.compiling.context import Array

Function = Callable[[Array], Array]

# Below this size the C library's scalar routines win, as they compile faster.
VECTOR_SIZE = 1024

# For a primitive, ours or JAX's, the same function in steps that a CPU can vectorise.
VECTOR_FORMS: dict[Any, Callable[..., Array]] = {}
# For some of ours, a cheaper way to their sum over a vector.
SUM_FORMS: dict[Any, Function] = {}


def elementwise(
    name: str,
    value: Function,
    slope: Callable[[Array, Array], Array],
    cpu_vectors: Function | None = None,
    total: Function | None = None,
) -> Function:
    """The function `value`, with derivative `slope(x, value(x))`.

    `cpu_vectors`, if given, computes the same on long arrays on a CPU, and `total` its sum over a vector.
    """
    primitive, compiled = Primitive(f"burrjax_{name}"), jax.jit(value)
    VECTOR_FORMS[primitive] = cpu_vectors or value
    if total is not None:
        SUM_FORMS[primitive] = total

    def on_cpu(x: Array) -> Array:
        return value(x) if cpu_vectors is None or x.size < VECTOR_SIZE else cpu_vectors(x)

    primitive.def_impl(compiled)
    primitive.def_abstract_eval(lambda x: x)
    ad.defjvp2(primitive, lambda tangent, result, x: tangent * slope(x, result))
    batching.defvectorized(primitive)
    mlir.register_lowering(primitive, mlir.lower_fun(value, multiple_results=False))
    mlir.register_lowering(primitive, mlir.lower_fun(on_cpu, multiple_results=False), platform="cpu")
    return lambda x: primitive.bind(jnp.asarray(x))
