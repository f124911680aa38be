"""Mixed units stop the reading and covariates do not; and how a doubt about a column is told."""

import io

import pytest

from burrjax.io import ReadError, ReadWarning, read_groups, read_sample
from tests.io.tables import (
    EARLIER,
    EXACT,
    RIGHT,
    VALUES,
    bounds,
    coded,
    split,
    table,
)


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("result;ResultUnit", ("mg/L", "µg/L")),
        ("result;V2", ("mg/kg", "ug/kg")),
        ("time;time_unit", ("days", "weeks")),
        ("life;basis", ("hrs", "days")),
        ("Wert;Einheit", ("mm", "cm")),
        ("loss;currency", ("USD", "EUR")),
    ],
)
def test_mixed_units_are_refused(read_with, header, units):
    text, column = table(header, VALUES, coded(*units)), header.split(";")[1]
    with pytest.raises(ReadError, match=f"'{column}'.*different units"):
        read_with(text)
    assert read_with(text, f"--where {column}={units[1]}").lower.tolist() == [57, 88, 16]


def test_a_limit_in_another_unit_is_refused(read_with):
    text = table("result;result unit;limit;limit unit", split()[0], coded("mg/l", ""), VALUES, ["ug/l"] * 8)
    with pytest.raises(ReadError, match="different units"):
        read_with(text, "--value result,limit --side left")


COVARIATES = {
    "sex": coded(0, 1),
    "treatment": coded("active", "placebo"),
    "smoking_status": coded(0, 1),
    "marital status": coded("M", "S"),
    "prior_failure": coded(1, 0),
    "arm": coded(1, 2),
    "age": [61, 55, 70, 48, 66, 59, 72, 63],
    "age_at_enrolment": [11, 5, 7, 4, 6, 9, 2, 3],
    "id": range(101, 109),
    "No.": range(1, 9),
    "serial number": [912, 377, 145, 808, 231, 664, 590, 420],
    "start_date": [f"2021-03-0{day}" for day in range(1, 9)],
    "year": [2019, 2020] * 4,
    "voltage": coded(26, 30),
    "failure mode": coded("open", "short"),
    "surgery": coded("open", "laparoscopic"),
    "eye": coded("left", "right"),
    "tumour": coded("<=3cm", ">3cm"),
    "colour": coded("red", "blue"),
    "unit": coded("Pump 1", "Pump 2"),
    "dose unit": coded("mg", "g"),
    "size": coded("S", "M"),
    "cd4 count": [410, 520, 388, 702, 150, 299, 611, 480],
    "number of children": [0, 2, 1, 4, 0, 3, 5, 1],
    "spec limit": [50] * 8,
    "price": ["$5", "$7"] * 4,
    "Remarks": coded("", "checked"),
    "OS": coded("Linux", "Windows"),
    "notes": coded("", "checked by the night shift"),
}


@pytest.mark.parametrize("name", COVARIATES)
def test_a_covariate_stops_nothing(read_with, name):
    alone = read_with(table(f"hours;{name}", VALUES, COVARIATES[name]))
    beside = read_with(table(f"hours;event;{name}", VALUES, coded(1, 0), COVARIATES[name]))
    assert (bounds(alone), bounds(beside)) == (EXACT, RIGHT)
    assert (alone.count, alone.entry, beside.count, beside.entry) == (None,) * 4
    assert alone.warnings == beside.warnings == ()


def test_a_column_named_as_a_covariate_is_not_judged(read_with):
    assert not read_with(table("time;d", VALUES, coded(1, 0)), "--covariates d").warnings


def test_another_measurement_keeps_its_own_marks_and_limits(read_with):
    text = table("Zinc;Lead;D_Lead;Lead MDL", VALUES, EARLIER, coded(1, 0), [50] * 8)
    assert bounds(read_with(text, "--value Zinc")) == EXACT


def test_weak_evidence_gives_a_warning():
    text = table("time;imported", VALUES, coded("yes", "no"))
    with pytest.warns(ReadWarning, match=r"'imported'.*--event imported.*ignore=") as caught:
        assert read_sample(io.StringIO(text)).counts["exact"] == 8
    assert [warning.filename for warning in caught] == [__file__]


def test_a_status_constant_within_a_group_is_still_asked_about():
    groups = read_groups(io.StringIO(table("time;d;site", VALUES, coded(1, 0), coded("a", "b"))), "site")
    assert [group.column for group in groups.values()] == ["d", "d"]


def test_a_name_that_a_flag_cannot_hold_is_given_by_position(read_with):
    text = table("time;relapse, confirmed", VALUES, coded(2, 1))
    with pytest.raises(ReadError, match=r"--event 2 --failure 2 --side right.*--ignore 2"):
        read_with(text)
    assert bounds(read_with(text, "--event 2 --failure 2 --side right")) == RIGHT


def test_a_last_label_that_may_be_no_summary_gives_a_warning(read_with):
    (warning,) = read_with(table("hours;site", VALUES[:4], ["NY", "OH", "RI", "SD"])).warnings
    assert "Left out line 5" in warning
    assert not read_with(table("hours;site", VALUES[:5], ["NY", "OH", "RI", "Mean", "SD"])).warnings
