"""One sheet of an Excel or OpenDocument workbook, as rows of text."""

import io
import re
import zipfile
from typing import Any

from burrjax.io.cells import is_value
from burrjax.io.errors import ReadError
from burrjax.io.limits import LIMITS, check_limit
from burrjax.io.options import ReadOptions
from burrjax.io.splitting import Grid, without_empty_rows
from burrjax.io.text import folded, names_listed, printable, quoted

_DOUBTFUL = re.compile(r"^\D{0,5}[1-9]\d{0,2}\.\d{3}\W{0,3}$")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_grid(content: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    """The rows of the sheet named, or of the only one with values in it."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        if content.startswith(b"PK"):
            content = _checked_archive(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        name = _choose(book, names, options.sheet)
        sheet = book.get_sheet_by_name(name)
        check_limit("cells", (sheet.total_height + 1) * (sheet.total_width + 1))
        cells = sheet.to_python(skip_empty_area=False)
    except (ReadError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        cause = f"the input is not a workbook that can be opened ({printable(str(error))[:100]})"
        raise ReadError(cause, fix="Save it again without a password, or as CSV") from None
    if len(names) > 1:
        notes.append(f"Read the sheet {quoted(name)} (--sheet).")
    check_limit("lines", len(cells))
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


def _checked_archive(content: bytes) -> bytes:
    """Refuse what would exhaust memory, and turn error cells, which would read as empty, into text."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit("bytes when unpacked", sum(member.file_size for member in archive.infolist()))
        changed = {}
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                _check_extent(xml)
                if b't="e"' in xml:
                    changed[name] = xml.replace(b' t="e"', b' t="str"')
        if not changed:
            return content
        rewritten = io.BytesIO()
        with zipfile.ZipFile(rewritten, "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, changed.get(name) or archive.read(name))
        return rewritten.getvalue()


def _check_extent(xml: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can need gigabytes."""

    def area(corners: list[tuple[bytes, bytes]]) -> int:
        letters = max((column for column, _ in corners), key=lambda column: (len(column), column))
        width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        return width * max(int(row) for _, row in corners)

    declared = re.findall(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', xml[:4096])
    if declared and area(declared) <= LIMITS["cells"]:
        return
    if filled := re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', xml):
        check_limit("cells", area(filled))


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
