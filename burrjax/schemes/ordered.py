"""Complete samples, and those cut off at fixed ranks."""

from typing import Any

import jax
import jax.numpy as jnp

from burrjax.families import Distribution
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.numerics.sizes import MOST_UNITS, as_size
from burrjax.numerics.variates import beta_odds
from burrjax.samples import Rows, Sample, Terms
from burrjax.samples.columns import finite_column
from burrjax.schemes.base import Scheme
from burrjax.schemes.drawing import MANY_UNSEEN, ascending, countdown, each_once, order_statistics, point, units
from burrjax.schemes.failure_times import mean_failure


class Ranked(Scheme):
    """A fixed number of values is seen, and all censoring sits on them.

    A subclass gives `observed`, `_terms`, and the numbers at risk `gammas` from the end `_side`.
    """

    _censors_at_values = True
    _side = "sf"
    _sorts = True  # whether `observe` takes the values in any order

    def observe(self, values: Any) -> Sample:
        """Make a sample of the values seen.

        Args:
            values: The `observed` values. Under `Progressive`, `FirstFailure` and `GeneralizedOrder` they must
                ascend, as they were seen; otherwise any order will do.

        Returns:
            The sample.

        Raises:
            ValueError: If the values are too many or too few, not finite, or out of order.
        """
        return Sample(self._terms(ascending(values, self.observed, self._sorts)))  # type: ignore[attr-defined]

    def simulate(self, key: Any, d: Distribution) -> Sample:
        """Run the test once.

        Args:
            key: A JAX random key, or an integer seed.
            d: The distribution of the units.

        Returns:
            The sample, with its values ascending.
        """
        return Sample(self._terms(self._draw(key, d)))

    @property
    def _draws(self) -> int:
        return self.observed  # type: ignore[attr-defined]

    def _draw(self, key: Array, d: Distribution) -> Array:
        return order_statistics(key, d, self.gammas, self._side)  # type: ignore[attr-defined, arg-type]

    def _terms(self, values: Array) -> Terms:
        raise NotImplementedError


class Complete(Ranked):
    """All `n` values are seen.

    Args:
        n: The number of units on test, from 1 to 10^15.

    Examples:
        >>> bj.Complete(3).observe([2.0, 0.5, 1.0]).values
        array([0.5, 1. , 2. ])
    """

    n: int

    def __post_init__(self) -> None:
        self._set(n=as_size("n", self.n, MOST_UNITS))

    def observe(self, values: Any) -> Sample:
        """Make a sample of the values seen.

        Args:
            values: The `n` values, in any order.

        Returns:
            The sample. Its `values` ascend, and its rows stay in the order given.

        Raises:
            ValueError: If the values are too many or too few, or not finite.
        """
        values = finite_column("values", values)
        return Sample(super().observe(values).terms, Rows(values, values, None, each_once(values).weight))

    @property
    def observed(self) -> int:
        """The number of values seen, which is `n`."""
        return self.n

    @property
    def gammas(self) -> Array:
        """The units at risk before each failure: n, n − 1, ..., 1."""
        return countdown(self.n, self.n)

    def _draw(self, key: Array, d: Distribution) -> Array:
        return order_statistics(key, d, self.gammas, d.family.law.given_side)

    def _mean_end(self, d: Distribution) -> float:
        return mean_failure(d, self.n, self.n)

    def _terms(self, values: Array) -> Terms:
        return Terms(each_once(values))


Sample._complete_scheme = Complete


class _TypeII(Ranked):
    n: int
    observed: int
    _arguments = ("n",)

    def __post_init__(self) -> None:
        observed = checks.as_count("observed", self.observed)
        self._set(n=units(self.n, observed), observed=observed)

    @property
    def gammas(self) -> Array:
        """The units at risk before each value seen, from the uncensored end: n, n − 1, and so on."""
        return countdown(self.n, self.observed)

    def _mean_end(self, d: Distribution) -> float:
        return mean_failure(d, self.n, self.observed if self._side == "sf" else self.n)


class RightTypeII(_TypeII):
    """The smallest `observed` of `n` values are seen.

    The others put a weight of n − m on log S at the last.

    Args:
        n: The number of units on test, from 1 to 10^15.
        observed: The number of values seen, m, from 1 to `n`.

    Examples:
        >>> bj.RightTypeII(10, 3).observe([0.2, 0.5, 0.9])
        <Sample: 3 exact, 7 right-censored, from RightTypeII(n=10, observed=3)>
    """

    def _terms(self, values: Array) -> Terms:
        return Terms(each_once(values), right=point(values[-1], self.n - self.observed))


class LeftTypeII(_TypeII):
    """The largest `observed` of `n` values are seen.

    The others put a weight of n − m on log F at the first.

    Args:
        n: The number of units on test, from 1 to 10^15.
        observed: The number of values seen, m, from 1 to `n`.

    Examples:
        >>> bj.LeftTypeII(10, 3).observe([2.2, 2.5, 4.9])
        <Sample: 3 exact, 7 left-censored, from LeftTypeII(n=10, observed=3)>
    """

    _side = "cdf"

    def _terms(self, values: Array) -> Terms:
        return Terms(each_once(values), left=point(values[0], self.n - self.observed))


class DoublyTypeII(Ranked):
    """Of `n` values, the smallest `left` and the largest `right` are censored.

    Args:
        n: The number of units on test, from 1 to 10^15.
        left: The number censored below the first value seen, at least 0.
        right: The number censored above the last, at least 0. One value or more must remain.

    Examples:
        >>> bj.DoublyTypeII(10, left=2, right=5).observe([0.7, 0.8, 1.1]).counts
        {'exact': 3, 'left': 2, 'right': 5, 'interval': 0}
    """

    n: int
    left: int
    right: int

    def __post_init__(self) -> None:
        left, right = checks.as_count("left", self.left, 0), checks.as_count("right", self.right, 0)
        self._set(n=as_size("n", self.n, MOST_UNITS), left=left, right=right)
        if self.observed < 1:
            raise ValueError(
                f"left + right must be below n, but left is {left}, right is {right} and n is {self.n}"
            )

    @property
    def observed(self) -> int:
        """The number of values seen."""
        return self.n - self.left - self.right

    @property
    def _draws(self) -> int:
        return self.n - self.right

    def _draw(self, key: Array, d: Distribution) -> Array:
        if not self._brief_rows:
            return order_statistics(key, d, countdown(self.n, self._draws))[self.left :]
        # F at the last unit censored on the left is a beta variable.
        odds = beta_odds(jax.random.fold_in(key, 1), float(self.left), self.n - self.left + 1.0)
        return order_statistics(key, d, countdown(self.n - self.left, self.observed), start=-jnp.log1p(odds))

    def _mean_end(self, d: Distribution) -> float:
        return mean_failure(d, self.n, self.n - self.right)

    def _rows_if_brief(self, d: Distribution, resampled: bool) -> int | None:
        return self.observed if self.left > MANY_UNSEEN else None

    def _terms(self, values: Array) -> Terms:
        return Terms(each_once(values), point(values[0], self.left), point(values[-1], self.right))
