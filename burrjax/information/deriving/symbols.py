"""The symbols of a formula, other than the parameters: what each is called, and what it means."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from burrjax.families import Parametric
from burrjax.families.parametric import Arm
from burrjax.formulas.trees import Expr, element, unused

CLASH = "scheme_"  # stands before a symbol whose name a parameter has
MEANINGS = {
    "n": "the units on test",
    "m": "the number of values seen",
    "x": "the values seen, ascending",
    "R": "the units withdrawn at each failure",
    "gammas": "the units at risk before each failure",
    "ranks": "each value's rank in its set",
    "censored": "the censoring points",
    "points": "each unit's value or censoring point, ascending",
    "event": "1 for a failure, and otherwise 0",
    "counts": "the failures found at each inspection",
    "inspections": "the number of inspections",
    "observed": "the number of failures planned",
    "fewest": "the fewest failures that the test waits for",
    "time": "the time that the scheme sets",
    "stop": "the later time that it sets",
    "times": "the times of the inspections",
    "limit": "the detection limit",
    "left": "the units censored on the left",
    "right": "the units censored on the right",
    "group": "the units in a group",
    "size": "the units in a set",
    "end": "when the test stopped",
    "early": "the number of failures before the scheme's time",
}


@dataclass(frozen=True)
class Symbols:
    """Those of one arm, such as n_stress; or with no arm, those of a single sample or of a pooled test."""

    model: Parametric
    arm: Arm = None

    def name(self, stem: str) -> str:
        name = stem if self.arm is None else f"{stem}_{self.arm}"
        return CLASH + name if name in self.model.ranges else name

    def __call__(self, stem: str, index: Any = None) -> Expr:
        return sympy.Symbol(self.name(stem)) if index is None else element(self.name(stem), index)

    @property
    def index(self) -> Expr:
        return unused("j" if "i" in self.model.ranges else "i", self.model.ranges)

    def length(self, stem: str, is_joint: bool) -> Expr:
        """That of a vector."""
        if is_joint and stem in ("R", "event") and self.arm is not None:
            return Symbols(self.model)("m")
        if stem == "censored":
            return self("n") - self("m")
        return self({"times": "inspections", "counts": "inspections", "points": "n", "event": "n"}.get(stem, "m"))


def stems_in(model: Parametric, known: Mapping[str, Any]) -> list[tuple[Symbols, str, Any]]:
    """Each symbol that a trial knows: its arm's symbols, its stem and its value."""
    groups = {None: known["pooled"], **known["symbols"]} if model.has_named_arms else {None: known["symbols"]}
    return [(Symbols(model, arm), stem, x) for arm, own in groups.items() for stem, x in (own or {}).items()]


def values_in(model: Parametric, known: Mapping[str, Any]) -> dict[str, Any]:
    """The value of every symbol and parameter."""
    found = {symbols.name(stem): value for symbols, stem, value in stems_in(model, known)}
    found |= {name: known[name] for name in model.ranges}
    return {name: np.asarray(value, float)[()] for name, value in found.items()}


def meanings_in(model: Parametric, known: Mapping[str, Any]) -> dict[str, str]:
    found = {}
    for symbols, stem, _ in stems_in(model, known):
        meaning = MEANINGS.get(stem, f"the scheme's {stem}")
        found[symbols.name(stem)] = meaning if symbols.arm is None else f"{meaning} (arm {symbols.arm})"
    return found
