"""What every interval method starts from."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from burrjax.estimators.verdict import Estimate, Status
from burrjax.families import Distribution, Family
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


def point_estimate(family: Family, estimate: Estimate, target: Target, boundaries: bool = True) -> Array:
    """The target's estimate, or NaN. At a boundary a function of the distribution takes the limit's value."""
    value = jnp.where(estimate.status == int(Status.CONVERGED), target.at(family, estimate.theta), jnp.nan)
    if target.parameter is None and boundaries:
        for index, limit in enumerate(family.limits):
            value = jnp.where(estimate.limit_index == index, _at_limit(limit, estimate, target), value)
    return value


def _at_limit(limit: Family, estimate: Estimate, target: Target) -> Array:
    if reads_parameters(limit, target):
        return jnp.nan
    return target.at(limit, estimate.limit_theta[: len(limit.names)])


def reads_parameters(family: Family, target: Target) -> bool:
    """Whether the target looks parameters up by name, which mean something else in a limiting law."""
    if target.function is None:
        return target.parameter is not None

    def probe(theta: Array) -> Array:
        return target.function(_Nameless(family, family._at(theta)._values))  # type: ignore[misc]

    try:
        jax.eval_shape(probe, jnp.ones(len(family.names)))
    except LookupError:
        return True
    return False


class _Nameless(Distribution):
    @property
    def params(self) -> dict[str, Array]:
        raise LookupError

    @property
    def _theta(self) -> Array:
        return jnp.stack(self._values)
