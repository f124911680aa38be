"""The errors and number formats of an .xlsb sheet, which only calculating programs write."""

import struct
from collections.abc import Iterator
from zipfile import ZipFile

from burrjax.io.cells import error_text
from burrjax.io.workbook.details import Details, shows_text
from burrjax.io.workbook.xlsx import linked_part

# Record types and error codes in [MS-XLSB].
_ROW, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, 44, 47, 156, 617
_CELLS, _ERRORS = range(1, 12), (3, 11)
_SHORT_CELLS = range(12, 19)  # those of types 1 to 7 without their column, which is the one after the last
_HIDDEN = 0x10  # in the twelfth byte of a row
_ERROR_NAMES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def details(archive: ZipFile, name: str) -> Details:
    sheets = (_texts(body[8:]) for kind, body in _records(archive.read("xl/workbook.bin")) if kind == _SHEET)
    link = next(texts[0] for texts in sheets if texts[1:] == [name])
    found, formats, row, column = Details(), _marking_styles(archive), 0, -1
    for kind, body in _records(archive.read(linked_part(archive, "workbook.bin", link))):
        if kind in _SHORT_CELLS:
            kind, body = kind - len(_CELLS), struct.pack("<I", column + 1) + body
        if kind == _ROW:
            row, column = _integer(body[:4]), -1
            found.hidden += [row] if body[11] & _HIDDEN else []
        elif kind in _CELLS:
            column = _integer(body[:4])
            if kind in _ERRORS:
                found.texts[row, column] = error_text(_ERROR_NAMES.get(body[8], ""))
            elif (style := _integer(body[4:7])) in formats:
                found.formats[row, column] = formats[style]
    return found


def _marking_styles(archive: ZipFile) -> dict[int, str]:
    codes: dict[int, str] = {}
    used: list[str] = []
    for kind, body in _records(archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""):
        if kind == _FORMAT:
            codes[_integer(body[:2])] = _texts(body[2:])[0]
        elif kind == _CELL_STYLES:  # those before it are named styles, which cells do not refer to
            used = []
        elif kind == _STYLE:
            used.append(codes.get(_integer(body[2:4]), ""))
    return {index: code for index, code in enumerate(used) if shows_text(code)}


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(part):
        kind, at = _varying_integer(part, at)
        size, at = _varying_integer(part, at)
        yield kind, part[at : at + size]
        at += size


def _varying_integer(part: bytes, at: int) -> tuple[int, int]:
    """Seven bits to a byte, in up to four bytes; the eighth says that another follows."""
    number = 0
    for place, byte in enumerate(part[at : at + 4]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, at + place + 1
    raise ValueError("a record is cut short")


def _integer(body: bytes) -> int:
    return int.from_bytes(body, "little")


def _texts(body: bytes) -> list[str]:
    texts = []
    while body:
        end = 4 + 2 * _integer(body[:4])
        texts.append(body[4:end].decode("utf-16-le", "replace"))
        body = body[end:]
    return texts
