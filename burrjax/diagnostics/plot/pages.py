"""One page of plots for a fit."""

import textwrap

from matplotlib import pyplot
from matplotlib.figure import Figure

from burrjax.diagnostics.plot.canvas import arms_of, boundary_of
from burrjax.diagnostics.plot.cox_snell import residuals
from burrjax.diagnostics.plot.curves import hazard, survival
from burrjax.diagnostics.plot.quantiles import probability
from burrjax.diagnostics.plot.surfaces import profile
from burrjax.fitting.result import Fit
from burrjax.models.data import summary_of
from burrjax.samples import Sample
from burrjax.tables import plot_label, printable

_TITLE_WIDTH = 100
_LINE_WIDTH = 125  # characters that fit across the page


def page(
    fit: Fit, *, label: str = "x", title: str | None = None, level: float = 0.95, side: str = "both"
) -> Figure:
    """Draw one page: survival with its band, the probability plot, the hazard, and the profile of one parameter.

    That is the first parameter, or at a boundary one that runs off. A fit by least distance has no profile, and
    shows its residuals there.

    Args:
        fit: The fit of a family or of a model.
        label: The name of the values, shown as plain text.
        title: Plain text to go above the line of estimates.
        level: The confidence level of the band and of the profile interval.
        side: "both", or "lower" or "upper" for one-sided bounds.

    Returns:
        A new figure.

    Raises:
        ValueError: If the fit has no answer.
        TypeError: If `fit` is a regression, which has no one curve.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> len(bj.plot.page(fit, label="months").axes)
        4
    """
    arms_of(fit)  # refuses what cannot be drawn, before there is a figure
    shown = fit.limit or fit
    figure, panels = pyplot.subplots(2, 2, figsize=(10, 7.2), layout="constrained")
    try:
        survival(fit, panels[0, 0], level=level, label=label, side=side)
        probability(fit, panels[0, 1], label=label)
        hazard(fit, panels[1, 0], label=label)
        if fit._by_distance:
            residuals(fit, panels[1, 1])
        elif fit.family.names:
            lost = [name for name in fit.family.names if name not in shown.family.names or name in fit.runs_off]
            profile(fit, (lost or fit.family.names)[0], panels[1, 1], level=level, side=side)
        else:
            panels[1, 1].remove()
    except BaseException:
        pyplot.close(figure)
        raise
    name, running = ", ".join(filter(None, [fit.family.title, boundary_of(fit)])), fit.runs_off
    estimates = ", ".join(
        f"{key} → {running[key]:g}" if key in running else f"{key} = {value:.4g}"
        for key, value in fit.distribution.params.items()
    )
    counts = fit.sample.summary() if isinstance(fit.sample, Sample) else summary_of(fit.sample)
    lines = [] if title is None else [textwrap.shorten(printable(str(title)), _TITLE_WIDTH)]
    for line in (f"{name}: {estimates}" if estimates else name, counts):
        lines += textwrap.wrap(line, _LINE_WIDTH)
    figure.suptitle("\n".join(map(plot_label, lines)), fontsize="medium")
    return figure
