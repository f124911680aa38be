"""A DataFrame is judged as a file of it would be."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import burrjax as bj
from burrjax.io import ReadError, read_data, read_groups
from tests.io.tables import INF, bounds

FILES = Path(__file__).with_name("files")


def outcome(source, **options):
    try:
        reading = read_data(source, **options)
    except ReadError as error:
        return error.line, error.column
    return bounds(reading), reading.counts, reading.columns, reading.warnings, reading.lines.tolist()


@pytest.mark.parametrize("path", sorted(FILES.glob("*.csv")), ids=lambda path: path.stem)
def test_as_its_file(path):
    assert outcome(pd.read_csv(path)) == outcome(path)


def test_types():
    frame = pd.DataFrame(
        {
            "hours": pd.array([1.234, None, 980, 7], "Float64"),
            "failed": pd.array([True, None, False, True], "boolean"),
            "site": pd.Categorical(["a", "a", "b", None]),
        }
    )
    reading = read_data(frame)
    assert (bounds(reading), reading.empty_lines) == (([1.234, 980, 7], [1.234, INF, 7]), (3,))
    assert read_groups(frame, "site")["b"].counts["right"] == 1
    assert bounds(read_data(pd.Series(pd.cut([1, 7], [0, 5, 10])))) == ([0, 5], [5, 10])


def test_dates_and_durations():
    frame = pd.read_csv(FILES / "dates.csv", parse_dates=["Installed", "Removed On"]).set_index("Installed")
    days = (frame["Removed On"] - frame.index).rename("life")
    assert read_data(frame, start="Installed", end="Removed On").lower.tolist() == days.dt.days.tolist()
    with pytest.warns(bj.io.ReadWarning, match="taken in days"):
        assert bj.read_sample(days.reset_index(drop=True)).values.max() == days.dt.days.max()


def test_a_number_is_a_label_before_it_is_a_position():
    assert read_data(pd.DataFrame(np.array([[1.5, 20.5], [2.5, 9.5]])), value=1).lower.tolist() == [20.5, 9.5]


def test_refusals():
    with pytest.raises(ReadError, match="empty"):
        read_data(pd.DataFrame({"hours": []}))
    with pytest.raises(ReadError, match="line 3, column 'hours': 'soon'"):
        read_data(pd.DataFrame({"hours": [1, "soon", 3]}))
