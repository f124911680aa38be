"""The local maxima of one family's likelihood."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.estimators.chart import Chart, Named
from burrjax.estimators.extent import Extent, extent_of
from burrjax.estimators.starts import near_closed_limit, starts, step_sizes
from burrjax.families import Family
from burrjax.families.curve import Curve
from burrjax.families.law import REAL
from burrjax.likelihood.placed import Placed
from burrjax.likelihood.soundness import is_sound
from burrjax.likelihood.weighted import axis_loglik, exact_units, has_power_profile, power_profile
from burrjax.numerics import lbfgs
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.bounded import maximise_bounded
from burrjax.numerics.linalg import factorise, restrict
from burrjax.numerics.newton import Ascent, Objective, Outcome, approach, first_of, maximise, select, tolerances
from burrjax.numerics.special import unconstrain

_MODERATE_STEPS = 6  # a climb that ends within so many large steps of its start has not run off


class End(enum.IntEnum):
    """How a climb ended."""

    PEAK = 0
    WALL = 1  # the likelihood grows without bound as an edge of the support nears the data
    RIDGE = 2  # on a level ridge, at moderate parameters
    ADRIFT = 3  # on its way to infinity
    STUCK = 4
    UNSOUND = 5  # where the derivatives of a user's law disagree with its values


class Climb(NamedTuple):
    """The end of a climb. `cov` means something only at a peak."""

    end: Array
    theta: Array
    cov: Array
    loglik: Array  # on the working axis

    @property
    def found(self) -> Array:
        return self.end == int(End.PEAK)


class _Seen(NamedTuple):
    """The objective's by-products."""

    free: Array  # the unconstrained parameters, a profiled power included
    room: Array  # between the data and a moving open edge, over the least that counts as any


def climb_from(family: Family, data: Placed, theta: Array, *, active: Array = True, polish: int = 1) -> Climb:
    """The one climb that starts at `theta`, for refits near a known answer. It knows nothing of edges."""
    profiled = has_power_profile(family, data)
    moving = [i for i, name in enumerate(family.names) if not (profiled and name == family._law.power)]
    origin = family._unconstrain(floats(theta))
    sizes = parameter_step_sizes(family, floats(theta))

    def params(x: Array) -> Named:
        steps = [x[moving.index(i)] * sizes[i] if i in moving else -origin[i] for i in range(len(origin))]
        return family._params(family._constrain(origin + jnp.stack(steps) if steps else origin))

    objective = _objective(family, data, profiled, params, None)
    ascent = maximise(objective, approach(objective, jnp.zeros(len(moving)), active), active=active, polish=polish)
    return _conclude(family, data, profiled, ascent, None)


def parameter_step_sizes(family: Family, theta: Array) -> Array:
    """The size of a large step in each unconstrained parameter."""
    real = np.array([family._ranges[name] == REAL for name in family.names], bool)
    if not real.any():
        return jnp.ones_like(theta)
    points = family._curve(theta).quantile("cdf", jnp.log(floats(np.array([0.25, 0.5, 0.75]))))

    def log_odds(z: Array) -> Array:
        curve = family._curve(family._constrain(z))
        return curve.log_tail("cdf", points) - curve.log_tail("sf", points)

    return step_sizes(log_odds, family._unconstrain(theta), real)


def climbs(
    family: Family,
    data: Placed,
    *,
    floor: Array = -jnp.inf,
    limit_edge: Array | None = None,
    active: Array = True,
    fallback: bool = False,
    polish: int = 1,
) -> Climb:
    """A climb from each start, stacked.

    One that runs toward a limiting law, and is still below that law's likelihood `floor`, is cut short.
    `limit_edge` is where a limit with an edge puts that, on the working axis; one more climb starts near it.
    With `fallback`, L-BFGS takes up the highest climb if Newton's method got stuck on it.
    """
    extent = extent_of(data)
    chart = Chart(family, extent, has_power_profile(family, data))
    closed = chart.closed_index
    log_units = jnp.log1p(extent.units)

    def hopeless(x: Array, result: tuple[Array, _Seen]) -> Array:
        value, seen = result
        stop = (seen.room < 1) | (extent.degenerate & (jnp.max(abs(x), initial=0) > 12))
        if chart.power and family._limits:
            log_power = seen.free[family.names.index(chart.power)]
            huge = (log_power > 8 + log_units / 2) & chart.power_has_no_units
            stop |= (value < floor) & (huge | (log_power < -4 - log_units))
        return stop

    def run(highest: Any, start: Any) -> tuple[Any, Climb]:
        origin, sizes, rescue = select(start[2], (highest[0], highest[1], True), start) if fallback else start
        objective = _objective(family, data, chart.profiled, lambda x: chart.params(origin + sizes * x), extent)
        x, going = jnp.zeros_like(origin), active
        if fallback:
            going = active & (~rescue | (highest[3] == int(End.STUCK)))
            x = lbfgs.climb(lambda x: objective(x)[0], x, active=going & rescue)
        if closed is None:
            ascent = maximise(objective, x, active=going, abandon=hopeless, polish=polish)
        else:
            ascent = maximise_bounded(objective, x, closed, active=going)
        climb = _conclude(family, data, chart.profiled, ascent, closed)
        if family._law.written:
            climb = _doubted(climb, ascent, data, lambda x: chart.curve(origin + sizes * x))
        reached = (origin + sizes * ascent.x, sizes, climb.loglik, climb.end)
        return select(climb.loglik > highest[2], reached, highest) if fallback else highest, climb

    origins, sizes = starts(chart, [] if limit_edge is None else near_closed_limit(chart, edge=limit_edge))
    fallback = fallback and closed is None and bool(chart.names)
    if closed is not None:
        origins = origins.at[:, closed].set(0)
    if len(origins) == 1 and not fallback:
        return jax.tree.map(lambda leaf: leaf[None], run(None, (origins[0], sizes[0], False))[1])
    order = np.append(np.arange(len(origins)), [0] * fallback).astype(int)
    nothing = (origins[0], sizes[0], floats(-jnp.inf), jnp.int32(int(End.ADRIFT)))
    return lax.scan(run, nothing, (origins[order], sizes[order], np.arange(len(order)) == len(origins)))[1]


def _objective(
    family: Family, data: Placed, profiled: bool, params_at: Callable[[Array], Named], extent: Extent | None
) -> Objective:
    law = family._law

    def objective(x: Array) -> tuple[Array, _Seen]:
        params = params_at(x)
        free = {name: unconstrain(params[name], *family._ranges[name]) for name in family.names}
        if profiled:
            curve = Curve(law, {**params, str(law.power): floats(1.0)}, family._motion)
            value, free[str(law.power)] = power_profile(curve, data)
        else:
            curve = Curve(law, params, family._motion)
            value = axis_loglik(curve, data)
        room = _room(family, curve, extent) if extent is not None and family.edge_names else floats(jnp.inf)
        return value, _Seen(jnp.stack(list(free.values())) if free else x, lax.stop_gradient(room))

    return objective


def _room(family: Family, curve: Curve, extent: Extent) -> Array:
    low, high = curve.edges()
    room = floats(jnp.inf)
    eps = jnp.finfo(room.dtype).eps
    unit = extent.spread
    if family._motion == "affine" and "scale" not in family.names:
        unit = jnp.minimum(unit, curve.params.get("scale", 1.0))
    for end, edge, datum in (("low", low, extent.low), ("high", high, extent.high)):
        if edge is not None and curve.law.closed != end:
            room = jnp.minimum(room, abs(datum - edge) / (eps**0.58 * unit + 64 * eps * abs(datum)))
    return room


def _conclude(family: Family, data: Placed, profiled: bool, ascent: Ascent, closed: int | None) -> Climb:
    (value, seen), (gradient, slopes), (hessian, _) = ascent.at_x
    curvature, jacobian = -hessian, slopes.free
    if closed is not None:
        others = np.arange(len(gradient)) != closed
        curvature, gradient = restrict(curvature, others), jnp.where(others, gradient, 0)
        jacobian = jnp.where(others[:, None], jacobian, 0)
    factors = factorise(curvature)
    peak = ascent.outcome == int(Outcome.PEAK)
    free = seen.free + jnp.sum(jnp.where(peak, ascent.step, 0)[:, None] * jacobian, axis=0)
    spread = jnp.sum(
        factors.inverse()[:, :, None, None] * jacobian[:, None, :, None] * jacobian[None, :, None, :], (0, 1)
    )
    if profiled:
        # Given the rest, log k has variance 1/m, whatever the data.
        is_power = floats(np.array([name == family._law.power for name in family.names]))
        spread += jnp.diag(is_power) / exact_units(data)
    theta, slope = jax.jvp(family._constrain, (free,), (jnp.ones_like(free),))

    # Against an edge, a likelihood that has stopped growing has its maximum there.
    at_edge = seen.room < 100
    level = jnp.max(abs(gradient), initial=0) < tolerances(value.dtype).step * (1 + abs(value))
    peak |= at_edge & level & (factors.least > 0)
    flat = ascent.outcome == int(Outcome.FLAT)
    end = first_of(
        (peak & jnp.all(jnp.isfinite(theta)), End.PEAK),
        (at_edge & jnp.isfinite(value), End.WALL),
        (flat & _is_moderate(ascent), End.RIDGE),
        (ascent.outcome == int(Outcome.STUCK), End.STUCK),
        otherwise=End.ADRIFT,
    )
    return Climb(end, theta, spread * slope[:, None] * slope[None, :], ascent.value)


def _is_moderate(ascent: Ascent) -> Array:
    return jnp.max(abs(ascent.x), initial=0) < _MODERATE_STEPS


def _doubted(climb: Climb, ascent: Ascent, data: Placed, curve_at: Callable[[Array], Curve]) -> Climb:
    """The climb, marked if its end rests on unsound derivatives. One that ran off claims nothing."""
    claims = jnp.isfinite(climb.loglik) & (climb.end != int(End.WALL)) & (climb.found | _is_moderate(ascent))
    unsound = claims & ~is_sound(curve_at, data, ascent.x, ascent.at_x.hessian[0])
    return climb._replace(end=jnp.where(unsound, jnp.int32(int(End.UNSOUND)), climb.end))
