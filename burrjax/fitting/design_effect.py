"""Under survey weights r² is about χ² times the target's design effect (Rao and Scott 1984)."""

import math

import jax

from burrjax.compiling.kernel import kernel
from burrjax.families import Parametric
from burrjax.fitting.estimates import Estimates
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import to_host
from burrjax.samples.data import is_surveyed


def design_effect(fit: Estimates, target: Target) -> float:
    """The target's variance by the sandwich, over that by the inverse information; 1 without survey weights."""
    if not is_surveyed(fit.sample):
        return 1.0
    peak = fit if fit.limit is None or target.reads_parameters else fit.limit
    if peak.status != "converged":
        raise ValueError(
            f"under survey weights {target.name} has no interval or test at a boundary, where it has no design "
            "effect. Use those of the limiting law's own fit, in .limit if there is one, or fix a parameter"
        )
    slope = to_host(_slope(peak.family, peak._estimate.theta, target.anonymous(peak.family)))
    robust, plain = (float(slope @ cov @ slope) for cov in (peak.cov, peak._estimate.cov))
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
