"""From a command's FILE to its samples, and from their answers to the output and the exit status."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from burrjax.cli.cache import compiled_code_kept
from burrjax.cli.flags import FileFlags, RunFlags
from burrjax.cli.output import BAD_INPUT, Answer, remark, reworded, say, say_json
from burrjax.cli.schemes import SchemeFlags, under_scheme
from burrjax.io import ReadError, Reading, read_data, read_groups
from burrjax.tables import printable

if TYPE_CHECKING:
    from burrjax.samples import Sample

EXAMPLE = "example:"


class Group(NamedTuple):
    label: str | None  # None without --by
    reading: Reading
    sample: "Sample"

    @property
    def value_name(self) -> str:
        return self.reading.columns.get("value", "value")


def answer_each(
    source: FileFlags,
    scheme: SchemeFlags,
    run: RunFlags,
    prepare: Callable[[], Callable[[Group], Answer]],
    covariates: Sequence[str] = (),
) -> None:
    """Read the file, print an answer for it or for each of its groups, and exit with the worst status."""
    example = source.file.removeprefix(EXAMPLE) if _is_example(source.file) else None
    path: Any = source.file
    if example is not None:
        from burrjax import datasets
        from burrjax.numerics import checks

        checks.require_one_of("the example", example, datasets.SOURCES)
        path = datasets.path(example)
    options = source.options(covariates)
    readings: dict[Any, Reading | ReadError]
    readings = {None: read_data(path, options)} if source.by is None else read_groups(path, source.by, options)

    answers: dict[Any, Answer] = {}
    with compiled_code_kept(unless=run.no_cache):
        answer = prepare()
        for label, reading in readings.items():
            tell = remark if run.as_json else say
            if label is not None:
                tell("\n" * bool(answers) + f"== {source.by}: {printable(label)} ==")
            try:
                if isinstance(reading, ReadError):
                    raise reading
                tell(replace(reading, warnings=()).describe())
                sample = _sample(reading, scheme, example)
                found = answer(Group(label, reading, sample))
                found.fields.update(counts=sample.counts, **_account(reading, sample))
                warned = [f"Warning: {reworded(warning)}" for warning in reading.warnings]
            except ValueError as error:
                message = by_line(reworded(str(error)), reading)
                if label is None:
                    raise ValueError(message) from error
                remark(f"Error in group {printable(label)}: {message}")
                found, warned = Answer("", {"status": "error", "message": message}, BAD_INPUT), []
            if found.text and not run.as_json:
                say(f"\n{found.text}")
            for warning in warned:  # beside the result, where it will be seen
                tell(warning)
            answers[label] = found
    if run.as_json:
        groups = {label: found.fields for label, found in answers.items()}
        say_json(groups[None] if source.by is None else {"by": source.by, "groups": groups})
    raise typer.Exit(max(found.exit_status for found in answers.values()))


def _is_example(file: str) -> bool:
    return file.startswith(EXAMPLE) and not os.path.exists(file)


def _sample(reading: Reading, scheme: SchemeFlags, example: str | None) -> "Sample":
    if scheme.scheme is not None:
        return under_scheme(reading, scheme)
    sample = reading.sample()
    if example is not None:
        from burrjax import datasets

        whole = datasets.load(example)
        if whole.scheme is not None and whole.counts["right"] > sample.counts["right"]:
            return whole.scheme.observe(reading.lower)
    return sample


def _account(reading: Reading, sample: "Sample") -> dict[str, Any]:
    understood = {
        "source": reading.source,
        "columns": reading.columns,
        "unused_columns": reading.unused_columns,
        "rows_without_value": len(reading.empty_lines),
        "notes": reading.notes,
        "warnings": [reworded(warning) for warning in reading.warnings],
    }
    return {"scheme": None if sample.scheme is None else repr(sample.scheme), "reading": understood}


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
