"""What is ambiguous or wrong is refused, with its place and the flag that settles it."""

import io
import pickle

import pytest

from burrjax.io import ReadError, limits, read_data
from burrjax.tables import plot_label, printable

INF = float("inf")


def read(text, **options):
    return read_data(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


@pytest.mark.parametrize(
    ("text", "flag", "options", "upper"),
    [
        ("time,status\n5,1\n7,2\n", "--failure", {"failure": 2}, [INF, 7]),
        ("time,cens\n5,1\n7,0\n", "--failure", {"failure": 1}, [5, INF]),
        ("time,status\n5,gone\n7,kept\n", "--failure", {"failure": "gone"}, [5, INF]),
        ("time,status (1=ok)\n5,1\n7,0\n", "--failure", {"failure": 0}, [INF, 7]),
        ("time,failures\n1,3\n2,5\n3,8\n4,2\n5,1\n", "--count", {"count": "failures"}, [1, 2, 3, 4, 5]),
        ("x,Censored\n5,TRUE\n7,FALSE\n", "--side", {"side": "right"}, [INF, 7]),
        ("x,status\n5,censored\n7,observed\n", "--side", {"side": "left"}, [5, 7]),
        ('x\n"1,234"\n"2,500"\n', "--decimal", {"decimal": "point"}, [1234, 2500]),
        ("x\n1,234\n2,500\n", "--decimal", {"decimal": "comma"}, [1.234, 2.5]),
        ("x;y\n1.234;a\n2.500;b\n", "--decimal", {"decimal": ","}, [1234, 2500]),
        ("x\n980\n1.234\n", "--decimal", {"decimal": ","}, [980, 1234]),
        ("12,5\n13,7\n", "--separator", {"separator": "none"}, [12.5, 13.7]),
        ("Fans\n450,1\n460,0\n", "--separator", {"separator": "comma", "value": 1, "event": 2}, [450, INF]),
        ("1.5 2.5\n3.5 4.5\n", "--flatten", {"flatten": True}, [1.5, 2.5, 3.5, 4.5]),
        ("1.5 2.5\n3.5 4.5\n5.5\n", "--flatten", {"flatten": True}, [1.5, 2.5, 3.5, 4.5, 5.5]),
        ("zinc,lead\n1,2\n3,4\n", "--value", {"value": "LEAD"}, [2, 4]),
        ("zinc,depth\n1,2\n3,4\n", "--value", {"covariates": ["depth"]}, [1, 3]),
        ("days,zinc\n1,<2\n3,4\n", "--value", {"value": "zinc"}, [2, 4]),
        ("time,time\n1,2\n3,4\n", "--value", {"value": 2}, [2, 4]),
        ("lower\n1\n3\n", "--value", {"value": "lower"}, [1, 3]),
        ("lower,count\n1,2\n3,4\n", "--value", {"value": "lower"}, [1, 3]),
        ("zinc\n1\nND\n", "--detection-limit", {"detection_limit": 0.5}, [1, 0.5]),
        ("time,event\n5,\n7,\n", "--ignore", {"ignore": "event"}, [5, 7]),
        ("time\n5\nlost\n7\n", "--skip-lines 3", {"skip_lines": [3]}, [5, 7]),
        ("result,units\n5,mg/l\n7,ug/l\n", "--where", {"where": {"units": "MG/L"}}, [5]),
    ],
)
def test_the_flag_named_settles_it(text, flag, options, upper):
    with pytest.raises(ReadError, match=flag):
        read(text)
    assert read(text, **options).upper.tolist() == upper


@pytest.mark.parametrize(
    ("text", "line", "column", "cell"),
    [
        ("Title\n\ntime,event\n5,1\n\n7 h,0\n", 6, "time", "7 h"),
        ('time,note\n5,"two\nlines"\n#REF!,\n', 4, "time", "#REF!"),
        ("zinc\nabout 5\n7\n8\n", 2, "zinc", "about 5"),
        ("well,zinc\nA,dry\nB,7\nC,8\n", 2, "zinc", "dry"),
        ("5x\n7\n8\n", 1, "1", "5x"),
        ("x\n5\n1_000\n", 3, "x", "1_000"),
        ("x\n5\n10³\n", 3, "x", "10³"),
        ("x\n5\n1\x002\n", 3, "x", "1\x002"),
        ("x\n5\n1e999\n", 3, "x", "1e999"),
        ("x\n5\ninf\n", 3, "x", "inf"),
        ("x\n5\n<7+\n", 3, "x", "<7+"),
        ("x;y\n1.5;a\n2,5;b\n", 3, "x", "2,5"),
        ("time,event\n5,F\n6,S\n7,Fialed\n", 4, "event", "Fialed"),
        ("time,event\n5,1\n6,0\n7,\n", 4, "event", ""),
        ("time,event\n5,1\n6+,1\n", 3, "time", "6+"),
        ("time,event\n5,Exact\n6,Interval\n", 3, "event", "Interval"),
        ("time,count\n5,1\n6,2.5\n", 3, "count", "2.5"),
        ("time,count\n5,1\n6,-1\n", 3, "count", "-1"),
        ("entry,time\n1,5\n7,6\n", 3, "entry", "7"),
        ("lower,upper\n1,2\n4,3\n", 3, "lower", "4"),
        ("lower,upper,status\n1,2,Interval\n3,4,Right\n", 3, "status", "Right"),
        ("time,removed\n1,0\n2+,3\n", 3, "removed", "3"),
        ("time,removed\n1,0\n,3\n", 3, "time", ""),
    ],
)
def test_a_bad_cell_is_placed(text, line, column, cell):
    with pytest.raises(ReadError, match=f"^line {line}, column '{column}'") as caught:
        read(text)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.line, error.column, error.text) == (line, column, cell)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("time,event\n", {}, "no rows of data"),
        ("time\nNA\nNA\n", {}, "no row has a value"),
        ("time,event\n1.5,1\n2,5,1\n3.5,0\n", {}, "line 3: there are 3 cells"),
        ("time event\n1 1\n2\n3 0\n", {}, "line 3"),
        ('time,note\n1,"open\n2,b\n3,c\n', {}, "line 2: a cell does not end"),
        ("time\n1\n", {"value": "life"}, "no column 'life'.*'time'"),
        ("time\n1\n", {"encoding": "klingon"}, "--encoding"),
        ("time\n1\n", {"side": "up"}, "side cannot be 'up'"),
        ("time,event\n1,1\n2,2\n", {"failure": 3}, "no row has the status '3'"),
        ("time,count\n1,1e300\n", {}, "1,000,000,000 units"),
        (b"PK\x03\x04 cut short", {}, "not a workbook"),
        (b"%PDF-1.7", {}, "PDF"),
        (bytes(range(256)), {}, "not text"),
        ('{"time": [1, 2, 3]}', {}, "JSON"),
    ],
)
def test_faults_of_the_whole_file(text, options, message):
    with pytest.raises(ReadError, match=message):
        read(text, **options)


def test_paths_that_cannot_be_opened(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(ReadError, match="cannot open"):
            read_data(path)


def test_a_large_file_is_refused(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(256 * 2**20 + 1)
    with pytest.raises(ReadError, match="268,435,456 bytes"):
        read_data(tmp_path / "large.csv")


@pytest.mark.parametrize("what", ["bytes", "lines", "columns", "cells"])
def test_limits_hold_for_streams(monkeypatch, what):
    monkeypatch.setitem(limits.LIMITS, what, 2)
    with pytest.raises(ReadError, match=f"the limit is 2 {what}"):
        read("time,event,count\n1,1,1\n2,0,1\n")


def test_text_stays_text():
    assert printable("a\x1b[31m\u202e\nµ") == r"a\x1b[31m\u202e\nµ"
    assert plot_label("$x$") == r"\$x\$"
    assert r"'life\x1b[2J'" in read("life\x1b[2J\n1\n2\n").describe()
    with pytest.raises(ReadError, match=r"'\\x1b\]0;x'"):
        read("time\n1\n\x1b]0;x\n")
