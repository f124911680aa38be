"""The one search: a likelihood in its model's coordinates, its plans of climbs, and when one is given up."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families import Family
from burrjax.families.coordinates import Coordinates
from burrjax.families.curve import Curve
from burrjax.families.law import edge_at, values_of
from burrjax.families.parametric import Arm
from burrjax.likelihood.extent import bounds
from burrjax.likelihood.placed import Placed
from burrjax.likelihood.weighted import power_profile
from burrjax.models.likelihood import Likelihood, Part
from burrjax.numerics.arrays import Array, ArrayLike, Flag, Vector, floats
from burrjax.numerics.bounded import maximise_bounded
from burrjax.numerics.constraints import Constraint
from burrjax.numerics.newton import LONG_STEP, Ascent, Progress, maximise
from burrjax.solve.plan import FAR, Plan, Start

LEVEL_GAIN = 1e-7  # far out, a long step that promises less than this shows the likelihood to have levelled off
# Along a narrow ridge a step promises as little as this share of what is left. With the slack, it bounds the rest.
_LEAST_PROMISE, _SLACK = 1 / 30, 0.05
_LEAST_GAP = 0.58  # a gap to an edge, in spreads, below this power of the precision has lost its derivatives
_ROUNDINGS = 64  # and one within so many of the value itself is no gap
_BARRIER = 1e-7  # the weight of the logarithm that keeps a closed edge off the data; it costs as much in height
_OFFSETS = (1.5, 3.0, 5.5, 9.0)  # along a line; a logarithm that goes as far has all but reached its limit
_OFFSETS_FOR_RESAMPLE = (2.0, 4.5)
_VALLEY = 10.0  # and the root of the units: no deeper valley has been seen between a peak and a higher limit
_MOST_UNEXPLORED = 2  # coordinates
_MOST_EXPLORED = 8  # coordinates that get a line
_MOST_DRAWS = (0, 4, 4, 12, 32, 96)  # random starts, by the number of coordinates


class ByProducts(NamedTuple):
    free: Array  # the unconstrained parameters, a profiled power included
    gap: Array  # between the data and a moving open edge, over the least that counts as any


class Search:
    """If it `explores`, it goes beyond the model's own starts. Where those may not suffice, it does at once.

    The exception is a smooth likelihood in a coordinate or two. Starts that agree on a sharp peak are then enough.
    """

    def __init__(self, likelihood: Likelihood, coordinates: Coordinates, explores: bool = False) -> None:
        self.likelihood, self.coordinates = likelihood, coordinates
        self.size = len(likelihood.model.names) - (coordinates.power_index is not None)
        # A user's law declares no limits along its power, so that counts even where it is maximised out.
        self._dimension = len(likelihood.model.names) if likelihood.model.is_written else self.size
        is_smooth = not any(each.law.breaks for each in likelihood.model.arms.values())
        is_simple = is_smooth and self._dimension <= _MOST_UNEXPLORED
        self.explores = explores or (coordinates.needs_exploring and not is_simple)
        self._edges = [key for key, part in likelihood.parts.items() if part.family.edge_names]
        self._extents = likelihood.extents if self._edges else {}
        # Only a law whose limits are not all declared is followed along a ridge until a shape is huge.
        self._undeclared = [key for key, part in likelihood.parts.items() if part.family.law.searched]

    @classmethod
    def of(cls, likelihood: Likelihood, profiled: bool = False, explores: bool = False) -> "Search":
        return cls(likelihood, likelihood.model.coordinates(likelihood.layout(profiled)), explores)

    def objective(self, z: Array) -> tuple[Array, ByProducts]:
        """The log-likelihood on the working axis."""
        likelihood, place = self.likelihood, self.coordinates.power_index
        values, free = self.coordinates.parameters(z)
        if place is None:
            value = likelihood.to_second_order(values)
        else:
            value, log_power = power_profile(likelihood.parts[None].family.curve(values), likelihood.only)
            free = [*free[:place], log_power, *free[place + 1 :]]
            value = jnp.where(log_power > np.log(_largest_factor()), jnp.nan, value)
        for key, own in self._arm_values(values, self._undeclared).items():
            value = jnp.where(jnp.any(likelihood.parts[key].each(_has_huge_shape, own)), jnp.nan, value)
        gap = floats(jnp.inf)
        for key, own in self._arm_values(values, self._edges).items():
            part = likelihood.parts[key]
            gaps, log_gaps = part.by_arm(_at_edges, own, self._extents[key].spread)
            gap = jnp.minimum(gap, jnp.min(gaps))
            if part.family.law.closed and self.coordinates.closed_index is None:
                value += _BARRIER * part.total(log_gaps)
        return value, ByProducts(floats(jnp.array(free)), gap)

    def starts(self, limit_edge: Array | None = None) -> Array:
        """The model's own, one to a row. A closed edge starts on the data."""
        starts, closed = self.coordinates.starts(limit_edge), self.coordinates.closed_index
        return starts if closed is None else jnp.asarray(starts).at[:, closed].set(0)

    def plan(self, limit_edge: Array | None = None, truth: Array | None = None) -> Plan:
        """The climbs that find the highest likelihood, where that is not a declared limit's.

        A resample from a known `truth` can do with fewer.
        """
        coordinates, starts = self.coordinates, self.starts(limit_edge)
        if truth is not None and coordinates.can_locate:
            starts = jnp.stack([starts[0], coordinates.locate(truth, starts[0])])
        plan = self._with_lines(Plan(starts, starts), truth is not None, self.explores)
        # Without the ridge, the resamples nearest a limit would fail, and a calibration would lose its tail.
        plan = dataclasses.replace(plan, follows_ridge=self._can_explore)
        if not (self._can_explore and truth is None):
            return plan
        breaks = () if self.breaks is None else tuple(np.flatnonzero(self.breaks).tolist())
        draws = _MOST_DRAWS[-1 if breaks else min(self._dimension, len(_MOST_DRAWS) - 1)]
        return dataclasses.replace(plan, draws=draws, breaks=breaks)

    def plan_for_profile(self, truth: Array | None = None) -> Plan:
        """The climbs that are made with a target held. They come close to every declared limit too."""
        coordinates = self.coordinates
        starts, near_limits = coordinates.starts(), coordinates.near_limits()
        if truth is not None and coordinates.can_locate:
            return Plan(coordinates.locate(truth, starts[0])[None], starts[:1])
        if truth is not None and near_limits and coordinates.knows_its_limits:
            starts = starts[:1]  # the others lead to the same limits
        starts = jnp.concatenate([starts, *(start[None] for start in near_limits)])
        plan = Plan(starts, starts)
        return plan if truth is not None else self._with_lines(plan, for_resample=False, explores=False)

    def ascend(
        self,
        start: Start,
        abandon: Callable[[Progress], Flag],
        constraint: Constraint | None = None,
        bounded: bool = False,
        **settings: Any,
    ) -> Ascent:
        """One climb. If `bounded`, the gap to a closed edge is searched from zero up."""
        if bounded:
            index = int(self.coordinates.closed_index or 0)
            return maximise_bounded(self.objective, start.z, index, active=start.active, constraint=constraint)

        def ends(progress: Progress) -> Flag:
            return abandon(progress) | (False if start.free is None else progress.gain < start.enough)

        return maximise(
            self.objective, start.z, free=start.free, active=start.active, abandon=ends, constraint=constraint,
            breaks=self.breaks, **settings,
        )  # fmt: skip

    def is_hopeless(self, progress: Progress, start: Start, floor: ArrayLike = -jnp.inf) -> Array:
        """Whether a climb should end: at an edge, or far out with too little left to gain or to win.

        To win it must beat the earlier climbs, and the `floor` that the declared limits set.
        """
        (free, gap), gone = progress.by_products, progress.x - start.origin
        stop = (gap < 1) | self.coordinates.gives_up(gone, free, progress.value < floor)
        if self.explores:
            has_moved = jnp.max(jnp.abs(progress.x - start.z), initial=0) > 1
            stop |= (jnp.max(jnp.abs(gone), initial=0) > start.reach) & has_moved
        if self.coordinates.knows_its_limits:
            return stop
        levelled = (progress.gain < LEVEL_GAIN) & (progress.length > LONG_STEP)
        return stop | (is_far(gone) & (levelled | cannot_reach(progress, jnp.maximum(start.highest, floor))))

    @functools.cached_property
    def breaks(self) -> np.ndarray | None:
        """The coordinates that may move a kink or a jump of the density; None if there are none."""
        if not any(part.family.law.breaks for part in self.likelihood.parts.values()):
            return None
        places = [
            place for own in self.coordinates.places_of(lambda law: (*law.breaks, "loc", "scale")) for place in own
        ]
        return np.isin(np.arange(self.size), places) if places else None

    @property
    def _can_explore(self) -> bool:
        return self.explores and self.coordinates.closed_index is None and bool(self.size)

    def _arm_values(self, values: Vector, keys: list[Arm]) -> Mapping[Arm, Vector]:
        return self.likelihood.model.arm_values(values, self.likelihood.covariates, keys) if keys else {}

    def _with_lines(self, plan: Plan, for_resample: bool, explores: bool) -> Plan:
        """With a power held, a built-in law has one peak, so any other peak or limit shows along that power."""
        places, units = self.coordinates.powers()
        lines, signed = list(places), [-units]
        if not for_resample:  # whose first start leads to a large power of itself
            lines, signed = [*lines, *places], [-units, units]
        explored: list[int] = []
        if explores and self._can_explore:
            # First those that move a whole parameter, as a regression's intercept does.
            own = self.coordinates.places_of(lambda law: (*law.shapes, "loc", "scale"))
            ordered = dict.fromkeys([*(each[0] for each in own if each), *range(self.size)])
            explored = [place for place in ordered if place not in places][:_MOST_EXPLORED]
        if not (lines or explored):
            return plan
        return dataclasses.replace(
            plan,
            lines=(*map(int, lines), *explored, *explored),
            units=jnp.concatenate([*map(floats, signed), floats(np.repeat([-1.0, 1.0], len(explored)))]),
            offsets=_OFFSETS_FOR_RESAMPLE if for_resample else _OFFSETS,
            valley=_VALLEY + jnp.sqrt(self.likelihood.units),
        )


def cannot_reach(progress: Progress, height: ArrayLike) -> Array:
    """Whether a climb that is on its way to a limit will end below this height."""
    return progress.value + progress.gain / _LEAST_PROMISE + _SLACK < height


def is_far(gone: Array) -> Array:
    return jnp.max(jnp.abs(gone), initial=0) >= FAR


def _largest_factor() -> float:
    """XLA rounds a subnormal tail to zero. Times any more than this, that shows as a false gain in likelihood."""
    limits = jnp.finfo(jnp.result_type(float))
    return float(limits.eps) / float(limits.tiny)


def _has_huge_shape(curve: Curve, _: Placed) -> Array:
    return functools.reduce(jnp.maximum, values_of(curve.law.shapes, curve.params), floats(0.0)) > _largest_factor()


def _at_edges(part: Part, theta: Array, spread: Array) -> tuple[Array, Array]:
    """For each law: the least gap to an open edge, as in `ByProducts`; and the log-gap to a closed one."""
    return part.each(functools.partial(_gaps, part.family, spread), theta)


def _gaps(family: Family, spread: Array, curve: Curve, data: Placed) -> tuple[Array, Array]:
    least, log_closed, eps = floats(jnp.inf), floats(0.0), jnp.finfo(spread.dtype).eps
    width = spread
    if family.motion == "affine" and "scale" not in family.names:
        width = jnp.minimum(spread, curve.params.get("scale", 1.0))
    for end, edge, datum, outward in zip(("low", "high"), curve.edges(), bounds(data), (-1, 1), strict=True):
        if edge is not None and curve.law.closed != end:
            least = jnp.fmin(least, abs(datum - edge) / (eps**_LEAST_GAP * width + _ROUNDINGS * eps * abs(datum)))
        elif edge is not None:
            gap = outward * (edge_at(curve.edges(), curve.law.closed) - jnp.nan_to_num(datum))
            log_closed = jnp.log(jnp.where(jnp.isfinite(datum), gap / spread, 1))
    return lax.stop_gradient(least), log_closed
