"""Where a sample lies on the working axis, found without a sort."""

import jax.numpy as jnp

from burrjax.families.coordinates import Extent
from burrjax.likelihood.placed import Placed
from burrjax.numerics.arrays import Array, added, floats
from burrjax.samples import Points

_ROUNDINGS = 16  # values that lie so close together are one value
_MOST_SPREADS = 12  # between the centre and any value, so that no start overflows at an outlier


def _interval_ends(data: Placed) -> list[Points]:
    spans = data.interval
    if spans is None:
        return []
    return [Points(spans.ends[i], jnp.where(spans.open[i], 0, spans.weight)) for i in (0, 1)]


def bounds(data: Placed) -> tuple[Array, Array]:
    """The least value that some unit is known not to exceed, and the greatest that some unit is known to reach."""
    lower, upper = _interval_ends(data) or (None, None)
    low, high = jnp.full_like(data.constant, jnp.inf), jnp.full_like(data.constant, -jnp.inf)
    for group in filter(None, (data.exact, data.left, upper)):
        low = jnp.minimum(low, jnp.min(jnp.maximum(group.at, jnp.where(group.weight > 0, -jnp.inf, jnp.inf))))
    for group in filter(None, (data.exact, data.right, lower)):
        high = jnp.maximum(high, jnp.max(jnp.minimum(group.at, jnp.where(group.weight > 0, jnp.inf, -jnp.inf))))
    return low, high


def extent_of(data: Placed) -> Extent:
    low, high = bounds(data)
    halves = [Points(end.at, jnp.maximum(end.weight, 0) / 2) for end in _interval_ends(data)]
    located = [*filter(None, [data.exact]), *halves]
    censored = [Points(group.at, jnp.maximum(group.weight, 0)) for group in (data.left, data.right) if group]
    at = jnp.concatenate([group.at for group in (*located, *censored)])
    weight = jnp.concatenate([group.weight for group in (*located, *censored)])
    # A pile of censored units says where the test stopped, not how the values spread.
    influence = jnp.concatenate([group.weight for group in located] + [jnp.minimum(g.weight, 1) for g in censored])

    center = jnp.sum(influence * at) / jnp.sum(influence)
    reach = jnp.max(jnp.where(influence > 0, abs(at - center), 0))
    spread = reach * jnp.sqrt(jnp.sum(influence * ((at - center) / reach) ** 2) / jnp.sum(influence))
    coincide = reach <= _ROUNDINGS * jnp.finfo(at.dtype).eps * abs(center)
    spread = jnp.where(coincide, jnp.where(center == 0, 1, abs(center)), jnp.maximum(spread, reach / _MOST_SPREADS))

    # Units censored early could draw the centre beyond an edge of the support.
    center = jnp.clip(center, jnp.minimum(low, high), jnp.maximum(low, high))
    units = jnp.sum(weight)
    below = jnp.sum(jnp.where(at < center, weight, 0))
    ends = [jnp.sum(group.weight) if group else 0.0 for group in (data.left, data.right)]
    first, last = jnp.clip(ends[0], 0, below), units - jnp.clip(ends[1], 0, units - below)
    known = [jnp.sum(jnp.maximum(group.weight, 0)) for group in (data.exact, data.interval) if group is not None]
    shares = (jnp.stack([first, below, last]) + 0.5) / (units + 1)
    return Extent(low, high, center, spread, units, added(known) if known else units / 2, shares)


def piled_loglik(data: Placed) -> Array:
    """With no exact value, and all units able to lie at one point: the log-likelihood that no law can beat.

    A law piled up at that point splits its mass between the units that end there and those that begin there.
    """
    low, high = bounds(data)
    lower, upper = _interval_ends(data) or (None, None)

    def units(*groups: Points | None) -> Array:
        return added(jnp.sum(jnp.where((g.at == low) & (low == high), g.weight, 0)) for g in filter(None, groups))

    sides = jnp.maximum(jnp.stack([floats(units(data.left, upper)), floats(units(data.right, lower))]), 0)
    return jnp.sum(jnp.where(sides > 0, sides * jnp.log(sides / jnp.sum(sides)), 0))


def has_distinct_cuts(data: Placed, wanted: int) -> Array:
    """Whether the censoring points take at least `wanted` values."""
    groups = [*filter(None, (data.left, data.right)), *_interval_ends(data)]
    if not groups:
        return jnp.asarray(wanted == 0)
    cuts = jnp.concatenate([jnp.where(group.weight != 0, group.at, jnp.inf) for group in groups])
    reached = jnp.full_like(data.constant, -jnp.inf)
    for _ in range(wanted):
        reached = jnp.min(jnp.where(cuts > reached, cuts, jnp.inf))
    return reached < jnp.inf
