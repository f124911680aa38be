"""P(X > Y), for any two laws."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.kernel import kernel
from burrjax.families import functions
from burrjax.families.bases import GUMBEL
from burrjax.families.curve import Curve
from burrjax.families.family import Distribution, Family
from burrjax.families.functions import off_axis, onto_axis
from burrjax.families.law import UNIT, LinkedLaw
from burrjax.families.quadrature import cuts_of, is_round_trip
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike, floats, is_traced
from burrjax.numerics.precision import traceable, tracing
from burrjax.numerics.ranges import declared
from burrjax.numerics.special import log_sigmoid, sigmoid

# Panels end where either law has these log-odds, so both are resolved, however narrow or far apart they are.
_OUTWARD = np.array([1.5, 3.5, 6, 9.5, 14, 20, 28, 38, 52, 70])
_LOG_ODDS = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])
# They also crowd toward each kink of a user's law, and toward the valley between the modes of a mixture.
_ABOUT_CUT = np.append(0, np.outer([-1, 1], 5.0 ** -np.arange(1, 8)))
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@traceable
def exceeds(first: Distribution, second: Distribution) -> Array:
    """P(X > Y) for independent X and Y: the reliability of a strength X under a stress Y.

    R = ∫ S_X(y) f_Y(y) dy, by quadrature, to about 1e-9 of the smaller of R and 1 − R down to 1e-20. It is
    traceable and differentiable.

    Args:
        first: The distribution of X, or a batch of them.
        second: The distribution of Y, or a batch of them.

    Returns:
        The probability, broadcast over any batches.

    Raises:
        TypeError: If either is not a distribution.

    Examples:
        >>> round(bj.exceeds(bj.burr12(c=2, k=1), bj.burr12(c=2, k=3)), 12)  # k_y/(k_x + k_y)
        0.75
    """
    for name, d in (("first", first), ("second", second)):
        checks.require_type(name, d, Distribution, "bj.burr12(c=2, k=3)")
    values = [tuple(map(floats if tracing() else np.float64, d.params.values())) for d in (first, second)]
    found = _exceeds(first.family, second.family, *values, proportional=_have_proportional_hazards(first, second))
    return declared(found, lambda: UNIT)


def _have_proportional_hazards(first: Distribution, second: Distribution) -> bool:
    """Whether one's tail is a power of the other's, whatever values any tracers take."""
    law = first.family.law
    if law is not second.family.law or not isinstance(law, LinkedLaw):
        return False
    if len({(d.family.axis, d.family.motion, d.family.frame is None) for d in (first, second)}) > 1:
        return False
    # A shift of a Gumbel law on its axis raises its tail to a power.
    shift = {"none": law.position, "shift": "scale", "affine": "loc"}[first.family.motion]
    straight = first.family.motion != "affine" or law.axis is first.family.axis
    power = law.power or (shift if law.base is GUMBEL and straight else None)
    one, other = ({"loc": 0.0, "scale": 1.0, **d.family.fixed, **d.params} for d in (first, second))

    def same(a: ArrayLike, b: ArrayLike) -> bool:
        return a is b or (not is_traced(a, b) and np.array_equal(a, b))

    return power is not None and all(same(one[name], other[name]) for name in one if name != power)


@kernel("proportional")
def _exceeds(
    first: Family, second: Family, of_first: tuple[Array, ...], of_second: tuple[Array, ...], proportional: bool
) -> Array:
    def one(*values: Array) -> Array:
        pair = (first, values[: len(of_first)], second, values[len(of_first) :])
        return sigmoid(_by_hazard_ratio(*pair) if proportional else _by_quadrature(*pair))

    values = (*of_first, *of_second)
    return jnp.vectorize(one)(*jnp.broadcast_arrays(*values)) if any(map(jnp.ndim, values)) else one(*values)


def _by_hazard_ratio(first: Family, theta: tuple[Array, ...], second: Family, other: tuple[Array, ...]) -> Array:
    """The log-odds of X > Y."""
    law = first.law
    if law.power is not None:
        ratio = jnp.log(second.all_params(other)[law.power]) - jnp.log(first.all_params(theta)[law.power])
    else:
        y = lax.stop_gradient(first.curve(theta).quantile(law.side, floats(-1.0)))
        ratio = floats(_gumbel_log_hazard(second, other, y) - _gumbel_log_hazard(first, theta, y))
    return ratio if law.side == "sf" else -ratio


def _gumbel_log_hazard(family: Family, theta: tuple[Array, ...], y: Array) -> Array:
    """Two such laws have proportional hazards, so their ratio at any y is that of the cumulative hazards."""
    return family.curve(theta).log_hazard(family.law.side, y)


def _by_quadrature(first: Family, theta: tuple[Array, ...], second: Family, other: tuple[Array, ...]) -> Array:
    """The log-odds of X > Y, from integrals of both tails of X over the log-odds of Y."""
    x, y = (first, theta), (second, other)
    marks = floats(_LOG_ODDS)
    below, above = _log_tails(*lax.stop_gradient((y, x)), marks)
    ends = below - above
    for at in (*functions.jumps(*lax.stop_gradient(x)), *functions.jumps(*lax.stop_gradient(y))):
        logcdf, logsf = (functions.log_tail(side, *lax.stop_gradient(y), at) for side in ("cdf", "sf"))
        ends = jnp.append(ends, logcdf - logsf)
    if second.law.doubted:  # these ends move with the parameters, as does what they resolve
        own = Curve(second.law, second.all_params(other), "none")
        cuts = own.log_odds(jnp.stack(cuts_of(own.law, own.params)))
        ends = jnp.append(ends, cuts[:, None] + floats(_ABOUT_CUT)[None, :])
    ends = jnp.sort(jnp.append(marks, jnp.clip(jnp.nan_to_num(ends), marks[0], marks[-1])))
    half = jnp.diff(ends)[:, None] / 2
    t = (ends[:-1, None] + half * floats(1 + _ROOTS)[None, :]).ravel()
    weights = (half * floats(_WEIGHTS)[None, :]).ravel()
    # The floor keeps the derivatives finite where a panel is empty, or the two supports do not overlap.
    floor = np.log(jnp.finfo(t.dtype).tiny)
    log_weights = jnp.where(weights > 0, jnp.log(jnp.where(weights > 0, weights, 1)), floor)
    log_weights += log_sigmoid(t) + log_sigmoid(-t)
    fails, holds = (jax.nn.logsumexp(jnp.maximum(log_weights + tail, floor)) for tail in _log_tails(x, y, t))
    return holds - fails


def _log_tails(
    law: tuple[Family, tuple[Array, ...]], other: tuple[Family, tuple[Array, ...]], log_odds: Array
) -> tuple[Array, Array]:
    """log F and log S of `law`, at the values where `other` has these log-odds."""
    (family, theta), (source, values) = law, other
    side, drawn = source.law.side, source.curve(values)
    log_tail = log_sigmoid(log_odds if side == "cdf" else -log_odds)
    y = drawn.quantile(side, log_tail)
    if source.law.doubted:  # where a user's tail has rounded to 1, its quantiles have no derivatives
        held = lax.stop_gradient(y)
        sound = is_round_trip(drawn.log_tail(side, held), log_tail)
        y = jnp.where(sound, drawn.quantile(side, jnp.where(sound, log_tail, -1)), held)
    # On a shared axis nothing overflows, however heavy the tails are.
    if family.axis is not source.axis or family.frame is not None or source.frame is not None:
        y = onto_axis(family, off_axis(source, y))
    curve, inside = family.curve(theta), jnp.isfinite(y)
    typical = lax.stop_gradient(curve.quantile(family.law.side, floats(-1.0)))
    below, above = (curve.log_tail(side, jnp.where(inside, y, typical)) for side in ("cdf", "sf"))
    return (
        jnp.where(inside, below, jnp.where(y < 0, -jnp.inf, 0)),
        jnp.where(inside, above, jnp.where(y < 0, 0, -jnp.inf)),
    )
