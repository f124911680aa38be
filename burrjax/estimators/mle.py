"""Maximum likelihood, as a traceable function."""

from dataclasses import dataclass

import jax

from burrjax.estimators.verdict import Status, Verdict, solve
from burrjax.families import Distribution, Family
from burrjax.likelihood.support import require_in_support
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.numerics.precision import to_host, traceable, tracing
from burrjax.samples import Sample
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


def verdict_on(family: Family, sample: Sample) -> Verdict:
    """Check the arguments and solve. The caller has entered 64-bit mode."""
    require_family(family)
    require_one_sample(sample)
    require_in_support(family, sample)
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


@traceable
def mle(family: Family, sample: Sample) -> Solution:
    """The maximum-likelihood estimate and the verdict on it, with no warnings. Traceable.

    >>> core = bj.mle(bj.burr12.fix(c=1), bj.Sample.complete([1.0, 3.0]))
    >>> core.status, round(core.distribution.params["k"], 6)  # 2/(log 2 + log 4)
    (<Status.CONVERGED: 0>, 0.961797)
    """
    status, theta, *rest = verdict_on(family, sample).estimate
    return Solution(status if tracing() else Status(status), family._at(theta), *rest)
