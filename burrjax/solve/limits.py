"""The fits of a family's declared limits, with which its own peaks are compared."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from burrjax.families import Family
from burrjax.families.form import places_alike
from burrjax.families.law import LinkedLaw, edge_at
from burrjax.likelihood.placed import Placed
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, floats
from burrjax.solve.climbs import Climb, End, climbs
from burrjax.solve.plan import Plan
from burrjax.solve.search import Search

_ON_EDGE = 4  # roundings, by which a value that lies on an edge may differ from it


class Limits(NamedTuple):
    best: tuple[Climb, ...]  # of each limit
    suprema: Array  # that the model reaches on its way to each; and last −inf, for none
    ends: list[tuple[Array, Array]]  # the end and the height of every climb
    edge: Any  # where a limit with a moving closed edge puts that

    @property
    def height(self) -> Array:
        return jnp.max(self.suprema)

    @property
    def winner(self) -> Array:
        return jnp.argmax(self.suprema).astype(jnp.int32)

    @property
    def theta(self) -> Array:
        """The highest one's estimate, padded with NaN to the length of the longest."""
        width = max((len(each.theta) for each in self.best), default=0)
        rows = [jnp.pad(each.theta, (0, width - len(each.theta)), constant_values=jnp.nan) for each in self.best]
        return jnp.stack([*rows, jnp.full(width, jnp.nan, float)])[self.winner]


def fitted_limits(likelihood: Likelihood, active: Array, polish: int) -> Limits:
    family, best, suprema, ends, edge = likelihood.alone, [], [], [], None
    for limit in family.limits if family else ():
        assert family is not None
        own = likelihood.with_family(limit)
        tried = _climbs_of_limit(own, active, polish)
        # Within a window, a limit can have a limit of its own: a power law tends to the log-uniform.
        ends_well = (End.PEAK, End.LEVELLED) if own.parts[None].sample.terms.is_truncated else (End.PEAK,)
        best.append(tried.highest(tried.ended(*ends_well)))
        loss = _loss_at_edge(family, limit, own.only, best[-1].theta)
        suprema.append(jnp.where(best[-1].ended(*ends_well), best[-1].loglik + loss, -jnp.inf))
        if limit.law.closed and limit.edge_names and places_alike(limit, family):
            edge = limit.curve(best[-1].theta).edges()[limit.law.closed == "high"]
        ends.append((tried.end, tried.loglik + loss))
    return Limits(tuple(best), jnp.stack([*suprema, floats(-jnp.inf)]), ends, edge)


@functools.partial(jax.jit, static_argnames="polish")  # so a law is traced once for all whose limit it is
def _climbs_of_limit(likelihood: Likelihood, active: Array, polish: int) -> Climb:
    """From the limit's own starts. What lies beyond those, the family's search finds."""
    search = Search.of(likelihood, profiled=True)
    starts = search.starts()
    tried = climbs(search, Plan(starts, starts), active=active, polish=polish)
    return tried._replace(loglik=tried.loglik + likelihood.constant)


def _loss_at_edge(family: Family, limit: Family, data: Placed, theta: Array) -> Array:
    """On the way to a limit with a fixed edge, a value on that edge keeps only part of the limit's density."""
    law = family.law.root
    if not limit.law.closed or limit.edge_names or data.exact is None or not isinstance(law, LinkedLaw):
        return floats(0.0)
    edge = edge_at(limit.curve(theta).edges(), limit.law.closed)
    on_edge = abs(data.exact.at - edge) <= _ON_EDGE * jnp.finfo(theta.dtype).eps * abs(edge)
    return jnp.sum(jnp.where(on_edge, data.exact.weight, 0)) * law.base.log_reversed_hazard(floats(0.0))
