"""Climbing a regression's likelihood: L-BFGS moves, and Newton's step says whether it ended on a peak.

The coefficients are those of orthonormal columns, so a step of 1 is a large change in any of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from burrjax.estimators.rowwise import Linear, Local, ascend, expansion, is_sound
from burrjax.families import Family
from burrjax.numerics.agreement import generic_weights
from burrjax.numerics.newton import tolerances
from burrjax.numerics.precision import to_host

_TOLERANCE = tolerances(np.float64)
_MAX_ROUNDS = 30
# Values of log k at which the rest is maximised. The ends are as good as the limiting laws.
_LOG_POWERS = np.array([-14, -12, -10, -8, -6.5, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4.5, 6, 8, 11, 14])


class Point(NamedTuple):
    x: np.ndarray
    local: Local
    peak: bool = False  # a strict local maximum along the directions that were free

    @property
    def value(self) -> float:
        return self.local.value


def inverse_root(curvature: np.ndarray) -> tuple[np.ndarray, bool]:
    """W with W Wᵀ the inverse of `curvature` made positive definite, and whether it was so already."""
    scale = 1 / np.sqrt(np.maximum(abs(np.diag(curvature)), 1e-14))
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    root = scale[:, None] * vectors / np.sqrt(np.maximum(abs(values), 1e-14))
    return root, bool(np.all(values > 1e-12) and np.all(np.sum(root**2, axis=1) < 0.1 / _TOLERANCE.curvature))


class Surface:
    """A regression's log-likelihood. The rows of `held` are combinations of coefficients that must not move.

    `power` is the combination that gives the mean of log k, where the family has a free power k.
    """

    def __init__(self, family: Family, model: Linear, kinds: tuple[str, ...], power: np.ndarray | None) -> None:
        self.family, self.kinds, self.power = family, kinds, power
        self.size, self.units = int(model.owners.sum()), float(model.weight.sum())
        self._model = jax.device_put(model)
        self._rows, self._width = model.columns.shape

    def at(self, x: np.ndarray) -> Point:
        found = to_host(expansion.sized(self._rows)(self.family, self._model, self._padded(x), kinds=self.kinds))
        found = found._replace(
            gradient=found.gradient[: self.size], hessian=found.hessian[: self.size, : self.size]
        )
        if not (
            np.isfinite(found.value) and np.isfinite(found.gradient).all() and np.isfinite(found.hessian).all()
        ):
            found = Local(-np.inf, np.zeros(self.size), np.zeros((self.size,) * 2), -np.inf, found.constant)
        return Point(x, found)

    def is_sound(self, point: Point) -> bool:
        """Whether the derivatives at this point can be trusted."""
        if not self.family._law.written:
            return True
        direction = inverse_root(-point.local.hessian)[0] @ generic_weights(self.size) / np.sqrt(self.size)
        run = is_sound.sized(self._rows)
        return bool(run(self.family, self._model, self._padded(point.x), self._padded(direction), kinds=self.kinds))

    def nears_an_edge(self, point: Point, log_power: float = -7.0) -> bool:
        """Whether a climb is on its way to k = 0, where the law gains an edge and the likelihood a kink."""
        return not point.peak and self.power is not None and self.power @ point.x < log_power

    def climb(self, point: Point, held: Sequence[np.ndarray] = ()) -> Point:
        """Go up from `point`. A peak needs a negative definite Hessian and a vanishing Newton step."""
        free = self._free(held)
        for _ in range(_MAX_ROUNDS):
            if point.value == -np.inf:
                break
            gradient, curvature = free.T @ point.local.gradient, -free.T @ point.local.hessian @ free
            root, curved = inverse_root(curvature)
            step = root @ (root.T @ gradient)
            length, gain, size = np.max(abs(step), initial=0), gradient @ step, 1 + abs(point.value)
            if curved and length < 0.02 and gain < 1e3 * _TOLERANCE.gain * size:
                # This close, rounding hides the gain from a line search, and Newton's step is safe.
                point = self.at(point.x + free @ step)
                if length < _TOLERANCE.step:
                    return point._replace(peak=point.value > -np.inf)
                continue
            if gain < _TOLERANCE.gain * size or self.nears_an_edge(point._replace(peak=False), _LOG_POWERS[0] - 1):
                break
            # L-BFGS starts out as Newton's method would, damped so that no first step is huge.
            damping = np.max(abs(gradient)) * (length > 1 or not curved)
            directions = free @ inverse_root(curvature + damping * np.eye(len(gradient)))[0]
            reached = self.at(self._ascended(point.x, directions))
            if not reached.value > point.value:
                break
            point = reached
        return point._replace(peak=False)

    def slide(self, point: Point, along: np.ndarray, value: float, held: Sequence[np.ndarray] = ()) -> Point:
        """The highest point near `point` at which the combination `along` has this value."""
        allowed, free = self._free(held), self._free([*held, along])
        direction = allowed @ (allowed.T @ along)
        plain = direction * (value - along @ point.x) / (along @ direction)
        root, _ = inverse_root(-free.T @ point.local.hessian @ free)
        bent = plain + free @ root @ (root.T @ (free.T @ point.local.hessian @ plain))
        start = max(self.at(point.x + bent), self.at(point.x + plain), key=lambda start: start.value)
        return self.climb(start, [*held, along])

    def search(self, starts: Sequence[Point], held: Sequence[np.ndarray] = ()) -> list[Point]:
        """The ends of climbs from each start and from each rise in the profile of the power, highest first."""
        ends = [self.climb(start, held) for start in starts]
        if self.power is not None and np.linalg.norm(self._free(held).T @ self.power) > 1e-8:
            profile = self._power_profile(starts[0], self.power, held)
            heights = np.array([-np.inf, *(point.value for point in profile), -np.inf])
            rises = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
            for point in (profile[index] for index in rises):
                at_end = self.power @ point.x < _LOG_POWERS[0] + 0.1
                ends.append(point._replace(peak=False) if at_end else self.climb(point, held))
        return sorted(ends, key=lambda point: -point.value)

    def _power_profile(self, start: Point, power: np.ndarray, held: Sequence[np.ndarray]) -> list[Point]:
        """With k held, the built-in laws have one peak, so any others show along k."""
        middle = self.climb(start, [*held, power])
        sides = []
        for values in (
            _LOG_POWERS[power @ start.x - 0.3 > _LOG_POWERS][::-1],
            _LOG_POWERS[power @ start.x + 0.3 < _LOG_POWERS],
        ):
            points = [middle]
            for value in values:
                if points[-1].value <= middle.value - 50 - self.units / 10:
                    break
                points.append(self.slide(points[-1], power, value, held))
            sides.append(points)
        return [*sides[0][:0:-1], *sides[1]]

    def _free(self, held: Sequence[np.ndarray]) -> np.ndarray:
        """An orthonormal basis of the moves that leave `held` alone."""
        if not len(held):
            return np.eye(self.size)
        return np.linalg.qr(np.transpose(held), mode="complete")[0][:, len(held) :]

    def _ascended(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        square = np.pad(directions, [(0, self._width - size) for size in directions.shape])
        reached = ascend.sized(self._rows)(self.family, self._model, self._padded(x), square, kinds=self.kinds)
        return np.asarray(reached)[: self.size]

    def _padded(self, x: np.ndarray) -> np.ndarray:
        return np.pad(x, (0, self._width - self.size))
