"""Nested trapezoid rules that follow the posterior's ridge.

On each line the nodes are z = peak + width × stretch(t) at evenly spaced t, where the peak and the width are
those given the outer coordinates. The integrand is smooth in t, so the error falls exponentially with the step.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from burrjax.bayes.evaluation import ConcreteDensity, Peaks
from burrjax.bayes.rule import DROP, log_sum, ridge_of, stretch
from burrjax.numerics.arrays import Array

_FARTHEST = 64  # in t: 1e11 widths, which takes the narrowest peak's walk to its box
_AHEAD = 8  # steps of an innermost walk that are evaluated in one call


@dataclass(frozen=True)
class Grid:
    """Arrays with an axis for each coordinate, outermost first. Nodes that were left out have weight zero."""

    t: tuple[np.ndarray, ...]
    log_weight: np.ndarray  # the density of t
    params: np.ndarray  # as reported, along a last axis
    log_rate: np.ndarray

    @property
    def steps(self) -> tuple[float, ...]:
        return tuple(float(t[1] - t[0]) if len(t) > 1 else 1.0 for t in self.t)

    @cached_property
    def live(self) -> np.ndarray:
        return self.log_weight > -np.inf

    @cached_property
    def border(self) -> np.ndarray:
        """For each axis, the nodes at which a line along it ends."""
        padded, ends = np.pad(self.live, 1), []
        for axis in range(self.live.ndim):
            core = (slice(1, -1),) * self.live.ndim
            ends.append(self.live & ~(np.roll(padded, 1, axis) & np.roll(padded, -1, axis))[core])
        return np.array(ends)

    def log_integral(self, logs: np.ndarray | float = 0.0) -> float:
        """log ∫ e^logs × density."""
        return float(log_sum(self.tilted(logs)) + np.sum(np.log(self.steps)))

    def tilted(self, logs: np.ndarray | float) -> np.ndarray:
        return np.where(self.live, self.log_weight + logs, -np.inf)

    def halved(self, *axes: int) -> tuple[slice, ...]:
        """The index that leaves out every other node on these axes."""
        return tuple(slice(None, None, 1 + (axis in axes)) for axis in range(len(self.t)))

    def __getitem__(self, index: tuple[slice, ...]) -> "Grid":
        t = tuple(t[part] for t, part in zip(self.t, index, strict=True))
        return Grid(t, self.log_weight[index], self.params[index], self.log_rate[index])


class Walk(NamedTuple):
    """Lines followed outward at whole values of t: a row for each line."""

    t: np.ndarray
    z: np.ndarray  # on the ridge of the inner coordinates
    value: np.ndarray
    width: np.ndarray


class Sweep:
    """Grids for one order of integration."""

    def __init__(self, density: ConcreteDensity, order: tuple[int, ...], peak: Peaks, depth: float) -> None:
        self.density, self.order = density, order
        self.centre = float(peak.z[0, order[0]])
        self.ridge = self._walk(peak, 0, depth)
        self.width = float(self.ridge.width[0])

    def offset(self, t: np.ndarray) -> np.ndarray:
        return self.width * stretch(t)[0]

    def grid(self, steps: tuple[float, ...], low: float = -np.inf, high: float = np.inf) -> Grid:
        """The grid with these steps, powers of a half, whose outermost t runs from `low` to `high`."""
        walk, ts, index, log_slope = self.ridge, [], np.zeros((1, 0), int), np.zeros(1)
        for level, step in enumerate(steps):
            first, last = (max(low, walk.t[0]), min(high, walk.t[-1])) if level == 0 else walk.t[[0, -1]]
            ts.append(t := np.arange(first, last + step / 2, step))
            line, node, z = self._fill(walk, t, self.order[level])
            index = np.column_stack([index[line], node])
            log_slope = log_slope[line] + np.log(walk.width[line]) + stretch(t)[1][node]
            if level + 1 < len(steps):
                walk = self._walk(self.density.climb(z, self.order[level + 1 :]), level + 1, DROP)
        found = self.density.evaluate(z)

        def dense(values: Array, filler: float) -> np.ndarray:
            array = np.full((*map(len, ts), *values.shape[1:]), filler)
            array[tuple(index.T)] = values
            return array

        weight = dense(found.log_density + log_slope, -np.inf)
        return Grid(tuple(ts), weight, dense(found.params, np.nan), dense(found.log_rate, np.nan))

    def _walk(self, peaks: Peaks, level: int, depth: float) -> Walk:
        """From each peak outward on both sides, until the ridge has fallen by `depth` or leaves the box."""
        axis, inner, box = self.order[level], self.order[level + 1 :], self.density.box
        count, size = peaks.z.shape
        width, lean = _ridges(peaks.curvature, axis, inner)
        z = np.full((count, 2 * _FARTHEST + 1, size), np.nan)
        value = np.full(z.shape[:2], -np.inf)
        z[:, _FARTHEST], value[:, _FARTHEST] = peaks.z, peaks.value
        top = peaks.value.copy()
        line, sign = np.tile(np.flatnonzero(top > -np.inf), 2), np.repeat([-1, 1], np.sum(top > -np.inf))
        lean, ahead = lean[line], np.zeros((len(line), 0))
        for t in range(1, _FARTHEST + 1):
            if not len(line):
                break
            before = z[line, _FARTHEST + sign * (t - 1)]
            move = peaks.z[line, axis] + width[line] * stretch(sign * t)[0] - before[:, axis]
            here = before + lean * move[:, None]
            if inner:
                # Along the ridge's last direction, or straight on: whichever starts higher.
                straight = before + np.eye(size)[axis] * move[:, None]
                heights = self.density.evaluate(np.concatenate([here, straight])).log_density.reshape(2, -1)
                start = np.where((heights[0] >= heights[1])[:, None], here, straight)
                here, height, *_ = self.density.climb(start, inner)
                lean = (here - before) / move[:, None]
            else:
                if not ahead.shape[1]:
                    offsets = np.outer(sign * width[line], stretch(t + np.arange(_AHEAD))[0])
                    points = peaks.z[line, None] + offsets[..., None] * np.eye(size)[axis]
                    ahead = np.reshape(self.density.evaluate(points.reshape(-1, size)).log_density, (-1, _AHEAD))
                height, ahead = ahead[:, 0], ahead[:, 1:]
            z[line, _FARTHEST + sign * t], value[line, _FARTHEST + sign * t] = here, height
            weight = height + stretch(np.array(t))[1]
            np.maximum.at(np.asarray(top), line, weight)
            going = (weight > top[line] - depth) & box.holds(here)
            line, sign, lean, ahead = line[going], sign[going], lean[going], ahead[going]
        reached = np.flatnonzero(np.any(~np.isnan(z[..., 0]), axis=0))
        part = slice(reached[0], reached[-1] + 1) if len(reached) else slice(_FARTHEST, _FARTHEST + 1)
        return Walk(np.arange(-_FARTHEST, _FARTHEST + 1.0)[part], z[:, part], value[:, part], width)

    @staticmethod
    def _fill(walk: Walk, t: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The line, the index in t and the point of each node that lies within a walk."""
        below, above = ((rounded(t) - walk.t[0]).astype(int) for rounded in (np.floor, np.ceil))
        offset, rungs = stretch(t)[0], stretch(walk.t)[0]
        share = (offset - rungs[below]) / np.where(above > below, rungs[above] - rungs[below], 1)
        walked = ~np.isnan(walk.z[..., axis])
        line, node = np.nonzero(walked[:, below] & walked[:, above])
        start, stop = walk.z[line, below[node]], walk.z[line, above[node]]
        return line, node, start + share[node, None] * (stop - start)


def _ridges(curvature: Array, axis: int, inner: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """`ridge_of` each peak, along `axis` and over `inner`. The direction has an entry for every coordinate."""
    axes, direction = [axis, *inner], np.zeros(curvature.shape[:2])
    width, lean = ridge_of(np.where(np.isfinite(curvature), curvature, 0)[:, axes][:, :, axes], _least_squares)
    direction[:, axis], direction[:, axes[1:]] = 1, lean
    return np.asarray(width), direction


def _least_squares(matrices: Array, right: Array) -> np.ndarray:
    return np.einsum("bij,bj->bi", np.linalg.pinv(matrices, hermitian=True), right)
