"""The functions of a distribution in x, defined for every x, the ends of the support included."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import jax.numpy as jnp

from burrjax.families.law import Side
from burrjax.families.placement import log_axis_slope, off_axis, onto_axis
from burrjax.numerics.arrays import Array
from burrjax.numerics.elementary import log, log1p

if TYPE_CHECKING:
    from burrjax.families.family import Family

Evaluation = Callable[["Family", Array, Array], Array]


def logpdf(family: "Family", theta: Array, x: Array) -> Array:
    return _log_density(family, theta, x, family._curve(theta).logpdf)


def log_hazard(side: Side, family: "Family", theta: Array, x: Array) -> Array:
    return _log_density(family, theta, x, lambda y: family._curve(theta).log_hazard(side, y))


def log_tail(side: Side, family: "Family", theta: Array, x: Array) -> Array:
    y = onto_axis(family, x)
    value = family._curve(theta).log_tail(side, jnp.where(jnp.isinf(y), 0, y))
    return jnp.where(jnp.isinf(y), jnp.where((y < 0) == (side == "cdf"), -jnp.inf, 0), value)


def inverse_log_tail(side: Side, family: "Family", theta: Array, log_p: Array) -> Array:
    inside = (log_p < 0) & (log_p > -jnp.inf)
    x = off_axis(family, family._curve(theta).quantile(side, jnp.where(inside, log_p, -1)))
    low, high = support(family, theta)
    end = jnp.where((log_p < 0) == (side == "cdf"), low, high)
    return jnp.where(inside, x, jnp.where(log_p <= 0, end, jnp.nan))


def inverse_tail(side: Side, family: "Family", theta: Array, p: Array) -> Array:
    own = family._law.side
    inside = (p > 0) & (p < 1)
    safe = jnp.where(inside, p, 0.5)
    end = jnp.where((p == 0) == (side == own), -jnp.inf, 0)
    log_p = jnp.where(inside, log(safe) if side == own else log1p(-safe), end)
    return inverse_log_tail(own, family, theta, jnp.where((p >= 0) & (p <= 1), log_p, jnp.nan))


def support(family: "Family", theta: Array) -> tuple[Array, Array]:
    def end(edge: Array | None, unbounded: float) -> Array:
        if edge is not None:
            return off_axis(family, edge)
        frame = family._frame
        return unbounded if frame is None or math.isinf(unbounded) else frame[0] + frame[1] * unbounded

    low, high = family._curve(theta).edges()
    return end(low, family._axis.low), end(high, family._axis.high)


def _log_density(family: "Family", theta: Array, x: Array, on_axis: Callable[[Array], Array]) -> Array:
    y = onto_axis(family, x)
    safe = jnp.where(jnp.isinf(y), 0, y)
    value = jnp.where(jnp.isinf(y), -jnp.inf, on_axis(safe) + log_axis_slope(family, safe))
    if family._law.origin is None or family._on_axis:
        return value
    params = family._params(theta)
    log_factor, exponent = family._law.origin(params)
    finite = log_factor - jnp.log(params.get("scale", 1.0))
    at_origin = jnp.where(exponent == 1, finite, jnp.where(exponent > 1, -jnp.inf, jnp.inf))
    return jnp.where(x == params.get("loc", 0.0), at_origin, value)
