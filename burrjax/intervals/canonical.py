"""The local canonical parameter φ(θ) that r* needs: the log-likelihood's derivative along changes of the data.

Where censoring happens only at values seen, the values move as the parameters would move them (Fraser, Reid
and Wu 1999). Elsewhere the data are partly discrete, so the units' weights change instead, each by its own
score: φ(θ) = Σ l_i(θ) ∇l_i(θ̂), Severini's (1999) empirical form of Skovgaard's approximation. Each arm adds its
own term, in whichever form suits its scheme.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from burrjax.families.curve import Curve
from burrjax.families.parametric import Arm, Parametric
from burrjax.likelihood.placed import Placed
from burrjax.models.likelihood import Likelihood, Part
from burrjax.numerics.arrays import Array, added
from burrjax.samples import Data, Sample, by_arm

Function = Callable[[Array], Array]


def censors_at_values(data: Data) -> bool:
    """Whether every censoring point is a value seen. `data` may be abstract."""
    if not isinstance(data, Sample):
        return all(map(censors_at_values, by_arm(data).values()))
    if data.scheme is None:
        return all(group is None for group in data.terms[1:])
    return data.scheme._censors_at_values


def moves_values(model: Parametric, data: Data) -> bool:
    """Whether r* may move the values seen. Across a jump of the density, the likelihood has no slope in them."""
    return censors_at_values(data) and not any(family.law.jumps for family in model.arms.values())


def canonical_parameter(likelihood: Likelihood, theta_at: Function, estimate: Array) -> Function:
    """φ as a function of any coordinates z of the parameters, in which the estimate is `estimate`."""

    def term(key: Arm, part: Part) -> Function:
        def own(z: Array) -> Array:
            return likelihood.model.arm_parameters(theta_at(z), likelihood.covariates, [key])[key]

        at_values = moves_values(part.family, part.sample)
        seen, varied = part.varying("at") if at_values else part.varying_weights()

        def slopes(z: Array) -> list[Array]:
            return jax.grad(lambda seen: varied(seen).loglik(own(z)))(seen)

        if at_values:
            directions = _motions(part, own, estimate, seen, varied)
        else:
            scores = jax.jacfwd(slopes)(estimate)
            directions = [
                jnp.where(w[..., None] == 0, 0, w[..., None] * s) for w, s in zip(seen, scores, strict=True)
            ]

        def along(direction: Array, slope: Array) -> Array:
            return jnp.sum(direction * slope[..., None], axis=tuple(range(slope.ndim)))

        return lambda z: added(map(along, directions, slopes(z)))

    terms = [term(key, part) for key, part in likelihood.parts.items()]
    return lambda z: added(each(z) for each in terms)


def _motions(part: Part, own: Function, z: Array, seen: list[Array], varied: Callable[..., Part]) -> list[Array]:
    """V = −∇F/f: how each point moves with the parameters at a fixed F. The parameters' axis comes last."""

    def log_cumulative_hazards(curve: Curve, data: Placed) -> list[Array]:
        return [curve.log_cumulative_hazard(group.at) for group in data[:3] if group is not None]

    def log_hazards(z: Array, seen: list[Array]) -> list[Array]:
        return varied(seen).each(log_cumulative_hazards, own(z))

    slopes = jax.jvp(lambda seen: log_hazards(z, seen), (seen,), (list(map(jnp.ones_like, seen)),))[1]
    return [
        -change / slope[..., None] for change, slope in zip(jax.jacfwd(log_hazards)(z, seen), slopes, strict=True)
    ]
