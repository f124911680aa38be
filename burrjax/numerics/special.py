"""Special functions whose values and derivatives stay finite and accurate in both tails."""

import math

import jax
import jax.numpy as jnp

from burrjax.compiling.elementwise import Function, elementwise
from burrjax.numerics.arrays import Array
from burrjax.numerics.elementary import LOG2, exp, expm1, log, log1p, log1p_unit, log_near_one

# Below e^FAR, the first two terms of a series in that quantity are exact to rounding.
FAR = -25.0
_LOG_VANISHING = 3.6  # beyond this w, exp(−e^w) is below rounding
_MOST_CANCELLED = 0.7  # of the digits


def _logistic(u: Array, larger: Array) -> Array:
    small = exp(-jnp.abs(u))
    return jnp.where(larger, 1, small) * (1 / (1 + small))


def _softplus_less_ramp(u: Array) -> Array:
    return log1p_unit(exp(-jnp.abs(u)))


# The mirrored forms take the same argument, so that the compiler shares their exponential.
sigmoid: Function = elementwise("sigmoid", lambda u: _logistic(u, u > 0), lambda u, p: p * sigmoid_of_minus(u))
sigmoid_of_minus: Function = elementwise(
    "sigmoid_of_minus", lambda u: _logistic(u, u < 0), lambda u, q: -(sigmoid(u) * q)
)
softplus = elementwise("softplus", lambda u: jnp.maximum(u, 0) + _softplus_less_ramp(u), lambda u, _: sigmoid(u))
log_sigmoid = elementwise(
    "log_sigmoid", lambda u: jnp.minimum(u, 0) - _softplus_less_ramp(u), lambda u, _: sigmoid_of_minus(u)
)

_over_expm1 = elementwise("over_expm1", lambda t: exp(-t) * (1 / jnp.abs(expm1(-t))), lambda _, r: -r * (1 + r))

# log(1 − e^−t) and log(e^t − 1), for t ≥ 0
log1mexp = elementwise(
    "log1mexp",
    lambda t: jnp.where(t < LOG2, log(-expm1(-t)), log1p(-jnp.exp(-t))),
    lambda t, _: _over_expm1(t),
    lambda t: log_near_one(-expm1(-t), -exp(-t)),
)
log_expm1 = elementwise("log_expm1", lambda t: jnp.where(t > 40, t, log(expm1(t))), lambda t, _: 1 + _over_expm1(t))


def unless_cancelled(value: Array, largest_term: Array) -> Array:
    """A sum, or NaN if its largest term leaves it only a few digits."""
    most = jnp.finfo(value.dtype).eps ** -_MOST_CANCELLED * (1 + jnp.abs(value))
    return jnp.where(jnp.abs(largest_term) > most, jnp.nan, value)


def _capped_exp(w: Array) -> Array:
    """e^w, held below overflow, so that a factor of zero still cancels it."""
    return jnp.exp(jnp.minimum(w, math.log(jnp.finfo(w.dtype).max) - 10))


# log(1 − exp(−e^w)): the other tail, given the logarithm of a cumulative hazard
log1mexp_exp = elementwise(
    "log1mexp_exp",
    lambda w: jnp.where(w < FAR, w - exp(w) / 2, log1mexp(exp(w))),
    lambda w, value: jnp.exp((w - value) - _capped_exp(w)),
)

# log(−log(1 − e^l)), its inverse
log_minus_log1mexp = elementwise(
    "log_minus_log1mexp",
    lambda lq: jnp.where(lq < FAR, lq + jnp.exp(lq) / 2, log(-log1mexp(-lq))),
    lambda lq, value: jnp.exp((lq - value) + jnp.exp(value)),
)

log_softplus = elementwise(
    "log_softplus",
    lambda u: jnp.where(u < FAR, u - jnp.exp(u) / 2, log(softplus(u))),
    lambda u, value: jnp.exp(log_sigmoid(u) - value),
)


def _other_log_log(w: Array) -> Array:
    small = w < 0
    near = log(-log1mexp_exp(jnp.where(small, w, 0)))
    return jnp.where(small, near, log_minus_log1mexp(-exp(jnp.where(small, 0, w))))


def other_log_log_slope(w: Array, value: Array) -> Array:
    """log |slope|, which is (w − e^w) − (value − e^value). For a large w the two largest terms cancel."""
    far = w > _LOG_VANISHING
    near, there = jnp.where(far, 0, w), jnp.where(far, 0, value)
    return jnp.where(far, w, (near + exp(there)) - (there + exp(near)))


# log(−log q) from w = log(−log p), where p + q = 1. It is its own inverse.
other_log_log = elementwise("other_log_log", _other_log_log, lambda w, value: -exp(other_log_log_slope(w, value)))


@jax.jit  # so that a formula can be read from its name
def log_expm1_exp(w: Array) -> Array:
    """log(exp(e^w) − 1), the inverse of `log_softplus`."""
    return jnp.exp(w) + log1mexp_exp(w)


def constrain(z: Array, low: float, high: float) -> Array:
    """Map the real line onto (low, high), either of which may be infinite."""
    if math.isinf(low):
        return z if math.isinf(high) else high - jnp.exp(-z)
    return low + jnp.exp(z) if math.isinf(high) else low + (high - low) * sigmoid(z)


def unconstrain(x: Array, low: float, high: float) -> Array:
    """The inverse of `constrain`."""
    if math.isinf(low):
        return x if math.isinf(high) else -jnp.log(high - x)
    return jnp.log(x - low) if math.isinf(high) else jnp.log(x - low) - jnp.log(high - x)
