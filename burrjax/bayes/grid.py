"""The rule for few parameters: nested trapezoid rules that follow the posterior's ridge.

On each line the nodes are z = peak + width × stretch(t) at evenly spaced t, where the peak and the width are those
given the outer coordinates. The integrand is smooth in t, so the error falls exponentially with the step (Trefethen
and Weideman 2014). The checks are, for each axis, the change when every other node is left out; and then, for each,
the mass at its ends.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.bayes.density import Density, log_gamma_density
from burrjax.bayes.evaluation import LEAST_CURVATURE, Peak, climb, evaluate
from burrjax.bayes.nodes import Located, Nodes
from burrjax.bayes.spans import stretch
from burrjax.compiling.kernel import planned
from burrjax.numerics.arrays import Array, concatenated, namespace, row_at, scan

MOST_PARAMETERS = 3  # the nodes multiply by about a hundred with each
FULL_DEPTH = 36.0  # nodes this far below the peak, in the logarithm, are lost in rounding
# The t at which a line is first tried. The last is 1e11 widths out, which takes the narrowest peak to its box.
_TRIALS = np.array([0, 1, 2, 3, 4, 5, 6.5, 8, 10, 13, 16, 20, 25, 32, 40, 50, 64])
_NEAR_TRIALS = 11  # those within 750 widths, which are all that a shallow grid takes
_WALKED = 4  # a ridge is followed to this many times the depth, in case it rises again
# In a marginal's series, for each node on a line. A kernel cannot drop those that are noise, so it takes fewer.
_TERMS, _TERMS_IN_KERNEL = 1.25, 7  # the second is for the root of their number
_TAIL = 1 / 4  # of a line's nodes: a tail beyond it may hold as much as so many of its last

_FIRST_COUNTS = {1: 129, 2: 81, 3: 49}  # on the host, by the number of parameters
_GROWTH, _DEEPENING = 1.5, 4
_GREATEST_DEPTH = 2000  # a grid that is this deep goes no deeper; nor do the rays
_LONGEST_LINES = {1: 20_000, 2: 1200, 3: 400}  # by the number of axes
_MOST_NODES = 2_000_000  # a grid then takes some seconds, and some hundred megabytes
_MOST_EVALUATED = 1_000_000  # of those, the nodes that need the likelihood
# An axis is refined only if its error is at least these shares of those that refining leaves, and of the largest.
_OF_OTHERS, _OF_LARGEST = 1 / 4, 1 / 100


class Grid(NamedTuple):
    """Its settings are by axis: the coordinates, and then the powers."""

    counts: tuple[int, ...]  # of the nodes on each line
    depths: tuple[float, ...]  # below its peak, in the logarithm, to which each line is followed

    @classmethod
    def even(cls, axes: int, count: int | None = None, depth: float = FULL_DEPTH) -> "Grid":
        return cls((count or _FIRST_COUNTS[axes],) * axes, (depth,) * axes)

    def nodes(self, located: Located, powers: tuple[int, ...]) -> Nodes:
        density, xp, size = located.density, namespace(located.peak), len(located.density.names)
        peaks = row_at(located.peak, None)
        z, log_weight = peaks.z, xp.zeros(1)
        for axis in range(size):
            peaks = climb(density, z, axis) if axis else peaks
            z, log_steps = _lines(density, peaks, axis, self.counts[axis], self.depths[axis])
            log_weight = (log_weight[:, None] + log_steps).ravel()
        points = evaluate(density, z)
        z = xp.where((points.log_density > -np.inf)[:, None], z, np.nan)
        for place in powers:
            offsets, log_steps = _gamma_line(
                density.shapes[place], self.counts[size + place], self.depths[size + place]
            )
            points = density.moved(row_at(points, np.s_[:, None]), [place], offsets[None, :, None])
            points = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), points)
            log_weight = (log_weight[:, None] + log_steps[None]).ravel()
        counts = [self.counts[axis] for axis in _axes(density, powers)]
        checks = _checks((points.log_density > -np.inf).reshape(counts), log_weight.dtype)
        longest = max(counts, default=0)
        terms = round(_TERMS * longest if xp is np else _TERMS_IN_KERNEL * math.sqrt(longest))
        return Nodes.of(located, z, points, log_weight + points.log_density, checks, powers, terms)

    def finer(self, located: Located, powers: tuple[int, ...], errors: np.ndarray, goal: float) -> "Grid | None":
        axes, counts, depths = _axes(located.density, powers), np.array(self.counts), np.array(self.depths)
        coarse, cut, (missed, undefined) = np.split(errors, [len(axes), 2 * len(axes)])
        cut = np.maximum(cut, missed * (axes < len(located.peak.z)))
        least = max(goal, errors.max() * _OF_LARGEST)
        depths[axes[(cut > least) & (depths[axes] < _GREATEST_DEPTH)]] *= _DEEPENING
        least = max(least, _OF_OTHERS * np.max(cut, initial=undefined))
        for axis in axes[np.argsort(-coarse)][: np.sum(coarse > least)]:
            grown = counts.copy()
            grown[axis] = 2 * math.floor(counts[axis] * _GROWTH / 2) + 1
            if not _is_affordable(located, grown[axes]):
                break
            counts = grown
        found = Grid(tuple(counts.tolist()), tuple(depths.tolist()))
        return None if found == self else found


def _axes(density: Density, powers: tuple[int, ...]) -> np.ndarray:
    size = len(density.names)
    return np.array([*range(size), *(size + place for place in powers)], int)


def _is_affordable(located: Located, counts: np.ndarray) -> bool:
    evaluated = int(np.prod(counts[: len(located.density.names)]))
    is_small = counts.max() <= _LONGEST_LINES[len(counts)] and counts.prod() <= _MOST_NODES
    return is_small and evaluated <= _MOST_EVALUATED and located.can_afford(evaluated)


def _checks(is_live: Array, dtype: Any) -> Array:
    xp, shape, halved, ends = namespace(is_live), is_live.shape, [], []
    for axis, count in enumerate(shape):
        signs = (-1.0) ** np.arange(count).reshape(-1, *[1] * (len(shape) - axis - 1))
        halved.append(np.broadcast_to(signs.astype(dtype), shape).ravel())
        line = xp.any(is_live.reshape(math.prod(shape[:axis]), count, -1), axis=2)
        padded = xp.pad(line, ((0, 0), (1, 1)))
        is_end = line & ~(padded[:, :-2] & padded[:, 2:])
        ends.append(xp.repeat(is_end.ravel(), math.prod(shape[axis + 1 :])).astype(dtype) * (_TAIL * count))
    return xp.stack([*halved, *ends]) if shape else np.zeros((0, 1), dtype)


def _trials(depth: float, dtype: Any) -> np.ndarray:
    """The t of each, from the lowest to the highest."""
    outward = _TRIALS if depth >= FULL_DEPTH else _TRIALS[:_NEAR_TRIALS]
    return np.concatenate([-outward[:0:-1], outward]).astype(dtype)


def _lines(density: Density, peaks: Peak, axis: int, count: int, depth: float) -> tuple[Array, Array]:
    """The nodes along this axis through each peak, in one list; and by line, the logarithm of each one's step."""
    xp, (lines, size) = namespace(peaks), peaks.z.shape
    tried = stretch(_trials(depth, peaks.z.dtype))[0]
    width, unit = peaks.frame[:, axis, axis], (np.arange(size) == axis).astype(tried.dtype)[None, None]

    def straight(offsets: Array) -> Array:
        return peaks.z[:, None] + (width[:, None] * offsets)[..., None] * unit

    if axis + 1 == size:
        heights = evaluate(density, straight(tried[None]).reshape(-1, size)).log_density.reshape(lines, -1)
    else:
        ridge, heights = _ridge(density, peaks, axis, tried, depth)
    offsets, log_steps = _spaced(heights, count, depth)
    z = straight(offsets)
    if axis + 1 < size:  # the inner coordinates start from the ridge, interpolated
        passed = xp.clip((offsets[..., None] - tried[None, None, :-1]) / np.diff(tried)[None, None], 0, 1)
        z = xp.where(unit == 1, z, ridge[:, :1] + passed @ xp.diff(ridge, axis=1))
    return z.reshape(-1, size), xp.log(width)[:, None] + log_steps


def _gamma_line(shape: Array, count: int, depth: float) -> tuple[Array, Array]:
    """The logarithms of a power's nodes over its mean, and those of their steps."""
    width = (shape + LEAST_CURVATURE) ** -0.5
    heights = log_gamma_density(shape, width * stretch(_trials(depth, width.dtype))[0])
    offsets, log_steps = _spaced(heights[None], count, depth)
    return width * offsets[0], log_steps[0]


def _ridge(density: Density, peaks: Peak, axis: int, offsets: np.ndarray, depth: float) -> tuple[Array, Array]:
    """For each peak and each offset along the axis, the peak over the inner coordinates, and its height."""
    xp, (lines, size), middle = namespace(peaks), peaks.z.shape, len(offsets) // 2
    both = concatenated(peaks, peaks)
    outward = both.frame[:, :, axis] * np.repeat([-1, 1], lines).astype(offsets.dtype)[:, None]
    is_axis = (np.arange(size) == axis)[None]

    def advance(state: Any, move: Array) -> tuple[Any, Any]:
        last, slope, is_alive = state
        # Along the ridge's last direction, or straight on: whichever starts higher.
        guesses = last + move * xp.where(is_axis, outward, slope), last + move * xp.where(is_axis, outward, 0)
        first, second = xp.split(evaluate(density, xp.concatenate(guesses)).log_density, 2)
        start = xp.where((first >= second)[:, None], *guesses)
        top = climb(density, xp.where(is_alive[:, None], start, np.nan), axis + 1)
        z = xp.where(xp.isfinite(top.value)[:, None], top.z, last)
        return (z, (z - last) / move, top.value > both.value - _WALKED * depth), (z, top.value)

    def joined(walked: Array, centre: Array) -> Array:
        return xp.concatenate([walked[::-1, :lines], centre[None], walked[:, lines:]]).swapaxes(0, 1)

    with planned(middle):  # so that one walk is not taken for a loop over posteriors, and compiled
        z, heights = scan(advance, (both.z, outward, xp.isfinite(both.value)), np.diff(offsets[middle:]))
    return joined(z, peaks.z), joined(heights, peaks.value)


def _spaced(heights: Array, count: int, depth: float) -> tuple[Array, Array]:
    """From each line's heights at the trials: its nodes' offsets, in widths, and the logarithms of their steps."""
    xp, trials = namespace(heights), _trials(depth, heights.dtype)
    heights, middle = heights + stretch(trials)[1][None], len(trials) // 2
    drops = xp.max(heights, axis=1, keepdims=True) - heights
    low, high = (_reach(side, trials[middle:], depth) for side in (drops[:, middle::-1], drops[:, middle:]))
    step = ((high + low) / (count - 1))[:, None]
    offsets, log_slopes = stretch(step * np.arange(count, dtype=heights.dtype)[None] - low[:, None])
    return offsets, xp.log(step) + log_slopes


def _reach(drops: Array, trials: np.ndarray, depth: float) -> Array:
    """The t at which each line has fallen by the depth: a trial, or on a shallow grid between two."""
    xp, goal = namespace(drops), math.sqrt(depth)
    roots = xp.minimum(xp.sqrt(xp.where(xp.isnan(drops), np.inf, drops)), 2 * goal)
    near, far = roots[:, :-1], roots[:, 1:]
    share = xp.where((far > goal) & (depth < FULL_DEPTH), (goal - near) / (far - near), 1)
    return xp.max(xp.where(near < goal, trials[None, :-1] + share * np.diff(trials)[None], 1), axis=1)
