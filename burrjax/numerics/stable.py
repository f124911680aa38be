"""Runs a traced formula on `Number`s, so that it is as accurate as if it had been written with care."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from burrjax.compiling.jaxprs import Equation, applied, operand_kinds, result_kinds
from burrjax.compiling.snapshots import Program
from burrjax.numerics import elementary
from burrjax.numerics.arrays import Array, broadcasting
from burrjax.numerics.incomplete import log_beta_tails, log_gamma_tails
from burrjax.numerics.magnitudes import (
    POSITIVE,
    Number,
    add,
    constant,
    divide,
    exp,
    log,
    multiply,
    negative,
    power,
    probabilities,
)


# In a traced formula these two are known by their names, and get logarithms that have not passed through x.
@broadcasting
def burrjax_gamma_tails(a: Array, x: Array) -> tuple[Array, Array]:
    return log_gamma_tails(jnp.where(a > 0, a, jnp.nan), elementary.log(x))


@broadcasting
def burrjax_beta_tails(a: Array, b: Array, x: Array) -> tuple[Array, Array]:
    return log_beta_tails(
        jnp.where(a > 0, a, jnp.nan), jnp.where(b > 0, b, jnp.nan), elementary.log(x), elementary.log1p(-x)
    )


def _gamma(a: Number, x: Number) -> tuple[Number, Number]:
    return probabilities(*log_gamma_tails(a.value, log(x).value))


def _beta(a: Number, b: Number, x: Number) -> tuple[Number, Number]:
    rest = add(constant(1.0), negative(x))
    return probabilities(*log_beta_tails(a.value, b.value, log(x).value, log(rest).value))


# Calls that are known by name, and give the logarithms of these.
_CALLS: dict[str, Callable[..., tuple[Number, ...]]] = {
    "logaddexp": lambda a, b: (add(exp(a), exp(b)),),
    burrjax_gamma_tails.__name__: _gamma,
    burrjax_beta_tails.__name__: _beta,
}
_RULES: dict[str, Callable[..., Number]] = {
    "add": add,
    "sub": lambda a, b: add(a, negative(b)),
    "neg": negative,
    "mul": multiply,
    "div": divide,
    "pow": power,
    "square": lambda a: power(a, constant(2.0)),
    "sqrt": lambda a: power(a, constant(0.5)),
    "exp": exp,
    "expm1": lambda a: add(exp(a), constant(-1.0)),
    "log": log,
    "log1p": lambda a: log(add(constant(1.0), a)),
    "logistic": lambda a: divide(constant(1.0), add(constant(1.0), exp(negative(a)))),
    # JAX's own underflow in the tails, and lack derivatives in their shapes.
    "igamma": lambda a, x: _gamma(a, x)[0],
    "igammac": lambda a, x: _gamma(a, x)[1],
    "regularized_incomplete_beta": lambda a, b, x: _beta(a, b, x)[0],
}


def evaluate(program: Program, inputs: Sequence[Number]) -> list[Number]:
    """The formula's results. A step that has no rule, such as `erf` or `where`, works on plain values."""
    seen: dict[
        Hashable, Any
    ] = {}  # a repeated step is the same number, so that rules can tell a/(a + b) from a/(c + b)
    continuous = set(inputs)  # numbers that are whole only by chance

    def given(value: Any) -> Number:
        array = np.asarray(value)
        return seen.setdefault((array.dtype, array.shape, array.tobytes()), _given(value))

    def rule(equation: Equation, operands: list[Number]) -> list[Number]:
        name = equation.primitive.name
        if (key := (name, *operands, *equation.params.items())) not in seen:
            if name == "jit":
                seen[key] = list(map(log, _CALLS[equation.params["name"]](*operands)))
            elif (found := _by_rule(equation, operands, continuous)) is None:
                seen[key] = _plainly(equation, operands)
            else:
                seen[key] = [found]
                if not continuous.isdisjoint(operands):
                    continuous.add(found)
        return seen[key]

    def enters(equation: Equation) -> bool:
        return equation.primitive.name == "jit" and equation.params["name"] not in _CALLS

    return program.walk(inputs, rule, given, enters)


def _given(value: Any) -> Number:
    array = np.asarray(value)
    return constant(float(array)) if array.shape == () and array.dtype.kind in "if" else Number(lambda: value)


def _by_rule(equation: Equation, operands: Sequence[Number], continuous: set[Number]) -> Number | None:
    name, working = equation.primitive.name, jnp.result_type(float)
    pairs = zip(operand_kinds(equation), operands, strict=True)
    takes_floats = all(kind.dtype == working or a.constant is not None for kind, a in pairs)
    if not (takes_floats and all(getattr(kind, "dtype", None) == working for kind in result_kinds(equation))):
        return None
    if name == "pow":
        # The rule takes a power of a negative number for NaN, unless it can see that the exponent is whole.
        base, exponent = operands
        if base.sign != POSITIVE and exponent.constant is None and exponent not in continuous:
            return None
    if name == "integer_pow":
        return power(operands[0], constant(float(equation.params["y"])))
    if name == "convert_element_type":
        return operands[0]
    return _RULES[name](*operands) if name in _RULES else None


def _plainly(equation: Equation, operands: Sequence[Number]) -> list[Number]:
    values = [jnp.asarray(a.value, kind.dtype) for kind, a in zip(operand_kinds(equation), operands, strict=True)]
    return [Number(lambda each=each: each) for each in applied(equation, values)]  # type: ignore[misc]
