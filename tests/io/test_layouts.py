"""Whole files in layouts that people use. The log-likelihoods of scaled XII were computed with SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from burrjax.io import ReadError

FILES = Path(__file__).with_name("files")
INF = np.inf


def supremum(reading):
    """The highest log-likelihood of scaled XII, which may be that of its Weibull limit."""
    lower, upper, exact = reading.lower, reading.upper, reading.lower == reading.upper
    count = 1 if reading.count is None else reading.count
    middle = np.log(np.median(np.where(np.isfinite(upper), upper, lower)))

    def loss(logs, family):
        *shapes, scale = np.exp(logs)
        with np.errstate(all="ignore"):
            between = family.sf(lower, *shapes, scale=scale) - family.sf(upper, *shapes, scale=scale)
            terms = np.where(exact, family.logpdf(lower, *shapes, scale=scale), np.log(between))
            terms -= 0 if reading.entry is None else family.logsf(reading.entry, *shapes, scale=scale)
        return np.nan_to_num(-np.sum(count * terms), nan=1e300)

    starts = [
        (stats.burr12, [0.5, 0, middle]),
        (stats.burr12, [1.5, -1, middle - 1]),
        (stats.weibull_min, [0, middle]),
    ]
    losses = [optimize.minimize(loss, at, family, "Nelder-Mead").fun for family, at in starts]
    return -min(losses)


@pytest.mark.parametrize(
    ("name", "flags", "loglik"),
    [
        ("os_status.tsv", "", -52.0158),
        ("xcn.csv", "", -136.4070),
        ("truncation_hours.csv", "", -271.9576),
        ("truncation_hours.csv", "--value Hours", -271.9576),
        ("lab_qualifiers.csv", "", -51.8673),
        ("last_inspected.csv", "", -157.4982),
        ("minitab_star.csv", "", -157.4982),
        ("failures_and_suspensions.csv", "", -42.3309),
        ("whole_years.csv", "--step 1 --rounded up", -218.6724),
    ],
)
def test_read_at_once(read_with, name, flags, loglik):
    reading = read_with(FILES / name, flags)
    assert supremum(reading) == pytest.approx(loglik, abs=2e-4)
    assert reading.warnings == ()


LIMIT = "DetectionQuantitationLimitMeasure/MeasureValue"


@pytest.mark.parametrize(
    ("name", "given", "advice", "loglik"),
    [
        ("income_counts.csv", "", ["--count households"], -5085.9082),
        ("income_dollars.csv", "", ["--count Households"], -5085.9082),
        ("proucl.csv", "", ["--event D_Zinc --failure 1", "--side left"], -51.8673),
        ("proucl.csv", "--value Zinc --event D_Zinc", ["--side left"], -51.8673),
        ("peaks.rdb", "", ["--event peak_cd", "--left-codes", "4", "--right-codes", "8"], -159.4162),
        ("two_time_columns.csv", "", ["--value days_to_death,days_to_last_follow_up"], -86.0278),
        (
            "two_time_columns.csv",
            "--value days_to_death",
            ["--value days_to_death,days_to_last_follow_up"],
            -86.0278,
        ),
        ("wqp_above.csv", "", [f"--value ResultMeasureValue,{LIMIT}"], -40.7207),
        ("three_codes.csv", "", ["--event c --left-codes=-1 --right-codes 1"], -22.0024),
    ],
)
def test_the_advice_gives_the_right_fit(read_with, name, given, advice, loglik):
    with pytest.raises(ReadError) as caught:
        read_with(FILES / name, given)
    assert all(part in str(caught.value) for part in advice), caught.value
    assert supremum(read_with(FILES / name, " ".join([given, *advice]))) == pytest.approx(loglik, abs=2e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("wqp_units.csv", "different units: 'mg/l', 'ug/l'"),
        ("err.xls", "line 3, column 'upper': '#DIV/0!'"),
        ("err.ods", "line 3, column 'upper': '#DIV/0!'"),
        ("uncached_formula.xlsx", "no saved result.* lines 3, 5"),
    ],
)
def test_refused(read_with, name, words):
    with pytest.raises(ReadError, match=words):
        read_with(FILES / name)


@pytest.mark.parametrize(
    ("name", "flags", "lower", "upper"),
    [
        ("merged_upper.xlsx", "", [1, 2, 3, 6], [5, 5, 5, 8]),
        ("merged_where.xlsx", "--where batch=A", [10, 25, 100], [10, 25, 100]),
        ("format_lt.xlsx", "", [-INF, 1.2, 2.5, 7], [0.5, 1.2, 2.5, 7]),
    ],
)
def test_workbooks_are_read_as_they_show(read_with, name, flags, lower, upper):
    reading = read_with(FILES / name, flags)
    assert (reading.lower.tolist(), reading.upper.tolist()) == (lower, upper)
