"""The fitted survival function and hazard, over the data's own."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from burrjax.diagnostics.comparison import Comparison
from burrjax.diagnostics.plot.bands import Band, band_of
from burrjax.diagnostics.plot.canvas import Shown, arms_of, axes, finished, use_log
from burrjax.fitting.result import Fit
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.tables import plot_label

_CURVE_POINTS = 400
_LOG_RATIO = 8  # positive data that reach this many times the median get a logarithmic axis
_MOST_MARKS = 200  # of censored values; more would hide the curve
_MOST_STRETCHES = 12  # in which the data's mean hazard is shown
_DASHES = ("-", "--", "-.", ":")  # so that curves which overlap can be told apart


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
    bands = [band_of(fit, shown, "sf", x, level, method, side) for shown in arms]
    ax = axes(ax)
    for shown, curve, band in zip(arms, curves, bands, strict=True):
        _draw_estimate(ax, shown, x)
        _draw_curve(ax, shown, x, curve, band)
    bottom = ax.dataLim.y0
    ax.set_ylim(max(-0.02, bottom - 0.05 * (1 - bottom)), 1 + 0.02 * (1 - bottom))
    _set_range(ax, x, logged)
    legend = "upper right" if curves[:, len(x) // 2].max() < 0.5 else "best"
    return finished(ax, label, "survival probability", legend)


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
    bands = [band_of(fit, shown, "hazard", x, level, method, side) for shown in arms]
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


def _draw_estimate(ax: Axes, shown: Shown, x: np.ndarray) -> None:
    """Steps, with a box wherever the estimate could fall anywhere in an interval."""
    estimate = shown.estimate()
    style = shown.data_style(estimate.method)
    levels = np.append(shown.law.sf(estimate.start), estimate.survival)
    lower, upper = (np.clip(ends, x[0], x[-1]) for ends in (estimate.lower, estimate.upper))
    points = estimate.lower == estimate.upper
    path = np.column_stack([lower, np.where(points, lower, np.nan), upper]).ravel()
    heights = np.column_stack([levels[:-1], levels[1:], levels[1:]]).ravel()
    path = np.r_[max(x[0], estimate.start), path, min(x[-1], estimate.stop)]
    heights = np.r_[levels[0], heights, levels[-1]]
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


def _draw_curve(ax: Axes, shown: Shown, x: np.ndarray, curve: Array, band: Band | None) -> None:
    (line,) = ax.plot(x, curve, linewidth=1.8, color=shown.colour, label=shown.label)
    if band is not None:
        ends = np.minimum(band.ends, 1e3 * np.nanmax(curve[np.isfinite(curve)]))  # an open end runs off the axes
        ax.fill_between(band.x, *ends, color=line.get_color(), alpha=0.18, linewidth=0, label=band.label)


def _rates(shown: Shown) -> tuple[np.ndarray, np.ndarray]:
    """Stretches that hold about equally many steps of the estimate, and the mean hazard in each."""
    estimate = shown.estimate()
    known = (estimate.survival > 0) & np.isfinite(estimate.upper)
    at, cumulative = estimate.upper[known], shown.law.logsf(estimate.start) - np.log(estimate.survival[known])
    origin = max(estimate.start, 0.0 if shown.law.support()[0] == 0 else -np.inf)
    grouped = not shown.sample.counts["exact"]
    if len(at) and -np.inf < origin < at[0] and (grouped or at[0] < at[-1] / 4):
        at, cumulative = np.append(origin, at), np.append(0.0, cumulative)
    if len(at) < 2:
        return at, at[:0]
    stretches = min(len(at) - 1, _MOST_STRETCHES, len(at) if grouped else int(np.sqrt(len(at))))
    chosen = np.linspace(0, len(at) - 1, stretches + 1).round().astype(int)
    return at[chosen], np.diff(cumulative[chosen]) / np.diff(at[chosen])
