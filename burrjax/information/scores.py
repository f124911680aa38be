"""The law's part in the information: gradients at given cumulative hazards t = −log(tail)."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.families import Distribution, Family
from burrjax.families.functions import off_axis
from burrjax.families.law import Side
from burrjax.families.tail_law import TailLaw
from burrjax.likelihood.placed import PlacedSpans, place
from burrjax.likelihood.soundness import CAUSE, scores_are_sound
from burrjax.likelihood.weighted import log_probabilities
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Spans, Terms

# The values of t at which a user's function is tried: closest where such functions usually lose their digits.
_GRID = np.exp(np.concatenate([np.linspace(-290, -41, 84), np.arange(-40, -4, 0.25), np.linspace(-4, 9, 280)]))
_STRIDE = 3  # grid steps between the two points that set a line: enough that rounding does not tilt it
_FEWEST_POINTS = 6 * _STRIDE  # enough for two lines at each end, and as much again between them
_ROUND_TRIP = 1e-7  # how closely a quantile must give its tail back; past this, the scores would break the promise
_LOWEST_LOG = -700  # a chance below e to this power is about to underflow
_BULK = (0.05, 3.0)  # t between a law's 5% and 95% points, where scores are never merely continued
_NEGLIGIBLE_LOG_TAIL = -20.0  # an inspection so far out adds less than the quadrature's own error

_BLOCK = 512  # points in a call, so that any number of them need one program


class Scores(NamedTuple):
    """Gradients in the parameters at a fixed x, with a row for each t."""

    x: Array
    hazard: Array  # of log(f/tail)
    cumulative: Array  # of log t
    sound: Array  # false where the law's function has lost its digits


@kernel("side")
def scores_at(family: Family, theta: Array, t: Array, side: Side) -> Scores:
    """With y = Q(log t): ∇log t = −∇Q/Q′, and ∇log h = ∇log t + (∇log t)′.

    Derivatives of the quantile keep their digits where y itself has rounded to an edge of the support.
    """
    theta, log_t = floats(theta), jnp.log(t)
    ones = jnp.ones_like(log_t)

    def quantile(theta: Array, log_t: Array) -> Array:
        return family.curve(theta).quantile(side, -jnp.exp(log_t))

    def cumulative_score(log_t: Array) -> tuple[Array, Array]:
        def along(direction: Array) -> tuple[Array, Array]:
            return jax.jvp(quantile, (theta, log_t), (direction[1:], direction[0] * ones))

        y, slopes = jax.vmap(along, out_axes=(None, 1))(jnp.eye(len(theta) + 1))
        return -slopes[:, 1:] / slopes[:, :1], y

    cumulative, change, y = jax.jvp(cumulative_score, (log_t,), (ones,), has_aux=True)
    sound = jnp.isfinite(cumulative + change).all(axis=1)
    if isinstance(family.law.root, TailLaw):
        # A user's function rounds off or overflows sooner or later, and there its inverse is not one.
        law, params = family.law, family.all_params(theta)
        reached = jnp.log(-law.log_tail(side, law.quantile(side, -t, params), params))
        sound &= abs(reached - log_t) * jnp.maximum(t, 1) < _ROUND_TRIP
    if family.law.doubted:
        sound &= scores_are_sound(family, theta, y)
    return Scores(off_axis(family, y), cumulative + change, cumulative, sound)


def scores(d: Distribution, t: Array, side: Side) -> Scores:
    """`scores_at` on the host, in blocks of one size, so that a family compiles once."""
    theta = d.theta
    blocks = np.pad(t, (0, -len(t) % _BLOCK), constant_values=1).reshape(-1, _BLOCK)
    parts = [scores_at(d.family, theta, block, side=side) for block in blocks]
    return Scores(*(np.concatenate(column)[: len(t)] for column in zip(*parts, strict=True)))


def score_functions(d: Distribution, side: Side) -> list[Callable[[Array], Scores]]:
    """The scores as a function of t; and, for a user's law, a rougher version to judge the first by.

    Past the t at which a user's function keeps its digits, scores go on as straight lines, in log t
    toward 0 and in t toward ∞, as they do in any tail that is a power or an exponential.
    """
    if not isinstance(d.family.law.root, TailLaw):
        return [lambda t: scores(d, t, side)]

    @functools.cache
    def usable() -> Array:
        """The unbroken run of the grid on which the scores are sound that holds most of the law."""
        sound = scores(d, _GRID, side).sound
        runs = np.cumsum(~sound)
        points = _GRID[sound & (runs == np.bincount(runs, weights=sound * np.minimum(_GRID, 1)).argmax())]
        if len(points) < _FEWEST_POINTS or points[0] > _BULK[0] or points[-1] < _BULK[1]:
            raise ValueError(
                f"the function that defines {d!r} cannot be inverted and differentiated in float64. {CAUSE}"
            )
        return points

    def continued(t: Array, margin: int) -> Scores:
        ends = usable()[[margin, margin + _STRIDE, ~margin - _STRIDE, ~margin]]
        low, inner_low, inner_high, high = ends
        found = scores(d, np.append(ends, t), side)
        near, far = (t < low)[:, None], (t > high)[:, None]
        to_zero, to_infinity = np.log(t / low) / np.log(low / inner_low), (t - high) / (high - inner_high)
        if d.family.edge_names:  # those scores grow as powers, which the integral continues for itself
            to_zero = to_infinity = np.full_like(t, np.nan)

        def lines(values: Array) -> Array:
            below = values[0] + np.outer(to_zero, values[0] - values[1])
            above = values[3] + np.outer(to_infinity, values[3] - values[2])
            return np.where(near, below, np.where(far, above, values[4:]))

        return Scores(found.x[4:], lines(found.hazard), lines(found.cumulative), found.sound[4:])

    return [functools.partial(continued, margin=margin) for margin in (0, _STRIDE)]


def between_inspections(family: Family, times: Array) -> PlacedSpans:
    """The intervals that `times` cut the line into, on the family's working axis."""
    lower, upper = jnp.append(-jnp.inf, floats(times)), jnp.append(floats(times), jnp.inf)
    spans = place(family, Terms(interval=Spans(lower, upper, jnp.ones_like(lower)))).interval
    assert spans is not None
    return spans


@kernel()
def grouped_information(family: Family, theta: Array, times: Array) -> Array:
    """Σ ∇p ∇pᵀ/p for one unit, where p is the chance of each interval between inspections."""
    spans = between_inspections(family, times)

    def log_chances(theta: Array) -> tuple[Array, Array]:
        return (log_probabilities(family.curve(theta), spans),) * 2

    slopes, logs = jax.jacfwd(log_chances, has_aux=True)(floats(theta))
    # An interval wholly beyond an end of the axis has two open ends, and so a slope of zero.
    rooted = jnp.where((logs > _LOWEST_LOG)[:, None], slopes * jnp.exp(logs / 2)[:, None], 0)
    if family.law.doubted:
        cuts = spans.ends[1, :-1]
        tails = (family.curve(theta).log_tail(side, cuts) for side in ("cdf", "sf"))
        matters = ~spans.open[1, :-1] & (jnp.minimum(*tails) > _NEGLIGIBLE_LOG_TAIL)
        rooted *= jnp.where(jnp.all(scores_are_sound(family, floats(theta), cuts) | ~matters), 1, jnp.nan)
    return rooted.T @ rooted
