"""Maximisation with one coordinate held at or above zero, along which the objective may have kinks."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.numerics.arrays import Array
from burrjax.numerics.linalg import factorise, restrict
from burrjax.numerics.newton import Ascent, Objective, Outcome, maximise, select, unevaluated

_MAX_ROUNDS = 120


class _Bracket(NamedTuple):
    best: Ascent
    trial: Array
    low: Array
    high: Array
    rounds: Array
    done: Array


def maximise_bounded(objective: Objective, start: Array, index: int, *, active: Array = True) -> Ascent:
    """Search coordinate `index` from zero up, maximising over the others at each value.

    The sign of the profile's slope keeps a bracket, so a kink is found by bisection and a smooth
    peak by Newton's method. The profile must have one peak. The result's step leaves `index` alone.
    """
    others = np.arange(len(start)) != index
    tolerance = 1e3 * jnp.finfo(start.dtype).eps
    objective = jax.jit(objective, inline=True)

    def advance(state: _Bracket) -> _Bracket:
        ascent = maximise(objective, state.best.x.at[index].set(state.trial), free=others)
        gradient, curvature = ascent.at_x.gradient[0], -ascent.at_x.hessian[0]
        coupling = jnp.where(others, curvature[index], 0)
        slope = gradient[index] - jnp.sum(coupling * ascent.step)
        bend = curvature[index, index] - jnp.sum(coupling * factorise(restrict(curvature, others)).solve(coupling))
        usable = jnp.isfinite(ascent.value)
        rising = jnp.where(usable, slope > 0, ~jnp.isfinite(state.best.value))
        low, high = jnp.where(rising, state.trial, state.low), jnp.where(rising, state.high, state.trial)

        newton = state.trial + slope / bend
        halved = jnp.where(jnp.isfinite(high), (low + high) / 2, 4 * low + 0.25)
        # Every third round bisects, since Newton's steps can hop to and fro across a kink.
        trusted = usable & (bend > 0) & (newton > low) & (newton < high) & (state.rounds % 3 != 2)
        done = high - low <= tolerance * (1 + low)
        done |= usable & (bend > 0) & (abs(slope) <= tolerance * bend * state.trial)
        done |= usable & (ascent.outcome != int(Outcome.PEAK))
        done |= ~usable & (state.trial > 1e3)
        best = select(usable, ascent, state.best)
        return _Bracket(best, jnp.where(trusted, newton, halved), low, high, state.rounds + 1, done)

    zero = jnp.zeros((), start.dtype)
    first = _Bracket(unevaluated(objective, start), zero, zero, zero + jnp.inf, jnp.int32(0), ~jnp.asarray(active))
    last = lax.while_loop(lambda state: ~state.done & (state.rounds < _MAX_ROUNDS), advance, first)
    return last.best._replace(outcome=jnp.where(last.done, last.best.outcome, int(Outcome.STUCK)))
