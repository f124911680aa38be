"""The arrays that solvers see. A weight of zero marks padding; a kind of term that cannot occur is None."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from burrjax.compiling.padding import SMALLEST_PADDED, padded_size, padded_table
from burrjax.numerics.arrays import Array, is_traced, namespace

KINDS = ("exact", "left", "right", "interval")
# Merging needs a sort, so it is tried first on so many rows, taken evenly, and done if this share of them repeat.
_PROBED, _REPEATING = 4096, 0.05


class Points(NamedTuple):
    at: Array
    weight: Array


class Squared(Points):
    """Censoring points that are scored by minus the square of the other tail, in place of a logarithm."""


class Spans(NamedTuple):
    lower: Array
    upper: Array
    weight: Array


class Terms(NamedTuple):
    """The weights on log f, log F, log S, log(F(upper) − F(lower)), −log S and −log(F(cutoff) − F(entry))."""

    exact: Points | None = None
    left: Points | None = None
    right: Points | None = None
    interval: Spans | None = None
    entry: Points | None = None  # of the units with no cutoff
    window: Spans | None = None  # the entry, which may be −inf, and the cutoff of the others

    @property
    def rows(self) -> int:
        """The length of the longest group."""
        return max(group.weight.shape[-1] for group in self if group is not None)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of unit that can occur."""
        return tuple(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def is_truncated(self) -> bool:
        """Whether some units were seen only because they lay in a window."""
        return self.entry is not None or self.window is not None

    def compact(self) -> "Terms":
        """Concrete terms without their padding."""

        def live(group: Any) -> Any:
            if group is None or not np.any(keep := np.asarray(group.weight) != 0):
                return None
            return type(group)(
                *(np.asarray(column, float)[slice(None) if keep.all() else keep] for column in group)
            )

        return Terms(*map(live, self))

    def padded(self) -> "Terms":
        """Concrete terms at one of a few sizes, so that other samples share the compiled code."""
        if is_traced(self):
            return self
        exact, *censored = self.compact()
        terms = Terms(exact, *(group and merged(group) for group in censored))
        longest = padded_size(terms.rows)

        def pad(group: Any) -> Any:
            return padded_table(group, SMALLEST_PADDED if len(group.weight) <= SMALLEST_PADDED else longest)

        return Terms(*(group and pad(group) for group in terms))


class Rows(NamedTuple):
    """Units as a table lists them. Equal ends: exact. An infinite end: open. No entry: −inf; no cutoff: inf."""

    lower: Array
    upper: Array
    entry: Array | None
    weight: Array  # in the likelihood: the count, times any normalised survey weight
    cutoff: Array | None = None
    survey_weight: Array | None = None  # of each unit, as it was given
    sampled: Array | None = None  # under survey weights, the count

    def padded(self) -> "Rows":
        """Concrete rows at one of a few sizes. Repeats may be merged."""
        rows = merged(self) if self.sampled is None else self
        return padded_table(rows, padded_size(len(rows.weight)))

    def terms(self, kinds: tuple[str, ...] = KINDS) -> Terms:
        """The rows sorted into groups. Traced rows fill every group in `kinds`, with zero weights."""
        terms = self.groups()._replace(**{kind: None for kind in KINDS if kind not in kinds})
        return terms if is_traced(self) else terms.compact()

    def ends(self) -> tuple[Array, Array]:
        """`lower` and `upper` within each unit's window: one that entered alive failed after its entry."""
        xp, lower, upper = namespace(self), self.lower, self.upper
        if self.entry is not None:
            lower = xp.where(xp.isinf(lower), self.entry, lower)
        if self.cutoff is not None:
            upper = xp.where(upper > self.cutoff, self.cutoff, upper)
        return lower, upper

    def groups(self) -> Terms:
        """Every row in every group, with zero weight where it does not belong."""
        xp = namespace(self)
        lower, upper = self.ends()
        bounded_below, bounded_above = xp.isfinite(lower), xp.isfinite(upper)

        def where(chosen: Array) -> Array:
            return xp.where(chosen, self.weight, 0.0)

        entry = xp.full_like(lower, -np.inf) if self.entry is None else self.entry
        cut = xp.zeros_like(bounded_below) if self.cutoff is None else xp.isfinite(self.cutoff)
        return Terms(
            Points(xp.where(bounded_below, lower, upper), where(lower == upper)),
            Points(upper, where(~bounded_below & bounded_above)),
            Points(lower, where(bounded_below & ~bounded_above)),
            Spans(lower, upper, where(bounded_below & bounded_above & (lower != upper))),
            None if self.entry is None else Points(entry, where(xp.isfinite(entry) & ~cut)),
            None if self.cutoff is None else Spans(entry, self.cutoff, where(cut)),
        )


def merged(table: Any) -> Any:
    """Long concrete points, spans or rows, with equal ones merged and their weights added."""
    size = len(table.weight)
    if size <= SMALLEST_PADDED:
        return table
    given = table._replace(weight=None)._asdict()
    columns = {name: np.asarray(column) for name, column in given.items() if column is not None}
    probed = [column[:: max(size // _PROBED, 1)] for column in columns.values()]
    if np.mean(_distinct(probed)[1]) > 1 - _REPEATING:
        return table
    order, fresh = _distinct(list(columns.values()))
    kept = {name: column[order[fresh]] for name, column in columns.items()}
    return table._replace(**kept, weight=np.add.reduceat(np.asarray(table.weight)[order], np.flatnonzero(fresh)))


def _distinct(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts the rows, and in that order whether each differs from the one before."""
    order = np.lexsort(columns)
    changes = [column[order][1:] != column[order][:-1] for column in columns]
    return order, np.append(True, np.any(changes, axis=0))


def normalised(tables: Sequence[Rows]) -> list[Rows]:
    """Only the ratios of survey weights matter, so they are scaled to a mean of 1 over all sampled units."""
    xp = namespace(tables)
    largest = xp.max(xp.stack([xp.max(rows.survey_weight) for rows in tables]))
    totals = [rows.sampled * (rows.survey_weight / largest) for rows in tables]
    factor = sum(xp.sum(rows.sampled) for rows in tables) / sum(map(xp.sum, totals))
    return [rows._replace(weight=total * factor) for rows, total in zip(tables, totals, strict=True)]
