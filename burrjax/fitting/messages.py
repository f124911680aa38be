"""The verdict in plain words."""

from collections.abc import Sequence

import numpy as np

from burrjax.families import Family, Parametric
from burrjax.fitting.estimates import running_parameters
from burrjax.fitting.no_failures import has_bound
from burrjax.fitting.ties import tie_notes
from burrjax.likelihood.soundness import unsound_message
from burrjax.models.data import units_of
from burrjax.numerics.arrays import Array
from burrjax.samples import Data, Sample, by_arm
from burrjax.samples.data import is_surveyed
from burrjax.solve.climbs import Climb, End
from burrjax.solve.verdict import Estimate, Status, Verdict

_RIDGE = "the likelihood is level along a ridge, so its parameters trade off against each other"
_NO_EXACT_VALUE = (
    "no value was seen exactly, and ever more extreme parameters fit the censored units as well or better"
)
_AT_LIMIT = 8.0  # a log-power beyond this, either way, has made an arm's law its limit to three digits


def explain(family: Parametric, sample: Data, verdict: Verdict, lower_peaks: Sequence[Climb]) -> str:
    """What a user must know before using the fit; empty for an ordinary one."""
    status = Status(int(verdict.estimate.status))
    singular = bool(verdict.singular)
    sentences = []
    one_sample = isinstance(family, Family) and isinstance(sample, Sample)
    if status == Status.BOUNDARY and verdict.estimate.limit_index < 0:
        sentences += _undeclared_boundary(family, sample, verdict)
    elif status == Status.BOUNDARY and isinstance(family, Family) and isinstance(sample, Sample):
        sentences += _boundary(family, verdict)
        index = verdict.estimate.limit_index
        sentences += tie_notes(family.limits[index], verdict.limits[index].theta, sample)
    elif status == Status.UNBOUNDED:
        sentences.append(why_unbounded(singular, one_sample))
    elif status == Status.UNIDENTIFIED:
        sentences.append(f"The data cannot identify {family.title}: {_why_unidentified(family, sample, verdict)}.")
        sentences += ["The data do bound it on one side: see the interval."] * has_bound(family, sample)
    elif status == Status.FAILED:
        sentences.append(why_failed(family, sample, verdict))
    if singular and status in (Status.CONVERGED, Status.BOUNDARY):
        sentences.append(
            "The likelihood is infinite where the edge of the support meets a value, so by convention this is "
            "the highest local maximum; method='spacing' has no such trouble."
        )
    if status == Status.CONVERGED:
        sentences += peak_notes(family, verdict.estimate.theta, sample)
    for peak in lower_peaks:
        where = _where(family, peak.theta)
        sentences.append(f"A local maximum at {where} reaches only {peak.loglik:.8g}; it is in fit.local_maxima.")
    return " ".join(sentences + survey_notes(family, sample))


def explain_distance(model: Parametric, estimate: Estimate) -> str:
    """`explain`, for a fit by least distance."""
    status = Status(int(estimate.status))
    if status == Status.CONVERGED:
        return " ".join(edge_notes(model))
    if status == Status.UNIDENTIFIED:
        return f"The data cannot identify {model.title}: many of its members lie equally near them."
    if status != Status.BOUNDARY:
        return "No least distance was found. Try fixing a parameter, adding a scale, or another family."
    if isinstance(model, Family) and (index := estimate.limit_index) >= 0:
        return (
            f"{model.title} has no estimate here: as {model.limit_paths[index].path}, the distance keeps falling "
            f"toward that of the {model.limits[index].title} law. Its fit is fit.limit."
        )
    running = " and ".join(running_parameters(model, estimate))
    return (
        f"{model.title} has no estimate here: the distance keeps falling as {running} run off. "
        "fit.distribution is a member that all but reaches the least distance."
    )


def survey_notes(model: Parametric, data: Data) -> list[str]:
    if not is_surveyed(data):
        return []
    errors = "the standard errors are the sandwich's"
    if model.edge_names:
        errors = f"there are no standard errors or intervals unless {' and '.join(model.edge_names)} is fixed"
    elif units_of(data) <= len(model.names):
        errors = "standard errors and intervals need more sampled units than parameters"
    return [f"Under survey weights {errors}, and the weighted log-likelihood gives no AIC or BIC."]


def peak_notes(family: Parametric, theta: Array, sample: Data) -> list[str]:
    """What must be said of any fit that has converged."""
    one_sample = isinstance(family, Family) and isinstance(sample, Sample)
    return edge_notes(family) + (tie_notes(family, theta, sample) if one_sample else [])  # type: ignore[arg-type]


def edge_notes(family: Parametric) -> list[str]:
    return [
        f"{name} moves the edge of the support, so the usual asymptotics can fail for it: it has no standard "
        "error and no Wald interval."
        for name in family.edge_names
    ]


def alternative_note(limit: Parametric, smooth: Parametric, loss: float) -> str:
    return (
        f"The {limit.title} law rests its edge on one value, and can be absurd away from the data. The "
        f"{smooth.title} law, which has no such edge, is not rejected: its log-likelihood is lower by only "
        f"{loss:.3g}. Compare its answers, in fit.alternative."
    )


def _boundary(family: Family, verdict: Verdict) -> list[str]:
    index = verdict.estimate.limit_index
    limit, path = family.limits[index], family.limit_paths[index].path
    sentences = [
        f"{family.title} has no estimate here: as {path}, the likelihood keeps rising toward "
        f"that of the {limit.title} law. Its fit is fit.limit, and gives the quantiles and survival probabilities."
    ]
    if limit.law.closed and "scale" not in family.ranges and not limit.edge_names:
        sentences.append(
            "All the data lie on one side of the point where the standard form bends, so this verdict depends "
            "on their units: add a scale with .scaled()."
        )
    return sentences


def _undeclared_boundary(model: Parametric, sample: Data, verdict: Verdict) -> list[str]:
    estimate = verdict.estimate
    running = running_parameters(model, estimate)
    path = " and ".join(f"{name} → {end:g}".replace("inf", "∞").replace("-", "−") for name, end in running.items())
    sentences = [f"There is no estimate here: as {path}, the likelihood keeps rising toward its supremum."]
    if not isinstance(model, Family):
        laws = model.at(estimate.far.tolist())
        for arm, family in model.arms.items():
            power = {**laws[arm].family.fixed, **laws[arm].params}.get(family.law.power)  # type: ignore[index]
            if power and (limit := limit_of_power(family, np.log(power))) is not None:
                sentences.append(f"The arm {arm!r} tends to the {family.limits[limit].title} law.")
    if settled := [
        f"{name} = {x:.6g}" for name, x in zip(model.names, estimate.far, strict=True) if name not in running
    ]:
        sentences.append(f"The rest settle at {', '.join(settled)}.")
    sentences += _truncation_notes(sample)
    return [*sentences, "Quantiles and probabilities still have estimates and intervals, if they settle too."]


def limit_of_power(family: Family, log_power: np.ndarray) -> int | None:
    """Which of the family's limits it is near, if its power is everywhere huge, or everywhere tiny."""
    if not (np.all(log_power > _AT_LIMIT) or np.all(log_power < -_AT_LIMIT)):
        return None
    closed, power = bool(np.all(log_power < 0)), family.law.power
    led = [(i, path.law) for i, path in enumerate(family.limit_paths) if power in path.needs.split()]
    return next((i for i, law in led if bool(law.closed) == closed), None)


def _truncation_notes(data: Data) -> list[str]:
    terms, notes = [sample.terms for sample in by_arm(data).values()], []
    windows = [each.window for each in terms if each.window is not None]
    if any(each.entry is not None for each in terms) or any(np.isfinite(each.lower).any() for each in windows):
        notes.append("With late entry, the law can put ever more of its mass before the first entry.")
    if windows:
        notes.append("With right truncation, the law can put ever more of its mass beyond the last cutoff.")
    return notes


def why_unbounded(singular: bool, one_sample: bool) -> str:
    if singular:
        return (
            "The likelihood is unbounded, and has no local maximum: it grows without limit as the edge of the "
            "support nears a value. Use method='spacing', or fix the parameter that moves the edge."
        )
    if not one_sample:
        return (
            "The likelihood is unbounded, so there is no estimate: the model can pass through some failures "
            "exactly, and pile up there. More failures are needed, or fewer parameters, or a fixed shape."
        )
    return (
        "The likelihood is unbounded, so there is no estimate: every unit could lie at one point, and the law "
        "can pile up there. At least two distinct failures are needed, or a fixed shape."
    )


def _where(model: Parametric, theta: Array) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in model.at(theta.tolist()).params.items())


def why_failed(family: Parametric, sample: Data, verdict: Verdict) -> str:
    heights = np.where(verdict.climbs.found | ~np.isfinite(verdict.climbs.loglik), -np.inf, verdict.climbs.loglik)
    highest = np.argmax(heights)
    where = _where(family, verdict.climbs.theta[highest])
    if verdict.climbs.end[highest] == End.UNSOUND:
        return f"There is no estimate: {unsound_message(family, 'at ' + where)}."
    last = f" The search stopped at {where}."
    truncation = "".join(f" {note}" for note in _truncation_notes(sample))
    return (
        "No maximum was found: the likelihood keeps rising toward parameter values that match no known limiting "
        f"law, or that overflow.{last * bool(heights.max() > -np.inf)}{truncation} "
        "Try fixing a parameter, adding a location or a scale, or another family."
    )


def _why_unidentified(family: Parametric, sample: Data, verdict: Verdict) -> str:
    if not isinstance(sample, Sample):
        if loose := [repr(arm) for arm, flag in zip(sample, verdict.loose, strict=True) if flag]:
            return (
                f"no value was seen exactly in the arm{'s' * (len(loose) > 1)} {' and '.join(loose)}, where ever "
                "more extreme parameters fit as well or better. Share those with another arm, or fix them"
            )
        if any(each.counts["exact"] for each in sample.values()):
            return _RIDGE
        return _NO_EXACT_VALUE
    counts = sample.counts
    if not (counts["exact"] or counts["interval"]) and not (counts["left"] and counts["right"]):
        return "there is no failure at all" if counts["right"] else "every unit is below its limit"
    if np.all(np.isneginf(verdict.climbs.loglik)):
        return f"fewer inspection times or limits bound their units than its {len(family.names)} parameters"
    if counts["exact"]:
        return _RIDGE
    return _NO_EXACT_VALUE
