"""The log-likelihood and its derivatives as formulas: a law's terms, differentiated, weighted and summed."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import sympy

from burrjax.compiling.jaxprs import can_walk
from burrjax.families import Member, Parametric
from burrjax.families.parametric import Arm
from burrjax.formulas.calculus import Calculus, Monomial, exp, linear
from burrjax.formulas.statement import Definition, Statement
from burrjax.formulas.tracing import NoFormula, cases_of, exact
from burrjax.formulas.trees import ONE, Expr, build, elements, letters, rewritten, substituted, unused
from burrjax.information.deriving.laws import LOWER, LawFormulas, X
from burrjax.information.deriving.symbols import Symbols
from burrjax.information.deriving.weights import Kind, Term, censored_below, end_of, terms_of
from burrjax.information.designs import Design, schemes_by_arm
from burrjax.schemes import Complete, DoublyTypeII, LeftTypeII, RightTypeII

Combination = dict[Expr, Expr]  # for each function of a point, its coefficient, which has only parameters
_POINTS = {X.name, LOWER.name}
_AT_FIXED_RANKS = (Complete, RightTypeII, LeftTypeII, DoublyTypeII)


class LikelihoodFormulas:
    """`members` are the model at some ordinary parameters."""

    def __init__(self, model: Parametric, design: Design, members: Sequence[Member]) -> None:
        if not can_walk():
            raise NoFormula("this version of JAX writes its programs in a way that burrjax cannot read")
        self.model, self._schemes = model, schemes_by_arm(model, design)
        self._terms = {arm: terms_of(scheme, Symbols(model, arm)) for arm, scheme in self._schemes.items()}
        self._defined = {
            name: Definition(sympy.Symbol(name), sympy.Float(value)) for name, value in model.fixed.items()
        }
        for arm, scheme in self._schemes.items():
            symbols = Symbols(model, None if scheme._is_joint else arm)
            if (end := end_of(scheme._pooled, symbols)) is not None:
                self._defined[symbols.name("end")] = Definition(symbols("end"), end)
        values = [model.fixed | member.params for member in members]
        params = _arm_parameters(model, values)
        self.laws = {
            arm: LawFormulas(
                model.arms[arm],
                params[arm],
                [(own, d[arm] if isinstance(d, Mapping) else d) for own, d in zip(values, members, strict=True)],  # type: ignore[misc]
            )
            for arm in self._schemes
        }
        logs = {
            (arm, kind): self.laws[arm].logarithm(kind)
            for arm, terms in self._terms.items()
            for kind in dict.fromkeys(term.kind for term in terms)
        }
        self._calculus = Calculus(*logs.values())
        self._combinations: dict[Any, Combination] = {(*key, ()): _apart(log) for key, log in logs.items()}

    def derivative(self, names: Sequence[str]) -> Statement:
        """In each of these parameters in turn; with none, the log-likelihood itself."""
        order = tuple(sorted(names, key=self.model.names.index))
        i = Symbols(self.model).index
        totals: dict[tuple[Expr, Arm], list[Monomial]] = collections.defaultdict(list)
        for arm, terms in self._terms.items():
            for term in terms:
                for atom, coefficient in self._combination(arm, term.kind, order).items():
                    weight, total = _summed(term, atom, i)
                    for each in sympy.Add.make_args(coefficient):
                        # Terms with no data in them stay apart, as m log c + m log k.
                        number, rest = each.as_coeff_Mul() if atom == 1 else (each, ONE)
                        totals[rest * total, None if term.limits else arm].append(
                            self._calculus.monomial(number).times(self._calculus.monomial(weight))
                        )
        products = [
            self._calculus.factored(shares).times(Monomial(ONE, {total: ONE}))
            for (total, _), shares in totals.items()
        ]
        expression = sympy.Add(*(each.expression for each in products))
        return Statement(expression, self._defined).trimmed()

    def expectation(self, second: Statement) -> Statement:
        """Minus the mean of a second derivative. Each x_i is integrated against the density of its rank, which is
        i C(n, i) F^(i − 1) S^(n − i) f; so the censoring must be at fixed ranks, unless the derivative has no data.
        """
        terms, definitions = sympy.Add.make_args(-second.expression), dict(second.definitions)
        for arm, scheme in self._schemes.items():
            s, t = Symbols(self.model, arm), unused("t", self.model.ranges)
            if s.name("x") not in letters(second.expression):
                continue
            if type(scheme) not in _AT_FIXED_RANKS or self.model.arms[arm].edge_names:
                raise NoFormula("the expected information is no sum of integrals here")
            calls = [sympy.Function(s.name(name))(t) for name in ("f", "F")]
            for call, kind in zip(calls, ("pdf", "cdf"), strict=True):
                law = exp(substituted(self.laws[arm].logarithm(kind), {X.name: t}), t.name)  # type: ignore[arg-type]
                definitions[call.name] = Definition(call, self._calculus.monomial(law).expression)
            below = censored_below(scheme, s)
            terms = [self._mean(term, s, below, *calls) if s.name("x") in letters(term) else term for term in terms]
        return Statement(sympy.Add(*terms), definitions)

    def _mean(self, term: Expr, s: Symbols, below: Expr, f: Expr, cdf: Expr) -> Expr:
        """Of a sum over the values seen, or of a function of one. `below` units are censored before the first."""
        outside, inside = self._calculus.monomial(term).split({s.name("x")})
        total, (t,), n = inside.expression, f.args, s("n")
        function, limits = (total.args[0], total.args[1][1:]) if isinstance(total, sympy.Sum) else (total, None)
        rank = s.index if limits else below + elements(function)[0].indices[0]
        at_t = rewritten(function, lambda node: t if node.is_Indexed else node)
        ends = map(exact, self.model.arms[s.arm].widest_support)
        integral = build(sympy.Integral, at_t * f * cdf ** (rank - 1) * (1 - cdf) ** (n - rank), (t, *ends))
        mean = sympy.Mul(rank, build(sympy.binomial, n, rank), integral)
        mean = build(sympy.Sum, mean, (rank, *(below + each for each in limits))) if limits else mean
        return outside.times(Monomial(ONE, {mean: ONE})).expression

    def _combination(self, arm: Arm, kind: Kind, order: tuple[str, ...]) -> Combination:
        """The derivative of log f, log F or log S at one point, by the product rule from the one before it."""
        if (arm, kind, order) not in self._combinations:
            found: Combination = collections.defaultdict(int)
            for atom, coefficient in self._combination(arm, kind, order[:-1]).items():
                free, slope = self._calculus.derivative(atom, order[-1]).split(_POINTS)
                for each in sympy.Add.make_args(coefficient):
                    found[atom] += self._calculus.derivative(each, order[-1]).expression
                    found[slope.expression] += self._calculus.monomial(each).times(free).expression
            self._combinations[arm, kind, order] = {atom: total for atom, total in found.items() if total != 0}
        return self._combinations[arm, kind, order]


def _apart(logarithm: Expr) -> Combination:
    return linear(logarithm, lambda factor: not letters(factor).isdisjoint(_POINTS))


def _summed(term: Term, atom: Expr, i: Expr) -> tuple[Expr, Expr]:
    """The part of the weight that stands outside the sum, and the sum."""
    value = substituted(atom, {X.name: term.at, LOWER.name: term.lower})
    if term.limits is None:
        return term.weight, value
    outside, inside = term.weight.as_independent(i, as_Add=False)
    if (summand := inside * value) == 1:
        return outside * (term.limits[1] - term.limits[0] + 1), ONE
    return outside, build(sympy.Sum, summand, (i, *term.limits))


def _arm_parameters(model: Parametric, values: list[dict[str, Any]]) -> dict[Arm, dict[str, Expr]]:
    """Every parameter of each arm's family, in terms of the model's. A fixed whole number is put in at once."""
    given = {name: sympy.Symbol(name) for name in model.ranges}
    given |= {name: exact(float(value)) for name, value in model.fixed.items() if value % 1 == 0}
    if not model.has_named_arms:
        return {None: given}
    places = [(arm, name) for arm, family in model.arms.items() for name in family.names]
    program = jax.make_jaxpr(
        lambda *theta: [each for own in model.arm_parameters(jnp.stack(theta)).values() for each in own]
    )(*[np.float64(1)] * len(model.names))
    probes = {name: np.array([float(each[name]) for each in values]) for name in model.names}
    inputs = [given[name] for name in model.names]
    cases = cases_of(lambda path: sympy.Tuple(*path.read(program, inputs)), probes, model.names[0], {})
    if len(cases) > 1:
        raise NoFormula("the model's function has several cases")
    found = {
        arm: {name: exact(value) for name, value in family.fixed.items()} for arm, family in model.arms.items()
    }
    for (arm, name), expression in zip(places, cases[0][0], strict=True):
        found[arm][name] = expression
    return found
