"""A column that counts units is read, or asked about with flags that work."""

import numpy as np
import pytest

from burrjax.io import ReadError
from tests.io.tables import CLASSES, INF, TALLY, VALUES, bounds, coded, table


@pytest.mark.parametrize("name", ["number of failures", "Anzahl", "No. of units", "# failed", "Freq.", "n_obs"])
def test_a_count_is_read(read_with, name):
    assert read_with(table(f"hours;{name}", CLASSES, TALLY)).count.tolist() == TALLY


@pytest.mark.parametrize(
    ("text", "column"),
    [
        *[(table(f"hours;{name}", CLASSES, TALLY), name) for name in ("w", "f", "V2", "weight", "pumps", "kpl")],
        (table("loss;claims", [100, 250, 1000, 5000, 9000], TALLY), "claims"),
        (table("hours;Anzahl", [30, 10, 50, 20, 40], TALLY), "Anzahl"),
        (table("from;to;farms", CLASSES, [20, 30, 40, 50, ""], TALLY), "farms"),
        (table("von;bis;Haushalte", [0, 10, 20, 30, 40], CLASSES, TALLY), "Haushalte"),
        (table("time;event;k", CLASSES, [1, 1, 1, 0, 0], TALLY), "k"),
    ],
)
def test_a_count_is_asked_about(follow, text, column):
    assert follow(text, column, f"--count {column}").count.tolist() == TALLY


def test_a_count_shows_by_its_batches_of_survivors(follow):
    counts = [1, 1, 40, 2, 15, 1, 60, 1]
    assert (
        follow(table("hours;event;pumps", VALUES, coded(1, 0), counts), "pumps", "--count pumps").counts["right"]
        == 115
    )


def test_counts_are_not_taken_for_the_values(follow):
    text = table("band;farms", ["0-10", "10-20", "20-30", "30-40", "40+"], TALLY)
    reading = follow(text, "band", "--value band --count farms")
    assert bounds(reading) == ([0, 10, 20, 30, 40], [10, 20, 30, 40, INF])


def test_failures_alone_do_not_count_a_life_table(read_with):
    for header in (
        "time;n.event;n.risk",
        "time;count;n_censored",
        "time;failures;survivors",
        "time;failures;fleet",
    ):
        with pytest.raises(ReadError, match="--removed"):
            read_with(table(header, CLASSES, TALLY, [96, 79, 70, 58, 52]))
    with pytest.raises(ReadError, match="cumulatively"):
        read_with(table("hours;cumulative failures", CLASSES, np.cumsum(TALLY)))


def test_failures_dated_by_an_inspection_give_a_warning(read_with):
    assert "--last-inspected" in read_with(table("inspection time;count", CLASSES, TALLY)).warnings[0]


def test_shares_are_not_left_out(read_with):
    with pytest.raises(ReadError, match=r"'percent'.*weigh the rows"):
        read_with(table("lower;upper;percent", [0, 10, 20], [10, 20, ""], [20.5, 60, 19.5]))


EXAMINED = [(-INF, 3, 1), (3, INF, 9), (6, INF, 8), (-INF, 9, 5)]


@pytest.mark.parametrize(("last", "flags"), [([10, 8, 5], "--examined b"), ([9, 8, 0], "--examined a,b")])
def test_units_examined_once(read_with, last, flags):
    reading = read_with(table("age;a;b", [3, 6, 9], [1, 0, 5], last), f"--count a {flags}")
    assert list(zip(reading.lower, reading.upper, reading.count, strict=True)) == EXAMINED


def test_what_units_examined_once_need(read_with):
    text = table("age;a;b", [3, 6, 9], [1, 0, 5], [9, 8, 0])
    with pytest.raises(ReadError, match=r"line 4.*more than the units examined"):
        read_with(text, "--examined b --count a")
    with pytest.raises(ReadError, match="--count a"):
        read_with(text, "--value age --examined a,b")


def test_sound_units_with_no_age_are_not_left_out_unnoticed(read_with):
    text = table("age;a;b", [3, "", 9], [1, 0, 5], [10, 8, 5])
    assert "their counts: '0', '8'" in read_with(text, "--examined b --count a").warnings[0]


def test_the_dead_and_the_living_may_have_been_examined_once(read_with):
    (warning,) = read_with(table("days;dead;alive", CLASSES, [1, 4, 9, 12, 19], [20, 9, 14, 6, 3])).warnings
    assert "--examined dead,alive --count dead (0 exact, 45 left-censored, 52 right-censored)" in warning


def test_a_bad_cell_does_not_hide_the_likely_layout(read_with):
    with pytest.raises(ReadError, match=r"give --value zinc, but first see to line 3, column 'zinc': '2x'"):
        read_with(table("zinc;lead", [1.5, "2x", 3.5, 0.7], [2.5, 0.4, 1.2, 9.1]))
