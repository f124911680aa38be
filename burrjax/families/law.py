"""A law in its standard form, on its working axis, with the properties that solvers may rely on."""

import abc
import functools
import importlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp

from burrjax.families.axes import LINE, Axis
from burrjax.families.bases import Base
from burrjax.numerics.arrays import Array, ArrayLike, floats
from burrjax.numerics.elementary import log
from burrjax.numerics.special import FAR, log1mexp, log1mexp_exp, log_minus_log1mexp
from burrjax.tables import printable

Side = Literal["cdf", "sf"]
End = Literal["low", "high"]
Params = Mapping[str, ArrayLike]
Edges = tuple[ArrayLike | None, ArrayLike | None]
# Both log-tails at some points. Each keeps the digits that the other loses as it nears 0. It is a function of the
# side, so that a tail which nothing asks for is never traced.
Tails = Callable[[Side], Array]

POSITIVE = (0.0, math.inf)
REAL = (-math.inf, math.inf)
UNIT = (0.0, 1.0)


def edge_at(edges: Edges, end: End | None) -> Array:
    """One end of a support that is known to have it."""
    edge = edges[end == "high"]
    assert edge is not None
    return floats(edge)


def opposite(side: Side) -> Side:
    return "sf" if side == "cdf" else "cdf"


def pair(logcdf: Array, logsf: Array) -> Tails:
    return lambda side: logcdf if side == "cdf" else logsf


def completed(known: Side, log_tail: Array) -> Tails:
    """Both tails, from the one that is `known`."""
    return functools.cache(lambda side: log_tail if side == known else log1mexp(-log_tail))


def log_minus_log(side: Side, tails: Tails) -> Array:
    """log(−log tail), which the other tail gives where this one has rounded to 1."""
    rest = tails(opposite(side))
    far = rest < FAR
    return jnp.where(far, rest + jnp.exp(rest) / 2, log(jnp.where(far, 1, -tails(side))))


def values_of(names: Iterable[str], params: Params) -> tuple[Array, ...]:
    return tuple(floats(params[name]) for name in names)


class Limit(NamedTuple):
    """A law that a family approaches as its parameters run off."""

    law: "Law"
    needs: str  # the parameters that must be free, separated by spaces
    path: str  # how they run, in words
    stretch: float = 1.0  # the limit's scale over the family's, where that is not free
    resets: str = ""  # a parameter that is 1 in the limit, where the family holds it fixed
    frees: str = ""  # "loc" or "scale": free in the limit, which counts only where it is not so in the family
    form: tuple[tuple[str, ...], tuple[tuple[str, float], ...]] | None = None  # moves and fixed values of its own
    beyond: str = ""  # the name of a law that has the same parameters, and comes to this limit from the other side


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Law(abc.ABC):
    """Laws compare by identity. Their methods may assume that y is inside the support."""

    name: str
    title: str
    shapes: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # each with its range
    axis: Axis = LINE
    side: Side = "cdf"  # the tail that is cheap to compute, and that `power` raises
    given: Side | None = None  # the tail by which it was defined, where that may not be `side`
    edges: Callable[[Params], Edges] = lambda _: (None, None)  # where the support ends on the axis
    # The parameters that move each edge, unless a role below says how.
    edge_parameters: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    closed: End | None = None  # the edge at which the density is finite and positive
    jumps: Callable[[Params], tuple[ArrayLike, ...]] | None = None  # of the density, on the axis; they never move
    limits: tuple[Limit, ...] = ()
    written: bool = False  # by a user, so that it may change, and its parameters' units are unknown
    doubted: bool = False  # its formula proves little: it may be a mixture, and its derivatives must be checked
    by_density: bool = False  # its tails are integrals, which exact values do without; it has no `power`

    power: str | None = None  # the parameter that is a power of the tail on `side`
    rate: str | None = None  # the parameter that multiplies y
    spread: str | None = None  # or the one that divides it
    position: str | None = None  # the parameter e^(rate × a shift along y)
    odds: str | None = None  # the parameter that multiplies the odds F/S
    odds_exponent: int = 1  # −1 if it divides them instead
    stretches: str | None = None  # the parameter that multiplies the upper edge in x
    # The parameters that lengthen the lower tail and the upper as they shrink, and that lead to limits both ways.
    tail_shapes: tuple[str | None, str | None] = (None, None)
    bulk: Callable[[Params], tuple[ArrayLike, ArrayLike]] | None = None  # about the mean and deviation of rate × y
    one_peak: bool = False  # the profile over a scale, with the power maximised out, has one peak
    searched: bool = False  # nothing is known of the parameters, so starts must be searched for
    # Of such a law, what is known all the same to have one peak:
    log_concave_in: tuple[str, ...] = ()  # its location and scale, on an axis where the density is log-concave
    one_peak_profile: str | None = None  # the profile over this parameter, with the power maximised out

    origin: Callable[[Params], tuple[ArrayLike, ArrayLike]] | None = None  # (log A, p) with F ~ A x^p at 0
    end_exponent: Callable[[Params], ArrayLike] | None = None  # p with S ~ (edge − x)^p, where that can be below 1
    log_moment: Callable[[Array, Params], Array] | None = None  # inf where it diverges

    @abc.abstractmethod
    def logpdf(self, y: Array, params: Params) -> Array: ...

    @abc.abstractmethod
    def log_tail(self, side: Side, y: Array, params: Params) -> Array: ...

    @abc.abstractmethod
    def log_hazard(self, side: Side, y: Array, params: Params) -> Array:
        """The logarithm of the density over the tail on `side`."""

    @abc.abstractmethod
    def quantile(self, side: Side, log_tail: Array, params: Params) -> Array: ...

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        """log(−log tail), for the tail on the law's own side."""
        return log(-self.log_tail(self.side, y, params))

    def margins(self, y: Array, params: Params) -> Array:
        """At one point, a vector whose entries change sign where a user's function branches."""
        return jnp.zeros(0)

    @property
    def given_side(self) -> Side:
        """Complete samples are drawn from this end. Stored studies rely on that, so it never changes."""
        return self.given or self.side

    @property
    def breaks(self) -> tuple[str, ...]:
        """The parameters that may move a kink or a jump of the density."""
        return ()

    @property
    def branches(self) -> bool:
        """Whether its own formula is in pieces, so that the density may jump where `jumps` does not say."""
        return False

    @property
    def root(self) -> "Law":
        """The law that this one was made from, by any number of steps; or itself."""
        return self

    def pinned(self) -> "Law":
        """The law as it reads now, which no later change to a user's function can reach."""
        return self

    def __repr__(self) -> str:
        return f"<{printable(self.title)}>"


class Link(NamedTuple):
    """An increasing map from y to the argument of a base law."""

    forward: Callable[[Array, Params], Array]
    inverse: Callable[[Array, Params], Array]
    log_slope: Callable[[Array, Params], ArrayLike]


IDENTITY = Link(lambda y, _: y, lambda u, _: u, lambda *_: 0.0)
TIMES_C = Link(lambda y, p: p["c"] * y, lambda u, p: u / p["c"], lambda _, p: jnp.log(p["c"]))

_BUILT_IN: dict[str, "BuiltIn"] = {}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BuiltIn(Law):
    """A law that is made once, when its module is imported."""

    def __post_init__(self) -> None:
        _BUILT_IN[self.title] = self

    def __reduce__(self) -> tuple[Any, ...]:
        # By name, so that a copy sent to a worker is the worker's own law and shares its compiled code.
        return _built_in, (self.title,)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinkedLaw(BuiltIn):
    """F = G(u)^k with u = link(y); or, on the side "sf", S = G(−u)^k."""

    base: Base
    link: Link = IDENTITY

    def logpdf(self, y: Array, params: Params) -> Array:
        return self.log_hazard(self.side, y, params) + self.log_tail(self.side, y, params)

    def log_tail(self, side: Side, y: Array, params: Params) -> Array:
        u = self._argument(y, params)
        if self.power is None:
            return self.base.logcdf(u) if side == self.side else self.base.logsf(u)
        if side == self.side:
            return params[self.power] * self.base.logcdf(u)
        return log1mexp_exp(self.log_cumulative_hazard(y, params))

    def log_hazard(self, side: Side, y: Array, params: Params) -> Array:
        u, log_slope = self._argument(y, params), self.link.log_slope(y, params)
        if side == self.side:
            return self.base.log_reversed_hazard(u) + (log_slope + self._log_power(params))
        if self.power is None:
            return self.base.log_hazard(u) + log_slope
        # Far out the power drops from the hazard, which the difference of two huge logarithms would blur.
        w = self.log_cumulative_hazard(y, params)
        far = jnp.maximum(w, self.base.logsf(u)) < FAR
        near = self.logpdf(y, params) - log1mexp_exp(w)
        return jnp.where(far, self.base.log_hazard(u) + log_slope, near)

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        u = self._argument(y, params)
        return self._log_power(params) + log_minus_log("cdf", pair(self.base.logcdf(u), self.base.logsf(u)))

    def quantile(self, side: Side, log_tail: Array, params: Params) -> Array:
        if side == self.side:
            u = self.base.ilogcdf(log_tail if self.power is None else log_tail * (1 / params[self.power]))
        elif self.power is None:
            u = self.base.ilogsf(log_tail)
        else:
            w = log_minus_log1mexp(log_tail) - self._log_power(params)
            far = w < FAR
            w_far, w_near = jnp.where(far, w, FAR), jnp.where(far, 0, w)
            u = jnp.where(far, self.base.ilogsf(w_far - jnp.exp(w_far) / 2), self.base.ilogcdf(-jnp.exp(w_near)))
        return self.link.inverse(u if self.side == "cdf" else -u, params)

    def _argument(self, y: Array, params: Params) -> Array:
        u = self.link.forward(y, params)
        return u if self.side == "cdf" else -u

    def _log_power(self, params: Params) -> ArrayLike:
        return 0.0 if self.power is None else jnp.log(params[self.power])


def _built_in(title: str) -> BuiltIn:
    importlib.import_module("burrjax.families.catalogue")  # a pickle may be the first thing that a process loads
    return _BUILT_IN[title]
