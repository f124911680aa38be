"""A family: a law with unknown parameters."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from burrjax.families.axes import LINE, LOG, Axis
from burrjax.families.curve import Curve, Motion, standard_support
from burrjax.families.distribution import Distribution
from burrjax.families.law import POSITIVE, REAL, Law, Limit
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats, is_traced
from burrjax.numerics.special import constrain, unconstrain


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, repr=False)
class Family:
    """A law with unknown parameters. It is immutable and hashable; calling it gives a distribution.

    >>> family = bj.burr10.scaled().fix(k=2)
    >>> family.names
    ('scale',)
    >>> family(scale=3)
    burr10.scaled().fix(k=2)(scale=3)

    As a pytree its leaves are the fixed values, so compiled code takes them as arguments.
    """

    _law: Law
    _moves: tuple[str, ...] = ()  # "loc" and "scale", where added
    _fixed: tuple[tuple[str, Array], ...] = ()
    _on_axis: bool = False  # values are given on the working axis already

    @property
    def name(self) -> str:
        """The law's name, such as "burr12" or "weibull"."""
        return self._law.name

    @property
    def title(self) -> str:
        """The law's name in words, such as "Burr XII"."""
        return self._law.title

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of every vector and matrix."""
        return tuple(name for name in self._ranges if name not in self.fixed)

    @property
    def fixed(self) -> dict[str, Array]:
        """The fixed parameters, by name."""
        return dict(self._fixed)

    @property
    def limits(self) -> tuple["Family", ...]:
        """The laws that this family approaches as its free parameters run off."""
        return tuple(self._limit_family(limit) for limit in self._limits)

    @property
    def edge_names(self) -> tuple[str, ...]:
        """The free parameters that move an edge of the support, where the usual asymptotics can fail."""
        law = self._law
        with jax.ensure_compile_time_eval():
            ends = [end for end in standard_support(law, dict.fromkeys(law.shapes, 2.0)) if end is not None]
            movers = {"loc": bool(ends), "scale": any(float(end) != 0 for end in ends)}
        moved = {name for name in self._moves if movers[name]}
        moved |= {law.stretches or "", (law.closed and law.position) or ""}
        return tuple(name for name in self.names if name in moved)

    def scaled(self) -> "Family":
        """The family of `scale` × X."""
        return self._moved("scale")

    def shifted(self) -> "Family":
        """The family of `loc` + X."""
        return self._moved("loc")

    def fix(self, **values: Any) -> "Family":
        """The family with some parameters held at known values."""
        fixed = self.fixed
        for name, value in values.items():
            checks.require_one_of("a fixed parameter", name, self._ranges)
            fixed[name] = checks.as_number(name, self._checked(name, value))
        return dataclasses.replace(
            self, _fixed=tuple((name, fixed[name]) for name in self._ranges if name in fixed)
        )

    def __call__(self, *values: Any, **named: Any) -> Distribution:
        """The distribution at these parameters, given by name or in the order of `names`."""
        given = dict(zip(self.names, values, strict=False))
        if len(values) > len(self.names) or given.keys() & named or {*given, *named} != set(self.names):
            got = ", ".join([*map(repr, values), *(f"{name}={value!r}" for name, value in named.items())])
            hint = "".join(
                f"; call .{method}() to add {name}"
                for name, method in (("scale", "scaled"), ("loc", "shifted"))
                if name in named and name not in self._ranges
            )
            raise TypeError(f"{self!r} takes the parameters ({', '.join(self.names)}), but got ({got}){hint}")
        given.update(named)
        return Distribution(self, tuple(self._checked(name, given[name]) for name in self.names))

    def __repr__(self) -> str:
        text = self.name + ".shifted()" * ("loc" in self._moves) + ".scaled()" * ("scale" in self._moves)
        fixed = ", ".join(f"{k}={v:.12g}" if isinstance(v, float) else f"{k}={v}" for k, v in self._fixed)
        return f"{text}.fix({fixed})" if fixed else text

    def tree_flatten(self) -> tuple[tuple[Array, ...], Any]:
        return tuple(self.fixed.values()), (self._law, self._moves, tuple(self.fixed), self._on_axis)

    @classmethod
    def tree_unflatten(cls, static: Any, values: Sequence[Array]) -> "Family":
        law, moves, names, on_axis = static
        return cls(law, moves, tuple(zip(names, values, strict=True)), on_axis)

    # The rest serves the kernels, which pass parameters as a vector `theta` in the order of `names`.

    def _pinned(self) -> "Family":
        law = self._law.pinned()
        return self if law is self._law else dataclasses.replace(self, _law=law)

    def _at(self, theta: Array) -> Distribution:
        """The distribution, unchecked."""
        return Distribution(self, tuple(theta[i] for i in range(len(self.names))))

    def _params(self, theta: Array) -> dict[str, Array]:
        """Every parameter, fixed ones included."""
        free = {name: theta[i] for i, name in enumerate(self.names)}
        return {**{name: floats(value) for name, value in self._fixed}, **free}

    def _curve(self, theta: Array) -> Curve:
        return Curve(self._law, self._params(theta), self._motion)

    def _constrain(self, z: Array) -> Array:
        """Parameters from unconstrained coordinates: the logarithms of positive parameters."""
        values = [constrain(z[i], *self._ranges[name]) for i, name in enumerate(self.names)]
        return jnp.stack(values) if values else z

    def _unconstrain(self, theta: Array) -> Array:
        values = [unconstrain(theta[i], *self._ranges[name]) for i, name in enumerate(self.names)]
        return jnp.stack(values) if values else theta

    def _working(self) -> "Family":
        """The family of the values on the working axis. It has the same parameters and estimates."""
        return dataclasses.replace(self, _on_axis=True)

    @property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        return {**self._law.shapes, **{name: REAL if name == "loc" else POSITIVE for name in self._moves}}

    @property
    def _motion(self) -> Motion:
        free = [name for name in self._moves if name not in self.fixed]
        if self._law.axis is LOG and "loc" not in free:
            return "shift" if "scale" in self._moves else "none"
        return "affine" if free or (self._moves and self._law.axis is LINE) else "none"

    @property
    def _axis(self) -> Axis:
        """The law's own axis, unless a free parameter acts inside it."""
        return LINE if self._on_axis or self._motion == "affine" else self._law.axis

    @property
    def _frame(self) -> tuple[Array, Array] | None:
        """The fixed location and scale that are taken off x before it is put on the axis."""
        if self._axis is LINE:
            return None
        fixed = {name: self.fixed[name] for name in self._moves if name == "loc" or self._motion == "none"}
        return (floats(fixed.get("loc", 0.0)), floats(fixed.get("scale", 1.0))) if fixed else None

    @property
    def _limits(self) -> tuple[Limit, ...]:
        free = set(self.names)
        return tuple(
            limit for limit in self._law.limits if set(limit.needs.split()) <= free and limit.frees not in free
        )

    def _limit_family(self, limit: Limit) -> "Family":
        family = Family(limit.law, self._moves, (), self._on_axis)
        fixed = {name: 1.0 if name == limit.resets else value for name, value in self._fixed}
        if limit.law.axis is not self._law.axis:
            fixed.pop("c", None)
        if limit.frees:
            family = family._moved(limit.frees)
            fixed.pop(limit.frees, None)
        if limit.stretch != 1 and "scale" not in self.names:
            family = family.scaled()
            fixed["scale"] = limit.stretch * fixed.get("scale", 1.0)
        return dataclasses.replace(family, _fixed=tuple((k, fixed[k]) for k in family._ranges if k in fixed))

    def _moved(self, name: str) -> "Family":
        if name in self._law.shapes or name in self.fixed:
            raise ValueError(f"{self!r} has a parameter called {name} already")
        if {"loc", "scale"} & self._law.shapes.keys():
            raise ValueError(f"{self!r} declares its own loc or scale; add {name} to its function instead")
        return dataclasses.replace(self, _moves=tuple(sorted({*self._moves, name})))

    def _checked(self, name: str, value: Any) -> Array:
        if is_traced(value):
            return value
        array = checks.as_floats(name, value)
        low, high = self._ranges[name]
        rule = {POSITIVE: "positive and finite", REAL: "finite"}.get((low, high), f"between {low:g} and {high:g}")
        checks.require(name, array, lambda x: (x > low) & (x < high), rule)
        return float(array) if array.ndim == 0 else array
