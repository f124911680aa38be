"""Whatever it is given, the reader returns a sample or raises its own error."""

import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

from burrjax.io import ReadError, read_data, read_groups

NAMES = "time x event Censored lower upper count entry removed flag units n".split()  # noqa: SIM905
NUMBERS = ["0", "1", "1", "0", "2", "7", "2.5", "12", "", "<3", "4+"]
ODD = "-1 2,5 1,234 1.234 1e308 1e999 inf -inf NA ND <LOD F S TRUE Left Interval < Total # \" ' ² h".split()  # noqa: SIM905
ODD += ["2020-01-31", "3/4/21"]
cells = st.one_of(*[st.sampled_from(NUMBERS)] * 4, st.sampled_from(ODD), st.text(max_size=4))
columns = st.sampled_from([*NAMES, 1, 2])
choices = {
    **dict.fromkeys(("value", "event", "count", "entry", "removed", "ignore", "covariates"), columns),
    **dict.fromkeys(("examined", "cause", "suspensions"), columns),
    "missing": cells,
    "failure": st.sampled_from(["1", "2", "F", ""]),
    "side": st.sampled_from(["left", "right"]),
    "decimal": st.sampled_from(".,"),
    "separator": st.sampled_from(["none", "space", ",", "1"]),
    "encoding": st.sampled_from(["utf-16", "ascii", "hex", "idna", "\0"]),
    "detection_limit": st.sampled_from([0.5, "x", "inf"]),
    "header": st.integers(0, 3),
    "skip_lines": st.integers(1, 4),
    "flatten": st.booleans(),
    "where": st.dictionaries(columns, cells, max_size=1),
}
options = st.lists(st.sampled_from(sorted(choices)), max_size=2).flatmap(
    lambda keys: st.fixed_dictionaries({key: choices[key] for key in keys})
)


@st.composite
def tables(draw):
    start = draw(st.sampled_from([["time"], ["time", "event"], ["lower", "upper"], []]))
    header = start + draw(st.lists(st.sampled_from(NAMES), max_size=2))
    row = st.lists(cells, min_size=len(header), max_size=len(header))
    rows = draw(st.lists(st.one_of(row, row, row, st.lists(cells, max_size=4)), max_size=5))
    separator = draw(st.sampled_from(",;\t "))
    return "\n".join(separator.join(row) for row in [header, *rows]).encode("utf-8", "replace")


def check(outcome):
    if isinstance(outcome, ReadError):
        assert str(outcome).isprintable()
        return
    assert len(outcome.lower) == len(outcome.upper) == len(outcome.lines) > 0
    assert (outcome.lower <= outcome.upper).all()
    assert (np.isfinite(outcome.lower) | np.isfinite(outcome.upper)).all()
    assert outcome.describe().replace("\n", "").isprintable()
    assert dict(outcome.sample().counts) == outcome.counts


def attempt(data, **options):
    try:
        return read_data(io.BytesIO(data), **options)
    except ReadError as error:
        return error


@pytest.mark.slow
@settings(max_examples=400)
@given(tables(), options)
def test_tables(data, options):
    check(attempt(data, **options))


@settings(max_examples=150)
@given(st.binary(max_size=60) | st.text('0123456789.,;\t "\r\n<+e-#', max_size=40).map(str.encode))
def test_any_bytes(data):
    check(attempt(data))


@given(tables())
def test_groups(data):
    try:
        outcomes = list(read_groups(io.BytesIO(data), 2).values())
    except ReadError as error:
        outcomes = [error]
    assert outcomes
    for outcome in outcomes:
        check(outcome)


@settings(max_examples=20)
@given(st.floats(0, 1), st.binary(max_size=8))
def test_damaged_workbooks(place, damage):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append([1.5, 2.5, 3.5])
    book.save(file)
    data = file.getvalue()
    cut = int(place * len(data))
    check(attempt(data[:cut] + damage + data[cut + 4 :]))


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.floats(-1e12, 1e12), st.sampled_from(["", "<", ">"])), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_what_is_written_is_read_back_or_found_ambiguous(rows, dialect, encoding, line_end):
    separator, decimal = dialect
    lines = [f"site{separator}zinc"] + [f"A{separator}{m}{repr(x).replace('.', decimal)}" for x, m in rows]
    data = line_end.join(lines).encode(encoding)
    reading = attempt(data)
    if isinstance(reading, ReadError):
        assert "could be" in str(reading)
        reading = attempt(data, decimal=decimal)
    assert reading.lower.tolist() == [-np.inf if mark == "<" else x for x, mark in rows]
    assert reading.upper.tolist() == [np.inf if mark == ">" else x for x, mark in rows]
