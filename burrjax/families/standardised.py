"""Coordinates for the solver, standardised by the data.

They make every fit independent of the data's units, keep the data inside a moving support, and
straighten the valleys that lead to limiting laws. All follow from what a law declares, or else from its symmetries.
With the data's centre m and spread s on the working axis, the coordinate of each kind of parameter is:

    rate            log(rate × s)
    location        (location − m)/s; with an edge, the logarithm of the gap from the data to it, over s
    closed edge     that gap itself over s, which may be zero
    scale, in x     log(scale/s)
    power           the log cumulative hazard at m, less the data's own there
    odds            the log-odds at m, less the data's own there
    any other       the unconstrained parameter, for data that the law's symmetries have standardised
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp

from burrjax.families import edges
from burrjax.families.axes import LOG
from burrjax.families.coordinates import Extent
from burrjax.families.curve import Curve, standard_support
from burrjax.families.form import Form
from burrjax.families.law import End
from burrjax.families.symmetries import Flow, Symmetries, symmetries_of
from burrjax.numerics.arrays import Array, ArrayLike, floats
from burrjax.numerics.special import constrain, sigmoid

Named = dict[str, Array]


@dataclass(frozen=True)
class Standardised:
    family: Form
    extent: Extent
    profiled: bool  # the power is maximised out, so it is no coordinate, and stays at 1

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.family.names if not (self.profiled and name == self.power))

    @cached_property
    def affine(self) -> bool:
        return self.family.motion == "affine"

    @cached_property
    def has_unknown_units(self) -> bool:
        """Whether the law's own parameters may be in units of the data, and it does not say which."""
        law = self.family.law
        may_have_units = law.written or bool({"loc", "scale"} & law.shapes.keys())
        return may_have_units and not (self.location or self.scale_name)

    @cached_property
    def symmetries(self) -> Symmetries:
        if not (self.has_unknown_units and self.names):
            return Symmetries({}, {})
        return symmetries_of(self.family.law.pinned()).among(self.family.names)

    @property
    def standardisation(self) -> tuple[Array, Array]:
        """The origin and the unit on the working axis that the symmetries take out of the data."""
        (shift, stretch), extent = self.symmetries, self.extent
        width = extent.spread if shift else jnp.hypot(extent.center, extent.spread)
        return extent.center if shift else floats(0.0), width if stretch else floats(1.0)

    @cached_property
    def power(self) -> str | None:
        return self._first_free(self.family.law.power)

    @cached_property
    def odds(self) -> str | None:
        return self._first_free(self.family.law.odds)

    @cached_property
    def rate(self) -> str | None:
        if self.affine or any(self.symmetries):  # either has its own way to follow the data's spread
            return None
        return self._first_free(self.family.law.rate, self.family.law.spread)

    @cached_property
    def tail_shapes(self) -> tuple[str, ...]:
        return tuple(filter(None, map(self._first_free, self.family.law.tail_shapes)))

    @cached_property
    def location(self) -> str | None:
        return self.family.location_name

    @cached_property
    def scale_name(self) -> str | None:
        """The parameter that stretches the law along x, where x is the working axis."""
        scale = "scale" if "scale" in self.family.moves else None
        return self._first_free(scale, self.family.law.stretches) if self.affine else None

    @cached_property
    def inner_location(self) -> str | None:
        """Where x is the working axis, the parameter that slides the law along its own axis."""
        return self._first_free(self.family.law.position) if self.affine else None

    @cached_property
    def setters(self) -> dict[End, str]:
        """The parameters that place the edges, where a law moves those in a way of its own."""
        return edges.setters(self.family.law, self.family.names)

    @cached_property
    def power_has_no_units(self) -> bool:
        """Whether another parameter places the law, so that a huge power means a limit is near."""
        if self.affine and self.family.law.axis is LOG:
            return self.scale_name is not None
        return bool(self.location or self.inner_location)

    @cached_property
    def closed_index(self) -> int | None:
        """The coordinate that is the gap, zero included, between the data and a closed edge."""
        law = self.family.law
        name = self.inner_location or self.location or self.setters.get(law.closed)  # type: ignore[arg-type]
        if self._two_edges and (self.scale_name is None or law.closed == "high"):
            name = self.scale_name
        return self.names.index(name) if law.closed and name else None

    @property  # not cached, since it may be asked for first inside a loop's trace
    def unit(self) -> Array:
        """The distance along the axis that counts as one for the location."""
        law, fixed = self.family.law, self.family.fixed
        if self.rate or self.scale_name:
            return self.extent.spread
        width = fixed.get(law.spread or "", 1.0) / fixed.get(law.rate or "", 1.0)
        return floats(fixed.get("scale", 1.0) if self.affine else width)

    def params(self, z: Array) -> Named:
        """Every parameter at the coordinates z."""
        family, extent = self.family, self.extent
        at = {name: z[i] for i, name in enumerate(self.names)}
        roles = {self.power, self.odds, self.location, self.scale_name, self.inner_location, *self.setters.values()}
        params: Named = {name: floats(value) for name, value in family.fixed.items()}
        for name in family.names:
            params[name] = floats(1.0) if name in roles else constrain(at[name], *family.ranges[name])
        if any(self.symmetries):
            (origin, unit), (shift, stretch) = self.standardisation, self.symmetries
            free = {name: at[name] for name in self.names if name not in roles}
            params = self._flowed(free, params, (stretch, jnp.log(unit)), (shift, origin))[1]
        if self.rate:
            rate = params[self.rate] / extent.spread
            if family.law.bulk:  # the law keeps the data's width and centre, whatever its shapes
                rate *= family.law.bulk(params)[1]
            params[self.rate] = 1 / rate if self.rate == family.law.spread else rate
        if self.affine:
            params.update(self._along_x(at, params))
            params.update(self._on_own_axis(at, params))
        elif self.location:
            params[self.location] = self._along_axis(at[self.location], params)
        for end, name in self.setters.items():
            params[name] = edges.placing(family.law, end, name, params, self._edge(end, at[name]))[0]
        if self.power and not self.profiled:
            share = extent.share_below[1] if family.law.side == "cdf" else 1 - extent.share_below[1]
            own = Curve(family.law, params, family.motion).log_cumulative_hazard(extent.center)
            params[self.power] = jnp.exp(at[self.power] + jnp.log(-jnp.log(share)) - own)
        if self.odds:
            own, share = Curve(family.law, params, family.motion).log_odds(extent.center), extent.share_below[1]
            params[self.odds] = jnp.exp(
                family.law.odds_exponent * (at[self.odds] + jnp.log(share / (1 - share)) - own)
            )
        return params

    def curve(self, z: Array) -> Curve:
        return Curve(self.family.law, self.params(z), self.family.motion)

    def located(self, theta: Array) -> Array:
        """The inverse of `params`, for a family none of whose parameters has a role."""
        (origin, unit), (shift, stretch) = self.standardisation, self.symmetries
        free = dict(zip(self.names, self.family.unconstrain(theta), strict=True))
        found = self._flowed(free, self.family.all_params(theta), (shift, -origin), (stretch, -jnp.log(unit)))[0]
        return jnp.stack(list(found.values()))

    def _flowed(self, free: Named, params: Named, *steps: tuple[Mapping[str, Flow], Array]) -> tuple[Named, Named]:
        """The parameters, unconstrained and as they are, after each of these changes to the data."""
        for flows, t in steps:
            moved = {name: flows[name].after(t, u, params) for name, u in free.items() if name in flows}
            free = free | moved
            params = params | {name: constrain(u, *self.family.ranges[name]) for name, u in moved.items()}
        return free, params

    def _first_free(self, *names: str | None) -> str | None:
        return next((name for name in names if name in self.family.names), None)

    @cached_property
    def _two_edges(self) -> bool:
        law = self.family.law
        if not self.affine:
            return False
        with jax.ensure_compile_time_eval():
            ends = standard_support(law, dict.fromkeys(law.shapes, 1.0))
        return all(end is not None for end in ends)

    def _edge(self, end: str, z: Array) -> Array:
        """Where an edge lies, given the coordinate of its gap from the data."""
        gap = self.extent.spread * (z if self.family.law.closed == end else jnp.exp(z))
        return self.extent.low - gap if end == "low" else self.extent.high + gap

    def _shift(self, z: Array, low: ArrayLike | None, high: ArrayLike | None) -> Array:
        """The shift of a law whose edges lie at `low` and `high` before it."""
        if low is not None and high is not None:
            least, most = self.extent.high - high, self.extent.low - low
            return least + (most - least) * sigmoid(z)
        if low is not None:
            return self._edge("low", z) - low
        return self.extent.center + self.unit * z if high is None else self._edge("high", z) - high

    def _along_axis(self, z: Array, params: Named) -> Array:
        """The positive parameter that shifts the law along its own axis, as a scale does along log x."""
        law = self.family.law
        shift = self._shift(z, *law.edges(params))
        if law.bulk:
            shift -= law.bulk(params)[0] / params.get(law.rate or "", 1.0)
        if self.location == law.position:
            return jnp.exp(shift * params.get(law.rate or "", 1.0))
        return jnp.exp(shift) / params.get("scale", 1.0)

    def _along_x(self, at: Named, params: Named) -> Named:
        """The free location and scale, where x is the working axis. They keep the data within any edges."""
        extent, scale_name = self.extent, self.scale_name
        scale = params.get("scale", 1.0) if "scale" in self.family.moves else 1.0
        low, high = standard_support(self.family.law, params)
        if self.inner_location and self.family.law.closed:
            low = high = None  # the inner location keeps the data inside
        if self.location is None and "scale" not in at:
            return {}
        if self.location is None:
            return {"scale": self._scale_alone(at["scale"], params.get("loc", floats(0.0)), low, high)}
        low, high = (None if end is None else scale * end for end in (low, high))
        if scale_name is None:
            return {"loc": self._shift(at["loc"], low, high)}
        if low is not None and high is not None:
            start = self._edge("low", at["loc"])
            stretch = (self._edge("high", at[scale_name]) - start) / (high - low)
            return {"loc": start - stretch * low, scale_name: stretch}
        if low is None and high is None:
            return {
                "loc": self._shift(at["loc"], None, None),
                scale_name: extent.spread * jnp.exp(at[scale_name]),
            }
        edge = self._edge("high" if low is None else "low", at["loc"])
        stretch = jnp.hypot(extent.center - edge, extent.spread / 2) * jnp.exp(at[scale_name])
        end: Any = high if low is None else low
        return {"loc": edge - stretch * end, scale_name: stretch}

    def _on_own_axis(self, at: Named, params: Named) -> Named:
        """The rate and the position, measured by the data as the location and scale have placed them."""
        law, extent = self.family.law, self.extent
        loc, scale = params.get("loc", 0.0), params.get("scale", 1.0)

        def own(x: Array) -> Array:
            return law.axis.forward((x - loc) / scale)

        found = {}
        rate = self._first_free(law.rate)
        if rate and (self.inner_location or not (law.closed and law.position)):
            middle = own(extent.center + extent.spread / 2 if law.axis is LOG else extent.center)
            found[rate] = params[rate] * scale / extent.spread * jnp.exp(-law.axis.log_slope(middle))
        if self.inner_location:
            slope, z = {**params, **found}.get(law.rate or "", 1.0), at[self.inner_location]
            exponent = slope * own(self._edge(law.closed, z)) if law.closed else slope * own(extent.center) + z
            found[self.inner_location] = jnp.exp(exponent)
        return found

    def _scale_alone(self, z: Array, loc: Array, low: ArrayLike | None, high: ArrayLike | None) -> Array:
        """The scale about a fixed location. An edge away from that location bounds it on one side."""
        extent = self.extent
        least: list[Array] = []
        most: list[Array] = []
        if isinstance(low, float) and low:
            (least if low < 0 else most).append((extent.low - loc) / low)
        if isinstance(high, float) and high:
            (least if high > 0 else most).append((extent.high - loc) / high)
        if least and most:
            return least[0] + (most[0] - least[0]) * sigmoid(z)
        if most:
            return most[0] * sigmoid(z)
        bound = jnp.max(jnp.stack([*least, floats(0.0)]))
        return bound + jnp.hypot(extent.center - loc, extent.spread) * jnp.exp(z)
