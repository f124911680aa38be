"""The interface between a model of any kind and the solver, intervals, information, posterior and studies."""

import abc
import dataclasses
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.snapshots import pinned
from burrjax.families.coordinates import Coordinates, Layout
from burrjax.families.law import POSITIVE, REAL, Limit
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, Vector, is_traced, namespace
from burrjax.numerics.linalg import MOST_UNROLLED
from burrjax.numerics.special import constrain, unconstrain
from burrjax.tables import printable, spelled_out

Range = tuple[float, float]
# The key of one of a model's samples. That of a family or a regression, which have only one, is None.
Arm = Hashable
Keys = Collection[Arm] | None  # of arms or stacks; None for all the arms


class Stack(tuple[Arm, ...]):
    """The key of several arms of one family, which are computed side by side along a first axis."""


def arms_in(key: Arm) -> tuple[Arm, ...]:
    return key if isinstance(key, Stack) else (key,)


class Parametric(abc.ABC):
    """Named parameters that give a law to each arm: a family, a `Model` or a regression.

    Kernels pass the free parameters as a vector `theta`, in the order of `names`.
    """

    has_named_arms: ClassVar[bool] = False  # so that its data are a dict of samples, as a `Model`'s are
    has_covariates: ClassVar[bool] = False  # so that each row of its sample has a law, as in a regression

    @property
    @abc.abstractmethod
    def name(self) -> str:
        """A short name, such as "burr12" or "weibull"."""

    @property
    @abc.abstractmethod
    def title(self) -> str:
        """The name in words, such as "Burr XII"."""

    @property
    @abc.abstractmethod
    def ranges(self) -> Mapping[str, Range]:
        """The open range of every parameter, free or fixed."""

    @property
    @abc.abstractmethod
    def arms(self) -> Mapping[Arm, Any]:
        """The `Family` of each arm. Its free parameters are those that `theta` sets."""

    @property
    @abc.abstractmethod
    def dependencies(self) -> Mapping[Arm, Mapping[str, tuple[int, ...]]]:
        """For each free parameter of each arm, the places in `theta` that it depends on."""

    @abc.abstractmethod
    def arm_parameters(
        self, theta: Array, covariates: Array | None = None, keys: Keys = None
    ) -> Mapping[Arm, Array]:
        """Each arm's own parameter vector; for a matrix of `covariates` or a `Stack`, one to a row."""

    def arm_values(self, theta: Any, covariates: Array | None, keys: Keys) -> Mapping[Arm, Vector]:
        """The same, parameter by parameter if some are the same in all rows. Those are then single numbers."""
        return self.arm_parameters(theta, covariates, keys)

    def quadratic(self, theta: Array, covariates: Array | None, key: Arm, gradient: Array, hessian: Array) -> Array:
        """Σ (gᵀd + dᵀHd/2) over the laws of a stack or a regression, with a g and an H for each.

        d is the change in that law's unconstrained parameters, which is zero at `theta` but has its derivatives.
        """
        free = jax.vmap(self.family_of(key).unconstrain)(self.arm_parameters(theta, covariates, [key])[key])
        change = free - jax.lax.stop_gradient(free)
        return jnp.sum(change * (gradient + jnp.sum(hessian * change[:, None, :], axis=-1) / 2))

    def factors(self, arm: Arm, name: str) -> Collection[int]:
        """The places in `theta` of the parameters to which this parameter of an arm is known to be proportional."""
        return [index for index in self.dependencies[arm][name] if self.names[index] == name]

    def family_of(self, key: Arm) -> Any:
        """That of an arm, or of a stack."""
        return self.arms[arms_in(key)[0]]

    @abc.abstractmethod
    def coordinates(self, layout: Layout, estimate: Array | None = None) -> Coordinates:
        """Those in which data that lie so are searched. Given the `estimate`, no start need be sought."""

    @abc.abstractmethod
    def frame_at(self, layout: Layout, theta: Array) -> Array:
        """The triangular matrix from large steps to changes in the unconstrained parameters; or its diagonal."""

    @abc.abstractmethod
    def is_linear_in(self, parameter: Callable[[Any], str | None]) -> bool:
        """Whether laws that share any parameter differ only in the one named for their family, and linearly."""

    @abc.abstractmethod
    def at(self, theta: Vector) -> "Member":
        """What a target sees and a scheme draws from. Nothing is checked."""

    @abc.abstractmethod
    def working(self, on_axis: bool = True) -> Self:
        """The model of the values on their working axes, or back in x. It has the same parameters."""

    @property
    def fixed(self) -> dict[str, Any]:
        """The fixed parameters, by name."""
        return {}

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of every vector and matrix."""
        fixed = self.fixed
        return tuple(name for name in self.ranges if name not in fixed)

    @property
    def limits(self) -> tuple[Self, ...]:
        """The models that this one is declared to approach as its parameters run off."""
        return ()

    @property
    def limit_paths(self) -> tuple[Limit, ...]:
        """How each of `limits` is reached."""
        return ()

    @property
    def edge_names(self) -> tuple[str, ...]:
        """The free parameters that move an edge of the support, where the usual asymptotics can fail."""
        moving = {
            index for arm, family in self.arms.items() for name in family.edge_names
            for index in self.dependencies[arm][name]
        }  # fmt: skip
        return tuple(name for index, name in enumerate(self.names) if index in moving)

    @property
    def is_written(self) -> bool:
        """Whether some arm has a user's law, whose derivatives must be checked."""
        return any(family.law.written for family in self.arms.values())

    @property
    def is_doubted(self) -> bool:
        """Whether the derivatives of some arm's law must be held against its values."""
        return any(family.law.doubted for family in self.arms.values())

    def range_of(self, name: str) -> Range:
        """The range of a parameter as it is reported."""
        return self.ranges[name]

    def reported(self, theta: Array) -> Array:
        """The parameters as they are reported. Only a regression's differ from `theta`."""
        return theta

    def from_reported(self, values: Array) -> Array:
        """The inverse of `reported`."""
        return values

    def reported_cov(self, theta: Array, cov: np.ndarray) -> np.ndarray:
        """The covariance of the reported parameters, from that of `theta`."""
        return cov

    def reported_drift(self, change: np.ndarray) -> np.ndarray:
        """For a change of the unconstrained parameters, how much each reported one moves the laws."""
        return change

    def all_params(self, theta: Vector) -> dict[str, Array]:
        """Every parameter by name, fixed ones included."""
        return {**self.fixed, **dict(zip(self.names, self._unstacked(theta), strict=True))}

    def constrain(self, z: Array) -> Array:
        """Parameters from unconstrained coordinates: the logarithms of positive parameters."""
        return self._by_range(constrain, z)

    def unconstrain(self, theta: Array) -> Array:
        """The inverse of `constrain`."""
        return self._by_range(unconstrain, theta)

    def checked(self, name: str, value: Any) -> Any:
        """A user's value for a parameter, as a float or an array inside its range."""
        if is_traced(value):
            return value
        array = checks.as_floats(name, value)
        low, high = self.ranges[name]
        rule = {POSITIVE: "positive and finite", REAL: "finite"}.get((low, high), f"between {low:g} and {high:g}")
        checks.require(name, array, lambda x: (x > low) & (x < high), rule)
        return float(array) if array.ndim == 0 else array

    def _unstacked(self, theta: Vector) -> tuple[Any, ...]:
        return tuple(theta[i] for i in range(len(self.names)))

    @spelled_out()
    def _to_fix(self, values: Mapping[str, Any]) -> dict[str, Any]:
        for name in values:
            checks.require_one_of("a fixed parameter", name, self.ranges)
        return {name: checks.as_number(name, self.checked(name, value)) for name, value in values.items()}

    def _in_order(self, values: Sequence[Any], named: Mapping[str, Any], hint: str = "") -> tuple[Any, ...]:
        """The arguments of a call, in the order of `names`."""
        given = dict(zip(self.names, values, strict=False))
        if len(values) > len(self.names) or given.keys() & named or {*given, *named} != set(self.names):
            got = ", ".join([*map(repr, values), *(f"{name}={value!r}" for name, value in named.items())])
            wanted = ", ".join(self.names)
            raise TypeError(printable(f"{self!r} takes the parameters ({wanted}), but got ({got}){hint}"))
        return tuple({**given, **named}[name] for name in self.names)

    def _by_range(self, function: Callable[[Array, float, float], Array], vector: Array) -> Array:
        every = self.ranges
        ranges = [every[name] for name in self.names]
        if len(ranges) <= MOST_UNROLLED:
            return jnp.stack([function(vector[i], *ends) for i, ends in enumerate(ranges)]) if ranges else vector
        groups = {ends: np.flatnonzero([each == ends for each in ranges]) for ends in dict.fromkeys(ranges)}
        if len(groups) == 1:
            return function(vector, *ranges[0])
        mapped = jnp.concatenate([function(vector[places], *ends) for ends, places in groups.items()])
        return mapped[np.argsort(np.concatenate(list(groups.values())))]


@dataclass(frozen=True, repr=False)
class Member:
    """A family or a model at given parameters."""

    family: Parametric
    _values: tuple[Array, ...]

    @property
    def params(self) -> dict[str, Array]:
        """The free parameters, by name."""
        return dict(zip(self.family.names, self._values, strict=True))

    @property
    def theta(self) -> Array:
        """The parameters as a vector."""
        if any(np.ndim(value) for value in self._values):
            raise ValueError(f"expected one distribution, but {self!r} is a batch; map over it with jax.vmap")
        xp = namespace(self._values)
        values = [checks.as_floats(*pair) for pair in zip(self.family.names, self._values, strict=True)]
        return xp.stack([xp.asarray(value) for value in values]) if values else np.zeros(0)

    def __repr__(self) -> str:
        return f"{self.family!r}({listed(self.params)})"

    def _pinned(self) -> Self:
        family = pinned(self.family)
        return self if family is self.family else dataclasses.replace(self, family=family)


def listed(values: Mapping[str, Array]) -> str:
    """Parameters as they would be typed."""
    return ", ".join(f"{printable(k)}={v:{'.12g' if isinstance(v, float) else ''}}" for k, v in values.items())
