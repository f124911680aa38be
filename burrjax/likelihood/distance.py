"""Least-distance criteria, as samples that the one solver can maximise.

Each exact value x gets a share p that F(x) should match, and a weight w. That is w p units below x and w (1 − p)
above. Their log-likelihood is the Anderson–Darling criterion, and their Brier score is −Σ w (F(x) − p)², each up
to a constant.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax import schemes
from burrjax.families import Distribution
from burrjax.numerics.arrays import Array, floats, is_traced, namespace
from burrjax.numerics.sizes import require_room
from burrjax.samples import Points, Sample, Terms
from burrjax.samples.data import refuse_survey_weights
from burrjax.samples.terms import Squared
from burrjax.schemes.stand_ins import original

SQUARES, WEIGHTED_SQUARES, CRAMER_VON_MISES, ANDERSON_DARLING = DISTANCES = (
    "least-squares",
    "weighted-least-squares",
    "cramer-von-mises",
    "anderson-darling",
)
_CUT_BELOW_ALL = (schemes.LeftTypeII, schemes.DoublyTypeII, schemes.LeftTypeI)


class Positions(NamedTuple):
    """The exact values, ascending, with the moments of S there. Padding comes last, with a weight of 0."""

    at: Array
    share: Array  # that F should match
    weight: Array
    mean: Array  # E S
    ratio: Array  # E S² / E S, so that Cov(S_i, S_j) = mean_j (ratio_i − mean_i) for i ≤ j


def require_positions(sample: Sample, method: str) -> None:
    """`sample` may be abstract, if its scheme is not."""
    refuse_survey_weights(sample, f"method {method!r}")
    concrete = all(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(sample.terms))
    exact, left, right, interval, *_ = terms = sample.terms.compact() if concrete else sample.terms
    if terms.is_truncated or interval is not None or exact is None:
        raise ValueError(f"method {method!r} needs exact values, with no intervals, late entry or cutoff")
    if method in (CRAMER_VON_MISES, ANDERSON_DARLING) and (left is not None or right is not None):
        raise ValueError(
            f"method {method!r} is for complete samples, but this one is censored. "
            f"{SQUARES!r} and {WEIGHTED_SQUARES!r} allow for censoring"
        )
    if left is not None and not isinstance(original(sample.scheme), _CUT_BELOW_ALL):
        first = min(np.min(group.at) for group in (exact, right) if group) if concrete else -np.inf
        if not (concrete and np.all((left.at <= first) & (left.weight > 0))):
            raise ValueError(
                f"method {method!r} needs the rank of each value, so units censored on the left must lie below all"
            )
    if concrete and np.any(exact.weight % 1):
        raise ValueError(f"method {method!r} needs the rank of each value, so the counts must be whole")


def positions_of(sample: Sample, method: str) -> Positions:
    """S at a failure is a product of beta variables, one for each number at risk so far.

    Its mean is Herd and Johnson's plotting position, which for a complete sample is 1 − i/(n + 1).
    """
    exact, left, right, *_ = sample.terms
    assert exact is not None
    xp = namespace(sample.terms)
    at, seen = exact
    if xp is np:
        require_room("the values, one for each unit", int(np.sum(seen)))
        at = np.repeat(at, np.asarray(seen, int))
        seen = np.ones(len(at))
    order = xp.argsort(xp.where(seen > 0, at, np.inf))
    at, seen = at[order], xp.asarray(seen, at.dtype)[order]
    at_risk = xp.cumsum(seen[::-1])[::-1]
    if right is not None:
        order = xp.argsort(right.at)
        beyond = xp.append(xp.cumsum(xp.asarray(right.weight, at.dtype)[order][::-1])[::-1], 0.0)
        at_risk += beyond[xp.searchsorted(right.at[order], at)]
    at_risk = xp.where(seen > 0, at_risk, 1)
    units = at_risk[0] + (0 if left is None else xp.sum(left.weight))
    mean = (at_risk[0] + 1) / (units + 1) * xp.cumprod(at_risk / (at_risk + 1))
    ratio = (at_risk[0] + 2) / (units + 2) * xp.cumprod((at_risk + 1) / (at_risk + 2))
    share = 1 - mean if method in (SQUARES, WEIGHTED_SQUARES) else (xp.cumsum(seen) - 0.5) / units
    weight = seen / (mean * (ratio - mean)) if method == WEIGHTED_SQUARES else seen
    # A counted row cannot be spread over its ranks in compiled code.
    at = xp.where((seen == 0) | (seen == 1), at, np.nan)
    return Positions(at, xp.where(seen > 0, share, 0.5), weight, mean, ratio)


def matched(sample: Sample, method: str) -> Sample:
    """The sample whose "likelihood" is highest where the distance is least."""
    at, share, weight, *_ = positions_of(sample, method)
    xp = namespace(at)
    # The solver's tolerances suit a curvature like that of a likelihood of so many values.
    weight = weight * xp.sum(weight > 0).astype(weight.dtype) / xp.sum(weight * share * (1 - share))
    kind = Points if method == ANDERSON_DARLING else Squared
    terms = Terms(left=kind(at, weight * share), right=kind(at, weight * (1 - share)))
    return Sample(terms if is_traced(terms) else terms.compact())


def distance(d: Distribution, positions: Positions, method: str) -> Array:
    """The criterion as papers print it."""
    at, share, weight, *_ = jax.tree.map(floats, positions)
    if method == ANDERSON_DARLING:
        return -len(at) - 2 * jnp.sum(share * d.logcdf(at) + (1 - share) * d.logsf(at))
    return jnp.sum(weight * (d.cdf(at) - share) ** 2) + (method == CRAMER_VON_MISES) / (12 * len(at))


def gradient_moments(slopes: Array, positions: Positions, method: str) -> tuple[Array, Array]:
    """The two parts of the sandwich covariance, given ∇F in a row for each value.

    The criterion's gradient is proportional to Σ w_i (F_i − p_i) ∇F_i. Its mean slope is Σ w_i ∇F_i ∇F_iᵀ, and its
    variance Σ Σ w_i w_j Cov(S_i, S_j) ∇F_i ∇F_jᵀ.
    """
    _, share, weight, mean, ratio = positions
    weighted = slopes * (weight / (share * (1 - share)) if method == ANDERSON_DARLING else weight)[:, None]
    early, late = weighted * (ratio - mean)[:, None], weighted * mean[:, None]
    ordered = np.cumsum(early, axis=0).T @ late
    return weighted.T @ slopes, ordered + ordered.T - early.T @ late
