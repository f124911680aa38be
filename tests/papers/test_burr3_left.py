"""Feroze, Aslam and Sindhu, On Maximum Likelihood Estimation for Left Censored Burr Type III Distribution.

Their α is c and their β is k. Formulas are as transcribed, under the paper's equation numbers.
"""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import beta, digamma, polygamma

import burrjax as bj
from tests.papers.left_censored import SCHEMES, alternating, assert_profile_agrees, iterated, summed, weights


def s(x, c):
    return np.log1p(x**-c)


def p(x, c):
    return 1 / (1 + x**c)


def yp(x, c):
    return np.log(x) * p(x, c)


def loglik(x, c, k, n, m):  # 4
    return m * np.log(c * k) - (c + 1) * np.log(x).sum() - s(x, c).sum() - k * weights(x, n) @ s(x, c)


def score(x, c, k, n, m):  # 6, 5
    w = weights(x, n)
    return m / c - np.log(x).sum() + yp(x, c).sum() + k * w @ yp(x, c), m / k - w @ s(x, c)


def power(x, c, n):  # 7
    return len(x) / (weights(x, n) @ s(x, c))


def profile(x, c, n):  # 8
    m = len(x)
    return m * np.log(c) - (c + 1) * np.log(x).sum() - s(x, c).sum() - m * np.log(weights(x, n) @ s(x, c))


def step(x, c, n):  # 9
    m, w = len(x), weights(x, n)
    return m / (np.log(x).sum() - yp(x, c).sum() - m * (w @ yp(x, c)) / (w @ s(x, c)))


def hessian(x, c, k, n, m):  # 11 to 13
    w, q = weights(x, n), np.log(x) ** 2 * p(x, c) * (1 - p(x, c))
    return np.array([[-m / c**2 - q.sum() - k * w @ q, w @ yp(x, c)], [w @ yp(x, c), -m / k**2]])


def printed_15(i, n, c, k):  # E y p, with y = log x
    return c * k * alternating(lambda b: beta(2 + 1 / c, b - 1 / c), i, n, k)


def printed_16(i, n, c, k, a=2):  # E y² p
    return k * alternating(
        lambda b: beta(a + 1 / c, b - 1 / c) * (digamma(a + 1 / c) - digamma(b - 1 / c)), i, n, k
    )


def corrected_15(i, n, c, k):
    return k / c * alternating(lambda b: beta(2, b) * (digamma(b) - digamma(2)), i, n, k)


def corrected_16(i, n, c, k, a=2):
    def g(b):
        return beta(a, b) * ((digamma(b) - digamma(a)) ** 2 + polygamma(1, b) + polygamma(1, a))

    return k / c**2 * alternating(g, i, n, k)


printed_17 = functools.partial(printed_16, a=3)  # E y² p²
corrected_17 = functools.partial(corrected_16, a=3)


def expected(c, k, n, m, first=corrected_15, second=corrected_16, third=corrected_17):
    cross, q = -summed(first, c, k, n, m)[1], np.subtract(summed(second, c, k, n, m), summed(third, c, k, n, m))
    return [[m / c**2 + q[0] + k * q[1], cross], [cross, m / k**2]]


def test_the_likelihood_score_and_hessian_are_right():
    report = bj.verify(
        bj.burr3, SCHEMES, loglik=loglik, score=score, observed=lambda x, c, k, n, m: -hessian(x, c, k, n, m)
    )
    assert report, report


def test_the_profile_is_right():
    assert_profile_agrees(bj.burr3, power, profile, lambda x, c, n: len(x) / c - len(x) / step(x, c, n))


@pytest.mark.parametrize(
    ("function", "corrected", "printed", "truth", "as_printed"),
    [
        (lambda x: yp(x, 2), corrected_15, printed_15, -0.03656396, 1.11605140),
        (lambda x: np.log(x) * yp(x, 2), corrected_16, printed_16, 0.04034158, 0.16699970),
        (lambda x: yp(x, 2) ** 2, corrected_17, printed_17, 0.02424687, 0.13437596),
    ],
    ids=["15", "16", "17"],
)
def test_the_expectations_need_correcting(function, corrected, printed, truth, as_printed):
    found = bj.order_expectation(bj.burr3(c=2, k=1.5), function, i=4, n=10)
    assert found == pytest.approx(truth, abs=5e-9)
    assert corrected(4, 10, 2, 1.5) == pytest.approx(found, rel=1e-9)
    assert printed(4, 10, 2, 1.5) == pytest.approx(as_printed, abs=5e-9)


def test_the_corrected_expected_information_is_right():
    report = bj.verify(bj.burr3, SCHEMES, expected=expected)
    assert report, report


@pytest.mark.parametrize(
    ("printed", "wrong"),
    [
        ({"first": printed_15}, {"expected[c, k]", "expected[k, c]"}),
        ({"second": printed_16}, {"expected[c, c]"}),
        ({"third": printed_17}, {"expected[c, c]"}),
    ],
    ids=["15", "16", "17"],
)
def test_verify_catches_each_printed_expectation(printed, wrong):
    report = bj.verify(bj.burr3, SCHEMES[1], expected=functools.partial(expected, **printed), points=8)
    assert {entry.name: entry.verdict for entry in report if not entry.ok} == dict.fromkeys(wrong, "wrong")


@pytest.mark.parametrize("k", [0.6, 8])
def test_fixed_point_is_the_papers_iteration(k):
    sample = bj.LeftTypeII(20, 16).simulate(1, bj.burr3(c=0.8, k=k))
    found = bj.fixed_point(bj.burr3, sample)
    assert found.settled
    assert_allclose(found.iterations, iterated(step, sample.values, 20, len(found.iterations) - 1), rtol=1e-10)
    assert score(sample.values, **found.params, n=20, m=16) == pytest.approx((0, 0), abs=1e-6)
