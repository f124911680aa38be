"""P(X > Y), the ranges of functions, and bounds on one side."""

import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

import burrjax as bj
from burrjax.models.naming import as_target

WEIBULL, SCALED = bj.family("weibull"), bj.burr12.scaled()


def by_mpmath(c, k, scale, shape):
    """P(XII > Weibull of scale 1), over the logarithm of the Weibull law's cumulative hazard."""

    def integrand(w):
        return (1 + (mpmath.exp(w / shape) / scale) ** c) ** -k * mpmath.exp(w - mpmath.exp(w))

    bend = shape * math.log(scale)
    return float(mpmath.quad(integrand, sorted({-200, -50, -10, -3, 0, 2, 5, *(bend + np.array([-1, 0, 1]))})))


@pytest.mark.parametrize(
    ("c", "k", "scale", "shape"), [(2, 3, 1, 1.5), (80, 1, 0.7, 1), (0.5, 0.05, 1, 60), (6, 4, 1e-3, 3)]
)
def test_exceeds_agrees_with_mpmath(c, k, scale, shape):
    first, second, expected = SCALED(c, k, scale), WEIBULL(shape, 1), by_mpmath(c, k, scale, shape)
    assert bj.exceeds(first, second) == pytest.approx(expected, rel=1e-8)
    assert bj.exceeds(second, first) == pytest.approx(1 - expected, rel=1e-8)


def test_exceeds_across_axes_and_edges():
    uniform, gumbel = bj.burr1.scaled(), bj.family("gumbel")(loc=0.5, scale=0.3)
    assert bj.exceeds(uniform([1, 4]), uniform(2)) == pytest.approx([0.25, 0.75], rel=1e-9)
    expected = stats.uniform().expect(stats.gumbel_r(0.5, 0.3).sf)
    assert bj.exceeds(gumbel, bj.burr1()) == pytest.approx(expected, rel=1e-9)


def test_laws_with_proportional_hazards():
    assert bj.exceeds(WEIBULL(3, 2), WEIBULL(3, 1)) == pytest.approx(8 / 9, rel=1e-14)
    assert bj.exceeds(bj.burr3(2, 1), bj.burr3(2, 3)) == pytest.approx(1 / 4, rel=1e-14)


def test_equal_shapes_are_still_differentiated_apart(x64):
    found = jax.grad(lambda c: bj.exceeds(SCALED(c, 3.0, 1.0), SCALED(2.0, 1.0, 1.0)))(2.0)

    def chance(c):
        return mpmath.quad(lambda x: (1 + x**c) ** -3 * 2 * x / (1 + x * x) ** 2, [0, 1, mpmath.inf])

    assert found == pytest.approx(float(mpmath.diff(chance, 2)), rel=1e-7)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda d: d.params["c"] * d.params["k"], (0, math.inf)),
        (lambda d: d.params["k"] / (d.params["c"] + d.params["k"]), (0, 1)),
        (lambda d: 100 * d.sf(2) ** 3, (0, 100)),
        (lambda d: 1 - d.sf(2) * d.cdf(3), (0, 1)),
        (lambda d: jnp.log(d.sf(2)), (-math.inf, 0)),
        (lambda d: 5 + 1 / d.ppf(0.5), (5, math.inf)),
        (lambda d: d.ppf(0.9) - d.ppf(0.1), (-math.inf, math.inf)),
        (lambda d: jnp.clip(d.sf(3) / d.sf(2), 0, 1), (0, 1)),
        # Random parameters would hardly ever show that this can be negative.
        (lambda d: 1e40 - d.params["c"], (-math.inf, 1e40)),
    ],
)
def test_a_range_is_derived_from_the_function(function, expected):
    assert as_target(bj.burr12, function).range == expected


def ratio_or_mean(d):
    try:
        return d.ppf(0.9) / d.ppf(0.5)
    except TypeError:
        return d.mean()


@pytest.mark.parametrize(
    "function",
    [
        ratio_or_mean,
        lambda d: d.ppf(0.9) if isinstance(d, bj.Distribution) else d.mean(),
        lambda d: d.ppf(0.9) if hasattr(d, "logpdf") else d.mean(),
    ],
    ids=["except", "isinstance", "hasattr"],
)
def test_a_target_takes_the_branch_that_it_would_for_a_real_distribution(function, x64):
    family = bj.burr12.fix(c=1)  # with k = 1, the quantile is p/(1 − p)
    assert as_target(family, function).at(family, np.ones(1)) == pytest.approx(9)


def test_a_bound_is_one_end_of_the_interval_with_twice_its_miss():
    fit = bj.fit(bj.burr12, bj.datasets.load("components"))
    for method in ("auto", "wald", "conditional"):
        lower, upper = fit.interval("c", 0.9, method)
        assert fit.interval("c", 0.95, method, side="lower") == pytest.approx((lower, np.inf))
        assert fit.interval("c", 0.95, method, side="upper") == pytest.approx((0, upper))
    with pytest.raises(ValueError, match="side must be one of both, lower, upper"):
        fit.interval("c", side="left")


def test_a_bound_when_nothing_has_failed():
    sample = bj.Sample.right_censored([500, 900], [0, 0], count=[10, 5])
    fit = bj.fit(WEIBULL.fix(c=2), sample, warn=False)
    scale = math.sqrt((10 * 500**2 + 5 * 900**2) / -math.log(0.05))
    assert fit.interval("scale", side="lower") == pytest.approx((1478.66, np.inf), abs=0.005)
    assert fit.interval("scale", 0.9) == pytest.approx((scale, np.inf))
    assert fit.interval("scale", side="upper") == (0, np.inf)
    assert fit.interval("cdf(300)", side="upper") == pytest.approx((0, -math.expm1(-((300 / scale) ** 2))))
    with pytest.raises(ValueError, match="no failure at all"):
        bj.fit(WEIBULL.fix(scale=700), sample, warn=False).interval("c", side="lower")
