"""From a command's FILE to its samples, and from their answers to the output and the exit status."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from burrjax.cli.arms import ArmFlags
from burrjax.cli.flags import FileFlags, RunFlags
from burrjax.cli.groups import Answering, Group, answer_by_cause, by_line, refusal
from burrjax.cli.joint import under_joint_scheme
from burrjax.cli.output import Answer, for_people, remark, reworded, say, say_json
from burrjax.cli.schemes import SchemeFlags, naming_scheme, under_scheme
from burrjax.io import ReadError, Reading, read_data, read_groups
from burrjax.tables import printable

if TYPE_CHECKING:
    from burrjax.samples import Sample

EXAMPLE = "example:"
Readings = Mapping[Any, Reading | ReadError]  # by group; without --by, under None


def answer_each(
    source: FileFlags,
    scheme: SchemeFlags,
    run: RunFlags,
    prepare: Callable[[], Answering],
    covariates: Sequence[str] = (),
    arms: ArmFlags | None = None,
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
    readings: Readings
    readings = {None: read_data(path, options)} if source.by is None else read_groups(path, source.by, options)

    with run.cache(), for_people(not run.as_json):
        work = _Work(prepare(), source.by, scheme, arms or ArmFlags(), example, run.as_json)
        found = work.together(readings) if work.arms.together and source.cause is None else work.apart(readings)
    if run.as_json:
        say_json(found.fields)
    raise typer.Exit(found.exit_status)


class _Work(NamedTuple):
    """One command's way from readings to printed answers, with its groups fitted `apart` or `together`."""

    answer: Answering
    by: str | None
    scheme: SchemeFlags
    arms: ArmFlags
    example: str | None
    as_json: bool

    def apart(self, readings: Readings) -> Answer:
        answers: dict[Any, Answer] = {}
        for label, reading in readings.items():
            try:
                self._announce(label, first=not answers)
                group = self._described(label, reading)
                answers[label] = self._shown(self._answer(group), [group.reading])
            except ValueError as error:
                if label is None:
                    raise ValueError(by_line(reworded(str(error)), reading)) from error
                answers[label] = refusal(f"in group {label}", error, reading)
        if self.by is None:
            return answers[None]
        fields = {"by": self.by, "groups": {label: found.fields for label, found in answers.items()}}
        return Answer("", fields, max(found.exit_status for found in answers.values()))

    def together(self, readings: Readings) -> Answer:
        read: dict[str, Reading] = {}
        samples: dict[str, Sample] = {}
        try:
            for label, reading in readings.items():
                with _naming_group(label):
                    read[label] = _readable(reading)
                    samples |= {} if self.arms.joint else {label: self._sample(read[label])}
            if self.arms.joint:
                samples = under_joint_scheme(read, self.arms.sizes_of(read), self.scheme)
        finally:  # a refusal is easier to follow below the accounts
            for place, label in enumerate(read):
                self._announce(label, first=not place)
                self._describe(read[label], samples.get(label))
        first = next(iter(read.values()))
        try:
            found = self.answer(Group(None, first, samples))
        except ValueError as error:
            at_fault = next((read[label] for label in read if f"the arm {label!r}" in str(error)), first)
            raise ValueError(by_line(reworded(str(error)), at_fault)) from error
        groups = {label: _account(read.get(label), sample) for label, sample in samples.items()}
        counts = {kind: sum(sample.counts[kind] for sample in samples.values()) for kind in first.counts}
        found.fields.update(counts=counts, by=self.by, groups=groups)
        return self._shown(found, list(read.values()))

    def _answer(self, group: Group) -> Answer:
        reading = group.reading
        if reading.cause is None:
            found = self.answer(group)
        else:
            with naming_scheme(self.scheme):
                samples = reading.by_cause(group.sample.scheme)
            found = answer_by_cause(self.answer, group, samples, self.arms.together)
        found.fields.update(_account(reading, group.sample))
        return found

    def _sample(self, reading: Reading) -> "Sample":
        if self.scheme.scheme is not None:
            return under_scheme(reading, self.scheme)
        if self.example is not None and reading._is_plain and reading.removed is None:
            from burrjax import datasets

            whole = datasets.load(self.example)
            if whole.scheme is not None and whole.counts["right"]:  # survivors, which the file does not list
                if (reading.lower != reading.upper).any():
                    raise ValueError(f"this example comes from {whole.scheme!r}, which needs exact failure times")
                return whole.scheme.observe(reading.lower)
        return reading.sample()

    def _announce(self, label: str | None, first: bool) -> None:
        if label is not None:
            self._tell("\n" * (not first) + f"== {self.by}: {printable(label)} ==")

    def _described(self, label: str | None, found: Reading | ReadError) -> Group:
        """The group with its sample. Its account is printed even if the rows make none."""
        reading, sample = _readable(found), None
        try:
            sample = self._sample(reading)
        finally:
            self._describe(reading, sample)
        return Group(label, reading, sample)

    def _describe(self, reading: Reading, sample: "Sample | None") -> None:
        """The units counted are those that are fitted, with any that a scheme adds."""
        counts = reading.counts if sample is None else sample.counts
        self._tell(replace(reading, warnings=())._described_with(counts))

    def _shown(self, found: Answer, readings: list[Reading]) -> Answer:
        if found.text and not self.as_json:
            say(f"\n{found.text}")
        # Warnings go beside the result, where they will be seen.
        for warning in dict.fromkeys(warning for reading in readings for warning in reading.warnings):
            self._tell(f"Warning: {reworded(warning)}")
        return found

    def _tell(self, text: str) -> None:
        (remark if self.as_json else say)(text)


def _readable(found: Reading | ReadError) -> Reading:
    if isinstance(found, ReadError):
        raise found
    return found


@contextlib.contextmanager
def _naming_group(label: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"in group {printable(label)}: {error}") from error


def _is_example(file: str) -> bool:
    return file.startswith(EXAMPLE) and not os.path.exists(file)


def _account(reading: Reading | None, sample: "Sample") -> dict[str, Any]:
    understood = reading and {
        "source": reading.source,
        "columns": reading.columns,
        "unused_columns": reading.unused_columns,
        "rows_without_value": len(reading.empty_lines),
        "notes": reading.notes,
        "warnings": [reworded(warning) for warning in reading.warnings],
    }
    scheme = None if sample.scheme is None else repr(sample.scheme)
    return {"counts": sample.counts, "scheme": scheme, "reading": understood}
