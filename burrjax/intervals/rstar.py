"""The third-order adjustment r* − r = log(q/r)/r, from Fraser, Reid and Wu's tangent exponential model."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from burrjax.families import Family
from burrjax.intervals.path import Path, Point
from burrjax.likelihood.placed import Placed
from burrjax.likelihood.weighted import axis_loglik
from burrjax.numerics.arrays import Array
from burrjax.numerics.derivatives import expand

Adjustment = Callable[[Point, Array], Array]


def adjustment(path: Path) -> Adjustment:
    """r* − r as a function of a point on the path and its r.

    q = det[φ(θ̂) − φ(θ̃), φ_λ(θ̃)] / det φ_θ(θ̂) × √(det j(θ̂) / det j_λλ(θ̃)). The nuisance parameters λ
    are any coordinates along the target's level set, whose curvature enters j_λλ by Lagrange's multiplier.
    """
    family, data = path.family, path.data
    estimate = family._unconstrain(path.problem.estimate.theta)
    directions = _directions(family, data, estimate)

    def pieces(z: Array) -> tuple[Array, Array, Array]:
        theta = family._constrain(z)

        def loglik(points: list[Array]) -> Array:
            return axis_loglik(family._curve(theta), _with_points(data, points))

        along = jax.vmap(lambda v: jax.jvp(loglik, (_points(data),), (v,)), out_axes=(None, 0))
        return (*along(directions), path.target.free_at(family, theta))

    (_, peak_phi, _), (_, peak_phi_slopes, _), (peak_hessian, _, _) = expand(pieces, estimate)
    at_peak = jnp.sqrt(_det(-peak_hessian)) / abs(_det(peak_phi_slopes))

    def adjust(point: Point, r: Array) -> Array:
        values, (score, phi_slopes, normal), (hessian, _, bend) = expand(pieces, family._unconstrain(point.theta))
        multiplier = jnp.sum(score * normal) / jnp.sum(normal**2)
        level = _complement(normal)
        nuisance = _det(_product(_product(level, multiplier * bend - hessian), level.T))
        departure = _det(jnp.concatenate([(peak_phi - values[1])[None], _product(level, phi_slopes)]))
        return jnp.log(abs(departure / r) * at_peak / jnp.sqrt(nuisance)) / r

    return adjust


def _points(data: Placed) -> list[Array]:
    points = [group.at for group in (data.exact, data.left, data.right) if group is not None]
    return points if data.interval is None else [*points, data.interval.ends, data.interval.nodes]


def _with_points(data: Placed, points: list[Array]) -> Placed:
    moved = iter(points)
    exact, left, right = (group and group._replace(at=next(moved)) for group in data[:3])  # type: ignore[attr-defined]
    spans = data.interval and data.interval._replace(ends=next(moved), nodes=next(moved))
    return Placed(exact, left, right, spans, data.constant)


def _directions(family: Family, data: Placed, z: Array) -> list[Array]:
    """V = −∇F/f: how each point moves with the parameters at a fixed F. The parameter's axis comes first."""

    def depth(z: Array, y: Array) -> Array:
        return family._curve(family._constrain(z)).log_cumulative_hazard(y)

    def direction(y: Array) -> Array:
        slope = jax.jvp(lambda y: depth(z, y), (y,), (jnp.ones_like(y),))[1]
        return -jnp.moveaxis(jax.jacfwd(depth)(z, y), -1, 0) / slope[None]

    return [direction(y) for y in _points(data)]


def _complement(normal: Array) -> Array:
    """Orthonormal rows that span the plane at right angles to `normal`, by a Householder reflection."""
    v = normal.at[0].add(jnp.where(normal[0] < 0, -1, 1) * jnp.linalg.norm(normal))
    return (jnp.eye(len(v)) - 2 * jnp.outer(v, v) / jnp.sum(v**2))[1:]


def _product(a: Array, b: Array) -> Array:
    # Under vmap this fuses, where a batched matrix product would not.
    return jnp.sum(a[:, :, None] * b[None], axis=1)


def _det(matrix: Array) -> Array:
    return jnp.prod(matrix) if len(matrix) < 2 else jnp.linalg.det(matrix)
