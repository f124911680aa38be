"""The reading: its account of the file, its groups, its covariates and its sample."""

import io

import numpy as np
import pytest

from burrjax.io import ReadError, ReadOptions, read_data, read_groups, read_sample


def read(text, *args, **options):
    return read_data(io.StringIO(text), *args, **options)


def test_the_account_names_columns_units_and_rows_with_no_value():
    reading = read("Fans\n\nHours,State,Qty,Site\n5,F,2,a\nn/a,,1,a\n7,S,1200,b\n,,,c\n9,F,0,c\n")
    assert reading.lines.tolist() == [4, 6]
    assert reading.describe().splitlines() == [
        "Read the input",
        "Columns: value 'Hours', event 'State', count 'Qty'",
        "Not used: 'Site'",
        "Units: 1,202 (2 exact, 0 left-censored, 1,200 right-censored, 0 interval-censored)",
        "Rows with no value: 2 (lines 5, 7)",
        "Left out line 1, above the table: 'Fans' (--header).",
        "Column 'State' was read with 'F' as exact; 'S' as right-censored (--failure, --side).",
        "Left out line 8: the count is 0.",
        "Warning: The rows with no value were left out with their counts: '1', ''.",
    ]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("time,relapse\n5,1\n7,0\n", "'relapse' was not used"),
        ("time,R\n5,0\n7,3\n", "--removed"),
        ("x\n5\n-999\n", "--missing=-999"),
        ("x\n5\n\n7\n", "no value among the data: 1"),
        ("x\n1\n2\n4\n8\n15\n", "sum of the others"),
        ("lower,upper\n1.5,2\n3.5\n", "last cells of line 3"),
        ('x,y\n"1,234",0.5\n', "commas between thousands"),
    ],
)
def test_doubts_are_voiced(text, note):
    assert note in read(text, value="x" if ",y" in text else None).describe()


def test_keywords_override_options():
    options = ReadOptions(value="a", missing=-999)
    reading = read("a,b\n1,2\n3,-999\n", options, value="b")
    assert (reading.lower.tolist(), reading.empty_lines) == ([2], (3,))


def test_a_bad_cell_spoils_only_its_group():
    text = "well;zinc\nA;1,234\nB;dry\na.;2,345\nC;<0,5\n"
    groups = read_groups(io.StringIO(text), "well")
    assert list(groups) == ["A", "B", "C"]
    assert groups["A"].lower.tolist() == [1.234, 2.345]  # the decimal mark shows only in another group
    assert (groups["B"].line, groups["B"].text) == (3, "dry")
    assert groups["C"].counts["left"] == 1


def test_status_codes_are_judged_on_the_whole_file():
    with pytest.raises(ReadError, match="--failure"):
        read("time,status,arm\n5,1,a\n7,2,b\n", where={"arm": "a"})


def test_rows_chosen_by_status_keep_it():
    assert read("time,event\n5,1\n7,0\n", where={"event": 0}).counts["right"] == 1


def test_covariates_follow_the_rows():
    reading = read("x;Dose;arm\n5;0,5;None\n;1;b\n7;1.000,5; b \n", covariates=["dose"])
    assert reading.covariates(["dose", "arm"]).to_dict("list") == {
        "dose": [0.5, 1000.5],
        "arm": ["None", "b"],
    }


@pytest.mark.parametrize("cell", ["", "NA", "old", "<5"])
def test_a_bad_covariate_is_placed(cell):
    with pytest.raises(ReadError, match="line 4, column 'age'"):
        read(f"time,age\n5,60\n6,61\n7,{cell}\n", covariates="age").covariates(["age"])


def test_removals_stay_with_their_times():
    reading = read("time,removed\n3,5\n1,0\n2,1\n")
    assert (reading.lower.tolist(), reading.removed.tolist()) == ([1, 2, 3], [0, 1, 5])
    assert reading.counts == {"exact": 3, "left": 0, "right": 6, "interval": 0}


def test_sample_has_the_units_of_each_kind():
    sample = read_sample(io.StringIO("lower,upper,count\n1,1,2\n,2,3\n3,,4\n4,5,5\n"))
    assert dict(sample.counts) == {"exact": 2, "left": 3, "right": 4, "interval": 5}


def test_sample_with_removals_is_progressive():
    from burrjax.schemes import Progressive

    sample = read_sample(io.StringIO("time,removed\n1,0\n2,1\n3,5\n"))
    assert isinstance(sample.scheme, Progressive)
    assert np.asarray(sample.values)[np.asarray(sample.mask)].tolist() == [1, 2, 3]
    assert sample.counts["right"] == 6
