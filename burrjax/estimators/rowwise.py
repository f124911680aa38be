"""The one likelihood with parameters that differ from row to row: the kernels of a regression."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.estimators.chart import Chart
from burrjax.estimators.extent import extent_of
from burrjax.estimators.peaks import parameter_step_sizes
from burrjax.estimators.starts import starts
from burrjax.families import Family
from burrjax.likelihood.placed import Placed, place
from burrjax.likelihood.soundness import density_is_sound
from burrjax.likelihood.weighted import axis_loglik
from burrjax.numerics import lbfgs
from burrjax.numerics.agreement import agrees_along
from burrjax.numerics.arrays import Array, padded_size
from burrjax.samples import Rows, Terms
from burrjax.targets import Target

_COLUMN_BLOCK = 8


class Linear(NamedTuple):
    """At coefficients x, row i has the unconstrained parameters (columns[i] * x) @ owners."""

    units: Rows  # each of shape (rows, 1): one unit to a row
    weight: Array
    columns: Array  # shape (rows, coefficients)
    owners: Array  # shape (coefficients, parameters); 1 where the coefficient belongs to the parameter


def padded_model(rows: Rows, columns: np.ndarray, owners: np.ndarray) -> Linear:
    """The model at one of a few sizes. Padding repeats a real row, whose derivatives are finite."""
    size = len(rows.weight)
    order = np.minimum(np.arange(padded_size(size)), size - 1)
    spare = -columns.shape[1] % _COLUMN_BLOCK
    units = jax.tree.map(lambda column: column[order, None], rows._replace(weight=np.ones(size)))
    weight = np.pad(rows.weight, (0, len(order) - size))
    return Linear(units, weight, np.pad(columns[order], ((0, 0), (0, spare))), np.pad(owners, ((0, spare), (0, 0))))


def _row_logliks(family: Family, model: Linear, kinds: tuple[str, ...]) -> tuple[Callable[[Array], Array], Array]:
    """Each row's log-likelihood on the working axis, and what the change of axis adds to the total."""
    data = jax.vmap(lambda unit: place(family, unit.terms(kinds)))(model.units)

    def one(free: Array, row: Placed) -> Array:
        return axis_loglik(family._curve(family._constrain(free)), row)

    def each(x: Array) -> Array:
        return jax.vmap(one)(model.columns @ (x[:, None] * model.owners), data)

    return each, jnp.sum(model.weight * data.constant)


class Local(NamedTuple):
    value: Array  # on the working axis
    gradient: Array
    hessian: Array
    highest_row: Array
    constant: Array


@kernel("kinds")
def expansion(family: Family, model: Linear, x: Array, kinds: tuple[str, ...]) -> Local:
    """The log-likelihood and its derivatives at x."""
    each, constant = _row_logliks(family, model, kinds)

    def total(x: Array) -> tuple[Array, Array]:
        values = each(x)
        return jnp.sum(model.weight * values), jnp.max(values)

    def slope(x: Array) -> tuple[Array, tuple[Array, ...]]:
        (value, highest), gradient = jax.value_and_grad(total, has_aux=True)(x)
        return gradient, (value, gradient, highest)

    hessian, (value, gradient, highest) = jax.jacfwd(slope, has_aux=True)(x)
    return Local(value, gradient, hessian, highest, constant)


@kernel("kinds")
def is_sound(family: Family, model: Linear, x: Array, direction: Array, kinds: tuple[str, ...]) -> Array:
    """Whether the derivatives of a user's law can be trusted at x, along a direction one standard error long."""
    each, _ = _row_logliks(family, model, kinds)
    data = jax.vmap(lambda unit: place(family, unit.terms(kinds)))(model.units)
    curves = model.columns @ (x[:, None] * model.owners)
    dense = jax.vmap(lambda free, row: density_is_sound(family._curve(family._constrain(free)), row))(curves, data)
    return jnp.all(dense) & agrees_along(lambda x: jnp.sum(model.weight * each(x)), x, direction)


@kernel("kinds")
def ascend(family: Family, model: Linear, x: Array, directions: Array, kinds: tuple[str, ...]) -> Array:
    """Where L-BFGS gets to from x, moving along the columns of `directions`."""
    each, _ = _row_logliks(family, model, kinds)
    moved = lbfgs.climb(lambda z: jnp.sum(model.weight * each(x + directions @ z)), jnp.zeros_like(x), max_steps=25)
    return x + directions @ moved


@kernel()
def pooled_starts(family: Family, terms: Terms) -> tuple[Array, Array, Array]:
    """Unconstrained starts that ignore the covariates, a large step in each parameter, and the data's spread."""
    chart = Chart(family, extent_of(place(family, terms)), False)

    def theta_at(z: Array) -> Array:
        params = chart.params(z)
        return jnp.stack([params[name] for name in family.names])

    thetas = jax.vmap(theta_at)(starts(chart)[0])
    return jax.vmap(family._unconstrain)(thetas), parameter_step_sizes(family, thetas[0]), chart.extent.spread


@kernel()
def target_slope(family: Family, target: Target, free: Array) -> tuple[Array, Array, Array]:
    """A target at unconstrained parameters, its value on its free scale, and the gradient of that."""

    def freed(free: Array) -> Array:
        return target.free_at(family, family._constrain(free))

    return target.at(family, family._constrain(free)), freed(free), jax.jacfwd(freed)(free)
