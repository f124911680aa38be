"""The mean remaining life and the limited mean, against closed forms."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import burrjax as bj

XII, WEIBULL, INF = bj.burr12.scaled(), bj.family("weibull"), np.inf
TIMES = np.array([1e-200, 1e-9, 0.3, 1, 1.7, 40, 1e6, 1e100])


def close(expected, rel=1e-10):
    return pytest.approx(np.array(expected, float), rel=rel, abs=0)


@pytest.mark.cited
def test_type_xii():
    d = XII(c=2, k=1.5, scale=100)
    assert [d.mean_remaining_life(150), d.limited_mean(150)] == close([98.402082, 83.205029], 1e-8)
    assert d.mean_remaining_life([-INF, -5, 0]) == close([INF, 105, 100])
    assert d.limited_mean([-INF, -5, 0, INF]) == close([-INF, -5, 0, 100])


@pytest.mark.parametrize("k", [0.05, 1, 1 + 1e-5, 3, 5000])
def test_lomax_with_and_without_a_mean(k):
    d, logs = XII(c=1, k=k, scale=1), np.log1p(TIMES)
    assert d.mean_remaining_life(TIMES) == close((1 + TIMES) / (k - 1) if k > 1 else TIMES * INF, 1e-9)
    assert d.limited_mean(TIMES) == close(logs if k == 1 else np.expm1((1 - k) * logs) / (1 - k), 1e-9)
    assert d.limited_mean(INF) == close(1 / (k - 1) if k > 1 else INF, 1e-9)


def test_a_light_tail_at_any_depth_in_a_batch():
    shapes, times = np.array([[0.3], [2], [20]]), TIMES[1:-1]
    with mp.workdps(160):
        pairs = [[(1 / mp.mpf(c), mp.mpf(t) ** c) for t in times] for c in shapes[:, 0]]
        expected = [[a * mp.gammainc(a, depth) * mp.exp(depth) for a, depth in row] for row in pairs]
    assert WEIBULL(shapes, 1).mean_remaining_life(times) == close(expected)


def test_the_whole_line():
    d, z = bj.burr2.shifted().scaled()(k=1, loc=3, scale=2), np.array([-1e8, -300, -2, 0, 5, 300])
    above = np.logaddexp(0, -z)
    assert d.mean_remaining_life(3 + 2 * z) == close(2 * above * (1 + np.exp(z)))
    assert d.limited_mean(3 + 2 * z) == close(3 - 2 * above)


def test_a_bounded_support():
    t = np.array([-1, 0.2, 0.5, 0.9999, 1, 2])
    assert bj.burr1().mean_remaining_life(t) == close([1.5, *(1 - t[1:4]) / 2, 0, 0])
    assert bj.burr1().limited_mean(t) == close([-1, *(t - t**2 / 2)[1:4], 0.5, 0.5])


@pytest.mark.slow
def test_a_custom_law_with_two_heavy_tails():
    family = bj.custom_family(
        "two-tailed",
        logcdf=lambda x, a: -jnp.logaddexp(0, -a * jnp.arcsinh(x)),
        params={"a": "positive"},
        support="real",
    )
    with mp.workdps(30):
        starts = [mp.asinh(t) for t in (-1e6, -1, 0, 2, 1e6)]
        areas = [mp.quad(lambda u: mp.cosh(u) / (1 + mp.exp(2 * u)), s + np.arange(0, 100, 5)) for s in starts]
        expected = [area * (1 + mp.exp(2 * s)) for area, s in zip(areas, starts, strict=True)]
    t = np.array([-1e6, -1, 0, 2, 1e6])
    assert family(2).mean_remaining_life(t) == close(expected, 1e-9)
    assert family(2).limited_mean(t) == close([-area for area in areas], 1e-9)
    assert (family(0.9).mean_remaining_life(1), family(0.9).limited_mean(1)) == (INF, -INF)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "formula"),
    [
        ("mean_remaining_life", lambda k, t: (1 + t) / (k - 1)),
        ("limited_mean", lambda k, t: (1 - (1 + t) ** (1 - k)) / (k - 1)),
    ],
)
def test_second_derivatives(method, formula):
    points = np.array([[3, 0.01], [2, 2**0.5 - 1], [1.5, 30], [300, 2]])
    with jax.enable_x64(True):
        found, expected = (
            np.asarray(jax.jit(jax.vmap(jax.hessian(function)))(points))
            for function in (lambda p: getattr(bj.burr12(1, p[0]), method)(p[1]), lambda p: formula(*p))
        )
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-11)


def test_as_targets_they_follow_the_one_parameter():
    fit = bj.fit(bj.burr12.fix(c=1), bj.Sample.complete(np.linspace(0.01, 0.6, 20)))
    k = np.array(fit.interval("k"))[::-1]
    assert np.array(fit.interval("mean_remaining_life(2)")) == close(3 / (k - 1), 1e-5)
    assert np.array(fit.interval(lambda d: d.limited_mean(0.02))) == close((1 - 1.02 ** (1 - k)) / (k - 1), 1e-6)
