"""A `Target` from what a user gives: a parameter's name, text such as "ppf(0.1)", or a function."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.reads import reads_of
from burrjax.compiling.snapshots import Snapshot, read_afresh
from burrjax.families import Family, Member, Parametric
from burrjax.families.evaluation import range_of_method
from burrjax.families.exceedance import exceeds
from burrjax.families.law import REAL
from burrjax.families.parametric import Arm
from burrjax.models.future import Future, Predictand
from burrjax.models.linear import LinearModel
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import in_float64
from burrjax.numerics.ranges import range_of

# A distribution's methods that are targets, each with its argument: a probability, a value of x, an order, or none.
METHODS = {"mean": "", "ppf": "P", "isf": "P", "sf": "T", "cdf": "T", "hazard": "T"}
METHODS |= {"mean_remaining_life": "T", "limited_mean": "T", "entropy": "ORDER"}


@in_float64
def as_target(model: Parametric, target: Any) -> Target:
    """The target that the user means. In a model, "stress.ppf(0.1)" and "exceeds(strength, stress)" name arms."""
    if isinstance(target, Target):
        return target
    if isinstance(target, str):
        if target in model.fixed:
            raise ValueError(f"{target} is fixed at {model.fixed[target]:g}, so it is not estimated")
        if target in model.names:
            return parameter_target(model, target)
        return _of_family(model, target) if isinstance(model, Family) else _of_model(model, target)
    if isinstance(target, Future):
        raise TypeError(f"{target!r} is a target for a study. For one sample, give its arguments to predict")
    if not callable(target):
        raise TypeError(f"target must be a parameter's name or a function of the distribution, not {target!r}")
    return _recognised(model, target) or function_target(model, target)


def future_target(future: Future, row: Array | None = None) -> Target:
    """A value to come. `placed` gives it a law, once the scheme is known."""
    return Target("future", REAL, arm=future.arm, row=row, future=future)


def placed(target: Target, model: Parametric, predictand: Predictand) -> Target:
    return dataclasses.replace(target, predictand=predictand, range=predictand.support(model))


def parameter_target(model: Parametric, name: str) -> Target:
    if isinstance(model, LinearModel):
        weights = model.to_coefficients[model.names.index(name)]
        return Target("coefficient", model.range_of(name), name, argument=weights, reads_parameters=True)
    return Target("parameter", model.ranges[name], name, reads_parameters=True)


def _method_target(family: Family, kind: str, argument: Any) -> Target:
    if METHODS[kind] == "P":
        argument = checks.as_level(argument, "the probability")
    elif METHODS[kind] == "T":
        low, high = family.widest_support
        rule = f"inside the support ({low:g}, {high:g})"
        argument = checks.as_number("the time", argument, lambda x: (x > low) & (x < high), rule)
    elif METHODS[kind] == "ORDER" and argument is not None:
        argument = checks.as_number("the order", argument, lambda x: (x > 0) & (x < np.inf), "positive and finite")
    low, high = range_of_method(family, kind)
    return Target(kind, (low, argument if kind == "limited_mean" else high), argument=argument)


def _of_family(family: Family, text: str) -> Target:
    kind, _, rest = text.replace(" ", "").partition("(")
    if METHODS.get(kind) in ("", "ORDER") and rest in ("", ")"):
        return _method_target(family, kind, None)
    try:
        if not (METHODS.get(kind) and rest.endswith(")")):
            raise ValueError
        argument = float(rest[:-1])
    except ValueError:
        choices = [*family.names, *(f"{name}({letter})" if letter else name for name, letter in METHODS.items())]
        raise ValueError(f"target must be a function or one of {', '.join(choices)}, not {text!r}") from None
    return _method_target(family, kind, argument)


def _of_model(model: Parametric, text: str) -> Target:
    if not model.has_named_arms:
        checks.require_one_of("target, without at,", text, model.names)
    keys = {str(key): key for key in model.arms}
    for label in sorted(keys, key=len, reverse=True):
        if text.startswith(f"{label}."):
            return dataclasses.replace(as_target(model.arms[keys[label]], text[len(label) + 1 :]), arm=keys[label])
    if pair := re.fullmatch(r"exceeds\(\s*(.+?)\s*,\s*(.+?)\s*\)", text.strip()):
        for label in pair.groups():
            checks.require_one_of("an arm", label, keys)
        first, second = (keys[label] for label in pair.groups())
        return function_target(model, lambda m: exceeds(m[first], m[second]), f"exceeds({first}, {second})")
    first, last = next(iter(keys)), list(keys)[-1]
    raise ValueError(
        f"target must be a function, one of {', '.join(model.names)}, or text that names arms, such as "
        f"'{first}.ppf(0.1)' or 'exceeds({first}, {last})', not {text!r}"
    )


class _Call:
    """What a spy's method returns. Any arithmetic on it fails, which shows the function to be more than a call."""

    def __init__(self, arm: Arm, kind: str, argument: Any) -> None:
        self.arm, self.kind, self.argument = arm, kind, argument

    def __bool__(self) -> bool:
        raise TypeError


class _NotOneCall(Exception):
    """It is no AttributeError, so that `hasattr`, `getattr` and `isinstance` let it through."""


class _Spy:
    """Stands in for a model at given parameters, to see which method or parameter a function asks for."""

    def __init__(self, model: Parametric, arm: Arm = None) -> None:
        self._model, self._arm = model, arm
        self.params = {name: _Call(arm, "parameter", name) for name in model.names}

    def __getitem__(self, arm: Arm) -> "_Spy":
        return _Spy(self._model.arms[arm], arm)

    def __getattr__(self, kind: str) -> Callable[..., _Call]:
        if kind not in METHODS or not isinstance(self._model, Family):
            raise _NotOneCall
        return lambda argument=None: _Call(self._arm, kind, argument)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        raise _NotOneCall


def _recognised(model: Parametric, function: Callable[..., Any]) -> Target | None:
    """The target of a function like `lambda d: d.ppf(0.1)`, which then shares code with others of its kind."""

    def read() -> tuple[_Call | None, str]:
        try:
            call = function(_Spy(model))
        except Exception:  # the real call reports any fault that is the user's
            return None, ""
        is_plain = type(call) is _Call and type(call.argument) not in (_Call, _Spy)
        return (call, repr(vars(call))) if is_plain else (None, "")

    reads = reads_of(lambda: function)
    if reads.catches:  # it could swallow the spy's refusal, and take a branch that a real distribution would not
        return None
    call, _ = read_afresh(reads, read, f"the target {_name_of(function)!r}")
    if call is None:
        return None
    subject = model if call.arm is None else model.arms[call.arm]
    if call.kind == "parameter":
        return dataclasses.replace(parameter_target(subject, call.argument), arm=call.arm)
    return dataclasses.replace(_method_target(subject, call.kind, call.argument), arm=call.arm)  # type: ignore[arg-type]


def function_target(model: Parametric, function: Callable[[Any], Array], name: str | None = None) -> Target:
    """Any function of the pinned model at given parameters. Its range is derived from its own steps."""

    def at(model: Parametric, theta: Any) -> Array:
        value = floats(function(model.at(theta)))
        if value.shape:
            raise ValueError(f"target must return one number, but returned shape {value.shape}")
        return value

    reads = _reads_parameters(model, function)
    examples = [(each, np.ones(len(each.names))) for each in (model, *(() if reads else model.limits))]
    snapshot = Snapshot(at, examples, "target", name or _name_of(function))
    with snapshot.afresh():
        bounds = range_of(lambda *theta: at(model, theta), [model.ranges[name] for name in model.names])
    return Target("function", bounds, function=snapshot, reads_parameters=reads)


def _name_of(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", "function").strip("<>")


class _ParametersRead(Exception):
    pass


def _reads_parameters(model: Parametric, function: Callable[[Member], Array]) -> bool:
    """Whether the function reads `params`. If not, it also has a value at the model's limiting laws."""

    def refuse(_: Member) -> None:
        raise _ParametersRead

    def nameless(theta: Array) -> Array:
        member = model.at(theta)
        kind = type("Nameless", (type(member),), {"params": property(refuse)})
        return function(kind(model, tuple(theta)))

    try:
        jax.eval_shape(nameless, jnp.ones(len(model.names)))
    except _ParametersRead:
        return True
    return False
