"""Kantam and Ravikumar (2015), Pseudo Completion of Censored Sample in Burr Type X Distribution, IJAERA 1(5)."""

import functools
import warnings

import numpy as np
import pandas as pd

import burrjax as bj
from experiments.papers import command, printed

LIVES = np.sort(bj.datasets.load("ball_bearings").values)
METHODS = {"mmle_1": "chord", "mmle_2": "tangent"}
PIVOTS = 20_000


@functools.cache
def completion(n, k):
    """The smallest n lives, with the largest withheld and imputed."""
    sample = bj.RightTypeII(n, n - 1).observe(LIVES[: n - 1])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the imputed value")  # the table has a column for it
        return bj.pseudo_complete(bj.burr10.scaled().fix(k=k), sample, tolerance=0.01)


def imputed_values(run):
    table = run.rows(printed("burr10-mmle/pseudo_completion"), "n == 5")
    found = [completion(row.n, row.k) for row in table.itertuples()]
    table = table.assign(ordered=[each.ordered for each in found])
    ours = pd.DataFrame({"x_n_hat": [each.imputed[0] for each in found]})
    run.compare("X, Tables 1–4: imputed values", table, ours, ["n", "k", "ordered"])


def estimates(run):
    table = run.rows(printed("burr10-mmle/lambda_estimates"), "n == 5")
    for label, method in METHODS.items():
        part, rows = table[table["method"] == label], []
        for row in part.itertuples():
            x = completion(row.n, row.k).sample.values if row.sample == "pcs" else LIVES[: row.n]
            fit = bj.mmle(x, k=row.k, method=method, replicates=PIVOTS)
            # The error of a standard deviation, as for normal draws.
            rows.append({"lambda_hat": fit.rate, "se": fit.se, "se_mcse": fit.se / np.sqrt(2 * PIVOTS)})
        run.compare(f"X, Tables 1–4: the {method}", part, pd.DataFrame(rows), ["n", "k", "sample"])


def against_likelihood(run):
    """The paper's open question. Both estimators see the same samples, so the ratio of their MSEs is sharp."""
    sizes = [(5, 4)] if run.quick else [(n, m) for m in (4, 9, 14, 19) for n in (m + 1, 2 * m)]
    laws = [bj.burr10.scaled().fix(k=k)(scale=1) for k in (1.5, 2, 2.5, 3)]
    result = bj.study(
        laws, [bj.RightTypeII(n, m) for n, m in sizes], replicates=run.replicates, seed=1,
        estimators=["mle", "pseudo-completed"], intervals=[], keep=True,
    )  # fmt: skip
    errors = (
        1 / result.per_replicate().pivot(index=["cell", "replicate"], columns="estimator", values="estimate") - 1
    )
    rows = []
    for cell, (d, (n, m)) in enumerate((d, size) for d in laws for size in sizes):
        plain, completed = (errors.loc[cell, name].to_numpy() for name in ("mle", "pseudo-completed"))
        ratio = np.mean(completed**2) / np.mean(plain**2)
        draws = {
            "ML bias": plain,
            "completed bias": completed,
            "ML mse": plain**2,
            "mse ratio": ratio + (completed**2 - ratio * plain**2) / np.mean(plain**2),
            "disordered": disordered(d, n, m, run.replicates),
        }
        row = {"n": n, "m": m, "k": d.family.fixed["k"]}
        for name, x in draws.items():
            row |= {name: x.mean(), f"{name}_mcse": x.std() / np.sqrt(len(x))}
        rows.append(row)
    title = "X: the rate λ = 1 by maximum likelihood, from the censored and from the completed sample"
    run.show(title, pd.DataFrame(rows), ["n", "m", "k"], list(draws))


def disordered(d, n, m, replicates):
    """For seeded samples, whether the first imputed value falls below the last one seen."""
    x = d.ppf(np.sort(np.random.default_rng(1).random((replicates, n)))[:, :m])
    xi = d.ppf(np.arange(1, m + 2) / (n + 1))
    return xi[m] * x.sum(axis=1) / xi[:m].sum() < x[:, -1]


def main(run):
    imputed_values(run)
    estimates(run)
    against_likelihood(run)


if __name__ == "__main__":
    command(main)
