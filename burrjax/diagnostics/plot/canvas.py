"""What the plots share: their axes, colours and legends."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes

from burrjax.diagnostics.empirical import Nonparametric, nonparametric
from burrjax.diagnostics.fitted import fit_of
from burrjax.families import Distribution
from burrjax.families.parametric import Arm
from burrjax.fitting.result import Fit
from burrjax.numerics import checks
from burrjax.samples import Sample, by_arm
from burrjax.tables import plot_label

DATA, GUIDE = "0.2", "0.55"  # shades of grey
MOST_VECTOR_POINTS = 5000  # more make a PDF slow to open
_VISIBLE = 0.0005  # the least probability that shows in a plot


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        return pyplot.subplots(figsize=(5.6, 4), layout="constrained")[1]
    checks.require_type("ax", ax, Axes, "matplotlib.pyplot.gca()")
    return ax


class Shown(NamedTuple):
    """One law with its sample: a family's fit, or one arm of a model's."""

    law: Distribution
    sample: Sample
    label: str
    arm: Arm = None
    colour: str | None = None  # an arm's, for its curve and its data alike

    def data_style(self, label: str) -> dict[str, Any]:
        """Arms are told apart by colour, so the legend names only their curves."""
        return {"color": self.colour or DATA, "label": label if self.arm is None else None}

    def estimate(self) -> Nonparametric:
        """Under truncation the data give S only within a window. Its values at the ends are taken from the fit."""
        found = nonparametric(self.sample)
        top, floor = np.asarray(self.law.sf([found.start, found.stop]))
        method = found.method
        if top < 1 - _VISIBLE:
            method += f", from the fit at {found.start:g}"
        if floor > _VISIBLE:
            method += f", to the fit at {found.stop:g}"
        return dataclasses.replace(found, method=method, survival=floor + (top - floor) * found.survival)


def arms_of(fit: Any) -> list[Shown]:
    """What there is to draw. A fit with no answer is refused, and so is a regression."""
    if fit_of(fit) is not fit:
        raise TypeError(
            "a regression has a law for each row, and so no one curve: use bj.plot.residuals or profile"
        )
    d, place = fit.distribution, f" {boundary_of(fit)}".rstrip()
    if isinstance(fit.sample, Sample):
        return [Shown(d, fit.sample, plot_label(fit.family.title + place))]
    samples = enumerate(by_arm(fit.sample).items())
    return [Shown(d[arm], sample, plot_label(f"{arm}{place}"), arm, f"C{i}") for i, (arm, sample) in samples]


def boundary_of(fit: Fit) -> str:
    """Where a fit at a boundary is drawn, in words; empty for any other."""
    if fit.status != "boundary":
        return ""
    return f"at its {fit.limit.family.title} limit" if fit.limit else "near the supremum"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def use_log(ax: Axes, which: str, low: Any, high: Any) -> None:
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
        ax.legend(loc=legend, fontsize="small", frameon=False)  # type: ignore[call-overload, unused-ignore]
    return ax
