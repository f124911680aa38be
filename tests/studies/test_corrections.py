"""Stores that release 0.2.0 wrote, each with the seed 1. They are never made again."""

import shutil
import warnings
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import burrjax as bj

RELEASES = Path(__file__).with_name("releases")
TWICE = {"twice": lambda d: 2 * d.params["k"]}


def copy_of(name, tmp_path):
    return shutil.copytree(RELEASES / f"0.2.0-{name}", tmp_path / "copy")


def releases_in(folder):
    chunks = map(np.load, sorted(folder.glob("chunks/*.npz")))
    return [chunk["release"].tobytes().decode() if "release" in chunk else None for chunk in chunks]


def test_a_study_that_no_correction_touches_is_extended_in_silence(small, tmp_path, computed):
    folder = copy_of("plain", tmp_path)
    with warnings.catch_warnings(action="error", category=UserWarning):
        texts = [str(small(replicates=30, store=folder)), str(bj.open_study(folder))]
    assert not any("earlier release" in text for text in texts)
    assert computed == [(20, 30)]
    assert releases_in(folder) == [None, bj.__version__]


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        (RELEASES / "0.2.0-rewritten", "rewrote the sums"),
        (RELEASES / "0.2.0-bayes", "posterior is improper"),
        (RELEASES / "0.2.0-hybrid", "missed too often"),
        (RELEASES.with_name("store_v1_own"), "random generators"),
        (RELEASES.with_name("store_v1_own"), "returned a distribution"),
        (RELEASES.with_name("store_v1_auto"), "did not calibrate"),
    ],
)
def test_a_study_that_one_may_touch_opens_and_says_so(folder, words):
    with pytest.warns(UserWarning, match=words):
        result = bj.open_study(folder)
    for text in (str(result), result._repr_html_(), result.to_markdown(), result.to_latex(layout="wide")):
        assert words in " ".join(text.split())
    with pytest.warns(UserWarning, match=words):
        assert result.summary()["replicates"][0] in (20, 200)


def test_wrong_figures_are_not_extended(tmp_path):
    """0.2.0 multiplied out d * d, and got a mean of 7.92 where NumPy gets 0.364."""

    def steps(sample):
        return {"scale": jnp.sqrt(jnp.mean(abs(jnp.diff(sample.values)) ** 2) / 2)}

    folder, truth = copy_of("rewritten", tmp_path), bj.burr2.shifted().scaled().fix(k=1, loc=1.7e9)(scale=1)
    with pytest.warns(UserWarning, match="200 stored"), pytest.raises(ValueError, match="cell 0 now gives other"):
        bj.study(truth, bj.Complete(24), estimators=[steps], seed=1, replicates=300, store=folder)
    assert releases_in(folder) == [None]


def test_earlier_intervals_under_a_hybrid_scheme_are_not_extended(tmp_path):
    folder, truth = copy_of("hybrid", tmp_path), bj.family("weibull").fix(c=1)(1)
    with pytest.warns(UserWarning, match="20 stored"), pytest.raises(ValueError, match="cell 0 now gives other"):
        bj.study(truth, bj.HybridTypeI(10, 4, 0.5), intervals="auto", seed=1, replicates=30, store=folder)


def test_figures_that_repeat_are_extended_with_a_warning_until_the_old_chunks_are_gone(small, tmp_path):
    folder = copy_of("target", tmp_path)
    with pytest.warns(UserWarning, match="^20 stored replicates"):
        result = small(replicates=30, store=folder, targets=TWICE)
    means = [20 / np.log1p(result.replay(index).values).sum() for index in range(30)]
    assert result.summary(warn=False)["mean"][0] == pytest.approx(np.mean(means), rel=1e-8)
    with pytest.warns(UserWarning, match="^20 stored replicates"):
        bj.open_study(folder)
    min(folder.glob("chunks/*.npz")).unlink()
    small(replicates=30, store=folder, targets=TWICE)
    assert "earlier release" not in str(bj.open_study(folder))
