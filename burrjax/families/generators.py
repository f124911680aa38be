"""Generators: distribution functions g on (0, 1), which turn a law's F into G = g(F)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp

from burrjax.families.law import POSITIVE, End, Side, Tails, log_minus_log, pair
from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.numerics.elementary import exp, expm1, log, log1p
from burrjax.numerics.gamma import log_beta, log_rising
from burrjax.numerics.incomplete import beta_logit_quantile, gamma_log_quantile, log_beta_tails, log_gamma_tails
from burrjax.numerics.special import FAR, log1mexp_exp, log_sigmoid, unless_cancelled


@dataclass(frozen=True, eq=False, kw_only=True)
class Generator:
    """Its functions take the parameters last, in the order of `ranges`. It gives its slope in one of two forms."""

    name: str
    title: str
    ranges: tuple[tuple[float, float], ...]
    forward: Callable[..., Tails]  # from the parent's tails to the new ones
    inverse: Callable[..., Tails]
    log_elasticity: Callable[..., Tails] | None = None  # of the parent's tails: the log-ratio of the two hazards
    log_slope: Callable[..., Tails] | None = None  # log(g′ × the parent's tail), where that is much cheaper than g

    at_zero: Callable[..., tuple[ArrayLike, ArrayLike]]  # (log A, p) with g ~ A F^p
    at_one: Callable[..., ArrayLike] = lambda *_: 1.0  # q with 1 − g ~ S^q
    linear_at: tuple[End, ...] = ()  # the ends at which g′ is finite and positive
    first_raises: Side | None = None  # the parent's tail of which it takes a power before all else
    last_raises: Side | None = None  # the new tail of which its last parameter is a power
    divides_odds: bool = False  # its parameter divides F/S

    def __reduce__(self) -> str:
        return self.name.upper()


def _raised(of: Side, tails: Tails, a: Array) -> Tails:
    return functools.cache(
        lambda side: a * tails(of) if side == of else log1mexp_exp(log(a) + log_minus_log(of, tails))
    )


def _raised_elasticity(of: Side, tails: Tails, a: Array) -> Tails:
    def on(side: Side) -> Array:
        if side == of:
            return log(a)
        # Far out the power drops from the hazard, which the difference of two huge logarithms would blur.
        far = tails(side) + jnp.maximum(log(a), 0) < FAR
        return jnp.where(far, 0, log(a) + (a - 1) * tails(of) + (tails(side) - _raised(of, tails, a)(side)))

    return on


def _kumaraswamy_elasticity(tails: Tails, a: Array, b: Array) -> Tails:
    inner, outer = _raised_elasticity("cdf", tails, a), _raised_elasticity("sf", _raised("cdf", tails, a), b)
    return lambda side: inner(side) + outer(side)


# The next two generators work from one tail alone, so they stay smooth at an edge where the other vanishes.
def _tilt(side: Side, tails: Tails, a: Array) -> tuple[Array, Array, Array]:
    """The factor on this tail's odds; the other tail; and that plus this one times the factor."""
    factor, rest = a if side == "sf" else 1 / a, -expm1(tails(side))
    return factor, rest, rest + factor * exp(tails(side))


def _tilted(tails: Tails, a: Array) -> Tails:
    def on(side: Side) -> Array:
        factor, rest, total = _tilt(side, tails, a)
        large = 2 * rest < total
        return jnp.where(large, log1p(jnp.where(large, -rest / total, 0)), tails(side) + log(factor) - log(total))

    return on


def _signed(side: Side, a: Array) -> Array:
    return a if side == "cdf" else -a


def _transmuted_elasticity(tails: Tails, a: Array) -> Tails:
    return lambda side: log1p(-_signed(side, a) * exp(tails(side)) / (1 - _signed(side, a) * expm1(tails(side))))


def _untransmuted(tails: Tails, a: Array) -> Tails:
    def on(side: Side) -> Array:
        signed, rest = _signed(side, a), -expm1(tails(side))
        # The root of the quadratic for the other tail, in the form that does not cancel.
        return tails(side) - log1p(
            2 * signed * rest / (1 - signed + jnp.sqrt((1 - signed) ** 2 + 4 * signed * rest))
        )

    return on


def _from_logit(u: Array) -> Tails:
    return pair(log_sigmoid(u), log_sigmoid(-u))


def _from_log_minus_log(w: Array) -> Tails:
    return pair(log1mexp_exp(w), -exp(w))


def _log_factorial(a: Array) -> Array:
    return log_rising(jnp.ones_like(a), a)


def _beta_slope(tails: Tails, a: Array, b: Array) -> Tails:
    below, above, constant = tails("cdf"), tails("sf"), log_beta(a, b)
    return _normalised(constant, a * below + (b - 1) * above, (a - 1) * below + b * above)


def _gamma_slope(tails: Tails, a: Array) -> Tails:
    w, constant = log_minus_log("sf", tails), _log_factorial(a) - log(a)
    return _normalised(constant, a * w + (tails("cdf") - w), (a - 1) * w + tails("sf"))


def _normalised(constant: Array, below: Array, above: Array) -> Tails:
    """With huge shapes, the normalising constant cancels the rest."""
    return pair(unless_cancelled(below - constant, constant), unless_cancelled(above - constant, constant))


# fmt: off
EXPONENTIATED = Generator(  # G = F^a
    name="exponentiated", title="exponentiated", ranges=(POSITIVE,),
    forward=lambda t, a: _raised("cdf", t, a), inverse=lambda t, a: _raised("cdf", t, 1 / a),
    log_elasticity=lambda t, a: _raised_elasticity("cdf", t, a),
    at_zero=lambda a: (0.0, a), linear_at=("high",), first_raises="cdf", last_raises="cdf",
)
KUMARASWAMY = Generator(  # 1 − G = (1 − F^a)^b: Cordeiro and de Castro (2011)
    name="kumaraswamy", title="Kumaraswamy", ranges=(POSITIVE, POSITIVE),
    forward=lambda t, a, b: _raised("sf", _raised("cdf", t, a), b),
    inverse=lambda t, a, b: _raised("cdf", _raised("sf", t, 1 / b), 1 / a),
    log_elasticity=_kumaraswamy_elasticity,
    at_zero=lambda a, b: (jnp.log(b), a), at_one=lambda a, b: b, first_raises="cdf", last_raises="sf",
)
MARSHALL_OLKIN = Generator(  # 1 − G = aS/(F + aS): Marshall and Olkin (1997)
    name="marshall_olkin", title="Marshall–Olkin", ranges=(POSITIVE,),
    forward=_tilted, inverse=lambda t, a: _tilted(t, 1 / a),
    log_elasticity=lambda t, a: lambda side: -log(_tilt(side, t, a)[2]),
    at_zero=lambda a: (-jnp.log(a), 1.0), linear_at=("low", "high"), divides_odds=True,
)
BETA = Generator(  # G = I_F(a, b): Eugene, Lee and Famoye (2002)
    name="beta", title="beta", ranges=(POSITIVE, POSITIVE),
    forward=lambda t, a, b: pair(*log_beta_tails(a, b, t("cdf"), t("sf"))),
    inverse=lambda t, a, b: _from_logit(beta_logit_quantile(a, b, t("cdf"), t("sf"))),
    log_slope=_beta_slope,
    at_zero=lambda a, b: (-jnp.log(a) - log_beta(a, b), a), at_one=lambda a, b: b,
)
GAMMA = Generator(  # G = P(a, −log S): Zografos and Balakrishnan (2009)
    name="gamma", title="gamma", ranges=(POSITIVE,),
    forward=lambda t, a: pair(*log_gamma_tails(a, log_minus_log("sf", t))),
    inverse=lambda t, a: _from_log_minus_log(gamma_log_quantile(a, t("cdf"), t("sf"))),
    log_slope=_gamma_slope,
    at_zero=lambda a: (-_log_factorial(a), a),
)
TRANSMUTED = Generator(  # G = F(1 + aS): Shaw and Buckley (2009)
    name="transmuted", title="transmuted", ranges=((-1.0, 1.0),),
    forward=lambda t, a: lambda side: t(side) + log1p(-_signed(side, a) * expm1(t(side))),
    inverse=_untransmuted, log_elasticity=_transmuted_elasticity,
    at_zero=lambda a: (jnp.log1p(a), 1.0), linear_at=("low", "high"),
)
# fmt: on
ALL = (EXPONENTIATED, KUMARASWAMY, MARSHALL_OLKIN, BETA, GAMMA, TRANSMUTED)
