"""The log posterior density of any model, in coordinates that have no ends."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp

from burrjax.bayes.priors import Prior
from burrjax.bayes.spans import Span
from burrjax.families import Parametric
from burrjax.families.law import REAL
from burrjax.families.standardised import Named
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, ArrayLike, floats


class NodeValues(NamedTuple):
    """What the density gives at one node of a grid."""

    log_density: Array
    params: Array  # every free parameter, as reported; 1 for a k that is integrated out
    log_rate: Array  # of the gamma law of such a k


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Density:
    """Likelihood times prior, up to a constant. Each coordinate maps to one parameter, as that is reported.

    `spans` holds the range that the prior gives each. `FamilyDensity` overrides the members marked as hooks.
    """

    likelihood: Likelihood
    prior: Prior
    spans: dict[str, Span]
    # The parameters that move an edge. The range of each may depend on those before it.
    edge_parameters: tuple[str, ...] = field(metadata={"static": True})

    @property
    def model(self) -> Parametric:
        return self.likelihood.model

    @property
    def has_gamma(self) -> bool:
        """Hook: whether k, given the rest, has a gamma posterior, and is integrated out."""
        return False

    @property
    def gamma_shape(self) -> Array | None:
        """Hook: the shape of that gamma."""
        return None

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that have a coordinate."""
        return tuple(name for name in self.model.names if not (self.has_gamma and name == "k"))

    def ordered(self, order: tuple[int, ...]) -> Self:
        """Hook: the density whose coordinates suit integration in this order, outermost first."""
        return self

    def span(self, name: str, known: Named) -> Span:
        """Hook: the range of a parameter, given the parameters `known`."""
        return self.spans[name]

    def outer_span(self, name: str) -> Span:
        """The range of a parameter over the whole posterior."""
        return self.span(name, self._known())

    def at(self, z: Array | Sequence[Array], measure: ArrayLike = 1.0) -> NodeValues:
        """The density of z. With `measure` 0, that of the parameters themselves, maximised over a gamma k."""
        params, log_slope = self._known(), floats(0.0)
        for name in self._sequence:
            params[name], slope = self.span(name, params).value(z[self.names.index(name)])
            log_slope += slope
        value, log_rate = self._log_joint(params, measure)
        value += measure * log_slope
        vector = jnp.stack([params[name] for name in self.model.names])
        return NodeValues(jnp.where(jnp.isfinite(value), value, -jnp.inf), vector, log_rate)

    def coordinates(self, params: Array) -> Array:
        """The z of these parameters."""
        given, known, z = self.model.all_params(params), self._known(), {}
        for name in self._sequence:
            z[name], known[name] = self.span(name, known).coordinate(given[name]), given[name]
        return jnp.stack([z[name] for name in self.names]) if z else jnp.zeros(0)

    def started(self) -> tuple[Self, Array]:
        """The density with units that suit the data, and the search's starts, one set of parameters to a row.

        A real parameter's unit is how far it goes in a large step of the search. That lets the others follow, so
        it is the scale of the parameter's own marginal, however narrow the ridge.
        """
        model, coordinates = self.model, self.model.coordinates(self.likelihood.layout())
        starts = coordinates.starts()
        starts = jnp.where(jnp.isnan(starts), starts[:1], starts)

        def params(z: Array) -> Array:
            return model.reported(coordinates.theta(z))

        units = self._declared_units()
        if real := [name for name in model.names if model.range_of(name) == REAL and name not in units]:
            steps = jnp.linalg.norm(jax.jacfwd(params)(starts[0]), axis=1)
            steps = jnp.where(jnp.isfinite(steps) & (steps > 0), steps, 1)
            units |= {name: steps[model.names.index(name)] for name in real}
        spans = {name: span._replace(unit=units.get(name, span.unit)) for name, span in self.spans.items()}
        return dataclasses.replace(self, spans=spans), jax.vmap(params)(starts)

    def magnifies_rounding(self, name: str) -> bool:
        """Whether a parameter sets a rate, which multiplies the data's rounding, or a formula that may cancel."""
        model, index = self.model, self.model.names.index(name)
        return any(
            index in indices
            and (own == family.law.rate or (family.law.root if own == "scale" else family.law).searched)
            for arm, family in model.arms.items()
            for own, indices in model.dependencies[arm].items()
        )

    def _log_joint(self, params: Named, measure: ArrayLike) -> tuple[Array, Array]:
        """Hook: log(likelihood × prior), and the logarithm of the rate of a gamma k."""
        model = self.model
        theta = model.from_reported(jnp.stack([params[name] for name in model.names]))
        value = self.likelihood(theta) + self.prior._log_density(model, params)
        # A model's function may take an arm out of its range, where a censored term can still be finite.
        for part, own in self.likelihood.at(theta):
            for index, name in enumerate(part.family.names):
                low, high = part.family.ranges[name]
                value = jnp.where(jnp.all((own[..., index] > low) & (own[..., index] < high)), value, -jnp.inf)
        return value, floats(0.0)

    def _declared_units(self) -> Named:
        """Hook: the units that are known without the search."""
        return {}

    def _known(self) -> dict[str, Any]:
        fixed = {name: floats(value) for name, value in self.model.fixed.items()}
        return {**fixed, "k": floats(1.0)} if self.has_gamma else fixed

    @property
    def _sequence(self) -> tuple[str, ...]:
        return (*(name for name in self.names if name not in self.edge_parameters), *self.edge_parameters)
