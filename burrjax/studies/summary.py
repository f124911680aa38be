"""A study's summary: its rows, the tables that show them, and the notes that a reader needs."""

import functools
import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from burrjax.numerics import checks
from burrjax.studies import captions, export
from burrjax.studies.figures import OVER, STATUSES, cell_rows, excess_error
from burrjax.studies.outline import Outline
from burrjax.studies.tally import Error, Tally
from burrjax.studies.wide import Wide, wide_table
from burrjax.tables import printable

_MOST_NAMED = 4  # rows or cells, in one caution
_PLUG_IN = (
    "A plug-in figure is the target at the parameters' posterior means, which can be far from its own "
    "posterior mean. For that, use bj.Bayes(prior)."
)
_FUTURE = "A value to come is held against the one drawn in its replicate."
_NO_FUTURE = " A replicate whose test left no such unit has no prediction."
_NO_BAYES_ESTIMATE = (
    "Bayes figures are missing for {}: the posterior is improper, or the expectation is infinite or could not be "
    "integrated. bj.posterior of a replay says which. For an improper one, give a proper prior. For an infinite "
    "mean, use bj.Bayes(prior, median=True), or central=0.99 for the mean over the central mass."
)


@dataclass(eq=False)
class Summary:
    outline: Outline
    tallies: Sequence[Tally]  # of each cell
    plug_ins: Sequence[Container[tuple[str, str]]]  # see `identity.plug_ins`
    until_mcse: Mapping[str, float] | None
    remarks: Sequence[str]  # on the store

    @functools.cached_property
    def design_columns(self) -> list[str]:
        names = dict.fromkeys(name for cell in self.outline.cells for name in cell.columns)
        return sorted(names, key=lambda name: ["family", "true", "fitted", "scheme"].index(name.split("_")[0]))

    @functools.cached_property
    def varying(self) -> list[str]:
        """The columns that tell the cells apart."""
        cells = self.outline.cells
        names = [name for name in self.design_columns if not self._is_shared(name)]
        rest = [name for name in names if name != "fitted"]  # it usually follows from the others
        return rest if len({tuple(map(cell.columns.get, rest)) for cell in cells}) == len(cells) else names

    def _is_shared(self, column: str) -> bool:
        return len({cell.columns.get(column) for cell in self.outline.cells}) == 1

    @functools.cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [
            {"cell": index, **{name: cell.columns.get(name, math.nan) for name in self.design_columns}, **row}
            | {"plug_in": (row["estimator"], row["target"]) in self.plug_ins[index]}
            for index, cell in enumerate(self.outline.cells)
            for row in cell_rows(self.outline, index, self.tallies[index])
        ]

    def wide(self, figures: Sequence[str] | None) -> Wide:
        usual = [name for name in ("mean", "bias", "mse", "width", "coverage") if name in self._chief_figures()]
        table = wide_table(self.outline, self.rows, self.varying, _checked(usual if figures is None else figures))
        return table._replace(caption=" ".join([table.caption, *self.remarks]))

    def long(self, figures: Sequence[str] | None) -> tuple[list[str], list[list[str]], int, list[str]]:
        """The header, the rows, how many columns are labels, and the notes, of which the first is a title."""
        figures, outline = _checked(self._chief_figures() if figures is None else figures), self.outline
        wanted = {
            "estimator": outline.estimators != ("mle",) or bool(outline.local),
            "target": True,
            "method": bool(outline.series),
        }
        labels = [*self.varying, *(name for name in wanted if wanted[name])]
        plain = labels.copy()  # the columns with no Monte Carlo error
        if not all(outline.is_drawn(row["target"]) for row in self.rows):
            plain.append("truth")
        if len({tally.replicates for tally in self.tallies}) > 1:
            plain.append("replicates")
        rows = [
            [export.estimator_of(row) if name == "estimator" else export.entry(row[name]) for name in plain]
            + [export.with_error(row[name], row[f"{name}_mcse"]) for name in figures]
            for row in self.rows
        ]
        groups = {OVER[name]: [other for other in figures if OVER[other] == OVER[name]] for name in figures}
        bases = "; ".join(f"{', '.join(names)} over {over}" for over, names in groups.items())
        notes = [self._title(), f"Monte Carlo errors are in brackets. Figures: {bases}.", *self._explanations()]
        return [*plain, *figures], rows, len(labels), [*notes, *self.cautions()]

    def _chief_figures(self) -> list[str]:
        """Shares that have their usual values, and figures that no row has, are left out."""
        usual = {"estimated": 1, "answered": 1, "open_ended": 0}
        heavy = any(row["heavy_tails"] for row in self.rows)
        known = all(not math.isnan(row["truth"]) or row["target"] in self.outline.futures for row in self.rows)
        names = ["estimated", *["mean"] * (not known), *["median"] * heavy, "bias", "mse", "answered"]
        names += ["coverage", "below", "above", "width", "open_ended"]
        return [n for n in names if any(not math.isnan(row[n]) and row[n] != usual.get(n) for row in self.rows)]

    def _title(self) -> str:
        shared = self.outline.cells[0].columns
        names = [n for n in shared if self._is_shared(n) and (n != "fitted" or shared[n] != shared["family"])]
        settings = ", ".join(f"{name} = {export.entry(shared[name])}" for name in names)
        total, cells = sum(tally.replicates for tally in self.tallies), len(self.tallies)
        kind = "intervals" if self.outline.side == "both" else f"{self.outline.side} bounds"
        level = f", {100 * self.outline.level:g}% {kind}" if self.outline.series else ""
        size = f"{total:,} replicates" + f" in {cells} cells" * (cells > 1)
        return f"Study of {size}, seed {self.outline.seed}{level}" + f": {settings}" * bool(settings)

    def _explanations(self) -> list[str]:
        """The verdicts, unless all converged; and what the unusual kinds of row mean."""
        counts = np.sum([tally.statuses for tally in self.tallies], axis=0)
        notes = [_PLUG_IN] * any(row["plug_in"] for row in self.rows)
        notes += [f"{captions.LOCAL}."] * bool(self.outline.local)
        if futures := [row for row in self.rows if row["target"] in self.outline.futures]:
            notes.append(_FUTURE + _NO_FUTURE * any(row["estimated"] < 1 for row in futures))
        if not any(counts[1:]):
            return notes
        found = ", ".join(f"{count:,} {name}" for name, count in zip(STATUSES, counts, strict=True) if count)
        whose = "Maximum likelihood's verdicts" if self.outline.search == "global" else "The local climbs' ends"
        return [f"{whose}: {found}.", *notes]

    def _raised(self) -> list[str]:
        found: dict[tuple[str, str], list[tuple[int, Error]]] = {}
        for cell, tally in enumerate(self.tallies):
            for error in tally.errors:
                found.setdefault((error.role, error.label), []).append((cell, error))
        total = sum(tally.replicates for tally in self.tallies)
        return [
            printable(
                f"The {role} {label!r} raised an error in {len(each):,} of {total:,} replicates, which count as "
                f"having no answer; first in replicate {each[0][1].replicate} of cell {each[0][0]} "
                f"({export.entry(each[0][1].message)}). errors() lists them all."
            )
            for (role, label), each in found.items()
        ]

    def cautions(self) -> list[str]:
        """Why some figures may mislead, or fall short of what was asked."""
        cautions = [*self.remarks, *self._raised()]
        bayesian = {*self.outline.bayes, "bayes"}
        if missing := [_place(row) for row in self.rows if row["estimator"] in bayesian and row["estimated"] < 1]:
            cautions.append(_NO_BAYES_ESTIMATE.format(_some(missing)))
        if heavy := [_place(row) for row in self.rows if row["heavy_tails"]]:
            cautions.append(
                f"The estimates have heavy tails for {_some(heavy)}: their mean, bias, MSE and mean limits, and "
                "the errors of these, may mean nothing. Use the median."
            )
        if wanted := self.until_mcse:
            cells = enumerate(self.tallies)
            short = [f"cell {i}" for i, tally in cells if excess_error(self.outline, i, tally, wanted) > 1]
            if short:
                cautions.append(
                    f"The Monte Carlo error wanted was not reached in {_some(short)}: raise replicates."
                )
        return cautions


def _checked(figures: str | Sequence[str]) -> Sequence[str]:
    figures = [figures] if isinstance(figures, str) else figures
    for name in figures:
        checks.require_one_of("each of figures", name, OVER)
    return figures


def _place(row: Mapping[str, Any]) -> str:
    return f"{row['target']} by {row['estimator']} in cell {row['cell']}"


def _some(names: list[str]) -> str:
    names = [export.entry(name) for name in dict.fromkeys(names)]
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
