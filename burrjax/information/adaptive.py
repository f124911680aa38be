"""The information on the host, on nodes that adapt to the law, with an estimate of its error."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from burrjax.families import Distribution
from burrjax.information.assembly import Integrand, Stretch, assembled
from burrjax.information.exposure import Exposure, cumulative_hazard
from burrjax.information.scores import score_functions
from burrjax.likelihood.soundness import unsound_message
from burrjax.numerics.arrays import Array
from burrjax.numerics.panels import TINY, integrate, log_breaks, require_accuracy
from burrjax.schemes.at_risk import Intensity

# Panels break at these tails of a censoring law, so that none steps over its fall, however steep that is.
_CENSORING_TAILS = np.array([0, 1e-12, 1e-8, 1e-5, 1e-3, 0.02, 0.15, 0.5])
_LEAST_HAZARD = 1e-140  # second derivatives in t overflow not far below this


class NoInformation(ValueError):
    """The information does not exist."""


def adaptive_information(d: Distribution, exposure: Exposure[Intensity], subject: str) -> Array:
    """The information that `exposure` gives. `subject` names it in any error."""
    versions = []
    for scores in score_functions(d, exposure.side):
        rule = _AdaptiveRule(d, exposure)
        matrix = np.asarray(assembled(d, exposure, scores, rule))
        if infinite := [d.family.names[i] for i in rule.edge_parameters if np.isinf(rule.error[i, i])]:
            raise NoInformation(_why_not(subject, infinite))
        versions.append((matrix, exposure.copies * rule.error))
    (matrix, error), (rougher, _) = versions[0], versions[-1]
    if d.family.law.written and exposure.inspections is not None and np.isnan(matrix).any():
        raise ValueError(unsound_message(d.family, f"for {d!r} at the inspection times"))
    spread = np.sqrt(matrix.diagonal())
    relative = (error + abs(matrix - rougher)) / np.maximum(np.outer(spread, spread), TINY)
    advice = "; writing the family with log1p and expm1 may cure that" * (len(versions) > 1)
    require_accuracy(np.max(relative, initial=0), subject, advice)
    return matrix


class _AdaptiveRule:
    """Halves panels until the integrand is resolved. `error` adds up what it leaves; inf where it diverges."""

    def __init__(self, d: Distribution, exposure: Exposure[Intensity]) -> None:
        self._d, self._exposure = d, exposure
        self.edge_parameters = [d.family.names.index(name) for name in d.family.edge_names]
        self.error = np.zeros((len(d.family.names),) * 2)

    def __call__(self, integrand: Integrand, stretches: Sequence[Stretch]) -> Array:
        return np.sum([self._integral(integrand, *stretch) for stretch in stretches], axis=0)

    def _integral(self, integrand: Integrand, rate: Intensity, low: Any, high: Any) -> Array:
        exposure, edge_parameters, breaks = self._exposure, self.edge_parameters, rate.breaks
        low = max(exposure.start or 0, low or 0)
        high = min(exposure.end, math.inf if high is None else high)
        if (censoring := exposure.censoring) is not None:
            x = np.append(censoring.ppf(_CENSORING_TAILS), censoring.isf(_CENSORING_TAILS))
            hazards = cumulative_hazard(self._d, exposure.side, x)
            breaks, high = np.append(breaks, hazards), float(hazards.max())
        open_ends = (low == 0, bool(high > rate.breaks[-1]))
        high = min(high, float(rate.breaks[-1]))
        matrix, (rows, columns) = np.zeros_like(self.error), np.triu_indices(len(self.error))
        if not max(low, _LEAST_HAZARD) < high:
            return matrix

        def entries(t: Array) -> Array:
            found = integrand(t, rate.at(t), None if exposure.first is None else exposure.first.density.at(t))
            # A density that jumps at a moving edge may have a finite hazard score; ∇log t still diverges.
            at_edges = (found.scores.cumulative[:, edge_parameters] * np.sqrt(found.rate)[:, None]) ** 2
            return np.hstack([found.matrices[:, rows, columns], at_edges])

        value, error, _ = integrate(entries, log_breaks(breaks, low, high), open_ends)
        matrix[rows, columns] = matrix[columns, rows] = value[: len(rows)]
        self.error[rows, columns] += error[: len(rows)]
        self.error[edge_parameters, edge_parameters] += np.where(np.isinf(error[len(rows) :]), np.inf, 0)
        return matrix


def _why_not(subject: str, names: list[str]) -> str:
    return (
        f"{subject} does not exist: {' and '.join(names)} move{'s' * (len(names) == 1)} an edge of the support, "
        "and the values seen come so close to that edge that the score has no finite variance, or a mean other "
        f"than zero. Fix {' and '.join(names)}, or censor the values near the edge"
    )
