"""Logarithms and exponentials that vectorise: XLA's CPU back end calls most of them one element at a time."""

import functools
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.polynomial import Chebyshev, Polynomial

from burrjax.compiling.elementwise import VECTOR_FORMS, elementwise
from burrjax.numerics.arrays import Array

LOG2 = math.log(2)
_LOG2_HIGH = math.ldexp(round(math.ldexp(LOG2, 32)), -32)  # its whole multiples are exact
_LOG2_LOW = float(Decimal(2).ln() - Decimal(_LOG2_HIGH))
_ROOT_HALF_BITS, _ONE_BITS, _WHOLE_BITS = np.array([math.sqrt(0.5), 1, 2.0**52]).view(np.uint64)
_FACTORS = 8  # multiplied together before one logarithm is taken


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Σ coefficients[j] x^j, by Horner's rule."""
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _economised(series: Sequence[float], low: float, high: float, terms: int) -> list[float]:
    """A power series cut to `terms` terms in Chebyshev's basis on [low, high], with its constant term kept."""
    rest = Polynomial(series[1:]).convert(domain=[low, high], kind=Chebyshev).truncate(terms - 1)
    return [series[0], *map(float, rest.convert(kind=Polynomial).coef)]


def _paired(coefficients: Sequence[float], x: Array) -> Array:
    """`polynomial` with its odd and even terms apart, so that the processor works on both at once."""
    square = x * x
    return coefficients[0] + x * (
        polynomial(coefficients[1::2], square) + x * polynomial(coefficients[2::2], square)
    )


_ATANH_SERIES = [2 / (2 * j + 1) for j in range(14)]
_ATANH = _economised(_ATANH_SERIES, 0, 0.0295, 8)
_EXPM1 = _economised([1 / math.factorial(j + 1) for j in range(18)], -0.347, 0.347, 12)


def _log_ratio(above: Array, below: Array) -> Array:
    """log((1 + s)/(1 − s)) to rounding, for s = above/below and |s| ≤ 0.172."""
    s = above * (1 / below)  # XLA ends a fused loop at a quotient of two arrays
    return s * (_paired(_ATANH, s * s) if s.dtype == jnp.float64 else polynomial(_ATANH_SERIES[:5], s * s))


def _split(x: Array) -> tuple[Array, Array]:
    """The power of two and the mantissa of a float64, with the mantissa in [√½, √2)."""
    bits = lax.bitcast_convert_type(x, jnp.uint64)
    # Unsigned, and converted by way of 2^52, as few processors shift or convert vectors of signed 64-bit words.
    biased = (bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> 52
    power = lax.bitcast_convert_type(biased | _WHOLE_BITS, x.dtype) - (2.0**52 + 1023)
    return power, lax.bitcast_convert_type(bits - (biased << 52) + _ONE_BITS, x.dtype)


def _with_log_edges(x: Array, regular: Array) -> Array:
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), regular, edge)


def _log(x: Array) -> Array:
    if x.dtype != jnp.float64:
        return jnp.log(x)
    power, mantissa = _split(x)
    return _with_log_edges(x, power * LOG2 + _log_ratio(mantissa - 1, mantissa + 1))


def log_near_one(x: Array, excess: Array) -> Array:
    """log x, in a form that vectorises, where `excess` is x − 1 before it was rounded."""
    if x.dtype != jnp.float64:
        return jnp.where((excess > -0.29) & (excess < 0.41), _log_ratio(excess, excess + 2), jnp.log(x))
    power, mantissa = _split(x)
    excess = jnp.where(power == 0, excess, mantissa - 1)
    return _with_log_edges(x, power * LOG2 + _log_ratio(excess, excess + 2))


def _log1p_unit(x: Array) -> Array:
    high = x > math.sqrt(2) - 1
    ratio = _log_ratio(jnp.where(high, x - 1, x), jnp.where(high, x + 3, x + 2))
    return jnp.where(high, ratio + LOG2, ratio)


def _total_log1p_unit(x: Array) -> Array:
    """Σ log(1 + x), with one logarithm for each few terms. Their product is kept less 1, so that none is lost."""
    length = len(x) // _FACTORS
    parts = jnp.split(x[: length * _FACTORS], _FACTORS)
    excess = functools.reduce(lambda total, part: total + part * (1 + total), parts)
    return jnp.sum(log1p(excess)) + (jnp.sum(log1p(x[length * _FACTORS :])) if len(x) % _FACTORS else 0)


def _reduced(x: Array) -> tuple[Array, Array]:
    """2^(n − 1) and 2(e^r − 1), where x = n log 2 + r. Halving the power lets it reach overflow."""
    x = jnp.where(x < -708.05, -708.6, jnp.where(x > 710, 710, x))
    n = lax.round(x * (1 / LOG2), lax.RoundingMethod.TO_NEAREST_EVEN)
    r = (x - n * _LOG2_HIGH) - n * _LOG2_LOW
    half = lax.bitcast_convert_type(lax.bitcast_convert_type(n + (2.0**52 + 1022), jnp.int64) << 52, x.dtype)
    return half, r * _paired([2 * term for term in _EXPM1], r)


def _exp(x: Array) -> Array:
    """Without the division in XLA's own exp."""
    if x.dtype != jnp.float64:
        return jnp.exp(x)
    half, rest = _reduced(x)
    return half * (rest + 2)


def _expm1(x: Array) -> Array:
    if x.dtype != jnp.float64:
        series = x * polynomial([1 / math.factorial(j + 1) for j in range(7)], x)
        return jnp.where(jnp.abs(x) < 0.35, series, jnp.exp(x) - 1)
    half, rest = _reduced(x)
    return jnp.where(x > 40, half * (rest + 2), half * rest + (2 * half - 1))


exp = elementwise("exp", jnp.exp, lambda _, value: value, _exp)
log = elementwise("log", jnp.log, lambda x, _: 1 / x, _log)
log1p = elementwise("log1p", jnp.log1p, lambda x, _: 1 / (1 + x), lambda x: log_near_one(1 + x, x))
log1p_unit = elementwise(
    "log1p_unit", jnp.log1p, lambda x, _: 1 / (1 + x), _log1p_unit, _total_log1p_unit
)  # 0 ≤ x ≤ 1
expm1 = elementwise("expm1", jnp.expm1, lambda x, _: exp(x), _expm1)
# These keep to a rounding or two, as any library's do, so they may stand in for JAX's in a user's code too.
VECTOR_FORMS.update(exp=exp, expm1=expm1, log=log, log1p=log1p)
