"""The median-unbiased estimate: the value at which r* is zero."""

import jax.numpy as jnp

from burrjax.estimators.verdict import Estimate
from burrjax.families import Family
from burrjax.intervals import methods
from burrjax.intervals.ends import find_end
from burrjax.intervals.problem import Problem
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Sample
from burrjax.targets import Target, parameter_target


def median_unbiased(problem: Problem, target: Target) -> Array:
    """It is too high half the time, to third order, on any scale. NaN unless the fit converged."""
    if problem.family.edge_names:
        raise ValueError(
            f"there is no bias correction where {problem.family.edge_names[0]} moves the support's edge"
        )
    path = methods.path_for(methods.Method("auto", boundaries=False), problem, target)
    free = find_end(path, floats(0.0), floats(1.0), methods.adjustment_for("auto", path))
    return jnp.where(problem.converged & jnp.isfinite(free), target.bounded(free), jnp.nan)


def corrected(family: Family, sample: Sample, estimate: Estimate, key: Array | None = None) -> Array:
    """Each parameter's median-unbiased estimate. Nothing is drawn, so `key` is not used."""
    problem = Problem(family, sample, estimate)
    targets = [parameter_target(family, name) for name in family.names]
    return jnp.stack([median_unbiased(problem, target) for target in targets])
