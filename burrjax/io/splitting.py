"""From text to rows of cells."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from burrjax.io.cells import is_value
from burrjax.io.dates import is_date
from burrjax.io.errors import ReadError
from burrjax.io.limits import check_limit
from burrjax.io.names import is_known
from burrjax.io.options import SEPARATORS, ReadOptions
from burrjax.io.text import lines_listed

Row = tuple[str, ...]
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?=[ \t]|$)|((?:(?:ND +)?[<>≤≥]=? +(?=[\d.]))?[^ \t]+(?: \+$)?)')
_NEEDS_CARE = re.compile(r'["<>+\x0b\x0c\x1c-\x1f]')
# The fences and rules of a table pasted from Markdown.
_DECORATION = re.compile(r" *(```\w*|[-=|:+ ]*(---|===)[-=|:+ ]*)")
_DOUBTFUL = re.compile(r"^\D{0,5}[1-9]\d{0,2}\.\d{3}\W{0,3}$")  # as 1.234, whose point may mark thousands
_COMMENT = re.compile(r" *#+ ")


@dataclass
class Grid:
    """Rows, each with its line. `separator` is None where numbers were stored as such."""

    rows: list[Row]
    lines: list[int]
    separator: str | None
    comments: dict[int, Row]

    def without_empty_rows(self) -> "Grid":
        kept = [index for index, row in enumerate(self.rows) if "".join(row).strip()]
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])


def split_text(text: str, options: ReadOptions, notes: list[str]) -> Grid:
    if options.sheet is not None:
        raise ReadError("a text file has no sheets", fix="Leave out --sheet")
    check_limit("lines", text.count("\n"))
    lines = text.split("\n")
    separator = options.separator
    if declared := re.fullmatch(r'"?sep=([^"\0])"?[,;\s]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1] if separator is None else separator, ""
    _check_skipped(options.skip_lines, len(lines) - (not lines[-1]))
    for line in options.skip_lines:
        lines[line - 1] = ""
    comments = {}
    if any(sign in text for sign in ("# ", "```", "---", "===")):
        for index, content in enumerate(lines):
            if comment := _COMMENT.match(content):
                comments[index + 1], lines[index] = content[comment.end() :], ""
            elif len(content) < 1000 and _DECORATION.fullmatch(content):
                lines[index] = ""
    if separator is None:
        separator = _find_separator(lines, options)
    if separator.strip(" "):
        check_limit("cells", text.count(separator))
    rows, starts = _records(lines, separator, notes)
    names = rows[0][0].split() if separator == "\t" and len(rows[0]) == 1 and rows[1:] else []
    if names and len(names) == len(rows[1]) and any(map(is_known, names)) and is_value(rows[1][0]):
        rows[0] = tuple(names)  # typed with spaces, over columns that were pasted with tabs
    split_comments = {line: _split_line(content, separator) for line, content in comments.items()}
    return Grid(rows, starts, separator, split_comments).without_empty_rows()


def stored_grid(cells: Sequence[Sequence[object]], options: ReadOptions) -> Grid:
    """The cells of a sheet or a DataFrame, as text."""
    _check_skipped(options.skip_lines, len(cells))
    # A stored 1.234 is what it seems, but one typed as text needs the same evidence as in a text file.
    typed = not any(isinstance(cell, str) and _DOUBTFUL.search(cell) for row in cells for cell in row)
    lines = sorted(set(range(1, len(cells) + 1)) - set(options.skip_lines))
    rows = [tuple(as_text(cell, options.decimal, typed) for cell in cells[line - 1]) for line in lines]
    return Grid(rows, lines, None if typed else "", {})


def as_text(cell: object, decimal: str | None, typed: bool) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = repr(float(cell)).removesuffix(".0")
    if not typed and _DOUBTFUL.search(text):
        text += "0"  # four decimals cannot be thousands
    return text.replace(".", decimal or ".")


def _check_skipped(skipped: Sequence[int], lines: int) -> None:
    if beyond := [line for line in skipped if line > lines]:
        raise ReadError(f"the input ends before {lines_listed(beyond)}", fix="Check --skip-lines")


def _split_line(line: str, separator: str) -> Row:
    if separator == "":
        return (line.strip().strip('"'),)
    if separator == " ":
        if line.isascii() and not _NEEDS_CARE.search(line):
            return tuple(line.split())
        return tuple(bare or inner for inner, bare in _SPACED_CELL.findall(line))
    try:
        return tuple(next(csv.reader([line], delimiter=separator, skipinitialspace=True), ()))
    except csv.Error:
        return (line,)


def _records(lines: list[str], separator: str, notes: list[str]) -> tuple[list[Row], list[int]]:
    """The rows, and the line on which each starts."""
    if separator in ("", " "):
        return [_split_line(line, separator) for line in lines], list(range(1, len(lines) + 1))
    fix = "Look for a quotation mark that is not closed"
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, starts, spanning, start = [], [], [], 1
    try:
        for row in reader:
            rows.append(tuple(row))
            starts.append(start)
            if reader.line_num > start:  # a stray quote would swallow rows, so read these strictly
                block = lines[start - 1 : reader.line_num]
                list(csv.reader(block, delimiter=separator, skipinitialspace=True, strict=True))
                spanning.append(start)
            start = reader.line_num + 1
    except csv.Error:
        raise ReadError("a cell does not end", line=start, fix=fix) from None
    if spanning:
        notes.append(f"A quoted cell runs over several lines from {lines_listed(spanning)}.")
    return rows, starts


def _find_separator(lines: list[str], options: ReadOptions) -> str:
    """The separator that sets numbers apart on most lines; the rarer signs win over commas and spaces."""
    start = [(number, line) for number, line in enumerate(lines[:1000], 1) if line.strip()][:200]
    start = [(number, line[:20_000]) for number, line in start if number >= (options.header or 0)]
    scores = {}
    for separator in SEPARATORS.values():
        rows = (_split_line(line, separator) for _, line in start)
        scores[separator] = sum(_sets_apart(row, separator) for row in rows)
    best = max(scores.values())
    for separator in ("\t", ";", "|"):
        if scores[separator] and 2 * scores[separator] >= best:
            return separator
    for separator in (",", " "):
        if scores[separator] and 2 * scores[separator] >= best and scores[separator] > scores[""]:
            return separator
    for separator in (",", " "):
        if scores[separator] and (choice := _inside_or_between(start, separator, options)):
            return choice
    return "" if best else next((sign for sign in "\t;," if start and sign in start[0][1]), "")


def _sets_apart(row: Row, separator: str) -> bool:
    if len(row) == 1:
        return not separator and is_value(row[0])
    return any(map(is_value, row)) or (separator != " " and any(map(is_date, row)))


def _inside_or_between(start: list[tuple[int, str]], separator: str, options: ReadOptions) -> str:
    """Decide whether lines such as 12,5 or 1 234 are one number or two; '' means one."""
    first = next((i for i, (_, line) in enumerate(start) if is_value(line)), len(start))
    header = start[first - 1][1] if first else ""
    body = [(number, line) for number, line in start[first:] if is_value(line)]
    split = [(number, line) for number, line in body if _is_pair(_split_line(line, separator))]
    names = _split_line(header, separator)
    if not split:  # a list whose last line is short, or rows whose empty last cells were trimmed
        several = sum(sum(map(is_value, _split_line(line, separator))) > 1 for _, line in start)
        return separator if several > 1 or (separator == "," and (several or len(names) > 1)) else ""
    every_line = all(separator in line.strip() for _, line in body)
    if len(names) > 1 and (every_line or all(map(is_known, names))):
        return separator
    if separator == "," and options.decimal == ",":
        return ""
    like_status = all(line.rstrip().endswith((",0", ",1")) for _, line in split)
    if len(names) <= 1 and (not every_line or (header and not like_status)):
        return ""
    if every_line and (options.event is not None or options.lower is not None or options.count is not None):
        return separator
    name = "comma" if separator == "," else "space"
    fix = f"Give --separator {name} for columns, or --separator none for one number"
    raise ReadError("could be one number or several", line=split[0][0], text=split[0][1].strip(), fix=fix)


def _is_pair(cells: Row) -> bool:
    return sum(any(map(str.isdigit, cell)) for cell in cells) > 1
