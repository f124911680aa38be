"""Symmetric systems of a few unknowns, unrolled: under `vmap`, LAPACK would be called once for each."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from burrjax.numerics.arrays import Array


class Factors(NamedTuple):
    """L D Lᵀ, with each pivot made positive. `least` is the smallest pivot before that."""

    lower: list[list[Array]]
    pivots: list[Array]
    least: Array

    def solve(self, vector: Array) -> Array:
        size = len(self.pivots)
        x: list[Array] = []
        for i in range(size):
            x.append(vector[i] - sum(self.lower[i][j] * x[j] for j in range(i)))
        for i in reversed(range(size)):
            x[i] = x[i] / self.pivots[i] - sum(self.lower[j][i] * x[j] for j in range(i + 1, size))
        return jnp.stack(x) if size else vector

    def inverse(self) -> Array:
        return jax.vmap(self.solve)(jnp.eye(len(self.pivots), dtype=self.least.dtype))


def factorise(matrix: Array) -> Factors:
    """Factorise a symmetric matrix, or a positive definite stand-in where it is not so itself."""
    lower: list[list[Array]] = []
    pivots: list[Array] = []
    least = jnp.asarray(jnp.inf, matrix.dtype)
    for i in range(matrix.shape[0]):
        row: list[Array] = []
        for j in range(i):
            row.append((matrix[i, j] - sum(row[m] * lower[j][m] * pivots[m] for m in range(j))) / pivots[j])
        pivot = matrix[i, i] - sum(row[m] ** 2 * pivots[m] for m in range(i))
        least = jnp.minimum(least, pivot)
        lower.append(row)
        pivots.append(jnp.maximum(abs(pivot), jnp.finfo(matrix.dtype).eps * (abs(matrix[i, i]) + 1e-10)))
    return Factors(lower, pivots, least)


def restrict(matrix: Array, free: Array) -> Array:
    """The block of `matrix` on the `free` coordinates, with the identity elsewhere."""
    return jnp.where(free[:, None] & free[None, :], matrix, jnp.eye(len(free), dtype=matrix.dtype))
