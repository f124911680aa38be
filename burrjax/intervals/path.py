"""The profile path: the best parameters for each value of a target.

Each point is the highest of several climbs along the set on which the target has that value. A parameter of a
family with one peak is simply held fixed.
"""

from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Family
from burrjax.intervals.choice import Choice, holds
from burrjax.intervals.problem import Problem, ProfilePoint
from burrjax.intervals.surface import Surface, highest
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, ArrayLike, Flag, floats
from burrjax.numerics.constraints import Constraint
from burrjax.numerics.linalg import delta_variance
from burrjax.numerics.newton import select
from burrjax.solve.climbs import climb_from

_NEAR_LOG_POWERS = (-8.0, 8.0)  # beyond these a family is its limiting law, to three digits
_TOUCHING = 1e-3  # a gap to a closed edge, in spreads, that a search for an end cannot tell from none
_STOPPED = 2e-2  # of a target's steepest slope; at a smooth extreme, a search ends at about a fifth of this
_TANGENT_REACH = 3.0  # standard errors; followed further, a tangent can overshoot onto a plateau
_LAST_FLOATS = 0.4  # of the largest float's logarithm; at 0.5 a parameter's square overflows in the Hessian
_GAPS = (0.0, 0.5, 2.0, 8.0)  # between the data and a closed edge, in spreads, at which a finite target is sought


class Maximum(NamedTuple):
    """Where the path starts."""

    point: ProfilePoint  # the estimate, or at a boundary a point close to the limit; its value may be infinite
    error: Array  # the target's standard error on its free scale, or a stand-in
    scale: Array  # a safe step along the path
    runs: Array  # ±1 if the target runs off that way toward the limit, else 0
    ordinary_value: Array  # a finite one, to set out from if the estimate is not
    peaks: ProfilePoint  # where the climb from each start ends, stacked


class Path:
    def __init__(self, problem: Problem, target: Target | Choice, boundaries: bool) -> None:
        self.problem, self.target, self.boundaries = problem, target, boundaries
        self.model, self.surface = problem.model, Surface(problem, boundaries)
        self.top, self.one_peak = self.surface.top, self.surface.one_peak

    @property
    def has_units(self) -> Array:
        """Whether the target's free scale is its own, and not a logarithm or a logit."""
        return holds(self.target, lambda target: target.has_units)

    @property
    def ends_on_level_ground(self) -> Array:
        """Whether a statistic that has levelled off is taken to stay so.

        Far from the data, a law's hazard or quantile can change by many powers of ten at no cost in likelihood, and
        still have a limit. Those keep their digits, so they are followed until floats run out.
        """
        return ~holds(self.target, lambda target: target.is_pointwise)

    @cached_property
    def by_holding(self) -> bool:
        """Whether the target is a family's parameter that can simply be held fixed, leaving one peak."""
        family = self.surface.likelihood.alone
        if self._parameter is None or not self.one_peak or family is None:
            return False
        held = self._holding(1.0)
        if held.axis is not family.axis or held.limits:
            return False
        return self.surface.likelihood.with_family(held).has_one_peak

    @cached_property
    def maximum(self) -> Maximum:
        surface, (_, theta, cov, *_) = self.surface, self.problem.estimate
        value, gradient = self._free(theta), jax.jacfwd(self._free)(theta)
        error = jnp.sqrt(delta_variance(gradient, cov))
        z: Array = jnp.full_like(theta, jnp.nan)
        if not (self.by_holding or surface.needs_peaks):
            z = surface.search.coordinates.locate(theta, z)
        point = peaks = ProfilePoint(theta, value, self.top, jnp.asarray(True), z)
        runs = floats(0.0)
        if surface.needs_peaks:
            at_boundary = self.problem.at_boundary & self.boundaries
            peaks = surface.peaks._replace(value=jax.vmap(self._free)(surface.peaks.theta))
            best = highest(peaks)
            slope = jax.jacfwd(lambda z: self._free(surface.search.coordinates.theta(z)))(best.z)
            rough = jnp.linalg.norm(slope) / jnp.sqrt(surface.likelihood.located_units)
            error = jnp.where(jnp.isnan(error), rough, error)
            runs = jnp.where(at_boundary, surface.search.coordinates.runs(best.z, slope, self.has_units), 0)
            best = best._replace(value=jnp.where(jnp.isnan(best.loglik), jnp.nan, best.value))
            point = select(at_boundary, best, point._replace(z=best.z))
        error = jnp.where(jnp.isfinite(error) & (error > 0), error, 1)
        scale = jnp.where(self.has_units, error, jnp.minimum(error, 1))
        return Maximum(point, error, scale, runs, floats(0.0) if self.by_holding else self._ordinary_value(), peaks)

    def prepared(self) -> "Path":
        """The path with its shared parts computed, as they must be before any loop is traced."""
        _ = self.maximum, self.by_holding or (self.surface.plan, self.surface.likelihood.extents)
        return self

    def at(self, value: Array, previous: ProfilePoint, active: Array, thorough: Flag) -> ProfilePoint:
        """The point where the target's free value is `value`: from `previous`, and if `thorough` every start."""
        if self.by_holding:
            return self._held_at(value, previous, active)
        thorough |= jnp.isnan(previous.z[0])
        if self.one_peak:
            thorough |= ~previous.regular  # from the way to a limit, a climb cannot find its way back
        point = highest(self.surface.climbs(self.constraint(value), previous.z, active, jnp.asarray(thorough)))
        sound = self.surface.likelihood.density_is_sound(point.theta)
        return point._replace(value=value, loglik=jnp.where(sound, point.loglik, jnp.nan))

    def constraint(self, value: Array) -> Constraint:
        """The function of the search's coordinates that is zero where the target has this free value."""
        extents = self.surface.likelihood.extents.values()
        on_axis = (
            jnp.max(jnp.stack([jnp.max(extent.spread) for extent in extents])) if self.model.edge_names else 1.0
        )
        own = jnp.where(self.has_units, self.maximum.scale, 1)
        unit = jnp.where(holds(self.target, lambda target: target.is_point_of_cdf), on_axis, own)
        return lambda z: self.target.residual(self.model, self.surface.search.coordinates.theta(z), value) / unit

    def has_run_out(self, point: ProfilePoint, steepest: Array) -> Array:
        """Whether the target can go no further: it has all but stopped changing, or an edge meets the data."""
        if self.by_holding:
            return jnp.asarray(False)
        closed = self.surface.search.coordinates.closed_index
        touches = jnp.asarray(False) if closed is None else point.z[closed] < _TOUCHING
        return touches | (self.steepness(point) < _STOPPED * steepest)

    def nears_overflow(self, point: ProfilePoint) -> Flag:
        """Whether holding the target has taken another parameter nearly out of the range of floats."""
        if not self.by_holding:
            return False  # it may be on its way to a limiting law, whatever the target's value
        far = _LAST_FLOATS * np.log(jnp.finfo(point.theta.dtype).max)
        size, at_first = jnp.log(jnp.abs(point.theta)), jnp.log(jnp.abs(self.maximum.point.theta))
        return jnp.any((point.theta != 0) & (jnp.abs(size) > far) & (jnp.abs(size - at_first) > far / 2))

    def runs_to_limit(self, point: ProfilePoint, outward: Array) -> Flag:
        """Whether the target is a power or a rate that has run this way, to near a declared limit."""
        family = self.surface.likelihood.alone
        if self.by_holding or family is None or not self.surface.search.coordinates.knows_its_limits:
            return False
        shapes = family.law.power, family.law.rate
        is_shape = np.array([name in shapes for name in family.names])

        def is_such(target: Target) -> ArrayLike:
            if target.kind == "coefficient":
                return jnp.all(is_shape | (floats(target.argument) == 0))  # type: ignore[arg-type]
            return target.own_parameter is not None and target.own_parameter in shapes

        return holds(self.target, is_such) & (
            self._way_to_limit(point, self.problem.accuracy.log_powers) == outward
        )

    def is_forced_to_limit(self, point: ProfilePoint) -> Array:
        """Whether it is the target's own value that has taken the point close to a limiting law."""
        if self.by_holding:
            return jnp.asarray(False)
        runs = self._way_to_limit(point, _NEAR_LOG_POWERS)
        return holds(self.target, lambda target: target.reads_parameters) & (runs != 0)

    def steepness(self, point: ProfilePoint) -> Array:
        """How fast the target changes with the parameters, up to a factor."""
        if self.by_holding:
            return floats(1.0)
        return jnp.linalg.norm(jax.jacfwd(self.constraint(point.value))(point.z))

    @property
    def _parameter(self) -> str | None:
        return self.target.own_parameter if isinstance(self.target, Target) else None

    def _way_to_limit(self, point: ProfilePoint, log_powers: tuple[float, float]) -> Array:
        """±1 if the point is beyond these log-powers and the target has run off that way with it; otherwise 0."""
        coordinates = self.surface.search.coordinates
        near = coordinates.is_near_limit(point.z, self.model.unconstrain(point.theta), log_powers)
        runs = coordinates.runs(point.z, jax.jacfwd(self.constraint(point.value))(point.z), self.has_units)
        return jnp.where(near, runs, 0)

    def _ordinary_value(self) -> Array:
        coordinates, origins = self.surface.search.coordinates, self.surface.plan.origins
        if (closed := coordinates.closed_index) is not None:
            origins = jnp.concatenate([jnp.asarray(origins).at[:, closed].set(gap) for gap in _GAPS])
        values = jax.vmap(lambda z: self._free(coordinates.theta(z)))(origins)
        value = values[jnp.argmin(jnp.where(jnp.isnan(values), jnp.inf, jnp.abs(values)))]
        return jnp.where(jnp.isfinite(value), value, 0)

    def _free(self, theta: Array) -> Array:
        return self.target.free_at(self.model, theta)

    def _holding(self, value: ArrayLike) -> Family:
        family = self.surface.likelihood.parts[None].family
        return family.holding({**family.fixed, str(self._parameter): value})

    def _held_at(self, value: Array, previous: ProfilePoint, active: Array) -> ProfilePoint:
        family, (_, theta, cov, *_) = self.model, self.problem.estimate
        index = family.names.index(str(self._parameter))
        others = np.arange(len(family.names)) != index
        # Near the estimate, the other parameters follow their regression on this one.
        slopes = jax.jvp(family.unconstrain, (theta,), (cov[index],))[1]
        tangent = jnp.nan_to_num(slopes / slopes[index])
        reach = _TANGENT_REACH * self.maximum.error
        step = jnp.clip(value - previous.value, -reach, reach)
        start = family.constrain(family.unconstrain(previous.theta) + tangent * step)
        # From a plateau a climb cannot find its way back, so it sets out from the estimate, if there is one.
        start = jnp.where(self.problem.converged & ~previous.regular, theta, start)
        held = self.target.bounded(value)
        likelihood = self.surface.likelihood.with_family(self._holding(held))
        climb = climb_from(likelihood, start[others], active=active, polish=0)
        found = jnp.concatenate([climb.theta[:index], held[None], climb.theta[index:]])
        loglik = jnp.where(jnp.isfinite(climb.loglik) & jnp.all(jnp.isfinite(found)), climb.loglik, jnp.nan)
        return previous._replace(theta=found, value=value, loglik=loglik, regular=climb.found)
