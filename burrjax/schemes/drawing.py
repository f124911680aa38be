"""The one sampler of order statistics, and the checks that schemes share."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.sums import cumulative_sum
from burrjax.families import Distribution
from burrjax.families.functions import off_axis
from burrjax.families.law import Side
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike, floats, is_traced, namespace
from burrjax.numerics.random import exponentials
from burrjax.numerics.sizes import MOST_UNITS, as_size, require_room
from burrjax.numerics.variates import binomial
from burrjax.samples import Points, Sample
from burrjax.samples.columns import finite_column

# With more unseen units than this, their count is drawn as one number. With fewer, drawing each is as quick.
MANY_UNSEEN = 4096


def most_events(expected: float) -> float:
    """A count of independent events exceeds this with a chance below e^−40, by Bernstein's inequality."""
    return expected + 9 * math.sqrt(expected) + 30


def order_statistics(
    key: Array, d: Distribution, at_risk: Array, side: Side = "sf", start: Array | None = None
) -> Array:
    """Ascending generalized order statistics, with no sort: −log S(X_i) = Σ_(j≤i) E_j / at_risk[j].

    On the side "cdf" it is the mirror image, and `at_risk` runs from the largest value down. `start` is the
    log-tail that the test has reached already.
    """
    log_tail = cumulative_sum(exponentials(key, len(at_risk)) * (-1 / floats(at_risk)))
    x = off_axis(d.family, d.family.curve(d.theta).quantile(side, log_tail if start is None else start + log_tail))
    return x if side == "sf" else x[::-1]


def departures(key: Array, units: int, chances: Array) -> Array:
    """How many leave at each stage, each with that stage's chance if still there; and then the rest."""

    def stage(remaining: Array, step: tuple[Array, Array]) -> tuple[Any, Array]:
        leaving = binomial(jax.random.fold_in(key, step[0]), remaining, step[1])
        return remaining - leaving, leaving

    rest, left = jax.lax.scan(stage, floats(float(units)), (np.arange(len(chances), dtype=np.uint32) + 1, chances))
    return jnp.append(left, rest)


def failed_if(overflowed: Array, sample: Sample) -> Sample:
    """A brief run that sees all its rows may have missed further values. NaN then makes it count as failed."""
    exact = Points(jnp.where(overflowed, jnp.nan, sample.values), sample.weights)
    return dataclasses.replace(sample, terms=sample.terms._replace(exact=exact))


def countdown(n: ArrayLike, size: int) -> Array:
    """n, n − 1, ...: the numbers at risk when nothing is removed."""
    require_room("the sample", size)
    xp = namespace(n)
    return (floats(n) if is_traced(n) else float(n)) - xp.arange(size, dtype=float)


def at_risk_with(removals: Array) -> Array:
    """The numbers at risk before each failure, when `removals` are withdrawn after each."""
    xp = namespace(removals)
    return xp.cumsum((removals.astype(float) + 1)[::-1])[::-1]


def each_once(values: Array) -> Points:
    return Points(values, np.ones(len(values), values.dtype))


def point(at: ArrayLike, weight: ArrayLike) -> Points:
    """A censoring point."""
    if is_traced(at, weight):
        return Points(floats(at).reshape(1), floats(weight).reshape(1))
    return Points(np.array([at], float), np.array([weight], float))


def ascending(values: Any, size: int, sort: bool = True) -> Array:
    """Exactly `size` values, sorted; or, where their order carries meaning, checked to be so."""
    values = finite_column("values", values)
    if len(values) != size:
        raise ValueError(f"values must hold the {size} values that the scheme sees, but holds {len(values)}")
    if is_traced(values):
        return jnp.sort(values)
    if not sort:
        _require_in_order(values)
    return np.sort(values)


def at_most(values: Any, size: int, in_order: bool) -> Array:
    """The values of a test that may see any number up to `size`, or none."""
    values = checks.as_floats("values", values)
    if values.ndim != 1 or len(values) > size:
        raise ValueError(f"values must be a list of at most {size} values, but has shape {values.shape}")
    checks.require("values", values, np.isfinite, "finite")
    if in_order:
        _require_in_order(values)
    return values


def _require_in_order(values: Array) -> None:
    checks.require("values", values, lambda x: np.diff(x, prepend=-np.inf) >= 0, "in the order seen, ascending")


def units(n: Any, observed: int) -> Array:
    """The number of units on test, which may be traced."""
    if is_traced(n):
        return n
    n = as_size("n", n, MOST_UNITS)
    if observed > n:
        raise ValueError(f"observed must be at most n, but observed is {observed} and n is {n}")
    return n


def whole_numbers(name: str, value: Any) -> Array:
    column = checks.as_vector(name, value)
    checks.require(name, column, lambda r: (r >= 0) & (r % 1 == 0), "whole and not negative")
    return column if is_traced(column) else frozen(column.astype(int))


def frozen(array: Array) -> Array:
    """Read-only, as the settings of a scheme must be to keep its hash."""
    if isinstance(array, np.ndarray):
        array.flags.writeable = False
    return array
