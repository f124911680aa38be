"""Expectations and entropies, against closed forms: on ordinary numbers, and inside a trace."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import burrjax as bj
from burrjax.compiling.kernel import Kernel

D, XII, INF = bj.burr12(c=2, k=3), bj.burr12.scaled(), math.inf
LOMAX, WEIBULL, GAMMA = bj.burr12(c=1, k=3), bj.family("weibull"), bj.family("gamma")


def in_a_trace(function, *arguments):
    """As under `jit`, but with nothing to compile."""
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, Kernel(function)(*arguments))


def both_ways(d, function, **bounds):
    return [d.expect(function, **bounds), in_a_trace(lambda d: d.expect(function, **bounds), d)]


def close(expected, rel=1e-9):
    return pytest.approx(np.array(expected, float), rel=rel, abs=0, nan_ok=True)


CASES = {
    "log": (D, jnp.log, -0.75),
    "barely finite": (D, lambda x: x**5.9, 3 * special.beta(3.95, 0.05)),
    "barely infinite": (D, lambda x: x**6, INF),
    "minus infinity": (D, lambda x: -(x**-2), -INF),
    "undefined": (D, lambda x: x**6 - x**-2, math.nan),
    "overflow": (D, jnp.exp, INF),
    "infinite only far out": (WEIBULL(0.9, 1), lambda x: jnp.exp(x / 10), INF),
    "infinite on some mass": (D, lambda x: jnp.where(x > 3, INF, 0), INF),
    "pole at an edge": (bj.burr1(), lambda x: 1 / (1 - x), INF),
    "weaker pole": (bj.burr1(), lambda x: (1 - x) ** -0.5, 2),
    "narrow window": (D, lambda x: (x > 1) & (x < 1.001), 2**-3 - (1 + 1.001**2) ** -3),
    "kink": (LOMAX, lambda x: jnp.maximum(x - 1, 0), 1 / 8),
    # The rest are slow.
    "far step": (D, lambda x: x > 1e5, (1 + 1e10) ** -3),
    "relu": (LOMAX, lambda x: jax.nn.relu(x - 1), 1 / 8),
    "knots": (LOMAX, lambda x: jnp.interp(x, np.array([1.0, 3.0]), np.array([0.0, 2.0])), 1 / 8 - 1 / 32),
    "logarithm too": (D, lambda x: x**6 * jnp.log(x), INF),
    "generating function": (GAMMA(0.5, 1), lambda x: jnp.exp(0.9 * x), 10**0.5),
    "at its pole": (GAMMA(2, 1), jnp.exp, INF),
    "oscillation": (GAMMA(2, 1), jnp.sin, 0.5),
    "far peak": (bj.family("lognormal")(1, 1), lambda x: x**10, math.exp(50)),
    "inner pole": (bj.burr2(1), lambda x: jnp.log(abs(x)), math.log(math.pi / 2) - np.euler_gamma),
    "location": (bj.burr12.shifted()(2, 3, 5), lambda x: jnp.log(x - 5), -0.75),
    "very heavy": (bj.burr12(1, 0.1), jnp.log, special.digamma(1) - special.digamma(0.1)),
    "step stress": (WEIBULL.step_stress(0.5)(c=1, scale=1, b=2), lambda x: x, 1 - math.exp(-0.5) / 2),
    "pole at a location": (WEIBULL.shifted()(c=2, loc=5, scale=1), lambda x: (x - 5) ** -2, INF),
    "stronger pole": (bj.burr1(), lambda x: (1 - x) ** -0.7, 1 / 0.3),
    "constant": (D, lambda x: 2, 2),
}


@pytest.mark.slow_after(12)
@pytest.mark.parametrize("case", CASES)
def test_closed_forms(case):
    d, function, expected = CASES[case]
    assert both_ways(d, function) == close([expected] * 2)


def test_a_pole_at_a_huge_location_is_not_taken_to_diverge():
    with pytest.raises(ValueError, match="cannot be computed in float64"):
        WEIBULL.shifted()(c=1, loc=1e11, scale=1).expect(lambda x: (x - 1e11) ** -0.5)


def test_given_a_range_at_any_depth():
    assert both_ways(D, lambda x: x**2, above=np.array([-1, 3, 1e30])) == close([[0.5, 14, 1.5e60]] * 2)
    assert both_ways(bj.burr1(), lambda x: x, below=1e-30) == close([0.5e-30] * 2)
    assert both_ways(bj.burr1(), lambda x: jnp.sqrt(x - 0.25), above=0.25, below=0.5) == close([1 / 3] * 2)


def test_any_library_will_do_outside_a_trace():
    assert [D.expect(np.log), D.expect(math.log), D.expect(math.exp)] == close([-0.75, -0.75, INF])
    assert bj.burr12(c=[1, 2], k=3).expect(lambda x: 1 if x > 2 else 0) == close([3.0**-3, 5.0**-3])
    with pytest.raises(TypeError, match=r"written with jax\.numpy"):
        in_a_trace(lambda d: d.expect(np.log), D)


def test_what_fixed_nodes_cannot_resolve_is_nan():
    assert both_ways(WEIBULL(1, 1), jnp.floor) == close([1 / (math.e - 1), math.nan], 1e-8)
    assert np.isnan(in_a_trace(lambda d: d.expect(lambda x: jnp.where(x > 3, jnp.nan, 1)), D))
    assert both_ways(bj.burr12(1, 0.5), lambda x: x, below=1e120) == close([1e60, math.nan])
    assert np.isnan(in_a_trace(lambda d: d.expect(lambda x: 1 / x), bj.burr2(1)))


def lomax(p):
    return XII(1, p[0], p[1])


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda p: lomax(p).expect(lambda x: x > p[2]), lambda k, s, t: (1 + t / s) ** -k),
        (lambda p: lomax(p).expect(lambda x: x, above=p[2]), lambda k, s, t: t + (s + t) / (k - 1)),
        (
            lambda p: lomax(p).expect(lambda x: jnp.minimum(x, p[2])),
            lambda k, s, t: s * (1 - (1 + t / s) ** (1 - k)) / (k - 1),
        ),
        (
            lambda p: lomax(p).expect(lambda x: (jnp.maximum(x - p[2], 0) > 0) & (x * jnp.sign(x - p[2]) > 0)),
            lambda k, s, t: (1 + t / s) ** -k,
        ),
        (lambda p: lomax(p).entropy(), lambda k, s, t: jnp.log(s / k) + 1 + 1 / k),
        (
            lambda p: lomax(p).entropy(p[2] + 1),
            lambda k, s, t: jnp.log(s / k) - jnp.log(k / ((t + 1) * (k + 1) - 1)) / t,
        ),
    ],
)
def test_two_derivatives_with_a_step_at_the_median(function, formula):
    def expansion(function):
        return in_a_trace(lambda p: (jax.grad(function)(p), jax.hessian(function)(p)), np.array([2, 1, 2**0.5 - 1]))

    for found, expected in zip(expansion(function), expansion(lambda p: formula(*p)), strict=True):
        assert found == pytest.approx(expected, rel=1e-8, abs=1e-10)


def test_entropies_of_type_xii():
    c, k, scale = np.array([[2, 3, 1], [0.8, 0.9, 50], [1, 1e-3, 1], [1e4, 1e4, 1]]).T
    shannon = 1 + np.log(scale / c / k) + 1 / k + (1 - 1 / c) * (special.digamma(k) + np.euler_gamma)
    assert XII(c, k, scale).entropy() == close(shannon)
    order = np.array([0.2, 0.999, 1.001, 2, 30])
    p = (order + 1) / 2
    renyi = (order * np.log(6) - np.log(2) + special.betaln(p, 4 * order - p)) / (1 - order)
    assert D.entropy(order) == close(renyi)
    assert D.entropy(1 + 1e-9) == close(shannon[0], 1e-8)
    assert [D.entropy(1 / 7), bj.burr12(0.5, 3).entropy(2)] == [INF, -INF]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "same"),
    [
        (GAMMA(0.3, 2), stats.gamma(0.3, scale=2)),
        (bj.family("lognormal")(2, 3), stats.lognorm(2, scale=3)),
        (bj.family("pareto")(2, 3), stats.pareto(2, scale=3)),
        (bj.burr2.shifted()(0.3, 7), stats.genlogistic(0.3, loc=7)),
        (bj.burr1.beta()(0.5, 0.2), stats.beta(0.5, 0.2)),
    ],
    ids=lambda law: law.dist.name if hasattr(law, "dist") else str(law),
)
def test_shannons_entropy_against_scipy(d, same):
    assert d.entropy() == close(same.entropy(), 1e-8)


def test_a_users_law_with_a_kink():
    def logcdf(x, s):  # an asymmetric Laplace law, with f(1) = 1/(4s)
        return jnp.where(x < 1, (x - 1) / s - math.log(4), jnp.log1p(-0.75 * jnp.exp(-abs(x - 1) / (3 * s))))

    d = bj.custom_family("kinked", logcdf=logcdf, params={"s": "positive"}, support="real")(2)
    assert d.entropy([1, 2]) == close([1 + math.log(8), math.log(16)])
    assert both_ways(d, lambda x: x) == close([5, 5], 1e-8)


def weibull_mixture(p):
    def sf(x, w, c, s):
        return w * jnp.exp(-(x**c)) + (1 - w) * jnp.exp(-((x / s) ** c))

    ranges = {"w": (0, 1), "c": "positive", "s": "positive"}
    return bj.custom_family("mixture", sf=sf, params=ranges, support="positive")(*p)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda d: d.mean(), lambda w, s: math.gamma(9 / 8) * (w + (1 - w) * s)),
        (lambda d: d.mean_remaining_life(0.0), lambda w, s: math.gamma(9 / 8) * (w + (1 - w) * s)),
        (lambda d: d.expect(lambda x: x**8), lambda w, s: w + (1 - w) * s**8),
        (lambda d: bj.exceeds(WEIBULL(8, 2), d), lambda w, s: w / (1 + 2**-8) + (1 - w) / (1 + (s / 2) ** 8)),
    ],
)
def test_a_mixture_whose_quantiles_all_but_jump(function, formula):
    d = weibull_mixture([0.1, 8, 10])

    def at(w):
        return function(d.family(w, 8, 10))

    found = in_a_trace(lambda w: jax.jvp(at, (w,), (1.0,)), np.float64(0.1))
    assert found == close([formula(0.1, 10), formula(1, 10) - formula(0, 10)], 1e-7)
    assert d.cdf(1e-3) == pytest.approx(0, abs=1e-15)  # its weights add up to more than 1 in float64


def test_a_moment_that_fixed_nodes_cannot_resolve():
    exponential = bj.family("exponential")(0, 1)
    assert exponential.moment([-1, -0.99, 2]) == close([INF, math.gamma(0.01), 2])
    assert np.isnan(in_a_trace(lambda d: d.moment(-1), exponential))


@pytest.mark.slow
def test_partial_means_that_fixed_nodes_cannot_resolve():
    d = bj.burr4(100, 1)  # U-shaped, and symmetric about 50
    assert [d.mean_remaining_life(0), d.limited_mean(100)] == close([50, 50])


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "since",
    [jax.nn.relu, lambda u: u * jnp.searchsorted(np.zeros(1), u).astype(float), lambda u: jnp.maximum(u, 0)],
)
def test_a_change_point_is_found_however_it_is_written(since):
    ranges = {"b": "positive", "at": "positive"}
    family = bj.custom_family(
        "two rates", logsf=lambda x, b, at: -x - b * since(x - at), params=ranges, support="positive"
    )
    assert family.law.breaks == ("at",)
    assert in_a_trace(lambda d: d.mean(), family(3, 1)) == close(1 - 0.75 / math.e)


def test_as_targets_they_follow_the_one_parameter():
    fit = bj.fit(bj.burr12.fix(c=1), bj.Sample.complete(np.linspace(0.01, 0.6, 20)))
    k = np.array(fit.interval("k", method="profile"))[::-1]
    for target, expected in [
        ("entropy", 1 + 1 / k - np.log(k)),
        ("entropy(2)", np.log((2 * k + 1) / k**2)),
        (lambda d: d.expect(jnp.log1p), 1 / k),
    ]:
        assert np.array(fit.interval(target, method="profile")) == close(expected, 1e-5)


@pytest.mark.slow
def test_in_a_study():
    targets = {"text": "entropy", "step": lambda d: d.expect(lambda x: x > 1), "sf": "sf(1)"}
    found = bj.study(D, bj.RightTypeII(40, 30), replicates=20, targets=targets, intervals=["wald"])
    table = found.summary().set_index("target")[["truth", "bias", "width"]]
    assert table.loc["text", "truth"] == close(25 / 12 - math.log(6))
    assert table.loc["step"].to_numpy() == close(table.loc["sf"], 1e-7)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: D.expect(2.0), TypeError, "function must be a function"),
        (lambda: D.expect(lambda x: [x, x]), ValueError, "one finite number"),
        (lambda: D.expect(lambda x: np.sqrt(3 - x)), ValueError, "not a number at x = 3"),
        (lambda: D.expect(np.log, above=2, below=1), ValueError, "no probability above 2 and below 1"),
        (lambda: bj.burr2(1).expect(lambda x: 1 / x), ValueError, "cannot be computed"),
        (lambda: D.entropy(0), ValueError, "order must be positive"),
        (lambda: D.entropy(1e5), ValueError, "cannot be computed"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
