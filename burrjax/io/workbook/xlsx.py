"""The errors, uncalculated formulas and number formats of an .xlsx sheet."""

import io
import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from burrjax.io.cells import UNCALCULATED, error_text
from burrjax.io.limits import LIMITS, check_limit
from burrjax.io.workbook.details import Details, Place, shows_text

_FORMULA_OR_ERROR = re.compile(rb"""<(?:\w+:)?f[ />]| t=["']e["']""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row(?=[^>]* hidden=["'](?:1|true))[^>]* r=["'](\d+)""")


def details(archive: ZipFile, name: str) -> Details:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    xml = archive.read(linked_part(archive, "workbook.xml", link))
    formats, rules = _marking_styles(archive)
    found = Details(has_marking_rules=any(f'dxfId="{rule}"'.encode() in xml for rule in rules))
    found.hidden = [int(line) - 1 for line in _HIDDEN_ROW.findall(xml)]
    if not formats and not _FORMULA_OR_ERROR.search(xml):
        return found
    results: dict[Place, str | None] = {}
    for place, cell in _cells(xml):
        saved = cell.findtext("{*}v")
        if cell.get("t") == "e":
            found.texts[place] = error_text(saved or "")
        elif cell.find("{*}f") is not None:
            results[place] = saved
            if not saved and cell.get("t") != "inlineStr" and (saved is None or cell.get("t") != "str"):
                found.texts[place] = UNCALCULATED
        if (style := int(cell.get("s", 0))) in formats:
            found.formats[place] = formats[style]
    # Some libraries save 0 for every formula, and ask for a calculation on opening.
    if set(results.values()) == {"0"} and book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None:
        found.texts |= dict.fromkeys(results, UNCALCULATED)
    return found


def linked_part(archive: ZipFile, book: str, link: str) -> str:
    """The path in the archive of the part to which the workbook's `link` leads."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return posixpath.normpath(posixpath.join("/" if target.startswith("xl/") else "/xl", target)).lstrip("/")


def _marking_styles(archive: ZipFile) -> tuple[dict[int, str], list[int]]:
    """The number formats that show text, by cell style, and the conditional styles that show a mark."""
    if "xl/styles.xml" not in archive.namelist():
        return {}, []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
    used = [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*")]
    rules = [
        index
        for index, rule in enumerate(styles.iterfind("{*}dxfs/*"))
        if any(shows_text(each.get("formatCode", ""), marks_only=True) for each in rule.iterfind("{*}numFmt"))
    ]
    return {index: code for index, code in enumerate(used) if shows_text(code)}, rules


def _cells(xml: bytes) -> Iterator[tuple[Place, Element]]:
    """A row or a cell that gives no address follows the one before it."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element.iterfind("{*}c"):
                column = _column_number(cell.get("r", "").rstrip("0123456789")) - 1 if cell.get("r") else column + 1
                yield (row, column), cell
            element.clear()


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def check_extents(archive: ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can need gigabytes."""

    def area(corners: list[tuple[bytes, bytes]]) -> int:
        width = max(_column_number(letters.decode()) for letters in {column for column, _ in corners})
        return width * max(int(row) for _, row in corners)

    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            xml = archive.read(name)
            declared = re.findall(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', xml[:4096])
            if declared and area(declared) <= LIMITS["cells"]:
                continue
            if filled := re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', xml):
                check_limit("cells", area(filled))
