"""The profile path: the best parameters for each value of a target.

Each point is the highest of several climbs along the surface on which the target has that value. A parameter of a
likelihood with one peak is simply held fixed.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.estimators.chart import Chart
from burrjax.estimators.extent import extent_of
from burrjax.estimators.peaks import climb_from
from burrjax.estimators.starts import has_one_peak, near_closed_limit, near_smooth_limit, starts
from burrjax.families import Family
from burrjax.families.law import REAL
from burrjax.intervals.choice import Choice, holds
from burrjax.intervals.problem import Problem
from burrjax.likelihood.placed import Placed, place
from burrjax.likelihood.soundness import density_is_sound
from burrjax.likelihood.weighted import axis_loglik, has_power_profile
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.bounded import maximise_bounded
from burrjax.numerics.constraints import Constraint
from burrjax.numerics.newton import Ascent, Outcome, maximise, select
from burrjax.targets import Target

_SPENT = 1e-6  # at a limit, the other parameters are climbed until less than this is left to gain
_LIMIT_LOG_POWERS = (-12.0, 16.0)  # beyond these a family is its limiting law, to the accuracy needed
_NEAR_LOG_POWERS = (-8.0, 8.0)  # and beyond these, to three digits
_RATE_AT_LIMIT = 300.0  # a limit with an edge is a peak of its own, which only a start this close to it finds
_ABOVE_SUPREMUM = 1e-3  # a climb that gets higher can only be on its way to where the likelihood is infinite
_TOUCHING = 1e-3  # a gap to a closed edge, in spreads, that a search for an end cannot tell from none
_STOPPED = 2e-2  # of a target's steepest slope; at a smooth extreme, a search ends at about a fifth of this
_GAPS = (0.0, 0.5, 2.0, 8.0)  # between the data and a closed edge, in spreads, at which a finite target is sought


class Point(NamedTuple):
    theta: Array
    value: Array  # of the target, on its free scale
    loglik: Array  # on the working axis; NaN if no point was found
    regular: Array  # whether it is a peak, and not on the way to a limit
    z: Array  # in the chart; NaN if unknown


class Summit(NamedTuple):
    """Where the path starts."""

    point: Point  # the estimate, or at a boundary a point close to the limit; its value may be infinite
    error: Array  # the target's standard error on its free scale, or a stand-in
    scale: Array  # a safe step along the path
    runs: Array  # ±1 if the target runs off that way toward the limit, else 0
    ordinary_value: Array  # a finite one, to set out from if the estimate is not
    peaks: Point  # where the climb from each start ends, stacked


@dataclass(frozen=True)
class Path:
    problem: Problem
    target: Target | Choice
    boundaries: bool

    @property
    def family(self) -> Family:
        return self.problem.family

    @property
    def has_units(self) -> Array:
        """Whether the target's free scale is its own, and not a logarithm or a logit."""
        return holds(self.target, lambda target: target.range == REAL)

    @property
    def _parameter(self) -> str | None:
        return self.target.parameter if isinstance(self.target, Target) else None

    @cached_property
    def data(self) -> Placed:
        return place(self.family, self.problem.sample._terms)

    @cached_property
    def top(self) -> Array:
        """The supremum of the log-likelihood on the working axis."""
        return self.problem.estimate.loglik - self.data.constant

    @cached_property
    def one_peak(self) -> bool:
        """Whether the profile is known to fall steadily on both sides."""
        regular = not self.family.edge_names
        return regular and has_one_peak(self.family, has_power_profile(self.family, self.data))

    @cached_property
    def by_holding(self) -> bool:
        """Whether the target is a parameter that can simply be held fixed, leaving one peak."""
        if self._parameter is None or not self.one_peak:
            return False
        held = self._holding(1.0)
        same_axis = held._axis is self.family._axis
        return same_axis and not held.limits and has_one_peak(held, has_power_profile(held, self.data))

    @cached_property
    def summit(self) -> Summit:
        family, (_, theta, cov, *_) = self.family, self.problem.estimate
        value, gradient = self._free(theta), jax.jacfwd(self._free)(theta)
        products = jnp.outer(gradient, gradient)
        error = jnp.sqrt(jnp.sum(jnp.where(products == 0, 0, products * cov)))
        point = peaks = Point(theta, value, self.top, jnp.asarray(True), jnp.full_like(theta, jnp.nan))
        runs = floats(0.0)
        if not self.one_peak or (self.boundaries and family.limits):
            at_boundary = self.problem.at_boundary
            peaks = self._climbs(None, None, at_boundary | (self.problem.converged & (not self.one_peak)))
            peaks = peaks._replace(value=jax.vmap(self._free)(peaks.theta))
            best = _highest(peaks)
            slope = jax.jacfwd(lambda z: self._free(self._theta(z)))(best.z)
            error = jnp.where(jnp.isnan(error), jnp.linalg.norm(slope) / jnp.sqrt(self.located_units), error)
            runs = jnp.where(at_boundary, self._runs(best.z, slope), 0)
            best = best._replace(value=jnp.where(jnp.isnan(best.loglik), jnp.nan, best.value))
            point = select(at_boundary, best, point._replace(z=best.z))
        error = jnp.where(jnp.isfinite(error) & (error > 0), error, 1)
        scale = jnp.where(self.has_units, error, jnp.minimum(error, 1))
        return Summit(point, error, scale, runs, floats(0.0) if self.by_holding else self._ordinary_value(), peaks)

    @property
    def located_units(self) -> Array:
        """About how many units have a value known, exactly or to an interval."""
        seen = [jnp.sum(group.weight) for group in (self.data.exact, self.data.interval) if group is not None]
        return jnp.maximum(sum(seen), 1) if seen else self._chart.extent.units / 2

    def prepared(self) -> "Path":
        """The path with its shared parts computed, as they must be before any loop is traced."""
        _ = self.summit, self.by_holding or self._starts
        return self

    def at(self, value: Array, previous: Point, active: Array, thorough: Array) -> Point:
        """The point where the target's free value is `value`: from `previous`, and if `thorough` every start."""
        if self.by_holding:
            return self._held_at(value, previous, active)
        thorough |= jnp.isnan(previous.z[0])
        if self.one_peak:
            thorough |= ~previous.regular  # from the way to a limit, a climb cannot find its way back
        point = _highest(self._climbs(self.constraint(value), (previous.z, active), active & thorough))
        sound = density_is_sound(self.family._curve(point.theta), self.data)
        return point._replace(value=value, loglik=jnp.where(sound, point.loglik, jnp.nan))

    def constraint(self, value: Array) -> Constraint:
        """The function of the chart's coordinates that is zero where the target has this free value."""
        on_axis = self._chart.extent.spread if self.family.edge_names else 1.0
        own = jnp.where(self.has_units, self.summit.scale, 1)
        unit = jnp.where(holds(self.target, lambda target: target.is_point_of_cdf), on_axis, own)
        return lambda z: self.target.residual(self.family, self._theta(z), value) / unit

    def has_run_out(self, point: Point, steepest: Array) -> Array:
        """Whether the target can go no further: it has all but stopped changing, or an edge meets the data."""
        if self.by_holding:
            return jnp.asarray(False)
        closed = self._chart.closed_index
        touches = jnp.asarray(False) if closed is None else point.z[closed] < _TOUCHING
        return touches | (self.steepness(point) < _STOPPED * steepest)

    def is_forced_to_limit(self, point: Point) -> Array:
        """Whether it is the target's own value that has taken the point close to a limiting law."""
        if self.by_holding:
            return jnp.asarray(False)
        near = self._is_near_limit(self.family._unconstrain(point.theta), _NEAR_LOG_POWERS)
        runs = self._runs(point.z, jax.jacfwd(self.constraint(point.value))(point.z))
        return near & holds(self.target, lambda target: target.reads_parameters) & (runs != 0)

    def _is_near_limit(self, free: Array, log_powers: tuple[float, float]) -> Array:
        chart = self._chart
        if not (chart.power and self.family.limits):
            return jnp.asarray(False)
        log_power = free[self.family.names.index(chart.power)]
        huge = (log_power > log_powers[1]) & (chart.shifter is not None)
        # With few failures among many units, the power is small at any rate.
        return huge | (log_power < log_powers[0] + jnp.log(self.located_units / chart.extent.units))

    def steepness(self, point: Point) -> Array:
        """How fast the target changes with the parameters, up to a factor."""
        if self.by_holding:
            return floats(1.0)
        return jnp.linalg.norm(jax.jacfwd(self.constraint(point.value))(point.z))

    def _ordinary_value(self) -> Array:
        origins, closed = self._starts[0], self._chart.closed_index
        if closed is not None:
            origins = jnp.concatenate([origins.at[:, closed].set(gap) for gap in _GAPS])
        values = jax.vmap(lambda z: self._free(self._theta(z)))(origins)
        value = values[jnp.argmin(jnp.where(jnp.isnan(values), jnp.inf, abs(values)))]
        return jnp.where(jnp.isfinite(value), value, 0)

    def _runs(self, z: Array, slope: Array) -> Array:
        """Which way the target runs with the coordinate that has run off, or 0 if it has settled."""
        change = (slope * z)[jnp.argmax(abs(z))]
        return jnp.where(abs(change) > jnp.where(self.has_units, jnp.linalg.norm(slope), 1), jnp.sign(change), 0)

    def _free(self, theta: Array) -> Array:
        return self.target.free_at(self.family, theta)

    def _theta(self, z: Array) -> Array:
        params = self._chart.params(z)
        return jnp.stack([params[name] for name in self.family.names])

    def _holding(self, value: Array) -> Family:
        fixed = {**self.family.fixed, str(self._parameter): value}
        return dataclasses.replace(
            self.family, _fixed=tuple((k, fixed[k]) for k in self.family._ranges if k in fixed)
        )

    def _held_at(self, value: Array, previous: Point, active: Array) -> Point:
        family, (_, theta, cov, *_) = self.family, self.problem.estimate
        index = family.names.index(str(self._parameter))
        others = np.arange(len(family.names)) != index
        # Near the estimate, the other parameters follow their regression on this one.
        slopes = jax.jvp(family._unconstrain, (theta,), (cov[index],))[1]
        tangent = jnp.nan_to_num(slopes / slopes[index])
        start = family._constrain(family._unconstrain(previous.theta) + tangent * (value - previous.value))
        held = self.target.bounded(value)
        climb = climb_from(self._holding(held), self.data, start[others], active=active, polish=0)
        found = jnp.concatenate([climb.theta[:index], held[None], climb.theta[index:]])
        loglik = jnp.where(jnp.isfinite(climb.loglik) & jnp.all(jnp.isfinite(found)), climb.loglik, jnp.nan)
        return previous._replace(theta=found, value=value, loglik=loglik, regular=climb.found)

    @cached_property
    def _chart(self) -> Chart:
        return Chart(self.family, extent_of(self.data), False)

    @cached_property
    def _starts(self) -> tuple[Array, Array]:
        chart = self._chart
        if self.one_peak and not (self.boundaries and self.family.limits):
            origins, sizes = starts(chart)
            return origins[:1], sizes[0]
        origins, sizes = starts(chart, [*near_closed_limit(chart, _RATE_AT_LIMIT), *near_smooth_limit(chart)])
        return origins, sizes[0]

    def _climbs(self, constraint: Constraint | None, warm: tuple[Array, Array] | None, fresh: Array) -> Point:
        """The ends of the climbs from each start if `fresh`, and from the point in `warm` if its flag says so."""
        family, chart = self.family, self._chart
        origins, sizes = self._starts
        held: Constraint | None = constraint and (lambda x: constraint(x * sizes))

        def objective(x: Array) -> tuple[Array, Array]:
            theta = self._theta(x * sizes)
            return axis_loglik(family._curve(theta), self.data), family._unconstrain(theta)

        def at_limit(_: Array, result: tuple[Array, Array]) -> Array:
            return self._is_near_limit(result[1], _LIMIT_LOG_POWERS)

        def freely(x: Array, going: Array) -> Ascent:
            return maximise(
                objective, x, active=going, abandon=at_limit, abandon_gain=_SPENT, polish=0, constraint=held
            )

        def up_to_edge(x: Array, going: Array) -> Ascent:
            return maximise_bounded(objective, x, int(chart.closed_index or 0), active=going, constraint=held)

        z, going = origins, jnp.full(len(origins), fresh)
        if warm is not None:
            z = jnp.concatenate([z, jnp.nan_to_num(warm[0])[None]])
            going = jnp.append(going, warm[1] & ~jnp.isnan(warm[0][0]))

        def ends_of(climb: Callable[[Array, Array], Ascent]) -> Point:
            return lax.map(lambda start: self._end_of(climb(start[0] / sizes, start[1]), sizes), (z, going))

        # A constraint may set the gap to a closed edge itself, which is then not free to be searched.
        climbs = [freely] * (chart.closed_index is None or held is not None)
        climbs += [up_to_edge] * (chart.closed_index is not None)
        return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *map(ends_of, climbs))

    def _end_of(self, ascent: Ascent, sizes: Array) -> Point:
        (_, free), (_, jacobian), _ = ascent.at_x
        peak = ascent.outcome == int(Outcome.PEAK)
        theta = self.family._constrain(free + jnp.sum(jnp.where(peak, ascent.step, 0)[:, None] * jacobian, axis=0))
        usable = jnp.isfinite(ascent.value) & (ascent.value < self.top + _ABOVE_SUPREMUM)
        usable &= (ascent.outcome != int(Outcome.STUCK)) | (not self.family.edge_names)
        return Point(theta, floats(jnp.nan), jnp.where(usable, ascent.value, jnp.nan), peak, ascent.x * sizes)


def _highest(points: Point) -> Point:
    index = jnp.argmax(jnp.where(jnp.isnan(points.loglik), -jnp.inf, points.loglik))
    return jax.tree.map(lambda leaf: leaf[index], points)
