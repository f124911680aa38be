"""The censoring of a sample that has no scheme, as a scheme that reproduces it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.padding import padded, padded_size, with_zeros
from burrjax.compiling.sums import cumulative_sum
from burrjax.families import Distribution, Member
from burrjax.numerics.arrays import Array
from burrjax.numerics.random import exponentials, uniforms
from burrjax.numerics.special import log1mexp
from burrjax.samples import Rows, Sample
from burrjax.samples.data import refuse_survey_weights
from burrjax.samples.terms import KINDS, merged
from burrjax.schemes.base import Scheme
from burrjax.schemes.drawing import most_events
from burrjax.schemes.ordered import Complete, DoublyTypeII, LeftTypeII, RightTypeII
from burrjax.schemes.progressive import Progressive

MOST_DRAWN = 1_000_000  # units that each resample draws one by one; more would take hours
_MOSTLY_CENSORED = 0.5  # the cumulative hazard below which a group's few failures are drawn, and not its units


class _Limits(NamedTuple):
    """Where each unit would be right-censored: at `own` if it was, else at a draw from Kaplan–Meier."""

    own: Array  # NaN for a unit that was not censored
    reached: Array  # the limits' cumulative hazard at the unit's own time
    times: Array
    hazards: Array  # and at each of `times`

    def draw(self, key: Array, rows: Any) -> Array:
        own = self.own[rows]
        index = jnp.searchsorted(self.hazards, self.reached[rows] + exponentials(key, len(own)))
        return jnp.where(jnp.isnan(own), jnp.append(self.times, jnp.inf)[index], own)


class _Pools(NamedTuple):
    """Rows that stand for many censored units each, of which few would be seen in a resample."""

    side: Array  # 1 for a pool censored on the right, −1 on the left, and 0 for a row that is one unit
    limit: Array

    def hazards(self, d: Distribution, entered: Array) -> Array:
        """For each unit, −log of its chance to stay censored."""
        hazards = jnp.where(self.side > 0, entered - d.logsf(self.limit), -d.logcdf(self.limit))
        return jnp.where(self.side == 0, 0, hazards)


class Pattern(Scheme):
    """Each row is a unit, or a pool of them. Arrays are padded, with zero `weight`."""

    weight: Array
    entry: Array | None
    cutoff: Array | None
    right: _Limits | None
    left: _Limits | None  # of −x
    grid: Array | None  # inspection times
    inspected: Array | None  # each unit's chance of being known only to the grid
    status_at: Array | None  # each unit's one inspection, if that is all there is
    pools: _Pools | None
    covariates: Array | None  # of each row, in a regression
    room: int  # spare rows, for units that leave the pools. The fields' names enter a study's seed, and so stay
    kinds: tuple[str, ...]
    description: str
    _arguments = (
        "weight",
        "entry",
        "cutoff",
        "right",
        "left",
        "grid",
        "inspected",
        "status_at",
        "pools",
        "covariates",
    )
    _takes = Member
    _censors_independently = True

    def simulate(self, key: Any, d: Any) -> Sample:
        keys = jax.random.split(key, 4)
        x, weight, rows = self._lives(keys[0], d if self.covariates is None else d.rows(self.covariates))
        entry, cutoff = (None if column is None else column[rows] for column in (self.entry, self.cutoff))
        x = x if cutoff is None else jnp.minimum(x, cutoff)  # which rounding could pass
        lower = upper = x
        if self.grid is not None and self.inspected is not None:
            coarse, cell = uniforms(keys[1], len(x)) < self.inspected[rows], jnp.searchsorted(self.grid, x)
            edges = jnp.concatenate([jnp.array([-jnp.inf]), self.grid, jnp.array([jnp.inf])])
            lower, upper = jnp.where(coarse, edges[cell], x), jnp.where(coarse, edges[cell + 1], x)
            lower = lower if entry is None else jnp.maximum(lower, entry)
        first = last = None if self.status_at is None else self.status_at[rows]
        if self.right is not None:
            last = self.right.draw(keys[2], rows)
        if self.left is not None:
            first = -self.left.draw(keys[3], rows)
        if last is not None:
            lower, upper = jnp.where(x > last, last, lower), jnp.where(x > last, jnp.inf, upper)
        if first is not None:
            lower, upper = jnp.where(x <= first, -jnp.inf, lower), jnp.where(x <= first, first, upper)
        return Sample.from_rows(Rows(lower, upper, entry, weight, cutoff), self.kinds).beside(self.covariates)

    def _lives(self, key: Array, d: Distribution) -> tuple[Array, Array, Any]:
        """The values before censoring, their weights, and the row from which each takes its limits."""
        size = len(self.weight)
        entered = jnp.zeros(size) if self.entry is None else d.logsf(self.entry)
        if self.cutoff is None:
            logsf = entered - exponentials(key, size)
        else:
            logsf = entered - _truncated_exponentials(key, entered - d.logsf(self.cutoff))
        if self.pools is None:
            return d.ilogsf(logsf), self.weight, slice(None)
        hazards, side = self.pools.hazards(d, entered), self.pools.side
        pool, leaves = _leavers(jax.random.fold_in(key, 1), hazards, self.weight, self.room)
        further = _truncated_exponentials(jax.random.fold_in(key, 2), hazards[pool])
        x = d.ilogsf(jnp.append(logsf, jnp.where(side[pool] > 0, entered[pool] - further, log1mexp(further))))
        x = jnp.append(jnp.where(side == 0, x[:size], side * jnp.inf), jnp.where(leaves == 0, jnp.inf, x[size:]))
        return (
            x,
            jnp.append(jnp.asarray(self.weight).at[pool].add(-leaves), leaves),
            jnp.append(jnp.arange(size, dtype=pool.dtype), pool),
        )


def _truncated_exponentials(key: Array, limits: Array) -> Array:
    """Standard exponential draws, each given that it is below its limit."""
    return -jnp.log1p(uniforms(key, len(limits)) * jnp.expm1(-limits))


def _leavers(key: Array, hazards: Array, counts: Array, spare: int) -> tuple[Array, Array]:
    """For each of `spare` rows a pool, and 1 if the row is a unit that leaves it; NaN if the rows ran out.

    With the units' hazards laid end to end, a unit leaves if a point of a Poisson process falls on it.
    """
    lengths = counts * hazards
    ends, points = cumulative_sum(lengths), cumulative_sum(exponentials(key, spare))
    pool = jnp.minimum(jnp.searchsorted(ends, points, side="right"), len(ends) - 1)
    unit = jnp.floor((points - (ends - lengths)[pool]) / hazards[pool])
    repeated = jnp.append(False, (pool[1:] == pool[:-1]) & (unit[1:] == unit[:-1]))
    leaves = jnp.where((points < ends[-1]) & ~repeated, 1.0, 0.0)
    return pool, jnp.where(points[-1] < ends[-1], jnp.nan, leaves)


def pattern_of(sample: Sample, d: Any, sized: Callable[[int], int] = padded_size) -> Scheme:
    """The scheme for resamples from `d`. The sample is concrete; `sized` rounds a length up."""
    refuse_survey_weights(sample, "resampling from the fitted law")
    rows = sample.as_rows()
    if np.any(rows.weight % 1):
        raise ValueError("resampling needs whole counts")
    rows, covariates = jax.tree.map(lambda column: column[rows.weight > 0], (rows, sample.covariates))
    rows, side, spare = _pooled(rows, d, sized) if covariates is None else (rows, np.zeros(len(rows.weight)), 0)
    lower, upper, entry, weight, cutoff, *_ = rows
    exact, left, right = lower == upper, np.isinf(lower), np.isinf(upper)
    interval = ~(exact | left | right)
    if exact.all() and entry is None and cutoff is None and covariates is None:
        return Complete(int(weight.sum()))
    repeats = np.where(side == 0, weight, 1)
    if (drawn := repeats.sum() + spare) > MOST_DRAWN:
        raise ValueError(f"each resample would draw {drawn:,.0f} units one by one, but the limit is {MOST_DRAWN:,}")
    order = np.repeat(np.arange(len(weight)), repeats.astype(int))
    size = sized(len(order))

    def each(column: Array) -> Array:
        return padded(column[order], size)

    def limits(time: Array, censored: Array) -> _Limits:
        own, reached, times, hazards = _reverse_kaplan_meier(time, censored, weight)
        own = own if covariates is None else np.fmin(own, _limit_of_level(time, censored, covariates))
        return _Limits(each(own), each(reached), padded(times, size), padded(hazards, size))

    parts: dict[str, Any] = dict.fromkeys(["right", "left", "grid", "inspected", "status_at"])
    parts["pools"] = _Pools(each(side), each(np.where(left, upper, lower))) if spare else None
    parts["covariates"] = None if covariates is None else each(covariates)
    notes = ["each unit keeps its entry time"] if entry is not None else []
    notes += ["each unit is drawn at or below its own cutoff"] if cutoff is not None else []
    if not (exact.any() or interval.any()):
        parts["status_at"] = each(np.where(left, upper, lower))
        notes.append("each unit keeps its one inspection time")
    else:
        if right.any():
            parts["right"] = limits(np.where(right, lower, upper), right)
        if left.any():
            parts["left"] = limits(np.where(left, -upper, -lower), left)
        if right.any() or left.any():
            unless = "" if covariates is None else ", unless all those with its covariates had one limit"
            notes.append(
                "a censored unit keeps its limit, and each other unit draws one from the Kaplan–Meier estimate "
                f"of the limits that would have let it be seen{unless}"
            )
    if interval.any():
        ends = np.concatenate([lower[~exact], upper[~exact]])
        share = weight[interval].sum() / weight[interval | exact].sum()
        grid = np.unique(ends[np.isfinite(ends)])
        parts["grid"] = padded(grid, sized(len(grid)))
        parts["inspected"] = each(np.where(interval, 1.0, np.where(exact, 0.0, share)))
        notes.append("units known only to an interval are inspected at all the sample's inspection times")
    # A censored unit's window closes its open end, in a resample even if not in the sample.
    closed = (left.any() and entry is not None) or (right.any() and cutoff is not None)
    either = interval.any() or not exact.any()  # an inspected unit may be found on either side
    possible = exact.any(), left.any() or either, right.any() or either, interval.any() or closed
    kinds = tuple(kind for kind, occurs in zip(KINDS, possible, strict=True) if occurs)
    live = with_zeros((weight / repeats)[order], size)
    entry, cutoff = (None if column is None else each(column) for column in (entry, cutoff))
    return Pattern(live, entry, cutoff, **parts, room=spare, kinds=kinds, description="; ".join(notes))


def under_shown_scheme(sample: Sample) -> Sample:
    """A concrete sample with no scheme, under the Type-II or progressive one that its censoring shows, if any.

    It shows one if each censoring point is a value at which one unit, and only one, failed.
    """
    exact, left, right, *others = sample.terms.compact()
    if sample.scheme is not None or sample.covariates is not None or exact is None or any(others):
        return sample
    censored = [group for group in (left, right) if group]
    if not censored or exact.weight.sum() > MOST_DRAWN or any(np.any(g.weight % 1) for g in (exact, *censored)):
        return sample
    values = np.sort(np.repeat(exact.at, exact.weight.astype(int)))
    if any(np.any(np.searchsorted(values, g.at, "right") - np.searchsorted(values, g.at) != 1) for g in censored):
        return sample
    seen = len(values)
    below, above = (
        np.bincount(np.searchsorted(values, group.at), group.weight, seen) if group else np.zeros(seen)
        for group in (left, right)
    )
    first, last = int(below[0]), int(above[-1])
    if below[1:].any() or above[:-1].any():
        return sample if left else sample.under(Progressive(above))
    if left and right:
        return sample.under(DoublyTypeII(first + seen + last, first, last))
    return sample.under((LeftTypeII if left else RightTypeII)(first + seen + last, seen))


def _pooled(rows: Rows, d: Distribution, sized: Callable[[int], int]) -> tuple[Rows, Array, int]:
    """The rows, the side of each that is a pool, and the spare rows they need; no pools unless they save rows."""
    distinct = lower, upper, entry, weight, cutoff, *_ = merged(rows)
    entry = np.full_like(lower, -np.inf) if entry is None else entry
    side = np.where(np.isinf(upper), 1.0, np.where(np.isinf(lower) & np.isinf(entry), -1.0, 0.0))
    side = side if cutoff is None else np.where(np.isinf(cutoff), side, 0.0)
    with np.errstate(invalid="ignore"):
        hazards = np.where(side > 0, d.logsf(entry) - d.logsf(lower), -d.logcdf(upper))
    side = np.where(hazards < _MOSTLY_CENSORED, side, 0)
    spare = sized(math.ceil(most_events(np.sum((weight * hazards)[side != 0]))))
    if sized(np.sum(np.where(side == 0, weight, 1))) + spare < sized(weight.sum()):
        return distinct, side, spare
    return rows, np.zeros(len(rows.weight)), 0


def levels_of(table: Array) -> np.ndarray:
    """For each row, its place among the distinct rows in sorted order."""
    return np.unique(table, axis=0, return_inverse=True)[1].ravel()


def _limit_of_level(time: Array, censored: Array, covariates: Array) -> Array:
    """For each row, the one time at which the test of all rows with its covariates stopped; or NaN."""
    level = levels_of(covariates)
    first_censored, last = np.full(level.max() + 1, np.inf), np.full(level.max() + 1, -np.inf)
    np.minimum.at(first_censored, level[censored], time[censored])
    np.maximum.at(last, level, time)
    return np.where(first_censored == last, last, np.nan)[level]


def _reverse_kaplan_meier(time: Array, censored: Array, weight: Array) -> _Limits:
    """The Kaplan–Meier estimate of the law of the censoring limits. In a tie, a failure comes before a limit."""
    times, which = np.unique(time[censored], return_inverse=True)
    leaving, order = np.bincount(which, weight[censored]), np.argsort(time)
    passed = np.append(0.0, np.cumsum(weight[order]))[np.searchsorted(time[order], times, side="right")]
    with np.errstate(divide="ignore"):
        hazards = np.cumsum(-np.log1p(-leaving / (weight.sum() - passed + leaving)))
    reached = np.append(0.0, hazards)[np.searchsorted(times, time)]
    return _Limits(np.where(censored, time, np.nan), reached, times, hazards)
