"""Boundaries of laws that declare no limits."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import burrjax as bj

NAIVE = bj.custom_family(
    "naive",
    logsf=lambda x, c, k, s: -k * jnp.log1p((x / s) ** c),
    params=dict.fromkeys(["c", "k", "s"], "positive"),
    support="positive",
)
LIGHT_TAILED = np.array([1.1, 2.0, 2.7, 3.2, 3.7, 4.1, 4.4, 4.8, 5.1, 5.4, 5.8, 6.3])
HEAVY_TAILED = np.array([1.02, 1.05, 1.11, 1.2, 1.3, 1.45, 1.6, 1.9, 2.3, 3.1, 4.6, 9.0])


def fitted(family, values):
    return bj.fit(family, bj.Sample.complete(values), warn=False)


def test_a_ridge_to_a_smooth_limit():
    weibull = stats.weibull_min(*stats.weibull_min.fit(LIGHT_TAILED, floc=0))
    fit = fitted(NAIVE, LIGHT_TAILED)
    assert (fit.status, fit.limit, fit.runs_off) == ("boundary", None, {"k": np.inf, "s": np.inf})
    assert fit.loglik == pytest.approx(weibull.logpdf(LIGHT_TAILED).sum(), abs=1e-4)
    assert fit.estimate("ppf(0.1)") == pytest.approx(weibull.ppf(0.1), rel=1e-3)


def test_a_ridge_to_a_limit_with_an_edge():
    edge = HEAVY_TAILED.min()
    pareto = stats.pareto(1 / np.log(HEAVY_TAILED / edge).mean(), scale=edge)
    fit = fitted(NAIVE, HEAVY_TAILED)
    assert (fit.status, fit.runs_off) == ("boundary", {"c": np.inf, "k": 0})
    assert fit.loglik == pytest.approx(pareto.logpdf(HEAVY_TAILED).sum(), abs=1e-3)


def test_suprema_are_those_of_the_built_in_family():
    family = bj.burr12.scaled()
    for row in family(2, 2, 100).ppf(np.random.default_rng(0).random((40, 20))):
        known, found = fitted(family, row), fitted(NAIVE, row)
        assert (found.status, found.loglik) == (known.status, pytest.approx(known.loglik, abs=0.02))


@pytest.mark.slow
@pytest.mark.parametrize("values", [LIGHT_TAILED, HEAVY_TAILED])
@pytest.mark.parametrize("target", ["ppf(0.1)", "sf(3)", "k"])
def test_profile_intervals_are_those_of_the_built_in_family(values, target):
    known, found = (fitted(each, values).interval(target, method="profile") for each in (bj.burr12.scaled(), NAIVE))
    np.testing.assert_allclose(found, known, rtol=2e-3)


@pytest.mark.slow
def test_a_study_answers_at_a_boundary():
    result = bj.study(
        NAIVE(2, 2, 100), bj.Complete(20), replicates=200, targets=["ppf(0.1)"], intervals=["profile"]
    )
    row = result.summary(warn=False).iloc[0]
    assert min(row["estimated"], row["answered"]) >= 0.99
    assert 0.85 < row["coverage"] < 1


def test_no_maximum_where_a_power_overflows():
    standard = bj.custom_family(
        "standard",
        logsf=lambda x, c, k: -k * jnp.log1p(x**c),
        params=dict.fromkeys("ck", "positive"),
        support="positive",
    )
    lives = bj.datasets.load("ball_bearings").values
    fit = fitted(standard, lives)
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(stats.pareto(1 / np.log(lives).mean()).logpdf(lives).sum(), abs=1e-4)


def test_under_late_entry_a_limit_can_run_off_too():
    """The supremum is the log-uniform law's, between the entry and the largest value."""
    x = np.array([1.1, 1.3, 1.9, 3.2, 5.5, 9.4, 15.0, 22.0])
    fit = bj.fit(bj.burr3.scaled(), bj.Sample.right_censored(x, [1] * 8, entry=[1] * 8), warn=False)
    assert (fit.status, fit.limit.status, fit.limit.runs_off) == ("boundary", "boundary", {"c": 0})
    assert fit.loglik == pytest.approx(-np.log(x * np.log(22)).sum(), abs=1e-5)
    assert "no estimate either" in str(fit)


def test_a_declared_limit_keeps_its_own_fixed_location():
    lomax = bj.custom_family(
        "lomax", logsf=lambda x, k, s: -k * jnp.log1p(x / s), params={"k": "positive", "s": "positive"},
        support="positive", limits=[bj.family("weibull").shifted().fix(loc=5, c=1)],
    )  # fmt: skip
    fit = bj.fit(lomax, bj.Sample.complete(5 + np.linspace(0.2, 3, 12)), warn=False)
    assert fit.limit.params["scale"] == pytest.approx(1.6)  # the mean excess over 5
    assert fit.loglik == pytest.approx(-12 * (1 + np.log(1.6)))
