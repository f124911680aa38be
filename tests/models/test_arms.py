"""Models of several samples, against closed forms and SciPy's likelihoods."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import burrjax as bj

WEIBULL = bj.family("weibull")
Z = stats.norm.ppf(0.975)
KNOWN_C = bj.Model(
    lambda k_x, k_y: {"strength": bj.burr12(c=2, k=k_x), "stress": bj.burr12(c=2, k=k_y)},
    params={"k_x": "positive", "k_y": "positive"},
)
SCHEMES = {"strength": bj.RightTypeII(12, 8), "stress": bj.Progressive([2, 0, 0, 0, 3])}
X, Y = np.array([0.21, 0.35, 0.5, 0.58, 0.8, 0.93, 1.2, 1.6]), np.array([0.1, 0.22, 0.31, 0.45, 0.52])
SAMPLES = {"strength": SCHEMES["strength"].observe(X), "stress": SCHEMES["stress"].observe(Y)}
EXPOSURES = np.log1p(X**2) @ [1, 1, 1, 1, 1, 1, 1, 5], np.log1p(Y**2) @ [3, 1, 1, 1, 4]


def reliability(m):
    return bj.exceeds(m["strength"], m["stress"])


def highest(function, start):
    start = optimize.minimize(lambda x: -function(x), start, method="Nelder-Mead").x
    found = optimize.minimize(lambda x: -function(x), start, method="BFGS", jac="3-point", tol=1e-10)
    return found.x, -found.fun


@pytest.fixture(scope="module")
def fit():
    return bj.fit(KNOWN_C, SAMPLES)


def test_with_c_known_each_k_is_failures_over_exposure(fit):
    k = np.array([8, 5]) / EXPOSURES
    assert list(fit.params.values()) == pytest.approx(k, rel=1e-10)
    assert fit.cov == pytest.approx(np.diag(k**2 / [8, 5]), abs=1e-9)
    assert fit.estimate(reliability) == pytest.approx(k[1] / k.sum(), rel=1e-12)
    assert fit.distribution["stress"].params == pytest.approx({"c": 2, "k": k[1]})
    assert fit.bic == pytest.approx(2 * np.log(22) - 2 * bj.loglik(fit.distribution, SAMPLES))
    assert bj.observed_information(KNOWN_C(1, 2), SAMPLES) == pytest.approx(np.diag([8, 5 / 4]))


def test_rstar_for_reliability_agrees_with_the_exact_f_interval(fit):
    ratio = fit.params["k_y"] / fit.params["k_x"] * stats.f(10, 16).ppf([0.025, 0.975, 0.05])
    exact = ratio / (1 + ratio)
    found = fit.interval(reliability)
    assert (found.method, tuple(found)) == ("rstar", pytest.approx(exact[:2], abs=2e-4))
    assert fit.interval(reliability, side="lower") == pytest.approx((exact[2], 1), abs=2e-4)
    assert fit.interval("exceeds(strength, stress)") == found


@pytest.mark.slow
def test_a_study_of_two_arms_has_the_exact_means_and_resumes_from_its_store(tmp_path):
    truth, settings = KNOWN_C(k_x=1, k_y=3), {"targets": {"k": "k_y", "R": reliability}, "store": tmp_path}
    bj.study(truth, SCHEMES, replicates=5_000, **settings)
    result = bj.study(truth, SCHEMES, replicates=20_000, **settings)
    k, r = result.summary().to_dict("records")
    assert (k["truth"], r["truth"], k["scheme_n"]) == (3, pytest.approx(0.75), 22)
    assert k["mean"] == pytest.approx(3 * 5 / 4, abs=4 * k["mean_mcse"])
    assert r["mean"] == pytest.approx(stats.f(16, 10).expect(lambda f: 3 * f / (1 + 3 * f)), abs=4 * r["mean_mcse"])
    assert {arm: sample.scheme for arm, sample in result.replay(7).items()} == SCHEMES
    other = bj.Model(
        lambda k_x, k_y: {"strength": bj.burr12(c=2, k=k_x), "stress": bj.burr12(c=2, k=2 * k_y)}, KNOWN_C.ranges
    )
    with pytest.raises(ValueError, match="the function of the model 'model' has changed"):
        bj.study(other(k_x=1, k_y=3), SCHEMES, **settings)


def test_an_arrhenius_model_needs_no_start_and_no_good_units():
    kelvins, rng = [353.0, 373.0, 393.0], np.random.default_rng(0)
    lives = {t: np.exp(-14 + 9000 / t) * rng.weibull(2.5, 6) for t in kelvins}
    model = bj.Model(
        lambda c, a, b: {t: WEIBULL(c=c, scale=jnp.exp(a + b / t)) for t in [*kelvins, 313.0]},
        params={"c": "positive", "a": "real", "b": "real"},
    )
    fit = bj.fit(model, {**{t: bj.Sample.complete(x) for t, x in lives.items()}, 313.0: None})

    def loglik(log_c, log_b10, slope):
        scales = {t: np.exp(log_b10 + 1e4 * slope * (1 / t - 1 / 313)) for t in kelvins}
        c = np.exp(log_c)
        unit = stats.weibull_min.ppf(0.1, c)
        return sum(stats.weibull_min.logpdf(x, c, scale=scales[t] / unit).sum() for t, x in lives.items())

    best, top = highest(lambda x: loglik(*x), [1, 14, 0.9])
    assert (fit.loglik, fit.params["b"]) == pytest.approx((top, 1e4 * best[2]), rel=1e-6)
    assert fit.estimate("313.0.ppf(0.1)") == pytest.approx(np.exp(best[1]), rel=1e-5)
    for end in fit.interval(lambda m: m[313.0].ppf(0.1), method="profile"):
        _, held = highest(lambda x, end=end: loglik(x[0], np.log(end), x[1]), best[[0, 2]])
        assert top - held == pytest.approx(Z**2 / 2, abs=1e-5)


def test_groups_that_run_to_their_limits_give_the_supremum():
    """Both groups share c and k, so the limits are two Weibull laws, or two Pareto laws, with one shape."""
    model, p = bj.Model.by_group(bj.burr12.scaled(), ["a", "b"], shared=["c", "k"]), (np.arange(15) + 0.5) / 15

    def fitted(a, b):
        return bj.fit(model, {"a": bj.Sample.complete(a), "b": bj.Sample.complete(b)}, warn=False)

    fit = fitted(p, 50 * p)
    c, _, scale = stats.weibull_min.fit(p, floc=0)
    law = stats.weibull_min(c, scale=scale)
    assert (fit.status, fit.loglik) == (
        "boundary",
        pytest.approx(2 * law.logpdf(p).sum() - 15 * np.log(50), abs=1e-5),
    )
    assert fit.runs_off == {"k": np.inf, "scale_a": np.inf, "scale_b": np.inf}
    assert fit.estimate("b.ppf(0.5)") == pytest.approx(50 * law.median(), rel=1e-4)
    assert np.isnan(fit.estimate(lambda m: 2 * m.params["k"]))

    x = (1 - p) ** -0.5
    fit, law = fitted(x, 50 * x), stats.pareto(1 / np.log(x / x[0]).mean(), scale=x[0] * (1 - 1e-15))
    assert (fit.status, fit.loglik) == (
        "boundary",
        pytest.approx(2 * law.logpdf(x).sum() - 15 * np.log(50), abs=1e-4),
    )
    assert (fit.runs_off, "tends to the Pareto law" in fit.message) == ({"c": np.inf, "k": 0}, True)


def test_an_arm_with_no_failure_is_named():
    unfailed = bj.Sample.right_censored([1.0], [0], count=[5])
    fit = bj.fit(KNOWN_C, {**SAMPLES, "stress": unfailed}, warn=False)
    assert (fit.status, "in the arm 'stress'" in fit.message) == ("unidentified", True)


def test_parameters_that_only_act_together_are_unidentified():
    model = bj.Model(lambda a, b: {"x": bj.burr12(c=2, k=a * b)}, {"a": "positive", "b": "positive"})
    assert bj.fit(model, {"x": SAMPLES["strength"]}, warn=False).status == "unidentified"


def test_a_closed_edge_rests_on_the_least_value():
    model = bj.Model.by_group(bj.family("pareto"), ["x", "y"], shared="c")
    fit = bj.fit(model, {"x": bj.Sample.complete(X), "y": bj.Sample.complete(Y)})
    c = 13 / (np.log(X / X[0]).sum() + np.log(Y / Y[0]).sum())
    assert list(fit.params.values()) == pytest.approx([c, X[0], Y[0]], rel=1e-5)
    assert np.isnan(fit.se["scale_x"])


def test_the_likelihood_is_traceable(x64):
    score = jax.grad(lambda k: bj.loglik(KNOWN_C(k_x=k, k_y=1.0), SAMPLES))(2.0)
    assert score == pytest.approx(8 / 2 - EXPOSURES[0])


def test_stacked_arms_keep_the_types_of_their_own_constants():
    doses = dict(zip("abcd", map(np.array, [[1, 2], np.float32([1.5, 2.5]), [True, False], [3, 1]]), strict=True))
    model = bj.Model(
        lambda b: {arm: WEIBULL(c=2, scale=b * jnp.sum(jnp.astype(x, float))) for arm, x in doses.items()},
        {"b": "positive"},
    )
    expected = sum(stats.weibull_min.logpdf(X, 2, scale=x.sum()).sum() for x in doses.values())
    assert bj.loglik(model(b=1), dict.fromkeys(doses, bj.Sample.complete(X))) == pytest.approx(expected)


def test_groups_cannot_share_a_parameter_by_a_clash_of_names():
    ranges = {"a": "positive", "a_1": "positive"}
    family = bj.custom_family("mine", logsf=lambda x, a, a_1: -a * x**a_1, params=ranges, support="positive")
    with pytest.raises(ValueError, match="two different parameters would have one name"):
        bj.Model.by_group(family, [1, 2], shared="a_1")


def test_a_model_reads_its_function_afresh():
    shape = [1.0]
    model = bj.Model(lambda k: {"x": bj.burr12(c=shape[0], k=k)}, {"k": "positive"})
    for shape[0] in (1.0, 3.0):
        expected = stats.burr12.logpdf(X, shape[0], 2).sum()
        assert bj.loglik(model(k=2), {"x": bj.Sample.complete(X)}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: bj.Model(lambda k: bj.burr12(c=1, k=k), {"k": "positive"}), TypeError, "dict of distributions"),
        (lambda: bj.Model(lambda k: {"x": k}, {"k": "positive"}), TypeError, "the arm 'x' must be a Distribution"),
        (lambda: bj.Model(lambda k: {}, {"c": "positive"}), TypeError, r"must take \(c\) by name"),
        (lambda: bj.Model(lambda k, j: {"x": bj.burr12(1, k)}, dict.fromkeys("kj", "real")), ValueError, "on j"),
        (lambda: bj.Model(lambda k: {"x": bj.burr12(1, np.exp(k))}, {"k": "real"}), TypeError, "jax.numpy"),
        (lambda: bj.Model(lambda k: {"x": bj.burr12(1, k)}, {"k": "real"})(k=-1), ValueError, "in the arm 'x'"),
        (lambda: bj.fit(KNOWN_C, SAMPLES["stress"]), TypeError, "a Sample for each arm"),
        (lambda: bj.fit(KNOWN_C, {"stress": SAMPLES["stress"]}), ValueError, "lacks the arm 'strength'"),
        (lambda: bj.fit(KNOWN_C, {**SAMPLES, "strain": None}), ValueError, "names 'strain'"),
        (
            lambda: bj.fit(KNOWN_C, {**SAMPLES, "stress": bj.Sample.complete([-1])}),
            ValueError,
            "arm 'stress', sample",
        ),
        (lambda: bj.fit(bj.burr12, SAMPLES), TypeError, "by_group"),
        (lambda: bj.study(KNOWN_C(1, 2), bj.Complete(5)), TypeError, "a Scheme for each arm"),
        (lambda: bj.study(KNOWN_C(1, 2), SCHEMES, targets="ppf(0.1)"), ValueError, r"strength\.ppf"),
    ],
)
def test_mistakes_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_the_bootstrap_of_a_pivot_is_exact(fit):
    ratio = fit.params["k_y"] / fit.params["k_x"] * stats.f(10, 16).ppf([0.025, 0.975])
    found = fit.interval(lambda m: m.params["k_y"] / m.params["k_x"], method="bootstrap", resamples=19_999)
    assert found == pytest.approx(ratio, rel=0.04)


def test_two_weibull_laws_for_carbon_fibres(data_folder):
    table = np.genfromtxt(data_folder / "fibres.csv", delimiter=",", names=True)
    samples = {mm: bj.Sample.complete(table["gpa"][table["gauge_mm"] == mm] - 0.75) for mm in (10, 20)}
    fit = bj.fit(bj.Model.by_group(WEIBULL, samples, shared="c"), samples)
    assert (fit.loglik, fit.params["c"]) == pytest.approx((-109.031329, 3.876791), abs=1e-6)
    assert fit.interval("exceeds(10, 20)", method="profile") == pytest.approx((0.688216, 0.823900), abs=1e-6)
