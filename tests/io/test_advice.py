"""A known sample is written in a random layout, under names that mean nothing.

The reader gets it right or says that it is unsure, and then some flags that it advises give the sample.
"""

import datetime
import re
from collections import Counter

import numpy as np
import pytest

from burrjax.io import ReadError
from tests.io.tables import INF, advice_in, table


def word(rng):
    return "".join(rng.choice(list("qxzjvk")) + rng.choice(list("aeiou")) for _ in range(3))


def lives(rng, size):
    return np.round(rng.weibull(rng.uniform(0.8, 3), size) * rng.choice([40, 900]) + 1, rng.choice([0, 2]))


def marks(rng, size):
    """At least two rows of each kind."""
    return rng.permutation([True, True, False, False, *(rng.random(size - 4) < rng.uniform(0.2, 0.7))])


def codes(rng, censored):
    pair = rng.permutation([["0", "1"], ["1", "2"], [word(rng), word(rng)], ["", word(rng)]][rng.integers(4)])
    return pair[censored.astype(int)]


def right_censored(x, censored, entry=None):
    entry = [-INF] * len(x) if entry is None else entry
    return [(t, INF if flag else t, start) for t, flag, start in zip(x, censored, entry, strict=True)]


def repeated(units, counts):
    return [unit for unit, count in zip(units, counts, strict=True) for _ in range(count)]


def with_status(rng, size):
    x, censored = lives(rng, size), marks(rng, size)
    return [x, codes(rng, censored)], right_censored(x, censored)


def with_non_detects(rng, size):
    x, censored = lives(rng, size), marks(rng, size)
    return [x, codes(rng, censored)], [(-INF if flag else t, t, -INF) for t, flag in zip(x, censored, strict=True)]


def with_counts(rng, size):
    (x, status), units = with_status(rng, size)
    counts = rng.geometric(0.25, size)
    return [x, status, counts], repeated(units, counts)


def with_entry(rng, size):
    x, censored = lives(rng, size), marks(rng, size)
    entry = np.floor(x * rng.uniform(0, 0.95, size))
    return [x, codes(rng, censored), entry], right_censored(x, censored, entry)


def with_bounds(rng, size):
    lower, censored = lives(rng, size), marks(rng, size)
    upper = np.where(censored, INF, lower + rng.integers(1, 30, size))
    return [lower, np.where(censored, "", upper)], [(a, b, -INF) for a, b in zip(lower, upper, strict=True)]


def tallied(rng, size):
    x, counts = np.arange(1, size + 1) * rng.choice([1, 5]), rng.geometric(0.1, size)
    return [x, counts], repeated(right_censored(x, [False] * size), counts)


def examined_once(rng, size):
    ages, examined = np.cumsum(rng.integers(1, 5, size // 2)), rng.integers(8, 60, size // 2)
    failed = rng.binomial(examined, 1 - np.exp(-((ages / ages[-2]) ** 1.5)))
    units = repeated([(-INF, age, -INF) for age in ages], failed)
    units += repeated([(age, INF, -INF) for age in ages], examined - failed)
    return [ages, failed, examined - failed * rng.integers(2)], units


def life_table(rng, size):
    x, (failed, withdrawn) = np.unique(lives(rng, size)), rng.poisson(3, (2, size))
    failed, withdrawn = failed[: len(x)], withdrawn[: len(x)]
    units = repeated(right_censored(x, [False] * len(x)), failed)
    return [x, failed, withdrawn], units + repeated(right_censored(x, [True] * len(x)), withdrawn)


def two_times(rng, size):
    x, censored = lives(rng, size), marks(rng, size)
    return [np.where(censored, "", x), np.where(censored, x, "")], right_censored(x, censored)


def two_lists(rng, size):
    failures, survivors = lives(rng, size), lives(rng, size - 3)
    units = right_censored(failures, [False] * size) + right_censored(survivors, [True] * (size - 3))
    return [failures, [*survivors, "", "", ""]], units


def stopped_unmarked(rng, size):
    x = np.round(rng.weibull(1.5, size) * 1000 + 1, 1)
    end = np.sort(x)[size // 2]
    return [np.minimum(x, end)], right_censored(np.minimum(x, end), x >= end)


def two_dates(rng, size):
    days, censored = np.ceil(lives(rng, size)), marks(rng, size)
    starts = [datetime.date(2019, 1, 1) + datetime.timedelta(int(day)) for day in rng.integers(0, 700, size)]
    ends = [start + datetime.timedelta(day) for start, day in zip(starts, days, strict=True)]
    form = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d.%m.%y"])
    dates = [[date.strftime(form) for date in column] for column in (starts, ends)]
    return [*dates, codes(rng, censored)], right_censored(days, censored)


LAYOUTS = [
    *(with_status, with_non_detects, with_counts, with_entry, with_bounds, tallied, examined_once, life_table),
    *(two_times, two_lists, stopped_unmarked, two_dates),
]


def written(layout, seed):
    """The text of a file, which may have a column of labels and one of other measurements; and its units."""
    rng = np.random.default_rng(seed)
    columns, units = layout(rng, int(rng.integers(12, 40)))
    size = len(columns[0])
    if layout is not two_lists and rng.random() < 0.4:
        columns.append([f"U-{row}" for row in range(size)])
    if layout is not two_lists and rng.random() < 0.3:
        columns.append(np.round(rng.normal(50, 40, size), 1))
    columns = [[re.sub(r"\.0$", "", str(cell)) for cell in columns[i]] for i in rng.permutation(len(columns))]
    return table(";".join(word(rng) + str(end) for end in "abcdef"[: len(columns)]), *columns), Counter(units)


def units_of(reading):
    entry = [-INF] * len(reading.lower) if reading.entry is None else reading.entry
    return Counter(repeated(zip(reading.lower, reading.upper, entry, strict=True), reading._units))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 40))])
def test_the_reader_is_right_or_its_advice_is(read_with, layout, seed):
    text, truth = written(layout, seed)
    try:
        reading = read_with(text)
    except ReadError as error:
        message = str(error)
    else:
        if units_of(reading) == truth:
            return
        message = " ".join(reading.warnings)
    found = []
    for flags, counts in advice_in(message):
        reading = read_with(text, flags)  # advice never leads to another stop
        assert {kind: units for kind, units in reading.counts.items() if units or kind == "exact"} == counts
        found.append(units_of(reading) == truth and reading.cutoff is reading.survey_weight is None)
    assert any(found), f"{text}\n{message}"
