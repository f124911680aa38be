"""The parts that the answers for a family, a model and a regression have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from burrjax.cli.lines import Line, table_of
from burrjax.cli.models import WantedFlags
from burrjax.cli.output import ANSWER, NO_ANSWER, Answer, provisional, remark, reworded
from burrjax.cli.plots import Pictures

if TYPE_CHECKING:
    from burrjax.fitting.interval import Interval
    from burrjax.fitting.result import Fit
    from burrjax.regression.result import Regression


def has_answer(found: "Fit | Regression") -> bool:
    return found.status in ("converged", "boundary")


def with_intervals(
    lines: list[Line], find: Callable[..., "Interval"], wanted: WantedFlags, status: str
) -> list[Line]:
    """`find` takes a line's label, and the settings of an interval. A terminal shows each as it comes."""
    from burrjax.compiling.kernel import planned

    if wanted.interval == "none":
        return lines
    settings = {"level": wanted.level, "method": wanted.interval, "side": wanted.side, **wanted.resampling()}
    lines = list(lines)
    with provisional() as show, planned(len(lines)):
        for index, line in enumerate(lines):
            show(table_of(f"Finding the interval for {line.label}", ("", "estimate", "std. error"), lines, wanted))
            lines[index] = line.with_interval(find, line.label, **settings)
    # At a boundary the verdict matters more than the method that could not follow it there.
    if wanted.interval != "auto" and status == "converged" and lines and all(line.refusal for line in lines):
        raise ValueError(f"--interval {wanted.interval}: {lines[0].refusal}")
    return lines


def named_parameters(found: "Fit | Regression") -> list[Line]:
    """A limiting law's estimates, under its name."""
    return [Line(f"{found.family.title} {name}", value, found.se[name]) for name, value in found.params.items()]


def limit_advice(limit: "Fit | Regression") -> str:
    from burrjax.families.catalogue import OTHERS

    advice = f"To take that law as given, and get its own intervals: --family {limit.family.name}"
    return advice * (limit.family in OTHERS.values())


def checked(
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


def exit_status(answered: bool) -> int:
    return ANSWER if answered else NO_ANSWER


def _goodness(found: "Fit | Regression", wanted: WantedFlags) -> tuple[str, dict[str, Any]]:
    from burrjax.diagnostics.goodness import goodness_of_fit

    try:
        tests = goodness_of_fit(found, **wanted.resampling())
    except ValueError as error:
        return f"No test of the fit: {reworded(str(error))}", {"note": reworded(str(error))}
    return repr(tests), {name: getattr(tests, name) for name in ("statistic", "pvalue", "refits", "note")}
