"""A fit's estimates, corrected for bias."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from burrjax.compiling.kernel import Kernel
from burrjax.fitting import inference
from burrjax.fitting.estimates import Estimates
from burrjax.intervals import bias, bootstrap
from burrjax.intervals.problem import Problem
from burrjax.intervals.resampling import scheme_like
from burrjax.models.naming import as_target
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64, to_host
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size
from burrjax.samples.data import refuse_survey_weights
from burrjax.warning import warn

_TIMES_RESAMPLES = 10  # for simulated expectations, which need no refits
_WHY_NOT = {
    "median": "r* never reaches zero",
    "cox-snell": "the expected information is singular or cannot be computed, or the estimate lies on a kink",
    "bootstrap": "it is infinite in some resamples, or has no estimate in most",
}

_cox_snell = Kernel(bias.cox_snell, ["samples"])


@in_float64
def bias_corrected(fit: Estimates, given: Sequence[Any], method: str, resamples: Any, seed: Any) -> list[float]:
    targets = tuple(as_target(fit.family, target) for target in given)
    checks.require_one_of("method", method, _WHY_NOT)
    resamples, seed = as_size("resamples", resamples, MOST_RESAMPLES), checks.as_count("seed", seed, 0)
    refuse_survey_weights(fit.sample, "a correction of bias")
    if fit.status != "converged" or fit.method != "likelihood":
        raise ValueError(f"a bias correction needs a maximum-likelihood estimate. {fit.message}".strip())
    if method != "bootstrap" and (objection := bias.objection(fit.family)):
        raise ValueError(f"there is no bias correction where {objection}, except by method='bootstrap'")
    if not targets:
        return []
    if method == "median":
        values = [inference.median_unbiased(fit, target) for target in targets]
    else:
        problem = Problem(fit.family, {}, fit._estimate, scheme_like(fit.sample, fit.distribution))
        correct = _by_expansion if method == "cox-snell" else _by_bootstrap
        values = correct(fit, problem, targets, jax.random.key(seed), resamples).tolist()
    for target, value in zip(targets, values, strict=True):
        if math.isnan(value):
            raise ValueError(f"{target.name} has no bias-corrected estimate: {_WHY_NOT[method]}")
    return values


def _by_expansion(_: Estimates, problem: Problem, targets: tuple[Target, ...], key: Any, resamples: int) -> Any:
    from burrjax.information.cox_snell import rule_for

    if (rule := rule_for(problem.model, problem.scheme)) is None:
        return _cox_snell(problem, targets, None, key, samples=_TIMES_RESAMPLES * resamples)
    return _cox_snell(problem._replace(scheme=None), targets, rule, None, samples=0)


def _by_bootstrap(fit: Estimates, problem: Problem, targets: tuple[Target, ...], key: Any, resamples: int) -> Any:
    refits = to_host(bootstrap.estimates(problem, targets, key, resamples))
    found = bias.by_bootstrap(np.array([inference.estimate(fit, target) for target in targets]), refits)
    if (lost := np.isnan(refits.values).sum(axis=-1).max()) and not np.isnan(found).any():
        warn(f"{lost:,} of {resamples:,} resamples have no estimate, so the bias is that of the others")
    return found
