"""The third-order adjustment r* − r = log(q/r)/r, from Fraser, Reid and Wu's tangent exponential model."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from burrjax.intervals.canonical import canonical_parameter
from burrjax.intervals.path import Path
from burrjax.intervals.problem import ProfilePoint
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.derivatives import expand_number
from burrjax.numerics.linalg import factorise, log_abs_det, product

Adjustment = Callable[[ProfilePoint, Array], Array]


def adjustment(path: Path) -> Adjustment:
    """r* − r as a function of a point on the path and its r.

    q = det[φ(θ̂) − φ(θ̃), φ_λ(θ̃)] / det φ_θ(θ̂) × √(det j(θ̂) / det j_λλ(θ̃)). The nuisance parameters λ
    are any coordinates along the target's level set, whose curvature enters j_λλ by Lagrange's multiplier.
    """
    model, likelihood, theta = path.model, path.surface.likelihood, path.problem.estimate.theta
    # Any coordinates give the same q. A model's own can be too ill-conditioned to give it accurately.
    coordinates = None if path.by_holding else path.surface.search.coordinates
    linear = coordinates if coordinates and coordinates.is_linear else None
    theta_at = linear.theta if linear else model.constrain
    estimate = linear.locate(theta, theta) if linear else model.unconstrain(theta)
    phi = canonical_parameter(likelihood, theta_at, estimate)

    def phi_and_slopes(z: Array) -> tuple[Array, Array]:
        slopes, value = jax.jacfwd(lambda z: (phi(z),) * 2, has_aux=True)(z)
        return value, slopes.T

    def loglik(z: Array) -> Array:
        return likelihood.to_second_order(theta_at(z))

    peak_phi, peak_phi_slopes = phi_and_slopes(estimate)
    at_peak = _log_det(-expand_number(loglik, estimate).hessian) / 2 - log_abs_det(peak_phi_slopes)

    def adjust(point: ProfilePoint, r: Array) -> Array:
        z = point.z if linear else model.unconstrain(point.theta)
        (value, phi_slopes), (_, score, hessian) = phi_and_slopes(z), expand_number(loglik, z)
        _, gradient, target_hessian = expand_number(
            lambda z: path.target.residual(model, theta_at(z), point.value), z
        )
        normal = gradient / jnp.linalg.norm(gradient)
        multiplier = jnp.sum(score * gradient) / jnp.sum(gradient**2)

        def on_level_set(matrix: Array) -> Array:
            return matrix - jnp.outer(normal, floats(product(normal, matrix)))

        nuisance = _log_det(
            on_level_set(on_level_set(multiplier * target_hessian - hessian).T) + jnp.outer(normal, normal)
        )
        departure = log_abs_det(on_level_set(phi_slopes) + jnp.outer(normal, (peak_phi - value) / r))
        return (departure + at_peak - nuisance / 2) / r

    return adjust


def _log_det(matrix: Array) -> Array:
    """For a symmetric matrix; NaN unless it is positive definite."""
    factors = factorise(matrix)
    return jnp.where(factors.least > 0, jnp.sum(jnp.log(factors.diagonal)), jnp.nan)
