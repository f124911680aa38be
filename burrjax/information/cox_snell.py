"""The bias of maximum likelihood to order 1/n (Cox and Snell 1968).

With C the inverse of the expected information, and sums over repeated indices,

    bias_s = C_si g_i,    g_i = C_jk (½ E l_ijk + E l_ij l_k).

The expectations are integrated where the expected information is, and otherwise simulated.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families import Family, Parametric
from burrjax.families.functions import off_axis
from burrjax.information.assembly import stretches_of
from burrjax.information.exposure import Exposure, cumulative_hazard, exposure_of
from burrjax.information.scores import between_inspections, scores_at
from burrjax.information.traced import FixedRule, Tabulated, expected_rule, information_at, nodes_of
from burrjax.likelihood.weighted import log_probabilities
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, added, floats
from burrjax.numerics.derivatives import expand_number
from burrjax.numerics.linalg import factorise, product
from burrjax.samples import Sample, map_samples
from burrjax.schemes.independent import Independent
from burrjax.schemes.stand_ins import Design, original

_BLOCK = 50  # simulated samples whose third derivatives are held at once


def rule_for(model: Parametric, design: Design) -> FixedRule | None:
    """The rule for the expectations under a concrete design; None if they must be simulated."""
    drawn = design.schemes if isinstance(design, Independent) else dict.fromkeys(model.arms, design)
    schemes = {arm: scheme for arm, each in drawn.items() if (scheme := original(each)) is not None}
    if model.has_covariates or any(exposure_of(scheme, "sf") is None for scheme in schemes.values()):
        return None
    return expected_rule(model, schemes)


def integrated(model: Parametric, theta: Array, rule: FixedRule) -> tuple[Array, Array]:
    """The bias and C.

    Let m(θ₀) be the mean of the score at θ when the truth is θ₀. It is zero wherever θ₀ = θ, and differentiating
    that twice gives g_i = −½ C_jk ∂²m_i/∂θ₀_j ∂θ₀_k.
    """

    def mean_loglik(at: Array, truth: Array) -> Array:
        own, true = model.arm_parameters(at), model.arm_parameters(truth)
        arms = (arm for arm in rule if model.arms[arm].names)
        return added(_mean_loglik(model.arms[arm], own[arm], true[arm], rule[arm]) for arm in arms)

    def slope(truth: Array, direction: Array) -> Array:
        return jax.jvp(lambda truth: jax.jacfwd(mean_loglik)(theta, truth), (truth,), (direction,))[1]

    def curvature(j: Array, row: Array) -> Array:
        return jax.jvp(lambda truth: slope(truth, j), (theta,), (row,))[1]

    cov = _inverse(information_at(model, theta, rule))
    return product(cov, -jnp.sum(jax.vmap(curvature)(jnp.eye(len(theta)), cov), axis=0) / 2), cov


def _mean_loglik(family: Family, theta: Array, truth: Array, exposure: Exposure[Tabulated]) -> Array:
    """E l(θ) = ∫ (log h − h/h₀) R dt, less a constant. R is the number at risk at the true cumulative hazard t."""
    if exposure.inspections is not None:
        spans = between_inspections(family, exposure.inspections)
        logs, true_logs = (log_probabilities(family.curve(each), spans) for each in (theta, truth))
        return exposure.copies * jnp.sum(jnp.where(jnp.isfinite(true_logs), jnp.exp(true_logs) * logs, 0))
    side, curve, true = exposure.side, family.curve(theta), family.curve(truth)
    stretches = stretches_of(family.at(truth), exposure)
    t, weight = nodes_of(stretches)
    # The information is NaN if the nodes at which a user's function loses its digits matter.
    sound = scores_at(family, lax.stop_gradient(truth), lax.stop_gradient(t), side=side).sound
    y = true.quantile(side, -jnp.where(sound, t, 1))
    if exposure.censoring is not None:
        weight *= jnp.exp(-cumulative_hazard(exposure.censoring, side, off_axis(family, y)))
    log_hazard = curve.log_hazard(side, y)
    terms = weight * (log_hazard - jnp.exp(log_hazard - true.log_hazard(side, y)))
    if exposure.first is not None:
        density, before, after = exposure.first
        first = before * curve.log_tail("cdf", y) + curve.logpdf(y) + after * curve.log_tail("sf", y)
        terms += nodes_of([each._replace(rate=density) for each in stretches])[1] * first
    return exposure.copies * jnp.sum(jnp.where(sound, terms, 0))


def simulated(model: Parametric, theta: Array, design: Design, key: Array, samples: int) -> tuple[Array, Array]:
    """The bias and C, from about so many simulated samples. They need not be fitted."""

    def moments(index: Array) -> tuple[Array, ...]:
        data = design.simulate(jax.random.fold_in(key, index), model.at(theta))
        likelihood = Likelihood(model, map_samples(Sample.bare, data))

        def expansion(theta: Array) -> tuple[Array, tuple[Array, Array]]:
            _, score, hessian = expand_number(likelihood, theta)
            return hessian, (score, hessian)

        third, (score, hessian) = jax.jacfwd(expansion, has_aux=True)(theta)
        return score, hessian, third / 2 + hessian[:, :, None] * score[None, None, :]

    def in_block(indices: Array) -> tuple[Array, ...]:
        return tuple(jnp.mean(each, axis=0) for each in jax.vmap(moments)(indices))

    indices = np.arange(samples + -samples % _BLOCK, dtype=np.uint32).reshape(-1, _BLOCK)
    score, hessian, terms = (jnp.mean(each, axis=0) for each in lax.map(in_block, indices))
    terms -= hessian[:, :, None] * score[None, None, :]  # the score's mean is only noise
    cov = _inverse(-hessian)
    return product(cov, jnp.sum(terms * cov[None], axis=(1, 2))), cov


def _inverse(information: Array) -> Array:
    factors = factorise(floats(information))
    return jnp.where(factors.least > 0, factors.inverse(), jnp.nan)
