"""--scheme builds the library's scheme from flags, or from the file's censored rows."""

from io import StringIO

import pytest

import burrjax as bj
from burrjax.cli.schemes import SchemeFlags, under_scheme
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
