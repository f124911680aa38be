"""`mmle` and `pseudo_complete`, beyond what the paper does."""

import numpy as np
import pytest
from scipy import stats

import burrjax as bj

X = bj.datasets.load("ball_bearings").values[:10]
KNOWN = bj.burr10.scaled().fix(k=2)


@pytest.mark.parametrize("method", ["tangent", "chord"])
def test_at_k_one_the_estimate_is_rayleighs(method):
    assert bj.mmle(X, 1, method).rate == pytest.approx(np.mean(X**2) ** -0.5, rel=1e-13)


def test_at_k_one_the_pivot_is_an_inverse_chi():
    found, pivot = bj.mmle(X, 1, "chord"), stats.gengamma(10, -2, scale=np.sqrt(10))
    assert found.se == pytest.approx(found.rate * pivot.std(), rel=0.03)
    assert found.interval(0.9) == pytest.approx(found.rate / pivot.ppf([0.95, 0.05]), rel=0.01)
    assert found.interval(0.9, "lower") == pytest.approx((found.rate / pivot.ppf(0.9), np.inf), rel=0.01)
    assert found.interval(0.9, "upper") == pytest.approx((0, found.rate / pivot.ppf(0.1)), rel=0.01)
    assert f"{found.se:.6g}" in repr(found)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_and_order_do_not_matter(unit):
    assert bj.mmle(X[::-1] * unit, 0.4).scale / unit == pytest.approx(bj.mmle(bj.Sample.complete(X), 0.4).scale)


def test_several_missing_values_and_their_iterations():
    found = bj.pseudo_complete(KNOWN, bj.RightTypeII(13, 10).observe(X))
    xi = stats.exponweib.ppf(np.arange(1, 14) / 14, 2, 2)
    start = X[-1] + np.mean(np.diff(X)) * np.arange(1, 4)
    assert found.iterations[:2] == pytest.approx(np.array([start, (X.sum() + start.sum()) / xi.sum() * xi[10:]]))
    assert found.imputed == pytest.approx(X.sum() / xi[:10].sum() * xi[10:], rel=1e-12)
    assert found.iterations[-1] == pytest.approx(found.imputed, rel=1e-10)
    assert found.sample.values == pytest.approx([*X, *found.imputed])


@pytest.mark.parametrize(
    ("family", "law"),
    [
        (bj.burr12.scaled().fix(c=3, k=2), stats.burr12(3, 2)),
        (bj.burr2.shifted().scaled().fix(k=0.5, loc=4), stats.genlogistic(0.5, loc=4)),
    ],
)
def test_other_families_complete_their_own_quantiles(family, law):
    loc = family.fixed.get("loc", 0)
    x = loc + 7 * (law.ppf(np.arange(1, 11) / 11) - loc)
    found = bj.pseudo_complete(family, bj.RightTypeII(10, 6).observe(x[:6]))
    assert [found.scale, *found.imputed] == pytest.approx([7, *x[6:]])


def test_free_shapes_are_held_at_their_estimates():
    sample = bj.RightTypeII(13, 10).observe(X)
    k = stats.exponweib.fit(stats.CensoredData(X, right=[X[-1]] * 3), 2, fc=2, floc=0, scale=40)[0]
    expected = bj.pseudo_complete(bj.burr10.scaled().fix(k=k), sample).imputed
    assert bj.pseudo_complete(bj.burr10.scaled(), sample).imputed == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bj.mmle([1, -2], 2), r"x\[1\] is -2"),
        (lambda: bj.mmle([], 2), "x is empty"),
        (lambda: bj.mmle(X, 0), "k is 0"),
        (lambda: bj.mmle(X, 2, "cord"), "Did you mean 'chord'"),
        (lambda: bj.mmle(bj.RightTypeII(12, 10).observe(X), 2), "must be a complete sample"),
        (lambda: bj.pseudo_complete(bj.burr10, bj.RightTypeII(12, 10).observe(X)), "free scale"),
        (lambda: bj.pseudo_complete(KNOWN, bj.Sample.complete(X)), "must lack its largest"),
        (lambda: bj.pseudo_complete(KNOWN, bj.LeftTypeII(12, 10).observe(X)), "only at its largest"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
