"""The range of the axes over which a profile or a contour plot shows all of its region."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from burrjax.families import Family
from burrjax.families.law import POSITIVE, REAL
from burrjax.fitting.result import Fit
from burrjax.models.targets import Target
from burrjax.numerics.precision import to_host

_ROUNDS = 6  # of refining the window
_SETTLED = 0.2  # of the window's width: a smaller move ends the search
_REACH = 5.0  # large steps: a likelihood that stays high this far out is shown as open


class Span(NamedTuple):
    """Where to look along one axis, on the target's free scale."""

    target: Target
    center: float
    width: float  # a first guess at the half-width
    unit: float  # a large step in the target

    @property
    def logged(self) -> bool:
        return self.target.range == POSITIVE

    def values(self, free: np.ndarray) -> np.ndarray:
        return np.asarray(self.target.bounded(free))


def span_of(fit: Fit, target: Target) -> Span:
    """At a boundary a parameter has no estimate, so the search starts from the limit's namesake, or from 1."""
    if not isinstance(fit.family, Family) or (fit.status == "boundary" and fit.limit is None):
        return _around_interval(fit, target)
    shown, name = fit.limit or fit, target.parameter
    quartiles = fit.distribution.ppf([0.25, 0.5, 0.75])
    spread = quartiles[2] - quartiles[0]
    value = fit.estimate(target) if name is None else shown.params.get(name, math.nan)
    value = {"loc": quartiles[1], "scale": spread}.get(str(name), math.nan) if math.isnan(value) else value
    center = float(np.nan_to_num(to_host(target.freed(np.asarray(value, float))), posinf=0, neginf=0))
    unit = 1.0 if target.range != REAL else 4 * spread if name == "loc" else 4 * max(abs(center), spread)
    error = fit.se.get(str(name), math.nan) / (abs(value) if target.range == POSITIVE else 1)
    width = 4 * error if math.isfinite(error) else _REACH * unit
    return Span(target, center, min(width, _REACH * unit), unit)


def _around_interval(fit: Fit, target: Target) -> Span:
    """Where no one fitted law gives the target's units, its profile interval does."""
    ends = to_host(target.freed(np.array(tuple(fit.interval(target, method="profile")))))
    ends = ends[np.isfinite(ends)]
    center, length = (float(ends.mean()), float(np.ptp(ends))) if len(ends) else (0.0, 0.0)
    unit = (length or abs(center) or 1.0) if target.has_units else max(length, 1.0)
    return Span(target, center, length or _REACH * unit, unit)


def window(
    deviance: Callable[[list[np.ndarray]], np.ndarray], spans: Sequence[Span], cutoff: float, points: int
) -> list[tuple[float, float]]:
    """The box round all points with a deviance below `cutoff`. `deviance` takes a grid for each span."""
    bounds = [(span.center - span.width, span.center + span.width) for span in spans]
    for _ in range(_ROUNDS):
        grids = [np.linspace(low, high, points) for low, high in bounds]
        heights = np.nan_to_num(deviance(grids), nan=np.inf, posinf=np.inf)
        lowest = heights.min()
        inside = np.nonzero(heights <= (cutoff if lowest < cutoff / 2 else lowest + cutoff))
        found = [_refined(*each) for each in zip(spans, grids, inside, strict=True)]
        moved = max(abs(np.subtract(new, old)).max() / np.ptp(old) for new, old in zip(found, bounds, strict=True))
        bounds = found
        if moved < _SETTLED:
            break
    return bounds


def _refined(span: Span, grid: np.ndarray, inside: np.ndarray) -> tuple[float, float]:
    """Each end moves in to the first point outside the region; or out, if the region reaches it."""
    first, last, half = inside.min(), inside.max(), np.ptp(grid) / 2
    low = grid[first - 1] if first else max(grid[0] - half, span.center - _REACH * span.unit)
    high = grid[last + 1] if last + 1 < len(grid) else min(grid[-1] + half, span.center + _REACH * span.unit)
    return low, high
