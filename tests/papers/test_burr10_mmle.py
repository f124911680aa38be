"""Kantam and Ravikumar (2015), Pseudo Completion of Censored Sample in Burr Type X Distribution.

Scaled X with rate λ = 1/scale and z = λx, with the paper's equation numbers. Formulas are as transcribed.
"""

import warnings
from collections import namedtuple

import numpy as np
import pytest
from scipy import optimize

import burrjax as bj

BEARINGS = bj.datasets.load("ball_bearings").values
FAMILY = bj.burr10.scaled()

# Tables 1 to 4, by n and k. The last column is for the pseudo-complete sample.
Row = namedtuple("Row", "imputed chord chord_se tangent tangent_completed")
TABLES = {
    (5, 1.5): Row(49.51161, 0.033164, 0.007012, 0.031974, 0.030421),
    (5, 2): Row(46.65493, 0.03585, 0.006754, 0.032296, 0.031423),
    (5, 2.5): Row(44.88519, 0.037977, 0.006223, 0.031601, 0.031119),
    (5, 3): Row(43.65793, 0.039734, 0.006053, 0.030509, 0.030265),
    (10, 1.5): Row(70.51067, 0.026103, 0.003736, 0.025042, 0.023634),
    (10, 2): Row(66.22923, 0.028189, 0.003568, 0.025247, 0.024231),
    (10, 2.5): Row(63.54704, 0.02984, 0.003311, 0.024718, 0.023944),
    (10, 3): Row(61.67855, 0.031208, 0.003189, 0.023912, 0.023293),
    (15, 1.5): Row(88.36869, 0.021681, 0.002504, 0.020837, 0.020191),
    (15, 2): Row(82.85789, 0.023441, 0.002399, 0.021082, 0.020684),
    (15, 2.5): Row(79.38872, 0.024841, 0.002248, 0.020711, 0.020456),
    (15, 3): Row(76.96624, 0.026006, 0.002156, 0.020095, 0.019926),
    (20, 1.5): Row(111.5974, 0.017028, 0.001676, 0.016509, 0.016408),
    (20, 2): Row(82.85789, 0.018492, 0.001678, 0.016894, 0.017219),
    (20, 2.5): Row(100.039, 0.019671, 0.001512, 0.016748, 0.016824),
    (20, 3): Row(96.90877, 0.02066, 0.001463, 0.014124, 0.01426),
}


def g(z):
    return z**2 / np.expm1(z**2)


def slope(z):
    e = np.exp(-(z**2))
    return 2 * z * e * (1 - z**2 - e) / (1 - e) ** 2


def printed_slope(z):
    """2.16."""
    e = np.exp(-(z**2))
    return 2 * z * e * (1 - z - e + z * e - z**2 * e) / (1 - e) ** 2


def quantile(p, k):
    return np.sqrt(-np.log1p(-(p ** (1 / k))))


def printed_quantile(p, k):
    """2.9, 2.10 and 2.15."""
    return np.sqrt(-np.log1p(-(p**k)))


def root(x, k, a, b):
    return np.roots([np.sum(x**2), -(k - 1) * b @ x, -len(x) - (k - 1) * a.sum()]).max()


def method_ii(x, k, quantile=quantile, slope=slope):
    z = quantile(np.arange(1, len(x) + 1) / (len(x) + 1), k)
    return root(x, k, g(z) - slope(z) * z, slope(z))


def method_i(x, k):
    n = len(x)
    p = np.arange(1, n + 1) / (n + 1)
    reach = np.sqrt(p * (1 - p) / n)
    # Ends that reach p = 0 and p = 1 are taken at z = 1e-12 and z = 1e12, where g is 1 and 0.
    low, high = np.r_[1e-12, quantile((p - reach)[1:], k)], quantile((p + reach)[:-1], k)
    b = (np.r_[g(high), 0] - g(low)) / (np.r_[high, 1e12] - low)
    return root(x, k, g(low) - b * low, b)


def loglik(x, k, scale):
    z = x / scale
    return len(x) * np.log(k / scale**2) - np.sum(z**2) + (k - 1) * np.log(-np.expm1(-(z**2))).sum()


def rate_equation(x, k, scale):
    z = x / scale
    return len(x) - np.sum(z**2) + (k - 1) * g(z).sum()


def score(x, k, scale):
    return [len(x) / k + np.log(-np.expm1(-((x / scale) ** 2))).sum(), -2 * rate_equation(x, k, scale) / scale]


def second_derivative(slope):
    """−∂²l/∂scale², which needs g′."""

    def formula(x, k, scale):
        z = x / scale
        return -2 * (rate_equation(x, k, scale) + z @ ((k - 1) * slope(z) - 2 * z)) / scale**2

    return {("scale", "scale"): formula}


def test_likelihood_equations_2_2_to_2_5_and_the_corrected_slope():
    report = bj.verify(FAMILY, bj.Complete(10), loglik=loglik, score=score, observed=second_derivative(slope))
    assert report.ok, report


def test_verify_catches_the_printed_slope_2_16():
    report = bj.verify(FAMILY, bj.Complete(10), observed=second_derivative(printed_slope))
    assert report["observed[scale, scale]"].verdict == "wrong"


def test_the_printed_quantile_inverts_another_law():
    p, d = np.array([0.2, 0.5, 0.8]), bj.burr10(k=2)
    assert d.cdf(quantile(p, 2)) == pytest.approx(p)
    assert d.cdf(printed_quantile(p, 2)) == pytest.approx(p**4)


def test_profile_over_k():
    x = BEARINGS[:10]
    k = -10 / np.log(-np.expm1(-((x / 40) ** 2))).sum()
    assert bj.score(FAMILY(k=k, scale=40), bj.Sample.complete(x))[0] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("n", "k", "modified", "maximum"),
    [
        (5, 1.5, 0.033146, 0.033149),
        (10, 2, 0.028149, 0.028163),
        (15, 2.5, 0.024802, 0.024812),
        (20, 3, 0.020631, 0.020656),
    ],
)
def test_right_method_ii_values_lie_next_to_maximum_likelihood(n, k, modified, maximum):
    x = BEARINGS[:n]
    assert bj.mmle(x, k).rate == pytest.approx(modified, abs=5e-7)
    scale = optimize.brentq(lambda s: bj.score(FAMILY(k=k, scale=s), bj.Sample.complete(x))[1], 10, 100)
    assert 1 / scale == pytest.approx(maximum, abs=5e-7)


@pytest.mark.parametrize(("n", "k"), TABLES)
def test_both_methods_follow_the_corrected_formulas(n, k):
    x = BEARINGS[:n]
    assert bj.mmle(x, k, "tangent").rate == pytest.approx(method_ii(x, k), rel=1e-10)
    assert bj.mmle(x, k, "chord").rate == pytest.approx(method_i(x, k), rel=1e-10)
    assert bj.mmle(x, k, "chord").rate == pytest.approx(TABLES[n, k].chord, rel=0.004)


@pytest.mark.parametrize(("n", "k"), [cell for cell in TABLES if cell != (20, 3)])
def test_printed_method_ii_columns_need_both_printed_errors(n, k):
    x, row = BEARINGS[:n], TABLES[n, k]
    assert method_ii(x, k, printed_quantile, printed_slope) == pytest.approx(row.tangent, abs=1e-6)
    for others in (
        method_ii(x, k, quantile=printed_quantile),
        method_ii(x, k, slope=printed_slope),
        method_ii(x, k),
    ):
        assert others != pytest.approx(row.tangent, abs=1e-5)
    if n != 10:
        completed = np.r_[x[:-1], row.imputed]  # left last, even where it is not the largest
        assert method_ii(completed, k, printed_quantile, printed_slope) == pytest.approx(
            row.tangent_completed, abs=1e-6
        )


@pytest.mark.parametrize("k", [1.5, 2, 2.5, 3])
def test_standard_errors_come_from_the_pivot(k):
    assert bj.mmle(BEARINGS[:10], k, "chord").se == pytest.approx(TABLES[10, k].chord_se, rel=0.04)


@pytest.mark.parametrize(("n", "k"), TABLES)
def test_imputed_values(n, k):
    x, xi = BEARINGS[: n - 1], quantile(np.arange(1, n + 1) / (n + 1), k)
    family, sample = FAMILY.fix(k=k), bj.RightTypeII(n, n - 1).observe(x)
    printed = 104.514 if (n, k) == (20, 2) else TABLES[n, k].imputed  # that cell repeats the one for n = 15
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        limit, stopped = bj.pseudo_complete(family, sample), bj.pseudo_complete(family, sample, tolerance=0.01)
    assert limit.imputed == pytest.approx([xi[-1] * x.sum() / xi[:-1].sum()], rel=1e-12)
    assert [*limit.imputed, *stopped.imputed] == pytest.approx([printed] * 2, abs=0.01)
    assert any("lies below" in str(each.message) for each in caught) == (printed < x[-1]) == (not limit.ordered)
