"""Special functions as JAX primitives, each with its own rule for the derivative.

A primitive is one step to trace, differentiate and batch, however long its body, and its
derivative never passes through the branches of a `where`.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from burrjax.numerics.arrays import Array
from burrjax.numerics.tuning import TUNING, Tuning, computed_once, for_speed

Function = Callable[[Array], Array]

# Below this size the C library's scalar routines win, as they compile faster.
VECTOR_SIZE = 1024
_TUNED_VECTOR_SIZE = 16
_CACHED_SIZE = 1 << 16


def elementwise(
    name: str,
    value: Function,
    slope: Callable[[Array, Array], Array],
    cpu_vectors: Function | None = None,
    staged: bool = False,
) -> Function:
    """The function `value`, with derivative `slope(x, value(x))`.

    `cpu_vectors`, if given, computes the same on long arrays on a CPU. If `staged`, a kernel tuned for speed
    gives it a loop of its own, since a processor overlaps the turns of a short loop better than a long one's.
    """
    primitive, compiled = Primitive(f"burrjax_{name}"), jax.jit(value)

    def on_cpu(x: Array, speed: bool) -> Array:
        with TUNING(Tuning.SPEED if speed else Tuning.NONE):
            if cpu_vectors is None or x.size < (_TUNED_VECTOR_SIZE if speed else VECTOR_SIZE):
                return value(x)
            if speed and (x.size < VECTOR_SIZE or (staged and x.size <= _CACHED_SIZE)):
                # Kept as integers, or the next loop would write over its own input, and then not vectorise.
                bits = lax.bitcast_convert_type(cpu_vectors(x), f"int{8 * x.dtype.itemsize}")
                return lax.bitcast_convert_type(computed_once(bits), x.dtype)
            return cpu_vectors(x)

    primitive.def_impl(lambda x, speed: compiled(x))
    primitive.def_abstract_eval(lambda x, speed: x)
    ad.defjvp2(primitive, lambda tangent, result, x, speed: tangent * slope(x, result))
    batching.defvectorized(primitive)
    mlir.register_lowering(primitive, mlir.lower_fun(lambda x, speed: value(x), multiple_results=False))
    mlir.register_lowering(primitive, mlir.lower_fun(on_cpu, multiple_results=False), platform="cpu")
    return lambda x: primitive.bind(jnp.asarray(x), speed=for_speed())
