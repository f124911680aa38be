"""The few parameter-free laws G(u) from which the built-in families are made."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp

from burrjax.compiling.elementwise import Function
from burrjax.numerics.arrays import Array
from burrjax.numerics.elementary import LOG2, expm1, log, log1p, polynomial
from burrjax.numerics.normal import normal_inverse_log_sf, normal_log_hazard, normal_log_sf
from burrjax.numerics.special import (
    FAR,
    log1mexp,
    log1mexp_exp,
    log_expm1,
    log_minus_log1mexp,
    log_sigmoid,
    softplus,
)


@dataclass(frozen=True)
class Base:
    """Both log-tails, both log-hazards and both inverses, each accurate on the whole support."""

    logcdf: Function
    logsf: Function
    log_reversed_hazard: Function
    log_hazard: Function
    ilogcdf: Function
    ilogsf: Function

    def mirrored(self) -> "Base":
        return Base(
            logcdf=lambda u: self.logsf(-u),
            logsf=lambda u: self.logcdf(-u),
            log_reversed_hazard=lambda u: self.log_hazard(-u),
            log_hazard=lambda u: self.log_reversed_hazard(-u),
            ilogcdf=lambda lp: -self.ilogsf(lp),
            ilogsf=lambda lq: -self.ilogcdf(lq),
        )


def _from_density(logpdf: Function, logcdf: Function, logsf: Function, *inverses: Function) -> Base:
    return Base(logcdf, logsf, lambda u: logpdf(u) - logcdf(u), lambda u: logpdf(u) - logsf(u), *inverses)


def _by_halves(low: Array, value: Array, halfway: float, lower: Function, upper: Function) -> Array:
    """`lower` where `low` and `upper` elsewhere, each shielded from the other's arguments."""
    return jnp.where(low, lower(jnp.where(low, value, halfway)), upper(jnp.where(low, halfway, value)))


LOGISTIC = Base(
    logcdf=log_sigmoid,
    logsf=lambda u: -softplus(u),
    log_reversed_hazard=lambda u: -softplus(u),
    log_hazard=log_sigmoid,
    ilogcdf=lambda lp: -log_expm1(-lp),
    ilogsf=lambda lq: log_expm1(-lq),
)

GUMBEL = Base(
    logcdf=lambda u: -jnp.exp(-u),
    logsf=lambda u: log1mexp_exp(-u),
    log_reversed_hazard=jnp.negative,
    log_hazard=lambda u: (-u - log1mexp_exp(-u)) - jnp.exp(-u),
    ilogcdf=lambda lp: -log(-lp),
    ilogsf=lambda lq: -log_minus_log1mexp(lq),
)

NORMAL = Base(
    logcdf=lambda u: normal_log_sf(-u),
    logsf=normal_log_sf,
    log_reversed_hazard=lambda u: normal_log_hazard(-u),
    log_hazard=normal_log_hazard,
    ilogcdf=lambda lp: -normal_inverse_log_sf(lp),
    ilogsf=normal_inverse_log_sf,
)

# G = e^u, for u ≤ 0
REFLECTED_EXPONENTIAL = Base(
    logcdf=lambda u: u,
    logsf=lambda u: log1mexp(-u),
    log_reversed_hazard=jnp.zeros_like,
    log_hazard=lambda u: -log_expm1(-u),
    ilogcdf=lambda lp: lp,
    ilogsf=lambda lq: log1mexp(-lq),
)


def _log_of_nearly_linear(function: Function, log_x: Array) -> Array:
    """log function(x) from log x, for an odd function that is x + O(x³)."""
    far = log_x < FAR
    return jnp.where(far, log_x, log(function(jnp.exp(jnp.where(far, 0, log_x)))))


def _secant_logcdf(u: Array) -> Array:
    def lower(u: Array) -> Array:
        return math.log(2 / math.pi) + _log_of_nearly_linear(jnp.arctan, u)

    # The two forms differ by rounding, so they meet away from the median, where values crowd.
    return _by_halves(u < 0.25, u, 0, lower, lambda u: log1p(-2 / math.pi * jnp.arctan(jnp.exp(-u))))


def _secant_ilogcdf(lp: Array) -> Array:
    def lower(lp: Array) -> Array:
        return _log_of_nearly_linear(jnp.tan, lp + math.log(math.pi / 2))

    return _by_halves(lp < -LOG2, lp, -LOG2, lower, lambda lp: -lower(log1mexp(-lp)))


# G = (2/π) arctan e^u
HYPERBOLIC_SECANT = _from_density(
    lambda u: math.log(2 / math.pi) + (log_sigmoid(2 * u) - softplus(2 * u)) / 2,
    _secant_logcdf,
    lambda u: _secant_logcdf(-u),
    _secant_ilogcdf,
    lambda lq: -_secant_ilogcdf(lq),
)

_SINE_SERIES = [(-1) ** j * (2 * math.pi) ** (2 * j + 2) / math.factorial(2 * j + 3) for j in range(14)]
_SINC_SERIES = [(-1) ** j * math.pi ** (2 * j) / math.factorial(2 * j + 1) for j in range(11)]


@jax.jit  # so that a formula can be read from its name, and not from its series
def _cosine_log_tail(log_x: Array) -> Array:
    """log(x − sin(2πx)/2π) for x ≤ ½, by a series, since the two terms cancel near 0."""
    return 3 * log_x + log(polynomial(_SINE_SERIES, jnp.exp(2 * log_x)))


def _cosine_tail_inverse(log_tail: Array) -> Array:
    def newton(_: int, log_x: Array) -> Array:
        value, slope = jax.jvp(_cosine_log_tail, (log_x,), (jnp.ones_like(log_x),))
        return log_x - (value - log_tail) / slope

    return jax.lax.fori_loop(0, 6, newton, (log_tail - math.log(_SINE_SERIES[0])) / 3)


def _cosine_nearer_end(u: Array) -> Array:
    """The logarithm of the distance from x = e^u to 0 or 1, whichever is nearer."""
    return _by_halves(u < -LOG2, u, -LOG2, lambda u: u, lambda u: log(-expm1(u)))


def _cosine_tail(u: Array, smaller: Array) -> Array:
    tail = _cosine_log_tail(_cosine_nearer_end(u))
    return jnp.where(smaller, tail, log1mexp(-tail))


def _cosine_logpdf(u: Array) -> Array:
    near = _cosine_nearer_end(u)
    return math.log(2 * math.pi**2) + u + 2 * (near + log(polynomial(_SINC_SERIES, jnp.exp(2 * near))))


def _cosine_inverse(log_tail: Array, upper: bool) -> Array:
    small = log_tail < -LOG2
    near = _cosine_tail_inverse(_by_halves(small, log_tail, -LOG2, lambda t: t, lambda t: log1mexp(-t)))
    return jnp.where(small != upper, near, log1mexp(-near))


# G = x − sin(2πx)/2π with x = e^u, for u < 0
RAISED_COSINE = _from_density(
    _cosine_logpdf,
    lambda u: _cosine_tail(u, u < -LOG2),
    lambda u: _cosine_tail(u, u >= -LOG2),
    lambda lp: _cosine_inverse(lp, upper=False),
    lambda lq: _cosine_inverse(lq, upper=True),
)
