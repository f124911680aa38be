"""The laws that Burr's are usually compared with. The GB2 (McDonald 1984) holds types III and XII."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp

from burrjax.families import limits
from burrjax.families.axes import LOG
from burrjax.families.bases import LOGISTIC, NORMAL
from burrjax.families.law import (
    IDENTITY,
    POSITIVE,
    TIMES_C,
    BuiltIn,
    Limit,
    Link,
    LinkedLaw,
    Params,
    Side,
    values_of,
)
from burrjax.families.limits import log_rising_or_inf
from burrjax.numerics import incomplete
from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.numerics.gamma import log_beta, log_gamma_peak, log_rising
from burrjax.numerics.special import log1mexp, log_sigmoid


class ShapedBase(NamedTuple):
    """A law of u. Each function takes the shapes first."""

    logpdf: Callable[..., Array]
    tails: Callable[..., incomplete.Tails]
    quantile: Callable[..., Array]  # of both log-tails


LOG_GAMMA = ShapedBase(incomplete.log_gamma_density, incomplete.gamma_tails, incomplete.gamma_log_quantile)
LOGIT_BETA = ShapedBase(
    lambda p, q, u: incomplete.log_beta_density(p, q, log_sigmoid(u), log_sigmoid(-u)),
    lambda p, q, u: incomplete.beta_tails(p, q, log_sigmoid(u), log_sigmoid(-u)),
    incomplete.beta_logit_quantile,
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IncompleteLaw(BuiltIn):
    """A law whose tails are incomplete gamma or beta functions. Its density is cheap, and its tails are not.

    F = G(u) with u = link(y); or, on the side "sf", S = G(−u). The shapes of G are the law's `tail_shapes`.
    """

    by_density: bool = True

    base: ShapedBase
    link: Link = IDENTITY

    def logpdf(self, y: Array, params: Params) -> Array:
        return self.base.logpdf(*self._arguments(y, params)) + self.link.log_slope(y, params)

    def log_tail(self, side: Side, y: Array, params: Params) -> Array:
        tails = self.base.tails(*self._arguments(y, params))
        return tails.lower if side == self.side else tails.upper

    def log_hazard(self, side: Side, y: Array, params: Params) -> Array:
        tails = self.base.tails(*self._arguments(y, params))
        return (tails.reversed_hazard if side == self.side else tails.hazard) + self.link.log_slope(y, params)

    def quantile(self, side: Side, log_tail: Array, params: Params) -> Array:
        both = log_tail, log1mexp(-jnp.asarray(log_tail))
        u = self.base.quantile(*self._shapes(params), *(both if side == self.side else both[::-1]))
        return self.link.inverse(u if self.side == "cdf" else -u, params)

    def _arguments(self, y: Array, params: Params) -> list[Array]:
        u = self.link.forward(y, params)
        return [*self._shapes(params), u if self.side == "cdf" else -u]

    def _shapes(self, params: Params) -> tuple[Array, ...]:
        return values_of(filter(None, self.tail_shapes), params)


_CA = {"c": POSITIVE, "a": POSITIVE}
_OVER_SIGMA = Link(
    lambda y, p: y * (1 / p["sigma"]), lambda u, p: u * p["sigma"], lambda _, p: -jnp.log(p["sigma"])
)


def _about_mode(sign: int) -> Link:
    """u = cy ± log a. The scale is then Prentice's (1974) e^μ: Stacy's underflows on the way to the lognormal."""
    return Link(
        lambda y, p: p["c"] * y + sign * jnp.log(p["a"]),
        lambda u, p: (u - sign * jnp.log(p["a"])) / p["c"],
        TIMES_C.log_slope,
    )


def _mean_offset(a: ArrayLike) -> Array:
    """Roughly the mean of the logarithm of a gamma variable, less its mode log a."""
    return jnp.log1p(0.5 / a) - 1 / a


def _variance(a: ArrayLike) -> ArrayLike:
    """And roughly its variance."""
    return 1 / a**2 + 1 / (a + 0.5)


def _beta_bulk(params: Params) -> tuple[Array, Array]:
    p, q = params["p"], params["q"]
    return jnp.log(p / q) + _mean_offset(p) - _mean_offset(q), jnp.sqrt(_variance(p) + _variance(q))


def _stacy_log_moment(r: Array, params: Params) -> Array:
    return log_rising_or_inf(params["a"], r / params["c"]) - r / params["c"] * jnp.log(params["a"])


def _beta_log_moment(r: Array, params: Params) -> Array:
    p, q, c = (params.get(name, 1.0) for name in "pqc")
    return log_rising_or_inf(p, r / c) + log_rising_or_inf(q, -r / c)


# fmt: off
LOGNORMAL = LinkedLaw(
    name="lognormal", title="lognormal", shapes={"sigma": POSITIVE}, axis=LOG, base=NORMAL, link=_OVER_SIGMA,
    spread="sigma", log_moment=lambda r, p: (r * p["sigma"]) ** 2 / 2,
)
LOGLOGISTIC = LinkedLaw(
    name="loglogistic", title="log-logistic", shapes={"c": POSITIVE}, axis=LOG, base=LOGISTIC, link=TIMES_C,
    rate="c", origin=lambda p: (0.0, p["c"]), log_moment=_beta_log_moment,
)
GAMMA = IncompleteLaw(
    name="gamma", title="gamma", shapes={"a": POSITIVE}, axis=LOG, base=LOG_GAMMA, tail_shapes=("a", None),
    bulk=lambda p: (jnp.log(p["a"]) + _mean_offset(p["a"]), jnp.sqrt(_variance(p["a"]))),
    origin=lambda p: (-log_rising(1.0, p["a"]), p["a"]), log_moment=lambda r, p: log_rising_or_inf(p["a"], r),
)
GENERALIZED_GAMMA = IncompleteLaw(
    name="generalized_gamma", title="generalized gamma", shapes=_CA, axis=LOG, base=LOG_GAMMA, link=_about_mode(1),
    rate="c", tail_shapes=("a", None), bulk=lambda p: (_mean_offset(p["a"]), jnp.sqrt(_variance(p["a"]))),
    origin=lambda p: (log_gamma_peak(p["a"]) + p["a"] - jnp.log(p["a"]), p["a"] * p["c"]),
    log_moment=_stacy_log_moment,
    limits=(
        Limit(LOGNORMAL, "c a", "a → ∞ with ac² fixed", beyond="inverse_generalized_gamma"),
        Limit(limits.POWER, "c a", "c → ∞ with ac fixed"),
    ),
)
INVERSE_GENERALIZED_GAMMA = IncompleteLaw(
    name="inverse_generalized_gamma", title="inverse generalized gamma", shapes=_CA, axis=LOG, base=LOG_GAMMA,
    link=_about_mode(-1), side="sf", rate="c", tail_shapes=(None, "a"),
    bulk=lambda p: (-_mean_offset(p["a"]), jnp.sqrt(_variance(p["a"]))),
    log_moment=lambda r, p: _stacy_log_moment(-r, p),
    limits=(
        Limit(LOGNORMAL, "c a", "a → ∞ with ac² fixed", beyond="generalized_gamma"),
        Limit(limits.PARETO, "c a", "c → ∞ with ac fixed"),
    ),
)
GB2 = IncompleteLaw(
    name="gb2", title="GB2", shapes={"c": POSITIVE, "p": POSITIVE, "q": POSITIVE}, axis=LOG, base=LOGIT_BETA,
    link=TIMES_C, rate="c", tail_shapes=("p", "q"), bulk=_beta_bulk, log_moment=_beta_log_moment,
    origin=lambda p: (-jnp.log(p["p"]) - log_beta(p["p"], p["q"]), p["c"] * p["p"]),
    limits=(
        Limit(GENERALIZED_GAMMA, "p q scale", "q → ∞"),
        Limit(INVERSE_GENERALIZED_GAMMA, "p q scale", "p → ∞"),
        Limit(LOGNORMAL, "c p q scale", "q → ∞, with p → ∞ and c → 0"),
        Limit(limits.POWER, "c p scale", "c → ∞ with cp fixed"),
        Limit(limits.PARETO, "c q scale", "c → ∞ with cq fixed"),
    ),
)
# fmt: on
