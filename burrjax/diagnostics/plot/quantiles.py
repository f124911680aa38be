"""The data's quantiles against the fitted law's: probability paper."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from burrjax.diagnostics.plot.canvas import (
    GUIDE,
    MOST_VECTOR_POINTS,
    Shown,
    arms_of,
    axes,
    finished,
    percent,
    use_log,
)
from burrjax.families import Distribution
from burrjax.fitting.result import Fit

_TAIL_TICKS = (0.01, 0.1, 1e-3, 1e-4, 1e-5, 1e-6, 0.25, 0.05, 0.02, 5e-3, 2e-3, 5e-4, 2e-4)  # by priority
_TICK_GAP = 0.07  # of the axis' length, so that labels do not touch


def probability(fit: Fit, ax: Axes | None = None, *, label: str = "x") -> Axes:
    """Plot the data on the fitted law's own probability paper, where that law is a straight line.

    A failure is plotted halfway up its step of the nonparametric estimate, and an interval at its end. A model's
    arms have no paper in common, so each is plotted against its own fitted quantiles.

    Args:
        fit: The fit of a family or of a model.
        ax: The axes to draw on; by default, those of a new figure.
        label: The name of the values, shown as plain text.

    Returns:
        The axes.

    Raises:
        ValueError: If the fit has no answer.
        TypeError: If `fit` is a regression, which has no one curve.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> bj.plot.probability(fit).get_xscale()
        'log'
    """
    arms = arms_of(fit)
    d, points = arms[0].law, [quantile_pairs(shown) for shown in arms]
    x, y = (np.concatenate([each[i] for each in points]) for i in range(2))
    both = np.concatenate([x, y]) if len(x) > 1 else d.ppf([0.05, 0.95])
    low, high = min(both.min(), x.min(initial=np.inf)), max(both.max(), x.max(initial=-np.inf))

    ax = axes(ax)
    for shown, each in zip(arms, points, strict=True):
        draw_pairs(ax, shown, *each)
    lone = arms[0].arm is None
    ax.plot([low, high], [low, high], color=None if lone else GUIDE, label=arms[0].label if lone else None)
    logged = low > 0 and d.support()[0] >= 0
    if logged:
        use_log(ax, "x", low, high)
        use_log(ax, "y", low, high)
    if not lone:
        return finished(ax, label, "fitted quantile", "upper left")
    _mark_probabilities(ax, d, np.log if logged else np.asarray)
    return finished(ax, label, "probability at or below", "upper left")


def _mark_probabilities(ax: Axes, d: Distribution, place: Callable[[Any], Any]) -> None:
    """Label the axis of quantiles by their probabilities. `place` gives a quantile's position along it."""
    ticks: dict[float, float] = {}
    for p in (0.5, *(p for tail in _TAIL_TICKS for p in (tail, 1 - tail))):
        at, (bottom, top) = d.ppf(p), ax.get_ylim()
        gaps = abs(place(list(ticks)) - place(at)) if bottom <= at <= top else np.zeros(1)
        if np.all(gaps > _TICK_GAP * (place(top) - place(bottom))):
            ticks[float(at)] = p
    ax.set_yticks(list(ticks), [percent(p) for p in ticks.values()])
    ax.set_yticks([], minor=True)
    ax.grid(color="0.92")


def quantile_pairs(shown: Shown) -> tuple[np.ndarray, np.ndarray, str]:
    """The values at which the nonparametric estimate falls, the law's quantiles at its heights, and its name."""
    d, estimate = shown.law, shown.estimate()
    before = np.append(d.sf(estimate.start), estimate.survival[:-1])
    beyond = np.where(estimate.lower == estimate.upper, (before + estimate.survival) / 2, estimate.survival)
    known = (beyond > 0) & (beyond < 1) & np.isfinite(estimate.upper)
    return estimate.upper[known], np.asarray(d.isf(beyond[known])), estimate.method


def draw_pairs(ax: Axes, shown: Shown, x: np.ndarray, y: np.ndarray, method: str) -> None:
    style: dict[str, Any] = shown.data_style(method) | ({} if shown.arm is None else {"label": shown.label})
    ax.plot(x, y, "o", markersize=3.5, zorder=3, rasterized=len(x) > MOST_VECTOR_POINTS, **style)
