"""Where the search of a family sets out, and how it knows that a limit is near.

A start is a point in the coordinates of `standardised.py`. Where a law declares enough, the starts are fixed, one
for each way to a limit. Otherwise they are the best of many candidates, by how well each matches the log-odds of
the sample at its ends and centre.

A law's *corner* is where its log-density turns from one slope to another. As a rate grows, the corner sharpens into
the edge of a limiting law.
"""

import dataclasses
from collections.abc import Callable, Collection, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families.coordinates import Coordinates, Layout, step_sizes
from burrjax.families.form import Form
from burrjax.families.law import POSITIVE, REAL, Law
from burrjax.families.peaks import has_free_tails, has_one_peak, is_unknown, needs_search
from burrjax.families.standardised import Standardised
from burrjax.numerics.arrays import Array, ArrayLike, Flag, Vector, floats
from burrjax.numerics.special import unconstrain

# The logarithms of the gaps, in spreads, from which an edge of the support sets out. The likelihood
# often falls away from a wall at the data before it rises to a peak, so one gap is not enough.
_GAPS = np.array([-4.8, -3.0, -1.5, -0.5, 0.3, 1.2, 2.5])
# For a law with a factor on its odds: as many places, or sharpnesses, for the corner of its log-odds.
_CURVATURES = np.array([-3.0, -2.2, -1.5, -0.5, 0.3, 1.2, 2.5])
# A peak close to a limit with an edge: in scaled III, most have their corner from 1 to 8 of its own widths outside
# the data, and a rate in this range.
_CORNER_WIDTHS, _RATES_OF_LAST_PEAK = 3.0, (5.0, 40.0)
# Sets of candidates, each of which gives one start, and the candidates in a set.
_FEW_CANDIDATES, _MANY_CANDIDATES, _EXPLORED_CANDIDATES = (3, 48), (len(_GAPS), 128), (3, 96)
# Rates, in units of the data's spread: that of a Gumbel law, of a logistic law, and of a law about to form an edge.
_GUMBEL_RATE, _LOGISTIC_RATE, _SHARP_RATE = 1.3, 1.8, 10.0
# In spreads: an edge sets out just inside the extreme value, unless that is an outlier; a smooth limit far off.
_INSIDE, _OUTLYING, _FAR_OFF = 0.2, 1.3, 2.0
_SCATTER, _CURVATURE_SCATTER = 1.3, 1.4  # of candidates, in large steps, so that they span a factor of about 100
_RATES_ON_RIDGE = (-1.2, 2.4)  # logarithms, in units of the spread
# Logarithms of one tail shape, or of two, from which to set out: a middling law, and some way to each limit.
# With both small the density has a corner, and the likelihood a peak for each value that the corner may rest on.
_BOTH_SMALL = tuple((-3.5 + skew, -3.5 - skew) for skew in (-1.0, -0.6, -0.3, 0.0, 0.3, 0.6, 1.0))
_TAIL_SHAPES = {1: ((0.0,), (-2.5,), (2.5,)), 2: ((0.0, 0.0), (1.5, -1.5), (-1.5, 1.5), (2.5, 2.5), *_BOTH_SMALL)}
_RATE_AT_LIMIT = 300.0  # a limit with an edge is a peak of its own, which only a start this close to it finds
# With all units at one point, a climb that has gone this far only concentrates the law there.
_DEGENERATE_STEPS = 12
# With n units, data cannot tell a family from its limit past these log-powers, give or take log n.
_HUGE_LOG_POWER, _TINY_LOG_POWER = 8, -4
_OVERFLOWING = 0.2  # of the largest logarithm: two more steps along a ridge would overflow


class FamilyCoordinates(Coordinates):
    """`Standardised`, with a real parameter whose unit is unknown measured in large steps."""

    def __init__(self, family: Form, layout: Layout) -> None:
        self.family, self.extent = family, layout.extents[None]
        self._own = own = Standardised(family, self.extent, layout.profiled)
        self.closed_index, self.needs_exploring = own.closed_index, is_unknown(family)
        self.power_index = family.names.index(str(own.power)) if layout.profiled else None
        self._power_leads_to_limit = bool(own.power) and any(
            not family.law.searched or own.power in limit.needs.split() for limit in family.limit_paths
        )
        self.knows_its_limits = self._power_leads_to_limit and not family.law.searched
        self.can_locate = own.has_unknown_units and not (own.power or own.odds or own.rate or own.setters)
        self._usual = _searched_starts(own) if needs_search(family) else _declared_starts(own)
        real = np.array(
            [family.law.shapes.get(n) == REAL and n not in own.setters.values() for n in own.names], bool
        )
        self._sizes = None
        if real.any() and not all(own.symmetries):
            self._sizes = step_sizes(lambda z: _log_odds(own, z), self._usual[0], real)

    def parameters(self, z: Array) -> tuple[Vector, Vector]:
        params, ranges = self._own.params(self._from_steps(z)), self.family.ranges
        values = [params[name] for name in self.family.names]
        return values, [unconstrain(params[name], *ranges[name]) for name in self.family.names]

    def locate(self, theta: Array, z: Array) -> Array:
        return self._in_steps(self._own.located(theta)) if self.can_locate else z

    def with_power(self, z: Array, theta: Array) -> Array:
        if (index := self.power_index) is None:
            return z
        whole = dataclasses.replace(self._own, profiled=False)

        def inserted(vector: Array, value: Array) -> Array:
            return jnp.concatenate([vector[:index], value[None], vector[index:]])

        at_zero = whole.params(inserted(self._from_steps(z), floats(0.0)))[str(whole.power)]
        return inserted(z, jnp.log(theta[index]) - jnp.log(at_zero))

    def starts(self, limit_edge: Array | None = None) -> Array:
        further = [] if limit_edge is None else _near_closed_limit(self._own, edge=limit_edge)
        return self._in_steps(jnp.concatenate([self._usual, *(start[None] for start in further)]))

    def near_limits(self) -> list[Array]:
        found = [*_near_closed_limit(self._own, _RATE_AT_LIMIT), *_near_smooth_limit(self._own)]
        return list(map(self._in_steps, found))

    def places_of(self, names: Callable[[Law], Collection[str | None]]) -> list[tuple[int, ...]]:
        return [(place,) for place, name in enumerate(self._own.names) if name in names(self.family.law)]

    def gives_up(self, x: Array, free: Array, below_limit: Array) -> Flag:
        family, own, log_units = self.family, self._own, jnp.log1p(self.extent.units)
        at_limit: Flag = False
        if own.tail_shapes and family.limit_paths:
            # A tail shape nears its limit as its square root, so it must go further than a power.
            logs = self._logs(own.tail_shapes, free)
            at_limit = (jnp.max(logs) > _HUGE_LOG_POWER + log_units) | (jnp.min(logs) < _TINY_LOG_POWER - log_units)
        if self._power_leads_to_limit:
            log_power = free[family.names.index(str(own.power))]
            if family.law.searched:  # it may peak at any power, and has other ways to run off
                at_limit |= log_power > _OVERFLOWING * np.log(jnp.finfo(log_power.dtype).max)
            else:
                at_limit |= (log_power > _HUGE_LOG_POWER + log_units / 2) & own.power_has_no_units
                at_limit |= log_power < _TINY_LOG_POWER - log_units
        return (below_limit & at_limit) | (
            self.extent.degenerate & (jnp.max(jnp.abs(x), initial=0) > _DEGENERATE_STEPS)
        )

    def is_near_limit(self, z: Array, free: Array, log_powers: tuple[float, float]) -> Array:
        own = self._own
        if has_free_tails(self.family):
            logs = self._logs(own.tail_shapes, free)
            return (jnp.min(logs) < log_powers[0]) | (jnp.max(logs) > log_powers[1])
        if not (own.power and self.family.limits):
            return jnp.asarray(False)
        log_power = free[self.family.names.index(own.power)]
        huge = (log_power > log_powers[1]) & (own.location is not None)
        # With few failures among many units, the power is small at any rate.
        return huge | (log_power < log_powers[0] + jnp.log(jnp.maximum(self.extent.located, 1) / self.extent.units))

    def runs(self, z: Array, slope: Array, has_units: Array) -> Array:
        # These coordinates straighten each way to a limit, so that just one runs off.
        change = (slope * z)[jnp.argmax(jnp.abs(z))]
        return jnp.where(abs(change) > jnp.where(has_units, jnp.linalg.norm(slope), 1), jnp.sign(change), 0)

    def _from_steps(self, z: Array) -> Array:
        return z if self._sizes is None else z * self._sizes

    def _in_steps(self, z: Array) -> Array:
        return z if self._sizes is None else z / jnp.broadcast_to(self._sizes, z.shape)

    def _logs(self, names: Sequence[str], free: Array) -> Array:
        return jnp.stack([free[self.family.names.index(name)] for name in names])


def _declared_starts(coordinates: Standardised) -> Array:
    """One start at the centre; and, where the power can give several peaks, others on the way to each limit."""
    family, law = coordinates.family, coordinates.family.law
    if law.bulk:
        several = _TAIL_SHAPES[len(coordinates.tail_shapes)] if has_free_tails(family) else [()]
        return jnp.stack([_shaped_start(coordinates, logs) for logs in several])
    toward_edge, extreme = _toward_edge(coordinates), _extreme(coordinates)
    if has_one_peak(family, coordinates.profiled):
        return _start(
            coordinates,
            _GUMBEL_RATE,
            extreme - 0.5 if law.one_peak else _matching_position(coordinates, _GUMBEL_RATE),
        )[None]
    free_rate = bool(coordinates.rate or coordinates.scale_name)
    near_edge = toward_edge * (jnp.minimum(toward_edge * extreme, _OUTLYING) - _INSIDE) if free_rate else extreme
    return jnp.stack(
        [
            _start(coordinates, _LOGISTIC_RATE, 0.0),
            _start(coordinates, _SHARP_RATE, near_edge),
            _start(coordinates, _GUMBEL_RATE, -_FAR_OFF * toward_edge),
        ]
    )


def _near_closed_limit(
    coordinates: Standardised, rate: float | None = None, edge: Array | None = None
) -> list[Array]:
    """If the family has a limit with an edge, a start with a sharp corner there: given either its `rate` or `edge`.

    With a `rate`, the corner lies just outside the data. When censored units put the limit's `edge` beyond the
    data, there is often one more peak close to that limit, whose corner just reaches the data. This starts there.
    """
    family = coordinates.family
    closed = any(limit.law.closed for limit in family.limit_paths)
    if not (closed and (coordinates.rate or coordinates.scale_name)) or family.edge_names:
        return []
    if family.law.bulk:
        return _near_abrupt_ends(coordinates, rate or _RATES_OF_LAST_PEAK[1])
    extreme = _extreme(coordinates)
    if rate:  # a corner on the value itself halves its density, and is a saddle that a climb may not leave
        return [_start(coordinates, rate, extreme + _toward_edge(coordinates) * _CORNER_WIDTHS / rate)]
    assert edge is not None
    position = jnp.nan_to_num((edge - coordinates.extent.center) / coordinates.unit)
    reaching = jnp.clip(_CORNER_WIDTHS / jnp.abs(position - extreme), *_RATES_OF_LAST_PEAK)
    return [_start(coordinates, reaching, position)]


def _shaped_start(coordinates: Standardised, logs: Sequence[float], position: ArrayLike | None = None) -> Array:
    """A law as wide as the data, with these logarithms of its tail shapes; by default about where they lie."""
    share = coordinates.extent.share_below[1]
    at: dict[str | None, ArrayLike] = dict(zip(coordinates.tail_shapes, logs, strict=False))
    at[coordinates.location] = jnp.log(1 / share - 1) / _LOGISTIC_RATE if position is None else position
    return floats(jnp.array([at.get(name, 0.0) for name in coordinates.names]))


def _near_abrupt_ends(coordinates: Standardised, sharpness: float) -> list[Array]:
    """With a tiny tail shape the law is all but exponential, and ends one deviation from its mean the other way."""
    extent, shapes, found = coordinates.extent, coordinates.family.law.tail_shapes, []
    for name, end, inward in zip(shapes, (extent.high, extent.low), (-1, 1), strict=True):
        if name in coordinates.tail_shapes:
            logs = [-np.log(sharpness) * (each == name) for each in coordinates.tail_shapes]
            position = (end - extent.center) / coordinates.unit + inward
            found.append(_shaped_start(coordinates, logs, jnp.where(jnp.isfinite(position), position, 0)))
    return found


def _near_smooth_limit(coordinates: Standardised) -> list[Array]:
    """If the family has a limit as its power grows, a start at which that is large, however few units failed."""
    family = coordinates.family
    if (
        not (coordinates.power and coordinates.location)
        or family.edge_names
        or all(each.law.closed for each in family.limit_paths)
    ):
        return []
    return [_start(coordinates, 1.0, -_toward_edge(coordinates) * (jnp.log1p(coordinates.extent.units) + 1))]


def _matching_position(coordinates: Standardised, rate: float) -> ArrayLike:
    """Where a law with no free power has the right share below the centre, which is far off if few units failed."""
    family, law = coordinates.family, coordinates.family.law
    if coordinates.power or not coordinates.location or coordinates.location in family.edge_names:
        return 0.0
    shapes = {name: floats(family.fixed.get(name, 1.0) if name == law.power else 1.0) for name in law.shapes}
    standard = law.quantile("cdf", jnp.log(coordinates.extent.share_below[1]), shapes)
    return -standard / (rate if coordinates.rate or coordinates.scale_name else 1)


def _toward_edge(coordinates: Standardised) -> int:
    """The way along the axis, ±1, from the data to a limit's edge."""
    return 1 if coordinates.family.law.side == "cdf" else -1


def _extreme(coordinates: Standardised) -> Array:
    """The value that a limit's edge would rest on, in the location's coordinate."""
    extent = coordinates.extent
    end = extent.high if coordinates.family.law.side == "cdf" else extent.low
    extreme = (end - extent.center) / coordinates.unit
    return jnp.where(jnp.isfinite(extreme), extreme, 0)


def _start(coordinates: Standardised, rate: ArrayLike, position: ArrayLike) -> Array:
    """The point with this rate and location, both in units of the data's spread; and every other coordinate 0."""
    at: dict[str, ArrayLike] = dict.fromkeys(coordinates.names, 0.0)
    if coordinates.rate:
        at[coordinates.rate] = jnp.log(floats(rate))
    elif coordinates.scale_name:
        at[coordinates.scale_name] = -jnp.log(floats(rate))
    if coordinates.location and coordinates.location not in coordinates.family.edge_names:
        at[coordinates.location] = position
    return jnp.stack([floats(value) for value in at.values()]) if at else jnp.zeros(0)


def _searched_starts(coordinates: Standardised) -> Array:
    """From each of several fixed sets of candidates, the one that best matches the sample's distribution."""
    size = len(coordinates.names)
    shape = _MANY_CANDIDATES
    if not coordinates.family.edge_names and (size <= 2 or coordinates.has_unknown_units):
        shape = _FEW_CANDIDATES if size <= 2 else _EXPLORED_CANDIDATES
    rng = np.random.default_rng(0)
    columns = [_candidates(coordinates, name, rng, shape) for name in coordinates.names]
    candidates = jnp.stack(columns, axis=-1) if columns else jnp.zeros((1, 1, 0))
    share = coordinates.extent.share_below

    def misfit(z: Array) -> Array:
        error = jnp.sum((_log_odds(coordinates, z) - jnp.log(share / (1 - share))) ** 2)
        return jnp.where(jnp.isnan(error), jnp.inf, error)

    best = jnp.argmin(jax.vmap(jax.vmap(misfit))(candidates), axis=1)
    return jnp.take_along_axis(candidates, best[:, None, None], axis=1)[:, 0]


def _candidates(coordinates: Standardised, name: str, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Values for one coordinate, with a row for each set of candidates."""
    family, extent = coordinates.family, coordinates.extent
    noise = floats(rng.normal(size=shape))
    kind = family.law.shapes.get(name)
    if name == coordinates.setters.get(family.law.closed):  # type: ignore[arg-type]
        return jnp.full(shape, _INSIDE)
    open_edge = name == coordinates.location and name in family.edge_names and not family.law.closed
    if open_edge or name in coordinates.setters.values():
        # A heavy tail can make the spread dwarf a fixed scale, so the gaps run from the one to the other.
        shrink = jnp.minimum(jnp.log(coordinates.unit / extent.spread), 0) if coordinates.affine else 0.0
        gaps = floats(_GAPS) + shrink * floats(np.minimum(np.linspace(2, 0, len(_GAPS)), 1))
        return jnp.broadcast_to(gaps[:, None], shape)
    if name == coordinates.odds:
        return noise / 3
    if coordinates.odds and shape[0] == len(_CURVATURES):
        # Three points cannot tell how or where the log-odds turn, so each set of candidates tries one way.
        ways = floats(np.broadcast_to(_CURVATURES[:, None], shape))
        if coordinates.scale_name and kind:
            return _CURVATURE_SCATTER * ways
        if not coordinates.scale_name and name == coordinates.location:
            return (ways - 0.5) * extent.spread / coordinates.unit
    root = family.law.root
    if name == coordinates.rate and root is not family.law:
        # A generator trades off against the rate along a ridge, which often has two peaks, far apart.
        return floats(np.linspace(*_RATES_ON_RIDGE, shape[0]))[:, None] + noise / 8
    if not coordinates.has_unknown_units or all(coordinates.symmetries) or kind not in (POSITIVE, REAL):
        return _SCATTER * noise
    if not (root.searched and name in root.shapes) and name not in ("loc", "scale"):
        return _SCATTER * noise
    # A parameter may be a pure number, or in the units of x, of 1/x or of the working axis.
    origin, unit = coordinates.standardisation
    centre, spread = (extent.center - origin) / unit, extent.spread / unit
    x = family.axis.inverse(centre)
    width = family.axis.inverse(centre + spread) - x
    size = jnp.hypot(x, width)
    if kind == POSITIVE:
        means = jnp.log(jnp.stack([floats(1.0), spread, 1 / spread, size, 1 / size, width, 1 / width]))
        return means[rng.choice(7, size=shape, p=np.array([3, 1, 1, 2, 2, 1, 1]) / 11)] + noise
    zero, one = floats(0.0), floats(1.0)
    means = jnp.stack([zero, centre, x, zero, -centre / spread])
    widths = jnp.stack([one, spread / 2, width / 2, 1 / size, one])
    choice = rng.choice(5, size=shape)
    return means[choice] + widths[choice] * noise


def _log_odds(coordinates: Standardised, z: Array) -> Array:
    """log F/S at the ends and the centre of the data. A profiled power is set to match the centre."""
    family, extent = coordinates.family, coordinates.extent
    if coordinates.profiled:
        at = dict(zip(coordinates.names, z, strict=True))
        coordinates = Standardised(family, extent, False)
        z = jnp.stack([floats(at.get(name, 0.0)) for name in family.names])
    points = jnp.stack(
        [jnp.minimum(extent.low, extent.center), extent.center, jnp.maximum(extent.high, extent.center)]
    )
    return coordinates.curve(z).log_odds(points)
