"""A user's formula, run in logarithms, so that it is as accurate as if it had been written with care.

A `Number` also knows its sign and its logarithm, so that arithmetic on it neither overflows nor cancels. In
`log(1 + x**c)`, the power knows its logarithm, c log x, and so the sum knows its own, softplus(c log x). The power
itself is never formed: each part is computed only if something asks for it. `evaluate` runs a traced formula on
such numbers.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.jaxprs import Equation, applied, operand_kinds, result_kinds
from burrjax.compiling.snapshots import Traced
from burrjax.numerics import elementary, special
from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.numerics.incomplete import burrjax_beta_tails, burrjax_gamma_tails, log_beta_tails, log_gamma_tails

POSITIVE, NEGATIVE, UNKNOWN = 1, -1, 0
_VANISHED = 750.0  # e to the minus this rounds to zero


class Number:
    """`sign` is known while tracing, or is UNKNOWN. A `wide` value may lie beyond the range of floats."""

    def __init__(
        self,
        value: Callable[[], Array],
        sign: int = UNKNOWN,
        log: Callable[[], "Number"] | None = None,
        *,
        wide: bool = False,
        signum: Callable[[], ArrayLike] | None = None,
    ) -> None:
        self._value, self._log, self._signum = value, log, signum
        self.sign, self.wide = sign, wide
        self.constant: float | None = None
        self.negated: Number | None = None
        self.complement: Number | None = None  # 1 − self
        self.antilog: Number | None = None  # what it was taken as the logarithm of
        self.terms: tuple[Number, ...] = ()  # of a sum of one sign
        self.opposed: tuple[Number, ...] = ()  # the terms of a sum that may cancel
        self.factors: tuple[Number, ...] = ()  # of a product

    @functools.cached_property
    def value(self) -> Array:
        return self._value()

    @functools.cached_property
    def log(self) -> "Number":
        """The logarithm of the absolute value."""
        return self._log() if self._log else Number(lambda: elementary.log(self.value * self.signum_or_one))

    @functools.cached_property
    def signum(self) -> ArrayLike:
        """The sign when the program runs."""
        return self.sign or (self._signum() if self._signum else jnp.sign(self.value))

    @property
    def signum_or_one(self) -> ArrayLike:
        return self.sign or jnp.where(self.value < 0, -1.0, 1.0)


def largest_term(a: Number) -> Array:
    """The size of the largest term that was added to make it, which sets its rounding error."""
    opposed = a.opposed or (a.negated.opposed if a.negated else ())
    return jnp.maximum(*map(largest_term, opposed)) if opposed else jnp.abs(a.value)


def constant(value: float) -> Number:
    sign = POSITIVE if 0 < value < math.inf else NEGATIVE if -math.inf < value < 0 else UNKNOWN
    number = Number(lambda: cast(Array, value), sign, (lambda: constant(math.log(abs(value)))) if sign else None)
    number.constant = value
    return number


def within(value: Callable[[], Array], low: float, high: float, log: Array | None = None) -> Number:
    """A number that is known to lie between `low` and `high`; and its logarithm, if that is at hand."""
    if low < 0 < high:
        return Number(value)
    sign, (least, most) = POSITIVE if low >= 0 else NEGATIVE, sorted([abs(low), abs(high)])
    log_sign = POSITIVE if least >= 1 else NEGATIVE if most <= 1 else UNKNOWN
    number: Number = Number(
        value, sign, lambda: Number(lambda: elementary.log(sign * number.value) if log is None else log, log_sign)
    )
    return number


def probabilities(log_p: Array, log_q: Array) -> tuple[Number, Number]:
    """p and q = 1 − p. Where one has rounded to 1, the other still gives the logarithm of its logarithm."""

    def one(own: Array, other: Array) -> Number:
        def log_log() -> Array:
            large = own > other
            near_one = special.log_minus_log1mexp(jnp.where(large, other, -1))
            return jnp.where(large, near_one, elementary.log(-jnp.where(large, -1, own)))

        return exp(Number(lambda: own, NEGATIVE, lambda: Number(log_log), wide=True))

    p, q = one(log_p, log_q), one(log_q, log_p)
    p.complement, q.complement = q, p
    return p, q


def negative(a: Number) -> Number:
    if a.constant is not None:
        return constant(-a.constant)
    if a.negated is None:
        a.negated = Number(lambda: -a.value, -a.sign, lambda: a.log, wide=a.wide, signum=lambda: -a.signum)
        a.negated.negated = a
    return a.negated


def exp(a: Number) -> Number:
    return Number(lambda: elementary.exp(a.value), POSITIVE, lambda: a, wide=True)


def log(a: Number) -> Number:
    if a.sign == POSITIVE:
        a.log.antilog = a
        return a.log
    return Number(lambda: jnp.where(a.signum >= 0, a.log.value, jnp.nan))


def other_tail(log_p: Number) -> Number:
    """log(1 − p). If p was written as 1 − q, it is log q."""
    return log(_one_minus(log_p.antilog or exp(log_p)))


def multiply(a: Number, b: Number) -> Number:
    if a.constant is not None and b.constant is not None:
        return constant(a.constant * b.constant)
    for one, other in ((a, b), (b, a)):
        if one.constant in (1, -1):
            return other if one.constant == 1 else negative(other)
    sign = a.sign * b.sign

    def value() -> Array:
        # One factor may have overflowed, and the other vanished.
        return sign * elementary.exp(product.log.value) if sign and a.wide and b.wide else a.value * b.value

    product = Number(
        value, sign, lambda: add(a.log, b.log), wide=a.wide or b.wide, signum=lambda: a.signum * b.signum
    )
    product.factors = (a, b)
    return product


def divide(a: Number, b: Number) -> Number:
    if a.sign and a.constant != 1 and a in b.terms:
        other = b.terms[b.terms[0] is a]
        return _reciprocal(add(constant(1.0), divide(other, a)))  # the logarithms of a and a + b would cancel
    return multiply(a, _reciprocal(b))


def power(a: Number, exponent: Number) -> Number:
    whole = exponent.constant is not None and exponent.constant % 1 == 0
    if a.sign == POSITIVE:
        return exp(multiply(exponent, a.log))
    if whole:
        order = int(exponent.constant or 0)
        return Number(
            lambda: a.value**order,
            a.sign ** abs(order),
            lambda: multiply(exponent, a.log),
            wide=a.wide,
            signum=lambda: a.signum ** (order % 2),
        )

    def log_power() -> Array:
        inside = a.signum > 0
        at_edge = jnp.where(a.signum == 0, jnp.where(exponent.value > 0, -jnp.inf, jnp.inf), jnp.nan)
        return jnp.where(inside, exponent.value * jnp.where(inside, a.log.value, 0), at_edge)

    # The value is taken directly, since JAX's power has safe derivatives where the base is zero.
    return Number(lambda: a.value**exponent.value, POSITIVE, lambda: Number(log_power), wide=True)


def add(a: Number, b: Number) -> Number:
    if a.constant is not None and b.constant is not None:
        return constant(a.constant + b.constant)
    if b.constant is not None:
        a, b = b, a
    if a.constant == 0:
        return b
    if a.constant in (1, -1):
        return _one_minus(negative(b)) if a.constant == 1 else negative(_one_minus(b))
    if not a.sign or a.sign != b.sign:
        difference = Number(lambda: a.value + b.value)
        difference.opposed = (a, b)
        return difference

    def log_sum() -> Number:
        larger = POSITIVE if POSITIVE in (a.log.sign, b.log.sign) else UNKNOWN
        return Number(lambda: log_of_sum(a.log.value, b.log.value), larger)

    total = Number(lambda: a.value + b.value, a.sign, log_sum, wide=a.wide or b.wide)
    total.terms = (a, b)
    return total


@jax.jit  # so that a chain knows it by its name
def log_of_sum(a: Array, b: Array) -> Array:
    """log(e^a + e^b). A term that has vanished is cut off, since its derivatives may have overflowed."""
    a, b = jnp.where(a < b - _VANISHED, -jnp.inf, a), jnp.where(b < a - _VANISHED, -jnp.inf, b)
    return jnp.logaddexp(a, b)


def _reciprocal(a: Number) -> Number:
    if a.constant:
        return constant(1 / a.constant)

    def value() -> Array:
        # The derivative of a quotient squares the divisor.
        return a.sign * elementary.exp(-a.log.value) if a.sign and a.wide else 1 / a.value

    return Number(value, a.sign, lambda: negative(a.log), wide=a.wide, signum=lambda: a.signum)


def _one_minus(a: Number) -> Number:
    if a.complement is None:
        a.complement = _one_plus(negative(a)) if a.sign != POSITIVE else _one_minus_exp(a)
        a.complement.complement = a
    return a.complement


def _one_plus(a: Number) -> Number:
    if a.sign == POSITIVE:
        log_log = Number(lambda: special.log_softplus(a.log.value))
        log_sum = Number(lambda: special.softplus(a.log.value), POSITIVE, lambda: log_log, wide=a.wide)
        total = Number(lambda: 1 + a.value, POSITIVE, lambda: log_sum, wide=a.wide)
        total.terms = (constant(1.0), a)
        return total
    log_sum = Number(lambda: elementary.log1p(jnp.where(a.value > -1, a.value, -2 - a.value)))
    return Number(lambda: 1 + a.value, UNKNOWN, lambda: log_sum)


def _one_minus_exp(a: Number) -> Number:
    """1 − e^u, for a = e^u. Its logarithm comes from w = log |u|, which still has digits where u has vanished."""
    u = a.log

    def value() -> Array:
        return -elementary.expm1(u.value) if a.wide else 1 - a.value

    if u.sign == POSITIVE:
        log_excess = Number(lambda: special.log_expm1_exp(u.log.value))
        return Number(value, NEGATIVE, lambda: log_excess, wide=a.wide)
    if u.sign == UNKNOWN:
        return Number(value)

    log_log = Number(lambda: special.other_log_log(u.log.value))
    log_rest = Number(lambda: special.log1mexp_exp(u.log.value), NEGATIVE, lambda: log_log, wide=True)
    return Number(value, POSITIVE, lambda: log_rest, wide=a.wide)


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


def evaluate(program: Traced, inputs: Sequence[Number]) -> list[Number]:
    """The formula's results. A step that has no rule, such as `erf` or `where`, works on plain values."""
    # A repeated step is the same number, so that rules can tell a/(a + b) from a/(c + b).
    seen: dict[Hashable, Any] = {}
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
