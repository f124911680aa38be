"""A reading as the samples that are answered: one, or one for each cause of failure."""

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from burrjax.cli.output import BAD_INPUT, Answer, remark, reworded
from burrjax.io import ReadError, Reading
from burrjax.tables import printable

if TYPE_CHECKING:
    from burrjax.samples import Sample


class Group(NamedTuple):
    label: str | None  # None without --by or --cause
    reading: Reading  # of groups that are fitted together, the first one's
    sample: Any  # a sample, or a dict of those that are fitted together

    @property
    def value_name(self) -> str:
        return self.reading.columns.get("value", "value")


Answering = Callable[[Group], Answer]


def answer_by_cause(answer: Answering, group: Group, samples: "Mapping[str, Sample]", together: bool) -> Answer:
    """With no parameter in common the likelihood is a product, so each cause gets a verdict of its own."""
    reading, causes = group.reading, {label: {"counts": sample.counts} for label, sample in samples.items()}
    column = reading.columns["cause"]
    remarks = "Each cause's law is that of a life with no other cause, if the causes act independently."
    if together:
        found = answer(group._replace(sample=samples))
        return Answer(
            f"{found.text}\n{remarks}", found.fields | {"cause": column, "causes": causes}, found.exit_status
        )
    answers = {}
    for label, sample in samples.items():
        name = label if group.label is None else f"{group.label} {label}"
        try:
            answers[label] = answer(Group(name, reading._of_cause(label), sample))
        except ValueError as error:
            answers[label] = refusal(f"for the cause {label}", error, reading)
    texts = [f"-- {column}: {printable(label)} --\n{each.text}" for label, each in answers.items() if each.text]
    fields = {label: each.fields | causes[label] for label, each in answers.items()}
    worst = max(answers.values(), key=lambda each: (each.exit_status, each.fields["status"] != "converged"))
    whole = {"status": worst.fields["status"], **_combined(fields), "cause": column, "causes": fields}
    return Answer("\n\n".join([*texts, remarks] if texts else []), whole, worst.exit_status)


def refusal(place: str, error: ValueError, reading: Reading | ReadError) -> Answer:
    """One part's error, which does not stop the others."""
    message = by_line(reworded(str(error)), reading)
    remark(f"Error {printable(place)}: {message}")
    return Answer("", {"status": "error", "message": message}, BAD_INPUT)


def by_line(message: str, reading: Reading | ReadError) -> str:
    """The library counts rows from 0; a file's owner counts its lines."""
    if isinstance(reading, ReadError):
        return message
    return re.sub(r"\bat index (\d+(?:, \d+)*)", lambda found: _lines(reading, found), message)


def _lines(reading: Reading, found: re.Match[str]) -> str:
    rows = [int(row) for row in found[1].split(",")]
    if max(rows) >= len(reading.lines):
        return found[0]
    return f"on line{'s' * (len(rows) > 1)} {', '.join(str(reading.lines[row]) for row in rows)}"


def _combined(causes: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The figures of the whole model, named as when its causes are fitted together."""
    if not all("params" in each for each in causes.values()):
        return {}
    named = {
        key: {f"{name}_{label}": value for label, each in causes.items() for name, value in each[key].items()}
        for key in ("params", "se")
    }
    parts = [each["loglik"] for each in causes.values()]
    return {**named, "loglik": None if None in parts else sum(parts)}
