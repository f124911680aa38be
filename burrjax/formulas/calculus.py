"""Logarithms, exponentials and derivatives, in the forms that a person would leave them in.

An expression is taken as a monomial: a number times powers of factors, each of which is left whole. A derivative is
put over a common denominator, and its bracket is multiplied out only where that makes it shorter.
"""

import collections
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import sympy

from burrjax.formulas.trees import ONE, ZERO, Expr, Indicator, build, letters, nodes, rewritten, unused

_MOST_EXPANDED = 64  # terms; a longer bracket has never been seen to collapse
_LEVELS = 3  # of brackets within brackets that are multiplied out


class Monomial(NamedTuple):
    """number × Π factor^power."""

    number: Expr
    powers: dict[Expr, Expr]  # by factor; each is rational

    def times(self, other: "Monomial", exponent: Any = 1) -> "Monomial":
        powers = dict(self.powers)
        for factor, power in other.powers.items():
            powers[factor] = powers.get(factor, 0) + power * exponent
        return Monomial(self.number * other.number**exponent, {f: p for f, p in powers.items() if p != 0})

    def split(self, names: Any) -> tuple["Monomial", "Monomial"]:
        """The part that is free of these letters, and the rest."""
        free = {f: p for f, p in self.powers.items() if letters(f).isdisjoint(names)}
        return Monomial(self.number, free), Monomial(ONE, {f: p for f, p in self.powers.items() if f not in free})

    @property
    def expression(self) -> Expr:
        exponents: dict[Expr, Expr] = collections.defaultdict(int)
        for factor, power in self.powers.items():
            base, exponent = factor.args if factor.is_Pow else (factor, 1)
            exponents[base] += exponent * power
        return sympy.Mul(self.number, *(base**exponent for base, exponent in exponents.items()))


def _whole(factor: Expr, power: Expr = ONE) -> Monomial:
    return Monomial(ONE, {factor: power})


class Calculus:
    """A bracket is a sum that stands as a factor. Each is remembered, so that 1 − u, u − 1 and 2 − 2u are one."""

    def __init__(self, *expressions: Expr) -> None:
        self._brackets: dict[Expr, Expr] = {}
        self._slopes: dict[tuple[Expr, str], Monomial] = {}
        self._monomials: dict[Expr, Monomial] = {}
        # Brackets under a logarithm or a power will be named, and so cost no more than a letter.
        inner = (node.args[0] for node in nodes(*expressions) if node.is_Pow or node.func is sympy.log)
        self._named = dict.fromkeys(each for each in inner if each.is_Add)
        for bracket in self._named:
            self.monomial(bracket)

    def monomial(self, expression: Expr) -> Monomial:
        if expression not in self._monomials:
            factors = map(self._factor, sympy.Mul.make_args(expression))
            self._monomials[expression] = functools.reduce(Monomial.times, factors)
        return self._monomials[expression]

    def derivative(self, expression: Expr, name: str) -> Monomial:
        return self.factored(self._product_rule(self.monomial(expression), name))

    def factored(self, terms: Iterable[Monomial]) -> Monomial:
        """Their sum, as common factors times a bracket."""
        common, inside = _common(terms)
        options = [(common, inside)]
        for level in range(_LEVELS + 1):
            expanded = self._expanded(inside, named_too=level > 0) if len(inside) > 1 else None
            if expanded is not None:
                more, inside = _common(expanded)
                options.append((common := common.times(more), inside))
        # The shortest form is kept, with the sign that leaves most of its terms positive.
        common, inside = min(options, key=lambda option: self._cost([option[0], *option[1]]))
        if 2 * sum(bool(term.number < 0) for term in inside) > len(inside):
            common, inside = _negated(common), list(map(_negated, inside))
        return common.times(self.monomial(sympy.Add(*(term.expression for term in inside))))

    def tidied(self, expression: Expr) -> Monomial:
        """Factored, if its terms have brackets, or letters in common or in a denominator. So 1 − x/2 stays."""
        terms = list(map(self.monomial, sympy.Add.make_args(expression)))
        has_brackets = any(factor.is_Add for term in terms for factor in term.powers)
        if len(terms) == 1 or has_brackets or any(map(letters, _common(terms)[0].powers)):
            return self.factored(terms)
        return _whole(expression)

    def log(self, expression: Expr, sign: Callable[[Expr], int]) -> Expr:
        """As a sum of logarithms. `sign` gives that of a factor, or 0 if it has both."""
        if expression.is_Number:
            return sympy.expand_log(sympy.log(expression))
        number, powers = self.tidied(expression)
        logs, mixed = [self.log(abs(number), sign)], Monomial(sympy.sign(number), {})
        for factor, power in powers.items():
            if factor.func is sympy.exp:
                logs.append(power * factor.args[0])
            elif factor.is_Pow:
                logs.append(power * factor.exp * self.log(factor.base, sign))
            elif factor.func is sympy.gamma:
                logs.append(power * build(sympy.loggamma, *factor.args))
            elif side := sign(factor) if power.is_Integer else 1:
                logs.append(power * build(sympy.log, side * factor))
                mixed = Monomial(mixed.number * side**power, mixed.powers)
            else:
                mixed = mixed.times(_whole(factor, power))
        if mixed.number != 1 and not mixed.powers:
            return build(sympy.log, expression)
        return sympy.Add(*logs, build(sympy.log, mixed.expression) if mixed.powers else 0)

    def _factor(self, factor: Expr) -> Monomial:
        """Whole multiples in an exponent become powers, so that x^(2c + 1) is (x^c)² x."""
        if factor.is_Number:
            return Monomial(factor, {})
        if factor.is_Add:
            content, primitive = factor.primitive()
            key = -primitive if primitive.could_extract_minus_sign() else primitive
            known: Expr = self._brackets.setdefault(key, factor)
            known_content, known_primitive = known.primitive()
            return Monomial(content / known_content * (1 if known_primitive == primitive else -1), {known: ONE})
        if factor.func is sympy.exp:
            multiple = abs(factor.args[0].as_coeff_Mul()[0])
            return (
                _whole(build(sympy.exp, factor.args[0] / multiple), multiple)
                if multiple.is_Integer
                else _whole(factor)
            )
        if not factor.is_Pow:
            return _whole(factor)
        found = Monomial(ONE, {})
        for term in sympy.Add.make_args(factor.exp):
            multiple = abs(term.as_coeff_Mul()[0])
            if term.is_Integer:
                found = found.times(self.monomial(factor.base), term)
            elif term.is_Rational:
                found = found.times(_whole(factor.base, term))
            else:
                multiple = multiple if multiple.is_Integer else ONE
                found = found.times(_whole(sympy.Pow(factor.base, term / multiple, evaluate=False), multiple))
        return found

    def _product_rule(self, monomial: Monomial, name: str) -> list[Monomial]:
        return [
            monomial.times(Monomial(power, {factor: -ONE})).times(self._slope(factor, name))
            for factor, power in monomial.powers.items()
            if name in letters(factor)
        ]

    def _slope(self, factor: Expr, name: str) -> Monomial:
        if (factor, name) not in self._slopes:
            self._slopes[factor, name] = self.factored(self._chain_rule(factor, name))
        return self._slopes[factor, name]

    def _chain_rule(self, factor: Expr, name: str) -> list[Monomial]:
        if factor.is_Symbol:
            return [Monomial(ONE, {})]
        if factor.is_Add or factor.is_Mul:
            terms = map(self.monomial, sympy.Add.make_args(factor))
            return [each for term in terms for each in self._product_rule(term, name)]
        if factor.func is Indicator:
            return []
        if factor.func in _INTEGRALS:
            return self._leibniz_rule(
                *_INTEGRALS[factor.func](unused("t", letters(factor)), *factor.args), name=name
            )
        if factor.is_Pow:
            base, exponent = factor.args
            log_base = base.args[0] if base.func is sympy.exp else build(sympy.log, base)
            partials = [
                _whole(factor).times(self.monomial(exponent)).times(self.monomial(base), -1),
                _whole(factor).times(self.monomial(log_base)),
            ]
        elif factor.func is sympy.log:
            partials = [Monomial(ONE, {}).times(self.monomial(factor.args[0]), -1)]
        else:
            partials = [
                self.monomial(factor.fdiff(place) if name in letters(argument) else ZERO)
                for place, argument in enumerate(factor.args, 1)
            ]
        return [each.times(self.derivative(inner, name)) for each, inner in zip(partials, factor.args, strict=True)]

    def _leibniz_rule(self, body: Expr, limits: Any, name: str) -> list[Monomial]:
        """(∫ f dt from a to b)′ = ∫ f′ dt + f(b) b′ − f(a) a′."""
        variable, low, high = limits
        outside, inside = self.derivative(body, name).split({variable.name})
        terms = [outside.times(_whole(sympy.Integral(inside.expression, tuple(limits))))]
        for end, side in ((high, ONE), (low, -ONE)):
            if name in letters(end):
                at_end = rewritten(body, functools.partial(self._at, variable, end))
                terms.append(self.monomial(side * at_end).times(self.derivative(end, name)))
        return terms

    def _at(self, variable: Expr, value: Expr, node: Expr) -> Expr:
        """A rule for substitution, under which 1 − t at t = 1/(1 + z) is z/(1 + z)."""
        return value if node == variable else self.tidied(node).expression if node.is_Add else node

    def _expanded(self, terms: list[Monomial], named_too: bool) -> list[Monomial] | None:
        """With one level of brackets multiplied out; None if there is none, or the result would be long."""
        opened = [
            {
                f: p
                for f, p in term.powers.items()
                if f.is_Add and p.is_Integer and (named_too or f not in self._named)
            }
            for term in terms
        ]
        length = sum(
            math.prod(len(f.args) ** min(int(p), _MOST_EXPANDED) for f, p in each.items()) for each in opened
        )
        if not any(opened) or length > _MOST_EXPANDED:
            return None
        found = []
        for term, brackets in zip(terms, opened, strict=True):
            products = [term.times(Monomial(ONE, brackets), -1)]
            for bracket in (f for f, p in brackets.items() for _ in range(p)):
                products = [each.times(self.monomial(part)) for each in products for part in bracket.args]
            found += products
        return found

    def _cost(self, terms: Iterable[Monomial]) -> int:
        """About how many symbols they take to write."""
        return sum(
            1
            + sum(
                1 + self._cost(map(self.monomial, f.args)) if f.is_Add and f not in self._named else 1
                for f in term.powers
            )
            for term in terms
        )


# The integrand and the limits, given a spare variable and the function's own arguments.
_INTEGRALS: dict[Any, Callable[..., tuple[Expr, Any]]] = {
    sympy.Integral: lambda _, body, limits: (body, limits),
    sympy.lowergamma: lambda t, a, z: (t ** (a - 1) * sympy.exp(-t), (t, ZERO, z)),
    sympy.uppergamma: lambda t, a, z: (t ** (a - 1) * sympy.exp(-t), (t, z, sympy.oo)),
    sympy.betainc: lambda t, a, b, low, z: (t ** (a - 1) * (1 - t) ** (b - 1), (t, low, z)),
}


def _negated(term: Monomial) -> Monomial:
    return Monomial(-term.number, term.powers)


def _common(terms: Iterable[Monomial]) -> tuple[Monomial, list[Monomial]]:
    """The highest common factor over the least common denominator, and what that leaves of each term."""
    totals: dict[Any, Expr] = collections.defaultdict(int)
    for term in terms:
        totals[frozenset(term.powers.items())] += term.number
    merged = [Monomial(number, dict(powers)) for powers, number in totals.items() if not number.is_zero]
    if len(merged) < 2:
        return (merged or [Monomial(ZERO, {})])[0], [Monomial(ONE, {})]
    least = {
        factor: min(term.powers.get(factor, ZERO) for term in merged) for each in merged for factor in each.powers
    }
    numbers = [term.number for term in merged]
    number = functools.reduce(sympy.Rational.gcd, numbers) if all(each.is_Rational for each in numbers) else ONE
    common = Monomial(number, {factor: power for factor, power in least.items() if power != 0})
    return common, [term.times(common, -1) for term in merged]


def linear(expression: Expr, matters: Callable[[Expr], bool]) -> dict[Expr, Expr]:
    """The coefficient of each product of factors that matter. What has none is the coefficient of 1."""
    found: dict[Expr, Expr] = collections.defaultdict(int)
    for term in sympy.Add.make_args(expression):
        factors = sympy.Mul.make_args(term)
        cases = [f for f in factors if f.func is Indicator and matters(f)]
        atom = sympy.Mul(*(f for f in factors if matters(f) and f not in cases))
        coefficient = sympy.Mul(*(f for f in factors if not matters(f)))
        for part, share in (linear(atom, matters) if atom.is_Add else {atom: ONE}).items():
            found[sympy.Mul(part, *cases)] += coefficient * share
    return {atom: coefficient for atom, coefficient in found.items() if coefficient != 0}


def exp(expression: Expr, variable: str) -> Expr:
    """With each multiple of a logarithm as a power: exp(c log x − c log s) is (x/s)^c."""

    def holds_log(factor: Expr) -> bool:
        if factor.is_Add or factor.is_Mul:
            return any(map(holds_log, factor.args))
        return factor.func in (sympy.log, sympy.loggamma)

    def order(atom: Expr) -> tuple[Any, ...]:  # the first of a ratio's two logarithms goes on top
        return variable not in letters(atom), parts[atom].could_extract_minus_sign(), str(atom)

    bases: dict[Expr, list[Expr]] = collections.defaultdict(list)  # by exponent
    rest, parts = ZERO, linear(expression, holds_log)
    for atom in sorted(parts, key=order):
        if atom.func not in (sympy.log, sympy.loggamma):
            rest += atom * parts[atom]
            continue
        base, exponent = atom.args[0] if atom.func is sympy.log else build(sympy.gamma, *atom.args), parts[atom]
        base, exponent = (1 / base, -exponent) if -exponent in bases else (base, exponent)
        bases[exponent].append(base)
    powers = (sympy.Mul(*each) ** exponent for exponent, each in bases.items())
    return sympy.Mul(*powers, build(sympy.exp, rest) if rest != 0 else 1)
