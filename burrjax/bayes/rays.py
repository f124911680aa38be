"""A posterior's far tails, followed along rays from its peak.

Each coordinate is taken out to both ends of its box, with the others at their peak given it. There the marginal
density is the peak's height times its volume (Laplace's method; Tierney and Kadane 1986). That is out by a factor,
but a factor does not decide whether an integral converges, and the cost hardly grows with the number of parameters.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.bayes.density import Box, Density, Point, log_gamma_density
from burrjax.bayes.evaluation import Peak
from burrjax.bayes.reach import greatest_depth, largest_log
from burrjax.bayes.values import powers_in
from burrjax.compiling.kernel import kernel
from burrjax.families.law import REAL
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, concatenated, floats, namespace, row_at
from burrjax.numerics.linalg import factorise, product, restrict
from burrjax.numerics.newton import maximise

SIDES = np.array([1.0, -1.0])  # the order of each coordinate's two rays
_STOPS = 12  # on a ray, in geometric steps: each is about twice as far out as the last
_FIRST_STOP, _MOST_OF_WAY = 2.0, 1 / 8  # in widths of the marginal, but no more than this share of the way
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
# In the logarithm of a power over its mean. A gamma falls as e^(−k) above, so this is ample.
_NEAREST_POWER, _FARTHEST_POWER = 0.3, 30.0


class Ray(NamedTuple):
    """The last axis runs over the stops, outward."""

    points: Point  # their `log_density` is less that of the peak
    distance: Array  # in the ray's own coordinate
    height: Array  # the logarithm of that coordinate's marginal density, up to a constant
    shortfall: Array  # for a ray beside a ridge, which has the ridge's height: how much lower it really is
    is_sound: Array  # whether the height can be trusted
    is_real: Array  # as in `Box`, at every stop


class Rays(NamedTuple):
    ridges: Ray  # a row for each coordinate and side
    beside: Ray  # rows that run beside those, with one other coordinate shifted
    z: Array  # of the ridges' stops
    is_cornered: Array  # for each ridge: whether the density was still rising when its climb met the box
    top: Point  # at the peak

    @property
    def log_masses(self) -> Array:
        """Roughly, the share of the posterior that lies about each stop of a ridge."""
        xp, ridges = namespace(self), self.ridges
        volumes = xp.where(ridges.is_sound, ridges.height - ridges.points.log_density, 0)
        widening = volumes - volumes[:, :1] + xp.log(ridges.distance / ridges.distance[:, :1])
        return xp.where(ridges.is_sound, ridges.points.log_density + widening, -np.inf)


@kernel()
def follow(density: Density, peak: Peak) -> Rays:
    """The rays from a peak."""
    size, box = len(density.names), density.box
    assert box is not None
    walker, units = _Walker(density, peak, box), floats(np.kron(np.eye(size), SIDES[:, None]))
    to_box = jnp.stack([box.high - peak.z, peak.z - box.low], axis=1).ravel()
    cornered = to_box < jnp.repeat(jnp.minimum(_STALL_MARGIN, (box.high - box.low) * _MOST_OF_WAY), len(SIDES))
    if not size:
        points = jax.tree.map(lambda leaf: jnp.zeros((0, _STOPS, *leaf.shape), leaf.dtype), walker.top)
        none = Ray(points, *[jnp.zeros((0, _STOPS))] * 3, *[jnp.zeros((0, _STOPS), bool)] * 2)
        return Rays(none, none, jnp.zeros((0, _STOPS, 0)), cornered, walker.top)
    found, z = lax.map(lambda each: walker.ridge(*each), (units, jnp.maximum(to_box, _MOST_OF_WAY)))
    ridges, beside = row_at(found, np.s_[:, 0]), row_at(found, np.s_[:, 1:])
    return Rays(ridges, _in_rows(beside), z, cornered, walker.top)


def rays_for(target: Target, density: Density, found: Rays) -> Ray:
    """The rays on which a target may grow. Those that move a power need no likelihood."""
    name, groups = target.own_parameter, [found.ridges]
    if name not in density.names or name in density.model.edge_names or density.support.orders:
        groups.append(found.beside)
    for place in powers_in(target, density):
        groups += [_beside_ridges(density, found.ridges, place)] if name is None else []
        groups.append(_along_power(density, _extremes(found, place), place))
    return concatenated(*groups)


class _Stop(NamedTuple):
    z: Array
    moves: Array  # the last two that led here, the latest first
    scales: Array  # of each coordinate, for the next climb
    value: Array
    is_alive: Array


class _Walker:
    def __init__(self, density: Density, peak: Peak, box: Box) -> None:
        self._density, self._peak, self._box, self._depth = density, peak, box, greatest_depth(density)
        self._at = jax.jit(density.at, inline=True)  # traced once, for all its uses
        top = self._at(peak.z)
        self.top, self._value = top._replace(log_density=floats(0.0)), top.log_density

    def ridge(self, unit: Array, to_box: Array) -> tuple[Ray, Array]:
        """The ray along the ridge in the direction `unit`, then those beside it; and the ridge's z."""
        peak, free = self._peak, unit == 0
        response = product(peak.frame, product(peak.frame.T, unit))
        variance = jnp.sum(response * unit)
        first = jnp.fmin(_FIRST_STOP * jnp.sqrt(variance), _MOST_OF_WAY * to_box)
        ratio = (_SHORT_OF_BOX * to_box / first) ** (1 / (_STOPS - 1))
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

        model = self._density.model
        logs = np.array([model.range_of(name) != REAL and len(unit) > 1 for name in self._density.names])
        shifts = floats(np.vstack([np.zeros(len(unit)), np.kron(np.eye(len(unit))[logs], _SHIFTS[:, None])]))
        points = lax.map(lambda shift: jax.vmap(self._at)(z + jnp.where(free, shift, 0)[None]), shifts)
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
        ), z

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


def _extremes(found: Rays, place: int) -> Point:
    """The peak, the farthest sound point of each ridge, and the point of any at which this power is greatest."""
    xp, ridges = namespace(found), found.ridges
    top = row_at(found.top, None)
    if not len(ridges.is_sound):
        return top
    last = xp.argmax(ridges.is_sound & (rank_from_end(ridges.is_sound) == 1), axis=1)
    greatest = xp.argmax(
        xp.where(ridges.points.log_density > -np.inf, ridges.points.log_powers[..., place], -np.inf)
    )
    chosen = xp.append(last + _STOPS * xp.arange(len(last), dtype=last.dtype), greatest)
    return concatenated(top, row_at(_in_rows(ridges.points), chosen))


def _beside_ridges(density: Density, ridges: Ray, place: int) -> Ray:
    """The ridges again, with one power shifted."""
    xp, shifts = namespace(ridges), _SHIFTS.astype(ridges.distance.dtype)[:, None, None]
    ridges = jax.tree.map(lambda leaf: xp.broadcast_to(leaf, (len(_SHIFTS), *leaf.shape)), ridges)
    shortfall = ridges.shortfall - log_gamma_density(density.shapes[place], shifts)
    points = density.moved(ridges.points, [place], shifts[..., None])
    sound = ridges.is_sound & (shortfall < _MOST_SHORTFALL)
    return _in_rows(ridges._replace(points=points, shortfall=shortfall, is_sound=sound))


def _along_power(density: Density, bases: Point, place: int) -> Ray:
    """From each point, the two rays on which only one power moves."""
    distance = np.geomspace(_NEAREST_POWER, [_FARTHEST_POWER, largest_log()], _STOPS, axis=1)[None]
    distance, offsets = (each.astype(bases.params.dtype) for each in (distance, SIDES[:, None] * distance))
    bases = row_at(bases, np.s_[:, None, None])
    points = density.moved(bases, [place], offsets[..., None])
    height = log_gamma_density(density.shapes[place], offsets)
    columns = (distance, height, 0 * distance, bases.log_density > -np.inf, distance < 0)
    return _in_rows(
        Ray(points, *(namespace(bases).broadcast_to(each, points.log_density.shape) for each in columns))
    )


def _in_rows(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf.reshape(leaf.shape[0] * leaf.shape[1], *leaf.shape[2:]), tree)
