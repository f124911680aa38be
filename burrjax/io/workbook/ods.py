"""The errors, uncalculated formulas, shown marks and merged cells of an OpenDocument sheet."""

import itertools
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from burrjax.io.cells import NONDETECT, UNCALCULATED, error_text, is_fault, kind_of
from burrjax.io.limits import check_limit
from burrjax.io.text import tidy
from burrjax.io.workbook.details import Details

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def details(archive: ZipFile, name: str) -> Details:
    found = Details()
    for rows, columns, cell in _cells(archive, name):
        fault, code = _fault(cell), _format(cell)
        height, width = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if not fault and not code and height * width == 1:
            continue
        check_limit("cells", rows.stop * columns.stop)
        for row, column in itertools.product(rows, columns):
            if fault:
                found.texts[row, column] = fault
            elif code:
                found.formats[row, column] = code
            if height * width > 1:
                found.merged.append(((row, column), (row + height - 1, column + width - 1)))
    return found


def _cells(archive: ZipFile, name: str) -> Iterator[tuple[range, range, Element]]:
    """Each cell of the sheet, with the rows and the columns over which it repeats."""
    sheet, rows = None, range(0)
    with archive.open("content.xml") as xml:
        for event, element in ElementTree.iterparse(xml, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                sheet = element.get(f"{_TABLE}name")
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                if sheet == name:
                    rows, columns = _after(rows, element, "rows"), range(0)
                    for cell in element:
                        columns = _after(columns, cell, "columns")
                        yield rows, columns, cell
                element.clear()


def _after(previous: range, element: Element, way: str) -> range:
    return range(previous.stop, previous.stop + int(element.get(f"{_TABLE}number-{way}-repeated", 1)))


def _shown(cell: Element) -> str:
    return tidy("".join(text for paragraph in cell.iterfind("{*}p") for text in paragraph.itertext()))


def _fault(cell: Element) -> str | None:
    if cell.get(f"{_TABLE}formula") is None and cell.get(f"{_CALC}value-type") != "error":
        return None
    shown = _shown(cell)
    if cell.get(f"{_CALC}value-type") == "error" or is_fault(shown) or shown == "#N/A":
        return error_text(shown)
    # A calculated empty text still has its paragraph, or its value.
    saved = cell.find("{*}p") is not None or any(
        key.startswith(_OFFICE) and key.endswith("value") for key in cell.attrib
    )
    return None if saved else UNCALCULATED


def _format(cell: Element) -> str | None:
    """The file keeps what a number's format showed, which serves as a format of its own."""
    if cell.get(f"{_OFFICE}value") is None:
        return None
    shown = _shown(cell)
    marked = "<" in shown or ">" in shown or shown.endswith("+") or kind_of(shown) == NONDETECT
    return f'"{shown}"' if marked else None
