"""The search for an interval's ends, on likelihoods whose signed root has a closed form."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import burrjax as bj
from burrjax.compiling.kernel import Kernel
from burrjax.intervals.ends import invert
from burrjax.intervals.path import Path
from burrjax.intervals.problem import Problem
from burrjax.models.naming import as_target

pytestmark = pytest.mark.usefixtures("x64")

# With four values of known variance 1, μ̂ = 0.5 and r = 2(0.5 − μ), where μ is the logarithm of the scale.
NORMAL = bj.family("lognormal").fix(sigma=1), np.exp([-1.0, 0.0, 1.0, 2.0])


def inverted(family, values, target, critical, adjust=None):
    """The two ends, and the parameters at each. `adjust` gives what is added to r, from the point and r."""
    fit = bj.fit(family, bj.Sample.complete(values), warn=False)
    problem = Problem(fit.family, fit.sample.padded(), fit._estimate)

    def search(problem, target, critical):
        return invert(Path(problem, target, False).prepared(), critical, adjust)

    return Kernel(search)(problem, as_target(fit.family, target), np.array(critical, float))


def log_ends(critical, adjust=None):
    with np.errstate(divide="ignore"):
        return np.log(inverted(*NORMAL, "scale", critical, adjust)[0])


def test_each_end_has_its_own_critical_value():
    assert log_ends([1, -3]) == pytest.approx([0, 2], abs=1e-6)


def test_the_statistic_levels_off_along_a_ridge_beside_a_cliff():
    """As a → ∞ with ab fixed, Nadarajah and Haghighi's law tends to Gompertz's. If b lags, it overflows."""
    shapes = {"a": "positive", "b": "positive"}
    family = bj.custom_family("nh", logsf=lambda x, a, b: 1 - (1 + b * x) ** a, params=shapes, support="positive")
    x = (1 - np.log1p(-np.arange(0.5, 20) / 20)) ** (1 / 1.5) - 1
    fit = bj.fit(family, bj.Sample.complete(x))
    assert fit.loglik - stats.gompertz.logpdf(x, 1, scale=1 / 1.1).sum() < 1.92
    assert fit.interval("a", method="profile").upper == math.inf


def test_an_end_lies_far_beyond_the_first_step():
    assert log_ends([40, -40]) == pytest.approx([-19.5, 20.5], abs=1e-6)


def test_a_skewed_likelihood():
    """Here k̂ = 1 from two values, so r² = 4(k − 1 − log k)."""
    critical = [2 * math.sqrt(math.log(8) - 7 / 8), -2 * math.sqrt(3 - math.log(4))]
    ends, thetas = inverted(bj.burr12.fix(c=1), np.expm1([0.5, 1.5]), "k", critical)
    assert ends == pytest.approx([1 / 8, 4], rel=1e-6)
    assert thetas.ravel() == pytest.approx([1 / 8, 4], rel=0.1)


def test_a_nuisance_parameter_is_profiled_out():
    """With the variance unknown, r² = n log(1 + (μ̂ − μ)²/σ̂²), and here n = 4 and σ̂² = 5/4."""
    critical = np.array([1, -1]) * math.sqrt(4 * math.log(6))
    ends, _ = inverted(bj.family("lognormal"), NORMAL[1], "scale", critical)
    assert np.log(ends) == pytest.approx([-2, 3], abs=1e-5)


def test_an_adjusted_interval_need_not_hold_the_estimate():
    assert log_ends([1, -1], lambda point, r: 3.0) == pytest.approx([1.5, 2.5], abs=1e-6)


def test_an_end_is_where_the_statistic_jumps_over_its_critical_value():
    def jump(point, r):
        return jnp.where(point.value > 0.8, -10.0, 0.0)

    assert log_ends([2, -2], jump) == pytest.approx([-0.5, 0.8], abs=1e-4)


def test_a_statistic_that_levels_off_inside_leaves_that_end_open():
    """The statistic is tanh r, which reaches 0.6 at r = log 2 and never reaches −2."""
    assert log_ends([0.6, -2], lambda point, r: jnp.tanh(r) - r) == pytest.approx(
        [0.5 - math.log(2) / 2, math.inf], abs=1e-5
    )


def test_an_end_beyond_where_the_statistic_can_be_computed_is_not_invented():
    def lost(point, r):
        return jnp.where(point.value > 1, jnp.nan, 0.0)

    assert log_ends([2, -2], lost) == pytest.approx([-0.5, math.nan], abs=1e-6, nan_ok=True)


def test_a_critical_value_that_is_not_a_number_gives_no_end():
    assert log_ends([math.nan, -1]) == pytest.approx([math.nan, 1], abs=1e-6, nan_ok=True)


def test_an_end_is_the_furthest_value_that_the_target_can_take():
    """μ lies in [−0.5, 1.5], over which μ(2 − μ) rises from −1.25 to its peak of 1."""

    def parabola(d):
        mu = jnp.log(d.params["scale"])
        return mu * (2 - mu)

    assert inverted(*NORMAL, parabola, [2, -2])[0] == pytest.approx([-1.25, 1], abs=1e-3)


def test_an_edge_of_the_support_stops_at_the_data():
    """For n values uniform below θ, r² = 2n log(θ/max), and no θ below the maximum is possible."""
    ends, _ = inverted(bj.burr1.scaled(), [0.5, 1.0, 2.0, 3.0], "scale", [2, -2])
    assert ends == pytest.approx([3, 3 * math.exp(0.5)], rel=1e-4)


def test_the_interval_spans_a_gap_between_two_peaks():
    """For Cauchy values ±a, e^(r²/2) = 1 + (μ² − a² + 1)²/(4a²). With a = 10 that is 2 at μ² = 79 and 119."""
    cauchy = bj.custom_family(
        "cauchy",
        logcdf=lambda x, mu: jnp.log(jnp.arctan2(1.0, mu - x) / jnp.pi),
        params={"mu": "real"},
        support="real",
    )
    ends, _ = inverted(cauchy, [-10.0, 10.0], "mu", np.array([1, -1]) * math.sqrt(2 * math.log(2)))
    assert ends == pytest.approx([-math.sqrt(119), math.sqrt(119)], rel=1e-5)


@pytest.mark.parametrize("wall", [1e30, np.inf])
def test_a_probe_far_outside_does_not_stall_the_search(wall):
    """The statistic is r/20 out to r = 5, so the search strides past the wall beyond that."""

    def adjust(point, r):
        return jnp.where(abs(r) < 5, -0.95 * r, jnp.sign(r) * wall * (1 + abs(r)) ** 30)

    assert log_ends([0.24, -0.24], adjust) == pytest.approx([0.5 - 2.4, 0.5 + 2.4], abs=1e-3)
