"""A log-density that JAX cannot trace, such as one from SciPy, called back from compiled code."""

import itertools
import weakref
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.snapshots import Changed
from burrjax.numerics.arrays import Array

_STEP = 1e-4  # the fourth root of the precision, which suits a second difference
_SMOOTH = 0.01  # curvatures from two steps that differ by more than this share straddle a kink
_PROBES = 7  # more than there are parameters, so that a function which mixes up the two axes shows it
# Compiled code is given a handle, not the function, so all such priors share one program.
_BY_HANDLE: "weakref.WeakValueDictionary[int, HostFunction]" = weakref.WeakValueDictionary()
_HANDLES = itertools.count()


class HostFunction:
    """A function of the parameters, which is given whole columns of them if it can take that."""

    def __init__(self, function: Callable[[np.ndarray], Array], size: int) -> None:
        self._function, self._takes_columns = function, False
        thetas = np.exp(np.random.default_rng(0).normal(size=(_PROBES, size)))
        singly = self(thetas)
        try:
            together = np.asarray(function(thetas.T), float)
            self._takes_columns = together.shape == singly.shape and np.allclose(together, singly, equal_nan=True)
        except (TypeError, ValueError, IndexError):
            pass
        self.probes, self.probed = thetas, self(thetas)
        self.handle = next(_HANDLES)
        _BY_HANDLE[self.handle] = self

    def __call__(self, thetas: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"), jax.enable_x64(True):
            if self._takes_columns:
                return np.asarray(self._function(thetas.T), float)
            return np.array([self._at(theta) for theta in thetas])

    def _at(self, theta: np.ndarray) -> float:
        try:
            value = self._function(theta)
        except (ArithmeticError, ValueError):  # what `math` raises where NumPy gives inf or NaN
            return np.nan
        if np.shape(value) != ():
            raise ValueError(f"prior must return one number, the log-density, not shape {np.shape(value)}")
        return float(value)


def require_unchanged(handle: Array) -> None:
    """The function cannot be frozen, and a posterior must not mix its old values with new ones."""
    function = _BY_HANDLE[int(handle)]
    if not np.array_equal(function(function.probes), function.probed, equal_nan=True):
        raise Changed("the prior")


def log_density(handle: Array, theta: Array, positive: np.ndarray, units: Array) -> Array:
    """The function with this handle. Its derivatives, which only locate peaks, are finite differences.

    They are taken in the logarithm of each `positive` parameter, and in the `units` of any other.
    """
    size = len(theta)
    stencil = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=size)))
    design = np.column_stack([stencil, (stencil[:, :, None] * stencil[:, None, :] / 2).reshape(len(stencil), -1)])
    to_quadratic = np.linalg.pinv(design)

    def from_u(u: Array, units: Array) -> Array:
        return jnp.where(positive[None], jnp.exp(u), u * units[None])

    @jax.custom_jvp
    def value(handle: Array, u: Array, units: Array) -> Array:
        return _called(handle, from_u(u[None], units))[0]

    @value.defjvp
    def _(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
        handle, u, units = primals
        centre, units = lax.stop_gradient((u, units))
        heights = _called(handle, from_u(centre[None] + _STEP * np.concatenate([stencil, 3 * stencil]), units))
        middle = heights[len(stencil) // 2]
        fitted = (heights - middle).reshape(2, -1) @ to_quadratic.T
        near, far = jnp.where(jnp.all(jnp.isfinite(fitted)), fitted, 0)  # not so beside a bound of the prior
        slope, hessian = near[:size] / _STEP, near[size:].reshape(size, size) / _STEP**2
        # Across a kink the two steps disagree, and the curvature would say nothing of the peak's width.
        smooth = abs(far[size:].reshape(size, size) / (3 * _STEP) ** 2 - hessian) < _SMOOTH * (1 + abs(hessian))
        hessian = jnp.where(jnp.all(smooth), hessian, 0)
        return middle + slope @ (u - centre), (slope + hessian @ (u - centre)) @ tangents[1]

    return value(handle, jnp.where(positive, jnp.log(jnp.where(positive, theta, 1)), theta / units), units)


def _called(handle: Array, thetas: Array) -> Array:
    # The callback may run in a thread where 64-bit mode is off, so each double travels as two words.
    def call(handle: Array, words: Array) -> np.ndarray:
        points = np.ascontiguousarray(words).view(np.float64)[..., 0]
        values = _BY_HANDLE[int(np.ravel(handle)[0])](points.reshape(-1, points.shape[-1]))
        return np.ascontiguousarray(values).view(np.uint32).reshape(*points.shape[:-1], 2)

    shape = jax.ShapeDtypeStruct((len(thetas), 2), jnp.uint32)
    words = jax.pure_callback(
        call, shape, handle, lax.bitcast_convert_type(thetas, jnp.uint32), vmap_method="broadcast_all"
    )
    return lax.bitcast_convert_type(words, jnp.float64)
