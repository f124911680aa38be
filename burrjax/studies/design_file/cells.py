"""A design file's distributions and schemes, whose pairs are its cells; and the family that is fitted."""

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

from burrjax import schemes
from burrjax.families import Distribution, Family, catalogue
from burrjax.families.custom import custom_family
from burrjax.numerics import checks
from burrjax.schemes.joint import CompetingRisks, Joint
from burrjax.studies.design_file.keys import NUMBER, each, from_tables, grid, numbers, require_keys, typed, within

_SCHEMES = {name: getattr(schemes, name) for name in schemes.__all__ if name not in ("Scheme", "Sequential")}
_SCHEMES |= {"CompetingRisks": CompetingRisks, "Joint": Joint}
_VECTORS = ("removals", "gammas", "times")
LAW_KEYS = (*"crkab", "loc", "scale", "known")  # the usual ones, to suggest while the family is not yet known
FITTED_KEYS = ("family", "scaled", "shifted", "fix")


def named_family(table: dict[str, Any], others: Iterable[str], loc: bool, scale: bool) -> Family:
    """The table's `family`. If it has none, the error suggests that key or one of `others` for a misspelt one."""
    if "family" not in table:
        require_keys(table, ["family", *others], needed=["family"])
    if not isinstance(typed("family", table["family"], str, int, dict), dict):
        return catalogue.named(table["family"], loc, scale)
    with within("family"):
        return catalogue.placed(_printed_family(table["family"]), loc, scale)


def _printed_family(table: dict[str, Any]) -> Family:
    """The arguments of `custom_family`. A list of names will do for parameters that are all positive."""
    formulas = [f"{log}{kind}" for log in ("", "log") for kind in ("cdf", "sf", "pdf")]
    require_keys(table, ["name", *formulas, "params", "support"], needed=["params"])
    params = typed("params", table["params"], dict, list)
    if isinstance(params, list):
        params = {typed("each of params", name, str): "positive" for name in params}
    given = {key: typed(key, table[key], str) for key in formulas if key in table}
    support = typed("support", table.get("support", "real"), str, list)
    return custom_family(table.get("name", "custom"), params=params, support=support, **given)


def distributions_in(table: dict[str, Any]) -> list[Distribution]:
    family = named_family(table, LAW_KEYS, "loc" in table, "scale" in table)
    require_keys(table, dict.fromkeys(["family", *family.names, "loc", "scale", "known"]), needed=family.names)
    known = each(table.get("known", []))
    for name in known:
        checks.require_one_of("each of known", name, family.names)
    choices = {name: numbers(name, table[name]) for name in family.names}
    return [
        catalogue.identified(family.fix(**{name: params.pop(name) for name in dict.fromkeys(known)}))(**params)
        for params in grid(choices)
    ]


def fitted_in(table: Any) -> Family:
    table = {"family": table} if isinstance(table, str) else typed("it", table, dict, str)
    require_keys(table, FITTED_KEYS)
    moves = (typed(key, table.get(key, False), bool) for key in ("shifted", "scaled"))
    fixed = {name: typed(name, value, *NUMBER) for name, value in typed("fix", table.get("fix", {}), dict).items()}
    return catalogue.identified(named_family(table, FITTED_KEYS, *moves).fix(**fixed))


def scheme_called(text: str) -> Any:
    """The class. "left-type2", as on the command line, is LeftTypeII."""
    spelt = re.sub(r"[-_ ]", "", text).lower().replace("2", "ii").replace("1", "i")
    name = next((name for name in _SCHEMES if name.lower() == spelt), text)
    checks.require_one_of("name", name, _SCHEMES)
    return _SCHEMES[name]


def schemes_in(table: dict[str, Any]) -> list[schemes.Scheme]:
    if "name" not in table:
        fields = (field.name for kind in _SCHEMES.values() for field in dataclasses.fields(kind))
        require_keys(table, dict.fromkeys(["name", *fields]), needed=["name"])
    scheme = scheme_called(typed("name", table["name"], str))
    defaults = {field.name: field.default for field in dataclasses.fields(scheme)}
    require_keys(table, ["name", *defaults], [key for key in defaults if defaults[key] is dataclasses.MISSING])
    choices = {key: _scheme_choices(key, value) for key, value in table.items() if key != "name"}
    return [scheme(**settings) for settings in grid(choices)]


def _scheme_choices(key: str, value: Any) -> list[Any]:
    if key == "censoring":
        return from_tables(key, value, distributions_in)
    if key == "scheme":
        return from_tables(key, value, schemes_in)
    if key == "removals" and each(value) and all(isinstance(item, str) for item in each(value)):
        return [_plan(text) for text in each(value)]
    if key in _VECTORS and not any(isinstance(item, list) for item in typed(key, value, list)):
        return [value]
    return each(value)


def _plan(text: str) -> list[int]:
    """Removals as papers write them: "10, 0*19" is 10 and then 19 zeros."""
    runs = [re.fullmatch(r"\s*(\d+)\s*(?:\*\s*(\d{1,6})\s*)?", part) for part in text.strip("() ").split(",")]
    if not all(runs):
        raise ValueError(f"removals must be a list, or text such as '10, 0*19', not {text!r}")
    return [int(run[1]) for run in runs if run for _ in range(int(run[2] or 1))]
