"""The likelihood of any model: the one likelihood of each arm, added up. For use inside kernels."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from burrjax.families import Family, Parametric
from burrjax.families.curve import Curve
from burrjax.families.form import places_alike
from burrjax.families.parametric import Arm
from burrjax.likelihood.extent import Extent, extent_of
from burrjax.likelihood.placed import Placed, place
from burrjax.likelihood.soundness import density_is_sound, large_steps
from burrjax.likelihood.weighted import axis_loglik, weighted_sum
from burrjax.numerics.agreement import expansion_agrees
from burrjax.numerics.arrays import Array, Vector, added, floats
from burrjax.samples import Data, Sample, by_arm
from burrjax.samples.terms import KINDS


class Part(NamedTuple):
    """One arm's sample on its working axis. With covariates every row has a law, and `data`, of its own."""

    family: Family
    sample: Sample
    data: Placed
    counts: Array | None = None  # of each such row

    @classmethod
    def of(cls, family: Family, sample: Sample) -> "Part":
        if sample.covariates is None or sample.rows is None:
            return cls(family, sample, place(family, sample.terms))
        # Padding repeats a real row. It keeps a weight of 1 here, so that its derivatives are finite.
        rows = jax.tree.map(floats, sample.rows)
        units = jax.tree.map(lambda column: column[:, None], rows._replace(weight=jnp.ones_like(rows.weight)))
        data = jax.vmap(lambda unit: place(family, unit.terms(sample.terms.kinds)))(units)
        return cls(family, sample, data, rows.weight)

    def each(self, function: Callable[[Curve, Placed], Any], theta: Vector) -> Any:
        """`function` of the arm's law and its data; with covariates, for each row."""

        def one(theta: Vector, data: Placed) -> Any:
            return function(self.family.curve(theta), data)

        if self.counts is None:
            return one(theta, self.data)
        by_row = jax.tree.map(lambda values: 0 if jnp.ndim(values) else None, theta)
        return jax.vmap(one, (by_row, 0))(theta, self.data)

    def total(self, values: Array) -> Array:
        """The sum over the units of what `each` gave."""
        return values if self.counts is None else weighted_sum(self.family.law, values, self.counts)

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
        return [rows.weight], lambda weight: self._replace(
            data=place(self.family, rows._replace(weight=weight[0]).terms(kinds))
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
        samples = by_arm(data)
        self.parts = {key: Part.of(family, samples[key]) for key, family in model.arms.items() if key in samples}
        self.covariates = data.covariates if isinstance(data, Sample) else None
        self.constant: Array = added([part.total(part.data.constant) for part in self.parts.values()])

    def __call__(self, theta: Any) -> Array:
        values = self.model.arm_values(theta, self.covariates)
        return added([part.loglik(values[key]) for key, part in self.parts.items()])

    def at(self, theta: Any) -> list[tuple[Part, Array]]:
        """Each part, with its own parameters."""
        parameters = self.model.arm_parameters(theta, self.covariates)
        return [(part, parameters[key]) for key, part in self.parts.items()]

    def with_family(self, limit: Family) -> "Likelihood":
        """That of a kindred family, such as a limit. Where it would place the data alike, they are reused."""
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
        return {key: extent_of(part.pooled) for key, part in self.parts.items()}

    @property
    def units(self) -> Array:
        return added([extent.units for extent in self.extents.values()])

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
            jnp.all(part.each(density_is_sound, own)) for part, own in self.at(theta) if part.family.law.written
        ]
        return jnp.all(jnp.stack(checked)) if checked else jnp.asarray(True)

    def is_sound(self, theta: Array, hessian: Array) -> Array:
        """Whether the log-likelihood and two derivatives can be trusted, given its Hessian in the parameters."""
        if not self.model.is_written:
            return jnp.asarray(True)
        sizes = large_steps(self.model, theta)
        scaled = hessian * jnp.outer(sizes, floats(sizes))
        agrees = expansion_agrees(lambda x: self(theta + sizes * x), jnp.zeros_like(theta), scaled)
        return self.density_is_sound(theta) & agrees

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return (self.model, self.parts, self.constant), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[Any, ...]) -> "Likelihood":
        found = object.__new__(cls)  # the data are placed already
        found.model, found.parts, found.constant = children
        samples = {key: part.sample for key, part in found.parts.items()}
        found.data = samples.get(None, samples)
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
