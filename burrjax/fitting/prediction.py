"""Prediction intervals for one fit."""

from typing import Any

import jax
import numpy as np

from burrjax.compiling.kernel import Kernel
from burrjax.families.law import Side
from burrjax.fitting.estimates import Estimates
from burrjax.fitting.interval import Interval, refit_counts, refit_note, require_resamples
from burrjax.intervals.bootstrap import Refits
from burrjax.intervals.prediction import depths
from burrjax.intervals.resampling import each_of
from burrjax.intervals.tails import tails_of
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64, to_host
from burrjax.samples import Sample
from burrjax.schemes import BinomialProgressive, Complete, LeftTypeII, Progressive, Records, RightTypeII, Scheme
from burrjax.schemes.sequential import Sequential, withdrawals
from burrjax.schemes.stand_ins import stand_in

_quantiles = Kernel(Refits.quantiles)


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
    drawn = stand_in(scheme, key, fitted)
    each = each_of(require_resamples(resamples, tails), drawn, fitted)
    refits = depths(fit.family, fitted, drawn, stage - 1, rank, group, key, side, **each)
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
