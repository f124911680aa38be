"""The answer by maximum likelihood, as far as it is the same for a family, a model and a regression."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from burrjax.cli.lines import Line, likelihood_fields, line_fields, table_of
from burrjax.cli.models import WantedFlags
from burrjax.cli.output import ANSWER, NO_ANSWER, Answer, provisional, remark, reworded
from burrjax.cli.plots import Pictures

if TYPE_CHECKING:
    from burrjax.fitting.interval import Interval
    from burrjax.fitting.result import Fit
    from burrjax.regression.result import Regression

Found = TypeVar("Found", "Fit", "Regression")
_HEADER = ("", "estimate", "std. error")


def has_answer(found: "Fit | Regression") -> bool:
    return found.status in ("converged", "boundary")


def estimates_answer(
    found: Found,
    title: str,
    parameters: list[Line],
    targets: Callable[[Found], list[Line]],
    interval: Callable[..., "Interval"],
    notes: list[str],
    wanted: WantedFlags,
) -> tuple[Answer, list[Line]]:
    """The answer for a fit or a regression, with any limit and alternative; and the lines of its own.

    `targets(found)` gives a line for each target, and `interval(found, label, **settings)` a line's interval.
    """
    own = _with_intervals(found, [*parameters, *targets(found)], interval, wanted)
    derived: list[Line] = own[len(parameters) :]
    parameters = own[: len(parameters)]
    lines = [*parameters, *(_named_parameters(found.limit) if found.limit else ()), *derived]
    fields = {"status": found.status, **likelihood_fields(found), **line_fields(parameters, derived, wanted)}
    fields |= {"limit": found.limit and likelihood_fields(found.limit), "alternative": None}
    fields["local_maxima"] = [{"params": peak.params, "loglik": peak.loglik} for peak in found.local_maxima]
    if (other := found.alternative) is not None:
        others = _with_intervals(other, targets(other), interval, wanted)
        lines += _named_parameters(other)
        lines += [line._replace(label=f"{other.family.title} {line.label}") for line in others]
        fields["alternative"] = likelihood_fields(other) | line_fields([], others, wanted)
    text = table_of(f"{title}: {found.status}", _HEADER, lines, wanted, notes)
    return Answer(text, fields, ANSWER if has_answer(found) else NO_ANSWER), own


def _with_intervals(
    found: "Fit | Regression", lines: list[Line], interval: Callable[..., "Interval"], wanted: WantedFlags
) -> list[Line]:
    """A terminal shows each interval as it comes."""
    from burrjax.compiling.kernel import planned

    if wanted.interval == "none" or not found.params:
        return lines
    settings = {"level": wanted.level, "method": wanted.interval, "side": wanted.side, **wanted.resampling()}
    lines = list(lines)
    with provisional() as show, planned(len(lines)):
        for index, line in enumerate(lines):
            show(table_of(f"Finding the interval for {line.label}", _HEADER, lines, wanted))
            lines[index] = line.with_interval(interval, found, line.label, **settings)
    # At a boundary the verdict matters more than the method that could not follow it there.
    if wanted.interval != "auto" and found.status == "converged" and lines and all(line.refusal for line in lines):
        raise ValueError(f"--interval {wanted.interval}: {lines[0].refusal}")
    return lines


def _named_parameters(found: "Fit | Regression") -> list[Line]:
    """A limiting law's estimates, under its name."""
    return [Line(f"{found.family.title} {name}", value, found.se[name]) for name, value in found.params.items()]


def limit_advice(limit: "Fit | Regression") -> str:
    from burrjax.families.catalogue import OTHERS

    if limit.family not in OTHERS.values():
        return ""
    return f"To take that law as given, and get its own intervals: --family {limit.family.name}"


def with_checks(
    found: "Fit | Regression",
    answer: Answer,
    wanted: WantedFlags,
    pictures: Pictures,
    draw: Callable[[], Any],
    label: str | None,
) -> Answer:
    """The answer with any test of the fit, once any plot is written."""
    text, fields = answer.text, answer.fields
    if wanted.gof and has_answer(found):
        words, fields["goodness_of_fit"] = _goodness(found, wanted)
        text += f"\n\n{words}"
    if pictures.path is not None and has_answer(found):
        pictures.write(draw(), label)
    elif pictures.path is not None:
        remark("There is no fitted distribution, so nothing was plotted.")
    return answer._replace(text=text)


def _goodness(found: "Fit | Regression", wanted: WantedFlags) -> tuple[str, dict[str, Any]]:
    from burrjax.diagnostics.goodness import goodness_of_fit

    try:
        tests = goodness_of_fit(found, **wanted.resampling())
    except ValueError as error:
        return f"No test of the fit: {reworded(str(error))}", {"note": reworded(str(error))}
    return repr(tests), {name: getattr(tests, name) for name in ("statistic", "pvalue", "refits", "note")}
