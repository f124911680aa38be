"""A law that a user wrote: read afresh at each public call, and evaluated in logarithms."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.context import outside_trace
from burrjax.compiling.expressions import expressions_of
from burrjax.compiling.jaxprs import Equation, can_walk, result_kinds
from burrjax.compiling.kernel import kernel
from burrjax.compiling.snapshots import Snapshot, traced_at
from burrjax.families.axes import LOG
from burrjax.families.law import Params, Side, opposite, values_of
from burrjax.families.properties import peak_properties, power_of
from burrjax.families.tail_law import TailLaw
from burrjax.families.validity import require_distribution
from burrjax.numerics import branches, magnitudes
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.chains import Chain, Step, chain_of, is_elementary
from burrjax.numerics.elementary import log
from burrjax.numerics.special import log1mexp_exp, unless_cancelled

SCALAR = jax.ShapeDtypeStruct((), np.float64)
_REMEMBERED = 256  # laws that are known to be valid; an older one is only checked again


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WrittenLaw(TailLaw):
    """Without a `snapshot` it stands for whatever `function` says when it is used; kernels get it pinned.

    A pinned law also has the properties that its formula shows. Pinned laws are equal if their programs are,
    and so share compiled code. One that is not pinned equals any law with the same function.
    """

    written: bool = True
    doubted: bool = True
    support: tuple[float, float]  # the widest, if it moves
    ends: Snapshot | None = None  # of the support in x, if it moves
    steps: tuple[float, ...] = ()  # the x at which the density jumps
    snapshot: Snapshot | None = None

    def __post_init__(self) -> None:
        if self.steps:
            places = tuple(map(math.log, self.steps)) if self.axis is LOG else self.steps
            object.__setattr__(self, "jumps", lambda _: places)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from 0.2.0 has another name for one field.
        vars(self).update({"edge_parameters" if name == "movers" else name: x for name, x in state.items()})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, WrittenLaw) or self._declared != other._declared:
            return False
        if not (self.snapshot and other.snapshot):
            return self.function is other.function
        return self.snapshot == other.snapshot and self.by_density == other.by_density

    def __hash__(self) -> int:
        return hash(self._declared)

    def pinned(self) -> "WrittenLaw":
        return self if self.snapshot is not None else with_properties(self._with_snapshot())

    @property
    def label(self) -> str:
        """What the function is the formula of."""
        return f"log{self.given_side}"

    @property
    def breaks(self) -> tuple[str, ...]:
        return tuple(name for name in self.shapes if name in _branching(self._with_snapshot()))

    @property
    def branches(self) -> bool:
        return None in _branching(self._with_snapshot())

    def margins(self, y: Array, params: Params) -> Array:
        return branches.margins(lambda x: self.as_written(x, params))(self.axis.inverse(y))

    def support_at(self, params: Params) -> tuple[float, float]:
        return self.support if self.ends is None else self.ends(values_of(self.shapes, params))

    def require_valid(self) -> None:
        """Raise a ValueError if the function defines no distribution."""
        tail = functools.partial(_tail_in_x, law=self)
        require_distribution(lambda x, params: tail(x=x, params=params), self.side, self.shapes, self.support_at)

    def log_tail(self, side: Side, y: Array, params: Params) -> Array:
        if chain := self._chain(side, params):
            return chain.value(floats(y))
        if side == self.side or not self._has_log_minus_log:
            return super().log_tail(side, y, params)
        return log1mexp_exp(self.log_cumulative_hazard(y, params))

    def log_hazard(self, side: Side, y: Array, params: Params) -> Array:
        if chain := self._chain(side, params):
            return chain.log_slope(floats(y), 1.0 if side == "cdf" else -1.0)
        if side != self.side or not self._has_log_minus_log:
            return super().log_hazard(side, y, params)
        # The tail's own slope vanishes where the tail nears 1; that of its log cumulative hazard does not.
        value, slope = jax.jvp(lambda y: self.log_cumulative_hazard(y, params), (y,), (jnp.ones_like(y),))
        return value + log(slope if side == "sf" else -slope)

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        if not self._has_log_minus_log:
            return super().log_cumulative_hazard(y, params)
        return _evaluate(
            self._with_snapshot(), self.side, "log_minus_log", floats(y), values_of(self.shapes, params)
        )

    def quantile(self, side: Side, log_tail: Array, params: Params) -> Array:
        if chain := self._chain(side, params):
            # The formula may leave a little probability beyond an edge.
            return jnp.clip(chain.inverse(floats(log_tail)), *self.edges(params))
        return super().quantile(side, log_tail, params)

    def as_written(self, x: Array, params: Params) -> Array:
        """The function's own values, with no rewriting."""
        snapshot: Any = self._with_snapshot().snapshot
        return jnp.vectorize(lambda x: snapshot(x, values_of(self.shapes, params)))(floats(x))

    def _tail(self, y: Array, params: Params) -> Array:
        return _evaluate(self._with_snapshot(), self.side, "tail", floats(y), values_of(self.shapes, params))

    def _chain(self, side: Side, params: Params) -> Chain | None:
        steps = _structure(self._with_snapshot(), side, jnp.result_type(float)).steps
        return None if steps is None else Chain(steps, values_of(self.shapes, params))

    @property
    def _has_log_minus_log(self) -> bool:
        return _structure(self._with_snapshot(), self.side, jnp.result_type(float)).is_negative

    @property
    def _declared(self) -> tuple[Any, ...]:
        placed = self.support, self.ends, self.closed, self.steps
        return self.name, self.label, tuple(self.shapes.items()), *placed, self.limits

    def _with_snapshot(self) -> "WrittenLaw":
        """The law pinned, but without the properties that its formula shows."""
        if self.snapshot is not None:
            return self
        limits = tuple(limit._replace(law=limit.law.pinned()) for limit in self.limits)
        law = dataclasses.replace(self, snapshot=_snapshot(self), limits=limits)
        _require_valid(law)
        return law

    def _number(self, y: Array, values: tuple[Array, ...], side: Side) -> magnitudes.Number:
        """The function at one point; or the log-tail on the side that it does not give."""
        found = self._numbers(y, values)[0]
        return found if side == self.given_side else magnitudes.other_tail(found)

    def _numbers(self, y: Array, values: tuple[Array, ...]) -> tuple[magnitudes.Number, list[magnitudes.Number]]:
        """The function at one point, and its parameters."""
        snapshot: Any = self.snapshot
        if not can_walk():
            plain = snapshot(self.axis.inverse(y), values)
            return magnitudes.Number(lambda: plain), []
        x = magnitudes.within(lambda: self.axis.inverse(y), *self.support, log=y if self.axis is LOG else None)
        ranges = zip(values, self.shapes.values(), strict=True)
        params = [magnitudes.within(lambda value=value: value, *ends) for value, ends in ranges]  # type: ignore[misc]
        return magnitudes.evaluate(snapshot.program(0.0, (0.0,) * len(self.shapes)), [x, *params])[0], params


def _snapshot(law: WrittenLaw) -> Snapshot:
    function, names, label = law.function, tuple(law.shapes), law.label

    def at_one(x: Array, values: tuple[Array, ...]) -> Array:
        params = dict(zip(names, values, strict=True))
        try:
            value = function(x, **params)
        except (IndexError, ValueError, TypeError):  # it may index x, as a mixture does
            value = function(x[None], **params)
        if jnp.size(value) != 1:
            raise ValueError(f"{label} must give one value for each x, but gave shape {jnp.shape(value)}")
        return floats(value).reshape(()) if jnp.ndim(value) else floats(value)

    try:
        return Snapshot(at_one, [(SCALAR, (SCALAR,) * len(names))], "family", law.name)
    except (jax.errors.JAXTypeError, jax.errors.TracerArrayConversionError) as error:
        raise TypeError(
            f"{label} must be written with jax.numpy, without NumPy, math or an `if` on its arguments "
            f"({type(error).__name__})"
        ) from error


@functools.partial(jax.jit, static_argnums=(0, 1, 2), inline=True)
def _evaluate(
    law: WrittenLaw, side: Side, part: Literal["tail", "log_minus_log"], y: Array, values: tuple[Array, ...]
) -> Array:
    def at_one(y: Array) -> Array:
        tail = law._number(y, values, side)
        if law.by_density:  # there is no tail to check its slope against
            return unless_cancelled(floats(tail.value), magnitudes.largest_term(tail))
        return floats(tail.value if part == "tail" else tail.log.value)

    function: Callable[[Array], Array] = at_one
    for _ in y.shape:
        function = jax.vmap(function)
    return function(y)


class _Structure(NamedTuple):
    """What the structure of a log-tail shows."""

    is_negative: bool = False  # so that log(−log tail) has a stable form
    power: str | None = None
    steps: tuple[Step, ...] | None = None  # if it is a chain
    is_elementary: bool = False  # so are that chain's coefficients


@functools.lru_cache(maxsize=_REMEMBERED)
def _structure(law: WrittenLaw, side: Side, dtype: Any) -> _Structure:
    """Of a pinned law, in the working precision."""

    def parts(values: tuple[Array, ...], y: Array) -> tuple[Array, ...]:
        tail = law._number(y, values, side)
        return (floats(tail.value), floats(tail.log.value)) if tail.sign == magnitudes.NEGATIVE else ()

    if law.by_density or not can_walk():
        return _Structure()
    scalar, size = jax.ShapeDtypeStruct((), dtype), len(law.shapes)
    with outside_trace():
        found = expressions_of(traced_at(parts, ((scalar,) * size, scalar)), size + 1)
    if not found:
        return _Structure()
    steps = chain_of(found[0], size)
    return _Structure(True, power_of(found[1], law.shapes), steps, steps is not None and is_elementary(found[0]))


def with_properties(law: WrittenLaw) -> WrittenLaw:
    return dataclasses.replace(law, **_properties(law))


@functools.lru_cache(maxsize=_REMEMBERED)
def _properties(law: WrittenLaw) -> dict[str, Any]:
    """The fields that a pinned law's formula gives it. One written as 1 − q goes by q, where that shows more."""
    with jax.enable_x64(True):
        side, own = law.side, _structure(law, law.side, np.dtype(float))
        if not own.is_negative or law.power:
            return {}
        # Nothing says how a power bears on a limit that the user declares, or on an edge that moves.
        if law.limits or any(law.edge_parameters):
            return {"doubted": not own.is_elementary}
        other = _structure(law, opposite(side), np.dtype(float))
    if not own.power and (other.power or (other.steps and own.steps and own.steps[-1].name == "log1mexp_exp")):
        side, own = opposite(side), other
    found = {"given": law.given_side, "side": side, "power": own.power, "doubted": not own.is_elementary}
    return found | (peak_properties(own.steps, law.shapes, own.power) if own.steps else {})


@functools.lru_cache(maxsize=_REMEMBERED)
def _branching(law: WrittenLaw) -> set[str | None]:
    """None if x enters a comparison, a maximum or the like; and the parameters that enter one along with it."""
    if not can_walk():
        return {None, *law.shapes}
    found: set[str | None] = set()

    def joined(equation: Equation, operands: list[set[str | None]]) -> list[set[str | None]]:
        read = set().union(*operands)
        if None in read and branches.is_branch(equation):
            found.update(read)
        return [read] * len(result_kinds(equation))

    snapshot: Any = law.snapshot
    with jax.enable_x64(True):
        program = snapshot.program(SCALAR, (SCALAR,) * len(law.shapes))
    inputs = [{name} for name in (None, *law.shapes)]
    program.walk(inputs, joined, lambda _: set(), branches.may_hold_branch)
    return found


@kernel("law")
def _tail_in_x(law: WrittenLaw, x: Array, params: Params) -> Array:
    return law._tail(law.axis.forward(x), params)


@functools.lru_cache(maxsize=_REMEMBERED)
def _require_valid(law: WrittenLaw) -> None:
    with outside_trace(), jax.enable_x64(True):
        _require_smooth(law)
        law.require_valid()


def _require_smooth(law: WrittenLaw) -> None:
    """A fit needs two derivatives of the log-density in the parameters; a tail needs one more, in x."""

    def moved(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda t: jax.jvp(function, (t,), (jnp.ones_like(t),))[1]

    def along(t: Array) -> Array:
        return floats(law._number(t, (t,) * len(law.shapes), law.side).value)

    try:
        jax.eval_shape(moved(moved(along if law.by_density else moved(along))), SCALAR)
    except (NotImplementedError, TypeError, ValueError) as error:
        raise ValueError(
            f"{law.name} could not be fitted, because JAX cannot differentiate its {law.label} often enough "
            f"({str(error).splitlines()[0]})"
        ) from error
