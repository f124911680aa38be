"""The default where censoring is not at values seen: Severini's empirical r*."""

import numpy as np
import pytest
from scipy import stats

import burrjax as bj

TIME = np.array([0.3, 0.5, 0.6, 0.9, 1.1, 1.4, 1.6, 2.2])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 1])
ENTRY = np.array([0.0, 0.2, 0.1, 0.6, 0.0, 1.0, 0.3, 1.5])
COUNT = np.array([1, 2, 1, 1, 3, 2, 1, 1])


def empirical_rstar(k, entry):
    """With c = 2, a unit's log-likelihood is d log k − k t, where t is its exposure."""
    exposure = np.log1p(TIME**2) - np.log1p(entry**2)
    failures = COUNT @ FAILED
    best = failures / (COUNT @ exposure)
    gain, score = FAILED * np.log(best / k) - (best - k) * exposure, FAILED / best - exposure
    r = np.sign(best - k) * np.sqrt(2 * COUNT @ gain)
    q = (COUNT @ (gain * score)) / (COUNT @ score**2) * np.sqrt(failures) / best
    return r + np.log(q / r) / r


@pytest.mark.parametrize("entry", [None, ENTRY])
def test_the_ends_are_those_of_the_closed_form(entry):
    fit = bj.fit(bj.burr12.fix(c=2), bj.Sample.right_censored(TIME, FAILED, entry=entry, count=COUNT))
    interval = fit.interval("k")
    assert interval.method == "empirical rstar"
    found = [empirical_rstar(end, 0 * TIME if entry is None else entry) for end in interval]
    np.testing.assert_allclose(found, stats.norm.ppf([0.975, 0.025]), atol=1e-5)


def test_rstar_itself_is_refused_and_says_why():
    fit = bj.fit(bj.burr12.fix(c=2), bj.Sample.right_censored(TIME, FAILED))
    with pytest.raises(ValueError, match=r"censors only at values seen.*These do: auto"):
        fit.interval("k", method="rstar")


def test_rows_that_are_all_exact_count_as_a_complete_sample():
    family = bj.burr12.fix(c=2)
    interval = bj.fit(family, bj.Sample.right_censored(TIME, np.ones(8))).interval("k")
    assert interval.method == "rstar"
    np.testing.assert_allclose(
        stats.gamma.cdf(np.array(interval) * np.log1p(TIME**2).sum(), 8), [0.025, 0.975], 3e-3
    )


@pytest.mark.slow
def test_both_tails_are_near_their_level_under_type_i_censoring():
    result = bj.study(
        bj.burr12(c=2, k=2), bj.RightTypeI(12, 0.9), replicates=20_000, targets="c", intervals="auto", widths=False
    )
    np.testing.assert_allclose(result.summary(warn=False)[["above", "below"]], 0.025, atol=0.006)
