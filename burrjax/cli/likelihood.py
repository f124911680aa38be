"""The answer of `burrjax fit` by maximum likelihood or maximum spacing."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from burrjax.cli.answers import checked, exit_status, has_answer, limit_advice, named_parameters, with_intervals
from burrjax.cli.arms import Question
from burrjax.cli.groups import Group
from burrjax.cli.lines import FOUND, Line, likelihood_fields, likelihood_note, line_fields, sample_note, table_of
from burrjax.cli.models import WantedFlags
from burrjax.cli.output import Answer
from burrjax.cli.plots import Pictures

if TYPE_CHECKING:
    from burrjax.fitting.result import Fit


def answer(method: str, wanted: WantedFlags, pictures: Pictures, question: Question, group: Group) -> Answer:
    from burrjax.fitting.fit import fit as fit_to
    from burrjax.fitting.no_failures import has_bound

    model, targets = question.model, question.targets
    bounded = method == "likelihood" and has_bound(model, group.sample)
    by_default = (method, wanted.interval) == ("likelihood", "auto")
    fit = fit_to(model, group.sample, method=method, warn=False)
    parameters = _parameters(fit) if has_answer(fit) or (bounded and by_default) else []
    derived = _derived(fit, targets) if parameters or has_answer(fit) else []
    lines = _with_intervals(fit, [*parameters, *derived], targets, wanted)
    parameters, derived = lines[: len(parameters)], lines[len(parameters) :]

    others = []
    if fit.limit is not None:
        lines = [*parameters, *named_parameters(fit.limit), *derived]
    if (other := fit.alternative) is not None:
        others = _with_intervals(other, _derived(other, targets), targets, wanted)
        lines += named_parameters(other)
        lines += [line._replace(label=f"{other.family.title} {line.label}") for line in others]
    title = f"{question.title}, by maximum {method}: {fit.status}"
    notes = [*_notes(fit), _no_failure_advice(fit, wanted, bounded)]
    text = table_of(title, ("", "estimate", "std. error"), lines, wanted, notes)
    fields = {"status": fit.status, **likelihood_fields(fit), **question.fields}
    fields |= line_fields(parameters, derived, wanted)
    fields |= {"method": method, "limit": fit.limit and likelihood_fields(fit.limit)}
    fields["alternative"] = other and {**likelihood_fields(other), **line_fields([], others, wanted)}
    fields["local_maxima"] = [{"params": peak.params, "loglik": peak.loglik} for peak in fit.local_maxima]
    fields["runs_off"] = {name: _way(fit, name) for name in fit.runs_off}
    fields["settled"] = _settled(fit)

    def page() -> Any:
        from burrjax.diagnostics import plot

        return plot.page(fit, label=group.value_name, title=group.label, level=wanted.level, side=wanted.side)

    answered = has_answer(fit) or any(_is_limited(fit, line, targets) for line in lines)
    return checked(fit, Answer(text, fields, exit_status(answered)), wanted, pictures, page, group.label)


def _parameters(fit: "Fit") -> list[Line]:
    ends = {name: f"→ {end:g}" for name, end in fit.runs_off.items()}
    values = fit.params | _settled(fit)
    return [Line(name, values[name], fit.se[name], shown=ends.get(name)) for name in fit.family.names]


def _settled(fit: "Fit") -> dict[str, float]:
    """At a boundary with no limiting law, the parameters that stay finite on the way to the supremum."""
    far = fit.distribution.params if fit.runs_off else {}
    return {name: value for name, value in far.items() if name not in fit.runs_off}


def _way(fit: "Fit", name: str) -> str:
    return "up" if fit.runs_off[name] == fit.family.ranges[name][1] else "down"


def _derived(fit: "Fit", targets: Mapping[str, Any]) -> list[Line]:
    from burrjax.fitting.inference import extrapolation

    if not has_answer(fit):
        return [Line(label) for label in targets]
    return [
        Line(label, fit.estimate(each), extrapolation=extrapolation(fit, each)) for label, each in targets.items()
    ]


def _with_intervals(fit: "Fit", lines: list[Line], targets: Mapping[str, Any], wanted: WantedFlags) -> list[Line]:
    def find(label: str, **settings: Any) -> Any:
        return fit.interval(targets.get(label, label), **settings)

    return with_intervals(lines, find, wanted, fit.status) if fit.family.names else lines


def _is_limited(fit: "Fit", line: Line, targets: Mapping[str, Any]) -> bool:
    """Whether its interval is less than its whole range."""
    from burrjax.models.naming import as_target

    return line.interval not in (None, as_target(fit.family, targets.get(line.label, line.label)).range)


def _notes(fit: "Fit") -> list[str]:
    by_likelihood, notes = fit.method == "likelihood", [sample_note(fit.sample)]
    if math.isfinite(fit.loglik):
        notes.append(likelihood_note(fit) if by_likelihood else f"Log product of spacings {fit.loglik:.8g}.")
    notes.append(fit.message or FOUND * bool(by_likelihood and fit.family.names))
    return notes if fit.limit is None else [*notes, fit.limit.message, limit_advice(fit.limit)]


def _no_failure_advice(fit: "Fit", wanted: WantedFlags, bounded: bool) -> str:
    from burrjax.fitting.no_failures import has_bound

    if bounded and wanted.interval != "auto":
        return "That bound needs --interval auto, the default."
    if bounded:
        return (
            "" if wanted.bound else "That is one end of a two-sided interval. For a one-sided bound, give --bound."
        )
    shapes = [name for name in fit.family.names if name != "scale"]
    counts = {} if isinstance(fit.sample, Mapping) else fit.sample.counts
    if [kind for kind in counts if counts[kind]] != ["right"] or len(shapes) in (0, len(fit.family.names)):
        return ""
    guessed = fit.family.arms[None].fix(**dict.fromkeys(shapes, 1.0))
    advice = f"If the shape is known, the data still give a bound: --fix {'=...,'.join(shapes)}=... --bound lower"
    return advice * has_bound(guessed, fit.sample)
