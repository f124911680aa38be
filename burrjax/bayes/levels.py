"""The posterior law of any function of the parameters, from where its level sets cross a grid's lines.

Counting the nodes below a level would converge only as fast as the step shrinks. Here each crossing is
found by interpolation, and each line's mass up to it too, so the sum over the lines is smooth.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from burrjax.bayes.grid import Grid
from burrjax.bayes.marginals import Marginal, outline_of
from burrjax.bayes.rule import DROP, stretch, width_of
from burrjax.bayes.spans import Span, Stretched

_STENCIL = np.arange(-3, 5)  # about the cell from 0 to 1
_POWERS = np.arange(len(_STENCIL))
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_STENCIL, increasing=True)).T
_HUGE = 1e150  # stands for infinity, yet its products stay finite
_LIGHTEST_NODE = 1e-15  # of the heaviest: a lighter one does not change a running sum
_LIGHTEST_LINE = 1e-13  # likewise; thousands of lighter lines stay far below the tolerance
_NEWTON_STEPS = 5  # from the chord's root, each doubles the digits
_BRACKET_SLACK = 1e-9  # in cells: a step that has converged may leave its bracket by rounding
_FARTHEST_K = 40  # in t: past where any gamma has fallen by `DROP`
_LARGEST_OFFSET = 600  # in log k, short of overflow


class Levels(Marginal):
    """`values` holds w at the nodes; the lines run along the axis on which it changes most."""

    def __init__(self, log_weight: np.ndarray, values: np.ndarray, span: Span | Stretched) -> None:
        self.span = span
        weights = np.exp(log_weight - log_weight.max())
        weights, values = np.where(np.isnan(values), 0, weights), np.clip(values, -_HUGE, _HUGE)
        self.lost = 1 - weights.sum() / np.exp(log_weight - log_weight.max()).sum()
        heavy = weights > _LIGHTEST_NODE
        self.outline = outline_of(values[heavy], weights[heavy])

        ranks = np.interp(values, *self.outline)
        changes = [np.nansum(weights * abs(np.gradient(ranks, axis=axis))) for axis in range(values.ndim)]
        weights, values = (np.moveaxis(array, int(np.argmax(changes)), -1) for array in (weights, values))
        kept = weights.max(-1) > _LIGHTEST_LINE
        weights, values = weights[kept], _filled(values[kept])

        margins = ((0, 0), (-_STENCIL[0], _STENCIL[-1] - 1))
        self._values = values
        self._value_windows = sliding_window_view(np.pad(values, margins, "edge"), len(_STENCIL), axis=1)
        self._weight_windows = sliding_window_view(np.pad(weights, margins), len(_STENCIL), axis=1)
        cells = self._weight_windows @ (_TO_POLYNOMIAL @ (1 / (_POWERS + 1)))
        self._masses = np.pad(np.cumsum(cells, axis=1), ((0, 0), (1, 0)))
        self._total = self._masses[:, -1].sum()
        self._last: tuple[float, tuple[float, float]] = (np.nan, (np.nan, np.nan))

    def below(self, w: np.ndarray) -> np.ndarray:
        return np.array([self._at(level)[0] for level in w])

    def height(self, w: np.ndarray) -> np.ndarray:
        return np.array([self._at(level)[1] for level in w])

    def _at(self, level: float) -> tuple[float, float]:
        """The probability below the level, and the density there."""
        if level == self._last[0]:
            return self._last[1]
        under = self._values <= level
        line, cell = np.nonzero(under[:, :-1] != under[:, 1:])
        sign = np.where(under[line, cell], 1.0, -1.0)
        curve = sign[:, None] * ((self._value_windows[line, cell] - level) @ _TO_POLYNOMIAL)
        start, stop = (sign * (self._values[line, cell + end] - level) for end in (0, 1))
        root, low, high = start / (start - stop), np.zeros(len(line)), np.ones(len(line))
        for _ in range(_NEWTON_STEPS):
            powers = np.vander(root, len(_POWERS), increasing=True)
            excess, slope = np.sum(curve * powers, 1), (curve[:, 1:] * powers[:, :-1]) @ _POWERS[1:]
            low, high = np.where(excess < 0, root, low), np.where(excess < 0, high, root)
            moved = root - excess / slope
            root = np.where(
                (moved >= low - _BRACKET_SLACK) & (moved <= high + _BRACKET_SLACK), moved, (low + high) / 2
            )
        terms = (self._weight_windows[line, cell] @ _TO_POLYNOMIAL) * np.vander(root, len(_POWERS), increasing=True)
        mass = self._masses[line, cell] + root * (terms @ (1 / (_POWERS + 1)))
        below = self._masses[under[:, -1], -1].sum() + sign @ mass
        height = np.sum(terms.sum(1) / np.where(slope > 0, slope, stop - start))
        self._last = level, (below / self._total, height / self._total)
        return self._last[1]


def with_k(grid: Grid, shape: float, index: int, step: float) -> Grid:
    """The grid with a last axis for a k that was integrated out."""
    t = np.arange(-_FARTHEST_K, _FARTHEST_K, step)
    offset, log_slope = stretch(t)
    offset = offset * float(width_of(shape))
    log_weight = shape * (offset - np.expm1(offset)) + log_slope
    kept = (log_weight > -DROP) & (abs(offset) < _LARGEST_OFFSET)
    t, offset, log_weight = t[kept], offset[kept], log_weight[kept]
    params = np.repeat(grid.params[..., None, :], len(t), axis=-2)
    params[..., index] = shape * np.exp(offset - np.expand_dims(grid.log_rate, -1))
    weight = np.expand_dims(grid.log_weight, -1) + log_weight
    log_rate = np.broadcast_to(np.expand_dims(grid.log_rate, -1), weight.shape)
    return Grid((*grid.t, t), weight, params, log_rate)


def _filled(values: np.ndarray) -> np.ndarray:
    """Each NaN replaced by the value before it on its line, or else by the first one."""
    known = ~np.isnan(values)
    source = np.where(known, np.arange(values.shape[1]), np.argmax(known, axis=1)[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(source, axis=1), axis=1)
