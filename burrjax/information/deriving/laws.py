"""A family's log F, log S and log f as formulas, read from the traced program of its one definition."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import sympy

from burrjax.families import Distribution, Family, functions
from burrjax.families.derived import DerivedLaw
from burrjax.families.law import Law, Side
from burrjax.families.tail_law import TailLaw
from burrjax.families.written import WrittenLaw
from burrjax.formulas import calculus
from burrjax.formulas.calculus import Calculus
from burrjax.formulas.evaluation import evaluate
from burrjax.formulas.tracing import Case, Path, cases_of, exact, sign_at
from burrjax.formulas.trees import Expr, Indicator, build, substituted, unused
from burrjax.information.deriving.weights import Kind
from burrjax.numerics.arrays import Array

X, LOWER = sympy.symbols("_x _lower")  # a point, and the start of an interval that ends there
_LEVELS = np.array([0.01, 0.1, 0.3, 0.55, 0.8, 0.97])  # of the quantiles that serve as probes
_BESIDE_A_JUMP = (0.99, 1.01)


class LawFormulas:
    """`params` has an expression for every parameter of the family. Each of `members` gives values to the
    expressions' letters, and the distribution there.
    """

    def __init__(
        self, family: Family, params: Mapping[str, Expr], members: Sequence[tuple[Mapping[str, Any], Distribution]]
    ) -> None:
        self._law, self._params = family.law, params
        self._family = dataclasses.replace(family.holding({}), law=_as_written(family.law))
        points = [_points(d) for _, d in members]
        self._probes = {
            name: np.repeat([float(values[name]) for values, _ in members], len(points[0]))
            for name in members[0][0]
        } | {X.name: np.concatenate(points)}
        self._tail = functools.cache(self._read_tail)

    @property
    def tail_name(self) -> str:
        return "F" if self._law.given_side == "cdf" else "S"

    def tail(self, at: Expr) -> Expr:
        """F or S, whichever defines the law."""
        cases = [
            case._replace(formula=calculus.exp(case.formula, X.name)) for case in self._tail(self._law.given_side)
        ]
        return substituted(_with_indicators(cases), {X.name: at})

    def logarithm(self, kind: Kind) -> Expr:
        """At X; that of an interval's probability, from LOWER to X."""
        if kind == "interval":
            change = self.tail(X) - self.tail(LOWER)
            return build(sympy.log, change if self._law.given_side == "cdf" else -change)
        if kind == "pdf":
            return _with_indicators(list(map(self._log_density, self._tail(self._law.given_side))))
        return _with_indicators(self._tail(kind))

    def _log_density(self, case: Case) -> Case:
        """f = ±tail × the slope of log tail."""
        log_tail = case.formula
        rules = Calculus(log_tail)
        slope = rules.derivative(log_tail, X.name).expression
        sign = functools.partial(sign_at, self._probes, live=case.live)
        return case._replace(formula=log_tail + rules.log(slope if self._law.given_side == "cdf" else -slope, sign))

    def _read_tail(self, side: Side) -> list[Case]:
        family = self._family
        program = jax.make_jaxpr(lambda x, *theta: functions.log_tail(side, family, theta, x))(
            *[np.float64(1)] * (1 + len(family.names))
        )
        inputs = [X, *(self._params[name] for name in family.names)]
        calls = {"users_law": functools.partial(_users_log_tail, self._law.root)}
        return cases_of(lambda path: path.read(program, inputs)[0], self._probes, X.name, calls)


def _points(d: Distribution) -> Array:
    jumps = functions.jumps(d.family, d.theta)
    return np.append(d.ppf(_LEVELS), [float(jump) * side for jump in jumps for side in _BESIDE_A_JUMP])


def _with_indicators(cases: Sequence[Case]) -> Expr:
    """Each term of each case, times the indicator of its condition."""
    terms = []
    for formula, condition, _ in cases:
        weight = 1 if condition is sympy.true else build(Indicator, condition)
        terms += [term * weight for term in sympy.Add.make_args(formula)]
    return sympy.Add(*terms)


@jax.jit
def _users_law(x: Array, *values: Array) -> Array:
    """Holds the place of a user's function in a program that is read and never run."""
    return x


def _as_written(law: Law) -> Law:
    """The law with a user's function left as it is, and not rewritten in logarithms."""
    if isinstance(law, DerivedLaw):
        return dataclasses.replace(law, parent=_as_written(law.parent), side=law.given_side)
    if not isinstance(law, WrittenLaw):
        return law
    fields = {field.name: getattr(law, field.name) for field in dataclasses.fields(Law)}
    fields["side"] = law.given_side
    return TailLaw(**fields, function=lambda x, **params: _users_law(x, *params.values()))


def _users_log_tail(law: Any, path: Path, x: Expr, *values: Expr) -> Expr:
    """The user's own formula; or the logarithm of its integral, if that is a density."""
    program = law.snapshot.program(0.0, (0.0,) * len(values))
    if law.label != "logpdf":
        return path.read_users(program, [x, *values])
    ends = list(map(exact, law.support))
    if law.ends is not None:
        ends = path.read(law.ends.program((0.0,) * len(values)).jaxpr, values)
    t = unused("t", path.probes)
    probes = {**path.probes, t.name: evaluate(x, path.probes)}
    cases = cases_of(lambda inner: inner.exp(inner.read_users(program, [t, *values])), probes, t.name, {})
    density = _with_indicators(cases)
    outside, inside = Calculus().monomial(density).split({t.name})
    limits = (t, ends[0], x) if law.given_side == "cdf" else (t, x, ends[1])
    return path.log(outside.expression * sympy.Integral(inside.expression, limits))
