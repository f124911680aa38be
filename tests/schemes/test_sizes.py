"""Absurd sizes are refused at once; below them, cost follows the values seen."""

import pickle

import jax
import numpy as np
import pytest
from scipy import stats

import burrjax as bj
from burrjax.intervals.resampling import scheme_like
from burrjax.numerics.variates import binomial
from burrjax.schemes.stand_ins import Brief, stand_in

HUGE, EXPONENTIAL = 10**10, bj.family("weibull")(c=1, scale=1)
D = bj.burr12.fix(c=1)(k=2)


def small_fit():
    return bj.fit(D.family, bj.RightTypeII(9, 3).observe([0.1, 0.2, 0.4]))


REFUSED = {
    "a complete sample": lambda: bj.Complete(HUGE).simulate(0, D),
    "a study": lambda: bj.study(D, bj.Complete(HUGE)),
    "a Type-I study in which most fail": lambda: bj.study(D, bj.RightTypeI(HUGE, 1.0)),
    "records": lambda: bj.Records(HUGE).simulate(0, D),
    "random censoring": lambda: bj.study(D, bj.RandomCensoring(HUGE, D)),
    "draws": lambda: D.sample(0, (10**5, 10**5)),
    "units": lambda: bj.RightTypeII(10**20, 5),
    "a bootstrap": lambda: small_fit().interval("k", method="bootstrap", resamples=HUGE),
    "a prediction": lambda: small_fit().predict(resamples=HUGE),
    "a test of fit": lambda: bj.goodness_of_fit(small_fit(), resamples=HUGE),
    "a study's bootstrap": lambda: bj.study(D, bj.Complete(5), intervals="bootstrap", resamples=HUGE),
    "replicates": lambda: bj.study(D, bj.Complete(5), replicates=10**20),
    "simulated information": lambda: bj.expected_information(D, bj.BinomialProgressive(5, 3, 0.5), replicates=HUGE),
    "float32": lambda: bj.study(D, bj.RightTypeII(HUGE, 5), dtype="float32"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_absurd_sizes_are_refused_in_words(name):
    with pytest.raises(ValueError, match=r"(limit is|at most) \d[\d,]+"):
        REFUSED[name]()


def draws(scheme, d, count):
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(1), count)
        return jax.device_get(jax.jit(jax.vmap(lambda key: scheme.simulate(key, d)))(keys))


def brief(scheme, d):
    with jax.enable_x64(True):
        return stand_in(scheme, jax.random.key(0), d)


@pytest.mark.parametrize(
    "scheme", [bj.RightTypeI(5000, 0.005), bj.LeftTypeI(5000, 5.3), bj.HybridTypeII(5000, 25, 0.005)], ids=repr
)
def test_a_shortened_timed_test_gives_the_same_samples(scheme):
    short, whole = draws(brief(scheme, EXPONENTIAL), EXPONENTIAL, 4), draws(scheme, EXPONENTIAL, 4)
    assert short.values.shape == (4, 128)
    for index in range(4):
        found, expected = short[index], whole[index]
        np.testing.assert_allclose(found.values[found.mask], expected.values[expected.mask], rtol=1e-12)
        assert found.counts == expected.counts


def test_a_study_of_a_few_failures_among_very_many():
    scheme = bj.RightTypeI(HUGE, 12.5 / HUGE)
    result = bj.study(D, scheme, replicates=4000, keep=True)
    row, sample = result.summary().iloc[0], result.replay(7)
    assert row["mean"] == pytest.approx(2, abs=4 * row["mean_mcse"])  # k̂ is a Poisson count over 12.5
    assert row["mse"] == pytest.approx(25 / 12.5**2, abs=4 * row["mse_mcse"])
    assert result.per_replicate()["estimate"][7] == pytest.approx(sample.counts["exact"] / 12.5)
    assert scheme.observe(sample.values[sample.mask]).counts == sample.counts


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p"), [(7, 0.3), (500_000, 5e-5), (500_000, 0.6), (10**12, 1 - 3e-12)])
def test_binomial_draws(n, p):
    with jax.enable_x64(True):
        found = np.asarray(
            jax.vmap(lambda key: binomial(key, float(n), p))(jax.random.split(jax.random.key(0), 20_000))
        )
    law = stats.binom(n, p)
    cuts = np.unique(law.ppf(np.linspace(0.02, 0.9, 12)))
    expected = np.diff(law.cdf(cuts), prepend=0, append=1) * len(found)
    assert (
        stats.chisquare(np.bincount(np.searchsorted(cuts, found), minlength=len(expected)), expected).pvalue > 1e-3
    )


@pytest.mark.slow
def test_counts_that_are_drawn_at_once_follow_their_schemes():
    n = 10**6
    counts = draws(brief(bj.Inspection(n, [1e-5, 1.0]), EXPONENTIAL), EXPONENTIAL, 2000).counts
    for kind, p in (("left", -np.expm1(-1e-5)), ("right", np.exp(-1))):
        assert abs(np.mean(counts[kind]) - n * p) < 4 * np.sqrt(n * p * (1 - p) / 2000)
    first = draws(brief(bj.DoublyTypeII(n, 9000, n - 9005), EXPONENTIAL), EXPONENTIAL, 2000).values[:, 0]
    assert stats.kstest(-np.expm1(-np.asarray(first)), stats.beta(9001, n - 9000).cdf).pvalue > 1e-3
    removals = draws(
        brief(bj.BinomialProgressive(n + 3, 3, 0.25), EXPONENTIAL), EXPONENTIAL, 2000
    ).terms.right.weight
    np.testing.assert_allclose(np.mean(removals, axis=0) / n, [0.25, 0.1875, 0.5625], atol=5e-5)


def test_survivors_with_no_scheme_are_resampled_as_pools():
    time, event = np.repeat([1e-4, 2e-5, 1e-4, 0.4], [2, 300_000, 200_000, 100]), np.arange(500_102) < 2
    entry = np.where(time == 1e-4, 5e-5, 0.0)
    samples = draws(scheme_like(bj.Sample.right_censored(time, event, entry), EXPONENTIAL), EXPONENTIAL, 2000)
    assert samples.values.shape[1] < 1000
    values, seen = np.asarray(samples.values), np.asarray(samples.mask)
    assert np.all(np.asarray(samples.counts["exact"]) + np.asarray(samples.counts["right"]) == len(time))
    for low, high, expected in ((0, 2e-5, 6), (2e-5, 5e-5, 0), (5e-5, 1e-4, 10), (1e-4, 0.4, 32.96), (0.4, 9, 0)):
        found = np.sum(seen & (values > low) & (values <= high), axis=1).mean()
        assert found == pytest.approx(expected, abs=4 * np.sqrt((expected + 0.01) / 2000))
    assert stats.kstest(values[seen & (values < 2e-5)], stats.uniform(0, 2e-5).cdf).pvalue > 1e-3


def test_values_below_a_limit_are_resampled_as_a_pool():
    sample = bj.Sample.left_censored([10.0, 11.0], [False, True], count=[500_000, 1])
    samples = draws(scheme_like(sample, EXPONENTIAL), EXPONENTIAL, 1000)
    assert np.mean(samples.counts["exact"]) == pytest.approx(500_001 * np.exp(-10), abs=0.6)
    assert stats.kstest(np.asarray(samples.values)[np.asarray(samples.mask)] - 10, "expon").pvalue > 1e-3


def test_a_brief_scheme_that_an_earlier_release_pickled_draws_as_it_did():
    wrapper, scheme = object.__new__(Brief), bj.RightTypeI(5000, 0.005)
    vars(wrapper).update(scheme=scheme, rows=128)
    loaded = pickle.loads(pickle.dumps(wrapper))
    short, whole = loaded.simulate(0, EXPONENTIAL), scheme.simulate(0, EXPONENTIAL)
    assert (loaded, len(short.values), short.counts) == (scheme, 128, whole.counts)
