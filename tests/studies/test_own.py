"""The user's own estimators and intervals. With c = 1, 2k Σ log(1 + x) is χ² with 2n degrees of freedom."""

import functools
import math
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import burrjax as bj
from burrjax.studies import processes

LOMAX = bj.burr12.fix(c=1)
pytestmark = pytest.mark.filterwarnings("ignore:JAX cannot trace")


def by_scipy(data):
    total = np.log1p(data.values).sum()
    return {"k": optimize.brentq(lambda k: len(data.values) / k - total, 1e-3, 1e3, xtol=1e-13)}


def exact(sample, level):
    ends = stats.chi2(2 * len(sample.values)).ppf([(1 - level) / 2, (1 + level) / 2])
    return {"k": ends / (2 * np.log1p(sample.values).sum())}


def exact_in_jax(level, sample):
    lower, upper = stats.chi2(20).ppf([(1 - level) / 2, (1 + level) / 2]) / (2 * jnp.log1p(sample.values).sum())
    return {"k": (lower, upper), "R": (2**-upper, 2**-lower)}


def fussy(sample):
    if sample.values.max() > 5:
        raise RuntimeError("too large")
    return by_scipy(sample)


def table(result, value, by="estimator", target="k"):
    kept = result.per_replicate().query(f"target == {target!r}").drop_duplicates(["replicate", by])
    return kept.pivot(index="replicate", columns=by, values=value)


@pytest.mark.parametrize("widths", [True, False])
def test_own_methods_stand_beside_ours_on_the_same_replicates(small, widths):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = small(
            replicates=200, level=0.8, widths=widths, keep=True, targets={"k": "k", "R": "sf(1)"},
            estimators=["mle", by_scipy], intervals={"host": exact, "ACI": "wald", "traced": exact_in_jax},
        )  # fmt: skip
    (notice,) = said
    assert "the estimator 'by_scipy' and the interval 'host'," in str(notice.message)
    assert "slower" in str(notice.message)
    k = table(result, "estimate")
    np.testing.assert_allclose(k["by_scipy"], k["mle"], rtol=1e-9)
    np.testing.assert_allclose(table(result, "estimate", target="R")["by_scipy"], 2 ** -k["mle"], rtol=1e-8)
    lower, upper = np.outer(stats.chi2(20).ppf([0.1, 0.9]) / 20, k["mle"])
    for method in ("host", "traced"):
        expected = {"lower": lower, "upper": upper} if widths else {"side": 1.0 * (lower > 2) - (upper < 2)}
        for name, values in expected.items():
            np.testing.assert_allclose(table(result, name, "method")[method], values, rtol=1e-9)
    summary = result.summary(warn=False).query("estimator == 'mle'").set_index(["target", "method"])
    assert summary["answered"]["R"].to_dict() == {"host": 0, "ACI": 1, "traced": 1}
    assert summary["answered"]["k"].index.tolist() == ["host", "ACI", "traced"]
    assert summary["coverage"]["R", "traced"] == summary["coverage"]["k", "host"]
    assert summary["coverage"]["k", "ACI"] == np.mean(abs(k["mle"] - 2) < stats.norm.ppf(0.9) * k["mle"] / 10**0.5)


def test_a_numpy_function_gets_no_padding_even_if_it_could_be_traced():
    def careless(sample):
        return np.sum(sample.values) / len(sample.values)

    def guarded(sample):
        try:
            return float(sample.counts["exact"])
        except Exception:
            return math.nan

    def heedful(sample):
        return np.sum(sample.values * sample.weights)

    schemes, estimators = bj.RightTypeI(10, 1.0), [careless, guarded, heedful]
    with pytest.warns(UserWarning, match="trace the estimator 'careless' and the estimator 'guarded', so"):
        result = bj.study(LOMAX(k=2), schemes, estimators=estimators, replicates=30, keep=True)
    seen = [sample.values[sample.mask] for sample in map(result.replay, range(30))]
    np.testing.assert_allclose(table(result, "estimate"), [[x.mean(), len(x), x.sum()] for x in seen], rtol=1e-12)


def test_errors_are_counted_and_kept_with_their_replicates(small, tmp_path):
    def backward(sample):
        return (3, 1) if sample.values.min() < 0.002 else (1, 3)

    result = small(replicates=150, estimators=[fussy], intervals=[backward], store=tmp_path)
    samples = [result.replay(index).values for index in range(150)]
    large, early = np.flatnonzero(np.max(samples, axis=1) > 5), np.flatnonzero(np.min(samples, axis=1) < 0.002)
    for each in (result, bj.open_study(tmp_path)):
        errors = each.errors().set_index("label")
        assert errors["replicate"]["fussy"].tolist() == large.tolist()
        assert errors["replicate"]["backward"].tolist() == early.tolist()
        assert set(errors["message"]["fussy"]) == {"RuntimeError: too large"}
        with pytest.warns(UserWarning, match=f"in {len(large)} of 150 replicates.*replicate {large[0]} of cell 0"):
            row = each.summary().iloc[0]
        assert row[["estimated", "answered"]].tolist() == pytest.approx(
            [1 - len(large) / 150, 1 - len(early) / 150]
        )
        assert row["errors"] == len(large) + len(early)
        assert "too large" in str(each)


def test_an_estimator_may_give_a_target_itself(small):
    def umvue(xp, sample):
        total = xp.log1p(sample.values).sum()
        return {"k": 9 / total, "sf(1)": xp.maximum(1 - math.log(2) / total, 0) ** 9}

    estimators = {"mle": "mle", **{xp.__name__: functools.partial(umvue, xp) for xp in (np, jnp)}}
    result = small(replicates=50, estimators=estimators, targets={"k": "k", "R": "sf(1)", "S": "sf(3)"}, keep=True)
    k = table(result, "estimate")["mle"]
    for label in ("numpy", "jax.numpy"):
        np.testing.assert_allclose(table(result, "estimate", target="R")[label], (1 - math.log(2) * k / 10) ** 9)
        np.testing.assert_allclose(table(result, "estimate", target="S")[label], 4 ** (-0.9 * k))


def test_arguments_are_given_by_name_and_draws_follow_the_replicate(small):
    estimators = {
        "traced": lambda sample, key: jax.random.uniform(key),
        "host": lambda data, *, key: float(jax.random.uniform(key)),
        "numpy": lambda sample, rng: rng.random(),
        "own default": lambda sample, level=0.25: level,
        "any name": lambda key: key.values[0],
    }
    intervals = {"given": lambda level, side: (level, np.inf if side == "lower" else 0)}
    first, again = (
        small(replicates=40, estimators=estimators, intervals=intervals, side="lower", keep=True, chunk_size=size)
        for size in (40, 7)
    )
    found = table(first, "estimate")
    pd.testing.assert_frame_equal(found, table(again, "estimate"))
    np.testing.assert_array_equal(found["traced"], found["host"])
    assert found["traced"].nunique() == found["numpy"].nunique() == 40
    assert set(found["own default"]) == {0.25}
    assert found["any name"][5] == pytest.approx(first.replay(5).values[0])
    assert set(table(first, "lower", "method")["given"]) == {0.95}


def test_a_store_knows_an_untraced_function(small, tmp_path, computed):
    def run(cap=1e6, label="mine", **settings):
        def capped(sample):
            return {"k": (0, min(float(sample.values[0]), cap))}

        noisy = {"noisy": lambda sample: np.random.default_rng().random()}
        return small(estimators=noisy, intervals={label: capped}, store=tmp_path, **settings)

    run(replicates=25)
    run(replicates=50)
    assert computed == [(0, 25), (25, 50)]
    with pytest.raises(ValueError, match="the interval 'mine' has changed"):
        run(cap=2e6, replicates=50)
    with pytest.raises(ValueError, match="interval_labels"):
        run(label="other", replicates=50)


@pytest.mark.slow
def test_other_processes_give_the_same_table(small):
    settings = {"replicates": 100, "estimators": ["mle", fussy], "intervals": [exact, lambda sample: (1, 3)]}
    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # a worker cannot import it
    with ProcessPoolExecutor(2) as pool:
        remote, local = small(executor=pool, **settings), small(**settings)
    pd.testing.assert_frame_equal(remote.summary(warn=False), local.summary(warn=False))
    pd.testing.assert_frame_equal(remote.errors(), local.errors())


@pytest.mark.slow
def test_long_work_is_spread_over_processes(small, monkeypatch):
    monkeypatch.setattr(processes, "_WORTH_A_PROCESS", 1e-9)
    estimators = {"where": lambda sample: float(sample.values[0]) * 0 + os.getpid()}
    found = [small(replicates=100, estimators=estimators, keep=True, threads=count) for count in (1, 2)]
    assert [table(each, "estimate")["where"].nunique() for each in found] == [1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": [lambda sample: np.sort(sample.values)]}, r"one number for each of \(k\)"),
        ({"estimators": [lambda sample: {"kk": np.median(sample.values)}]}, "Did you mean 'k'"),
        ({"estimators": [lambda sample: sample.valus]}, "valus"),
        ({"intervals": [lambda sample: 2.0]}, "a lower and an upper end"),
        ({"intervals": [lambda sample: (1, 2)], "targets": ["k", "mean"]}, "a dict by target"),
        ({"intervals": [lambda sample, alpha: (1, 2)]}, "needs an argument 'alpha'"),
        ({"intervals": {"none": "wald"}}, "rows with no interval"),
        ({"intervals": {"ACI": "walt"}}, "Did you mean 'wald'"),
    ],
)
def test_mistakes_are_refused_before_the_study_runs(small, options, message):
    with pytest.raises((ValueError, TypeError, AttributeError), match=message):
        small(**options)


@pytest.mark.parametrize("family", [bj.burr12.fix(c=3), LOMAX.scaled().fix(scale=100)])
def test_a_target_is_not_evaluated_without_the_parameters_that_an_estimator_returned(small, family):
    with pytest.raises(ValueError, match=r"its own (c|scale), but the study evaluates targets at (c|scale) = 1\."):
        small(estimators=lambda sample: family(k=jnp.mean(sample.values)), targets="ppf(0.5)", replicates=1)


def test_a_distribution_may_spell_out_a_fixed_parameter(small):
    result = small(estimators=lambda sample: bj.burr12(c=1, k=0.5), targets="ppf(0.5)", replicates=1)
    assert result.summary()["mean"][0] == pytest.approx(3)


def test_float32_never_mixes_the_samples_that_jax_random_draws_in_two_precisions():
    def truth(key):
        return {"k": 1 + jax.random.uniform(key)}

    run = functools.partial(bj.study, LOMAX, bj.Complete(10), truth_from=truth, dtype="float32", replicates=2)
    for estimator in (by_scipy, bj.Bayes(bj.GammaPrior(k=(3, 2)))):
        with pytest.raises(ValueError, match="would see other samples"):
            run(estimators=estimator)
    result = run(keep=True)
    assert result.per_replicate()["estimate"][1] == pytest.approx(by_scipy(result.replay(1))["k"], rel=1e-4)


@pytest.mark.slow
def test_float32_takes_a_scheme_that_draws_alike_in_both_precisions():
    class Own(bj.Scheme):
        def simulate(self, key, d):
            return bj.Complete(10).simulate(key, d)

    result = bj.study(LOMAX(k=2), Own(), estimators=["mle", by_scipy], dtype="float32", replicates=5)
    first, second = result.summary()["mean"]
    assert first == pytest.approx(second, rel=1e-4)
