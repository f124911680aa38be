"""Finding the table among titles, units, comments and totals."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from burrjax.io import names
from burrjax.io.cells import BAD, MISSING, is_value, kind_of
from burrjax.io.dates import is_date
from burrjax.io.errors import Caution, ReadError
from burrjax.io.limits import check_limit
from burrjax.io.options import ROLES, ReadOptions, columns_for
from burrjax.io.splitting import Grid, Row
from burrjax.io.table import Table
from burrjax.io.text import folded, lines_listed, quoted, tidy

_SEARCHED = 100  # rows in which a header is looked for
_UNIT = re.compile(
    r"[(\[].*[)\]]|[a-zμ]{1,5}/[a-z0-9³]{1,5}|-|%|s|sec|min|h|hrs?|hours|d|days|weeks|months|years|cycles|"
    r"miles|[kcmμ]?m|[kmμ]?g|[kmg]?pa|k?v|kn|pp[mbt]|°[cf]|units?"
)
_FIELD_WIDTH = re.compile(r"\d{1,3}[sdn]")  # the second row of a USGS RDB file
_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|mean|average|median|sd|std\.? ?dev|min|max):?")
_ALSO_LABELS = ("sd", "min", "max")  # a state, a unit of time and a name; as summaries they seldom come alone
_NEARLY_A_NUMBER = re.compile(r"[<>~]? ?[\d.,]+ ?\S{0,5}|#\S+[!?]")


def build_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Table:
    if not grid.rows:
        raise ReadError("the input is empty")
    at = _given_header(grid, options.header) if options.header is not None else _find_header(grid, options)
    header: Row | None = None
    header_line, first = 0, 0
    if at is not None:
        header, header_line, first = grid.rows[at], grid.lines[at], at + 1
    elif options.header is None:
        first = next((i for i, row in enumerate(grid.rows[:_SEARCHED]) if _is_data(row)), 0)
    if above := first if at is None else at:
        title = quoted(" ".join(_filled(grid.rows[0])))
        notes.append(f"Left out {lines_listed(grid.lines[:above])}, above the table: {title} (--header).")
    if header is not None and first < len(grid.rows) and _is_units(grid.rows[first]):
        notes.append(f"Left out line {grid.lines[first]}, a row of units.")
        first += 1
    rows, lines = grid.rows[first:], grid.lines[first:]
    if not rows:
        raise ReadError("there are no rows of data below the header", line=header_line)
    comments = dict(grid.comments)
    if header is None and options.header != 0:  # as numpy.savetxt writes one
        line = options.header or lines[0] - 1
        if len(comments.get(line, ())) == len(rows[0]):
            header, header_line = comments.pop(line), line
    if comments:
        notes.append(f"Left out {lines_listed(list(comments))}, starting with #.")
    _drop_summaries(rows, lines, notes)
    if options.flatten or (header is None and len(rows) == 1) or _is_named_list(header, rows):
        cells = [((cell,), line) for row, line in zip(rows, lines, strict=True) for cell in _filled(row)]
        check_limit("lines", len(cells))
        header, rows, lines = None, [cell for cell, _ in cells], [line for _, line in cells]
    header, rows = _rectangle(header, rows, lines, grid.separator, notes)
    if len(header) == 1 and (gaps := lines[-1] - lines[0] + 1 - len(set(lines))):
        notes.append(f"Lines with no value among the data: {gaps:,}.")
    labels = [" ".join(tidy(name).split()) or str(position) for position, name in enumerate(header, 1)]
    return Table(tuple(labels), rows, np.array(lines), grid.separator, header_line)


def _filled(row: Row) -> Row:
    return tuple(cell for cell in row if cell.strip())


def _is_data(row: Row) -> bool:
    cells = _filled(row)
    if len(cells) == 1 and _NEARLY_A_NUMBER.fullmatch(cells[0].strip()[:100]):
        return True
    # 'ND' among other words may be the name of a column of flags.
    flags = ("nd", "bdl", "blq", "bql") if any(map(names.is_value_name, cells)) else ("nd",)
    has_value = any(is_value(cell) and (len(cells) == 1 or folded(cell) not in flags) for cell in cells)
    return has_value or all(kind_of(cell) == MISSING for cell in cells)


def _is_units(row: Row) -> bool:
    cells = _filled(row)
    if len(row) > 1 and {cell.strip() for cell in cells} == {"-"}:
        return True
    if len(cells) > 1 and all(_FIELD_WIDTH.fullmatch(cell) for cell in cells):
        return True
    return (
        all(_UNIT.fullmatch(folded(cell)) for cell in cells)
        and not _is_data(row)
        and not any(re.match(r"\W*\d", cell) for cell in cells)
    )


def _is_named_list(header: Row | None, rows: list[Row]) -> bool:
    return header is not None and len(_filled(header)) == 1 and len(rows) == 1 and len(_filled(rows[0])) > 2


def _given_header(grid: Grid, line: int) -> int | None:
    if line and line not in grid.lines and line not in grid.comments:
        raise ReadError("there are no column names here", line=line, fix="Check --header")
    return grid.lines.index(line) if line in grid.lines else None


def _find_header(grid: Grid, options: ReadOptions) -> int | None:
    """The row of text that best fits the data below it, and has no data above it.

    Candidates are ranked: first those that are no row of units, then by their known names, then by their width.
    """
    rows = grid.rows[:_SEARCHED]
    check_limit("columns", max(len(_filled(row)) for row in rows) if len(rows) > 1 else 0)
    data = [_is_data(row) for row in rows]
    if not any(data):  # beside numbers, a row with only a date is more likely a title
        data = [any(map(is_date, row)) for row in rows]
    widths = Counter(len(_filled(row)) for row, is_data in zip(rows[::-1], data[::-1], strict=True) if is_data)
    if not widths:
        return 0
    width = widths.most_common(1)[0][0]
    asked = {folded(str(name)) for role in ROLES for name in columns_for(options, role)}
    ranks: dict[int, tuple[float, ...]] = {}
    block, numeric_above = 0, []
    for index, row in enumerate(rows):
        cells = _filled(row)
        after_gap = index > 0 and grid.lines[index] > grid.lines[index - 1] + 1
        block += after_gap
        if data[index]:
            if kind_of(cells[0]) != BAD or _NEARLY_A_NUMBER.fullmatch(cells[0].strip()[:100]):
                break
            numeric_above.append(len(cells))  # either data, or a detail such as 'Units tested, 30'
            continue
        if not any(data[index:]):
            break
        known = sum(names.is_known(cell) or folded(cell) in asked for cell in cells)
        if grid.separator == " ":
            fits = len(cells) in (width, width - 1) or (known > 0 and index + 1 < len(rows) and data[index + 1])
        else:
            fits = len(cells) >= min(width, 2) or known > 0 or not row[0].strip()
        details = all(size != width for size in numeric_above)
        details = details or (max(numeric_above) <= 2 and (after_gap or known == len(cells)))
        if fits and details:
            units = index - 1 in ranks and not after_gap and _is_units(row) and len(rows[index - 1]) > 1
            numbered = any(is_value(word) for cell in cells for word in cell.split())
            # Of two like rows the upper is the header, and the lower a bad row; one column may have a title.
            order = index if width == 1 and not _is_units(row) else -index
            fit = min(len(cells), width)
            ranks[index] = (not units, fit > 1, known, fit, -len(numeric_above), block, not numbered, order)
    return max(ranks, key=ranks.__getitem__, default=None)


def _drop_summaries(rows: list[Row], lines: list[int], notes: list[str]) -> None:
    """Remove last rows labelled Total, Mean and so on, unless other rows have that label too."""
    dropped = []
    while len(rows) > 2:
        column = next((i for i, cell in enumerate(rows[-1]) if _SUMMARY.fullmatch(folded(cell))), None)
        if column is None or any(row[column : column + 1] == (rows[-1][column],) for row in rows[:-1]):
            break
        dropped.append((lines.pop(), rows.pop()[column].strip()))
    for line, label in dropped:
        note = f"Left out line {line}, a summary: {quoted(label)}"
        if len(dropped) == 1 and folded(label) in _ALSO_LABELS:
            notes.append(Caution(note, f"If it is a unit, change that label. If not, give --skip-lines {line}"))
        else:
            notes.append(f"{note}.")


def _rectangle(
    header: Row | None, rows: list[Row], lines: Sequence[int], separator: str | None, notes: list[str]
) -> tuple[Row, list[Row]]:
    """Give every row as many cells as the header has."""
    sizes = set(map(len, rows))
    if separator == "\t" and len(sizes | {len(header or rows[0])}) > 1:
        packed = [_filled(row) for row in rows]
        if header and set(map(len, packed)) == {len(_filled(header))}:  # tabs repeated to line columns up
            return _filled(header), packed
    if header is not None and separator == " " and len(header) not in sizes:
        joined = re.sub(r"\n(?=[(\[])", " ", "\n".join(header))  # 'Time (h)' is one name
        header = tuple(joined.split("\n"))
    if header is None:
        header = ("",) * max(sizes)
    elif separator in (" ", "\t") and sizes == {len(header) + 1} and _starts_with_row_names(rows):
        header = ("row", *header)
    width = len(header)
    check_limit("columns", width)
    check_limit("cells", width * len(rows))
    if sizes == {width}:
        return header, rows
    short = []
    for row, line in zip(rows, lines, strict=True):
        if _filled(row[width:]) or (separator == " " and len(row) < width):
            fix = "Look for a missing cell or a separator inside one, or give --separator or --header"
            fix += "" if any(header) else ", or --flatten if this is one list of values"
            raise ReadError(f"there are {len(row)} cells, but {width} columns", line=line, fix=fix)
        if len(row) < len(_filled(header)):
            short.append(line)
    if short:
        notes.append(f"The last cells of {lines_listed(short)} are absent, and were read as empty.")
    return header, [(row + ("",) * (width - len(row)))[:width] for row in rows]


def _starts_with_row_names(rows: list[Row]) -> bool:
    """R's write.table numbers the rows and leaves that column out of the header."""
    labels = [row[0].strip() for row in rows]
    return all(map(str.isdecimal, labels)) and len(set(labels)) == len(rows) and all(row[-1] for row in rows)
