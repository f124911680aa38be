"""What a workbook shows is what is read, in each format."""

import io
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from openpyxl.formatting.rule import Rule
from openpyxl.styles.differential import DifferentialStyle
from openpyxl.styles.numbers import NumberFormat

from burrjax.io import ReadError, read_data

INF = np.inf
FILES = Path(__file__).with_name("files")


def xlsx(rows, merged=(), formats=None, rule=None, hidden=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, code in (formats or {}).items():
        book.active[cell].number_format = code
    for line in hidden:
        book.active.row_dimensions[line].hidden = True
    if rule:
        book.active.conditional_formatting.add("A2:A9", rule)
    book.save(file)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(content, part, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


def bounds(content, **options):
    reading = read_data(io.BytesIO(content), **options)
    return list(zip(reading.lower, reading.upper, strict=True))


@pytest.mark.parametrize(
    ("code", "number", "row"),
    [
        ('"<"0.0', 0.5, (-INF, 0.5)),
        (r"\<\ 0.00", 0.5, (-INF, 0.5)),
        ('"≥"General', 9, (9, INF)),
        ('0.0" (ND)"', 0.5, (-INF, 0.5)),
        ('0"+"', 9, (9, INF)),
        ('[<0.5]"<0.5";0.0', 0.2, (-INF, 0.5)),
        ('[<0.5]"<0.5";0.0', 0.7, (0.7, 0.7)),
        ('0.0;"<"0.0', -0.5, (-INF, 0.5)),
        ('0.0;"<"0.0', 0.5, (0.5, 0.5)),
        ("[Red][>100]0.0;0.0", 200, (200, 200)),
        ("0.00E+00", 200, (200, 200)),
        ("+0;-0", 2, (2, 2)),
        ('0"+ h"', 9, (9, INF)),
        ('0.0" mg/L ND"', 0.5, (-INF, 0.5)),
        ('"<"@', 0.5, (-INF, 0.5)),
        ('"<"@', "0.5", (-INF, 0.5)),
    ],
)
def test_number_formats(code, number, row):
    assert bounds(xlsx([["result"], [number], [1.234]], formats={"A2": code})) == [row, (1.234, 1.234)]


def test_a_mark_shown_by_a_rule_gives_a_warning():
    rule = Rule("expression", formula=["A2<1"], dxf=DifferentialStyle(numFmt=NumberFormat(170, '"<"0.0')))
    assert "Conditional" in read_data(io.BytesIO(xlsx([["result"], [0.5], [2]], rule=rule))).warnings[0]


def test_merged_titles_headers_and_tall_rows_are_not_repeated():
    rows = [["Fan test"], ["hours", "load"], [None, "kN"], [5, 1], [None, None], [7, 2]]
    assert bounds(xlsx(rows, ["A1:B1", "A2:A3", "A4:A5", "B4:B5"])) == [(5, 5), (7, 7)]


def test_a_value_merged_over_both_bounds_is_exact():
    assert bounds(xlsx([["lower", "upper"], [1, 2], [3, None]], ["A3:B3"])) == [(1, 2), (3, 3)]


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([["lower", "upper"], [1, 2], [3, "#N/A"]], {}, "line 3.*error"),
        ([["lower", "upper"], [1, "=A2+1"], [3, "=A3+1"]], {}, "line 2.*no saved result"),
        ([["hours"], [1], [2], ["=A3+1"]], {}, "line 4.*no saved result"),
        ([["hours", "status"], [1, "F"], [2, "#REF!"]], {"failure": "F"}, "line 3.*error"),
        ([["hours", "site"], [1, "a"], [2, "=B2"]], {"where": {"site": "a"}}, "line 3.*no saved result"),
        ([["hours", "relapse"], [1, "=1"], [2, "=0"], [3, "=1"]], {}, "'relapse'.*no saved result"),
    ],
)
def test_errors_and_uncalculated_formulas_are_refused(rows, options, words):
    with pytest.raises(ReadError, match=words):
        bounds(xlsx(rows), **options)


def test_errors_matter_only_in_the_columns_used():
    assert bounds(xlsx([["hours", "age"], [1, "#REF!"], [2, "=B2"]])) == [(1, 1), (2, 2)]
    assert bounds(xlsx([["lower", "upper"], [1, 2], [3, "#N/A"]]), missing="#N/A") == [(1, 2), (3, INF)]


def test_saved_results():
    content = edited(xlsx([["lower", "upper"], [1, 2], [3, "=A3+1"]]), SHEET, b"<v />", b"<v>4</v>")
    assert bounds(content) == [(1, 2), (3, 4)]
    empty_text = edited(edited(content, SHEET, b"<v>4</v>", b"<v></v>"), SHEET, b'r="B3"', b'r="B3" t="str"')
    assert bounds(empty_text) == [(1, 2), (3, INF)]
    with pytest.raises(ReadError, match="no saved result"):
        bounds(edited(content, SHEET, b"<v>4</v>", b"<v>0</v>"))


SHEET = "xl/worksheets/sheet1.xml"
ODS_ERROR = (
    b'<table:table-cell office:value-type="string" office:string-value="" table:formula="of:=1/0">'
    b"<text:p>#DIV/0!</text:p></table:table-cell>"
)


def ods(cell):
    return edited((FILES / "err.ods").read_bytes(), "content.xml", ODS_ERROR, cell)


def test_opendocument():
    with pytest.raises(ReadError, match=r"line 3.*no saved result"):
        bounds(ods(b'<table:table-cell table:formula="of:=1+2"/>'))
    shown = (
        b'<table:table-cell office:value-type="float" office:value="3"><text:p>&lt;3.0</text:p></table:table-cell>'
    )
    assert bounds(ods(shown), value="upper", ignore="lower")[1] == (-INF, 3)
    above = b'office:value="2"><text:p>2</text:p></table:table-cell></table:table-row>'
    merged = edited(
        ods(b"<table:covered-table-cell/>"), "content.xml", above, b'table:number-rows-spanned="2" ' + above
    )
    assert bounds(merged) == [(1, 2), (2, 2), (3, 5), (4, 6)]


def test_xls():
    """The sheets hold a format that shows <, a formula that was never calculated, and a merged bound."""
    content = (FILES / "details.xls").read_bytes()
    assert bounds(content, sheet="format") == [(-INF, 0.5), (2, 2)]
    assert bounds(content, sheet="merged") == [(1, 5), (2, 5)]
    with pytest.raises(ReadError, match=r"line 3.*no saved result"):
        bounds(content, sheet="formula")


def record(kind, body=b""):
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(second_cell, after=b"", hidden=None):
    """Columns `id` and `x`, with x = 2 on the first row of data."""

    def row(index, *cells):
        return record(0, struct.pack("<I7xB5x", index, 16 * (index == hidden))) + b"".join(cells)

    def text(column, content):
        return record(6, struct.pack("<II", column, 0) + wide(content))

    rows = row(0, text(0, "id"), text(1, "x")) + row(1, text(0, "a"), record(5, struct.pack("<IId", 1, 0, 2)))
    rows += row(2, text(0, "b"), second_cell)
    styles = record(615, struct.pack("<I", 1)) + record(44, struct.pack("<H", 164) + wide('"<"0.0')) + record(616)
    styles += record(617, struct.pack("<I", 2)) + b"".join(
        record(47, struct.pack("<HH12x", 0, i)) for i in (0, 164)
    )
    link = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
    book = record(156, struct.pack("<II", 0, 1) + wide("r1") + wide("s")) + record(144) + record(132)
    sheet = record(148, struct.pack("<4I", 0, 2, 0, 1)) + record(145) + rows + record(146) + after + record(130)
    root = (
        '<Relationships><Relationship Id="r1" Target="xl/workbook.bin" Type="http://schemas.openxmlformats.org/'
        'officeDocument/2006/relationships/officeDocument"/></Relationships>'
    )
    parts = {
        "workbook.bin": book,
        "_rels/workbook.bin.rels": link,
        "styles.bin": styles,
        "worksheets/sheet1.bin": sheet,
    }
    return zipped({"_rels/.rels": root} | {f"xl/{name}": part for name, part in parts.items()})


def test_xlsb():
    assert bounds(xlsb(record(5, struct.pack("<IId", 1, 1, 0.5)))) == [(2, 2), (-INF, 0.5)]
    merge = record(177, struct.pack("<I", 1)) + record(176, struct.pack("<4I", 1, 2, 1, 1)) + record(178)
    assert bounds(xlsb(b"", merge)) == [(2, 2), (2, 2)]
    with pytest.raises(ReadError, match="line 3, column 'x': '#DIV/0!'"):
        bounds(xlsb(record(3, struct.pack("<IIB", 1, 0, 7))))


def test_short_cells_of_xlsb():
    """They leave out their column."""
    assert bounds(xlsb(record(16, struct.pack("<Id", 1, 0.5)))) == [(2, 2), (-INF, 0.5)]
    with pytest.raises(ReadError, match="line 3, column 'x': '#DIV/0!'"):
        bounds(xlsb(record(14, struct.pack("<IB", 0, 7))))


@pytest.mark.parametrize(
    ("stored", "shown", "row"),
    [
        (1200, "&gt;1.200", (1200, INF)),
        (1.125, "&lt;1,125", (-INF, 1.125)),
        (0.25, "&lt;0.3", (-INF, 0.25)),
        (-0.5, "&lt;0.5", (-INF, 0.5)),
        (0.2, "&lt;0.7", (-INF, 0.7)),
    ],
)
def test_opendocument_gives_the_stored_value_with_the_mark_shown(stored, shown, row):
    """Unless its format shows a fixed text, as one does here for the last."""
    cell = f'<table:table-cell office:value-type="float" office:value="{stored}"><text:p>{shown}</text:p>'
    style = b'<n:text xmlns:n="urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0">&lt;0.7</n:text><office:body>'
    content = edited(ods(cell.encode() + b"</table:table-cell>"), "content.xml", b"<office:body>", style)
    assert bounds(content, value="upper", ignore="lower")[1] == row


@pytest.mark.parametrize(
    ("code", "cells", "warns"),
    [('0.0" U"', "2", True), ('0" S"', "234", True), ('0" h"', "2", True), ('0" h"', "234", False)],
)
def test_a_word_shown_is_a_unit_only_if_every_number_has_it(code, cells, warns):
    content = xlsx([["result"], [1], [5], [7]], formats={f"A{line}": code for line in cells})
    assert bool(read_data(io.BytesIO(content)).warnings) == warns


def test_hidden_rows_are_read_and_noted():
    row = b'<table:table-row><table:table-cell office:value-type="float" office:value="2">'
    contents = [
        xlsx([["x"], [2], [5]], hidden=[3]),
        (FILES / "hidden.xls").read_bytes(),
        xlsb(record(5, struct.pack("<IId", 1, 0, 5)), hidden=2),
        edited(ods(b""), "content.xml", row, row.replace(b"-row>", b'-row table:visibility="filter">')),
    ]
    for content in contents:
        reading = read_data(io.BytesIO(content))
        assert (3 in reading.lines, "hidden or filtered out were read too: line 3" in reading.describe()) == (
            True,
        ) * 2
