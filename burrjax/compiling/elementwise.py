"""Special functions as JAX primitives, each with its own rule for the derivative.

A primitive is one step to trace, differentiate and batch, however long its body, and its
derivative never passes through the branches of a `where`.
"""

import importlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from burrjax.compiling.context import Array, from_jax

Function = Callable[[Array], Array]
Slope = Callable[[Array, Array], Array]

# Below this size the C library's scalar routines win, as they compile faster.
VECTOR_SIZE = 1024

# Each of these is by the name of a primitive.
DEFINITIONS: dict[str, Function] = {}  # what one of ours stands for
VECTOR_FORMS: dict[str, Function] = {}  # one of ours or of JAX's, in steps that a CPU can vectorise
SUM_FORMS: dict[str, Function] = {}  # a cheaper way to the sum of one of ours over a vector


def elementwise(
    name: str, value: Function, slope: Slope, cpu_vectors: Function | None = None, total: Function | None = None
) -> Function:
    """The function `value`, with derivative `slope(x, value(x))`.

    `cpu_vectors`, if given, computes the same on long arrays on a CPU, and `total` its sum over a vector.
    """
    name = f"burrjax_{name}"
    DEFINITIONS[name], VECTOR_FORMS[name] = value, cpu_vectors or value
    if total is not None:
        SUM_FORMS[name] = total

    def on_cpu(x: Array) -> Array:
        return value(x) if cpu_vectors is None or x.size < VECTOR_SIZE else cpu_vectors(x)

    try:
        primitive = _primitive(name, jax.jit(value), value, on_cpu)
        _interpreter("ad").defjvp2(primitive, lambda tangent, result, x: tangent * slope(x, result))
    except (ImportError, AttributeError, TypeError):  # this JAX makes primitives in some other way
        return _with_derivative(value, slope)
    return lambda x: primitive.bind(jnp.asarray(x))


def marker(name: str) -> Function:
    """The identity, as a step that a reader of the program will see, on the value and on its derivatives."""

    def same(x: Array) -> Array:
        return x

    try:
        primitive = _primitive(name, same, same, same)
        _interpreter("ad").deflinear2(primitive, lambda cotangent, _: [cotangent])
    except (ImportError, AttributeError, TypeError):
        return same
    return lambda x: primitive.bind(jnp.asarray(x))


def _primitive(name: str, eager: Function, value: Function, on_cpu: Function) -> Any:
    primitive, mlir = from_jax("Primitive", "extend.core")(name), _interpreter("mlir")
    primitive.def_impl(eager)
    primitive.def_abstract_eval(lambda x: x)
    _interpreter("batching").defvectorized(primitive)
    mlir.register_lowering(primitive, mlir.lower_fun(value, multiple_results=False))
    mlir.register_lowering(primitive, mlir.lower_fun(on_cpu, multiple_results=False), platform="cpu")
    return primitive


def _interpreter(name: str) -> Any:
    return importlib.import_module(f"jax.interpreters.{name}")


def _with_derivative(value: Function, slope: Slope) -> Function:
    function = jax.custom_jvp(value)
    function.defjvps(lambda tangent, result, x: tangent * slope(x, result))
    return lambda x: function(jnp.asarray(x))
