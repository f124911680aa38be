"""Feroze and Aslam (2013), Maximum Likelihood Estimation of Burr Type V Distribution under Left Censored Samples.

The paper does not mention that many samples have no estimate. Our figures are over those that have one.
"""

import pandas as pd

import burrjax as bj
from experiments.papers import command, distinct, figures_of, left_censored_covariances, printed, with_rstar

NAMES = {"lambda": "c", "theta": "k", "lcl": "lower", "ucl": "upper", "are": "relative"}
CELL = ["parameter", "n", "m", "c", "k"]


def simulation(run):
    table = run.rows(printed("burr5-left/simulation", **NAMES), "m == 27 and parameter == 'k'")
    laws = [bj.burr5(c=c, k=k) for c, k in distinct(table, "c", "k")]
    schemes = [bj.LeftTypeII(n, m) for n, m in distinct(table, "n", "m")]
    results = [bj.study(laws, schemes, replicates=run.replicates, seed=1, intervals="wald")]
    for parameter, rows in [] if run.quick else table.groupby("parameter"):
        # ĉ/c and k̂ have one law whatever c is, so the coverage at one c serves for all.
        laws = [bj.burr5(c=2, k=k) for k in rows["k"].unique()]
        results.append(bj.study(laws, schemes, seed=1, targets=parameter, intervals="rstar", widths=False))
    summary = with_rstar(pd.concat(map(figures_of, results)), ["parameter", "n", "m", "k"])
    ours = table[CELL].merge(summary, how="left")
    also = ["median", "below", "above", "r* coverage", "r* below", "r* above"]
    run.compare("V, Tables I–X: simulation", table, ours, CELL, also, replicates=1000)

    # c shifts tan x, so it has no bearing on whether there is an estimate.
    shares = ours.query("parameter == 'k'").assign(none=1 - ours["estimated"], none_mcse=ours["estimated_mcse"])
    run.show("V: the share of samples with no estimate", shares, ["n", "m", "k"], ["none", "boundary", "failed"])


def covariances(run):
    table = run.rows(printed("burr5-left/variance_covariance", **NAMES), "n in (30, 5000) and c == 1")
    ours = left_censored_covariances(bj.burr5, table)
    run.compare("V, Tables XI–XIV: covariances", table, ours, CELL, ["n × variance", "its limit"])


def main(run):
    simulation(run)
    covariances(run)


if __name__ == "__main__":
    command(main)
