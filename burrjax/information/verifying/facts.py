"""All that a formula may ask for about a design and its samples. A model's come as dicts by arm."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from burrjax import schemes
from burrjax.compiling.fingerprints import is_ours
from burrjax.families import Parametric
from burrjax.families.parametric import Arm
from burrjax.information.designs import Design, schemes_by_arm
from burrjax.numerics.arrays import Array
from burrjax.samples import Points, Sample, Terms
from burrjax.schemes import Scheme
from burrjax.schemes.drawing import each_once
from burrjax.schemes.joint import CompetingRisks
from burrjax.schemes.sequential import withdrawals

_UNOBSERVED = {"n": 0, "m": 0} | {name: np.zeros(0) for name in ("x", "removals", "gammas", "censored")}


def facts_of(model: Parametric, design: Design, drawn: Mapping[Arm, Sample]) -> dict[str, Any]:
    """The facts by name. `drawn` is empty for an expected information, which has no sample."""
    each = {arm: _of_scheme(scheme) for arm, scheme in schemes_by_arm(model, design).items()}
    for arm, sample in drawn.items():
        each[arm] |= _of_sample(sample, sample.terms.compact())
    pooled = _pooled(design, drawn) if isinstance(design, Scheme) and design._is_joint and drawn else {}
    for arm, own in each.items():
        own["symbols"] = _symbols(own) | (_at_pooled_failures(drawn[arm], pooled["x"]) if pooled else {})
    if None in each:
        return each[None]
    facts: dict[str, Any] = {name: {} for own in each.values() for name in own}
    for arm in model.arms:
        for name, value in each.get(arm, dict.fromkeys(facts) | _UNOBSERVED).items():
            facts.get(name, {})[arm] = value
    return facts | {"scheme": design, "pooled": pooled}


def for_each(function: Callable[[Any], Any], fact: Any) -> Any:
    """`function` of a fact, or of each arm's part of it."""
    return {arm: function(part) for arm, part in fact.items()} if isinstance(fact, Mapping) else function(fact)


def _symbols(known: dict[str, Any]) -> dict[str, Any]:
    """What a printed formula may name: the scheme's fields, and what a function may, with R for the removals."""
    scheme = known.get("scheme")
    fields = {} if scheme is None else scheme._settings()
    found = {name: value for name, value in fields.items() if type(value) in (int, float) or name == "times"}
    found |= {name: known[name] for name in ("n", "m", "x", "gammas", "ranks", "censored") if name in known}
    found |= {"R": known["removals"]} if "removals" in known else {}
    if isinstance(scheme, schemes.Inspection):
        found["inspections"] = len(scheme.times)
    if "x" not in known:
        return found
    if isinstance(scheme, schemes.Inspection):
        found["counts"] = found.pop("x")
    elif isinstance(scheme, schemes.RandomCensoring):
        points = np.append(known["x"], known["censored"])
        found |= {"points": np.sort(points), "event": np.argsort(points) < known["m"]}
    elif "time" in found or isinstance(scheme, schemes.Sequential):
        right = known["sample"].terms.right
        found["end"] = np.max(np.append(known["x"], right.at if right else []))
        found |= {"early": np.sum(known["x"] < found["time"])} if "time" in found else {}
    return found


def _pooled(scheme: Any, drawn: Mapping[Arm, Sample]) -> dict[str, Any]:
    """The symbols of the whole test under a joint scheme, as if its units were of one kind."""
    terms = [sample.terms.compact() for sample in drawn.values()]
    x = np.sort(np.concatenate([each.exact.at for each in terms if each.exact]))
    points = [each.right for each in terms if each.right]
    if isinstance(scheme, CompetingRisks):  # each arm lists every unit, and the first has some failures as censored
        points = [group for group in (terms[0].right, terms[0].exact, Points(x, -np.ones(len(x)))) if group]
    at, weight = (np.concatenate([x[:0], *(group[column] for group in points)]) for column in (0, 1))
    distinct, which = np.unique(at, return_inverse=True)
    pooled = Terms(each_once(x), right=Points(distinct, np.bincount(which, weight, len(distinct)))).compact()
    known = _of_scheme(scheme._pooled) | _of_sample(Sample(pooled, None, scheme._pooled), pooled)
    return _symbols(known)


def _at_pooled_failures(drawn: Sample, x: Array) -> dict[str, Any]:
    """At each failure of a joint test: whether it is this arm's, and how many of the arm's units are censored."""
    terms = drawn.terms.compact()
    at, weight = terms.right or (x[:0], x[:0])
    return {"event": np.isin(x, terms.exact.at if terms.exact else []), "R": (x[:, None] == at) @ weight}


def _of_scheme(scheme: Scheme) -> dict[str, Any]:
    if scheme._is_joint:  # its sizes are those of the whole test, and not of one arm
        return {}
    known = {name: getattr(scheme, name) for name in ("n", "removals", "gammas") if hasattr(scheme, name)}
    if isinstance(scheme, schemes.Sequential):  # its plan need not be what it does
        known.pop("gammas", None)
    always_sees_all = isinstance(scheme, schemes.AdaptiveProgressive) and scheme.stop is None
    if hasattr(scheme, "observed") and (always_sees_all or not hasattr(scheme, "time")):
        known["m"] = scheme.observed
    if type(scheme) in (schemes.Complete, schemes.RightTypeII):
        known["removals"] = np.append(np.zeros(known["m"] - 1, int), known["n"] - known["m"])
    elif type(scheme) is schemes.GeneralizedOrder:
        known["removals"] = -np.diff(known["gammas"], append=0) - 1
    return {**known, "scheme": scheme}


def _of_sample(drawn: Sample, terms: Terms) -> dict[str, Any]:
    scheme, exact = drawn.scheme, terms.exact
    x = np.zeros(0) if exact is None else np.sort(np.repeat(exact.at, exact.weight.astype(int)))
    known: dict[str, Any] = {"x": x, "m": len(x), "sample": Sample(terms, drawn.rows, scheme)}
    if isinstance(scheme, schemes.Inspection):
        ends = [(terms.left.at, terms.left.weight)] if terms.left else []
        ends += [(terms.interval.upper, terms.interval.weight)] if terms.interval else []
        found = {time: count for times, counts in ends for time, count in zip(times, counts, strict=True)}
        known["x"] = np.array([found.get(time, 0) for time in scheme.times], int)
    if isinstance(scheme, schemes.RankedSet):
        known["ranks"] = scheme._below[np.argsort(drawn.values)] + 1
    if isinstance(scheme, schemes.ProgressiveHybrid):
        known["removals"] = scheme.removals[: len(x)]
    if scheme._is_joint:
        known["n"] = sum(drawn.counts.values())
    elif isinstance(scheme, schemes.BinomialProgressive | schemes.Sequential) or not is_ours(type(scheme)):
        known |= _removals_made(scheme, x, terms)
    groups = [group for group in (terms.left, terms.right) if group]
    if all(np.all((group.weight > 0) & (group.weight % 1 == 0)) for group in groups):
        known["censored"] = np.sort(
            np.concatenate([x[:0], *(np.repeat(g.at, g.weight.astype(int)) for g in groups)])
        )
    return known


def _removals_made(scheme: Any, x: Array, terms: Terms) -> dict[str, Any]:
    """The units withdrawn at each failure, where those need not be the ones planned."""
    at, weight = terms.right or (x[:0], x[:0])
    at_failure = np.isin(at, x)
    by_rule = hasattr(scheme, "removals") or isinstance(scheme, schemes.Sequential)
    if not len(x):
        return {"removals": np.zeros(0, int), "gammas": x} if by_rule else {}
    if not (by_rule or (at_failure.all() and terms.left is None)):
        return {}
    made = withdrawals(Sample(Terms(each_once(x), right=terms.right)))
    gammas = np.cumsum((made + 1)[::-1])[::-1] + np.array([weight[~at_failure & (at > each)].sum() for each in x])
    removals = (made + 1) / getattr(scheme, "group", 1) - 1  # a first-failure test removes whole groups
    return {"removals": removals if np.any(removals % 1) else removals.astype(int), "gammas": gammas}
