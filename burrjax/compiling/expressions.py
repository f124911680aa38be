"""A traced function's results as expressions, so that those of one form can be computed side by side."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.context import Array
from burrjax.compiling.jaxprs import Equation, applied, never, operand_kinds, result_kinds
from burrjax.compiling.snapshots import Traced


@dataclass(frozen=True, eq=False)
class Expression:
    """An input, a constant, or a result of one equation."""

    form: Hashable  # equal for expressions that differ only in which inputs and constants they read
    place: int = 0  # among the inputs, or among the equation's results
    constant: Any = None
    equation: Equation | None = None
    operands: tuple["Expression", ...] = ()

    @property
    def is_input(self) -> bool:
        return self.equation is None and self.constant is None


def expressions_of(program: Traced, inputs: int) -> Any:
    """The program's results, in their own structure. Its inputs must be scalars."""
    forms: dict[Hashable, int] = {}

    def rule(equation: Equation, operands: list[Expression]) -> list[Expression]:
        dtypes = [kind.dtype for kind in operand_kinds(equation)]  # operands of one form are cast alike
        form = (equation.primitive, *equation.params.items(), *dtypes, *(each.form for each in operands))
        return [
            Expression(forms.setdefault((form, place), len(forms)), place, None, equation, tuple(operands))
            for place in range(len(result_kinds(equation)))
        ]

    def constant(value: Any) -> Expression:
        return Expression(np.shape(value), constant=value)

    given = [Expression("input", place) for place in range(inputs)]
    return jax.tree.unflatten(program.results, program.walk(given, rule, constant, never))


class Evaluation:
    """Expressions at one vector of inputs. What they have in common is computed once."""

    def __init__(self, inputs: Any) -> None:
        self._inputs = inputs
        self._known: dict[Hashable, Any] = {}

    def one(self, expression: Expression) -> Array:
        if expression not in self._known:
            if expression.equation is not None:
                self._known[expression] = _result(expression, *map(self.one, expression.operands))
            else:
                self._known[expression] = (
                    self._inputs[expression.place] if expression.is_input else expression.constant
                )
        return self._known[expression]

    def stacked(self, expressions: Sequence[Expression]) -> Array:
        """Their values along a first axis, in a program that grows with their forms and not with their number."""
        if (key := tuple(expressions)) not in self._known:
            self._known[key] = self._stacked(key)
        return self._known[key]

    def _stacked(self, expressions: tuple[Expression, ...]) -> Array:
        first, places = expressions[0], dict[Hashable, list[int]]()
        if len(set(expressions)) == 1:
            value = self.one(first)
            return jnp.broadcast_to(value, (len(expressions), *jnp.shape(value)))
        for place, expression in enumerate(expressions):
            places.setdefault(expression.form, []).append(place)
        if len(places) > 1:
            groups = [self.stacked([expressions[place] for place in group]) for group in places.values()]
            return jnp.concatenate(groups)[np.argsort(np.concatenate(list(places.values())))]
        if first.is_input:
            return self._inputs[np.array([each.place for each in expressions])]
        if first.equation is None:
            return np.stack([each.constant for each in expressions])
        columns = map(self.stacked, zip(*(each.operands for each in expressions), strict=True))
        return jax.vmap(lambda *operands: _result(first, *operands), axis_size=len(expressions))(*columns)


def _result(expression: Expression, *operands: Array) -> Array:
    kinds = operand_kinds(expression.equation)
    typed = [jnp.asarray(operand, kind.dtype) for operand, kind in zip(operands, kinds, strict=True)]
    return applied(expression.equation, typed)[expression.place]


def affine_inputs(expression: Expression, logarithm: bool = False) -> set[tuple[int, bool]] | None:
    """If the expression, or its `logarithm`, is affine in some inputs or in their logarithms: those, and which.

    None if its form does not show that.
    """
    if expression.equation is None:
        return {(expression.place, logarithm)} if expression.is_input else set()
    name, operands = expression.equation.primitive.name, expression.operands
    varies = [bool(inputs_of(each)) for each in operands]
    if not any(varies):
        return set()
    # For each operand, whether it is its logarithm that must be affine.
    if name == "convert_element_type" and jnp.issubdtype(expression.equation.params["new_dtype"], jnp.floating):
        needs = [logarithm]
    elif logarithm and name == "pow" and not all(varies):
        needs = [True, False]
    elif logarithm and name in ("mul", "div", "sqrt", "exp"):
        needs = [name != "exp"] * len(operands)
    elif not logarithm and name in ("add", "sub", "neg", "log"):
        needs = [name == "log"] * len(operands)
    elif not logarithm and ((name == "mul" and not all(varies)) or (name == "div" and not varies[1])):
        needs = [False, False]
    else:
        return None
    found = [affine_inputs(each, need) for each, need in zip(operands, needs, strict=True)]
    return None if None in found else set().union(*filter(None, found))


def factors_of(expression: Expression) -> set[int]:
    """The places of the inputs to which its form shows it to be proportional."""
    if expression.equation is None:
        return {expression.place} if expression.is_input else set()
    name, (first, *rest) = expression.equation.primitive.name, expression.operands or [expression]
    if name == "convert_element_type" and jnp.issubdtype(expression.equation.params["new_dtype"], jnp.floating):
        return factors_of(first)
    if name not in ("mul", "div"):
        return set()
    found = factors_of(first) - inputs_of(rest[0])
    return found | (factors_of(rest[0]) - inputs_of(first)) if name == "mul" else found


def inputs_of(expression: Expression) -> set[int]:
    """The places of the inputs that it reads."""
    seen, waiting = {expression}, [expression]
    while waiting:
        fresh = set(waiting.pop().operands) - seen
        seen |= fresh
        waiting += fresh
    return {each.place for each in seen if each.is_input}
