"""A warm fit of scaled XII, with its verdict and standard errors, against SciPy's bare estimate."""

import os
import warnings

import numpy as np

import burrjax as bj

from .measuring import in_new_process, peak_mib, timed


def draw(n):
    return 5 * np.expm1(np.random.default_rng(n).exponential(size=n) / 1.5) ** (1 / 2)


def by_burrjax(x):
    fit = bj.fit(bj.burr12.scaled(), bj.Sample.complete(x))
    assert fit.status == "converged"
    assert np.isfinite(list(fit.se.values())).all()
    return list(fit.params.values())


def by_scipy(x):
    from scipy import stats

    with warnings.catch_warnings(action="ignore"):
        return np.delete(stats.burr12.fit(x, floc=0), 2)


def at_size(n):
    """Warm seconds of compiled code, and the peak memory beyond that of a small fit."""
    os.environ["BURRJAX_COMPILE"] = "always"
    by_burrjax(draw(100))
    before, x = peak_mib(), draw(n)
    by_burrjax(x)
    return timed(lambda: by_burrjax(x))[1], peak_mib() - before


def main():
    print("Scaled XII, complete: c = 2, k = 1.5, scale = 5")
    for n, repeats in ((100, 200), (1_000_000, 1)):
        x = draw(n)
        _, first = timed(lambda x=x: by_burrjax(x))
        found, ours = timed(lambda x=x: by_burrjax(x), repeats + 1)
        expected, theirs = timed(lambda x=x: by_scipy(x), repeats)
        np.testing.assert_allclose(found, expected, rtol=1e-3)
        times = f"first {first:.1f} s, warm {ours * 1e3:,.1f} ms, SciPy {theirs * 1e3:,.1f} ms"
        print(f"  n = {n:9,}: {times}: {theirs / ours:.1f} times as fast")

    print("Growth, each size in a new process; memory is beyond that of a small compiled fit")
    for n in (100_000, 1_000_000, 10_000_000):
        seconds, mib = in_new_process(at_size, n)
        print(f"  n = {n:10,}{seconds:8.3f} s{seconds * 1e9 / n:6.0f} ns a value{mib:7,.0f} MiB")
