"""`fit`: maximum likelihood with a verdict."""

import warnings
from typing import Any

import jax
import numpy as np

from burrjax.compiling.snapshots import pinned
from burrjax.families import Family, Parametric
from burrjax.fitting.estimates import running_parameters
from burrjax.fitting.messages import alternative_note, edge_notes, explain, explain_distance
from burrjax.fitting.result import Fit
from burrjax.likelihood.criteria import CRITERIA, require_defined, to_maximise
from burrjax.likelihood.distance import DISTANCES
from burrjax.models.data import as_data, naming_arm, require_model, require_possible
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64, to_host
from burrjax.samples import Data, by_arm, map_samples
from burrjax.samples.data import is_surveyed
from burrjax.solve.climbs import Climb
from burrjax.solve.mle import verdict_on
from burrjax.solve.verdict import Estimate, Status, Verdict
from burrjax.tables import printable

_SAME_PEAK = 1e-7  # in log-likelihood, relative to its size
_REJECTED = 2.9  # the root of the deviance by which a fitted edge beats a true smooth law in one sample of 40


class FitWarning(UserWarning):
    """The likelihood has no maximum within the family. The text is the fit's `message`.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=bj.FitWarning):
        ...     bj.fit(bj.burr12, bj.Sample.right_censored([2.0, 3.0], event=[0, 0]))
        Traceback (most recent call last):
        burrjax.fitting.fit.FitWarning: ...
    """


def fit(family: Parametric, sample: Data, *, method: str = "likelihood", warn: bool = True) -> Fit:
    """Find the highest likelihood, comparing local maxima with the limiting laws. No start is needed.

    Args:
        family: A family, such as `bj.burr12.scaled()`, or a `Model`.
        sample: A `Sample`; for a model, a dict of samples by arm.
        method: "likelihood"; or "spacing", which maximises Σ log(F(x_(i+1)) − F(x_(i))), and stays bounded where a
            parameter moves the edge of the support; or a distance between F and the sample to minimise:
            "least-squares", "weighted-least-squares", "cramer-von-mises" or "anderson-darling". Of the distances,
            the first two allow for censoring.
        warn: Whether a fit that has not converged gives one `FitWarning`.

    Returns:
        The estimates with their verdict. Read `status` first.

    Raises:
        ValueError: If a value lies outside the support, or `method` does not apply to the sample.
        TypeError: If `family` or `sample` is of the wrong kind.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> fit.status, round(fit.params["c"], 6), round(fit.se["c"], 6)
        ('converged', 1.291182, 0.265867)
    """
    checks.require_one_of("method", method, CRITERIA)
    result = _fit(family, sample, method)
    if warn and result.status != "converged":
        warnings.warn(result.message, FitWarning, stacklevel=2)
    return result


@in_float64
def _fit(family: Parametric, sample: Data, method: str) -> Fit:
    require_model(family)
    model = pinned(family)  # the result's later intervals must be for the law that was fitted
    data = as_data(model, sample)
    if method != "likelihood":
        require_possible(model, data)
        for arm, each in by_arm(data).items():
            with naming_arm(arm):
                require_defined(each, method)
    verdict = verdict_on(model, map_samples(lambda each: to_maximise(each, method), data))
    return result_of(model, data, verdict, method)


def result_of(family: Parametric, sample: Data, verdict: Verdict, method: str = "likelihood") -> Fit:
    """The readable form of a concrete verdict."""
    estimate = verdict.estimate
    lower = _lower_peaks(verdict)
    limit = None
    if estimate.limit_index >= 0 and isinstance(family, Family):
        law = family.limits[estimate.limit_index]
        best = verdict.limits[estimate.limit_index]
        limit = (
            fit_at_peak(law, sample, best, method, edge_notes(law))
            if best.found
            else _run_off(law, sample, best, method)
        )
    if method in DISTANCES:
        return Fit(family, sample, estimate, method, printable(explain_distance(family, estimate)), limit)
    note = ["This is a local maximum only: the likelihood is higher elsewhere."]
    local = tuple(fit_at_peak(family, sample, peak, method, note) for peak in lower)
    message = explain(family, sample, verdict, lower)
    alternative = (
        _smooth_alternative(family, sample, verdict, method) if limit and isinstance(family, Family) else None
    )
    if limit and alternative:
        message += " " + alternative_note(
            limit.family, alternative.family, float(estimate.loglik) - alternative.loglik
        )
    return Fit(family, sample, estimate, method, printable(message), limit, local, alternative)


def _smooth_alternative(family: Family, sample: Data, verdict: Verdict, method: str) -> Fit | None:
    """At a limit with an edge, the best limit without one, if the data do not reject it."""
    reached = family.limits[verdict.estimate.limit_index]
    pairs = zip(family.limits, verdict.limits, strict=True)
    smooth = [(law, peak) for law, peak in pairs if peak.found and not law.law.closed]
    if not (reached.law.closed and smooth) or is_surveyed(sample):
        return None
    law, peak = max(smooth, key=lambda pair: pair[1].loglik)
    rejected = 2 * (verdict.estimate.loglik - peak.loglik) > _REJECTED**2
    return None if rejected else fit_at_peak(law, sample, peak, method, edge_notes(law))


def fit_at_peak(family: Parametric, sample: Data, peak: Climb, method: str, notes: list[str]) -> Fit:
    estimate = to_host(Estimate.at_peak(family, peak.theta, peak.cov, peak.loglik))
    return Fit(family, sample, estimate, method, " ".join(notes))


def _run_off(limit: Parametric, sample: Data, end: Climb, method: str) -> Fit:
    """The fit of a limiting law that is itself at a boundary."""
    estimate = to_host(Estimate.at_peak(limit, end.theta, end.cov, end.loglik, found=False))
    status, drift = np.array(Status.BOUNDARY, np.int32), end.drift / np.max(np.abs(end.drift))
    estimate = estimate._replace(status=status, loglik=end.loglik, far=end.theta, drift=drift)
    running = " and ".join(running_parameters(limit, estimate))
    message = f"The {limit.title} law has no estimate either: its likelihood keeps rising as {running} runs off."
    return Fit(limit, sample, estimate, method, message)


def _lower_peaks(verdict: Verdict) -> list[Climb]:
    """The distinct local maxima below the supremum, highest first."""
    climbs, estimate = verdict.climbs, verdict.estimate
    heights: list[Any] = [estimate.loglik] if estimate.status == Status.CONVERGED else []
    peaks = []
    for index in np.argsort(-climbs.loglik):
        height = climbs.loglik[index]
        if climbs.found[index] and all(abs(height - seen) > _SAME_PEAK * (1 + abs(height)) for seen in heights):
            heights.append(height)
            peaks.append(jax.tree.map(lambda leaf, index=index: leaf[index], climbs))
    return peaks
