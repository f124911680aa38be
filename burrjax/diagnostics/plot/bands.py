"""A pointwise confidence band about a fitted curve, from intervals at a few of its points."""

import contextlib
import functools
from typing import NamedTuple

import numpy as np

from burrjax.compiling.kernel import planned
from burrjax.diagnostics.plot.canvas import Shown, percent
from burrjax.fitting.interval import Interval
from burrjax.fitting.result import Fit
from burrjax.numerics import checks

_POINTS = 15  # each is an interval of its own
_TINY = 1e-12  # of the curve's greatest height: there is no band below this


class Band(NamedTuple):
    x: np.ndarray
    ends: list[np.ndarray]  # the lower limits and the upper ones
    label: str


def band_of(
    fit: Fit, shown: Shown, kind: str, x: np.ndarray, level: float | None, method: str, side: str
) -> Band | None:
    """The band about the law's "sf" or "hazard"; None if none is wanted, or nothing was estimated.

    Intervals are found at a few values, evenly spaced along the curve. In between, their distance from
    the curve is interpolated on the logit scale, or for the hazard on the log scale.
    """
    from scipy.special import expit, logit

    if level is None or not fit.family.names or not fit.family.arms[shown.arm].names:
        return None
    level = checks.as_level(level)
    curve, (low, high) = getattr(shown.law, kind)(x), shown.law.support()
    free, bounded, ceiling = (logit, expit, 1 - _TINY) if kind == "sf" else (np.log, np.exp, 1e100)
    inside = (x > low) & (x < high) & (curve > _TINY * curve[np.isfinite(curve)].max()) & (curve < ceiling)
    x, curve = x[inside], curve[inside]
    length = np.cumsum(np.hypot(1 / len(x), np.diff(curve, prepend=curve[0]) / (np.ptp(curve) or 1)))
    prefix = "" if shown.arm is None else f"{shown.arm}."

    @functools.cache
    def ends_at(index: int) -> Interval:
        with planned(_POINTS):
            return fit.interval(f"{prefix}{kind}({x[index].item()!r})", level, method, side=side)

    chosen = np.searchsorted(length, np.linspace(length[0], length[-1], _POINTS))
    middle = chosen[_POINTS // 2]
    with contextlib.suppress(ValueError):
        chosen = chosen[:: 2 if ends_at(middle).method == "calibrated" else 1]  # those take a second each
    chosen = np.unique(chosen)
    ends = np.full((len(chosen), 2), np.nan)
    for row, index in enumerate(chosen):
        with contextlib.suppress(ValueError):
            ends[row] = ends_at(index)
    if np.isnan(ends).all():
        ends_at(middle)  # raises, and says why
    region = "band" if side == "both" else f"{side} bound"
    label = f"{percent(level)} pointwise {region}"
    if np.isnan(ends).any():
        label += ", where it was found"
    center = free(curve)
    along = -center if kind == "sf" else length
    gaps = free(np.clip(ends, _TINY * curve.min(), ceiling)) - center[chosen, None]
    if side != "both":  # the shading runs from the curve to its bound
        gaps[:, int(side == "lower")] = 0
    return Band(x, [bounded(center + np.interp(along, along[chosen], gap)) for gap in gaps.T], label)
