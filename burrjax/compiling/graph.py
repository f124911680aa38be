"""A traced function as a flat graph, with calls inlined, constants folded, and repeated or unused steps removed.

Its derivatives are not those of the function where that has rules of its own: differentiate first.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.context import in_64_bits
from burrjax.compiling.elementwise import VECTOR_FORMS
from burrjax.compiling.jaxprs import Equation, Jaxpr, expansion, input_kinds, result_kinds, scan_counts, walk
from burrjax.compiling.moments import REORDERABLE, WHOLE, Moments
from burrjax.compiling.values import Graph, Step, Value

_REMEMBERED_TRACES = 4096
_FEWEST_TO_VECTORISE = 16  # elements; a special function of fewer is left to the C library

# Steps that only move or convert elements, so that an array of one repeated value stays so.
MOVES = {"broadcast_in_dim", "reshape", "squeeze", "slice", "transpose", "rev", "copy", "convert_element_type"}
_FOLDS: dict[str, Callable[..., Any]] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "neg": np.negative, "eq": np.equal, "ne": np.not_equal,
    "lt": np.less, "gt": np.greater, "le": np.less_equal, "ge": np.greater_equal, "and": np.bitwise_and,
    "or": np.bitwise_or, "not": np.invert, "max": np.maximum, "min": np.minimum,
}  # fmt: skip
_NEUTRAL = {"add": 0, "mul": 1}


class Rewriting(NamedTuple):
    """By default there is none, and the graph's arithmetic is the program's own."""

    reorders: bool = False  # the sums that are marked for it
    lanes: int | None = None  # the replicates that XLA will run side by side, for which functions are vectorised


def graph_of(program: Jaxpr, varying: Sequence[bool], rewriting: Rewriting | None = None) -> Graph:
    """The graph of a program, of whose inputs those marked as `varying` differ between replicates."""
    inputs = [Value(kind.shape, kind.dtype, flag) for kind, flag in zip(input_kinds(program), varying, strict=True)]
    return _built(program, inputs, rewriting or Rewriting())


def _built(program: Jaxpr, inputs: list[Value], rewriting: Rewriting) -> Graph:
    builder = Builder(inputs, rewriting)
    return builder.finished(builder.read(program, inputs))


class Builder:
    """Builds one graph."""

    def __init__(self, inputs: Sequence[Value], rewriting: Rewriting) -> None:
        self.graph, self._rewriting, self._lanes = Graph(list(inputs)), rewriting, rewriting.lanes
        self._seen: dict[Hashable, tuple[Value, ...]] = {}
        self._moments = Moments(self) if rewriting.reorders else None

    def finished(self, outputs: Sequence[Value]) -> Graph:
        needed, live = set(outputs), []
        for step in reversed(self.graph.steps):
            if step.effects or not needed.isdisjoint(step.outputs):
                needed.update(step.inputs)
                live.append(step)
        self.graph.steps, self.graph.outputs = live[::-1], list(outputs)
        return self.graph

    def read(self, program: Jaxpr, inputs: Sequence[Value]) -> list[Value]:
        """Add the steps of a traced function, and give its results."""
        return walk(program, inputs, self._rule, self._constant)

    def _rule(self, equation: Equation, operands: list[Value]) -> Sequence[Value]:
        name, inputs = equation.primitive.name, tuple(operands)
        if self._moments and name in (REORDERABLE, WHOLE):
            self._moments.marked[name].add(inputs[0])
            return inputs
        if self._has_vector_form(name, inputs):
            return [self._vectorised(name, inputs)]
        if name == "reduce_sum" and self._moments and (total := self._moments.total(equation.params, inputs[0])):
            return [total]
        if name == "mul" and inputs[0].dtype.kind == "f" and (masked := self._masked(*inputs)):
            return [masked]
        if (expanded := expansion(equation)) is not None:
            return self.read(expanded, inputs)
        return self.add(equation, inputs)

    def call(self, function: Callable[..., Any], *inputs: Value, **settings: Any) -> Value:
        """The one result of a function of these values."""
        return self.read(_traced(function, _kinds(inputs), tuple(settings.items())), inputs)[0]

    def plain_sum(self, column: Value) -> Value:
        def as_it_stands(equation: Equation, operands: list[Value]) -> Sequence[Value]:
            return self.add(equation, tuple(operands))

        return walk(_traced(_sum, _kinds([column]), ()), [column], as_it_stands, self._constant)[0]

    def uniform(self, value: Any, shape: tuple[int, ...], dtype: Any) -> Value:
        if getattr(value, "dtype", None) is not dtype:
            with np.errstate(all="ignore"):
                value = np.asarray(value).astype(dtype)[()]
        if (key := (shape, dtype, value.tobytes())) not in self._seen:
            self._seen[key] = (Value(shape, dtype, uniform=value),)
        return self._seen[key][0]

    def add(self, equation: Equation, inputs: tuple[Value, ...]) -> tuple[Value, ...]:
        name, params, effects = equation.primitive.name, equation.params, bool(equation.effects)
        key = (name, inputs, *params.items())
        if effects or (outputs := self._seen.get(key)) is None:
            kinds = result_kinds(equation)
            if len(kinds) == 1 and (folded := self._folded(name, inputs, kinds[0])) is not None:
                return (folded,)
            varies = any(value.varies for value in inputs)
            outputs = self._seen[key] = tuple(Value(kind.shape, kind.dtype, varies) for kind in kinds)
            bodies = self._bodies(name, params, inputs, varies)
            step = Step(name, equation.primitive, params, inputs, outputs, bodies, effects)
            for value in outputs:
                value.source = step
            self.graph.steps.append(step)
        return outputs

    def _constant(self, value: Any, kind: Any) -> Value:
        if not isinstance(value, jax.Array) and kind.size:
            array = np.asarray(value)
            if not kind.shape or array.tobytes() == array.flat[0].tobytes() * array.size:
                return self.uniform(array.flat[0], kind.shape, kind.dtype)
        return self._seen.setdefault(id(value), (Value(kind.shape, kind.dtype, constant=value),))[0]

    def _folded(self, name: str, inputs: tuple[Value, ...], kind: Any) -> Value | None:
        """The result, if constants settle it. Weights of one, above all, then cost nothing."""
        if name in ("convert_element_type", "copy") and inputs[0].dtype == kind.dtype:
            return inputs[0]
        scalars = [value.uniform for value in inputs]
        known = [scalar is not None for scalar in scalars]
        if not any(known):
            return None
        # NumPy and XLA round a float that no integer type can hold in different ways.
        converts_alike = name != "convert_element_type" or kind.dtype.kind == "f" or inputs[0].dtype.kind != "f"
        if all(known) and converts_alike and (name in MOVES or name in _FOLDS):
            with np.errstate(all="ignore"):
                scalar = _FOLDS[name](*scalars) if name in _FOLDS else scalars[0]
            return self.uniform(scalar, kind.shape, kind.dtype)
        if name == "reduce_sum" and all(known) and inputs[0].size:
            return self.uniform(scalars[0] * (inputs[0].size // math.prod(kind.shape)), kind.shape, kind.dtype)
        if name == "select_n" and known[0]:
            return inputs[1 + int(scalars[0])]
        for scalar, other in zip(scalars, inputs[::-1], strict=True) if name in _NEUTRAL else ():
            if scalar == _NEUTRAL[name] and (other.shape, other.dtype) == (kind.shape, kind.dtype):
                return other
        return None

    def _masked(self, *factors: Value) -> Value | None:
        """`condition * x` is 0 where the condition fails, even if x is NaN there, as XLA has it."""
        for factor, other in (factors, factors[::-1]):
            step = factor.source
            while step is not None and step.name == "broadcast_in_dim":
                step = step.inputs[0].source
            if step is not None and step.name == "convert_element_type" and step.inputs[0].dtype == bool:
                return self.call(_zero_unless, factor, other)
        return None

    def _has_vector_form(self, name: str, inputs: tuple[Value, ...]) -> bool:
        if self._lanes is None or name not in VECTOR_FORMS or inputs[0].dtype.kind != "f":
            return False
        if name in ("exp", "log") and inputs[0].dtype != np.float64:
            return False  # XLA's own are vectorised in single precision, and our forms use them
        return inputs[0].size * (self._lanes if inputs[0].varies else 1) >= _FEWEST_TO_VECTORISE

    def _vectorised(self, name: str, inputs: tuple[Value, ...]) -> Value:
        key = (VECTOR_FORMS[name], inputs)
        if key not in self._seen:
            self._seen[key] = (self.call(VECTOR_FORMS[name], *inputs),)
            self.graph.special[self._seen[key][0]] = (name, inputs)
        return self._seen[key][0]

    def _bodies(
        self, name: str, params: dict[str, Any], inputs: tuple[Value, ...], varies: bool
    ) -> tuple[Graph, ...]:
        """The graphs inside a loop or branches. A loop's whole state varies if anything that it is given does."""
        if name == "while":
            return self._while_bodies(params, inputs, varies)
        if name == "scan":
            fixed, carried = scan_counts(params)
            state = [Value(each.shape, each.dtype, varies) for each in inputs[fixed : fixed + carried]]
            rows = [Value(each.shape[1:], each.dtype, each.varies) for each in inputs[fixed + carried :]]
            return (_built(params["jaxpr"], [*map(_passed, inputs[:fixed]), *state, *rows], self._rewriting),)
        if name == "cond":
            return tuple(
                _built(each, list(map(_passed, inputs[1:])), self._rewriting) for each in params["branches"]
            )
        return ()

    def _while_bodies(self, params: dict[str, Any], inputs: tuple[Value, ...], varies: bool) -> tuple[Graph, Graph]:
        """The first test; and one turn, which takes the test's result last, and gives the state and the next."""
        tested, fixed = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]

        def given() -> list[Value]:
            return [
                *map(_passed, inputs[:fixed]),
                *(Value(each.shape, each.dtype, varies) for each in inputs[fixed:]),
            ]

        first, values = given(), given()
        test = _built(params["cond_jaxpr"], [*first[:tested], *first[fixed:]], self._rewriting)
        # A loop that has been through `vmap` has a test for each of its own batch, on the leading axes.
        going = Value(test.outputs[0].shape, np.dtype(bool), varies)
        turn = Builder([*values, going], self._rewriting)
        state = turn.read(params["body_jaxpr"], values[tested:])
        if going.shape or (varies and self._lanes):  # whichever has finished waits; only NumPy can drop it
            pairs = zip(values[fixed:], state, strict=True)
            state = [old if old is new else turn.call(_advanced, going, old, new) for old, new in pairs]
        again = turn.read(params["cond_jaxpr"], [*values[:tested], *state])
        return test, turn.finished([*state, *again])


def _advanced(going: Any, old: Any, new: Any) -> Any:
    return lax.select(lax.broadcast_in_dim(going, old.shape, range(going.ndim)) if going.ndim else going, new, old)


def _zero_unless(flags: Any, x: Any) -> Any:
    return jnp.where(flags != 0, x, 0)


def _passed(value: Value) -> Value:
    return Value(value.shape, value.dtype, value.varies, value.uniform)


def _sum(column: Any) -> Any:
    return lax.reduce_sum(column, (0,))


def _kinds(values: Sequence[Value]) -> Hashable:
    return tuple((value.shape, value.dtype) for value in values), in_64_bits()


@functools.lru_cache(maxsize=_REMEMBERED_TRACES)
def _traced(function: Callable[..., Any], kinds: Any, settings: tuple[tuple[str, Any], ...]) -> Jaxpr:
    arguments = (jax.ShapeDtypeStruct(*kind) for kind in kinds[0])
    return jax.make_jaxpr(functools.partial(function, **dict(settings)))(*arguments)
