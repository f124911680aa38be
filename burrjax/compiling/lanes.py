"""Runs a graph for many replicates side by side, in the shape of code that XLA's CPU back end rewards.

The replicates lie along the last axis of every array, so that each loop, however short its rows or small its
matrices, runs over whole vectors of them, one to a *lane*. The values are those of `vmap`, up to rounding.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.context import Array
from burrjax.compiling.fusion import ARITHMETIC, kept_values
from burrjax.compiling.graph import Rewriting, graph_of
from burrjax.compiling.jaxprs import Jaxpr, scan_counts
from burrjax.compiling.sums import FOLDS, reduced, running_sum
from burrjax.compiling.values import Graph, Step, Value

# These steps, on an array with one more axis at the end. `vmap` would move that axis to the front and back.
_SHAPES: dict[str, Callable[..., Array]] = {
    "broadcast_in_dim": lambda x, params, shape, lanes: lax.broadcast_in_dim(
        x, (*shape, lanes), (*params["broadcast_dimensions"], len(shape))
    ),
    "squeeze": lambda x, params, shape, lanes: lax.squeeze(x, params["dimensions"]),
    "reshape": lambda x, params, shape, lanes: lax.reshape(
        x, (*shape, lanes), params["dimensions"] and (*params["dimensions"], x.ndim - 1)
    ),
    "transpose": lambda x, params, shape, lanes: lax.transpose(x, (*params["permutation"], len(shape))),
    "rev": lambda x, params, shape, lanes: lax.rev(x, params["dimensions"]),
}


def rewritten(program: Jaxpr, arrays: Sequence[Array], varying: Sequence[bool]) -> list[Array]:
    """The program's results. Arrays that are `varying` have the replicates last, and so then has every result.

    With none, it is one large problem, whose own rows fill the vectors.
    """
    lanes = next((array.shape[-1] for array, varies in zip(arrays, varying, strict=True) if varies), 1)
    return _Run(lanes).graph(graph_of(program, varying, Rewriting(True, lanes)), arrays, any(varying))


def over_last_axis(function: Callable[..., Any], varying: Sequence[bool]) -> Callable[..., Any]:
    """`vmap`, by way of the first axis: along the last, JAX misreads a `bitcast` that changes the shape."""

    def mapped(*arrays: Array) -> Any:
        moved = [jnp.moveaxis(array, -1, 0) if flag else array for array, flag in zip(arrays, varying, strict=True)]
        return jax.vmap(function, tuple(0 if flag else None for flag in varying), -1)(*moved)

    return mapped


class _Run:
    """Replays a graph in JAX, with the replicates' axis added to every value that varies."""

    def __init__(self, lanes: int) -> None:
        self._lanes = lanes

    def graph(self, graph: Graph, arrays: Sequence[Array], varying: bool) -> list[Array]:
        """The graph's results; if `varying`, each with the replicates' axis, whether or not it needs one."""
        found, kept = dict(zip(graph.inputs, arrays, strict=True)), kept_values(graph, self._lanes)

        def array(value: Value) -> Array:
            if value.uniform is not None:
                return lax.broadcast(value.uniform, value.shape) if value.shape else value.uniform
            return found[value] if value.constant is None else value.constant

        for step in graph.steps:
            for value, result in zip(step.outputs, self._step(step, array), strict=True):
                found[value] = lax.optimization_barrier(result) if value in kept else result
        return [self._spread(array(value), value) if varying else array(value) for value in graph.outputs]

    def _spread(self, array: Array, value: Value, shape: tuple[int, ...] | None = None) -> Array:
        """The array, with the replicates' axis, and broadcast to `shape` before it."""
        shape = value.shape if shape is None else shape
        if value.varies and value.shape == shape:
            return array
        axes = (*range(len(value.shape)), *[len(shape)] * value.varies)
        return lax.broadcast_in_dim(array, (*shape, self._lanes), axes)

    def _step(self, step: Step, array: Callable[[Value], Array]) -> Sequence[Array]:
        varies = any(value.varies for value in step.outputs)
        if step.name in ARITHMETIC and varies:
            shape, takes_scalars = step.outputs[0].shape, step.name not in ("select_n", "clamp")

            def operand(value: Value) -> Array:
                if value.uniform is None:
                    return self._spread(array(value), value, shape)
                return value.uniform if takes_scalars else lax.broadcast(value.uniform, (*shape, self._lanes))

            operands = list(map(operand, step.inputs))
            if step.name == "div" and _may_be_inverted(step.inputs[1]):
                # Unless it depends on the data, XLA multiplies by its reciprocal, and 3/10 is no longer 0.3.
                operands[1] = jnp.where(jnp.isnan(operands[0]), operands[0], operands[1])
            return step.applied(operands)
        arrays = list(map(array, step.inputs))
        if step.bodies:
            control = {"while": self._while, "scan": self._scan, "cond": self._cond}
            return control[step.name](step, arrays, varies)
        if step.name == "cumsum" and len(step.inputs[0].shape) == 1 and not step.params["reverse"]:
            return [running_sum(arrays[0])]
        if not varies:
            return step.applied(arrays)
        if step.name in _SHAPES:
            return [_SHAPES[step.name](arrays[0], step.params, step.outputs[0].shape, self._lanes)]
        if step.name in ("concatenate", "stack"):
            return step.applied(list(map(self._spread, arrays, step.inputs)))
        if step.name in FOLDS and step.params["axes"] and step.inputs[0].size:
            return [reduced(step.name, arrays[0], step.params["axes"])]
        if step.name == "bitcast_convert_type" and step.inputs[0].shape != step.outputs[0].shape:
            return over_last_axis(lambda x: step.applied([x]), [True])(*arrays)
        axes = [-1 if value.varies else None for value in step.inputs]
        return jax.vmap(lambda *arrays: step.applied(arrays), axes, -1)(*arrays)

    def _state(self, arrays: Sequence[Array], values: Sequence[Value], varies: bool) -> list[Array]:
        pairs = zip(arrays, values, strict=True)
        return [jnp.asarray(self._spread(array, value) if varies else array) for array, value in pairs]

    def _while(self, step: Step, arrays: list[Array], varies: bool) -> Sequence[Array]:
        (test, turn), tested = step.bodies, step.params["cond_nconsts"]
        fixed = tested + step.params["body_nconsts"]
        state = self._state(arrays[fixed:], step.inputs[fixed:], varies)
        first = [*state, *map(jnp.asarray, self.graph(test, [*arrays[:tested], *state], varies))]

        def advance(state: list[Array]) -> list[Array]:
            return self.graph(turn, [*arrays[:fixed], *state], varies)

        return lax.while_loop(lambda state: jnp.any(state[-1]), advance, first)[:-1]

    def _scan(self, step: Step, arrays: list[Array], varies: bool) -> Sequence[Array]:
        fixed, carried = scan_counts(step.params)

        def advance(state: list[Array], row: list[Array]) -> tuple[list[Array], list[Array]]:
            results = self.graph(step.bodies[0], [*arrays[:fixed], *state, *row], varies)
            return results[:carried], results[carried:]

        first = self._state(arrays[fixed : fixed + carried], step.inputs[fixed : fixed + carried], varies)
        settings = {name: step.params[name] for name in ("length", "reverse")}
        last, rows = lax.scan(advance, first, arrays[fixed + carried :], **settings)
        return [*last, *rows]

    def _cond(self, step: Step, arrays: list[Array], varies: bool) -> Sequence[Array]:
        index, *operands = arrays
        branches = [lambda body=body: self.graph(body, operands, varies) for body in step.bodies]
        if not step.inputs[0].varies:
            return lax.switch(index, branches)
        results = zip(*(branch() for branch in branches), strict=True)
        return [lax.select_n(jnp.broadcast_to(index, np.shape(cases[0])), *cases) for cases in results]


def _may_be_inverted(divisor: Value) -> bool:
    """Whether it is a constant whose reciprocal would be rounded."""
    return isinstance(divisor.uniform, np.floating) and abs(np.frexp(divisor.uniform)[0]) != 0.5
