"""A law given by one log-tail. The density and the quantiles follow by differentiation and root finding."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp

from burrjax.families.edges import between
from burrjax.families.law import Law, Params, Side
from burrjax.numerics.arrays import Array
from burrjax.numerics.elementary import log
from burrjax.numerics.roots import increasing_root
from burrjax.numerics.special import log1mexp, log_minus_log1mexp

_ROUNDINGS = 16  # by which a tail may exceed 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TailLaw(Law):
    function: Callable[..., Array]  # of x and the shapes by name: the log-tail on `side`

    def logpdf(self, y: Array, params: Params) -> Array:
        tail = self._tail(y, params)
        # Where the tail has underflowed, its slope is infinite or NaN.
        return jnp.where(tail == -jnp.inf, tail, self.log_hazard(self.side, y, params) + tail)

    def log_tail(self, side: Side, y: Array, params: Params) -> Array:
        tail = self._tail(y, params)
        if side == self.side:
            return tail
        # The weights of a mixture may add up to a rounding more than 1.
        return log1mexp(jnp.where((tail > 0) & (tail < _ROUNDINGS * jnp.finfo(tail.dtype).eps), 0, -tail))

    def log_hazard(self, side: Side, y: Array, params: Params) -> Array:
        if side != self.side:
            return self.logpdf(y, params) - self.log_tail(side, y, params)
        slope = jax.jvp(lambda y: self._tail(y, params), (y,), (jnp.ones_like(y),))[1]
        return log(slope if side == "cdf" else -slope)

    def quantile(self, side: Side, log_tail: Array, params: Params) -> Array:
        # log(−log tail) is close to linear in most laws, so Newton's method needs few steps.
        target = log(-log_tail) if side == self.side else log_minus_log1mexp(log_tail)
        sign = 1 if self.side == "sf" else -1
        ends = self.edges(params)

        def excess(z: Array) -> Array:
            return sign * (self.log_cumulative_hazard(between(z, *ends), params) - target)

        return between(increasing_root(excess, jnp.zeros_like(target)), *ends)

    def _tail(self, y: Array, params: Params) -> Array:
        return self.function(self.axis.inverse(y), **{name: params[name] for name in self.shapes})
