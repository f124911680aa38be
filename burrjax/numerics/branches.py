"""Where a function of one number has a kink or a step, read from its traced program."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from burrjax.compiling import jaxprs
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.roots import increasing_root

# For each primitive that branches, the pairs of operands that it compares. None stands for zero.
_COMPARED: dict[str, list[tuple[int, int | None]]] = {
    **{name: [(0, 1)] for name in ("lt", "le", "gt", "ge", "lt_to", "le_to", "max", "min")},
    **{name: [(0, None)] for name in ("abs", "sign")},
    "clamp": [(1, 0), (1, 2)],
}
_SEARCHES = ("_interp", "searchsorted")  # each compares all of one operand with all of the other, inside a loop
_MOST_CROSSINGS = 8  # since each adds a set of nodes to an integral
_KINKED = ("relu", "relu6")  # other functions with their own rule for derivatives branch only to keep their digits
_SMOOTH = ("_evaluate",)  # as do a distribution's methods


class _Value(NamedTuple):
    array: Any
    reads_x: bool


def is_branch(equation: jaxprs.Equation) -> bool:
    """Whether this step compares its operands."""
    return jaxprs.name_of(equation) in (*_COMPARED, *_SEARCHES)


def may_hold_branch(call: jaxprs.Equation) -> bool:
    """Whether to look for kinks and steps inside this call. A search is a branch as a whole."""
    name = jaxprs.name_of(call)
    return name in _KINKED if call.primitive.name.startswith("custom") else name not in _SEARCHES


def margins(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A function of x that gives a − b for every comparison of an a with a b in `function` that depends on x."""
    if not jaxprs.can_walk():
        return lambda _: jnp.zeros(0)
    program = jax.make_jaxpr(lambda x: function(x))(floats(0.0))

    def enters(equation: jaxprs.Equation) -> bool:
        return may_hold_branch(equation) and jaxprs.name_of(equation) not in _SMOOTH

    def at(x: Array) -> Array:
        found = [jnp.zeros(0, x.dtype)]

        def rule(equation: jaxprs.Equation, operands: list[_Value]) -> list[_Value]:
            arrays, reads_x = [each.array for each in operands], any(each.reads_x for each in operands)
            if reads_x and jaxprs.name_of(equation) in _SEARCHES:
                found.append(jnp.ravel(floats(arrays[0]).reshape(-1, 1) - floats(arrays[1]).reshape(1, -1)))
            for a, b in _COMPARED.get(jaxprs.name_of(equation), []) if reads_x else []:
                if jnp.issubdtype(jaxprs.operand_kinds(equation)[a].dtype, jnp.floating):
                    found.append(jnp.ravel(floats(arrays[a]) - (0 if b is None else floats(arrays[b]))))
            return [_Value(each, reads_x) for each in jaxprs.applied(equation, arrays)]

        jaxprs.walk(program, [_Value(x, True)], rule, lambda value, _: _Value(value, False), enters)
        return jnp.concatenate(found)

    return at


def count(margin: Callable[[Array], Array]) -> int:
    return jax.eval_shape(margin, floats(0.0)).size


def crossings(margin: Callable[[Array], Array], grid: Array) -> tuple[Array, Array]:
    """The first points along `grid` at which a margin changes sign, and which of them are real.

    There is room for each margin to do so twice. They are differentiable in whatever the margins depend on.
    """
    grid, most = jax.lax.stop_gradient(grid), min(2 * count(margin), _MOST_CROSSINGS)
    values = jax.lax.stop_gradient(jax.vmap(margin)(grid))
    changes = ((values[:-1] > 0) != (values[1:] > 0)) & jnp.isfinite(values[:-1] - values[1:])
    counts = jnp.cumsum(changes.ravel().astype(int))
    places = jnp.sum(counts[None, :] <= jnp.arange(most)[:, None], axis=1)
    real = places < counts.size
    cell, column = jnp.divmod(jnp.where(real, places, 0), values.shape[1])
    start, width = grid[cell], grid[cell + 1] - grid[cell]
    rise = jnp.where(real, values[cell + 1, column] - values[cell, column], 1)
    chosen = real[:, None] & (jnp.arange(values.shape[1])[None, :] == column[:, None])

    def excess(share: Array) -> Array:
        held = jnp.where(share < 0, 0, jnp.where(share > 1, 1, share))
        own = jnp.sum(jnp.where(chosen, jax.vmap(margin)(start + held * width), 0), axis=1)
        return jnp.where(real, own / rise + (share - held), share - 0.5) + least * (share - 0.5)

    # A margin that is level or jumps at its crossing only repeats an earlier comparison, so it is not real.
    # `least` keeps the derivative of such a root finite, and is too small to move any other.
    least = float(jnp.finfo(grid.dtype).eps) ** 2
    share = increasing_root(excess, jnp.full_like(start, 0.5))
    left, slope = jax.lax.stop_gradient(jax.jvp(excess, (share,), (jnp.ones_like(share),)))
    return start + width * share, real & (slope > 2 * least) & (jnp.abs(left) < least**0.2 * slope)
