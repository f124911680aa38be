"""What a family's declared limits and origin prove about its posteriors, before any density is evaluated."""

import jax
import jax.numpy as jnp

from burrjax.families import Family
from burrjax.families.parametric import Arm
from burrjax.likelihood.extent import bounds
from burrjax.likelihood.placed import place
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array
from burrjax.samples import Terms, by_arm

_TINY_SHAPE, _TINY_POWER = 1e-9, 1e-6  # a power that falls below the second, at the first, vanishes with the shape


def reachable_limits(likelihood: Likelihood) -> dict[Arm, list[Array]]:
    """For each limit of each arm's family, whether it can give that arm's sample.

    If one can, the prior 1/θ has infinite mass on the way there, and a family's posterior is improper.
    """

    def reachable(limit: Family, terms: Terms) -> Array:
        if limit.edge_names:
            return jnp.asarray(True)
        low, high = bounds(place(limit, terms))
        start, stop = limit.curve(jnp.ones(len(limit.names))).edges()
        return jnp.asarray(True if start is None else low >= start) & (True if stop is None else high <= stop)

    samples = by_arm(likelihood.data)
    families = {arm: family for arm, family in likelihood.model.arms.items() if arm in samples}
    return {arm: [reachable(limit, samples[arm].terms) for limit in each.limits] for arm, each in families.items()}


def is_surely_improper(likelihood: Likelihood) -> Array:
    """Under the prior 1/θ. A model's arms may hold each other back from their limits, so its tails decide."""
    flags = jax.tree.leaves(reachable_limits(likelihood)) if likelihood.alone else []
    return jnp.any(jnp.array([False, *flags]))


def always_reachable(limit: Family) -> bool:
    """Whether a limiting law can give any sample."""
    edges = limit.law.edges(dict.fromkeys(limit.law.shapes, 1.0))
    return bool(limit.edge_names) or all(edge is None for edge in edges)


def scale_has_no_mean(family: Family) -> bool:
    """Where F ~ A x^p at 0, the likelihood falls only as scale^(−mp), and a free shape may take p down to 0."""
    law = family.law
    if "scale" not in family.names or "loc" in family.names or law.origin is None:
        return False
    with jax.ensure_compile_time_eval():
        shapes = [{name: _TINY_SHAPE if name == small else 1.0 for name in law.shapes} for small in family.names]
        return any(float(law.origin(params)[1]) < _TINY_POWER for params in shapes)
