"""The tail of a law that was given by its density, where the density's own formula holds it.

Since f = hazard × tail, the log-tail is often a term of log f, as −(x/s)^c is of Weibull's. Or it is such a term
with another coefficient, as −k log(1 + x^c) is beside Burr's −(k + 1) log(1 + x^c). Each such guess is held
against the density. Both are analytic, so to agree at all the points tried is to agree everywhere. And a function
between 0 and 1 whose slope is a density is that density's tail.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.context import outside_trace
from burrjax.compiling.expressions import expressions_of
from burrjax.compiling.jaxprs import can_walk
from burrjax.compiling.kernel import kernel
from burrjax.compiling.snapshots import traced_at
from burrjax.families.edges import between
from burrjax.families.law import Side
from burrjax.families.validity import probes
from burrjax.families.written import SCALAR, WrittenLaw
from burrjax.numerics import magnitudes
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.chains import is_elementary
from burrjax.numerics.magnitudes import NEGATIVE, POSITIVE, Number

# On the line that the support is spread over
_POINTS = np.array([-200, -40, -9, *np.linspace(-4, 4, 17), 9, 40, 200])
_LOG_TAILS = (-500.0, -1e-200)  # beyond these, the slope of a log-tail may have overflowed or vanished
_FEWEST_POINTS = 5  # within those, at each set of parameters
_TOLERANCE = 1e-11  # of a log-density, relative to 1 and its largest term
_REMEMBERED = 256  # laws


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClosedTailLaw(WrittenLaw):
    """Its function is a log-density, of which one guess is the log-tail on `guessed_side`. It is always pinned."""

    guess: int
    guessed_side: Side

    @property
    def label(self) -> str:
        return "logpdf"

    def _number(self, y: Array, values: tuple[Array, ...], side: Side) -> Number:
        tail = _guesses(*self._numbers(y, values))[self.guess]
        return tail if side == self.guessed_side else magnitudes.other_tail(tail)


def with_closed_tail(law: WrittenLaw) -> WrittenLaw:
    """The same law by its tail, if that is found; or else itself. It is pinned, and given by a valid density."""
    if (found := _right_guess(law)) is None:
        return law
    fields = {field.name: getattr(law, field.name) for field in dataclasses.fields(law)}
    fields |= {"by_density": False, "side": found[1], "given": law.side}
    return ClosedTailLaw(**fields, guess=found[0], guessed_side=found[1])


@functools.lru_cache(maxsize=_REMEMBERED)
def _right_guess(law: WrittenLaw) -> tuple[int, Side] | None:
    if any(law.edge_parameters) or not can_walk():
        return None
    tried = probes(law.shapes, law.support_at)
    with outside_trace(), jax.enable_x64(True):
        size = len(law.shapes)
        program = traced_at(lambda values, y: floats(law._numbers(y, values)[0].value), ((SCALAR,) * size, SCALAR))
        if not is_elementary(expressions_of(program, size + 1)):
            return None
        columns = np.array([list(params.values()) for params in tried])
        signs = np.asarray(_matches(columns, law=law))
    matched = np.flatnonzero(abs(signs.sum(axis=0)) == len(tried))
    return (int(matched[0]), "cdf" if signs[0, matched[0]] > 0 else "sf") if matched.size else None


@kernel("law")
def _matches(tried: Array, law: WrittenLaw) -> Array:
    """For each row of parameters and each guess: 1 if it is log F, −1 if it is log S, and otherwise 0."""

    def at_point(values: Array, y: Array) -> tuple[Array, Array]:
        def guesses(y: Array) -> tuple[Array, tuple[Array, Array]]:
            density, params = law._numbers(y, tuple(values))
            found = floats(jnp.array([guess.value for guess in _guesses(density, params)]))
            return found, (density.value - law.axis.log_slope(y), magnitudes.largest_term(density))

        tails, slopes, (log_density, size) = jax.jvp(guesses, (y,), (jnp.ones_like(y),), has_aux=True)
        usable = (tails > _LOG_TAILS[0]) & (tails < _LOG_TAILS[1]) & jnp.isfinite(log_density)
        agrees = abs(tails + jnp.log(abs(slopes)) - log_density) < _TOLERANCE * (1 + size + abs(y))
        return jnp.where(usable & agrees, jnp.sign(slopes), 0), floats(usable)

    def at_row(values: Array) -> Array:
        y = between(floats(_POINTS), *law.edges({}))
        signs, usable = (jnp.sum(each, axis=0) for each in jax.vmap(at_point, (None, 0))(values, y))
        return jnp.where((abs(signs) == usable) & (usable >= _FEWEST_POINTS), jnp.sign(signs), 0)

    return jax.vmap(at_row)(tried)


def _guesses(log_density: Number, params: Sequence[Number]) -> list[Number]:
    """Each term as a negative number; and likewise each of its factors, alone and times each positive parameter."""
    terms = list(_terms(log_density))
    factors = dict.fromkeys(factor for term in terms for factor in term.factors if factor.constant is None)
    scales = [magnitudes.constant(1.0), *(each for each in params if each.sign == POSITIVE)]
    found = [*terms, *(magnitudes.multiply(scale, factor) for factor in factors for scale in scales)]
    signed = (each for each in found if each.sign and each.constant is None)
    return [each if each.sign == NEGATIVE else magnitudes.negative(each) for each in signed]


def _terms(number: Number) -> Iterator[Number]:
    """Of a sum, whatever their signs."""
    either_sign = [number, *filter(None, [number.negated])]
    parts = next((each.terms or each.opposed for each in either_sign if each.terms or each.opposed), ())
    if not parts:
        yield next((each for each in either_sign if each.factors), number)
    for part in parts:
        yield from _terms(part)
