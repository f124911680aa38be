"""A function of float64 values, run in float32."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from burrjax.compiling.context import Array
from burrjax.compiling.graph import graph_of
from burrjax.compiling.jaxprs import can_walk, holds_programs
from burrjax.compiling.values import Step


def in_float32(function: Callable[[Array], Any], x: Array) -> Callable[[Array], Any] | None:
    """The same steps in single precision; None if there is a loop or a callback, whose types are set.

    What the function closes over is converted once, here.
    """
    if not can_walk():
        return None
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(x)
    graph = graph_of(traced, [False])
    if any(map(_has_set_types, graph.steps)):
        return None
    constants = {}
    for value in dict.fromkeys([*(value for step in graph.steps for value in step.inputs), *graph.outputs]):
        if value.uniform is not None:
            constants[value] = _narrowed(lax.broadcast(value.uniform, value.shape))
        elif value.constant is not None:
            constants[value] = _narrowed(value.constant)

    def single(x: Array) -> Any:
        arrays = {**constants, graph.inputs[0]: x}
        for step in graph.steps:
            doubles = [
                name for name, kind in step.params.items() if isinstance(kind, np.dtype) and kind == np.float64
            ]
            types = dict.fromkeys(doubles, np.dtype(np.float32))
            arrays.update(zip(step.outputs, step.applied([arrays[v] for v in step.inputs], **types), strict=True))
        return jax.tree.unflatten(jax.tree.structure(shapes), [arrays[value] for value in graph.outputs])

    return single


def _has_set_types(step: Step) -> bool:
    return holds_programs(step.params) or "result_avals" in step.params or step.name == "bitcast_convert_type"


def _narrowed(value: Array) -> Array:
    with np.errstate(over="ignore"):  # a huge constant becomes inf, as a huge variable does
        return lax.convert_element_type(value, np.float32) if jax.typeof(value).dtype == np.float64 else value
