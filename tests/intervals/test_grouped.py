"""Small samples that are known only to intervals, against profile likelihoods worked out with SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import burrjax as bj

WEIBULL, Z = bj.family("weibull"), stats.norm.isf(0.025)


def examined_once(*found):
    """The bounds of units that were examined at 0.5, 1 and 1.5, from each time's (failed, examined)."""
    times = np.repeat([0.5, 1, 1.5], [units for _, units in found])
    failed = np.concatenate([np.arange(units) < failures for failures, units in found])
    return np.where(failed, 0, times), np.where(failed, times, np.inf)


def root(lower, upper, c=None, scale=None):
    """|r| with one parameter held. The cumulative hazard is exp(a) x^c."""

    def deviance(c, a):
        with np.errstate(all="ignore"):
            found = -2 * np.sum(np.log(np.exp(-np.exp(a) * lower**c) - np.exp(-np.exp(a) * upper**c)))
        return found if np.isfinite(found) else 1e300

    def held(u):
        return deviance(c, u) if scale is None else deviance(np.exp(u), -np.exp(u) * np.log(scale))

    best = min(np.linspace(-20, 5, 251), key=held)
    least = optimize.minimize_scalar(held, bounds=(best - 0.1, best + 0.1)).fun
    free = optimize.minimize(lambda z: deviance(np.exp(z[0]), z[1]), [0, 0], method="Nelder-Mead", tol=1e-10).fun
    return np.sqrt(least - free)


@pytest.mark.parametrize("nudge", [1, 1 + 3e-13])
def test_with_failures_in_one_interval_the_default_is_the_profile_interval(nudge):
    lower, upper = np.repeat([[0.2, 0.55], [0.32, np.inf]], [2, 13], axis=1) * nudge
    interval = bj.fit(WEIBULL, bj.Sample.intervals(lower, upper)).interval("c")
    assert interval.method == "profile"
    assert "too few different intervals" in interval.note
    assert [root(lower, upper, c=end) for end in interval] == pytest.approx([Z, Z], abs=1e-3)


def test_so_it_is_in_a_study_and_other_replicates_keep_rstar():
    scheme = bj.Inspection(6, [0.2, 0.35, 0.5, 0.65])
    result = bj.study(WEIBULL(1.5, 1), scheme, replicates=16, targets=["c"], intervals="auto", keep=True)
    rows = result.per_replicate().query("status == 'converged'")
    ends = [bj.fit(WEIBULL, result.replay(each)).interval("c") for each in rows["replicate"]]
    assert {each.method for each in ends} == {"profile", "empirical rstar"}
    np.testing.assert_allclose(rows[["lower", "upper"]], ends, rtol=1e-3)


def test_a_group_of_one_unit_leaves_a_regression_without_rstar():
    lower, groups = np.array([1, 2, 2, 3, 4, 5, 3.0]), pd.DataFrame({"group": list("aaaaaab")})
    regression = bj.regress(WEIBULL, bj.Sample.intervals(lower, lower + 1), groups, scale="group")
    assert regression.interval("c").method == "profile"


@pytest.mark.parametrize(
    ("found", "level"), [([(1, 5), (1, 2), (1, 1)], 0.95), ([(5, 12), (6, 13), (10, 15)], 0.8)]
)
def test_a_shape_reaches_zero_although_the_scale_overflows_first(found, level):
    bounds, z = examined_once(*found), stats.norm.isf((1 - level) / 2)
    interval = bj.fit(WEIBULL, bj.Sample.intervals(*bounds)).interval("c", level, method="profile")
    assert interval.lower == 0
    assert root(*bounds, c=1e-9) < z
    assert root(*bounds, c=interval.upper) == pytest.approx(z, abs=1e-3)


def test_a_bound_is_found_after_a_probe_has_landed_on_a_plateau():
    bounds = examined_once((1, 5), (2, 9), (3, 6))
    fit = bj.fit(WEIBULL, bj.Sample.intervals(*bounds))
    bound = fit.interval("scale", method="profile", side="lower").lower
    assert root(*bounds, scale=bound) == pytest.approx(stats.norm.isf(0.05), abs=1e-3)
    assert fit.interval("scale").upper == np.inf
    assert root(*bounds, scale=1e100) < Z


def test_a_plateau_inside_the_interval_gives_an_open_end():
    bounds = examined_once((2, 4), (0, 1), (2, 3))
    assert root(*bounds, scale=1e-100) < stats.norm.isf(0.1)
    assert bj.fit(WEIBULL, bj.Sample.intervals(*bounds)).interval("scale", 0.8, method="profile").lower == 0
