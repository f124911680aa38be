"""The errors, uncalculated formulas and number formats of an .xls sheet."""

import io
import struct

import xlrd
from xlrd.compdoc import CompDoc

from burrjax.io.cells import UNCALCULATED, error_text
from burrjax.io.workbook.details import Details, shows_text

_FORMULA = 0x0006  # the record's type in [MS-XLS]


def details(content: bytes, name: str) -> Details:
    log = io.StringIO()  # xlrd would print its remarks
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
        logfile=log,
    )
    codes = {key: each.format_str or "" for key, each in book.format_map.items()}
    marking = {key: code for key, code in codes.items() if shows_text(code)}
    uncalculated = _never_calculated(
        CompDoc(content, log, ignore_workbook_corruption=True).get_named_stream("Workbook") or b""
    )
    found, sheet = Details(), book.sheet_by_name(name)
    found.hidden = [row for row, info in sheet.rowinfo_map.items() if info.hidden]
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                found.texts[row, column] = error_text(xlrd.error_text_from_code.get(cell.value, ""))
            elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and uncalculated:
                found.texts[row, column] = UNCALCULATED
            elif cell.value != "" and (key := book.xf_list[cell.xf_index].format_key) in marking:
                found.formats[row, column] = marking[key]
    return found


def _never_calculated(stream: bytes) -> bool:
    """The format cannot leave a result out, so libraries that calculate nothing save an empty text for each."""
    empty, at = [], 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _FORMULA:
            result = stream[at + 10 : at + 18]
            empty.append(result.startswith(b"\x03") and result.endswith(b"\xff\xff"))
        at += 4 + size
    return bool(empty) and all(empty)
