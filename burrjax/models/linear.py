"""A regression as a model: each row's parameters are linear in its covariates, on the scale of their links."""

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Distribution, Family, Member, Parametric
from burrjax.families.coordinates import Coordinates, Layout
from burrjax.families.law import REAL
from burrjax.families.linear import Linear, own_starts, parameter_step_sizes
from burrjax.families.parametric import Arm, Keys, Range
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, Vector, added, floats, namespace
from burrjax.numerics.linalg import MOST_UNROLLED, solve_square
from burrjax.numerics.precision import in_float64, to_host, tracing
from burrjax.numerics.special import constrain, unconstrain

_CONSTANT = 1e-10  # a column that varies by a smaller share of its size is taken to be constant


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, eq=False)
class LinearModel(Parametric):
    """`theta` holds the coefficients of orthonormal columns, which no choice of units or origins can ill-condition.

    A sample carries those columns as its `covariates`. The user's own coefficients are `to_coefficients @ theta`.
    """

    family: Family
    to_coefficients: Array
    labels: tuple[tuple[str, ...], ...] = field(metadata={"static": True})  # for each of the family's parameters

    has_covariates = True

    @property
    def name(self) -> str:
        return f"{self.family.name} regression"

    @property
    def title(self) -> str:
        return f"{self.family.title} regression"

    @property
    def ranges(self) -> dict[str, Range]:
        return {label: REAL for labels in self.labels for label in labels}

    @property
    def arms(self) -> dict[Arm, Family]:
        return {None: self.family}

    @property
    def dependencies(self) -> dict[Arm, dict[str, tuple[int, ...]]]:
        ends = np.cumsum([0, *map(len, self.labels)]).tolist()
        return {None: {name: tuple(range(*ends[i : i + 2])) for i, name in enumerate(self.family.names)}}

    @property
    def owners(self) -> np.ndarray:
        """For each coefficient, the place of its parameter among the family's."""
        return np.repeat(np.arange(len(self.labels)), list(map(len, self.labels)))

    def range_of(self, label: str) -> Range:
        """A parameter that all rows share is reported as it is, and a coefficient on the scale of its link."""
        return self.family.ranges.get(label, REAL)

    def coordinates(self, layout: Layout, estimate: Array | None = None) -> Coordinates:
        if estimate is not None:
            return Linear(self, layout, estimate)
        # The columns are orthonormal, so their means are the coefficients that come nearest to a constant.
        starts = own_starts(self.family, layout.extents[None])[:, self.owners]
        return Linear.of_starts(self, layout, starts * jnp.asarray(layout.mean_row)[None])

    def frame_at(self, layout: Layout, theta: Array) -> Array:
        typical = self.arm_parameters(theta, layout.mean_row)[None]
        return parameter_step_sizes(self.family, typical)[self.owners]

    def is_linear_in(self, parameter: Callable[[Any], str | None]) -> bool:
        pairs = zip(self.family.names, self.labels, strict=True)
        return all(
            name == parameter(self.family) or labels in ((name,), (f"{name}:Intercept",)) for name, labels in pairs
        )

    def arm_parameters(self, theta: Array, covariates: Array | None = None, keys: Keys = None) -> dict[Arm, Array]:
        assert covariates is not None
        return {None: jnp.stack([self._value(name, theta, covariates) for name in self.family.names], axis=-1)}

    def arm_values(self, theta: Array, covariates: Array | None, keys: Keys) -> dict[Arm, Vector]:
        assert covariates is not None
        shared = [labels == (name,) for name, labels in zip(self.family.names, self.labels, strict=True)]
        pairs = zip(self.family.names, shared, strict=True)
        return {None: [self._value(name, theta, covariates[0] if same else covariates) for name, same in pairs]}

    def quadratic(self, theta: Array, covariates: Array | None, key: Arm, gradient: Array, hessian: Array) -> Array:
        # d = Xδ, so these are Xᵀg and XᵀHX: a product for each pair of parameters, not a pass per coefficient.
        blocks = list(enumerate(jnp.split(floats(covariates), np.cumsum([*map(len, self.labels)])[:-1], axis=1)))  # type: ignore[arg-type]
        slopes = jnp.concatenate([gradient[:, i] @ block for i, block in blocks])
        curvature = jnp.block(
            [[one.T @ (hessian[:, i, j, None] * other) for j, other in blocks] for i, one in blocks]
        )
        change = theta - jax.lax.stop_gradient(theta)
        return change @ (slopes + curvature @ change / 2)

    def _value(self, name: str, theta: Array, covariates: Array) -> Array:
        indices = self.dependencies[None][name]
        if len(indices) <= MOST_UNROLLED:
            linked = added([floats(covariates[..., index]) * theta[index] for index in indices])
        else:
            own = slice(indices[0], indices[-1] + 1)
            linked = floats(covariates[..., own]) @ theta[own]
        return constrain(linked, *self.family.ranges[name])

    def at(self, theta: Vector) -> "Coefficients":
        return Coefficients(self, self._unstacked(theta))

    @in_float64
    def __call__(self, *values: Any, **named: Any) -> "Coefficients":
        """The model at these coefficients, named as in a regression's `params`."""
        reported = [
            checks.as_number(label, self.family.checked(label, value) if label in self.family.names else value)
            for label, value in zip(self.names, self._in_order(values, named), strict=True)
        ]
        return self.at(to_host(self.from_reported(np.array(reported))).tolist())

    def reported(self, theta: Array) -> Array:
        return jnp.stack(list(self.at(theta).params.values()))

    def from_reported(self, values: Array) -> Array:
        """`theta`, from the coefficients as a regression reports them."""
        linked = [unconstrain(values[i], *self.range_of(label)) for i, label in enumerate(self.names)]
        return solve_square(floats(self.to_coefficients), jnp.stack(linked))

    def reported_cov(self, theta: Array, cov: np.ndarray) -> np.ndarray:
        # The slope of a link at x is (x − low)(high − x)/(high − low), less the factors of an infinite end.
        values = np.array(list(self.at(theta.tolist()).params.values()))
        low, high = np.transpose([*map(self.range_of, self.names)])
        factors = np.array([values - low, high - values, high - low])
        above, below, width = np.where(np.isinf(factors), 1, factors)
        scaled = (above * below / width)[:, None] * self.to_coefficients
        return np.where(np.isnan(cov), np.nan, scaled @ np.nan_to_num(cov) @ scaled.T)

    def reported_drift(self, change: np.ndarray) -> np.ndarray:
        # The user's columns are the orthonormal ones times this, and each parameter's first of those is constant.
        columns = np.linalg.inv(self.to_coefficients)
        spreads = np.linalg.norm(columns[np.diff(self.owners, prepend=-1) == 0], axis=0)
        sizes = np.linalg.norm(columns, axis=0)
        return np.asarray(self.to_coefficients @ change * np.where(spreads > _CONSTANT * sizes, spreads, sizes))

    def working(self, on_axis: bool = True) -> "LinearModel":
        return dataclasses.replace(self, family=self.family.working(on_axis))

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, LinearModel) and (self.family, self.labels) == (other.family, other.labels)
        return same and (self is other or np.array_equal(self.to_coefficients, other.to_coefficients))  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self.labels)

    def __repr__(self) -> str:
        return f"regression of {self.family!r}"


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Coefficients(Member):
    """A regression at given coefficients."""

    family: LinearModel

    @property
    def params(self) -> dict[str, Array]:
        """The coefficients, as a regression reports them."""
        model = self.family
        with contextlib.nullcontext() if tracing() else jax.enable_x64(True):
            linked = namespace(self).asarray(model.to_coefficients) @ self.theta
            found = [constrain(linked[i], *model.range_of(label)) for i, label in enumerate(model.names)]
        return dict(zip(model.names, found if tracing() else to_host(found), strict=True))

    def rows(self, covariates: Array) -> Distribution:
        """The law of each row of orthonormal columns, as one batch."""
        theta = self.family.arm_parameters(floats(self.theta), covariates)[None]
        return self.family.family.at(jnp.moveaxis(theta, -1, 0))
