"""Whether the likelihood is infinite where a moving edge of the support meets a value."""

import itertools
from collections.abc import Callable

import jax.numpy as jnp

from burrjax.families import Family
from burrjax.families.law import Params
from burrjax.likelihood.extent import bounds
from burrjax.likelihood.placed import Placed
from burrjax.numerics.arrays import Array, ArrayLike, floats
from burrjax.samples import Points

_EXTREMES = (1e-9, 1e9)  # stand for the ends of a positive range


def has_singularity(family: Family, data: Placed) -> Array:
    """Decided from the exponents that the law declares, since a climb need not pass near the singularity.

    If the tail vanishes as gap^p at an edge, with a exact and b censored units on the outermost
    point, the likelihood goes as gap^((a + b)p − a).
    """
    law, fixed = family.law, family.fixed
    singular: Array = jnp.asarray(False)
    if data.exact is None or not family.edge_names:
        return singular
    low, high = bounds(data)

    def infinite(exponent: Array, edge: Array, censored: Points | None) -> Array:
        exact, rest = (jnp.sum(jnp.where(g.at == edge, g.weight, 0)) if g else 0.0 for g in (data.exact, censored))
        return (exact > 0) & ((exact + rest) * exponent < exact)

    if law.origin is not None and "loc" in family.edge_names:
        origin = law.origin
        singular |= infinite(_least(lambda params: origin(params)[1], family), low, data.left)
    if law.end_exponent is not None:
        if family.edge_names == (law.stretches,):
            end, touching = law.end_exponent, {family.edge_names[0]: jnp.exp(high) / fixed.get("scale", 1.0)}
            exponent = _least(lambda params: end({**params, **touching}), family)
        else:
            exponent = _least(law.end_exponent, family)
        singular |= infinite(exponent, high, data.right)
    return singular


def _least(exponent: Callable[[Params], ArrayLike], family: Family) -> Array:
    """The lowest value, over the free shapes, of a function that is monotone in each."""
    free = [name for name in family.law.shapes if name in family.names]
    corners = itertools.product(_EXTREMES, repeat=len(free))
    values = [exponent({**family.fixed, **dict(zip(free, corner, strict=True))}) for corner in corners]
    return jnp.min(jnp.stack([floats(value) for value in values]))
