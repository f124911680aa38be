"""One sample, written in many ways, gives one answer."""

import io
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

from burrjax.io import read_data

INF = np.inf
LOWER, UPPER = [12.5, 120, 1234.5, 2000], [12.5, INF, 1234.5, INF]
PLAIN = "time,event\n12.5,1\n120,0\n1234.5,1\n2000,0\n"
VALUES = ["12.5", "120", "1234.5", "2000"]


def with_status(name, exact, censored):
    return f"time,{name}\n" + "".join(f"{v},{s}\n" for v, s in zip(VALUES, [exact, censored] * 2, strict=True))


TEXTS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", "   "),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "capitals": PLAIN.upper(),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "thousands commas": 'time,event\n12.5,1\n120,0\n"1,234.5",1\n"2,000",0\n',
    "thousands points": "time;event\n12,5;1\n120;0\n1.234,5;1\n2.000;0\n",
    "thousands spaces": "time;event\n12,5;1\n120;0\n1\u202f234,5;1\n2 000;0\n",
    "thousands apostrophes": "time;event\n12.5;1\n120;0\n1'234.5;1\n2’000;0\n",
    "exponents": "time,event\n1.25e1,1.0\n1.2E+02,0.0\n1234.5,1.0\n2e3,0.0\n",
    "full-width digits": PLAIN.replace("120", "１２０"),
    "quotes and spaces": '"time" , "event"\n" 12.5 ", "1"\n 120 ,0 \n\'1234.5\',1\n2000,0\n',
    "title": "Fan test of 4 units, 2024\n\n" + PLAIN,
    "padded title": "Fan test,\n,\n" + PLAIN,
    "title over spaces": "Test of 4 fans\n" + PLAIN.replace(",", " "),
    "details": "Report,Fans\nUnits tested,4\n\n" + PLAIN,
    "units row": PLAIN.replace("event\n", "event\nh,-\n"),
    "row of dashes": PLAIN.replace("event\n", "event\n-,-\n"),
    "empty rows": "\n" + PLAIN.replace("\n120", "\n\n,\n  \n120") + ",\n\n",
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "total": "id,time,event\na,12.5,1\nb,120,0\nc,1234.5,1\nd,2000,0\nTotal,3367,2\n",
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "comments": "# run 7\n" + PLAIN.replace("\n120", "\n# 2 checked\n120"),
    "savetxt": "# " + PLAIN.replace(",", " "),
    "write.table": '"time" "event"\n"1" 12.5 1\n"2" 120 0\n"3" 1234.5 1\n"4" 2000 0\n',
    "pandas index": ",x,event\n0,12.5,1\n1,120,0\n2,1234.5,1\n3,2000,0\n",
    "aligned tabs": "\tMiles\t\tEvent\n\t12.5\tF\n\t120\t\tS\n\t1234.5\tF\n\t2000\tS\n",
    "spaces over tabs": PLAIN.replace(",", "\t").replace("\t", " ", 1),
    "unit in a spaced header": "Time (h)  event\n" + PLAIN.split("\n", 1)[1].replace(",", " "),
    "markdown": "```\n| time | event |\n|---|---|\n|12.5|1|\n|120|0|\n|1234.5|1|\n|2000|0|\n```",
    "list": "12.5\n120+\n1234.5\n>2000\n",
    "list with a header and title": 'Fans\n""\nx\n12.5\n120 +\n1234.5\n> 2000\n',
    "list with decimal commas": "Zeit\n12,5\n120+\n1.234,5\n≥2000\n",
    "list on a line": "12.5 120+ 1234.5 > 2000",
    "list with commas": "12.5, 120+, 1234.5, 2000+\n",
    "list on a line below a name": "hours\n12.5, 120+, 1234.5, 2000+\n",
    "true and false": with_status("observed", "TRUE", "FALSE"),
    "t and f": with_status("failed", "T", "F"),
    "f and s": with_status("code", "F", "S"),
    "failed and censored": with_status("what", "Failed", "censored."),
    "failed and suspended": with_status("State", "FAILED", "Suspended"),
    "exact and right": with_status("Type", "Exact", "Right"),
    "suspended": with_status("suspended", "no", "yes"),
    "right censored": with_status("right_censored", "0", "1"),
    "legend": with_status("Status (0 = failed)", "0", "1"),
    "full legend": with_status("Status (1=suspended 0=failed)", "0", "1"),
    "marks": with_status("mark", "", "+"),
    "no header": with_status("", "F", "S").split("\n", 1)[1],
    "bounds": "lower,upper\n12.5,12.5\n120,\n1234.5,1234.5\n2000,Inf\n",
    "left and right": "left,right\n12.5,12.5\n120,NA\n1234.5,1234.5\n2000,NA\n",
}


def check(reading):
    assert reading.lower.tolist() == LOWER
    assert reading.upper.tolist() == UPPER
    assert reading.counts == {"exact": 2, "left": 0, "right": 2, "interval": 0}


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(form):
    check(read_data(io.BytesIO(TEXTS[form].encode())))


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *[(e, "Prüfung") for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")],
        ("cp1251", "Испытание вентиляторов на долговечность"),
        ("cp932", "ファンの寿命試験について"),
    ],
)
def test_encodings(encoding, word):
    reading = read_data(io.BytesIO(PLAIN.replace("time", word).encode(encoding)))
    check(reading)
    assert reading.columns["value"] == word


def save(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SHEET = [
    ["Fans"],
    [],
    [None, "Time", "Failed"],
    *([None, a, a == b] for a, b in zip(LOWER, UPPER, strict=True)),
]


def test_workbook_whatever_its_name(tmp_path):
    reading = read_data(save(tmp_path / "fans.csv", fans=SHEET))
    check(reading)
    assert reading.lines.tolist() == [4, 5, 6, 7]


def test_several_sheets_need_a_choice(tmp_path):
    path = save(tmp_path / "a.xlsx", notes=[["by us"]], fans=SHEET)
    check(read_data(path))
    path = save(tmp_path / "a.xlsx", notes=[["run", 7]], fans=SHEET)
    with pytest.raises(ValueError, match=r"'notes', 'fans'.*--sheet"):
        read_data(path)
    check(read_data(path, sheet="FANS"))
    check(read_data(path, sheet=3))


def test_stored_numbers_are_never_thousands(tmp_path):
    path = save(tmp_path / "a.xlsx", a=[["zinc"], [1.234], ["<0,5"]])
    with pytest.raises(ValueError, match=r"line 3.*--decimal"):
        read_data(path)
    assert read_data(path, decimal="comma").upper.tolist() == [1.234, 0.5]


def test_numbers_typed_as_text_may_be_thousands(tmp_path):
    path = save(tmp_path / "a.xlsx", a=[["hours"], [980], ["1.234"]])
    with pytest.raises(ValueError, match=r"line 3.*--decimal"):
        read_data(path)
    path = save(tmp_path / "a.xlsx", a=[["hours"], [2.125], ["1.234"]])
    assert read_data(path, decimal="comma").upper.tolist() == [2.125, 1234]


def test_error_cell_in_a_workbook_is_not_an_open_end(tmp_path):
    path = save(tmp_path / "a.xlsx", a=[["lower", "upper"], [1, 2], [3, "#DIV/0!"], [4, 5]])
    with pytest.raises(ValueError, match="line 3, column 'upper': '#DIV/0!'"):
        read_data(path)


def test_far_cell_in_a_workbook_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CV600000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="50,000,000 cells"):
        read_data(tmp_path / "a.xlsx")


def test_standard_input_without_heavy_imports():
    code = (
        "import sys; from burrjax.io import read_data; print(read_data('-').upper.tolist(), "
        "{'pandas', 'charset_normalizer', 'python_calamine'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], input=PLAIN.encode("utf-16"), capture_output=True)
    assert done.stdout.decode().strip() == f"{UPPER} set()"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("zinc\n<0.5\n0.8\n", {}),
        ("zinc\nND<0.5\n0.8\n", {}),
        ("zinc\nND (0.5)\n0.8\n", {}),
        ("zinc\n≤ 0,5\n0,8\n", {}),
        ("well zinc\nA < 0.5\nB 0.8\n", {}),
        ("zinc\nND\n0.8\n", {"detection_limit": 0.5}),
        ("zinc,lod\n<LOD,0.5\n0.8,0.1\n", {"detection_limit": "lod"}),
        ("zinc,flag\n,ND\n0.8,\n", {"detection_limit": "0.5"}),
        ("remark,zinc\n<,0.5\n,0.8\n", {}),
        ("zinc,qualifier\n0.5,U\n0.8,J\n", {}),
        ("zinc,detected\n0.5,no\n0.8,yes\n", {}),
        ("zinc,ND\n0.5,1\n0.8,0\n", {}),
        ("zinc,Censored\n0.5,TRUE\n0.8,FALSE\n", {"side": "left"}),
        ("zinc,Censored\n<0.5,TRUE\n0.8,FALSE\n", {}),
        ("zinc,status\n0.5,1\n0.8,2\n", {"failure": 2, "side": "left"}),
        ("zinc,zincFlag,lead,leadFlag\n0.5,<,1,\n0.8,,2,<\n", {"value": "zinc"}),
        ("a,lead,b,zinc\n,1,<,0.5\n<,2,,0.8\n", {"value": "zinc"}),
        ("zinc,b,lead,a\n0.5,<,1,\n0.8,,2,<\n", {"value": "zinc"}),
        ("lower,upper\n,0.5\n0.8,0.8\n", {}),
        ("lower,upper,status\n0,0.5,Left\n0.8,0.8,Exact\n", {}),
    ],
)
def test_non_detect_forms(text, options):
    reading = read_data(io.StringIO(text), **options)
    assert (reading.lower.tolist(), reading.upper.tolist()) == ([-INF, 0.8], [0.5, 0.8])
