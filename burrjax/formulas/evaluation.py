"""The value of an expression, found by walking it. No code is generated or run.

Values broadcast. The last axis is the caller's, and each sum or integral adds one before the others.
"""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import numpy as np
import sympy

from burrjax.formulas.arithmetic import Arithmetic, in_mpmath, in_numpy
from burrjax.formulas.trees import BINDERS, ONE, ZERO, Expr, letters

MOST_TERMS = 10**7  # of nested sums together; each part of the summand is an array of that size
_RELATIONS = {
    "StrictLessThan": operator.lt,
    "LessThan": operator.le,
    "StrictGreaterThan": operator.gt,
    "GreaterThan": operator.ge,
    "Equality": operator.eq,
    "Unequality": operator.ne,
    "And": operator.and_,
    "Or": operator.or_,
}
STRUCTURE = {"Add", "Mul", "Piecewise", "ExprCondPair", "Tuple", "BooleanTrue", *_RELATIONS}
# The double-exponential rule of Takahasi and Mori (1974), which allows any power at an end. It reaches e^±141.
_STEP = 1 / 64
_NODES = np.arange(-288, 289) * _STEP
_SETTLED = 1e-6  # if every other node gives the sum to this accuracy, all of them give about twice the digits
_FAR_END = 25.0  # within e^−25 of an end, an integrand that rounding has spoilt is left out


class OutOfRange(IndexError):
    """A formula asks for an element that its vector lacks."""


class Scope:
    """Evaluates expressions, given the letters' values. Each sum, integral or case opens a scope of its own.

    An undefined function is looked up among the values too, and is called with the scope and its arguments.
    """

    def __init__(
        self, values: Mapping[str, Any], arithmetic: Arithmetic, shape: tuple[int, ...] = (1,), live: Any = True
    ) -> None:
        self.values, self.arithmetic, self.shape = values, arithmetic, shape
        self.live = live  # the places that count: within the sums' limits, and in the case being taken
        self._known: dict[Expr, Any] = {}

    def __call__(self, node: Expr) -> Any:
        if node not in self._known:
            self._known[node] = self._value(node)
        return self._known[node]

    def within(self, values: Mapping[str, Any], length: int | None = None, live: Any = True) -> "Scope":
        shape = self.shape if length is None else (length, *self.shape)
        return Scope({**self.values, **values}, self.arithmetic, shape, self.live & live)

    def _value(self, node: Expr) -> Any:
        if node.is_Indexed:
            return self._element(node)
        if node.is_Symbol:
            return self.values[node.name]
        if node is sympy.true or node is sympy.false:
            return np.bool_(node is sympy.true)
        if node.is_Atom:
            return self.arithmetic.number(node)
        if self.arithmetic.arrays is not np and not letters(node):  # a number's sign is known while tracing
            return float(evaluate(node, {}))
        if isinstance(node, BINDERS):
            return self._integral(node) if isinstance(node, sympy.Integral) else self._series(node)
        if isinstance(node, sympy.Piecewise):
            return self._cases(node)
        name, arguments = type(node).__name__, list(map(self, node.args))
        if node.is_Add:
            return functools.reduce(operator.add, arguments)
        if node.is_Mul:
            return self._product(arguments)
        if node.is_Pow and node.exp.is_Integer and self.arithmetic.arrays is not np:
            return arguments[0] ** int(node.exp)  # whose derivative holds at a negative base
        if isinstance(node, sympy.core.function.AppliedUndef):
            return self.values[name](self, *arguments)
        if name == "ITE":  # SymPy's form of a condition on a formula in cases
            return np.where(*arguments)
        if name in _RELATIONS:
            return functools.reduce(_RELATIONS[name], arguments)
        return self.arithmetic.functions[name](*arguments)

    def _product(self, factors: list[Any]) -> Any:
        """A weight of zero cancels a term that has no value, such as log S beyond the support."""
        product = functools.reduce(operator.mul, factors)
        if self.arithmetic.arrays is np and np.any(undefined := product != product):
            zero = functools.reduce(operator.or_, (factor == 0 for factor in factors))
            return np.where(undefined & zero, self.arithmetic.number(ZERO), product)
        return product

    def _element(self, node: Expr) -> Any:
        name, index = node.base.name, np.asarray(self(node.indices[0]), float)
        vector = self.values[name]
        there = (index >= 1) & (index <= len(vector)) & (index % 1 == 0)
        if np.any(missing := ~there & self.live):
            asked = np.broadcast_to(index, missing.shape)[missing].flat[0]
            raise OutOfRange(f"there is no {name}[{asked:g}], since {name} runs from 1 to {len(vector)}")
        return np.append(self.arithmetic.number(ONE), vector)[np.where(there, index, 0).astype(int)]

    def _series(self, node: Expr) -> Any:
        body, (variable, *limits) = node.args
        low, high = (np.asarray(self(limit), float) for limit in limits)
        if np.any(low % 1 != 0) or np.any(high % 1 != 0):
            raise ValueError(f"the limits of the sum over {variable.name} are not whole numbers")
        length = max(int(high.max() - low.min()) + 1, 0)
        index = self._axis(length, lambda: low.min() + np.arange(length))
        live = (index >= low) & (index <= high)
        typed = _as_mpf(index) if self.arithmetic is in_mpmath() else index
        terms = self.within({variable.name: typed}, length, live)(body)
        if isinstance(node, sympy.Sum):
            return np.where(live, terms, 0.0).sum(axis=0)
        return np.where(live, terms, 1.0).prod(axis=0)

    def _integral(self, node: Expr) -> Any:
        """NaN where the rule has not settled."""
        body, (variable, low, high) = node.args
        s = self._axis(len(_NODES), lambda: _NODES)
        z, step = np.pi * np.sinh(s), np.pi * np.cosh(s) * _STEP
        if low.is_infinite and high.is_infinite:
            t, slope = np.sinh(z), np.cosh(z)
        elif low.is_infinite or high.is_infinite:
            t, slope = self(low) + np.exp(z) if high.is_infinite else self(high) - np.exp(z), np.exp(z)
        else:
            width = self(high) - self(low)
            t, slope = self(low) + width / (1 + np.exp(-z)), width / (2 * np.cosh(z / 2)) ** 2
        terms = self.within({variable.name: t}, len(s))(body) * slope * step
        # Toward an infinite limit an integrand may overflow at any depth. If terms that matter are left out so, the
        # rule does not settle, unless nothing at all is left.
        left_out = ~np.isfinite(terms) & (bool(low.is_infinite or high.is_infinite) | (abs(z) > _FAR_END))
        terms = np.where(left_out, 0, terms)
        total, magnitude = terms.sum(axis=0), abs(terms).sum(axis=0)
        has_value = np.isfinite(total) & ((magnitude > 0) | ~left_out.any(axis=0))
        return np.where(
            has_value & (abs(2 * terms[::2].sum(axis=0) - total) <= _SETTLED * magnitude), total, np.nan
        )

    def _axis(self, length: int, points: Callable[[], Any]) -> Any:
        if length * math.prod(self.shape) > MOST_TERMS:
            raise ValueError(f"its sums have more than {MOST_TERMS:,} terms; try a smaller scheme")
        return points().reshape(length, *(1,) * len(self.shape))

    def _cases(self, node: Expr) -> Any:
        xp, found, unmet = self.arithmetic.arrays, np.nan, np.True_
        for value, condition in node.args:
            met = self(condition) & unmet
            found = xp.where(met, (self.within({}, live=met) if xp is np else self)(value), found)
            unmet = unmet & ~met
        return found


def evaluate(expression: Expr, values: Mapping[str, Any]) -> Any:
    """In float64. `values` holds floats, and arrays of them."""
    with np.errstate(all="ignore"):
        return Scope(values, in_numpy())(expression)


def evaluate_precisely(expression: Expr, values: Mapping[str, Any], digits: int) -> float:
    """One number, computed to so many digits. The expression may hold no integral."""
    with mpmath.workdps(digits), np.errstate(all="ignore"):
        found = Scope({name: _as_mpf(value) for name, value in values.items()}, in_mpmath())(expression)
        return float(np.asarray(found).item())


def _as_mpf(value: Any) -> Any:
    return np.frompyfunc(mpmath.mpf, 1, 1)(np.asarray(value, float))
