"""The likelihood of any model: the one likelihood of each arm, added up. For use inside kernels."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from burrjax.families import Family, Parametric
from burrjax.families.coordinates import Extent, Layout
from burrjax.families.curve import Curve
from burrjax.families.form import places_alike
from burrjax.families.parametric import Arm, Stack
from burrjax.families.peaks import concave_parameter, has_one_peak
from burrjax.likelihood.extent import extent_of
from burrjax.likelihood.placed import Placed, place
from burrjax.likelihood.soundness import density_is_sound, large_steps
from burrjax.likelihood.weighted import axis_loglik, has_power_profile, weighted_sum
from burrjax.models.data import family_alone
from burrjax.numerics.agreement import expansion_agrees
from burrjax.numerics.arrays import Array, Vector, added, floats
from burrjax.numerics.derivatives import Expansion, expand_number
from burrjax.samples import Data, Rows, Sample, by_arm
from burrjax.samples.terms import KINDS

_FEWEST_STACKED = 4  # arms; fewer are traced about as soon one by one, and run faster so
_FEWEST_FOR_CHAIN_RULE = 12  # parameters; with fewer, a pass over the data for each costs as little


class Part(NamedTuple):
    """One arm's sample on its working axis. With covariates every row has a law, and `data`, of its own.

    So has every arm of a stack, whose `sample` too has a first axis for them.
    """

    family: Family
    sample: Sample
    data: Placed
    counts: Array | None = None  # of each row of a regression

    @classmethod
    def of(cls, family: Family, sample: Sample) -> "Part":
        if sample.covariates is None or sample.rows is None:
            return cls(family, sample, place(family, sample.terms))
        return cls.by_row(family, sample)

    @classmethod
    def by_row(cls, family: Family, sample: Sample) -> "Part":
        assert sample.rows is not None
        # Padding repeats a real row. It keeps a weight of 1 here, so that its derivatives are finite.
        rows = jax.tree.map(floats, sample.rows)
        units = jax.tree.map(lambda column: column[:, None], rows._replace(weight=jnp.ones_like(rows.weight)))
        data = jax.vmap(lambda unit: place(family, unit.terms(sample.terms.kinds)))(units)
        return cls(family, sample, data, rows.weight)

    @classmethod
    def stacked(cls, family: Family, samples: Sequence[Sample]) -> "Part":
        sample = jax.tree.map(lambda *leaves: jnp.stack(leaves), *samples)
        return cls(family, sample, jax.vmap(lambda terms: place(family, terms))(sample.terms))

    @property
    def has_many_laws(self) -> bool:
        """Whether it is a regression or a stack, whose `data` have a first axis for the laws."""
        return jnp.ndim(self.data.constant) > 0

    @property
    def is_stack(self) -> bool:
        return self.counts is None and self.has_many_laws

    def by_arm(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function` of the part and the arguments; of a stack, for each arm and its share of them."""
        if not self.is_stack:
            return function(self, *arguments)

        def of_arm(sample: Sample, data: Placed, *own: Any) -> Any:
            return function(Part(self.family, sample, data), *own)

        return jax.vmap(of_arm)(self.sample, self.data, *arguments)

    def each(self, function: Callable[[Curve, Placed], Any], theta: Vector) -> Any:
        """`function` of the arm's law and its data; for each row of a regression, or each arm of a stack."""

        def one(theta: Vector, data: Placed) -> Any:
            return function(self.family.curve(theta), data)

        if not self.has_many_laws:
            return one(theta, self.data)
        by_row = jax.tree.map(lambda values: 0 if jnp.ndim(values) else None, theta)
        return jax.vmap(one, (by_row, 0))(theta, self.data)

    def total(self, values: Array) -> Array:
        """The sum over the units of what `each` gave."""
        if self.counts is None:
            return jnp.sum(values) if self.is_stack else values
        return weighted_sum(self.family.law, values, self.counts)

    def loglik(self, theta: Vector) -> Array:
        return self.total(self.each(axis_loglik, theta))

    def varying(self, field: str) -> tuple[list[Array], Callable[[list[Array]], "Part"]]:
        """The points ("at") or the weights of each group, and the part that any others would give."""
        groups = {kind: group for kind in KINDS if (group := getattr(self.data, kind)) is not None}

        def varied(columns: list[Array]) -> Part:
            pairs = zip(groups.items(), columns, strict=True)
            changed = {kind: group._replace(**{field: column}) for (kind, group), column in pairs}
            return self._replace(data=self.data._replace(**changed))

        return [getattr(group, field) for group in groups.values()], varied

    def varying_weights(self) -> tuple[list[Array], Callable[[list[Array]], "Part"]]:
        """The weights of the units, along which the log-likelihood's slopes are the units' own terms."""
        if self.counts is not None:
            return [self.counts], lambda counts: self._replace(counts=counts[0])
        if self.sample.rows is None or not (self.sample.terms.is_truncated or self.sample._is_surveyed):
            return self.varying("weight")
        # A unit's window and its end are terms in different groups, but one weight; and a survey's units go by row.
        rows, kinds = jax.tree.map(floats, self.sample.rows), self.sample.terms.kinds

        def placed(_: Part, rows: Rows) -> Placed:
            return place(self.family, rows.terms(kinds))

        return [rows.weight], lambda weight: self._replace(
            data=self.by_arm(placed, rows._replace(weight=weight[0]))
        )

    @property
    def pooled(self) -> Placed:
        """The sample with no regard to covariates."""
        return self.data if self.counts is None else place(self.family, self.sample.terms)


@jax.tree_util.register_pytree_node_class
class Likelihood:
    """A model with its data. Its values are those on the working axes, which lack `constant`."""

    def __init__(self, model: Parametric, data: Data) -> None:
        self.model, self.data = model, data
        self.parts = _parts(model.arms, by_arm(data))
        self.covariates = data.covariates if isinstance(data, Sample) else None
        self.constant: Array = added([part.total(part.data.constant) for part in self.parts.values()])

    def __call__(self, theta: Any) -> Array:
        values = self.model.arm_values(theta, self.covariates, self.parts)
        return added([part.loglik(values[key]) for key, part in self.parts.items()])

    def to_second_order(self, theta: Any) -> Array:
        """The same value, gradient and Hessian, though no higher derivative; and with many parameters, far sooner.

        Each row or arm of a stack is differentiated only in the few parameters of its own law.
        """
        if len(theta) < _FEWEST_FOR_CHAIN_RULE:
            return self(theta)
        theta, terms = floats(theta), []
        for key, part in self.parts.items():
            if not (part.has_many_laws and part.family.names):
                terms.append(part.loglik(self.model.arm_values(theta, self.covariates, [key])[key]))
                continue
            own = self.model.arm_parameters(jax.lax.stop_gradient(theta), self.covariates, [key])[key]
            value, *slopes = jax.vmap(functools.partial(_expansion, part.family))(own, part.data)
            if part.counts is not None:
                slopes = list(jax.vmap(_counted)(part.counts, *slopes))
            terms.append(part.total(value) + self.model.quadratic(theta, self.covariates, key, *slopes))
        return added(terms)

    def at(self, theta: Any) -> list[tuple[Part, Array]]:
        """Each part, with its own parameters."""
        parameters = self.model.arm_parameters(theta, self.covariates, self.parts)
        return [(part, parameters[key]) for key, part in self.parts.items()]

    def with_family(self, limit: Family) -> "Likelihood":
        """That of a related family, such as a limit. Where it would place the data alike, they are reused."""
        if not places_alike(limit, self.parts[None].family):
            return Likelihood(limit, self.data)
        found = copy.copy(self)
        found.model, found.parts = limit, {None: self.parts[None]._replace(family=limit)}
        return found

    @property
    def only(self) -> Placed:
        """The data of a family, which is its own single arm."""
        return self.parts[None].data

    @cached_property
    def extents(self) -> dict[Arm, Extent]:
        """Where each arm's sample lies. Read it before any loop that needs it is traced."""
        return {key: part.by_arm(lambda part: extent_of(part.pooled)) for key, part in self.parts.items()}

    def layout(self, profiled: bool = False) -> Layout:
        """If `profiled`, a power is to be maximised out in closed form where it can be."""
        return Layout(self.extents, self.mean_row, profiled and self.has_power_profile)

    @property
    def has_power_profile(self) -> bool:
        return self.alone is not None and has_power_profile(self.alone, self.only)

    @property
    def alone(self) -> Family | None:
        """The family, if the model is just that on one sample."""
        return family_alone(self.model, self.data)

    @property
    def has_one_peak(self) -> bool:
        """Whether there is sure to be one local maximum at most."""

        def of_part(part: Part) -> bool:
            profiled = part.counts is None and has_power_profile(part.family, part.data)
            if part.family.law.searched and part.sample.terms.is_truncated:
                return False
            return not part.family.edge_names and has_one_peak(part.family, profiled)

        return all(map(of_part, self.parts.values())) and self.model.is_linear_in(concave_parameter)

    @property
    def units(self) -> Array:
        return added([jnp.sum(extent.units) for extent in self.extents.values()])

    @property
    def exact_units(self) -> Array:
        return self._units_of("exact")

    @property
    def located_units(self) -> Array:
        """About how many units have a value known, exactly or to an interval."""
        if any({"exact", "interval"} & set(part.sample.terms.kinds) for part in self.parts.values()):
            return jnp.maximum(self._units_of("exact", "interval"), 1)
        return self.units / 2

    def density_is_sound(self, theta: Array) -> Array:
        """Whether the density of every user's law is the slope of its tail at the data."""
        checked = [
            jnp.all(part.each(density_is_sound, own)) for part, own in self.at(theta) if part.family.law.doubted
        ]
        return jnp.all(jnp.stack(checked)) if checked else jnp.asarray(True)

    def is_sound(self, theta: Array, hessian: Array) -> Array:
        """Whether the log-likelihood and two derivatives can be trusted, given its Hessian in the parameters."""
        if not self.model.is_doubted:
            return jnp.asarray(True)
        sizes = large_steps(self.model, theta)
        scaled = hessian * jnp.outer(sizes, floats(sizes))
        agrees = expansion_agrees(lambda x: self(theta + sizes * x), jnp.zeros_like(theta), scaled)
        return self.density_is_sound(theta) & agrees

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[Arm, ...]]:
        return (self.model, self.data, list(self.parts.values()), self.constant), tuple(self.parts)

    @classmethod
    def tree_unflatten(cls, keys: tuple[Arm, ...], children: tuple[Any, ...]) -> "Likelihood":
        found = object.__new__(cls)  # the data are placed already
        found.model, found.data, parts, found.constant = children
        found.parts = dict(zip(keys, parts, strict=True))
        found.covariates = found.data.covariates if isinstance(found.data, Sample) else None
        return found

    @property
    def mean_row(self) -> Array | None:
        """The mean of each column of a regression."""
        if self.covariates is None or (counts := self.parts[None].counts) is None:
            return None
        return counts @ floats(self.covariates) / jnp.sum(counts)

    def _units_of(self, *kinds: str) -> Array:
        groups = [getattr(part.sample.terms, kind) for part in self.parts.values() for kind in kinds]
        weights = [jnp.sum(jnp.maximum(floats(group.weight), 0)) for group in groups if group is not None]
        return added(weights)


def _expansion(family: Family, theta: Array, data: Placed) -> Expansion:
    return expand_number(
        lambda free: axis_loglik(family.curve(family.constrain(free)), data), family.unconstrain(theta)
    )


def _counted(count: Array, *terms: Array) -> tuple[Array, ...]:
    return tuple(count * jnp.where(count == 0, 0, each) for each in terms)


def _parts(families: Mapping[Arm, Family], samples: Mapping[Arm, Sample]) -> dict[Arm, Part]:
    """Arms of one family whose samples have one shape make a stack, so that their number adds nothing to trace."""
    seen = [key for key in families if key in samples]
    alike: dict[Any, list[Arm]] = {}
    for key in seen if len(seen) >= _FEWEST_STACKED else ():
        leaves, structure = jax.tree.flatten(samples[key])
        alike.setdefault((families[key], structure, *map(jnp.shape, leaves)), []).append(key)
    stacks = {key: Stack(keys) for keys in alike.values() if len(keys) >= _FEWEST_STACKED for key in keys}
    return {
        key: Part.stacked(families[key[0]], [samples[arm] for arm in key])
        if isinstance(key, Stack)
        else Part.of(families[key], samples[key])
        for key in dict.fromkeys(stacks.get(key, key) for key in seen)
    }
