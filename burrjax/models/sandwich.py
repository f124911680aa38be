"""The covariance of an estimate from survey weights: Binder's (1983) sandwich, for units drawn independently."""

import jax
import jax.numpy as jnp

from burrjax.compiling.kernel import kernel
from burrjax.families import Parametric
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data


@kernel()
def sandwich(model: Parametric, data: Data, theta: Array, inverse_information: Array) -> Array:
    """J⁻¹ (Σ w² s sᵀ) J⁻¹, over the sampled units with their weights w and scores s. No factor n/(n − 1)."""
    likelihood, theta = Likelihood(model, data), floats(theta)

    def terms(theta: Array) -> Array:
        """Each row's log-likelihood for one unit, which is the slope along its weight."""
        found = []
        for part, own in likelihood.at(theta):
            weights, varied = part.varying_weights()
            found += jax.grad(lambda weights, varied=varied, own=own: varied(weights).loglik(own))(weights)
        return jnp.concatenate([each.ravel() for each in found])

    tables = [part.sample.rows for part in likelihood.parts.values() if part.sample.rows is not None]
    weight = jnp.concatenate([floats(rows.weight).ravel() for rows in tables])
    sampled, live = (
        jnp.concatenate([floats(rows.sampled).ravel() for rows in tables if rows.sampled is not None]),
        weight > 0,
    )
    scores = jnp.where(live[:, None], jax.jacfwd(terms)(theta), 0)
    influence = (weight / jnp.sqrt(jnp.where(live, sampled, 1)))[:, None] * scores @ floats(inverse_information)
    # The weighted scores sum to zero, so they span the parameters only if there are more units than those.
    return jnp.where(jnp.sum(jnp.where(live, sampled, 0)) > len(theta), influence.T @ influence, jnp.nan)
