"""I = ∫ ∇log h ∇log hᵀ R(t) dt, where R is the expected number at risk at the depth t = −log(tail)."""

import math
from collections.abc import Callable

import numpy as np

from burrjax.families import Distribution
from burrjax.information.at_risk import Profile
from burrjax.information.exposure import Exposure, depth_of
from burrjax.information.panels import integrate, log_breaks, require_accuracy
from burrjax.information.scores import Scores, score_functions
from burrjax.numerics.arrays import Array, namespace

_CENSORING_TAILS = np.array([0, 1e-12, 1e-8, 1e-5, 1e-3, 0.02, 0.15, 0.5])
_SHALLOWEST = 1e-140  # second derivatives in t overflow not far below this


class NoInformation(ValueError):
    """The information does not exist."""


def exposed_information(d: Distribution, exposure: Exposure, subject: str) -> Array:
    """The information that `exposure` gives. `subject` names it in any error."""
    movers = [d.family.names.index(name) for name in d.family.edge_names]
    stop = depth_of(d, exposure.side, exposure.stop)
    stretches = [(exposure.early, exposure.start, min(stop, exposure.end))]
    if exposure.late is not None:
        stretches.append((exposure.late, stop, math.inf))
    versions = []
    for scores in score_functions(d, exposure.side):
        parts = [_stretch(d, exposure, scores, movers, *stretch) for stretch in stretches]
        matrix, error = np.sum(parts, axis=0)
        if infinite := [d.family.names[i] for i in movers if np.isinf(error[i, i])]:
            raise NoInformation(_why_not(subject, infinite))
        if exposure.start:
            rooted = cut_score(scores(np.array([exposure.start])), np.array([exposure.start]))
            matrix += rooted.T @ rooted
        versions.append((matrix, error))
    (matrix, error), (rougher, _) = versions[0], versions[-1]
    spread = np.sqrt(matrix.diagonal())
    relative = (error + abs(matrix - rougher)) / np.maximum(np.outer(spread, spread), 1e-300)
    advice = "; writing the family with log1p and expm1 may cure that" * (len(versions) > 1)
    require_accuracy(np.max(relative, initial=0), subject, advice)
    return matrix


def first_score(found: Scores, t: Array, before: Array, after: Array) -> Array:
    """The score of one order statistic: before × ∇log F + ∇log f + after × ∇log S."""
    return found.hazard + found.depth * (before * t / namespace(t).expm1(t) - (after + 1) * t)[:, None]


def cut_score(found: Scores, t: Array) -> Array:
    """∇F/√(F S), whose square is what a unit tells by falling on one side or the other of the depth t."""
    return found.depth * (t / namespace(t).expm1(t) ** 0.5)[:, None]


def _stretch(
    d: Distribution,
    exposure: Exposure,
    scores: Callable[[Array], Scores],
    movers: list[int],
    rate: Profile,
    low: float,
    high: float,
) -> Array:
    """The information from failures at depths between `low` and `high`, stacked on its error."""
    size, side, first, censoring = len(d.family.names), exposure.side, exposure.first, exposure.censoring
    breaks, (rows, columns), result = rate.breaks, np.triu_indices(size), np.zeros((2, size, size))
    if censoring is not None:
        depths = depth_of(d, side, np.append(censoring.ppf(_CENSORING_TAILS), censoring.isf(_CENSORING_TAILS)))
        breaks, high = np.append(breaks, depths), depths.max()
    open_ends = (low == 0, high > rate.breaks[-1])
    high = min(high, rate.breaks[-1])
    if not (size and max(low, _SHALLOWEST) < high):
        return result

    def integrand(t: Array) -> Array:
        found, weight = scores(t), rate.at(t)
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

    value, error, _ = integrate(integrand, log_breaks(breaks, low, high), open_ends)
    result[0, rows, columns] = result[0, columns, rows] = value[: len(rows)]
    result[1, rows, columns] = error[: len(rows)]
    result[1, movers, movers] += np.where(np.isinf(error[len(rows) :]), np.inf, 0)
    return result


def _why_not(subject: str, names: list[str]) -> str:
    return (
        f"{subject} does not exist: {' and '.join(names)} move{'s' * (len(names) == 1)} an edge of the support, "
        "and the values seen come so close to that edge that the score has no finite variance, or a mean other "
        f"than zero. Fix {' and '.join(names)}, or censor the values near the edge"
    )
