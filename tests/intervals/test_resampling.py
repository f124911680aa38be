import jax
import numpy as np
import pytest

import burrjax as bj
from burrjax.intervals.resampling import scheme_like

EXPONENTIAL = bj.family("weibull")(c=1, scale=1)


def resamples(sample, count=4000):
    scheme = scheme_like(sample, EXPONENTIAL)
    return jax.jit(jax.vmap(lambda key: scheme.simulate(key, EXPONENTIAL)))(
        jax.random.split(jax.random.key(0), count)
    )


@pytest.mark.usefixtures("x64")
def test_right_censoring_and_entry_are_reproduced():
    # The first unit's limit is 1 or 3, with chances 1/3 and 2/3; the third's must be 3.
    sample = bj.Sample.right_censored([0.5, 1, 2, 3], [1, 0, 1, 0], entry=[0, 0, 1.5, 0])
    censored = np.exp(-1) / 3 + 2 * np.exp(-3) / 3 + np.exp(-1) + np.exp(-1.5) + np.exp(-3)
    counts = resamples(sample).counts
    assert counts["right"].mean() == pytest.approx(censored, abs=0.04)
    assert np.all(counts["right"] + counts["exact"] == 4)


@pytest.mark.usefixtures("x64")
def test_one_detection_limit_applies_to_every_unit():
    sample = bj.Sample.left_censored([0.5, 0.8, 2.0], [0, 1, 1], count=[3, 1, 1])
    assert resamples(sample).counts["left"].mean() == pytest.approx(5 * -np.expm1(-0.5), abs=0.06)


@pytest.mark.usefixtures("x64")
def test_inspections_are_reproduced():
    sample = bj.Sample.intervals([np.nan, 1, 2], [1, 2, np.nan], count=[5, 3, 2])
    counts = {kind: count.mean() for kind, count in resamples(sample).counts.items()}
    expected = {"exact": 0, "left": 10 - 10 / np.e, "interval": 10 / np.e - 10 / np.e**2, "right": 10 / np.e**2}
    assert counts == pytest.approx(expected, abs=0.08)


def test_refits_that_fail_are_counted():
    family = bj.burr12.fix(c=1)
    fit = bj.fit(family, bj.Sample.right_censored([0.5, 0.7, 1.0], [1, 1, 0], count=[1, 1, 8]))
    interval = fit.interval("k", method="bootstrap")
    no_failure = fit.distribution.sf(1.0) ** 10
    assert interval.refits["unidentified"] / 1999 == pytest.approx(no_failure, abs=0.03)
    assert f"{interval.refits['unidentified']} failed" in interval.note
    assert "Kaplan–Meier" in interval.note
    with pytest.raises(ValueError, match=r"censors only at values seen.*These do: auto"):
        fit.interval("k", method="rstar")
