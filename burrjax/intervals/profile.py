"""The signed root r = sign(ψ̂ − ψ) √(2(l̂ − l_ψ)), adjusted or not, at a given value ψ of the target."""

import jax.numpy as jnp

from burrjax.intervals.path import Path
from burrjax.intervals.problem import ProfilePoint
from burrjax.intervals.rstar import Adjustment
from burrjax.numerics.arrays import Array, Flag, floats

_CLEAR_OF_PEAK = 0.003  # in steps along the path; nearer the estimate, rounding swamps r* − r


def statistics_at(path: Path, value: Array, adjust: Adjustment | None = None) -> tuple[ProfilePoint, Array]:
    """The path's point where the target's free value is `value`; and there r, and r as adjusted."""
    maximum, value = path.maximum, floats(value)
    answerable = ~jnp.isnan(maximum.point.value) & jnp.isfinite(value)
    point, found = evaluate(path, value, maximum.point, adjust, answerable, thorough=not path.one_peak)
    return point, jnp.where(answerable, found, jnp.nan)


def signed_root(path: Path, point: ProfilePoint) -> Array:
    side = jnp.where(point.value > path.maximum.point.value, -1, 1)
    return side * jnp.sqrt(2 * jnp.maximum(path.top - point.loglik, 0))


def shifts_estimate(path: Path, adjust: Adjustment | None) -> bool:
    """Whether the statistic may differ from 0 at the estimate. Only r* does, and it serves no edge that moves."""
    return adjust is not None and not path.model.edge_names


def evaluate(
    path: Path, value: Array, previous: ProfilePoint, adjust: Adjustment | None, active: Array, thorough: Flag
) -> tuple[ProfilePoint, Array]:
    """The path's point at `value`, and there r and r as adjusted; NaN if it could not be found."""
    estimate, share = path.maximum.point.value, floats(1.0)
    if shifts_estimate(path, adjust):
        # r* − r is 0/0 at the estimate, so it is taken from a little way off.
        noise = jnp.cbrt(1e4 * jnp.finfo(value.dtype).eps * (1 + jnp.abs(path.top)))
        gap, offset = path.maximum.scale * jnp.maximum(_CLEAR_OF_PEAK, noise), value - estimate
        share = jnp.minimum(jnp.abs(offset) / gap, 1)
        value = jnp.where(share < 1, estimate + jnp.where(offset < 0, -gap, gap), value)
    point = path.at(value, previous, active, thorough)
    r = signed_root(path, point)
    return point, jnp.stack([share * r, share * r + (0 if adjust is None else adjust(point, r))])
