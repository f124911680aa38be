"""The verdict in plain words, for a family, a model or a regression. Each reason rests on one of its findings."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from burrjax.families import Family, Parametric
from burrjax.fitting.estimates import running_parameters
from burrjax.fitting.no_failures import has_bound
from burrjax.likelihood.soundness import unsound_message
from burrjax.models.data import family_alone, units_of
from burrjax.models.sandwich import FEWEST_EFFECTIVE, effective_values, has_few_effective
from burrjax.numerics.arrays import Array, Vector, highest_row
from burrjax.samples import Data, Sample, by_arm
from burrjax.samples.data import is_surveyed
from burrjax.solve.climbs import Climb, End
from burrjax.solve.plan import SAME_HEIGHT
from burrjax.solve.verdict import Estimate, Status, Verdict

_MOST_PEAKS_NAMED = 3
_AT_LIMIT = 8.0  # a log-power beyond this, either way, has made an arm's law its limit to three digits
_OVERFLOWING = 1e100  # a parameter beyond this, or its reciprocal, has a square that soon leaves the floats
_LEAST_TIED = 0.05  # of the exact values; rarer ties move the fitted probabilities by less than that
_AT_THE_EDGE = 1e-6  # relative to the value; the search stops this near to it


class Reached(NamedTuple):
    """The limiting law that attains the supremum."""

    family: Family
    path: str  # how the parameters run, in words


def explain(
    model: Parametric,
    data: Data,
    verdict: Verdict,
    lower_peaks: Sequence[Climb],
    limit: Reached | None,
    rows_without_failure: Callable[[Array], str] | None = None,
) -> str:
    """What a user must know before using the fit; empty for an ordinary one.

    A regression names its rows that hold no exact value, given those whose laws have run clear of their units.
    """
    status, found, sentences = Status(int(verdict.estimate.status)), verdict.findings, []
    if status == Status.BOUNDARY:
        sentences += _boundary(model, data, verdict, limit) if limit else _undeclared_boundary(model, verdict)
    elif status == Status.UNBOUNDED:
        sentences.append(_why_unbounded(model, data, verdict))
    elif status == Status.UNIDENTIFIED:
        why = _why_unidentified(model, data, verdict, rows_without_failure)
        sentences.append(f"The data cannot identify {model.title}: {why}.")
        if has_bound(model, data):
            sentences.append("The data do bound it on one side: see the interval.")
    elif status == Status.FAILED:
        sentences.append(_why_failed(model, verdict))
    if status <= Status.BOUNDARY and found.singular:
        sentences.append(
            "The likelihood is infinite where the edge of the support meets a value, so by convention this is "
            "the highest local maximum" + "; method='spacing' has no such trouble" * _takes_method(data) + "."
        )
    if status <= Status.BOUNDARY and verdict.climbs.ended(End.PILED_UP).any():
        sentences.append(
            f"The likelihood grows without limit as the law piles up on one value, near {_pile(model, verdict)}. "
            "By convention this is the highest apart from such spikes."
        )
    if status == Status.CONVERGED:
        sentences += peak_notes(model, verdict.estimate.theta, data)
    if status == Status.CONVERGED and model.names and np.isnan(_top(verdict, End.PEAK).cov).all():
        sentences.append(
            "The maximum lies on a kink or a jump of the likelihood, so there are no standard errors and no Wald "
            "intervals. The other intervals apply."
        )
    if status == Status.CONVERGED and verdict.spike and lower_peaks:
        sentences.append(
            f"Warning: this maximum puts a narrow spike on only {verdict.spike:g} of the values. Any sample has "
            "such clusters by chance, so a lower maximum may be the better model."
        )
    if status <= Status.BOUNDARY and verdict.rests_on_search and (lower_peaks or status == Status.BOUNDARY):
        sentences += filter(None, [evidence(verdict)])
    for peak in lower_peaks[:_MOST_PEAKS_NAMED]:
        where = _where(model, peak.theta)
        sentences.append(f"A local maximum at {where} reaches only {peak.loglik:.8g}; it is in fit.local_maxima.")
    if more := len(lower_peaks[_MOST_PEAKS_NAMED:]):
        sentences.append(f"So {'is' if more == 1 else 'are'} {more} more.")
    return " ".join(sentences + _survey_notes(model, data))


def evidence(verdict: Verdict) -> str:
    """What the claim of a highest likelihood rests on; empty if that is a declared limit or an extrapolation."""
    climbs, estimate = verdict.climbs, verdict.estimate
    if estimate.limit_index >= 0 or estimate.status > Status.BOUNDARY or _is_extrapolated(verdict):
        return ""
    reached = int(np.sum(np.abs(climbs.loglik - estimate.loglik) < SAME_HEIGHT))
    made = int(np.sum(climbs.end != End.UNUSED))
    doubt = ", so a higher one may have been missed" * (reached == 1 < made)
    return f"Of {made} starts, {'all' if reached == made else reached} reached this height{doubt}."


def explain_distance(model: Parametric, estimate: Estimate, limit: Reached | None) -> str:
    """`explain`, for a fit by least distance."""
    status = Status(int(estimate.status))
    if status == Status.CONVERGED:
        return " ".join(edge_notes(model))
    if status == Status.UNIDENTIFIED:
        return f"The data cannot identify {model.title}: many of its members lie equally near them."
    if status != Status.BOUNDARY:
        return "No least distance was found. Try fixing a parameter, adding a scale, or another family."
    if limit:
        return (
            f"{model.title} has no estimate here: as {limit.path}, the distance keeps falling "
            f"toward that of the {limit.family.title} law. Its fit is fit.limit."
        )
    running = " and ".join(running_parameters(model, estimate))
    return (
        f"{model.title} has no estimate here: the distance keeps falling as {running} run off. "
        "fit.distribution is a member that all but reaches the least distance."
    )


def peak_notes(model: Parametric, theta: Array, data: Data) -> list[str]:
    """What must be said of any fit that has converged."""
    return edge_notes(model) + tie_notes(model, theta, data)


def edge_notes(model: Parametric) -> list[str]:
    return [
        f"{name} moves the edge of the support, so the usual asymptotics can fail for it: it has no standard "
        "error and no Wald interval."
        for name in model.edge_names
    ]


def tie_notes(model: Parametric, theta: Vector, sample: Data) -> list[str]:
    """A continuous law has no ties, and gains likelihood by putting its densest point, the edge, on them."""
    edges = [float(value) for name, value in zip(model.names, theta, strict=False) if name in model.edge_names]
    if not (edges and family_alone(model, sample) and isinstance(sample, Sample) and sample.counts["exact"]):
        return []
    if sample.rows is not None and sample.rows.sampled is not None:
        sample = Sample(sample.rows._replace(weight=sample.rows.sampled).terms())
    seen = np.asarray(sample.weights) > 0
    values, weights = np.asarray(sample.values)[seen], np.asarray(sample.weights)[seen]
    for end, value, beyond in (("smallest", values.min(), "below"), ("largest", values.max(), "above")):
        tied = weights[values == value].sum()
        on_edge = np.isclose(edges, value, _AT_THE_EDGE, _AT_THE_EDGE * np.ptp(values)).any()
        if on_edge and tied >= max(2, _LEAST_TIED * weights.sum()):
            return [
                f"Warning: {tied:,.10g} of the {weights.sum():,.10g} exact values are tied at the {end}, "
                f"{value:g}, and the {model.title} law puts its edge there, leaving no probability {beyond} it. "
                "If the values were rounded, give them as intervals, with Sample.intervals, or read_sample's "
                "step= and rounded=. If that value is a limit of measurement, give them as censored."
            ]
    return []


def smooth_limit_note(limit: Parametric, smooth: Parametric, loss: float) -> str:
    return (
        f"The {limit.title} law rests its edge on one value, and can be absurd away from the data. The "
        f"{smooth.title} law, which has no such edge, is not rejected: its log-likelihood is lower by only "
        f"{loss:.3g}. Compare its answers, in fit.alternative."
    )


def neighbour_note(neighbour: Family, loglik: float) -> str:
    return (
        f"The likelihood goes on rising past that limit, to {loglik:.8g} in the {neighbour.title} law, "
        f"{neighbour.name}. Its fit is fit.alternative."
    )


def limit_of_power(family: Family, log_power: np.ndarray) -> int | None:
    """Which of the family's limits it is near, if its power is everywhere huge, or everywhere tiny."""
    if not (np.all(log_power > _AT_LIMIT) or np.all(log_power < -_AT_LIMIT)):
        return None
    closed, power = bool(np.all(log_power < 0)), family.law.power
    led = [(i, path.law) for i, path in enumerate(family.limit_paths) if power in path.needs.split()]
    return next((i for i, law in led if bool(law.closed) == closed), None)


def _boundary(model: Parametric, data: Data, verdict: Verdict, reached: Reached) -> list[str]:
    limit, index = reached.family, verdict.estimate.limit_index
    sentences = [
        f"{model.title} has no estimate here: as {reached.path}, the likelihood keeps rising toward "
        f"that of the {limit.title} law. Its fit is fit.limit, and gives the quantiles and survival probabilities."
    ]
    if limit.law.closed and "scale" not in model.arms[None].ranges and not limit.edge_names:
        sentences.append(
            "All the data lie on one side of the point where the standard form bends, so this verdict depends "
            "on their units: add a scale with .scaled()."
        )
    return sentences + (tie_notes(limit, verdict.limits[index].theta, data) if index >= 0 else [])


def _undeclared_boundary(model: Parametric, verdict: Verdict) -> list[str]:
    estimate = verdict.estimate
    running, far = running_parameters(model, estimate), model.at(estimate.far.tolist())
    path = " and ".join(f"{name} → {end:g}".replace("inf", "∞").replace("-", "−") for name, end in running.items())
    sentences = [f"There is no estimate here: as {path}, the likelihood keeps rising toward its supremum."]
    for arm, family in model.arms.items():
        power = arm is not None and {**far[arm].family.fixed, **far[arm].params}.get(family.law.power)  # type: ignore[index]
        if power and (limit := limit_of_power(family, np.log(power))) is not None:
            sentences.append(f"The arm {arm!r} tends to the {family.limits[limit].title} law.")
    if settled := [f"{name} = {x:.6g}" for name, x in far.params.items() if name not in running]:
        sentences.append(f"The rest settle at {', '.join(settled)}.")
    if _is_extrapolated(verdict):
        sentences.append("A parameter overflows on the way, so the supremum is extrapolated along that ridge.")
    sentences += _truncation_notes(verdict)
    return [*sentences, "Quantiles and probabilities still have estimates and intervals, if they settle too."]


def _truncation_notes(verdict: Verdict) -> list[str]:
    notes = (
        "With late entry, the law puts ever more of its mass before the first entry.",
        "With right truncation, the law puts ever more of its mass beyond the last cutoff.",
    )
    return [note for note, holds in zip(notes, verdict.escapes, strict=True) if holds]


def _why_unbounded(model: Parametric, data: Data, verdict: Verdict) -> str:
    found = verdict.findings
    if found.singular:
        return (
            "The likelihood is unbounded, and has no local maximum: it grows without limit as the edge of the "
            "support nears a value. Fix the parameter that moves the edge"
            + ", or use method='spacing'" * _takes_method(data)
            + "."
        )
    if found.coincident:
        return (
            "The likelihood is unbounded, so there is no estimate: every unit could lie at one point, and the law "
            "can pile up there. At least two distinct failures are needed, or a fixed shape."
        )
    if found.stray_end == End.ENDLESS:
        return (
            "The likelihood is unbounded, so there is no estimate: it rises at a steady rate along a ridge, which "
            f"was followed to {_where(model, _top(verdict, End.ENDLESS).theta)}. Fix one of the parameters that "
            "run off."
        )
    return (
        "The likelihood is unbounded, so there is no estimate: the model can pass through some failures exactly, "
        f"and pile up there, as it does near {_pile(model, verdict)}. More failures are needed, or fewer "
        "parameters, or a fixed shape."
    )


def _why_failed(model: Parametric, verdict: Verdict) -> str:
    last = _top(verdict, *_STRAYS)
    if not np.isfinite(last.loglik):
        return "No maximum was found: the likelihood is zero, or could not be computed, at every start."
    if last.end == End.UNSOUND:
        return f"There is no estimate: {unsound_message(model, 'at ' + _where(model, last.theta))}."
    sizes = abs(np.array(list(model.at(last.theta.tolist()).params.values())))
    why = "where no step gained, though it is no maximum" if last.end == End.STUCK else "and was still rising"
    if np.any((sizes > _OVERFLOWING) | ((sizes > 0) & (sizes < 1 / _OVERFLOWING))):
        why = "beyond which a parameter overflows"
    sentences = [f"No maximum was found. The highest climb stopped at {_where(model, last.theta)}, {why}."]
    advice = "Try fixing a parameter, adding a location or a scale, or another family."
    return " ".join([*sentences, *_truncation_notes(verdict), advice])


def _why_unidentified(
    model: Parametric, data: Data, verdict: Verdict, rows_without_failure: Callable[[Array], str] | None
) -> str:
    counts = [sample.counts for sample in by_arm(data).values()]
    seen = {kind for each in counts for kind, count in each.items() if count}
    if seen in ({"right"}, {"left"}):
        return "there is no failure at all" if "right" in seen else "every unit is below its limit"
    if verdict.findings.uninformative and not np.isfinite(verdict.climbs.loglik).any():
        return f"fewer inspection times or limits bound their units than its {len(model.names)} parameters"
    if rows_without_failure and (rows := rows_without_failure(verdict.loose[None])):
        return (
            f"the rows {rows} hold no exact value, so the covariates separate them. Merge them with others, or "
            "drop the term"
        )
    if loose := [repr(arm) for arm in model.arms if arm is not None and verdict.loose.get(arm, False)]:
        return (
            f"no value was seen exactly in the arm{'s' * (len(loose) > 1)} {' and '.join(loose)}, where ever "
            "more extreme parameters fit as well or better. Share those with another arm, or fix them"
        )
    if "exact" not in seen:
        return (
            "no value was seen exactly, and ever more extreme parameters fit the censored units as well or better"
        )
    return "the likelihood is level along a ridge, so its parameters trade off against each other. Fix one"


def _survey_notes(model: Parametric, data: Data) -> list[str]:
    if not is_surveyed(data):
        return []
    errors = "the standard errors are the sandwich's"
    if model.edge_names:
        errors = f"there are no standard errors or intervals unless {' and '.join(model.edge_names)} is fixed"
    elif units_of(data) <= len(model.names):
        errors = "standard errors and intervals need more sampled units than parameters"
    notes = [f"Under survey weights {errors}, and the weighted log-likelihood gives no AIC or BIC."]
    if has_few_effective(data):
        notes.append(
            f"Warning: the weights leave too few effective units, {effective_values(data):.1f} among the values "
            f"seen. With fewer than {FEWEST_EFFECTIVE} the standard errors are unreliable, and mostly too small. "
            "Use the default intervals, which allow for that."
        )
    return notes


_STRAYS = (End.FLAT, End.DIVERGED, End.STUCK, End.UNSOUND, End.LEVELLED, End.EXTRAPOLATED)


def _top(verdict: Verdict, *ends: End) -> Climb:
    """The highest climb that ended so; if none did, its height is −inf."""
    climbs = verdict.climbs
    heights = np.where(climbs.ended(*ends) & ~np.isnan(climbs.loglik), climbs.loglik, -np.inf)
    return highest_row(climbs._replace(loglik=heights), heights)


def _is_extrapolated(verdict: Verdict) -> bool:
    return bool(_top(verdict, End.EXTRAPOLATED).loglik == verdict.estimate.loglik)


def _pile(model: Parametric, verdict: Verdict) -> str:
    piled = _top(verdict, End.PILED_UP)
    return _where(model, (piled if np.isfinite(piled.loglik) else _top(verdict, *_STRAYS)).theta)


def _where(model: Parametric, theta: Array) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in model.at(theta.tolist()).params.items())


def _takes_method(data: Data) -> bool:
    """A regression is fitted by likelihood alone."""
    return all(sample.covariates is None for sample in by_arm(data).values())
