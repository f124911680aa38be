"""A wrong formula beside the right one and the true values: what both searches for a change work on."""

import enum
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from burrjax.formulas.arithmetic import in_numpy
from burrjax.formulas.evaluation import OutOfRange, Scope
from burrjax.formulas.statement import Statement
from burrjax.formulas.trees import Expr, contains

ROUNDING = 30  # times a trial's allowance, since the search is in float64


class Row(NamedTuple):
    """A trial. With two sets of values, the truth is the formula's value at the first less that at the second."""

    values: Sequence[Mapping[str, Any]]
    truth: float
    allowed: float

    def value_of(self, expression: Expr, functions: Mapping[str, Any] = {}) -> Any:
        scopes = (Scope({**values, **functions}, in_numpy()) for values in self.values)
        first, *base = (value_or_nan(scope, expression) for scope in scopes)
        return np.squeeze(first - sum(base))[()]

    def admits(self, value: Any) -> Any:
        return abs(value - self.truth) <= ROUNDING * self.allowed


class Mend(NamedTuple):
    statement: Statement
    fault: str
    term: Statement  # as it was given, or the one that is missing
    words: str


class Rank(enum.IntEnum):
    """What a change alters, from the simplest. Of several that fit, the simplest is reported."""

    SIGN_OR_EXTRA = 0
    NUMBER = 1  # a factor or an exponent
    LETTER = 2  # one for another, or a limit of a sum
    MISSING = 3
    FACTOR = 4
    PART = 5
    TERM = 6


# A key to sort by, and the change. That is put into words only if it is needed.
Proposal = tuple[tuple[int, ...], Callable[[], Mend]]


class Misfit:
    """`values` has a row for each trial, and a column for each of the wrong formula's `terms`."""

    def __init__(self, given: Statement, right: Statement | None, rows: list[Row]) -> None:
        self.given, self.right = given, right
        self.definitions = {**given.definitions, **(right.definitions if right else {})}
        if right is not None:  # leave out the trials at which float64 loses even the right formula's digits
            whole = right.written_out()
            rows = [row for row in rows if abs(row.value_of(whole) - row.truth) <= row.allowed / ROUNDING] or rows
        self.rows, self.truths = rows, np.array([row.truth for row in rows])
        self.allowed = np.array([row.allowed for row in rows])
        self.terms = sympy.Add.make_args(given.expression)
        self.right_terms = sympy.Add.make_args(right.expression) if right else ()
        self.values = self.values_of(self.terms)

    def written_out(self, expression: Expr) -> Expr:
        return Statement(expression, self.definitions).written_out()

    def values_of(self, terms: Sequence[Expr]) -> Any:
        wholes = list(map(self.written_out, terms))
        return np.array([[row.value_of(each) for each in wholes] for row in self.rows])

    def without(self, place: int | None) -> Any:
        """The wrong formula's value at each trial, less the term at this place if there is one."""
        return np.delete(self.values, [] if place is None else place, axis=1).sum(axis=1)


def value_or_nan(scope: Scope, expression: Expr) -> Any:
    try:
        return scope(expression)
    except (OutOfRange, ValueError):
        return np.nan


def multiplied_out(term: Expr) -> list[Expr]:
    """(k + 1) Σ as k Σ and Σ, since either may be the one that was left out."""
    factors = sympy.Mul.make_args(term)
    brackets = [each for each in factors if each.is_Add and not contains(each, sympy.Indexed)]
    if len(brackets) != 1:
        return [term]
    return [sympy.Mul(each, *(f for f in factors if f is not brackets[0])) for each in brackets[0].args]
