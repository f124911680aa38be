"""A sample: what was seen."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np

from burrjax.compiling.padding import padded, padded_size, padded_table
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, is_traced, namespace
from burrjax.numerics.precision import require_x64, to_host
from burrjax.samples.columns import checked_rows, finite_column, flag_column, matching_column
from burrjax.samples.labels import Cause, flags_by_label
from burrjax.samples.terms import KINDS, Points, Rows, Terms


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """What was seen: exact and censored values, with their weights.

    Build one with a class method, or with a scheme's `observe` or `simulate`. In the class methods, a numeric
    column after the first may be one number that stands for all rows.

    A sample is a pytree, and its constructors are traceable. Index a batch made by `vmap` to get one sample.

    Attributes:
        scheme: The `Scheme` that made it, or None if that is not known.

    Examples:
        >>> bj.Sample.right_censored([2.0, 3.5, 5.0], event=[1, 1, 0], count=[1, 1, 8])
        <Sample: 2 exact, 8 right-censored>
    """

    terms: Terms
    rows: Rows | None = None  # the table that it was built from, if any
    scheme: Any = None  # the `Scheme` that made it, if that is known
    covariates: Array | None = None  # in a regression, the columns of numbers beside `rows`
    _cause: Cause | None = dataclasses.field(default=None, metadata={"static": True})

    # Schemes make samples, so they lie above them. `Complete` puts itself here for `complete` to use.
    _complete_scheme: ClassVar[Callable[[int], Any]]

    @classmethod
    def complete(cls, x: Any, *, cutoff: Any = None, survey_weight: Any = None) -> "Sample":
        """A sample in which every unit's value was seen.

        Args:
            x: The values, in any order.
            cutoff: For right truncation, the value at or below which each unit had to lie to be seen; inf for none.
            survey_weight: Positive numbers, in proportion to how many of the population each sampled unit stands
                for.

        Returns:
            The sample. Its scheme is `Complete`, unless it has a cutoff or survey weights.

        Raises:
            ValueError: If x is empty or not finite, or another column has the wrong length or an impossible value.
            TypeError: If a column does not hold real numbers.

        Examples:
            >>> bj.Sample.complete([1.2, 0.4, 2.5]).scheme
            Complete(n=3)
        """
        x = finite_column("x", x)
        if cutoff is not None or survey_weight is not None:
            return cls.from_rows(checked_rows(x, x, None, None, cutoff, survey_weight), ("exact",))
        if is_traced(x):
            require_x64("Sample.complete")
        return cls(Terms(Points(x, np.ones(len(x), x.dtype))), None, Sample._complete_scheme(len(x)))

    @classmethod
    def right_censored(
        cls,
        time: Any,
        event: Any,
        entry: Any = None,
        count: Any = None,
        *,
        cutoff: Any = None,
        survey_weight: Any = None,
    ) -> "Sample":
        """A sample of failures, and of units that were still working when last seen.

        Args:
            time: When each unit failed, or was last seen.
            event: True or 1 for a failure; false or 0 for a survivor past `time`.
            entry: For left truncation, when each unit came under observation; −inf for one seen from the start.
            count: How many units each row stands for; by default 1. Without survey weights it may be fractional.
            cutoff: For right truncation, the value at or below which each unit had to lie to be seen; inf for none.
            survey_weight: Positive numbers, in proportion to how many of the population each sampled unit stands
                for.

        Returns:
            The sample, with no scheme.

        Raises:
            ValueError: If a column has the wrong length or an impossible value. The message names the row.
            TypeError: If a column does not hold real numbers.

        Examples:
            >>> bj.Sample.right_censored([4, 7], [True, False], entry=[1, 2]).counts
            {'exact': 1, 'left': 0, 'right': 1, 'interval': 0}
        """
        time = finite_column("time", time)
        failed = flag_column("event", event, time)
        upper = namespace(time, failed).where(failed, time, np.inf)
        kinds = ("exact", "right") if cutoff is None else ("exact", "right", "interval")
        return cls.from_rows(checked_rows(time, upper, entry, count, cutoff, survey_weight), kinds)

    @classmethod
    def left_censored(
        cls, value: Any, detected: Any, count: Any = None, *, cutoff: Any = None, survey_weight: Any = None
    ) -> "Sample":
        """A sample of measurements, and of units that lay somewhere below a detection limit.

        Args:
            value: Each unit's measurement, or its limit.
            detected: True or 1 for a measurement; false or 0 for a unit below `value`.
            count: How many units each row stands for; by default 1. Without survey weights it may be fractional.
            cutoff: For right truncation, the value at or below which each unit had to lie to be seen; inf for none.
            survey_weight: Positive numbers, in proportion to how many of the population each sampled unit stands
                for.

        Returns:
            The sample, with no scheme.

        Raises:
            ValueError: If a column has the wrong length or an impossible value. The message names the row.
            TypeError: If a column does not hold real numbers.

        Examples:
            >>> bj.Sample.left_censored([0.5, 0.8, 1.9], [False, True, True])
            <Sample: 2 exact, 1 left-censored>
        """
        value = finite_column("value", value)
        seen = flag_column("detected", detected, value)
        lower = namespace(value, seen).where(seen, value, -np.inf)
        return cls.from_rows(checked_rows(lower, value, None, count, cutoff, survey_weight), ("exact", "left"))

    @classmethod
    def intervals(
        cls,
        lower: Any,
        upper: Any,
        entry: Any = None,
        count: Any = None,
        *,
        cutoff: Any = None,
        survey_weight: Any = None,
    ) -> "Sample":
        """A sample of units that each lie in (lower, upper]. Equal ends mean an exact value.

        Args:
            lower: The lower ends; −inf or NaN for a left-censored unit.
            upper: The upper ends; inf or NaN for a right-censored unit.
            entry: For left truncation, when each unit came under observation; −inf for one seen from the start.
            count: How many units each row stands for; by default 1. Without survey weights it may be fractional.
            cutoff: For right truncation, the value at or below which each unit had to lie to be seen; inf for none.
            survey_weight: Positive numbers, in proportion to how many of the population each sampled unit stands
                for.

        Returns:
            The sample, with no scheme.

        Raises:
            ValueError: If a row's ends are reversed or both open, or a column has the wrong length or an impossible
                value.
            TypeError: If a column does not hold real numbers.

        Examples:
            >>> bj.Sample.intervals([np.nan, 1, 2, 4], [1, 1, 3, np.inf])
            <Sample: 1 exact, 1 left-censored, 1 right-censored, 1 interval-censored>
        """
        lower = checks.as_vector("lower", lower)
        upper = matching_column("upper", upper, lower)
        xp = namespace(lower, upper)
        lower, upper = xp.where(xp.isnan(lower), -np.inf, lower), xp.where(xp.isnan(upper), np.inf, upper)
        checks.require(
            "lower", lower, lambda x: (x <= upper) & (x < np.inf), "no greater than upper, and below inf"
        )
        checks.require("upper", upper, lambda x: x > -np.inf, "above −inf")
        checks.require("upper", upper, lambda x: np.isfinite(x) | xp.isfinite(lower), "finite where lower is open")
        return cls.from_rows(checked_rows(lower, upper, entry, count, cutoff, survey_weight), KINDS)

    @classmethod
    def by_cause(
        cls, time: Any, cause: Any, censored: Any = 0, entry: Any = None, count: Any = None, causes: Any = None
    ) -> dict[Any, "Sample"]:
        """Competing risks: a sample for each cause, in which failures from the others are right-censored.

        Args:
            time: When each unit failed, or was last seen.
            cause: A label for each row. The causes must be all text or all numbers.
            censored: The label, or the labels, that mean no failure. None stands for a missing label.
            entry: As for `right_censored`.
            count: As for `right_censored`.
            causes: All the causes, where some may not have occurred. The default is those that did.

        Returns:
            The samples by cause, in sorted order.

        Raises:
            ValueError: If a label is missing or not among `causes`, no cause is known, or a column has the wrong
                length or an impossible value.

        Examples:
            >>> bj.Sample.by_cause([2.0, 3.5, 5.0, 6.0], ["wear", "shock", "wear", "none"], censored="none")
            {'shock': <Sample: 1 exact, 3 right-censored>, 'wear': <Sample: 2 exact, 2 right-censored>}
        """
        time = finite_column("time", time)
        flags = flags_by_label("cause", cause, np.ones(len(time), bool), causes, censored)
        samples = {label: cls.right_censored(time, flags[label], entry, count) for label in sorted(flags)}
        return {
            label: dataclasses.replace(each, _cause=Cause(label, tuple(samples))) for label, each in samples.items()
        }

    @property
    def values(self) -> Array:
        """The exact values, with any padding."""
        return self._exact.at

    @property
    def mask(self) -> Array:
        """False where `values` holds padding."""
        return self._exact.weight != 0

    @property
    def weights(self) -> Array:
        """How many units each of `values` stands for, times any survey weight scaled to a mean of 1."""
        return self._exact.weight

    @property
    def counts(self) -> dict[str, Array]:
        """The number of units of each kind: exact, left, right and interval."""

        def units(group: Any) -> Any:
            if group is None:
                return np.zeros(self._batch, int) if self._batch else 0
            total = namespace(group).maximum(group.weight, 0).sum(axis=-1)
            if is_traced(total):
                return total
            return to_host(total.astype(int) if np.all(total % 1 == 0) else total)

        rows = self.rows
        terms = self.terms if rows is None or rows.sampled is None else rows._replace(weight=rows.sampled).groups()
        return {kind: units(getattr(terms, kind)) for kind in KINDS}

    def __getitem__(self, index: Any) -> "Sample":
        if not self._batch:
            raise TypeError("only a batch of samples, as made by jax.vmap, can be indexed; see .values")
        if is_traced(self, index):
            return jax.tree.map(lambda leaf: jax.numpy.asarray(leaf)[index], self)
        return to_host(jax.tree.map(lambda leaf: np.asarray(leaf)[index], self))

    def __repr__(self) -> str:
        scheme = type(self.scheme).__name__ if self._batch or is_traced(self) else repr(self.scheme)
        source = "" if self.scheme is None else f", from {scheme}"
        if is_traced(self):
            return f"<Sample, traced{source}>"
        if self._batch:
            return f"<Sample: a batch of shape {self._batch}{source}>"
        return f"<Sample: {self.summary()}{source}>"

    def summary(self) -> str:
        """The units of each kind, in words."""
        kinds = {kind: kind if kind == "exact" else f"{kind}-censored" for kind in KINDS}
        parts = [f"{count:,.10g} {kinds[kind]}" for kind, count in self.counts.items() if count]
        entry, window = self.terms.entry, self.terms.window
        features = {
            "late entry": entry is not None or (window is not None and np.isfinite(window.lower).any()),
            "right truncation": window is not None,
            "survey weights": self._is_surveyed,
        }
        held = " and ".join(feature for feature, present in features.items() if present)
        return ", ".join(parts) + f", with {held}" * bool(held)

    @classmethod
    def from_rows(cls, rows: Rows, kinds: tuple[str, ...]) -> "Sample":
        """The sample of a table that has been checked, whose units are of these `kinds`."""
        if is_traced(rows):
            require_x64("a Sample")
        return cls(rows.terms(kinds), rows)

    def under(self, scheme: Any) -> "Sample":
        """The sample, as made by this scheme; or by none."""
        return dataclasses.replace(self, scheme=scheme)

    def beside(self, covariates: Array | None) -> "Sample":
        """The sample with a row of covariates for each of its `rows`."""
        return dataclasses.replace(self, covariates=covariates)

    def bare(self) -> "Sample":
        """The sample with only what its likelihood needs."""
        return Sample(self.terms) if self.covariates is None else self.under(None)

    def padded(self) -> "Sample":
        """What a kernel needs of a concrete sample: no scheme, and arrays of a few sizes."""
        if is_traced(self):
            return self.under(None)
        if self.rows is not None and self.covariates is not None:
            size = padded_size(len(self.rows.weight), growth=2)  # each row has a law to compute
            return Sample(self.terms.padded(), padded_table(self.rows, size), None, padded(self.covariates, size))
        terms = self.terms.padded()
        by_unit = terms.is_truncated or self._is_surveyed
        return Sample(terms, self.rows.padded() if by_unit and self.rows is not None else None)

    def compact(self) -> "Sample":
        """A concrete sample without its padding."""
        rows, covariates = self.rows, self.covariates
        if rows is not None:
            live = rows.weight != 0
            rows, covariates = jax.tree.map(lambda column: column[live], (rows, covariates))
        return dataclasses.replace(self, terms=self.terms.compact(), rows=rows, covariates=covariates)

    def as_rows(self) -> Rows:
        """The sample as a table, censored units included: in the order given, or else kind by kind.

        Returns:
            A named tuple of NumPy columns. Each row stands for `weight` units in (`lower`, `upper`], as in
                `intervals`. `entry` and `cutoff` are None unless the sample is truncated.

        Raises:
            ValueError: If the sample is not a list of separate units, as records are not.

        Examples:
            >>> rows = bj.RightTypeII(5, 2).observe([0.4, 1.2]).as_rows()
            >>> rows.lower, rows.upper, rows.weight
            (array([0.4, 1.2, 1.2]), array([0.4, 1.2, inf]), array([1., 1., 3.]))
        """
        if self.rows is not None:
            return jax.tree.map(np.asarray, self.rows)
        exact, left, right, interval, entry, window = self.terms.compact()
        if entry or window or any(np.any(group.weight < 0) for group in (left, right) if group):
            raise ValueError(f"a sample from {self.scheme!r} is not a list of separate units")
        parts = [
            exact and (exact.at, exact.at, exact.weight),
            left and (np.full_like(left.at, -np.inf), left.at, left.weight),
            right and (right.at, np.full_like(right.at, np.inf), right.weight),
            interval,
        ]
        lower, upper, weight = (np.concatenate(column) for column in zip(*filter(None, parts), strict=True))
        return Rows(lower, upper, None, weight)

    @property
    def _is_surveyed(self) -> bool:
        return self.rows is not None and self.rows.sampled is not None

    @property
    def _batch(self) -> tuple[int, ...]:
        return np.shape(jax.tree.leaves(self.terms)[0])[:-1]

    @property
    def _exact(self) -> Points:
        empty = np.zeros((*self._batch, 0))
        return Points(empty, empty) if self.terms.exact is None else self.terms.exact


def require_one_sample(sample: Any, name: str = "sample") -> None:
    checks.require_type(name, sample, Sample, "bj.Sample.complete(x)")
    if sample._batch:
        raise ValueError(f"{name} is a batch of shape {sample._batch}: take samples[i], or map with jax.vmap")
