"""A figure of the summary across the design's cells."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from burrjax.intervals.tails import tails_of
from burrjax.studies.export import entry
from burrjax.studies.figures import OF_INTERVALS
from burrjax.tables import plot_label

if TYPE_CHECKING:
    import pandas as pd


def plot(frame: "pd.DataFrame", figure: str, varying: Sequence[str], x: str | None, level: float, side: str) -> Any:
    """A panel for each target, and a line for each method or estimator and whatever else varies."""
    from matplotlib import pyplot

    by = "method" if figure in OF_INTERVALS else "estimator"
    # Estimators with one prior share their intervals, and those with different priors do not.
    frame = frame[frame[figure].notna()].drop_duplicates(["cell", "target", by, figure])
    if (several := frame.duplicated(["cell", "target", by], keep=False).groupby(frame[by]).transform("any")).any():
        frame = frame.assign(method=frame["method"].mask(several, frame["estimator"] + " " + frame["method"]))
    if frame.empty:
        raise ValueError(f"figure is {figure!r}, but this study has no such figure to plot")
    # A column that follows from x, as the number seen may from n, would only break the lines into points.
    others = [
        name for name in varying if x and frame.groupby(x, dropna=False)[name].nunique(dropna=False).max() > 1
    ]
    targets = list(dict.fromkeys(frame["target"]))
    size = (max(6.0, 4.2 * len(targets)), 3.8)
    drawing, panels = pyplot.subplots(1, len(targets), figsize=size, squeeze=False, layout="constrained")
    above, below = tails_of(level, side)
    nominal = {"coverage": level, "below": below, "above": above, "bias": 0, "relative": 1}
    numeric = x is not None and frame[x].dtype.kind in "if" and frame[x].notna().all()
    for panel, target in zip(panels[0], targets, strict=True):
        for keys, line in frame[frame["target"] == target].groupby([by, *others], sort=False, dropna=False):
            line = line.sort_values(x) if numeric else line
            label = ", ".join([keys[0], *(f"{k} = {entry(v)}" for k, v in zip(others, keys[1:], strict=True))])
            places = line[x] if numeric else [plot_label(entry(value)) for value in line[x or by]]
            bars = 2 * np.nan_to_num(line[f"{figure}_mcse"].to_numpy())
            style = "o-" if numeric else "o"
            panel.errorbar(places, line[figure], bars, fmt=style, capsize=3, markersize=4, label=plot_label(label))
        if figure in nominal:
            panel.axhline(nominal[figure], color="grey", linewidth=0.8, linestyle="--")
        panel.set(title=plot_label(target), xlabel=plot_label(x or by))
        panel.margins(x=0.05 if numeric else 0.3)
    panels[0, 0].set_ylabel(f"{figure} ± 2 Monte Carlo errors")
    if x is not None:
        panels[0, -1].legend(fontsize="small")
    return drawing
