"""Ways in which a likelihood has no proper maximum: as the data show them, or a climb's end."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from burrjax.families.curve import Curve
from burrjax.families.parametric import Arm, Stack
from burrjax.likelihood.extent import bounds, has_distinct_cuts, piled_loglik
from burrjax.likelihood.placed import Placed
from burrjax.likelihood.singularities import has_singularity
from burrjax.models.likelihood import Likelihood, Part
from burrjax.numerics.agreement import generic_weights
from burrjax.numerics.arrays import Array, ArrayLike, Flag, floats
from burrjax.numerics.elementary import LOG2
from burrjax.numerics.linalg import REDUNDANT, factorise, product

_PILED_UP = 11.0  # the log of a density over that of a law as wide as the data; no real sample is so concentrated
_ON_SPIKE = 3.0  # a value whose log-density is so near the highest
_FEW = 4  # values, and a share of one in as many
_ESCAPED = -4.6  # the logarithm of one in a hundred
_LOOSE = 100.0  # a standard error of a log cumulative hazard that means no information at all


class Degeneracy(NamedTuple):
    """What the data alone show. A model's arms may make up for each other, so there it shows little."""

    no_exact: Array
    uninformative: Flag = False  # too few censoring points for the parameters
    coincident: Flag = False  # every unit could lie at one point
    piled_loglik: ArrayLike = jnp.inf  # what a law piled up on that point would reach, with no exact value
    singular: Flag = False  # the likelihood is infinite where an edge of the support meets a value


def degeneracy_of(likelihood: Likelihood) -> Degeneracy:
    family, no_exact = likelihood.alone, likelihood.exact_units == 0
    if family is None:
        return Degeneracy(no_exact)
    data, size = likelihood.only, len(family.names)
    low, high = bounds(data)
    uninformative = no_exact & (jnp.isinf(low - high) | ~has_distinct_cuts(data, size)) & bool(size)
    piled = jnp.where(no_exact & (high <= low) & (size > 1), piled_loglik(data), jnp.inf)
    return Degeneracy(no_exact, uninformative, high <= low, piled, has_singularity(family, data))


def is_piled_up(likelihood: Likelihood, theta: Array, still_rising: bool = False) -> Array:
    """Whether some law, or a part of one, has shrunk onto a single exact value.

    Where the likelihood is `still_rising` a lower spike will do, unless each row has a law to itself.
    """

    def spike(curve: Curve, data: Placed) -> Array:
        assert data.exact is not None
        at, logs = data.exact.at, jnp.where(data.exact.weight > 0, curve.logpdf(data.exact.at), -jnp.inf)
        others = (logs > jnp.max(logs) - _ON_SPIKE) & (at != at[jnp.argmax(logs)])
        return jnp.where(jnp.any(others), -jnp.inf, jnp.max(logs))

    piled = jnp.asarray(False)
    for (part, own), extent in zip(likelihood.at(theta), likelihood.extents.values(), strict=True):
        if part.data.exact is not None:
            least = _ON_SPIKE if still_rising and part.counts is None else _PILED_UP
            piled |= jnp.any(part.each(spike, own) + jnp.log(extent.spread) > least)
    return piled


def values_under_spike(likelihood: Likelihood, theta: Array) -> Array:
    """If a family's density is far higher at a few of the exact values than at the rest, their number; else 0."""
    family = likelihood.alone
    if family is None or (exact := likelihood.only.exact) is None:
        return floats(0.0)
    logs = jnp.where(exact.weight > 0, family.curve(theta).logpdf(exact.at), -jnp.inf)
    count = jnp.sum(jnp.where(logs > jnp.max(logs) - _ON_SPIKE / 2, exact.weight, 0))
    return jnp.where((count <= _FEW) & (count < jnp.sum(exact.weight) / _FEW), count, 0)


def is_redundant(likelihood: Likelihood, theta: Array) -> Array:
    """Whether some change of these parameters leaves F as it is at every point of the data; or they are NaN."""

    def log_cumulative_hazards(curve: Curve, data: Placed) -> list[Array]:
        groups = [(group[0], group.weight) for group in data[:4] if group is not None]
        functions = [curve.log_cumulative_hazard] * len(groups)
        if curve.law.by_density and data.exact is not None:
            functions[0] = curve.logpdf
        return [
            jnp.where(jnp.broadcast_to(weight != 0, y.shape), function(y), 0)
            for function, (y, weight) in zip(functions, groups, strict=True)
        ]

    def at_data(free: Array) -> Array:
        pairs = likelihood.at(likelihood.model.constrain(free))
        return jnp.concatenate(
            [each.ravel() for part, own in pairs for each in part.each(log_cumulative_hazards, own)]
        )

    effects = jnp.nan_to_num(jax.jacfwd(at_data)(likelihood.model.unconstrain(theta)), posinf=0, neginf=0)
    effects /= jnp.maximum(jnp.linalg.norm(effects, axis=0, keepdims=True), jnp.finfo(theta.dtype).tiny)
    return ~(factorise(effects.T @ effects).least >= REDUNDANT * jnp.finfo(theta.dtype).eps)


def escapes(likelihood: Likelihood, theta: Array) -> Array:
    """Whether a truncated law has nearly all its mass below its data, and whether above."""

    def tails(curve: Curve, data: Placed) -> Array:
        low, high = jnp.nan_to_num(jnp.stack(bounds(data)))
        return jnp.stack([curve.log_tail("sf", low), curve.log_tail("cdf", high)])

    found = jnp.zeros(2, bool)
    if any(part.sample.terms.is_truncated for part in likelihood.parts.values()):
        for part, own in likelihood.at(theta):
            found |= (
                jnp.all(jnp.atleast_2d(part.each(tails, own)) < _ESCAPED, axis=0) & part.sample.terms.is_truncated
            )
    return found


def standard_step(cov: Array) -> Array:
    """A change of the parameters by one standard error, in a direction that no symmetry favours."""
    weights = generic_weights(len(cov)) / jnp.sqrt(jnp.diag(cov))
    direction = product(cov, weights)
    return direction / jnp.sqrt(jnp.sum(weights * direction))


def loose_laws(likelihood: Likelihood, theta: Array, cov: Array) -> dict[Arm, Array]:
    """For each arm, or each row, whether it has no exact value and its law has run clear of its censored units.

    On the way to a limiting law the parameters are loose too, but they move together so that the law stays put.
    """
    own, moves = jax.jvp(lambda theta: [own for _, own in likelihood.at(theta)], (theta,), (standard_step(cov),))
    found: dict[Arm, Array] = {}
    for key, loose in zip(likelihood.parts, map(_is_loose, likelihood.parts.values(), own, moves), strict=True):
        found |= dict(zip(key, loose, strict=True)) if isinstance(key, Stack) else {key: loose}
    return found


def _is_loose(part: Part, theta: Array, move: Array) -> Array:
    def one(theta: Array, move: Array, data: Placed) -> Array:
        median = part.family.curve(theta).quantile(part.family.law.side, floats(-LOG2))
        error = jax.jvp(lambda theta: part.family.curve(theta).log_cumulative_hazard(median), (theta,), (move,))[1]
        return ~(abs(error) < _LOOSE) & (True if data.exact is None else jnp.all(data.exact.weight == 0))

    return (jax.vmap(one) if jnp.ndim(part.data.constant) else one)(theta, move, part.data)
