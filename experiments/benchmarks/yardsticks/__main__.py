"""Check that the yardsticks agree, and print their times as ratios. Exits with 1 if they do not agree."""

import argparse
import sys

import numpy as np

from . import YARDSTICKS, Run, draw_samples

# From 100 million replicates in C, whose Monte Carlo errors are negligible beside those of a timed run.
MEAN_C, SD_C, COVERAGE = 2.04484, 0.238, 0.95335


def _is_plausible(run: Run) -> bool:
    """No failures, and a mean and coverage within five Monte Carlo errors, which checks the sampler too."""
    from scipy.stats import binomtest

    if run.failed:
        return False
    covers = binomtest(round(run.coverage * run.replicates), run.replicates, COVERAGE).pvalue > 6e-7
    return covers and abs(run.mean_c - MEAN_C) < 5 * SD_C / run.replicates**0.5


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks.yardsticks", description=__doc__)
    parser.add_argument("--samples", type=int, default=20, help="shared samples on which all must agree")
    parser.add_argument("--rounds", type=int, default=3, help="timed runs of each; the fastest counts")
    options = parser.parse_args()
    if min(options.samples, options.rounds) < 1:
        parser.error(f"--samples and --rounds must be at least 1, not {options.samples} and {options.rounds}")

    present = []
    for yardstick in YARDSTICKS.values():
        if reason := yardstick.missing():
            print(f"Skipping {yardstick.name}: {reason}")
        else:
            present.append(yardstick)

    # Taking turns spreads any passing load on the machine over all of them.
    rounds = [[yardstick.run() for yardstick in present] for _ in range(options.rounds)]
    runs = [min(repeats, key=lambda run: run.seconds_per_replicate) for repeats in zip(*rounds, strict=True)]
    samples = draw_samples(options.samples, seed=1)
    expected = np.hstack(YARDSTICKS["numpy"].fit(samples))

    print(
        f"{'':13}{'threads':>8}{'replicates':>12}{'µs each':>12}{'over ' + present[0].name:>12}"
        f"{'mean c':>9}{'coverage':>10}{'failed':>8}{'gap':>9}{'allowed':>9}"
    )
    wrong = []
    for yardstick, run in zip(present, runs, strict=True):
        gap = np.abs(np.hstack(yardstick.fit(samples)) / expected - 1).max()
        ratio = run.seconds_per_replicate / runs[0].seconds_per_replicate
        print(
            f"{yardstick.name:13}{yardstick.threads:8}{run.replicates:12,}"
            f"{run.seconds_per_replicate * 1e6:12,.3f}{ratio:12,.1f}{run.mean_c:9.4f}{run.coverage:10.4f}"
            f"{run.failed:8}{gap:9.0e}{yardstick.tolerance:9.0e}"
        )
        if not (gap <= yardstick.tolerance and _is_plausible(run)):
            wrong.append(yardstick.name)
    print(f"gap: largest relative difference from numpy in c, k or an se, on {len(samples)} shared samples")
    print(f"These disagree: {', '.join(wrong)}" if wrong else "All agree.")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
