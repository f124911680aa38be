"""Variances other than the inverse observed information: from the expected one, and under survey weights."""

import math
from typing import Any

import jax
import numpy as np

from burrjax import schemes
from burrjax.compiling.kernel import kernel
from burrjax.families import Parametric
from burrjax.fitting.estimates import Estimates
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import to_host
from burrjax.samples import Sample, by_arm
from burrjax.samples.data import is_surveyed

_CUT_AT_ENDS = (
    schemes.Complete, schemes.RightTypeII, schemes.LeftTypeII, schemes.DoublyTypeII, schemes.RightTypeI,
    schemes.LeftTypeI,
)  # fmt: skip


def covariance_from(fit: Estimates, information: str, method: str) -> np.ndarray:
    """The inverse of the "observed", "expected" or "limiting" information at the estimate."""
    checks.require_one_of("information", information, ["observed", "expected", "limiting"])
    if information == "observed":
        return fit._cov
    if method not in ("wald", "log-wald"):
        raise ValueError(f"information={information!r} is for the methods wald and log-wald only")
    if fit._by_distance:
        raise ValueError(f"information={information!r} does not give the variance of a least-distance estimate")
    from burrjax.information.expected import expected_information, limit_of_arms

    samples = by_arm(fit.sample)
    if any(sample.scheme is None for sample in samples.values()):
        raise ValueError(f"the {information} information needs a sample with a scheme: build it by scheme.observe")
    if information == "expected":
        return np.linalg.inv(expected_information(fit.distribution, _design_of(fit)))
    cuts = {arm: _cuts(sample) for arm, sample in samples.items()}
    # As the share of an arm that is censored tends to one, its information tends to nothing.
    seen = {arm: each for arm, each in cuts.items() if samples[arm].counts["exact"]}
    return np.linalg.inv(limit_of_arms(fit.distribution, seen))


def _design_of(fit: Estimates) -> Any:
    """The scheme that gave the data, or each arm's."""
    samples = by_arm(fit.sample)
    each: dict[Any, Any] = {arm: samples[arm].scheme if arm in samples else None for arm in fit.family.arms}
    first, *others = each.values()
    if None not in each and not any(sample.scheme._is_joint for sample in samples.values()):
        return each
    if any(other != first for other in others) or (others and not first._made(samples)):
        raise ValueError("the expected information under a joint scheme needs every arm's sample to come from it")
    return first


def _cuts(sample: Sample) -> tuple[float, float, float]:
    """The fractions that were censored on the left and on the right, and the number of units."""
    scheme, counts = sample.scheme, sample.counts
    if not isinstance(scheme, _CUT_AT_ENDS):
        raise ValueError(f"the limiting information is for censoring at the two ends, not for {scheme!r}")
    return float(counts["left"]) / scheme.n, float(counts["right"]) / scheme.n, scheme.n


def design_effect(fit: Estimates, target: Target) -> float:
    """The target's variance by the sandwich, over that by the inverse information; 1 without survey weights.

    Under them r² is about χ² times this (Rao and Scott 1984).
    """
    if not is_surveyed(fit.sample):
        return 1.0
    peak = fit if fit.limit is None or target.reads_parameters else fit.limit
    if peak.status != "converged":
        raise ValueError(
            f"under survey weights {target.name} has no interval or test at a boundary, where it has no design "
            "effect. Use those of the limiting law's own fit, in .limit if there is one, or fix a parameter"
        )
    slope = to_host(_slope(peak.family, peak._estimate.theta, target.anonymous(peak.family)))
    robust, plain = (float(slope @ cov @ slope) for cov in (peak._cov, peak._estimate.cov))
    if not (0 < robust < math.inf and plain > 0):
        raise ValueError(f"{target.name} has no design effect, since it has no standard error. {peak.message}")
    return robust / plain


def design_note(effect: float) -> str:
    return (
        f"Under survey weights r is divided by the square root of the target's design effect, {effect:.3g} "
        "(Rao and Scott)."
    )


@kernel()
def _slope(model: Parametric, theta: Array, target: Target) -> Array:
    return jax.jacfwd(lambda theta: target.free_at(model, theta))(floats(theta))
