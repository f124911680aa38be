"""What other packages may ask of a family: its law, how that is placed, and its limits."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

import jax

from burrjax.families.axes import LINE, LOG, Axis
from burrjax.families.curve import Curve, Motion, standard_support
from burrjax.families.edges import hull
from burrjax.families.law import POSITIVE, REAL, Law, Limit
from burrjax.families.parametric import Arm, Keys, Parametric, Range
from burrjax.numerics.arrays import Array, ArrayLike, Vector, floats, is_traced
from burrjax.tables import printable


def ranges_of(law: Law, moves: Collection[str]) -> dict[str, Range]:
    return {**law.shapes, **{name: REAL if name == "loc" else POSITIVE for name in moves}}


def motion_of(law: Law, moves: Collection[str], fixed: Collection[str] = ()) -> Motion:
    free = [name for name in moves if name not in fixed]
    if law.axis is LOG and "loc" not in free:
        return "shift" if "scale" in moves else "none"
    return "affine" if free or (moves and law.axis is LINE) else "none"


@dataclass(frozen=True, repr=False)
class Form(Parametric):
    """A law, with a location or a scale added and some parameters held. It is its own single arm."""

    law: Law
    moves: tuple[str, ...] = ()  # "loc" and "scale", where added
    _fixed: tuple[tuple[str, ArrayLike], ...] = ()
    on_axis: bool = False  # values are given on the working axis already

    @property
    def name(self) -> str:
        """The law's name, such as "burr12" or "weibull"."""
        return self.law.name

    @property
    def title(self) -> str:
        """The law's name in words, such as "Burr XII"."""
        return printable(self.law.title)

    @property
    def ranges(self) -> dict[str, Range]:
        """The open range (low, high) of every parameter, free or fixed."""
        return ranges_of(self.law, self.moves)

    @property
    def fixed(self) -> dict[str, Any]:
        """The fixed parameters, by name."""
        return dict(self._fixed)

    @property
    def arms(self) -> dict[Arm, Self]:
        """The family as a model of one sample: itself, under the key None."""
        return {None: self}

    @property
    def dependencies(self) -> dict[Arm, dict[str, tuple[int, ...]]]:
        return {None: {name: (index,) for index, name in enumerate(self.names)}}

    def arm_parameters(self, theta: Array, covariates: Array | None = None, keys: Keys = None) -> dict[Arm, Array]:
        return {None: theta}

    def is_linear_in(self, parameter: Callable[[Any], str | None]) -> bool:
        return True

    def working(self, on_axis: bool = True) -> Self:
        return dataclasses.replace(self, on_axis=on_axis)

    def holding(self, fixed: Mapping[str, ArrayLike]) -> Self:
        """The form with just these parameters fixed. Nothing is checked."""
        return dataclasses.replace(self, _fixed=tuple((name, fixed[name]) for name in self.ranges if name in fixed))

    def all_params(self, theta: Vector) -> dict[str, Array]:
        return {**super().all_params(theta), **{name: floats(value) for name, value in self._fixed}}

    def curve(self, theta: Vector) -> Curve:
        """The law on the working axis."""
        return Curve(self.law, self.all_params(theta), self.motion)

    @property
    def motion(self) -> Motion:
        """How the free location and scale act on the working axis."""
        return motion_of(self.law, self.moves, self.fixed)

    @property
    def axis(self) -> Axis:
        """The working axis: the law's own, unless a free parameter acts inside that."""
        return LINE if self.on_axis or self.motion == "affine" else self.law.axis

    @property
    def frame(self) -> tuple[Array, Array] | None:
        """The fixed location and scale that are taken off x before it is put on the axis."""
        fixed = self._taken_off
        return (floats(fixed.get("loc", 0.0)), floats(fixed.get("scale", 1.0))) if fixed else None

    @property
    def _taken_off(self) -> dict[str, Any]:
        moves = () if self.axis is LINE else self.moves
        return {name: self.fixed[name] for name in moves if name == "loc" or self.motion == "none"}

    @property
    def location_name(self) -> str | None:
        """The free parameter that slides the law along the working axis."""
        added = "loc" if self.motion == "affine" else "scale"
        own = () if self.motion == "affine" else (self.law.position, self.law.stretches)
        return next((name for name in (added if added in self.moves else None, *own) if name in self.names), None)

    @property
    def edge_names(self) -> tuple[str, ...]:
        """The free parameters that move an edge of the support, where the usual asymptotics can fail."""
        law = self.law
        if any(law.edge_parameters):
            return tuple(name for name in self.names if name in (*law.edge_parameters[0], *law.edge_parameters[1]))
        with jax.ensure_compile_time_eval():
            ends = [end for end in standard_support(law, dict.fromkeys(law.shapes, 2.0)) if end is not None]
            moves_edge = {"loc": bool(ends), "scale": any(float(end) != 0 for end in ends)}
        moved = {name for name in self.moves if moves_edge[name]}
        moved |= {law.stretches or "", (law.closed and law.position) or ""}
        return tuple(name for name in self.names if name in moved)

    @property
    def widest_support(self) -> Range:
        """The values that some member can take. A fixed value that is traced counts as free."""
        law, fixed = self.law, {name: value for name, value in self.fixed.items() if not is_traced(value)}
        if any(law.edge_parameters):
            loose = {
                name: law.shapes[name]
                for name in (*law.edge_parameters[0], *law.edge_parameters[1])
                if name not in fixed
            }
            return hull(functools.partial(standard_support, law), loose, dict.fromkeys(law.shapes, 1.0) | fixed)
        moves = {name: fixed.get(name) for name in self.moves}
        if moves.get("loc", 0.0) is None:
            return REAL
        with jax.enable_x64(True), jax.ensure_compile_time_eval():
            ends = standard_support(law, {**dict.fromkeys(law.shapes, 1.0), **fixed})
            low, high = (
                side * math.inf if end is None else float(end) for side, end in zip((-1, 1), ends, strict=True)
            )
        loc, scale, free = moves.get("loc") or 0.0, moves.get("scale", 1.0), self.ranges.keys() - fixed
        if scale is None or law.stretches in free:
            return loc if low >= 0 else -math.inf, loc if high <= 0 else math.inf
        return loc + scale * low, math.inf if law.closed and law.position in free else loc + scale * high

    @property
    def limit_paths(self) -> tuple[Limit, ...]:
        free = set(self.names)
        return tuple(
            limit
            for limit in self.law.limits
            if set(limit.needs.split()) <= free and limit.frees not in free and self._keeps_in_place(limit)
        )

    def _keeps_in_place(self, limit: Limit) -> bool:
        """Whether a limit with a form of its own is the same family after this one's location and scale."""
        if limit.form is None or not self.moves:
            return True
        ranges, fixed = {*limit.law.shapes, *limit.form[0]}, dict(limit.form[1])
        return {*self.moves, *ranges & {"loc"}} <= ranges - fixed.keys()

    @property
    def limits(self) -> tuple[Self, ...]:
        """The laws that this family approaches as its free parameters run off."""
        return tuple(map(self._limit_form, self.limit_paths))

    def _limit_form(self, limit: Limit) -> Self:
        if limit.form is not None:
            inherited = {name: value for name, value in self._fixed if name not in self.moves}
            return type(self)(limit.law, limit.form[0], (), self.on_axis).holding(inherited | dict(limit.form[1]))
        form = type(self)(limit.law, self.moves, (), self.on_axis)
        fixed = {name: 1.0 if name == limit.resets else value for name, value in self._fixed}
        if limit.law.axis is not self.law.axis:
            fixed.pop("c", None)
        if limit.frees:
            form = form._moved(limit.frees)
            fixed.pop(limit.frees, None)
        if limit.stretch != 1 and "scale" not in self.names:
            form = form._moved("scale")
            fixed["scale"] = limit.stretch * fixed.get("scale", 1.0)
        return form.holding(fixed)

    def _moved(self, name: str) -> Self:
        if name in self.law.shapes or name in self.fixed:
            raise ValueError(f"{self!r} has a parameter called {name} already")
        if {"loc", "scale"} & self.law.shapes.keys():
            raise ValueError(f"{self!r} declares its own loc or scale; add {name} to its function instead")
        if any(self.law.edge_parameters):
            raise ValueError(f"{self!r} says itself where its support lies; add {name} to its definition instead")
        if self.law.jumps:
            raise ValueError(f"{name} would move the step in {self!r}; add it before the step")
        return dataclasses.replace(self, moves=tuple(sorted({*self.moves, name})))

    def _pinned(self) -> Self:
        law = self.law.pinned()
        return self if law is self.law else dataclasses.replace(self, law=law)


def places_alike(one: Form, other: Form) -> bool:
    """Whether each x is sure to lie at the same point of both working axes. Fixed values may be traced."""
    first, second = one._taken_off, other._taken_off
    return one.axis is other.axis and first.keys() == second.keys() and all(first[n] is second[n] for n in first)
