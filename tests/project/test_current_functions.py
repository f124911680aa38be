"""Every call uses a user's function as it reads now, and compiles only what has changed."""

import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import burrjax as bj

X = np.array([0.3, 0.8, 1.1, 1.9, 2.6])
SAMPLE, LOMAX = bj.Sample.complete(X), bj.burr12.fix(c=1)


def weibull(read):
    return bj.custom_family(
        "mine", logsf=lambda x, a: -a * x ** read(), params={"a": "positive"}, support="positive"
    )


@pytest.mark.slow
def test_a_law_follows_what_it_reads_and_a_fit_keeps_its_own():
    powers = np.array([1.0])
    family, fits = weibull(lambda: jnp.sum(powers)), {}
    d = family(a=1)
    for power in (1.0, 2.0):
        powers[0] = power  # in place, so that not even the array's identity changes
        fits[power] = bj.fit(family, SAMPLE)
        assert d.logsf(3.0) == pytest.approx(-(3**power))
    for power, fit in fits.items():
        rate = len(X) / np.sum(X**power)
        assert fit.params["a"] == pytest.approx(rate)
        assert fit.distribution.logsf(3.0) == pytest.approx(-rate * 3**power)
        assert fit.family == family
    exact = stats.gamma(len(X), scale=1 / X.sum()).interval(0.95)
    assert fits[1.0].interval("a") == pytest.approx(exact, rel=2e-3)


def test_a_law_that_has_become_invalid_is_refused():
    settings = {"power": 1.0}
    family = weibull(lambda: settings["power"])
    settings["power"] = -1.0
    with pytest.raises(ValueError, match="F decreases"):
        bj.loglik(family(a=1), SAMPLE)


def test_a_changed_rule_for_a_derivative_is_seen():
    factor = types.SimpleNamespace(value=1.0)
    same = jax.custom_jvp(lambda a: a)
    same.defjvp(lambda primals, tangents: (primals[0], factor.value * tangents[0]))
    family = bj.custom_family("mine", logsf=lambda x, a: -same(a) * x, params={"a": "positive"}, support="positive")
    assert jax.grad(lambda a: family(a).logsf(2.0))(1.0) == pytest.approx(-2)
    factor.value = 3.0
    assert jax.grad(lambda a: family(a).logsf(2.0))(1.0) == pytest.approx(-6)


@pytest.mark.slow
def test_a_target_follows_what_it_reads():
    fit, post = bj.fit(LOMAX, SAMPLE), bj.posterior(LOMAX, SAMPLE)
    rate = np.log1p(X).sum()  # k is Gamma(5, rate), as a pivot and as a posterior

    def window(d):
        return d.sf(start + 1) / d.sf(start)

    for start in (0.5, 3.0):
        ratio = (1 + start) / (2 + start)
        exact = ratio ** np.array(stats.gamma(5, scale=1 / rate).interval(0.95))[::-1]
        assert fit.interval(window) == pytest.approx(exact, rel=2e-3)
        assert post.moment(window) == pytest.approx((1 - np.log(ratio) / rate) ** -5, rel=1e-6)


@pytest.mark.slow
def test_a_prior_follows_what_it_reads_and_a_posterior_keeps_its_own():
    settings, posteriors = {}, {}

    def prior(k):
        return -settings["rate"] * k

    for settings["rate"] in (1.0, 4.0):
        posteriors[settings["rate"]] = bj.posterior(LOMAX, SAMPLE, prior)
    for rate, post in posteriors.items():
        assert post.mean["k"] == pytest.approx(6 / (rate + np.log1p(X).sum()), rel=1e-6)


@pytest.mark.slow
def test_a_prior_that_cannot_be_frozen_is_not_mixed_with_its_successor():
    settings = {"rate": 1.0}
    post = bj.posterior(LOMAX, SAMPLE, lambda k: stats.expon.logpdf(k, scale=1 / settings["rate"]))
    settings["rate"] = 4.0
    with pytest.raises(ValueError, match="the prior has changed"):
        _ = post.mode


def stretched(settings):
    class Stretched(bj.Scheme):
        n: int

        def simulate(self, key, d):
            return bj.Sample.complete(settings["stretch"] * d.sample(key, self.n))

    return Stretched(5)


@pytest.mark.slow
def test_a_study_follows_its_scheme_and_estimator_and_replays_its_own():
    settings, results = {}, {}
    scheme = stretched(settings)

    def first(sample):
        return sample.values[0] + settings["shift"]

    for stretch, shift in ((1.0, 0.0), (2.0, 0.0), (2.0, 7.0)):
        settings.update(stretch=stretch, shift=shift)
        results[stretch, shift] = bj.study(LOMAX(k=2), scheme, estimators=[first], replicates=3, keep=True)
        assert scheme.simulate(0, LOMAX(k=2)).values == pytest.approx(stretch * LOMAX(k=2).sample(0, 5))
    plain = results[1.0, 0.0].per_replicate()["estimate"].to_numpy()
    for (stretch, shift), result in results.items():
        assert result.per_replicate()["estimate"].to_numpy() == pytest.approx(stretch * plain + shift)
        assert result.replay(0).values[0] == pytest.approx(stretch * plain[0])
        assert result.replay(0).scheme is scheme


@pytest.mark.slow
def test_functions_that_are_made_again_need_no_new_program(traces):
    def work():
        family, scheme = weibull(lambda: 1.0), stretched({"stretch": 1.0})
        fit = bj.fit(family, SAMPLE)
        fit.interval(lambda d: d.sf(2.0) / d.sf(1.0), method="log-wald")
        bj.posterior(LOMAX, SAMPLE, lambda k: -k)
        scheme.simulate(0, family(a=1))
        bj.study(family(a=1), scheme, estimators=[lambda sample: sample.values[0]], replicates=3)

    work()
    assert traces
    traces.clear()
    work()
    assert traces == []
