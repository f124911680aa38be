"""A column of numbers, and the evidence for its decimal mark."""

import re
from collections.abc import Iterable

import numpy as np

from burrjax.io.cells import BAD, CURRENCY, EXACT, LEFT, MISSING, RIGHT, parse_cell
from burrjax.io.codes import may_be_going, suggests_censoring
from burrjax.io.dates import days_since_start, holds_dates
from burrjax.io.errors import ReadError, spelled
from burrjax.io.options import ReadOptions
from burrjax.io.table import Table, remembered
from burrjax.io.text import folded, lines_listed, names_listed, quoted, tidy

_MARK_NAMES = {".": "point", ",": "comma"}
_MOST_NAMED = 50  # unreadable texts in one message; a column with more is the wrong column
_ASK = "Give --decimal point or --decimal comma"
_NOT_SIMPLE = {mark: re.compile(rf"[^0-9{mark}eE<>+\-\n]") for mark in ".,"}
_DOLLARS_OR_POUNDS = re.compile(r"(?<!R)[$£] ?\d+,")  # their owners put commas between thousands
_THREE_PLACES = re.compile(r"[<>]?[1-9]\d{0,2}([.,])\d{3}\+?")


def read_numbers(
    table: Table, column: int, options: ReadOptions, notes: list[str], *, may_be_open: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The number and the kind of each cell. A cell that says nothing sensible is an error.

    With `options.start`, dates are the days since then.
    """
    if options.start is not None and holds_dates(table.whole, column):
        days = days_since_start(table, column, options)
        return days, np.where(np.isnan(days), MISSING, EXACT)
    texts = table.column(column)
    # Minitab writes an open end as *.
    if absent := set(options.missing) | ({"*"} if may_be_open else set()):
        texts = ["" if text in absent else text for text in texts]
    decimal = options.decimal or _decimal_mark(table, column, texts, notes)
    numbers, kinds = table.recall(("parsed", column, decimal, *absent), lambda: _parsed(texts, decimal))
    if (kinds == BAD).any():
        row = int(np.argmax(kinds == BAD))
        if parse_cell(texts[row], "," if decimal == "." else ".")[1] != BAD:
            cause = f"is not a number with a decimal {_MARK_NAMES[decimal]}, as the others are"
            raise table.error(row, column, cause, "Correct the cell, or check --decimal")
        raise _unreadable(table, column, np.flatnonzero(kinds == BAD), may_be_open)
    return numbers, kinds


@remembered
def rough_numbers(table: Table, column: int) -> np.ndarray:
    """A column's numbers, with NaN for all else. They serve to judge what it holds, and never as data."""
    return _parsed(table.column(column), _evidence(table.whole.glimpse(column), table.typed)[0] or ".")[0]


def _parsed(texts: list[str], decimal: str) -> tuple[np.ndarray, np.ndarray]:
    if simple := _simple_numbers(texts, decimal):
        return simple
    parsed = {text: parse_cell(text, decimal) for text in set(texts)}
    pairs = np.fromiter(map(parsed.__getitem__, texts), [("number", float), ("kind", int)], len(texts))
    return pairs["number"].copy(), pairs["kind"].copy()


def _unreadable(table: Table, column: int, rows: np.ndarray, may_be_open: bool) -> ReadError:
    """One error for all the texts that are not numbers. It offers to skip only lines that hold no unit."""
    part = table.take(rows)
    texts = part.distinct(column)
    cause = "is not a number" + (f", nor is {names_listed(texts[1:], _MOST_NAMED)}" if texts[1:] else "")
    if len(rows) > 1:
        cause += f" ({lines_listed(part.lines.tolist())})"
    fix = "Correct it; a censored value is written as <0.5 or >120"
    if holds_dates(table, column):
        fix = "For the days between two dates, give --start and --end"
    elif may_be_open:
        fix = "Correct it"
        if len(texts) <= _MOST_NAMED and not any(map(str.isdigit, "".join(texts))):
            fix += f", or if it stands for an open end, give {spelled({'missing': tuple(texts)})}"
    elif len(rows) <= _MOST_NAMED and all(_is_remark(row, column, table.names) for row in part.rows):
        fix += f". If it is a remark and not a unit, give --skip-lines {','.join(map(str, part.lines))}"
    if rows[0] == 0 and table.header_line:
        fix += f". The names were taken from line {table.header_line}; --header gives another"
    return part.error(0, column, cause, fix)


def _is_remark(row: tuple[str, ...], column: int, header: tuple[str, ...]) -> bool:
    """Whether a line is the header again, or only words that do not suggest a censored value."""
    text = row[column].strip()
    if folded(text) == folded(header[column]):
        return True
    worded = re.fullmatch(r"[^\W\d_]{4}[^\d<>+*]*", text) is not None  # shorter ones are codes, such as DNF
    return worded and "".join(row).strip() == text and not (suggests_censoring(text) or may_be_going(text))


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
            if (typed and "." in text) or _DOLLARS_OR_POUNDS.search(text):
                return ".", doubtful
            if doubtful is None or ("," in tidy(text) and "," not in tidy(doubtful)):
                doubtful = text
    return None, doubtful


def _decimal_mark(table: Table, column: int, texts: list[str], notes: list[str]) -> str:
    mark, doubtful = _evidence(texts, table.typed)
    if mark is None and doubtful is not None:
        mark = _mark_elsewhere(table.whole, column)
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


@remembered
def _mark_elsewhere(whole: Table, column: int) -> str | None:
    """The mark in the column's other rows, or else the one that the other columns of numbers agree on."""
    if mark := _evidence(whole.column(column), whole.typed)[0]:
        return mark
    others = (other for other in range(len(whole.names)) if whole.is_numeric(other))
    marks = {_evidence(whole.glimpse(other), whole.typed)[0] for other in others} - {None}
    return marks.pop() if len(marks) == 1 else None


def _points_may_group(table: Table, texts: list[str]) -> bool:
    """Whether 1.234 may be 1234: so it may between semicolons, in money, or beside numbers such as 980."""
    if table.separator == ";" or CURRENCY.search("".join(texts[:1000])):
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
    numbers, kinds = read_numbers(table, column, options, notes, may_be_open=may_be_open)
    table.refuse((kinds != EXACT) & (kinds != MISSING), column, "has a censoring mark, which cannot go here")
    if not may_be_open:
        table.refuse(~np.isfinite(numbers), column, "should be a finite number")
    return numbers
