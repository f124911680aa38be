"""The log posterior density of any model, in coordinates that have no ends."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes.edge_spans import edge_range
from burrjax.bayes.powers import Power, exact_counts, integrated, powers_of
from burrjax.bayes.priors import Conjugate, Prior, gamma_kernels, log_prior
from burrjax.bayes.spans import Span
from burrjax.families import Parametric
from burrjax.families.functions import off_axis
from burrjax.families.law import REAL
from burrjax.families.parametric import Range
from burrjax.families.standardised import Named
from burrjax.likelihood.extent import bounds
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, ArrayLike, floats, namespace


class Point(NamedTuple):
    """Parameters, with their density. Any leading axes run over several points."""

    log_density: Array
    params: Array  # every free parameter, as reported
    log_powers: Array  # the logarithms of those that are integrated out, whose far tails overflow in `params`


class Box(NamedTuple):
    """The least and the greatest value of each coordinate."""

    low: Array
    high: Array
    is_real: Array  # whether it is the parameter itself, in some unit, and not a logarithm or a logit

    def holds(self, z: Array, margin: Array | float = 0.0) -> Array:
        return jnp.all((z - margin >= self.low) & (z + margin <= self.high))


@jax.tree_util.register_static
@dataclass(frozen=True)
class Support:
    """Where a prior is positive."""

    ranges: tuple[Range, ...]
    orders: tuple[tuple[str, str], ...] = ()  # every pair of parameters whose first is below its second

    @classmethod
    def whole(cls, model: Parametric) -> "Support":
        return cls(tuple(map(model.range_of, model.names)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Density:
    """Likelihood times prior, up to a constant, with the `powers` integrated out.

    Each other parameter has a coordinate, which is mapped onto its range. That may depend on the parameters before
    it: through an order in the prior, or through an edge of the support.
    """

    likelihood: Likelihood
    prior: Prior
    support: Support
    units: Array  # of each parameter, where its range gives it none
    shapes: Array  # of each power's gamma law
    box: Box | None  # beyond which the density counts as zero
    powers: tuple[Power, ...] = field(metadata={"static": True})
    is_near: bool = field(default=False, metadata={"static": True})  # it is wanted only near the mass

    @classmethod
    def of(cls, likelihood: Likelihood, prior: Prior, support: Support) -> "Density":
        model, powers = likelihood.model, powers_of(likelihood, prior)
        density = cls(likelihood, prior, support, jnp.ones(len(model.names)), jnp.zeros(0), None, powers)
        shapes = floats([shape for shape, _ in density._prior_of_powers({})])
        return dataclasses.replace(density, shapes=shapes + exact_counts(likelihood, powers))

    @property
    def model(self) -> Parametric:
        return self.likelihood.model

    @property
    def power_names(self) -> tuple[str, ...]:
        return tuple(power.name for power in self.powers)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters that have a coordinate."""
        return tuple(name for name in self.model.names if name not in self.power_names)

    def at(self, z: Array, measure: ArrayLike = 1.0) -> Point:
        """The density of z, with each power at its mean given z.

        With `measure` 0, it is that of the parameters themselves, with each power at its mode.
        """
        model, (params, log_slope) = self.model, self._mapped(z)
        value = measure * log_slope
        vector = jnp.stack([params[name] for name in model.names])
        theta, shapes = model.from_reported(vector), self.shapes - 1 + measure
        log_rates: Array = jnp.zeros(0)
        if self.powers:
            rates = floats([rate for _, rate in self._prior_of_powers(params)])
            loglik, log_rates = integrated(self.likelihood, self.powers, theta, rates, self.is_near)
            value += loglik - jnp.sum(shapes * log_rates)
        else:
            value += self.likelihood(theta)
        value += log_prior(self.prior, model, params, self.power_names)
        is_possible = jnp.isfinite(value) & self._is_valid(theta) & (self.box is None or self.box.holds(z))
        log_powers = jnp.log(jnp.maximum(shapes, 0)) - log_rates
        return Point(jnp.where(is_possible, value, -jnp.inf), self._with_powers(vector, log_powers), log_powers)

    def moved(self, points: Point, places: Sequence[int], offsets: Array) -> Point:
        """The points with the powers at these places multiplied by e^offsets, from their means.

        The offsets have the points' axes, against which they are broadcast, and a last one for the places.
        """
        xp = namespace(points, offsets, self.shapes)
        columns = {place: offsets[..., column] for column, place in enumerate(places)}
        log_density = points.log_density + sum(log_gamma_density(self.shapes[j], u) for j, u in columns.items())
        logs = [points.log_powers[..., j] + columns.get(j, 0.0) for j in range(len(self.powers))]
        log_powers = xp.stack([xp.broadcast_to(each, log_density.shape) for each in logs], axis=-1)
        return Point(log_density, self._with_powers(points.params, log_powers), log_powers)

    def span(self, name: str, known: Named) -> Span:
        """The range of a parameter, given the parameters `known`."""
        index = self.model.names.index(name)
        low, high, unit = Span(
            *self.support.ranges[index], self.units[index] if self.model.range_of(name) == REAL else 1.0
        )
        below = [known[first] for first, second in self.support.orders if second == name and first in known]
        above = [known[second] for first, second in self.support.orders if first == name and second in known]
        if below and self.model.range_of(name) != REAL:
            unit = functools.reduce(jnp.maximum, below)
        if name in self.model.edge_names:
            family, data = self.likelihood.parts[None].family, self.likelihood.only
            least, most = edge_range(family, name, known, *(off_axis(family, y) for y in bounds(data)))
            below, above = [*below, least], [*above, most]
        return Span(functools.reduce(jnp.maximum, below, low), functools.reduce(jnp.minimum, above, high), unit)

    def outer_span(self, name: str) -> Span:
        """The range of a parameter over the whole posterior."""
        span = (
            self.span(name, self._known())
            if name in self.model.edge_names
            else Span(*self.support.ranges[self.model.names.index(name)])
        )
        return Span(span.low, span.high)

    def spans_at(self, z: Array) -> dict[str, Span]:
        """The range of each parameter that has a coordinate, given those before it."""
        return self._spans(self._mapped(z)[0])

    def coordinates(self, params: Array) -> Array:
        """The z of these parameters; NaN where one is outside its range."""
        given = self.model.all_params(params)
        return floats([span.coordinate(given[name]) for name, span in self._spans(given).items()])

    def started(self) -> tuple[Self, Array]:
        """The density with units that suit the data, and the search's starts, one set of parameters to a row.

        A real parameter's unit is how far it goes in a large step of the search. That lets the others follow, so
        it is the scale of the parameter's own marginal, however narrow the ridge.
        """
        model, coordinates = self.model, self.model.coordinates(self.likelihood.layout())
        starts = coordinates.starts()
        starts, units = jnp.where(jnp.isnan(starts), starts[:1], starts), self.units

        def params(z: Array) -> Array:
            return model.reported(coordinates.theta(z))

        if np.any(is_real := np.array([model.range_of(name) == REAL for name in model.names])):
            steps = jnp.linalg.norm(jax.jacfwd(params)(starts[0]), axis=1)
            units = jnp.where(is_real & jnp.isfinite(steps) & (steps > 0), steps, 1)
        if self.likelihood.alone and "loc" in model.names:
            units = jnp.where(np.array(model.names) == "loc", self.likelihood.extents[None].spread, units)
        return dataclasses.replace(self, units=units), jax.vmap(params)(starts)

    def _mapped(self, z: Array) -> tuple[Named, Array]:
        """The parameters, with each power at 1; and the logarithm of the Jacobian."""
        params, log_slope = self._known(), floats(0.0)
        for name in self._sequence:
            params[name], own = self.span(name, params).value(z[self.names.index(name)])
            log_slope += own
        return params, log_slope

    def _spans(self, given: Named) -> dict[str, Span]:
        known, spans = self._known(), {}
        for name in self._sequence:
            spans[name], known[name] = self.span(name, known), given[name]
        return {name: spans[name] for name in self.names}

    def _prior_of_powers(self, params: Named) -> list[tuple[ArrayLike, ArrayLike]]:
        is_conjugate = isinstance(self.prior, Conjugate)
        return gamma_kernels(self.prior, self.model, params, self.power_names) if is_conjugate else []  # type: ignore[arg-type]

    def _is_valid(self, theta: Array) -> Array:
        """A model's function may take an arm out of its range, where a censored term can still be finite."""
        valid = jnp.asarray(True)
        for part, own in [] if self.likelihood.alone else self.likelihood.at(theta):
            for index, name in enumerate(part.family.names):
                low, high = part.family.ranges[name]
                valid &= jnp.all((own[..., index] > low) & (own[..., index] < high))
        return valid

    def _with_powers(self, params: Array, log_powers: Array) -> Array:
        xp, places = namespace(params, log_powers), {name: j for j, name in enumerate(self.power_names)}
        columns = [
            xp.exp(log_powers[..., places[name]]) if name in places else params[..., index]
            for index, name in enumerate(self.model.names)
        ]
        return xp.stack(xp.broadcast_arrays(*columns), axis=-1) if places else params

    def _known(self) -> dict[str, Any]:
        fixed = {name: floats(value) for name, value in self.model.fixed.items()}
        return fixed | dict.fromkeys(self.power_names, floats(1.0))

    @functools.cached_property
    def _sequence(self) -> list[str]:
        """A parameter that bounds many comes before them, since the least of several bounds has a kink."""
        edges, orders = self.model.edge_names, self.support.orders
        return sorted(self.names, key=lambda name: (name in edges, -sum(name in pair for pair in orders)))


def log_gamma_density(shape: ArrayLike, offset: Array) -> Array:
    """That of the logarithm of a gamma variable over its mean, less its value at 0."""
    return shape * (offset - namespace(shape, offset).expm1(offset))
