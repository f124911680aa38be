"""What the papers' scripts share: the printed tables, and the rule by which a figure agrees with one."""

import argparse
import collections
import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

import burrjax as bj

LEGEND = (
    "Each entry is: ours (Monte Carlo error), the printed figure, and a mark.\n"
    "  =  agrees: within three errors, the paper's own included, and one unit of the last printed digit;\n"
    "     or, for a figure that is not simulated, within that unit and 0.1%\n"
    "  x  differs\n"
    "  ?  cannot tell: three errors exceed half of the printed figure"
)
_DESIGN = ["n", "m", "r", "c", "k", "censored_fraction", "level"]
_SUMMARY = {"true_c": "c", "true_k": "k", "scheme_n": "n", "scheme_observed": "m", "target": "parameter"}


def printed(name, **renamed):
    """A paper's table, in burrjax's names. The design is numeric, and the figures keep their digits as text."""
    table = pd.read_csv(Path(__file__).with_name("printed") / f"{name}.csv", dtype=str).rename(columns=renamed)
    if "parameter" in table:
        table["parameter"] = table["parameter"].replace(renamed)
    for column in table:
        if column in _DESIGN or column.startswith("prior_"):
            table[column] = pd.to_numeric(table[column])
    if "censored_fraction" in table and "m" not in table:
        table["m"] = (table["n"] * (1 - table["censored_fraction"])).round().astype(int)
    return table


def distinct(table, *columns):
    """The different settings of some columns."""
    return list(table[list(columns)].drop_duplicates().itertuples(index=False, name=None))


def figures_of(result):
    """A study's summary, with the design named as in the printed tables."""
    return result.summary(warn=False).rename(columns=_SUMMARY)


def with_rstar(summary, keys):
    """A row for each of the other methods' rows, with r*'s figures as further columns."""
    is_rstar = summary["method"] == "rstar"
    if not is_rstar.any():
        return summary
    rstar = summary[is_rstar].set_index(keys).filter(regex="^(coverage|below|above|width)").add_prefix("r* ")
    return summary[~is_rstar].join(rstar, on=keys)


def left_censored_covariances(family, table):
    """The inverse information for each row of a table, and the limit that the papers' n = 5000 stands for."""
    rows = []
    for row in table.itertuples():
        d, at = family(c=row.c, k=row.k), family.names.index(row.parameter)
        cov = np.linalg.inv(bj.expected_information(d, bj.LeftTypeII(row.n, row.m)))
        limit = np.linalg.inv(bj.limiting_information(d, left=row.censored_fraction))
        rows.append((cov[at, at], cov[0, 1], row.n * cov[at, at], limit[at, at]))
    return pd.DataFrame(rows, table.index, ["variance", "covariance", "n × variance", "its limit"])


def mark(ours, error, text, share=0.0):
    """Whether a figure agrees with printed text. `share` is our replicates over the paper's."""
    try:
        theirs = float(text)
    except ValueError:
        return ""
    if math.isnan(theirs):
        return ""
    noise = 3 * error * math.sqrt(1 + share) if error > 0 else 1e-3 * abs(theirs)
    if not abs(ours - theirs) <= noise + 10.0 ** -len(text.partition(".")[2]):
        return "x"
    return "?" if noise > abs(theirs) / 2 else "="


@dataclass
class Run:
    """Prints the tables, and counts the marks. A quick run takes a few cells and replicates, without r*."""

    quick: bool = False
    tables: dict = field(default_factory=dict)  # our figures, by title
    marks: dict = field(default_factory=dict)  # by title and figure
    gaps: dict = field(default_factory=dict)  # the median of |ours/printed − 1|, likewise

    @property
    def replicates(self):
        return 1000 if self.quick else 10_000

    def methods(self, *papers_own):
        return [*papers_own] if self.quick else [*papers_own, "rstar"]

    def rows(self, table, when_quick):
        return table.query(when_quick) if self.quick else table

    def compare(self, title, table, ours, labels, also=(), replicates=math.inf, marked=True):
        """Show every figure that both tables have, row by row, and then those named in `also`.

        `replicates` is the size of the paper's own simulation.
        """
        shown = table[labels].copy()
        for name in (name for name in table if name in ours.select_dtypes("number") and name not in _DESIGN):
            triples = zip(ours[name], _errors(ours, name), table[name], strict=True)
            marks = [mark(*triple, self.replicates / replicates) if marked else "" for triple in triples]
            parts = _entries(ours, name), table[name].fillna("–"), marks
            shown[name] = [f"{a}  {b:>8} {c:1}" for a, b, c in zip(*parts, strict=True)]
            if marked:
                self.marks[title, name] = collections.Counter(marks)
                ratios = ours[name].to_numpy() / pd.to_numeric(table[name], errors="coerce")
                self.gaps[title, name] = (ratios - 1).abs().median()
        self._print(title, shown, ours.assign(**{name: table[name].to_numpy() for name in labels}), also)

    def show(self, title, ours, labels, figures):
        """Figures that have no printed counterpart."""
        self._print(title, ours[labels].copy(), ours, figures)

    def _print(self, title, shown, ours, figures):
        for name in (name for name in figures if name in ours):
            shown[name] = _entries(ours, name)
        self.tables[title] = ours
        print(f"\n{title}\n{shown.to_string(index=False, na_rep='–')}", flush=True)

    def tally(self):
        rows = [
            (*key, count["="], count["x"], count["?"], f"{self.gaps[key]:.2%}") for key, count in self.marks.items()
        ]
        return pd.DataFrame(rows, columns=["table", "figure", "agree", "differ", "cannot tell", "median gap"])


def _errors(ours, name):
    return ours.get(f"{name}_mcse", np.zeros(len(ours)))


def _entries(ours, name):
    pairs = zip(ours[name], _errors(ours, name), strict=True)
    return [
        f"{value:.4g} ({error:.2g})" if error > 0 else f"{value:.6g}".replace("nan", "–") for value, error in pairs
    ]


def command(*papers, arguments=None):
    """Run these papers' `main` functions as the command line asks."""
    parser = argparse.ArgumentParser(description="Recompute the papers' tables, beside the printed ones.")
    parser.add_argument("--quick", action="store_true", help="a few cells of each table, with 1,000 replicates")
    run = Run(parser.parse_args(arguments).quick)
    print(LEGEND)
    for main in papers:
        main(run)
    print(f"\nAll marks\n{run.tally().to_string(index=False)}")
    return run
