"""The statistics against SciPy and their definitions, and the bootstrap against a known null distribution."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import burrjax as bj
from burrjax.diagnostics.discrepancy import Cells, statistics
from burrjax.diagnostics.goodness import _observed
from burrjax.solve.verdict import Estimate

UNIFORM = Estimate(0, np.zeros(0), np.zeros((0, 0)), 0.0, -1, *np.zeros((3, 0)))


def under_uniform(sample, cells):
    with jax.enable_x64(True):
        return np.asarray(_observed(bj.burr1, UNIFORM, sample.padded().bare(), {None: cells})[0])


def test_a_complete_sample_gives_the_classical_statistics():
    u = np.sort(np.random.default_rng(0).beta(1.3, 1, 40))
    ranks = 2 * np.arange(1, 41) - 1
    expected = [
        stats.kstest(u, "uniform").statistic,
        -40 - np.mean(ranks * (np.log(u) + np.log1p(-u[::-1]))),
        stats.cramervonmises(u, "uniform").statistic,
        stats.chisquare(np.histogram(u, np.linspace(0, 1, 7))[0]).statistic,
    ]
    np.testing.assert_allclose(under_uniform(bj.Sample.complete(u), Cells(6.0)), expected, rtol=1e-10)


def test_every_kind_of_unit_follows_the_definition():
    lower = np.array([0.15, 0.4, 0.4, 0.0, 0.55, 0.2, 0.3, 0.7])
    upper = np.array([0.15, 0.4, 0.4, 0.35, 1.0, 0.6, 0.3 + 1e-7, 0.7 + 1e-12])
    entry, count = np.array([0, 0.1, 0, 0, 0.25, 0, 0, 0.5]), np.array([1, 2, 1, 3, 2, 1, 1, 1])
    open_below, open_above = np.where(lower > 0, lower, np.nan), np.where(upper < 1, upper, np.nan)
    sample = bj.Sample.intervals(open_below, open_above, np.where(entry > 0, entry, -np.inf), count)

    def excess(u):
        seen = np.clip((u - lower) / np.maximum(upper - lower, 1e-300), 0, 1)
        return count @ (seen - np.clip((u - entry) / (1 - entry), 0, 1))

    knots = np.unique(np.r_[lower, upper, entry])
    edges = np.linspace(0, 1, 4)
    expected = [
        max(abs(excess(u + side)) for u in knots for side in (-1e-14, 1e-14)),
        integrate.quad(lambda u: excess(u) ** 2 / (u * (1 - u)), 0, 1, points=knots[:-2], limit=200)[0],
        integrate.quad(lambda u: excess(u) ** 2, 0, 1, points=knots[:-2], limit=200)[0],
        np.sum(np.diff([excess(u) for u in edges]) ** 2 * 3),
    ]
    np.testing.assert_allclose(under_uniform(sample, Cells(3.0)), np.divide(expected, 12), rtol=1e-6)


def test_inspections_give_pearsons_statistic():
    times = np.array([0.1, 0.3, 0.7])
    found = under_uniform(bj.Inspection(50, times).observe([8, 0, 25]), Cells(0.0, np.pad(times, (0, 61), "edge")))
    assert found[3] == pytest.approx(stats.chisquare([8, 0, 25, 17], [5, 10, 20, 15]).statistic)


def test_a_censored_tail_is_one_cell():
    found = under_uniform(bj.RightTypeII(10, 4).observe([0.05, 0.1, 0.15, 0.4]), Cells(2.0))
    assert found[3] == pytest.approx(stats.chisquare([3, 1, 6], [2, 2, 6]).statistic)


def test_cells_start_at_the_first_entry():
    sample = bj.Sample.right_censored([0.82, 0.85, 0.87, 0.95], [1] * 4, entry=[0.8] * 4)
    # The expectations in the divisor are those of the whole law: a fifth of the conditional ones.
    assert under_uniform(sample, Cells(2.0))[3] == pytest.approx(5 * stats.chisquare([3, 1]).statistic)


def test_a_boundary_is_judged_by_its_limit_without_the_unit_on_its_edge(x64):
    family = bj.burr12.scaled()
    at_pareto = Estimate(1, np.full(3, np.nan), np.eye(3), 0.0, 1, np.array([2.0, 3.0]), *np.full((2, 3), np.nan))
    x = np.array([3.0, 3.2, 4.0, 4.5, 9.0])
    found = jax.jit(statistics)(family, at_pareto, bj.Sample.complete(x), Cells(2.0))
    assert found[2] == pytest.approx(stats.cramervonmises(x[1:], stats.pareto(2, scale=3).cdf).statistic)


def test_p_values_allow_for_the_estimate():
    """With c known, log(1 + x) is exponential with an estimated mean, a case that SciPy simulates on its own."""
    y = np.random.default_rng(4).weibull(1.3, 25)
    result = bj.goodness_of_fit(bj.fit(bj.burr12.fix(c=1), bj.Sample.complete(np.expm1(y))), resamples=9999)
    for test in ("ks", "ad", "cvm"):
        theirs = stats.goodness_of_fit(stats.expon, y, known_params={"loc": 0}, statistic=test, rng=1)
        assert result.statistic[test] == pytest.approx(theirs.statistic)
        assert result.pvalue[test] == pytest.approx(theirs.pvalue, abs=5 * result.pvalue_mcse[test])
    assert result.refits == {"converged": 9999}


def test_a_wrong_family_is_rejected_under_censoring():
    clumps = np.r_[np.linspace(0.1, 0.12, 10), np.linspace(5, 5.1, 10)]
    fit = bj.fit(bj.burr12, bj.RightTypeII(30, 20).observe(clumps))
    result = bj.goodness_of_fit(fit)
    assert max(result.pvalue.values()) < 0.005
    assert result.pvalue == bj.goodness_of_fit(fit).pvalue
    assert "RightTypeII(n=30, observed=20)" in result.note


def test_refits_at_a_boundary_count_and_rounding_is_flagged():
    values = np.repeat([1.1, 1.2, 1.4, 1.9, 2.4], 4)
    fit = bj.fit(bj.burr12, bj.RightTypeII(30, 20).observe(np.r_[0.9, values[1:]]))
    result = bj.goodness_of_fit(fit)
    assert result.refits["boundary"] > 0
    assert sum(result.refits.values()) == 999
    assert f"{result.refits['boundary']} ended at a boundary" in result.note
    assert "70% repeat another" in result.note


@pytest.mark.parametrize("method", ["likelihood", "spacing"])
def test_a_fit_at_a_boundary_is_resampled_from_its_limit(method):
    quantiles = (1 - np.arange(1, 21) / 21) ** -0.5
    fit = bj.fit(bj.burr12, bj.Sample.complete(quantiles), method=method, warn=False)
    result = bj.goodness_of_fit(fit, resamples=99)
    assert min(result.pvalue.values()) > 0.8
    assert result.refits["boundary"] > 0
    assert result.refits["boundary"] + result.refits["converged"] == 99
    assert "from the Pareto limit" in result.note


def test_refusals():
    fit = bj.fit(bj.burr12, bj.datasets.load("components"))
    with pytest.raises(ValueError, match="resamples must be a whole number of at least 19"):
        bj.goodness_of_fit(fit, resamples=5)
    with pytest.raises(ValueError, match="cells must be at most 64"):
        bj.goodness_of_fit(fit, cells=65)
    with pytest.raises(TypeError, match="fit must be a Fit"):
        bj.goodness_of_fit(fit.sample)
    with pytest.raises(ValueError, match="nothing to test"):
        bj.goodness_of_fit(bj.fit(bj.burr12.fix(c=1), bj.Inspection(20, [1]).observe([8])))
