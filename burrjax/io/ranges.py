"""Values written as ranges, such as '10-20', 'Under $5,000' and '100 or more'."""

import re

from burrjax.io.cells import CURRENCY, EXACT, MISSING, kind_of
from burrjax.io.table import Table, remembered
from burrjax.io.text import tidy

_END = rf" *((?:{CURRENCY.pattern})? ?\d(?:[\d.,' ]*\d)?(?: ?(?:{CURRENCY.pattern}))?) *"
_BETWEEN = re.compile(rf"[(\[]?{_END}(?:-|to|to under|to less than|- *<|to *<|bis|bis unter|à){_END}[)\]]?", re.I)
_IN_BRACKETS = re.compile(r"[(\[] *([\d.]+) *[,;] *([\d.]+|inf) *[)\]]", re.I)
_BELOW = re.compile(
    rf"(?:<=?|under|below|less than|up to|unter|bis){_END}|{_END}(?:or|and) (?:less|under|below)", re.I
)
_ABOVE = re.compile(
    rf"(?:>=?|over|above|more than|über){_END}|{_END}(?:\+|(?:or|and|und) (?:more|over|above|up|mehr))", re.I
)
_LONGEST = 60  # characters in a range


def ends_of(text: str) -> tuple[str, str] | None:
    """The texts of a range's lower and upper bound. An open end is empty, and a plain number is both."""
    if kind_of(text) in (EXACT, MISSING):
        return text, text
    text = " ".join(tidy(text).split())
    if len(text) > _LONGEST:
        return None
    if found := _BETWEEN.fullmatch(text) or _IN_BRACKETS.fullmatch(text):
        return found[1], found[2]
    if found := _BELOW.fullmatch(text):
        return "", found[1] or found[2]
    if found := _ABOVE.fullmatch(text):
        return found[1] or found[2], ""
    return None


@remembered
def holds_ranges(table: Table, column: int) -> bool:
    """Whether most cells are ranges. One or two among numbers are more likely slips."""
    ends = [ends_of(text) for text in table.glimpse(column) if kind_of(text) != MISSING]
    ranges = [pair for pair in ends if pair and pair[0] != pair[1]]
    return 2 * len(ranges) > len(ends) and any(map(all, ranges))


@remembered
def with_ends(table: Table, column: int) -> Table:
    """The table with the ranges' lower and upper bounds as two more columns, under the same name."""
    ends = {text: ends_of(text) or (text, text) for text in table.distinct(column)}
    rows = [row + ends[text] for row, text in zip(table.rows, table.column(column), strict=True)]
    labels = (*table.names, table.names[column], table.names[column])
    whole = None if table is table.whole else with_ends(table.whole, column)
    return Table(labels, rows, table.lines, table.separator, table.header_line, whole)
