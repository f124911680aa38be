"""Lives as the days between two dates."""

import datetime
import io

import numpy as np
import pytest

from burrjax.io import ReadError, read_data
from tests.io.tables import INF, advice_in, bounds, table
from tests.io.test_workbooks import xlsx

STARTS = [datetime.date(2020, 2, 27), datetime.date(2019, 12, 31), datetime.date(2021, 3, 4)]
ENDS = [datetime.date(2020, 3, 1), datetime.date(2020, 12, 31), datetime.date(2021, 4, 3)]
DAYS = [3, 366, 30]
OPEN = table("in;out", STARTS, [ENDS[0], "", ENDS[2]])


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y"],
)
def test_forms(read_with, form):
    text = "Pumps\n\n" + table("in;out", *([day.strftime(form) for day in each] for each in (STARTS, ENDS)))
    with pytest.raises(ReadError) as caught:
        read_with(text)
    assert next(advice_in(str(caught.value))) == ("--start in --end out", {"exact": 3})
    assert bounds(read_with(text, "--start in --end out")) == (DAYS, DAYS)


def test_times_of_day_and_zones(read_with):
    starts = ["2020-01-01 18:00", "1/20/2020 12:00 AM", "2020-01-01T00:00:00+06:00"]
    ends = ["2020-01-02 06:00", "1/20/2020 6:00 PM", "2020-01-01T00:00:00Z"]
    assert read_with(table("a;b", starts, ends), "--start a --end b").lower.tolist() == [0.5, 0.75, 0.25]


def test_an_ambiguous_day_and_month_are_refused(read_with):
    text = table("in;out", ["01/02/2020", "03/04/2020"], ["05/06/2020", "04/04/2020"])
    with pytest.raises(ReadError, match=r"line 2.*'01/02/2020' could be more.*--date-order dmy.*--date-order mdy"):
        read_with(text, "--start in --end out")
    assert read_with(text, "--start in --end out --date-order dmy").lower.tolist() == [125, 1]
    assert read_with(text, "--start in --end out --date-order mdy").lower.tolist() == [125, 31]


def test_units_with_no_end_are_survivors_and_never_left_out(read_with):
    with pytest.raises(ReadError, match=r"line 3.*--end out,2021-04-03 \(2 exact, 1 right"):
        read_with(OPEN, "--start in --end out")
    assert bounds(read_with(OPEN, "--start in --end out,2020-01-10")) == ([3, 10, 30], [3, INF, 30])
    text = table("in;died;seen", STARTS, [ENDS[0], "", ""], ["", *ENDS[1:]])
    assert bounds(read_with(text, "--start in --end died,seen")) == (DAYS, [3, INF, INF])


def test_one_start_for_all_and_a_date_of_entry(read_with):
    reading = read_with(table("met;out", STARTS, ENDS), "--start 2019-12-30 --end out --entry met")
    assert (reading.entry.tolist(), reading.lower.tolist()) == ([59, 1, 430], [62, 367, 460])


def test_a_workbook_stores_its_dates():
    content = xlsx([["in", "out"], *zip(STARTS, ENDS, strict=True)])
    assert read_data(io.BytesIO(content), start="in", end="out").lower.tolist() == DAYS


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (table("in;out", ENDS, STARTS), "--start in --end out", "line 2.*before the start"),
        (table("in;out", STARTS, [ENDS[0], "2020-02-30", ENDS[2]]), "--start in --end out", "line 3.*not a date"),
        (
            table("in;out", [STARTS[0], "", STARTS[2]], ENDS),
            "--start in --end out",
            "line 3.*no date for the start",
        ),
        (table("in;out", STARTS, DAYS), "--start in --end out", "'3' is not a date"),
        (table("in;out;s", STARTS, [ENDS[0], "", ""], "FFS"), "--start in --end out,2022-01-01", "line 3.*exact"),
        (OPEN, "--start in", "--start and --end"),
        (OPEN, "--value out", "--start and --end"),
    ],
)
def test_refusals(read_with, text, flags, words):
    with pytest.raises(ReadError, match=words):
        read_with(text, flags)


def dated(name, numbers, step=1):
    """With a step of 0.5, two rows have each date."""
    days = np.datetime64("2020-01-01") + (np.arange(len(numbers)) * step).astype(int).astype("timedelta64[D]")
    return table(f"when;{name}", days, numbers)


@pytest.mark.parametrize("text", [dated("gauge", [51933] * 8), dated("gauge", [51933, 207] * 4, 0.5)])
def test_a_label_beside_dates_is_not_taken_for_the_values(read_with, text):
    with pytest.raises(ReadError, match="the table has dates"):
        read_with(text)


@pytest.mark.parametrize("text", [dated("gauge", [3, 4, 4, 3, 4, 3]), dated("gauge", [3.1, 0.4, 2.7, 1.9], 0.5)])
def test_measurements_beside_dates_are(read_with, text):
    assert read_with(text).warnings == ()


def test_a_year_that_is_said_to_come_first_is_not_read_as_a_day(read_with):
    with pytest.raises(ReadError, match="'20-Feb-10' is not a date"):
        read_with("a,b\n20-Feb-10,20-Mar-12\n", "--start a --end b --date-order ymd")
