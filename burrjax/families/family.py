"""A family and a distribution, as users see them. Each makes or holds the other."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.families.coordinates import Coordinates, Layout
from burrjax.families.derivation import Derivable
from burrjax.families.evaluation import applied
from burrjax.families.expectation import expect, named_mean
from burrjax.families.linear import parameter_step_sizes
from burrjax.families.parametric import Member, listed
from burrjax.families.starts import FamilyCoordinates
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, Vector
from burrjax.numerics.precision import tracing
from burrjax.numerics.random import as_key, uniforms
from burrjax.numerics.sizes import require_room
from burrjax.tables import printable


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, repr=False)
class Family(Derivable):
    """A law with unknown parameters. Calling it with their values gives a `Distribution`.

    Start from `burr1` to `burr12`, `family` or `custom_family`. A family is immutable and hashable, so each method
    gives a new one. As a pytree its leaves are the fixed values, so compiled code takes them as arguments.

    Examples:
        >>> family = bj.burr10.scaled().fix(k=2)
        >>> family.names
        ('scale',)
        >>> family(scale=3)
        burr10.scaled().fix(k=2)(scale=3)
    """

    def coordinates(self, layout: Layout, estimate: Array | None = None) -> Coordinates:
        return FamilyCoordinates(self, layout)

    def frame_at(self, layout: Layout, theta: Array) -> Array:
        return parameter_step_sizes(self, theta, only_real=True)

    def scaled(self) -> "Family":
        """The family of `scale` × X.

        Returns:
            The family with the positive parameter `scale`.

        Raises:
            ValueError: If the law declares its own `loc`, `scale` or moving support, has a step or a fixed scale,
                or if a scale would make a generator redundant.

        Examples:
            >>> bj.burr12.scaled().names
            ('c', 'k', 'scale')
        """
        return self._moved("scale")._identified()

    def shifted(self) -> "Family":
        """The family of `loc` + X; if it is scaled too, in either order, of `loc` + `scale` × X.

        Returns:
            The family with the real parameter `loc`.

        Raises:
            ValueError: If the law declares its own `loc`, `scale` or moving support, has a step or a fixed
                location, or if a location would make a generator redundant.

        Examples:
            >>> bj.burr12.scaled().shifted().names
            ('c', 'k', 'loc', 'scale')
        """
        return self._moved("loc")._identified()

    def fix(self, **values: Any) -> "Family":
        """The family with some parameters held at known values.

        Args:
            **values: One number for each parameter to hold. New values compile nothing new.

        Returns:
            The family of the other parameters.

        Raises:
            ValueError: If a name is no parameter, or a value is not one number within its range.

        Examples:
            >>> log_logistic = bj.burr12.scaled().fix(k=1)
            >>> log_logistic.names, log_logistic.fixed
            (('c', 'scale'), {'k': 1.0})
        """
        return self.holding(self.fixed | self._to_fix(values))

    def __call__(self, *values: Any, **named: Any) -> "Distribution":
        """The distribution at these parameters. Arrays give a batch of distributions.

        Args:
            *values: Free parameters in the order of `names`.
            **named: The others, by name.

        Returns:
            The distribution.

        Raises:
            TypeError: If a parameter is missing, repeated or unknown.
            ValueError: If a value is outside its range.
        """
        hint = "".join(
            f"; call .{method}() to add {name}"
            for name, method in (("scale", "scaled"), ("loc", "shifted"))
            if name in named and name not in self.ranges
        )
        return Distribution(self, tuple(map(self.checked, self.names, self._in_order(values, named, hint))))

    def at(self, theta: Vector) -> "Distribution":
        return Distribution(self, self._unstacked(theta))

    def __repr__(self) -> str:
        text = printable(self.name) + ".shifted()" * ("loc" in self.moves) + ".scaled()" * ("scale" in self.moves)
        return f"{text}.fix({listed(self.fixed)})" if self.fixed else text

    def tree_flatten(self) -> tuple[tuple[Array, ...], Any]:
        return tuple(self.fixed.values()), (self.law, self.moves, tuple(self.fixed), self.on_axis)

    @classmethod
    def tree_unflatten(cls, static: Any, values: Sequence[Array]) -> "Family":
        law, moves, names, on_axis = static
        return cls(law, moves, tuple(zip(names, values, strict=True)), on_axis)


@jax.tree_util.register_pytree_with_keys_class
@dataclass(frozen=True, repr=False)
class Distribution(Member):
    """A law with known parameters, made by calling a family.

    Every method is traceable, and broadcasts its argument against the parameters. On ordinary numbers it computes
    in float64, gives a float or a NumPy array, and raises a `ValueError` for NaN or an argument out of range. As a
    pytree, its leaves are the parameters.

    Attributes:
        family: The family that it belongs to.

    Examples:
        >>> d = bj.burr12(c=2, k=3)  # S(x) = (1 + x²)^−3
        >>> np.round([d.pdf(1), d.cdf(1), d.sf(1), d.hazard(1)], 9).tolist()
        [0.375, 0.875, 0.125, 3.0]
        >>> np.exp([d.logpdf(1), d.logcdf(1), d.logsf(1)]).round(9).tolist()
        [0.375, 0.875, 0.125]
        >>> round(d.ppf(0.875), 9), round(d.isf(0.125), 9)
        (1.0, 1.0)
        >>> round(d.ilogcdf(np.log(0.875)), 9), round(d.ilogsf(np.log(0.125)), 9)
        (1.0, 1.0)
        >>> round(d.mean(), 6), round(d.moment(2), 6), d.support()
        (0.589049, 0.5, (0.0, inf))
        >>> d.sample(jax.random.key(0), 20).shape
        (20,)
    """

    family: Family

    def logpdf(self, x: Any) -> Array:
        """log f(x); −inf outside the support.

        Args:
            x: A number or an array.

        Returns:
            The value at each x.
        """
        return self._apply("logpdf", "x", x)

    def pdf(self, x: Any) -> Array:
        """The density f(x).

        Args:
            x: A number or an array.

        Returns:
            The value at each x.
        """
        return self._apply("pdf", "x", x)

    def logcdf(self, x: Any) -> Array:
        """log F(x), accurate in both tails.

        Args:
            x: A number or an array.

        Returns:
            The value at each x.
        """
        return self._apply("logcdf", "x", x)

    def cdf(self, x: Any) -> Array:
        """The distribution function, F(x) = P(X ≤ x).

        Args:
            x: A number or an array.

        Returns:
            The value at each x.
        """
        return self._apply("cdf", "x", x)

    def logsf(self, x: Any) -> Array:
        """log S(x), accurate in both tails.

        Args:
            x: A number or an array.

        Returns:
            The value at each x.
        """
        return self._apply("logsf", "x", x)

    def sf(self, x: Any) -> Array:
        """The survival function, S(x) = 1 − F(x).

        Args:
            x: A number or an array.

        Returns:
            The value at each x.
        """
        return self._apply("sf", "x", x)

    def hazard(self, x: Any) -> Array:
        """The hazard h(x) = f(x)/S(x); 0 outside the support.

        Args:
            x: A number or an array.

        Returns:
            The value at each x.
        """
        return self._apply("hazard", "x", x)

    def ppf(self, p: Any) -> Array:
        """The quantile function, which inverts F.

        Args:
            p: A probability from 0 to 1, or an array of them.

        Returns:
            The x with F(x) = p.
        """
        return self._apply("ppf", "p", p, 0, 1)

    def isf(self, p: Any) -> Array:
        """The inverse of the survival function.

        Args:
            p: A probability from 0 to 1, or an array of them.

        Returns:
            The x with S(x) = p.
        """
        return self._apply("isf", "p", p, 0, 1)

    def ilogcdf(self, logp: Any) -> Array:
        """The inverse of log F, for tails too deep for `ppf`.

        Args:
            logp: The logarithm of a probability, from −inf to 0, or an array of them.

        Returns:
            The x with log F(x) = logp.
        """
        return self._apply("ilogcdf", "logp", logp, -math.inf, 0)

    def ilogsf(self, logp: Any) -> Array:
        """The inverse of log S, for tails too deep for `isf`.

        Args:
            logp: The logarithm of a probability, from −inf to 0, or an array of them.

        Returns:
            The x with log S(x) = logp.
        """
        return self._apply("ilogsf", "logp", logp, -math.inf, 0)

    def mean(self) -> Array:
        """The mean, E X.

        Returns:
            The mean; inf where it diverges.
        """
        return self.moment(1)

    def moment(self, r: Any) -> Array:
        """The raw moment E X^r.

        Args:
            r: The order, or an array of them. Where X can be negative, it must be a whole number.

        Returns:
            The moment; inf where it diverges.

        Raises:
            ValueError: If r is fractional and X can be negative.
        """
        if not tracing() and np.any(checks.as_floats("r", r) % 1) and np.any(self.support()[0] < 0):
            raise ValueError(f"r must be a whole number, since {self!r} takes negative values, but r is {r}")
        return named_mean(self.family, self._values, "moment", "r", r)

    def mean_remaining_life(self, t: Any) -> Array:
        """E(X − t | X > t), also called the mean excess.

        Args:
            t: The age reached, or an array of ages.

        Returns:
            The mean at each t; inf where it diverges, and 0 beyond the support.

        Examples:
            >>> round(bj.burr12(c=1, k=3).mean_remaining_life(4.0), 9)  # (1 + t)/(k − 1)
            2.5
        """
        return named_mean(self.family, self._values, "mean_remaining_life", "t", t)

    def limited_mean(self, t: Any) -> Array:
        """E min(X, t), also called the restricted mean.

        Args:
            t: The limit, or an array of limits.

        Returns:
            The mean at each t. It is finite however heavy the upper tail.

        Examples:
            >>> round(bj.burr12(c=1, k=0.5).limited_mean(3.0), 9)  # 2(√(1 + t) − 1)
            2.0
        """
        return named_mean(self.family, self._values, "limited_mean", "t", t)

    def expect(self, function: Callable[[Any], Any], *, above: Any = None, below: Any = None) -> Array:
        """E function(X); or its mean given that `above` < X ≤ `below`.

        Inside `jit`, `grad` or a target it is differentiable, in the parameters and in whatever the function reads.
        There it gives NaN where an ordinary call would raise an error.

        Args:
            function: A function from one number to one number. It may have kinks and steps. Inside a trace it must
                be written with `jax.numpy`; otherwise NumPy, SciPy and `math` will do too.
            above: A value that X is known to exceed, or an array of them.
            below: A value that X is known not to exceed, or an array of them.

        Returns:
            The expectation; ±inf where it diverges, and NaN if it does so both ways.

        Raises:
            ValueError: If the function is not a number where it matters, the integral cannot be computed, or the
                range has no probability.
            TypeError: If `function` cannot be called.

        Examples:
            >>> d = bj.burr12(c=2, k=3)
            >>> round(d.expect(jnp.log), 9), d.expect(lambda x: -(x**6))  # (ψ(1) − ψ(k))/c
            (-0.75, -inf)
            >>> round(d.expect(lambda x: x**2, above=3.0), 9)  # t² + (1 + t²)/(k − 1)
            14.0
        """
        return expect(self.family, self._values, function, above, below)

    def entropy(self, order: Any = 1) -> Array:
        """Shannon's entropy, −E log f(X); or Rényi's, log(∫ f^order dx)/(1 − order). Both are in nats.

        Args:
            order: A positive number, or an array of them. 1 gives Shannon's, which is Rényi's limit there.

        Returns:
            The entropy. Where the integral diverges it is inf for an order below 1, and −inf for one above.

        Raises:
            ValueError: If the order is not positive and finite, or the integral cannot be computed.

        Examples:
            >>> d = bj.burr12(c=1, k=1)  # f(x) = (1 + x)^−2
            >>> d.entropy([0.5, 1, 2]).round(6)  # inf, 2, log 3
            array([     inf, 2.      , 1.098612])
        """
        order = checks.as_floats("order", order)
        checks.require("order", order, lambda order: (order > 0) & (order < np.inf), "positive and finite")
        found = self._apply("entropy", "order", order)
        if not tracing() and np.isnan(found).any():
            raise ValueError(
                f"the entropy of order {order} of {self!r} cannot be computed in float64: the density is too rough "
                "or too sharply peaked, or dies away too slowly"
            )
        return found

    def support(self) -> tuple[Array, Array]:
        """The ends of the support.

        Returns:
            The lowest and the highest possible value. Either may be infinite.
        """
        return self._apply("support", "end", 0.0), self._apply("support", "end", 1.0)

    def sample(self, key: Any, shape: int | Sequence[int] = ()) -> Array:
        """Independent draws. They are made by inversion, so they are differentiable in the parameters.

        Args:
            key: A JAX random key, or an integer seed.
            shape: The number of draws, or the shape of their array. The default is one draw.

        Returns:
            The draws, with `shape` broadcast against the parameters.

        Raises:
            ValueError: If there would be more than 10^8.
        """
        sizes = tuple(checks.as_count("shape", size, 0) for size in (shape if np.ndim(shape) else [shape]))  # type: ignore[union-attr]
        sizes = np.broadcast_shapes(sizes, *(np.shape(value) for value in self._values))
        require_room("the draws", math.prod(sizes))
        if tracing():
            return self.ppf(_uniforms(as_key(key), sizes))
        with jax.enable_x64(True):
            return self.ppf(_uniforms(as_key(key), sizes))

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], Any]:
        leaves = [(jax.tree_util.DictKey(name), value) for name, value in self.params.items()]
        if all(type(value) is float for value in self.family.fixed.values()):
            return leaves, self.family
        # Traced fixed values cannot be static, so they follow the parameters.
        return [*leaves, (jax.tree_util.GetAttrKey("family"), self.family)], None

    @classmethod
    def tree_unflatten(cls, family: Family | None, leaves: Sequence[Any]) -> "Distribution":
        return cls(leaves[-1], tuple(leaves[:-1])) if family is None else cls(family, tuple(leaves))

    def _apply(self, method: str, name: str, x: Any, low: float | None = None, high: float = 0) -> Array:
        return applied(self.family, self._values, method, name, x, low, high)


@kernel("shape")
def _uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    return uniforms(key, math.prod(shape)).reshape(shape)
