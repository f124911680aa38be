"""Turnbull's estimate: the law of highest likelihood for units known only to intervals, with late entry.

It is sought as steps λ_j ≥ 0 in −log S, one for each innermost interval. The log-likelihood is then concave:
l = Σ_units log(1 − exp(−Σ λ_j in the unit's interval)) − Σ_j λ_j × (units seen to pass interval j).
"""

from typing import NamedTuple

import numpy as np

from burrjax.numerics.arrays import Array
from burrjax.samples import Rows

_TOLERANCE = 1e-9  # on the conditions for a maximum
_MOST_ROUNDS = 10_000
_HALVINGS = 12  # of a step that does not gain
_NOBODY = 1e-12  # of the total weight: less is the rounding of a running sum


def turnbull(rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of the innermost intervals, and S after each."""
    entry = np.full(len(rows.lower), -np.inf) if rows.entry is None else rows.entry
    lower, upper, entry, weight = (c[rows.weight > 0] for c in (rows.lower, rows.upper, entry, rows.weight))
    lower = np.maximum(lower, entry)
    # Each value has two places: an exact unit opens at the first, and all else opens or closes at the second.
    values = np.unique(np.concatenate([lower, upper, entry]))
    opens = 2 * np.searchsorted(values, lower) + (lower != upper)
    closes, enters = 2 * np.searchsorted(values, upper) + 1, 2 * np.searchsorted(values, entry) + 1
    starts, stops = np.unique(opens), np.unique(np.concatenate([closes, enters]))
    following = stops[np.searchsorted(stops, starts, side="right")]
    innermost = following <= np.append(starts[1:], np.inf)
    starts, stops = starts[innermost], following[innermost]

    first, past, entered = (np.searchsorted(starts, places) for places in (opens, closes, enters))
    passed = _spread(entered, first, weight, len(starts))
    # Where nobody is seen to pass, S falls to zero, and every unit that may have failed there is explained.
    final = passed < _NOBODY * weight.sum()
    kept = np.append(0, np.cumsum(~final))
    unexplained = kept[past] - kept[first] == past - first
    steps = np.full(len(starts), np.inf)
    if not final.all():
        first, past = kept[first[unexplained]], kept[past[unexplained]]
        steps[~final] = _Likelihood(first, past, weight[unexplained], passed[~final]).maximum()
    return values[starts // 2], values[stops // 2], np.exp(-np.cumsum(steps))


def turnbull_below_cutoffs(rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for units with cutoffs and no late entry, which in −x are units with late entry."""
    assert rows.cutoff is not None
    lower, upper = rows.ends()
    exact = lower == upper
    ends = (np.where(exact, -lower, mirrored(end)) for end in (upper, lower))
    lower, upper, below = turnbull(Rows(next(ends), next(ends), mirrored(rows.cutoff), rows.weight))
    lower, upper = (np.where(lower == upper, -end, mirrored(end))[::-1] for end in (upper, lower))
    return lower, upper, 1 - np.append(1.0, below[:-1])[::-1]


def mirrored(end: Array) -> np.ndarray:
    """The number such that X ≤ `end` just when −X is above it. The map is its own inverse."""
    return np.where(np.isinf(end), -end, np.nextafter(-end, -np.inf))


def _spread(first: np.ndarray, past: np.ndarray, weight: Array, size: int) -> np.ndarray:
    """For each j, the total weight of the units with first ≤ j < past."""
    return np.cumsum(np.bincount(first, weight, size + 1) - np.bincount(past, weight, size + 1))[:size]


class _Likelihood(NamedTuple):
    first: np.ndarray  # for each unit, the first innermost interval in which it may have failed
    past: np.ndarray  # and the one after the last
    weight: Array
    passed: np.ndarray  # for each innermost interval, the weight of the units seen to survive it

    def maximum(self) -> np.ndarray:
        """EM steps, which suit exact values, alternate with convex-minorant steps, which suit wide intervals."""
        covering = self._spread(self.weight)
        steps = covering / (covering + self.passed) / len(self.passed)
        for _ in range(_MOST_ROUNDS):
            excess = self._score(steps) / (covering + self.passed)
            if max(excess.max(), np.sum(abs(excess) * steps)) < _TOLERANCE:
                return np.where(excess < -1e3 * _TOLERANCE, 0, steps)
            steps = self._minorant_step(steps * (1 + excess))
        raise RuntimeError(f"Turnbull's estimate did not converge in {_MOST_ROUNDS:,} rounds")

    def _spread(self, weight: Array) -> np.ndarray:
        return _spread(self.first, self.past, weight, len(self.passed))

    def _hazards(self, steps: np.ndarray) -> np.ndarray:
        """The cumulative hazard over each unit's interval."""
        total = np.append(0, np.cumsum(steps))
        return total[self.past] - total[self.first]

    def _score(self, steps: np.ndarray) -> np.ndarray:
        """∂l/∂λ_j."""
        return self._spread(self.weight / np.expm1(self._hazards(steps))) - self.passed

    def _minorant_step(self, steps: np.ndarray) -> np.ndarray:
        """Newton's step in −log S with a diagonal Hessian, made monotone by isotonic regression."""
        from scipy.optimize import isotonic_regression

        size, hazards = len(steps), self._hazards(steps)
        slope = -np.diff(self._score(steps), append=0)
        by_unit = self.weight / (2 * np.sinh(hazards / 2)) ** 2
        curvature = (np.bincount(self.first, by_unit, size + 1) + np.bincount(self.past, by_unit, size + 1))[1:]
        curvature = np.where(curvature > 0, curvature, self.passed)
        aim = isotonic_regression(np.cumsum(steps) + slope / curvature, weights=curvature).x
        move = np.diff(np.maximum(aim, 0), prepend=0) - steps
        for _ in range(_HALVINGS):
            # The gain is formed unit by unit: a difference of two totals would drown it near the maximum.
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                gains = np.log1p(-np.expm1(-self._hazards(move)) / np.expm1(hazards))
            if self.weight @ gains > self.passed @ move and np.all(self._hazards(steps + move) > 0):
                return steps + move
            move = move / 2
        return steps
