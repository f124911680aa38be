"""A column that tells which rows are censored is read, or asked about with flags that work."""

import pytest

from burrjax.io import ReadError
from tests.io.tables import CLASSES, EXACT, INF, LEFT, RIGHT, SPREAD, VALUES, bounds, coded, table


@pytest.mark.parametrize(
    ("header", "exact", "censored", "expected"),
    [
        ("PFS_MONTHS;PFS_STATUS", 1, 0, RIGHT),
        ("months;vital", "1:DECEASED", "0:LIVING", RIGHT),
        ("days;x", "Deceased", "Living", RIGHT),
        ("AVAL;CNSR", 0, 1, RIGHT),
        ("Stunden;Befund", "ausgefallen", "Suspended", RIGHT),
        ("jours;issue", "décédé", "vivant", RIGHT),
        ("days;event_flag", "oui", "non", RIGHT),
        ("days;died___1", "Checked", "Unchecked", RIGHT),
        ("loss;capped_flag", 0, 1, RIGHT),
        ("hours;not_failed", 0, 1, RIGHT),
        ("hours;V2", "Failed", "Still running", RIGHT),
        ("zinc;above_lod_flag", 1, 0, LEFT),
        ("zinc;Q", "", "UJ", LEFT),
        ("conc;ND", 0, 1, LEFT),
        ("conc;BLQ", 0, 1, LEFT),
        ("zinc;below LOD", "no", "yes", LEFT),
        ("zinc;detect_flag", "Y", "N", LEFT),
        ("zinc;below_lod_flag", 0, 1, LEFT),
        ("result;condition", "", "Below Detection Limit", LEFT),
        ("result;condition", "", "Present Above Quantification Limit", RIGHT),
    ],
)
def test_a_status_is_read(read_with, header, exact, censored, expected):
    reading = read_with(table(header, VALUES, coded(exact, censored)))
    assert (bounds(reading), reading.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("header", "exact", "censored", "advice", "expected"),
    [
        ("time;d", 1, 0, ["--event d --failure 1 --side right"], RIGHT),
        ("V1;V2", 1, 0, ["--event V2 --failure 1", "--side right"], RIGHT),
        ("futime;fustat", 1, 0, ["--event fustat --failure 1 --side right"], RIGHT),
        ("weeks;relapse", "yes", "no", ["--event relapse --failure yes --side right"], RIGHT),
        ("months;prog", 1, 0, ["--event prog --failure 1 --side right"], RIGHT),
        ("days;stat", 2, 1, ["--event stat --failure 2 --side right"], RIGHT),
        ("hours;mode", "seal", "none", ["--event mode --right-codes none"], RIGHT),
        ("hours;reason", "seal", "end of test", ["--event reason --right-codes 'end of test'"], RIGHT),
        ("cycles;remarks", "", "did not fail", ["--event remarks --right-codes 'did not fail'"], RIGHT),
        ("cycles;remarks", "", "no crack", ["--event remarks --right-codes 'no crack'"], RIGHT),
        ("cycles;notes", "", "test stopped, sound", ["--event notes --right-codes 'test stopped sound'"], RIGHT),
        ("hours;InService", "no", "yes", ["--event InService --failure no --side right"], RIGHT),
        ("paid;AtLimit", "", "x", ["--event AtLimit --right-codes x"], RIGHT),
        ("time;cause", 2, 0, ["--event cause --right-codes 0"], RIGHT),
        ("time;x", 1, 0, ["--event x --failure 1 --side right"], RIGHT),
        ("result;op", "EQ", "GT", ["--event op"], None),
        ("tenure;Churn", "Yes", "No", ["--event Churn --failure Yes --side right"], RIGHT),
        ("loss;capped", 0, 1, ["--event capped --failure 0 --side right"], RIGHT),
        ("paid;at_limit", "N", "Y", ["--event at_limit --failure N --side right"], RIGHT),
        ("paid;claim status", "Closed", "Open", ["--event 'claim status' --right-codes Open"], RIGHT),
        ("months;customer", "Cancelled", "Active", ["--event customer --right-codes Active"], RIGHT),
        ("miles;comment", "", "still in service", ["--event comment --right-codes 'still in service'"], RIGHT),
        ("hours;failure mode", "seal", "", ["--event 'failure mode' --right-codes ''"], RIGHT),
        ("days;date of death", "2020-03-01", "NA", ["--event 'date of death' --right-codes NA"], RIGHT),
        ("hours;x", "", "*", ["--event x", "--right-codes"], None),
        ("Dauer;Ausfall", "ja", "nein", ["--event Ausfall --failure ja --side right"], RIGHT),
        ("Dauer;Zustand", "defekt", "ok", ["--event Zustand --right-codes ok"], RIGHT),
        ("tiempo;censura", 0, 1, ["--failure 0", "--side"], None),
        ("时间;状态", "死亡", "存活", ["--event '状态' --right-codes '存活'"], RIGHT),
        ("Boron;D_Boron", 1, 0, ["--event D_Boron --failure 1", "--side left"], LEFT),
        ("hours;BLQ", 0, 1, ["--event BLQ --failure 0 --side left"], LEFT),
        ("conc;flag", 0, 1, ["--event flag", "--failure 0", "--side left"], LEFT),
        ("result;lab_code", "", "K", ["--event lab_code", "--left-codes"], None),
        ("rain;note", "", "trace", ["--event note --left-codes trace"], LEFT),
    ],
)
def test_a_status_is_asked_about(read_with, follow, header, exact, censored, advice, expected):
    text, column = table(header, VALUES, coded(exact, censored)), header.split(";")[1]
    if expected is None:  # only the file's owner knows the codes
        with pytest.raises(ReadError, match=".*".join([column, *advice])):
            read_with(text)
        flags = f"--event {column} --right-codes '{censored}'"
        assert bounds(read_with(text, flags)) == RIGHT
    else:
        assert bounds(follow(text, column, *advice)) == expected
    assert bounds(read_with(text, f"--ignore '{column}'")) == EXACT


def test_units_lost_or_withdrawn_are_not_advised_to_be_failures(follow):
    text = table("days;fate", VALUES, ["Dead", "Dead", "Lost", "Dead", "Withdrawn", "Dead", "Ongoing", "Dead"])
    assert bounds(follow(text, "fate", "--event fate --right-codes Lost,Withdrawn,Ongoing")) == RIGHT


def test_a_code_confined_to_the_longest_time_marks_survivors(follow):
    text = table("hours;kunto", [500, 120, 500, 340, 500, 75, 410], ["ehjä", "rikki"] * 3 + ["rikki"])
    assert follow(text, "kunto", "--event kunto --right-codes 'ehjä'").counts["right"] == 3


@pytest.mark.parametrize(
    ("censored", "codes", "advice"),
    [
        ([900] * 6, ["QP"] * 3 + ["QR"] * 3, "--right-codes QP,QR"),
        ([250, 500] * 3, ["QP"] * 6, "--right-codes QP"),
    ],
    ids=["on the pile", "in heaps"],
)
def test_the_values_betray_a_status(follow, censored, codes, advice):
    text = table("hours;Kode", SPREAD + censored, ["ZX", "ZY"] * 4 + codes)
    assert bounds(follow(text, "Kode", f"--event Kode {advice}")) == (SPREAD + censored, SPREAD + [INF] * 6)


def test_small_whole_numbers_are_not_heaps(read_with):
    text = table("days;route", [4, 5, 6, 7, 9, 12] + [2, 3] * 3, ["theatre"] * 6 + ["walk-in"] * 6)
    assert read_with(text).warnings == ()


@pytest.mark.parametrize(
    ("text", "advice", "survivors"),
    [
        (table("hours;tag", [*SPREAD, *range(700, 708)], ["red"] * 8 + ["green"] * 8), "--right-codes green", 8),
        (table("aika;tila", VALUES, coded("rikki", "ehja")), "--failure rikki --side right", 3),
        (table("months;loan", VALUES, coded("Charged Off", "Current")), "--right-codes Current", 3),
        (table("hours;pulled", VALUES, coded("", "x")), "--right-codes x", 3),
        (table("time;endpt", VALUES, [1, 2, 0, 1, 0, 2, 0, 1]), "--right-codes", None),
    ],
)
def test_unknown_codes_beside_times_give_a_warning(read_with, text, advice, survivors):
    (warning,) = read_with(text).warnings
    assert advice in warning
    assert survivors is None or read_with(text, f"--event 2 {advice}").counts["right"] == survivors


def test_removed_may_be_a_status(read_with, follow):
    text = table("hours;Removed", VALUES, coded("Y", "N"))
    assert bounds(follow(text, "Removed", "--event Removed --failure Y --side right")) == RIGHT
    text = table("hours;Removed", VALUES, coded(1, 0))
    assert bounds(follow(text, "Removed", "--event Removed", "--right-codes 0")) == RIGHT
    in_order = table("hours;Removed", CLASSES, [1, 1, 0, 1, 0])
    assert "--event Removed" in read_with(in_order).warnings[0]
    assert read_with(in_order, "--removed Removed").warnings == ()


def test_the_status_of_something_is_read_with_a_warning(read_with):
    text = table("days;graft_status", VALUES, coded(1, 0))
    assert (bounds(read_with(text)), "--event graft_status" in read_with(text).warnings[0]) == (RIGHT, True)
    assert read_with(text, "--event graft_status").warnings == ()


def test_each_endpoint_takes_its_own_status(read_with, follow):
    others = (VALUES[::-1], [1, 1, 1, 0, 1, 1, 1, 1])
    text = table("pfs_months;pfs_status;os_months;os_status", VALUES, coded(1, 0), *others)
    assert bounds(read_with(text, "--value pfs_months")) == RIGHT
    text = table("rfs_time;rfs;time;status", VALUES, coded(1, 0), *others)
    assert bounds(follow(text, "rfs", "--event rfs", given="--value rfs_time")) == RIGHT


def test_a_status_belongs_to_the_time_beside_it(follow):
    text = table("ptime;pstat;futime;death", VALUES, coded(1, 0), [99, 98, 97, 96] * 2, [1, 1, 1, 0] * 2)
    assert bounds(follow(text, "pstat", "--event pstat", given="--value ptime")) == RIGHT


def test_qualification_codes_on_every_row(read_with):
    text = table("peak_va;peak_cd", VALUES, coded("5", "2,5,8"))
    with pytest.raises(ReadError, match="--event peak_cd, and say which of '2', '5', '8'"):
        read_with(text, "--value peak_va")
    assert bounds(read_with(text, "--value peak_va --event peak_cd --right-codes 8")) == RIGHT


def test_qualifiers_that_the_status_contradicts(follow):
    text = table("result;detected;qualifier", VALUES, ["Y"] * 8, coded("", "U"))
    assert bounds(follow(text, "qualifier", "--event qualifier --left-codes U")) == LEFT


@pytest.mark.parametrize(
    "text",
    [
        table("Zinc;status", VALUES, coded(1, 0)),
        table("x (µg/L);event", VALUES, coded(1, 0)),
        table("value;observed;units", VALUES, coded(1, 0), ["mg/L"] * 8),
        table("result;status;MDL", VALUES, coded(1, 0), [1.5] * 8),
    ],
)
def test_the_side_of_a_concentration_is_never_assumed(read_with, text):
    with pytest.raises(ReadError, match="--side left"):
        read_with(text)
    assert bounds(read_with(text, "--side left")) == LEFT


def test_qualifiers_under_an_unknown_name(follow):
    text = table("zinc;Befund", VALUES, ["", "J", "U", "", "U", "", "U", ""])
    assert bounds(follow(text, "Befund", "--event Befund --left-codes U")) == LEFT


def test_every_positive_cnsr_is_censored(read_with):
    text = table("AGE;AVAL;CNSR;EVNTDESC", VALUES[::-1], VALUES, [0, 0, 1, 0, 7, 0, 12, 0], coded("Death", "Alive"))
    assert bounds(read_with(text)) == RIGHT


def test_a_remark_on_every_row_is_no_status(read_with):
    reading = read_with(table("lower;upper;Remarks", [1, 2, 3], [2, "", 3], ["checked"] * 3))
    assert (bounds(reading), reading.warnings) == (([1, 2, 3], [2, INF, 3]), ())


def test_capped_is_read_where_its_rows_are_tied_at_the_top(read_with):
    losses = [34, 12, 90, 21, 90, 45, 90, 73]
    reading = read_with(table("loss;capped", losses, coded(0, 1)))
    assert (bounds(reading), reading.warnings) == ((losses, RIGHT[1]), ())


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("months;crack_detected", ""),
        ("months;crack_detected", "--failure 1"),
        ("tenure;left", "--event 2 --failure 1"),
    ],
)
def test_a_name_for_the_event_does_not_censor_lifetimes_on_the_left(read_with, header, flags):
    text = table(header, VALUES, coded(1, 0))
    with pytest.raises(ReadError, match="unclear on which side"):
        read_with(text, flags)
    assert bounds(read_with(text, f"{flags} --side right")) == RIGHT


@pytest.mark.parametrize("header", ["tenure;left", "months;right", "zinc;left"])
def test_a_side_does_not_say_what_1_means(read_with, header):
    with pytest.raises(ReadError, match="unclear whether 1 means censored"):
        read_with(table(header, VALUES, coded(0, 1)), "--event 2")


@pytest.mark.parametrize(("header", "expected"), [("zinc;undetected", LEFT), ("cycles;unbroken", RIGHT)])
def test_1_is_censored_under_a_name_for_the_censored(read_with, header, expected):
    assert bounds(read_with(table(header, VALUES, coded(0, 1)), "--event 2")) == expected


@pytest.mark.parametrize(("exact", "censored"), [("F", "U"), ("D", "L"), ("Detected", "ND")])
def test_a_code_that_may_mark_survivors_gives_a_warning(read_with, exact, censored):
    text = table("hours;status", VALUES, coded(exact, censored))
    (warning,) = read_with(text).warnings
    for side, expected in (("right", RIGHT), ("left", LEFT)):
        reading = read_with(text, flags := f"--event status --{side}-codes {censored}")
        assert (flags in warning, bounds(reading), reading.warnings) == (True, expected, ())


def test_listing_the_left_codes_keeps_the_suspensions(read_with):
    reading = read_with(table("hours;status", VALUES[:3], "FSL"), "--left-codes L")
    assert bounds(reading) == ([34, 12, -INF], [34, INF, 57])


def test_non_detects_written_as_half_of_their_limit_give_a_warning(read_with):
    (warning,) = read_with(
        table("conc;BLQ;LLOQ", [34, 12, 2.5, 21, 2.5, 45, 2.5, 73], coded(0, 1), [5] * 8)
    ).warnings
    assert "--detection-limit LLOQ" in warning
    text = table("conc;BLQ;LLOQ", [34, 12, "", 21, "", 45, "", 73], coded(0, 1), [5] * 8)
    assert read_with(text, "--detection-limit LLOQ").upper.tolist() == [34, 12, 5, 21, 5, 45, 5, 73]
