"""The reader's entry points."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from burrjax.io.bounds import from_bounds, from_values, limit_column
from burrjax.io.errors import ReadError
from burrjax.io.layout import build_table
from burrjax.io.limits import check_limit
from burrjax.io.numbers import read_unmarked, read_whole_numbers
from burrjax.io.options import ReadOptions
from burrjax.io.reading import Reading
from burrjax.io.roles import find_roles
from burrjax.io.source import Source, decode, load
from burrjax.io.splitting import split_text
from burrjax.io.table import Table
from burrjax.io.text import folded, lines_listed, names_listed, quoted, tidy
from burrjax.io.workbook import is_workbook, sheet_grid

if TYPE_CHECKING:
    from burrjax.samples import Sample


def read_sample(path: Source, options: ReadOptions | None = None, **settings: Any) -> "Sample":
    r"""Read a sample from a text table, a list of numbers or a workbook.

    `path` may also be "-" for standard input, or a file object. The keywords are the fields of
    `burrjax.io.ReadOptions`. A file that is wrong or ambiguous raises `burrjax.io.ReadError`, a ValueError.
    `burrjax.io.read_data` also tells how the file was understood.

    >>> from io import StringIO
    >>> int(read_sample(StringIO("zinc\n<0.5\n0.8\n1.3\n")).counts["left"])
    1
    """
    return read_data(path, options, **settings).sample()


def read_data(source: Source, options: ReadOptions | None = None, **settings: Any) -> Reading:
    r"""Read a file as `read_sample` does, and keep the account of how it was understood.

    Keywords override the fields of `options`.

    >>> from io import StringIO
    >>> print(read_data(StringIO("Hours;State\n12,5;F\n30;S\n")).describe())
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
    r"""Read one sample for each label in the column `by`, in order of appearance.

    A fault in a group's own rows is that group's entry; a fault in the file as a whole is raised.
    The labels are the file's text: pass them through `printable` for display.

    >>> from io import StringIO
    >>> groups = read_groups(StringIO("well,zinc\nA,1.5\nB,dry\nA,<0.5\n"), "well")
    >>> groups["A"].counts["left"], groups["B"].line
    (1, 3)
    """
    file = _File(source, replace(options or ReadOptions(), **settings), by)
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
    """A file whose table and roles are known, from which any set of rows can be read."""

    def __init__(self, source: Source, options: ReadOptions, by: str | int | None = None) -> None:
        self.options = options
        self.notes: list[str] = []
        self.name, content = load(source)
        self.table = whole = self._table_in(content)
        self.reserved = {whole.find(name, "covariates") for name in options.covariates}
        self.reserved |= {limit for limit in [limit_column(whole, options)] if limit is not None}
        self.ignored = {whole.find(name, "ignore") for name in options.ignore}
        selecting = {self._select(name, text) for name, text in options.where.items()}
        selecting |= set() if by is None else {whole.find(by, "by")}
        self.roles = find_roles(whole, options, self.reserved | self.ignored, selecting, self.notes)
        self.reserved |= selecting

    def _table_in(self, content: bytes | str) -> Table:
        options, notes = self.options, self.notes
        if isinstance(content, bytes) and is_workbook(content):
            grid = sheet_grid(content, options, notes)
        else:
            grid = split_text(decode(content, options.encoding, notes), options, notes)
        if options.skip_lines:
            notes.append(f"Left out {lines_listed(options.skip_lines)}, as asked.")
        return build_table(grid, options, notes)

    def _select(self, name: str, text: str) -> int:
        column = self.table.find(name, "where")
        labels = self.table.distinct(column)
        wanted = {label for label in labels if folded(label) == folded(text)}
        if not wanted:
            fix = f"Give --where one of {names_listed(labels)}"
            raise ReadError(f"no row has {quoted(text)}", column=self.table.names[column], fix=fix)
        self.table = self.table.take([i for i, cell in enumerate(self.table.column(column)) if cell in wanted])
        self.notes.append(_selection_note(self.table, column))
        return column

    def read(self, table: Table, *remarks: str) -> Reading:
        roles, options, notes = self.roles, self.options, [*self.notes, *remarks]
        rows, lower, upper = (from_values if "value" in roles else from_bounds)(table, roles, options, notes)
        main = roles["value" if "value" in roles else "lower"]
        if not len(rows):
            raise ReadError("no row has a value", column=table.names[main])
        empty = np.ones(len(table.rows), dtype=bool)
        empty[rows] = False
        empty_lines = tuple(table.lines[empty].tolist())
        if "removed" in roles:
            table.refuse(empty, main, "gives no failure time, which a progressive test needs on every row")
        if "count" in roles and empty_lines:
            lost = names_listed([table.rows[row][roles["count"]] for row in np.flatnonzero(empty)])
            notes.append(f"The rows with no value were left out with their counts: {lost}.")
        table = table.take(rows) if empty_lines else table
        self._check_one_unit(table)
        extras = self._extras(table, lower, upper, notes)
        order = self._order(table, lower, extras, notes)
        if order is not None:
            table, lower, upper = table.take(order), lower[order], upper[order]
            extras = {role: numbers[order] for role, numbers in extras.items()}
        used = self.reserved | set(roles.values())
        return Reading(
            source=self.name,
            lower=lower,
            upper=upper,
            entry=extras.get("entry"),
            count=extras.get("count"),
            removed=extras.get("removed"),
            lines=table.lines,
            columns={role: table.names[column] for role, column in roles.items()},
            unused_columns=tuple(n for i, n in enumerate(table.names) if i not in used and table.whole.kinds(i)),
            empty_lines=empty_lines,
            notes=tuple(dict.fromkeys(notes)),
            _table=table,
            _options=options,
        )

    def _check_one_unit(self, table: Table) -> None:
        for column, name in enumerate(table.names):
            if folded(name) in ("units", "uom") and column not in self.ignored | set(self.roles.values()):
                spellings = {folded(text).replace("μ", "u"): text for text in table.distinct(column) if text}
                if len(spellings) > 1 and not table.whole.is_numeric(column):
                    cause = f"the values are in different units: {names_listed(list(spellings.values()))}"
                    fix = "Choose rows with --where or --by, or pass the column to --ignore"
                    raise ReadError(cause, column=name, fix=fix)

    def _extras(
        self, table: Table, lower: np.ndarray, upper: np.ndarray, notes: list[str]
    ) -> dict[str, np.ndarray]:
        """The counts, removals and entry times that the file has."""
        roles = self.roles
        extras: dict[str, np.ndarray] = {}
        for role in ("count", "removed"):
            if role in roles:
                units = read_whole_numbers(table, roles[role], self.options, notes)
                check_limit("units", units.max())
                check_limit("units", units.sum())
                extras[role] = units.astype(np.int64)
        if "entry" in roles:
            entry = extras["entry"] = read_unmarked(table, roles["entry"], self.options, notes)
            late = np.where(np.isfinite(lower), entry > lower, entry >= upper)
            table.refuse(late, roles["entry"], "is an entry after the row's own value")
        if "removed" in roles:
            fix = "Pass the column of removals, or the other one, to --ignore"
            if len(extras) > 1:
                raise ReadError("removals cannot be combined with counts or entry times", fix=fix)
            table.refuse(lower != upper, roles["removed"], "counts removals on a row that is censored", fix)
        return extras

    def _order(
        self, table: Table, lower: np.ndarray, extras: dict[str, np.ndarray], notes: list[str]
    ) -> np.ndarray | None:
        """The rows to keep, in order, unless that is all of them as they stand."""
        if "removed" in extras and (lower[1:] < lower[:-1]).any():
            notes.append("The rows were put in order of time, each with its removals.")
            return np.argsort(lower, kind="stable")
        if "count" in extras and not extras["count"].all():
            if not extras["count"].any():
                raise ReadError("every count is zero", column=table.names[self.roles["count"]])
            notes.append(f"Left out {lines_listed(table.lines[extras['count'] == 0].tolist())}: the count is 0.")
            return np.flatnonzero(extras["count"])
        return None
