"""Prediction intervals for values that a Type-II or progressive test censored."""

import jax
import jax.numpy as jnp

from burrjax.compiling.kernel import replicated
from burrjax.families import Distribution, Family
from burrjax.families.law import Side
from burrjax.intervals.bootstrap import Refits
from burrjax.intervals.problem import of_fitted_law
from burrjax.intervals.resampling import resample
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Sample
from burrjax.schemes import Scheme
from burrjax.solve.verdict import solve


@replicated("side", over=["index"])
def depths(
    family: Family,
    fitted: Distribution,
    scheme: Scheme,
    place: Array,
    rank: Array,
    group: Array,
    key: Array,
    side: Side,
    index: Array,
) -> Refits:
    """In a resample, W = log Ŝ(x) − log Ŝ(Y), which is close to a pivot.

    x is the value seen at `place`, Y is number `rank` of the `group` units censored there, and Ŝ is
    the resample's own fitted tail on `side`. The true S(Y)/S(x) is Beta(group − rank + 1, rank).
    """

    def log_tail(d: Distribution, x: Array) -> Array:
        return d.logsf(x) if side == "sf" else d.logcdf(x)

    sample, key = resample(scheme, fitted, key, index)
    assert isinstance(sample, Sample)
    seen = sample.values[place]
    ratio = jax.random.beta(key, floats(group - rank + 1), floats(rank))
    future = (fitted.ilogsf if side == "sf" else fitted.ilogcdf)(log_tail(fitted, seen) + jnp.log(ratio))
    estimate = solve(family, sample.bare(), polish=0).estimate
    tails = of_fitted_law(family, estimate, lambda law, theta: log_tail(law.at(theta), jnp.stack([seen, future])))
    return Refits(tails[0] - tails[1], estimate.status)
