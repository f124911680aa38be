"""Feroze, Aslam and Sindhu, On Maximum Likelihood Estimation for Left Censored Burr Type III Distribution."""

import os
from pathlib import Path

import pandas as pd

import burrjax as bj
from experiments.papers import command, distinct, figures_of, left_censored_covariances, printed, with_rstar

NAMES = {"alpha": "c", "beta": "k", "lcl": "lower", "ucl": "upper", "mle": "mean"}
CELL = ["parameter", "n", "m", "c", "k"]


def simulation(run):
    table = run.rows(printed("burr3-left/simulation", **NAMES), "n == 100 and parameter == 'c'")
    laws = [bj.burr3(c=c, k=k) for c, k in distinct(table, "c", "k")]
    schemes = [bj.LeftTypeII(n, m) for n, m in distinct(table, "n", "m")]
    results = [bj.study(laws, schemes, replicates=run.replicates, seed=1, intervals="wald")]
    for parameter, rows in [] if run.quick else table.groupby("parameter"):
        # ĉ/c and k̂ have one law whatever c is, so the coverage at one c serves for all.
        laws = [bj.burr3(c=0.8, k=k) for k in rows["k"].unique()]
        results.append(bj.study(laws, schemes, seed=1, targets=parameter, intervals="rstar", widths=False))
    summary = with_rstar(pd.concat(map(figures_of, results)), ["parameter", "n", "m", "k"])
    ours = table[CELL].merge(summary, how="left")
    also = ["below", "above", "r* coverage", "r* below", "r* above"]
    run.compare("III, Tables 3.1–3.10: simulation", table, ours, CELL, also, replicates=10_000)


def covariances(run):
    table = run.rows(printed("burr3-left/variance_covariance", **NAMES), "n in (20, 5000) and c == 2")
    ours = left_censored_covariances(bj.burr3, table)
    run.compare("III, Tables 3.11–3.14: covariances", table, ours, CELL, ["n × variance", "its limit"])


def example(run):
    """The paper does not print its 64 strengths, so a seeded sample from its fitted law stands in."""
    table = run.rows(printed("burr3-left/real_data", **NAMES | {"mle": "estimate"}), "m == 58")
    x = bj.Complete(64).simulate(1, bj.burr3(c=0.87, k=0.68)).values
    rows = []
    for m, parameter in distinct(table, "m", "parameter"):
        fit = bj.fit(bj.burr3, bj.LeftTypeII(64, m).observe(x[-m:]))
        lower, upper = fit.interval(parameter, method="wald")
        row = {"estimate": fit.params[parameter], "variance": fit.se[parameter] ** 2}
        row |= {"lower": lower, "upper": upper, "width": upper - lower}
        if not run.quick:
            row["r* lower"], row["r* upper"] = fit.interval(parameter, method="rstar")
        rows.append(row)
    title = "III, Table 3.15 on a seeded sample, since the paper's data are not printed"
    run.compare(title, table, pd.DataFrame(rows), CELL[:3], ["r* lower", "r* upper"], marked=False)
    if not run.quick:
        print(bj.goodness_of_fit(fit))
        published_strengths()


def published_strengths():
    file = Path(os.environ.get("BURRJAX_TEST_DATA", ""), "carbon_fibres.csv")
    if not file.is_file():
        print("\nSkipped: the fit to the published strengths needs carbon_fibres.csv in $BURRJAX_TEST_DATA.")
        return
    x = sorted(pd.read_csv(file)["time"])
    print(f"\nThe {len(x)} strengths of Bader and Priest (1982), in GPa, with the smallest 6 censored:")
    print(bj.fit(bj.burr3, bj.LeftTypeII(len(x), len(x) - 6).observe(x[6:])).params)


def main(run):
    simulation(run)
    covariances(run)
    example(run)


if __name__ == "__main__":
    command(main)
