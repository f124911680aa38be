"""What the plots share: their axes, colours and legends."""

from typing import Any

import numpy as np
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes

from burrjax.fitting.result import Fit
from burrjax.numerics import checks
from burrjax.tables import plot_label

DATA = "0.2"
GUIDE = "0.55"


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        return pyplot.subplots(figsize=(5.6, 4), layout="constrained")[1]
    checks.require_type("ax", ax, Axes, "matplotlib.pyplot.gca()")
    return ax


def require_answer(fit: Any) -> None:
    checks.require_type("fit", fit, Fit, "bj.fit(bj.burr12, sample)")
    _ = fit.distribution


def law_label(fit: Fit) -> str:
    limit = f" at its {fit.limit.family.title} limit" if fit.limit else ""
    return plot_label(fit.family.title + limit)


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def use_log(ax: Axes, which: str, low: float, high: float) -> None:
    """A logarithmic axis, with plain numbers at enough ticks to read it by."""
    getattr(ax, f"set_{which}scale")("log")
    axis, decades = getattr(ax, f"{which}axis"), np.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif decades < 3:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2 else (1, 3)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def finished(ax: Axes, xlabel: str, ylabel: str, legend: str | None = "best") -> Axes:
    ax.set(xlabel=plot_label(str(xlabel)), ylabel=plot_label(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        ax.legend(loc=legend, fontsize="small", frameon=False)  # type: ignore[call-overload]
    return ax
