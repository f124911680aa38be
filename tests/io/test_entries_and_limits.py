"""A column of entry times, bounds or limits is read, or asked about with flags that work."""

import pytest

from burrjax.io import ReadError
from tests.io.tables import CENSORED, CLASSES, EARLIER, INF, LEFT, RIGHT, SPREAD, TALLY, VALUES, bounds, table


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


def test_truncation_on_the_right_is_asked_about(read_with, follow):
    text = table("Hours;Truncation Hours;Truncation Indicator", VALUES, [99] * 8, ["Right"] * 8)
    assert follow(text, "Truncation Hours", "--cutoff 'Truncation Hours'").cutoff.tolist() == [99] * 8
    with pytest.raises(ReadError, match=r"truncate the values on the right.*give --cutoff 'Truncation Hours'"):
        read_with(text)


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


def test_payments_capped_net_of_the_deductible(read_with):
    with pytest.raises(ReadError, match="by just the deductible"):
        read_with(table("paid;deductible;limit", [700, 4500, 1200], [500] * 3, [5000] * 3), "--ignore deductible")


@pytest.mark.parametrize("flags", ["--side right --censored-at", "--cutoff", "--detection-limit"])
def test_a_comma_in_a_limit_is_not_guessed_at(read_with, flags):
    with pytest.raises(ReadError, match="'5,000' could be 5000 or 5"):
        read_with("loss\n340\nND\n5000" if "detection" in flags else "loss\n340\n5000", f"{flags} 5,000")


@pytest.mark.parametrize(("flags", "limit"), [("0,5", 0.5), ("1,000 --decimal point", 1000), ("1,000,000", 1e6)])
def test_a_comma_in_a_limit_is_read_where_it_is_clear(read_with, flags, limit):
    assert read_with("zinc\n3\nND", f"--detection-limit {flags}").upper.tolist() == [3, limit]
