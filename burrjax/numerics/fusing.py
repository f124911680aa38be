"""Rewrites a traced function so that XLA's CPU back end makes one vectorised pass over its rows.

Left alone, XLA gives every sum, such as each entry of a Hessian, its own loops and temporary arrays.
Here all the sums that can be taken together become one reduction with many results. The values are the
same up to rounding, so nothing depends on this but speed.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, jaxprs_in_params, primitives as known

from burrjax.numerics import elementary
from burrjax.numerics.arrays import Array
from burrjax.numerics.tuning import TUNING, for_speed

_FEWEST_ROWS = 8
_RUN = 256
_CALLS = {known.jit_p: "jaxpr", known.custom_jvp_call_p: "call_jaxpr"}
_FOLDS = {lax.reduce_sum_p: (lax.add, 0), lax.reduce_max_p: (lax.max, -np.inf), lax.reduce_min_p: (lax.min, np.inf)}
_VECTORISED: dict[Any, Callable[..., Array]] = {
    lax.exp_p: elementary.exp,
    lax.expm1_p: elementary.expm1,
    lax.log_p: elementary.log,
    lax.log1p_p: elementary.log1p,
    lax.pow_p: elementary.power,
}


class _Step(NamedTuple):
    equation: JaxprEqn
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    level: int  # the number of passes over rows that must come before it
    rows: tuple[int, ...] | None  # for a reduction of rows, its operand's shape


class Program:
    """`function`, traced at the shapes of `args`, with repeated and unused steps removed.

    Its derivatives are not those of `function` where that has rules of its own: differentiate first.
    """

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        self._structure = jax.tree.structure(shapes)
        self._levels: list[int] = []
        self._constants: dict[int, Array] = {}
        self._steps: list[_Step] = []
        self._seen: dict[Hashable, tuple[int, ...]] = {}
        self._inputs = self._new(len(traced.in_avals), 0)
        self._outputs = self._read(traced, self._inputs)
        needed, live = set(self._outputs), []
        for step in reversed(self._steps):
            if step.equation.effects or needed.intersection(step.outputs):
                needed.update(step.inputs)
                live.append(step)
        live.reverse()
        self._steps = sorted(live, key=lambda step: (step.level, step.rows is not None))
        self._constants = {name: value for name, value in self._constants.items() if name in needed}

    def __call__(self, *args: Any) -> Any:
        return self._run(self._constants, args, single=False)

    def in_float32(self) -> Callable[..., Any] | None:
        """The same steps in single precision; None if there is a loop or a callback, whose types are set."""
        if any(_has_set_types(step.equation) for step in self._steps):
            return None
        constants = jax.tree.map(_narrowed, self._constants)
        return lambda *args: self._run(constants, args, single=True)

    def _new(self, count: int, level: int) -> tuple[int, ...]:
        self._levels += [level] * count
        return tuple(range(len(self._levels) - count, len(self._levels)))

    def _constant(self, value: Array, key: Hashable) -> int:
        if key not in self._seen:
            self._seen[key] = self._new(1, 0)
            self._constants[self._seen[key][0]] = value
        return self._seen[key][0]

    def _read(self, traced: ClosedJaxpr, inputs: Sequence[int]) -> tuple[int, ...]:
        jaxpr = traced.jaxpr
        constants = [self._constant(value, id(value)) for value in traced.consts]
        names = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

        def name(atom: Any) -> int:
            if isinstance(atom, Literal):
                return self._constant(atom.val, (atom.aval, np.asarray(atom.val).tobytes()))
            return names[atom]

        for equation in jaxpr.eqns:
            names.update(zip(equation.outvars, self._add(equation, tuple(map(name, equation.invars))), strict=True))
        return tuple(map(name, jaxpr.outvars))

    def _add(self, equation: JaxprEqn, inputs: tuple[int, ...]) -> tuple[int, ...]:
        if equation.primitive in _CALLS:
            return self._read(equation.params[_CALLS[equation.primitive]], inputs)
        key = (equation.primitive, inputs, tuple(equation.params.items()))
        if equation.effects or key not in self._seen:
            level, rows = max((self._levels[name] for name in inputs), default=0), _rows_reduced(equation)
            self._seen[key] = self._new(len(equation.outvars), level + (rows is not None))
            self._steps.append(_Step(equation, inputs, self._seen[key], level, rows))
        return self._seen[key]

    def _run(self, constants: dict[int, Array], args: Any, single: bool) -> Any:
        values = {**constants, **dict(zip(self._inputs, jax.tree.leaves(args), strict=True))}
        for step in self._steps:
            if step.rows is None:
                results = _apply(step.equation, [values[name] for name in step.inputs], single)
                values.update(zip(step.outputs, results, strict=True))
            elif step.outputs[0] not in values:
                group = [other for other in self._steps if (other.level, other.rows) == (step.level, step.rows)]
                results = _reduce([s.equation.primitive for s in group], [values[s.inputs[0]] for s in group])
                values.update(zip([other.outputs[0] for other in group], results, strict=True))
        return jax.tree.unflatten(self._structure, [values[name] for name in self._outputs])


def fused(function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)`, rewritten if the kernel being traced gains by that."""
    return Program(function, *args)(*args) if TUNING.value else function(*args)


def _rows_reduced(equation: JaxprEqn) -> tuple[int, ...] | None:
    if equation.primitive not in _FOLDS:
        return None
    operand: Any = equation.invars[0].aval
    last = tuple(equation.params["axes"]) == (operand.ndim - 1,)
    return operand.shape if last and operand.shape[-1] >= _FEWEST_ROWS and operand.dtype.kind == "f" else None


def _reduce(kinds: Sequence[Any], operands: Sequence[Array]) -> Sequence[Array]:
    *batch, rows = operands[0].shape
    if rows > _RUN and rows % _RUN == 0:
        # Short runs first, or rounding would grow with the number of rows until it hid a step's gain.
        return _reduce(kinds, _reduce(kinds, [operand.reshape(*batch, -1, _RUN) for operand in operands]))
    folds, starts = zip(*(_FOLDS[kind] for kind in kinds), strict=True)
    return lax.reduce(
        list(operands),
        [np.array(start, operand.dtype) for start, operand in zip(starts, operands, strict=True)],
        lambda left, right: [fold(a, b) for fold, a, b in zip(folds, left, right, strict=True)],
        [operands[0].ndim - 1],
    )


def _apply(equation: JaxprEqn, inputs: list[Array], single: bool) -> Sequence[Array]:
    primitive, params = equation.primitive, equation.params
    if primitive in _VECTORISED and for_speed() and all(jax.typeof(x).dtype.kind == "f" for x in inputs):
        return [_VECTORISED[primitive](*inputs)]
    if single:
        doubles = [name for name, value in params.items() if isinstance(value, np.dtype) and value == np.float64]
        params = {**params, **dict.fromkeys(doubles, np.dtype(np.float32))}
    with equation.ctx.manager:
        results = primitive.bind(*inputs, **primitive.get_bind_params(params))
    return results if primitive.multiple_results else [results]


def _has_set_types(equation: JaxprEqn) -> bool:
    holds_code = next(iter(jaxprs_in_params(equation.params)), None) is not None
    return holds_code or "result_avals" in equation.params or equation.primitive is lax.bitcast_convert_type_p


def _narrowed(value: Array) -> Array:
    return lax.convert_element_type(value, np.float32) if jax.typeof(value).dtype == np.float64 else value
