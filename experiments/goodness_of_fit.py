"""How often each goodness-of-fit test rejects at 5% when the family is right.

python -m experiments.goodness_of_fit [--samples 2000] [--resamples 99] [complete type-II ...]

A case marked "bare" hides the scheme, as a file would, so the bootstrap must infer the censoring.
"""

import argparse
import dataclasses
import math

import jax
import numpy as np

import burrjax as bj

LEVEL = 0.05
STANDARD = bj.burr12(c=2, k=1.5)
RANDOM = bj.RandomCensoring(30, bj.family("weibull")(c=1, scale=2))
INSPECTED = bj.Inspection(60, [0.35, 0.55, 0.75, 1.0, 1.5])
CASES = {
    "complete": (STANDARD, bj.Complete(30)),
    "type-II": (STANDARD, bj.RightTypeII(30, 20)),
    "random": (STANDARD, RANDOM),
    "random-bare": (STANDARD, RANDOM),
    "inspections": (STANDARD, INSPECTED),
}


def run(name, samples, resamples):
    """The p-values of the samples that could be tested, and the share of fits at a boundary."""
    truth, scheme = CASES[name]
    keys = jax.random.split(jax.random.key(list(CASES).index(name)), samples)
    pvalues, boundaries = [], 0
    for seed, key in enumerate(keys):
        sample = scheme.simulate(key, truth)
        if name.endswith("bare"):
            sample = dataclasses.replace(sample, scheme=None)
        fit = bj.fit(truth.family, sample, warn=False)
        if fit.status in ("converged", "boundary"):
            boundaries += fit.status == "boundary"
            pvalues.append(list(bj.goodness_of_fit(fit, resamples=resamples, seed=seed).pvalue.values()))
    return np.array(pvalues), boundaries / samples


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--resamples", type=int, default=99)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    error = math.sqrt(LEVEL * (1 - LEVEL) / options.samples)
    print(f"Rejections at {LEVEL:.0%}, each with a simulation error of {error:.2%}")
    print(f"{'case':18}", *(f"{word:>9}" for word in ("tested", "boundary", "KS", "AD", "CvM", "chi2")))
    for name in options.cases or CASES:
        pvalues, boundary = run(name, options.samples, options.resamples)
        rates = (f"{rate:9.2%}" for rate in (boundary, *np.mean(pvalues <= LEVEL, axis=0)))
        print(f"{name:18} {len(pvalues):9}", *rates, flush=True)


if __name__ == "__main__":
    main()
