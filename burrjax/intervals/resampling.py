"""Drawing new samples like a given one, for every bootstrap."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from burrjax.families import Distribution
from burrjax.intervals.pattern import Pattern, pattern_of
from burrjax.numerics.arrays import Array
from burrjax.samples import Sample
from burrjax.schemes import Scheme
from burrjax.schemes.stand_ins import original, stand_in

_BLOCK_ELEMENTS = 8192


def scheme_like(sample: Sample, d: Distribution) -> Scheme:
    """What draws resamples from `d`: the sample's own scheme, or else one that reproduces its censoring."""
    return stand_in(sample.scheme or pattern_of(sample, d), jax.random.key(0), d)


def map_resamples(
    function: Callable[[Sample, Array], Any], scheme: Scheme, d: Distribution, key: Array, resamples: int
) -> Any:
    """`function(sample, key)` on each of `resamples` samples from `d`, stacked. The key is for further draws."""

    def one(key: Array) -> Any:
        return function(scheme.simulate(key, d), jax.random.fold_in(key, 2))

    rows = jax.eval_shape(lambda: scheme.simulate(key, d))._terms.rows
    blocks = -(-resamples // max(1, min(256, _BLOCK_ELEMENTS // rows)))
    size = -(-resamples // blocks)
    keys = jax.vmap(lambda index: jax.random.fold_in(key, index))(jnp.arange(blocks * size, dtype=jnp.uint32))
    results = lax.map(jax.vmap(one), keys.reshape(blocks, size, *keys.shape[1:]))
    return jax.tree.map(lambda leaf: leaf.reshape(blocks * size, *leaf.shape[2:])[:resamples], results)


def describe(scheme: Scheme) -> str:
    """How the resamples are censored, in words."""
    if isinstance(scheme, Pattern):
        return f"The sample has no scheme, so its censoring is reproduced: {scheme.description}."
    return f"Resamples follow {original(scheme)!r}."
