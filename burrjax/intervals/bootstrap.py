"""The parametric bootstrap: the distribution of r, or of the estimate, in resamples from the fitted law."""

from typing import NamedTuple

import jax.numpy as jnp

from burrjax.compiling.context import tracing
from burrjax.intervals.path import Path
from burrjax.intervals.problem import Problem, point_estimate
from burrjax.intervals.profile import statistics_at
from burrjax.intervals.resampling import Refits, refitted
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.solve.verdict import Status


def refits(problem: Problem, target: Target, key: Array, resamples: int, roots: bool) -> Refits:
    """Each resample's signed root at the fitted value; or, if not `roots`, its estimate on the free scale.

    A refit that ends at a boundary counts: its r comes from the supremum, and an estimate that runs off is ±inf.
    """
    if problem.refits is not None:
        return problem.refits
    model, theta = problem.model, drawable(problem)
    statistic = _OfTarget(target, theta if roots else None, problem.converged)
    return refitted(statistic, model, problem.scheme, model.at(theta), key, resamples)


def estimates(
    problem: Problem, targets: tuple[Target, ...], key: Array, resamples: int, local: bool = False
) -> Refits:
    """Each target's estimate in each resample, NaN where there is none. If `local`, by one climb from the fit."""
    model = problem.model
    statistic = _Estimates(targets, problem.converged)
    return refitted(statistic, model, problem.scheme, model.at(drawable(problem)), key, resamples, local=local)


def drawable(problem: Problem) -> Array:
    """The estimate. A study's replicate may have none, and its resamples are drawn all the same."""
    theta = problem.estimate.theta
    if not tracing():
        return theta
    return jnp.where(problem.converged, theta, problem.model.constrain(jnp.zeros_like(theta)))


class _Estimates(NamedTuple):
    targets: tuple[Target, ...]
    converged: Array  # whether the sample's own fit did

    def __call__(self, resample: Problem, _: Array) -> Array:
        values = [floats(point_estimate(resample.model, resample.estimate, target)) for target in self.targets]
        return jnp.where(self.converged, jnp.stack(values), jnp.nan)


class _OfTarget(NamedTuple):
    target: Target
    truth: Array | None  # the parameters at which r is wanted; None for the estimate
    converged: Array  # whether the sample's own fit did

    def __call__(self, resample: Problem, key: Array) -> Array:
        path = Path(resample, self.target, boundaries=True).prepared()
        if self.truth is not None:
            _, (value, _) = statistics_at(path, self.target.free_at(resample.model, self.truth))
        else:
            value = jnp.where(path.maximum.runs == 0, path.maximum.point.value, path.maximum.runs * jnp.inf)
        return jnp.where(self.converged & (resample.estimate.status <= int(Status.BOUNDARY)), value, jnp.nan)
