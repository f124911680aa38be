"""A design file's schemes."""

import dataclasses
import re
from typing import Any

from burrjax import schemes
from burrjax.numerics import checks
from burrjax.schemes.joint import CompetingRisks, Joint
from burrjax.studies.design_file.keys import each, from_tables, grid, require_keys, typed
from burrjax.studies.design_file.laws import distributions_in

_SCHEMES = {name: getattr(schemes, name) for name in schemes.__all__ if name not in ("Scheme", "Sequential")}
_SCHEMES |= {"CompetingRisks": CompetingRisks, "Joint": Joint}
_VECTORS = ("removals", "gammas", "times")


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
