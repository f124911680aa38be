"""The fitted law against the data: survival, probability paper and hazard."""

import contextlib
import dataclasses
import functools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from burrjax.compiling.kernel import planned
from burrjax.diagnostics.comparison import Comparison
from burrjax.diagnostics.empirical import Nonparametric, nonparametric
from burrjax.diagnostics.plot.canvas import GUIDE, Shown, arms_of, axes, finished, percent, use_log
from burrjax.fitting.interval import Interval
from burrjax.fitting.result import Fit
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.tables import plot_label

_CURVE_POINTS = 400
_BAND_POINTS = 15  # each is an interval of its own
_TINY = 1e-12
_LOG_RATIO = 8  # positive data that reach this many times the median get a logarithmic axis
_MOST_MARKS = 200
MOST_VECTOR_POINTS = 5000  # more make a PDF slow to open
_DASHES = ("-", "--", "-.", ":")  # so that curves which overlap can be told apart
_TAIL_TICKS = (0.01, 0.1, 1e-3, 1e-4, 1e-5, 1e-6, 0.25, 0.05, 0.02, 5e-3, 2e-3, 5e-4, 2e-4)  # by priority


def survival(
    fit: Fit,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    method: str = "auto",
    label: str = "x",
    side: str = "both",
) -> Axes:
    """Plot the fitted S(x) and its pointwise band, over the Kaplan–Meier or Turnbull estimate.

    Args:
        fit: The fit of a family, or of a model, which has a curve for each arm.
        ax: The axes to draw on; by default, those of a new figure.
        level: The band's confidence level, or None for no band.
        method: The band's method, as for `Fit.interval`.
        label: The name of the values, shown as plain text.
        side: "both", or "lower" or "upper" for a one-sided bound.

    Returns:
        The axes.

    Raises:
        ValueError: If the fit has no answer, or the band is found nowhere.
        TypeError: If `fit` is a regression, which has no one curve.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> bj.plot.survival(fit, level=None).get_ylabel()
        'survival probability'
    """
    arms = arms_of(fit)
    x, logged = _grid(arms)
    curves = np.array([shown.law.sf(x) for shown in arms])
    bands = [
        _band(fit, shown, "sf", x, curve, level, method, side) for shown, curve in zip(arms, curves, strict=True)
    ]
    ax = axes(ax)
    for shown, curve, band in zip(arms, curves, bands, strict=True):
        _draw_estimate(ax, shown, x)
        _draw_curve(ax, shown, x, curve, band)
    bottom = ax.dataLim.y0
    ax.set_ylim(max(-0.02, bottom - 0.05 * (1 - bottom)), 1 + 0.02 * (1 - bottom))
    _set_range(ax, x, logged)
    return finished(
        ax, label, "survival probability", "upper right" if curves[:, len(x) // 2].max() < 0.5 else "best"
    )


def comparison(ranking: Comparison, ax: Axes | None = None, *, best: int = 4, label: str = "x") -> Axes:
    """Plot S(x) under the best few laws of a comparison, over the Kaplan–Meier or Turnbull estimate.

    A family that runs to a law already drawn is left out.

    Args:
        ranking: The result of `compare`.
        ax: The axes to draw on; by default, those of a new figure.
        best: How many laws to draw, from the top of its table.
        label: The name of the values, shown as plain text.

    Returns:
        The axes.

    Raises:
        ValueError: If no family has an answer.

    Examples:
        >>> ranking = bj.compare(bj.datasets.load("components"), [bj.burr12], limits=False)
        >>> bj.plot.comparison(ranking).get_legend().get_texts()[1].get_text()
        'Burr XII, ΔAIC 0.0'
    """
    checks.require_type("ranking", ranking, Comparison, "bj.compare(sample)")
    count, lowest = checks.as_count("best", best, 1), ranking.best.aic
    fits: dict[Any, Fit] = {}
    for fit in ranking.shown:
        if np.isfinite(fit.aic) and len(fits) < count:
            fits.setdefault((fit.limit or fit).family, fit)
    laws = [arms_of(fit)[0] for fit in fits.values()]
    x, logged = _grid(laws[:1])
    ax = axes(ax)
    _draw_estimate(ax, laws[0], x)
    for index, (shown, fit) in enumerate(zip(laws, fits.values(), strict=True)):
        name = shown.label + plot_label(f", ΔAIC {max(fit.aic - lowest, 0):.1f}")
        ax.plot(x, shown.law.sf(x), _DASHES[index % len(_DASHES)], linewidth=1.6, label=name)
    _set_range(ax, x, logged)
    return finished(ax, label, "survival probability")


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
    place: Any = np.asarray
    if low > 0 and d.support()[0] >= 0:
        use_log(ax, "x", low, high)
        ax.set_yscale("log")
        place = np.log
    if not lone:
        if place is np.log:
            use_log(ax, "y", low, high)
        return finished(ax, label, "fitted quantile", "upper left")
    ticks: dict[float, float] = {}
    for p in (0.5, *(p for tail in _TAIL_TICKS for p in (tail, 1 - tail))):
        at, (bottom, top) = d.ppf(p), ax.get_ylim()
        gaps = abs(place(list(ticks)) - place(at)) if bottom <= at <= top else np.zeros(1)
        if np.all(gaps > 0.07 * (place(top) - place(bottom))):
            ticks[float(at)] = p
    ax.set_yticks(list(ticks), [percent(p) for p in ticks.values()])
    ax.set_yticks([], minor=True)
    ax.grid(color="0.92")
    return finished(ax, label, "probability at or below", "upper left")


def quantile_pairs(shown: Shown) -> tuple[np.ndarray, np.ndarray, str]:
    """The values at which the nonparametric estimate falls, the law's quantiles at its heights, and its name."""
    d, estimate = shown.law, _estimate(shown)
    before = np.append(d.sf(estimate.start), estimate.survival[:-1])
    beyond = np.where(estimate.lower == estimate.upper, (before + estimate.survival) / 2, estimate.survival)
    known = (beyond > 0) & (beyond < 1) & np.isfinite(estimate.upper)
    return estimate.upper[known], np.asarray(d.isf(beyond[known])), estimate.method


def draw_pairs(ax: Axes, shown: Shown, x: np.ndarray, y: np.ndarray, method: str) -> None:
    style: dict[str, Any] = shown.data_style(method) | ({} if shown.arm is None else {"label": shown.label})
    ax.plot(x, y, "o", markersize=3.5, zorder=3, rasterized=len(x) > MOST_VECTOR_POINTS, **style)


def hazard(
    fit: Fit,
    ax: Axes | None = None,
    *,
    level: float | None = None,
    method: str = "auto",
    label: str = "x",
    side: str = "both",
) -> Axes:
    """Plot the fitted hazard, over the data's mean rate −Δ log Ŝ/Δx in a few stretches.

    Args:
        fit: The fit of a family, or of a model, which has a curve for each arm.
        ax: The axes to draw on; by default, those of a new figure.
        level: The confidence level of a pointwise band; by default there is none.
        method: The band's method, as for `Fit.interval`.
        label: The name of the values, shown as plain text.
        side: "both", or "lower" or "upper" for a one-sided bound.

    Returns:
        The axes.

    Raises:
        ValueError: If the fit has no answer, or the band is found nowhere.
        TypeError: If `fit` is a regression, which has no one curve.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> bj.plot.hazard(fit, label="months").get_xlabel()
        'months'
    """
    arms = arms_of(fit)
    x, logged = _grid(arms)
    curves = [shown.law.hazard(x) for shown in arms]
    bands = [
        _band(fit, shown, "hazard", x, curve, level, method, side)
        for shown, curve in zip(arms, curves, strict=True)
    ]
    stairs, tops = list(map(_rates, arms)), []
    ax = axes(ax)
    for shown, curve, band, (edges, rates) in zip(arms, curves, bands, stairs, strict=True):
        if len(rates):
            ax.stairs(rates, edges, baseline=None, **shown.data_style("mean rate in the data"))
        _draw_curve(ax, shown, x, curve, band)
        # A hazard can be infinite at an edge, which must not flatten the rest.
        finite = curve[np.isfinite(curve)]
        tops.append(max(min(finite.max(), 3 * np.quantile(finite, 0.85)), rates.max(initial=0)) or finite.max())
    ax.set_ylim(0, (1.8 if any(bands) else 1.3) * float(max(tops)))
    _set_range(ax, x, logged)
    return finished(ax, label, "hazard")


def _grid(arms: list[Shown]) -> tuple[np.ndarray, bool]:
    """Values that span the data, and whether they are spaced logarithmically."""
    groups = [group for shown in arms for group in shown.sample.terms.compact()[:4]]
    ends = np.concatenate([column for group in groups if group for column in group[:-1]])
    floor, median = min(shown.law.support()[0] for shown in arms), min(shown.law.ppf(0.5) for shown in arms)
    ends = ends[ends > 0] if floor >= 0 and np.any(ends > 0) else ends
    low, high = ends.min(), ends.max()
    if floor >= 0 and low > 0 and high > _LOG_RATIO * max(low, median):
        return np.geomspace(low / 1.3, high * 1.3, _CURVE_POINTS), True
    margin = 0.04 * (high - low or abs(high) or 1)
    near_zero = floor >= 0 and 0 < low < high / 4
    return np.linspace(min(low, margin) / 20 if near_zero else low - margin, high + margin, _CURVE_POINTS), False


def _set_range(ax: Axes, x: np.ndarray, logged: bool) -> None:
    if logged:
        use_log(ax, "x", x[0], x[-1])
    ax.set_xlim(0 if not logged and 0 < x[0] < x[-1] / 100 else x[0], x[-1])


def _estimate(shown: Shown) -> Nonparametric:
    """Under truncation the data give S only within a window. Its values at the ends are taken from the fit."""
    estimate = nonparametric(shown.sample)
    top, floor = np.asarray(shown.law.sf([estimate.start, estimate.stop]))
    method = estimate.method + f", from the fit at {estimate.start:g}" * bool(top < 0.9995)
    method += f", to the fit at {estimate.stop:g}" * bool(floor > 0.0005)
    return dataclasses.replace(estimate, method=method, survival=floor + (top - floor) * estimate.survival)


def _draw_estimate(ax: Axes, shown: Shown, x: np.ndarray) -> None:
    """Steps, with a box wherever the estimate could fall anywhere in an interval."""
    estimate = _estimate(shown)
    style = shown.data_style(estimate.method)
    levels = np.append(shown.law.sf(estimate.start), estimate.survival)
    lower, upper = (np.clip(ends, x[0], x[-1]) for ends in (estimate.lower, estimate.upper))
    points = estimate.lower == estimate.upper
    path = np.column_stack([lower, np.where(points, lower, np.nan), upper]).ravel()
    heights = np.column_stack([levels[:-1], levels[1:], levels[1:]]).ravel()
    path, heights = (
        np.r_[max(x[0], estimate.start), path, min(x[-1], estimate.stop)],
        np.r_[levels[0], heights, levels[-1]],
    )
    stop = -3 if np.isinf(estimate.upper[-1]) else None
    ax.plot(path[:stop], heights[:stop], linewidth=1.2, zorder=3, **style)
    boxes = ~points & np.isfinite(estimate.upper)
    if boxes.any():
        floor, width = levels[1:][boxes], (upper - lower)[boxes]
        grey: dict[str, Any] = {"color": (0, 0, 0, 0.07), "edgecolor": shown.colour or "0.6", "linewidth": 0.5}
        ax.bar(lower[boxes], levels[:-1][boxes] - floor, width, floor, align="edge", **grey)
    if (right := shown.sample.terms.compact().right) and not boxes.any():
        marks = np.unique(right.at[right.weight > 0])
        if len(marks) <= _MOST_MARKS:
            heights = levels[np.searchsorted(estimate.upper, marks, side="right")]
            ax.plot(marks, heights, "|", color=style["color"], markersize=7, zorder=3)


def _band(
    fit: Fit, shown: Shown, kind: str, x: np.ndarray, curve: Array, level: float | None, method: str, side: str
) -> Any:
    """Values, the limits at each, and a label; None if there is no band.

    Intervals are found at a few values, evenly spaced along the curve. In between, their distance from
    the curve is interpolated on the logit scale, or for the hazard on the log scale.
    """
    from scipy.special import expit, logit

    if level is None or not fit.family.names or not fit.family.arms[shown.arm].names:
        return None
    level = checks.as_level(level)
    low, high = shown.law.support()
    free, bounded, ceiling = (logit, expit, 1 - _TINY) if kind == "sf" else (np.log, np.exp, 1e100)
    inside = (x > low) & (x < high) & (curve > _TINY * curve[np.isfinite(curve)].max()) & (curve < ceiling)
    x, curve = x[inside], curve[inside]
    length = np.cumsum(np.hypot(1 / len(x), np.diff(curve, prepend=curve[0]) / (np.ptp(curve) or 1)))
    prefix = "" if shown.arm is None else f"{shown.arm}."

    @functools.cache
    def ends_at(index: int) -> Interval:
        with planned(_BAND_POINTS):
            return fit.interval(f"{prefix}{kind}({x[index].item()!r})", level, method, side=side)

    chosen = np.searchsorted(length, np.linspace(length[0], length[-1], _BAND_POINTS))
    middle = chosen[_BAND_POINTS // 2]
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
    label = f"{percent(level)} pointwise {region}" + ", where it was found" * bool(np.isnan(ends).any())
    center = free(curve)
    along = -center if kind == "sf" else length
    gaps = free(np.clip(ends, _TINY * curve.min(), ceiling)) - center[chosen, None]
    if side != "both":  # the shading runs from the curve to its bound
        gaps[:, int(side == "lower")] = 0
    return x, [bounded(center + np.interp(along, along[chosen], gap)) for gap in gaps.T], label


def _draw_curve(ax: Axes, shown: Shown, x: np.ndarray, curve: Array, band: Any) -> None:
    (line,) = ax.plot(x, curve, linewidth=1.8, color=shown.colour, label=shown.label)
    if band is not None:
        at, ends, label = band
        ends = np.minimum(ends, 1e3 * np.nanmax(curve[np.isfinite(curve)]))  # an open end runs off the axes
        ax.fill_between(at, *ends, color=line.get_color(), alpha=0.18, linewidth=0, label=label)


def _rates(shown: Shown) -> tuple[np.ndarray, np.ndarray]:
    """Stretches that hold about equally many steps of the estimate, and the mean hazard in each."""
    estimate = _estimate(shown)
    known = (estimate.survival > 0) & np.isfinite(estimate.upper)
    at, cumulative = estimate.upper[known], shown.law.logsf(estimate.start) - np.log(estimate.survival[known])
    origin = max(estimate.start, 0.0 if shown.law.support()[0] == 0 else -np.inf)
    grouped = not shown.sample.counts["exact"]
    if len(at) and -np.inf < origin < at[0] and (grouped or at[0] < at[-1] / 4):
        at, cumulative = np.append(origin, at), np.append(0.0, cumulative)
    if len(at) < 2:
        return at, at[:0]
    stretches = min(len(at) - 1, 12 if grouped else int(np.clip(np.sqrt(len(at)), 1, 12)))
    chosen = np.linspace(0, len(at) - 1, stretches + 1).round().astype(int)
    return at[chosen], np.diff(cumulative[chosen]) / np.diff(at[chosen])
