"""A distribution's methods by name: compiled, broadcast, and in the caller's precision."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.compiling.padding import padded_size
from burrjax.families import functions, halves, moments
from burrjax.families.form import Form
from burrjax.families.law import POSITIVE, REAL, UNIT
from burrjax.families.parametric import Range
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, is_traced
from burrjax.numerics.precision import to_host, tracing
from burrjax.numerics.ranges import declared

_LOGS: dict[str, functions.Evaluation] = {
    "pdf": functions.logpdf,
    "cdf": functools.partial(functions.log_tail, "cdf"),
    "sf": functools.partial(functions.log_tail, "sf"),
    "hazard": functools.partial(functions.log_hazard, "sf"),
}
# These take one point at a time, since each has a quadrature of its own.
_MEANS: dict[str, Callable[..., Array]] = {
    "moment": moments.moment,
    "mean_remaining_life": moments.mean_remaining_life,
    "limited_mean": moments.limited_mean,
}
_INTEGRALS: dict[str, functions.Evaluation] = {**_MEANS, "entropy": halves.entropy}
# The relative roughness past which one of those means is NaN. On ordinary numbers adaptive nodes then take over.
# In a trace none can, so only gross roughness counts: the error of a smooth integrand is far below it.
_ROUGH, _ROUGH_IN_TRACE = 1e-6, 1e-2
_MOST_INTEGRALS = 2048  # that are taken at once, to bound the memory of their nodes
_METHODS: dict[str, functions.Evaluation] = {
    **{f"log{name}": function for name, function in _LOGS.items()},
    **{name: lambda *args, log=function: jnp.exp(log(*args)) for name, function in _LOGS.items()},
    "ppf": functools.partial(functions.inverse_tail, "cdf"),
    "isf": functools.partial(functions.inverse_tail, "sf"),
    "ilogcdf": functools.partial(functions.inverse_log_tail, "cdf"),
    "ilogsf": functools.partial(functions.inverse_log_tail, "sf"),
    **_INTEGRALS,
    "support": lambda family, theta, end: jnp.where(end == 0, *functions.support(family, theta)),
}


@kernel("method", "tolerance")
def _evaluate(family: Form, theta: tuple[Array, ...], x: Array, method: str, tolerance: float) -> Array:
    """`method` at each x. Parameters are scalars, or else have the shape of x."""
    function = functools.partial(_MEANS[method], tolerance=tolerance) if method in _MEANS else _METHODS[method]
    batched = any(value.ndim for value in theta)
    if not batched and (method not in _INTEGRALS or x.ndim == 0):
        return function(family, theta, x).astype(x.dtype)

    def one(point: tuple[tuple[Array, ...], Array]) -> Array:
        return function(family, point[0] if batched else theta, point[1])

    points = tuple(value.ravel() for value in theta if batched), x.ravel()
    in_turns = method in _INTEGRALS and x.size > _MOST_INTEGRALS
    result = jax.lax.map(one, points, batch_size=_MOST_INTEGRALS) if in_turns else jax.vmap(one)(points)
    return result.reshape(x.shape).astype(x.dtype)


def range_of_method(family: Form, method: str) -> Range:
    """The values that a method can give, over all members of the family."""
    if method in ("ppf", "isf", "ilogcdf", "ilogsf", "support", "mean", "limited_mean"):
        return family.widest_support
    if method == "moment":
        return POSITIVE if family.widest_support[0] >= 0 else REAL
    if method in ("logcdf", "logsf"):
        return -math.inf, 0.0
    if method in ("pdf", "hazard", "mean_remaining_life"):
        return POSITIVE
    return UNIT if method in ("cdf", "sf") else REAL


def applied(
    family: Form,
    values: tuple[Array, ...],
    method: str,
    name: str,
    x: Any,
    low: float | None = None,
    high: float = 0,
) -> Array:
    """A method at x, which is called `name` in errors and must lie between `low` and `high`."""
    if not isinstance(x, jax.core.Tracer):
        x = checks.as_floats(name, x)
    checks.require(name, x, lambda x: ~np.isnan(x), "a number")
    if low is not None:
        checks.require(name, x, lambda x: (x >= low) & (x <= high), f"between {low:g} and {high:g}")
    batched = any(np.ndim(value) for value in values)
    shape = np.broadcast_shapes(np.shape(x), *map(np.shape, values))
    if tracing():
        return _traced(family, values, method, x, shape, batched)

    size = math.prod(shape)
    rows = size if method in ("moment", "entropy") else padded_size(size)

    def flat(value: Array) -> Array:
        spread = np.broadcast_to(np.asarray(value, float), shape)
        return np.pad(spread.ravel(), (0, rows - size), constant_values=1)

    theta = tuple(flat(value) if batched else np.float64(value) for value in values)
    with jax.enable_x64(True):
        result = _evaluate(family, theta, flat(x), method=method, tolerance=_ROUGH)
    return to_host(np.asarray(result)[:size].reshape(shape))


def _traced(
    family: Form, values: tuple[Array, ...], method: str, x: Array, shape: tuple[int, ...], batched: bool
) -> Array:
    kinds = [leaf.dtype for leaf in (x, *values) if is_traced(leaf) and not jax.typeof(leaf).weak_type]
    kinds = [kind for kind in kinds if jnp.issubdtype(kind, jnp.floating)]
    dtype = max(kinds, key=lambda kind: kind.itemsize, default=jnp.result_type(float))

    def working(value: Array, shape: tuple[int, ...]) -> Array:
        return jnp.broadcast_to(jnp.asarray(value).astype(jnp.result_type(float)), shape)

    theta = tuple(working(value, shape if batched else ()) for value in values)
    found = _evaluate(family, theta, working(x, shape), method=method, tolerance=_ROUGH_IN_TRACE).astype(dtype)
    return declared(found, lambda: range_of_method(family, method))
