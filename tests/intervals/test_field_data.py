"""A few failures among thousands of survivors, against a profile that shares no code with the solver."""

import importlib

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import burrjax as bj

independent = importlib.import_module("tests.intervals.independent")

Z = stats.norm.ppf(0.975)
B10 = [350, 560, 700, 950, 1000], [1, 1, 1, 1, 0], [1, 1, 1, 1, 9000]
SURVIVAL = [1200, 1500, 1500, 1650, 1800], [1, 1, 0, 0, 0], [2, 1, 700, 600, 450]


def fitted(time, event, count):
    return bj.fit(bj.burr12.scaled(), bj.Sample.right_censored(time, event, count=count), warn=False)


def test_a_quantile_with_no_upper_limit():
    assert fitted(*B10).interval("ppf(0.1)", method="profile") == pytest.approx((4689.39, np.inf), rel=5e-5)


def test_a_survival_probability_beyond_the_data():
    found = fitted(*SURVIVAL).interval("sf(3600)", 2 * stats.norm.cdf(2.842) - 1, "profile")
    assert found == pytest.approx((0.058891, 0.999338), abs=5e-6)


def require_verified_ends(seed, targets):
    data = independent.field_sample(seed)
    fit, oracle = fitted(*data), independent.ScaledXII(*data)
    assert fit.loglik == pytest.approx(oracle.supremum(), abs=1e-5)
    for kind, argument in targets(data[0].min(), data[0].max()):
        text = kind if argument is None else f"{kind}({float(argument)!r})"
        lower, upper = fit.interval(text, method="profile")
        # A smaller k needs a c beyond the oracle's grid, and a survival nearer to 1 is reported as 1.
        furthest = {"c": (1e-3, 1e9), "k": (1e-6 / data[2].sum(), 1e30), "sf": (1e-300, 1 - 1e-16)}
        edges = furthest.get(kind, (1e-100, 1e300))
        for end, edge, at_edge in zip((lower, upper), edges, (lower == 0, upper >= edges[1]), strict=True):
            if end == np.inf == lower:  # every value that a float can hold is rejected
                assert fit.loglik - oracle.profile(kind, argument, 1e300) > Z**2 / 2
                continue
            root = np.sqrt(2 * max(fit.loglik - oracle.profile(kind, argument, edge if at_edge else end), 0))
            assert root < Z + 1e-3 if at_edge else root == pytest.approx(Z, abs=3e-4), (text, end)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 4, 5, 14, 20])
def test_every_end_is_a_root_or_the_edge(seed):
    require_verified_ends(
        seed, lambda first, last: [("ppf", 0.1), ("ppf", 1e-4), ("sf", 2 * last), ("sf", 0.8 * first)]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 160))
def test_every_end_of_more_targets(seed):
    def targets(first, last):
        times = [(kind, time) for kind in ("sf", "hazard") for time in (0.85 * first, 3 * last)]
        times.append(("hazard", 30 * last))
        return [("ppf", 0.1), ("ppf", 1e-4), ("c", None), ("k", None), ("scale", None), *times]

    require_verified_ends(seed, targets)


def test_a_hazard_far_beyond_the_data_has_a_limit_beyond_level_ground():
    """The profile is level until the hazard reaches that of the Weibull limit, and only then falls."""
    require_verified_ends(100, lambda first, last: [("hazard", 30 * last)])


@pytest.mark.slow
def test_a_written_law_has_a_limit_beyond_level_ground():
    data, shapes = independent.field_sample(109), {"c": "positive", "k": "positive"}
    law = bj.custom_family("xii", logsf=lambda x, c, k: -k * jnp.log1p(x**c), params=shapes, support="positive")
    fit = bj.fit(law.scaled(), bj.Sample.right_censored(*data[:2], count=data[2]), warn=False)
    lower = fit.interval("ppf(0.1)", method="profile").lower
    assert fit.loglik - independent.ScaledXII(*data).profile("ppf", 0.1, lower) == pytest.approx(Z**2 / 2, abs=1e-3)


def test_an_infinite_mean_gets_a_lower_limit():
    fit = fitted(*B10)
    lower, upper = fit.interval("mean", method="profile")
    assert (fit.estimate("mean"), upper) == (np.inf, np.inf)
    # The Weibull limit is among the laws allowed, and is the best of those with so small a mean.
    time, event, count = map(np.array, B10)

    def weibull(c):
        law = stats.weibull_min(c, scale=lower / stats.weibull_min(c).mean())
        return count @ np.where(event, law.logpdf(time), law.logsf(time))

    assert fit.loglik - max(map(weibull, np.linspace(2, 6, 400))) == pytest.approx(Z**2 / 2, abs=1e-3)


def test_a_smooth_limit_that_is_not_rejected_is_shown_beside_the_answer():
    fit = fitted(*B10)
    censored = stats.CensoredData(uncensored=B10[0][:4], right=[1000] * 9000)
    c, _, scale = stats.weibull_min.fit(censored, 2, floc=0, scale=5e4)
    assert fit.alternative.params == pytest.approx({"c": c, "scale": scale}, rel=1e-3)
    assert "The Weibull law, which has no such edge, is not rejected" in fit.message
    note = fit.interval("ppf(0.1)", method="profile").note
    assert "extrapolation" in note
    assert f"gives {stats.weibull_min(c, scale=scale).ppf(0.1) / 100:.0f}" in note
    assert "extrapolation" not in fit.interval("sf(800)", method="profile").note


def test_a_smooth_limit_that_is_rejected_is_not():
    fit = bj.fit(bj.burr12.scaled(), bj.Sample.complete(stats.pareto(1).ppf(np.arange(0.5, 60) / 60)), warn=False)
    assert (fit.limit.family.name, fit.alternative) == ("pareto", None)
