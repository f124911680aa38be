"""A law's printed formula as a function that JAX can trace."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import sympy

from burrjax.formulas.arithmetic import in_jax
from burrjax.formulas.evaluation import Scope
from burrjax.formulas.guarded import guarded
from burrjax.formulas.reading import UnknownLetter, Vocabulary, read
from burrjax.formulas.text import clauses, name_in, normalised
from burrjax.formulas.trees import BINDERS, Expr, letters, rewritten, substituted

_VARIABLE = re.compile(r".*?\( ?(\\?\w+)")  # of F(t; c, k)
_MOST_TERMS = 100  # of a sum; each is traced and differentiated
_REMEMBERED = 256  # formulas; while one is remembered, the families made from it are equal


@dataclass(frozen=True)
class PrintedLaw:
    """A function of x and the parameters by name."""

    expression: Expr
    variable: str
    takes_log: bool

    def __call__(self, x: Any, /, **params: Any) -> Any:
        values = {name_in(name): value for name, value in params.items()} | {self.variable: x}
        value = Scope(values, in_jax())(self.expression)
        if self.variable not in letters(self.expression):  # a uniform density
            value = value + jnp.zeros_like(x)
        return jnp.log(value) if self.takes_log else value


@functools.lru_cache(maxsize=_REMEMBERED)
def printed_law(formula: Any, names: tuple[str, ...], takes_log: bool) -> PrintedLaw:
    """`formula` is text or SymPy's."""
    named = _VARIABLE.match(clauses(normalised(formula))[0]) if isinstance(formula, str) else None
    variable, params = name_in(named[1]) if named else "x", [name_in(str(name)) for name in names]
    if variable in params:
        raise ValueError(f"{variable} is the variable, so it cannot be a parameter")
    try:
        expression = read(formula, Vocabulary([variable, *params], {})).written_out()
    except UnknownLetter as error:
        raise ValueError(
            f"{error}. The variable is {variable}, and params has {', '.join(params) or 'nothing'}"
        ) from None
    return PrintedLaw(rewritten(expression, _unrolled, guarded), variable, takes_log)


def _unrolled(node: Expr) -> Expr:
    """A sum term by term, so that it too can be evaluated in logarithms."""
    if isinstance(node, sympy.Integral):
        raise ValueError("it holds an integral: give the integrand as pdf, and its tails will be found")
    if not isinstance(node, BINDERS):
        return node
    body, (index, low, high) = node.args
    if not (low.is_Integer and high.is_Integer and high - low < _MOST_TERMS):
        raise ValueError(f"a sum must have numbers for its limits, and at most {_MOST_TERMS} terms")
    terms = (substituted(body, {index.name: sympy.Integer(j)}, guarded) for j in range(low, high + 1))
    return guarded(sympy.Add if isinstance(node, sympy.Sum) else sympy.Mul, *terms)
