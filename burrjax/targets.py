"""What an interval is for: a parameter, or a smooth function of the distribution."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.compiling.snapshots import Snapshot
from burrjax.families import Distribution, Family
from burrjax.families.axes import LOG
from burrjax.families.functions import log_hazard
from burrjax.families.law import POSITIVE, REAL, Side
from burrjax.families.placement import onto_axis
from burrjax.likelihood.support import widest_support
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import in_float64
from burrjax.numerics.special import constrain, log_sigmoid, unconstrain

PROBABILITIES = ("sf", "cdf")
_SIDES: dict[str, Side] = {"ppf": "cdf", "cdf": "cdf", "isf": "sf", "sf": "sf"}
_UNIT = (0.0, 1.0)
_HEADROOM = 10.0  # in powers of e, left between a target and overflow
_RANGE_PROBES = 512


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """A scalar function of the distribution, with its range. `argument` is an argument to compiled code."""

    kind: str = field(metadata={"static": True})  # "parameter", "function", or a method of Distribution
    range: tuple[float, float] = field(metadata={"static": True})
    parameter: str | None = field(default=None, metadata={"static": True})
    function: Snapshot | None = field(default=None, metadata={"static": True})
    argument: Array | None = None
    reads_parameters: bool = field(default=False, metadata={"static": True})  # which a limiting law does not share

    @property
    def name(self) -> str:
        if self.function is not None:
            return self.function.name
        return self.parameter or (self.kind if self.argument is None else f"{self.kind}({self.argument:.12g})")

    @property
    def is_point_of_cdf(self) -> bool:
        """Whether it is a quantile or a probability."""
        return self.kind in _SIDES

    def at(self, family: Family, theta: Array) -> Array:
        """The target's value. `family` may be on its working axis, or be one of the limits."""
        if self.parameter is not None:
            return theta[family.names.index(self.parameter)]
        if self.function is not None:
            return self.function(jax.tree.map(floats, _in_x(family)), floats(theta))
        return getattr(_in_x(family)._at(theta), self.kind)(*(() if self.argument is None else (self.argument,)))

    def free_at(self, family: Family, theta: Array) -> Array:
        """The value on a scale that has no ends: its logarithm if positive, its logit if a probability."""
        family = _in_x(family)
        if self.kind in PROBABILITIES:
            d = family._at(theta)
            return (d.logsf(self.argument) - d.logcdf(self.argument)) * (1 if self.kind == "sf" else -1)
        if self.kind == "hazard":
            return log_hazard("sf", family, theta, floats(self.argument))
        if self._is_log_quantile(family):
            return family._curve(theta).quantile(_SIDES[self.kind], jnp.log(floats(self.argument)))
        return self.freed(self.at(family, theta))

    def residual(self, family: Family, theta: Array, free: Array) -> Array:
        """A smooth function of theta that is zero exactly where the target's free value is `free`.

        A quantile and a probability both say that F(x) = p. That is stated by the cumulative hazard, which needs
        no inverse; but by the quantile where an edge moves, since F is level beyond an edge.
        """
        if not self.is_point_of_cdf:
            return self.free_at(family, theta) - free
        family, side = _in_x(family), _SIDES[self.kind]
        if self.kind in PROBABILITIES:
            y, log_p, log_rest = onto_axis(family, floats(self.argument)), log_sigmoid(free), log_sigmoid(-free)
        else:
            y = free if self._is_log_quantile(family) else onto_axis(family, self.bounded(free))
            log_p, log_rest = jnp.log(floats(self.argument)), jnp.log1p(-floats(self.argument))
        curve = family._curve(theta)
        if family.edge_names:
            return curve.quantile(side, log_p) - y
        return curve.log_cumulative_hazard(y) - jnp.log(-(log_p if side == curve.law.side else log_rest))

    def horizon(self, outward: Array) -> Array:
        """How far its free scale can go that way before floats cannot tell the target from the end of its range."""
        precision = jnp.finfo(jnp.result_type(float))
        largest, finest = math.log(precision.max) - _HEADROOM, -math.log(precision.eps) - _HEADROOM / 2
        # Other targets are formed before their logarithms are taken, and second derivatives more than square them.
        largest /= 1 if self.is_point_of_cdf else 2.25
        below, above = (largest if end == 0 or math.isinf(end) else finest for end in self.range)
        return floats(jnp.where(outward < 0, below, above))

    def _is_log_quantile(self, family: Family) -> bool:
        """Whether the working axis is the target's own free scale, where a far quantile does not overflow."""
        on_axis = family._axis is LOG and family._frame is None
        return self.kind in ("ppf", "isf") and on_axis and self.range == POSITIVE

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
            return parameter_target(family, target)
        return _parsed(family, target)
    if not callable(target):
        raise TypeError(f"target must be a parameter's name or a function of the distribution, not {target!r}")
    return _recognised(family, target) or _function_target(family._pinned(), target)


def parameter_target(family: Family, name: str) -> Target:
    return Target("parameter", family._ranges[name], parameter=name, reads_parameters=True)


def _method_target(family: Family, kind: str, argument: Any) -> Target:
    if kind in ("ppf", "isf"):
        return Target(kind, widest_support(family), argument=checks.as_level(argument, "the probability"))
    if kind == "mean":
        return Target(kind, widest_support(family))
    low, high = widest_support(family)
    rule = f"inside the support ({low:g}, {high:g})"
    at = checks.as_number("the time", argument, lambda x: (x > low) & (x < high), rule)
    return Target(kind, (0.0, math.inf) if kind == "hazard" else _UNIT, argument=at)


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


def _in_x(family: Family) -> Family:
    return dataclasses.replace(family, _on_axis=False)


def _function_target(family: Family, function: Callable[[Distribution], Array]) -> Target:
    def at(family: Family, theta: Array) -> Array:
        value = floats(function(family._at(theta)))
        if value.shape:
            raise ValueError(f"target must return one number, but returned shape {value.shape}")
        return value

    reads = _reads_parameters(family, function)
    examples = [(law, np.ones(len(law.names))) for law in (family, *(() if reads else family.limits))]
    snapshot = Snapshot(at, examples, "target", getattr(function, "__name__", "function").strip("<>"))
    target = Target("function", REAL, function=snapshot, reads_parameters=reads)
    return dataclasses.replace(target, range=_observed_range(family, target))


class _ParametersRead(Exception):
    pass


class _Nameless(Distribution):
    @property
    def params(self) -> dict[str, Array]:
        raise _ParametersRead


def _reads_parameters(family: Family, function: Callable[[Distribution], Array]) -> bool:
    try:
        jax.eval_shape(lambda theta: function(_Nameless(family, tuple(theta))), np.ones(len(family.names)))
    except _ParametersRead:
        return True
    return False


@kernel()
def _values(family: Family, target: Target, z: Array) -> Array:
    return jax.vmap(lambda z: target.at(family, family._constrain(z)))(z)


def _observed_range(family: Family, target: Target) -> tuple[float, float]:
    """The range of an arbitrary function, judged from its values over a wide spread of parameters."""
    rng, shape = np.random.default_rng(0), (_RANGE_PROBES, len(family.names))
    z = rng.normal(size=shape) * rng.choice([0.5, 2, 8, 20], size=shape)
    values = np.asarray(_values.sized(_RANGE_PROBES)(family, target, z))
    values = values[~np.isnan(values)]
    if not values.size or values.min() < 0 < values.max():
        return REAL
    if values.min() < 0:
        return (-math.inf, 0.0)
    return _UNIT if values.max() <= 1 else (0.0, math.inf)
