"""Each common layout can be stated, and advice about a bad cell never loses a censored unit."""

import io

import numpy as np
import pytest

from burrjax.io import ReadError, read_data

INF = np.inf


@pytest.mark.parametrize(
    ("text", "flags", "rows"),
    [
        ("x,s\n1,a\n2,b\n3,c\n", "--event s --left-codes a --right-codes c", [(-INF, 1), (2, 2), (3, INF)]),
        (
            "x;s\n1;4,6\n2;\n3;2,8\n4;6",
            "--value x --event s --left-codes 4 --right-codes 8",
            [(-INF, 1), (2, 2), (3, INF), (4, 4)],
        ),
        (
            "x,s\n1,1\n2,2\n3,0\n",
            "--event s --failure 1 --left-codes 2 --side right",
            [(1, 1), (-INF, 2), (3, INF)],
        ),
        ("x,q\n1,U\n2,B\n3,K\n", "--event q --left-codes K", [(-INF, 1), (2, 2), (-INF, 3)]),
        ("a,b,c\n1,9,9\n,2,9\n,,3+\n", "--value a,b,c", [(1, 1), (2, 2), (3, INF)]),
        ("result,mdl\n4,1\nND,2\n", "--value result,mdl", [(4, 4), (-INF, 2)]),
        ('"a,b",c\n1,2\n3,4\n', "--value a,b", [(1, 1), (3, 3)]),
        ("a,b\n1,5\n2,6\n,7\n", "--value a --suspensions b", [(1, 1), (2, 2), (5, INF), (6, INF), (7, INF)]),
        ("id,failure time,censor time\na,5,\nb,,6\nc,7,\n", "", [(5, 5), (7, 7), (6, INF)]),
        ("t,b,s\n5,2,F\n6,,F\n7,7,F\n8,4,S\n", "--value t --last-inspected b", [(2, 5), (6, 6), (7, 7), (8, INF)]),
        ("x\n1\n5\n6\n", "--censored-at 5 --side right", [(1, 1), (5, INF), (5, INF)]),
        ("x\n0\n2\n6\n", "--censored-at 1 --side left", [(-INF, 1), (2, 2), (6, 6)]),
        ("x\n10\n30\n20+\n", "--step 10", [(5, 15), (25, 35), (20, INF)]),
        ("x\n1\n3\n", "--step 1 --rounded up", [(0, 1), (2, 3)]),
        ("x\n0\n1.5\n", "--step 0.5 --rounded down", [(0, 0.5), (1.5, 2)]),
        ("entry,x\n2.5,3\n0,1\n", "--step 1 --rounded up", [(2.5, 3), (0, 1)]),
        ('loss\n"$1,200"\n$ 80.50\n">$5,000"\n', "", [(1200, 1200), (80.5, 80.5), (5000, INF)]),
        ("Schaden;Ort\n1.200,50 €;a\n80 €;b\n", "", [(1200.5, 1200.5), (80, 80)]),
        ("loss\nEUR 12\n-EUR 3\n", "", [(12, 12), (-3, -3)]),
        ("lower,upper\n*,2\n3,*\n", "", [(-INF, 2), (3, INF)]),
        (
            'income,count\n"Under $10,000",4\n"$10,000 to $14,999",7\n"$15,000 or more",2\n',
            "",
            [(-INF, 10000), (10000, 14999), (15000, INF)],
        ),
        ('age,n\n"(0,5]",4\n"(5,10]",7\n"(10,Inf]",2\n', "", [(0, 5), (5, 10), (10, INF)]),
    ],
)
def test_layouts(read_with, text, flags, rows):
    reading = read_with(text, flags)
    assert list(zip(reading.lower, reading.upper, strict=True)) == rows


@pytest.mark.parametrize(
    ("header", "flags"),
    [("hours,failures,suspensions", ""), ("time,n.event,n.censor", ""), ("t,a,b", "--count a --removed b")],
)
def test_counts_of_failures_and_of_suspensions(read_with, header, flags):
    reading = read_with(f"{header}\n10,2,0\n20,0,3\n30,1,4\n", flags)
    rows = list(zip(reading.lower, reading.upper, reading.count, reading.lines, strict=True))
    assert rows == [(10, 10, 2, 2), (20, INF, 3, 3), (30, 30, 1, 4), (30, INF, 4, 4)]
    assert dict(reading.sample().counts) == {"exact": 3, "left": 0, "right": 7, "interval": 0}


def test_two_times_for_one_unit_are_not_two_lists(read_with):
    text = "failure_time,censor_time\n5,9\n8,9\n,9\n"
    with pytest.raises(ReadError, match="--value failure_time,censor_time --side right"):
        read_with(text)
    assert read_with(text, "--value failure_time,censor_time --side right").upper.tolist() == [5, 8, INF]


def test_spells_are_not_bounds(read_with):
    with pytest.raises(ReadError, match=r"--lower start --upper end.*--entry start --value end"):
        read_with("start,end\n1990,1994\n1994,2001\n2001,\n")


def test_python_takes_a_list_of_columns():
    reading = read_data(io.StringIO("a,b,s\n1,,F\n,2,S\n"), value=["a", 2])
    assert (reading.upper.tolist(), reading.columns["value 2"]) == ([1, INF], "b")


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("x\n1\n2.5\n", "--step 1", "line 3.*whole number of steps"),
        ("x\n1\n", "--rounded up", "--step"),
        ("x\n1\n", "--step 0", "positive"),
        ("x\n1\n", "--censored-at 1", "--side"),
        ("x,s\n1,a\n2,b\n", "--event s --left-codes a --right-codes a", "two meanings"),
        ("x,s\n1,a\n2,b\n", "--event s --left-codes z", "no row has the status 'z'"),
        ("x;s\n1;4,8\n2;\n", "--value x --event s --left-codes 4 --right-codes 8", "line 2"),
        ("x,s\n1,0\n2,\n3,1\n", "--event s --right-codes 1", "line 3"),
        ("result,mdl\n4,1\n,2\n", "--value result,mdl", "--side"),
        ("days,last_seen,s\n4,,Dead\n,2,Dead\n,5,Alive\n", "--value days,last_seen", "line 3.*exact"),
        ("t,b\n5,6\n", "--value t --last-inspected b", "after the row's own value"),
        ("a,b,n\n1,5,2\n", "--value a --suspensions b", "to which the count"),
        ("loss\n$5\n€7\n", "", "different currencies"),
        ("loss\n€12.000\n€7.500\n", "", "--decimal"),
        ("loss\n5$3\n7\n8\n", "", "not a number"),
        ("x,status\n1,F\n2,gone\n3,kept\n", "", "'gone' is not a known status, nor is 'kept'"),
        ("x\n1\nTNTC\n2\n12*\n3\nTNTC\n4\n5\n", "", r"'TNTC' is not a number, nor is '12\*' \(lines 3, 5, 7\)"),
    ],
)
def test_refusals(read_with, text, flags, words):
    with pytest.raises(ReadError, match=words):
        read_with(text, flags)


@pytest.mark.parametrize("row", ["12*,", "survived,", "trace,", "DNF,", "over 100,", "running,", "dry,B", "*,"])
def test_a_line_that_may_be_censored_is_not_offered_for_skipping(read_with, row):
    with pytest.raises(ReadError, match="line 3") as caught:
        read_with(f"hours,well\n5,A\n{row}\n7,A\n9,A\n")
    assert "--skip-lines" not in str(caught.value)


def test_words_for_an_open_end(read_with):
    text = "lower,upper\n1,2\n2,4\n4,more\n"
    with pytest.raises(ReadError, match="--missing more"):
        read_with(text)
    assert read_with(text, "--missing more").upper.tolist() == [2, 4, INF]
