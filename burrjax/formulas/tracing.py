"""A traced program as an expression: the walker's rules for SymPy.

A function that is computed in a numerically stable way, such as log1mexp, is known by its name and stands for its
plain formula. A comparison is settled at some probes, which are ordinary values of the inputs. One that goes both
ways gives a formula in cases, unless one case's formula holds at every probe.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy

from burrjax.compiling import jaxprs
from burrjax.compiling.jaxprs import Equation, Jaxpr
from burrjax.compiling.snapshots import Traced
from burrjax.formulas import calculus
from burrjax.formulas.evaluation import evaluate
from burrjax.formulas.trees import ONE, ZERO, Expr, Phi, build, letters, nodes, normal_density, size
from burrjax.numerics.special import FAR

# A constant beyond these only keeps a value finite, as in min(x, 1e300) and log(x + 1e-300).
_UNDERFLOWING, _OVERFLOWING = 1e-100, 1e100
_MOST_CASES = 64  # each is a walk of the program
_SAME = 1e-6  # the relative difference that rounding may leave between two plain forms of one function
_DENOMINATOR = 12  # of a fraction; any other constant, such as 0.35, is left as a decimal
_ROUNDING = 1e-14  # of a constant that Python computed, such as log(2/π)

_RELATIONS = {"lt": sympy.Lt, "le": sympy.Le, "gt": sympy.Gt, "ge": sympy.Ge, "eq": sympy.Eq, "ne": sympy.Ne}
# Primitives that leave the values as they are, that rearrange them, and that pick some by an index.
_UNCHANGED = ("convert_element_type", "copy", "copy_p", "stop_gradient", "reduce_precision", "real")
_MOVES = (
    "broadcast_in_dim", "reshape", "squeeze", "concatenate", "stack", "unstack", "slice", "transpose", "split",
)  # fmt: skip
_PICKS = ("dynamic_slice", "gather")
_REDUCTIONS = {"reduce_sum": "add", "reduce_prod": "mul", "reduce_max": "max", "reduce_min": "min"}
_FUNCTIONS = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh", "erf", "erfc")


class NoFormula(ValueError):
    """Something cannot be written as a formula. The message says what, and why."""


class Case(NamedTuple):
    formula: Expr
    condition: Expr
    live: np.ndarray  # the probes that meet it


class Path:
    """One path through a program's comparisons. `calls` gives the meaning of further functions, by name.

    `choices` says which way the path goes at the first comparisons that could go either way. The rest are true.
    """

    def __init__(
        self, probes: Mapping[str, Any], variable: str, calls: Mapping[str, Callable[..., Any]], choices: list[bool]
    ) -> None:
        self.probes, self.variable, self.choices = probes, variable, choices
        self.cases: dict[Expr, bool] = {}  # the comparisons that could have gone either way
        self.live = np.ones(len(probes[variable]), bool)  # the probes on this path
        self._is_users = False
        self._calculus = calculus.Calculus()
        self._rules = self._meanings() | {name: functools.partial(rule, self) for name, rule in calls.items()}

    def read(self, program: Jaxpr, inputs: Sequence[Expr]) -> list[Expr]:
        found = jaxprs.walk(
            program, list(map(_array, inputs)), self._rule, lambda x, _: np.asarray(x), self._enters
        )
        return [_symbolic(each).item() for each in found]

    def read_users(self, program: Traced, inputs: Sequence[Expr]) -> Expr:
        """A case of the user's own is kept even if no probe falls in it."""
        self._is_users = True
        try:
            (found,) = program.walk(list(map(_array, inputs)), self._rule, np.asarray, self._enters)
        finally:
            self._is_users = False
        return _symbolic(found).item()

    def log(self, a: Expr) -> Expr:
        return self._calculus.log(a, self._sign)

    def exp(self, a: Expr) -> Expr:
        return calculus.exp(a, self.variable)

    def _meanings(self) -> dict[str, Callable[..., Any]]:
        """By the name of a primitive, or of a function that JAX or burrjax computes by some longer way."""
        log, exp = self.log, self.exp

        def lower_gamma(a: Expr, z: Expr) -> Expr:
            return build(sympy.lowergamma, a, z) / build(sympy.gamma, a)

        def upper_gamma(a: Expr, z: Expr) -> Expr:
            return build(sympy.uppergamma, a, z) / build(sympy.gamma, a)

        def log_beta(a: Expr, b: Expr) -> Expr:
            return build(sympy.loggamma, a) + build(sympy.loggamma, b) - build(sympy.loggamma, a + b)

        def lower_beta(a: Expr, b: Expr, z: Expr) -> Expr:
            return build(sympy.betainc, a, b, ZERO, z) / exp(log_beta(a, b))

        def gamma_tails(a: Expr, z: Expr) -> tuple[Expr, ...]:
            return log(lower_gamma(a, z)), log(upper_gamma(a, z))

        def beta_tails(a: Expr, b: Expr, z: Expr, rest: Expr) -> tuple[Expr, ...]:
            return log(lower_beta(a, b, z)), log(lower_beta(b, a, rest))

        # fmt: off
        return {name: functools.partial(build, getattr(sympy, name)) for name in _FUNCTIONS} | {
            name: functools.partial(self._holds, kind) for name, kind in _RELATIONS.items()
        } | {
            "add": operator.add, "add_any": operator.add, "sub": operator.sub, "neg": operator.neg,
            "mul": operator.mul, "div": operator.truediv, "pow": operator.pow, "square": lambda a: a**2,
            "sqrt": sympy.sqrt, "rsqrt": lambda a: 1 / sympy.sqrt(a), "cbrt": sympy.cbrt, "exp2": lambda a: 2**a,
            "exp": exp, "expm1": lambda a: exp(a) - 1, "log": log, "log1p": lambda a: log(1 + a),
            "and": operator.and_, "or": operator.or_, "not": operator.not_, "is_finite": lambda _: True,
            "isinf": lambda _: False,
            "select_n": lambda which, *options: options[int(which)],
            "max": lambda a, b: a if self._holds(sympy.Gt, a, b) else b,
            "min": lambda a, b: a if self._holds(sympy.Lt, a, b) else b,
            "abs": lambda a: a if self._holds(sympy.Gt, a, ZERO) else -a,
            "sign": lambda a: sympy.Integer(1 if self._holds(sympy.Gt, a, ZERO) else -1),
            "logistic": lambda u: 1 / (1 + exp(-u)), "sigmoid": lambda u: 1 / (1 + exp(-u)),
            "sigmoid_of_minus": lambda u: 1 / (1 + exp(u)), "logit": lambda p: log(p) - log(1 - p),
            "softplus": lambda u: log(1 + exp(u)), "log_sigmoid": lambda u: -log(1 + exp(-u)),
            "log_softplus": lambda u: log(log(1 + exp(u))), "logaddexp": lambda a, b: log(exp(a) + exp(b)),
            "log1mexp": lambda t: log(1 - exp(-t)), "log_expm1": lambda t: log(exp(t) - 1),
            "log1mexp_exp": lambda w: log(1 - exp(-exp(w))), "log_minus_log1mexp": lambda q: log(-log(1 - exp(q))),
            "log_expm1_exp": lambda w: log(exp(exp(w)) - 1),
            "xlogy": lambda a, b: a * log(b), "xlog1py": lambda a, b: a * log(1 + b),
            "ndtr": Phi, "log_ndtr": lambda u: log(Phi(u)), "normal_log_sf": lambda u: log(Phi(-u)),
            "normal_log_hazard": lambda u: log(normal_density(u) / Phi(-u)),
            "lgamma": functools.partial(build, sympy.loggamma), "betaln": log_beta,
            "gammasgn": lambda _: ONE, "gamma_real": functools.partial(build, sympy.gamma),
            "digamma": functools.partial(build, sympy.polygamma, ZERO),
            "igamma": lower_gamma, "igammac": upper_gamma, "regularized_incomplete_beta": lower_beta,
            "burrjax_gamma_tails": gamma_tails, "gamma_tails": lambda a, y: gamma_tails(a, exp(y)),
            "burrjax_beta_tails": lambda a, b, z: beta_tails(a, b, z, 1 - z),
            "beta_tails": lambda a, b, y, rest: beta_tails(a, b, exp(y), exp(rest)),
            "cosine_log_tail": lambda y: log(exp(y) - sympy.sin(2 * sympy.pi * exp(y)) / (2 * sympy.pi)),
        }
        # fmt: on

    def _enters(self, equation: Equation) -> bool:
        return jaxprs.name_of(equation).lstrip("_") not in self._rules or not jaxprs.is_library(equation)

    def _rule(self, equation: Equation, operands: list[Any]) -> Sequence[Any]:
        name, kinds = jaxprs.name_of(equation).lstrip("_"), jaxprs.result_kinds(equation)
        rule = self._rules.get(name) or self._rules.get(name.removeprefix("burrjax_"))
        constant = all(each.dtype != object for each in operands)
        if constant and (rule is None or not np.issubdtype(kinds[0].dtype, np.floating)):
            return _applied(equation, operands)
        if name in _UNCHANGED:
            return [np.asarray(np.frompyfunc(_as_number, 1, 1)(operands[0]), object)]
        if name in _MOVES or (name in _PICKS and all(each.dtype != object for each in operands[1:])):
            return _moved(equation, operands, len(operands) if name in _MOVES else 1)
        operands = list(map(_symbolic, operands))
        if name == "integer_pow":
            return [_array(operands[0] ** equation.params["y"])]
        if name == "dot_general" and not any(equation.params["dimension_numbers"][1]):
            return [_array(np.tensordot(operands[0], operands[1], equation.params["dimension_numbers"][0]))]
        if name in _REDUCTIONS:
            pairwise = np.frompyfunc(self._rules[_REDUCTIONS[name]], 2, 1, identity=None)
            return [_array(pairwise.reduce(operands[0], axis=tuple(equation.params["axes"])))]
        if rule is None:
            raise NoFormula(f"it uses {name}, which has no formula here")

        def results(*each: Expr) -> Any:  # those that a rule leaves out are hazards, which no tail needs
            return rule(*each) if len(kinds) == 1 else (*rule(*each), *[sympy.nan] * len(kinds))[: len(kinds)]

        found = np.frompyfunc(results, len(operands), len(kinds))(*operands)
        return list(map(_array, found if len(kinds) > 1 else [found]))

    def _holds(self, relation: Any, a: Any, b: Any) -> bool:
        """Whether the comparison is true on this path."""
        a, b = _as_number(a), _as_number(b)
        if sympy.nan in (a, b):
            return relation is sympy.Ne
        if a == b or not (letters(a) or letters(b)):
            return bool(relation(0, 0) if a == b else relation(a, b))
        for pair, end in (((0, b), b), ((a, 0), a)):
            # Below FAR burrjax's own laws switch to a series for the same function. A user's may really change.
            if end.is_Number and (abs(end) > _OVERFLOWING or (float(end) == FAR and not self._is_users)):
                return bool(relation(*pair))  # an ordinary value compares with it as 0 does
        if relation in (sympy.Eq, sympy.Ne):
            return relation is sympy.Ne  # an equality has probability zero
        if sympy.log in (a.func, b.func):
            a, b = self.exp(a), self.exp(b)
        return self._exceeds(a, b) == (relation in (sympy.Gt, sympy.Ge))

    def _exceeds(self, a: Expr, b: Expr) -> bool:
        for case, met in self.cases.items():
            if case.lhs - case.rhs in (a - b, b - a):
                return met == (case.lhs - case.rhs == a - b)
        case = sympy.Gt(a, b, evaluate=False)
        holds = np.broadcast_to(evaluate(case, self.probes), self.live.shape)
        among = holds[self.live] if self.live.any() else holds
        if (among.all() or not among.any()) and (not self._is_users or self._keeps_sign(a - b)):
            return bool(among[0])
        self.cases[case] = self.choices[len(self.cases)] if len(self.cases) < len(self.choices) else True
        self.live &= holds == self.cases[case]
        return self.cases[case]

    def _keeps_sign(self, a: Expr) -> bool:
        """Whether its form shows that it has one sign beyond the probes too."""
        if a.is_Add and len(set(map(self._sign, a.args))) > 1:
            return False
        if a.is_Add or a.is_Mul or a.is_Pow:
            return all(map(self._keeps_sign, a.args[:1] if a.is_Pow else a.args))
        return a.is_Atom or a.func is sympy.exp

    def _sign(self, factor: Expr) -> int:
        return sign_at(self.probes, factor, self.live)


def sign_at(probes: Mapping[str, Any], factor: Expr, live: Any = True) -> int:
    """1 or −1 if the factor keeps that sign at the probes; otherwise 0."""
    if not letters(factor) <= probes.keys():
        return 0
    values = evaluate(factor, probes)
    return int(np.any((values > 0) & live)) - int(np.any((values < 0) & live))


def cases_of(
    read: Callable[[Path], Expr], probes: Mapping[str, Any], variable: str, calls: Mapping[str, Any]
) -> list[Case]:
    """What `read` finds on each path, with paths joined wherever one formula serves for both."""
    walks = itertools.count()

    def following(choices: list[bool], done: tuple[Expr, Path] | None = None) -> list[Case]:
        if done is None:
            if next(walks) == _MOST_CASES:
                raise NoFormula(f"it has more than {_MOST_CASES} cases")
            path = Path(probes, variable, calls, choices)
            done = read(path), path
        formula, path = done
        if len(path.cases) == len(choices):  # where it has no finite value, it lies outside the support
            return [Case(formula, sympy.true, path.live)] * _is_finite(formula)
        condition = list(path.cases)[len(choices)]
        return _joined(condition, following([*choices, True], done), following([*choices, False]), probes)

    if not (found := following([])):
        raise NoFormula("it has no finite value")
    return found


def _joined(condition: Expr, met: list[Case], unmet: list[Case], probes: Mapping[str, Any]) -> list[Case]:
    if not (met and unmet):
        return met + unmet
    if [case[:2] for case in met] == [case[:2] for case in unmet]:
        return [one._replace(live=one.live | other.live) for one, other in zip(met, unmet, strict=True)]
    if len(met + unmet) == 2 and met[0].live.any() and unmet[0].live.any():
        live, values = met[0].live | unmet[0].live, [evaluate(case.formula, probes) for case in met + unmet]
        truth = np.where(met[0].live, *values)
        for case, value in sorted(zip(met + unmet, values, strict=True), key=lambda pair: size(pair[0].formula)):
            if np.all(np.isclose(value, truth, _SAME, _SAME) | ~(live & np.isfinite(truth))):
                return [case._replace(live=live)]
    sides = ((condition, met), (condition.negated, unmet))
    return [case._replace(condition=side & case.condition) for side, cases in sides for case in cases]


def _is_finite(formula: Expr) -> bool:
    parts = [formula, *(part for node in nodes(formula) if node.func is not sympy.Tuple for part in node.args)]
    return {sympy.oo, -sympy.oo, sympy.zoo, sympy.nan}.isdisjoint(parts)


def exact(value: float) -> Expr:
    """The number that a float stands for, such as 1/2, 2/π, log 2 or ½ log 2π; or else the float."""
    if not math.isfinite(value):
        return sympy.nan if math.isnan(value) else sympy.oo if value > 0 else -sympy.oo
    if value % 1 == 0 or abs(value) < _UNDERFLOWING:
        return sympy.Integer(int(value))
    forms: list[tuple[float, Callable[[Expr], Expr]]] = [(value, lambda a: a)]
    # No other constant is a root or a logarithm of so simple a number, and a tiny one would pass for log 1.
    if _DENOMINATOR**-4 < abs(value) < _DENOMINATOR:
        forms += [
            (value**2, lambda a: sympy.sign(value) * sympy.sqrt(a)),
            (math.exp(value), sympy.log),
            (math.exp(2 * value), lambda a: sympy.log(a) / 2),
        ]
    for inner, outer in forms:
        for power in (0, 1, -1, 2, -2):
            ratio = Fraction(inner / math.pi**power).limit_denominator(_DENOMINATOR)
            if abs(ratio) < _DENOMINATOR**2 and math.isclose(ratio * math.pi**power, inner, rel_tol=_ROUNDING):
                return outer(sympy.Rational(ratio) * sympy.pi**power)
    return sympy.Float(value)


def _array(value: Any) -> np.ndarray:
    return np.asarray(value, object)


def _as_number(value: Any) -> Expr:
    return sympy.Integer(int(value)) if isinstance(value, bool) else value


def _symbolic(array: np.ndarray) -> np.ndarray:
    if array.dtype in (object, bool):
        return array.astype(object)
    return _array(np.frompyfunc(exact, 1, 1)(array.astype(float)))


def _applied(equation: Equation, arrays: Sequence[Any], kinds: Sequence[Any] = ()) -> list[np.ndarray]:
    types = [*kinds, *(kind.dtype for kind in jaxprs.operand_kinds(equation)[len(kinds) :])]
    typed = [jnp.asarray(array, dtype) for array, dtype in zip(arrays, types, strict=True)]
    return [np.asarray(each) for each in jaxprs.applied(equation, typed)]


def _moved(equation: Equation, operands: list[Any], count: int) -> list[np.ndarray]:
    """A step that only rearranges its first operands is run on their elements' places."""
    elements = np.concatenate([_symbolic(each).ravel() for each in operands[:count]])
    kinds = jaxprs.result_kinds(equation)
    if len(elements) == 1:
        return [np.full(kind.shape, elements[0], object) for kind in kinds]
    ends = np.cumsum([each.size for each in operands[:count]])
    places = [np.arange(end - a.size, end).reshape(a.shape) for a, end in zip(operands, ends, strict=False)]
    return [_array(elements[each]) for each in _applied(equation, [*places, *operands[count:]], [int] * count)]
