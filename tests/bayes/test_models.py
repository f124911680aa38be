"""Posteriors of models and regressions, against closed forms and SciPy's quadrature."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import gamma
from scipy import integrate, special, stats

import burrjax as bj

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

X, Y = np.array([0.41, 0.62, 0.9, 1.1, 1.35, 1.7, 2.3, 3.1]), np.array([0.2, 0.33, 0.45, 0.6, 0.85, 1.2])
SAMPLES = {"strength": bj.RightTypeII(12, 8).observe(X), "stress": bj.RightTypeII(7, 6).observe(Y)}
MODEL = bj.Model(
    lambda c, k_x, k_y: {"strength": bj.burr12(c=c, k=k_x), "stress": bj.burr12(c=c, k=k_y)},
    params=dict.fromkeys(["c", "k_x", "k_y"], "positive"),
)


def exposure(values, n, c):
    return np.log1p(values**c).sum() + (n - len(values)) * np.log1p(values[-1] ** c)


def gammas(k_x, k_y):
    return gamma.logpdf(k_x, 2, scale=1 / 3) + gamma.logpdf(k_y, 3)


def reliability(m):
    return bj.exceeds(m["strength"], m["stress"])


# With c = 2, the two are independent gammas, and k_y/k_x is a multiple of a beta prime.
RATE_X, RATE_Y = 3 + exposure(X, 12, 2), 1 + exposure(Y, 7, 2)
EXACT = {"k_x": stats.gamma(10, scale=1 / RATE_X), "k_y": stats.gamma(9, scale=1 / RATE_Y)}
ODDS = stats.betaprime(9, 10, scale=RATE_X / RATE_Y)


@pytest.fixture(scope="module")
def post():
    return bj.posterior(MODEL.fix(c=2), SAMPLES, gammas)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", EXACT)
def test_each_parameter_is_a_gamma(post, name):
    law = EXACT[name]
    assert (post.mean[name], post.variance[name]) == pytest.approx(law.stats(), rel=1e-7)
    assert [post.mode[name], post.marginal_mode[name]] == pytest.approx([law.mean() - law.kwds["scale"]] * 2)
    assert post.interval(name) == pytest.approx(law.interval(0.95), rel=1e-6)
    assert "Samples: strength, 8 exact" in repr(post)


def test_every_summary_of_the_reliability(post):
    def mean(function):
        return ODDS.expect(lambda odds: function(odds / (1 + odds)))

    assert post.moment(reliability) == pytest.approx(mean(lambda r: r), rel=1e-7)
    assert post.linex(reliability, 2) == pytest.approx(-np.log(mean(lambda r: np.exp(-2 * r))) / 2, rel=1e-7)
    assert post.entropy(reliability) == pytest.approx(1 / mean(lambda r: 1 / r), rel=1e-7)
    assert post.interval(reliability, side="lower") == pytest.approx((1 - 1 / (1 + ODDS.ppf(0.05)), 1), rel=1e-6)
    assert post.cdf(reliability, 0.75) == pytest.approx(ODDS.cdf(3), rel=1e-5)
    assert post.density(reliability, 0.75) == pytest.approx(16 * ODDS.pdf(3), rel=1e-5)


def test_targets_and_predictions_by_arm(post):
    assert post.quantile("stress.ppf(0.1)", 0.3) == pytest.approx(
        stats.burr12.ppf(0.1, 2, EXACT["k_y"].ppf(0.7)), rel=1e-6
    )
    assert post.predictive["strength"].sf(2) == pytest.approx((1 + np.log(5) / RATE_X) ** -10, rel=1e-7)
    median = np.sqrt(np.expm1(RATE_Y * (2 ** (1 / 9) - 1)))
    assert post.predictive["stress"].ppf(0.5) == pytest.approx(median, rel=1e-6)


def test_an_arm_with_no_failures_needs_a_proper_prior():
    survivors = {**SAMPLES, "stress": bj.Sample.right_censored([1.0, 2.0], [0, 0])}
    with pytest.raises(ValueError, match=r"is improper.* k_y → 0"):
        bj.posterior(MODEL.fix(c=2), survivors)


@pytest.mark.parametrize(
    ("model", "prior", "message"),
    [
        (MODEL, bj.ConjugatePrior(c_shape=2, k_shape=2), "has settings for k, but .* log-density of c, k_x, k_y"),
        (bj.Model.by_group(bj.burr1.scaled(), SAMPLES), None, "scale_strength moves an edge"),
        (bj.Model.by_group(bj.burr12.fix(c=1), ["strength", "load"]), None, "names 'stress'"),
    ],
)
def test_what_cannot_be_integrated_is_refused(model, prior, message):
    with pytest.raises(ValueError, match=message):
        bj.posterior(model, SAMPLES, prior)


@pytest.mark.slow
def test_three_parameters_agree_with_scipy():
    def integrand(points):
        c, k_x, k_y = np.exp(points).T
        log_density = stats.gamma.logpdf(c, 4, scale=0.5) + np.log(c)
        for values, n, k in ((X, 12, k_x), (Y, 7, k_y)):
            log_density += stats.burr12.logpdf(values[:, None], c, k).sum(0)
            log_density += (n - len(values)) * stats.burr12.logsf(values[-1], c, k)
        columns = [np.ones_like(c), c, k_x, k_y, k_y / (k_x + k_y)]
        return np.exp(log_density)[:, None] * np.column_stack(columns)

    total, *sums = integrate.cubature(integrand, [-2, -6, -5], [2.2, 1.5, 3], rtol=1e-7).estimate
    post = bj.posterior(MODEL, SAMPLES, bj.ConjugatePrior(c_shape=4, c_rate=2))
    assert [*post.mean.values(), post.moment(reliability)] == pytest.approx(np.array(sums) / total, rel=1e-6)


def test_scaled_arms_are_improper_under_the_default_prior():
    model = bj.Model.by_group(bj.burr12.scaled().fix(c=2), SAMPLES, shared="scale")
    with pytest.raises(ValueError, match=r"is improper.* → ∞.* tends to the Weibull law, as k → ∞"):
        bj.posterior(model, SAMPLES)


# Exponential lives at two temperatures, with log scale = a + energy/(kT) and the energy in joules. Under a flat
# prior the two failure rates are independent gammas.
COLDNESS = {kelvin: 1 / (1.380649e-23 * kelvin) for kelvin in (400, 405)}
HOURS = {400: 3000 * X, 405: 3000 * Y}
GAP = COLDNESS[400] - COLDNESS[405]
ENERGY = (special.digamma(6) - special.digamma(8) + np.log(X.sum() / Y.sum())) / GAP
ENERGY_VARIANCE = special.polygamma(1, [6, 8]).sum() / GAP**2
ENERGY_ENDS = np.log(stats.betaprime(6, 8, scale=X.sum() / Y.sum()).interval(0.95)) / GAP
EXPONENTIAL = bj.family("weibull").fix(c=1)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [None, pytest.param(lambda a, energy: 0 * float(a), marks=pytest.mark.slow)])
def test_correlated_parameters_in_awkward_units(prior):
    model = bj.Model(
        lambda a, energy: {t: EXPONENTIAL(scale=jnp.exp(a + energy * x)) for t, x in COLDNESS.items()},
        params={"a": "real", "energy": "real"},
    )
    post = bj.posterior(model, {t: bj.Sample.complete(x) for t, x in HOURS.items()}, prior)
    found = post.mean["energy"], post.variance["energy"], *post.interval("energy")
    assert found == pytest.approx((ENERGY, ENERGY_VARIANCE, *ENERGY_ENDS), rel=1e-6, abs=0)
    assert post.moment("400.scale") == pytest.approx(HOURS[400].sum() / 7, rel=1e-6)


@pytest.mark.slow
def test_a_regression_takes_its_prior_on_the_coefficients_as_reported():
    coldness = np.repeat(list(COLDNESS.values()), [8, 6])
    sample = bj.Sample.complete(np.concatenate(list(HOURS.values())))
    reg = bj.regress(EXPONENTIAL, sample, {"x": coldness}, scale="x")
    flat = reg.posterior()
    assert (flat.mean["scale:x"], *flat.interval("scale:x")) == pytest.approx(
        (ENERGY, *ENERGY_ENDS), rel=1e-6, abs=0
    )
    assert flat.mode == pytest.approx(reg.params, rel=1e-6, abs=0)

    # This prior is the likelihood of one more unit, which survived 5000 hours at 400 K.
    post = reg.posterior(lambda p: -5000 * jnp.exp(-p["scale:Intercept"] - p["scale:x"] * COLDNESS[400]))
    row, total = {"x": COLDNESS[400]}, HOURS[400].sum() + 5000
    assert post.moment(lambda m: m.at(row).mean()) == pytest.approx(total / 7, rel=1e-6)
    assert post.predictive.at(row).sf(4000) == pytest.approx((1 + 4000 / total) ** -8, rel=1e-6)
    with pytest.raises(ValueError, match=r"such as lambda m: m\.at\(row\)"):
        post.interval("ppf(0.1)")
