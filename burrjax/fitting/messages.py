"""The verdict in plain words."""

from collections.abc import Sequence

import numpy as np

from burrjax.estimators.peaks import Climb, End
from burrjax.estimators.verdict import Status, Verdict
from burrjax.families import Family
from burrjax.fitting.ties import tie_notes
from burrjax.likelihood.soundness import unsound_message
from burrjax.samples import Sample


def explain(family: Family, sample: Sample, verdict: Verdict, lower_peaks: Sequence[Climb]) -> str:
    """What a user must know before using the fit; empty for an ordinary one."""
    status = Status(verdict.estimate.status)
    walled = bool(verdict.walled)
    sentences = []
    if status == Status.BOUNDARY:
        sentences += _boundary(family, verdict)
        index = verdict.estimate.limit_index
        sentences += tie_notes(family.limits[index], verdict.limits[index].theta, sample)
    elif status == Status.UNBOUNDED:
        sentences.append(_unbounded(walled))
    elif status == Status.UNIDENTIFIED:
        sentences.append(f"The data cannot identify {family.title}: {_why_unidentified(family, sample, verdict)}.")
    elif status == Status.FAILED:
        sentences.append(_failed(family, sample, verdict))
    if walled and status in (Status.CONVERGED, Status.BOUNDARY):
        sentences.append(
            "The likelihood is infinite where the edge of the support meets a value, so by convention this is "
            "the highest local maximum; method='spacing' has no such trouble."
        )
    if status == Status.CONVERGED:
        sentences += edge_notes(family) + tie_notes(family, verdict.estimate.theta, sample)
    for peak in lower_peaks:
        where = _where(family, peak.theta)
        sentences.append(f"A local maximum at {where} reaches only {peak.loglik:.8g}; it is in fit.local_maxima.")
    return " ".join(sentences)


def edge_notes(family: Family) -> list[str]:
    return [
        f"{name} moves the edge of the support, so the usual asymptotics can fail for it: it has no standard "
        "error and no Wald interval."
        for name in family.edge_names
    ]


def alternative_note(limit: Family, smooth: Family, loss: float) -> str:
    return (
        f"The {limit.title} law rests its edge on one value, and can be absurd away from the data. The "
        f"{smooth.title} law, which has no such edge, is not rejected: its log-likelihood is lower by only "
        f"{loss:.3g}. Compare its answers, in fit.alternative."
    )


def _boundary(family: Family, verdict: Verdict) -> list[str]:
    index = verdict.estimate.limit_index
    limit, path = family.limits[index], family._limits[index].path
    sentences = [
        f"{family.title} has no estimate here: as {path}, the likelihood keeps rising toward "
        f"that of the {limit.title} law. Its fit is fit.limit, and gives the quantiles and survival probabilities."
    ]
    if limit._law.closed and "scale" not in family._ranges and not limit.edge_names:
        sentences.append(
            "All the data lie on one side of the point where the standard form bends, so this verdict depends "
            "on their units: add a scale with .scaled()."
        )
    return sentences


def _unbounded(walled: bool) -> str:
    if walled:
        return (
            "The likelihood is unbounded, and has no local maximum: it grows without limit as the edge of the "
            "support nears a value. Use method='spacing', or fix the parameter that moves the edge."
        )
    return (
        "The likelihood is unbounded, so there is no estimate: every unit could lie at one point, and the law "
        "can pile up there. At least two distinct failures are needed, or a fixed shape."
    )


def _where(family: Family, theta: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(family.names, theta, strict=True))


def _failed(family: Family, sample: Sample, verdict: Verdict) -> str:
    heights = np.where(verdict.climbs.found | ~np.isfinite(verdict.climbs.loglik), -np.inf, verdict.climbs.loglik)
    highest = np.argmax(heights)
    where = _where(family, verdict.climbs.theta[highest])
    if verdict.climbs.end[highest] == End.UNSOUND:
        return f"There is no estimate: {unsound_message(family, 'at ' + where)}."
    last = f" The search stopped at {where}."
    late = " With late entry, the law can put ever more of its mass before the first entry."
    return (
        "No maximum was found: the likelihood keeps rising toward parameter values that match no known limiting "
        f"law, or that overflow.{last * bool(heights.max() > -np.inf)}{late * (sample._terms.entry is not None)} "
        "Try fixing a parameter, adding a location or a scale, or another family."
    )


def _why_unidentified(family: Family, sample: Sample, verdict: Verdict) -> str:
    counts = sample.counts
    if not (counts["exact"] or counts["interval"]) and not (counts["left"] and counts["right"]):
        return "there is no failure at all" if counts["right"] else "every unit is below its limit"
    if np.all(np.isneginf(verdict.climbs.loglik)):
        return f"fewer inspection times or limits bound their units than its {len(family.names)} parameters"
    if counts["exact"]:
        return "the likelihood is level along a ridge, so its parameters trade off against each other"
    return "no value was seen exactly, and ever more extreme parameters fit the censored units as well or better"
