"""The law of a quantity, and that of one more unit, from a sampler's draws."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from burrjax.bayes.accuracy import caution
from burrjax.bayes.evaluation import BLOCK
from burrjax.bayes.marginals import Marginal
from burrjax.bayes.predictive import Predictive
from burrjax.bayes.quadrature import Estimated
from burrjax.bayes.quantities import Quantity
from burrjax.bayes.rule import log_sum
from burrjax.bayes.spans import Span
from burrjax.families import Parametric
from burrjax.families.parametric import Arm

_HEAVIEST_TAIL = 0.7  # a Pareto shape beyond which an average cannot be trusted (Vehtari et al. 2024)


class Drawn(Quantity):
    """`w` holds the draws on the free scale of `span`. Their Monte Carlo error is left to the diagnostics."""

    def __init__(self, w: np.ndarray, span: Span, name: str) -> None:
        if np.isnan(w).any():
            raise ValueError(f"{name} is NaN at {np.isnan(w).sum()} of the {len(w)} draws")
        self.span, self._w, self._x, self._name = span, w, np.asarray(span.value(w)[0]), name

    @property
    def can_be_negative(self) -> bool:
        return bool(np.any(self._x < 0))

    def moment(self, order: float) -> Estimated:
        self._check_tail(order * np.log(abs(self._x)))
        return Estimated(float(np.mean(self._x**order)), 0.0)

    def variance(self) -> Estimated:
        self._check_tail(2 * np.log(abs(self._x)))
        return Estimated(float(np.var(self._x, ddof=1)) if np.isfinite(self._x).all() else math.inf, 0.0)

    def log_mgf(self, a: float) -> Estimated:
        self._check_tail(a * self._x)
        return Estimated(float(log_sum(a * self._x) - math.log(len(self._x))), 0.0)

    def _marginal(self) -> tuple[Marginal, float]:
        return Empirical(self._w, self.span), 0.0

    def _check_tail(self, logs: np.ndarray) -> None:
        """A finite mean may still lie beyond the draws' reach, which Hill's estimate of the tail's shape shows."""
        largest = np.sort(logs)[-math.ceil(math.sqrt(len(logs))) :]
        if np.isfinite(largest).all() and np.mean(largest[1:] - largest[0]) > _HEAVIEST_TAIL:
            caution(
                f"an expectation for {self._name} rests on a few extreme draws, and may be far out: use "
                "quantiles, or the mean over the central mass"
            )


class Empirical(Marginal):
    """Probabilities and quantiles are the draws' own. The density is a kernel estimate on the free scale."""

    def __init__(self, w: np.ndarray, span: Span) -> None:
        self.span, self.outline = span, (np.sort(w), (np.arange(len(w)) + 0.5) / len(w))

    def below(self, w: np.ndarray) -> np.ndarray:
        return np.interp(w, *self.outline, left=0, right=1)

    def height(self, w: np.ndarray) -> np.ndarray:
        return self._kernel_estimate(w)

    def shortest(self, level: float) -> tuple[float, float]:
        """By Chen and Shao's (1999) method."""
        x = np.asarray(self.span.value(self.outline[0])[0])
        held = min(round(level * len(x)), len(x) - 1)
        first = np.argmin(np.nan_to_num(x[held:] - x[: len(x) - held], nan=np.inf))
        return float(x[first]), float(x[first + held])

    def _root(self, p: float) -> float:
        return float(self.probes(np.array([p]))[0])

    @cached_property
    def _kernel_estimate(self) -> Callable[[np.ndarray], np.ndarray]:
        from scipy.stats import gaussian_kde  # slow to import, and quadrature has no use for it

        finite = np.isfinite(self.outline[0])
        estimate, share = gaussian_kde(self.outline[0][finite]), finite.mean()
        return lambda w: estimate(w) * share


class DrawnPredictive(Predictive):
    def __init__(self, model: Parametric, arm: Arm, row: np.ndarray | None, points: np.ndarray) -> None:
        super().__init__(model, arm, row)
        spare = -len(points) % BLOCK
        self._points = np.pad(points, ((0, spare), (0, 0)), "edge").reshape(-1, BLOCK, points.shape[1])
        self._weights = np.pad(np.full(len(points), 1 / len(points)), (0, spare)).reshape(-1, 1, BLOCK)

    def _mixture(self, method: str, x: np.ndarray) -> np.ndarray:
        return self._sums(self._points, self._weights, method, x)[0]

    def _typical(self) -> np.ndarray:
        return self._points[0, 0]
