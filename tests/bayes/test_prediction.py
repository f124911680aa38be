"""Bayes prediction. With a gamma prior on a power, a wait mixes to a sum of Lomax laws."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import burrjax as bj

X, REMOVALS = np.array([0.2, 0.5, 0.9, 1.4]), [2, 0, 1, 3]
RATED = bj.family("exponential").fix(loc=0)
LOMAX, PRIOR = bj.burr12.fix(c=1), bj.GammaPrior(k=(3, 2))
SHAPE, RATE = 3 + 4, 2 + np.log1p(X) @ np.add(REMOVALS, 1)


@pytest.fixture(scope="module")
def post():
    return bj.posterior(LOMAX, bj.Progressive(REMOVALS).observe(X), PRIOR)


def beyond(y, start, gammas):
    shares = [np.prod([h / (h - g) for h in gammas if h != g]) for g in gammas]
    wait = np.log1p(y) - np.log1p(start)
    return sum(share * (1 + g * wait / RATE) ** -SHAPE for share, g in zip(shares, gammas, strict=True))


@pytest.mark.parametrize(
    ("wanted", "start", "gammas"),
    [
        ({}, 1.4, [3]),
        ({"rank": 2, "stage": 1}, 0.2, [2, 1]),
        pytest.param({"rank": 3, "future": bj.Progressive([4, 1, 2])}, 0, [10, 5, 3], marks=pytest.mark.slow),
    ],
)
def test_intervals_and_medians(post, wanted, start, gammas):
    found = post.predict(**wanted)
    np.testing.assert_allclose(beyond(np.array([*found, found.point]), start, gammas), [0.975, 0.025, 0.5], 1e-5)
    assert post.predict(**wanted, side="upper", level=0.975) == pytest.approx((start, found.upper))


def test_a_mean_is_finite_only_if_it_exists(post):
    assert post.moment(bj.Future()) == np.inf
    expected = integrate.quad(lambda y: np.exp(-y) * (1 - beyond(y, 1.4, [3])), 1.4, np.inf)[0]
    assert post.linex(bj.Future(), 1) == pytest.approx(-np.log(expected), rel=1e-5)


@pytest.mark.slow
def test_other_summaries(post):
    def quantile(p, start=1.4, gammas=(3,)):
        return optimize.brentq(lambda y: 1 - beyond(y, start, gammas) - p, start, 1e12, xtol=1e-13)

    assert post.moment(bj.Future(), central=0.9) == pytest.approx(integrate.quad(quantile, 0.05, 0.95)[0] / 0.9)
    assert post.cdf(bj.Future(), [1.0, 2.0]) == pytest.approx([0, 1 - beyond(2.0, 1.4, [3])])
    assert post.predict(method="highest-density") == pytest.approx((1.4, quantile(0.95)))
    new = (0, [10, 9, 8])
    best = optimize.minimize_scalar(lambda p: quantile(p + 0.9, *new) - quantile(p, *new), bounds=(0, 0.09)).x
    found = post.predict(3, 0.9, future=bj.Complete(10), method="highest-density")
    assert found == pytest.approx((quantile(best, *new), quantile(best + 0.9, *new)), rel=2e-3)


@pytest.mark.slow
def test_two_parameters_under_a_hybrid_scheme_against_a_plain_grid():
    sample = bj.HybridTypeI(10, 6, 1.5).observe(X)
    found = bj.posterior(bj.burr12, sample, bj.GammaPrior(c=(4, 2), k=(3, 2))).predict(rank=3)
    c, k = np.meshgrid(*[np.linspace(0.005, 9, 900)] * 2)
    weights = stats.gamma.pdf(c, 4, scale=0.5) * stats.gamma.pdf(k, 3, scale=0.5) * stats.burr12.sf(1.5, c, k) ** 6
    weights = weights * np.prod([stats.burr12.pdf(x, c, k) for x in X], axis=0)
    for y, p in zip([*found, found.point], [0.025, 0.975, 0.5], strict=True):
        failed = 1 - stats.burr12.sf(y, c, k) / stats.burr12.sf(1.5, c, k)
        assert np.average(stats.binom.sf(2, 6, failed), weights=weights) == pytest.approx(p, abs=1e-5)


@pytest.mark.slow
def test_the_left_side_an_arm_and_a_row():
    """Under the prior 1/θ the intervals are the frequentist's, from Snedecor's F."""
    tails = np.array([0.025, 0.975])
    post, hazards = bj.posterior(bj.burr10, bj.LeftTypeII(7, 4).observe(X)), -np.log(-np.expm1(-(X**2)))
    waits = -np.log(-np.expm1(-(np.array(post.predict()) ** 2))) - hazards[0]
    assert stats.f.sf(3 * waits * 4 / (hazards.sum() + 3 * hazards[0]), 2, 8) == pytest.approx(tails, rel=1e-4)

    exact = 1.4 + stats.f.ppf(tails, 2, 8) * (X.sum() + 2.8) / 4 / 2
    samples = {"a": bj.RightTypeII(6, 4).observe(X), "b": bj.Complete(3).observe([1, 2, 3])}
    post = bj.posterior(bj.Model.by_group(RATED, ["a", "b"]), samples)
    assert post.predict(arm="a") == pytest.approx(exact, rel=1e-5)
    assert post.moment(bj.Future(arm="a")) == pytest.approx(1.4 + (X.sum() + 2.8) / 3 / 2, rel=1e-5)
    lindley = 1.4 + (X.sum() + 2.8) / 4 * (1 + 1 / 4) / 2
    assert post.moment(bj.Future(arm="a"), method="lindley") == pytest.approx(lindley, rel=1e-5)

    sample = bj.Sample.right_censored([*X, 1.4, 3, 5], [1, 1, 1, 1, 0, 1, 1], count=[1, 1, 1, 1, 2, 1, 1])
    post = bj.regress(RATED, sample, {"volts": [30] * 5 + [20] * 2}, scale="volts").posterior()
    assert post.predict(at={"volts": 30}) == pytest.approx(exact, rel=1e-4)
    with pytest.raises(ValueError, match="give at="):
        post.predict()


@pytest.mark.slow
def test_means_on_the_whole_line():
    """A logistic law is symmetric, so one more unit has the mean of the location."""
    post = bj.posterior(
        bj.burr2.shifted().scaled().fix(k=1), bj.Sample.complete([47, 49, 50, 50.5, 51, 52, 54, 58])
    )
    assert post.moment(bj.Future(future=bj.Complete(1))) == pytest.approx(post.mean["loc"])


def test_a_loss_of_one_s_own_is_refused():
    estimator = bj.Bayes(PRIOR, loss=lambda estimate, truth: abs(estimate - truth))
    with pytest.raises(ValueError, match="no estimate under a loss of your own"):
        bj.study(LOMAX(k=2), bj.RightTypeII(6, 4), targets=bj.Future(), estimators=estimator)


def test_a_study_gives_each_replicate_its_posterior_s_figures():
    estimators = {"mean": bj.Bayes(PRIOR), "median": bj.Bayes(PRIOR, median=True), "L": bj.Bayes(PRIOR, linex=1)}
    scheme, targets = bj.HybridTypeI(6, 5, 1.0), {"k": "k", "Y": bj.Future(2)}
    settings = {"estimators": estimators, "targets": targets, "intervals": "credible", "keep": True}
    result = bj.study(LOMAX, scheme, truth_from=PRIOR, replicates=400, **settings)
    row = result.summary(warn=False).set_index(["target", "estimator"]).loc["Y", "median"]
    assert abs(row["coverage"] - 0.95) < 3.5 * row["coverage_mcse"]
    rows = result.per_replicate().query("target == 'Y'")
    assert rows.query("estimator == 'mean'")["estimate"].isna().all()
    assert (rows["truth"].isna() == rows["lower"].isna()).all()
    rows = rows.query(f"replicate == {rows.dropna(subset='truth')['replicate'].min()}").set_index("estimator")
    post = bj.posterior(LOMAX, result.replay(rows["replicate"].iloc[0]), PRIOR)
    found = post.predict(2)
    assert tuple(rows.loc["median", ["lower", "upper", "estimate"]]) == pytest.approx((*found, found.point), 1e-3)
    assert rows.loc["L", "estimate"] == pytest.approx(post.linex(bj.Future(2), 1), 1e-3)


def test_the_density_of_one_more_unit(post):
    """log(1 + Y) is a Lomax variable, of the posterior's shape and rate."""
    expected = stats.lomax(SHAPE, scale=RATE).pdf(np.log1p(2.0)) / 3
    assert post.density(bj.Future(future=bj.Complete(1)), 2.0) == pytest.approx(expected, rel=1e-6)
