"""The signed root r = sign(ψ̂ − ψ) √(2(l̂ − l_ψ)), adjusted or not: its value at a given ψ, and its inverse."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from burrjax.intervals.path import Path, Point
from burrjax.intervals.rstar import Adjustment
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.newton import select

_MAX_PROBES = 90
_MAX_AIMS = 12
_LONGEST_BRIDGE = 0.1


def tolerance() -> float:
    """In the statistic. One secant step more is taken, which leaves far less."""
    return 5e-5 if jnp.result_type(float) == jnp.float64 else 5e-3


def _off_peak(path: Path, tau: Array, adjust: Adjustment | None) -> tuple[Array, Array]:
    """r* is 0/0 at the estimate. Returns the nearest τ clear of that, and tau's share of the way there."""
    if adjust is None:
        return tau, floats(1.0)
    summit = path.summit
    gap = summit.scale * jnp.maximum(0.003, jnp.cbrt(1e4 * jnp.finfo(tau.dtype).eps * (1 + abs(path.top))))
    offset = tau - summit.point.value
    clear = jnp.where(offset < 0, -1, 1) * jnp.maximum(abs(offset), gap)
    return summit.point.value + clear, offset / clear


def _root(path: Path, value: Array, loglik: Array) -> Array:
    return jnp.sign(path.summit.point.value - value) * jnp.sqrt(2 * jnp.maximum(path.top - loglik, 0))


def statistic_at(path: Path, value: Array, adjust: Adjustment | None = None) -> Array:
    """r, or with `adjust` r*, where the target's free value is `value`."""
    return statistics_at(path, value, adjust)[1]


def statistics_at(path: Path, value: Array, adjust: Adjustment | None) -> Array:
    """r, and r as adjusted, from one climb."""
    summit = path.summit
    aim, share = _off_peak(path, floats(value), adjust)
    answerable = jnp.isfinite(summit.point.value) & jnp.isfinite(aim)
    point = path.at(aim, summit.point, answerable) if path.exact else _steered_to(path, aim, answerable)
    r = share * _root(path, aim, point.loglik + point.slope * (aim - point.value))
    shift = 0 if adjust is None else adjust(point, _root(path, point.value, point.loglik))
    beyond_summit = summit.runs * (aim - summit.point.value) > 0
    # The last stretch is bridged by the slope, which serves only if it is short.
    answerable &= beyond_summit | (abs(aim - point.value) <= _LONGEST_BRIDGE * _reach(path, aim))
    return jnp.where(answerable, jnp.where(beyond_summit, 0, jnp.stack([r, r + shift])), jnp.nan)


class _Aiming(NamedTuple):
    point: Point
    tau: Array
    firmness: Array
    aims: Array


def _steered_to(path: Path, aim: Array, active: Array) -> Point:
    """The path's point at the value `aim`, by the method of multipliers."""

    def missing(state: _Aiming) -> Array:
        far = abs(state.point.value - aim) > 10 * tolerance() * _reach(path, aim)
        return active & ((state.aims == 0) | (far & jnp.isfinite(state.point.loglik))) & (state.aims < _MAX_AIMS)

    def again(state: _Aiming) -> _Aiming:
        point = path.at(state.tau, state.point, missing(state), state.firmness)
        # A soft penalty cannot climb a cliff in the profile, and jumps over a stretch that is not concave.
        slow = (state.aims > 0) & (abs(aim - point.value) > 0.3 * abs(aim - state.point.value))
        tau = jnp.where(slow, aim + (state.tau - point.value) / 10, state.tau + (aim - point.value) / point.follows)
        return _Aiming(point, tau, state.firmness * jnp.where(slow, 10, 1), state.aims + 1)

    return lax.while_loop(missing, again, _Aiming(path.summit.point, aim, floats(1.0), jnp.int32(0))).point


def _reach(path: Path, aim: Array) -> Array:
    return jnp.minimum(path.summit.scale, abs(aim - path.summit.point.value) + 0.01 * path.summit.scale)


class _Probe(NamedTuple):
    distance: Array  # of τ from the estimate, outward
    excess: Array  # of the statistic over its critical value, outward: negative inside the interval
    value: Array


class _Search(NamedTuple):
    next: Array
    last: _Probe
    point: Point
    inside: _Probe  # the farthest point known to be inside
    outside: Array  # the distance of the nearest point beyond it that is outside, or cannot be computed
    beyond: Array  # the target there
    blind: Array  # whether that point could not be computed
    scouting: Array
    end: Array
    done: Array
    probes: Array


def invert(path: Path, critical: Array, adjust: Adjustment | None = None) -> Array:
    """The target's values at which the statistic equals `critical`: its upper and its lower bound.

    An end that does not exist is the edge of the target's range.
    """
    sides = (critical, jnp.array([-1.0, 1.0]))
    # One end after the other traces three times as fast as both at once.
    free = lax.map(lambda side: find_end(path, side[0], side[1], adjust), sides)
    return path.target.bounded(free)


def find_end(path: Path, critical: Array, outward: Array, adjust: Adjustment | None) -> Array:
    """The outermost free value, going `outward`, at which the statistic equals `critical`.

    A secant search in a bracket. Where the profile may have a second peak or level off at a limit,
    it first scouts past the first crossing, so that the interval holds the whole confidence set.
    """
    summit, close = path.summit, tolerance()
    center, scale, wanted = summit.point.value, summit.scale, -outward * critical
    horizon = jnp.where(path.has_units, 1e12 * scale, 700.0)

    def advance(state: _Search) -> _Search:
        here, last = state.next, state.last
        tau, share = _off_peak(path, center + outward * here, adjust)
        point = path.at(tau, state.point, ~state.done)
        r = _root(path, point.value, point.loglik)
        statistic = share * r + (0 if adjust is None else adjust(point, r))
        probe = _Probe(here, -outward * statistic - wanted, center + share * (point.value - center))
        known, within = jnp.isfinite(probe.excess), probe.excess < 0

        inside = select(within & (here > state.inside.distance), probe, state.inside)
        closer = ~within & (here < state.outside)
        outside = jnp.where(closer, here, jnp.where(within & (here > state.outside), jnp.inf, state.outside))
        blind = jnp.where(closer, ~known, state.blind)
        beyond = jnp.where(closer, probe.value, state.beyond)
        level = (here - last.distance > 1.5 * scale) & (abs(probe.excess - last.excess) < 2e-3)
        level &= (abs(r) > 0.02) | (here > 25 * scale)
        spent = level | (here > horizon)
        scouting = state.scouting & known & ~spent & (abs(r) < wanted + 2.5)

        share_of_last = probe.excess / (probe.excess - last.excess)
        secant = here + share_of_last * (last.distance - here)
        stride = jnp.maximum(2 * scale, 0.6 * abs(here))
        lowest = jnp.where(jnp.isfinite(inside.distance), inside.distance, outside - stride)
        highest = jnp.where(jnp.isfinite(outside), outside, inside.distance + stride)
        # Past a few probes, every other one bisects: at a jump in the statistic the secant would crawl.
        bracketed = jnp.isfinite(outside - inside.distance)
        trusted = (
            (secant > lowest) & (secant < highest) & ~(bracketed & (state.probes > 10) & (state.probes % 2 == 0))
        )
        fallback = jnp.where(bracketed, (lowest + highest) / 2, jnp.where(jnp.isfinite(outside), lowest, highest))
        following = jnp.where(scouting, here + stride, jnp.where(trusted, secant, fallback))

        found = ~state.scouting & (abs(probe.excess) < close)
        pinched = ~scouting & (outside - inside.distance < 1e-2 * close * scale)
        endless = (within & spent & jnp.isinf(outside)) | (pinched & blind)
        # A target that no longer follows τ has met an edge of its own, which is then the end.
        stalled = abs(inside.value - center) < inside.distance / 2
        # Where the path jumps, the end lies somewhere in the gap, and the far side is the safe one.
        end = jnp.where(endless, jnp.where(stalled, inside.value, outward * jnp.inf), beyond)
        refined = probe.value + jnp.where(abs(share_of_last) < 1, share_of_last * (last.value - probe.value), 0)
        return _Search(
            following, select(known, probe, last), select(known, point, state.point), inside, outside, beyond,
            blind, scouting, jnp.where(found, refined, end), found | pinched | endless, state.probes + 1,
        )  # fmt: skip

    zero = floats(0.0)
    origin = _Probe(zero, -wanted, center)
    # An adjusted statistic is not zero at the estimate, which may therefore lie outside the interval.
    inside = select((wanted > 0) & (adjust is None), origin, _Probe(zero - jnp.inf, zero, zero + jnp.nan))
    open_ended = summit.runs == outward
    unanswerable = ~jnp.isfinite(center + scale + critical)
    first = _Search(
        jnp.clip(wanted * summit.error, -3 * scale, 3 * scale), origin, summit.point, inside, zero + jnp.inf,
        zero + jnp.nan, jnp.asarray(False), jnp.asarray(not path.one_peak) & (wanted > 0),
        jnp.where(unanswerable, jnp.nan, outward * jnp.inf), open_ended | unanswerable, jnp.int32(0),
    )  # fmt: skip
    last = lax.while_loop(lambda state: ~state.done & (state.probes < _MAX_PROBES), advance, first)
    return jnp.where(last.done, last.end, jnp.nan)
