"""Conditional inference for Burr XII from generalized order statistics.

International Journal of Probability and Statistics 10(1), 2021, pages 17–25.
"""

import numpy as np
import pandas as pd

import burrjax as bj
from experiments.papers import command, distinct, figures_of, printed, with_rstar
from experiments.z2_interval import z2_interval

NAMES = {"alpha": "c", "beta": "k", "lcl": "lower", "ucl": "upper", "mean_length": "width"}
CELL = ["parameter", "scheme", "n", "m", "k"]
KINDS = {"Complete": "complete", "RightTypeII": "type2", "BinomialProgressive": "progressive"}


def table_of(name):
    return printed(f"burr12-conditional/{name}", **NAMES).replace({"method": {"amle": "wald"}})


def scheme_of(kind, n, m):
    if kind == "progressive":
        return bj.BinomialProgressive(n, m, 0.5)
    return bj.RightTypeII(n, m) if m < n else bj.Complete(n)


def removals_of(kind, n, m, rng, size):
    removals = np.zeros((size, m), int)
    for i in range(m - 1 if kind == "progressive" else 0):
        removals[:, i] = rng.binomial(n - m - removals.sum(axis=1), 0.5)
    removals[:, -1] = n - m - removals.sum(axis=1)
    return removals


def simulation(run):
    """ĉ/c is a pivot, so one study at c = 1 serves every c: lengths for c are multiplied by it."""
    of_c, of_k = (
        run.rows(table_of(f"simulation_{name}"), "m == 20 and n == 40 and scheme == 'type2'")
        for name in ("alpha", "beta")
    )
    laws = [bj.burr12(c=1, k=k) for k in of_k["k"].unique()]
    schemes = [scheme_of(*design) for design in distinct(of_k, "scheme", "n", "m")]
    result = bj.study(
        laws, schemes, replicates=run.replicates, seed=1, intervals=run.methods("wald", "conditional")
    )
    summary = with_rstar(figures_of(result).drop(columns="c").replace({"scheme": KINDS}), CELL)
    also = ["below", "above", "r* coverage", "r* below", "r* above", "r* width"]

    for method, table in of_c.groupby("method"):
        ours = table[[*CELL, "method", "c"]].merge(summary, how="left")
        for name in ours.filter(like="width"):
            ours[name] *= ours["c"]
        run.compare(f"XII conditional, Tables 2–5: c, {method}", table, ours, [*CELL, "c"], also, replicates=1000)
    for method, table in of_k.groupby("method"):
        ours = table[[*CELL, "method"]].merge(summary, how="left")
        if method == "wald":
            run.compare("XII conditional, Tables 6–7: k, wald", table, ours, CELL, also, replicates=1000)
        else:
            run.show("XII conditional: burrjax's interval for k", ours, CELL, ["width", "coverage", *also])
            own = pd.DataFrame([papers_interval(run, *design) for design in distinct(table, *CELL[1:])])
            title = "XII conditional, Tables 6–7: k, the paper's interval"
            run.compare(title, table, own, CELL, ["below", "above"], replicates=1000)


def papers_interval(run, kind, n, m, k):
    """How often the interval from Z2 covers k itself."""
    rng = np.random.default_rng([1, n, m, int(k)])
    removals = removals_of(kind, n, m, rng, run.replicates)
    at_risk = np.cumsum(1 + removals[:, ::-1], axis=1)[:, ::-1]
    x = np.expm1(np.cumsum(rng.exponential(size=removals.shape) / at_risk, axis=1) / k)
    lower, upper = z2_interval(x, removals, 0.95)
    draws = {
        "width": upper - lower,
        "coverage": (lower <= k) & (k <= upper),
        "below": upper < k,
        "above": lower > k,
    }
    errors = {f"{name}_mcse": x.std() / np.sqrt(len(x)) for name, x in draws.items()}
    return {name: x.mean() for name, x in draws.items()} | errors


def observed(data, kind, n, m):
    """The failures and removals when the units of a data set are tested under a scheme."""
    rng, alive, x = np.random.default_rng(1), np.sort(bj.datasets.load(data).values), []
    removals = removals_of(kind, n, m, rng, 1)[0]
    for count in removals[:-1]:
        x.append(alive[0])
        alive = np.delete(alive[1:], rng.choice(len(alive) - 1, count, replace=False))
    return np.array([*x, alive[0]]), removals


def example(run, title, data, table, marked=True):
    rows = []
    for row in table.itertuples():
        x, removals = observed(data, row.scheme, row.n, row.m)
        fit = bj.fit(bj.burr12, bj.Progressive(removals).observe(x))
        ends = {"": fit.interval(row.parameter, row.level, row.method)}
        if (row.parameter, row.method) == ("k", "conditional"):
            ends = {"": np.ravel(z2_interval(x[None], removals[None], row.level)), "burrjax's ": ends[""]}
        if not run.quick:
            ends["r* "] = fit.interval(row.parameter, row.level, "rstar")
        rows.append(
            {name + end: pair[i] for name, pair in ends.items() for i, end in enumerate(["lower", "upper"])}
        )
    also = ["burrjax's lower", "burrjax's upper", "r* lower", "r* upper"]
    labels = ["scheme", "m", "parameter", "method", "level"]
    run.compare(f"XII conditional, {title}", table, pd.DataFrame(rows), labels, also, marked=marked)


def main(run):
    simulation(run)
    relief = table_of("relief_times_intervals")
    example(run, "Table 1: relief times, complete", "relief_times", relief.query("scheme == 'complete'"))
    if not run.quick:
        example(run, "Table 1: relief times, Type-II", "relief_times", relief.query("scheme == 'type2'"))
        title = "Table 1 with seeded removals, since the paper's are not printed"
        example(run, title, "relief_times", relief.query("scheme == 'progressive'"), marked=False)
        components = table_of("components_intervals").query("method != 'wingo_1993'").assign(scheme="type2")
        example(run, "the components", "components", components)


if __name__ == "__main__":
    command(main)
