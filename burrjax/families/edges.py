"""Edges of the support that move with a law's own parameters."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.context import outside_trace
from burrjax.compiling.jaxprs import dependencies
from burrjax.families.law import REAL, Edges, End, Law, Params, edge_at
from burrjax.numerics.arrays import Array, ArrayLike, floats
from burrjax.numerics.roots import increasing_root
from burrjax.numerics.special import constrain

ENDS: tuple[End, End] = ("low", "high")
_EXTREME = 1e130  # stands for an infinite parameter, with room for a product of two
_ENDLESS = 1e40  # an edge that such a parameter sends this far, or this near to 0, goes all the way


def edge_parameters_of(
    edges: Callable[[Params], Edges], names: Collection[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The parameters that the lower edge depends on, and those of the upper."""
    order = tuple(names)

    def at(*values: Array) -> list[Array]:
        return [floats(0.0 if edge is None else edge) for edge in edges(dict(zip(order, values, strict=True)))]

    with outside_trace():
        places = dependencies(jax.make_jaxpr(at)(*[1.0] * len(order)), len(order), 2)
    low, high = (tuple(order[index] for index in each) for each in places)
    return low, high


def setters(law: Law, free: Collection[str]) -> dict[End, str]:
    """For each moving edge, the free parameter that places it; in an order that upsets neither."""
    edge_parameters = {
        end: [name for name in names if name in free] for end, names in zip(ENDS, law.edge_parameters, strict=True)
    }
    moving = [end for end in ENDS if edge_parameters[end]]

    def best(names: list[str]) -> str:
        # A real parameter, such as a location, can put an edge anywhere.
        return max(reversed(names), key=lambda name: law.shapes[name] == REAL)

    if len(moving) < 2:
        return {end: best(edge_parameters[end]) for end in moving}
    for first, second in (moving, moving[::-1]):
        if own := [name for name in edge_parameters[second] if name not in edge_parameters[first]]:
            return {first: best(edge_parameters[first]), second: best(own)}
    raise ValueError(
        f"{law.title} cannot be fitted while both ends of its support move with "
        f"{' and '.join(edge_parameters['low'])}: write it so that one end has a free parameter of its own"
    )


def placing(law: Law, end: End, name: str, params: Params, goal: Array) -> tuple[Array, Array]:
    """The value of `name` that puts an edge at `goal` on the axis, or NaN; and whether the edge rises with it."""

    def miss(z: Array) -> Array:
        return edge_at(law.edges({**params, name: constrain(z, *law.shapes[name])}), end) - goal

    zero = floats(0.0)
    rises = ~(lax.stop_gradient(miss(zero + 1) - miss(zero)) < 0)
    z = increasing_root(lambda z: jnp.where(rises, 1, -1) * miss(z), zero)
    reached = jnp.abs(miss(z)) < jnp.sqrt(jnp.finfo(z.dtype).eps) * (1 + jnp.abs(goal))
    return jnp.where(reached, constrain(z, *law.shapes[name]), jnp.nan), rises


def hull(
    ends: Callable[[Params], Edges], ranges: Mapping[str, tuple[float, float]], others: Params
) -> tuple[float, float]:
    """The least lower end and the greatest upper one, from the corners and the middle of the parameters' ranges."""

    def tried(low: float, high: float) -> list[float]:
        outer = [max(low, -_EXTREME) or 1 / _EXTREME, min(high, _EXTREME) or -1 / _EXTREME]
        return [*outer, float(constrain(np.zeros(()), low, high))]

    with outside_trace(), jax.enable_x64(True):
        corners = itertools.product(*(tried(*each) for each in ranges.values()))
        found = [ends({**others, **dict(zip(ranges, np.array(at, float), strict=True))}) for at in corners]
        lows, highs = (
            np.array([sign * math.inf if end is None else float(end) for end in column])
            for sign, column in zip((-1, 1), zip(*found, strict=True), strict=True)
        )
    low, high = (
        0.0 if abs(end) < 1 / _ENDLESS else math.copysign(math.inf, end) if abs(end) > _ENDLESS else float(end)
        for end in (np.fmin.reduce(lows), np.fmax.reduce(highs))
    )
    return low, high


def between(z: Array, low: ArrayLike | None, high: ArrayLike | None) -> Array:
    """Map the real line onto the support, whose edges may be traced."""
    if low is None:
        return z if high is None else high - jnp.exp(-z)
    return low + (jnp.exp(z) if high is None else (high - low) * constrain(z, 0.0, 1.0))
