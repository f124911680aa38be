"""The options' lists and texts, held against the file. A flag that matches nothing is an error."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from burrjax.io.cells import EXACT, is_fault, parse_cell
from burrjax.io.codes import code_of, parts_of
from burrjax.io.errors import Caution, ReadError
from burrjax.io.flags import reference
from burrjax.io.options import CODE_LISTS, COLUMN_LISTS, ReadOptions, several, split
from burrjax.io.table import Table
from burrjax.io.text import folded, names_listed, tidy


def with_lists_split(table: Table, options: ReadOptions, notes: list[str]) -> ReadOptions:
    """The options with one item to each entry of a list, and with `missing` as the file spells its texts."""

    def is_cell(text: str) -> bool:
        return folded(text) in table.remembered("folded cells", lambda: set(map(folded, _cells(table))))

    def is_code(text: str) -> bool:
        return len(parts_of(text)) == 1 and is_cell(text)

    lists: dict[str, Any] = {name: split(getattr(options, name), is_code) for name in CODE_LISTS}
    for name in COLUMN_LISTS:
        lists[name] = tuple(item for item in split(several(getattr(options, name)), table.has) if item != "")
    for role in ("event", "count", "removed"):  # as advice spells them, so that it can tell whether it agrees
        if (given := getattr(options, role)) is not None:
            lists[role] = reference(table, table.find(given, role))
    if len(lists["value"]) == 1:
        lists["value"] = reference(table, table.find(lists["value"][0], "value"))
    spellings = {text: _spellings(table, text, options.decimal) for text in split(options.missing, is_cell)}
    _require_one(spellings, "cell has ", "Give --missing only texts that are in the file", notes)
    return replace(options, **lists, missing=[cell for found in spellings.values() for cell in found])


def _cells(table: Table) -> list[str]:
    return [text for column in range(len(table.names)) for text in table.distinct(column)]


def _spellings(table: Table, text: str, decimal: str | None) -> list[str]:
    """The cells that say this, as 9999.0 says 9999. A workbook's #N/A is held as #N/A!, so that it is no gap."""

    def compute() -> list[str]:
        number, kind = parse_cell(text, decimal or ".")
        marks, digit = decimal or ".,", text.strip("-+0., ")[:1]
        alike = (cell for cell in _cells(table) if digit in cell or not digit.isdigit())
        return [
            cell
            for cell in alike
            if folded(cell) == folded(text)
            or (is_fault(cell) and cell == f"{tidy(text)}!")
            or (kind == EXACT and _is_number(cell, number, marks))
        ]

    return table.remembered(("spellings", text, decimal), compute)


def _is_number(cell: str, number: float, marks: str) -> bool:
    """Under each decimal mark that makes sense of it, so that 1,000 is not taken for 1."""
    return {found for found, kind in (parse_cell(cell, mark) for mark in marks) if kind == EXACT} == {number}


def require_codes(table: Table, column: int, options: ReadOptions, notes: list[str], noun: str = "") -> None:
    """Each list of codes must have one that is in the column."""
    texts = table.distinct(column)
    codes = table.remembered(
        ("every code", column), lambda: {code for text in texts for code in (code_of(text), *parts_of(text))}
    )
    for name in CODE_LISTS:
        found = {text: code_of(text) in codes for text in getattr(options, name)}
        flag = f"--{name.replace('_', '-')}"
        _require_one(
            found, f"row has {noun}", f"Give {flag} one of {names_listed(texts)}", notes, table.names[column]
        )


def _require_one(
    found: Mapping[str, object], what: str, fix: str, notes: list[str], column: str | None = None
) -> None:
    """Stop if none of a flag's texts was found, and warn if only some were."""
    if absent := [text for text in found if not found[text]]:
        if len(absent) == len(found):
            raise ReadError(f"no {what}{names_listed(absent)}", column=column, fix=fix)
        notes.append(Caution(f"No {what}{names_listed(absent)}", fix))


def unmatched(table: Table, what: str, flag: str, notes: list[str]) -> None:
    """A flag that has no effect on the file is an error. On some of its rows, it may well have none."""
    if not table.is_selection:
        raise ReadError(f"no {what}", fix=f"Check --{flag}, or leave it out")
    notes.append(f"No {what} in these rows (--{flag}).")
