"""The columns that name a study's cells, and the same in words that are fit to print.

A store holds no code, so the words come from the columns alone.
"""

import ast
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.families import Member, Parametric
from burrjax.schemes import Scheme
from burrjax.studies import export
from burrjax.studies.outline import CellOutline

LOCAL = "A local estimate is the maximum that one climb from the truth reaches, which need not be the highest"
GLOBAL = "Maximum likelihood is from a global search"
_OF_ARM = "scheme_of_"
_SYMBOLS = {"observed": "m"}
_PLAN = re.compile(r"[\[(](\d+(?:, \d+)+),?[\])]")
_SHORTEST_RUN = 3  # of equal removals that is written with a star
_IN_WORDS = {"the regression's": "the covariates and the censoring of the regression's data"}


def columns_of(d: Member, scheme: Scheme | Mapping[Any, Scheme], fitted: Parametric) -> dict[str, Any]:
    """The summary's columns that name a cell. A store keeps them."""
    params = {**d.family.fixed, **d.params}
    return {
        "family": d.family.name,
        **{f"true_{name}": float(params[name]) for name in d.family.ranges},
        "fitted": repr(fitted),
        **({"scheme": "the regression's"} if fitted.has_covariates else _scheme_columns(scheme)),
    }


def _scheme_columns(scheme: Scheme | Mapping[Any, Scheme]) -> dict[str, Any]:
    if isinstance(scheme, Scheme) and (pooled := scheme._pooled) is not scheme:
        own = {
            f"scheme_{name}": as_entry(value) for name, value in scheme._settings().items() if value is not pooled
        }
        return _scheme_columns(pooled) | own | {"scheme": f"{type(scheme).__name__}({type(pooled).__name__})"}
    if isinstance(scheme, Scheme):
        sizes = {name: getattr(scheme, name) for name in ("n", "observed") if hasattr(scheme, name)}
        settings = {f"scheme_{name}": as_entry(value) for name, value in {**sizes, **scheme._settings()}.items()}
        return {"scheme": type(scheme).__name__, **settings}
    each = [_scheme_columns(one) for one in scheme.values()]
    totals = [name for name in ("scheme_n", "scheme_observed") if all(name in columns for columns in each)]
    return {
        "scheme": ", ".join(dict.fromkeys(columns["scheme"] for columns in each)),
        **{name: sum(columns[name] for columns in each) for name in totals},
        **{f"scheme_of_{arm}": repr(one) for arm, one in scheme.items()},
    }


def as_entry(value: Any) -> Any:
    """A setting as a number or a text, which JSON can hold."""
    if isinstance(value, np.generic | np.ndarray | jax.Array):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return str(list(value))
    if isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return getattr(value, "__name__", None) or repr(value)


class Setting(NamedTuple):
    part: str  # "family", "fitted" or "scheme"
    name: str = ""  # empty for the part's own name
    arm: str = ""

    @property
    def head(self) -> str:
        return (self.name or self.part) + f" ({self.arm})" * bool(self.arm)


class Described(NamedTuple):
    heads: list[str]  # of the settings that tell the cells apart
    cells: list[list[str]]  # and each cell's
    shared: str  # the rest, as a clause


def described(cells: Sequence[CellOutline], varying: Sequence[str]) -> Described:
    """`varying` are the summary's columns that tell the cells apart."""
    each = [_settings(cell.columns) for cell in cells]
    every = dict.fromkeys(setting for own in each for setting in own)
    parts = list(dict.fromkeys((setting.part, setting.arm) for setting in every))
    ordered = sorted(every, key=lambda setting: parts.index((setting.part, setting.arm)))
    differ = [setting for setting in ordered if len({own.get(setting) for own in each}) > 1]
    shared = {setting: each[0][setting] for setting in ordered if setting not in differ}
    differ = [setting for setting in differ if setting.part != "fitted" or "fitted" in varying]

    def clause(part: str, arm: str) -> str:
        own = {setting.name: text for setting, text in shared.items() if (setting.part, setting.arm) == (part, arm)}
        name, settings = own.pop("", ""), ", ".join(f"{name} = {text}" for name, text in own.items())
        text = " with ".join(filter(None, [name, settings]))
        return text and ("fitted as " if part == "fitted" else f"in arm {arm}, " * bool(arm)) + text

    clauses = "; ".join(filter(None, itertools.starmap(clause, parts)))
    return Described([s.head for s in differ], [[own.get(s, "–") for s in differ] for own in each], clauses)


def _settings(columns: Mapping[str, Any]) -> dict[Setting, str]:
    """A scheme for each arm is taken apart into its own settings, which replace the totals."""
    found: dict[Setting, Any] = {}
    by_arm = any(column.startswith(_OF_ARM) for column in columns)
    for column, value in columns.items():
        part, _, name = column.partition("_")
        if column.startswith(_OF_ARM):
            arm, (scheme, settings) = column.removeprefix(_OF_ARM), _taken_apart(value)
            found[Setting("scheme", "", arm)] = _in_words(scheme)
            found |= {Setting("scheme", _SYMBOLS.get(key, key), arm): text for key, text in settings.items()}
        elif part == "scheme" and not by_arm:
            found[Setting(part, _SYMBOLS.get(name, name))] = value if name else _in_words(value)
        elif part in ("family", "true"):
            found[Setting("family", name)] = value
        elif part == "fitted" and not value.removeprefix("regression of ").startswith(columns["family"].split()[0]):
            found[Setting(part)] = re.sub(r"\.(scaled|shifted)\(\)", "", value)
    return {setting: shortened(value) for setting, value in found.items() if value != "None"}


def _taken_apart(call: str) -> tuple[str, dict[str, str]]:
    """The name and the arguments in the text of a call."""
    try:
        tree = ast.parse(call, mode="eval").body
    except (SyntaxError, ValueError):
        return call, {}
    if not (isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name)) or tree.args:
        return call, {}
    return tree.func.id, {str(each.arg): ast.unparse(each.value) for each in tree.keywords}


def _in_words(scheme: str) -> str:
    """RightTypeII as Right Type-II, and Joint(Progressive) as Joint, progressive."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\((\w+)\)$", r", \1", scheme))
    lowered = re.sub(r"(?<= )(?!Type)[A-Z](?=[a-z])", lambda found: found[0].lower(), spaced)
    return _IN_WORDS.get(scheme, lowered.replace("Type I", "Type-I"))


def shortened(value: Any) -> str:
    """A plan of removals is written as (10, 0*19), and Python's quotes and braces are left out."""

    def plan(found: re.Match[str]) -> str:
        runs = [list(run) for _, run in itertools.groupby(found[1].split(", "))]
        parts = (f"{run[0]}*{len(run)}" if len(run) >= _SHORTEST_RUN else ", ".join(run) for run in runs)
        return f"({', '.join(parts)})"

    text = re.sub(r"(?<!\w)'([^']*)'", r"\1", export.entry(value))
    text = re.sub(r"(?<=\d)\.0\b", "", re.sub(r"^\{(.*)\}$", r"(\1)", text))
    return _PLAN.sub(plan, re.sub(r"(?<=\w)=", " = ", text))
