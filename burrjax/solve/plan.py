"""Where each climb of a search sets out. One loop runs them all, so that the solver is traced once.

1. From each of the model's own starts.
2. Along profiles. One coordinate is held at points further and further out, the rest are maximised, and a free
   climb sets out from the top of each rise. Most other peaks and limits lie along such a line, behind a valley.
3. From random starts, while the climbs disagree. After n starts with w different ends, the expected number of ends
   is w (n − 1)/(n − w − 2). For two ends that is below w + 1/2 from n = 17 (Boender and Rinnooy Kan 1987). If a
   second end is nearly as high as the first, all the starts are used: the highest may have a small basin.
4. Along the ridge of the highest climb, if that ended nowhere. The coordinate that ran furthest goes on until the
   profile falls or levels off. If a parameter overflows first, the heights are extrapolated to their limit.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.numerics.arrays import Array, ArrayLike, Flag, floats, highest_row
from burrjax.numerics.newton import in_turn, only_if, select

FAR = 6  # large steps: a climb that ends nearer to its origin has not run off
_TOO_FAR = 24.0  # Newton's method crawls along a curved ridge, which a line follows faster
SAME_HEIGHT = 1e-4  # of two climbs with one end, if both stopped short of a supremum
_SCAN_GAIN = 1e-3  # a point of a scan is only a start for a free climb, so it needs no more accuracy
_RIDGE_GAIN = 1e-8  # the heights along a ridge are extrapolated, which magnifies their errors
# Times the distance that the climb went. The short step shows the ridge's direction.
_RIDGE_RATIO = 2**0.5
_RIDGE_POINTS = np.array([1.0, 1.05, *_RIDGE_RATIO ** np.arange(1, 16)])
_SLOWEST_DECAY, _LARGEST_CORRECTION = 0.9, 0.02  # beyond these, an extrapolation is not trusted
_SAME_GAIN = 0.02  # the heights then grow as the logarithm of the distance
_MOST_GROWTH = 8.0  # of a ridge's slope from one point to the next; a larger one is rounding error
# A random start is the best of a few candidates. They span a factor of about 100, or in turn of 10,000.
_SCATTERS, _CANDIDATES = (1.3, 2.5), 4
_HOPS = (2.5, 0.01)  # the longest and the shortest move of a jump, in large steps
_STARTS_FOR_TWO_ENDS = 17
_RIVAL = 8.0  # an end that is lower by more than this is no sign of a higher one
_MOST_ENDS = 160  # that are recorded


class Start(NamedTuple):
    """What one climb is given."""

    z: Array  # where it sets out
    origin: Array  # a point that suits the data, from which distances are measured
    active: Array
    highest: ArrayLike = -jnp.inf  # the best height so far
    free: Array | None = None  # the coordinates that may move, if the plan ever holds one
    enough: ArrayLike = 0.0  # with a coordinate held, it ends once less than this is left to gain
    reach: ArrayLike = jnp.inf  # it ends once it is so far from its origin, unless it is closing in on a peak


class Reached(NamedTuple):
    """What later climbs need to know of one."""

    z: Array
    height: Array  # NaN or −inf if it does not count
    is_peak: Array
    is_settled: Array  # it had next to nothing left to gain


Climber = Callable[[Start], tuple[Reached, Any]]


class _Line(NamedTuple):
    """A profile along one coordinate, so far."""

    held: Array  # marks that coordinate
    anchor: Array  # its value where the line begins
    unit: Array  # and its change for an offset of 1
    place: Array  # of the next point
    points: Array  # the last two
    heights: Array  # the last five
    slope: Array  # between the last two points
    top: Array  # the highest point of the present rise
    rising: Array
    released: Array  # the next climb is a free one, from `top`
    passed: Array  # the profile fell at the last point
    done: Array


class _State(NamedTuple):
    task: Array  # a start, a line, a random start or the ridge, counted in that order
    line: _Line
    made: Array  # the number of free climbs
    ends: Reached  # of those, stacked
    results: Any  # likewise
    supremum: Array  # of the ridge, if that was extrapolated


@dataclass(frozen=True)
class Plan:
    starts: Array  # one to a row; one that is NaN is passed over
    origins: Array  # for each, as in `Start`
    lines: tuple[int, ...] = ()  # the coordinate that each holds
    units: Array | None = None  # of each line's offsets, with its direction
    offsets: tuple[float, ...] = ()
    valley: ArrayLike = jnp.inf  # a line that is falling ends this far below the best height
    draws: int = 0  # the most random starts
    breaks: tuple[int, ...] = ()  # the coordinates that may move a jump of the likelihood
    follows_ridge: bool = False

    def after(self, starts: Array) -> "Plan":
        """With these starts ahead of its own. They may be far out already."""
        origins = jnp.concatenate([jnp.broadcast_to(self.origins[0], starts.shape), self.origins])
        return dataclasses.replace(self, starts=jnp.concatenate([starts, self.starts]), origins=origins)

    def run(
        self,
        climb: Climber,
        active: Flag,
        first_active: Flag | None = None,
        value: Callable[[Array], Array] | None = None,
    ) -> tuple[Any, Array]:
        """The results of the free climbs, stacked; and the supremum of the ridge if it was extrapolated, else NaN.

        The first start may have a flag of its own. `value` ranks the candidates for a random start.
        """
        flags = jnp.broadcast_to(active, len(self.starts))
        if first_active is not None:
            flags = jnp.append(first_active, flags[1:])
        if len(flags) > 1:
            flags &= ~jnp.any(jnp.isnan(self.starts), axis=1)
        if self.lines or self.draws or self.follows_ridge:
            return _Exploration(self, jax.jit(climb, inline=True), flags, jnp.asarray(active), value).run()

        def advance(highest: jax.Array, start: Any) -> tuple[jax.Array, Any]:
            reached, result = climb(Start(*start, highest))  # type: ignore[call-arg]
            return jnp.fmax(highest, reached.height), result

        return in_turn(advance, floats(-jnp.inf), (self.starts, self.origins, flags)), floats(jnp.nan)


class _Exploration:
    """A plan whose later climbs depend on the earlier ones."""

    def __init__(self, plan: Plan, climb: Climber, flags: Array, active: Array, value: Any) -> None:
        self.plan, self.climb, self.flags, self.active, self.value = plan, climb, flags, active, value
        self.first_line, self.size = len(plan.starts), int(np.shape(plan.starts)[1])
        self.first_draw = self.first_line + len(plan.lines)
        self.ridge = self.first_draw + plan.draws
        self.tasks = self.ridge + plan.follows_ridge
        self.rows = min(self.tasks + len(plan.lines), _MOST_ENDS)

    def run(self) -> tuple[Any, Array]:
        origin, no = self.plan.origins[0], jnp.asarray(False)
        shapes = jax.eval_shape(
            self.climb, Start(origin, origin, no, floats(0.0), jnp.ones(self.size, bool), floats(0.0), floats(0.0))
        )

        def unused(leaf: Any) -> Array:
            return jnp.full((self.rows, *leaf.shape), jnp.nan if leaf.dtype.kind == "f" else 0, leaf.dtype)

        ends, results = jax.tree.map(unused, shapes)
        ends = ends._replace(height=jnp.full(self.rows, -jnp.inf, origin.dtype))
        line = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(self._opened, 0, ends))
        task = jnp.where(jnp.any(self.flags), jnp.argmax(self.flags), self.tasks).astype(jnp.int32)
        first = _State(task, line, jnp.int32(0), ends, results, floats(jnp.nan))
        last = lax.while_loop(
            lambda state: (state.task < self.tasks) & (state.made < self.rows), self._advance, first
        )
        return last.results, last.supremum

    def _advance(self, state: _State) -> _State:
        plan, task, line = self.plan, state.task, state.line
        on_ridge = task == self.ridge
        on_line = on_ridge | ((task >= self.first_line) & (task < self.first_draw))
        holds, highest = on_line & ~line.released, jnp.max(state.ends.height)
        row = jnp.where(task < self.first_line, task, 0)
        z: Array = jnp.asarray(plan.starts)[row]
        if plan.draws:
            z = self._drawn(task - self.first_draw, ~on_line & (task >= self.first_draw), z, state.ends)
        z = jnp.where(holds, self._next_point(line, on_ridge), jnp.where(on_line, line.top, z))
        enough = jnp.where(holds, jnp.where(on_ridge, floats(_RIDGE_GAIN), _SCAN_GAIN), 0)
        # Along the ridge no climb is cut short, however far out; nor is one to a peak that the ridge has passed.
        goes_on = on_ridge & (holds | line.passed)
        start = Start(
            z=z,
            origin=jnp.where(goes_on, z, jnp.asarray(plan.origins)[row]),
            active=jnp.asarray(True),
            highest=jnp.where(on_ridge, -jnp.inf, highest),
            free=~(holds & line.held),
            enough=enough,
            reach=jnp.where(goes_on, jnp.inf, floats(_TOO_FAR)),
        )
        reached, result = self.climb(start)
        reached = reached._replace(height=jnp.where(jnp.isfinite(reached.height), reached.height, -jnp.inf))

        def recorded(column: Array, value: Array) -> Array:
            here = (np.arange(self.rows, dtype=np.int32) == state.made) & ~holds
            return jnp.where(here.reshape(-1, *[1] * value.ndim), value[None], column)

        ends, results = jax.tree.map(recorded, (state.ends, state.results), (reached, result))
        supremum, count = state.supremum, state.made + (~holds).astype(jnp.int32)
        if plan.follows_ridge:
            supremum = jnp.where(
                on_ridge & holds & ~_is_usable(line, reached, on_ridge), _limit_of(line.heights), supremum
            )
        line = select(
            holds, self._extended(line, reached, on_ridge, highest), line._replace(released=jnp.asarray(False))
        )
        finished = ~on_line | (line.done & ~line.released)
        wanted = self._wanted(ends, count) & (np.arange(self.tasks, dtype=np.int32) > task)
        following = jnp.where(jnp.any(wanted), jnp.argmax(wanted), self.tasks).astype(jnp.int32)
        line = select(finished, self._opened(following, ends), line)
        return _State(jnp.where(finished, following, task), line, count, ends, results, supremum)

    def _wanted(self, ends: Reached, count: Array) -> Array:
        """For each task, whether these ends call for it."""
        plan, best = self.plan, jnp.argmax(ends.height)
        below = ends.height[best] - ends.height
        made = np.arange(self.rows, dtype=np.int32) < count
        differs = (below > SAME_HEIGHT) & (below < jnp.inf)
        # Each value of the sample gives a peak beside a jump, however low the ones met so far.
        rival = jnp.any(differs & jnp.where(below < _RIVAL, ends.is_settled, ends.is_peak & bool(plan.breaks)))
        disagree = jnp.any(differs | (jnp.isinf(below) & made)) | ~ends.is_settled[best]
        draws = rival | (disagree & (self.first_line + np.arange(plan.draws) < _STARTS_FOR_TWO_ENDS))
        settled = jnp.max(jnp.where(ends.is_settled, ends.height, -jnp.inf))
        ridge = jnp.full(int(plan.follows_ridge), ends.height[best] > settled + SAME_HEIGHT)
        return jnp.concatenate(
            [self.flags, jnp.concatenate([np.ones(len(plan.lines), bool), draws, ridge]) & self.active]
        )

    def _drawn(self, index: Array, wanted: Array, otherwise: Array, ends: Reached) -> Array:
        plan, rng = self.plan, np.random.default_rng(0)
        scatters = np.resize(_SCATTERS, plan.draws)[:, None, None]
        moves = scatters * rng.normal(size=(plan.draws, _CANDIDATES, self.size))
        # A jump gives a peak at every value. So the later starts move it alone, ever nearer to the best peak's.
        hops = plan.draws * 2 // 3 if plan.breaks else 0
        for hop, distances in enumerate(np.geomspace(*_HOPS, hops * _CANDIDATES).reshape(hops, _CANDIDATES)):
            way = np.eye(self.size)[plan.breaks[hop // 2 % len(plan.breaks)]] * (-1) ** hop
            moves[hop - hops] = np.outer(distances, way)

        def draw() -> Array:
            centre = jnp.asarray(plan.starts)[index % self.first_line]
            centre = jnp.where(jnp.isnan(centre), plan.origins[0], centre)
            centre = jnp.where(index < plan.draws - hops, centre, ends.z[jnp.argmax(ends.height)])
            candidates = centre[None] + floats(moves)[index]
            return highest_row(candidates, jax.vmap(self.value)(candidates))

        return only_if(wanted, draw, otherwise)

    def _opened(self, task: Array, ends: Reached) -> _Line:
        """The line of this task: from the best peak, unless that is far out; or through the end of the ridge."""
        plan, best, no = self.plan, jnp.argmax(ends.height), jnp.asarray(False)
        origin, z, on_ridge = plan.origins[0], ends.z[best], jnp.asarray(task == self.ridge)
        from_peak = ends.is_peak[best] & (jnp.max(abs(z - origin)) < FAR) & ~on_ridge
        anchor, coordinate, unit = jnp.where(from_peak, z, origin), jnp.argmax(abs(z - origin)), floats(0.0)
        if plan.lines:
            index = jnp.clip(task - self.first_line, 0, len(plan.lines) - 1)
            coordinate = jnp.where(on_ridge, coordinate, jnp.array(plan.lines)[index])
            unit = jnp.asarray(plan.units)[index]
        first = jnp.where(on_ridge, z, anchor)
        return _Line(
            held=jnp.arange(self.size) == coordinate,
            anchor=anchor[coordinate],
            unit=jnp.where(on_ridge, (z - origin)[coordinate], unit),
            place=jnp.int32(0),
            points=jnp.stack([first, first]),
            heights=jnp.append(jnp.full(4, -jnp.inf, z.dtype), jnp.where(from_peak, ends.height[best], -jnp.inf)),
            slope=floats(jnp.inf),
            top=first,
            rising=on_ridge,
            released=no,
            passed=no,
            done=no,
        )

    def _next_point(self, line: _Line, on_ridge: Array) -> Array:
        """On the straight line through the last two."""
        offsets = floats(np.array(self.plan.offsets or (0.0,)))
        offset = jnp.where(
            on_ridge, floats(_RIDGE_POINTS)[line.place], offsets[jnp.minimum(line.place, len(offsets) - 1)]
        )
        earlier, last = line.points
        position = line.anchor + line.unit * offset
        before, now = jnp.sum(jnp.where(line.held[None], line.points, 0), axis=1)
        # The ridge's first point is where its climb ended, but for rounding, so those two show no direction.
        has_direction = line.place > jnp.where(on_ridge, 1, 0)
        share = jnp.where(has_direction, (position - now) / (now - before), 0)
        return jnp.where(line.held, position, last + share * (last - earlier))

    def _extended(self, line: _Line, reached: Reached, on_ridge: Array, highest: Array) -> _Line:
        change, usable = reached.height - line.heights[-1], _is_usable(line, reached, on_ridge)
        least = 2 * jnp.where(on_ridge, floats(_RIDGE_GAIN), _SCAN_GAIN)
        rises, falls = usable & (change > least), ~usable | (change < -least)
        done = ~usable | (line.place + 1 >= jnp.where(on_ridge, len(_RIDGE_POINTS), len(self.plan.offsets)))
        done |= jnp.where(on_ridge, ~rises, falls & (reached.height < highest - self.plan.valley))
        rising = rises | line.rising
        return line._replace(
            place=line.place + 1,
            points=jnp.stack([line.points[1], reached.z]),
            heights=jnp.where(
                on_ridge & (line.place == 1), line.heights, jnp.append(line.heights[1:], reached.height)
            ),
            slope=jnp.where(line.place == 0, jnp.inf, _slope_to(reached, line)),
            top=jnp.where(rising & ~falls, reached.z, line.top),
            rising=rising & ~falls,
            released=rising & (falls | done),
            passed=usable & falls,
            done=done,
        )


def _is_usable(line: _Line, reached: Reached, on_ridge: Array) -> Array:
    is_steady = (line.place == 0) | ~(_slope_to(reached, line) > _MOST_GROWTH * line.slope)
    return jnp.isfinite(reached.height) & (~on_ridge | (reached.is_settled & is_steady))


def _slope_to(reached: Reached, line: _Line) -> Array:
    distance = jnp.sum(jnp.where(line.held, jnp.abs(reached.z - line.points[1]), 0))
    return (reached.height - line.heights[-1]) / distance


def _limit_of(heights: Array) -> Array:
    """The limit of heights at distances in a fixed ratio; inf if their gains stay the same, NaN if unsteady.

    Aitken's Δ² removes a gap that falls as a power of the distance, and each of Richardson's steps the next power.
    Four heights give one such step, and a fifth gives another.
    """
    gains = jnp.diff(heights)
    ratios = gains[1:] / gains[:-1]
    aitken = heights[2:] + gains[1:] * ratios / (1 - ratios)
    corrections = jnp.diff(aitken) * ratios[1:] / (_RIDGE_RATIO - ratios[1:])
    earlier, later = aitken[1:] + corrections
    further = (later - earlier) * ratios[-1] / (_RIDGE_RATIO**2 - ratios[-1])
    limit, last = later + jnp.where(jnp.abs(further) < jnp.abs(corrections[-1]), further, 0), ratios[1:]
    steady = jnp.all((last > 0) & (last < _SLOWEST_DECAY)) & (jnp.abs(corrections[-1]) < _LARGEST_CORRECTION)
    return jnp.where(steady, limit, jnp.where(jnp.all(jnp.abs(last - 1) < _SAME_GAIN), jnp.inf, jnp.nan))
