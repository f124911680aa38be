"""The functions of a distribution in x, defined for every x; and the map between x and the working axis."""

import math
from collections.abc import Callable

import jax.numpy as jnp

from burrjax.families.curve import to_axis
from burrjax.families.form import Form
from burrjax.families.law import Params, Side
from burrjax.numerics.arrays import Array, ArrayLike, Vector, floats
from burrjax.numerics.elementary import log, log1p

Evaluation = Callable[[Form, Vector, Array], Array]


def location_and_scale(family: Form, params: Params) -> tuple[ArrayLike, ArrayLike]:
    """Those that were added to the law."""
    return params["loc"] if "loc" in family.moves else 0.0, params["scale"] if "scale" in family.moves else 1.0


def onto_axis(family: Form, x: Array) -> Array:
    """y for each x, with ±inf beyond the ends of the axis."""
    frame = family.frame
    return to_axis(family.axis, x if frame is None else (x - frame[0]) / frame[1])


def off_axis(family: Form, y: Array) -> Array:
    frame, z = family.frame, family.axis.inverse(y)
    return z if frame is None else frame[0] + frame[1] * z


def log_axis_slope(family: Form, y: Array) -> Array:
    """log dy/dx, which turns a log-density in y into one in x."""
    frame, slope = family.frame, family.axis.log_slope(y)
    return slope if frame is None else slope - jnp.log(frame[1])


def logpdf(family: Form, theta: Vector, x: Array) -> Array:
    return _log_density(family, theta, x, family.curve(theta).logpdf)


def log_hazard(side: Side, family: Form, theta: Vector, x: Array) -> Array:
    return _log_density(family, theta, x, lambda y: family.curve(theta).log_hazard(side, y))


def log_tail(side: Side, family: Form, theta: Vector, x: Array) -> Array:
    y = onto_axis(family, x)
    value = family.curve(theta).log_tail(side, jnp.where(jnp.isinf(y), 0, y))
    return jnp.where(jnp.isinf(y), jnp.where((y < 0) == (side == "cdf"), -jnp.inf, 0), value)


def inverse_log_tail(side: Side, family: Form, theta: Vector, log_p: Array) -> Array:
    inside = (log_p < 0) & (log_p > -jnp.inf)
    x = off_axis(family, family.curve(theta).quantile(side, jnp.where(inside, log_p, -1)))
    low, high = support(family, theta)
    end = jnp.where((log_p < 0) == (side == "cdf"), low, high)
    return jnp.where(inside, x, jnp.where(log_p <= 0, end, jnp.nan))


def inverse_tail(side: Side, family: Form, theta: Vector, p: Array) -> Array:
    own = family.law.side
    inside = (p > 0) & (p < 1)
    safe = jnp.where(inside, p, 0.5)
    end = jnp.where((p == 0) == (side == own), -jnp.inf, 0)
    log_p = jnp.where(inside, log(safe) if side == own else log1p(-safe), end)
    return inverse_log_tail(own, family, theta, jnp.where((p >= 0) & (p <= 1), log_p, jnp.nan))


def support(family: Form, theta: Vector) -> tuple[Array, Array]:
    def end(edge: ArrayLike | None, unbounded: float) -> Array:
        if edge is not None:
            return off_axis(family, floats(edge))
        frame = family.frame
        return floats(unbounded if frame is None or math.isinf(unbounded) else frame[0] + frame[1] * unbounded)

    low, high = family.curve(theta).edges()
    return end(low, family.axis.low), end(high, family.axis.high)


def jumps(family: Form, theta: Vector) -> tuple[Array, ...]:
    """The values at which the density jumps inside the support. A family that has any has no moves."""
    law = family.law
    return tuple(off_axis(family, floats(y)) for y in law.jumps(family.all_params(theta))) if law.jumps else ()


def _log_density(family: Form, theta: Vector, x: Array, on_axis: Callable[[Array], Array]) -> Array:
    y = onto_axis(family, x)
    safe = jnp.where(jnp.isinf(y), 0, y)
    value = jnp.where(jnp.isinf(y), -jnp.inf, on_axis(safe) + log_axis_slope(family, safe))
    if family.law.origin is None or family.on_axis:
        return value
    params = family.all_params(theta)
    log_factor, exponent = family.law.origin(params)
    finite = log_factor - jnp.log(params.get("scale", 1.0))
    at_origin = jnp.where(exponent == 1, finite, jnp.where(exponent > 1, -jnp.inf, jnp.inf))
    return jnp.where(x == params.get("loc", 0.0), at_origin, value)
