"""The lines of a result's table: an estimate, its error and its interval."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from burrjax.cli.models import WantedFlags
from burrjax.cli.output import reworded
from burrjax.tables import Table, printable

if TYPE_CHECKING:
    from burrjax.families import Family, Parametric
    from burrjax.fitting.interval import Interval
    from burrjax.fitting.result import Fit
    from burrjax.regression.result import Regression
    from burrjax.samples import Data

FOUND = "The likelihood has a maximum, and nothing higher was found."


class Line(NamedTuple):
    label: str
    estimate: float = math.nan
    error: float = math.nan
    interval: "Interval | None" = None
    refusal: str = ""  # why there is no interval
    median: float | None = None  # of a posterior
    extrapolation: str = ""  # the caution, if it lies far beyond the data
    shown: str | None = None  # in place of an estimate that is not a number

    def with_interval(self, find: Callable[..., "Interval"], *args: Any, **settings: Any) -> "Line":
        """An interval that cannot be had costs a note, and not the rest of the answer."""
        try:
            return self._replace(interval=find(*args, **settings))
        except ValueError as error:
            return self._replace(refusal=reworded(str(error)))

    def interval_fields(self) -> dict[str, Any]:
        found = self.interval
        if found is None:
            return {"method": None, "note": self.refusal}
        refits = {} if found.refits is None else {"refits": found.refits}
        return {"lower": found.lower, "upper": found.upper, "method": found.method, "note": found.note, **refits}


def table_of(
    title: str, header: Sequence[str], lines: Sequence[Line], wanted: WantedFlags, notes: Iterable[str] = ()
) -> str:
    """`header` names the label, the estimate and the error. The intervals' notes follow `notes`, each once."""
    rows: list[list[Any]] = [
        [printable(line.label), line.shown or line.estimate, _blank_if_nan(line.error)] for line in lines
    ]
    if any(line.median is not None for line in lines):
        header, rows = [*header, "median"], [[*row, line.median] for row, line in zip(rows, lines, strict=True)]
    if any(line.interval for line in lines):
        level, ends = f"{100 * wanted.level:.6g}%", [wanted.bound] if wanted.bound else ["lower", "upper"]
        titles = [f"{level} {wanted.bound} bound"] if wanted.bound else [f"{level} from", "to"]
        header = [*header, *titles, "method"]
        for row, line in zip(rows, lines, strict=True):
            row += ["" if line.interval is None else getattr(line.interval, name) for name in (*ends, "method")]
    return Table(title, header, rows, [reworded(note) for note in (*notes, *_remarks(lines)) if note]).text()


def _remarks(lines: Sequence[Line]) -> list[str]:
    """Each sentence about the intervals once, after the labels that it concerns unless those are all."""
    labels: dict[str, list[str]] = {}
    for line in lines:
        noted = re.split(r"(?<=\.) (?=[A-Z])", reworded(line.interval.note)) if line.interval else [line.refusal]
        for sentence in filter(None, dict.fromkeys([*noted, line.extrapolation])):
            labels.setdefault(sentence, []).append(line.label)
    everyone = [line.label for line in lines if line.interval]
    return [note if names == everyone else f"{', '.join(names)}: {note}" for note, names in labels.items()]


def line_fields(parameters: Sequence[Line], targets: Sequence[Line], wanted: WantedFlags) -> dict[str, Any]:
    tried = [line for line in (*parameters, *targets) if line.interval or line.refusal]
    return {
        "estimates": {line.label: line.estimate for line in targets},
        "extrapolated": [line.label for line in targets if line.extrapolation],
        "level": wanted.level,
        "bound": wanted.bound,
        "intervals": {line.label: line.interval_fields() for line in tried},
    }


def model_title(family: "Family") -> str:
    added = [word for name, word in (("loc", "a location"), ("scale", "a scale")) if name in family.names]
    fixed = "".join(f", {name} = {value:g} fixed" for name, value in family.fixed.items())
    if added and family.name.startswith("burr"):  # the other laws have theirs by nature
        return f"{family.title} with {' and '.join(added)}{fixed}"
    return family.title + fixed


def model_fields(family: "Parametric") -> dict[str, Any]:
    return {"family": family.name, "fixed": family.fixed}


def likelihood_fields(found: "Fit | Regression") -> dict[str, Any]:
    figures = {name: getattr(found, name) for name in ("params", "se", "cov", "loglik", "aic", "bic")}
    return {**model_fields(found.family), **figures, "message": reworded(found.message)}


def likelihood_note(found: "Fit | Regression") -> str:
    supremum = " (supremum)" if found.status == "boundary" else ""
    criteria = f", AIC {found.aic:.8g}, BIC {found.bic:.8g}" if math.isfinite(found.aic) else ""
    return f"Log-likelihood {found.loglik:.8g}{supremum}{criteria}."


def sample_note(data: "Data") -> str:
    from burrjax.models.data import summary_of

    schemes = {each.scheme for each in (data.values() if isinstance(data, Mapping) else [data])}
    summary = summary_of(data).removesuffix(".")
    if len(schemes) > 1 or None in schemes:
        return f"{summary}."
    return f"{summary}{'; all' if isinstance(data, Mapping) else ','} from {schemes.pop()!r}."


def _blank_if_nan(value: float) -> float | str:
    return "" if math.isnan(value) else value
