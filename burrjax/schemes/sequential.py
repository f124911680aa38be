"""Tests that are run by a rule, which decides at each failure how many units to withdraw and when to stop."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.context import outside_trace
from burrjax.compiling.fingerprints import is_ours
from burrjax.compiling.jaxprs import dependencies
from burrjax.families import Distribution
from burrjax.families.functions import off_axis
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike, floats, is_traced
from burrjax.numerics.precision import to_host
from burrjax.numerics.random import exponentials
from burrjax.samples import Points, Sample, Terms
from burrjax.schemes.base import Scheme
from burrjax.schemes.drawing import at_most


class State(NamedTuple):
    """What a rule may read. Before the first failure, `failures` is 0 and `time` is −inf."""

    failures: Array  # so far, this one included
    time: Array  # of this failure
    on_test: Array  # units that have neither failed nor been withdrawn
    times: Array  # of the failures so far, and then inf


class _Run(NamedTuple):
    state: State
    hazard: Array  # the cumulative hazard, −log S, at the last failure
    end: Array  # the time so far, or at which the test stopped
    stopped: Array  # the units that were censored then


class Sequential(Scheme):
    """A test that follows a rule. A subclass has a field `n`, and writes `removed`, `deadline` or both.

    `n` is the number of units on test. Both methods are written with `jax.numpy`, and are given the test's state:

    - `state.failures`: the number of failures so far;
    - `state.time`: the time of the last, or −inf before the first;
    - `state.on_test`: the units that have neither failed nor been withdrawn;
    - `state.times`: the times of all the failures so far, padded with inf.

    Examples:
        >>> class Impatient(bj.Sequential):  # withdraw half the survivors at each failure after time 1
        ...     n: int
        ...     def removed(self, state):
        ...         return jnp.where(state.time > 1, state.on_test // 2, 0)
        >>> Impatient(8).observe([0.4, 1.2, 1.5, 2.5])
        <Sample: 4 exact, 4 right-censored, from Impatient(n=8)>
    """

    _reads_clock = True

    def removed(self, state: State) -> ArrayLike:
        """The units to withdraw at a failure. The default is none.

        Args:
            state: The test just after that failure.

        Returns:
            One whole number, at least 0. All that are on test, or more, ends the test.

        Examples:
            >>> class Thrifty(bj.Sequential):  # withdraw two units at each early failure
            ...     n: int
            ...     def removed(self, state):
            ...         return jnp.where(state.time < 0.3, 2, 0)
        """
        return 0

    def deadline(self, state: State) -> ArrayLike:
        """When the test stops if no failure comes first. The default is never.

        Args:
            state: The test at its start, or after a failure and its removals.

        Returns:
            One time, or inf. A time that has passed stops the test at once.

        Examples:
            >>> class Patient(bj.Sequential):  # stop once a unit of time passes with no failure
            ...     n: int
            ...     def deadline(self, state):
            ...         return jnp.maximum(state.time, 0) + 1
        """
        return np.inf

    @property
    def most_failures(self) -> int:
        """The failure at which the test ends at the latest. The default is `n`; a smaller one is quicker."""
        if not hasattr(self, "n"):
            raise TypeError(f"{type(self).__name__} needs a field n, the number of units on test")
        return checks.as_count("n", self.n)

    def observe(self, values: Any) -> Sample:
        """Make a sample of the failures seen, with the removals and the end that the rule then gives.

        Args:
            values: The failures, ascending. Traced values past the end of the test count as padding.

        Returns:
            The sample.

        Raises:
            ValueError: If the rule could not have given these values, or itself gives NaN or a negative or
                fractional removal.
            TypeError: If the subclass has no `n`, or its rule does not give one number.
        """
        most = self.most_failures
        values = at_most(values, most, in_order=True)
        terms = self._run(jnp.append(values, jnp.full(most - len(values), jnp.inf, float)))
        if is_traced(terms):
            return Sample(terms)
        terms = to_host(terms)
        self._require_full_run(terms, values)
        return Sample(terms.compact())

    def simulate(self, key: Any, d: Distribution) -> Sample:
        """Run the test once.

        Args:
            key: A JAX random key, or an integer seed.
            d: The distribution of the units.

        Returns:
            The sample, padded to `most_failures`. Its `mask` marks the real values.
        """
        return Sample(self._run(exponentials(key, self.most_failures), d))

    @property
    def _censors_at_values(self) -> bool:  # type: ignore[override]
        return type(self).deadline is Sequential.deadline

    @property
    def _is_irregular(self) -> bool:  # type: ignore[override]
        """Whether the deadline reads the failures' times. r* knows only limits that stay, or sit on a failure."""
        if self._censors_at_values or is_ours(type(self)):
            return False

        def deadline(time: Array, times: Array, failures: Array, on_test: Array) -> Array:
            return floats(self.deadline(State(failures, time, on_test, times)))

        with outside_trace():
            program = jax.make_jaxpr(deadline)(0.0, np.zeros(self.most_failures), np.int32(0), 1.0)
        return not {0, 1}.isdisjoint(dependencies(program, 4, 1)[0])

    @property
    def _draws(self) -> int:
        return self.most_failures

    def _run(self, steps: Array, d: Distribution | None = None) -> Terms:
        """`steps` are the failures' times; or with `d`, their spacings as in `order_statistics`."""
        most = len(steps)

        def advance(run: _Run, step: Any) -> tuple[_Run, Any]:
            before, hazard, time = run.state, run.hazard, step
            if d is not None:
                hazard += step / jnp.maximum(before.on_test, 1)
                time = off_axis(d.family, d.family.curve(d.theta).quantile("sf", -hazard))
            running, deadline = before.on_test > 0, _one_number("deadline", self.deadline(before))
            seen = running & (time <= deadline) & (deadline > before.time) & ((time < jnp.inf) | (d is not None))
            times = jnp.asarray(before.times).at[before.failures].set(time)
            after = State(before.failures + 1, time, before.on_test - 1, times)
            asked = _one_number("removed", self.removed(after))
            removed = jnp.where(after.failures == most, after.on_test, jnp.minimum(asked, after.on_test))
            # NaN marks a rule that gave nonsense, so that the sample counts as failed.
            nonsense = (running & jnp.isnan(deadline)) | (seen & ~((removed >= 0) & (removed % 1 == 0)))
            removed = jnp.where(seen & ~nonsense, removed, 0)
            end = jnp.where(seen, time, jnp.where(running, jnp.maximum(deadline, before.time), run.end))
            after = after._replace(on_test=jnp.where(seen, after.on_test - removed, 0))
            stopped = run.stopped + jnp.where(seen, 0, before.on_test)
            row = jnp.where(nonsense, jnp.nan, end), floats(seen | nonsense), removed
            return _Run(after, hazard, end, stopped), row

        start, zero = floats(-jnp.inf), floats(0.0)
        first = State(jnp.int32(0), start, floats(self.n), jnp.full(most, jnp.inf, float))  # type: ignore[attr-defined]
        last, (at, seen, removed) = lax.scan(advance, _Run(first, zero, start, zero), floats(steps))
        right = Points(at, removed)
        if not self._censors_at_values:
            right = jax.tree.map(jnp.append, right, Points(last.end, last.stopped))
        return Terms(Points(at, seen), right=right)

    def _require_full_run(self, terms: Terms, values: Array) -> None:
        """The rule, run on these failures, must see them all and then end."""
        assert terms.exact is not None
        at, seen = terms.exact
        if np.isnan(at).any():
            raise ValueError(
                f"at failure {np.argmax(np.isnan(at)) + 1}, the rule of {self!r} removes a negative or fractional "
                "number of units, or gives NaN"
            )
        if (count := int(seen.sum())) < len(values):
            raise ValueError(
                f"values holds {len(values)} failures, but this test ends at {at[count]:g}, after {count} of them"
            )
        if np.isinf(at).any():
            raise ValueError(f"values holds {count} failures, but this test goes on until there are more")


def withdrawals(sample: Sample) -> np.ndarray:
    """The units that a concrete sample has censored at each of its exact values, which ascend."""
    values = np.sort(sample.values[sample.mask])
    at, weight = sample.terms.compact().right or (values[:0], values[:0])
    at_failure = np.isin(at, values)
    return np.bincount(np.searchsorted(values, at[at_failure], "right") - 1, weight[at_failure], len(values))


def _one_number(method: str, value: Any) -> Array:
    if value is None or jnp.shape(value) != ():
        raise TypeError(f"{method} must return one number, not {value!r}")
    return floats(value)
