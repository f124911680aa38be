"""The local canonical parameter φ(θ) that r* needs: the log-likelihood's derivative along changes of the data.

Where censoring happens only at values seen, the values move as the parameters would move them (Fraser, Reid
and Wu 1999). Elsewhere the data are partly discrete, so the units' weights change instead, each by its own
score: φ(θ) = Σ l_i(θ) ∇l_i(θ̂), Severini's (1999) empirical form of Skovgaard's approximation.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from burrjax.families import Family
from burrjax.likelihood.placed import Placed, place
from burrjax.likelihood.weighted import axis_loglik
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Sample
from burrjax.schemes import Scheme

_KINDS = ("exact", "left", "right", "interval")


class AtValues(Scheme):
    """Stands in for any scheme that censors only at values seen, so that all of them share compiled code."""

    _censors_at_values = True


def censors_at_values(sample: Sample) -> bool:
    """Whether every censoring point is a value seen. `sample` may be abstract."""
    if sample.scheme is None:
        return all(group is None for group in sample._terms[1:])
    return sample.scheme._censors_at_values


class _Change(NamedTuple):
    """The part of the data that varies, and the sample that any value of it gives."""

    seen: Any
    sample_at: Callable[[Any], Placed]


def canonical_parameter(
    family: Family, sample: Sample, data: Placed, estimate: Array
) -> Callable[[Array], tuple[Array, Array]]:
    """l and φ, as a function of the unconstrained parameters."""
    at_values = censors_at_values(sample)
    seen, sample_at = _field(data, "at") if at_values else _weights(family, sample, data)

    def loglik(z: Array, varied: Any) -> Array:
        return axis_loglik(family._curve(family._constrain(z)), sample_at(varied))

    if at_values:
        directions = [_motion(family, estimate, y) for y in seen]
    else:
        scores = jax.jacfwd(jax.grad(loglik, argnums=1))(estimate, seen)
        directions = jax.tree.map(lambda w, s: jnp.where(w[None] == 0, 0, w[None] * s.T), seen, scores)

    def along(z: Array, direction: Any) -> tuple[Array, Array]:
        return jax.jvp(lambda varied: loglik(z, varied), (seen,), (direction,))

    return lambda z: jax.vmap(along, in_axes=(None, 0), out_axes=(None, 0))(z, directions)


def _weights(family: Family, sample: Sample, data: Placed) -> _Change:
    if sample._terms.entry is None or sample._rows is None:
        return _field(data, "weight")
    # A unit's entry and its end are terms in different groups, but one weight.
    rows = jax.tree.map(floats, sample._rows)
    kinds = tuple(kind for kind in _KINDS if getattr(sample._terms, kind) is not None)
    return _Change(rows.weight, lambda weight: place(family, rows._replace(weight=weight).terms(kinds)))


def _field(data: Placed, name: str) -> _Change:
    groups = {kind: group for kind in _KINDS if (group := getattr(data, kind)) is not None}

    def sample_at(columns: list[Array]) -> Placed:
        pairs = zip(groups.items(), columns, strict=True)
        return data._replace(**{kind: group._replace(**{name: column}) for (kind, group), column in pairs})

    return _Change([getattr(group, name) for group in groups.values()], sample_at)


def _motion(family: Family, z: Array, y: Array) -> Array:
    """V = −∇F/f: how each point moves with the parameters at a fixed F. The parameter's axis comes first."""

    def depth(z: Array, y: Array) -> Array:
        return family._curve(family._constrain(z)).log_cumulative_hazard(y)

    slope = jax.jvp(lambda y: depth(z, y), (y,), (jnp.ones_like(y),))[1]
    return -jax.jacfwd(depth)(z, y).T / slope[None]
