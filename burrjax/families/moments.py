"""Raw moments, the mean remaining life and the limited mean.

A moment is in closed form where the law declares one. All else is a sum over the nodes of `quadrature.py`. Its
terms are kept as logarithms, so that a built-in law's tail is followed to the last node, however heavy it is. Each
function gives NaN where the sum's relative `roughness` exceeds its `tolerance`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families.axes import LOG
from burrjax.families.curve import Curve, standard_support
from burrjax.families.form import Form
from burrjax.families.functions import location_and_scale, log_tail
from burrjax.families.law import Law, Params, Side, opposite
from burrjax.families.quadrature import (
    CHECKPOINTS,
    CRITICAL_GROWTH,
    LARGEST_LOG,
    NODES,
    cuts_of,
    inverts,
    is_inverted_numerically,
    roughness,
    rule,
    trend_points,
)
from burrjax.numerics.arrays import Array, ArrayLike, Vector, added
from burrjax.numerics.elementary import LOG2

_ENDLESS = 1e15  # a stretch of cumulative hazard that the rule cannot tell from an infinite one
# Past this cumulative hazard in a light tail, x − t loses digits. Where the log-hazard changes by less than
# `_STEADY` over Gauss and Laguerre's nodes, they integrate 1/h to full precision instead.
_DEEP, _STEADY = 100.0, 1.0
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(8)


def moment(family: Form, theta: Vector, order: Array, tolerance: float) -> Array:
    """E X^order. It is NaN for a fractional order where X can be negative."""
    law, params = family.law, family.all_params(theta)
    loc, scale = location_and_scale(family, params)
    shift = params["loc"] / scale if "loc" in family.moves else None
    if shift is None and law.log_moment is not None:
        return jnp.exp(order * jnp.log(scale) + law.log_moment(order, params))

    (below, lower_terms), (above, upper_terms) = (
        _half_moment(law, params, side, order, shift) for side in ("cdf", "sf")
    )
    total = _unless_rough(below + above, (lower_terms, upper_terms), tolerance)
    low, high = standard_support(law, params)
    zero = -loc / scale
    straddles = (True if low is None else low < zero) & (True if high is None else zero < high)
    diverges = straddles & (order <= -1)
    if law.origin is not None:
        diverges |= (zero == 0) & (order <= -law.origin(params)[1])
    if law.log_moment is not None:
        diverges |= (order > 0) & jnp.isinf(law.log_moment(order, params))
    return scale**order * jnp.where(diverges, jnp.inf, total)


def mean_remaining_life(family: Form, theta: Vector, t: Array, tolerance: float) -> Array:
    """E(X − t | X > t); 0 where S(t) is."""
    law, params = family.law, family.all_params(theta)
    loc, scale = location_and_scale(family, params)
    above, below = (-log_tail(side, family, theta, t) for side in ("sf", "cdf"))
    origin = (jnp.where(jnp.isinf(t), 0, t) - loc) / scale
    excess = _mean_beyond(law, params, "sf", above, below, origin, tolerance)
    deep = (above > _DEEP) & (above < jnp.inf)
    far, steady = _mean_inverse_hazard(law, params, jnp.where(deep, above, LOG2))
    found = scale * jnp.where(deep & steady, far, jnp.maximum(excess, 0))
    return jnp.where((excess == jnp.inf) | (t == -jnp.inf), jnp.inf, jnp.where(above == jnp.inf, 0, found))


def limited_mean(family: Form, theta: Vector, t: Array, tolerance: float) -> Array:
    """E min(X, t) = F(t) E(X | X ≤ t) + t S(t)."""
    law, params = family.law, family.all_params(theta)
    loc, scale = location_and_scale(family, params)
    above, below = (-log_tail(side, family, theta, t) for side in ("sf", "cdf"))
    mean = _mean_beyond(law, params, "cdf", below, above, 0.0, tolerance)
    finite = jnp.isfinite(mean)
    found = jnp.exp(-below) * (loc + scale * jnp.where(finite, mean, 0))
    found += jnp.where(jnp.isinf(t), 0, t) * jnp.exp(-above)
    return jnp.where(t == -jnp.inf, t, jnp.where(finite, found, mean))


class _Nodes(NamedTuple):
    """Values in the standard form, as logarithms since a heavy tail overflows. The furthest out is last."""

    log_size: Array
    sign: Array
    log_weight: Array
    growth: Array  # of log_size with the cumulative hazard, at the far end

    def outgrows(self, order: ArrayLike) -> Array:
        """Whether |x|^order rises as fast as the tail falls, so that its mean over the whole tail diverges."""
        return order * self.growth > CRITICAL_GROWTH


def _tail_nodes(
    law: Law, params: Params, side: Side, start: Array, shift: Array | None = None, length: Array | None = None
) -> _Nodes:
    """Nodes for the mean of a function of X + shift, given that its tail on `side` is below e^−`start`.

    With a `length` they stop that much further out, and their weights must be multiplied by length/(1 + length).
    """
    curve = Curve(law, params, "none")
    t, log_widths = rule([-curve.log_tail(side, y) - start for y in cuts_of(law, params)], length, start.dtype)

    def quantile(t: Array) -> Array:
        return law.quantile(side, -start - t, params)

    def log_size_and_sign(v: Array) -> tuple[Array, Array]:
        if law.axis is LOG and shift is None:
            return v, jnp.ones_like(v)
        huge = (v > LARGEST_LOG / 3) & (law.axis is LOG)
        x = law.axis.inverse(jnp.where(huge, 0, v)) + (0.0 if shift is None else shift)
        tiny = jnp.finfo(x.dtype).tiny
        return jnp.where(huge, v, jnp.log(jnp.maximum(jnp.abs(x), tiny))), jnp.where(huge | (x >= 0), 1.0, -1.0)

    if not is_inverted_numerically(law):
        log_size, sign = log_size_and_sign(quantile(t))
        growth = (log_size[-1] - log_size[-2]) / (NODES[-1] - NODES[-2])
        return _Nodes(log_size, sign, log_widths - t, growth)

    # Past its reach the tail is continued as a power law, unless it is at an edge by then.
    tried = jnp.asarray(CHECKPOINTS, t.dtype)
    v = quantile(tried)
    usable = (jnp.abs(log_size_and_sign(v)[0]) < LARGEST_LOG) & inverts(law, params, side, v, -start - tried)
    reach = jnp.max(jnp.where(usable, tried, tried[0]))
    last = trend_points(reach)[-2:]
    log_size, sign = log_size_and_sign(quantile(jnp.append(jnp.where(t < reach, t, reach), last)))
    growth = (log_size[-1] - log_size[-2]) / (last[1] - last[0])
    growth = growth if law.edges(params)[side == "sf"] is None else jnp.zeros_like(growth)
    return _Nodes(log_size[:-2] + growth * jnp.where(t < reach, 0, t - reach), sign[:-2], log_widths - t, growth)


def _unless_rough(value: Array, terms: Sequence[Array], tolerance: float) -> Array:
    """`value`, which rests on the sums of these sets of terms; or NaN, with its derivatives, if they are rough."""
    terms = lax.stop_gradient(terms)
    error, size = added(map(roughness, terms)), added(jnp.sum(jnp.abs(each)) for each in terms)
    rough = (error > tolerance * size) & jnp.isfinite(value)
    return value * jnp.where(rough, jnp.nan, 1).astype(value.dtype)


def _half_moment(law: Law, params: Params, side: Side, order: Array, shift: Array | None) -> tuple[Array, Array]:
    """The part of E(X + shift)^order from one side of the median, and the terms of its sum."""
    nodes = _tail_nodes(law, params, side, jnp.full_like(order, LOG2), shift)
    odd = jnp.where(order % 2 == 0, 1, jnp.where(order % 2 == 1, -1, math.nan))
    factor = jnp.where(nodes.sign < 0, odd, 1).astype(order.dtype)
    terms = factor * jnp.exp(order * nodes.log_size + nodes.log_weight)
    total = jnp.sum(terms) / 2
    declared = (law.log_moment if side == "sf" else law.origin) is not None
    return total if declared else jnp.where(nodes.outgrows(order), factor[-1] * jnp.inf, total), terms


def _mean_beyond(
    law: Law,
    params: Params,
    side: Side,
    cumulative_hazard: Array,
    other_cumulative_hazard: Array,
    origin: ArrayLike,
    tolerance: float,
) -> Array:
    """E(X − origin), given that X lies on `side` of the point at which the two tails have these cumulative hazards.

    That range is split at the median, if it holds it, so that each part is followed in its own smaller tail.
    """
    other = opposite(side)
    in_tail, median = cumulative_hazard >= LOG2, jnp.full_like(cumulative_hazard, LOG2)
    endless = other_cumulative_hazard > _ENDLESS
    length = jnp.where(in_tail, 0, jnp.where(endless, _ENDLESS, other_cumulative_hazard - LOG2))
    outer = _tail_nodes(
        law, params, side, jnp.where(in_tail & (cumulative_hazard < jnp.inf), cumulative_hazard, median)
    )
    inner = _tail_nodes(law, params, other, median, length=length)

    def mean(nodes: _Nodes, tail: Side, whole: ArrayLike) -> tuple[Array, Array]:
        diverges = whole & _diverges(law, params, tail, nodes)
        terms = nodes.sign * jnp.exp(jnp.where(diverges, 0, nodes.log_size + nodes.log_weight))
        total = jnp.sum(terms - origin * jnp.exp(nodes.log_weight))
        return jnp.where(diverges, jnp.inf if tail == "sf" else -jnp.inf, total), terms

    (tail, tail_terms), (rest, rest_terms) = mean(outer, side, True), mean(inner, other, endless)
    factor = length / (1 + length)
    total = _unless_rough(tail + rest * factor, (tail_terms, rest_terms * factor), tolerance)
    share = jnp.exp(jnp.where(in_tail, 0, cumulative_hazard - LOG2))
    return jnp.where(jnp.isfinite(total), share * jnp.nan_to_num(total), total)


def _diverges(law: Law, params: Params, side: Side, nodes: _Nodes) -> Array:
    if law.log_moment is None:
        return nodes.outgrows(1.0)
    # A law that declares its moments is positive, so only its upper tail can be at fault.
    return jnp.isinf(law.log_moment(jnp.ones_like(nodes.growth), params)) & (side == "sf")


def _mean_inverse_hazard(law: Law, params: Params, cumulative_hazard: Array) -> tuple[Array, Array]:
    """The mean remaining life as E(1/h(X) | X > t), and whether the hazard is steady enough for that rule."""
    nodes, weights = (
        jnp.asarray(column, cumulative_hazard.dtype) for column in (_LAGUERRE_NODES, _LAGUERRE_WEIGHTS)
    )
    v = law.quantile("sf", -cumulative_hazard - nodes, params)
    log_hazard = Curve(law, params, "none").log_hazard("sf", v) + law.axis.log_slope(v)
    steady = jnp.max(log_hazard) - jnp.min(log_hazard) < _STEADY
    return jnp.sum(weights * jnp.exp(-jnp.where(steady, log_hazard, 0))), steady
