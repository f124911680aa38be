"""The answer of `burrjax fit` by maximum likelihood or maximum spacing."""

import functools
import math
from typing import TYPE_CHECKING, Any

from burrjax.cli.lines import (
    FOUND,
    Line,
    at_once,
    likelihood_fields,
    likelihood_note,
    line_fields,
    model_title,
    sample_note,
    table_of,
)
from burrjax.cli.models import WantedFlags
from burrjax.cli.output import ANSWER, NO_ANSWER, Answer, remark
from burrjax.cli.plots import Pictures
from burrjax.cli.samples import Group

if TYPE_CHECKING:
    from burrjax.families import Family
    from burrjax.fitting.result import Fit

METHODS = ("auto", "wald", "log-wald", "profile", "rstar", "bootstrap", "percentile", "conditional")


def answer(family: "Family", method: str, wanted: WantedFlags, pictures: Pictures, group: Group) -> Answer:
    from burrjax.cli.rehearsal import intervals_rehearsed
    from burrjax.fitting.fit import fit as fit_to

    targets = wanted.targets_for(family)
    with intervals_rehearsed(family, group.sample, (method, wanted.interval) == ("likelihood", "auto")):
        fit = fit_to(family, group.sample, method=method, warn=False)
        answered = fit.status in ("converged", "boundary")
        parameters = [Line(name, fit.params[name], fit.se[name]) for name in family.names if answered]
        derived = [_derived(fit, label, target) for label, target in targets.items() if answered]
        lines = _with_intervals(fit, [*parameters, *derived], targets, wanted)
    parameters, derived = lines[: len(parameters)], lines[len(parameters) :]

    others = []
    if fit.limit is not None:
        lines = [*parameters, *_named_parameters(fit.limit), *derived]
    if (other := fit.alternative) is not None:
        others = [_derived(other, label, target) for label, target in targets.items()]
        others = _with_intervals(other, others, targets, wanted)
        lines += _named_parameters(other)
        lines += [line._replace(label=f"{other.family.title} {line.label}") for line in others]
    title = f"{model_title(family)}, by maximum {method}: {fit.status}"
    text = table_of(title, ("", "estimate", "std. error"), lines, wanted.level, _notes(fit))
    fields = {"status": fit.status, **likelihood_fields(fit), **line_fields(parameters, derived, wanted.level)}
    fields |= {"method": method, "limit": fit.limit and likelihood_fields(fit.limit)}
    fields["alternative"] = other and {**likelihood_fields(other), **line_fields([], others, wanted.level)}
    fields["local_maxima"] = [{"params": peak.params, "loglik": peak.loglik} for peak in fit.local_maxima]

    if wanted.gof and answered:
        words, fields["goodness_of_fit"] = _goodness(fit, wanted)
        text += f"\n\n{words}"
    if pictures.path is not None and answered:
        from burrjax.diagnostics.plot import page

        pictures.write(page(fit, label=group.value_name, title=group.label, level=wanted.level), group.label)
    elif pictures.path is not None:
        remark("There is no fitted distribution, so nothing was plotted.")
    return Answer(text, fields, ANSWER if answered else NO_ANSWER)


def _derived(fit: "Fit", label: str, target: str) -> Line:
    from burrjax.fitting.inference import extrapolation

    return Line(label, fit.estimate(target), extrapolation=extrapolation(fit, target))


def _named_parameters(fit: "Fit") -> list[Line]:
    return [Line(f"{fit.family.title} {name}", value, fit.se[name]) for name, value in fit.params.items()]


def _with_intervals(fit: "Fit", lines: list[Line], targets: dict[str, str], wanted: WantedFlags) -> list[Line]:
    if wanted.interval == "none" or not fit.family.names:
        return lines
    find = functools.partial(fit.interval, level=wanted.level, method=wanted.interval, **wanted.resampling())
    lines = at_once(
        [functools.partial(line.with_interval, find, targets.get(line.label, line.label)) for line in lines]
    )
    # At a boundary the verdict matters more than the method that could not follow it there.
    if wanted.interval != "auto" and fit.status == "converged" and lines and all(line.refusal for line in lines):
        raise ValueError(f"--interval {wanted.interval}: {lines[0].refusal}")
    return lines


def _notes(fit: "Fit") -> list[str]:
    from burrjax.families.catalogue import LIMITING

    by_likelihood, notes = fit.method == "likelihood", [sample_note(fit.sample)]
    if math.isfinite(fit.loglik):
        notes.append(likelihood_note(fit) if by_likelihood else f"Log product of spacings {fit.loglik:.8g}.")
    notes.append(fit.message or FOUND * bool(by_likelihood and fit.family.names))
    if fit.limit is not None:
        notes.append(fit.limit.message)
        if fit.limit.family in LIMITING.values():
            notes.append(f"To take that law as given, and get its own intervals: --family {fit.limit.family.name}")
    return notes


def _goodness(fit: "Fit", wanted: WantedFlags) -> tuple[str, dict[str, Any]]:
    from burrjax.diagnostics.goodness import goodness_of_fit

    try:
        found = goodness_of_fit(fit, **wanted.resampling())
    except ValueError as error:
        return f"No test of the fit: {error}", {"note": str(error)}
    return repr(found), {name: getattr(found, name) for name in ("statistic", "pvalue", "refits", "note")}
