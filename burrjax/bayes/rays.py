"""A posterior's far tails, followed along rays from its peak. For use inside kernels.

Each coordinate is taken out to both ends of its box, with the others at their peak given it. There the marginal
density is the peak's height times its volume (Laplace's method; Tierney and Kadane 1986). That is out by a factor,
but a factor does not decide whether an integral converges, and the cost hardly grows with the number of parameters.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.bayes.joint import Joint, Peak, Point
from burrjax.bayes.reach import Box, cumulative_hazard, largest_log
from burrjax.bayes.rule import damped
from burrjax.families.law import REAL
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.linalg import factorise, restrict
from burrjax.numerics.newton import maximise

SIDES = np.array([1.0, -1.0])  # the order of each coordinate's two rays
_STOPS = 12  # on a ray, in geometric steps: each is about twice as far out as the last
_FIRST_STOP, _MOST_OF_ROOM = 2.0, 1 / 8  # in widths of the marginal, but no more than this share of the way
_SHORT_OF_BOX = 0.999  # so that rounding leaves the last stop inside
_STALL_MARGIN = 3.0  # a climb that ends this near its box may have been stalled by rounding
_MOST_STEPS = 25  # of one climb, which starts close to the ridge
# The gain left when a climb stops, and the most that is trusted: each absolute, and as a share of the fall.
_ENOUGH, _TRUSTED = (1e-2, 1e-4), (0.5, 1e-2)
_MOST_RESCALING = 8.0  # of a coordinate between stops, since a plateau's curvature says nothing of its extent
_WIDTHS_IN_BOX = 2.0  # a peak that is nearer its box is cut short, so its volume is unknown
# Of a logarithm, for the rays beside a ridge. A function such as scale × a^(1/c) may grow only there.
_SHIFTS = np.array([-5.0, -2.0, 2.0, 5.0])
_STEADY = 0.1  # a ray is beside the ridge if its shortfall changes by less than this share between stops
_MOST_SHORTFALL = 1e6  # in the logarithm: a greater one would swallow the ridge's own fall in rounding
_NEAREST_K, _FARTHEST_K = 0.3, 30.0  # in log k over its mean; a gamma falls as e^(−k) above, so this is ample


class Ray(NamedTuple):
    """The last axis runs over the stops, outward."""

    points: Point  # their `log_density` is less that of the peak
    distance: Array  # in the ray's own coordinate
    height: Array  # the logarithm of that coordinate's marginal density, up to a constant
    shortfall: Array  # for a ray beside a ridge, which has the ridge's height: how much lower it really is
    is_sound: Array  # whether the height can be trusted
    is_real: Array  # as in `Box`, at every stop


class Rays(NamedTuple):
    rays: Ray  # a row for each: the ridges, by coordinate and side; those beside them; and those along a gamma k
    is_cornered: Array  # for each ridge: whether the density was still rising when its climb met the box
    centre: Array  # the parameters at the peak


def follow(joint: Joint, peak: Peak, box: Box) -> Rays:
    """The rays from a peak. That may lack the coordinate of a gamma k."""
    size = len(joint.density.names)
    walker = _Walker(joint, Peak(peak.z[:size], peak.value, peak.curvature[:size, :size]), box)
    units = floats(np.kron(np.eye(size), SIDES[:, None]))
    room = jnp.stack([box.high - peak.z[:size], peak.z[:size] - box.low], axis=1).ravel()
    cornered = room < jnp.repeat(jnp.minimum(_STALL_MARGIN, (box.high - box.low) * _MOST_OF_ROOM), len(SIDES))
    groups, bases = [], jax.tree.map(lambda leaf: leaf[None], walker.top)
    if size:
        found = lax.map(lambda each: walker.ridge(*each), (units, jnp.maximum(room, _MOST_OF_ROOM)))
        ridges, beside = (
            jax.tree.map(lambda leaf, part=part: leaf[:, part], found) for part in (0, slice(1, None))
        )
        groups = [ridges, _in_rows(beside)]
        bases = _joined([bases, _extremes(ridges)])
    if joint.with_k:
        groups.append(_in_rows(jax.vmap(lambda base: _along_k(joint, base))(bases)))
    return Rays(_joined(groups), cornered, walker.top.params)


class _Stop(NamedTuple):
    z: Array
    moves: Array  # the last two that led here, the latest first
    scales: Array  # of each coordinate, for the next climb
    value: Array
    is_alive: Array


class _Walker:
    def __init__(self, joint: Joint, peak: Peak, box: Box) -> None:
        self._joint, self._peak, self._box = joint, peak, box
        self._depth, self._value = cumulative_hazard(joint.density), floats(0.0)
        self._at = jax.jit(self._point, inline=True)  # traced once, for all its uses
        top = self._at(peak.z)
        self.top, self._value = top._replace(log_density=floats(0.0)), top.log_density

    def ridge(self, unit: Array, room: Array) -> Ray:
        """The ray along the ridge in the direction `unit`, and then those beside it."""
        peak, free = self._peak, unit == 0
        response = damped(peak.curvature).solve(unit)
        variance = jnp.sum(response * unit)
        first = jnp.fmin(_FIRST_STOP * jnp.sqrt(variance), _MOST_OF_ROOM * room)
        ratio = (_SHORT_OF_BOX * room / first) ** (1 / (_STOPS - 1))
        distance = first * ratio ** floats(np.arange(_STOPS))
        if len(unit) == 1:
            z = peak.z[None] + distance[:, None] * unit[None]
            volume, sound = jnp.zeros(_STOPS), jnp.ones(_STOPS, bool)
        else:
            move = jnp.nan_to_num(response / variance) * first / ratio
            start = _Stop(
                peak.z, jnp.stack([move, move / ratio]), jnp.ones_like(unit), floats(0.0), jnp.asarray(True)
            )
            outer = peak.z[None] + distance[:, None] * unit[None]
            z, volume, sound = lax.scan(lambda stop, to: self._advance(stop, to, free, ratio), start, outer)[1]

        model = self._joint.model
        logs = np.array([model.range_of(name) != REAL and len(unit) > 1 for name in self._joint.density.names])
        shifts = floats(np.vstack([np.zeros(len(unit)), np.kron(np.eye(len(unit))[logs], _SHIFTS[:, None])]))
        points = lax.map(lambda shift: jax.vmap(self._at)(z + jnp.where(free, shift, 0)[None]), shifts)
        if self._joint.with_k:
            ridge = jax.tree.map(lambda leaf: leaf[0], points)
            moved = jax.vmap(jax.vmap(self._joint.with_k_moved, (0, None)), (None, 0))(ridge, floats(_SHIFTS))
            points = _joined([points, moved])
        value = points.log_density - self._value
        reached = jnp.concatenate([jnp.ones(1, bool), lax.cummin(value[0])[:-1] > -self._depth])
        sound &= reached & jnp.isfinite(value[0])

        shortfall, rank = value[:1] - value, rank_from_end(sound)
        last, before = (jnp.where((sound & (rank == place))[None], shortfall, 0).sum(1) for place in (1, 2))
        steady = (abs(last - before) <= _STEADY * (1 + abs(before))) & (last < _MOST_SHORTFALL)
        return Ray(
            points._replace(log_density=value),
            jnp.broadcast_to(distance, value.shape),
            jnp.broadcast_to(value[0] + volume, value.shape),
            shortfall,
            sound[None] & steady[:, None] & (shortfall < np.inf),
            jnp.broadcast_to(jnp.any(self._box.is_real & ~free), value.shape),
        )

    def _point(self, z: Array) -> Point:
        point = self._joint.at(jnp.pad(z, (0, self._joint.size - len(z))))
        return point._replace(log_density=jnp.where(self._box.holds(z), point.log_density, -jnp.inf))

    def _advance(self, last: _Stop, outer: Array, free: Array, ratio: Array) -> tuple[_Stop, Any]:
        """To the next stop: the peak there, the logarithm of its volume, and whether the two can be trusted."""
        # On a ridge each coordinate goes as some power of the distance, or as its logarithm, so its moves are
        # geometric (Aitken's extrapolation). A straight line and no move at all are tried too.
        growth = jnp.clip(jnp.nan_to_num(last.moves[0] / last.moves[1]), 0, ratio)
        factors = jnp.stack([growth, jnp.full_like(growth, ratio), jnp.zeros_like(growth)])
        guesses = jnp.where(free[None], last.z[None] + factors * last.moves[:1], outer[None])
        start = guesses[jnp.argmax(jax.vmap(self._at)(guesses).log_density)]

        def is_within(tolerance: tuple[float, float], gain: Array, value: Array) -> Array:
            return gain < tolerance[0] + tolerance[1] * (last.value - value).clip(0)

        top = maximise(
            lambda u: (self._at(start + last.scales * u).log_density - self._value, ()),
            jnp.zeros_like(start),
            free=free,
            active=last.is_alive,
            abandon=lambda at: is_within(_ENOUGH, at.gain, at.value),
            polish=0,
            steps=_MOST_STEPS,
        )
        z, value = start + last.scales * top.x, top.at_x.value[0]
        curvature = factorise(restrict(-top.at_x.hessian[0], free))
        widths = jnp.where(free, last.scales / jnp.sqrt(curvature.diagonal), 1)
        is_whole = (curvature.least > 0) & self._box.holds(z, jnp.where(free, _WIDTHS_IN_BOX * widths, 0))
        # So far down, no volume can make up for the fall.
        is_deep = (value < -self._depth) & self._box.holds(z, jnp.where(free, _STALL_MARGIN, 0))
        gain = jnp.sum(jnp.where(free, top.at_x.gradient[0] * top.step, 0))
        sound = jnp.isfinite(value) & is_within(_TRUSTED, gain, value) & (is_whole | is_deep)
        scales = jnp.where(
            is_whole, widths.clip(last.scales / _MOST_RESCALING, last.scales * _MOST_RESCALING), last.scales
        )
        stop = _Stop(z, jnp.stack([z - last.z, last.moves[0]]), scales, value, value > -self._depth)
        return stop, (z, jnp.sum(jnp.log(jnp.where(is_whole, widths, last.scales))), sound)


def rank_from_end(chosen: Array) -> Array:
    """At each stop, how many of the chosen ones lie there or farther out."""
    return (chosen[..., None, :] & np.triu(np.ones((_STOPS, _STOPS), bool))[(None,) * (chosen.ndim - 1)]).sum(-1)


def _extremes(ridges: Ray) -> Point:
    """The farthest sound point of each ridge, and the point of any at which a gamma k is greatest."""
    last = jnp.argmax(ridges.is_sound & (rank_from_end(ridges.is_sound) == 1), axis=1)
    greatest = jnp.argmax(jnp.where(ridges.points.log_density > -jnp.inf, ridges.points.log_k, -jnp.inf))
    chosen = jnp.append(last + _STOPS * jnp.arange(len(last), dtype=last.dtype), greatest)
    return jax.tree.map(lambda leaf: leaf[chosen], _in_rows(ridges.points))


def _along_k(joint: Joint, base: Point) -> Ray:
    """From a point, the two rays on which only a gamma k moves. They need no likelihood."""
    distance = floats(np.geomspace(_NEAREST_K, [_FARTHEST_K, largest_log()], _STOPS, axis=1))
    offset = floats(SIDES)[:, None] * distance
    at_mean = base._replace(log_density=floats(0.0))
    points = jax.vmap(jax.vmap(lambda each: joint.with_k_moved(at_mean, each)))(offset)
    return Ray(
        points._replace(log_density=base.log_density + points.log_density),
        distance,
        points.log_density,
        jnp.zeros(offset.shape),
        jnp.broadcast_to(base.log_density > -jnp.inf, offset.shape),
        jnp.zeros(offset.shape, bool),
    )


def _in_rows(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf.reshape(leaf.shape[0] * leaf.shape[1], *leaf.shape[2:]), tree)


def _joined(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *trees)
