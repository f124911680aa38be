"""Intervals where the likelihood has no maximum, or a parameter moves an edge."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import burrjax as bj

DROP = stats.chi2.ppf(0.95, 1) / 2
LIGHT_TAILED = np.array([1.1, 2.0, 2.7, 3.2, 3.7, 4.1, 4.4, 4.8, 5.1, 5.4, 5.8, 6.3])


@pytest.fixture(scope="module")
def at_weibull():
    fit = bj.fit(bj.burr12.scaled(), bj.Sample.complete(LIGHT_TAILED), warn=False)
    assert fit.limit.family.name == "weibull"
    return fit


def scaled_xii_loglik(c, k, log_scale, x=LIGHT_TAILED):
    u = c * (np.log(x) - log_scale)
    return np.sum(np.log(c * k / x) + u - (k + 1) * np.logaddexp(0, u))


def highest(function, starts):
    fits = (optimize.minimize(lambda z: -function(*z), start, method="Nelder-Mead", tol=1e-9) for start in starts)
    return max(-fit.fun for fit in fits)


def test_a_parameter_that_runs_off_gets_a_half_open_interval(at_weibull):
    interval = at_weibull.interval("k", method="profile")
    assert (interval.upper, interval.method) == (np.inf, "profile")
    profile = highest(lambda c, s: scaled_xii_loglik(np.exp(c), interval.lower, s), [(1, 1.5), (2, 1)])
    assert at_weibull.loglik - profile == pytest.approx(DROP, abs=1e-4)
    assert "Weibull" in interval.note


@pytest.mark.parametrize("margin", [0.1, -0.1])
def test_an_end_is_open_just_if_the_limit_that_way_is_not_rejected(margin):
    x = np.array([1.0, 1.6, 1.9, 2.1, 2.4, 2.8, 3.3, 4.1, 5.5, 8.0, 14.0, 40.0])
    fit = bj.fit(bj.burr12.scaled(), bj.Sample.complete(x), warn=False)
    critical = np.sqrt(2 * (fit.loglik - stats.pareto(1 / np.log(x).mean()).logpdf(x).sum())) + margin
    lower = fit.interval("k", level=2 * stats.norm.cdf(critical) - 1, method="profile").lower
    if margin > 0:
        assert lower == 0
    else:
        starts = [(-np.log(lower), at) for at in (-0.01, 0.3)]
        profile = highest(lambda c, s: scaled_xii_loglik(np.exp(c), lower, s, x), starts)
        assert fit.loglik - profile == pytest.approx(critical**2 / 2, abs=1e-4)


def test_a_quantile_at_a_boundary_is_profiled_over_the_whole_family(at_weibull):
    def profile(q):
        def loglik(log_c, log_k):
            c, k = np.exp(log_c), np.exp(np.clip(log_k, -8, 25))
            return scaled_xii_loglik(c, k, np.log(q) - np.log(special.expm1(-np.log(0.9) / k)) / c)

        return highest(loglik, [(1, 0), (1, 5), (2.5, -2)])

    for end in at_weibull.interval(lambda d: d.ppf(0.1), method="profile"):
        assert at_weibull.loglik - profile(end) == pytest.approx(DROP, abs=1e-3)
    assert at_weibull.estimate("ppf(0.1)") == pytest.approx(at_weibull.limit.distribution.ppf(0.1))


def test_methods_that_need_an_estimate_are_refused_at_a_boundary(at_weibull):
    with pytest.raises(ValueError, match=r"at a boundary.*These do: auto, profile, calibrated$"):
        at_weibull.interval("c", method="wald")


def test_no_interval_without_an_answer():
    fit = bj.fit(bj.burr12, bj.RightTypeI(5, 1.0).observe([]), warn=False)
    with pytest.raises(ValueError, match="no failure at all"):
        fit.interval("c")


@pytest.mark.slow
def test_an_edge_gets_no_wald_interval_but_an_exact_one():
    x = np.array([0.4, 1.1, 1.9, 2.2, 3.0])
    fit = bj.fit(bj.burr1.scaled(), bj.Sample.complete(x))
    with pytest.raises(ValueError, match="moves the edge"):
        fit.interval("scale", method="wald")
    interval = fit.interval("scale", resamples=9999)
    assert interval.method == "calibrated"
    # For the uniform law, (largest value / scale)^n is uniform.
    assert interval.lower == pytest.approx(3.0, rel=1e-3)
    assert (3.0 / interval.upper) ** 5 == pytest.approx(0.025, abs=0.006)
    assert fit.interval("scale", method="profile") == pytest.approx((3.0, 3.0 * np.exp(DROP / 5)), rel=1e-4)


HEAVY_TAILED = np.array([1.02, 1.05, 1.11, 1.2, 1.3, 1.45, 1.6, 1.9, 2.3, 3.1, 4.6, 9.0])


@pytest.fixture(scope="module")
def at_pareto():
    fit = bj.fit(bj.burr12.scaled(), bj.Sample.complete(HEAVY_TAILED), warn=False)
    assert fit.limit.family.name == "pareto"
    return fit


@pytest.mark.slow
def test_the_default_allows_for_a_limit_that_fits_the_least_value_exactly(at_pareto):
    interval = at_pareto.interval("c")
    assert (interval.method, interval.upper) == ("calibrated", np.inf)
    profile = highest(lambda k, s: scaled_xii_loglik(interval.lower, np.exp(k), s, HEAVY_TAILED), [(0, 0), (-2, 0)])
    assert at_pareto.loglik - profile > 1.3 * DROP


def drop_at_survival(fit, time, survival):
    def loglik(log_c, log_k):
        c, k = np.exp(np.clip(log_c, -5, 14)), np.exp(np.clip(log_k, -16, 22))
        depth = -np.log(survival) / k
        return scaled_xii_loglik(c, k, np.log(time) - (depth + np.log(-np.expm1(-depth))) / c, HEAVY_TAILED)

    return fit.loglik - highest(loglik, [(0, 0), (2, -2), (4, -4), (7, -7)])


@pytest.mark.parametrize("time", [0.9, 1.01, 1.03, 3.0])
def test_survival_on_either_side_of_the_limit_s_edge(at_pareto, time):
    lower, upper = at_pareto.interval(f"sf({time})", method="profile")
    assert drop_at_survival(at_pareto, time, lower) == pytest.approx(DROP, abs=2e-3)
    if time < HEAVY_TAILED.min():
        assert upper == 1
    else:
        assert drop_at_survival(at_pareto, time, upper) == pytest.approx(DROP, abs=2e-3)


def test_a_test_of_failure_before_the_limit_s_edge(at_pareto):
    root = at_pareto.test("cdf(1.01)", 0.6, method="profile").statistic
    assert root == pytest.approx(-np.sqrt(2 * drop_at_survival(at_pareto, 1.01, 0.4)), abs=2e-3)


def test_a_function_at_the_end_of_its_range_gets_a_half_open_interval(at_pareto):
    lower, upper = at_pareto.interval("hazard(0.9)", method="profile")
    assert at_pareto.estimate("hazard(0.9)") == lower == 0

    def loglik(log_c, log_scale):  # h(t) = (ck/t)/(1 + (scale/t)^c)
        c = np.exp(np.clip(log_c, -5, 14))
        k = upper * 0.9 / c * (1 + np.exp(min(c * (log_scale - np.log(0.9)), 50)))
        return scaled_xii_loglik(c, k, log_scale, HEAVY_TAILED)

    assert at_pareto.loglik - highest(loglik, [(1, 0), (3, -0.1), (8, -0.107)]) == pytest.approx(DROP, abs=2e-3)


def test_a_held_power_is_tested_against_the_supremum_at_the_pareto_limit():
    x = np.array([1.2, 1.5, 1.9, 2.6, 4.0])
    supremum = stats.pareto.logpdf(x, 1 / np.mean(np.log(x))).sum()
    held = -optimize.minimize_scalar(lambda c: -stats.burr12.logpdf(x, c, 0.3).sum(), bounds=(0.1, 50)).fun
    found = bj.fit(bj.burr12, bj.Sample.complete(x), warn=False).test("k", 0.3, "profile")
    assert found.statistic == pytest.approx(-np.sqrt(2 * (supremum - held)), abs=1e-5)
