"""What an interval is for: a parameter, or a smooth function of the distribution."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Distribution, Family
from burrjax.families.law import REAL
from burrjax.likelihood.support import widest_support
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import in_float64
from burrjax.numerics.special import constrain, unconstrain

_UNIT = (0.0, 1.0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """A scalar function of the distribution, with its range. `argument` is an argument to compiled code."""

    kind: str = field(metadata={"static": True})  # "parameter", "function", or a method of Distribution
    range: tuple[float, float] = field(metadata={"static": True})
    parameter: str | None = field(default=None, metadata={"static": True})
    function: Callable[[Distribution], Array] | None = field(default=None, metadata={"static": True})
    argument: Array | None = None
    support: tuple[float, float] | None = field(default=None, metadata={"static": True})  # of a time argument

    @property
    def name(self) -> str:
        if self.function is not None:
            return getattr(self.function, "__name__", "function").strip("<>")
        return self.parameter or (self.kind if self.argument is None else f"{self.kind}({self.argument:.12g})")

    def at(self, family: Family, theta: Array) -> Array:
        """The target's value. `family` may be on its working axis, or be one of the limits."""
        if self.parameter is not None:
            return theta[family.names.index(self.parameter)]
        d = dataclasses.replace(family, _on_axis=False)._at(theta)
        if self.function is not None:
            return floats(self.function(d))
        return getattr(d, self.kind)(*(() if self.argument is None else (self.argument,)))

    def free_at(self, family: Family, theta: Array) -> Array:
        """The value on a scale that has no ends: its logarithm if positive, its logit if a probability."""
        if self.kind in ("sf", "cdf"):
            d = dataclasses.replace(family, _on_axis=False)._at(theta)
            return (d.logsf(self.argument) - d.logcdf(self.argument)) * (1 if self.kind == "sf" else -1)
        return self.freed(self.at(family, theta))

    def freed(self, value: Array) -> Array:
        return unconstrain(value, *self.range)

    def bounded(self, free: Array) -> Array:
        return constrain(free, *self.range)


@in_float64
def as_target(family: Family, target: Any) -> Target:
    """A target from a parameter's name, from text such as "ppf(0.1)", "sf(2)" or "mean", or from a function."""
    if isinstance(target, Target):
        return target
    if isinstance(target, str):
        if target in family.fixed:
            raise ValueError(f"{target} is fixed at {family.fixed[target]:g}, so it is not estimated")
        if target in family.names:
            return Target("parameter", family._ranges[target], parameter=target)
        return _parsed(family, target)
    if not callable(target):
        raise TypeError(f"target must be a parameter's name or a function of the distribution, not {target!r}")
    return _recognised(family, target) or Target("function", _observed_range(family, target), function=target)


def _method_target(family: Family, kind: str, argument: Any) -> Target:
    if kind in ("ppf", "isf"):
        return Target(kind, widest_support(family), argument=checks.as_level(argument, "the probability"))
    if kind == "mean":
        return Target(kind, widest_support(family))
    low, high = widest_support(family)
    rule = f"inside the support ({low:g}, {high:g})"
    at = checks.as_number("the time", argument, lambda x: (x > low) & (x < high), rule)
    return Target(kind, (0.0, math.inf) if kind == "hazard" else _UNIT, argument=at, support=(low, high))


def _parsed(family: Family, text: str) -> Target:
    kind, _, rest = text.replace(" ", "").partition("(")
    if kind == "mean" and rest in ("", ")"):
        return _method_target(family, kind, None)
    try:
        if kind in ("ppf", "isf", "sf", "cdf", "hazard") and rest.endswith(")"):
            argument = float(rest[:-1])
        else:
            raise ValueError
    except ValueError:
        choices = [*family.names, "mean", "ppf(P)", "isf(P)", "sf(T)", "cdf(T)", "hazard(T)"]
        raise ValueError(f"target must be a function or one of {', '.join(choices)}, not {text!r}") from None
    return _method_target(family, kind, argument)


class _Call:
    """What a spy's method returns. Any arithmetic on it fails, which shows the function to be more than a call."""

    def __init__(self, kind: str, argument: Any) -> None:
        self.kind, self.argument = kind, argument

    def __bool__(self) -> bool:
        raise TypeError


class _Spy:
    def __init__(self, family: Family) -> None:
        self.params = {name: _Call("parameter", name) for name in family.names}

    def __getattr__(self, kind: str) -> Callable[..., _Call]:
        if kind not in ("ppf", "isf", "sf", "cdf", "hazard", "mean"):
            raise AttributeError(kind)
        return lambda argument=None: _Call(kind, argument)


def _recognised(family: Family, function: Callable[..., Any]) -> Target | None:
    """The target of a function like `lambda d: d.ppf(0.1)`: its range is then known, and it compiles once."""
    try:
        call = function(_Spy(family))
    except Exception:  # the real call below reports any fault that is the user's
        return None
    if not isinstance(call, _Call):
        return None
    if call.kind == "parameter":
        return as_target(family, call.argument)
    return None if isinstance(call.argument, _Call) else _method_target(family, call.kind, call.argument)


def _observed_range(family: Family, function: Callable[[Distribution], Array]) -> tuple[float, float]:
    """The range of an arbitrary function, judged from its values over a wide spread of parameters."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(512, len(family.names))) * rng.choice([0.5, 2, 8, 20], size=(512, len(family.names)))
    values = np.asarray(jax.jit(jax.vmap(lambda z: jnp.asarray(function(family._at(family._constrain(z))))))(z))
    if values.shape != (len(z),):
        raise ValueError(f"target must return one number, but returned shape {values.shape[1:]}")
    values = values[~np.isnan(values)]
    if not values.size or values.min() < 0 < values.max():
        return REAL
    if values.min() < 0:
        return (-math.inf, 0.0)
    return _UNIT if values.max() <= 1 else (0.0, math.inf)
