"""Tests of fit and plots for models and regressions, on exponential laws, whose estimates are means."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import burrjax as bj

EXPONENTIAL = bj.family("weibull").fix(c=1)
QUANTILES = stats.expon.ppf((np.arange(20) + 0.5) / 20)
TIME, EVENT = np.array([1.0, 2, 3, 6, 2, 5, 9, 14]), np.array([1, 0, 1, 1, 1, 1, 0, 1])
ENTRY, DOSE = np.array([0, 0, 1.5, 0, 0, 0, 3, 0]), np.repeat([1.0, 2.0], 4)
MEANS = np.repeat([10.5 / 3, 27 / 3], 4)  # the time on test over the failures, at each dose


@pytest.fixture(scope="module")
def halves():
    """One arm holds the lower half of an exponential sample and one the upper, so pooled they fit perfectly."""
    samples = {"low": bj.Sample.complete(QUANTILES[:10]), "high": bj.Sample.complete(QUANTILES[10:])}
    return bj.fit(bj.Model.by_group(EXPONENTIAL, samples, shared="scale"), samples)


@pytest.fixture(scope="module")
def regression():
    return bj.regress(EXPONENTIAL, bj.Sample.right_censored(TIME, EVENT, ENTRY), {"dose": DOSE}, scale="dose")


def drawn(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found.get_xydata().T


def test_arms_cannot_cancel(halves):
    result, cdf = bj.goodness_of_fit(halves, resamples=199), stats.expon(scale=QUANTILES.mean()).cdf
    arms = QUANTILES.reshape(2, 10)
    assert result.statistic["cvm"] == pytest.approx(sum(stats.cramervonmises(x, cdf).statistic for x in arms))
    assert result.statistic["ks"] == pytest.approx(max(stats.kstest(x, cdf).statistic for x in arms) / 2**0.5)
    assert result.pvalue["ad"] <= 0.01
    assert "own Anderson–Darling p-value: low" in result.note


def test_a_regression_is_calibrated_by_refitting_every_coefficient():
    rng, group = np.random.default_rng(2), np.repeat([0, 1], 8)

    def distance(x):
        u = np.sort(-np.expm1(-x / x.mean(axis=-1, keepdims=True)).reshape(-1, 16))
        return 1 / (12 * 16) + np.sum((u - (np.arange(16) + 0.5) / 16) ** 2, axis=1)

    x = rng.weibull(1.3, 16) * (1 + 9 * group)
    reg = bj.regress(EXPONENTIAL, bj.Sample.intervals(x, x), {"group": group}, scale="group")
    result, observed = bj.goodness_of_fit(reg, resamples=4999), distance(x.reshape(2, 8))[0]
    assert result.statistic["cvm"] == pytest.approx(observed)
    null = distance(rng.exponential(size=(50_000, 2, 8)))
    assert result.pvalue["cvm"] == pytest.approx(np.mean(null >= observed), abs=4 * result.pvalue_mcse["cvm"])


def test_residuals_allow_for_censoring_and_late_entry(regression):
    r, entered = TIME / MEANS, ENTRY / MEANS
    failures = np.sort(r[EVENT == 1])
    survival = np.cumprod([1, *(1 - 1 / np.sum((entered < at) & (r >= at)) for at in failures)])
    x, y = drawn(bj.plot.residuals(regression), "Kaplan–Meier")
    np.testing.assert_allclose([x, y], [failures, -np.log((survival[1:] + survival[:-1]) / 2)], rtol=1e-6)


def test_residuals_against_a_covariate(regression):
    ax, r = bj.plot.residuals(regression, against="dose"), (TIME - ENTRY) / MEANS
    np.testing.assert_allclose(drawn(ax, "at least"), [DOSE[EVENT == 0], r[EVENT == 0]], rtol=1e-6)
    np.testing.assert_allclose(drawn(ax, "mean"), [[1, 2], [1, 1]], rtol=1e-6)  # the likelihood equations
    medians = drawn(bj.plot.residuals(regression, against="median"), "exact")[0]
    np.testing.assert_allclose(medians, np.log(2) * MEANS[EVENT == 1], rtol=1e-6)
    other = bj.plot.residuals(regression, against=list("xyxyxyxy"))
    np.testing.assert_allclose(drawn(other, "mean")[1], (r + 1 - EVENT).reshape(4, 2).mean(axis=0), rtol=1e-6)


def test_a_regression_with_cutoffs_is_measured_within_them():
    x, cutoff = np.array([0.5, 1, 2, 3, 1, 4, 6, 9]), np.repeat([8.0, 20], 4)
    reg = bj.regress(EXPONENTIAL, bj.Sample.intervals(x, x, cutoff=cutoff), {"dose": DOSE}, scale="dose")
    law = stats.expon(scale=reg.distribution({"dose": DOSE}).params["scale"])
    within = -np.log1p(-law.cdf(x) / law.cdf(cutoff))
    np.testing.assert_allclose(drawn(bj.plot.residuals(reg, against="dose"), "exact")[1], within)
    np.testing.assert_allclose(drawn(bj.plot.residuals(reg), "Lynden-Bell")[0], np.sort(-law.logsf(x)))
    assert bj.goodness_of_fit(reg, resamples=99).pvalue["ad"] > 0.1


def test_a_model_has_a_curve_for_each_arm(halves):
    mean = QUANTILES.mean()
    x, y = drawn(bj.plot.survival(halves, level=None), "high")
    np.testing.assert_allclose(y, np.exp(-x / mean))
    np.testing.assert_allclose(drawn(bj.plot.hazard(halves), "low")[1], 1 / mean)
    positions = stats.expon.ppf((np.arange(10) + 0.5) / 10)
    np.testing.assert_allclose(drawn(bj.plot.probability(halves), "high"), [QUANTILES[10:], mean * positions])
    np.testing.assert_allclose(drawn(bj.plot.residuals(halves), "low"), [QUANTILES[:10] / mean, positions])


def test_the_profile_of_an_arms_quantile(halves):
    median, drop = bj.plot.profile(halves, "high.ppf(0.5)").lines[0].get_xydata().T
    ratio = QUANTILES.mean() * np.log(2) / median
    np.testing.assert_allclose(drop, 20 * (np.log(ratio) + 1 - ratio), atol=1e-5)
    assert max(drop[0], drop[-1]) < -3


@pytest.mark.slow
def test_a_boundary_with_no_limit():
    """Values lighter in the tail than any Lomax law: the supremum is that of the exponential."""
    x = np.linspace(0.5, 2, 12)
    fit = bj.fit(bj.Model.by_group(bj.burr12.scaled().fix(c=1), ["a"]), {"a": bj.Sample.complete(x)}, warn=False)
    assert (fit.status, fit.limit) == ("boundary", None)
    result = bj.goodness_of_fit(fit, resamples=99)
    expected = stats.cramervonmises(x, stats.expon(scale=x.mean()).cdf).statistic
    assert result.statistic["cvm"] == pytest.approx(expected, rel=1e-3)
    assert "all but reaches the supremum" in result.note
    figure = bj.plot.page(fit)
    assert "k_a → inf" in figure.get_suptitle()
    assert np.all(drawn(figure.axes[3], "supremum")[1] == 0)
    assert np.nanmax(figure.axes[3].lines[0].get_ydata()) > -0.1


def test_refusals(halves, regression):
    for plot in (bj.plot.survival, bj.plot.probability, bj.plot.hazard, bj.plot.page):
        with pytest.raises(TypeError, match="a law for each row"):
            plot(regression)
    for fit in (halves, regression):
        with pytest.raises(TypeError, match="contours are for a family's fit"):
            bj.plot.contours(fit)
    with pytest.raises(ValueError, match="for a regression only"):
        bj.plot.residuals(halves, against="median")
    with pytest.raises(ValueError, match=r"one of \['median', 'dose'\]"):
        bj.plot.residuals(regression, against="age")
    with pytest.raises(ValueError, match="each of the 8 rows"):
        bj.plot.residuals(regression, against=[1, 2])
    assert pyplot.get_fignums() == []
