"""Evaluations of a posterior at any number of points, for the adaptive quadrature on the host."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes.callback import require_unchanged
from burrjax.bayes.density import Density, NodeValues
from burrjax.bayes.priors import HostPrior
from burrjax.bayes.reach import Box
from burrjax.compiling.blocks import Blocks
from burrjax.compiling.kernel import Replicated, replicated
from burrjax.families import Parametric
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array
from burrjax.numerics.newton import maximise

BLOCK = 1024  # points in a call of compiled code, so that any number of them need one program
_CELLS = 4096  # points times rows that are evaluated side by side
_MOST_ABREAST = 32  # points; more would be wasted on the short calls of a walk


class Peaks(NamedTuple):
    z: Array
    value: Array
    curvature: Array
    outcome: Array


@replicated(over=["z"], rewrites=False)
def _evaluate(density: Density, z: Array) -> NodeValues:
    return density.at(z)


@replicated(over=["start"], rewrites=False)
def _climb(density: Density, box: Box, free: Array, measure: Array, start: Array) -> Peaks:
    def objective(z: Array) -> tuple[Array, tuple[()]]:
        return jnp.where(box.holds(z), density.at(z, measure).log_density, -jnp.inf), ()

    ascent = maximise(objective, start, free=free)
    return Peaks(ascent.x, ascent.at_x.value[0], -ascent.at_x.hessian[0], ascent.outcome)


@replicated(over=["params"], rewrites=False)
def _free_value(target: Target, model: Parametric, params: Array) -> Array:
    return target.free_at(model, model.from_reported(params))


def _at_each(points: Array, abreast: int, function: Replicated, *args: Any) -> Any:
    """The function at each row of `points`, which may have none. The results too have a row for each."""
    rows = np.asarray(points, float) if len(points) else np.ones((1, points.shape[1]))
    found = function(*args, rows, blocks=Blocks(abreast, BLOCK))
    return jax.tree.map(lambda leaf: np.moveaxis(np.asarray(leaf), -1, 0)[: len(points)], found)


def free_values(target: Target, model: Parametric, points: np.ndarray) -> np.ndarray:
    """The target on its free scale, at each row of parameters."""
    return _at_each(points, BLOCK, _free_value, target, model)


class ConcreteDensity:
    """A posterior density with its data, to be evaluated and climbed."""

    def __init__(self, density: Density, box: Box) -> None:
        self.density, self.box = density, box
        rows = max(leaf.size for part in density.likelihood.parts.values() for leaf in jax.tree.leaves(part.data))
        self._abreast = 2 ** int(np.log2(np.clip(_CELLS // rows, 1, _MOST_ABREAST)))

    def evaluate(self, z: Array) -> NodeValues:
        found = _at_each(z, self._abreast, _evaluate, self._unchanged())
        return found._replace(log_density=np.where(self.box.holds(z), found.log_density, -np.inf))

    def climb(self, starts: Array, axes: tuple[int, ...], measure: float = 1.0) -> Peaks:
        """From each start, the peak over the coordinates `axes`."""
        free = np.isin(np.arange(starts.shape[1]), axes)
        return _at_each(starts, 1, _climb, self._unchanged(), self.box, free, measure)

    def _unchanged(self) -> Density:
        if isinstance(self.density.prior, HostPrior):
            require_unchanged(self.density.prior.ticket)
        return self.density
