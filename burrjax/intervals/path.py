"""The profile path: the best parameters for each value of a target.

A parameter is simply held fixed, where that leaves one peak. Any other target g is steered by a
penalty: whatever maximises l − ρ(g − τ)²/2 also maximises l among the points with its own g, so τ
runs along the path without a constraint ever being solved.
"""

import dataclasses
import math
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
from burrjax.estimators.starts import has_one_peak, starts
from burrjax.families import Family
from burrjax.families.curve import Curve
from burrjax.families.law import REAL
from burrjax.intervals.choice import Choice, holds
from burrjax.intervals.problem import Problem, point_estimate
from burrjax.likelihood.placed import Placed, place
from burrjax.likelihood.weighted import axis_loglik, has_power_profile
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.bounded import maximise_bounded
from burrjax.numerics.linalg import factorise
from burrjax.numerics.newton import Outcome, maximise, select
from burrjax.targets import Target

_STIFFNESS = 25.0  # ρ, over the profile's curvature at its peak
_SPENT = 1e-5  # at a limit, the other parameters are climbed until less than this is left to gain
_LOG_POWER_RANGE = (-12.0, 16.0)  # beyond this a family is its limiting law, to the accuracy needed


class Point(NamedTuple):
    theta: Array
    value: Array  # of the target, on its free scale
    loglik: Array  # on the working axis; NaN if no point was found
    regular: Array  # whether it is a peak, and not on the way to a limit
    tau: Array
    follows: Array  # d value/dτ
    slope: Array  # d loglik/d value, where the penalty gives it
    z: Array  # in the chart


class Summit(NamedTuple):
    """Where the path starts: the estimate, or at a boundary a point close to the limit."""

    point: Point
    error: Array  # the target's standard error on its free scale, or a stand-in
    scale: Array  # a safe step along the path
    runs: Array  # ±1 if the target runs off that way toward the limit, else 0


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
    def exact(self) -> bool:
        """Whether `at(tau)` lands on tau itself."""
        if self._parameter is None or self.family.edge_names:
            return False
        held = self._holding(1.0)
        same_axis = held._axis is self.family._axis
        return same_axis and not held.limits and has_one_peak(held, has_power_profile(held, self.data))

    @cached_property
    def summit(self) -> Summit:
        family, (_, theta, cov, *_) = self.family, self.problem.estimate
        value, gradient = self._free(theta), jax.jacfwd(self._free)(theta)
        error = jnp.sqrt(
            jnp.sum(jnp.where(jnp.outer(gradient, gradient) == 0, 0, jnp.outer(gradient, gradient) * cov))
        )
        zero, unknown = floats(0.0), jnp.full(len(family.names), jnp.nan, float)
        point = Point(theta, value, self.top, jnp.asarray(True), value, zero + 1, zero, unknown)
        scale = jnp.where(self.has_units, error, jnp.minimum(error, 1))
        summit = Summit(point, error, scale, zero)
        if not family.edge_names and not (self.boundaries and family.limits):
            return summit
        needed = self.problem.at_boundary | (self.problem.converged & jnp.isnan(error))
        near, size, runs = self._best_climb(zero, zero, unknown, fresh=needed, active=needed)
        rough = size / jnp.sqrt(self.located_units)
        near = near._replace(value=jnp.where(self._degenerate, jnp.nan, near.value))
        near = select(self.problem.converged, point, near._replace(tau=near.value))
        return select(needed, Summit(near, rough, rough, runs), summit)

    @property
    def _degenerate(self) -> Array:
        """Whether the limit puts a function at the very end of its range, where it has no slope to steer by."""
        estimate = self.problem.estimate

        def at_an_end(target: Target) -> Array:
            return jnp.isinf(target.freed(point_estimate(self.family, estimate, target)))

        return self.problem.at_boundary & holds(self.target, at_an_end)

    def prepared(self) -> "Path":
        """The path with its shared parts computed, as they must be before any loop is traced."""
        _ = self.summit, self.exact or self._starts
        return self

    def at(self, tau: Array, previous: Point, active: Array, firmness: Array = 1.0) -> Point:
        """The path's point at `tau`, starting from `previous`. `firmness` multiplies the penalty."""
        if self.exact:
            return self._held_at(tau, previous, active)
        # A short move cannot change which peak is the highest by much, so it skips the fresh starts.
        moved = abs(tau - previous.tau) > 0.25 * self.summit.scale
        fresh = jnp.isnan(previous.z[0]) | (False if self.one_peak else moved)
        # From a point on its way to a limit, a climb cannot find the way back.
        fresh |= self.boundaries & ~previous.regular
        return self._best_climb(tau, firmness * _STIFFNESS / self.summit.scale**2, previous.z, fresh, active)[0]

    def _free(self, theta: Array) -> Array:
        return self.target.free_at(self.family, theta)

    def _holding(self, value: Array) -> Family:
        fixed = {**self.family.fixed, str(self._parameter): value}
        return dataclasses.replace(
            self.family, _fixed=tuple((k, fixed[k]) for k in self.family._ranges if k in fixed)
        )

    def _held_at(self, tau: Array, previous: Point, active: Array) -> Point:
        family, (_, theta, cov, *_) = self.family, self.problem.estimate
        index = family.names.index(str(self._parameter))
        others = np.arange(len(family.names)) != index
        # Near the estimate, the other parameters follow their regression on this one.
        slopes = jax.jvp(family._unconstrain, (theta,), (cov[index],))[1]
        tangent = jnp.nan_to_num(slopes / slopes[index]) if self.one_peak else 0.0
        start = family._constrain(family._unconstrain(previous.theta) + tangent * (tau - previous.value))
        held = self.target.bounded(tau)
        climb = climb_from(self._holding(held), self.data, start[others], active=active, polish=0)
        found = jnp.concatenate([climb.theta[:index], held[None], climb.theta[index:]])
        loglik = jnp.where(jnp.isfinite(climb.loglik) & jnp.all(jnp.isfinite(found)), climb.loglik, jnp.nan)
        return previous._replace(theta=found, value=tau, loglik=loglik, regular=climb.found, tau=tau)

    @cached_property
    def _chart(self) -> Chart:
        return Chart(self.family, extent_of(self.data), False)

    @property
    def located_units(self) -> Array:
        """About how many units have a value known, exactly or to an interval."""
        seen = [jnp.sum(group.weight) for group in (self.data.exact, self.data.interval) if group is not None]
        return jnp.maximum(sum(seen), 1) if seen else self._chart.extent.units / 2

    @cached_property
    def _starts(self) -> tuple[Array, Array]:
        chart = self._chart
        origins, sizes = starts(chart)
        if self.one_peak and not (self.boundaries and self.family.limits):
            return origins[:1], sizes[0]
        sharpener = chart.rate or chart.stretcher
        if sharpener and any(limit._law.closed for limit in self.family.limits) and not self.family.edge_names:
            # A limit with an edge is a peak of its own, which only a start close to it finds.
            extent, upper = chart.extent, self.family._law.side == "cdf"
            at = {name: floats(0.0) for name in chart.names}
            at[sharpener] = floats(math.log(300) * (1 if chart.rate else -1))
            if chart.shifter:
                extreme = ((extent.high if upper else extent.low) - extent.center) / chart.unit
                at[chart.shifter] = extreme + (0.015 if upper else -0.015)
            origins = jnp.concatenate([origins, jnp.stack(list(at.values()))[None]])
        return origins, sizes[0]

    def _best_climb(
        self, tau: Array, stiffness: Array, warm: Array, fresh: Array, active: Array
    ) -> tuple[Point, Array, Array]:
        """The best of the climbs from `warm` and, if `fresh`, from each start; |∇g|; and where g runs."""
        family, chart = self.family, self._chart
        origins, sizes = self._starts
        closed = chart.closed_index

        def objective(x: Array) -> tuple[Array, tuple[Array, Array]]:
            params = chart.params(x * sizes)
            theta = jnp.stack([params[name] for name in family.names])
            value = self._free(theta)
            penalty = jnp.where(stiffness > 0, stiffness / 2 * (value - tau) ** 2, 0)
            loglik = axis_loglik(Curve(family._law, params, family._motion), self.data)
            return loglik - penalty, (family._unconstrain(theta), value)

        def at_limit(_: Array, result: tuple[Array, tuple[Array, Array]]) -> Array:
            if not (chart.power and family.limits):
                return jnp.asarray(False)
            log_power = result[1][0][family.names.index(chart.power)]
            huge = (log_power > _LOG_POWER_RANGE[1]) & (chart.shifter is not None)
            return huge | (log_power < _LOG_POWER_RANGE[0])

        def run(start: tuple[Array, Array]) -> tuple[Array, tuple[Point, Array, Array]]:
            z, going = start
            if closed is None:
                ascent = maximise(
                    objective, z / sizes, active=going, abandon=at_limit, abandon_gain=_SPENT, polish=0
                )
            else:
                ascent = maximise_bounded(objective, z / sizes, closed, active=going)
            (_, (free, value)), (_, (jacobian, gradient)), (hessian, _) = ascent.at_x
            peak = ascent.outcome == int(Outcome.PEAK)
            step = jnp.where(peak, ascent.step, 0)
            value += jnp.sum(gradient * step)
            theta = family._constrain(free + jnp.sum(step[:, None] * jacobian, axis=0))
            gap = jnp.where(stiffness > 0, value - tau, 0)
            loglik = ascent.value + stiffness / 2 * gap**2
            follows = stiffness * jnp.sum(gradient * factorise(-hessian).solve(gradient))
            follows = jnp.where(peak, jnp.clip(follows, 0.05, 2), 1)
            point = Point(theta, value, loglik, peak, tau, follows, stiffness * gap, ascent.x * sizes)
            size, along = jnp.linalg.norm(gradient), jnp.sum(gradient * ascent.step)
            runs = jnp.where(~peak & (abs(along) > 0.1 * size * jnp.linalg.norm(ascent.step)), jnp.sign(along), 0)
            # Above the supremum a climb can only be on its way to an edge where the likelihood is infinite.
            usable = jnp.isfinite(ascent.value) & (loglik < self.top + 1e-3)
            usable &= (ascent.outcome != int(Outcome.STUCK)) | (not family.edge_names)
            return jnp.where(usable, ascent.value, -jnp.inf), (point, size, runs)

        going = jnp.append(jnp.full(len(origins), fresh), ~jnp.isnan(warm[0])) & active
        heights, results = lax.map(run, (jnp.concatenate([origins, jnp.nan_to_num(warm)[None]]), going))
        point, size, runs = jax.tree.map(lambda leaf: leaf[jnp.argmax(heights)], results)
        return point._replace(loglik=jnp.where(jnp.max(heights) > -jnp.inf, point.loglik, jnp.nan)), size, runs
