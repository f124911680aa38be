"""Schemes that can stop at a set time, so that the number of values seen is random."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from burrjax.compiling.padding import SMALLEST_PADDED, padded_size
from burrjax.families import Distribution
from burrjax.families.law import Side
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike, is_traced, namespace
from burrjax.numerics.sizes import MOST_UNITS, as_size, require_room
from burrjax.samples import Points, Sample, Terms
from burrjax.schemes.base import Scheme
from burrjax.schemes.drawing import at_most, countdown, failed_if, most_events, order_statistics, point, units
from burrjax.schemes.failure_times import mean_failure, mean_last_failure
from burrjax.schemes.progressive import WithRemovals

_WORTH_SHORTENING = 4  # a brief copy must have so many times fewer rows, to repay a program for each length


class _Timed(Scheme):
    """A subclass gives `_largest`, the most values it can see, and `_terms` for that many, seen or not."""

    _side: ClassVar[Side] = "sf"  # the end from which values are seen
    _sees_any_number = True  # up to n, so that `_terms` takes any number of rows
    _sorts = True  # whether `observe` takes the values in any order
    _same_when_brief = True  # the first order statistics do not depend on how many follow

    def observe(self, values: Any) -> Sample:
        """Make a sample of the values seen.

        Args:
            values: The exact values, of which there may be none. Under `ProgressiveHybrid` they must ascend. Traced
                values past the end of the test count as padding.

        Returns:
            The sample.

        Raises:
            ValueError: If the test could not have given these values.
        """
        values = at_most(values, self._largest, in_order=not self._sorts)
        self._check(values)
        xp = namespace(values)
        spare = self._largest - len(values)
        if self._sees_any_number and not is_traced(self, values):
            spare = min(spare, 1)
        require_room("the padded sample", spare)
        unseen = np.full(spare, np.inf if self._side == "sf" else -np.inf)
        terms = self._terms(xp.sort(xp.concatenate([values, unseen])))
        return Sample(terms if is_traced(terms) else terms.compact())

    def simulate(self, key: Any, d: Distribution) -> Sample:
        """Run the test once.

        Args:
            key: A JAX random key, or an integer seed.
            d: The distribution of the units.

        Returns:
            The sample, padded to the most values that the test can see. Its `mask` marks the real ones.
        """
        sample = Sample(self._terms(order_statistics(key, d, self._numbers_at_risk(key), self._side)))
        return failed_if(jnp.all(sample.weights > 0), sample) if self._brief_rows else sample

    @property
    def _draws(self) -> int:
        return self._largest

    def _rows_if_brief(self, d: Distribution, resampled: bool) -> int | None:
        if not self._sees_any_number or self._largest < _WORTH_SHORTENING * SMALLEST_PADDED:
            return None
        most = most_events(self._largest * float(d.cdf(self.time) if self._side == "sf" else d.sf(self.limit)))  # type: ignore[attr-defined]
        most = max(most, getattr(self, "observed", 0) + 1)
        rows = padded_size(math.ceil(most_events(most) if resampled else most))
        return rows if _WORTH_SHORTENING * rows <= self._largest else None

    def _numbers_at_risk(self, key: Array) -> Array:
        return countdown(self.n, self._brief_rows or self._largest)  # type: ignore[attr-defined]

    def _end(self, values: Array) -> Array:
        return self._terms(values).right.at[-1]  # type: ignore[union-attr]

    @property
    def _largest(self) -> int:
        return self.n  # type: ignore[attr-defined]

    def _check(self, values: Array) -> None:
        time = self.time  # type: ignore[attr-defined]
        checks.require("values", values, lambda x: x <= time, f"no later than the end of the test, time = {time}")

    def _terms(self, values: Array) -> Terms:
        raise NotImplementedError


def _seen_and_rest(values: Array, seen: Array, end: ArrayLike, n: ArrayLike) -> tuple[Points, Points]:
    """The values seen, padded with `end`, and the remaining units censored there."""
    xp = namespace(values, seen, end)
    weight = seen.astype(values.dtype)
    return Points(xp.where(seen, values, end), weight), point(end, checks.as_floats("n", n) - weight.sum())


class RightTypeI(_Timed):
    """`n` units are tested until `time`.

    Args:
        n: The number of units on test, from 1 to 10^15.
        time: When the test stops, in the units of the data.

    Examples:
        >>> bj.RightTypeI(10, time=2.0).observe([0.4, 1.7])
        <Sample: 2 exact, 8 right-censored, from RightTypeI(n=10, time=2.0)>
    """

    n: int
    time: float
    _arguments = ("time",)
    _censors_independently = True

    def __post_init__(self) -> None:
        self._set(n=as_size("n", self.n, MOST_UNITS), time=checks.as_number("time", self.time))

    def _mean_end(self, d: Distribution) -> float:
        return self.time

    def _terms(self, values: Array) -> Terms:
        exact, rest = _seen_and_rest(values, values <= self.time, self.time, self.n)
        return Terms(exact, right=rest)


class LeftTypeI(_Timed):
    """Of `n` values, those below a detection limit are censored.

    Args:
        n: The number of units on test, from 1 to 10^15.
        limit: The least value that can be measured.

    Examples:
        >>> bj.LeftTypeI(5, limit=0.5).observe([0.8, 1.7]).counts["left"]
        3
    """

    n: int
    limit: float
    _arguments = ("limit",)
    _censors_independently = True
    _side = "cdf"

    def __post_init__(self) -> None:
        self._set(n=as_size("n", self.n, MOST_UNITS), limit=checks.as_number("limit", self.limit))

    def _check(self, values: Array) -> None:
        checks.require("values", values, lambda x: x >= self.limit, f"at least the limit, {self.limit}")

    def _mean_end(self, d: Distribution) -> float:
        return mean_failure(d, self.n, self.n, low=self.limit)

    def _terms(self, values: Array) -> Terms:
        exact, rest = _seen_and_rest(values, values >= self.limit, self.limit, self.n)
        return Terms(exact, left=rest)


class _Hybrid(_Timed):
    n: int
    observed: int
    time: float
    _arguments = ("time",)

    def __post_init__(self) -> None:
        observed = checks.as_count("observed", self.observed)
        n = units(as_size("n", self.n, MOST_UNITS), observed)
        self._set(n=n, observed=observed, time=checks.as_number("time", self.time))


class HybridTypeI(_Hybrid):
    """`n` units are tested until failure number `observed` or until `time`, whichever comes first.

    Args:
        n: The number of units on test, from 1 to 10^15.
        observed: The most failures that are seen, from 1 to `n`.
        time: When the test stops at the latest.

    Examples:
        >>> bj.HybridTypeI(10, 3, time=2.0).observe([0.4, 1.7]).counts["right"]
        8
    """

    _sees_any_number = False

    @property
    def _largest(self) -> int:
        return self.observed

    def _mean_end(self, d: Distribution) -> float:
        return mean_failure(d, self.n, self.observed, high=self.time)

    def _terms(self, values: Array) -> Terms:
        end = namespace(values, self.time).minimum(values[-1], self.time)
        exact, rest = _seen_and_rest(values, values <= self.time, end, self.n)
        return Terms(exact, right=rest)


class HybridTypeII(_Hybrid):
    """`n` units are tested until failure number `observed` or until `time`, whichever comes last.

    Args:
        n: The number of units on test, from 1 to 10^15.
        observed: The fewest failures that are seen, from 1 to `n`.
        time: When the test stops at the earliest.

    Examples:
        >>> bj.HybridTypeII(10, 2, time=2.0).observe([0.4, 1.1, 1.7]).counts["right"]
        7
    """

    def _check(self, values: Array) -> None:
        if len(values) < self.observed:
            raise ValueError(
                f"values must hold at least observed = {self.observed} failures, but holds {len(values)}"
            )
        if len(values) > self.observed:
            super()._check(values)

    def _mean_end(self, d: Distribution) -> float:
        return mean_failure(d, self.n, self.observed, low=self.time)

    def _terms(self, values: Array) -> Terms:
        end = namespace(values, self.time).maximum(values[self.observed - 1], self.time)
        exact, rest = _seen_and_rest(values, values <= end, end, self.n)
        return Terms(exact, right=rest)


class ProgressiveHybrid(WithRemovals, _Timed):
    """A progressive test that stops at `time` if its last failure has not come by then.

    Args:
        removals: The number to withdraw at each failure, whole and at least 0.
        time: When the test stops at the latest.

    Examples:
        >>> bj.ProgressiveHybrid([2, 0, 3], time=2.0).observe([0.4]).counts["right"]
        7
    """

    time: float
    _arguments = ("removals", "time")
    _sorts = False
    _sees_any_number = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(time=checks.as_number("time", self.time))

    def _numbers_at_risk(self, key: Array) -> Array:
        return self.gammas

    @property
    def _largest(self) -> int:
        return self.observed

    def _mean_end(self, d: Distribution) -> float:
        return mean_last_failure(d, self.gammas, high=self.time)

    def _terms(self, values: Array) -> Terms:
        xp = namespace(values, self)
        seen = values <= self.time
        removed = xp.where(seen, self.removals.astype(float), 0.0)
        exact, rest = _seen_and_rest(values, seen, self.time, checks.as_floats("n", self.n) - removed.sum())
        return Terms(exact, right=Points(xp.append(exact.at, rest.at), xp.append(removed, rest.weight)))
