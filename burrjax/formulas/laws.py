"""A law's printed formula as a function that JAX can trace."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import sympy

from burrjax.formulas.arithmetic import in_jax
from burrjax.formulas.evaluation import Scope
from burrjax.formulas.reading import UnknownLetter, Vocabulary, read
from burrjax.formulas.text import clauses, name_in, normalised
from burrjax.formulas.trees import BINDERS, Expr, letters, nodes

_VARIABLE = re.compile(r".*?\( ?(\\?\w+)")  # of F(t; c, k)
_REMEMBERED = 256  # formulas; while one is remembered, the families made from it are equal


@dataclass(frozen=True)
class PrintedLaw:
    """A function of x and the parameters by name."""

    expression: Expr
    variable: str
    takes_log: bool

    def __call__(self, x: Any, /, **params: Any) -> Any:
        values = {name_in(name): value for name, value in params.items()} | {self.variable: x}
        with jax.numpy_rank_promotion("allow"):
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
        raise ValueError(f"{error}. The variable is {variable}, and params has {', '.join(params) or 'nothing'}") from None
    if any(isinstance(node, sympy.Integral) for node in nodes(expression)):
        raise ValueError("it holds an integral: give the integrand as pdf, and its tails will be found")
    if any(isinstance(node, BINDERS) and letters(node.args[1]) - {node.args[1][0].name} for node in nodes(expression)):
        raise ValueError("the limits of its sums must be numbers")
    return PrintedLaw(expression, variable, takes_log)
