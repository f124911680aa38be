"""The parametric bootstrap: the distribution of r, or of the estimate, in resamples from the fitted law."""

from typing import NamedTuple

import jax.numpy as jnp

from burrjax.estimators.verdict import Status, solve
from burrjax.intervals.path import Path
from burrjax.intervals.problem import Problem
from burrjax.intervals.profile import statistic_at
from burrjax.intervals.resampling import map_resamples
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Sample
from burrjax.targets import Target

LEAST_USABLE = 0.5  # with a smaller share of usable refits there is no interval


class Refits(NamedTuple):
    values: Array  # NaN where a refit gave none
    status: Array

    def quantiles(self, level: Array) -> Array:
        """The lower and upper equal-tailed quantiles: the order statistics at (B + 1)p, rounded outward."""
        ordered, usable = jnp.sort(self.values), jnp.sum(~jnp.isnan(self.values))
        rank = jnp.floor((1 - floats(level)) / 2 * floats(usable + 1) + 1e-6).astype(usable.dtype)
        enough = (rank >= 1) & (floats(usable) >= LEAST_USABLE * len(ordered))
        return jnp.where(enough, jnp.stack([ordered[rank - 1], ordered[usable - rank]]), jnp.nan)


def refits(problem: Problem, target: Target, key: Array, resamples: int, roots: bool) -> Refits:
    """Each resample's signed root at the fitted value; or, if not `roots`, its estimate on the free scale.

    A refit that ends at a boundary counts: its r comes from the supremum, and an estimate that runs off is ±inf.
    """
    family, theta = problem.family, problem.estimate.theta
    theta = jnp.where(problem.converged, theta, family._constrain(jnp.zeros_like(theta)))
    truth = target.free_at(family, theta)

    def refit(sample: Sample, _: Array) -> Refits:
        estimate = solve(family, sample._terms, polish=0).estimate
        path = Path(Problem(family, sample, estimate), target, boundaries=True).prepared()
        runs = path.summit.runs
        value = (
            statistic_at(path, truth) if roots else jnp.where(runs == 0, path.summit.point.value, runs * jnp.inf)
        )
        answered = problem.converged & (estimate.status <= int(Status.BOUNDARY))
        return Refits(jnp.where(answered, value, jnp.nan), estimate.status)

    return map_resamples(refit, problem.sample.scheme, family._at(theta), key, resamples)  # type: ignore[arg-type]
