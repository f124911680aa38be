"""NumPy and compiled code reach the same verdicts and figures, and a first answer waits for no compiler."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import burrjax as bj

FAMILIES = {
    "XII": bj.burr12.scaled(),
    "III": bj.burr3.scaled(),
    "X": bj.burr10.scaled(),
    "II": bj.burr2.shifted().scaled(),
    "shifted Weibull": bj.family("weibull").shifted(),
    "generalized gamma": bj.family("generalized_gamma"),
    "exponentiated XII": bj.burr12.exponentiated(),
}


def hard_samples(count):
    """Few values, in any unit, from laws at or near the families' limits."""
    rng = np.random.default_rng(24)
    for index in range(count):
        n = rng.choice([6, 10, 25])
        x = [rng.weibull(1.5, n), 1 + rng.pareto(2, n), rng.lognormal(0, 2, n), rng.uniform(size=n)][index % 4]
        x, end = x * 10.0 ** rng.integers(-4, 5), rng.uniform(0.6, 0.95)
        yield bj.Sample.right_censored(np.minimum(x, np.quantile(x, end)), event=x < np.quantile(x, end))


def each_way(monkeypatch, function):
    for way in ("never", "always"):
        monkeypatch.setenv("BURRJAX_COMPILE", way)
        yield function()


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", FAMILIES)
def test_verdicts_on_hard_samples(name, monkeypatch):
    def fits():
        return [bj.fit(FAMILIES[name], sample, warn=False) for sample in hard_samples(40)]

    for one, other in zip(*each_way(monkeypatch, fits), strict=True):
        assert (one.status, one.limit and one.limit.family) == (other.status, other.limit and other.limit.family)
        assert_allclose(one.loglik, other.loglik, atol=1e-6)
        assert_allclose(list(one.params.values()), list(other.params.values()), rtol=1e-6)
        assert_allclose(one.cov, other.cov, rtol=1e-4)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", ["XII", "X", "III"])
def test_intervals_on_hard_samples(name, monkeypatch):
    def ends():
        fits = [bj.fit(FAMILIES[name], sample, warn=False) for sample in hard_samples(8)]
        return [fit.interval(target, method="profile") for fit in fits for target in ("k", "ppf(0.1)")]

    assert_allclose(*each_way(monkeypatch, ends), rtol=1e-4)


def test_a_store_begun_one_way_is_finished_the_other(tmp_path, monkeypatch):
    def run(way, replicates, store=None):
        monkeypatch.setenv("BURRJAX_COMPILE", way)
        law, scheme = bj.burr3(c=2, k=0.6), bj.LeftTypeII(100, 80)
        return bj.study(law, scheme, replicates=replicates, seed=3, store=store, chunk_size=100).summary()

    run("never", 300, tmp_path)
    pd.testing.assert_frame_equal(run("always", 600, tmp_path), run("never", 600), rtol=1e-6)


def test_first_answers_compile_no_kernel(traces, compilations):
    sample = bj.Sample.complete(bj.burr12(c=2, k=1.5).sample(1, 137))
    fit = bj.fit(bj.burr12, sample)
    fit.interval("ppf(0.1)")
    bj.goodness_of_fit(fit)
    bj.posterior(bj.burr12, sample).interval("c")
    bj.expected_information(fit.distribution, bj.Progressive([2, 0, 3]))
    bj.study(fit.distribution, bj.RightTypeII(30, 20), replicates=1000).summary()
    assert "solve" in traces
    assert not {f"jit({name})" for name in traces} & {each["fun_name"] for each in compilations}


def test_a_slight_study_repeats_every_digit_whatever_went_before(monkeypatch, traces):
    def run():
        return bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=1000, chunk_size=200, keep=True)

    first, _ = each_way(monkeypatch, run)
    monkeypatch.delenv("BURRJAX_COMPILE")
    again = run()
    pd.testing.assert_frame_equal(again.per_replicate(), first.per_replicate(), check_exact=True)
    pd.testing.assert_frame_equal(again.summary(), first.summary(), check_exact=True)
