"""What was read from a file, and how it was understood."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from burrjax.io.causes import bounds_for_cause, samples_by_cause
from burrjax.io.cells import MISSING, kind_of
from burrjax.io.errors import ReadError
from burrjax.io.numbers import read_unmarked
from burrjax.io.options import ReadOptions
from burrjax.io.table import Table
from burrjax.io.text import lines_listed, names_listed, printable, quoted, tidy

if TYPE_CHECKING:
    import pandas as pd

    from burrjax.schemes import Sample, Scheme

_MOST_REPEATED = 100_000  # beyond this many units, counts stay as weights


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading:
    r"""The rows of a file that have a value, as NumPy arrays, with the account of how they were understood.

    `entry`, `count`, `removed`, `cutoff`, `survey_weight` and `cause` are None where the file has none.

    Attributes:
        source: The file's name.
        lower: Each row's lower bound; −inf if it is left-censored.
        upper: Each row's upper bound: equal to `lower` for an exact value, and inf if it is right-censored.
        entry: Each row's entry time (left truncation).
        count: How many units each row stands for.
        removed: The units withdrawn at each failure of a progressive test.
        lines: Each row's line in the file, from 1.
        columns: The name of the column that has each role.
        unused_columns: The names of the columns that were left out.
        empty_lines: The lines of the rows with no value.
        notes: What was assumed or left out.
        warnings: Doubts that were too weak to stop the reading.
        cutoff: The limit at or below which each row had to lie to be seen (right truncation).
        survey_weight: Each row's survey weight.
        cause: Each row's cause of failure; empty text for a survivor.

    Examples:
        >>> from io import StringIO
        >>> reading = bj.io.read_data(StringIO("hours\n12\n30+\n"))
        >>> reading.lower, reading.upper
        (array([12., 30.]), array([12., inf]))
        >>> reading.sample()
        <Sample: 1 exact, 1 right-censored>
        >>> print(reading.describe())
        Read the input
        Columns: value 'hours'
        Units: 2 (1 exact, 0 left-censored, 1 right-censored, 0 interval-censored)
    """

    source: str
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray | None
    count: np.ndarray | None
    removed: np.ndarray | None
    lines: np.ndarray
    columns: dict[str, str]
    unused_columns: tuple[str, ...]
    empty_lines: tuple[int, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    cutoff: np.ndarray | None = None
    survey_weight: np.ndarray | None = None
    cause: np.ndarray | None = None
    _table: Table = field(repr=False)
    _options: ReadOptions = field(repr=False)

    @property
    def counts(self) -> dict[str, int]:
        """The units that are "exact", "left", "right" and "interval". Those removed from a test are "right"."""
        exact, left, right = self.lower == self.upper, np.isinf(self.lower), np.isinf(self.upper)
        kinds = {"exact": exact, "left": left, "right": right, "interval": ~(exact | left | right)}
        counts = {kind: int(self._units[rows].sum()) for kind, rows in kinds.items()}
        if self.removed is not None:
            counts["right"] += int(self.removed.sum())
        return counts

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all the file's columns."""
        return self._table.names

    def describe(self) -> str:
        """What was understood, as plain text that is safe to print."""
        return self._described_with(self.counts)

    def _described_with(self, counts: Mapping[str, Any]) -> str:
        """The account of a sample with these `counts`, to which a scheme may have added units."""
        kinds = [f"{n:,.10g} {kind}" + ("" if kind == "exact" else "-censored") for kind, n in counts.items()]
        total, listed = sum(counts.values()), sum(self.counts.values())
        report = [
            f"Read {printable(self.source)}",
            "Columns: " + ", ".join(f"{role} {quoted(name)}" for role, name in self.columns.items()),
            f"Units: {total:,.10g} ({', '.join(kinds)})",
        ]
        if total != listed:
            report.append(f"The file lists {listed:,} of them, and the scheme of the test adds the rest.")
        if self.unused_columns:
            report.insert(2, f"Not used: {names_listed(self.unused_columns)}")
        if self.empty_lines:
            report.append(f"Rows with no value: {len(self.empty_lines):,} ({lines_listed(self.empty_lines)})")
        return "\n".join([*report, *self.notes, *(f"Warning: {warning}" for warning in self.warnings)])

    def sample(self) -> "Sample":
        """The rows as a sample.

        Returns:
            A complete sample if all rows are exact, a progressive one if there are removals, and otherwise one with
            no scheme.

        Raises:
            ReadError: If the rows do not make a sample.
        """
        from burrjax.schemes import Sample

        try:
            if self.removed is None:
                sample = self._unit_rows()
                spelt_out = self.count is None or self.count.sum() <= max(len(self.count), _MOST_REPEATED)
                if not self._is_plain or (self.lower != self.upper).any() or not spelt_out:
                    return sample
                values = np.repeat(self.lower, self._units)
                return replace(Sample.complete(values), rows=sample.rows)
            from burrjax.schemes import Progressive

            return Progressive(self.removed).observe(self.lower)
        except ValueError as error:
            raise ReadError(f"the rows do not make a sample: {printable(str(error))}") from error

    def by_cause(self, scheme: "Scheme | None" = None) -> dict[str, "Sample"]:
        r"""Competing risks: a sample for each cause of failure.

        Args:
            scheme: How the whole test was run, if the rows do not show it.

        Returns:
            The samples by cause. In each, failures from the other causes are right-censored.

        Raises:
            ValueError: If no column of causes was read, nothing has failed, or `scheme` does not fit the rows.

        Examples:
            >>> from io import StringIO
            >>> file = StringIO("hours,mode\n12,wear\n20,shock\n30,censored\n")
            >>> bj.io.read_data(file, cause="mode").by_cause()["wear"]
            <Sample: 1 exact, 2 right-censored>
        """
        if self.cause is None:
            raise ValueError("no column of causes was read: name one with cause=")
        if scheme is not None and self.entry is not None:
            raise ValueError("no scheme has late entry")
        scheme = scheme or self.sample().scheme
        return samples_by_cause(self.lower, self.upper, self.cause, self.entry, self.count, scheme)

    def covariates(self, names: Iterable[str]) -> "pd.DataFrame":
        r"""Some of the file's columns, with a row for each of the reading's.

        Args:
            names: The columns' names.

        Returns:
            A DataFrame. A column holds numbers if most of its cells do, and otherwise text.

        Raises:
            ReadError: If a column is absent, or a cell is unreadable or empty: a model would have to drop its row.

        Examples:
            >>> from io import StringIO
            >>> reading = bj.io.read_data(StringIO("hours,volts\n310,20\n95,30\n"), covariates=["volts"])
            >>> reading.covariates(["volts"])["volts"].tolist()
            [20.0, 30.0]
        """
        import pandas as pd

        table = self._table
        columns: dict[str, np.ndarray | list[str]] = {}
        for name in [names] if isinstance(names, str) else names:
            column = table.find(name, "covariates")
            empty = table.where(column, lambda text: _is_absent(text, self._options))
            table.refuse_faults(column, self._options.missing)
            censored = (self.lower != self.upper)[empty].any()
            fix = "Fill it in" if censored else "Fill it in, or use --skip-lines"
            table.refuse(empty, column, "gives no covariate", fix)
            if table.is_numeric(column):
                columns[name] = read_unmarked(table, column, self._options, [])
            else:
                columns[name] = [tidy(text) for text in table.column(column)]
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self.lower)))

    @property
    def _units(self) -> np.ndarray:
        """How many units each row stands for."""
        return np.ones(len(self.lower), dtype=int) if self.count is None else self.count

    @property
    def _is_plain(self) -> bool:
        """Whether a scheme could have made the rows: none is truncated or weighted."""
        return self.entry is None and self.cutoff is None and self.survey_weight is None

    def _of_cause(self, label: str) -> "Reading":
        lower, upper = bounds_for_cause(self.lower, self.upper, np.asarray(self.cause) == label)
        return replace(self, lower=lower, upper=upper)

    def _unit_rows(self) -> "Sample":
        """The sample that has a row for each of these, and no scheme."""
        from burrjax.samples import Sample

        extras = {"cutoff": self.cutoff, "survey_weight": self.survey_weight}
        return Sample.intervals(self.lower, self.upper, self.entry, self.count, **extras)


def _is_absent(text: str, options: ReadOptions) -> bool:
    # 'None' is a common level of a treatment.
    return text in options.missing or (kind_of(text) == MISSING and text.casefold() != "none")
