"""Right and double truncation, against SciPy's Weibull law."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import burrjax as bj
from burrjax.schemes.pattern import pattern_of

WEIBULL = bj.family("weibull")
BEARINGS = np.sort(bj.datasets.load("ball_bearings").values)
BEARINGS[[6, 22]] = 48.4, 173.4  # as most sources print them
BELOW = BEARINGS[BEARINGS < 100]
INF = np.inf
# Each kind of row, with no window, an entry, a cutoff and both.
LOWER, UPPER = np.repeat([40.0, -INF, 55, 30], 4), np.repeat([40.0, 45, INF, 70], 4)
ENTRY, CUTOFF = np.tile([-INF, 10, -INF, 20], 4), np.tile([INF, INF, 80, 95], 4)


def test_ball_bearings_below_100():
    fit = bj.fit(WEIBULL, bj.Sample.complete(BELOW, cutoff=100))
    assert [*fit.params.values(), fit.loglik] == pytest.approx([2.667218, 67.36453, -79.463819], rel=2e-7)
    assert fit.sample.summary() == "18 exact, with right truncation"
    with pytest.raises(ValueError, match="has a cutoff"):
        bj.fit(WEIBULL, fit.sample, method="spacing")


def test_every_kind_of_row_in_every_kind_of_window():
    law = stats.weibull_min(2, scale=60)
    inside = law.cdf(np.minimum(UPPER, CUTOFF)) - law.cdf(np.maximum(LOWER, ENTRY))
    expected = np.log(np.where(LOWER == UPPER, law.pdf(40), inside) / (law.cdf(CUTOFF) - law.cdf(ENTRY)))

    def loglik(cutoff):
        return bj.loglik(WEIBULL(2, 60), bj.Sample.intervals(LOWER, UPPER, ENTRY, cutoff=cutoff))

    def survivors(cutoff):
        return bj.loglik(WEIBULL(2, 60), bj.Sample.right_censored(LOWER[8:12], 0, ENTRY[8:12], cutoff=cutoff))

    assert loglik(CUTOFF) == pytest.approx(expected.sum(), rel=1e-12)
    with jax.enable_x64(True):
        assert float(jax.jit(survivors)(CUTOFF[8:12])) == pytest.approx(expected[8:12].sum(), rel=1e-12)


def test_a_window_outside_the_support_is_impossible():
    assert bj.loglik(bj.family("pareto")(2, 500), bj.Sample.complete(BELOW, cutoff=100)) == -INF


def test_resampled_units_are_uniform_within_their_own_windows():
    entry, cutoff = np.tile([-INF, 30, 50], 700), np.tile([1e-3, 60, INF], 700)
    sample = bj.Sample.right_censored(np.tile([5e-4, 40, 70], 700), 1, entry, cutoff=cutoff)
    with jax.enable_x64(True):
        drawn = pattern_of(sample, WEIBULL(2, 60)).simulate(jax.random.key(1), WEIBULL(2, 60)).rows
    x, cdf = drawn.lower[drawn.weight > 0], stats.weibull_min(2, scale=60).cdf
    u = (cdf(x) - cdf(entry)) / (cdf(cutoff) - cdf(entry))
    assert min(stats.kstest(u[i::3], "uniform").pvalue for i in range(3)) > 0.01


def test_lynden_bell_by_hand():
    # Downward from 3: one of 2 at risk, then one of 2, since the unit with the cutoff 2 is at risk at 2.
    estimate = bj.nonparametric(bj.Sample.complete([0.0, 2, 3], cutoff=[2, 4, 5]))
    assert (estimate.method, estimate.stop, estimate.note) == ("Lynden-Bell", 5, "")
    assert estimate.cdf([0, 2, 3]) == pytest.approx([1 / 4, 1 / 2, 1])
    assert "earlier cutoffs" in bj.nonparametric(bj.Sample.complete([1.0, 3], cutoff=[2, 4])).note
    with pytest.raises(ValueError, match="both late entry and a cutoff"):
        bj.nonparametric(bj.Sample.intervals(LOWER, UPPER, ENTRY, cutoff=CUTOFF))


def test_turnbull_for_grouped_delays():
    # A reporting triangle. By the chain ladder F(2)/F(3) = 8/10, and F(1)/F(2) = 9/12.
    upper, cutoff = np.array([1, 2, 3, 1, 2, 1]), [3, 3, 3, 2, 2, 1]
    estimate = bj.nonparametric(bj.Sample.intervals(upper - 1, upper, count=[6, 2, 2, 3, 1, 7], cutoff=cutoff))
    assert (estimate.lower.tolist(), estimate.upper.tolist()) == ([0, 1, 2], [1, 2, 3])
    assert estimate.cdf([1, 2, 3]) == pytest.approx([0.6, 0.8, 1])


@pytest.mark.parametrize(
    ("event", "entry", "cutoff", "cause"),
    [
        (1, None, [5, 1], r"no earlier than its unit's time, but cutoff\[1\] is 1"),
        (0, None, 2, "later than a survivor's time"),
        (1, [1, 2], 2, "later than its unit's entry"),
        (1, None, np.nan, "a number"),
        (1, None, [3, 4, 5], "one entry for each"),
    ],
)
def test_impossible_cutoffs_are_refused(event, entry, cutoff, cause):
    with pytest.raises(ValueError, match=cause):
        bj.Sample.right_censored([1, 2], event, entry, cutoff=cutoff)


def test_a_regression_and_a_model_reach_scipys_maximum():
    group, cutoff = np.arange(18) % 2, np.where(np.arange(18) % 3, 100, 130)

    def deviance(z):
        law = stats.weibull_min(np.exp(z[0]), scale=np.exp(z[1:])[group])
        return -np.sum(law.logpdf(BELOW) - law.logcdf(cutoff))

    best = -optimize.minimize(deviance, [1, 4, 4]).fun
    reg = bj.regress(WEIBULL, bj.Sample.complete(BELOW, cutoff=cutoff), {"g": group}, scale="g")
    arms = {g: bj.Sample.complete(BELOW[group == g], cutoff=cutoff[group == g]) for g in (0, 1)}
    fit = bj.fit(bj.Model.by_group(WEIBULL, arms, shared="c"), arms)
    assert [reg.loglik, fit.loglik] == pytest.approx([best, best], abs=1e-7)


def test_the_scale_runs_off_when_the_density_rises_to_the_cutoff():
    x = 100 * np.linspace(0.1, 0.99, 18) ** 0.4
    x[:2] = 5, 20
    fit = bj.fit(WEIBULL, bj.Sample.complete(x, cutoff=100), warn=False)
    c = -1 / np.mean(np.log(x / 100))  # of the power law that is the limit
    assert (fit.status, fit.runs_off) == ("boundary", {"scale": INF})
    assert fit.loglik == pytest.approx(stats.powerlaw(c, scale=100).logpdf(x).sum(), abs=1e-4)
    assert "beyond the last cutoff" in fit.message


def test_goodness_of_fit_measures_within_the_window():
    fit = bj.fit(WEIBULL, bj.Sample.complete(BELOW, cutoff=100))
    cdf, found = stats.weibull_min(fit.params["c"], scale=fit.params["scale"]).cdf, bj.goodness_of_fit(fit)
    u = cdf(BELOW) / cdf(100)
    assert found.statistic["cvm"] == pytest.approx(stats.cramervonmises(u, "uniform").statistic)
    assert 0.05 < found.pvalue["cvm"] < 0.95


def test_two_cells_below_a_cutoff_cannot_settle_two_parameters():
    sample = bj.Sample.intervals([0, 1], [1, 2], count=[3, 7], cutoff=2)
    assert bj.fit(WEIBULL, sample, warn=False).status == "unidentified"
