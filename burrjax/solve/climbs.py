"""The local maxima of a likelihood, and where the climbs that find none end."""

import enum
import functools
import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families.coordinates import Layout
from burrjax.families.linear import Linear
from burrjax.likelihood.weighted import exact_units
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.agreement import expansion_agrees
from burrjax.numerics.arrays import Array, ArrayLike, Flag, floats, highest_row, namespace, row_at
from burrjax.numerics.linalg import factorise, product, restrict
from burrjax.numerics.newton import (
    LONG_STEP,
    Ascent,
    Outcome,
    approach,
    first_of,
    is_at_break,
    maximise,
    tolerances,
)
from burrjax.solve.degeneracy import is_piled_up
from burrjax.solve.plan import SAME_HEIGHT, Plan, Reached, Start
from burrjax.solve.search import LEVEL_GAIN, Search, is_far

_LEFT_TO_GAIN = 1e-4  # a climb that stopped far out with no more in prospect has all but reached its supremum
_SADDLE = 1e-4  # level ground that curves upward by more than this leads higher
_AT_EDGE = 100  # times the least gap


class End(enum.IntEnum):
    """How a climb ended."""

    UNUSED = 0
    PEAK = 1
    SINGULAR = 2  # the likelihood grows without bound as an edge of the support nears the data
    PILED_UP = 3  # or as the law, or a part of it, shrinks onto one value
    FLAT = 4  # on level ground, at moderate parameters
    DIVERGED = 5  # on its way to infinity
    STUCK = 6
    UNSOUND = 7  # where the derivatives of a user's law disagree with its values
    LEVELLED = 8  # on its way to infinity, with next to nothing left to gain
    EXTRAPOLATED = 9  # on a ridge that overflows; its height is that ridge's supremum
    ENDLESS = 10  # on such a ridge, whose gains do not shrink


INFINITE = (End.SINGULAR, End.PILED_UP)  # by convention, such a climb is no answer


def is_among(code: Array, *members: int) -> Array:
    return functools.reduce(operator.or_, (code == int(member) for member in members))


class Climb(NamedTuple):
    """The end of a climb. Off a peak, `cov` is huge along whatever the data leave loose; on a kink it is NaN."""

    end: Array
    theta: Array
    cov: Array
    loglik: Array  # on the working axis
    drift: Array  # on a run, the way that the unconstrained parameters go
    z: Array  # in the search's coordinates
    variance: Array  # the largest of those coordinates'

    def ended(self, *ends: End) -> Array:
        return is_among(self.end, *ends)

    @property
    def found(self) -> Array:
        return self.end == int(End.PEAK)

    def highest(self, eligible: Array) -> "Climb":
        """Of stacked climbs, the highest that is eligible; if none is, any."""
        return highest_row(self, namespace(self, eligible).where(eligible, self.loglik, -np.inf))


def climb_from(
    likelihood: Likelihood, theta: Array, *, active: Flag = True, polish: int = 1, approaches: bool = True
) -> Climb:
    """The one climb that starts at `theta`. If it `approaches`, its first steps are cheap, and need not rise."""
    layout = Layout(dict.fromkeys(likelihood.parts), likelihood.mean_row, likelihood.has_power_profile)  # type: ignore[arg-type]
    search = Search(likelihood, Linear(likelihood.model, layout, floats(theta)))
    origin = search.coordinates.starts()[0]
    start = approach(search.objective, origin, active) if approaches else origin
    return _conclude(search, maximise(search.objective, start, active=active, polish=polish), origin)


def climbs(
    search: Search, plan: Plan, *, floor: ArrayLike = -jnp.inf, active: Flag = True, polish: int = 1
) -> Climb:
    """The plan's free climbs, stacked. One that runs toward a limit, and cannot beat `floor`, is cut short."""
    bounded = search.coordinates.closed_index is not None
    wary = search.explores and search.breaks is None  # a jump gains more than any slope explains

    def climb(start: Start) -> tuple[Reached, Any]:
        hopeless = functools.partial(search.is_hopeless, start=start, floor=floor)
        ascent = search.ascend(start, hopeless, bounded=bounded, polish=polish, wary=wary)
        found = _conclude(search, ascent, start.origin)
        left = jnp.sum(ascent.at_x.gradient[0] * ascent.step)
        is_level = found.ended(End.FLAT, End.LEVELLED) & (left < LEVEL_GAIN)
        settled = found.found | jnp.where(start.enough > 0, left < start.enough, is_level)
        if search.explores:
            is_spike = is_piled_up(search.likelihood, found.theta, still_rising=True)
            piled_up = is_spike & ~settled & ~found.ended(End.SINGULAR)
            found = found._replace(end=jnp.where(piled_up, jnp.int32(int(End.PILED_UP)), found.end))
        counts = ~found.ended(*INFINITE)
        reached = Reached(ascent.x, jnp.where(counts, found.loglik, -jnp.inf), found.found, counts & settled)
        return reached, (found, ascent.at_x.hessian[0], is_far(ascent.x - start.origin))

    (ends, hessians, far), supremum = plan.run(climb, active, value=lambda z: search.objective(z)[0])
    if search.likelihood.model.is_doubted:
        # The verdict rests on the highest end alone.
        top = jnp.argmax(jnp.where(ends.ended(*INFINITE) | jnp.isnan(ends.loglik), -jnp.inf, ends.loglik))
        sound = _is_sound(search, *row_at((ends, hessians, far), top))
        doubted = ~sound & (ends.loglik > ends.loglik[top] - SAME_HEIGHT) & ~ends.ended(*INFINITE)
        ends = ends._replace(end=jnp.where(doubted, jnp.int32(int(End.UNSOUND)), ends.end))
    if not plan.follows_ridge:
        return ends
    on_ridge = jnp.where(
        ends.ended(End.DIVERGED, End.STUCK, End.LEVELLED), jnp.nan_to_num(ends.loglik, nan=-jnp.inf), -jnp.inf
    )
    extended = (jnp.arange(len(on_ridge)) == jnp.argmax(on_ridge)) & (supremum > on_ridge - _LEFT_TO_GAIN)
    end = first_of((jnp.isinf(supremum), End.ENDLESS), otherwise=End.EXTRAPOLATED)
    return ends._replace(
        end=jnp.where(extended, end, ends.end),
        loglik=jnp.where(extended & jnp.isfinite(supremum), jnp.maximum(supremum, on_ridge), ends.loglik),
    )


def _conclude(search: Search, ascent: Ascent, origin: Array) -> Climb:
    model, coordinates, gone = search.likelihood.model, search.coordinates, ascent.x - origin
    (value, seen), (gradient, slopes), (hessian, _) = ascent.at_x
    curvature, jacobian = -hessian, slopes.free
    if coordinates.closed_index is not None:
        others = np.arange(len(gradient)) != coordinates.closed_index
        curvature, gradient = restrict(curvature, others), jnp.where(others, gradient, 0)
        jacobian = jnp.where(others[:, None], jacobian, 0)
    inverse = (factors := factorise(curvature)).inverse()
    peak, step = ascent.outcome == int(Outcome.PEAK), product(ascent.step, jacobian)
    free = seen.free + jnp.where(peak, step, 0)
    spread = product(jacobian.T, product(inverse, jacobian))
    if coordinates.power_index is not None:
        # Given the rest, log k has variance 1/m, whatever the data.
        is_power = floats(np.arange(len(free)) == coordinates.power_index)
        spread += jnp.diag(is_power) / exact_units(search.likelihood.only)
    if search.breaks is not None and coordinates.closed_index is None:
        spread = jnp.where(peak & is_at_break(ascent, np.ones(len(gone), bool)), jnp.nan, spread)
    theta, slope = jax.jvp(model.constrain, (free,), (jnp.ones_like(free),))

    # Against an edge, a likelihood that has stopped growing has its maximum there.
    at_edge = seen.gap < _AT_EDGE
    level = jnp.max(abs(gradient), initial=0) < tolerances(value.dtype).step * (1 + abs(value))
    peak |= at_edge & level & (factors.least > 0)
    far, finite = is_far(gone), jnp.all(jnp.isfinite(theta))
    end = first_of(
        (peak & finite, End.PEAK),
        (at_edge & jnp.isfinite(value), End.SINGULAR),
        ((ascent.outcome == int(Outcome.FLAT)) & ~far & (factors.least > -_SADDLE), End.FLAT),
        (far & finite & jnp.isfinite(value) & (jnp.sum(gradient * ascent.step) < _LEFT_TO_GAIN), End.LEVELLED),
        ((ascent.outcome == int(Outcome.STUCK)) | (ascent.outcome == int(Outcome.FLAT)), End.STUCK),
        otherwise=End.DIVERGED,
    )
    # Along a ridge, Newton's step points the way until rounding swamps it. So does H⁻¹ times the way gone, in which
    # the direction of least curvature dominates.
    flattest = product(factors.solve(gone), jacobian)
    flattest /= jnp.max(jnp.abs(flattest), initial=0)
    long_step = jnp.where(jnp.max(jnp.abs(ascent.step), initial=0) > LONG_STEP, step, 0)
    drift = jnp.where(jnp.abs(long_step) > jnp.abs(flattest), long_step, flattest)
    z = ascent.x + jnp.where(ascent.outcome == int(Outcome.PEAK), ascent.step, 0)
    cov = spread * slope[:, None] * slope[None, :]
    return Climb(end, theta, cov, ascent.value, drift, z, variance=jnp.max(jnp.diag(inverse), initial=0))


def _is_sound(search: Search, climb: Climb, hessian: Array, far: Array) -> Array:
    """Whether the derivatives at a climb's end agree with the values. Far out, only the height counts."""
    likelihood, theta = search.likelihood, search.coordinates.theta
    local = jnp.where(climb.found, ~jnp.isnan(climb.cov).any(), ~far & ~climb.ended(End.FLAT))
    claims = jnp.isfinite(climb.loglik) & (climb.ended(End.PEAK, End.LEVELLED) | ~far)
    agrees = expansion_agrees(lambda z: search.objective(z)[0], climb.z, hessian)
    return ~claims | (likelihood.density_is_sound(theta(climb.z)) & (agrees | ~local))
