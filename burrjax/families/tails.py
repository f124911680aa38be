"""Both log-tails of a law at some points. Each keeps the digits that the other loses as it nears 0."""

import functools
from collections.abc import Callable

import jax.numpy as jnp

from burrjax.families.law import Side
from burrjax.numerics.arrays import Array
from burrjax.numerics.elementary import log
from burrjax.numerics.special import FAR, log1mexp

# A function of the side, so that a tail which nothing asks for is never traced.
Tails = Callable[[Side], Array]


def opposite(side: Side) -> Side:
    return "sf" if side == "cdf" else "cdf"


def pair(logcdf: Array, logsf: Array) -> Tails:
    return lambda side: logcdf if side == "cdf" else logsf


def completed(known: Side, log_tail: Array) -> Tails:
    """Both tails, from the one that is `known`."""
    return functools.cache(lambda side: log_tail if side == known else log1mexp(-log_tail))


def log_minus_log(side: Side, tails: Tails) -> Array:
    """log(−log tail), which the other tail gives where this one has rounded to 1."""
    rest = tails(opposite(side))
    far = rest < FAR
    return jnp.where(far, rest + jnp.exp(rest) / 2, log(jnp.where(far, 1, -tails(side))))
