"""Right truncation, survey weights and competing causes in a file."""

import io
import math

import pytest

import burrjax as bj
from burrjax.io import ReadError, read_data

LIVES = [3.1, 0.7, 5.2, 1.9, 4.4]


def beside(name, cells):
    return f"time,{name}\n" + "".join(f"{x},{cell}\n" for x, cell in zip(LIVES, cells, strict=True))


def test_cutoffs(read_with):
    text = beside("window", [6, 2, "", 9, 4.4])
    reading = read_with(text, "--cutoff window")
    assert (reading.cutoff.tolist(), "line 4" in reading.warnings[0]) == ([6, 2, math.inf, 9, 4.4], True)
    sample = bj.read_sample(io.StringIO(text), cutoff=7, ignore="window")
    assert (sample.scheme, sample.rows.cutoff.tolist()) == (None, [7] * 5)
    assert read_with("days\n1\n3\n", "--cutoff 3 --step 1").upper.tolist() == [1.5, 3]


@pytest.mark.parametrize("name", ["right truncation", "truncation"])
def test_a_column_of_cutoffs_stops_the_reading(read_with, name):
    with pytest.raises(ReadError, match=f"give --cutoff '?{name}"):
        read_with(beside(name, [6, 7, 8, 9, 6]))


def test_a_cutoff_is_noticed_beside_an_entry(read_with):
    with pytest.raises(ReadError, match="--cutoff rtrunc"):
        read_with(beside("entry,rtrunc", ["0.5,6", "0.1,7", "2,8", "1,9", "1,6"]))
    assert "--cutoff cutoff" in read_with(beside("cutoff", [6, 7, 8, 9, 6])).warnings[0]


@pytest.mark.parametrize("name", ["survey weight", "pweight", "WTMEC2YR", "sampling_wt", "PERWT"])
@pytest.mark.parametrize("weights", [[120, 80, 300, 45, 210], [1.5, 0.8, 3.2, 0.4, 2.1]])
def test_survey_weights_are_never_counts(read_with, name, weights):
    reading = read_with(beside(name, weights))
    (warning,) = reading.warnings
    assert (reading.count, "--survey-weight" in warning, "--count" in warning) == (None, True, False)
    reading = read_with(beside(name, weights), f"--survey-weight '{name}'")
    assert (reading.survey_weight.tolist(), reading.warnings) == (weights, ())
    assert reading.sample().summary() == "5 exact, with survey weights"


def test_other_weights(read_with):
    weights = [120, 80, 300, 45, 210]
    (warning,) = read_with(beside("weight", weights)).warnings
    assert ("--count weight" in warning, "--survey-weight weight" in warning) == (True, True)
    assert "far too small" in read_with(beside("weight", weights), "--count weight").warnings[0]
    assert read_with(beside("sample weight (g)", weights)).warnings == ()
    assert read_with(beside("w", [1, 0, 2, 3, 4]), "--survey-weight w").lines.tolist() == [2, 4, 5, 6]


@pytest.mark.parametrize(
    ("cells", "flags", "causes", "warned"),
    [
        (["wear", "Censored", "Wear ", "shock", "none"], "", ["wear", "", "wear", "shock", ""], False),
        ([1, 0, 2, 2, 0], "", ["1", "", "2", "2", ""], False),
        (["A", "B", "C", "A", "C"], "", ["A", "B", "C", "A", "C"], True),
        (["A", "B", "C", "A", "C"], "--right-codes C", ["A", "B", "", "A", ""], False),
        ([1, 0, 2, 2, 0], "--failure 0,1", ["1", "0", "", "", "0"], False),
        (["wear", "", "shock", "", "wear"], "", ["wear", "", "shock", "", "wear"], True),
    ],
)
def test_causes_are_the_status_if_there_is_no_other(read_with, cells, flags, causes, warned):
    reading = read_with(beside("mode", cells), f"--cause mode {flags}")
    assert (reading.cause.tolist(), bool(reading.warnings)) == (causes, warned)
    assert (reading.lower == reading.upper).tolist() == list(map(bool, causes))


def test_causes_under_a_progressive_test():
    text = "time,mode,removed\n2,shock,0\n1,wear,3\n4,wear,2\n"
    samples = read_data(io.StringIO(text), cause="mode").by_cause()
    assert samples["wear"].scheme == bj.CompetingRisks(bj.Progressive([3, 0, 2]))
    assert (samples["wear"].values.tolist(), samples["shock"].counts["right"]) == ([1, 4], 7)
    with pytest.raises(ValueError, match="by_cause"):
        bj.read_sample(io.StringIO(text), cause="mode")


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (beside("site", "abcde"), "--cutoff 5", "line 4, column 'time': '5.2' lies beyond the cutoff"),
        ("time\n1\n5+\n", "--cutoff 5", "beyond the cutoff"),
        (beside("removed", [2, 0, 0, 0, 3]), "--cutoff 9", "--cutoff or --removed"),
        (beside("w", [1, -2, 1, 1, 1]), "--survey-weight w", "is negative"),
        (beside("w", [1, "", 1, 1, 1]), "--survey-weight w", "line 3"),
        (beside("w", [1, 2.5, 1, 1, 1]), "--count w", "--survey-weight"),
        ("time,failed,mode\n1,1,wear\n2,1,\n3,0,\n", "--cause mode", "line 3.*no cause for a failure"),
        ("time,mode\n1,wear\n<2,shock\n", "--cause mode", "not an exact or a right-censored value"),
        ("time,mode\n1,wear\n2,shock\n", "--cause mode --cutoff 5", "--cutoff or --cause"),
        ("time,mode\n1,wear\n2,shock\n", "--cause mode --right-codes sold", "no row has 'sold'"),
        ("time,mode,w\n1,wear,2\n2,shock,3\n", "--cause mode --survey-weight w", "cannot be combined"),
    ],
)
def test_refusals(read_with, text, flags, words):
    with pytest.raises(ReadError, match=words):
        read_with(text, flags)


@pytest.mark.parametrize("survivor", ["event-free", "no event", "alive"])
def test_death_is_a_cause_and_a_survivor_is_not(read_with, survivor):
    reading = read_with(beside("fate", ["death", survivor, "relapse", "death", survivor]), "--cause fate")
    assert (reading.cause.tolist(), reading.warnings) == (["death", "", "relapse", "death", ""], ())


def test_any_cause_could_be_the_survivors_where_none_is_marked(read_with):
    (warning,) = read_with(beside("fate", ["kuoli", "elossa", "uusi", "kuoli", "elossa"]), "--cause fate").warnings
    assert "--right-codes elossa (3 exact, 2 right-censored)" in warning


def test_rounded_failures_from_another_cause_are_censored_midway(read_with):
    reading = read_with("days,mode\n0,a\n3,b\n7,none\n", "--cause mode --step 1 --rounded down")
    rows = reading.by_cause()["a"].rows
    assert (rows.lower.tolist(), rows.upper.tolist()) == ([0, 3.5, 7], [1, math.inf, math.inf])
