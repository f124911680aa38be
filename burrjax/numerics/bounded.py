"""Maximisation with one coordinate held at or above zero, along which the objective may have kinks."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.numerics.arrays import Array, Flag
from burrjax.numerics.constraints import Constraint
from burrjax.numerics.linalg import factorise, restrict
from burrjax.numerics.newton import Ascent, Objective, Outcome, maximise, select, unevaluated
from burrjax.numerics.roots import MAX_PROBES, Bracket

_FARTHEST = 1e3  # an objective that is still not finite so many large steps out never will be


class _Search(NamedTuple):
    best: Ascent  # at the last trial where the objective was finite
    bracket: Bracket
    probes: Array
    done: Array


def maximise_bounded(
    objective: Objective,
    start: Array,
    index: int,
    *,
    active: Flag = True,
    constraint: Constraint | None = None,
) -> Ascent:
    """Search coordinate `index` from zero up, maximising over the others at each value.

    The sign of the profile's slope keeps a bracket, so a kink is found by bisection and a smooth
    peak by Newton's method. The profile must have one peak. The result's step leaves `index` alone.
    """
    others = np.arange(len(start)) != index
    tolerance = 1e3 * jnp.finfo(start.dtype).eps
    objective = jax.jit(objective, inline=True)

    def probe(state: _Search) -> _Search:
        trial = state.bracket.trial
        ascent = maximise(
            objective, jnp.asarray(state.best.x).at[index].set(trial), free=others, constraint=constraint
        )
        gradient, curvature = ascent.at_x.gradient[0], -ascent.at_x.hessian[0]
        coupling = jnp.where(others, curvature[index], 0)
        slope = gradient[index] - jnp.sum(coupling * ascent.step)
        profile_curvature = curvature[index, index] - jnp.sum(
            coupling * factorise(restrict(curvature, others)).solve(coupling)
        )
        usable = jnp.isfinite(ascent.value)
        toward_usable = ~jnp.isfinite(state.best.value) | (trial < state.best.x[index])
        bracket = state.bracket.narrowed(~jnp.where(usable, slope > 0, toward_usable))

        done = bracket.width <= tolerance * (1 + bracket.low)
        done |= usable & (profile_curvature > 0) & (abs(slope) <= tolerance * profile_curvature * trial)
        done |= usable & (ascent.outcome != int(Outcome.PEAK))
        done |= ~usable & (trial > _FARTHEST)
        bracket = bracket.advanced(
            jnp.where(usable & (profile_curvature > 0), slope / profile_curvature, jnp.nan), 3 * trial + 0.25
        )
        return _Search(select(usable, ascent, state.best), bracket, state.probes + 1, done)

    zero = jnp.zeros((), start.dtype)
    bracket = Bracket.around(zero)._replace(low=zero)
    first = _Search(unevaluated(objective, start), bracket, jnp.int32(0), ~jnp.asarray(active))
    last = lax.while_loop(lambda state: ~state.done & (state.probes < MAX_PROBES), probe, first)
    return last.best._replace(outcome=jnp.where(last.done, last.best.outcome, int(Outcome.STUCK)))
