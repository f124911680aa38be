"""A design: one scheme, a scheme for each arm of a model, or one that tests its arms together."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from burrjax.families import Distribution, Member, Parametric
from burrjax.families.parametric import Arm
from burrjax.models.data import as_design
from burrjax.numerics import checks
from burrjax.schemes import Scheme

Design: TypeAlias = Scheme | Mapping[Any, Scheme | None]  # as a user gives it, unlike `stand_ins.Design`

_SHORT = reprlib.Repr()
_SHORT.maxother = 90  # characters, so that a scheme's name leaves room for a table's other columns


def schemes_by_arm(model: Parametric, design: Design) -> dict[Arm, Scheme]:
    """The scheme that each observed arm is under. Nothing is checked."""
    if not isinstance(design, Mapping):
        return dict.fromkeys(model.arms, design)
    return {arm: scheme for arm in model.arms if (scheme := design.get(arm)) is not None}


def as_designs(model: Parametric, given: Any, name: str) -> list[Design]:
    """One design or several, as a list."""
    designs = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
    if not designs:
        raise ValueError(f"{name} is empty: at least one scheme is needed")
    for design in designs:
        as_design(model, design, name)
    return designs


def label(design: Design) -> str:
    """A design's name, cut short where it holds a long list."""
    if isinstance(design, Mapping):
        return "{" + ", ".join(f"{arm!r}: {_SHORT.repr(scheme)}" for arm, scheme in design.items()) + "}"
    return _SHORT.repr(design)


def in_arm(arm: Arm) -> str:
    """Words that say which arm a message is about; none for a family."""
    return "" if arm is None else f" in the arm {arm!r}"


def require_no_covariates(model: Parametric) -> None:
    if model.has_covariates:
        raise ValueError(
            "a regression has only the observed information, since each of its rows has a law of its own. For the "
            "expected or the limiting one, write a bj.Model with an arm for each level of the covariates"
        )


def require_one_law(d: Any, function: str, advice: str) -> None:
    """Refuse a model, for a `function` that has no meaning for one."""
    if isinstance(d, Member) and not isinstance(d, Distribution):
        raise TypeError(f"{function} takes one distribution, but {d!r} is a model. {advice}")
    checks.require_type("d", d, Distribution, "bj.burr12(c=2, k=3)")
