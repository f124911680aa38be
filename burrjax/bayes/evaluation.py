"""A density, its peaks and a target at any number of points, inside a kernel or on the host.

So the rules and the summaries are written once: a study traces them, and `posterior` runs them in NumPy.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes.callback import require_unchanged
from burrjax.bayes.density import Density, Point
from burrjax.bayes.priors import HostPrior
from burrjax.compiling.context import tracing
from burrjax.compiling.kernel import Replicated, replicated
from burrjax.compiling.sizing import Blocks
from burrjax.families import Parametric
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array
from burrjax.numerics.linalg import factorise
from burrjax.numerics.newton import maximise

BLOCK = 1024  # points in a call of compiled code, so that any number of them need one program
_CELLS = 4096  # points times rows that are evaluated side by side
_FEWEST_TRACED, _MOST_ABREAST = 128, 32  # points; on the host, more would be wasted on the short calls of a walk
LEAST_CURVATURE = 0.5  # added to a peak's own, so that a plateau has a width of about one large step
_NEAR_RIDGE = 1e-2  # a rough climb stops with so little to gain
_MOST_STEPS = 20  # or, in a kernel, after so many steps: the other replicates wait for it


class Peak(NamedTuple):
    z: Array
    value: Array
    # Cholesky's factor of the covariance there. Its column j is a step of one standard deviation in coordinate j,
    # given those before it, with those after it following their ridge.
    frame: Array
    outcome: Array


@replicated(over=["z"], rewrites=False)
def _evaluate(density: Density, measure: Array, z: Array) -> Point:
    return density.at(z, measure)


@replicated("steps", over=["start"], rewrites=False)
def _climb(density: Density, free: Array, measure: Array, enough: Array, steps: int | None, start: Array) -> Peak:
    def objective(z: Array) -> tuple[Array, tuple[()]]:
        return density.at(z, measure).log_density, ()

    top = maximise(objective, start, free=free, abandon=lambda at: at.gain < enough, steps=steps)
    curvature = jnp.where(jnp.isfinite(top.at_x.hessian[0]), -top.at_x.hessian[0], 0)
    factors = factorise((curvature + LEAST_CURVATURE * jnp.eye(len(start)))[::-1, ::-1])
    frame = factors.conjugate / jnp.sqrt(jnp.maximum(factors.diagonal, LEAST_CURVATURE))[None]
    return Peak(top.x, top.at_x.value[0], frame[::-1, ::-1], top.outcome)


@replicated(over=["params"], rewrites=False)
def _free_value(target: Target, model: Parametric, params: Array) -> Array:
    return target.free_at(model, model.from_reported(params))


def at_each(points: Array, abreast: int, function: Replicated, *args: Any) -> Any:
    """The function of the arguments and of each row of `points`. The results too have a row for each."""
    if tracing():
        abreast, each = max(abreast, _FEWEST_TRACED), jax.vmap(functools.partial(function.__wrapped__, *args))  # type: ignore[attr-defined]
        if len(points) <= abreast or len(points) % abreast:
            return each(points)
        found = jax.lax.map(each, points.reshape(len(points) // abreast, abreast, points.shape[1]))
        return jax.tree.map(lambda leaf: leaf.reshape(len(points), *leaf.shape[2:]), found)
    rows = np.asarray(points, float) if len(points) else np.ones((1, points.shape[1]))
    found = (function.once if len(rows) <= BLOCK else function)(*args, rows, blocks=Blocks(abreast, BLOCK))
    return jax.tree.map(lambda leaf: np.moveaxis(np.asarray(leaf), -1, 0)[: len(points)], found)


def evaluate(density: Density, z: Array, measure: float = 1.0) -> Point:
    rows = max(leaf.size for part in density.likelihood.parts.values() for leaf in jax.tree.leaves(part.data))
    abreast = 2 ** int(np.log2(np.clip(_CELLS // rows, 1, _MOST_ABREAST)))
    return at_each(z, abreast, _evaluate, _unchanged(density), measure)


def climb(density: Density, starts: Array, first: int = 0, measure: float = 1.0) -> Peak:
    """From each start, the peak over the coordinates from `first` on. Unless those are all, it is rough."""
    free, steps = np.arange(starts.shape[1]) >= first, _MOST_STEPS if first and tracing() else None
    return at_each(starts, 1, _climb, _unchanged(density), free, measure, _NEAR_RIDGE if first else -np.inf, steps)


def free_values(target: Target, model: Parametric, points: Array) -> Array:
    """The target on its free scale, at each row of parameters."""
    return at_each(points, len(points) if tracing() else BLOCK, _free_value, target, model)


def _unchanged(density: Density) -> Density:
    if isinstance(density.prior, HostPrior):
        require_unchanged(density.prior.handle)
    return density
