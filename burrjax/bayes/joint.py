"""The posterior density with a coordinate for every parameter, and its peak. For use inside kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes.density import Density
from burrjax.families import Parametric
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.newton import maximise


class Point(NamedTuple):
    log_density: Array
    params: Array  # as reported
    log_k: Array  # where k is a gamma, whose far tail would overflow in `params`


class Peak(NamedTuple):
    z: Array
    value: Array
    curvature: Array


def free_at_rows(target: Target, model: Parametric, rows: Array) -> Array:
    """The target on its free scale, at each row of parameters."""
    return jax.vmap(lambda params: target.free_at(model, model.from_reported(params)))(rows)


class Joint:
    """A k that `density` integrates out gets a last coordinate, the logarithm of k over its mean given the rest.

    Unless `with_k`, it gets none, and stands at that mean.
    """

    def __init__(self, density: Density, with_k: bool = True) -> None:
        self.density, self.model, self.with_k = density, density.model, with_k and density.has_gamma
        self.size = len(density.names) + self.with_k

    def at(self, z: Array | Sequence[Array]) -> Point:
        """With the coordinates in a list, what depends on the first alone is done once for a line of points."""
        log_density, params, log_rate = self.density.at(z)
        if (shape := self.density.gamma_shape) is None:
            return Point(log_density, params, log_rate)
        at_mean = Point(log_density, params, jnp.log(shape) - log_rate)
        return self.with_k_moved(at_mean, z[self.size - 1] if self.with_k else floats(0.0))

    def with_k_moved(self, at_mean: Point, offset: Array) -> Point:
        """The point at which a gamma k is e^offset times its mean."""
        log_k, is_k = at_mean.log_k + offset, np.array([name == "k" for name in self.model.names])
        log_density = at_mean.log_density + self.density.gamma_shape * (offset - jnp.expm1(offset))  # type: ignore[operator]
        return Point(log_density, jnp.where(is_k, jnp.exp(log_k), at_mean.params), log_k)

    def free(self, target: Target, points: Point) -> Array:
        """The target on its free scale, at a row of points."""
        if self.density.has_gamma and target.own_parameter == "k":
            return points.log_k
        return free_at_rows(target, self.model, points.params)

    def peak(self, starts: Array) -> Peak:
        """The highest that climbs from these rows of parameters reach."""

        def climb(params: Array) -> Peak:
            z = jnp.nan_to_num(self.density.coordinates(params), posinf=0, neginf=0)
            top = maximise(lambda z: (self.at(z).log_density, ()), jnp.pad(z, (0, self.size - len(z))), polish=0)
            return Peak(top.x, top.at_x.value[0], -top.at_x.hessian[0])

        peaks = jax.lax.map(climb, starts)
        return jax.tree.map(lambda leaf: leaf[jnp.argmax(jnp.nan_to_num(peaks.value, nan=-jnp.inf))], peaks)
