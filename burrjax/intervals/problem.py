"""What every interval method starts from."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from burrjax.estimators.verdict import Estimate, Status
from burrjax.families import Family
from burrjax.numerics.arrays import Array
from burrjax.samples import Sample
from burrjax.targets import Target


class Problem(NamedTuple):
    """A sample with its verdict. `family` and `sample` may both be on the working axis."""

    family: Family
    sample: Sample
    estimate: Estimate

    @property
    def converged(self) -> Array:
        return self.estimate.status == int(Status.CONVERGED)

    @property
    def at_boundary(self) -> Array:
        return self.estimate.status == int(Status.BOUNDARY)


def of_fitted_law(
    family: Family, estimate: Estimate, function: Callable[[Family, Array], Array], boundaries: bool = True
) -> Array:
    """`function(family, theta)` at the estimate, or at a boundary at the limit's; NaN where there is neither."""
    value = jnp.where(estimate.status == int(Status.CONVERGED), function(family, estimate.theta), jnp.nan)
    for index, limit in enumerate(family.limits if boundaries else ()):
        at_limit = function(limit, estimate.limit_theta[: len(limit.names)])
        value = jnp.where(estimate.limit_index == index, at_limit, value)
    return value


def point_estimate(family: Family, estimate: Estimate, target: Target, boundaries: bool = True) -> Array:
    """The target's estimate, or NaN. At a boundary a function of the distribution takes the limit's value."""
    return of_fitted_law(family, estimate, target.at, boundaries and not target.reads_parameters)
