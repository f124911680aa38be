"""Expressions as graphs. A derivative repeats its parts many times, and SymPy's own methods visit each repeat."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import sympy

Expr: TypeAlias = Any  # SymPy declares no types

ZERO, ONE = sympy.S.Zero, sympy.S.One
SERIES = (sympy.Sum, sympy.Product)
BINDERS = (*SERIES, sympy.Integral)  # each binds a variable, and has the arguments (body, (variable, low, high))
_REMEMBERED = 2**14  # expressions, which is a few times the distinct parts of a long third derivative


class Phi(sympy.Function):
    """The standard normal distribution function."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return normal_density(self.args[0])


class Indicator(sympy.Function):
    """1 where a condition holds, and 0 elsewhere. As a factor of 0 it cancels whatever stands beside it."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return ZERO


def normal_density(z: Expr) -> Expr:
    return sympy.exp(-(z**2) / 2) / sympy.sqrt(2 * sympy.pi)


def in_standard_functions(expression: Expr) -> Expr:
    """With erfc for Φ and cases for an indicator, so that all of SymPy's tools know it."""

    def standard(node: Expr) -> Expr:
        if node.func is Phi:
            return build(sympy.erfc, -node.args[0] / sympy.sqrt(2)) / 2
        if node.func is Indicator:
            return sympy.Piecewise((1, node.args[0]), (0, True))
        for factor in node.args if node.is_Mul else ():
            if isinstance(factor, sympy.Piecewise) and [case.expr for case in factor.args] == [1, 0]:
                rest = sympy.Mul(*(each for each in node.args if each is not factor))
                return sympy.Piecewise((rest, factor.args[0].cond), (0, True))
        return node

    return rewritten(expression, standard)


def operands(expression: Expr) -> tuple[Expr, ...]:
    """An element such as x[i] has only its index."""
    return expression.indices if isinstance(expression, sympy.Indexed) else expression.args


def nodes(*expressions: Expr) -> Iterator[Expr]:
    """Each distinct part once, after its own parts."""
    seen = set()

    def below(node: Expr) -> Iterator[Expr]:
        if node not in seen:
            seen.add(node)
            for each in operands(node):
                yield from below(each)
            yield node

    for expression in expressions:
        yield from below(expression)


def contains(expression: Expr, kinds: Any) -> bool:
    """Whether any part is of these classes. With `Indexed`, that is whether it has data in it."""
    return any(isinstance(node, kinds) for node in nodes(expression))


def elements(expression: Expr) -> list[Expr]:
    """The parts such as x[i]."""
    return [node for node in nodes(expression) if node.is_Indexed]


@functools.lru_cache(maxsize=_REMEMBERED)
def letters(expression: Expr) -> frozenset[str]:
    """The names of the free symbols, those of vectors included."""
    if expression.is_Symbol:
        return frozenset([expression.name])
    if isinstance(expression, BINDERS):
        body, (variable, low, high) = expression.args
        return letters(body) - {variable.name} | letters(low) | letters(high)
    own = [expression.base.name] if expression.is_Indexed else []
    return frozenset(own).union(*map(letters, operands(expression)))


@functools.lru_cache(maxsize=_REMEMBERED)
def size(expression: Expr) -> int:
    """The number of nodes, with each repeat counted. An element of a vector is one."""
    return 1 if expression.is_Indexed else 1 + sum(map(size, expression.args))


@functools.lru_cache(maxsize=_REMEMBERED)
def depth(expression: Expr) -> int:
    return 1 + max(map(depth, operands(expression)), default=0)


def element(name: str, index: Expr) -> Expr:
    return sympy.Indexed(sympy.IndexedBase(sympy.Symbol(name)), index)


def unused(name: str, taken: Any) -> Expr:
    """A symbol with this name, or with a number after it."""
    return sympy.Symbol(next(each for j in range(len(taken) + 1) if (each := f"{name}{j or ''}") not in taken))


def build(kind: Any, *arguments: Expr) -> Expr:
    """A node of this class. A function is left unevaluated, since SymPy's search for special values is slow."""
    if kind in BINDERS:  # SymPy's constructors would join nested sums, and move cases about
        node = sympy.Expr.__new__(
            kind, *(sympy.Tuple(*each) if place else each for place, each in enumerate(arguments))
        )
        node.is_commutative = True
        return node
    if kind is not sympy.Piecewise and issubclass(kind, sympy.Function | sympy.Min | sympy.Max):
        return kind(*arguments, evaluate=False)
    return kind(*arguments)


def with_operands(node: Expr, new: Any, make: Callable[..., Expr] = build) -> Expr:
    """`make` is `build`; or `guarded`, for an expression that a user gave."""
    if tuple(new) == tuple(operands(node)):
        return node
    return element(node.base.name, *new) if node.is_Indexed else make(node.func, *new)


def rewritten(expression: Expr, rule: Callable[[Expr], Expr], make: Callable[..., Expr] = build) -> Expr:
    """With `rule` applied to each part, from the leaves up."""
    new: dict[Expr, Expr] = {}
    for node in nodes(expression):
        new[node] = rule(with_operands(node, [new[each] for each in operands(node)], make))
    return new[expression]


def substituted(expression: Expr, values: Mapping[str, Expr], make: Callable[..., Expr] = build) -> Expr:
    """With values for some free symbols. The index of a sum is renamed where it would capture a value's letter."""

    @functools.cache
    def new(node: Expr) -> Expr:
        if letters(node).isdisjoint(values):
            return node
        if node.is_Symbol:
            return values[node.name]
        if not isinstance(node, BINDERS):
            return with_operands(node, list(map(new, operands(node))), make)
        body, (variable, low, high) = node.args
        inside = {name: values[name] for name in letters(body) & values.keys() - {variable.name}}
        incoming = frozenset().union(*map(letters, inside.values()))
        if variable.name in incoming:
            name, variable = variable.name, unused(variable.name, incoming | letters(body))
            inside[name] = variable
        return make(node.func, substituted(body, inside, make), sympy.Tuple(variable, new(low), new(high)))

    return new(expression)
