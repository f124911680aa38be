"""A design file's arms: the model that they make, its true values, and their schemes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from burrjax.families import Distribution, Family
from burrjax.families.law import REAL
from burrjax.families.parametric import Range
from burrjax.models.model import Model
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.numerics.special import constrain
from burrjax.numerics.transforms import TRANSFORMS
from burrjax.schemes import Scheme
from burrjax.studies.design_file.cells import LAW_KEYS, named_family, schemes_in
from burrjax.studies.design_file.keys import NUMBER, each, from_tables, grid, numbers, require_keys, typed, within

_NO_DATA = "none"
_OF_AN_ARM = ("scheme", "stress")
_COEFFICIENTS = ("intercept", "slope")
_TERMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "arrhenius": TRANSFORMS["arrhenius"],
    "power": TRANSFORMS["log"],
    "exponential": np.positive,
    "inverse": TRANSFORMS["inverse"],
}


class Relation(NamedTuple):
    """An accelerated test's: one parameter is linear in a function of the stress, on its link's scale."""

    name: str
    parameter: str
    truths: dict[str, list[float]]  # of the coefficients
    known: list[str]

    def term(self, stress: Any) -> float:
        """What the slope multiplies at this stress."""
        with np.errstate(all="ignore"):
            term = float(_TERMS[self.name](np.array(typed("stress", stress, *NUMBER), float)))
        if not np.isfinite(term):
            raise ValueError(f"stress is {stress:g}, where the {self.name} relation has no value")
        return term


class _Arm(NamedTuple):
    label: str
    family: Family
    sources: tuple[str | None, ...]  # the model's name for each of the family's parameters; None for the relation's
    term: float | None  # what the relation's slope multiplies


@dataclass(frozen=True)
class _Laws:
    """The model's function. It is no closure, so that it can be sent to workers."""

    arms: tuple[_Arm, ...]

    def __call__(self, **params: Array) -> dict[str, Distribution]:
        def value(arm: _Arm, name: str, source: str | None) -> Array:
            if source is not None:
                return params[source]
            assert arm.term is not None
            return constrain(params["intercept"] + params["slope"] * arm.term, *arm.family.ranges[name])

        return {
            arm.label: arm.family(*(value(arm, *pair) for pair in zip(arm.family.names, arm.sources, strict=True)))
            for arm in self.arms
        }


def arms_in(design: dict[str, Any], fitted: Family | None) -> dict[str, Any]:
    """The arguments `distributions` and `schemes` of `study`, and `family` if another is fitted in each arm."""
    if "distributions" in design:
        raise ValueError("give the key 'distributions' or the key 'arms', but not both")
    tables, shared = typed("arms", design["arms"], dict), typed("shared", design.get("shared", {}), dict)
    if not tables:
        raise ValueError("arms is empty: give a table for each arm, such as [arms.stress]")
    with within("relation"):
        relation = _relation_in(design["relation"]) if "relation" in design else None
    arms = []
    for label, table in tables.items():
        with within(f"arms.{label}"):
            family = _family_of(typed("it", table, dict), shared, relation)
            arms.append(_arm(label, family, table, shared, relation))
    truths, known = _truths(arms, tables, shared, relation)
    schemes = _schemes(tables, design.get("schemes"))
    _require_estimable([arm for arm in arms if tables[arm.label].get("scheme") != _NO_DATA], truths, known)

    model = _model(arms)
    with within("arms"):
        distributions = [
            model.fix(**{name: params[name] for name in known})(
                **{n: x for n, x in params.items() if n not in known}
            )
            for params in grid(truths)
        ]
    found: dict[str, Any] = {"distributions": distributions, "schemes": schemes}
    if fitted is not None:
        with within("fitted"):
            found["family"] = _model([_arm(label, fitted, tables[label], shared, relation) for label in tables])
    return found


def _family_of(table: dict[str, Any], shared: dict[str, Any], relation: Relation | None) -> Family:
    given = {*table, *shared, relation and relation.parameter}
    naming = {key: value for key, value in (shared | table).items() if key in table or key == "family"}
    family = named_family(naming, [*LAW_KEYS, *_OF_AN_ARM], "loc" in given, "scale" in given)
    related = {relation.parameter} if relation else set()
    if relation and relation.parameter in {*table, *shared}:
        raise ValueError(f"{relation.parameter} is set by the relation, so it cannot have a value")
    require_keys(
        table,
        dict.fromkeys(["family", *family.names, "loc", "scale", "known", *_OF_AN_ARM]),
        [name for name in family.names if name not in {*shared, *related}] + ["stress"] * bool(relation),
    )
    if "stress" in table and relation is None:
        raise ValueError("the key 'stress' needs a [relation]")
    return family


def _arm(
    label: str, family: Family, table: dict[str, Any], shared: dict[str, Any], relation: Relation | None
) -> _Arm:
    sources: dict[str, str | None] = {
        name: name if name in shared and name not in table else f"{name}_{label}" for name in family.names
    }
    if relation is None:
        return _Arm(label, family, tuple(sources.values()), None)
    checks.require_one_of("the relation's parameter", relation.parameter, family.names)
    sources[relation.parameter] = None
    return _Arm(label, family, tuple(sources.values()), relation.term(table["stress"]))


def _truths(
    arms: list[_Arm], tables: dict[str, Any], shared: dict[str, Any], relation: Relation | None
) -> tuple[dict[str, list[float]], list[str]]:
    """The true values of each of the model's parameters, and the names of those that are known."""
    truths: dict[str, list[float]] = {}
    known = []
    places = [("shared", shared, [(arm, n) for arm in arms for n in arm.family.names if n in arm.sources], "")]
    for arm in arms:
        own = [(arm, name) for name in arm.family.names if name in tables[arm.label]]
        places.append((f"arms.{arm.label}", tables[arm.label], own, f"_{arm.label}"))
    for place, table, used, suffix in places:
        with within(place):
            names = list(dict.fromkeys(name for _, name in used))
            if table is shared:
                require_keys(table, ["family", "known", *names])
            for arm, name in used:
                truths[name + suffix] = numbers(name, table[name])
                arm.family.checked(name, truths[name + suffix])
            for name in each(table.get("known", [])):
                checks.require_one_of("each of known", name, names)
                known.append(name + suffix)
    return (truths | relation.truths, known + relation.known) if relation else (truths, known)


def _require_estimable(tested: list[_Arm], truths: dict[str, list[float]], known: list[str]) -> None:
    if not tested:
        raise ValueError(f"arms: every scheme is {_NO_DATA!r}, so there would be no data")
    informed = {*known, *_COEFFICIENTS, *(source for arm in tested for source in arm.sources)}
    if unseen := [name for name in truths if name not in informed]:
        raise ValueError(f"arms: no arm with a scheme has {unseen[0]}, so it must be shared with one, or known")
    levels = {arm.term for arm in tested}
    if levels != {None} and len(levels) < len(set(_COEFFICIENTS) - set(known)):
        raise ValueError("arms: the relation needs data at two levels of stress, or a known slope")


def _model(arms: list[_Arm]) -> Model:
    ranges: dict[str, Range] = {}
    for arm in arms:
        for name, source in zip(arm.family.names, arm.sources, strict=True):
            if source and ranges.setdefault(source, arm.family.ranges[name]) != arm.family.ranges[name]:
                raise ValueError(f"shared: {name} has another range in the arm {arm.label!r}")
    ranges |= dict.fromkeys(_COEFFICIENTS if arms[0].term is not None else (), REAL)
    return Model(_Laws(tuple(arms)), ranges, name=" and ".join(dict.fromkeys(arm.family.name for arm in arms)))


def _schemes(tables: dict[str, Any], common: Any) -> list[Any]:
    """Each of the `common` schemes runs all the arms together, or else each arm that has none of its own."""
    own: dict[str, list[Any]] = {}
    for label, table in tables.items():
        with within(f"arms.{label}"):
            if "scheme" in table:
                own[label] = _own_schemes(table["scheme"])
            elif common is None:
                raise ValueError(f"the key 'scheme' is missing. For an arm with no data, give {_NO_DATA!r}")
    if common is None:
        return list(grid(own))
    if len(own) == len(tables):
        raise ValueError("schemes: every arm has a scheme of its own, so these would not be used")

    def designs(table: dict[str, Any]) -> list[Any]:
        found: list[Any] = []
        for scheme in schemes_in(table):
            if scheme._is_joint:
                _require_all_arms(scheme, list(tables), list(own))
            found += [scheme] if scheme._is_joint else grid({label: own.get(label, [scheme]) for label in tables})
        return found

    return from_tables("schemes", common, designs)


def _own_schemes(value: Any) -> list[Any]:
    if isinstance(value, str):
        if value != _NO_DATA:
            raise ValueError(f"scheme must be a table with a name and its settings, or {_NO_DATA!r}, not {value!r}")
        return [None]
    found = from_tables("scheme", value, schemes_in)
    if joint := [type(scheme).__name__ for scheme in found if scheme._is_joint]:
        raise ValueError(f"scheme: {joint[0]} tests all the arms together, so it goes in [[schemes]]")
    return found


def _require_all_arms(scheme: Scheme, labels: list[str], apart: list[str]) -> None:
    if apart:
        raise ValueError(f"{type(scheme).__name__} tests all the arms together, but arms.{apart[0]} has a scheme")
    if set(sizes := getattr(scheme, "sizes", labels)) != set(labels):
        raise ValueError(f"sizes must name the arms {', '.join(labels)}, but names {', '.join(sizes)}")


def _relation_in(table: Any) -> Relation:
    needed = ["name", *_COEFFICIENTS]
    require_keys(typed("it", table, dict), [*needed, "parameter", "known"], needed)
    checks.require_one_of("name", table["name"], _TERMS)
    known = each(table.get("known", []))
    for name in known:
        checks.require_one_of("each of known", name, _COEFFICIENTS)
    truths = {name: numbers(name, table[name]) for name in _COEFFICIENTS}
    return Relation(table["name"], typed("parameter", table.get("parameter", "scale"), str), truths, known)
