"""A column of numbers, and the evidence for its decimal mark."""

import re
from collections.abc import Iterable

import numpy as np

from burrjax.io.cells import BAD, EXACT, LEFT, MISSING, RIGHT, parse_cell
from burrjax.io.options import ReadOptions
from burrjax.io.table import Table
from burrjax.io.text import quoted, tidy

_MARK_NAMES = {".": "point", ",": "comma"}
_ASK = "Give --decimal point or --decimal comma"
_NOT_SIMPLE = {mark: re.compile(rf"[^0-9{mark}eE<>+\-\n]") for mark in ".,"}
_THREE_PLACES = re.compile(r"[<>]?[1-9]\d{0,2}([.,])\d{3}\+?")


def read_numbers(
    table: Table, column: int, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The number and the kind of each cell. A cell that says nothing sensible is an error."""
    texts = table.column(column)
    if options.missing:
        absent = {tidy(text) for text in options.missing}
        texts = ["" if text in absent else text for text in texts]
    decimal = options.decimal or _decimal_mark(table, column, texts, notes)
    if simple := _simple_numbers(texts, decimal):
        return simple
    parsed = {text: parse_cell(text, decimal) for text in set(texts)}
    pairs = np.fromiter(map(parsed.__getitem__, texts), [("number", float), ("kind", int)], len(texts))
    numbers, kinds = pairs["number"].copy(), pairs["kind"].copy()
    if (kinds == BAD).any():
        row = int(np.argmax(kinds == BAD))
        if parse_cell(texts[row], "," if decimal == "." else ".")[1] != BAD:
            cause = f"is not a number with a decimal {_MARK_NAMES[decimal]}, as the others are"
            raise table.error(row, column, cause, "Correct the cell, or check --decimal")
        fix = f"Correct it, or leave the line out with --skip-lines {table.lines[row]}"
        if row == 0 and table.header_line:
            fix += f". The names were taken from line {table.header_line}; --header gives another"
        raise table.error(row, column, "is not a number", fix)
    return numbers, kinds


def _simple_numbers(texts: list[str], decimal: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The quick way, for a column with nothing but cells like 12.5, <0.5, >120 and 120+, and empty ones."""
    joined = "\n".join(texts)
    if _NOT_SIMPLE[decimal].search(joined) or joined.count("\n") >= len(texts):
        return None
    kinds = np.full(len(texts), EXACT)
    if "<" in joined or ">" in joined or "+" in joined:
        kinds[[text[-1:] == "+" or text[:1] == ">" for text in texts]] = RIGHT
        kinds[[text[:1] == "<" for text in texts]] = LEFT
        bare = [text[1:] if text[:1] in "<>" else text.removesuffix("+") for text in texts]
        joined = "\n".join(bare)
    try:
        numbers = np.array([float(text) if text else np.nan for text in joined.replace(",", ".").split("\n")])
    except ValueError:
        return None
    if np.isinf(numbers).any() or (np.isnan(numbers) & (kinds != EXACT)).any():
        return None
    return numbers, np.where(np.isnan(numbers), MISSING, kinds)


def _evidence(texts: Iterable[str], typed: bool) -> tuple[str | None, str | None]:
    """The mark shown by the first cell that only one mark fits, and the first cell before it that both do."""
    doubtful = None
    for text in texts:
        if text.isascii() and "." not in text and "," not in text:
            continue
        if doubtful and (alike := _THREE_PLACES.fullmatch(text)) and alike[1] in doubtful:
            continue
        (as_point, point_kind), (as_comma, comma_kind) = parse_cell(text, "."), parse_cell(text, ",")
        if (point_kind == BAD) != (comma_kind == BAD):
            return "." if comma_kind == BAD else ",", doubtful
        if abs(as_point - as_comma) > 0:
            if typed and "." in text:
                return ".", doubtful
            if doubtful is None or ("," in tidy(text) and "," not in tidy(doubtful)):
                doubtful = text
    return None, doubtful


def _decimal_mark(table: Table, column: int, texts: list[str], notes: list[str]) -> str:
    mark, doubtful = _evidence(texts, table.typed)
    if mark is None and doubtful is not None:
        mark = table.whole.remembered(("decimal", column), lambda: _mark_elsewhere(table.whole, column))
        if mark is None and ("," in tidy(doubtful) or _points_may_group(table, texts)):
            point, comma = parse_cell(doubtful, ".")[0], parse_cell(doubtful, ",")[0]
            cause = f"could be {point:g} or {comma:g}, and nothing else in the file says which"
            raise table.error(texts.index(doubtful), column, cause, _ASK)
    name = quoted(table.names[column])
    if mark == ",":
        grouping = ", and points between thousands" if "." in "".join(texts) else ""
        notes.append(f"Column {name} was read with a decimal comma{grouping} (--decimal).")
    elif "," in "".join(texts):
        notes.append(f"Column {name} was read with commas between thousands (--decimal).")
    return mark or "."


def _mark_elsewhere(whole: Table, column: int) -> str | None:
    """The mark in the column's other rows, or else the one that the other columns of numbers agree on."""
    if mark := _evidence(whole.column(column), whole.typed)[0]:
        return mark
    others = (other for other in range(len(whole.names)) if whole.is_numeric(other))
    marks = {_evidence(whole.glimpse(other), whole.typed)[0] for other in others} - {None}
    return marks.pop() if len(marks) == 1 else None


def _points_may_group(table: Table, texts: list[str]) -> bool:
    """Whether 1.234 may be 1234: so it may between semicolons, or beside larger numbers such as 980."""
    if table.separator == ";":
        return True
    whole_numbers = [float(text) for text in texts if text.isdecimal()]
    if not whole_numbers:
        return False
    pointed = np.array([parse_cell(text, ".")[0] for text in texts if "." in text])
    return bool(np.median(whole_numbers) > np.nanmax(pointed, initial=0))


def read_unmarked(
    table: Table, column: int, options: ReadOptions, notes: list[str], *, may_be_open: bool = False
) -> np.ndarray:
    """Plain finite numbers; with `may_be_open`, infinities and empty cells (as NaN) too."""
    numbers, kinds = read_numbers(table, column, options, notes)
    table.refuse((kinds != EXACT) & (kinds != MISSING), column, "has a censoring mark, which cannot go here")
    if not may_be_open:
        table.refuse(~np.isfinite(numbers), column, "should be a finite number")
    return numbers


def read_whole_numbers(table: Table, column: int, options: ReadOptions, notes: list[str]) -> np.ndarray:
    numbers = read_unmarked(table, column, options, notes)
    fix = "If the column does not count units, pass it to --ignore"
    table.refuse((numbers < 0) | (numbers != np.floor(numbers)), column, "is not a number of units", fix)
    return numbers
