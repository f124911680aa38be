"""One sheet of an Excel or OpenDocument workbook, as rows of text."""

import functools
import io
import re
import zipfile
from typing import Any

from burrjax.io.cells import is_value
from burrjax.io.errors import Caution, ReadError
from burrjax.io.limits import check_limit
from burrjax.io.options import ReadOptions
from burrjax.io.splitting import Grid, without_empty_rows
from burrjax.io.text import folded, lines_listed, names_listed, printable, quoted
from burrjax.io.workbook import ods, xlsb, xlsx
from burrjax.io.workbook.details import Details, Place, as_shown

Cells = list[list[Any]]
_DOUBTFUL = re.compile(r"^\D{0,5}[1-9]\d{0,2}\.\d{3}\W{0,3}$")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_grid(content: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    """The rows of the sheet named, or of the only one with values in it."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        archive = _checked_archive(content) if content.startswith(b"PK") else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        name = _choose(book, names, options.sheet)
        sheet = book.get_sheet_by_name(name)
        check_limit("cells", (sheet.total_height + 1) * (sheet.total_width + 1))
        cells = sheet.to_python(skip_empty_area=False)
        details = _details(content, archive, name, notes)
        merged = details.merged or sheet.merged_cell_ranges or []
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
    # A stored 1.234 is what it seems, but one typed as text needs the same evidence as in a text file.
    typed = not any(isinstance(cell, str) and _DOUBTFUL.search(cell) for row in cells for cell in row)
    skipped, lines = set(options.skip_lines), list(range(1, len(cells) + 1))
    rows = [
        () if line in skipped else tuple(_as_text(cell, options.decimal or ".", typed) for cell in row)
        for line, row in zip(lines, cells, strict=True)
    ]
    return without_empty_rows(rows, lines, None if typed else "", {})


def _choose(book: Any, names: list[str], wanted: str | int | None) -> str:
    if wanted is None:
        filled = [name for name in names if len(names) == 1 or _has_values(book.get_sheet_by_name(name))]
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


def _checked_archive(content: bytes) -> zipfile.ZipFile:
    """Refuse what would exhaust memory."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_limit("bytes when unpacked", sum(member.file_size for member in archive.infolist()))
    xlsx.check_extents(archive)
    return archive


def _details(content: bytes, archive: zipfile.ZipFile | None, name: str, notes: list[str]) -> Details:
    if archive is None:
        from burrjax.io.workbook import xls

        search = functools.partial(xls.details, content)
    else:
        parts = archive.namelist()
        module = xlsb if "xl/workbook.bin" in parts else ods if "content.xml" in parts else xlsx
        search = functools.partial(module.details, archive)
    try:
        return search(name)
    except ReadError:
        raise
    except Exception:  # calamine forgives flaws that other parsers do not
        doubt = (
            "The sheet could not be searched for error cells, uncalculated formulas and formats that show marks."
        )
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
        cells[row][column] = "" if {text, text.removesuffix("!")} & set(options.missing) else text
    marked = set()
    for (row, column), code in details.formats.items():
        if row < height and column < width and type(number := cells[row][column]) in (int, float):
            text = _as_text(number, options.decimal or ".", typed=False)
            if (shown := as_shown(code, number, text)) != text:
                cells[row][column] = shown
                marked.add(row + 1)
    if marked:
        notes.append(
            f"Numbers formatted to show a mark such as < were read as shown: {lines_listed(sorted(marked))}."
        )
    if details.has_marking_rules:
        caution = "Conditional formatting shows some numbers with a mark such as <, but they were read as exact."
        notes.append(Caution(f"{caution} Save the sheet as CSV, which keeps the marks."))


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
        notes.append(
            f"Merged cells were repeated over the cells that they span, from {lines_listed(sorted(lines))}."
        )


def _as_text(cell: object, decimal: str, typed: bool) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    if not typed and _DOUBTFUL.search(text):
        text += "0"  # four decimals cannot be thousands
    return text.replace(".", decimal)


def _has_values(sheet: Any) -> bool:
    check_limit("cells", sheet.height * sheet.width)
    return any(is_value(str(cell)) for row in sheet.to_python(nrows=200) for cell in row)
