"""Expectations of functions of one order statistic."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import beta

import burrjax as bj

D = bj.burr12(c=2, k=3)


@pytest.mark.parametrize(("i", "n"), [(1, 1), (4, 10), (1, 5000), (2500, 5000), (5000, 5000), (999_000, 10**6)])
def test_exponential_order_statistics_are_sums_of_spacings(i, n):
    spacings = 1 / np.arange(n, n - i, -1)
    mean = bj.order_expectation(D, lambda x: 3 * np.log1p(x**2), i, n)
    variance = bj.order_expectation(D, lambda x: (3 * np.log1p(x**2) - spacings.sum()) ** 2, i, n)
    assert (mean, variance) == pytest.approx((spacings.sum(), spacings @ spacings), rel=1e-9, abs=0)


@pytest.mark.parametrize("log", [np.log, math.log, jnp.log])
def test_any_library_will_do(log):
    assert bj.order_expectation(D, log, 1, 1) == pytest.approx(-0.75, rel=1e-10)  # (ψ(1) − ψ(k))/c


def test_a_jump_is_found():
    found = bj.order_expectation(D, lambda x: 1.0 if x < 0.5 else 0.0, 3, 10)
    assert found == pytest.approx(stats.binom.sf(2, 10, 1 - 1.25**-3), rel=1e-9)


@pytest.mark.parametrize("power", [-1.9, 1, 59])
def test_moments_that_barely_exist(power):
    # The least of 10 is type XII with k = 30.
    found = bj.order_expectation(D, lambda x: x**power, 1, 10)
    assert found == pytest.approx(30 * beta(1 + power / 2, 30 - power / 2), rel=1e-8)


def test_a_function_that_rounds_off_at_an_edge():
    assert bj.order_expectation(bj.burr1(), lambda x: -np.log1p(-x), 3, 3) == pytest.approx(11 / 6, rel=1e-8)


def test_a_divergent_expectation_is_infinite():
    assert bj.order_expectation(D, lambda x: x**6, 10, 10) == math.inf
    assert bj.order_expectation(D, lambda x: -(x**-2), 1, 10) == -math.inf
    assert math.isnan(bj.order_expectation(D, lambda x: x**6 - x**-2, 1, 1))
    assert bj.order_expectation(D, lambda x: x**6, 9, 10) < math.inf


@pytest.mark.parametrize(
    ("function", "i", "error", "message"),
    [
        (np.log, 11, ValueError, "i must be at most n"),
        (np.log, 0, ValueError, "i must be"),
        (2.0, 1, TypeError, "function must be a function"),
        (lambda x: [x, x], 1, ValueError, "one finite number"),
        (lambda x: math.sqrt(x - 0.3), 5, ValueError, "not a number at x"),
    ],
)
def test_bad_arguments_are_named(function, i, error, message):
    with pytest.raises(error, match=message):
        bj.order_expectation(D, function, i, 10)
