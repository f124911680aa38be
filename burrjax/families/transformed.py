"""The law of a monotone function of another's variable. That one's location and scale become shapes."""

from collections.abc import Collection
from dataclasses import dataclass

import jax.numpy as jnp

from burrjax.families.axes import LINE, LOG, Axis
from burrjax.families.changes import Change
from burrjax.families.curve import Curve, Motion, standard_support, to_axis
from burrjax.families.derived import DerivedLaw, free_letters, joined, prefixed
from burrjax.families.edges import edge_parameters_of
from burrjax.families.form import motion_of, ranges_of
from burrjax.families.law import Edges, End, Law, Limit, Params, Side, opposite, values_of
from burrjax.numerics.arrays import Array, ArrayLike, floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TransformedLaw(DerivedLaw):
    change: Change
    motion: Motion  # of the parent's location and scale

    def logpdf(self, y: Array, params: Params) -> Array:
        at, log_slope = self._back(y, params)
        return self._curve(params).logpdf(at) + log_slope

    def log_tail(self, side: Side, y: Array, params: Params) -> Array:
        return self._curve(params).log_tail(_facing(self.change, side), self._back(y, params)[0])

    def log_hazard(self, side: Side, y: Array, params: Params) -> Array:
        at, log_slope = self._back(y, params)
        return self._curve(params).log_hazard(_facing(self.change, side), at) + log_slope

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        return self._curve(params).log_cumulative_hazard(self._back(y, params)[0])

    def quantile(self, side: Side, log_tail: Array, params: Params) -> Array:
        at = self._curve(params).quantile(_facing(self.change, side), log_tail)
        return self.change.forward(
            _on_other_axis(self._inner_axis, self.change.axis, at), *values_of(self.added, params)
        )

    def margins(self, y: Array, params: Params) -> Array:
        return self._curve(params).margins(self._back(y, params)[0])

    @property
    def _inner_axis(self) -> Axis:
        return LINE if self.motion == "affine" else self.parent.axis

    def _curve(self, params: Params) -> Curve:
        return Curve(self.parent, params, self.motion)

    def _back(self, y: Array, params: Params) -> tuple[Array, Array]:
        """The point on the parent's working axis, and the logarithm of its slope in y."""
        change, axis, values = self.change, self._inner_axis, values_of(self.added, params)
        v, log_slope = change.inverse(y, *values), change.log_slope(y, *values)
        if axis is change.axis:
            return v, log_slope
        at = _on_other_axis(change.axis, axis, v)
        return at, log_slope + axis.log_slope(at) - change.axis.log_slope(v)


def transformed(parent: Law, moves: tuple[str, ...], change: Change, names: tuple[str, ...]) -> TransformedLaw:
    ranges = ranges_of(parent, moves)
    shapes = joined(ranges, dict(zip(names, change.ranges, strict=True)))

    def image(x: Array, params: Params) -> Array:
        return change.forward(to_axis(change.axis, floats(x)), *values_of(names, params))

    def edge(end: ArrayLike | None, params: Params) -> Array | None:
        at_origin = isinstance(end, float) and end == 0
        if end is None or (at_origin and "loc" not in moves and change.axis is LOG):
            return None
        scale = params["scale"] if "scale" in moves and not at_origin else 1.0
        return image((params["loc"] if "loc" in moves else 0.0) + scale * floats(end), params)

    def edges(params: Params) -> Edges:
        low, high = (edge(end, params) for end in standard_support(parent, params)[:: 1 if change.rising else -1])
        return low, change.top if high is None else high

    def jumps(params: Params) -> tuple[Array, ...]:
        inherited = (
            image(parent.axis.inverse(floats(at)), params) for at in (parent.jumps(params) if parent.jumps else ())
        )
        return *inherited, *([change.jump(*values_of(names, params))] if change.jump else [])

    edge_parameters = edge_parameters_of(edges, shapes)
    placed = "shifted_" * ("loc" in moves) + "scaled_" * ("scale" in moves)
    closed: End | None = parent.closed and ("low" if (parent.closed == "low") == change.rising else "high")
    usual = free_letters(parent.shapes, 1, "b")[: len(names)]
    return TransformedLaw(
        make=transformed, parent=parent, settings=(moves, change, names), added=names, change=change,
        name=prefixed(change.name, names[:1], usual, placed + parent.name),
        title=f"{change.name.replace('_', '-')} {parent.title}", shapes=shapes,
        axis=LOG, motion=motion_of(parent, moves), side=_facing(change, parent.side),
        given=_facing(change, parent.given_side),
        edges=edges, edge_parameters=edge_parameters, jumps=jumps if parent.jumps or change.jump else None,
        closed=closed if closed and edge_parameters[closed == "high"] else None,
        limits=tuple(
            limit._replace(law=transformed(limit.law, moves, change, names))
            for limit in parent.limits if _passes_on(limit, parent, ranges, names)
        ),
        power=parent.power, odds=parent.odds, odds_exponent=parent.odds_exponent * (1 if change.rising else -1),
        searched=True, written=parent.written, doubted=parent.doubted, by_density=parent.by_density,
    )  # fmt: skip


def _passes_on(limit: Limit, parent: Law, ranges: Collection[str], names: tuple[str, ...]) -> bool:
    """Whether the limit is within reach, and is placed just as the parent is."""
    plain = limit == Limit(limit.law, limit.needs, limit.path, beyond=limit.beyond)
    return (
        plain
        and limit.law.axis is parent.axis
        and set(limit.needs.split()) <= set(ranges)
        and not limit.law.shapes.keys() & set(names)
    )


def _facing(change: Change, side: Side) -> Side:
    """The tail of one variable that is this tail of the other."""
    return side if change.rising else opposite(side)


def _on_other_axis(source: Axis, target: Axis, at: Array) -> Array:
    """The same point on another axis, held short of overflow."""
    if source is target:
        return at
    largest = jnp.sqrt(jnp.finfo(at.dtype).max)
    return jnp.clip(to_axis(target, source.inverse(at)), -largest, largest)
