"""What every interval method starts from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from burrjax.families import Parametric
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.numerics.newton import MAX_STEPS
from burrjax.samples import Data
from burrjax.solve.verdict import Estimate, Status

# A target that changes by less than this share of itself in a long step of a run has reached its limit.
_SETTLED = 1e-3


class ProfilePoint(NamedTuple):
    theta: Array
    value: Array  # of the target, on its free scale
    loglik: Array  # on the working axis; NaN if no point was found
    regular: Array  # whether it is a peak, and not on the way to a limit
    z: Array  # in the search's coordinates; NaN if unknown


@jax.tree_util.register_static
@dataclass(frozen=True)
class Accuracy:
    """How closely a profile is followed."""

    log_powers: tuple[float, float]  # beyond these a family is as good as its limiting law
    spent: float  # and there, a climb ends once less than this is left to gain
    steps: int  # of any one climb
    tolerance: float  # in the statistic at an end; one more secant step leaves far less


FINE = Accuracy((-12.0, 16.0), 1e-6, MAX_STEPS, 5e-5)
# For a statistic that is simulated, whose Monte Carlo error is ten times as large as what this leaves.
COARSE = Accuracy((-4.0, 4.0), 2e-3, 30, 1e-2)


class Problem(NamedTuple):
    """A model's data with their verdict. `model` and `data` may both be on the working axis."""

    model: Parametric
    data: Data
    estimate: Estimate
    scheme: Any = None  # what draws resamples, for the methods that need them
    peaks: ProfilePoint | None = None  # see `surface.with_peaks`
    calibration: Any = None  # the target's `calibration.Table`, for the methods that need it
    accuracy: Accuracy = FINE
    truth: Array | None = None  # of a resample, which can do with fewer climbs
    refits: Any = None  # the target's `bootstrap.Refits`, where those have been made already
    design_effect: Array | None = None  # the target's, under survey weights

    @property
    def converged(self) -> Array:
        return self.estimate.status == int(Status.CONVERGED)

    @property
    def at_boundary(self) -> Array:
        return self.estimate.status == int(Status.BOUNDARY)


def of_fitted_law(
    model: Parametric, estimate: Estimate, function: Callable[[Any, Array], ArrayLike], boundaries: bool = True
) -> Array:
    """`function(model, theta)` at the estimate, or at a boundary at the limit; NaN where there is neither."""
    theta, known = estimate.theta, estimate.status == int(Status.CONVERGED)
    if boundaries:
        undeclared = is_undeclared(estimate)
        theta, known = jnp.where(undeclared, estimate.far, theta), known | undeclared
    value = jnp.where(known, function(model, theta), jnp.nan)
    for index, limit in enumerate(model.limits if boundaries else ()):
        at_limit = function(limit, estimate.limit_theta[: len(limit.names)])
        value = jnp.where(estimate.limit_index == index, at_limit, value)
    return value


def is_undeclared(estimate: Estimate) -> Array:
    return (estimate.status == int(Status.BOUNDARY)) & (estimate.limit_index < 0)


def point_estimate(model: Parametric, estimate: Estimate, target: Target, boundaries: bool = True) -> Array:
    """The target's estimate, or NaN. At a boundary a function takes its limiting value, if it has one."""
    if not boundaries or target.own_parameter is not None:
        return of_fitted_law(model, estimate, target.at, False)

    def value_of(law: Parametric, theta: Array) -> ArrayLike:
        return jnp.nan if target.reads_parameters and law is not model else target.at(law, theta)

    value = of_fitted_law(model, estimate, value_of)
    free, change = jax.jvp(
        lambda z: target.free_at(model, model.constrain(z)), (model.unconstrain(estimate.far),), (estimate.drift,)
    )
    unit = jnp.maximum(abs(free), 0.0 if target.has_units else 1.0)
    return jnp.where(is_undeclared(estimate) & (abs(change) > _SETTLED * unit), jnp.nan, value)
