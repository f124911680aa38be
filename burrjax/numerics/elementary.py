"""log, log1p and expm1 that vectorise: in float64, XLA's CPU back end calls them one element at a time."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.numerics.arrays import Array
from burrjax.numerics.elementwise import elementwise

LOG2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Σ coefficients[j] x^j, by Horner's rule."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _log_ratio(s: Array) -> Array:
    """log((1 + s)/(1 − s)) to rounding, for |s| ≤ 0.172."""
    terms = 10 if s.dtype == jnp.float64 else 5
    return s * polynomial([2 / (2 * j + 1) for j in range(terms)], s * s)


def _split(x: Array) -> tuple[Array, Array]:
    """The power of two and the mantissa of a float64, with the mantissa in [√½, √2)."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    return power.astype(x.dtype), lax.bitcast_convert_type(bits - (power << 52), x.dtype)


def _with_log_edges(x: Array, regular: Array) -> Array:
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), regular, edge)


def _log(x: Array) -> Array:
    if x.dtype != jnp.float64:
        return jnp.log(x)
    power, mantissa = _split(x)
    return _with_log_edges(x, power * LOG2 + _log_ratio((mantissa - 1) / (mantissa + 1)))


def _log1p(x: Array) -> Array:
    if x.dtype != jnp.float64:
        return jnp.log1p(x)
    power, mantissa = _split(1 + x)
    excess = jnp.where(power == 0, x, mantissa - 1)
    return _with_log_edges(1 + x, power * LOG2 + _log_ratio(excess / (excess + 2)))


def _log1p_unit(x: Array) -> Array:
    high = x > math.sqrt(2) - 1
    ratio = _log_ratio(jnp.where(high, x - 1, x) / jnp.where(high, x + 3, x + 2))
    return jnp.where(high, ratio + LOG2, ratio)


def _expm1(x: Array) -> Array:
    terms = 13 if x.dtype == jnp.float64 else 7
    series = x * polynomial([1 / math.factorial(j + 1) for j in range(terms)], x)
    return jnp.where(abs(x) < 0.35, series, jnp.exp(x) - 1)


log = elementwise("log", jnp.log, lambda x, _: 1 / x, _log)
log1p = elementwise("log1p", jnp.log1p, lambda x, _: 1 / (1 + x), _log1p)
log1p_unit = elementwise("log1p_unit", jnp.log1p, lambda x, _: 1 / (1 + x), _log1p_unit)  # 0 ≤ x ≤ 1
expm1 = elementwise("expm1", jnp.expm1, lambda x, _: jnp.exp(x), _expm1)
