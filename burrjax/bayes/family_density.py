"""What a family adds to a posterior density: k integrated out as a gamma, and ranges that follow a moving edge."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp

from burrjax.bayes.density import Density
from burrjax.bayes.priors import Conjugate, Prior
from burrjax.bayes.spans import Span
from burrjax.families import Family, edges
from burrjax.families.curve import Curve, standard_support
from burrjax.families.law import Law
from burrjax.families.placement import off_axis
from burrjax.families.standardised import Named
from burrjax.likelihood.extent import bounds
from burrjax.likelihood.placed import Placed
from burrjax.likelihood.weighted import exact_units, has_power_profile, parts
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, ArrayLike, floats
from burrjax.numerics.elementary import log

_DIGITS = 15  # of a standard edge, so that one which is 0 but for rounding counts as 0


def density_of(likelihood: Likelihood, prior: Prior) -> Density:
    """The posterior density of any model, with a family's short cuts where it is one."""
    model = likelihood.model
    spans = {name: Span(*map(floats, (*model.range_of(name), 1.0))) for name in model.names}
    return (FamilyDensity if isinstance(model, Family) else Density)(likelihood, prior, spans, model.edge_names)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FamilyDensity(Density):
    @property
    def family(self) -> Family:
        return self.likelihood.parts[None].family

    @property
    def has_gamma(self) -> bool:
        conjugate = isinstance(self.prior, Conjugate) and self.family.law.power == "k"
        return conjugate and has_power_profile(self.family, self.likelihood.only)

    @property
    def gamma_shape(self) -> Array | None:
        return exact_units(self.likelihood.only) + self.prior.k_shape if self.has_gamma else None  # type: ignore[union-attr]

    def ordered(self, order: tuple[int, ...]) -> Self:
        names = (self.names[axis] for axis in order)
        return dataclasses.replace(
            self, edge_parameters=tuple(name for name in names if name in self.edge_parameters)
        )

    def span(self, name: str, known: Named) -> Span:
        """It leaves the data inside the support."""
        span, family = self.spans[name], self.family
        if name not in self.edge_parameters:
            return span
        least, most = _edge_range(family, name, known, *(off_axis(family, y) for y in bounds(self.likelihood.only)))
        return Span(jnp.maximum(span.low, least), jnp.minimum(span.high, most), span.unit)

    def _log_joint(self, params: Named, measure: ArrayLike) -> tuple[Array, Array]:
        family, data, prior, shape = self.family, self.likelihood.only, self.prior, self.gamma_shape
        if shape is None or not isinstance(prior, Conjugate):
            value = self.likelihood([params[name] for name in family.names])
            return value + prior._log_density(family, params), floats(0.0)
        curve = Curve(family.law, params, family.motion)
        log_rate = _log_rate(curve, data, floats(prior._rate_of_k(params)))
        value = parts(curve, data).hazards + prior._without_k(family, params)
        return value - (shape - 1 + measure) * log_rate, log_rate

    def _declared_units(self) -> Named:
        return {"loc": self.likelihood.extents[None].spread} if "loc" in self.spans else {}


def _log_rate(curve: Curve, data: Placed, prior_rate: Array) -> Array:
    """log(prior rate + Σ weight × cumulative hazard), which must not underflow: the moments of k depend on it."""
    if any(edge is not None for edge in curve.edges()):
        return jnp.log(prior_rate - parts(curve, data).own_tails)
    groups = [group for group in (data.exact, data.left, data.right) if group is not None]
    logs = [jnp.where(group.weight != 0, curve.log_cumulative_hazard(group.at), -jnp.inf) for group in groups]
    log_prior = jnp.where(prior_rate > 0, jnp.log(jnp.where(prior_rate > 0, prior_rate, 1)), -jnp.inf)
    top = jax.lax.stop_gradient(jnp.max(jnp.stack([log_prior, *map(jnp.max, logs)])))
    total = sum(jnp.sum(group.weight * jnp.exp(each - top)) for group, each in zip(groups, logs, strict=True))
    return top + log(total + jnp.exp(log_prior - top))


def _own_edge_range(law: Law, name: str, known: Named, low: Array, high: Array) -> tuple[Array, Array]:
    """Where a law moves its edges in a way of its own, each binds the last of its parameters to be given."""
    least, most = floats(-jnp.inf), floats(jnp.inf)
    for end, edge_parameters, datum in zip(edges.ENDS, law.edge_parameters, (low, high), strict=True):
        if name in edge_parameters and set(edge_parameters) <= {name, *known}:
            params = dict.fromkeys(law.shapes, 1.0) | known
            bound, rises = edges.placing(law, end, name, params, law.axis.forward(datum))
            is_least = rises == (end == "high")
            least = jnp.fmax(least, jnp.where(is_least, bound, jnp.nan))
            most = jnp.fmin(most, jnp.where(is_least, jnp.nan, bound))
    return least, most


def _edge_range(family: Family, name: str, known: Named, low: Array, high: Array) -> tuple[Array, Array]:
    """Solve loc + scale × a < low and loc + scale × b > high for `name`, where (a, b) is the standard support."""
    law = family.law
    if any(law.edge_parameters):
        return _own_edge_range(law, name, known, low, high)
    with jax.ensure_compile_time_eval():
        ends = standard_support(law, dict.fromkeys(law.shapes, 1.0))
        a, b = (None if end is None else round(float(end), _DIGITS) for end in ends)
    loc = known.get("loc") if "loc" in family.moves else 0.0
    factors = [each for each in ("scale", law.stretches) if each in family.ranges and each != name]
    stretch = math.prod(map(known.__getitem__, factors), start=floats(1.0)) if {*factors} <= {*known} else None

    least, most = floats(-jnp.inf), floats(jnp.inf)
    if name == "loc":
        if a is not None and (stretch is not None or a >= 0):
            most = floats(low - a * (0.0 if stretch is None else stretch))
        if b is not None and (stretch is not None or b <= 0):
            least = floats(high - b * (0.0 if stretch is None else stretch))
    elif name in ("scale", law.stretches) and stretch is not None:
        if loc is None:
            return ((high - low) / (b - a) / stretch if a is not None and b is not None else least), most
        for end, datum, outward in ((a, low, -1), (b, high, 1)):
            if end and end * outward > 0:
                least = jnp.maximum(least, (datum - loc) / end / stretch)
            elif end:
                most = jnp.minimum(most, (datum - loc) / end / stretch)
    return least, most
