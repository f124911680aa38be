"""A test's expected duration as a result, and by simulation."""

import math
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel, planned
from burrjax.compiling.snapshots import Snapshot
from burrjax.families import Member, Parametric
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, by_arm
from burrjax.tables import printable
from burrjax.warning import warn

_BLOCK_VALUES, _LARGEST_BLOCK = 2**20, 1000  # numbers in one call's samples, and runs in it
_TAIL_SHARE, _FEWEST_IN_TAIL = 0.02, 20  # the longest runs, from which the index of their tail is estimated
_TAIL_ERRORS = 3  # standard errors by which that index must exceed 1


class Duration(float):
    """A mean duration. `se` is its standard error if it was simulated, and otherwise 0."""

    se: float

    def __new__(cls, mean: float, se: float = 0.0) -> Self:
        self = super().__new__(cls, mean)
        self.se = se
        return self


def last_time(data: Data) -> Array:
    """The last finite time at which a unit failed or was seen; NaN if a weight is negative, as a record's is."""
    times = []
    for sample in by_arm(data).values():
        for *ends, weight in filter(None, sample.terms[:4]):
            for at in map(floats, ends):
                held = jnp.where((weight > 0) & ((at < jnp.inf) | (len(ends) == 1) | jnp.isnan(at)), at, -jnp.inf)
                times.append(jnp.where(weight < 0, jnp.nan, held))
    return jnp.max(jnp.concatenate(times))


def simulated_duration(
    run: Snapshot, key: Array, d: Member, replicates: int, ending: Callable[[Any], Array], subject: str
) -> Duration:
    """The mean `ending` of the samples that a scheme's `run` gives."""
    values = sum(leaf.size for leaf in jax.tree.leaves(jax.eval_shape(run, key, d.family, d.theta)))
    size = min(max(_BLOCK_VALUES // values, 1), _LARGEST_BLOCK)
    blocks = range(math.ceil(replicates / size))
    with planned(len(blocks)):
        found = [_ends(key, block, d.family, d.theta, run=run, size=size, ending=ending) for block in blocks]
    ends = np.concatenate(found)[:replicates]
    if bad := np.count_nonzero(~np.isfinite(ends)):
        raise ValueError(f"{subject} has no finite end in {bad:,} of {replicates:,} simulated runs")
    _require_light_tail(ends, d, subject)
    return Duration(ends.mean(), float(ends.std(ddof=1)) / math.sqrt(replicates))


@kernel("run", "size", "ending")
def _ends(
    key: Array,
    block: Array,
    model: Parametric,
    theta: Array,
    run: Snapshot,
    size: int,
    ending: Callable[..., Array],
) -> Array:
    keys = jax.random.split(jax.random.fold_in(key, block), size)
    return jax.vmap(lambda key: ending(run(key, model, theta)))(keys)


def _require_light_tail(ends: np.ndarray, d: Any, subject: str) -> None:
    """A simulated mean is finite even where the true one is not. Only a law that lacks a moment can cause that."""
    laws = list(d.values()) if d.family.has_named_arms else [d]
    if all(np.isfinite(law.moment(2)) for law in laws):
        return
    count = min(max(int(_TAIL_SHARE * len(ends)), _FEWEST_IN_TAIL), len(ends) - 1)
    threshold, *longest = np.maximum(np.sort(ends)[-count - 1 :], np.finfo(float).tiny)
    inverse_index = np.mean(np.log(longest) - np.log(threshold))  # Hill's (1975) estimator
    at_most = inverse_index * (1 + _TAIL_ERRORS / math.sqrt(count))
    if at_most > 1 and not all(np.isfinite(law.mean()) for law in laws):
        raise ValueError(
            f"the expected duration of {subject} may be infinite, and simulation cannot tell: the longest runs "
            f"have a tail of index about {1 / inverse_index:.2g}"
        )
    if at_most > 1 / 2:
        message = (
            f"the duration of {subject} may have no variance, so its simulated mean is less exact than .se says"
        )
        warn(printable(message), RuntimeWarning)
