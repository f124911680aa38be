"""The parametric bootstrap: the distribution of r, or of the estimate, in resamples from the fitted law."""

from typing import NamedTuple

import jax.numpy as jnp

from burrjax.compiling.kernel import replicated
from burrjax.intervals.path import Path
from burrjax.intervals.problem import Problem
from burrjax.intervals.profile import statistic_at
from burrjax.intervals.resampling import each_of, resample
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Sample, map_samples
from burrjax.solve.verdict import Status, solve

LEAST_USABLE = 0.5  # with a smaller share of usable refits there is no interval
_ROUNDING = 1e-6  # so that a rank which is whole is not rounded down


class Refits(NamedTuple):
    values: Array  # NaN where a refit gave none
    status: Array

    def quantiles(self, tails: Array) -> Array:
        """The values with these shares below and above: the order statistics at (B + 1)p, rounded outward."""
        ordered, usable = jnp.sort(self.values), jnp.sum(~jnp.isnan(self.values))
        ranks = jnp.floor(floats(tails) * floats(usable + 1) + _ROUNDING).astype(usable.dtype)
        enough = jnp.all((ranks >= 1) | (tails == 0)) & (floats(usable) >= LEAST_USABLE * len(ordered))
        found = jnp.stack([ordered[ranks[0] - 1], ordered[usable - ranks[1]]])
        return jnp.where(enough, jnp.where(tails == 0, jnp.array([-jnp.inf, jnp.inf]), found), jnp.nan)


def refits(problem: Problem, target: Target, key: Array, resamples: int, roots: bool) -> Refits:
    """Each resample's signed root at the fitted value; or, if not `roots`, its estimate on the free scale.

    A refit that ends at a boundary counts: its r comes from the supremum, and an estimate that runs off is ±inf.
    """
    if problem.refits is not None:
        return problem.refits
    d = problem.model.at(problem.estimate.theta)
    return _refit(problem, target, key, roots=roots, **each_of(resamples, problem.scheme, d))


@replicated("roots", over=["index"])
def _refit(problem: Problem, target: Target, key: Array, index: Array, roots: bool) -> Refits:
    model, theta = problem.model, problem.estimate.theta
    theta = jnp.where(problem.converged, theta, model.constrain(jnp.zeros_like(theta)))
    data, _ = resample(problem.scheme, model.at(theta), key, index)
    estimate = solve(model, map_samples(Sample.bare, data), polish=0).estimate
    path = Path(Problem(model, data, estimate), target, boundaries=True).prepared()
    if roots:
        value = statistic_at(path, target.free_at(model, theta))
    else:
        value = jnp.where(path.maximum.runs == 0, path.maximum.point.value, path.maximum.runs * jnp.inf)
    answered = problem.converged & (estimate.status <= int(Status.BOUNDARY))
    return Refits(jnp.where(answered, value, jnp.nan), estimate.status)
