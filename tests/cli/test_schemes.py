"""--scheme builds the library's scheme from flags, or from the file's censored rows."""

import re
from io import StringIO

import pytest

import burrjax as bj
from burrjax.cli.output import Answer
from burrjax.cli.schemes import SCHEMES, SchemeFlags, under_scheme
from burrjax.io import read_data

SEEN = "time\n1\n2\n3\n"
STOPPED = SEEN + "3+\n3+\n"


@pytest.mark.parametrize(
    ("rows", "flags", "scheme"),
    [
        (SEEN, {"scheme": "complete"}, bj.Complete(3)),
        (SEEN, {"scheme": "right-type2", "n": 5}, bj.RightTypeII(5, 3)),
        (STOPPED, {"scheme": "right-type2"}, bj.RightTypeII(5, 3)),
        (SEEN + "<1\n", {"scheme": "left-type2"}, bj.LeftTypeII(4, 3)),
        (SEEN, {"scheme": "doubly-type2", "n": 6, "below": 1}, bj.DoublyTypeII(6, 1, 2)),
        (STOPPED + "1+\n", {"scheme": "progressive"}, bj.Progressive([1, 0, 2])),
        (SEEN, {"scheme": "progressive", "removals": ["1,0,2"]}, bj.Progressive([1, 0, 2])),
        (STOPPED, {"scheme": "first-failure", "group": 2}, bj.FirstFailure([0, 0, 2], 2)),
        (SEEN, {"scheme": "generalized-order", "gammas": ["5,3,1.5"]}, bj.GeneralizedOrder([5, 3, 1.5])),
        (SEEN, {"scheme": "records", "record_k": 2}, bj.Records(3, 2)),
        ("3\n2\n1\n", {"scheme": "lower-records"}, bj.Records(3, lower=True)),
        (SEEN + "4+\n", {"scheme": "right-type1"}, bj.RightTypeI(4, 4.0)),
        (SEEN, {"scheme": "left-type1", "n": 5, "limit": 0.5}, bj.LeftTypeI(5, 0.5)),
        (STOPPED, {"scheme": "hybrid-type1", "observed": 3, "time": 9.0}, bj.HybridTypeI(5, 3, 9.0)),
        (SEEN + "4+\n", {"scheme": "hybrid-type2", "observed": 2}, bj.HybridTypeII(4, 2, 4.0)),
        (
            SEEN,
            {"scheme": "progressive-hybrid", "removals": ["1,0,0,1"], "time": 4.0},
            bj.ProgressiveHybrid([1, 0, 0, 1], 4.0),
        ),
        ("lower,upper,count\n0,1,2\n1,2,3\n2,,4\n", {"scheme": "inspection"}, bj.Inspection(9, [1, 2])),
    ],
)
def test_schemes(rows, flags, scheme):
    assert repr(under_scheme(read_data(StringIO(rows)), SchemeFlags(**flags)).scheme) == repr(scheme)


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        (STOPPED, {"scheme": "complete"}, r"the file has 2 censored in \(3, inf\), where the scheme has 0"),
        (SEEN + "2+\n", {"scheme": "right-type2"}, r"1 censored in \(2, inf\)"),
        (STOPPED, {"scheme": "right-type2", "n": 9}, "where the scheme has 6"),
        (SEEN, {"scheme": "complete", "n": 4}, "the file holds 3 units, but --n is 4"),
        (SEEN, {"scheme": "inspection"}, "some values are exact"),
        ("entry,time\n1,2\n1,3\n", {"scheme": "complete"}, "late entry"),
    ],
)
def test_rows_that_contradict_the_scheme_are_refused(rows, flags, words):
    with pytest.raises(ValueError, match=words):
        under_scheme(read_data(StringIO(rows)), SchemeFlags(**flags))


def counts_told(text):
    """The total and the four kinds, from each account."""
    lines = re.findall(r"^Units: .*", text, re.MULTILINE)
    return [[float(number) for number in re.findall(r"[\d.]+", line)] for line in lines]


@pytest.fixture
def unfitted(monkeypatch):
    """The commands count their units and fit nothing."""
    for answer in ("likelihood.answer", "compare._answer"):
        monkeypatch.setattr(f"burrjax.cli.{answer}", lambda *_: Answer("", {}))


ADDING_UNITS = {
    "complete": "",
    "right-type2": "--n 5",
    "left-type2": "--n 5",
    "doubly-type2": "--n 6 --below 1",
    "progressive": "--removals 1,0,2",
    "first-failure": "--removals 0,0,2 --group 2",
    "generalized-order": "--gammas 5,3,1.5",
    "records": "--record-k 2",
    "lower-records": "--record-k 2",
    "right-type1": "--n 5 --time 4",
    "left-type1": "--n 5 --limit 0.5",
    "hybrid-type1": "--n 5 --observed 3 --time 9",
    "hybrid-type2": "--n 5 --observed 2 --time 4",
    "progressive-hybrid": "--removals 1,0,0,1 --time 4",
    "adaptive-progressive": "--removals 1,0,2 --time 4",
    "generalized-progressive-hybrid": "--removals 1,0,2 --fewest 2 --time 4",
    "generalized-hybrid-type1": "--n 5 --fewest 2 --observed 3 --time 4",
    "generalized-hybrid-type2": "--n 5 --observed 2 --time 4 --stop 5",
    "unified-hybrid": "--n 5 --fewest 1 --observed 2 --time 4 --stop 5",
    "ranked-set": "--set-size 3",
    "inspection": "",
}


@pytest.mark.usefixtures("unfitted")
@pytest.mark.parametrize("command", ["fit", "compare"])
@pytest.mark.parametrize("name", SCHEMES)
def test_the_account_counts_the_units_that_are_fitted(run, command, name):
    rows = {"lower-records": "3\n2\n1\n", "inspection": "lower,upper\n0,1\n1,2\n2,\n"}.get(name, SEEN)
    line = f"{command} x.csv --scheme {name} {ADDING_UNITS[name]}"
    text, as_json = run(line, x=rows), run(f"{line} --json")
    counts = list(as_json.json["counts"].values())
    assert counts_told(text.out) == counts_told(as_json.err) == [[sum(counts), *counts]]
    assert ("The file lists 3 of them" in text.out) == (name not in ("complete", "inspection"))


@pytest.mark.usefixtures("unfitted")
@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("example:components", [[30, 20, 0, 10, 0]]),
        ("x.csv --by line --scheme right-type2 --n 4", [[4, 2, 0, 2, 0], [4, 1, 0, 3, 0]]),
        ("x.csv --by line --shared c --scheme right-type2 --n 4", [[4, 2, 0, 2, 0], [4, 1, 0, 3, 0]]),
        ("x.csv --by line --joint --scheme right-type2 --sizes a=3,b=5", [[3, 2, 0, 1, 0], [5, 1, 0, 4, 0]]),
        ("x.csv --cause line --shared c --scheme right-type2 --n 4", [[4, 3, 0, 1, 0]]),
        ("x.csv --ignore line --scheme right-type2 --n 2", [[3, 3, 0, 0, 0]]),  # refused, so the file's own
    ],
)
def test_so_do_the_accounts_of_examples_groups_and_causes(run, flags, expected):
    assert counts_told(run(f"fit {flags}", x="time,line\n1,a\n2,b\n3,a\n").out) == expected


@pytest.mark.parametrize("flags", ["--step 0.1", "--censored-at 2 --side right"])
def test_an_example_with_survivors_does_not_take_bounds_for_failures(run, flags):
    outcome = run(f"fit example:components {flags}")
    assert (outcome.status, "needs exact failure times" in outcome.err) == (2, True)
