"""Maximum likelihood, as a traceable function."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.estimators.verdict import Estimate, Status, Verdict, solve
from burrjax.families import Distribution, Family
from burrjax.likelihood.fronts import loglik_function
from burrjax.likelihood.support import require_in_support, require_workable_units
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.derivatives import Expansion, expand
from burrjax.numerics.precision import to_host, traceable, tracing
from burrjax.samples import Sample, Terms
from burrjax.samples.sample import require_one_sample


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Solution:
    """What `mle` returns: a pytree of arrays.

    `status` is one of `Status`. `distribution` and `cov` are NaN unless it converged. `loglik` is the
    supremum. At a boundary, `limit_index` says which of `family.limits` attains it, and `limit_params`
    holds that law's estimates in the order of its names, padded with NaN; otherwise they are −1 and NaN.
    """

    status: Array
    distribution: Distribution
    cov: Array
    loglik: Array
    limit_index: Array
    limit_params: Array


def require_family(family: object) -> None:
    checks.require_type("family", family, Family, "bj.burr12.scaled()")


def _check(family: Family, sample: Sample) -> None:
    require_family(family)
    require_one_sample(sample)
    require_in_support(family, sample)
    require_workable_units(family, sample)


def verdict_on(family: Family, sample: Sample) -> Verdict:
    """Check the arguments and solve. The caller has entered 64-bit mode."""
    _check(family, sample)
    if tracing():
        return solve(family, sample._terms, fallback=True)
    terms = sample._terms.padded()
    run = solve.sized(terms.rows)
    try:
        verdict = to_host(run(family, terms))
    except NotImplementedError as error:
        raise ValueError(
            f"family {family!r} cannot be fitted: JAX has no second derivative of its tail in every free "
            f"parameter ({error}). Fix the shape of gammainc or betainc, or write the tail another way."
        ) from error
    # The fallback takes as long to compile as all the rest, so it waits until it is needed.
    return to_host(run(family, terms, fallback=True)) if verdict.stuck else verdict


@jax.custom_jvp
def _differentiable(family: Family, terms: Terms) -> Estimate:
    return solve(family, terms, fallback=True).estimate


@_differentiable.defjvp
def _implicit_derivative(inputs: Any, changes: Any) -> tuple[Estimate, Estimate]:
    """The score stays zero at the maximum, so dθ = cov × d(score). Without a maximum the derivatives are NaN."""
    estimate = _differentiable(*inputs)
    theta, cov = estimate.theta, estimate.cov

    def expansion(theta: Array, family: Family, terms: Terms) -> Expansion:
        return expand(loglik_function(family, terms), theta)

    direct = jax.jvp(lambda *inputs: expansion(theta, *inputs), inputs, changes)[1]
    step = cov @ direct.gradient
    bend = direct.hessian + jax.jvp(lambda theta: expansion(theta, *inputs).hessian, (theta,), (step,))[1]
    gain = direct.value * (jnp.nan if inputs[0].edge_names else 1)  # an edge may be held by a value
    unknown = jnp.where(jnp.isnan(estimate.limit_theta), 0, jnp.nan) * gain
    code = np.zeros((), jax.dtypes.float0)
    return estimate, Estimate(code, step, cov @ bend @ cov, gain, code, unknown)


@traceable
def mle(family: Family, sample: Sample) -> Solution:
    """The maximum-likelihood estimate and the verdict on it, with no warnings. Traceable.

    At a regular maximum it is differentiable in the data and in the family's fixed values.

    >>> core = bj.mle(bj.burr12.fix(c=1), bj.Sample.complete([1.0, 3.0]))
    >>> core.status, round(core.distribution.params["k"], 6)  # 2/(log 2 + log 4)
    (<Status.CONVERGED: 0>, 0.961797)
    """
    require_family(family)
    family = family._pinned()
    if tracing():
        _check(family, sample)
        status, theta, *rest = _differentiable(*jax.tree.map(floats, (family, sample._terms)))
        return Solution(status, family._at(theta), *rest)
    status, theta, *rest = verdict_on(family, sample).estimate
    return Solution(Status(status), family._at(theta), *rest)
