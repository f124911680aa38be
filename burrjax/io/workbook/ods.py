"""The errors, uncalculated formulas, shown marks and merged cells of an OpenDocument sheet."""

import itertools
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from burrjax.io.cells import UNCALCULATED, error_text, is_fault
from burrjax.io.limits import check_limit
from burrjax.io.text import tidy
from burrjax.io.workbook.details import Details, shows_text

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_NUMBER = "{urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0}"
_DIGITS = re.compile(r"\d(?:[\d.,' ]*\d)?(?:e[+-]?\d+)?", re.IGNORECASE)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def details(archive: ZipFile, name: str) -> Details:
    found, literals = Details(), _literals(archive)
    for rows, columns, cell in _cells(archive, name, found.hidden):
        fault, code = _fault(cell), _format(cell, literals)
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


def _cells(archive: ZipFile, name: str, hidden: list[int]) -> Iterator[tuple[range, range, Element]]:
    """Each cell of the sheet, with the rows and columns over which it repeats. `hidden` gains the hidden rows."""
    sheet, rows = None, range(0)
    with archive.open("content.xml") as xml:
        for event, element in ElementTree.iterparse(xml, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                sheet = element.get(f"{_TABLE}name")
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                if sheet == name:
                    rows, columns = _after(rows, element, "rows"), range(0)
                    if element.get(f"{_TABLE}visibility", "visible") != "visible" and any(element.itertext()):
                        check_limit("lines", rows.stop)
                        hidden += rows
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


def _literals(archive: ZipFile) -> set[str]:
    """The texts with digits that formats show whatever the number, as [<0.5]"<0.5" does."""
    texts = set()
    for part in {"content.xml", "styles.xml"} & set(archive.namelist()):
        with archive.open(part) as xml:
            for _, element in ElementTree.iterparse(xml):
                if element.tag == f"{_NUMBER}text":
                    texts.add(tidy(element.text or ""))
                elif element.tag == f"{_TABLE}table-row":  # styles come before the sheets
                    break
    return texts


def _format(cell: Element, literals: set[str]) -> str | None:
    """The file keeps what a cell showed. Without its digits, that serves as a format for the stored value."""
    stored, shown = cell.get(f"{_OFFICE}value"), _shown(cell).replace('"', "")
    if stored is None:
        stored = cell.get(f"{_OFFICE}string-value")
        code = f'"{shown}"'.replace(stored, '"@"', 1) if stored else ""
    else:
        code = f'"{shown}"' if shown in literals else _DIGITS.sub('"General"', f'"{shown}"', 1)
        code = f"General;{code}" if stored.startswith("-") and "-" not in shown else code
    return code if shows_text(code) else None
