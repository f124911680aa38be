"""A study's intervals are those of `fit`, whether or not it finds their ends."""

import numpy as np
import pytest

import burrjax as bj
from burrjax.intervals import methods

TARGETS, METHODS = ["ppf(0.1)", "sf(1)"], ["profile", "auto"]


def run(widths):
    return bj.study(
        bj.burr12.fix(c=2)(k=2), bj.RightTypeII(10, 5), replicates=4000, targets=TARGETS, intervals=METHODS,
        widths=widths, keep=True,
    )  # fmt: skip


@pytest.fixture(scope="module")
def with_ends():
    return run(widths=True)


def test_targets_that_share_a_program_keep_their_own_intervals(with_ends):
    rows = with_ends.per_replicate().query("replicate == 7").set_index(["target", "method"])
    fit = bj.fit(bj.burr12.fix(c=2), with_ends.replay(7))
    for method in METHODS:
        k = np.array(fit.interval("k", method=method))[::-1]  # both targets fall as k rises
        for target, expected in zip(TARGETS, [np.sqrt(0.9 ** (-1 / k) - 1), 2.0**-k], strict=True):
            np.testing.assert_allclose(rows.loc[(target, method), ["lower", "upper"]].tolist(), expected, 1e-5)


@pytest.mark.parametrize("method", [name for name, each in methods.METHODS.items() if each.resamples])
def test_a_fit_resamples_what_a_study_does(method):
    """A fit makes its refits before it calls the kernel, so the method's entry must say which it needs."""
    family = bj.burr12.fix(c=2)
    result = bj.study(family(k=2), bj.Complete(20), replicates=2, intervals=method, keep=True)
    ends = result.per_replicate().loc[0, ["lower", "upper"]].tolist()
    np.testing.assert_allclose(bj.fit(family, result.replay(0)).interval("k", method=method), ends, rtol=0.1)


def test_skipping_the_ends_changes_no_miss(with_ends):
    misses = with_ends.summary(warn=False).set_index("method")[["above", "below"]]
    np.testing.assert_array_equal(run(widths=False).summary(warn=False)[["above", "below"]], misses)
    np.testing.assert_allclose(misses.loc["auto"], 0.025, atol=0.008)


@pytest.mark.slow
@pytest.mark.parametrize("widths", [True, False])
def test_a_method_that_needs_a_maximum_gives_no_interval_at_a_boundary(widths):
    result = bj.study(
        bj.burr5(c=2, k=2), bj.LeftTypeII(30, 24), replicates=200, targets="k", intervals=["rstar", "profile"],
        widths=widths,
    )  # fmt: skip
    rstar, profile = result.summary(warn=False).itertuples()
    assert rstar.answered == pytest.approx(1 - rstar.boundary)
    assert (rstar.boundary > 0.1, profile.answered) == (True, 1)


def test_a_conditional_interval_misses_on_the_same_side_without_its_ends():
    design = bj.burr12(c=2, k=2), bj.RightTypeII(20, 10)
    with_ends, without = (
        bj.study(*design, replicates=100, intervals="conditional", level=0.6, widths=widths).summary(warn=False)
        for widths in (True, False)
    )
    assert with_ends[["above", "below"]].to_numpy().min() > 0
    assert with_ends[["above", "below"]].equals(without[["above", "below"]])
