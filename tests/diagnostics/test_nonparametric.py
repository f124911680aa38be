"""The nonparametric estimates against lifelines, and against cases worked by hand."""

import numpy as np
import pytest
from scipy import optimize

import burrjax as bj
from burrjax.diagnostics.turnbull import turnbull


@pytest.fixture
def lifelines():
    return pytest.importorskip("lifelines")


@pytest.fixture
def units():
    """Tied times, whether each was seen, entry times, and counts."""
    rng = np.random.default_rng(1)
    time = np.ceil(rng.weibull(1.5, 80) * 20) + 1
    return time, rng.random(80) < 0.7, np.floor(time * rng.random(80) ** 3), rng.integers(1, 4, 80)


@pytest.mark.parametrize("late", [False, True])
def test_kaplan_meier_agrees_with_lifelines(lifelines, units, late):
    time, event, entry, count = units
    entry = entry if late else None
    theirs = lifelines.KaplanMeierFitter().fit(time, event, entry=entry, weights=count)
    ours = bj.nonparametric(bj.Sample.right_censored(time, event, entry, count))
    np.testing.assert_allclose(ours.sf(time), theirs.predict(time), atol=1e-12)
    assert (ours.method, ours.start) == ("Kaplan–Meier", 0 if late else -np.inf)


def test_left_censoring_agrees_with_lifelines(lifelines, units):
    value, detected, _, count = units
    theirs = lifelines.KaplanMeierFitter().fit_left_censoring(value, detected, weights=count)
    ours = bj.nonparametric(bj.Sample.left_censored(value, detected, count))
    at = np.unique(value)
    np.testing.assert_allclose(ours.cdf(at), theirs.cumulative_density_.loc[at].squeeze(), atol=1e-12)
    assert ours.method == "reverse Kaplan–Meier"


def test_turnbull_agrees_with_lifelines(lifelines):
    rng = np.random.default_rng(2)
    life = rng.weibull(2, 25) * 10
    lower, upper = np.maximum(life - 4 * rng.random(25), 0.01 * life), life + 4 * rng.random(25)
    upper[:4] = np.inf
    theirs = lifelines.fitters.npmle.npmle(lower, upper, tol=1e-9)
    ours = bj.nonparametric(bj.Sample.intervals(lower, upper))
    np.testing.assert_allclose(ours.cdf([cell.right for cell in theirs[1]]), np.cumsum(theirs[0]), atol=1e-4)


def test_turnbull_is_kaplan_meier_where_both_apply(units):
    sample = bj.Sample.right_censored(*units)
    _, upper, survival = turnbull(sample.as_rows())
    np.testing.assert_allclose(survival, bj.nonparametric(sample).sf(upper), atol=1e-7)


def test_current_status_data_give_the_isotonic_regression():
    rng = np.random.default_rng(3)
    seen_at = np.sort(rng.random(2000))
    failed = rng.random(2000) < seen_at**2
    sample = bj.Sample.intervals(np.where(failed, np.nan, seen_at), np.where(failed, seen_at, np.nan))
    expected = optimize.isotonic_regression(failed.astype(float)).x
    np.testing.assert_allclose(bj.nonparametric(sample).cdf(seen_at), expected, atol=1e-6)


def test_intervals_with_late_entry_by_hand():
    # One of four fails in (0, 1]; two enter at 1, and three of the five then at risk fail in (1, 2].
    sample = bj.Sample.intervals([0, 1, 2, 1], [1, 2, np.inf, 2], entry=[0, 0, 0, 1], count=[1, 1, 2, 2])
    estimate = bj.nonparametric(sample)
    np.testing.assert_allclose(estimate.sf([1, 1.5, 2, 3]), [3 / 4, np.nan, 3 / 4 * 2 / 5, np.nan], atol=1e-8)
    assert "Turnbull estimate, given survival to 0" in repr(estimate)


@pytest.mark.parametrize(
    ("scheme", "survival"),
    [
        (bj.Progressive([2, 0, 1]), [5 / 6, 5 / 6 * 2 / 3, 5 / 6 * 2 / 3 * 1 / 2]),
        (bj.LeftTypeII(5, 3), [0.4, 0.2, 0]),
        (bj.DoublyTypeII(10, 2, 5), [0.7, 0.6, 0.5]),
        (bj.Records(3), np.exp([-1, -2, -3])),
    ],
    ids=repr,
)
def test_schemes_by_hand(scheme, survival):
    estimate = bj.nonparametric(scheme.observe([1.0, 2.0, 3.0]))
    np.testing.assert_allclose(estimate.sf([1, 2, 3]), survival, atol=1e-8)
    assert estimate.mass.sum() == pytest.approx(1)


def test_an_empty_risk_set_is_reported():
    estimate = bj.nonparametric(bj.Sample.right_censored([1, 5, 6], [1, 1, 0], entry=[0, 2, 2]))
    assert estimate.sf(1) == 0
    assert "others enter later" in estimate.note


def test_a_sample_with_no_failure_is_known_only_up_to_its_last_time():
    estimate = bj.nonparametric(bj.Sample.right_censored([1, 2], [0, 0]))
    np.testing.assert_array_equal(estimate.sf([2, 2.1]), [1, np.nan])


def test_a_unit_that_fails_on_entering_is_at_risk_then():
    """One of four losses equals the deductible, so the estimate is their empirical law."""
    losses = [500.0, 600.0, 700.0, 800.0]
    for upper in (losses, [500.0, 600.0, 700.0, 900.0]):  # by Kaplan–Meier, and by Turnbull
        estimate = bj.nonparametric(bj.Sample.intervals(losses, upper, entry=[500] * 4))
        np.testing.assert_allclose(estimate.survival, [0.75, 0.5, 0.25, 0], atol=1e-8)
        assert (estimate.start, estimate.note) == (500, "")
