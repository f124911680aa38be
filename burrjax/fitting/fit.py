"""`fit`: maximum likelihood with a verdict."""

from collections.abc import Callable
from typing import Any

import numpy as np

from burrjax import warning
from burrjax.families import Family, Parametric
from burrjax.families.catalogue import neighbour
from burrjax.fitting.estimates import running_parameters
from burrjax.fitting.messages import (
    Reached,
    edge_notes,
    evidence,
    explain,
    explain_distance,
    neighbour_note,
    smooth_limit_note,
)
from burrjax.fitting.result import Fit
from burrjax.likelihood.criteria import CRITERIA, require_defined, to_maximise
from burrjax.likelihood.distance import DISTANCES
from burrjax.models.data import as_data, family_alone, naming_arm, require_model, require_possible
from burrjax.models.sandwich import has_few_effective
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, row_at
from burrjax.numerics.precision import in_float64, to_host
from burrjax.samples import Data, by_arm, map_samples
from burrjax.samples.data import is_surveyed
from burrjax.solve.climbs import Climb
from burrjax.solve.mle import verdict_on
from burrjax.solve.plan import SAME_HEIGHT
from burrjax.solve.verdict import Estimate, Status, Verdict
from burrjax.tables import printable, writable

_SAME_PEAK = 1e-7  # in log-likelihood, relative to its size
_REJECTED = 2.9  # the root of the deviance by which a fitted edge beats a true smooth law in one sample of 40


class FitWarning(UserWarning):
    """The likelihood has no maximum within the family, or survey weights leave too few effective units.

    The text is the fit's `message`.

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
        warn: Whether a fit that has not converged, or has too few effective units, gives one `FitWarning`.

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
    if warn:
        warn_if_unsound(result)
    return result


def warn_if_unsound(result: Fit) -> None:
    if result.status != "converged" or has_few_effective(result.sample):
        warning.warn(result.message, FitWarning)


@in_float64
def _fit(model: Parametric, sample: Data, method: str) -> Fit:
    require_model(model)
    data = as_data(model, sample)
    if method != "likelihood":
        require_possible(model, data)
        for arm, each in by_arm(data).items():
            with naming_arm(arm):
                require_defined(each, method)
    return result_of(model, data, _verdict_by(method, model, data), method)


def _verdict_by(method: str, model: Parametric, data: Data) -> Verdict:
    return verdict_on(model, map_samples(lambda each: to_maximise(each, method), data))


def result_of(
    model: Parametric,
    data: Data,
    verdict: Verdict,
    method: str = "likelihood",
    reached: Reached | None = None,
    beyond: Fit | None = None,
    rows_without_failure: Callable[[Array], str] | None = None,
) -> Fit:
    """The readable form of a concrete verdict.

    A regression says itself which limit it has `reached`, and gives the fit `beyond` that.
    """
    estimate, family = verdict.estimate, family_alone(model, data)
    limit, smooth, note = None, None, ""
    if family is not None and (index := int(estimate.limit_index)) >= 0:
        law, best, path = family.limits[index], verdict.limits[index], family.limit_paths[index]
        reached = Reached(law, path.path)
        limit = _fit_of_limit(law, data, best, method)
        if method not in DISTANCES and (smooth := _smooth_alternative(family, data, verdict, method)):
            note = smooth_limit_note(law, smooth.family, float(estimate.loglik) - smooth.loglik)
        elif method not in DISTANCES and (other := neighbour(family, path)):
            beyond = fit_if_higher(other, data, verdict, method)
    if beyond:
        note = neighbour_note(beyond.family.arms[None], beyond.loglik)
    if method in DISTANCES:
        return Fit(model, data, estimate, method, printable(explain_distance(model, estimate, reached)), limit)
    lower, only_local = _lower_peaks(verdict), ["This is a local maximum only: the likelihood is higher elsewhere."]
    local = tuple(fit_at_peak(model, data, peak, method, only_local) for peak in lower)
    message = " ".join(filter(None, [explain(model, data, verdict, lower, reached, rows_without_failure), note]))
    basis = evidence(verdict) if verdict.rests_on_search else ""
    return Fit(model, data, estimate, method, writable(printable(message)), limit, local, smooth or beyond, basis)


def fit_if_higher(model: Parametric, data: Data, rival: Verdict, method: str = "likelihood") -> Fit | None:
    """This model's fit, if it has an answer whose likelihood is clearly higher than the rival's."""
    verdict = _verdict_by(method, model, data)
    if verdict.estimate.status <= Status.BOUNDARY and verdict.estimate.loglik > rival.estimate.loglik + SAME_HEIGHT:
        return result_of(model, data, verdict, method)
    return None


def _smooth_alternative(family: Family, sample: Data, verdict: Verdict, method: str) -> Fit | None:
    """At a limit with an edge, the best limit without one, if the data do not reject it."""
    reached = family.limits[verdict.estimate.limit_index]
    pairs = zip(family.limits, verdict.limits, strict=True)
    smooth = [(law, peak) for law, peak in pairs if peak.found and not law.law.closed]
    if not (reached.law.closed and smooth) or is_surveyed(sample):
        return None
    law, peak = max(smooth, key=lambda pair: pair[1].loglik)
    rejected = 2 * (verdict.estimate.loglik - peak.loglik) > _REJECTED**2
    return None if rejected else _fit_of_limit(law, sample, peak, method)


def fit_at_peak(family: Parametric, sample: Data, peak: Climb, method: str, notes: list[str]) -> Fit:
    estimate = to_host(Estimate.at_peak(family, peak.theta, peak.cov, peak.loglik))
    return Fit(family, sample, estimate, method, " ".join(notes))


def _fit_of_limit(limit: Parametric, sample: Data, end: Climb, method: str) -> Fit:
    """From its best climb. Under truncation it may itself be at a boundary."""
    if end.found:
        return fit_at_peak(limit, sample, end, method, edge_notes(limit))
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
        height, on_kink = climbs.loglik[index], np.isnan(climbs.cov[index]).any()
        least = max(_SAME_PEAK * (1 + abs(height)), SAME_HEIGHT if on_kink else 0)
        if climbs.found[index] and all(abs(height - seen) > least for seen in heights):
            heights.append(height)
            peaks.append(row_at(climbs, index))
    return peaks
