"""The options' lists and texts, held against the file. A flag that matches nothing is an error."""

from dataclasses import replace
from typing import Any

from burrjax.io.cells import numbers_in
from burrjax.io.codes import code_of, parts_of
from burrjax.io.draft import Draft
from burrjax.io.errors import Caution, ReadError
from burrjax.io.options import CODE_LISTS, COLUMN_LISTS, ReadOptions, several, split
from burrjax.io.table import Table, remembered
from burrjax.io.text import folded, names_listed


def with_lists_split(table: Table, options: ReadOptions, notes: list[str]) -> ReadOptions:
    """The options with one item to each entry of a list, and with `missing` as the file spells its texts."""

    def is_cell(text: str) -> bool:
        return folded(text) in table.recall("folded cells", lambda: set(map(folded, _cells(table))))

    def is_code(text: str) -> bool:
        return len(parts_of(text)) == 1 and is_cell(text)

    lists: dict[str, Any] = {name: split(getattr(options, name), is_code) for name in CODE_LISTS}
    for name in COLUMN_LISTS:
        lists[name] = tuple(item for item in split(several(getattr(options, name)), table.has) if item != "")
    for role in ("event", "count", "removed"):  # as advice spells them, so that it can tell whether it agrees
        if (given := getattr(options, role)) is not None:
            lists[role] = table.reference(table.find(given, role))
    if len(lists["value"]) == 1:
        lists["value"] = table.reference(table.find(lists["value"][0], "value"))
    spellings = {text: _spellings(table, text, options.decimal) for text in split(options.missing, is_cell)}
    _require_one(spellings, "cell has ", "Give --missing only texts that are in the file", notes)
    return replace(options, **lists, missing=[cell for found in spellings.values() for cell in found])


def _cells(table: Table) -> list[str]:
    return [text for column in range(len(table.names)) for text in table.distinct(column)]


@remembered
def _spellings(table: Table, text: str, decimal: str | None) -> list[str]:
    """The cells that say this, as 9999.0 says 9999. A workbook's #N/A is held as #N/A!, so that it is no gap."""
    number, digit = numbers_in(text, decimal or "."), text.strip("-+0., ")[:1]
    cells = (cell for cell in _cells(table) if digit in cell or not digit.isdigit())
    texts = folded(text), f"{folded(text)}!" if text.startswith("#") else None
    return [c for c in cells if folded(c) in texts or (number and numbers_in(c, decimal or ".,") == number)]


def require_codes(draft: Draft, column: int, noun: str = "") -> None:
    """Each list of codes must have one that is in the column."""
    whole, texts = draft.table.whole, draft.table.whole.distinct(column)
    codes = whole.recall(("parts", column), lambda: {part for t in texts for part in (code_of(t), *parts_of(t))})
    for name in CODE_LISTS:
        found = {text: code_of(text) in codes for text in getattr(draft.options, name)}
        fix = f"Give --{name.replace('_', '-')} one of {names_listed(texts)}"
        _require_one(found, f"row has {noun}", fix, draft.notes, whole.names[column])


def _require_one(found: dict[str, Any], what: str, fix: str, notes: list[str], column: str | None = None) -> None:
    """Stop if none of a flag's texts was found, and warn if only some were."""
    if absent := [text for text in found if not found[text]]:
        if len(absent) == len(found):
            raise ReadError(f"no {what}{names_listed(absent)}", column=column, fix=fix)
        notes.append(Caution(f"No {what}{names_listed(absent)}", fix))


def unmatched(draft: Draft, what: str, flag: str) -> None:
    """A flag that has no effect on the file is an error. On the rows of one label, it may well have none."""
    if not draft.is_selection:
        raise ReadError(f"no {what}", fix=f"Check --{flag}, or leave it out")
    draft.notes.append(f"No {what} in these rows (--{flag}).")
