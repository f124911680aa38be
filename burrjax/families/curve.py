"""A law with its location, scale and parameter values, as a function on the family's working axis."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import jax.numpy as jnp

from burrjax.families.axes import LINE, LOG, Axis
from burrjax.families.law import Edges, Law, Params, Side
from burrjax.numerics.arrays import Array, ArrayLike, floats

# How the free location and scale act on the working axis:
# "none": there are none; "shift": the scale shifts log x; "affine": the axis is x itself.
Motion = Literal["none", "shift", "affine"]
_SLACK = 256  # roundings, so that a value which defines a closed edge stays inside it


def to_axis(axis: Axis, x: Array) -> Array:
    """`axis.forward`, with ±inf beyond its ends."""
    if axis is LINE:
        return x
    outside = (x <= axis.low) | (x >= axis.high)
    return jnp.where(outside, jnp.where(x > axis.low, jnp.inf, -jnp.inf), axis.forward(jnp.where(outside, 1, x)))


@dataclass(frozen=True)
class Curve:
    """Every method takes finite y, and gives −inf or 0, with zero derivatives, outside the support."""

    law: Law
    params: Params
    motion: Motion

    def logpdf(self, y: Array) -> Array:
        return self._evaluate(self.law.logpdf, y, -jnp.inf, -jnp.inf, density=True)

    def log_tail(self, side: Side, y: Array) -> Array:
        below, above = (-jnp.inf, 0.0) if side == "cdf" else (0.0, -jnp.inf)
        vanishes = "low" if side == "cdf" else "high"
        closed = self.law.closed != vanishes
        return self._evaluate(lambda v, p: self.law.log_tail(side, v, p), y, below, above, closed=closed)

    def log_odds(self, y: Array) -> Array:
        return self.log_tail("cdf", y) - self.log_tail("sf", y)

    def log_hazard(self, side: Side, y: Array) -> Array:
        """log f/S on the side "sf", and log f/F on the side "cdf"."""
        return self._evaluate(lambda v, p: self.law.log_hazard(side, v, p), y, -jnp.inf, -jnp.inf, density=True)

    def log_cumulative_hazard(self, y: Array) -> Array:
        return self._evaluate(self.law.log_cumulative_hazard, y, 0.0, 0.0, closed=False)

    def margins(self, y: Array) -> Array:
        return self._evaluate(self.law.margins, y, 0.0, 0.0)

    def quantile(self, side: Side, log_tail: Array) -> Array:
        return self._from_standard(self.law.quantile(side, log_tail, self.params))

    def edges(self) -> Edges:
        """The ends of the support on the working axis; None where there is none."""
        low, high = self.law.edges(self.params)
        if self.motion == "affine":
            low, high = (None if z is None else self._place(z) for z in standard_support(self.law, self.params))
            return low, high
        return (
            None if low is None else self._from_standard(low),
            None if high is None else self._from_standard(high),
        )

    def _place(self, z: ArrayLike) -> Array:
        return self.params.get("loc", 0.0) + self.params.get("scale", 1.0) * floats(z)

    def _from_standard(self, v: Any) -> Array:
        if self.motion == "affine":
            return self._place(self.law.axis.inverse(v))
        return v + jnp.log(self.params["scale"]) if self.motion == "shift" else v

    def _evaluate(
        self,
        function: Callable[[Array, Params], Array],
        y: Array,
        below: float,
        above: float,
        density: bool = False,
        closed: bool = True,
    ) -> Array:
        """A function of the standard law, at y; and these constants `below` and `above` the support."""
        v, axis = y, self.law.axis
        if self.motion == "shift":
            v = y - jnp.log(self.params["scale"])
        elif self.motion == "affine":
            scale = self.params.get("scale", 1.0)
            v = to_axis(axis, (y - self.params.get("loc", 0.0)) * (1 / scale))

        def inside(v: Array) -> Array:
            value = function(v, self.params)
            return value + axis.log_slope(v) - jnp.log(scale) if density and self.motion == "affine" else value

        low, high = self.law.edges(self.params)
        if low is None and high is None and (self.motion != "affine" or math.isinf(axis.low)):
            return inside(v)
        slack = _SLACK * jnp.finfo(v.dtype).eps * closed
        if self.law.closed and any(self.law.edge_parameters):
            slack *= 1 + jnp.abs(v)
        under = v <= (-jnp.inf if low is None else low - (slack if self.law.closed == "low" else 0))
        over = v >= (jnp.inf if high is None else high + (slack if self.law.closed == "high" else 0))
        safe = jnp.where(under | over, _inner_point(low, high), v)
        return jnp.where(under, below, jnp.where(over, above, inside(safe)))


def standard_support(law: Law, params: Params) -> Edges:
    """The ends of the support in x, before any location or scale; None where there is none."""

    def end(edge: ArrayLike | None, axis_end: float) -> ArrayLike | None:
        if edge is None:
            return None if math.isinf(axis_end) else axis_end
        if isinstance(edge, float) and law.axis is LOG:
            return math.exp(edge)
        return law.axis.inverse(floats(edge))

    low, high = law.edges(params)
    return end(low, law.axis.low), end(high, law.axis.high)


def _inner_point(low: ArrayLike | None, high: ArrayLike | None) -> ArrayLike:
    if low is None:
        return 0.0 if high is None else high - 1
    return low + 1 if high is None else (low + high) / 2
