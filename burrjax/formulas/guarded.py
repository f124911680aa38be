"""Expressions made from what a user gave, within limits: no huge number or deep nesting can keep SymPy busy."""

import math
from typing import Any

import numpy as np
import sympy

from burrjax.formulas.arithmetic import in_numpy
from burrjax.formulas.evaluation import STRUCTURE, evaluate
from burrjax.formulas.text import name_in
from burrjax.formulas.trees import BINDERS, Expr, Indicator, build, depth, element, letters, nodes, operands, size

MOST_PARTS = 100_000  # of a formula with its definitions written out
MOST_DEPTH = 60  # likewise; it keeps every walk well inside Python's stack
_LARGEST_EXACT = 10**4  # any larger numerator or denominator makes a float, so an exact power has few digits
_MOST_NESTED_SUMS = 4
_HIGHEST_ORDER = 4  # of a polygamma function


def guarded(kind: Any, *arguments: Expr) -> Expr:
    """A node, or a ValueError if it is past a limit or is a constant with no finite value."""
    if 1 + sum(map(size, arguments)) > MOST_PARTS or max(map(depth, arguments), default=0) >= MOST_DEPTH:
        raise ValueError(
            f"with its definitions written out it has more than {MOST_PARTS:,} parts or {MOST_DEPTH} levels, which "
            "are the limits"
        )
    if kind in BINDERS and _nested_sums(arguments[0]) >= _MOST_NESTED_SUMS:
        raise ValueError(f"its sums are nested more than {_MOST_NESTED_SUMS} deep, which is the limit")
    if kind is sympy.Integral and (arguments[1][1] is sympy.oo or arguments[1][2] is -sympy.oo):
        raise ValueError("an integral cannot start at ∞ or end at −∞: exchange its limits")
    if kind is sympy.polygamma and arguments[0] not in range(_HIGHEST_ORDER + 1):
        raise ValueError(f"the order of a polygamma function must be a whole number up to {_HIGHEST_ORDER}")
    if kind is sympy.betainc and arguments[2] != 0:
        raise ValueError("an incomplete beta function must start at 0")
    if kind is Indicator and arguments[0] in (sympy.true, sympy.false):
        return sympy.Integer(arguments[0] is sympy.true)
    is_signed_number = kind in (sympy.Add, sympy.Mul) and all(each.is_Number for each in arguments)
    if kind is not sympy.Tuple and not is_signed_number and any(a.is_infinite for a in arguments if a.is_Atom):
        raise ValueError("infinity may only be a limit of an integral")
    if kind.__name__ in in_numpy().functions and not any(map(letters, arguments)):
        with np.errstate(all="ignore"):
            value = in_numpy().functions[kind.__name__](*(evaluate(each, {}) for each in arguments))
        if not np.all(np.isfinite(value)):
            raise ValueError("it has a constant with no finite value, such as 1/0 or log(−1)")
    if kind is sympy.Pow and arguments[0] == 0 and letters(arguments[1]):
        raise ValueError("it has a power of 0")
    try:
        return _inexact(build(kind, *arguments))
    except (TypeError, AttributeError, NotImplementedError) as error:
        raise ValueError(f"SymPy cannot form its {kind.__name__}: {error}") from None


def number(text: str) -> Expr:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"the number {text[:20]} is too large")
    return _inexact(sympy.Integer(int(value))) if value % 1 == 0 else sympy.Float(repr(value))


def from_sympy(given: Expr) -> Expr:
    """A user's own expression, with plain symbols, and only those functions that can be evaluated."""
    made: dict[Expr, Expr] = {}

    def copied(node: Expr, level: int) -> Expr:
        if level > MOST_DEPTH:
            raise ValueError(f"it has more than {MOST_DEPTH} levels, which is the limit")
        if node not in made:
            made[node] = copy(node, level)
        return made[node]

    def copy(node: Expr, level: int) -> Expr:
        if isinstance(node, sympy.Indexed) and len(node.indices) == 1:
            return element(name_in(node.base.name), copied(node.indices[0], level + 1))
        if isinstance(node, sympy.Symbol | sympy.Idx):
            return sympy.Symbol(name_in(node.name) + str(getattr(node, "dummy_index", "")))
        if node.is_Number or node.is_NumberSymbol or node is sympy.true:
            return _inexact(node)
        is_bounded = isinstance(node, BINDERS) and all(len(limit) == 3 for limit in node.limits)
        if not (is_bounded or type(node).__name__ in {*STRUCTURE, *in_numpy().functions}):
            raise ValueError(f"it holds {type(node).__name__}, which cannot be evaluated here")
        first, *others = (copied(each, level + 1) for each in node.args)
        if not is_bounded:
            return guarded(node.func, first, *others)
        for limit in others:
            first = guarded(node.func, first, limit)
        return first

    return copied(given, 0)


def _nested_sums(expression: Expr) -> int:
    levels: dict[Expr, int] = {}
    for node in nodes(expression):
        levels[node] = isinstance(node, BINDERS) + max((levels[each] for each in operands(node)), default=0)
    return levels[expression]


def _inexact(expression: Expr) -> Expr:
    """With a float for each long coefficient."""
    for term in sympy.Add.make_args(expression) if isinstance(expression, sympy.Expr) else ():
        coefficient, rest = term.as_coeff_Mul()
        if coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) > _LARGEST_EXACT:
            coefficient = sympy.Float(coefficient, 17)
            expression = expression - term + coefficient * rest
        if coefficient.is_Float and not math.isfinite(float(coefficient)):
            raise ValueError("it has a constant that is too large")
    return expression
