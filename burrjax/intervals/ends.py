"""The ends of an interval: the outermost values of the target at which the signed root reaches its critical value.

The search sets out from the outermost peak of the likelihood that lies inside the interval, so the interval spans
any gaps in the confidence set. It follows that one peak, which is cheap. Where there may be others, it then
confirms what it found by climbing from every start. If a higher peak turns up it follows that one, and confirms
again; and if that fails too, it climbs from every start at each further value.

An end is one of three things, and otherwise NaN:

- a root: the statistic was computed there, or jumps over its critical value there;
- the edge of the target's range: the statistic stays inside until it levels off, or until floats run out; or it is
  inside on the way to a limit, along which the likelihood only rises;
- the furthest value that the family lets the target take, with the statistic still inside.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.intervals.path import Path
from burrjax.intervals.problem import ProfilePoint
from burrjax.intervals.profile import evaluate, shifts_estimate, signed_root
from burrjax.intervals.rstar import Adjustment
from burrjax.numerics.arrays import Array, ArrayLike, Flag, floats, highest_row
from burrjax.numerics.newton import select
from burrjax.numerics.roots import MAX_PROBES, Bracket

# Distances are in the path's safe steps, which are standard errors where those are small.
_SINGLE_TOLERANCE = 5e-3  # in the statistic: float32 can do no better
_NARROWEST = 0.2  # a bracket of this many tolerances holds a jump
_FIRST_STEP = 3.0  # the longest, since Wald's end can be far out
_SHORTEST_STRIDE, _GROWTH = 2.0, 0.75  # a stride is this share of the distance gone
_FAR_OUTSIDE = 1e3  # in the statistic, which there grows so fast that a secant would hardly move
_LEVEL = 5e-4  # a statistic that changes less over a long stride has reached its limit
_CLEAR = 10  # and stays on its side, if the critical value is so many such changes away
_INSIDE = 0.05  # in the statistic: more than its adjustment changes over the last of the way to a limit
_LONG_STRIDE = 2.0  # on a log scale, where limits are approached about as e^−ψ; further on, rounding takes over
# On that scale too: strides do not grow while the statistic settles, or a climb could set out far below its ridge.
_SETTLING_STRIDE, _SETTLED_BY = 2.5, 16.0
_LONG_STRIDE_IN_UNITS, _HORIZON_IN_UNITS = 25.0, 1e12  # for a target that has no such scale
_THOROUGH_PROBES = np.array([0, 1, MAX_PROBES], np.int32)  # in each pass, the first so many climb from every start


class _Probe(NamedTuple):
    distance: Array  # outward from the origin
    excess: Array  # of the statistic over its critical value, outward: negative inside, NaN if unknown


class _State(NamedTuple):
    trial: Array  # the distance to probe next; once `done`, the one that settled the end
    longest: Array  # the longest secant step to trust
    inside: _Probe  # the farthest probe inside the interval; at −inf if there is none
    outside: _Probe  # the nearest beyond that which is outside or unknown; at inf if there is none
    last: _Probe
    root: Array  # r at the last probe, before any adjustment
    point: ProfilePoint  # to climb from: that at `inside`, so that its peak is not lost; or else the last found
    steepest: Array  # the target's greatest slope so far
    run_out: Array  # whether the target could go no further at `inside`
    end: Array  # the distance of the end, once `done`
    done: Array
    confirmed: Array  # by climbs from every start
    probes: Array  # in this pass


def invert(path: Path, critical: Array, adjust: Adjustment | None = None) -> tuple[Array, Array]:
    """The target's two values at which the statistic equals `critical`; and the parameters just inside each."""
    sides = (critical, jnp.array([-1.0, 1.0]))
    # One end after the other traces three times as fast as both at once.
    free, thetas = lax.map(lambda side: find_end(path, side[0], side[1], adjust), sides)
    return path.target.bounded(free), thetas


def find_end(path: Path, critical: Array, outward: Array, adjust: Adjustment | None) -> tuple[Array, Array]:
    """The outermost free value, going `outward`, at which the statistic equals `critical`; and parameters there."""
    wanted = -outward * critical
    start = _outermost_peak(path, wanted, outward)
    at_an_end = jnp.abs(start.value) >= jnp.where(path.has_units, jnp.inf, path.target.horizon(start.value))
    origin = jnp.where(at_an_end, path.maximum.ordinary_value, start.value)
    rises = ~start.regular & ~at_an_end & path.runs_to_limit(start, outward)
    search = _Search(path, adjust, wanted, outward, origin, rises)

    here = _Probe(floats(0.0), jnp.where(at_an_end, jnp.nan, -outward * signed_root(path, start) - wanted))
    unanswerable = jnp.isnan(start.value) | ~jnp.isfinite(wanted)
    first = _State(
        trial=jnp.clip(
            jnp.nan_to_num(-here.excess) * path.maximum.error / path.maximum.scale, -_FIRST_STEP, _FIRST_STEP
        ),
        longest=floats(jnp.inf),
        # An adjusted statistic is not zero at the estimate, which may therefore lie outside the interval.
        inside=select((here.excess < 0) & (not shifts_estimate(path, adjust)), here, _nothing(-jnp.inf)),
        outside=_nothing(jnp.inf),
        last=here,
        root=floats(jnp.nan),
        point=start._replace(z=jnp.where(at_an_end, jnp.nan, start.z)),
        steepest=floats(0.0),
        run_out=path.has_run_out(start, floats(0.0)),
        end=floats(jnp.where(unanswerable, jnp.nan, jnp.inf)),
        done=unanswerable | (at_an_end & (outward * start.value > 0)),
        confirmed=jnp.asarray(False),
        probes=jnp.int32(0),
    )

    def one_pass(state: _State, thorough_probes: ArrayLike) -> tuple[_State, None]:
        # A higher peak could only widen the interval, so an end at the edge of the range needs no confirming.
        certain = unanswerable | (state.end == jnp.inf) | (path.one_peak & ~jnp.isnan(state.end))
        done = jnp.where(thorough_probes > 0, certain | state.confirmed, state.done)
        state = state._replace(done=done, probes=jnp.int32(0))

        def going(state: _State) -> Array:
            return ~state.done & (state.probes < MAX_PROBES)

        state = lax.while_loop(going, lambda state: search.probe(state, state.probes < thorough_probes), state)
        return state._replace(end=jnp.where(state.done, state.end, jnp.nan)), None

    found = one_pass(first, 0)[0] if path.by_holding else lax.scan(one_pass, first, _THOROUGH_PROBES)[0]
    return search.value_at(found.end), found.point.theta


def _outermost_peak(path: Path, wanted: Array, outward: Array) -> ProfilePoint:
    maximum = path.maximum
    if path.one_peak:
        return maximum.point
    peaks = maximum.peaks
    further = outward * (peaks.value - maximum.point.value) > _LEVEL * maximum.scale
    eligible = further & (jnp.abs(signed_root(path, peaks)) < wanted)
    outermost = highest_row(peaks, jnp.where(eligible, outward * peaks.value, -jnp.inf))
    return select(jnp.any(eligible), outermost, maximum.point)


def _nothing(distance: float) -> _Probe:
    return _Probe(floats(distance), floats(jnp.nan))


@dataclass(frozen=True)
class _Search:
    path: Path
    adjust: Adjustment | None
    wanted: Array  # the critical value, as it is met going outward
    outward: Array
    origin: Array
    rises: Array  # a free climb was heading outward from the origin, and was all but at a limit

    def value_at(self, distance: Array) -> Array:
        return self.origin + self.outward * self.path.maximum.scale * distance

    def probe(self, state: _State, thorough: Flag) -> _State:
        """Evaluate the trial, and say where the end is or where to look next."""
        path = self.path
        tolerance = max(path.problem.accuracy.tolerance, _SINGLE_TOLERANCE * (self.origin.dtype == jnp.float32))
        point, (root, statistic) = evaluate(
            path, self.value_at(state.trial), state.point, self.adjust, ~state.done, thorough
        )
        here = _Probe(state.trial, -self.outward * statistic - self.wanted)

        confirming = thorough & (state.probes == 0)
        # Along a level ridge the adjustment may differ, although no climb got higher.
        same = jnp.fmin(jnp.abs(here.excess - state.last.excess), jnp.abs(root - state.root)) < tolerance
        confirmed = confirming & same & ~jnp.isnan(state.end)
        # Otherwise the last pass followed a lower peak, and what it learnt does not hold.
        forgotten = state._replace(
            longest=floats(jnp.inf), inside=_nothing(-jnp.inf), outside=_nothing(jnp.inf), last=_nothing(jnp.nan)
        )
        known = self._recorded(select(confirming, forgotten, state), here, point)
        before = select(confirming, forgotten.last, state.last)
        following = self._decided(known, here, before, tolerance, point)
        return select(confirmed, state._replace(done=confirmed, confirmed=confirmed), following._replace(root=root))

    def _recorded(self, state: _State, here: _Probe, point: ProfilePoint) -> _State:
        """The state with what this probe shows."""
        known, within = jnp.isfinite(here.excess), here.excess < 0
        # A value that cannot be computed is taken to lie too far from the estimate.
        below = within | (~known & (self.outward * (self.path.maximum.point.value - point.value) > 0))
        inside = select(below & (here.distance >= state.inside.distance), here, state.inside)
        outside = select(~below & (here.distance <= state.outside.distance), here, state.outside)
        steepest = jnp.fmax(state.steepest, jnp.where(known, self.path.steepness(point), 0))
        return state._replace(
            inside=inside,
            outside=select(outside.distance > inside.distance, outside, _nothing(jnp.inf)),
            last=here,
            point=select(within | (known & jnp.isnan(inside.excess)), point, state.point),
            steepest=steepest,
            run_out=jnp.where(within, self.path.has_run_out(point, steepest), state.run_out),
            probes=state.probes + 1,
        )

    def _decided(
        self, state: _State, here: _Probe, before: _Probe, tolerance: float, point: ProfilePoint
    ) -> _State:
        """The state with its end, if that is now known; or else with its next trial."""
        inside, outside = state.inside, state.outside
        bracket = Bracket(here.distance, inside.distance, outside.distance, state.longest)
        moved = here.distance - before.distance
        is_linear = (moved != 0) & (jnp.maximum(jnp.abs(here.excess), jnp.abs(before.excess)) < _FAR_OUTSIDE)
        secant = jnp.where(is_linear, -here.excess * moved / (here.excess - before.excess), jnp.nan)
        long_stride = jnp.where(self.path.has_units, _LONG_STRIDE_IN_UNITS, _LONG_STRIDE / self.path.maximum.scale)
        change = jnp.abs(here.excess - before.excess)
        clear = (jnp.abs(moved) >= long_stride) & (change < jnp.abs(here.excess) / _CLEAR)
        stride = jnp.maximum(_SHORTEST_STRIDE, _GROWTH * jnp.abs(here.distance))
        levelling = clear & self.path.ends_on_level_ground
        is_near = ~self.path.has_units & (jnp.abs(here.distance) * self.path.maximum.scale < _SETTLED_BY)
        stride = jnp.where(levelling & is_near, _SETTLING_STRIDE / self.path.maximum.scale, stride)
        following = bracket.advanced(secant, jnp.where(jnp.isfinite(bracket.width), jnp.inf, stride))
        nearest, farthest = self._horizon(-1), self._horizon(1)
        # From a plateau the secant points far beyond the estimate, where the peak would be lost.
        estimate = self.outward * (self.path.maximum.point.value - self.origin) / self.path.maximum.scale
        least = jnp.where(here.distance > estimate + _SHORTEST_STRIDE, jnp.maximum(estimate, nearest), nearest)
        # What looks like a jump may be a peak that was lost from afar, so its far side is probed last.
        narrow = bracket.width < _NARROWEST * tolerance
        trial = jnp.where(narrow, outside.distance, jnp.clip(following.trial, least, farthest))
        closed = narrow & (here.distance == outside.distance)

        level = levelling & (change < _LEVEL)
        # On the way in from a far estimate, level ground is a plateau and not a limit.
        maximum, value = self.path.maximum, self.value_at(here.distance)
        passed = self.outward * (value - maximum.ordinary_value) > 0
        # So it is on the way in from a far peak, while a finite estimate still lies ahead.
        estimate_ahead = (self.outward * (value - maximum.point.value) > 0) & (maximum.runs == 0)
        estimate_ahead &= jnp.isfinite(maximum.point.value)
        only_inside = (here.excess < 0) & jnp.isinf(outside.distance)
        only_outside = (here.excess > 0) & ~(here.excess >= before.excess + _LEVEL) & jnp.isinf(inside.distance)
        polished = here.distance + jnp.where(jnp.abs(secant) < jnp.abs(moved), secant, 0)
        stays_inside = clear | (self.rises & (here.distance >= 0) & (here.excess < -_INSIDE))
        cases = (
            # Another parameter may overflow first, as a scale does when the shape nears 0.
            ((here.excess < tolerance) & self.path.nears_overflow(point), jnp.inf),
            (jnp.abs(here.excess) < tolerance, polished),
            (only_inside & ((level & (passed | self.path.by_holding)) | (here.distance >= farthest)), jnp.inf),
            # Nearer to a limit the climbs only grow harder.
            (only_inside & self.path.runs_to_limit(point, self.outward) & stays_inside, jnp.inf),
            # Every value that floats can tell from the estimate is rejected, as when the mean is surely infinite.
            (only_outside & ((level & ~estimate_ahead) | (here.distance <= nearest)), -jnp.inf),
            (closed & jnp.isfinite(inside.excess + outside.excess), outside.distance),
            (closed & jnp.isfinite(inside.excess) & state.run_out, inside.distance),
            (closed | (trial == here.distance), jnp.nan),
        )
        conditions, ends = zip(*cases, strict=True)
        done = jnp.any(jnp.stack(conditions))
        end = jnp.select(conditions, [floats(end) for end in ends], jnp.nan)
        return state._replace(
            trial=jnp.where(done, here.distance, trial), longest=following.longest, end=end, done=done
        )

    def _horizon(self, way: int) -> Array:
        """The distance, outward or inward, at which the target is at the edge of its range."""
        on_free_scale = way * self.path.target.horizon(way * self.outward) - self.outward * self.origin
        return jnp.where(self.path.has_units, way * _HORIZON_IN_UNITS, on_free_scale / self.path.maximum.scale)
