"""What LaTeX, SymPy, NumPy, R and Mathematica call each function and constant."""

import functools
from collections.abc import Callable
from typing import Any

import sympy

from burrjax.formulas.guarded import guarded
from burrjax.formulas.trees import ONE, ZERO, Expr, Indicator, Phi, normal_density

Forms = dict[int, Callable[..., Expr]]  # by the number of arguments

plus, times = functools.partial(guarded, sympy.Add), functools.partial(guarded, sympy.Mul)


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent == 1:
        return base
    return guarded(sympy.exp, exponent) if base is sympy.E else guarded(sympy.Pow, base, exponent)


def reciprocal(a: Expr) -> Expr:
    return power(a, -ONE)


def _of(kind: Any, *first: Any) -> Callable[..., Expr]:
    return functools.partial(guarded, kind, *map(sympy.Integer, first))


def _reciprocal_of(kind: Any, a: Expr) -> Expr:
    return reciprocal(guarded(kind, a))


def _indicator(holds: Expr) -> Expr:
    if holds.func is not Indicator and holds not in (0, 1):
        raise ValueError("I(...) must hold a condition, such as x_i < time")
    return holds


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_INVERSES = ("sin", "cos", "tan", "sinh", "tanh")
_RECIPROCALS = {"sec": sympy.cos, "csc": sympy.sin, "cot": sympy.tan, "sech": sympy.cosh}
# In lower case, as R and NumPy have them. Mathematica's differ only in their capitals.
_FUNCTIONS: dict[str, Forms] = {
    **{name: {1: _of(getattr(sympy, name))} for name in (*_CIRCULAR, "exp", "log", "erf", "erfc", "factorial")},
    **{f"{arc}{name}": {1: _of(getattr(sympy, f"a{name}"))} for name in _INVERSES for arc in ("a", "arc")},
    **{name: {1: functools.partial(_reciprocal_of, kind)} for name, kind in _RECIPROCALS.items()},
    "ln": {1: _of(sympy.log)},
    "log1p": {1: lambda a: guarded(sympy.log, plus(ONE, a))},
    "expm1": {1: lambda a: plus(guarded(sympy.exp, a), -ONE)},
    "sqrt": {1: lambda a: power(a, ONE / 2)},
    "abs": {1: _of(sympy.Abs)},
    **{name: {2: _of(sympy.Min)} for name in ("min", "pmin")},
    **{name: {2: _of(sympy.Max)} for name in ("max", "pmax")},
    "gamma": {1: _of(sympy.gamma), 2: _of(sympy.uppergamma)},
    **{name: {1: _of(sympy.loggamma)} for name in ("lgamma", "loggamma", "gammaln")},
    **{name: {2: _of(getattr(sympy, name))} for name in ("lowergamma", "uppergamma", "beta", "binomial")},
    "choose": {2: _of(sympy.binomial)},
    "lbeta": {2: lambda a, b: guarded(sympy.log, guarded(sympy.beta, a, b))},
    "betainc": {4: _of(sympy.betainc)},
    "polygamma": {1: _of(sympy.polygamma, 0), 2: _of(sympy.polygamma)},
    "digamma": {1: _of(sympy.polygamma, 0)},
    "trigamma": {1: _of(sympy.polygamma, 1)},
    "pnorm": {1: _of(Phi)},
    "dnorm": {1: normal_density},
    "eq": {2: lambda a, b: guarded(Indicator, guarded(sympy.Eq, a, b))},
    **{name: {} for name in ("piecewise", "ifelse", "if")},  # the reader takes their conditions
}
# As printed. Each is a function only if the formula gives the letter no other meaning.
_LETTERS: dict[str, Forms] = {
    r"\gamma": {2: _of(sympy.lowergamma)},
    r"\beta": {},  # never the beta function
    "B": {2: _of(sympy.beta), 3: lambda z, a, b: guarded(sympy.betainc, a, b, ZERO, z)},
    "C": {2: _of(sympy.binomial)},
    "I": {1: _indicator},
    **{f"{mark}Phi": _FUNCTIONS["pnorm"] for mark in ("", "\\")},
    r"\phi": _FUNCTIONS["dnorm"],
    **{psi + "'" * j: {1: _of(sympy.polygamma, j)} for psi in ("psi", r"\psi", r"\Psi") for j in range(5)},
}
# Those that may go without brackets.
PREFIXES = {*_CIRCULAR, *_RECIPROCALS, *(f"arc{name}" for name in _INVERSES), "ln", "log", "exp", "sqrt"}
CONSTANTS = {"e": sympy.E, "E": sympy.E, "pi": sympy.pi, "Pi": sympy.pi} | dict.fromkeys(
    ["oo", "infty", "Inf", "Infinity"], sympy.oo
)
OPERATORS: dict[str, Any] = {
    **dict.fromkeys([r"\sum", "sum", "Sum", "Total"], sympy.Sum),
    **dict.fromkeys([r"\prod", "prod", "Product"], sympy.Product),
    **dict.fromkeys([r"\int", "Integral", "Integrate"], sympy.Integral),
    **dict.fromkeys(["length", "len", "Length"], "length"),
    **dict.fromkeys(["mean", "Mean"], "mean"),
}
RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq}


def function_called(token: str) -> Forms | None:
    return _LETTERS.get(token, _FUNCTIONS.get(token.removeprefix("\\").lower()))
