"""A design file's families and distributions."""

from collections.abc import Iterable
from typing import Any

from burrjax.families import Distribution, Family, catalogue
from burrjax.families.custom import custom_family
from burrjax.numerics import checks
from burrjax.studies.design_file.keys import NUMBER, each, grid, numbers, require_keys, typed, within

FITTED_KEYS = ("family", "scaled", "shifted", "fix")


def named_family(table: dict[str, Any], others: Iterable[str], loc: bool, scale: bool) -> Family:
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
    family = named_family(table, [*"crkab", "loc", "scale", "known"], "loc" in table, "scale" in table)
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
