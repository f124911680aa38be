"""The expected and the limiting information, against figures from 50-digit arithmetic and closed forms."""

import math
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from scipy.special import digamma, polygamma

import burrjax as bj

XII = bj.burr12(c=2, k=3)
GOMPERTZ = bj.custom_family(
    "gompertz",
    logsf=lambda x, a, b: -a * jnp.expm1(b * x),
    params={"a": "positive", "b": "positive"},
    support="positive",
)


def symmetric(first, cross, last):
    return np.array([[first, cross], [cross, last]])


@pytest.mark.parametrize(
    ("d", "scheme", "entries"),
    [
        (bj.burr3(c=0.8, k=0.6), bj.LeftTypeII(20, 18), (39.229692506, 26.276346558, 50)),
        (bj.burr3(c=2, k=4), bj.LeftTypeII(200, 160), (109.93427742, -21.012865525, 10)),
        (bj.burr5(c=2, k=2), bj.LeftTypeII(30, 27), (3.7016129032, 4.8252032831, 6.75)),
        (bj.burr12(c=4, k=2), bj.RightTypeII(10, 5), (0.73789390491, -0.54660592461, 1.25)),
        (bj.burr12(c=1, k=2), bj.Progressive([0, 0, 3, 0, 3, 0, 0, 5]), (21.706029405, -3.92763728, 2)),
    ],
)
def test_expected_reference_figures(d, scheme, entries):
    found = bj.expected_information(d, scheme)
    assert_allclose(found, symmetric(*entries), rtol=1e-9)
    assert (found.names, found.method, found.se.any()) == (("c", "k"), "quadrature", False)


@pytest.mark.parametrize(
    ("d", "left", "entries"),
    [
        (bj.burr3(c=2, k=4), 0.2, (0.54934600396, -0.10521918485, 0.05)),
        (bj.burr5(c=2, k=2), 0.1, (0.12375, 0.1613962039, 0.225)),
    ],
)
def test_limiting_reference_figures(d, left, entries):
    assert_allclose(bj.limiting_information(d, left=left), symmetric(*entries), rtol=1e-9)


@pytest.mark.parametrize(("c", "k"), [(2, 3), (0.01, 0.01), (100, 0.001), (0.1, 1e4)])
def test_a_complete_sample_of_type_xii_has_its_closed_form(c, k):
    gap = digamma(2) - digamma(k + 1)
    spread = gap**2 + polygamma(1, 2) + polygamma(1, k + 1)
    unit = symmetric((1 + k / (k + 2) * spread) / c**2, (digamma(2) - digamma(k)) / (c * (k + 1)), 1 / k**2)
    assert_allclose(bj.expected_information(bj.burr12(c=c, k=k), bj.Complete(7)), 7 * unit, rtol=1e-9)
    assert_allclose(bj.limiting_information(bj.burr12(c=c, k=k)), unit, rtol=1e-9)


@pytest.mark.parametrize(("n", "m"), [(30, 27), (5000, 4500), (5000, 3), (10**6, 800_000)])
def test_type_v_has_its_closed_form_at_any_size(n, m):
    # With q = F^(1/k) the score of the reversed hazard is (q/c, 1/k), and F(X_(i)) is Beta(i, n − i + 1).
    c, k, ranks = 1.5, 2.0, np.arange(n, n - m, -1.0)
    first, second = (np.exp(-np.cumsum(np.log1p(power / k / ranks))).sum() for power in (1, 2))
    found = bj.expected_information(bj.burr5(c=c, k=k), bj.LeftTypeII(n, m))
    assert_allclose(found, symmetric(second / c**2, first / (c * k), m / k**2), rtol=1e-9)


@pytest.mark.parametrize("m", [1, 8, 2000])
def test_late_records_are_not_lost_to_rounding(m):
    # Weibull records: log h has the score 1/c + log x in c, and x^c is Gamma(i) at record i.
    i = np.arange(1, m + 1)
    found = bj.expected_information(bj.family("weibull")(c=2, scale=1), bj.Records(m))
    cross = -(1 + digamma(i)).sum()
    assert_allclose(found, symmetric(((1 + digamma(i)) ** 2 + polygamma(1, i)).sum() / 4, cross, 4 * m), rtol=1e-9)


def test_schemes_that_are_the_same_test_agree():
    type_ii = bj.expected_information(XII, bj.RightTypeII(5000, 4000))
    for same in (
        bj.Progressive([0] * 3999 + [1000]),
        bj.DoublyTypeII(5000, 0, 1000),
        bj.HybridTypeI(5000, 4000, time=1e9),
        bj.HybridTypeII(5000, 4000, time=1e-9),
    ):
        assert_allclose(bj.expected_information(XII, same), type_ii, rtol=1e-9)
    type_i = 50 * bj.limiting_information(XII, right=XII.sf(0.7))
    for same in (bj.RightTypeI(50, 0.7), bj.HybridTypeI(50, 50, 0.7), bj.ProgressiveHybrid([0] * 50, 0.7)):
        assert_allclose(bj.expected_information(XII, same), type_i, rtol=1e-9)
    assert not bj.expected_information(XII, bj.RightTypeI(50, time=-1.0)).any()


@pytest.mark.parametrize(("left", "right"), [(0.2, 0), (0, 0.3), (0.1, 0.2)])
def test_the_expected_information_over_n_tends_to_the_limit(left, right):
    limit = bj.limiting_information(XII, left, right)

    def gap(n):
        scheme = bj.DoublyTypeII(n, round(left * n), round(right * n))
        return abs(bj.expected_information(XII, scheme) / n / limit - 1).max()

    assert gap(5000) < 2e-4
    assert 10**6 * gap(10**6) == pytest.approx(5000 * gap(5000), rel=1e-3)


def xii_slopes(x, c=2, k=3):
    """∇log f and ∇S."""
    y, p, s = math.log(x), x**c / (1 + x**c), math.log1p(x**c)
    return np.array([1 / c + y - (k + 1) * y * p, 1 / k - s]), -math.exp(-k * s) * np.array([k * y * p, s])


def test_a_limit_censored_at_both_ends_against_scipy():
    low, high = XII.ppf([0.1, 0.8])
    middle, _ = integrate.quad_vec(
        lambda x: np.outer(*[xii_slopes(x)[0]] * 2) * 6 * x / (1 + x * x) ** 4, low, high, epsrel=1e-12
    )
    cuts = sum(np.outer(*[xii_slopes(x)[1]] * 2) / share for x, share in ((low, 0.1), (high, 0.2)))
    assert_allclose(bj.limiting_information(XII, 0.1, 0.2), middle + cuts, rtol=1e-9)


def test_inspections_are_multinomial():
    times = [0.3, 0.6, 1.0]
    chances = -np.diff([1, *XII.sf(times), 0])
    slopes = -np.diff([np.zeros(2), *(xii_slopes(time)[1] for time in times), np.zeros(2)], axis=0)
    found = bj.expected_information(XII, bj.Inspection(20, times))
    assert_allclose(found, 20 * slopes.T @ (slopes / chances[:, None]), rtol=1e-9)


@pytest.mark.parametrize("number", range(2, 13))
def test_every_type_gives_the_variance_of_its_score(number):
    family = bj.family(str(number))
    family = family.fix(c=1.7) if number == 4 else family
    params = dict(zip(family.names, (1.7, 0.8, 2.3), strict=False))
    # Gauss–Legendre between two quantiles, with scores by differences of the density
    nodes, weights = np.polynomial.legendre.leggauss(60)
    x = family(**params).ppf(np.append(0.5 + 0.4 * nodes, [0.1, 0.9]))

    def logs(name, step):
        d = family(**params | {name: params[name] + step})
        return np.concatenate([d.logpdf(x)[:-2], d.logcdf(x)[-2:-1], d.logsf(x)[-1:]])

    scores = np.array([(logs(name, 1e-5) - logs(name, -1e-5)) / 2e-5 for name in params])
    variance = scores * np.append(0.4 * weights, [0.1, 0.1]) @ scores.T
    assert_allclose(bj.limiting_information(family(**params), 0.1, 0.1), variance, rtol=1e-8)


def test_a_custom_family_against_scipy():
    # The log hazard is log(ab) + bx, and 10 units are at risk until the end of the test at 0.4.
    a, b = 0.7, 2.0

    def integrand(x):
        score = np.array([1 / a, 1 / b + x])
        return 10 * np.outer(score, score) * a * b * math.exp(b * x - a * math.expm1(b * x))

    for scheme, end in ((bj.RightTypeI(10, 0.4), 0.4), (bj.Complete(10), 4)):
        truth, _ = integrate.quad_vec(integrand, 0, end, epsrel=1e-12)
        assert_allclose(bj.expected_information(GOMPERTZ(a=a, b=b), scheme), truth, rtol=1e-9)


def test_a_custom_family_that_rounds_off_in_its_tail():
    plain = bj.custom_family(
        "plain",
        logsf=lambda x, c, k: -k * jnp.log(1 + x**c),
        params={"c": "positive", "k": "positive"},
        support="positive",
    )
    for scheme in (bj.RightTypeII(5000, 10), bj.Records(8)):
        found = bj.expected_information(plain(c=2, k=3), scheme)
        assert_allclose(found, bj.expected_information(XII, scheme), rtol=1e-8)


def test_a_moving_edge_has_information_only_where_it_is_censored():
    uniform = bj.burr1.scaled()(scale=2)
    # The score is 5 (U/(1 − U) − 1)/2 with U ~ Beta(5, 6); and under Type-I, that of a binomial count.
    assert_allclose(bj.expected_information(uniform, bj.RightTypeII(10, 5)), [[3.125]], rtol=1e-9)
    assert_allclose(bj.expected_information(uniform, bj.RightTypeI(10, 1.0)), [[2.5]], rtol=1e-9)
    for scheme in (
        bj.Complete(4),
        bj.RightTypeII(10, 9),
        bj.RightTypeI(10, 3.0),
        bj.BinomialProgressive(10, 5, 0.5),
    ):
        with pytest.raises(ValueError, match="does not exist: scale moves an edge"):
            bj.expected_information(uniform, scheme)
    with pytest.raises(ValueError, match="does not exist"):
        bj.limiting_information(uniform, left=0.5)


def test_a_location_has_information_only_if_the_density_starts_gently():
    shifted = bj.family("weibull").shifted()
    for c in (1, 2):
        with pytest.raises(ValueError, match="does not exist: loc moves an edge"):
            bj.limiting_information(shifted(c=c, loc=0, scale=1))
    for c in (2.1, 5):
        found = bj.limiting_information(shifted(c=c, loc=0, scale=1))
        assert found[1, 1] == pytest.approx((c - 1) ** 2 * math.gamma(1 - 2 / c), rel=1e-8)


def test_the_result_is_an_ordinary_matrix():
    found = bj.expected_information(XII, bj.Complete(5))
    assert type(2 * found) is type(found[0]) is np.ndarray
    assert_allclose(np.linalg.inv(found) @ found, np.eye(2), atol=1e-12)
    assert pickle.loads(pickle.dumps(found)).names == ("c", "k")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: bj.expected_information(bj.burr12, bj.Complete(3)), TypeError, "d must be a Distribution"),
        (lambda: bj.expected_information(XII, 30), TypeError, "scheme must be a Scheme"),
        (lambda: bj.expected_information(bj.burr12(c=[1, 2], k=3), bj.Complete(3)), ValueError, "batch"),
        (lambda: bj.limiting_information(XII, left=10), ValueError, "left must be a fraction"),
        (lambda: bj.limiting_information(XII, 0.5, 0.5), ValueError, "must be below 1"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
