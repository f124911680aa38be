"""I = ∫ ∇log h ∇log hᵀ R(t) dt, where R is the expected number at risk at the depth t = −log(tail)."""

import math

import numpy as np

from burrjax.families import Distribution
from burrjax.information.at_risk import Profile
from burrjax.information.exposure import Exposure, depth_of
from burrjax.information.panels import integrate, log_breaks, require_accuracy
from burrjax.information.scores import Scores, scores
from burrjax.numerics.arrays import Array, namespace

_CENSORING_TAILS = np.array([0, 1e-12, 1e-8, 1e-5, 1e-3, 0.02, 0.15, 0.5])


class NoInformation(ValueError):
    """The information does not exist."""


def exposed_information(d: Distribution, exposure: Exposure, subject: str) -> Array:
    stop = depth_of(d, exposure.side, exposure.stop)
    total = stretch_information(d, exposure, exposure.early, 0.0, stop, subject)
    if exposure.late is not None:
        total += stretch_information(d, exposure, exposure.late, stop, math.inf, subject)
    return total


def stretch_information(
    d: Distribution, exposure: Exposure, rate: Profile, low: float, high: float, subject: str
) -> Array:
    """The information from failures at depths between `low` and `high`."""
    size, side, first, censoring = len(d.family.names), exposure.side, exposure.first, exposure.censoring
    breaks = rate.breaks
    if censoring is not None:
        at = np.append(censoring.ppf(_CENSORING_TAILS), censoring.isf(_CENSORING_TAILS))
        breaks = np.append(breaks, depth_of(d, side, at))
        high = breaks[-len(_CENSORING_TAILS) * (1 if side == "sf" else 2)]
    open_ends = (low == 0, high > rate.breaks[-1])
    high = min(high, rate.breaks[-1])
    if not max(low, 1e-290) < high:
        return np.zeros((size, size))
    rows, columns = np.triu_indices(size)
    movers = [d.family.names.index(name) for name in d.family.edge_names]

    def integrand(t: Array) -> Array:
        found, weight = scores(d, t, side), rate.at(t)
        if censoring is not None:
            weight = weight * np.exp(-depth_of(censoring, side, np.nan_to_num(found.x)))
        rooted = found.hazard * np.sqrt(weight)[:, None]
        products = rooted[:, rows] * rooted[:, columns]
        if first is not None:
            density = first.density.at(t)
            rooted = first_score(found, t, first.before, first.after) * np.sqrt(density)[:, None]
            products, weight = products + rooted[:, rows] * rooted[:, columns], weight + density
        # A density that jumps at a moving edge has a tame hazard score; the score of the depth exposes it.
        return np.hstack([products, (found.depth[:, movers] * np.sqrt(weight)[:, None]) ** 2])

    result = integrate(integrand, log_breaks(breaks, low, high), open_ends)
    matrix, error = np.zeros((2, size, size))
    matrix[rows, columns] = matrix[columns, rows] = result.value[: len(rows)]
    error[rows, columns] = result.error[: len(rows)]
    infinite = {
        *np.flatnonzero(np.isinf(error.diagonal())),
        *np.compress(np.isinf(result.error[len(rows) :]), movers),
    }
    if infinite & set(movers):
        raise NoInformation(_why_not(subject, [d.family.names[i] for i in movers if i in infinite]))
    spread = np.sqrt(matrix.diagonal())
    require_accuracy(np.max(error / np.maximum(np.outer(spread, spread), 1e-300), initial=0), subject)
    return matrix


def first_score(found: Scores, t: Array, before: Array, after: Array) -> Array:
    """The score of one order statistic: before × ∇log F + ∇log f + after × ∇log S."""
    return found.hazard + found.depth * (before * t / namespace(t).expm1(t) - (after + 1) * t)[:, None]


def cut_information(d: Distribution, exposure: Exposure, t: float) -> Array:
    """∇F ∇Fᵀ/(F S): what a unit tells by falling on one side or the other of the depth t."""
    slope = t * scores(d, np.array([t]), exposure.side).depth[0]
    return np.outer(slope, slope) / np.expm1(t)


def _why_not(subject: str, names: list[str]) -> str:
    return (
        f"{subject} does not exist: {' and '.join(names)} move{'s' * (len(names) == 1)} an edge of the support, "
        "and the values seen come so close to that edge that the score has no finite variance, or a mean other "
        f"than zero. Fix {' and '.join(names)}, or censor the values near the edge"
    )
