"""A concrete posterior's integrals: surveyed far out for their mass, then refined until they settle.

Each parameter is integrated outermost once. That gives its marginal directly, and the totals check each other.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from burrjax.bayes import setup
from burrjax.bayes.evaluation import ConcreteDensity, Peaks
from burrjax.bayes.existence import Existence
from burrjax.bayes.grid import Grid, Sweep
from burrjax.bayes.joint import Peak
from burrjax.bayes.priors import Prior
from burrjax.bayes.reach import cumulative_hazard
from burrjax.bayes.rule import DROP, log_sum
from burrjax.families import Parametric
from burrjax.models.data import size_of
from burrjax.numerics.newton import Outcome
from burrjax.samples import Data

# On the change in a result when every other node is left out, which far exceeds the error of the result itself.
TOLERANCE = 1e-6
_MOST_NODES = 600_000  # on one grid, which then takes some seconds and tens of megabytes
# The steps in t, by the number of axes.
_COARSEST = {1: 2.0**-3, 2: 2.0**-2, 3: 2.0**-1}
_FINEST = {1: 2.0**-11, 2: 2.0**-6, 3: 2.0**-4}
_MOST_EVALUATIONS = 4e9  # nodes times rows: about a minute
MOST_PARAMETERS = max(_COARSEST)
_GAMMA_LOAD = 30  # about the nodes on the axis that a gamma k gets back
# An axis is refined only if its error is at least these shares of the irreducible errors, and of the largest.
_OF_STUCK, _OF_LARGEST = 1 / 4, 1 / 100
_MOST_PEAKS = 3  # a ridge may lead to a higher peak, and each limit has at most one on its way
_HIGHER = 0.5  # in the logarithm: a peak that is higher by less would centre the grid no better
_NEAR_MASS = 40  # in each coordinate: a gap to a bound has vanished in rounding by then

# The logarithm of a non-negative function, at the nodes of a grid.
LogFunction = Callable[[Grid], np.ndarray | float]


class Estimated(NamedTuple):
    value: float
    error: float


class Quadrature:
    """Call it in 64-bit mode, with NumPy's warnings off: infinities are ordinary values here."""

    def __init__(self, model: Parametric, prior: Prior, data: Data) -> None:
        self._prior = prior  # it owns any function that compiled code calls back
        prepared = setup.prepare(model, prior, data)
        self.density, starts = prepared.density, prepared.starts
        self.model, self.names, self.rows = model, self.density.names, size_of(data)
        self.gamma_shape = None if self.density.gamma_shape is None else float(self.density.gamma_shape)
        self.sweeps: list[Sweep] = []
        self._grids: dict[tuple, Grid] = {}
        self._axes = axes = tuple(range(len(self.names)))
        if not axes:
            z, box, self.spans = setup.frame(self.density, starts)
            node = ConcreteDensity(self.density, box).evaluate(z[:1])
            self.surveys = [Grid((), *(np.asarray(column[0]) for column in node))]
            if not np.isfinite(node.log_density[0]):
                raise ValueError("the posterior is improper: the likelihood does not fall as k → ∞")
            self.existence = Existence(prepared, Peak(z[0], node.log_density[0], np.zeros((0, 0))))
            return

        depth = float(cumulative_hazard(self.density))
        for first in axes:
            order = (first, *(axis for axis in axes if axis != first))
            density = self.density.ordered(order)
            z, box, self.spans = setup.frame(density, starts)
            concrete = ConcreteDensity(density, box)
            peak = self._highest(concrete, z)
            if first == 0:
                self.existence = Existence(
                    prepared._replace(density=density), Peak(*(each[0] for each in peak[:3]))
                )
            for _ in range(_MOST_PEAKS):
                sweep = Sweep(concrete, order, peak, depth)
                if sweep.ridge.value.max() < peak.value[0] + _HIGHER:
                    break
                peak = self._highest(concrete, sweep.ridge.z[0, [np.argmax(sweep.ridge.value[0])]])
            self.sweeps.append(sweep)
            self._peak = peak
        self.surveys = [sweep.grid((1.0,) * len(axes)) for sweep in self.sweeps]

    @property
    def load(self) -> float:
        """For `refine`, when the caller needs nodes over every parameter."""
        return 1 if self.gamma_shape is None else _GAMMA_LOAD

    def settled(self, first: int) -> tuple[Grid, float]:
        """`refine`, for the normalising integral alone."""
        return self.refine(first, lambda grid: integral_errors(grid, 0.0))

    def refine(
        self,
        first: int,
        errors: Callable[[Grid], np.ndarray],
        function: LogFunction = lambda _: 0.0,
        step: float = np.inf,
        load: float = 1.0,
    ) -> tuple[Grid, float]:
        """The grid with axis `first` outermost that covers the function's mass, and the error left on it.

        The step is halved on each axis whose error is too large, as far as the budget allows. `load` is
        the number of values that the caller keeps for each node.
        """
        if not self.sweeps:
            return self.surveys[0], float(np.max(errors(self.surveys[0]), initial=0))
        survey, size = self.surveys[first], len(self.names)
        wanted = np.zeros(len(survey.t[0]), bool)
        for logs in (0.0, function(survey)):
            totals = log_sum(survey.tilted(logs), tuple(range(1, size)))
            wanted |= totals > np.max(totals, where=np.isfinite(totals), initial=-np.inf) - DROP
        low, high = survey.t[0][np.flatnonzero(wanted | (survey.t[0] == 0))[[0, -1]]] + (-1, 1)
        steps = np.full(size, min(step, _COARSEST[size]))
        while True:
            key = (first, low, high, *steps)
            if key not in self._grids:
                self._grids[key] = self.sweeps[first].grid(tuple(steps), low, high)
            grid = self._grids[key]
            error = np.nan_to_num(errors(grid), nan=np.inf)
            # An axis is worth refining only while its error stands out from those that cannot be reduced.
            stuck = np.max(error[size:], initial=0) + np.max(error[:size][steps <= _FINEST[size]], initial=0)
            least = max(TOLERANCE, stuck * _OF_STUCK, error[:size].max() * _OF_LARGEST)
            coarse = (error[:size] > least) & (steps > _FINEST[size])
            nodes = grid.live.sum() * 2 ** coarse.sum()
            if not coarse.any() or nodes * load > _MOST_NODES or nodes * self.rows > _MOST_EVALUATIONS:
                return grid, float(error.max())
            steps = np.where(coarse, steps / 2, steps)

    def log_mean(self, function: LogFunction, first: int = 0) -> Estimated:
        """log E e^function, and its error."""
        grid, error = self.refine(first, lambda grid: integral_errors(grid, function(grid)), function)
        return Estimated(grid.log_integral(function(grid)) - grid.log_integral(), error)

    def mode(self) -> np.ndarray:
        """The peak of the density of the parameters themselves; NaN if there is none near the mass."""
        survey = self.surveys[0]
        params, log_rate = survey.params, survey.log_rate
        if self.sweeps:
            concrete = self.sweeps[-1].density
            peak = concrete.climb(self._peak.z, self._axes, measure=0.0)
            _, (params,), (log_rate,) = map(np.asarray, concrete.evaluate(peak.z))
            # A climb that levels off against a bound of the prior has its peak there.
            bounded = any(np.isfinite(span.high) or 0 < np.abs(span.low) < np.inf for span in self.spans)
            level = (
                bounded and peak.outcome[0] == Outcome.FLAT and np.all(np.abs(peak.z - self._peak.z) < _NEAR_MASS)
            )
            if peak.outcome[0] != Outcome.PEAK and not level:
                return np.full_like(params, np.nan)
        if self.gamma_shape is None:
            return params
        if self.gamma_shape < 1 and self.sweeps:
            return np.full_like(params, np.nan)
        k = max(self.gamma_shape - 1, 0) * np.exp(-log_rate)
        return np.where(np.array(self.model.names) == "k", k, params)

    def _highest(self, concrete: ConcreteDensity, starts: np.ndarray) -> Peaks:
        peaks = concrete.climb(starts, self._axes)
        peak = Peaks(*(column[[np.argmax(peaks.value)]] for column in peaks))
        if not np.isfinite(peak.value[0]):
            raise ValueError(setup.NO_PEAK)
        return peak


def integral_errors(grid: Grid, logs: np.ndarray | float) -> np.ndarray:
    """For the total and the integral of e^logs: the change from halving each axis, then the share at the ends."""
    errors = np.zeros(len(grid.t) + 1)
    for tilted in (grid.log_weight, grid.tilted(logs)) if grid.t else ():
        if np.any(tilted != -np.inf):
            shares = np.exp(tilted - log_sum(tilted))
            changes = [abs(2 * shares[grid.halved(axis)].sum() - 1) for axis in range(len(grid.t))]
            errors = np.maximum(errors, [*changes, 2 * shares[grid.border.any(0)].sum() / min(grid.steps)])
    return errors
