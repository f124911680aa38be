"""What an interval is for: a parameter, or a smooth function of the distribution or of a model's arms."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.snapshots import Snapshot
from burrjax.families import Family, Parametric
from burrjax.families.axes import LOG
from burrjax.families.functions import log_hazard, onto_axis
from burrjax.families.law import POSITIVE, REAL, Side
from burrjax.families.parametric import Arm, Range
from burrjax.models.future import Future, Predictand
from burrjax.numerics.arrays import Array, ArrayLike, floats
from burrjax.numerics.special import constrain, log_sigmoid, unconstrain
from burrjax.samples import Data

PROBABILITIES = ("sf", "cdf")
_SIDES: dict[str, Side] = {"ppf": "cdf", "cdf": "cdf", "isf": "sf", "sf": "sf"}
_HEADROOM = 10.0  # in powers of e, left between a target and overflow
# Most targets are formed before their logarithms are taken, and second derivatives more than square them.
_POWER_IN_DERIVATIVES = 2.25
_STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """A scalar function of a model's parameters, with its range. Its arrays are arguments to compiled code.

    A target with an `arm` or a `row` is a function of that one law. Any other is a function of the whole model.
    """

    # "parameter"; "coefficient", `argument` times the unconstrained parameters; "function"; "future"; or a method
    kind: str = field(metadata=_STATIC)
    range: Range = field(metadata=_STATIC)
    parameter: str | None = field(default=None, metadata=_STATIC)
    function: Snapshot | None = field(default=None, metadata=_STATIC)
    argument: ArrayLike | None = None
    reads_parameters: bool = field(default=False, metadata=_STATIC)  # which a limiting law does not share
    arm: Arm = field(default=None, metadata=_STATIC)
    row: Array | None = None  # of a regression's covariates
    # In a study, a value to come. Given a sample, its value as a function of the parameters is its median.
    future: Future | None = field(default=None, metadata=_STATIC)
    predictand: Predictand | None = None

    @property
    def name(self) -> str:
        if self.future is not None:
            return repr(self.future)
        if self.function is not None:
            return self.function.name
        own = self.parameter or (self.kind if self.argument is None else f"{self.kind}({self.argument:.12g})")
        return own if self.arm is None else f"{self.arm}.{own}"

    @property
    def is_point_of_cdf(self) -> bool:
        """Whether it is a quantile or a probability."""
        return self.kind in _SIDES

    @property
    def is_pointwise(self) -> bool:
        """Whether it is a quantile, a probability or a hazard, which are all formed in logarithms."""
        return self.is_point_of_cdf or self.kind == "hazard"

    @property
    def has_units(self) -> bool:
        """Whether its free scale is its own, and not a logarithm or a logit."""
        return self.range == REAL

    @property
    def is_of_one_law(self) -> bool:
        return self.arm is not None or self.row is not None

    @property
    def own_parameter(self) -> str | None:
        """Its name, if it is one of the model's own parameters or coefficients."""
        return None if self.is_of_one_law else self.parameter

    @property
    def _argument(self) -> Array:
        assert self.argument is not None
        return floats(self.argument)

    def subject(self, model: Parametric) -> Parametric:
        """The model, or the family of the one law, that it is a function of."""
        return model.arms[self.arm] if self.is_of_one_law else model

    def anonymous(self, model: Parametric) -> "Target":
        """A parameter as a coefficient with no name, so that all of the same range share compiled code."""
        if self.own_parameter is None:
            return self
        chosen = np.array([name == self.parameter for name in model.names], float)
        weights = self.argument if self.kind == "coefficient" else chosen
        return Target("coefficient", self.range, argument=weights, reads_parameters=True)

    def given(self, data: Data) -> "Target":
        return self if self.predictand is None else replace(self, predictand=self.predictand.given(data))

    def at(self, model: Parametric, theta: Array) -> Array:
        """The target's value. `model` may be on its working axis, or be one of the limits."""
        if self.kind == "coefficient":
            return self.bounded(self.free_at(model, theta))
        if self.predictand is not None:
            return self.predictand.quantile(model.working(False), theta, floats(0.5))
        subject, own = self._placed(model, theta)
        if self.parameter is not None:
            return own[subject.names.index(self.parameter)]
        if self.function is not None:
            return self.function(jax.tree.map(floats, subject), floats(own))
        return getattr(subject.at(own), self.kind)(*(() if self.argument is None else (self.argument,)))

    def free_at(self, model: Parametric, theta: Array) -> Array:
        """The value on a scale that has no ends: its logarithm if positive, its logit if a probability."""
        if self.kind == "coefficient":
            weights = self._argument
            return jnp.sum(jnp.where(weights == 0, 0, weights * model.unconstrain(theta)))
        if not self.is_pointwise:
            return self.freed(self.at(model, theta))
        family, own = self._placed(model, theta)
        if self.kind in PROBABILITIES:
            d = family.at(own)
            return (d.logsf(self.argument) - d.logcdf(self.argument)) * (1 if self.kind == "sf" else -1)
        if self.kind == "hazard":
            return log_hazard("sf", family, own, self._argument)
        if self._is_log_quantile(family):
            return family.curve(own).quantile(_SIDES[self.kind], jnp.log(self._argument))
        return self.freed(self.at(model, theta))

    def residual(self, model: Parametric, theta: Array, free: Array) -> Array:
        """A smooth function of theta that is zero exactly where the target's free value is `free`.

        A quantile and a probability both say that F(x) = p. That is stated by the cumulative hazard, which needs
        no inverse; but by the quantile where an edge moves, since F is level beyond an edge.
        """
        if not self.is_point_of_cdf:
            return self.free_at(model, theta) - free
        (family, own), side = self._placed(model, theta), _SIDES[self.kind]
        if self.kind in PROBABILITIES:
            y, log_p, log_rest = onto_axis(family, self._argument), log_sigmoid(free), log_sigmoid(-free)
        else:
            y = free if self._is_log_quantile(family) else onto_axis(family, self.bounded(free))
            log_p, log_rest = jnp.log(self._argument), jnp.log1p(-self._argument)
        curve = family.curve(own)
        if family.edge_names:
            return curve.quantile(side, log_p) - y
        return curve.log_cumulative_hazard(y) - jnp.log(-(log_p if side == curve.law.side else log_rest))

    def horizon(self, outward: Array) -> Array:
        """How far its free scale can go that way before floats cannot tell the target from the end of its range."""
        precision = jnp.finfo(jnp.result_type(float))
        largest, finest = math.log(precision.max) - _HEADROOM, -math.log(precision.eps) - _HEADROOM / 2
        largest /= 1 if self.is_point_of_cdf else _POWER_IN_DERIVATIVES
        below, above = (largest if end == 0 or math.isinf(end) else finest for end in self.range)
        return floats(jnp.where(outward < 0, below, above))

    def freed(self, value: Array) -> Array:
        return unconstrain(value, *self.range)

    def bounded(self, free: Array) -> Array:
        return constrain(free, *self.range)

    def _placed(self, model: Parametric, theta: Array) -> tuple[Any, Array]:
        """Its subject, off the working axis, with that subject's parameters."""
        own = model.arm_parameters(theta, self.row, [self.arm])[self.arm] if self.is_of_one_law else theta
        return self.subject(model.working(False)), own

    def _is_log_quantile(self, family: Family) -> bool:
        """Whether the working axis is the target's own free scale, where a far quantile does not overflow."""
        on_axis = family.axis is LOG and family.frame is None
        return self.kind in ("ppf", "isf") and on_axis and self.range == POSITIVE
