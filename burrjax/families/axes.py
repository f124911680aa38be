"""Working axes: maps from x to the y in which a law is simple. They have no parameters."""

import math
from dataclasses import dataclass

import jax.numpy as jnp

from burrjax.compiling.elementwise import Function
from burrjax.numerics.elementary import LOG2, log, log1p
from burrjax.numerics.special import softplus


@dataclass(frozen=True)
class Axis:
    """An increasing map of (low, high) onto the real line."""

    forward: Function
    inverse: Function
    log_slope: Function  # log dy/dx, as a function of y
    low: float = -math.inf
    high: float = math.inf


LINE = Axis(lambda x: x, lambda y: y, jnp.zeros_like)
LOG = Axis(log, jnp.exp, jnp.negative, low=0.0)
TAN = Axis(jnp.tan, jnp.arctan, lambda y: log1p(y * y), -math.pi / 2, math.pi / 2)
SINH = Axis(jnp.sinh, jnp.arcsinh, lambda y: softplus(2 * jnp.arcsinh(y)) - jnp.arcsinh(y) - LOG2)
