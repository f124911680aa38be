"""The residuals of Cox and Snell (1968), r = −log S(x): unit exponential if the fitted laws are right."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from burrjax.diagnostics.fitted import fit_of
from burrjax.diagnostics.plot.canvas import DATA, GUIDE, MOST_VECTOR_POINTS, Shown, arms_of, axes, finished, use_log
from burrjax.diagnostics.plot.quantiles import draw_pairs, quantile_pairs
from burrjax.families import Distribution
from burrjax.families.catalogue import family
from burrjax.numerics.arrays import Array
from burrjax.numerics.precision import in_float64, to_host
from burrjax.samples import Rows, Sample, Terms
from burrjax.samples.terms import KINDS

_BEYOND = 1e300  # in place of the infinite residual of a value on the upper edge of the support
_MOST_GROUPS = 8  # of rows, for the mean residual
_GUIDES = -np.log([0.95, 0.05])  # the unit exponential's 5% and 95% points
_WIDE = 30  # a positive covariate whose largest value is this many times its least gets a logarithmic axis


@in_float64
def residuals(fit: Any, ax: Axes | None = None, *, against: Any = None, label: str | None = None) -> Axes:
    """Plot the residuals of Cox and Snell (1968), −log S(x), against the unit exponential or a covariate.

    Each residual is by the law of its own arm or row, and is censored as its unit was. By default the height is
    −log of their nonparametric estimate, so a good fit follows the diagonal.

    Args:
        fit: The fit of a family or of a model, or a regression.
        ax: The axes to draw on; by default, those of a new figure.
        against: For a regression, what to plot each row's residual against: "median", its fitted median; a term of
            a formula, such as "log(volts)"; or any column with a value for each row.
        label: The name of the horizontal axis.

    Returns:
        The axes.

    Raises:
        ValueError: If the fit has no answer; or if `against` is none of these, or is given without a regression.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> bj.plot.residuals(fit).get_xlabel()
        'Cox–Snell residual'
    """
    inner = fit_of(fit)
    if inner is fit:
        if against is not None:
            raise ValueError("against needs rows with covariates, so it is for a regression only")
        return _against_exponential(ax, arms_of(fit), label)
    sample: Any = inner.sample
    law = to_host(inner.distribution.rows(sample.covariates))
    if against is None:
        return _against_exponential(ax, [Shown(law, sample, "")], label)
    name, column = _column(fit, law, against)
    return _against_column(ax, _residual_rows(law, sample.as_rows()), column, name if label is None else label)


def _residual(law: Distribution, x: Array) -> np.ndarray:
    """−log S(x). An open end stays open."""
    return np.where(np.isfinite(x), np.minimum(-law.logsf(x), _BEYOND), x)


def _residual_rows(law: Distribution, rows: Rows) -> Rows:
    entry = None if rows.entry is None else _residual(law, rows.entry)
    # A unit that entered before any could fail was seen from the start.
    entry = None if entry is None else np.where(entry > 0, entry, -np.inf)
    cutoff = None if rows.cutoff is None else _residual(law, rows.cutoff)
    return rows._replace(
        lower=_residual(law, rows.lower), upper=_residual(law, rows.upper), entry=entry, cutoff=cutoff
    )


def _residual_sample(law: Distribution, sample: Sample) -> Sample:
    if sample.rows is not None:
        return Sample.from_rows(_residual_rows(law, sample.as_rows()), KINDS)
    groups: Any = sample.terms.compact()
    moved = (group and group._make([*(_residual(law, x) for x in group[:-1]), group.weight]) for group in groups)
    return dataclasses.replace(sample, terms=Terms(*moved))


def _against_exponential(ax: Axes | None, arms: list[Shown], label: str | None) -> Axes:
    unit = family("weibull")(c=1, scale=1)
    arms = [shown._replace(law=unit, sample=_residual_sample(shown.law, shown.sample)) for shown in arms]
    points, top = list(map(quantile_pairs, arms)), 0.0
    ax = axes(ax)
    for shown, (x, y, method) in zip(arms, points, strict=True):
        x, y = x[x < _BEYOND], y[x < _BEYOND]
        draw_pairs(ax, shown, x, y, method)
        top = max(top, x.max(initial=0), y.max(initial=0))
    ax.plot([0, top or 1], [0, top or 1], color=GUIDE, linewidth=1, label="unit exponential")
    return finished(ax, "Cox–Snell residual" if label is None else label, "cumulative hazard", "upper left")


def _column(regression: Any, law: Distribution, against: Any) -> tuple[str, np.ndarray]:
    """The name and the values of what the residuals are plotted against, for the rows that hold any unit."""
    live = regression.sample.as_rows().weight > 0
    if isinstance(against, str):
        terms = {
            term.partition(":")[2]: column
            for design in regression._designs
            for term, column in zip(design.labels, design.matrix.T, strict=True)
            if np.ptp(column)
        }
        if against in terms:
            return against, terms[against][live]
        if against == "median":
            return "fitted median", np.asarray(law.ppf(np.full(live.sum(), 0.5)))
        raise ValueError(f"against must be a column of values or one of {['median', *terms]}, not {against!r}")
    column = np.asarray(against)
    if column.shape != live.shape:
        raise ValueError(
            f"against must have a value for each of the {len(live)} rows, but has shape {column.shape}"
        )
    column = column[live].astype(float if column.dtype.kind in "iuf" else str)
    if column.dtype.kind == "f" and not np.isfinite(column).all():
        raise ValueError("against must be finite, with no value missing")
    return str(getattr(against, "name", None) or "covariate"), column


def _against_column(ax: Axes | None, rows: Rows, column: np.ndarray, name: str) -> Axes:
    lower, upper = _within_windows(rows)
    exact, right, left = rows.lower == rows.upper, np.isinf(upper), np.isinf(rows.lower)
    ax = axes(ax)
    style: dict[str, Any] = {"color": DATA, "markersize": 4, "rasterized": len(column) > MOST_VECTOR_POINTS}
    levels, level = np.unique(column, return_inverse=True)
    numeric = column.dtype.kind == "f"
    x = column if numeric else level.astype(float)
    for chosen, y, marker, kind in (
        (exact, lower, "o", "exact"),
        (right, lower, "^", "at least"),
        (left, upper, "v", "at most"),
    ):
        if chosen.any():
            ax.plot(
                x[chosen], y[chosen], marker, fillstyle="full" if kind == "exact" else "none", label=kind, **style
            )
    if (between := ~(exact | right | left)).any():
        ax.vlines(x[between], lower[between], upper[between], color=DATA, linewidth=0.8, label="between")
    few = not numeric or len(levels) <= _MOST_GROUPS
    means = _means(x, level if few else None, _expected(lower, upper), rows.weight)
    ax.plot(*means, "s-" if numeric else "s", markersize=5, label="mean, expected to be 1", zorder=3)
    for height in (1, *_GUIDES):
        ax.axhline(height, color=GUIDE, linewidth=1, linestyle="-" if height == 1 else ":", zorder=1)
    ends = np.concatenate([lower, upper, _GUIDES])
    ends = ends[(ends > 0) & (ends < _BEYOND / 2)]
    use_log(ax, "y", ends.min(), ends.max())
    ax.set_ylim(ends.min() / 1.5, ends.max() * (ends.max() / ends.min()) ** 0.2)  # with room for the legend
    if not numeric:
        ax.set_xticks(range(len(levels)), levels.tolist(), parse_math=False)
    elif 0 < _WIDE * x.min() < x.max():
        use_log(ax, "x", x.min(), x.max())
    ax.legend(loc="upper center", ncols=5, fontsize="small", frameon=False, columnspacing=1, handletextpad=0.3)
    return finished(ax, name, "Cox–Snell residual", None)


def _within_windows(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each residual's ends by the law given its unit's entry and cutoff, which makes it unit exponential."""
    entered = 0.0 if rows.entry is None else np.maximum(rows.entry, 0)
    lower, upper = (np.maximum(end - entered, 0) for end in rows.ends())
    if rows.cutoff is None:
        return lower, upper
    last = np.minimum(rows.cutoff - entered, _BEYOND)
    with np.errstate(divide="ignore"):
        lower, upper = (r - np.log(np.expm1(np.minimum(r - last, 0)) / np.expm1(-last)) for r in (lower, upper))
    # A value on its cutoff would be infinite, and take its group's mean with it.
    lower = np.minimum(lower, -np.log(np.finfo(float).eps))
    return lower, np.where(rows.lower == rows.upper, lower, upper)


def _expected(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The mean of a unit exponential between these ends. Its own mean is 1, whatever the censoring."""
    width = np.clip(upper - lower, np.finfo(float).tiny, -np.log(np.finfo(float).tiny))
    return lower + 1 - width / np.expm1(width)


def _means(x: np.ndarray, group: Any, y: np.ndarray, weight: Array) -> list[np.ndarray]:
    """The mean of x and of y in each `group`; by default, in a few with about equally many rows."""
    if group is None:
        count = int(np.clip(np.sqrt(len(x)) / 2, 2, _MOST_GROUPS))
        cuts = np.quantile(x, np.arange(1, count) / count)
        group = np.unique(np.searchsorted(cuts, x), return_inverse=True)[1]
    return [np.bincount(group, weight * each) / np.bincount(group, weight) for each in (x, y)]
