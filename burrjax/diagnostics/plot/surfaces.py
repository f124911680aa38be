"""What the data say of the parameters: profiles, contours and posterior marginals."""

import contextlib
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes

from burrjax.compiling.kernel import planned, replicated
from burrjax.compiling.sizing import blocks_for
from burrjax.diagnostics.fitted import fit_of
from burrjax.diagnostics.plot.canvas import DATA, GUIDE, axes, finished, percent, use_log
from burrjax.diagnostics.plot.windows import span_of, window
from burrjax.families import Family, Parametric
from burrjax.fitting.result import Fit
from burrjax.intervals.tails import tails_of
from burrjax.likelihood.criteria import to_maximise
from burrjax.models.derivatives import loglik
from burrjax.models.naming import as_target
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.numerics.precision import in_float64
from burrjax.samples import Sample, Terms
from burrjax.samples.data import refuse_survey_weights
from burrjax.solve.verdict import solve
from burrjax.tables import plot_label

if TYPE_CHECKING:
    from burrjax.bayes.posterior import Posterior

_PROFILE_POINTS = 81
_COARSE, _FINE = 24, 72  # points a side, to find the window of the contours and to draw them


@in_float64
def profile(
    fit: Any, target: Any = None, ax: Axes | None = None, *, level: float = 0.95, at: Any = None, side: str = "both"
) -> Axes:
    """Plot the profile log-likelihood of a target, l(ψ) − l̂.

    The profile interval is where it lies above the dashed line, −z²/2. At a boundary l̂ is the supremum.

    Args:
        fit: The fit of a family or of a model, or a regression.
        target: Named as for `Fit.interval`; by default the first parameter.
        ax: The axes to draw on; by default, those of a new figure.
        level: The confidence level that sets z.
        at: For a regression, the target's row of covariates.
        side: "both", or "lower" or "upper" for the z of a one-sided bound.

    Returns:
        The axes.

    Raises:
        ValueError: If the fit has no answer or is by least distance, or the profile is found nowhere.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> bj.plot.profile(fit, "c").get_xlabel()
        'c'
    """
    given, fit = fit, fit_of(fit)
    if given is fit and at is not None:
        raise ValueError("at is a row of covariates, so it is for a regression only")
    if fit._by_distance:
        raise ValueError("a profile is of the likelihood, but this fit is by least distance")
    target = _first(fit.family) if target is None else target
    target = as_target(fit.family, target) if given is fit else given._target(target, at)
    critical = NormalDist().inv_cdf(tails_of(level, side).max()) ** 2
    axis = span_of(fit, target)

    def deviance(grids: list[np.ndarray]) -> np.ndarray:
        found = np.full(len(grids[0]), np.nan)
        for index, value in enumerate(axis.values(grids[0])):
            with planned(_PROFILE_POINTS), contextlib.suppress(ValueError):  # if no law has the value, a gap
                found[index] = fit.test(target, value, "profile").statistic ** 2
        return found

    grid = np.linspace(*window(deviance, [axis], 2 * critical, 17)[0], _PROFILE_POINTS)
    x, y = axis.values(grid), -deviance([grid]) / 2
    if np.isnan(y).all():
        raise ValueError(f"the likelihood could not be maximised with {target.name} held at any value tried")
    ax = axes(ax)
    (line,) = ax.plot(x, y, linewidth=1.8)
    named = f"{percent(level)} profile {_region(side)}"
    ax.axhline(-critical / 2, color=GUIDE, linestyle="--", linewidth=1, label=named)
    ax.fill_between(x, y, -critical / 2, y > -critical / 2, True, color=line.get_color(), alpha=0.18, linewidth=0)
    if fit.status == "converged":
        ax.plot(fit.estimate(target), 0, "o", color=DATA, markersize=4, label="estimate")
    else:
        ax.axhline(0, color=DATA, linestyle=":", linewidth=1, label=_supremum(given))
    if axis.logged:
        use_log(ax, "x", x[0], x[-1])
    ax.set(xlim=(x[0], x[-1]), ylim=(-critical, 0.22 * critical))
    ax.legend(loc="upper center", ncols=2, fontsize="small", frameon=False, columnspacing=1)
    return finished(ax, target.name, "profile log-likelihood", None)


@in_float64
def contours(
    fit: Fit,
    names: Sequence[str] | None = None,
    ax: Axes | None = None,
    *,
    levels: Sequence[float] = (0.5, 0.8, 0.95, 0.99),
) -> Axes:
    """Plot joint likelihood regions of two parameters, 2(l̂ − l) ≤ χ²₂.

    The likelihood is maximised over any other parameters. At a boundary the regions are open toward the limit.

    Args:
        fit: The fit of a family.
        names: The two parameters; by default the first two.
        ax: The axes to draw on; by default, those of a new figure.
        levels: The regions' confidence levels.

    Returns:
        The axes.

    Raises:
        ValueError: If `names` are not two of the parameters; or if the fit has no answer, is by least distance or
            has survey weights.
        TypeError: If `fit` is a model's, or a regression.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> bj.plot.contours(fit).get_ylabel()
        'k'
    """
    if not isinstance(fit_of(fit).family, Family) or not isinstance(fit.sample, Sample):
        raise TypeError("contours are for a family's fit. For a model or a regression, use bj.plot.profile")
    refuse_survey_weights(fit.sample, "a joint likelihood region")
    if fit._by_distance:
        raise ValueError("contours are of the likelihood, but this fit is by least distance")
    names = tuple(fit.family.names[:2] if names is None else names)
    if len(names) != 2 or names[0] == names[1] or not set(names) <= set(fit.family.names):
        raise ValueError(f"names must be two of the parameters ({', '.join(fit.family.names)}), not {names!r}")
    shares = sorted({checks.as_level(level, "each of levels") for level in checks.as_vector("levels", levels)})
    cutoffs = {-2 * math.log1p(-share): percent(share) for share in shares}
    spans = [span_of(fit, as_target(fit.family, name)) for name in names]
    terms = to_maximise(fit.sample, fit.method).terms.padded()
    blocks = blocks_for(terms.rows, _FINE**2, "uneven")

    def deviance(grids: list[np.ndarray]) -> np.ndarray:
        mesh = np.meshgrid(*(span.values(grid) for span, grid in zip(spans, grids, strict=True)), indexing="ij")
        heights = _held_loglik(fit.family, terms, np.stack(mesh, axis=-1).reshape(-1, 2), names, blocks=blocks)
        return 2 * (fit.loglik - np.reshape(heights, mesh[0].shape))

    grids = [np.linspace(*ends, _FINE) for ends in window(deviance, spans, 1.2 * max(cutoffs), _COARSE)]
    x, y = (span.values(grid) for span, grid in zip(spans, grids, strict=True))
    # The root of the deviance is nearly a cone, which interpolates well.
    height = np.sqrt(np.clip(deviance(grids).T, 0, 10 * max(cutoffs)))
    roots = {math.sqrt(cutoff): label for cutoff, label in cutoffs.items()}
    ax = axes(ax)
    for span, which, values in zip(spans, "xy", (x, y), strict=True):
        if span.logged:
            use_log(ax, which, values[0], values[-1])
    for root in roots:
        ax.contourf(x, y, height, [-1, root], colors="C0", alpha=0.1)
    ax.clabel(ax.contour(x, y, height, list(roots), colors="C0", linewidths=1), fmt=roots, fontsize="small")
    if fit.status == "converged":
        ax.plot(*(fit.params[name] for name in names), "o", color=DATA, markersize=4, label="estimate")
    else:
        ax.plot([], [], " ", label=f"rising toward the {_supremum(fit)}")
    ax.legend(fontsize="small", framealpha=0.9, handlelength=int(fit.status == "converged"))
    return finished(ax, names[0], names[1], None)


def marginal(
    posterior: "Posterior", target: Any = None, ax: Axes | None = None, *, level: float = 0.95, side: str = "both"
) -> Axes:
    """Plot the posterior density of a target, with its median and its equal-tailed interval.

    A long-tailed positive target gets a logarithmic axis, and the density of its logarithm.

    Args:
        posterior: The result of `bj.posterior`, or of a regression's `posterior`.
        target: Named as for `Posterior.interval`; by default the first parameter.
        ax: The axes to draw on; by default, those of a new figure.
        level: The probability of the shaded interval.
        side: "both", or "lower" or "upper" for a one-sided bound.

    Returns:
        The axes.

    Raises:
        TypeError: If `posterior` is no posterior.

    Examples:
        >>> post = bj.posterior(bj.burr12, bj.datasets.load("components"))
        >>> bj.plot.marginal(post, "k").get_xlabel()
        'k'
    """
    from burrjax.bayes.posterior import Posterior

    checks.require_type("posterior", posterior, Posterior, "bj.posterior(bj.burr12, sample)")
    target = posterior._target(_first(posterior.family) if target is None else target)
    lower, upper = posterior.interval(target, level, side=side)
    tail = min(0.001, (1 - level) / 4)
    low, median, high = posterior.quantile(target, [tail, 0.5, 1 - tail])
    lower, upper = max(lower, low), min(upper, high)
    logged = low > 0 and high - median > 10 * (median - low)
    x = np.unique(np.append((np.geomspace if logged else np.linspace)(low, high, 300), [lower, median, upper]))
    # On a logarithmic axis, areas are probabilities only for the density of the logarithm.
    density = posterior.density(target, x) * (x if logged else 1)
    ax = axes(ax)
    (line,) = ax.plot(x, density, linewidth=1.8)
    inside, label = (x >= lower) & (x <= upper), f"{percent(level)} credible {_region(side)}"
    ax.fill_between(x[inside], density[inside], color=line.get_color(), alpha=0.18, linewidth=0, label=label)
    ax.vlines(median, 0, density[x == median], color=DATA, linewidth=1, label="median")
    if logged:
        use_log(ax, "x", low, high)
    ax.set_ylim(0, max(1.2 * density.max(), ax.get_ylim()[1]))
    return finished(ax, target.name, f"posterior density of log {target.name}" if logged else "posterior density")


def _region(side: str) -> str:
    return "interval" if side == "both" else f"{side} bound"


def _supremum(fit: Any) -> str:
    return plot_label(f"{fit.limit.family.title} limit") if fit.limit else "supremum"


def _first(family: Parametric) -> str:
    if not family.names:
        raise ValueError(f"{family!r} has no free parameter to plot")
    return family.names[0]


@replicated("names", over=["point"])
def _held_loglik(family: Family, terms: Terms, point: Array, names: tuple[str, ...]) -> Array:
    """The highest log-likelihood with `names` held at `point`; −inf where the sample is impossible."""
    held = family.holding({**family.fixed, **dict(zip(names, point, strict=True))})
    height: Array
    if held.names:
        verdict = solve(held, Sample(terms), polish=0)
        # Far from the estimate a climb may end nowhere, and its height is then the best that is known.
        reached = jnp.nanmax(jnp.append(verdict.climbs.loglik, -jnp.inf))
        height = jnp.where(jnp.isnan(verdict.estimate.loglik), reached, verdict.estimate.loglik)
    else:
        height = loglik(held.at(point[:0]), Sample(terms))
    return jnp.where(height == jnp.inf, jnp.nan, height)
