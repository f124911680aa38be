"""Prediction intervals for values that a Type-II or progressive test censored, by the bootstrap of a near-pivot."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import Kernel
from burrjax.families import Distribution
from burrjax.families.law import Side
from burrjax.fitting.estimates import Estimates
from burrjax.fitting.interval import Interval, refit_counts, refit_note, require_resamples
from burrjax.intervals.problem import Problem, of_fitted_law
from burrjax.intervals.resampling import Refits, refitted
from burrjax.intervals.tails import tails_of
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import in_float64, to_host
from burrjax.samples import Sample
from burrjax.schemes import BinomialProgressive, Complete, LeftTypeII, Progressive, Records, RightTypeII, Scheme
from burrjax.schemes.sequential import Sequential, withdrawals
from burrjax.schemes.stand_ins import stand_in

_quantiles = Kernel(Refits.quantiles)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Pivot:
    """In a resample, W = log Ŝ(x) − log Ŝ(Y), which is close to a pivot.

    x is the value seen at `place`, Y is number `rank` of the `group` units censored there, and Ŝ is
    the resample's own fitted tail on `side`. The true S(Y)/S(x) is Beta(group − rank + 1, rank).
    """

    truth: Distribution
    place: int
    rank: int
    group: int
    side: Side = field(metadata={"static": True})

    def __call__(self, resample: Problem, key: Array) -> Array:
        def log_tail(d: Distribution, x: Array) -> Array:
            return d.logsf(x) if self.side == "sf" else d.logcdf(x)

        assert isinstance(resample.data, Sample)
        truth, seen = self.truth, resample.data.values[self.place]
        ratio = jax.random.beta(key, floats(self.group - self.rank + 1), floats(self.rank))
        future = (truth.ilogsf if self.side == "sf" else truth.ilogcdf)(log_tail(truth, seen) + jnp.log(ratio))
        both = jnp.stack([seen, future])
        tails = of_fitted_law(resample.model, resample.estimate, lambda law, theta: log_tail(law.at(theta), both))
        return tails[0] - tails[1]


@in_float64
def predict(fit: Estimates, rank: Any, level: Any, stage: Any, bounded: str, resamples: int, seed: int) -> Interval:
    if not isinstance(fit.sample, Sample):
        raise ValueError("prediction is for a family's one sample, not for a model")
    tails = tails_of(level, bounded)
    fitted, level, rank = fit.distribution, checks.as_level(level), checks.as_count("rank", rank)
    scheme, side, groups = _censored_groups(fit.sample)
    default = 1 if side == "cdf" else len(groups)
    stage = default if stage is None else checks.as_count("stage", stage)
    if stage > len(groups) or not groups[stage - 1]:
        held = ", ".join(map(str, np.flatnonzero(groups) + 1)) or "none"
        raise ValueError(f"stage must be a value at which units were censored ({held}), but stage is {stage}")
    group = int(groups[stage - 1])
    if rank > (most := 1 if isinstance(scheme, Records) else group):
        raise ValueError(f"rank must be at most {most} at stage {stage}, but rank is {rank}")

    key = jax.random.key(checks.as_count("seed", seed, 0))
    pivot, drawn = _Pivot(fitted, stage - 1, rank, group, side), stand_in(scheme, key, fitted)
    refits = refitted(pivot, fit.family, drawn, fitted, key, require_resamples(resamples, tails))
    quantiles, refits = to_host((_quantiles(refits, tails if side == "sf" else tails[::-1]), refits))
    if np.isnan(quantiles).any():
        raise ValueError(f"there is no prediction interval. {refit_note(refits)}")
    quantiles = np.maximum(quantiles, 0)  # an open end is the value seen, beyond which the unit is known to lie
    seen = fit.sample.values[stage - 1]
    if side == "sf":
        ends = fitted.ilogsf(fitted.logsf(seen) - quantiles)
    else:
        ends = fitted.ilogcdf(fitted.logcdf(seen) - quantiles[::-1])
    return Interval(ends, "calibrated prediction", level, refit_note(refits), refit_counts(refits.status))


def _censored_groups(sample: Sample) -> tuple[Scheme, Side, np.ndarray]:
    """The scheme to resample, the side that is censored, and the number of units beyond each value seen."""
    scheme = sample.scheme
    if isinstance(scheme, BinomialProgressive | Sequential) and scheme._censors_at_values:
        scheme = Progressive(withdrawals(sample))
    if isinstance(scheme, Progressive):
        return scheme, "sf", np.asarray(scheme.removals)
    if isinstance(scheme, RightTypeII | LeftTypeII | Records):
        groups = np.zeros(scheme.observed, int)
        groups[0 if scheme._side == "cdf" else -1] = (
            scheme.k if isinstance(scheme, Records) else scheme.n - scheme.observed
        )
        return scheme, scheme._side, groups  # type: ignore[return-value]
    why = "nothing was censored" if isinstance(scheme, Complete) else f"its scheme is {scheme!r}"
    raise ValueError(f"prediction needs a Type-II, progressive or record sample, but {why}")
