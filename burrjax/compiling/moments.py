"""Takes the factors that all rows share out of a sum over rows, as one does in deriving an information matrix.

Automatic differentiation leaves each entry of a Hessian as a long sum of products, in which most factors depend on
the parameters alone. Written as Σ coefficient × Σ (a product of columns), all the entries share a few such moments.

Multiplying out can cancel every digit, so it is done only to a sum that is marked as `reorderable`: the likelihood
of one of our own laws, whose formulas are written for it. It stops at the data, which are kept `whole`.
"""

import functools
import itertools
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from burrjax.compiling.context import Array
from burrjax.compiling.elementwise import SUM_FORMS, marker
from burrjax.compiling.values import Step, Value

if TYPE_CHECKING:
    from burrjax.compiling.graph import Builder

REORDERABLE, WHOLE = "burrjax_reorderable", "burrjax_whole"
reorderable, whole = marker(REORDERABLE), marker(WHOLE)

_MOST_MOMENTS = 12  # in one sum; beyond that the products as they stand are cheaper
_FEWEST_ROWS = 8  # a shorter sum is left as it is


class _Moment(NamedTuple):
    columns: tuple[Value, ...]  # to multiply, each with one element to a row
    masks: frozenset[tuple[Value, bool]]  # a row counts only where each of these has the value given


_ONE = _Moment((), frozenset())
# Each coefficient has the shape of the sum's result, or is a scalar; None stands for 1.
_Polynomial = dict[_Moment, Value | None]


class _Irregular(Exception):
    """The operand is no short polynomial in columns."""


class Moments:
    """Rewrites the sums of one graph."""

    def __init__(self, builder: "Builder") -> None:
        self._builder, self._call = builder, builder.call
        self._known: dict[Value, _Polynomial | None] = {}
        self.marked: dict[str, set[Value]] = {REORDERABLE: set(), WHOLE: set()}

    def total(self, params: dict[str, Any], operand: Value) -> Value | None:
        """The sum with these settings; None if it must be left as it is, or is better so."""
        if operand not in self.marked[REORDERABLE] or tuple(params["axes"]) != (len(operand.shape) - 1,):
            return None
        if operand.shape[-1] < _FEWEST_ROWS or operand.dtype.kind != "f":
            return None
        try:
            polynomial = self._polynomial(operand)
        except _Irregular:
            return None
        parts = [self._times(factor, self._sum(moment, operand)) for moment, factor in polynomial.items()]
        return self._call(
            _spread, functools.reduce(functools.partial(self._call, jnp.add), parts), shape=operand.shape[:-1]
        )

    def _sum(self, moment: _Moment, like: Value) -> Value:
        origin = self._builder.graph.special.get(moment.columns[0]) if len(moment.columns) == 1 else None
        if origin is not None and origin[0] in SUM_FORMS and not moment.masks:
            return self._call(SUM_FORMS[origin[0]], *origin[1])
        ones = self._builder.uniform(1, like.shape[-1:], like.dtype)
        product = functools.reduce(functools.partial(self._call, jnp.multiply), moment.columns, ones)
        for mask, kept in sorted(moment.masks, key=lambda pair: (pair[0].number, pair[1])):
            product = self._call(_masked, mask, product, kept=kept)
        return self._builder.plain_sum(product)

    def _polynomial(self, value: Value) -> _Polynomial:
        if value not in self._known:
            try:
                found = self._expanded(value)
            except _Irregular:
                found = None
            if found is None or len(found) > _MOST_MOMENTS:
                found = {_Moment((value,), frozenset()): None} if len(value.shape) == 1 else None
            self._known[value] = found
        if (known := self._known[value]) is None:
            raise _Irregular
        return known

    def _expanded(self, value: Value) -> _Polynomial | None:
        if value.uniform is not None:
            return {_ONE: self._builder.uniform(value.uniform, (), value.dtype)}
        if value.shape[-1:] in ((), (1,)):
            return {_ONE: self._call(_spread_less_rows, value)}
        step = value.source
        if step is None or value in self.marked[WHOLE]:
            return None
        name, is_special = step.name, value in self._builder.graph.special
        if name in ("add", "add_any", "sub"):
            return self._added(step, name == "sub", is_special)
        if name == "neg":
            return self._negated(self._polynomial(step.inputs[0]))
        if name == "broadcast_in_dim":
            return self._broadcast(step)
        if is_special:
            return None
        if name == "mul":
            return self._multiplied(step)
        return self._selected(step) if name == "select_n" else None

    def _added(self, step: Step, subtract: bool, is_special: bool) -> _Polynomial | None:
        first, second = map(self._polynomial, step.inputs)
        for one, other in ((first, second), (second, first)):
            # The data less a location, or 1 − p, must stay whole: their parts would cancel after the sum.
            bare = len(other) == 1 and next(iter(other.values())) is None
            if list(one) == [_ONE] and bare and not is_special:
                return None
        total = dict(first)
        for moment, factor in (self._negated(second) if subtract else second).items():
            self._accumulate(total, moment, factor, step.outputs[0])
        return total

    def _multiplied(self, step: Step) -> _Polynomial | None:
        first, second = map(self._polynomial, step.inputs)
        if len(first) * len(second) > 2 * _MOST_MOMENTS:
            return None
        total: _Polynomial = {}
        for (one, factor), (other, further) in itertools.product(first.items(), second.items()):
            columns = tuple(sorted(one.columns + other.columns, key=lambda column: column.number))
            product = further if factor is None else self._times(further, factor)
            self._accumulate(total, _Moment(columns, one.masks | other.masks), product, step.outputs[0])
        return total

    def _selected(self, step: Step) -> _Polynomial | None:
        """A choice between a polynomial and zero, as where a weight is zero."""
        mask, *cases = step.inputs
        while len(mask.shape) > 1 and mask.source is not None and _keeps_rows(mask.source):
            mask = mask.source.inputs[0]
        zeros = [case.uniform is not None and case.uniform == 0 for case in cases]
        if mask.shape != step.outputs[0].shape[-1:] or mask.dtype != bool or not any(zeros):
            return None
        kept = bool(zeros[0])
        polynomial = self._polynomial(cases[kept])
        return {each._replace(masks=each.masks | {(mask, kept)}): factor for each, factor in polynomial.items()}

    def _broadcast(self, step: Step) -> _Polynomial:
        (source,), shape, axes = step.inputs, step.outputs[0].shape[:-1], tuple(step.params["broadcast_dimensions"])
        if not _keeps_rows(step):
            return {_ONE: self._call(_placed, source, shape=shape, axes=axes)}
        return {
            moment: self._call(_placed, factor, shape=shape, axes=axes[:-1]) if factor and factor.shape else factor
            for moment, factor in self._polynomial(source).items()
        }

    def _negated(self, polynomial: _Polynomial) -> _Polynomial:
        def negative(moment: _Moment, factor: Value | None) -> Value:
            return self._call(jnp.negative, factor or self._builder.uniform(1, (), moment.columns[0].dtype))

        return {moment: negative(moment, factor) for moment, factor in polynomial.items()}

    def _accumulate(self, total: _Polynomial, moment: _Moment, factor: Value | None, like: Value) -> None:
        one = self._builder.uniform(1, (), like.dtype)
        total[moment] = self._call(jnp.add, total[moment] or one, factor or one) if moment in total else factor

    def _times(self, factor: Value | None, value: Value) -> Value:
        return value if factor is None else self._call(jnp.multiply, factor, value)


def _keeps_rows(step: Step) -> bool:
    """Whether the step broadcasts an array that has the rows' axis already."""
    last = len(step.outputs[0].shape) - 1
    return step.name == "broadcast_in_dim" and last in step.params["broadcast_dimensions"]


def _spread(x: Array, shape: tuple[int, ...]) -> Array:
    return jnp.broadcast_to(x, shape)


def _spread_less_rows(x: Array) -> Array:
    return x.reshape(x.shape[:-1])


def _placed(x: Array, shape: tuple[int, ...], axes: tuple[int, ...]) -> Array:
    return lax.broadcast_in_dim(x, shape, axes) if x.shape else x


def _masked(mask: Array, x: Array, kept: bool) -> Array:
    zeros = jnp.zeros_like(x)
    return lax.select(mask, x, zeros) if kept else lax.select(mask, zeros, x)
