"""What r* costs: against a Wald replicate in a study, and against one SciPy fit for a single sample."""

import timeit

import jax
import numpy as np
from scipy import stats

import burrjax as bj

LAW, SCHEME = bj.burr3(c=2, k=0.6), bj.LeftTypeII(100, 80)


def least_seconds(function, repeats):
    function()
    return min(timeit.repeat(function, number=1, repeat=repeats))


def per_replicate(method, replicates):
    def run():
        summary = bj.study(LAW, SCHEME, replicates=replicates, intervals=method).summary()
        np.testing.assert_allclose(summary["coverage"], 0.95, atol=0.01)

    return least_seconds(run, 3) / replicates


def main():
    wald, rstar = per_replicate("wald", 2_000_000), per_replicate("rstar", 100_000)
    print("The reference replicate, with the ends of both parameters' intervals")
    print(f"  in a study: Wald {wald * 1e6:.2f} µs, r* {rstar * 1e6:.1f} µs, {rstar / wald:.0f} times as long")

    sample = SCHEME.simulate(jax.random.key(0), LAW)
    data = stats.CensoredData(sample.values, left=np.full(20, sample.values.min()))

    def by_scipy():
        return stats.burr.fit(data, floc=0, fscale=1)[:2]

    def by_burrjax():
        fit = bj.fit(bj.burr3, sample)
        return list(fit.params.values()), [fit.interval(name, method="rstar") for name in fit.params]

    np.testing.assert_allclose(by_burrjax()[0], by_scipy(), rtol=1e-3)
    ours, theirs = least_seconds(by_burrjax, 20), least_seconds(by_scipy, 10)
    print(
        f"  one sample: fit and r* {ours * 1e3:.1f} ms, SciPy's fit alone {theirs * 1e3:.1f} ms, "
        f"{ours / theirs:.2f} times as long"
    )


if __name__ == "__main__":
    main()
