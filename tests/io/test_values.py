"""What the values themselves show; and flags that must match something."""

import io

import numpy as np
import pytest

from burrjax.io import ReadError, read_data
from tests.io.tables import INF, SPREAD, VALUES, advice_in, bounds, coded, table


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (table("x", [*SPREAD, 700, 700, 700]), "--censored-at 700 --side right"),
        (table("x", [*SPREAD, 1000, 1000]), "--censored-at 1000 --side right"),
        (table("x;count", [1.5, 2.5, 3.5, 8], [2, 3, 1, 40]), "--censored-at 8 --side right"),
        (table("x", [*SPREAD, 0.5, 0.5, 0.5]), "--censored-at 0.5 --side left"),
        (table("days", [*SPREAD, 0]), "--step 1 --rounded down"),
        (table("x", [*SPREAD, 9999]), "--missing 9999"),
        (table("x", [*VALUES, 999.9]), "--missing 999.9"),
        (table("x", [*SPREAD, 99998, 99999]), "--missing 99998,99999"),
        (table("x", [*SPREAD, -1]), "--missing=-1"),
        (table("lower;upper", [1, 2, 3], [2, 4, 9999]), "--missing 9999"),
    ],
)
def test_a_heap_or_a_code_gives_a_warning(read_with, text, flags):
    (warning,) = read_with(text).warnings
    assert next(advice_in(warning))[0] == flags
    assert read_with(text, flags).warnings == ()


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_values_give_none(read_with, seed):
    rng = np.random.default_rng(seed)
    for values in (
        rng.weibull(2, 30) * 900,
        rng.lognormal(8, 1, 200),
        rng.normal(0, 9, 50),
        rng.normal(50, 3, 500),
    ):
        assert read_with(table("x", values.round())).warnings == ()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--missing 9999", "no cell has '9999'"),
        ("--event fate --right-codes b --left-codes z", "no row has the status 'z'"),
        ("--skip-lines 40", "ends before line 40"),
        ("--sheet 1", "no sheets"),
        ("--ignore fate,site", "no column 'site'"),
        ("--ignore fate --censored-at 880 --side right", "no exact value reaches 880"),
        ("--ignore fate --detection-limit 5", "no cell is a non-detect"),
    ],
)
def test_a_flag_that_matches_nothing_is_an_error(read_with, flags, words):
    with pytest.raises(ReadError, match=words):
        read_with(table("hours;fate", VALUES, coded("a", "b")), flags)


def test_an_item_that_matches_nothing_gives_a_warning(read_with):
    text = table("hours;fate", VALUES, coded("a", "b"))
    assert "'bb'" in read_with(text, "--event fate --right-codes b,bb").warnings[0]
    assert read_with(text, "--where fate=a --censored-at 99 --side right").counts["exact"] == 5


@pytest.mark.parametrize(
    "lists",
    [
        {"missing": "77,88", "right_codes": "b,c", "ignore": "d,e", "skip_lines": "7,8"},
        {"missing": [77, "88"], "right_codes": ["b", "c"], "ignore": ["d", "e"], "skip_lines": [7, 8]},
    ],
)
def test_lists_are_split_alike(read_with, lists):
    text = table("hours;s;d;e", [1, "77.0", 88, 2, 3, "x", "y"], "a--bcaa", "0101010", "1100110")
    flags = "--event s --missing 77,88 --right-codes b,c --ignore d,e --skip-lines 7,8"
    assert bounds(read_with(text, flags)) == ([1, 2, 3], [1, INF, INF])
    assert bounds(read_data(io.StringIO(text), event="s", **lists)) == ([1, 2, 3], [1, INF, INF])


def test_a_text_that_the_file_has_is_not_split(read_with):
    assert read_with("x;site\n0,5;a\n5;a\n0;b\n1,5;b\n", "--missing 0,5").lower.tolist() == [5, 0, 1.5]
