"""The answer of `burrjax fit` by maximum likelihood or maximum spacing."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from burrjax.cli.answers import estimates_answer, has_answer, limit_advice, with_checks
from burrjax.cli.arms import Question
from burrjax.cli.groups import Group
from burrjax.cli.lines import FOUND, Line, likelihood_note, sample_note
from burrjax.cli.models import WantedFlags
from burrjax.cli.output import ANSWER, Answer
from burrjax.cli.plots import Pictures

if TYPE_CHECKING:
    from burrjax.fitting.interval import Interval
    from burrjax.fitting.result import Fit


def answer(method: str, wanted: WantedFlags, pictures: Pictures, question: Question, group: Group) -> Answer:
    from burrjax.fitting.fit import fit as fit_to
    from burrjax.fitting.no_failures import has_bound

    model, targets = question.model, question.targets
    bounded = method == "likelihood" and has_bound(model, group.sample)
    by_default = (method, wanted.interval) == ("likelihood", "auto")
    fit = fit_to(model, group.sample, method=method, warn=False)
    shown = has_answer(fit) or (bounded and by_default)

    def derived(found: "Fit") -> list[Line]:
        return _derived(found, targets) if shown else []

    def interval(found: "Fit", label: str, **settings: Any) -> "Interval":
        return found.interval(targets.get(label, label), **settings)

    def page() -> Any:
        from burrjax.diagnostics import plot

        return plot.page(fit, label=group.value_name, title=group.label, level=wanted.level, side=wanted.side)

    title, parameters = f"{question.title}, by maximum {method}", _parameters(fit) if shown else []
    notes = [*_notes(fit), _no_failure_advice(fit, wanted, bounded)]
    result, lines = estimates_answer(fit, title, parameters, derived, interval, notes, wanted)
    runs_off = {name: _way(fit, name) for name in fit.runs_off}
    result.fields.update(question.fields, method=method, runs_off=runs_off, settled=_settled(fit))
    if not has_answer(fit) and any(_is_limited(fit, line, targets) for line in lines):
        result = result._replace(exit_status=ANSWER)  # nothing has failed, but there is a bound
    return with_checks(fit, result, wanted, pictures, page, group.label)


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


def _is_limited(fit: "Fit", line: Line, targets: Mapping[str, Any]) -> bool:
    """Whether its interval is less than its whole range."""
    from burrjax.models.naming import as_target

    return line.interval not in (None, as_target(fit.family, targets.get(line.label, line.label)).range)


def _notes(fit: "Fit") -> list[str]:
    by_likelihood, notes = fit.method == "likelihood", [sample_note(fit.sample)]
    if math.isfinite(fit.loglik):
        notes.append(likelihood_note(fit) if by_likelihood else f"Log product of spacings {fit.loglik:.8g}.")
    notes.append(fit.message or (FOUND if by_likelihood and fit.family.names else ""))
    return notes if fit.limit is None else [*notes, fit.limit.message, limit_advice(fit.limit)]


def _no_failure_advice(fit: "Fit", wanted: WantedFlags, bounded: bool) -> str:
    from burrjax.fitting.no_failures import has_bound

    if bounded and wanted.interval != "auto":
        return "That bound needs --interval auto, the default."
    if bounded and wanted.bound:
        return ""
    if bounded:
        return "That is one end of a two-sided interval. For a one-sided bound, give --bound."
    shapes = [name for name in fit.family.names if name != "scale"]
    counts = {} if isinstance(fit.sample, Mapping) else fit.sample.counts
    if [kind for kind in counts if counts[kind]] != ["right"] or len(shapes) in (0, len(fit.family.names)):
        return ""
    guessed = fit.family.arms[None].fix(**dict.fromkeys(shapes, 1.0))
    advice = f"If the shape is known, the data still give a bound: --fix {'=...,'.join(shapes)}=... --bound lower"
    return advice if has_bound(guessed, fit.sample) else ""
