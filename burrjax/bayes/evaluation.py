"""Compiled evaluations of a posterior at any number of points, for the adaptive quadrature on the host."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.bayes.callback import require_unchanged
from burrjax.bayes.density import Density, NodeValues
from burrjax.bayes.joint import free_at_rows
from burrjax.bayes.priors import HostPrior
from burrjax.bayes.reach import Box
from burrjax.compiling.kernel import Kernel, kernel
from burrjax.families import Parametric
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array
from burrjax.numerics.newton import maximise

# Points go in blocks of one size, and a loop stops at the last one in use, so nothing is compiled twice.
BLOCK = 1024
_CELLS = 4096  # points times rows that are evaluated side by side
_MOST_ABREAST = 32  # points; more would be wasted on the short calls of a walk


class Peaks(NamedTuple):
    z: Array
    value: Array
    curvature: Array
    outcome: Array


def in_blocks(function: Callable[..., Any], *arrays: np.ndarray, block: int = BLOCK) -> Any:
    """`function(count, *arrays)` on blocks of rows padded to one size, with the results joined."""
    results = []
    for first in range(0, max(len(arrays[0]), 1), block):
        count = min(block, len(arrays[0]) - first)
        padded = [np.ones((block, *array.shape[1:])) for array in arrays]
        for full, array in zip(padded, arrays, strict=True):
            full[:count] = array[first : first + count]
        results.append(jax.tree.map(lambda leaf, count=count: np.asarray(leaf)[:count], function(count, *padded)))
    return results[0] if len(results) == 1 else jax.tree.map(lambda *leaves: np.concatenate(leaves), *results)


def rowwise(function: Callable[..., Any], count: Array, *arrays: Array) -> Any:
    """`lax.map` over the first `count` rows."""
    function = jax.jit(function, inline=True)  # traced once, for its shapes and for the loop
    shapes = jax.eval_shape(function, *(array[0] for array in arrays))
    empty = jax.tree.map(lambda leaf: jnp.zeros((len(arrays[0]), *leaf.shape), leaf.dtype), shapes)

    def fill(row: Array, results: Any) -> Any:
        found = function(*(array[row] for array in arrays))
        return jax.tree.map(lambda column, leaf: column.at[row].set(leaf), results, found)

    return lax.fori_loop(0, count, fill, empty)


@kernel()
def _evaluate(density: Density, count: Array, z: Array) -> NodeValues:
    rows = max(leaf.size for part in density.likelihood.parts.values() for leaf in jax.tree.leaves(part.data))
    width = 2 ** int(np.log2(np.clip(_CELLS // rows, 1, _MOST_ABREAST)))
    found = rowwise(
        jax.vmap(density.at), (count + width - 1) // width, z.reshape(BLOCK // width, width, z.shape[1])
    )
    return jax.tree.map(lambda leaf: leaf.reshape(BLOCK, *leaf.shape[2:]), found)


@kernel()
def _climb(density: Density, box: Box, free: Array, measure: Array, count: Array, starts: Array) -> Peaks:
    def objective(z: Array) -> tuple[Array, tuple[()]]:
        return jnp.where(box.holds(z), density.at(z, measure).log_density, -jnp.inf), ()

    def climb(start: Array) -> Peaks:
        ascent = maximise(objective, start, free=free)
        return Peaks(ascent.x, ascent.at_x.value[0], -ascent.at_x.hessian[0], ascent.outcome)

    return rowwise(climb, count, starts)


@kernel()
def _free_values(target: Target, model: Parametric, points: Array) -> Array:
    return free_at_rows(target, model, points)


def free_values(target: Target, model: Parametric, points: np.ndarray) -> np.ndarray:
    """The target on its free scale, at each row of parameters."""
    return in_blocks(lambda _, block: _free_values(target, model, block), points)


class CompiledDensity:
    """A concrete posterior density, to be evaluated and climbed."""

    def __init__(self, density: Density, box: Box, rows: int) -> None:
        self.density, self.box, self.rows = jax.device_put(density), box, rows

    def evaluate(self, z: Array) -> NodeValues:
        found = in_blocks(lambda count, z: self._run(_evaluate, count, z), np.asarray(z))
        return found._replace(log_density=np.where(self.box.holds(z), found.log_density, -np.inf))

    def climb(self, starts: Array, axes: tuple[int, ...], measure: float = 1.0) -> Peaks:
        """From each start, the peak over the coordinates `axes`."""
        free = np.isin(np.arange(starts.shape[1]), axes)
        return in_blocks(lambda count, z: self._run(_climb, self.box, free, measure, count, z), np.asarray(starts))

    def _run(self, function: Kernel, *args: Any) -> Any:
        if isinstance(self.density.prior, HostPrior):
            require_unchanged(self.density.prior.ticket)
        return function(self.density, *args)
