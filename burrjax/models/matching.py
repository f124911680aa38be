"""Starts and a frame for a model of several arms, from those of the arms' own families."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Family, Parametric
from burrjax.families.coordinates import Extent, Layout
from burrjax.families.linear import own_starts, parameter_step_sizes
from burrjax.families.parametric import Arm, Stack
from burrjax.families.peaks import is_shifted_only
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.linalg import REDUNDANT, factorise, product
from burrjax.numerics.newton import Progress, in_turn, maximise

# Where a model's function is first tried: some fail at 0, and others overflow far from it.
_TRIAL_SIZES, _TRIAL_SETS = np.array([1e-3, 0.1, 1.0, 5.0]), 8
_LEAST_LOCATED = 0.01  # an arm with no value seen still places the parameters that are its own
_CLOSE_ENOUGH = 0.05  # in squared standard errors; the starts are rough, so a closer match could run far off


def matching_starts(model: Parametric, layout: Layout) -> Array:
    """Unconstrained parameters, one set to a row, that bring the arms nearest to starts of their own families.

    That is least squares, with each of an arm's parameters in about its standard errors. Unless the model is linear
    it may have several solutions, so it is solved from trial points of both signs and of several sizes.
    """
    own = [_for_arms(model, key, _weighted_starts, extent) for key, extent in layout.extents.items()]
    is_linear, size = is_shifted_only(model), len(model.names)
    rows = np.arange(max(*(starts.shape[-2] for starts, _ in own), 1 if is_linear else _TRIAL_SETS))
    wanted = jnp.concatenate(
        [jnp.moveaxis(starts, -2, 0)[rows % starts.shape[-2]].reshape(len(rows), -1) for starts, _ in own], axis=1
    )
    weights = jnp.concatenate([each.ravel() for _, each in own])
    trials = (
        np.random.default_rng(0).normal(size=(_TRIAL_SETS // 2, len(_TRIAL_SIZES), size)) * _TRIAL_SIZES[:, None]
    )
    trials = np.stack([trials, -trials], axis=1).reshape(_TRIAL_SETS, -1, size)
    if is_linear:
        trials = np.concatenate([np.zeros((1, size)), np.ones((1, size)), *trials])[None]

    def nearest(wanted: Array, tried: Array) -> tuple[Array, Array]:
        known = jnp.isfinite(wanted * weights)

        def closeness(free: Array) -> Array:
            misfit = _arms_unconstrained(model, layout, free) - jnp.where(known, wanted, 0)
            return -jnp.sum((jnp.where(known, weights, 0) * misfit) ** 2)

        first = tried[jnp.argmax(jnp.nan_to_num(jax.vmap(closeness)(tried), nan=-jnp.inf, neginf=-jnp.inf))]
        found = maximise(lambda free: (closeness(free), ()), first, polish=0, abandon=_is_close_enough)
        return found.x, found.value

    tried = floats(trials[rows % len(trials)])
    found, closeness = in_turn(lambda _, pair: (None, nearest(*pair)), None, (wanted, tried))
    if is_linear:
        return found
    # The first start is the centre of the search, so it must be a good one.
    best = jnp.argmax(closeness)
    return jnp.concatenate([found[best][None], found])


def conjugate_frame(model: Parametric, layout: Layout, theta: Array) -> Array:
    """Steps that move the arms' parameters by 1, in large steps of their own, and at right angles to each other."""
    parameters = model.arm_parameters(theta, None, layout.extents)
    sizes = jnp.concatenate(
        [_for_arms(model, key, parameter_step_sizes, own).ravel() for key, own in parameters.items()]
    )
    effects = jax.jacfwd(lambda free: _arms_unconstrained(model, layout, free) / sizes)(model.unconstrain(theta))
    lengths = jnp.linalg.norm(effects, axis=0)
    lengths = jnp.where(lengths > 0, lengths, 1)
    scaled = effects / lengths[None, :]
    factors = factorise(product(scaled.T, scaled))
    own_effect = jnp.where(factors.diagonal > REDUNDANT * jnp.finfo(theta.dtype).eps, factors.diagonal, 1)
    return factors.conjugate / (lengths[:, None] * jnp.sqrt(own_effect)[None, :])


def _weighted_starts(family: Family, extent: Extent) -> tuple[Array, Array]:
    """An arm's starts; and for each parameter, about the inverse of its standard error."""
    starts = own_starts(family, extent)
    sizes = parameter_step_sizes(family, family.constrain(starts[0]))
    return starts, jnp.sqrt(jnp.maximum(extent.located, _LEAST_LOCATED)) / sizes


def _is_close_enough(progress: Progress) -> Array:
    return progress.gain < _CLOSE_ENOUGH


def _arms_unconstrained(model: Parametric, layout: Layout, free: Array) -> Array:
    parameters = model.arm_parameters(model.constrain(free), None, layout.extents)
    return jnp.concatenate(
        [_for_arms(model, key, Family.unconstrain, own).ravel() for key, own in parameters.items()]
    )


def _for_arms(model: Parametric, key: Arm, function: Callable[[Family, Any], Any], argument: Any) -> Any:
    """`function` of an arm's family and the argument; for a stack, of each arm's."""
    for_one = functools.partial(function, model.family_of(key))
    return jax.vmap(for_one)(argument) if isinstance(key, Stack) else for_one(argument)
