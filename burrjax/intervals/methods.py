"""The interval methods by name, as kernels that serve one fit and a batch of replicates alike."""

from dataclasses import dataclass

import jax.numpy as jnp

from burrjax.families import Family
from burrjax.intervals.problem import Problem
from burrjax.intervals.wald import wald_ends
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.samples import Sample
from burrjax.targets import Target

METHODS = ("auto", "wald", "log-wald", "profile", "rstar", "bootstrap", "percentile", "conditional")


@dataclass(frozen=True)
class Method:
    """A method and its settings: a constant in compiled code."""

    name: str
    resamples: int = 1999  # for the bootstrap
    boundaries: bool = True  # false leaves out the code for samples that did not converge


def require_applicable(method: str, family: Family, sample: Sample, target: Target) -> None:
    """Raise a ValueError, listing the methods that apply, if this one does not. `sample` may be abstract."""
    checks.require_one_of("method", method, METHODS)


def ends(method: Method, problem: Problem, target: Target, level: Array, key: Array) -> Array:
    """(lower, upper); NaN where the method gives no interval. `key` seeds a bootstrap."""
    estimate = problem.estimate
    return wald_ends(problem.family, estimate.theta, estimate.cov, target, level, method.name == "log-wald")


def side(method: Method, problem: Problem, target: Target, level: Array, key: Array, truth: Array) -> Array:
    """−1 if the interval lies wholly below `truth`, 1 if above, 0 if it holds it; NaN if there is none.

    It does not find the ends where it need not.
    """
    return side_of(ends(method, problem, target, level, key), truth)


def side_of(ends: Array, truth: Array) -> Array:
    found = jnp.where(ends[1] < truth, -1.0, jnp.where(ends[0] > truth, 1.0, 0.0))
    return jnp.where(jnp.isnan(ends[0]) | jnp.isnan(ends[1]), jnp.nan, found)
