"""S(t) and F(t) by way of quantiles: S(t) = s exactly when the quantile at s is t.

Near an edge of the support a probability is 0 or 1 over a whole region of the parameters, and cannot be
steered along a profile. A quantile can.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from burrjax.families import Family
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.special import log_sigmoid
from burrjax.targets import Target

_FARTHEST_LOGIT = 30.0
_MAX_PROBES = 60


def needs_quantiles(family: Family, target: Target, boundaries: bool) -> bool:
    has_edge = bool(family.edge_names) or (boundaries and any(limit._law.closed for limit in family.limits))
    return has_edge and target.kind in ("sf", "cdf")


def by_quantile(target: Target, logit: Array, roots: Callable[[Target, Array], Array]) -> Array:
    """The signed roots for the hypothesis that the probability has this logit, from `roots(quantile, value)`."""
    assert target.support is not None
    quantile = Target(f"ilog{target.kind}", target.support, argument=log_sigmoid(logit))
    return roots(quantile, floats(target.argument)) * (1 if target.kind == "sf" else -1)


class _Bracket(NamedTuple):
    at: Array  # a point below the root and one above it, or ∓inf
    value: Array
    last_side: Array
    next: Array
    done: Array
    probes: Array


def falling_root(function: Callable[[Array], Array], start: Array, tolerance: float) -> Array:
    """The logit at which a falling function is zero, by the Illinois rule; ±inf if it never is, NaN if unknown."""

    def advance(state: _Bracket) -> _Bracket:
        here, found = state.next, function(state.next)
        side = (found < 0).astype(jnp.int32)
        kept = state.value * jnp.where(side == state.last_side, 0.5, 1)
        at, value = state.at.at[side].set(here), kept.at[side].set(found)
        bracketed = jnp.isfinite(at[1] - at[0])
        share = jnp.clip(value[0] / (value[0] - value[1]), 1e-3, 1 - 1e-3)
        stride = jnp.where(found < 0, -1, 1) * jnp.maximum(1, abs(here - start))
        following = jnp.where(bracketed, at[0] + share * (at[1] - at[0]), here + stride)
        endless = ~bracketed & (abs(here) >= _FARTHEST_LOGIT)
        settled = (abs(found) < tolerance) | (at[1] - at[0] < tolerance / 10)
        following = jnp.where(settled, here, jnp.clip(following, -_FARTHEST_LOGIT, _FARTHEST_LOGIT))
        following = jnp.where(jnp.isnan(found), jnp.nan, jnp.where(endless, stride * jnp.inf, following))
        return _Bracket(at, value, side, following, settled | ~jnp.isfinite(following), state.probes + 1)

    unknown = floats([-jnp.inf, jnp.inf])
    first = _Bracket(unknown, floats([1.0, -1.0]), jnp.int32(-1), floats(start), jnp.isnan(start), jnp.int32(0))
    last = lax.while_loop(lambda state: ~state.done & (state.probes < _MAX_PROBES), advance, first)
    return jnp.where(last.done, last.next, jnp.nan)
