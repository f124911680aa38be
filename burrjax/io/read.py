"""The reader's entry points."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from burrjax.io import widening
from burrjax.io.advice import advised
from burrjax.io.bounds import read_bounds
from burrjax.io.causes import apply_causes, cause_labels
from burrjax.io.doubts.gaps import check_gaps
from burrjax.io.doubts.heaps import check_values
from burrjax.io.doubts.judge import judge_unused
from burrjax.io.draft import Draft
from burrjax.io.errors import Caution, ReadError, ReadWarning, Unsure
from burrjax.io.extras import add_extras
from burrjax.io.frame import frame_grid, is_frame, with_labels
from burrjax.io.layout import build_table
from burrjax.io.limits import check_limit
from burrjax.io.matching import with_lists_split
from burrjax.io.options import ReadOptions, names_a_column
from burrjax.io.reading import Reading
from burrjax.io.roles import find_roles
from burrjax.io.source import Source, decode, load
from burrjax.io.splitting import split_text
from burrjax.io.table import Table
from burrjax.io.text import folded, lines_listed, names_listed, quoted, tidy
from burrjax.io.units import check_units
from burrjax.io.workbook.sheet import is_workbook, sheet_grid
from burrjax.warning import warn

if TYPE_CHECKING:
    from burrjax.samples import Sample


def read_sample(path: Source, options: ReadOptions | None = None, **settings: Any) -> "Sample":
    r"""Read a sample from a text table, a list of numbers, a workbook or a pandas DataFrame.

    A doubt too weak to stop the reading gives a `burrjax.io.ReadWarning`. `burrjax.io.read_data` tells how the file
    was understood.

    Args:
        path: A path, "-" for standard input, a file object, or a DataFrame.
        options: What the file leaves open.
        **settings: Fields of `burrjax.io.ReadOptions`, which override those of `options`.

    Returns:
        The sample: a complete one if all values are exact, and a progressive one if there are removals.

    Raises:
        ReadError: If the file cannot be opened, is wrong or is ambiguous. It is a `ValueError`.
        ValueError: If `cause` is given. Competing risks need `read_data(...).by_cause()`.

    Examples:
        >>> from io import StringIO
        >>> int(bj.read_sample(StringIO("zinc\n<0.5\n0.8\n1.3\n")).counts["left"])
        1
    """
    reading = read_data(path, options, **settings)
    if reading.cause is not None:
        raise ValueError("cause gives a sample for each cause: use burrjax.io.read_data(...).by_cause()")
    for warning in reading.warnings:
        warn(warning, ReadWarning)
    return reading.sample()


def read_data(source: Source, options: ReadOptions | None = None, **settings: Any) -> Reading:
    r"""Read a file as `read_sample` does, and keep the account of how it was understood.

    Args:
        source: A path, "-" for standard input, a file object, or a DataFrame.
        options: What the file leaves open.
        **settings: Fields of `burrjax.io.ReadOptions`, which override those of `options`.

    Returns:
        The rows and their account. Warnings are not issued, but kept in its `warnings`.

    Raises:
        ReadError: If the file cannot be opened, is wrong or is ambiguous.

    Examples:
        >>> from io import StringIO
        >>> print(bj.io.read_data(StringIO("Hours;State\n12,5;F\n30;S\n")).describe())
        Read the input
        Columns: value 'Hours', event 'State'
        Units: 2 (1 exact, 0 left-censored, 1 right-censored, 0 interval-censored)
        Column 'Hours' was read with a decimal comma (--decimal).
        Column 'State' was read with 'F' as exact; 'S' as right-censored (--failure, --side).
    """
    file = _File(source, replace(options or ReadOptions(), **settings))
    return file.read(file.table)


def read_groups(
    source: Source, by: str | int, options: ReadOptions | None = None, **settings: Any
) -> dict[str, Reading | ReadError]:
    r"""Read the rows of each label in a column as a sample of their own.

    Labels that differ only in letter case, spacing or a final point are one group.

    Args:
        source: A path, "-" for standard input, a file object, or a DataFrame.
        by: The column of labels, by name or by position from 1.
        options: What the file leaves open.
        **settings: Fields of `burrjax.io.ReadOptions`, which override those of `options`.

    Returns:
        By label, in order of appearance: the group's reading, or the error in its own rows. The labels are the
        file's text, so escape their control characters before you show them.

    Raises:
        ReadError: If the fault is in the file as a whole.

    Examples:
        >>> from io import StringIO
        >>> groups = bj.io.read_groups(StringIO("well,zinc\nA,1.5\nB,dry\nA,<0.5\n"), "well")
        >>> groups["A"].counts["left"], groups["B"].line
        (1, 3)
    """
    file = _File(source, replace(options or ReadOptions(), **settings), by)
    try:
        file.draft(file.table, file.options)
    except Unsure:  # the columns' roles concern every group, and a reading raises this with advice
        file.read(file.table)
    column = file.table.find(by, "by")
    keys = {text: folded(text) for text in file.table.distinct(column)}
    check_limit("groups", len(set(keys.values())))
    members: dict[str, list[int]] = {}
    for row, text in enumerate(file.table.column(column)):
        members.setdefault(keys[text], []).append(row)
    groups: dict[str, Reading | ReadError] = {}
    for rows in members.values():
        part = file.table.take(rows)
        label = tidy(part.column(column)[0])
        try:
            groups[label] = file.read(part, _selection_note(part, column))
        except ReadError as error:
            groups[label] = error
    return groups


def _selection_note(part: Table, column: int) -> str:
    return f"Only rows whose {quoted(part.names[column])} is {names_listed(part.distinct(column))}."


class _File:
    """A file whose table is known, from which any set of rows can be read, under any options."""

    def __init__(self, source: Any, options: ReadOptions, by: str | int | None = None) -> None:
        self.notes: list[str] = []
        self.name, content = ("the DataFrame", None) if is_frame(source) else load(source)
        if content is None:
            options = with_labels(source, options)
            grid = frame_grid(source, options, self.notes)
        elif isinstance(content, bytes) and is_workbook(content):
            grid = sheet_grid(content, options, self.notes)
        else:
            grid = split_text(decode(content, options.encoding, self.notes), options, self.notes)
        if options.skip_lines:
            self.notes.append(f"Left out {lines_listed(options.skip_lines)}, as asked.")
        self.table = whole = build_table(grid, options, self.notes)
        self.options = with_lists_split(whole, options, self.notes)
        self.selecting = {self._select(name, text) for name, text in options.where.items()}
        self.selecting |= set() if by is None else {whole.find(by, "by")}
        for column in self.selecting:
            whole.refuse_faults(column, self.options.missing)

    def _select(self, name: str, text: str) -> int:
        column = self.table.find(name, "where")
        wanted = self.table.where(column, lambda label: folded(label) == folded(text))
        if not wanted.any():
            fix = f"Give --where one of {names_listed(self.table.distinct(column))}"
            raise ReadError(f"no row has {quoted(text)}", column=self.table.names[column], fix=fix)
        self.table = self.table.take(np.flatnonzero(wanted))
        self.notes.append(_selection_note(self.table, column))
        return column

    def read(self, table: Table, *remarks: str) -> Reading:
        cells = len(self.table.rows) * len(table.names)  # of all the groups, which share the time
        return advised(lambda options: self._attempt(self.draft(table, options, *remarks)), self.options, cells)

    def draft(self, table: Table, options: ReadOptions, *remarks: str) -> Draft:
        whole = table.whole
        options = with_lists_split(whole, options, [])
        given = {name: getattr(options, name) for name in ("detection_limit", "censored_at")}
        limits = {name: whole.find(x, name.replace("_", "-")) for name, x in given.items() if names_a_column(x)}
        reserved = {whole.find(name, flag) for flag in ("covariates", "ignore") for name in getattr(options, flag)}
        reserved |= set(limits.values())
        roles = whole.recall(repr(options), lambda: find_roles(whole, options, reserved, self.selecting))
        unused = sorted(set(range(len(whole.names))) - reserved - self.selecting - set(roles.values()))
        return Draft(table, options, [*self.notes, *remarks], roles, limits, unused, bool(self.selecting))

    def _attempt(self, draft: Draft) -> tuple[Reading, list[Caution]]:
        table, options, roles = draft.table, draft.options, draft.roles
        for column in [*roles.values(), *draft.limits.values()]:
            table.refuse_faults(column, options.missing)
        rows, draft.lower, draft.upper = read_bounds(draft)
        if not len(rows):
            raise ReadError("no row has a value", column=table.names[draft.main])
        if (empty := ~np.isin(np.arange(len(table.rows)), rows)).any():
            check_gaps(draft, empty)
        if empty.any() or "suspensions" in roles:
            draft.table = table.take(rows)
        check_units(draft)
        if options.censored_at is not None:
            widening.censor_at_limit(draft)
        widening.widen_to_inspection(draft)
        if "cause" in roles:
            apply_causes(draft, roles["cause"])
        if options.step is not None:
            widening.widen_to_step(draft, options.step)
        judge_unused(draft)
        add_extras(draft)
        check_values(draft)
        used = {*roles.values(), *draft.limits.values(), *self.selecting}
        left_out = sorted({*draft.unused, *draft.ignored} - used)
        arrays: dict[str, Any] = dict.fromkeys(("entry", "count", "removed")) | draft.extras
        reading = Reading(
            source=self.name,
            lower=draft.lower,
            upper=draft.upper,
            **arrays,
            lines=draft.table.lines,
            columns={role: table.names[column] for role, column in roles.items()},
            unused_columns=tuple(table.names[i] for i in left_out if table.whole.kinds(i)),
            empty_lines=tuple(table.lines[empty].tolist()),
            notes=tuple(dict.fromkeys(note for note in draft.notes if not isinstance(note, Caution))),
            cause=cause_labels(draft.table, roles["cause"], np.isfinite(draft.upper)) if "cause" in roles else None,
            _table=draft.table,
            _options=options,
        )
        return reading, [note for note in draft.notes if isinstance(note, Caution)]
