"""Feroze and Aslam (2013), Maximum Likelihood Estimation of Burr Type V Distribution under Left Censored Samples.

Their λ is c and their θ is k. Formulas are as transcribed, under the paper's equation numbers.
"""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import beta

import burrjax as bj
from tests.papers.left_censored import SCHEMES, alternating, assert_profile_agrees, iterated, summed, weights


def s(x, c):
    return np.log1p(c * np.exp(-np.tan(x)))


def p(x, c):
    return 1 / (np.exp(np.tan(x)) + c)


def loglik(x, c, k, n, m):  # 5
    return m * np.log(c * k) - s(x, c).sum() - k * weights(x, n) @ s(x, c)


def score(x, c, k, n, m):  # 7, 6
    w = weights(x, n)
    return m / c - p(x, c).sum() - k * w @ p(x, c), m / k - w @ s(x, c)


def power(x, c, n):  # 8
    return len(x) / (weights(x, n) @ s(x, c))


def profile(x, c, n):  # 9
    return len(x) * np.log(c) - s(x, c).sum() - len(x) * np.log(weights(x, n) @ s(x, c))


def profile_slope(x, c, n):  # 10
    w = weights(x, n)
    return len(x) / c - p(x, c).sum() - len(x) * (w @ p(x, c)) / (w @ s(x, c))


def step(x, c, n):  # 11
    w = weights(x, n)
    return 1 / (p(x, c).mean() + (w @ p(x, c)) / (w @ s(x, c)))


def hessian(x, c, k, n, m):  # 13 to 15
    w = weights(x, n)
    return np.array([[-m / c**2 + (1 + k * w) @ p(x, c) ** 2, -w @ p(x, c)], [-w @ p(x, c), -m / k**2]])


def printed_16(i, n, c, k):  # E p
    return 2 * k / c * alternating(lambda b: beta(2.5, b - 0.5), i, n, k)


def printed_17(i, n, c, k):  # E p²
    return 2 * k / c**2 * alternating(lambda b: beta(3, b - 1), i, n, k)


def corrected_16(i, n, c, k):
    return k / c * alternating(lambda b: beta(2, b), i, n, k)


def corrected_17(i, n, c, k):
    return k / c**2 * alternating(lambda b: beta(3, b), i, n, k)


def expected(c, k, n, m, first=corrected_16, second=corrected_17):
    cross, squares = summed(first, c, k, n, m)[1], summed(second, c, k, n, m)
    return [[m / c**2 - squares[0] - k * squares[1], cross], [cross, m / k**2]]


def test_the_likelihood_score_and_hessian_are_right():
    report = bj.verify(
        bj.burr5, SCHEMES, loglik=loglik, score=score, observed=lambda x, c, k, n, m: -hessian(x, c, k, n, m)
    )
    assert report, report


def test_the_profile_is_right():
    assert_profile_agrees(bj.burr5, power, profile, profile_slope)


@pytest.mark.parametrize(
    ("exponent", "corrected", "printed", "truth", "as_printed"),
    [(1, corrected_16, printed_16, 0.27253723, 0.49874437), (2, corrected_17, printed_17, 0.08055469, 0.32424587)],
)
def test_the_expectations_need_correcting(exponent, corrected, printed, truth, as_printed):
    found = bj.order_expectation(bj.burr5(c=1.5, k=2), lambda x: p(x, 1.5) ** exponent, i=4, n=10)
    assert found == pytest.approx(truth, abs=5e-9)
    assert corrected(4, 10, 1.5, 2) == pytest.approx(found, rel=1e-9)
    assert printed(4, 10, 1.5, 2) == pytest.approx(as_printed, abs=5e-9)


@pytest.mark.parametrize("i", [1, 10])
def test_the_corrected_expectation_holds_at_the_extreme_ranks(i):
    found = bj.order_expectation(bj.burr5(c=1.5, k=2), lambda x: p(x, 1.5), i, 10)
    assert corrected_16(i, 10, 1.5, 2) == pytest.approx(found, rel=1e-9)


def test_the_corrected_expected_information_is_right():
    report = bj.verify(bj.burr5, SCHEMES, expected=expected)
    assert report, report


@pytest.mark.parametrize(
    ("printed", "wrong"),
    [({"first": printed_16}, {"expected[c, k]", "expected[k, c]"}), ({"second": printed_17}, {"expected[c, c]"})],
)
def test_verify_catches_each_printed_expectation(printed, wrong):
    report = bj.verify(bj.burr5, SCHEMES, expected=functools.partial(expected, **printed))
    assert {entry.name: entry.verdict for entry in report if not entry.ok} == dict.fromkeys(wrong, "wrong")
    assert "not positive definite" in str(report)


def test_fixed_point_is_the_papers_iteration():
    sample = bj.LeftTypeII(30, 27).simulate(1, bj.burr5(c=2, k=2))
    found = bj.fixed_point(bj.burr5, sample)
    assert found.settled
    assert len(found.iterations) > 100
    assert_allclose(found.iterations, iterated(step, sample.values, 30, len(found.iterations) - 1), rtol=1e-10)
    assert score(sample.values, **found.params, n=30, m=27) == pytest.approx((0, 0), abs=1e-7)


def test_the_iteration_drifts_where_there_is_no_estimate():
    # Evenly spaced values of tan x have too short a tail for the profile to have a peak.
    x = np.arctan(np.linspace(0, 1, 27) ** 0.5)
    assert all(profile_slope(x, c, 30) < 0 for c in np.geomspace(1e-5, 1e5, 41))
    with pytest.warns(bj.FitWarning, match="drifting"):
        found = bj.fixed_point(bj.burr5, bj.LeftTypeII(30, 27).observe(x))
    assert np.isnan(found.params["c"])
    assert_allclose(found.iterations[:300], iterated(step, x, 30, 299), rtol=1e-10)
