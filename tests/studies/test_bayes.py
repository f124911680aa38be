"""`Bayes` estimators in a study.

With c = 1 known and a gamma prior, k is a gamma given the data, so every figure has a closed form.
"""

import functools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import burrjax as bj

LOMAX, SCHEME, PRIOR = bj.burr12.fix(c=1), bj.Complete(10), bj.GammaPrior(k=(3, 2))
ESTIMATORS = {
    "ML": "mle",
    "SE": bj.Bayes(PRIOR),
    "LINEX": bj.Bayes(PRIOR, linex=1),
    "GE": bj.Bayes(PRIOR, entropy=1),
    "median": bj.Bayes(PRIOR, median=True),
}
run = functools.partial(
    bj.study, schemes=SCHEME, estimators=ESTIMATORS, targets=["k", "sf(3)"], intervals=["wald", "credible", "hpd"]
)


@pytest.fixture(scope="module")
def result():
    return run(LOMAX(k=2), replicates=100, keep=True)


def figures(rows, replicate, estimator, target, method="credible"):
    chosen = rows.query("replicate == @replicate and estimator == @estimator and target == @target")
    return chosen.query("method == @method")[["estimate", "lower", "upper"]].to_numpy()[0]


def test_each_loss_and_interval_has_its_closed_form(result):
    rows = result.per_replicate()
    for index in range(5):
        rate, found = 2 + np.log1p(result.replay(index).values).sum(), functools.partial(figures, rows, index)
        k = stats.gamma(13, scale=1 / rate)
        exact = {"SE": 13 / rate, "LINEX": 13 * np.log1p(1 / rate), "GE": 12 / rate, "median": k.median()}
        assert {label: found(label, "k")[0] for label in exact} == pytest.approx(exact, rel=1e-4)
        assert found("SE", "sf(3)")[0] == pytest.approx((1 + np.log(4) / rate) ** -13, rel=1e-5)
        assert found("GE", "sf(3)")[1:] == pytest.approx(4 ** -k.ppf([0.975, 0.025]), rel=1e-3)
        below = optimize.brentq(lambda p, k=k: k.pdf(k.ppf(p)) - k.pdf(k.ppf(p + 0.95)), 1e-6, 0.049)
        assert found("SE", "k", "hpd")[1:] == pytest.approx(k.ppf([below, below + 0.95]), rel=1e-3)


def test_each_estimator_has_its_own_methods(result):
    summary = result.summary(warn=False)
    methods = {label: list(dict.fromkeys(rows["method"])) for label, rows in summary.groupby("estimator")}
    assert methods == {label: ["wald"] if label == "ML" else ["credible", "hpd"] for label in ESTIMATORS}
    assert not summary["plug_in"].any()


def test_the_wide_table(result):
    header, _, first, second, _, caption = result.to_markdown(layout="wide").splitlines()
    assert header.startswith("| target | ML bias | ML MSE | SE bias")
    assert header.endswith("| credible length | credible coverage | hpd length | hpd coverage |")
    assert (first.split()[1], second.split()[1]) == ("k", "sf(3)")
    assert caption.startswith("100 replicates, seed 0: burr12 with c = 1, k = 2; Complete with n = 10")
    assert "Every replicate has an estimate" in caption


@pytest.mark.slow
@pytest.mark.parametrize("source", [PRIOR, lambda key: {"k": jax.random.gamma(key, 3.0) / 2}])
def test_with_the_truth_drawn_from_the_prior_coverage_is_exact_and_the_risk_is_known(source, tmp_path):
    result = run(LOMAX, truth_from=source, replicates=20_000, keep=True, store=tmp_path)
    truths = result.per_replicate().query("estimator == 'ML' and target == 'k'")["truth"]
    assert stats.kstest(truths, stats.gamma(3, scale=0.5).cdf).pvalue > 1e-3
    summary = bj.open_study(tmp_path).summary(warn=False).query("estimator == 'SE'")
    assert np.all(abs(summary["coverage"] - 0.95) < 4 * summary["coverage_mcse"])
    assert np.all(abs(summary["bias"]) < 4 * summary["bias_mcse"])
    row = summary.iloc[0]
    assert abs(row["mse"] - 3 * 4 / (4 * 14)) < 4 * row["mse_mcse"]  # a(a + 1)/(b²(a + n + 1))
    assert summary[["truth", "mean", "lower"]].isna().all().all()


def bounded(c, k):
    return 3 * jnp.log(c) - 2 * c + jnp.where(k < 5, 0.0, -jnp.inf)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "scheme", "prior", "targets"),
    [
        pytest.param(
            bj.burr12(2, 1.5),
            bj.AdaptiveProgressive([1] * 10, 0.5),
            bj.GammaPrior(c=(4, 2), k=(3, 2)),
            ["c", "sf(3)"],
            marks=pytest.mark.cited,
        ),
        (bj.burr12(2, 1.5), bj.RightTypeII(30, 20), bounded, ["k", "hazard(0.5)"]),
        (
            bj.burr12.scaled()(2, 2, 9),
            bj.Complete(20),
            bj.GammaPrior(c=(4, 2), k=(2, 1), scale=(2, 0.2)),
            ["c", "sf(5)"],
        ),
    ],
)
def test_it_agrees_with_posterior(truth, scheme, prior, targets):
    estimators = {"SE": bj.Bayes(prior), "LINEX": bj.Bayes(prior, linex=1)}
    result = bj.study(
        truth, scheme, estimators=estimators, targets=targets, intervals="credible", replicates=3, keep=True
    )
    for index in range(3):
        post, found = bj.posterior(truth.family, result.replay(index), prior), result.per_replicate()
        for target in targets:
            expected = [post.moment(target), *post.interval(target)]
            assert figures(found, index, "SE", target) == pytest.approx(expected, rel=1e-3)
            assert figures(found, index, "LINEX", target)[0] == pytest.approx(post.linex(target, 1), rel=1e-3)


def test_an_infinite_mean_is_no_estimate_and_a_plug_in_is_labelled(tmp_path):
    """A quantile grows as e^(1/k) when k → 0, so it has no mean under a gamma."""
    prior = bj.ConjugatePrior(k_shape=3, k_rate=2)
    result = bj.study(
        LOMAX(k=2),
        SCHEME,
        estimators=[prior, bj.Bayes(prior)],
        targets=["k", "ppf(0.5)"],
        replicates=50,
        store=tmp_path,
    )
    for each in (result, bj.open_study(tmp_path)):
        summary = each.summary(warn=False)
        assert summary["estimated"].tolist() == [1, 1, 1, 0]
        assert summary["plug_in"].tolist() == [False, True, False, False]
        assert "bayes (plug-in)" in str(each)
    assert summary["mean"][0] == pytest.approx(summary["mean"][2], rel=1e-6)


def central_mean(function, law, mass):
    low, high = law.interval(mass)
    return law.expect(function, lb=low, ub=high, conditional=True)


def median_of_lomax(k):
    return 2 ** (1 / k) - 1


def test_an_infinite_mean_is_missing_and_that_of_the_central_mass_is_labelled(tmp_path):
    estimators = {
        "SE": bj.Bayes(PRIOR),
        "T": bj.Bayes(PRIOR, central=0.99),
        "L": bj.Bayes(PRIOR, linex=-1, central=0.9),
    }
    study = functools.partial(bj.study, LOMAX(k=2), SCHEME, targets="ppf(0.5)", replicates=3, store=tmp_path)
    result = study(estimators=estimators, keep=True)
    k = stats.gamma(13, scale=1 / (2 + np.log1p(result.replay(2).values).sum()))
    exact = {
        "SE": np.nan,
        "T (central 99%)": central_mean(median_of_lomax, k, 0.99),
        "L (central 90%)": np.log(central_mean(lambda k: np.exp(median_of_lomax(k)), k, 0.9)),
    }
    rows = result.per_replicate().query("replicate == 2")
    assert dict(zip(rows["estimator"], rows["estimate"], strict=True)) == pytest.approx(
        exact, rel=1e-3, nan_ok=True
    )
    with pytest.warns(UserWarning, match=r"missing for ppf\(0.5\) by SE in cell 0:.*median=True.*central=0.99"):
        assert bj.open_study(tmp_path).summary()["estimator"].tolist() == list(exact)
    assert [spec for _, spec in json.loads((tmp_path / "study.json").read_text())["design"]["estimators"][:2]] == [
        {"loss": "mean", "setting": 0.0, "prior": {"gammas": {"k": [3.0, 2.0]}}, **more}
        for more in ({}, {"central": 0.99})
    ]


def test_a_study_that_samples_has_the_closed_form_and_no_infinite_mean(monkeypatch):
    """One parameter is sampled as four would be, since that compiles in a fraction of the time."""
    monkeypatch.setattr("burrjax.bayes.rules._MOST_FOR_LATTICE", 0)
    truth = bj.burr12.fix(c=2)(k=2)
    result = bj.study(
        truth, bj.Complete(3), estimators=bj.Bayes(PRIOR), targets=["k", "mean"], replicates=1, keep=True
    )
    k, mean = result.per_replicate()["estimate"]
    assert (
        1e-5 < abs(k * (2 + np.log1p(result.replay(0).values ** 2).sum()) / 6 - 1) < 0.05
    )  # a grid would be closer
    assert np.isnan(mean)


@pytest.mark.slow
def test_a_weibull_scale_has_no_mean_under_the_default_prior():
    """Given c, scale^−c is a gamma of shape n, so the scale's mean is infinite wherever c ≤ 1/n."""
    estimators = [bj.Bayes(), bj.Bayes(linex=1), bj.Bayes(entropy=1), bj.Bayes(central=0.99)]
    truth = bj.family("weibull")(c=2, scale=1)
    result = bj.study(truth, bj.Complete(20), estimators=estimators, replicates=64, keep=True)
    assert result.summary(warn=False)["estimated"].tolist() == [1, 0, 1, 1, 1, 0, 1, 1]
    post = bj.posterior(truth.family, result.replay(0))
    assert result.per_replicate()["estimate"][7] == pytest.approx(post.moment("scale", central=0.99), rel=1e-3)


@pytest.mark.slow
def test_an_improper_posterior_gives_no_figure():
    """As k and the scale grow, the likelihood tends to a Weibull law's, and the prior 1/(k × scale) is level."""
    estimator = bj.Bayes(bj.GammaPrior(c=(2, 1)))
    result = bj.study(
        bj.burr12.scaled()(2, 1, 3), bj.Complete(100), estimators=estimator, intervals="credible", replicates=50
    )
    with pytest.warns(UserWarning, match="For an improper one, give a proper prior"):
        assert not result.summary()[["estimated", "answered"]].to_numpy().any()


@pytest.mark.parametrize("settings", [{"central": 1}, {"central": 0}, {"central": 0.9, "median": True}])
def test_bad_central_masses(settings):
    with pytest.raises(ValueError, match="central"):
        bj.Bayes(**settings)


def test_a_store_knows_its_prior(tmp_path):
    def study(rate):
        estimator = bj.Bayes(lambda k: 2 * jnp.log(k) - rate * k)
        return bj.study(LOMAX(k=2), SCHEME, estimators=estimator, replicates=20, store=tmp_path)

    assert study(2.0).summary(warn=False).equals(study(2.0).summary(warn=False))
    with pytest.raises(ValueError, match="the prior of 'posterior mean' has changed"):
        study(2.1)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"estimators": lambda k: -k}, TypeError, r"bj\.Bayes"),
        ({"estimators": lambda params: -params["k"]}, TypeError, r"bj\.Bayes"),
        ({"estimators": PRIOR}, TypeError, r"bj\.Bayes"),
        ({"intervals": "hpd"}, ValueError, r"needs a bj\.Bayes"),
        ({"estimators": bj.Bayes(lambda k: -special.gammaln(k))}, TypeError, "must be traceable"),
        ({"estimators": bj.Bayes(bj.GammaPrior(a=(1, 1)))}, ValueError, "settings for a"),
        ({"truth_from": bj.GammaPrior(k=(0, 1))}, ValueError, "proper prior"),
        ({"truth_from": lambda c, k: -k}, TypeError, "a log-density cannot"),
    ],
)
def test_refusals(settings, error, message):
    with pytest.raises(error, match=message):
        bj.study(LOMAX(k=2), SCHEME, **settings)
