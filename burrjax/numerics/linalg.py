"""Small symmetric systems, unrolled: under `vmap`, LAPACK would be called once for each. Larger ones by a loop."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from burrjax.numerics.arrays import Array

MOST_UNROLLED = 6  # unknowns; the code grows as their cube
REDUNDANT = 1e3  # roundings: a column with a smaller pivot, relative to its length, only repeats the others
_MOST_ELIMINATED = 96  # unknowns, whose matrix stays in the processor's cache
_LEAST_DIAGONAL = 1e-10  # in the floor under a pivot, so that a row of zeros still has one
_LARGEST_CLOSED_FORM = 3  # of `jnp.linalg.det`


class Unrolled(NamedTuple):
    """L D Lᵀ, with each pivot made positive. `least` is the smallest pivot before that."""

    lower: list[list[Array]]
    pivots: list[Array]
    least: Array

    def solve(self, vector: Array) -> Array:
        x: list[Array] = []
        for i in range(len(self.pivots)):
            x.append(vector[i] - sum(self.lower[i][j] * x[j] for j in range(i)))
        return self._back([value / pivot for value, pivot in zip(x, self.pivots, strict=True)]) if x else vector

    def inverse(self) -> Array:
        return jax.vmap(self.solve)(self._identity)

    @property
    def conjugate(self) -> Array:
        """L⁻ᵀ, whose columns are directions that the matrix does not couple."""
        return jax.vmap(lambda unit: self._back(list(unit)), out_axes=1)(self._identity)

    @property
    def diagonal(self) -> Array:
        return jnp.stack(self.pivots)

    @property
    def _identity(self) -> Array:
        return jnp.eye(len(self.pivots), dtype=self.least.dtype)

    def _back(self, x: list[Array]) -> Array:
        for i in reversed(range(len(x))):
            x[i] -= sum(self.lower[j][i] * x[j] for j in range(i + 1, len(x)))
        return jnp.stack(x)


class Dense(NamedTuple):
    """The same factors, as matrices."""

    conjugate: Array
    diagonal: Array
    least: Array

    def solve(self, vector: Array) -> Array:
        return self.conjugate @ (vector @ self.conjugate / self.diagonal)

    def inverse(self) -> Array:
        return (self.conjugate / self.diagonal[None, :]) @ self.conjugate.T


def factorise(matrix: Array) -> Unrolled | Dense:
    """Factorise a symmetric matrix, or a positive definite stand-in where it is not so itself."""
    if len(matrix) > MOST_UNROLLED:
        return _by_halves(matrix, jnp.diag(matrix))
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
        pivots.append(_made_positive(pivot, matrix[i, i]))
    return Unrolled(lower, pivots, least)


def _made_positive(pivot: Array, diagonal: Array) -> Array:
    return jnp.maximum(jnp.abs(pivot), jnp.finfo(diagonal.dtype).eps * (jnp.abs(diagonal) + _LEAST_DIAGONAL))


def _by_halves(matrix: Array, original: Array) -> Dense:
    """The first half, and then its Schur complement, so that most of the work is in matrix products."""
    if len(matrix) <= _MOST_ELIMINATED:
        return _by_elimination(matrix, original)
    half = len(matrix) // 2
    first, coupling = _by_halves(matrix[:half, :half], original[:half]), matrix[:half, half:]
    solved = first.conjugate @ (first.conjugate.T @ coupling / first.diagonal[:, None])
    second = _by_halves(matrix[half:, half:] - coupling.T @ solved, original[half:])
    conjugate = jnp.block(
        [[first.conjugate, -solved @ second.conjugate], [jnp.zeros_like(coupling.T), second.conjugate]]
    )
    return Dense(conjugate, jnp.append(first.diagonal, second.diagonal), jnp.minimum(first.least, second.least))


def _by_elimination(matrix: Array, original: Array) -> Dense:
    """Each step clears a column, whose place then holds that column of L⁻¹."""
    index = jnp.arange(len(matrix), dtype=jnp.int32)

    def clear(work: Array, i: Array) -> tuple[Array, Array]:
        pivot = work[i, i]
        factors = jnp.where(index > i, work[i], 0) / _made_positive(pivot, original[i])
        cleared = work - factors[:, None] * work[i][None, :]
        return jnp.where((index == i)[None, :], -factors[:, None], cleared), pivot

    work, pivots = lax.scan(clear, matrix, index)
    inverse = jnp.tril(work, -1) + jnp.eye(len(matrix), dtype=matrix.dtype)
    return Dense(inverse.T, _made_positive(pivots, original), jnp.min(pivots))


def log_abs_det(matrix: Array) -> Array:
    """For any square matrix."""
    if len(matrix) <= _LARGEST_CLOSED_FORM:
        return jnp.log(abs(jnp.prod(matrix) if len(matrix) < 2 else jnp.linalg.det(matrix)))
    return jnp.sum(jnp.log(abs(jnp.diag(_triangular(matrix)))))


def solve_square(matrix: Array, vector: Array) -> Array:
    """x such that matrix @ x = vector."""
    rows = _triangular(jnp.column_stack([matrix, vector]))

    def substitute(x: jax.Array, i: Array) -> tuple[jax.Array, None]:
        return x.at[i].set((rows[i, -1] - jnp.sum(rows[i, :-1] * x)) / rows[i, i]), None

    return lax.scan(substitute, jnp.zeros_like(vector), jnp.arange(len(rows), dtype=jnp.int32), reverse=True)[0]


def _triangular(matrix: Array) -> Array:
    """Gauss's elimination, with partial pivoting. A program that called LAPACK could not be kept on disk."""

    def clear(work: Array, i: Array) -> tuple[Array, Array]:
        row = work[jnp.argmax(jnp.abs(work[:, i]))]  # which clears itself too, and so is not chosen again
        return work - (work[:, i] / row[i])[:, None] * row[None, :], row

    return lax.scan(clear, matrix, jnp.arange(len(matrix), dtype=jnp.int32))[1]


def product(a: Array, b: Array) -> Array:
    """a @ b. For small matrices it is a sum, which fuses under `vmap` where a batched product would not."""
    if a.shape[-1] > MOST_UNROLLED:
        return a @ b
    return jnp.sum(a[..., None] * b[(None,) * (a.ndim - 1)], axis=-2) if b.ndim > 1 else _dot(a, b)


def _dot(a: Array, vector: Array) -> Array:
    return jnp.sum(a * vector[(None,) * (a.ndim - 1)], axis=-1)


def delta_variance(slopes: Array, cov: Array) -> Array:
    """∇ψᵀ C ∇ψ, along the last axis of `slopes`. C may be NaN for a parameter on which ψ does not depend."""
    products = slopes[..., :, None] * slopes[..., None, :]
    return jnp.sum(jnp.where(products == 0, 0, products * jnp.broadcast_to(cov, products.shape)), axis=(-2, -1))


def restrict(matrix: Array, free: Array) -> Array:
    """The block of `matrix` on the `free` coordinates, with the identity elsewhere."""
    return jnp.where(free[:, None] & free[None, :], matrix, jnp.eye(len(free), dtype=matrix.dtype))
