"""Each kind of scheme as a choice of weights in the one likelihood, with its sizes as symbols."""

from typing import Any, Literal, NamedTuple

import sympy

from burrjax import schemes
from burrjax.compiling.fingerprints import is_ours
from burrjax.formulas.tracing import NoFormula
from burrjax.formulas.trees import ONE, ZERO, Expr, build
from burrjax.information.deriving.symbols import Symbols
from burrjax.schemes.joint import CompetingRisks, Joint

Kind = Literal["pdf", "cdf", "sf", "interval"]


class Term(NamedTuple):
    """weight × log f, log F or log S at a point, or × log(F(at) − F(lower)); with limits, summed over i."""

    kind: Kind
    at: Expr
    weight: Expr = ONE
    limits: tuple[Any, Any] | None = None
    lower: Expr | None = None


def terms_of(scheme: Any, s: Symbols) -> list[Term]:
    """One arm's part of the log-likelihood."""
    i, pooled = s.index, Symbols(s.model)
    seen = Term("pdf", s("x", i), limits=(1, s("n" if type(scheme) is schemes.Complete else "m")))
    if isinstance(scheme, CompetingRisks):  # the failures from other causes are censored
        others = [Term("sf", pooled("x", i), limits=(1, pooled("m"))), seen._replace(kind="sf", weight=-ONE)]
        return [seen, *others, *_censored(scheme.scheme, pooled)]
    if isinstance(scheme, Joint) and isinstance(scheme.scheme, schemes.RandomCensoring):
        return [seen, *_censored(scheme.scheme, s)]
    if isinstance(scheme, Joint):  # the pooled test's points, with this arm's share of the units at each
        points = _censored(scheme.scheme, pooled)
        removed = [term._replace(weight=s("R", i)) for term in points if term.limits][:1]
        rest = s("n") - s("m") - sum(sympy.Sum(term.weight, (i, *term.limits)) for term in removed if term.limits)
        return [seen, *removed, *(term._replace(weight=rest) for term in points if not term.limits)]
    return _censored(scheme, s) if isinstance(scheme, schemes.Inspection) else [seen, *_censored(scheme, s)]


def _censored(scheme: Any, s: Symbols) -> list[Term]:
    """All the terms but Σ log f(x_i)."""
    i, n, m = s.index, s("n"), s("m")
    first, last = s("x", 1), s("x", m)

    def at_each(weight: Expr, kind: Kind = "sf", upto: Expr = m) -> Term:
        return Term(kind, s("x", i), weight, (1, upto))

    def removed_and_rest(end: Expr) -> list[Term]:
        return [at_each(s("R", i)), Term("sf", end, n - m - sympy.Sum(s("R", i), (i, 1, m)))]

    match scheme:
        case schemes.Sequential() if scheme._censors_at_values:
            return [at_each(s("R", i))]
        case schemes.Sequential() if type(scheme).removed is not schemes.Sequential.removed:
            return removed_and_rest(s("end"))
        case schemes.Sequential() | schemes.HybridTypeI() | schemes.HybridTypeII():
            return [Term("sf", s("end"), n - m)]
        case _ if not is_ours(type(scheme)):
            pass  # a subclass of a scheme below may run its test in any way
        case schemes.Complete():
            return []
        case schemes.RightTypeII():
            return [Term("sf", last, n - m)]
        case schemes.LeftTypeII():
            return [Term("cdf", first, n - m)]
        case schemes.DoublyTypeII():
            return [Term("cdf", first, s("left")), Term("sf", last, s("right"))]
        case schemes.Progressive() | schemes.BinomialProgressive():
            return [at_each(s("R", i))]
        case schemes.FirstFailure():
            return [at_each(s("group") * (1 + s("R", i))), at_each(-ONE)]
        case schemes.GeneralizedOrder():
            steps = at_each(s("gammas", i) - s("gammas", i + 1), upto=m - 1)
            return [at_each(-ONE), steps, Term("sf", last, s("gammas", m))]
        case schemes.Records():
            kind: Kind = "cdf" if scheme.lower else "sf"
            return [
                at_each(-ONE, kind),
                Term(kind, first if scheme.lower else last, ONE if scheme.k == 1 else s("k")),
            ]
        case schemes.RankedSet():
            return [at_each(s("ranks", i) - 1, "cdf"), at_each(s("size") - s("ranks", i))]
        case schemes.RightTypeI():
            return [Term("sf", s("time"), n - m)]
        case schemes.LeftTypeI():
            return [Term("cdf", s("limit"), n - m)]
        case schemes.ProgressiveHybrid():
            return removed_and_rest(s("time"))
        case schemes.RandomCensoring():
            return [Term("sf" if scheme.side == "right" else "cdf", s("censored", i), limits=(1, n - m))]
        case schemes.Inspection():
            count = s("inspections")
            return [
                Term("cdf", s("times", 1), s("counts", 1)),
                Term("interval", s("times", i), s("counts", i), (2, count), s("times", i - 1)),
                Term("sf", s("times", count), n - sympy.Sum(s("counts", i), (i, 1, count))),
            ]
    raise NoFormula(
        f"{type(scheme).__name__} has a simulate of its own, which does not show how its terms depend on its "
        "sizes. A rule for removals and stopping has formulas if it is written as a bj.Sequential"
    )


def censored_below(scheme: Any, s: Symbols) -> Expr:
    """The units that are censored on the left of the first value seen, by a scheme that cuts off that end."""
    if isinstance(scheme, schemes.DoublyTypeII):
        return s("left")
    return s("n") - s("m") if isinstance(scheme, schemes.LeftTypeI | schemes.LeftTypeII) else ZERO


def end_of(scheme: Any, s: Symbols) -> Expr | None:
    """When a hybrid test stops, in terms of the number seen; None if the scheme does not say."""
    last, time, stop, too_few = s("x", s("m")), s("time"), s("stop"), s("m") < s("observed")

    def later(deadline: Expr) -> Expr:
        return build(sympy.Max, last, deadline)

    ends = {
        schemes.HybridTypeI: lambda: sympy.Piecewise((time, too_few), (last, True)),
        schemes.HybridTypeII: lambda: later(time),
        schemes.GeneralizedHybridTypeI: lambda: sympy.Piecewise((later(time), too_few), (last, True)),
        schemes.GeneralizedHybridTypeII: lambda: sympy.Piecewise((stop, too_few), (later(time), True)),
        schemes.UnifiedHybrid: lambda: sympy.Piecewise((later(stop), too_few), (later(time), True)),
        schemes.GeneralizedProgressiveHybrid: lambda: later(time),
        schemes.AdaptiveProgressive: lambda: stop,
    }
    return ends.get(type(scheme), lambda: None)()
