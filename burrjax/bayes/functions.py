"""The posterior of a function of a distribution or of a model's arms, such as a quantile or P(X > Y)."""

import dataclasses

import numpy as np

from burrjax.bayes.evaluation import free_values
from burrjax.bayes.grid import Grid
from burrjax.bayes.levels import Levels, with_k
from burrjax.bayes.marginals import Marginal, outline_of
from burrjax.bayes.quadrature import Estimated, Quadrature, integral_errors
from burrjax.bayes.quantities import Integrated
from burrjax.bayes.reach import OVERFLOW_DEPTH
from burrjax.bayes.rule import log_sum
from burrjax.bayes.spans import Span, Stretched
from burrjax.bayes.tails import Transform
from burrjax.families.law import POSITIVE, REAL
from burrjax.models.targets import Target

# Leaving out every other node multiplies the error of the interpolation by 256, once the step is small.
_INTERPOLATION_GAIN = 30
_LEVELS_STEP = 1 / 4  # in t: that small; interpolation needs more nodes than a sum does
_FINEST_K_STEP = 1 / 16  # a gamma is smooth, so a finer one only multiplies the nodes
_ONE_SIGMA = (0.16, 0.5, 0.84)


class Function(Integrated):
    """A function of the parameters. A k that was integrated out gets an axis of its own again.

    A method's values w are held on its free scale, where far tails keep their digits. A user's function is held as
    it is, since its range may be far wider than its values: their sign and scale are judged at the nodes.
    """

    def __init__(self, quadrature: Quadrature, target: Target) -> None:
        super().__init__(quadrature)
        self.span = Span(*target.range)
        self._target = dataclasses.replace(target, range=REAL) if target.kind == "function" else target
        self._held = Span(*self._target.range)
        self._known: dict[int, tuple[Grid, Grid, np.ndarray]] = {}

    @property
    def can_be_negative(self) -> bool:
        """Whether it is negative at any node: of the surveys, which reach farthest, or of any grid used since."""
        if self.span.low >= 0:
            return False
        for survey in self.quadrature.surveys:
            self._expanded(survey)
        zero = self._held.coordinate(0.0) if self._held.high > 0 else np.inf
        return any(np.any(w < zero) for _, _, w in self._known.values())

    def log_mean(self, transform: Transform) -> Estimated:
        def logs(w: np.ndarray) -> np.ndarray:
            x = self._held.value(w)[0]
            return transform(np.asarray(x), w if self._target.range == POSITIVE else np.log(np.abs(x)))

        def defined(w: np.ndarray) -> np.ndarray:
            """Far out, a function may overflow, or be inf − inf. Such nodes' mass counts as error."""
            values = logs(w)
            return np.where(values < np.inf, values, -np.inf)

        def given_rest(grid: Grid) -> np.ndarray:
            full, w = self._expanded(grid)
            return (
                defined(w) if full is grid else log_sum(full.tilted(defined(w)), -1) - log_sum(full.log_weight, -1)
            )

        quadrature = self.quadrature
        found = quadrature.log_mean(given_rest)
        full, w = self._expanded(quadrature.settled(0)[0])
        values = logs(w)
        if np.any((values == np.inf) & (full.log_weight > full.log_weight.max() - OVERFLOW_DEPTH)):
            return Estimated(np.inf, 0.0)
        lost = np.exp(full.log_integral(np.where(values < np.inf, -np.inf, 0)) - full.log_integral())
        # The axis for k is not among those that were refined, so its error is added.
        of_k = 0.0 if quadrature.gamma_shape is None else integral_errors(full, defined(w))[-2]
        return Estimated(found.value, max(found.error, lost, of_k))

    def _marginal(self) -> tuple[Marginal, float]:
        def errors(grid: Grid) -> np.ndarray:
            full, w, scale = self._rescaled(grid)
            law = Levels(full.log_weight, w, scale)
            probes = law.probes()
            fine, halves = law.below(probes), (full.halved(axis) for axis in range(w.ndim))
            changes = [abs(Levels(full.log_weight[h], w[h], scale).below(probes) - fine).max() for h in halves]
            changes = np.array(changes) / _INTERPOLATION_GAIN
            if full is not grid and grid.t:  # the step for k is the finest of the others
                changes[np.argmin(grid.steps)] = max(changes[np.argmin(grid.steps)], changes[-1])
                changes = changes[:-1]
            return np.append(changes, max(law.lost, integral_errors(grid, 0.0)[-1]))

        grid, error = self.quadrature.refine(0, errors, step=_LEVELS_STEP, load=self.quadrature.load)
        full, w, scale = self._rescaled(grid)
        return Levels(full.log_weight, w, scale), error

    def _rescaled(self, grid: Grid) -> tuple[Grid, np.ndarray, Span | Stretched]:
        """`_expanded`, on a scale that tames heavy tails for the interpolation; and that scale."""
        full, w = self._expanded(grid)
        known = ~np.isnan(w)
        if self._target.range != REAL or not known.any():
            return full, w, self._held
        (low, high, _), x = self.span, w[known]
        scale: Span | Stretched
        if x.min() >= 0:
            scale = Span(max(low, 0.0), min(high, 1.0) if low < 1 and x.max() <= 1 else high)
        elif x.max() <= 0:
            scale = Span(low, min(high, 0.0))
        else:
            values, below = outline_of(x, np.exp(full.log_weight[known] - full.log_weight[known].max()))
            left, centre, right = np.interp(_ONE_SIGMA, below, values)
            scale = Stretched(float(low), float(high), centre, (right - left) / 2 or 1.0)
        return full, np.asarray(scale.coordinate(w)), scale

    def _expanded(self, grid: Grid) -> tuple[Grid, np.ndarray]:
        """The grid over every parameter, and w at its nodes."""
        key = id(grid)
        if key not in self._known:
            full = over_all_parameters(self.quadrature, grid)
            self._known[key] = grid, full, self._values(full)
        return self._known[key][1:]

    def _values(self, grid: Grid) -> np.ndarray:
        w = np.full(grid.live.shape, np.nan)
        w[grid.live] = free_values(self._target, self.quadrature.model, grid.params[grid.live])
        return w


def over_all_parameters(quadrature: Quadrature, grid: Grid) -> Grid:
    """The grid, with an axis for k if that was integrated out."""
    if quadrature.gamma_shape is None:
        return grid
    step = float(np.clip(min(grid.steps, default=0), _FINEST_K_STEP, _LEVELS_STEP))
    return with_k(grid, quadrature.gamma_shape, quadrature.model.names.index("k"), step)
