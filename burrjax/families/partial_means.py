"""The mean remaining life and the limited mean. Both rest on the mean of the law on one side of a point."""

import jax.numpy as jnp
import numpy as np

from burrjax.families.curve import Curve
from burrjax.families.form import Form
from burrjax.families.functions import location_and_scale, log_tail
from burrjax.families.law import Law, Params, Side, opposite
from burrjax.families.quadrature import Nodes, tail_nodes
from burrjax.numerics.arrays import Array, ArrayLike, Vector
from burrjax.numerics.elementary import LOG2

_ENDLESS = 1e15  # a stretch of cumulative hazard that the rule cannot tell from an infinite one
# Past this cumulative hazard in a light tail, x − t loses digits. Where the log-hazard changes by less than
# `_STEADY` over Gauss and Laguerre's nodes, they integrate 1/h to full precision instead.
_DEEP, _STEADY = 100.0, 1.0
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(8)


def mean_remaining_life(family: Form, theta: Vector, t: Array) -> Array:
    """E(X − t | X > t); 0 where S(t) is."""
    law, params = family.law, family.all_params(theta)
    loc, scale = location_and_scale(family, params)
    above, below = (-log_tail(side, family, theta, t) for side in ("sf", "cdf"))
    excess = _mean_beyond(law, params, "sf", above, below, (jnp.where(jnp.isinf(t), 0, t) - loc) / scale)
    deep = (above > _DEEP) & (above < jnp.inf)
    far, steady = _mean_inverse_hazard(law, params, jnp.where(deep, above, LOG2))
    found = scale * jnp.where(deep & steady, far, jnp.maximum(excess, 0))
    return jnp.where((excess == jnp.inf) | (t == -jnp.inf), jnp.inf, jnp.where(above == jnp.inf, 0, found))


def limited_mean(family: Form, theta: Vector, t: Array) -> Array:
    """E min(X, t) = F(t) E(X | X ≤ t) + t S(t)."""
    law, params = family.law, family.all_params(theta)
    loc, scale = location_and_scale(family, params)
    above, below = (-log_tail(side, family, theta, t) for side in ("sf", "cdf"))
    mean = _mean_beyond(law, params, "cdf", below, above, 0.0)
    finite = jnp.isfinite(mean)
    found = jnp.exp(-below) * (loc + scale * jnp.where(finite, mean, 0))
    found += jnp.where(jnp.isinf(t), 0, t) * jnp.exp(-above)
    return jnp.where(t == -jnp.inf, t, jnp.where(finite, found, mean))


def _mean_beyond(
    law: Law,
    params: Params,
    side: Side,
    cumulative_hazard: Array,
    other_cumulative_hazard: Array,
    origin: ArrayLike,
) -> Array:
    """E(X − origin), given that X lies on `side` of the point at which the two tails have these cumulative hazards.

    That range is split at the median, if it holds it, so that each part is followed in its own smaller tail.
    """
    other = opposite(side)
    in_tail, median = cumulative_hazard >= LOG2, jnp.full_like(cumulative_hazard, LOG2)
    endless = other_cumulative_hazard > _ENDLESS
    length = jnp.where(in_tail, 0, jnp.where(endless, _ENDLESS, other_cumulative_hazard - LOG2))
    outer = tail_nodes(
        law, params, side, jnp.where(in_tail & (cumulative_hazard < jnp.inf), cumulative_hazard, median)
    )
    inner = tail_nodes(law, params, other, median, length=length)

    def mean(nodes: Nodes, tail: Side, whole: ArrayLike) -> Array:
        diverges = whole & _diverges(law, params, tail, nodes)
        log_terms = jnp.where(diverges, 0, nodes.log_size + nodes.log_weight)
        total = jnp.sum(nodes.sign * jnp.exp(log_terms) - origin * jnp.exp(nodes.log_weight))
        return jnp.where(diverges, jnp.inf if tail == "sf" else -jnp.inf, total)

    tail, rest = mean(outer, side, True), mean(inner, other, endless) * (length / (1 + length))
    share = jnp.exp(jnp.where(in_tail, 0, cumulative_hazard - LOG2))
    return jnp.where(jnp.isfinite(tail + rest), share * jnp.nan_to_num(tail + rest), tail + rest)


def _diverges(law: Law, params: Params, side: Side, nodes: Nodes) -> Array:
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
