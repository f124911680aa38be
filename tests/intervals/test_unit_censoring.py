"""The default where censoring is not always at values seen, against r* worked out with SciPy and differences."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import burrjax as bj

WEIBULL, Z = bj.family("weibull"), stats.norm.ppf([0.975, 0.025])
TIME = np.array([0.3, 0.5, 0.6, 0.9, 1.1, 1.4, 1.6, 2.2])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 1])
ENTRY = np.array([0.0, 0.2, 0.1, 0.6, 0.0, 1.0, 0.3, 1.5])
COUNT = np.array([1, 2, 1, 1, 3, 2, 1, 1])


def rstar(k, failures, moving, fixed):
    """For a hazard of k on some axis. The exposures are of the points that move, and of those that stay.

    l = m log k − k t. The points move at the rate −t/k̂, so φ = k × moving/k̂ + fixed × log k.
    """
    best = failures / (moving + fixed)
    r = np.sign(best - k) * np.sqrt(2 * failures * (np.log(best / k) - 1 + k / best))
    q = (moving * (1 - k / best) + fixed * np.log(best / k)) / (moving + fixed) * np.sqrt(failures)
    return r + np.log(q / r) / r


@pytest.mark.parametrize("entry", [None, ENTRY])
def test_the_ends_are_those_of_the_closed_form(entry):
    fit = bj.fit(bj.burr12.fix(c=2), bj.Sample.right_censored(TIME, FAILED, entry=entry, count=COUNT))
    interval = fit.interval("k")
    assert interval.method == "empirical rstar"
    exposure = COUNT * (np.log1p(TIME**2) - np.log1p((0 if entry is None else entry) ** 2))
    found = rstar(np.array(interval), COUNT @ FAILED, exposure @ FAILED, exposure @ (1 - FAILED))
    np.testing.assert_allclose(found, Z, atol=1e-5)


def test_left_censoring_is_its_mirror():
    right = bj.fit(bj.burr12.fix(c=2), bj.Sample.right_censored(TIME, FAILED, count=COUNT))
    left = bj.fit(bj.burr3.fix(c=2), bj.Sample.left_censored(1 / TIME, FAILED, count=COUNT))
    np.testing.assert_allclose(left.interval("k"), right.interval("k"), rtol=1e-6)


X = [0.2, 0.5, 0.9]


@pytest.mark.parametrize(
    ("sample", "moving", "fixed"),
    [
        (bj.HybridTypeI(8, 3, 1.0).observe(X), 6.1, 0),
        (bj.HybridTypeI(8, 4, 1.0).observe(X), 1.6, 5),
        (bj.ProgressiveHybrid([2, 0, 1, 3], 1.0).observe(X), 2.9, 4),
        (bj.Sample.right_censored([*X, 0.9], [1, 1, 1, 0], count=[1, 1, 1, 5]), 6.1, 0),
        # The scheme says that the clock ended it; and two failures at once show that the times were rounded.
        (bj.RightTypeI(8, 0.9).observe(X), 1.6, 4.5),
        (bj.Sample.right_censored([0.2, 0.9, 0.9], [1, 1, 0], count=[1, 2, 5]), 2.0, 4.5),
    ],
)
def test_the_sample_shows_whether_a_failure_or_the_clock_censored(sample, moving, fixed):
    scales = np.array(bj.fit(WEIBULL.fix(c=1), sample).interval("scale"))
    np.testing.assert_allclose(rstar(1 / scales, 3, moving, fixed), -Z, atol=1e-5)


def test_values_cross_a_step_in_stress():
    """With the first rate known, only the 4 failures after the step tell of b. Their exposure is 3.7."""
    family = WEIBULL.fix(c=1, scale=1).step_stress(0.4)
    sample = bj.RightTypeII(8, 5).observe([0.2, 0.5, 0.6, 0.7, 1.175])
    exposure = 0.1 + 0.2 + 0.3 + 4 * 0.775
    ends = bj.fit(family, sample).interval("b")
    assert ends.method == "empirical rstar"
    np.testing.assert_allclose(stats.gamma.cdf(np.array(ends) * exposure, 4), [0.025, 0.975], rtol=0.01)


def test_two_parameters_with_late_entry():
    failed, step = FAILED == 1, 1e-5

    def hazard(theta, t):
        return theta[0] / theta[1] * (t / theta[1]) ** (theta[0] - 1)

    def exposure(theta, t):
        return (t / theta[1]) ** theta[0] - (ENTRY / theta[1]) ** theta[0]

    def terms(theta, t=TIME):
        return COUNT * (FAILED * np.log(hazard(theta, t)) - exposure(theta, t))

    def slopes(function, theta):
        return np.array([function(theta + h) - function(theta - h) for h in step * np.eye(2)]) / (2 * step)

    def information(theta):
        return -slopes(lambda theta: slopes(lambda theta: terms(theta).sum(), theta), theta)

    fit = bj.fit(WEIBULL, bj.Sample.right_censored(TIME, FAILED, entry=ENTRY, count=COUNT))
    best = np.array(list(fit.params.values()))
    rates = slopes(lambda theta: exposure(theta, TIME), best)

    def phi(theta):
        in_x = (terms(theta, TIME + step) - terms(theta, TIME - step)) / (2 * step)
        return rates @ np.where(failed, -in_x / hazard(best, TIME), COUNT * np.log(hazard(theta, TIME)))

    for c, z in zip(fit.interval("c"), Z, strict=True):
        held = np.array([c, optimize.brentq(lambda s, c=c: COUNT @ (FAILED - exposure([c, s], TIME)), 1e-3, 50)])
        r = np.sign(best[0] - c) * np.sqrt(2 * np.sum(terms(best) - terms(held)))
        q = np.linalg.det([phi(best) - phi(held), slopes(phi, held)[1]]) / np.linalg.det(slopes(phi, best))
        q *= np.sqrt(np.linalg.det(information(best)) / information(held)[1, 1])
        assert r + np.log(q / r) / r == pytest.approx(z, abs=2e-3)


def test_counts_in_intervals_take_the_form_by_weights():
    times, counts = np.array([0, 0.5, 1, 2, np.inf]), np.array([2, 3, 1, 4])
    fit = bj.fit(WEIBULL.fix(c=1), bj.Inspection(10, times[1:-1]).observe(counts))
    best, step = fit.params["scale"], 1e-4

    def terms(scale):
        return np.log(-np.diff(np.exp(-times / scale)))

    scores = (terms(best + step) - terms(best - step)) / (2 * step)
    for scale, z in zip(fit.interval("scale"), Z, strict=True):
        gains = terms(best) - terms(scale)
        r = np.sign(best - scale) * np.sqrt(2 * counts @ gains)
        q = (counts @ (gains * scores)) / (counts @ scores**2) / fit.se["scale"]
        assert r + np.log(q / r) / r == pytest.approx(z, abs=1e-4)


def test_rstar_itself_is_refused_and_says_why():
    fit = bj.fit(bj.burr12.fix(c=2), bj.Sample.right_censored(TIME, FAILED))
    with pytest.raises(ValueError, match=r"censors only at values seen.*These do: auto"):
        fit.interval("k", method="rstar")


def test_rows_that_are_all_exact_count_as_a_complete_sample():
    family = bj.burr12.fix(c=2)
    interval = bj.fit(family, bj.Sample.right_censored(TIME, np.ones(8))).interval("k")
    assert interval.method == "rstar"
    np.testing.assert_allclose(
        stats.gamma.cdf(np.array(interval) * np.log1p(TIME**2).sum(), 8), [0.025, 0.975], 3e-3
    )


class OwnHybrid(bj.Scheme):
    """It says nothing of how it stops, and its samples have room for intervals."""

    def simulate(self, key, d):
        x = d.sample(key, 10)
        end = jnp.minimum(jnp.sort(x)[3], 0.5)
        return bj.Sample.intervals(jnp.minimum(x, end), jnp.where(x <= end, x, jnp.inf))


@pytest.mark.parametrize("scheme", [bj.HybridTypeI(10, 4, 0.5), pytest.param(OwnHybrid(), marks=pytest.mark.slow)])
def test_a_study_gives_each_replicate_the_interval_of_its_fit(scheme):
    family = WEIBULL.fix(c=1)
    result = bj.study(family(1), scheme, replicates=8, intervals="auto", keep=True)
    samples = list(map(result.replay, range(8)))
    assert {sample.counts["exact"] == 4 for sample in samples} == {True, False}
    ends = [bj.fit(family, sample).interval("scale") for sample in samples]
    np.testing.assert_allclose(result.per_replicate()[["lower", "upper"]], ends, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [bj.HybridTypeI(15, 8, 0.7), bj.RightTypeI(15, 0.55)])
def test_both_tails_are_near_their_level(scheme):
    result = bj.study(
        WEIBULL(1.5, 1), scheme, replicates=20_000, targets=["c", "ppf(0.5)"], intervals="auto", widths=False
    )
    np.testing.assert_allclose(result.summary(warn=False)[["above", "below"]], 0.025, atol=0.005)


def test_a_written_law_gets_the_interval_of_the_built_in_one():
    params, sample = {"c": "positive", "b": "positive"}, bj.Sample.right_censored(TIME, FAILED, count=3 * COUNT)
    written = bj.custom_family("mine", logsf=lambda x, c, b: -((x / b) ** c), params=params, support="positive")
    assert bj.fit(written, sample).interval("c") == pytest.approx(bj.fit(WEIBULL, sample).interval("c"), rel=1e-5)
