"""One sheet of an Excel or OpenDocument workbook, as rows of text."""

import functools
import io
import zipfile
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from burrjax.io.cells import EXACT, LEFT, RIGHT, is_value, kind_of
from burrjax.io.codes import meaning_of
from burrjax.io.dates import is_date
from burrjax.io.errors import Caution, ReadError
from burrjax.io.limits import check_limit
from burrjax.io.options import ReadOptions
from burrjax.io.splitting import Grid, as_text, stored_grid
from burrjax.io.text import folded, lines_listed, names_listed, printable, quoted
from burrjax.io.workbook import ods, xlsb, xlsx
from burrjax.io.workbook.details import Details, Place, as_shown

Cells = list[list[Any]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_grid(content: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    """The rows of the sheet named, or of the only one with values in it."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        if archive := zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None:
            check_limit("bytes when unpacked", sum(member.file_size for member in archive.infolist()))
            xlsx.check_extents(archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        name = _choose(book, names, options.sheet)
        knows_merges = not _is_opendocument(archive)
        sheet = book.get_sheet_by_name(name, load_merged_cells=knows_merges)
        check_limit("cells", (sheet.total_height + 1) * (sheet.total_width + 1))
        cells = sheet.to_python(skip_empty_area=False)
        details = _details(content, archive, name, notes)
        merged = sheet.merged_cell_ranges if knows_merges else details.merged
    except (ReadError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        cause = f"the input is not a workbook that can be opened ({printable(str(error))[:100]})"
        raise ReadError(cause, fix="Save it again without a password, or as CSV") from None
    if len(names) > 1:
        notes.append(f"Read the sheet {quoted(name)} (--sheet).")
    _restore(cells, details, options, notes)
    check_limit("lines", len(cells))
    _fill_merged(cells, merged, notes)
    return stored_grid(cells, options).without_empty_rows()


def _choose(book: Any, names: list[str], wanted: str | int | None) -> str:
    if wanted is None:
        filled = names if len(names) == 1 else _holding(book, names, is_value) or _holding(book, names, is_date)
        if len(filled) > 1:
            raise ReadError(f"several sheets hold data: {names_listed(filled)}", fix="Name one with --sheet")
        if not filled:
            raise ReadError("no sheet of the workbook holds numbers")
        return filled[0]
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    by_name = {folded(name): name for name in names}
    choices = by_position if isinstance(wanted, int) else by_position | by_name
    if folded(str(wanted)) not in choices:
        cause = f"there is no sheet {quoted(str(wanted))}"
        raise ReadError(cause, fix=f"Give --sheet one of {names_listed(names)}")
    return choices[folded(str(wanted))]


def _is_opendocument(archive: zipfile.ZipFile | None) -> bool:
    return archive is not None and "content.xml" in archive.namelist()


def _details(content: bytes, archive: zipfile.ZipFile | None, name: str, notes: list[str]) -> Details:
    try:
        if archive is None:
            from burrjax.io.workbook import xls

            return xls.details(content, name)
        module = ods if _is_opendocument(archive) else xlsb if "xl/workbook.bin" in archive.namelist() else xlsx
        return module.details(archive, name)
    except ReadError:
        raise
    except Exception:  # calamine forgives flaws that other parsers do not
        doubt = "The sheet could not be searched for errors, uncalculated formulas and formats that show marks."
        notes.append(Caution(f"{doubt} Save it again in a spreadsheet program."))
        return Details()


def _restore(cells: Cells, details: Details, options: ReadOptions, notes: list[str]) -> None:
    """Put back the errors, uncalculated formulas and marks that the values lack."""
    height = max([len(cells), *(row + 1 for row, _ in details.texts)])
    width = max([0, *map(len, cells[:1]), *(column + 1 for _, column in details.texts)])
    check_limit("cells", height * width)
    cells += [[] for _ in range(height - len(cells))]
    for line in cells:
        line += [""] * (width - len(line))
    for (row, column), text in details.texts.items():
        cells[row][column] = text
    _apply_formats(cells, details.formats, options.decimal, notes)
    if hidden := [row + 1 for row in sorted(details.hidden) if row < height and set(cells[row]) != {""}]:
        notes.append(f"Rows that are hidden or filtered out were read too: {lines_listed(hidden)} (--skip-lines).")
    if details.has_marking_rules:
        caution = "Conditional formatting shows some numbers with a mark such as <, but they were read as exact."
        notes.append(Caution(f"{caution} Save the sheet as CSV, which keeps the marks."))


def _apply_formats(cells: Cells, formats: dict[Place, str], decimal: str | None, notes: list[str]) -> None:
    """A mark is read. A word is a unit if the column's numbers all show it, and it is no status."""
    marked, worded = set(), defaultdict(set)
    for (row, column), code in formats.items():
        cell = cells[row][column] if row < len(cells) and column < len(cells[row]) else None
        if type(cell) in (int, float) or (isinstance(cell, str) and kind_of(cell) == EXACT):
            shown = as_shown(code, None if isinstance(cell, str) else cell, as_text(cell, decimal, typed=False))
            if shown.is_marked:
                cells[row][column] = shown.text
                marked.add(row + 1)
            elif shown.words:
                worded[column, shown.words].add(row + 1)
    if marked:
        lines = lines_listed(sorted(marked))
        notes.append(f"Numbers formatted to show a mark such as < were read as shown: {lines}.")
    for (column, word), rows in worded.items():
        partly = len(rows) < sum(kind_of(str(line[column])) == EXACT for line in cells)
        if partly or (word.isupper() and meaning_of(word) in (LEFT, RIGHT)):
            doubt = f"In column {column + 1}, a format shows {quoted(word)} on {lines_listed(sorted(rows))}"
            fix = "If it marks censored values, write them as <0.5 or >120, or give it a column of its own"
            notes.append(Caution(f"{doubt}, whose numbers were read as they are", fix))


def _fill_merged(cells: Cells, ranges: list[tuple[Place, Place]], notes: list[str]) -> None:
    """Repeat a merged cell on the rows of data that it spans. Titles and headers stay as they are."""
    has_value = functools.cache(lambda row: any(is_value(str(cell)) for cell in cells[row]))
    in_use = [any(cell != "" for cell in line) for line in cells] if ranges else []
    lines, size = set(), 0
    for (top, left), (bottom, right) in ranges:
        if top >= len(cells) or left >= len(cells[top]) or (content := cells[top][left]) == "":
            continue
        # A row with nothing of its own only makes the one above it taller.
        rows = [row for row in range(top, min(bottom + 1, len(cells))) if in_use[row]]
        width = min(right + 1, len(cells[top])) - left if is_value(str(content)) else 1
        check_limit("cells", size := size + len(rows) * width)
        if len(rows) * width > 1 and any(map(has_value, rows)):
            for row in rows:
                cells[row][left : left + width] = [content] * width
            lines.add(top + 1)
    if lines:
        notes.append(f"Merged cells were repeated over their span, from {lines_listed(sorted(lines))}.")


def _holding(book: Any, names: list[str], test: Callable[[str], bool]) -> list[str]:
    def holds(sheet: Any) -> bool:
        check_limit("cells", sheet.height * sheet.width)
        return any(test(str(cell)) for row in sheet.to_python(nrows=200) for cell in row)

    return [name for name in names if holds(book.get_sheet_by_name(name, load_merged_cells=False))]
