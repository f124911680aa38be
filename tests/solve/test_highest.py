"""The highest likelihood of users' laws and models. Expected values are from SciPy, or closed forms."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import burrjax as bj
from burrjax.models.likelihood import Likelihood
from burrjax.solve.climbs import climb_from
from burrjax.solve.verdict import solve

WEIBULL = bj.family("weibull")


def case(name):
    return pd.read_csv(Path(__file__).parent / "cases" / f"{name}.csv")


def law(names, **function):
    params = {name: (0, 1) if name == "p" else "positive" for name in names}
    return bj.custom_family("law", params=params, support="positive", **function)


def fitted(family, values, **columns):
    return bj.fit(family, bj.Sample.complete(values, **columns), warn=False)


MIXTURE = law(
    "pcsdt",
    logsf=lambda x, p, c, s, d, t: jnp.log(p * jnp.exp(-((x / s) ** c)) + (1 - p) * jnp.exp(-((x / t) ** d))),
)
LOG_LAPLACE = law(
    "cs",
    logcdf=lambda x, c, s: jnp.where(
        x < s, c * jnp.log(x / s) - jnp.log(2), jnp.log1p(-(jnp.maximum(x / s, 1) ** -c) / 2)
    ),
)
CHANGE_POINT = law("abt", logsf=lambda x, a, b, t: -a * jnp.minimum(x, t) - b * jnp.maximum(x - t, 0))


def test_a_mixture_is_the_same_in_any_unit():
    rng = np.random.default_rng(1)
    x = np.append(rng.weibull(1.5, 30), 10 * rng.weibull(3, 70))

    def loss(theta):
        p, c, s, d, t = theta
        return -np.log(
            p * stats.weibull_min.pdf(x, c, scale=s) + (1 - p) * stats.weibull_min.pdf(x, d, scale=t)
        ).sum()

    best = -optimize.minimize(loss, [0.3, 1.5, 1, 3, 10], method="Nelder-Mead", options={"fatol": 1e-9}).fun
    for unit in (1e-6, 1e4):
        fit = fitted(MIXTURE, x * unit)
        assert (fit.status, fit.loglik + 100 * np.log(unit)) == ("converged", pytest.approx(best, abs=1e-6))
        assert "reached this height" in " ".join(str(fit).split())


def test_a_narrow_component_on_a_chance_cluster_gets_a_warning():
    x = np.append(stats.weibull_min(2).ppf((np.arange(17) + 0.5) / 17), [1.15, 1.151, 1.152])
    fit = fitted(MIXTURE, x)
    assert max(fit.params["c"], fit.params["d"]) > 500
    assert "narrow spike on only 4 of the values" in fit.message


def test_a_generated_law_with_several_peaks():
    fit = fitted(WEIBULL.beta(), case("beta_weibull")["time"])
    assert fit.loglik > -37.3114
    assert_allclose(list(fit.local_maxima[0].params.values()), [0.837, 21.0, 0.187, 0.0848], rtol=3e-3)


@pytest.mark.parametrize("size", [25, 30])
def test_a_maximum_at_a_kink(size):
    x = np.sort(np.exp(np.random.default_rng(size).laplace(2, 0.5, size)))
    fit, deviation = fitted(LOG_LAPLACE, x), np.mean(abs(np.log(x / np.median(x))))
    assert (fit.status, fit.params["c"]) == ("converged", pytest.approx(1 / deviation, rel=1e-6))
    assert x[(size - 1) // 2] - 1e-6 < fit.params["s"] < x[size // 2] + 1e-6
    assert np.isnan(fit.cov).all()
    assert "kink" in fit.message
    for end in fit.interval("s", method="profile"):
        assert 2 * size * np.log(np.mean(abs(np.log(x / end))) / deviation) == pytest.approx(3.841459, abs=1e-3)


def test_a_regression_with_kinks_is_least_absolute_deviations():
    rng, n = np.random.default_rng(0), 60
    columns = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    y = columns @ [1, 0.5, -0.3] + rng.laplace(0, 0.4, n)
    bounds = [(None, None)] * 3 + [(0, None)] * 2 * n
    best = optimize.linprog(
        np.repeat([0, 1], [3, 2 * n]), A_eq=np.hstack([columns, np.eye(n), -np.eye(n)]), b_eq=y, bounds=bounds
    )
    found = bj.regress(
        LOG_LAPLACE, bj.Sample.complete(np.exp(y)), {"u": columns[:, 1], "v": columns[:, 2]}, s="u + v"
    )
    assert_allclose(list(found.params.values()), [n / best.fun, *best.x[:3]], atol=1e-4)


def test_a_change_point_is_the_best_beside_any_value():
    x = np.minimum(CHANGE_POINT(0.8, 0.25, 0.8).ppf(np.random.default_rng(3).random(60)), 4)
    failed = x < 4

    def profile(t):
        counts, times = (
            np.array([np.sum(x < t), np.sum(failed & (x > t))]),
            [np.minimum(x, t).sum(), np.maximum(x - t, 0).sum()],
        )
        return np.sum(stats.poisson.logpmf(0, counts) + counts * np.log(np.maximum(counts, 1) / times))

    best = max(map(profile, np.outer(x[failed], [1 - 1e-10, 1 + 1e-10]).ravel()))
    assert bj.fit(CHANGE_POINT, bj.Sample.right_censored(x, failed)).loglik == pytest.approx(best, abs=1e-4)


def test_a_law_that_can_pile_up_is_not_blamed_on_ties():
    fit = fitted(CHANGE_POINT, [0.1, 0.2, 0.4, 0.5, 0.9, 1.3, 1.9, 2.4])
    assert "piles up on one value" in fit.message
    assert "distinct" not in fit.message


@pytest.mark.parametrize(("name", "supremum", "end"), [("cutoff", -91.477279, np.inf), ("entry", -342.917490, 0)])
def test_a_ridge_that_overflows_ends_at_its_supremum(name, supremum, end):
    table = case(f"lognormal_ridge_{name}")
    sample = bj.Sample.right_censored(table["value"], 1, **{name: table[name]})
    fit = bj.fit(bj.family("lognormal"), sample, warn=False)
    assert (fit.status, fit.runs_off) == ("boundary", {"sigma": np.inf, "scale": end})
    assert fit.loglik == pytest.approx(supremum, abs=1e-5)
    assert ("late entry" in fit.message, "right truncation" in fit.message) == (name == "entry", name == "cutoff")


@pytest.mark.parametrize("truth", [None, np.array([2.0, 2, 1])], ids=["a fit", "a resample"])
def test_every_climb_toward_an_undeclared_limit_reaches_it(x64, truth):
    """The exponentiated Weibull law tends to the inverse Weibull, along a ridge too curved for one climb."""
    for x in np.sort(stats.invweibull(3).rvs((30, 20), random_state=0))[:, :18]:
        sample = bj.RightTypeII(20, 18).observe(x).bare()
        limit = stats.invweibull(*stats.invweibull.fit(stats.CensoredData(x, right=[x[-1]] * 2), floc=0))
        found = solve(WEIBULL.exponentiated(), sample, truth=truth).estimate
        assert found.loglik > limit.logpdf(x).sum() + 2 * limit.logsf(x[-1]) - 1e-3


def test_a_ridge_that_rises_for_ever_keeps_its_peak():
    fit = bj.fit(bj.burr10.scaled().beta(), bj.datasets.load("ball_bearings"), warn=False)
    assert (fit.status, len(fit.local_maxima) > 0) == ("unbounded", True)


def test_the_law_beyond_a_limit_is_the_alternative():
    fit = fitted(bj.family("generalized_gamma"), case("other_half")["value"])
    assert (fit.limit.family.name, fit.loglik) == ("lognormal", pytest.approx(-243.96018, abs=1e-5))
    assert fit.alternative.loglik == pytest.approx(-242.170337, abs=1e-5)
    assert fit.alternative.family.name == "inverse_generalized_gamma"
    assert "inverse_generalized_gamma" in fit.message


@pytest.mark.slow
def test_a_formula_on_a_shape_leads_to_a_limit():
    table = case("shape_formula")
    sample = bj.Sample.right_censored(table["weeks"], table["event"])
    found = bj.regress(bj.family("inverse_generalized_gamma"), sample, table, a="arm", warn=False)
    assert (found.limit.family.name, found.loglik) == ("lognormal", pytest.approx(-51.62604, abs=1e-5))
    assert found.local_maxima[0].loglik == pytest.approx(-58.884, abs=1e-3)


def test_a_study_finds_what_a_fit_finds():
    logistic = bj.burr2.shifted().fix(k=1)
    model = bj.Model(lambda a: {"x": logistic(a**2), "y": logistic(0.1 * a)}, params={"a": "real"})
    result = bj.study(model(2), {"x": bj.Complete(30), "y": bj.Complete(5)}, replicates=40, intervals=[], keep=True)
    grid, expected = np.linspace(-3, 3, 6001)[:, None], []
    for index in range(40):
        x, y = (sample.values for sample in result.replay(index).values())
        loglik = stats.logistic.logpdf(x - grid**2).sum(axis=1) + stats.logistic.logpdf(y - 0.1 * grid).sum(axis=1)
        expected.append(grid[np.argmax(loglik), 0])
        assert bj.fit(model, result.replay(index)).params["a"] == pytest.approx(expected[-1], abs=1e-3)
    assert min(expected) < 0 < max(expected)
    assert result.summary(warn=False)["mean"].iloc[0] == pytest.approx(np.mean(expected), abs=1e-3)


@pytest.mark.parametrize("censored", [False, True])
def test_many_arms_are_the_regression_on_their_stress(censored):
    rng, stresses = np.random.default_rng(0), np.linspace(1, 2, 12)
    lives = np.exp(2 - stresses)[:, None] * rng.weibull(2, (12, 5))
    stop = 3.0 if censored else np.inf
    seen, failed = np.minimum(lives, stop), lives < stop
    model = bj.Model(
        lambda c, a, b: {s: WEIBULL(c, jnp.exp(a + b * s)) for s in stresses},
        params={"c": "positive", "a": "real", "b": "real"},
    )
    fit = bj.fit(model, {s: bj.Sample.right_censored(*row) for s, *row in zip(stresses, seen, failed, strict=True)})

    def loss(theta):
        d = stats.weibull_min(theta[0], scale=np.exp(theta[1] + theta[2] * stresses)[:, None])
        return -np.where(failed, d.logpdf(seen), d.logsf(seen)).sum()

    best = optimize.minimize(loss, [2, 2, -1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    assert_allclose([*fit.params.values(), fit.loglik], [*best.x, -best.fun], rtol=1e-6)
    rows = bj.regress(
        WEIBULL, bj.Sample.right_censored(seen.ravel(), failed.ravel()), {"s": np.repeat(stresses, 5)}, scale="s"
    )
    for method in ["profile", *["rstar"] * (not censored)]:  # censored by the clock, r* has several forms
        assert_allclose(fit.interval("b", method=method), rows.interval("scale:s", method=method), rtol=1e-4)


def test_a_density_that_has_lost_its_digits_is_not_a_number():
    def logpdf(x, b, s):
        return -jnp.log(s) - x / s + jnp.log(b) + (b - 1) * (-x / s)

    defined = {"params": dict.fromkeys("bs", "positive"), "support": "positive"}
    gamma = bj.custom_family("gamma", logpdf=lambda x, b, s: jnp.log(b * x / s) + logpdf(x, b, s), **defined)
    assert gamma(1e-3, 1e-3).logpdf(2.0) == pytest.approx(np.log(2) - 2)
    assert np.isnan(gamma(1e-20, 1e-20).logpdf(2.0))  # as written, it is log 2
    # This one goes by its own tail, in which nothing cancels.
    assert bj.custom_family("exponential", logpdf=logpdf, **defined)(1e-20, 1e-20).logpdf(2.0) == pytest.approx(-2)


def test_a_beta_generator_keeps_its_digits_in_both_tails():
    assert WEIBULL.beta()(c=1, a=1, b=1e-20, scale=1e-20).logpdf(2.0) == pytest.approx(-2)
    # F = x^(ca) below the scale, to 20 digits.
    assert WEIBULL.beta()(c=2e20, a=1e-20, b=1, scale=1).logpdf(0.25) == pytest.approx(np.log(0.5))


EXPONENTIATED = bj.burr12.exponentiated()


@pytest.mark.parametrize(
    "model",
    [
        EXPONENTIATED,
        bj.burr12.kumaraswamy().fix(b=1),
        bj.Model.by_group(EXPONENTIATED, ["x", "y"], shared=["c", "k", "a"]),
    ],
    ids=["profiled", "inner power", "in a model"],
)
def test_compiled_code_takes_no_height_from_tails_that_underflow(x64, model):
    """As k nears 1024, S = 2^−k is subnormal at every value, and XLA rounds most of those to zero."""
    sample = bj.Sample.complete(EXPONENTIATED(2, 1.5, 2).ppf(np.arange(0.5, 40) / 40))
    data = {"x": sample, "y": sample} if isinstance(model, bj.Model) else sample

    @jax.jit
    def height(k):
        likelihood = Likelihood(model, data)
        return climb_from(likelihood, jnp.array([0.004, k, 1e300])).loglik + likelihood.constant

    highest = bj.fit(model, data).loglik
    assert not any(height(k) > highest + 1e-6 for k in np.linspace(1018, 1024, 25))
