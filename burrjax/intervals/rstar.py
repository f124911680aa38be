"""The third-order adjustment r* − r = log(q/r)/r, from Fraser, Reid and Wu's tangent exponential model."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from burrjax.intervals.canonical import canonical_parameter, moves_values
from burrjax.intervals.path import Path
from burrjax.intervals.problem import ProfilePoint
from burrjax.numerics.arrays import Array, Flag, floats
from burrjax.numerics.derivatives import expand_number
from burrjax.numerics.linalg import REDUNDANT, factorise, log_abs_det, product

Adjustment = Callable[[ProfilePoint, Array], Array]


class TangentModel:
    """The exponential model that touches the likelihood at the estimate, with the canonical parameter φ."""

    def __init__(self, path: Path) -> None:
        self._path, model, theta = path, path.model, path.problem.estimate.theta
        # Any coordinates give the same q. A model's own can be too ill-conditioned to give it accurately.
        coordinates = None if path.by_holding else path.surface.search.coordinates
        self._linear = linear = coordinates if coordinates and coordinates.is_linear else None
        self._theta_at = linear.theta if linear else model.constrain
        estimate = linear.locate(theta, theta) if linear else model.unconstrain(theta)
        self._phi = canonical_parameter(path.surface.likelihood, self._theta_at, estimate)
        self._peak_phi, self._peak_slopes = self._phi_and_slopes(estimate)
        self._information = -expand_number(self._loglik, estimate).hessian
        self._at_peak = _log_det(self._information) / 2 - log_abs_det(self._peak_slopes)

    def is_singular(self) -> Flag:
        """Whether φ misses a direction of the parameters, so that q is a ratio of rounding errors.

        The units' scores sum to zero at the estimate. So p parameters need more than p different scores, which
        grouped data may lack. φ_θ(θ̂) estimates the information, and is judged in units of that.
        """
        if moves_values(self._path.model, self._path.problem.data):
            return False
        factors = factorise(self._information)
        units = factors.conjugate / jnp.sqrt(factors.diagonal)[None, :]
        slopes = floats(product(units.T, product(self._peak_slopes, units)))
        return factorise(product(slopes.T, slopes)).least < REDUNDANT * jnp.finfo(slopes.dtype).eps

    def adjustment(self, point: ProfilePoint, r: Array) -> Array:
        """r* − r at a point on the path.

        q = det[φ(θ̂) − φ(θ̃), φ_λ(θ̃)] / det φ_θ(θ̂) × √(det j(θ̂) / det j_λλ(θ̃)). The nuisance parameters λ
        are any coordinates along the target's level set, whose curvature enters j_λλ by Lagrange's multiplier.
        """
        model, target = self._path.model, self._path.target
        z = point.z if self._linear else model.unconstrain(point.theta)
        (value, phi_slopes), (_, score, hessian) = self._phi_and_slopes(z), expand_number(self._loglik, z)
        _, gradient, target_hessian = expand_number(
            lambda z: target.residual(model, self._theta_at(z), point.value), z
        )
        normal = gradient / jnp.linalg.norm(gradient)
        multiplier = jnp.sum(score * gradient) / jnp.sum(gradient**2)

        def on_level_set(matrix: Array) -> Array:
            return matrix - jnp.outer(normal, floats(product(normal, matrix)))

        nuisance = _log_det(
            on_level_set(on_level_set(multiplier * target_hessian - hessian).T) + jnp.outer(normal, normal)
        )
        departure = log_abs_det(on_level_set(phi_slopes) + jnp.outer(normal, (self._peak_phi - value) / r))
        return (departure + self._at_peak - nuisance / 2) / r

    def _phi_and_slopes(self, z: Array) -> tuple[Array, Array]:
        slopes, value = jax.jacfwd(lambda z: (self._phi(z),) * 2, has_aux=True)(z)
        return value, slopes.T

    def _loglik(self, z: Array) -> Array:
        return self._path.surface.likelihood.to_second_order(self._theta_at(z))


def _log_det(matrix: Array) -> Array:
    """For a symmetric matrix; NaN unless it is positive definite."""
    factors = factorise(matrix)
    return jnp.where(factors.least > 0, jnp.sum(jnp.log(factors.diagonal)), jnp.nan)
