"""The third-order adjustment r* − r = log(q/r)/r, from Fraser, Reid and Wu's tangent exponential model."""

from collections.abc import Callable

import jax.numpy as jnp

from burrjax.intervals.canonical import canonical_parameter
from burrjax.intervals.path import Path, Point
from burrjax.numerics.arrays import Array
from burrjax.numerics.derivatives import expand

Adjustment = Callable[[Point, Array], Array]


def adjustment(path: Path) -> Adjustment:
    """r* − r as a function of a point on the path and its r.

    q = det[φ(θ̂) − φ(θ̃), φ_λ(θ̃)] / det φ_θ(θ̂) × √(det j(θ̂) / det j_λλ(θ̃)). The nuisance parameters λ
    are any coordinates along the target's level set, whose curvature enters j_λλ by Lagrange's multiplier.
    """
    family = path.family
    estimate = family._unconstrain(path.problem.estimate.theta)
    loglik_and_phi = canonical_parameter(family, path.problem.sample, path.data, estimate)

    (_, peak_phi), (_, peak_phi_slopes), (peak_hessian, _) = expand(loglik_and_phi, estimate)
    at_peak = jnp.sqrt(_det(-peak_hessian)) / abs(_det(peak_phi_slopes))

    def adjust(point: Point, r: Array) -> Array:
        def pieces(z: Array) -> tuple[Array, Array, Array]:
            return (*loglik_and_phi(z), path.target.residual(family, family._constrain(z), point.value))

        values, (score, phi_slopes, normal), (hessian, _, bend) = expand(pieces, family._unconstrain(point.theta))
        multiplier = jnp.sum(score * normal) / jnp.sum(normal**2)
        level = _complement(normal)
        nuisance = _det(_product(_product(level, multiplier * bend - hessian), level.T))
        departure = _det(jnp.concatenate([(peak_phi - values[1])[None], _product(level, phi_slopes)]))
        return jnp.log(abs(departure / r) * at_peak / jnp.sqrt(nuisance)) / r

    return adjust


def _complement(normal: Array) -> Array:
    """Orthonormal rows that span the plane at right angles to `normal`, by a Householder reflection."""
    v = normal.at[0].add(jnp.where(normal[0] < 0, -1, 1) * jnp.linalg.norm(normal))
    return (jnp.eye(len(v)) - 2 * jnp.outer(v, v) / jnp.sum(v**2))[1:]


def _product(a: Array, b: Array) -> Array:
    # Under vmap this fuses, where a batched matrix product would not.
    return jnp.sum(a[:, :, None] * b[None], axis=1)


def _det(matrix: Array) -> Array:
    return jnp.prod(matrix) if len(matrix) < 2 else jnp.linalg.det(matrix)
