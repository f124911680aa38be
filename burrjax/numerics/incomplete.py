"""The regularised incomplete gamma and beta functions in logs, and their inverses.

The logarithm of a gamma variable, and the logit of a beta variable, have log-concave densities. So the tail that
leads away from the mode is the integral of a falling function with one scale, and one fixed rule takes it at any
shape. Near the origin that fails for small shapes, and the rule takes the departure from a power of x instead.
There is no loop, and derivatives of every order pass through the rule with its nodes held still.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.numerics.arrays import Array, broadcasting
from burrjax.numerics.elementary import LOG2, exp, expm1, log, log1p
from burrjax.numerics.gamma import log_beta_peak, log_gamma_peak, log_rising
from burrjax.numerics.roots import increasing_root
from burrjax.numerics.special import log1mexp, log_sigmoid

_DEPTH = 40.0  # an integrand is followed until it has fallen by e^−40
_NEAR = 2.0  # x (or bx) below which the tail is nearly a power; the departure then cancels under two digits
_ORDER = 32
_CROWDING = 2.0  # of the nodes toward the start, where the integrand is most curved


@functools.cache
def _rule(dtype: np.dtype) -> np.ndarray:
    """Gauss and Legendre's nodes and weights on (0, 1), stretched exponentially."""
    nodes, weights = np.polynomial.legendre.leggauss(_ORDER)
    stretched, whole = _CROWDING * (nodes + 1) / 2, math.expm1(_CROWDING)
    return np.array([np.expm1(stretched) / whole, weights * np.exp(stretched) * _CROWDING / (2 * whole)], dtype)


class Tails(NamedTuple):
    """Logarithms of both tails, and of the density over each. The density is that of log x, or of logit x."""

    lower: Array
    upper: Array
    reversed_hazard: Array
    hazard: Array


@broadcasting
def log_gamma_density(a: Array, log_x: Array) -> Array:
    """The log-density of the logarithm of a gamma variable."""
    return log_gamma_peak(a) - _deviance(a, log_x - log(a))


@broadcasting
def log_beta_density(a: Array, b: Array, log_x: Array, log_1mx: Array) -> Array:
    """The log-density of the logit of a beta variable."""
    return log_beta_peak(a, b) - _deviance(a, log_x + log1p(b / a)) - _deviance(b, log_1mx + log1p(a / b))


@broadcasting
def gamma_tails(a: Array, log_x: Array) -> Tails:
    overflow = math.log(jnp.finfo(a.dtype).max) - 1
    under, over = log_x == -jnp.inf, log_x > overflow + jnp.minimum(log(lax.stop_gradient(a)), 0)
    log_x = jnp.where(under | over, 0, log_x)
    x = exp(log_x)
    near = x < _NEAR
    small, large = jnp.where(near, x, 0), jnp.where(near, _NEAR, x)
    by_power = a * log_x - log_rising(1.0, a) + _log_departure(a, lambda u: -small[..., None] * u)
    ratio = _log_mills_ratio(lambda t, a, x: a * t - x * expm1(t), (a, large), a - large, large)
    tails = _completed(log_gamma_density(a, log_x), near, by_power, ratio, near | (large < a))
    return _with_ends(tails, under, over)


@broadcasting
def beta_tails(a: Array, b: Array, log_x: Array, log_1mx: Array) -> Tails:
    under, over = log_x == -jnp.inf, log_1mx == -jnp.inf
    log_x, log_1mx = (jnp.where(under | over, -LOG2, each) for each in (log_x, log_1mx))
    density = log_beta_density(a, b, log_x, log_1mx)

    # I_x(a, b) = 1 − I_(1 − x)(b, a), so x ≤ ½ will do. Functions of the shapes alone come first, being cheap.
    a, b = jnp.broadcast_arrays(a, b)
    one = jnp.ones_like(a)
    rising = log_rising(jnp.stack([b, one, a, one]), jnp.stack([a, a, b, b]))
    swapped = log_x > log_1mx
    constant = jnp.where(swapped, rising[2] - rising[3], rising[0] - rising[1])
    a, b, log_x = jnp.where(swapped, b, a), jnp.where(swapped, a, b), jnp.where(swapped, log_1mx, log_x)

    x = exp(log_x)
    near = b * x < _NEAR
    small = jnp.where(near, x, 0)
    by_power = a * log_x + constant + _log_departure(a, lambda u: (b - 1)[..., None] * log1p(-small[..., None] * u))
    x, total = jnp.where(near, 0.5, x), a + jnp.where(near, 2 * _NEAR, b)
    slope = a - total * x
    ratio = _log_mills_ratio(
        lambda t, a, total, x: a * t - total * log1p(x * expm1(t)), (a, total, x), slope, total * x * (1 - x)
    )
    return _with_ends(_completed(density, near, by_power, ratio, (near | (slope > 0)) != swapped), under, over)


def log_gamma_tails(a: Array, log_x: Array) -> tuple[Array, Array]:
    """log P(a, x) and log Q(a, x)."""
    return gamma_tails(a, log_x)[:2]


def log_beta_tails(a: Array, b: Array, log_x: Array, log_1mx: Array) -> tuple[Array, Array]:
    """log I_x(a, b) and log(1 − I_x(a, b)). The last two arguments must agree, and so must their tangents."""
    return beta_tails(a, b, log_x, log_1mx)[:2]


# The same two, of x itself. In a user's formula they are known by name, and given logarithms that never pass
# through x.
@broadcasting
def burrjax_gamma_tails(a: Array, x: Array) -> tuple[Array, Array]:
    return log_gamma_tails(jnp.where(a > 0, a, jnp.nan), log(x))


@broadcasting
def burrjax_beta_tails(a: Array, b: Array, x: Array) -> tuple[Array, Array]:
    return log_beta_tails(jnp.where(a > 0, a, jnp.nan), jnp.where(b > 0, b, jnp.nan), log(x), log1p(-x))


@broadcasting
def gamma_log_quantile(a: Array, log_p: Array, log_q: Array) -> Array:
    """The log x at which the tails are p and q = 1 − p."""

    def start(z: Array) -> Array:
        spread = z * lax.rsqrt(a)
        return log(a) + jnp.where(z < 0, spread, log1p(jnp.abs(spread) + spread**2 / 2))

    return _inverse(lambda y: log_gamma_tails(a, y), start, log_p, log_q)


@broadcasting
def beta_logit_quantile(a: Array, b: Array, log_p: Array, log_q: Array) -> Array:
    """The log(x/(1 − x)) at which the tails are p and q = 1 − p."""
    return _inverse(
        lambda y: log_beta_tails(a, b, log_sigmoid(y), log_sigmoid(-y)),
        lambda z: log(a / b) + z * jnp.sqrt(1 / a + 1 / b),
        log_p,
        log_q,
    )


def _deviance(a: Array, log_ratio: Array) -> Array:
    """Its rounding error is no more than that which `log_ratio` brings with it."""
    return a * (expm1(log_ratio) - log_ratio)


def _log_departure(a: Array, log_factor: Callable[[Array], Array]) -> Array:
    """log ∫ a u^(a − 1) factor(u) du over (0, 1), for a factor that is 1 + O(u)."""
    reach = lax.stop_gradient(_DEPTH / (1 + a))
    nodes, weights = _rule(a.dtype)
    t = -reach[..., None] * nodes
    return log1p(a * reach * jnp.sum(weights * exp(a[..., None] * t) * expm1(log_factor(exp(t))), axis=-1))


def _log_mills_ratio(
    change: Callable[..., Array], given: tuple[Array, ...], slope: Array, curvature: Array
) -> Array:
    """log ∫ exp change(t, *given) dt from 0 downhill. It starts with this `slope`, and curvature −`curvature`."""
    slope, curvature, held = lax.stop_gradient((slope, curvature, given))
    reach = jnp.where(slope > 0, -1, 1) / (jnp.abs(slope) / _DEPTH + jnp.sqrt(curvature / (2 * _DEPTH)))
    for _ in range(2):  # Newton's steps, which on a concave function never stop short
        value, rate = jax.jvp(lambda t: change(t, *held), (reach,), (jnp.ones_like(reach),))
        reach -= (value + _DEPTH) / rate
    nodes, weights = _rule(reach.dtype)
    heights = exp(change(reach[..., None] * nodes, *(each[..., None] for each in given)))
    return log(jnp.sum(weights * heights, axis=-1)) + log(abs(reach))


def _completed(density: Array, near: Array, by_power: Array, ratio: Array, is_lower: Array) -> Tails:
    """Everything, from the one tail that was computed."""
    tail = jnp.where(near, by_power, density + ratio)
    other = log1mexp(-tail)
    over_tail, over_other = jnp.where(near, density - by_power, -ratio), density - other
    pairs = ((tail, other), (other, tail), (over_tail, over_other), (over_other, over_tail))
    return Tails(*(jnp.where(is_lower, lower, upper) for lower, upper in pairs))


def _with_ends(tails: Tails, under: Array, over: Array) -> Tails:
    ends = ((-jnp.inf, 0), (0, -jnp.inf), (jnp.nan, -jnp.inf), (-jnp.inf, jnp.inf))
    return Tails(
        *(jnp.where(under, low, jnp.where(over, high, each)) for each, (low, high) in zip(tails, ends, strict=True))
    )


def _inverse(
    tails: Callable[[Array], tuple[Array, Array]], start: Callable[[Array], Array], log_p: Array, log_q: Array
) -> Array:
    """Solve on the smaller tail, whose logarithm is concave. `start` takes a rough normal quantile."""
    low = log_p < log_q
    target = jnp.where(low, log_p, log_q)
    settled = ~jnp.isfinite(target)
    goal = jnp.where(settled, -1, target)

    def excess(y: Array) -> Array:
        lower, upper = tails(y)
        return jnp.where(low, lower - goal, goal - upper)

    sign = jnp.where(low, -1, 1)
    depth = lax.stop_gradient(-goal)
    root = increasing_root(excess, lax.stop_gradient(start(sign * (jnp.sqrt(2 * depth) - math.sqrt(2 * LOG2)))))
    return jnp.where(settled, -sign * lax.stop_gradient(target), root)
