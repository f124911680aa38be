"""The law's part in the information: gradients at given depths t = −log(tail)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Distribution, Family
from burrjax.families.law import Side
from burrjax.families.placement import off_axis
from burrjax.families.tail_law import TailLaw
from burrjax.likelihood.placed import place
from burrjax.likelihood.weighted import log_probabilities
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.compiling import BRIEF_ROWS, kernel
from burrjax.samples import Spans, Terms


class Scores(NamedTuple):
    """Gradients in the parameters at a fixed x, with a row for each depth."""

    x: Array
    hazard: Array  # of log(f/tail)
    depth: Array  # of log t


@kernel("side")
def scores_at(family: Family, theta: Array, t: Array, side: Side) -> Scores:
    """With y = Q(log t): ∇log t = −∇Q/Q′, and ∇log h = ∇log t + (∇log t)′.

    Derivatives of the quantile keep their digits where y itself has rounded to an edge of the support.
    """
    theta, log_t = floats(theta), jnp.log(t)
    ones = jnp.ones_like(log_t)

    def quantile(theta: Array, log_t: Array) -> Array:
        return family._curve(theta).quantile(side, -jnp.exp(log_t))

    def depth_score(log_t: Array) -> tuple[Array, Array]:
        def along(direction: Array) -> tuple[Array, Array]:
            return jax.jvp(quantile, (theta, log_t), (direction[1:], direction[0] * ones))

        y, slopes = jax.vmap(along, out_axes=(None, 1))(jnp.eye(len(theta) + 1))
        return -slopes[:, 1:] / slopes[:, :1], y

    depth, change, y = jax.jvp(depth_score, (log_t,), (ones,), has_aux=True)
    if isinstance(family._law, TailLaw):
        # A user's function rounds off or overflows somewhere, and there its inverse is not one.
        law, params = family._law, family._params(theta)
        reached = jnp.log(-law.log_tail(side, law.quantile(side, -t, params), params))
        depth = jnp.where((abs(reached - log_t) < 1e-6)[:, None], depth, jnp.nan)
    return Scores(off_axis(family, y), depth + change, depth)


def scores(d: Distribution, t: Array, side: Side) -> Scores:
    """`scores_at` on the host, in blocks of one size, so that a family compiles once."""
    run, theta = scores_at.sized(BRIEF_ROWS), d._theta
    blocks = np.pad(t, (0, -len(t) % BRIEF_ROWS), constant_values=1).reshape(-1, BRIEF_ROWS)
    parts = [run(d.family, theta, block, side=side) for block in blocks]
    return Scores(*(np.concatenate(column)[: len(t)] for column in zip(*parts, strict=True)))


@kernel()
def grouped_information(family: Family, theta: Array, times: Array) -> Array:
    """Σ ∇p ∇pᵀ/p for one unit, over the intervals that `times` cut the line into."""
    lower, upper = jnp.append(-jnp.inf, floats(times)), jnp.append(floats(times), jnp.inf)
    spans = place(family, Terms(interval=Spans(lower, upper, jnp.ones_like(lower)))).interval
    assert spans is not None

    def log_chances(theta: Array) -> tuple[Array, Array]:
        return (log_probabilities(family._curve(theta), spans),) * 2

    slopes, logs = jax.jacfwd(log_chances, has_aux=True)(floats(theta))
    # An interval wholly beyond an end of the axis has two open ends, and so a slope of zero.
    rooted = jnp.where((logs > -700)[:, None], slopes * jnp.exp(logs / 2)[:, None], 0)
    return rooted.T @ rooted
