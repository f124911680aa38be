"""Intervals from the simulated law of r, and the rule by which "auto" chooses them."""

import re

import jax
import numpy as np
import pytest
from scipy import stats

import burrjax as bj
from burrjax.intervals.calibration import Reference, Resamples, score, tabulated, usable
from burrjax.intervals.simulation import simulated
from burrjax.schemes.pattern import under_shown_scheme
from burrjax.solve.verdict import Status

LOMAX = bj.burr12.fix(c=1)
SAMPLE = bj.RightTypeII(6, 3).observe([0.2, 0.5, 1.1])
# 2k times this is χ² with twice as many degrees of freedom as there are failures.
EXPOSURE = np.log1p([0.2, 0.5, 1.1]) @ [1, 1, 4]


def exact(level):
    return stats.chi2.ppf([(1 - level) / 2, (1 + level) / 2], 6) / (2 * EXPOSURE)


@pytest.fixture(scope="module")
def fit():
    return bj.fit(LOMAX, SAMPLE)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_it_is_the_exact_interval_where_r_is_a_pivot(fit, level):
    found = fit.interval("k", level, "calibrated", resamples=40_000)
    np.testing.assert_allclose(found, exact(level), rtol=0.02)
    assert fit.interval("k", level, "profile").lower > 1.1 * exact(level)[0]


@pytest.mark.slow
def test_a_seed_fixes_the_ends_and_the_note_says_how_far_others_move_them(fit):
    first, again = (bj.fit(LOMAX, SAMPLE).interval("k", method="calibrated", seed=3) for _ in range(2))
    assert first == again
    stated = np.array(re.search(r"error of the finite ends is about (\S+) and (\S+)\.", first.note).groups(), float)
    spread = np.std([fit.interval("k", method="calibrated", seed=seed) for seed in range(60)], axis=0)
    assert np.all((spread > stated / 2) & (spread < 1.5 * stated))


def test_the_ends_move_smoothly_with_the_level(fit):
    levels = 2 * stats.norm.cdf(np.linspace(1.2, 2.8, 33)) - 1
    steps = np.diff(np.log([fit.interval("k", level, "calibrated") for level in levels]), axis=0) * [-1, 1]
    assert np.all(steps > 0)
    assert np.all(abs(steps[1:] / steps[:-1] - 1) < 0.4)


def test_a_test_agrees(fit):
    for end in fit.interval("k", 0.9, "calibrated"):
        assert fit.test("k", end, "calibrated").pvalue == pytest.approx(0.1, abs=1e-4)


def test_a_table_keeps_the_level_though_the_shape_is_misjudged(x64):
    """Here r is normal about its shape, which is underestimated just when r is large."""
    rng = np.random.default_rng(0)

    def drawn(shape):
        noise = rng.normal(size=len(shape))
        true, fitted = (np.column_stack([each, 0 * each]) for each in (shape, shape - 0.2 * noise))
        return Resamples(shape + noise, true, fitted)

    resamples = drawn(rng.uniform(-1, 1, 60_000))
    table = tabulated(Reference([], [], None), resamples, resamples)[0]
    # Uncorrected, each tail would be 5%. At -0.6 they are judged at the end node, which is as cautious as the next.
    for shape, least in ((-0.6, 0.01), (-0.2, 0.02), (0.0, 0.02), (0.6, 0.02)):
        roots, _, fitted = drawn(np.full(100_000, shape))
        scores = jax.vmap(score, (None, 0, 0, 0))(table, roots, *fitted.T)
        assert least < np.mean(np.asarray(scores) > 1.96) < 0.03


@pytest.mark.parametrize(
    "scheme", [bj.RightTypeII(7, 3), bj.LeftTypeII(7, 3), bj.DoublyTypeII(7, 1, 3), bj.Progressive([2, 0, 1])]
)
def test_a_table_shows_its_scheme_unless_its_times_are_rounded(scheme):
    def shown(values):
        return under_shown_scheme(scheme.observe(values).under(None)).scheme

    assert (shown([0.2, 0.5, 1.1]), shown([0.5, 0.5, 0.5])) == (scheme, None)
    assert under_shown_scheme(bj.Sample.right_censored([0.2, 0.5, 1.1], [1, 1, 0])).scheme is None


def test_a_table_is_calibrated_under_the_scheme_that_it_shows():
    table = bj.Sample.right_censored([0.2, 0.5, 1.1, 1.1], [1, 1, 1, 0], count=[1, 1, 1, 3])
    found = bj.fit(LOMAX, table).interval("k", method="calibrated", resamples=20_000)
    np.testing.assert_allclose(found, exact(0.95), rtol=0.04)


@pytest.mark.parametrize(("lost", "kept"), [(Status.UNIDENTIFIED, True), (Status.FAILED, False)])
def test_resamples_in_which_nothing_fails_are_no_loss(lost, kept):
    status = np.where(np.arange(1000) < 300, Status.CONVERGED, lost)
    resamples = Resamples(np.where(status == Status.CONVERGED, 1.0, np.nan), *np.zeros((2, 1000, 2)))
    assert (usable(resamples, status) is not None) == kept


def test_the_default_answers_where_calibration_fails(monkeypatch):
    monkeypatch.setattr("burrjax.fitting.calibrating.usable", lambda *_: None)
    fit = bj.fit(LOMAX, bj.Records(3).observe([0.2, 0.5, 1.1]))
    found = fit.interval("k")
    assert (found.method, "could not be calibrated" in found.note) == ("rstar", True)
    np.testing.assert_allclose(stats.gamma.cdf(np.array(found) * np.log(2.1), 3), [0.025, 0.975], rtol=0.01)
    with pytest.raises(ValueError, match="could not be calibrated"):
        fit.interval("k", method="calibrated")


@pytest.mark.parametrize(("every", "said"), [(10, ["10%"]), (100, [])])
def test_a_study_says_when_its_calibration_loses_resamples(monkeypatch, recwarn, every, said):
    def lossy(*arguments):
        resamples, status = simulated(*arguments)
        roots = np.array(resamples.roots)
        roots.flat[::every] = np.nan
        return resamples._replace(roots=roots), status

    monkeypatch.setattr("burrjax.studies.calibrating.simulated", lossy)
    bj.study(LOMAX(k=2), SAMPLE.scheme, replicates=4, intervals=["calibrated"], resamples=99, seed=every)
    assert re.findall(r"(\d+%) of the resamples", " ".join(str(each.message) for each in recwarn)) == said


@pytest.mark.slow
def test_two_failures_among_thousands_get_an_interval():
    sample = bj.Sample.right_censored([400, 700, 1000], [1, 1, 0], count=[1, 1, 2000])
    found = bj.fit(bj.burr12.scaled(), sample, warn=False).interval("ppf(0.001)")
    assert (found.method, found.lower < 1000 < found.upper) == ("calibrated", True)


def test_a_band_agrees(fit):
    band = fit.band([1.0], method="calibrated")
    assert (band.lower[0], band.upper[0]) == fit.interval("sf(1.0)", method="calibrated")
    np.testing.assert_allclose([band.upper[0], band.lower[0]], 2.0 ** -exact(0.95), atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "truth", "scheme", "method"),
    [
        (bj.burr12, (2, 2), bj.RightTypeII(30, 20), "rstar"),
        (bj.burr12, (2, 2), bj.Records(8), "calibrated"),
        (bj.burr12.scaled(), (2, 2, 100), bj.RightTypeII(30, 15), "calibrated"),
        (bj.burr12.scaled(), (2, 1, 100), bj.Complete(2000), "rstar"),
    ],
)
def test_auto_calibrates_where_r_star_cannot_be_trusted(family, truth, scheme, method):
    assert bj.fit(family, scheme.simulate(0, family(*truth)), warn=False).interval("c").method == method


def test_the_level_holds_where_the_profile_misses_twice_too_often():
    """The scale is unknown and the clock censors, so r is no pivot. Uncalibrated, the misses are 5.0% and 1.3%."""
    result = bj.study(
        bj.family("weibull")(2, 1), bj.RightTypeI(8, 0.9), replicates=20_000, targets="c", intervals="calibrated",
        widths=False, resamples=999,
    )  # fmt: skip
    row = result.summary(warn=False).iloc[0]
    assert row["answered"] > 0.99
    np.testing.assert_allclose([row["above"], row["below"]], 0.025, atol=0.007)


@pytest.mark.slow
def test_the_level_holds_with_a_free_scale():
    truth, scheme = bj.burr12.scaled()(2, 2, 100), bj.RightTypeII(30, 15)
    result = bj.study(
        truth, scheme, replicates=20_000, targets=["c", "ppf(0.05)"], intervals=["auto"], widths=False
    )
    misses = result.summary(warn=False)[["above", "below"]].to_numpy()
    assert misses.max() <= 0.03
    assert misses.sum(axis=1).min() >= 0.02


def test_a_band_may_start_at_or_before_the_support(fit):
    band = fit.band([-1, 0, 1, np.inf], method="wald")
    assert [part[[0, 1, 3]].tolist() for part in band[1:4]] == [[1, 1, 0]] * 3
    k = 3 / EXPOSURE  # with the standard error k/√3, and S(1) = 2^−k
    assert band.upper[2] == pytest.approx(2**-k * (1 + stats.norm.ppf(0.975) * np.log(2) * k / np.sqrt(3)))
    assert fit.band([0], side="upper")[2:4] == ([0], [1])
    with pytest.raises(ValueError, match=r"times\[1\] is nan"):
        fit.band([0, np.nan])


@pytest.mark.slow
@pytest.mark.cited
def test_a_plateau_at_a_distant_peak_is_not_taken_for_the_end():
    """The Pareto limit is all but as likely as the estimate, and only just rejected."""
    u = np.random.default_rng(1).random(157)[137:]
    fit = bj.fit(bj.burr12.scaled(), bj.Sample.complete(100 * np.sqrt((1 - u) ** (-1 / 1.5) - 1)))
    found = fit.interval("c", method="calibrated")
    assert found.lower < fit.params["c"] < found.upper < np.inf
    assert fit.test("c", found.upper, "calibrated").statistic == pytest.approx(stats.norm.ppf(0.025), abs=0.01)
