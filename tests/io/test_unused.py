"""A column that changes the answer is read, or asked about with flags that work. Covariates stop nothing."""

import io
import re

import numpy as np
import pytest

from burrjax.io import ReadError, ReadWarning, read_groups, read_sample

INF = np.inf
VALUES = [34, 12, 57, 21, 88, 45, 16, 73]
CENSORED = [False, False, True, False, True, False, True, False]
EXACT = (VALUES, VALUES)
RIGHT = (VALUES, [INF if censored else x for x, censored in zip(VALUES, CENSORED, strict=True)])
LEFT = ([-INF if censored else x for x, censored in zip(VALUES, CENSORED, strict=True)], VALUES)
EARLIER = [30, 0, 50, 20, 80, 40, 15, 70]
CLASSES, TALLY = [10, 20, 30, 40, 50], [4, 17, 9, 12, 6]


def table(header, *columns):
    return "\n".join([header, *(";".join(map(str, row)) for row in zip(*columns, strict=True))])


def coded(exact, censored):
    return [censored if flag else exact for flag in CENSORED]


def split(exact=VALUES, censored=VALUES, gap=""):
    """A column filled on the exact rows, and one on the censored rows."""
    first = [gap if flag else x for x, flag in zip(exact, CENSORED, strict=True)]
    return first, [x if flag else gap for x, flag in zip(censored, CENSORED, strict=True)]


def bounds(reading):
    return reading.lower.tolist(), reading.upper.tolist()


@pytest.fixture
def follow(read_with):
    """The reading after a refusal that names the column, and offers these flags and --ignore."""

    def following(text, column, *advice, given=""):
        with pytest.raises(ReadError) as caught:
            read_with(text, given)
        message = str(caught.value)
        assert all(part in message for part in (f"'{column}'", *advice)), message
        assert re.search(f"--ignore '?{re.escape(column)}", message), message
        return read_with(text, " ".join([given, *advice]))

    return following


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
        ("conc;BLQ", 0, 1, ["--event BLQ --failure 0 --side left"], LEFT),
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


SPREAD = [112, 187, 243, 318, 361, 455, 529, 671]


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


@pytest.mark.parametrize("name", ["left_trunc", "entry_hours", "Truncation time"])
def test_an_entry_is_read(read_with, name):
    assert read_with(table(f"hours;{name}", VALUES, EARLIER)).entry.tolist() == EARLIER


@pytest.mark.parametrize(
    ("header", "given"),
    [
        ("loss;deductible", ""),
        ("Schadenhöhe;Selbstbehalt", ""),
        ("amount;retention", ""),
        ("hours;hours_at_start", "--value hours"),
        ("stop;start", "--value stop"),
        ("time1;time0", "--value time1"),
        ("exit_age;enrol_age", "--value exit_age"),
        ("time;t0", ""),
        ("hours;alku", ""),
        ("hours;prior_hours", "--value hours"),
        ("time;age_at_enrolment", ""),
        ("V1;V2", "--value V1"),
    ],
)
def test_an_entry_is_asked_about(follow, header, given):
    column = header.split(";")[1]
    assert (
        follow(table(header, VALUES, EARLIER), column, f"--entry {column}", given=given).entry.tolist() == EARLIER
    )


def test_bounds_are_asked_about(follow):
    text = table("days;last_negative", VALUES, EARLIER)
    assert bounds(follow(text, "last_negative", "--last-inspected last_negative")) == (EARLIER, VALUES)


def test_truncation_on_the_right_is_refused(read_with):
    with pytest.raises(ReadError, match="on the right"):
        read_with(table("Hours;Truncation Hours;Truncation Indicator", VALUES, [99] * 8, ["Right"] * 8))


@pytest.mark.parametrize(
    ("header", "slack", "side", "expected"),
    [
        ("loss;policy_limit", 100, "right", RIGHT),
        ("paid;sum_insured", 100, "right", RIGHT),
        ("time;C", 100, "right", RIGHT),
        ("result;MDL", 2, "left", LEFT),
        ("Blei;Nachweisgrenze", 2, "left", LEFT),
    ],
)
def test_a_limit_is_asked_about(follow, header, slack, side, expected):
    column, limits = header.split(";")[1], [x if flag else slack for x, flag in zip(VALUES, CENSORED, strict=True)]
    if column == "C":
        limits = [x + 3 * (not flag) for x, flag in zip(VALUES, CENSORED, strict=True)]
    given = "--value Blei" * (column == "Nachweisgrenze")
    reading = follow(table(header, VALUES, limits), column, f"--censored-at {column} --side {side}", given=given)
    assert bounds(reading) == expected


def test_values_heaped_on_an_unknown_column_reach_a_limit(follow):
    text = table("loss;Deckung", SPREAD + [400, 700] * 3, [400] * 5 + [700] * 3 + [400, 700] * 3)
    reading = follow(text, "Deckung", "--censored-at Deckung --side right", given="--value loss")
    assert reading.upper.tolist() == SPREAD + [INF] * 6


def test_a_few_round_sums_below_the_losses_give_a_warning(read_with):
    assert "--entry SIR" in read_with(table("loss;SIR", SPREAD, [50, 100] * 4), "--value loss").warnings[0]


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        (table("Time;Distance", VALUES, EARLIER), False),
        (table("Time;Distance", CLASSES, TALLY), False),
        (table("Time;Wear", VALUES, [x - 1 for x in VALUES]), True),
        (table("Time;Wear", CLASSES, [3, 8, 14, 29, 61]), True),
        (table("Time;Pulse", CLASSES, [72, 80, 64, 91, 77]), True),
    ],
)
def test_a_second_measurement_stops_nothing(read_with, text, warns):
    reading = read_with(text)
    assert (reading.count, reading.entry, bool(reading.warnings)) == (None, None, warns)


def test_half_the_detection_limit_is_not_exact(follow):
    text = table("result;RL", [0.25, 3, 0.5, 1.7], [0.5, 0.5, 1, 1])
    assert bounds(follow(text, "RL", "--censored-at RL --side left")) == ([-INF, 3, -INF, 1.7], [0.5, 3, 1, 1.7])


def test_one_message_names_every_column(follow):
    text = table("loss;deductible;limit", [700, 5000, 1200, 9000], [500, 500, 250, 250], [5000, 5000, 9000, 9000])
    reading = follow(text, "limit", "--entry deductible", "--censored-at limit --side right")
    assert (reading.entry.tolist(), reading.upper.tolist()) == ([500, 500, 250, 250], [700, INF, 1200, INF])


@pytest.mark.parametrize(
    ("text", "column", "advice", "expected"),
    [
        (table("days;followup", *split()), "followup", ["--value days,followup --side right"], RIGHT),
        (table("hours;other", *split()), "other", ["--value hours,other --side right"], RIGHT),
        (table("result;LOD", split()[0], VALUES), "LOD", ["--value result,LOD", "--side left"], LEFT),
        (
            table("days;last_contact;status", split(gap="NA")[0], VALUES, coded("Dead", "Alive")),
            "last_contact",
            ["--value days,last_contact"],
            RIGHT,
        ),
    ],
)
def test_a_row_with_another_time_or_a_limit_is_kept(follow, text, column, advice, expected):
    assert bounds(follow(text, column, *advice)) == expected


@pytest.mark.parametrize(
    "text",
    [
        table("hours;status", split()[0], coded("F", "S")),
        table("hours;event", split(gap="NA")[0], coded(1, 0)),
        table("lower;upper;status", split()[0], split()[0], coded("Exact", "Right")),
        table("hours;note", split()[0], coded("", "still running at the end")),
        table("result;flag", split()[0], coded("", ">")),
    ],
)
def test_a_censored_row_with_no_value_is_never_left_out(read_with, text):
    with pytest.raises(ReadError, match=r"^line 4") as caught:
        read_with(text)
    assert not re.search("--skip-lines|--missing", str(caught.value))


def test_declaring_a_text_missing_does_not_drop_the_survivors(read_with, follow):
    text = table("days;followup", *split(gap=-999))
    assert bounds(follow(text, "followup", "--value days,followup --side right", given="--missing=-999")) == RIGHT
    with pytest.raises(ReadError, match="lines 4, 6, 8"):
        read_with(table("hours;status", split(gap="NA")[0], coded("F", "S")), "--missing NA")


def test_a_column_that_could_fill_the_gaps_is_named(read_with):
    text = table("days;status;watched", split()[0], coded("F", "S"), [99, 99, 57, 99, 88, 99, 16, 99])
    with pytest.raises(ReadError, match="--value days,watched"):
        read_with(text)
    assert bounds(read_with(text, "--value days,watched")) == RIGHT
    text = table("days;watched", split()[0], [x + 1 for x in VALUES])
    assert "--value days,watched --side right" in read_with(text).warnings[0]


def test_a_code_on_just_the_rows_with_no_time_is_asked_about(read_with):
    text = table("hours;finding", split()[0], coded("spalled", "nominal"))
    with pytest.raises(ReadError, match=r"'nominal' is on just the rows with no value.*--ignore finding"):
        read_with(text)
    assert read_with(text, "--ignore finding").empty_lines == (4, 6, 8)
    assert "'mislaid'" in read_with(table("hours;finding", split()[0], coded("", "mislaid"))).warnings[0]


def test_a_failure_with_no_value_is_left_out_only_when_asked(read_with):
    text = "hours,status\n5,F\nNA,F\n9,S\n"
    with pytest.raises(ReadError, match="--missing NA"):
        read_with(text)
    reading = read_with(text, "--missing NA")
    assert (reading.empty_lines, "line 3" in reading.warnings[0]) == ((3,), True)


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
