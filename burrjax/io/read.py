"""The reader's entry points."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from burrjax.io.advice import advised
from burrjax.io.bounds import limit_column, read_bounds
from burrjax.io.causes import cause_labels, with_causes
from burrjax.io.doubts import Rows, check_gaps, check_values, judge_unused
from burrjax.io.errors import Caution, ReadError, ReadWarning, Unsure
from burrjax.io.extras import with_extras
from burrjax.io.frame import frame_grid, is_frame
from burrjax.io.layout import build_table
from burrjax.io.limits import check_limit
from burrjax.io.matching import with_lists_split
from burrjax.io.options import ROLES, ReadOptions
from burrjax.io.reading import Reading
from burrjax.io.roles import Roles, find_roles, main_column
from burrjax.io.source import Source, decode, load
from burrjax.io.splitting import split_text
from burrjax.io.table import Table
from burrjax.io.text import folded, lines_listed, names_listed, quoted, tidy
from burrjax.io.units import check_units
from burrjax.io.widening import rounded, widened
from burrjax.io.workbook import is_workbook, sheet_grid

if TYPE_CHECKING:
    from burrjax.samples import Sample

_MEASURED = ("value", "lower", "upper", "suspensions", "last_inspected", "entry", "cutoff")  # in the values' unit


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
        warnings.warn(warning, ReadWarning, stacklevel=2)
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
    file.check_roles()
    column = file.table.find(by, "by")
    keys = {text: folded(text) for text in file.table.distinct(column)}
    check_limit("groups", len(set(keys.values())))
    members: dict[str, list[int]] = {}
    for row, text in enumerate(file.table.column(column)):
        members.setdefault(keys[text], []).append(row)
    groups: dict[str, Reading | ReadError] = {}
    for rows in members.values():
        part = file.table.take(rows, selecting=True)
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

    def __init__(self, source: Source, options: ReadOptions, by: str | int | None = None) -> None:
        self.notes: list[str] = []
        self.index = source.index if is_frame(source) else None  # type: ignore[union-attr]
        if self.index is not None:  # pandas' users call a column by its label, even if that is a number
            labels = list(getattr(source, "columns", ()))
            named = {
                role: given for role in ROLES if type(given := getattr(options, role)) is int and given in labels
            }
            options = replace(options, **{role: str(given) for role, given in named.items()})  # type: ignore[arg-type]
        self.name, self.table = self._table_in(source, options)
        whole = self.table
        self.options = with_lists_split(whole, options, self.notes)
        self.selecting = {self._select(name, text) for name, text in options.where.items()}
        self.selecting |= set() if by is None else {whole.find(by, "by")}
        for column in self.selecting:
            whole.refuse_faults(column, self.options.missing)

    def _table_in(self, source: Source, options: ReadOptions) -> tuple[str, Table]:
        notes = self.notes
        name, content = ("the DataFrame", b"") if self.index is not None else load(source)
        if self.index is not None:
            _refuse_options(options, "a DataFrame", "sheet", "separator", "encoding")
            grid = frame_grid(source, options.decimal, tuple(options.skip_lines), notes)
            options = replace(options, header=options.header or 1)
        elif isinstance(content, bytes) and is_workbook(content):
            grid = sheet_grid(content, options, notes)
        else:
            _refuse_options(options, "a text file", "sheet")
            grid = split_text(decode(content, options.encoding, notes), options, notes)
        if options.skip_lines:
            notes.append(f"Left out {lines_listed(options.skip_lines)}, as asked.")
        return name, build_table(grid, options, notes)

    def _select(self, name: str, text: str) -> int:
        column = self.table.find(name, "where")
        wanted = self.table.where(column, lambda label: folded(label) == folded(text))
        if not wanted.any():
            fix = f"Give --where one of {names_listed(self.table.distinct(column))}"
            raise ReadError(f"no row has {quoted(text)}", column=self.table.names[column], fix=fix)
        self.table = self.table.take(np.flatnonzero(wanted), selecting=True)
        self.notes.append(_selection_note(self.table, column))
        return column

    def check_roles(self) -> None:
        """Raise, with advice, if the columns' roles are unclear, which concerns every set of rows."""
        try:
            self._columns(self.options)
        except Unsure:
            self.read(self.table)

    def read(self, table: Table, *remarks: str) -> Reading:
        cells = len(self.table.rows) * len(table.names)  # of all the groups, which share the time
        with self._naming_rows():
            return advised(lambda options: self._attempt(table, options, remarks), self.options, cells)

    @contextmanager
    def _naming_rows(self) -> Iterator[None]:
        try:
            yield
        except ReadError as error:
            if self.index is not None and (error.line or 0) > 1:
                label = quoted(str(self.index[(error.line or 0) - 2]))
                error.args = (f"{error} Line {error.line} is the row with the index {label}.",)
            raise

    def _columns(self, options: ReadOptions) -> tuple[Roles, list[int], set[int], list[int]]:
        """The columns that have roles, that hold limits, that are ignored, and that are left out."""
        whole = self.table.whole

        def compute() -> tuple[Roles, list[int], set[int], list[int]]:
            flags = {"detection-limit": options.detection_limit, "censored-at": options.censored_at}
            limits = [i for flag, limit in flags.items() if (i := limit_column(whole, limit, flag)) is not None]
            reserved = {whole.find(name, "covariates") for name in options.covariates} | set(limits)
            ignored = {whole.find(name, "ignore") for name in options.ignore}
            roles = find_roles(whole, options, reserved | ignored, self.selecting)
            used = reserved | self.selecting | set(roles.values())
            return roles, limits, ignored, [column for column in range(len(whole.names)) if column not in used]

        return whole.remembered(repr(options), compute)

    def _attempt(
        self, table: Table, options: ReadOptions, remarks: tuple[str, ...]
    ) -> tuple[Reading, list[Caution]]:
        options, notes = with_lists_split(table.whole, options, []), [*self.notes, *remarks]
        roles, limits, ignored, left_out = self._columns(options)
        unused, main = [column for column in left_out if column not in ignored], main_column(roles)
        for column in [*roles.values(), *limits]:
            table.refuse_faults(column, options.missing)
        rows, lower, upper = read_bounds(table, roles, options, notes)
        empty = np.ones(len(table.rows), dtype=bool)
        empty[rows] = False
        empty_lines = tuple(table.lines[empty].tolist())
        if not len(rows):
            raise ReadError("no row has a value", column=table.names[main])
        if "removed" in roles and "count" not in roles:
            table.refuse(empty, main, "gives no failure time, which a progressive test needs on every row")
        if empty_lines:
            check_gaps(table, empty, roles, [*unused, *(i for i in limits if i not in ignored)], options, notes)
        if empty_lines or "suspensions" in roles:
            table = table.take(rows)
        measured = [column for role, column in roles.items() if role.split()[0] in _MEASURED]
        others = [i for i in range(len(table.names)) if i not in ignored and i not in roles.values()]
        if measured:
            check_units(table, [*measured, *limits], others, notes)
        lower, upper = widened(table, roles, (lower, upper), options, notes)
        if "cause" in roles:
            upper = with_causes(table, roles, lower, upper, options, notes)
        if options.step is not None:
            lower, upper = rounded(table, main, lower, upper, options.step, options.rounded or "nearest", notes)
        judge_unused(Rows(table, roles, lower, upper, options, unused), notes)
        table, arrays = with_extras(table, roles, lower, upper, options, notes)
        lower, upper = arrays["lower"], arrays["upper"]
        check_values(Rows(table, roles, lower, upper, options, unused), arrays.get("count"), notes)
        reading = Reading(
            source=self.name,
            **{role: arrays.get(role) for role in ("entry", "count", "removed", "cutoff", "survey_weight")},
            lower=lower,
            upper=upper,
            lines=table.lines,
            columns={role: table.names[column] for role, column in roles.items()},
            unused_columns=tuple(table.names[i] for i in left_out if table.whole.kinds(i)),
            empty_lines=empty_lines,
            notes=tuple(dict.fromkeys(note for note in notes if not isinstance(note, Caution))),
            cause=cause_labels(table, roles["cause"], np.isfinite(upper)) if "cause" in roles else None,
            _table=table,
            _options=options,
        )
        return reading, [note for note in notes if isinstance(note, Caution)]


def _refuse_options(options: ReadOptions, source: str, *useless: str) -> None:
    for name in useless:
        if getattr(options, name) is not None:
            raise ReadError(f"{source} has no {name}", fix=f"Leave out --{name}")
