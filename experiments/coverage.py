"""How often each interval method misses on each side: `python -m experiments.coverage [GROUP ...]`.

The figures go to docs/coverage.csv, and from there to docs/images/coverage.png and the tables printed.
Groups that are not named keep the figures that the file holds.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import burrjax as bj

DOCS = Path(__file__).parents[1] / "docs"
LIKELIHOOD_METHODS = ["wald", "log-wald", "profile", "auto"]
RESAMPLES = 39  # the fewest that give 2.5% tails exactly, where the statistic is a pivot


class Block(NamedTuple):
    laws: list
    schemes: list
    methods: list = LIKELIHOOD_METHODS
    quantile: bool = True


def half_seen(n, type_ii):
    """All n values; half of them; and half, with one unit withdrawn at each failure."""
    return [bj.Complete(n), type_ii(n, n // 2), bj.Progressive([1] * (n // 2))]


def groups():
    xii, iii = ([family(c=2, k=k) for k in (1, 2, 4)] for family in (bj.burr12, bj.burr3))
    x = [bj.burr10.scaled()(k=k, scale=1) for k in (1.5, 3)]
    right, left = (
        [scheme for n in (10, 30, 100) for scheme in half_seen(n, kind)] for kind in (bj.RightTypeII, bj.LeftTypeII)
    )
    central, five_seen = xii[1:2], [bj.RightTypeII(10, 5)]
    withdrawals = bj.family("weibull")(c=2, scale=1)
    return {
        "XII": [Block(xii, right), Block(xii, right[:3], ["conditional"], quantile=False)],
        "III": [Block(iii, left + right[1::3]), Block(iii, left[:2], ["conditional"], quantile=False)],
        "X": [Block(x, right)],
        "bootstrap": [Block(central, five_seen, ["bootstrap", "percentile"])],
        "hard": [
            Block([bj.burr12(c=2, k=0.3)], [bj.Complete(10), *five_seen]),
            Block([bj.burr5(c=2, k=2)], [bj.LeftTypeII(30, 27)], ["wald", "profile", "auto"]),
            Block(central, [bj.Records(8)]),
            Block(central, [bj.RightTypeI(10, 0.9), bj.RightTypeI(10, 0.65), bj.RightTypeI(30, 0.65)]),
            Block(central, [bj.RandomCensoring(10, withdrawals), bj.RandomCensoring(30, withdrawals)]),
        ],
        "scaled XII": [Block([bj.burr12.scaled()(c=2, k=1, scale=1)], [bj.Complete(20)])],
        "scaled III": [Block([bj.burr3.scaled()(c=2, k=0.5, scale=1)], [bj.LeftTypeII(40, 32)])],
    }


def misses(group, block, replicates):
    """Per cent of intervals wholly above and below the truth, for each cell, target and method."""
    targets = [*block.laws[0].family.names[:2], *["ppf(0.1)"] * block.quantile]
    summary = bj.study(
        block.laws, block.schemes, replicates=replicates, seed=5, targets=targets, intervals=block.methods,
        widths=False, resamples=RESAMPLES,
    ).summary(warn=False)  # fmt: skip
    laws = [f"{d.family.title}, k = {d.params['k']:g}" for d in block.laws for _ in block.schemes]
    schemes = [label(scheme) for _ in block.laws for scheme in block.schemes]
    table = summary[["target", "method", "replicates"]].assign(
        group=group, law=summary["cell"].map(laws.__getitem__), scheme=summary["cell"].map(schemes.__getitem__)
    )
    return table.join((100 * summary[["estimated", "answered", "above", "below"]]).round(2))


def label(scheme):
    if isinstance(scheme, bj.Progressive):
        return f"Progressive({scheme.n}, {scheme.observed})"
    settings = [getattr(scheme, name, None) for name in ("n", "observed", "time")]
    shown = settings[:1] if isinstance(scheme, bj.Complete) else settings[1:2] if settings[0] is None else settings
    return f"{type(scheme).__name__}({', '.join(f'{value:g}' for value in shown if value is not None)})"


def plot(table):
    """One dot for each tail of each cell and target, against the nominal 2.5%."""
    import matplotlib.pyplot as plt
    import numpy as np

    hard = table["group"].isin(["hard", "scaled XII", "scaled III"])
    figure, panels = plt.subplots(1, 2, figsize=(10, 3.6), sharey=True, layout="constrained")
    methods, rng = list(dict.fromkeys(table["method"])), np.random.default_rng(0)
    for ax, rows, title in zip(panels, (table[~hard], table[hard]), ("III, XII and X", "Hard cases"), strict=True):
        height = rows["method"].map(methods.index) + rng.uniform(-0.25, 0.25, len(rows))
        ax.axvspan(2, 3, color="0.88")
        for side in ("above", "below"):
            ax.scatter(rows[side], height, s=7, alpha=0.6, linewidths=0, label=f"interval {side} the truth")
        ax.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
        ax.set(title=title, xlabel="misses on one side, %", xlim=(0, 32), xticks=[0, 1, 2.5, 5, 10, 20, 30])
    panels[0].set_yticks(range(len(methods)), methods)
    panels[1].legend(loc="upper right", markerscale=2)
    figure.savefig(DOCS / "images" / "coverage.png", dpi=110)


def main():
    designs = groups()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(designs)}; the default is all")
    parser.add_argument("--replicates", type=int, default=40_000)
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(designs):
        parser.error(f"there is no group {unknown.pop()!r}")
    file = DOCS / "coverage.csv"
    for group in arguments.groups or designs:
        fresh = pd.concat(misses(group, block, arguments.replicates) for block in designs[group])
        kept = [pd.read_csv(file).query("group != @group")] if file.exists() else []
        table = pd.concat([*kept, fresh]).sort_values(
            "group", key=lambda names: names.map(list(designs).index), kind="stable"
        )
        table.set_index(["group", "law", "scheme"]).to_csv(file)
        fresh["misses"] = fresh["above"].map("{:.1f}".format) + "/" + fresh["below"].map("{:.1f}".format)
        wide = fresh.pivot_table("misses", ["law", "scheme", "target"], "method", "first", "", sort=False)
        print(f"{group}: per cent of 95% intervals above/below the truth\n{wide.to_string()}\n", flush=True)
    plot(table)


if __name__ == "__main__":
    main()
