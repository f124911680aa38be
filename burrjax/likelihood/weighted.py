"""l = Σ a log f + Σ b log F + Σ s log S + Σ w log(F(upper) − F(lower)), on the working axis."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from burrjax.compiling.moments import reorderable, whole
from burrjax.families import Family
from burrjax.families.curve import Curve
from burrjax.families.law import Law, Side, opposite
from burrjax.likelihood.placed import Placed, PlacedSpans
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.elementary import LOG2
from burrjax.numerics.special import log1mexp, softplus
from burrjax.samples import Points
from burrjax.samples.terms import Squared

# An interval that holds less than this share of its tail is integrated: subtracting would lose digits.
_NARROW = 1e-3
_LEVEL = 5e-3  # but only if the log-density changes by less than this between the rule's two nodes
_TILE = 4096  # rows whose terms and derivatives stay in the processor's cache
_FEWEST_TILES = 8  # with fewer, the sum is taken in one piece


class Parts(NamedTuple):
    """The log-likelihood, split by how it depends on a power of the tail on the law's own side."""

    hazards: Array
    own_tails: Array
    rest: Array


def parts(curve: Curve, data: Placed) -> Parts:
    own = curve.law.side
    other = opposite(own)
    censored = {"cdf": data.left, "sf": data.right}

    def tails(side: Side, points: Points | None) -> Array:
        if isinstance(points, Squared):
            return _totals(curve.law, points, lambda y: -(jnp.expm1(curve.log_tail(side, y)) ** 2))[0]
        return _totals(curve.law, points, lambda y: curve.log_tail(side, y))[0]

    rest = tails(other, censored[other])
    if data.interval is not None:
        logs, weight = log_probabilities(curve, data.interval), data.interval.weight
        # A window with no probability can give no unit, although its weight is negative.
        rest += weighted_sum(curve.law, logs, jnp.where(logs == -jnp.inf, jnp.abs(weight), weight))
    if curve.law.by_density:
        return Parts(_totals(curve.law, data.exact, curve.logpdf)[0], tails(own, censored[own]), rest)
    hazards, exact_tails = _totals(
        curve.law, data.exact, lambda y: curve.log_hazard(own, y), lambda y: curve.log_tail(own, y)
    )
    return Parts(hazards, exact_tails + tails(own, censored[own]), rest)


def axis_loglik(curve: Curve, data: Placed) -> Array:
    """The log-likelihood, less `data.constant`."""
    hazards, own_tails, rest = parts(curve, data)
    total = hazards + own_tails + rest
    # Beyond an edge, a negative weight or a user's overflowed hazard would turn −inf into NaN.
    return jnp.where(
        jnp.minimum(hazards, rest) == -jnp.inf, -jnp.inf, jnp.where(own_tails == -jnp.inf, -jnp.inf, total)
    )


def has_power_profile(family: Family, data: Placed) -> bool:
    """Whether a free parameter is a power of the one tail that the sample is censored on."""
    other = data.right if family.law.side == "cdf" else data.left
    return family.law.power in family.names and data.exact is not None and other is None and data.interval is None


def power_profile(curve: Curve, data: Placed) -> tuple[Array, Array]:
    """The log-likelihood maximised over the power k, and log k there. `curve` must have k = 1.

    With m exact values, l(k) = hazards + m log k + k × own_tails, which peaks at k = −m/own_tails.
    """
    hazards, own_tails, _ = parts(curve, data)
    seen = exact_units(data)
    log_power = jnp.log(seen) - jnp.log(-own_tails)
    return hazards + seen * (log_power - 1), log_power


def exact_units(data: Placed) -> Array:
    return jnp.zeros_like(data.constant) if data.exact is None else jnp.sum(data.exact.weight)


def log_probabilities(curve: Curve, spans: PlacedSpans) -> Array:
    """log(F(upper) − F(lower)), from whichever tail is smaller."""
    logcdf, logsf = curve.log_tail("cdf", spans.ends), curve.log_tail("sf", spans.ends)
    below = jnp.where(spans.open[0], -jnp.inf, logcdf[0]), jnp.where(spans.open[1], 0, logcdf[1])
    above = jnp.where(spans.open[1], -jnp.inf, logsf[1]), jnp.where(spans.open[0], 0, logsf[0])
    beyond, larger = (jnp.where(below[1] < -LOG2, b, a) for b, a in zip(below, above, strict=True))
    partial = beyond > -jnp.inf
    share = jnp.where(partial, larger - beyond, 1)

    log_density = curve.logpdf(spans.nodes) + spans.log_node_weights
    inside = jnp.all(~spans.open & (logcdf > -jnp.inf) & (logsf > -jnp.inf), axis=0)
    narrow = inside & (share < _NARROW) & (abs(log_density[1] - log_density[0]) < _LEVEL)
    first, second = jnp.where(narrow[None, :], log_density, 0)
    difference = larger + jnp.where(partial, log1mexp(jnp.where(narrow | (spans.weight == 0), 1, share)), 0)
    return jnp.where(narrow, first + softplus(second - first), difference)


def _totals(law: Law, points: Points | None, *functions: Callable[[Array], Array]) -> list[Array]:
    """The weighted sum of each function over the points. Those of a long sample are taken a tile at a time."""
    if points is None:
        return [floats(0.0)] * len(functions)

    def sums(points: Points) -> list[Array]:
        at = whole(points.at)
        return [weighted_sum(law, function(at), points.weight) for function in functions]

    tiles, spare = divmod(jnp.size(points.at), _TILE)
    # A curve may have parameters for each row, which would not follow the tiles.
    if spare or tiles < _FEWEST_TILES or jax.eval_shape(functions[0], floats(0.0)).shape:
        return sums(points)
    return list(
        map(jnp.sum, jax.lax.map(sums, Points(*(jnp.reshape(column, (tiles, _TILE)) for column in points))))
    )


def weighted_sum(law: Law, terms: Array, weight: Array) -> Array:
    """Of terms from this law. A user's keeps its arithmetic; ours are written so that sums may be reordered."""
    weighted = weight * jnp.where(weight == 0, 0, terms)
    return jnp.sum(weighted if law.written else reorderable(weighted))
