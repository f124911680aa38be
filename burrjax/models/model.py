"""`Model`: named parameters to a distribution for each arm."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.expressions import Evaluation, factors_of
from burrjax.compiling.jaxprs import can_walk
from burrjax.compiling.snapshots import Snapshot
from burrjax.families import Distribution, Family, Member, Parametric
from burrjax.families.coordinates import Coordinates, Layout
from burrjax.families.definition import as_range
from burrjax.families.linear import Linear
from burrjax.families.parametric import Arm, Keys, Range, Stack, listed
from burrjax.models.matching import conjugate_frame, matching_starts
from burrjax.models.reading import Reading, arm_expressions, is_linear_in, read
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, Vector, floats, is_traced
from burrjax.numerics.precision import to_host, tracing
from burrjax.tables import printable, spelled_out


@jax.tree_util.register_static
class Model(Parametric):
    """Several samples with parameters in common. It goes wherever a family does, with a dict of samples by arm.

    Each call that takes the model reads the function afresh, with any globals as they then are.

    Args:
        function: Takes the parameters by name, and returns a dict of distributions by arm. Write it with
            `jax.numpy`.
        params: Each parameter's range: "positive", "real" or (low, high).
        name: What results call the model.

    Raises:
        TypeError: If the function does not take those parameters, or cannot be traced.
        ValueError: If no arm depends on some parameter.

    Examples:
        >>> model = bj.Model(
        ...     lambda c, k_x, k_y: {"strength": bj.burr12(c=c, k=k_x), "stress": bj.burr12(c=c, k=k_y)},
        ...     params={"c": "positive", "k_x": "positive", "k_y": "positive"})
        >>> model(c=2, k_x=1, k_y=3)["stress"]
        burr12(c=2, k=3)
        >>> model.fix(c=2).names
        ('k_x', 'k_y')
    """

    has_named_arms = True

    @spelled_out()
    def __init__(
        self, function: Callable[..., Mapping[Any, Distribution]], params: Mapping[str, Any], *, name: str = "model"
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be a function of the parameters, not {function!r}")
        checks.require_type("params", params, Mapping, "{'c': 'positive'}")
        checks.require_type("name", name, str, "'arrhenius'")
        self._function, self._name = function, name
        self._ranges = {key: as_range(f"params[{key!r}]", value) for key, value in params.items()}
        self._fixed: dict[str, Array] = {}
        self._pin: Reading | None = None
        self._on_axis = False
        try:
            inspect.signature(function).bind(**self._ranges)
        except TypeError as error:
            raise TypeError(f"function must take ({', '.join(map(str, params))}) by name: {error}") from None
        used = {index for arm in self._reading.dependencies for indices in arm for index in indices}
        if idle := [key for index, key in enumerate(self.names) if index not in used]:
            raise ValueError(f"no arm depends on {', '.join(idle)}, so no data could estimate it")

    @classmethod
    @spelled_out()
    def by_group(cls, family: Family, groups: Iterable[Any], shared: str | Sequence[str] = ()) -> "Model":
        """One family in each of several groups.

        Args:
            family: The law of every group.
            groups: Their labels, or a dict of samples by label.
            shared: The parameters that they have in common. Each group has the others to itself.

        Returns:
            A model with an arm for each group.

        Raises:
            ValueError: If `shared` names a parameter that the family lacks, or two parameters would get one name.

        Examples:
            >>> bj.Model.by_group(bj.family("weibull"), ["short", "long"], shared="c").names
            ('c', 'scale_short', 'scale_long')
        """
        checks.require_type("family", family, Family, "bj.burr12.scaled()")
        if isinstance(groups, str) or not isinstance(groups, Iterable):
            raise TypeError(f"groups must be a list of labels, or a dict of samples, not {groups!r}")
        shared = (shared,) if isinstance(shared, str) else tuple(shared)
        for name in shared:
            checks.require_one_of("each of shared", name, family.names)
        labels = [each.item() if isinstance(each, np.generic) else each for each in groups]
        function = _Groups(family, tuple(dict.fromkeys(labels)), shared)
        params = {function.label(name, g): family.ranges[name] for name in family.names for g in function.groups}
        if function.groups and len(params) < len(set(shared)) + len(function.groups) * len(
            set(family.names) - set(shared)
        ):
            raise ValueError(
                f"with the groups {list(function.groups)!r}, two different parameters would have one name among "
                f"{', '.join(params)}. Rename the groups"
            )
        return cls(function, params, name=f"{family.name} by group")

    @property
    def name(self) -> str:
        """The name that it was given."""
        return self._name

    @property
    def title(self) -> str:
        """The laws and the arms, in words."""
        laws = " and ".join(dict.fromkeys(family.title for family in self.arms.values()))
        return printable(f"{laws} model of {', '.join(map(str, self.arms))}")

    @property
    def ranges(self) -> dict[str, Range]:
        """Each parameter's (low, high), by name."""
        return self._ranges

    @property
    def fixed(self) -> dict[str, Array]:
        return dict(self._fixed)

    @property
    def arms(self) -> dict[Arm, Family]:
        """Each arm's family, with the constants that the function gives it held fixed."""
        reading = self._reading
        return {key: each.working(self._on_axis) for key, each in zip(reading.keys, reading.families, strict=True)}

    @property
    def dependencies(self) -> dict[Arm, dict[str, tuple[int, ...]]]:
        reading = self._reading
        arms = zip(reading.keys, reading.families, reading.dependencies, strict=True)
        return {key: dict(zip(family.names, indices, strict=True)) for key, family, indices in arms}

    @property
    def snapshot(self) -> Snapshot:
        """The traced function, by which a stored study knows it again."""
        return self._reading.snapshot

    def fix(self, **values: Any) -> "Model":
        """Hold some parameters at known values.

        Args:
            **values: The values, by name.

        Returns:
            The model in the other parameters.

        Raises:
            ValueError: If a name is unknown, or a value outside its range.
        """
        return self.holding(self._fixed | self._to_fix(values))

    def holding(self, fixed: Mapping[str, Any]) -> "Model":
        """The model with just these parameters fixed. Nothing is checked."""
        return self._with(_fixed=dict(fixed), _pin=None)

    def __call__(self, *values: Any, **named: Any) -> "Arms":
        """The model at these parameters, given by name or in the order of `names`."""
        given = zip(self.names, self._in_order(values, named), strict=True)
        found = Arms(self, tuple(self._to_fix(dict(given)).values()))
        if not tracing():
            found.require_valid()
        return found

    def at(self, theta: Vector) -> "Arms":
        return Arms(self, self._unstacked(theta))

    def arm_parameters(self, theta: Array, covariates: Array | None = None, keys: Keys = None) -> dict[Arm, Array]:
        reading = self._reading
        one: Callable[[Any], Array] = floats
        stacked: Callable[[Any], Array] = jnp.stack
        if can_walk():
            arms, evaluation = arm_expressions(reading, jnp.result_type(float)), Evaluation(floats(theta))
            one, stacked = evaluation.one, evaluation.stacked
        else:
            arms = dict(zip(reading.keys, reading.snapshot(tuple(floats(theta))), strict=True))

        def own(key: Arm) -> Array:
            if not isinstance(key, Stack):
                return jnp.stack([floats(one(each)) for each in arms[key]]) if arms[key] else jnp.zeros(0)
            columns = [floats(stacked(column)) for column in zip(*(arms[arm] for arm in key), strict=True)]
            return jnp.stack(columns, axis=-1) if columns else jnp.zeros((len(key), 0))

        return {key: own(key) for key in (reading.keys if keys is None else keys)}

    def coordinates(self, layout: Layout, estimate: Array | None = None) -> Coordinates:
        if estimate is not None:
            return Linear(self, layout, estimate)
        return Linear.of_starts(self, layout, matching_starts(self, layout))

    def frame_at(self, layout: Layout, theta: Array) -> Array:
        return conjugate_frame(self, layout, theta)

    def is_linear_in(self, parameter: Callable[[Any], str | None]) -> bool:
        return can_walk() and is_linear_in(self._reading, parameter)

    def factors(self, arm: Arm, name: str) -> set[int]:
        if not can_walk():
            return set()
        own = arm_expressions(self._reading, jnp.result_type(float))[arm]
        return factors_of(own[self.arms[arm].names.index(name)])

    def distributions(self, values: Sequence[Array]) -> dict[Arm, Distribution]:
        """Each arm's distribution, in the form that the function gave it. Nothing is checked."""
        reading, arms = self._reading, {}
        if tracing():
            found = reading.snapshot(tuple(map(floats, values)))
        else:
            with jax.enable_x64(True):
                found = to_host(reading.snapshot(tuple(map(np.float64, values))))
        for key, family, shown, own in zip(reading.keys, reading.families, reading.shown, found, strict=True):
            params = family.fixed | dict(zip(family.names, own, strict=True))
            held = family.holding({name: value for name, value in params.items() if name not in shown})
            arms[key] = Distribution(held.working(self._on_axis), tuple(params[name] for name in shown))
        return arms

    def working(self, on_axis: bool = True) -> "Model":
        return self._with(_on_axis=on_axis)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or self._declared != other._declared:
            return False
        return self._pin == other._pin if self._pin and other._pin else self._function == other._function

    def __hash__(self) -> int:
        return hash(self._declared)

    def __repr__(self) -> str:
        return printable(self._name) + (f".fix({listed(self._fixed)})" if self._fixed else "")

    def _pinned(self) -> "Model":
        return self if self._pin else self._with(_pin=self._reading)

    @property
    def _reading(self) -> Reading:
        return self._pin or read(functools.partial(self._function, **self._fixed), self.names, self._name)

    @property
    def _declared(self) -> tuple[Any, ...]:
        return self._name, tuple(self._ranges.items()), tuple(self._fixed.items()), self._on_axis

    def _with(self, **changes: Any) -> "Model":
        model = object.__new__(Model)
        vars(model).update(vars(self), **changes)
        return model


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, repr=False)
class Arms(Member, Mapping[Any, Distribution]):
    """A model at given parameters: a mapping from each arm to its distribution. Its pytree leaves are `params`.

    Attributes:
        family: The same as `model`.

    Examples:
        >>> truth = bj.Model.by_group(bj.burr12, ["a", "b"], shared="c")(c=2, k_a=1, k_b=3)
        >>> list(truth), truth["b"]
        (['a', 'b'], burr12(c=2, k=3))
    """

    family: Model

    @property
    def model(self) -> Model:
        """The model that it came from."""
        return self.family

    def __getitem__(self, arm: Any) -> Distribution:
        distributions = self._distributions
        if arm not in distributions:
            raise KeyError(f"the model has no arm {arm!r}, only {', '.join(map(repr, distributions))}")
        return distributions[arm]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.family.arms)

    def __len__(self) -> int:
        return len(self.family.arms)

    def require_valid(self) -> None:
        """Raise a ValueError if the function gives some arm a parameter outside its range."""
        for key, d in self._distributions.items():
            for name, value in (d.family.fixed | d.params).items():
                try:
                    d.family.checked(name, value)
                except ValueError as error:
                    raise ValueError(f"in the arm {key!r} of {self!r}, {error}") from None

    def tree_flatten(self) -> tuple[tuple[Array, ...], Model]:
        return self._values, self.family

    @classmethod
    def tree_unflatten(cls, model: Model, values: Sequence[Array]) -> "Arms":
        return cls(model, tuple(values))

    @property
    def _distributions(self) -> dict[Arm, Distribution]:
        return self._traced_distributions if is_traced(self._values) else self.family.distributions(self._values)

    @functools.cached_property
    def _traced_distributions(self) -> dict[Arm, Distribution]:
        """They are made once, so that a parameter which the arms share is seen to be the same."""
        return self.family.distributions(self._values)


@dataclass(frozen=True)
class _Groups:
    """The function of `Model.by_group`."""

    family: Family
    groups: tuple[Any, ...]
    shared: tuple[str, ...]

    def label(self, name: str, group: Any) -> str:
        return name if name in self.shared else f"{name}_{group}"

    def __call__(self, **params: Array) -> dict[Any, Distribution]:
        return {g: self.family(*(params[self.label(n, g)] for n in self.family.names)) for g in self.groups}
