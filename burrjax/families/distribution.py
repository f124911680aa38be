"""A distribution: a family at given parameters."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.families import functions, moments
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, is_traced, namespace, padded_size
from burrjax.numerics.precision import to_host, tracing
from burrjax.numerics.random import as_key, uniforms
from burrjax.numerics.sizes import require_room

if TYPE_CHECKING:
    from burrjax.families.family import Family

_LOGS: dict[str, functions.Evaluation] = {
    "pdf": functions.logpdf,
    "cdf": functools.partial(functions.log_tail, "cdf"),
    "sf": functools.partial(functions.log_tail, "sf"),
    "hazard": functools.partial(functions.log_hazard, "sf"),
}
_METHODS: dict[str, functions.Evaluation] = {
    **{f"log{name}": function for name, function in _LOGS.items()},
    **{name: lambda *args, log=function: jnp.exp(log(*args)) for name, function in _LOGS.items()},
    "ppf": functools.partial(functions.inverse_tail, "cdf"),
    "isf": functools.partial(functions.inverse_tail, "sf"),
    "ilogcdf": functools.partial(functions.inverse_log_tail, "cdf"),
    "ilogsf": functools.partial(functions.inverse_log_tail, "sf"),
    "moment": moments.moment,
    "support": lambda family, theta, end: jnp.where(end == 0, *functions.support(family, theta)),
}


@kernel("method")
def _evaluate(family: "Family", theta: tuple[Array, ...], x: Array, method: str) -> Array:
    """`method` at each x. Parameters are scalars, or else have the shape of x."""
    function = _METHODS[method]
    batched = any(value.ndim for value in theta)
    if not batched and (method != "moment" or x.ndim == 0):
        return function(family, theta, x).astype(x.dtype)
    flat = tuple(value.ravel() for value in theta) if batched else theta
    result = jax.vmap(lambda *args: function(family, *args), (0 if batched else None, 0))(flat, x.ravel())
    return result.reshape(x.shape).astype(x.dtype)


@kernel("shape")
def _uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    return uniforms(key, math.prod(shape)).reshape(shape)


@jax.tree_util.register_pytree_with_keys_class
@dataclass(frozen=True, repr=False)
class Distribution:
    """A law with known parameters, made by calling a family. Its pytree leaves are the parameters.

    Every method is traceable, and broadcasts its argument against the parameters.

    >>> d = bj.burr12(c=2, k=3)  # S(x) = (1 + x²)^−3
    >>> round(d.sf(1.0), 12), round(d.isf(0.125), 12)
    (0.125, 1.0)
    """

    family: "Family"
    _values: tuple[Array, ...]

    @property
    def params(self) -> dict[str, Array]:
        """The free parameters, by name."""
        return dict(zip(self.family.names, self._values, strict=True))

    def logpdf(self, x: Any) -> Array:
        """log f(x); −inf outside the support."""
        return self._apply("logpdf", "x", x)

    def pdf(self, x: Any) -> Array:
        """The density f(x)."""
        return self._apply("pdf", "x", x)

    def logcdf(self, x: Any) -> Array:
        """log F(x), accurate in both tails."""
        return self._apply("logcdf", "x", x)

    def cdf(self, x: Any) -> Array:
        """F(x) = P(X ≤ x)."""
        return self._apply("cdf", "x", x)

    def logsf(self, x: Any) -> Array:
        """log S(x), accurate in both tails."""
        return self._apply("logsf", "x", x)

    def sf(self, x: Any) -> Array:
        """S(x) = 1 − F(x)."""
        return self._apply("sf", "x", x)

    def hazard(self, x: Any) -> Array:
        """h(x) = f(x)/S(x); 0 outside the support."""
        return self._apply("hazard", "x", x)

    def ppf(self, p: Any) -> Array:
        """The quantile: the x with F(x) = p."""
        return self._apply("ppf", "p", p, 0, 1)

    def isf(self, p: Any) -> Array:
        """The x with S(x) = p."""
        return self._apply("isf", "p", p, 0, 1)

    def ilogcdf(self, logp: Any) -> Array:
        """The x with log F(x) = logp, for tails too deep for `ppf`."""
        return self._apply("ilogcdf", "logp", logp, -math.inf, 0)

    def ilogsf(self, logp: Any) -> Array:
        """The x with log S(x) = logp, for tails too deep for `isf`."""
        return self._apply("ilogsf", "logp", logp, -math.inf, 0)

    def mean(self) -> Array:
        """E X; inf where it diverges."""
        return self.moment(1)

    def moment(self, r: Any) -> Array:
        """E X^r; inf where it diverges. Where X can be negative, r must be a whole number."""
        if not tracing() and np.any(checks.as_floats("r", r) % 1) and np.any(self.support()[0] < 0):
            raise ValueError(f"r must be a whole number, since {self!r} takes negative values, but r is {r}")
        return self._apply("moment", "r", r)

    def support(self) -> tuple[Array, Array]:
        """The lowest and the highest possible value."""
        return self._apply("support", "end", 0.0), self._apply("support", "end", 1.0)

    def sample(self, key: Any, shape: int | Sequence[int] = ()) -> Array:
        """Independent draws from a JAX key, by inversion, so they are differentiable in the parameters."""
        sizes = tuple(checks.as_count("shape", size, 0) for size in (shape if np.ndim(shape) else [shape]))  # type: ignore[union-attr]
        sizes = np.broadcast_shapes(sizes, *(np.shape(value) for value in self._values))
        require_room("the draws", math.prod(sizes))
        if tracing():
            return self.ppf(_uniforms(as_key(key), sizes))
        with jax.enable_x64(True):
            return self.ppf(_uniforms(as_key(key), sizes))

    def __repr__(self) -> str:
        shown = (f"{k}={v:.12g}" if isinstance(v, float) else f"{k}={v}" for k, v in self.params.items())
        return f"{self.family!r}({', '.join(shown)})"

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], Any]:
        leaves = [(jax.tree_util.DictKey(name), value) for name, value in self.params.items()]
        if all(type(value) is float for value in self.family.fixed.values()):
            return leaves, self.family
        # Traced fixed values cannot be static, so they follow the parameters.
        return [*leaves, (jax.tree_util.GetAttrKey("family"), self.family)], None

    @classmethod
    def tree_unflatten(cls, family: "Family | None", leaves: Sequence[Any]) -> "Distribution":
        return cls(leaves[-1], tuple(leaves[:-1])) if family is None else cls(family, tuple(leaves))

    def _pinned(self) -> "Distribution":
        family = self.family._pinned()
        return self if family is self.family else Distribution(family, self._values)

    @property
    def _theta(self) -> Array:
        """The parameters of one distribution as a vector."""
        if any(np.ndim(value) for value in self._values):
            raise ValueError(f"expected one distribution, but {self!r} is a batch; map over it with jax.vmap")
        xp = namespace(self._values)
        values = [checks.as_floats(name, value) for name, value in self.params.items()]
        return xp.stack([xp.asarray(value) for value in values]) if values else np.zeros(0)

    def _apply(self, method: str, name: str, x: Any, low: float | None = None, high: float = 0) -> Array:
        if not isinstance(x, jax.core.Tracer):
            x = checks.as_floats(name, x)
        checks.require(name, x, lambda x: ~np.isnan(x), "a number")
        if low is not None:
            checks.require(name, x, lambda x: (x >= low) & (x <= high), f"between {low:g} and {high:g}")
        batched = any(np.ndim(value) for value in self._values)
        shape = np.broadcast_shapes(np.shape(x), *map(np.shape, self._values))
        if tracing():
            return self._apply_traced(method, x, shape, batched)

        size = math.prod(shape)
        rows = size if method == "moment" else padded_size(size)

        def flat(value: Array) -> Array:
            return np.pad(np.broadcast_to(np.float64(value), shape).ravel(), (0, rows - size), constant_values=1)

        theta = tuple(flat(value) if batched else np.float64(value) for value in self._values)
        with jax.enable_x64(True):
            result = _evaluate.sized(rows)(self.family, theta, flat(x), method=method)
        return to_host(np.asarray(result)[:size].reshape(shape))

    def _apply_traced(self, method: str, x: Array, shape: tuple[int, ...], batched: bool) -> Array:
        kinds = [leaf.dtype for leaf in (x, *self._values) if is_traced(leaf) and not leaf.weak_type]
        kinds = [kind for kind in kinds if jnp.issubdtype(kind, jnp.floating)]
        dtype = max(kinds, key=lambda kind: kind.itemsize, default=jnp.result_type(float))

        def working(value: Array, shape: tuple[int, ...]) -> Array:
            return jnp.broadcast_to(jnp.asarray(value).astype(jnp.result_type(float)), shape)

        theta = tuple(working(value, shape if batched else ()) for value in self._values)
        return _evaluate(self.family, theta, working(x, shape), method=method).astype(dtype)
