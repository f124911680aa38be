"""A sample's terms on a family's working axis: the work that is done once, outside any solver's loop."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from burrjax.families import Family
from burrjax.families.functions import log_axis_slope, onto_axis
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.elementary import log
from burrjax.samples import Points, Spans, Terms

_GAUSS_NODE = (1 - 1 / math.sqrt(3)) / 2


class PlacedSpans(NamedTuple):
    """Intervals, with a two-point Gauss rule for those too narrow to take as a difference of tails."""

    ends: Array  # shape (2, rows), finite even where open
    open: Array  # shape (2, rows)
    nodes: Array  # shape (2, rows)
    log_node_weights: Array  # shape (2, rows)
    weight: Array


class Placed(NamedTuple):
    """Every point is finite. With negative weights, entry times are among `right`, and windows among `interval`."""

    exact: Points | None
    left: Points | None
    right: Points | None
    interval: PlacedSpans | None
    constant: Array  # what the change of axis adds to the log-likelihood; −inf if a term is impossible


def place(family: Family, terms: Terms) -> Placed:
    exact, left, right, interval, entry, window = jax.tree.map(floats, terms)
    if entry is not None:
        late = Points(entry.at, -entry.weight)
        right = late if right is None else jax.tree.map(jnp.append, right, late)
    if window is not None:
        cut = window._replace(weight=-window.weight)
        interval = cut if interval is None else jax.tree.map(jnp.append, interval, cut)
    if family.on_axis and interval is None:
        return Placed(exact, left, right, None, floats(0.0))

    groups = [group and group._replace(at=onto_axis(family, group.at)) for group in (exact, left, right)]
    ends = interval and Points(onto_axis(family, jnp.stack(interval[:2])), jnp.stack([interval.weight] * 2))
    # Padding and open ends are moved to a point of the data, where no parameter value of interest overflows.
    highest = [jnp.max(jnp.where(_live(g), g.at, -jnp.inf)) for g in (*groups, ends) if g is not None]
    filler = jax.lax.stop_gradient(jnp.nan_to_num(jnp.max(jnp.stack(highest)), neginf=0))

    impossible = jnp.asarray(False)
    for group, harmless in zip(groups, (jnp.nan, jnp.inf, -jnp.inf), strict=True):
        if group is not None:
            impossible |= jnp.any((group.weight != 0) & ~jnp.isfinite(group.at) & (group.at != harmless))
    exact, left, right = (
        group and type(group)(jnp.where(_live(group), group.at, filler), jnp.where(_live(group), group.weight, 0))
        for group in groups
    )
    spans = None
    if interval is not None:
        impossible |= jnp.any((interval.weight != 0) & ~((ends.at[0] < jnp.inf) & (ends.at[1] > -jnp.inf)))
        spans = _place_spans(family, interval, ends, filler)
    slope = floats(0.0) if exact is None else jnp.sum(exact.weight * log_axis_slope(family, exact.at))
    return Placed(exact, left, right, spans, jnp.where(impossible, -jnp.inf, slope))


def _live(group: Points) -> Array:
    return (group.weight != 0) & jnp.isfinite(group.at)


def _place_spans(family: Family, spans: Spans, ends: Points, filler: Array) -> PlacedSpans:
    closed = jnp.all(_live(ends), axis=0)
    lower, width = jnp.where(closed, spans.lower, 1), jnp.where(closed, spans.upper - spans.lower, 1)
    nodes = onto_axis(family, jnp.stack([lower + _GAUSS_NODE * width, lower + (1 - _GAUSS_NODE) * width]))
    nodes = jnp.where(closed[None, :], nodes, filler)
    log_weights = log(width / 2)[None, :] + log_axis_slope(family, nodes)
    return PlacedSpans(jnp.where(_live(ends), ends.at, filler), ~_live(ends), nodes, log_weights, spans.weight)
