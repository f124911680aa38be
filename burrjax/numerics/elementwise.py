"""Special functions as JAX primitives, each with its own rule for the derivative.

A primitive is one step to trace, differentiate and batch, however long its body, and its
derivative never passes through the branches of a `where`.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from burrjax.numerics.arrays import Array

Function = Callable[[Array], Array]

# Below this size the C library's scalar routines win, as they compile faster.
_VECTOR_SIZE = 1024


def elementwise(
    name: str, value: Function, slope: Callable[[Array, Array], Array], cpu_vectors: Function | None = None
) -> Function:
    """The function `value`, with derivative `slope(x, value(x))`.

    `cpu_vectors`, if given, computes the same on long arrays on a CPU.
    """
    primitive = Primitive(f"burrjax_{name}")
    primitive.def_impl(jax.jit(value))
    primitive.def_abstract_eval(lambda x: x)
    ad.defjvp2(primitive, lambda tangent, result, x: tangent * slope(x, result))
    batching.defvectorized(primitive)
    mlir.register_lowering(primitive, mlir.lower_fun(value, multiple_results=False))
    if cpu_vectors is not None:
        by_size = mlir.lower_fun(
            lambda x: cpu_vectors(x) if x.size >= _VECTOR_SIZE else value(x), multiple_results=False
        )
        mlir.register_lowering(primitive, by_size, platform="cpu")
    return lambda x: primitive.bind(jnp.asarray(x))
