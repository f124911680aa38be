"""The law that a generator makes from another, with whatever it inherits of that law's properties."""

import functools
from dataclasses import dataclass

import jax.numpy as jnp

from burrjax.families.axes import LOG
from burrjax.families.bases import GUMBEL, LOGISTIC, REFLECTED_EXPONENTIAL
from burrjax.families.derived import DerivedLaw, free_letters, joined, prefixed
from burrjax.families.generators import Generator
from burrjax.families.law import Law, Limit, LinkedLaw, Params, Side, Tails, completed, log_minus_log, values_of
from burrjax.families.limits import INVERSE_WEIBULL, POWER
from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.numerics.elementary import LOG2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GeneratedLaw(DerivedLaw):
    generator: Generator

    def logpdf(self, y: Array, params: Params) -> Array:
        if self.generator.log_slope is None:
            tail = self.log_tail(self.side, y, params)
            return jnp.where(tail == -jnp.inf, tail, self.log_hazard(self.side, y, params) + tail)
        old = self._old(y, params)
        # From the smaller tail, whose huge logarithm would cancel against the parent's log-density.
        slope = self.generator.log_slope(old, *values_of(self.added, params))
        below, above = (self.parent.log_hazard(side, y, params) + slope(side) for side in ("cdf", "sf"))
        value = jnp.where(old("cdf") < old("sf"), below, above)
        return jnp.where(old("cdf") + old("sf") == -jnp.inf, -jnp.inf, value)

    def log_tail(self, side: Side, y: Array, params: Params) -> Array:
        return self._new(y, params)(side)

    def log_hazard(self, side: Side, y: Array, params: Params) -> Array:
        if self.generator.log_elasticity is None:
            return self.logpdf(y, params) - self.log_tail(side, y, params)
        ratio = self.generator.log_elasticity(self._old(y, params), *values_of(self.added, params))
        return self.parent.log_hazard(side, y, params) + ratio(side)

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        return log_minus_log(self.side, self._new(y, params))

    def quantile(self, side: Side, log_tail: Array, params: Params) -> Array:
        old = self.generator.inverse(completed(side, log_tail), *values_of(self.added, params))
        if len(self.generator.linear_at) == 2:
            return self.parent.quantile(side, old(side), params)
        # A small power sends even the median so far into the parent's tail that the other one rounds to 1.
        low = old("cdf") < old("sf")
        below = self.parent.quantile("cdf", jnp.where(low, old("cdf"), -LOG2), params)
        return jnp.where(low, below, self.parent.quantile("sf", jnp.where(low, -LOG2, old("sf")), params))

    def margins(self, y: Array, params: Params) -> Array:
        return self.parent.margins(y, params)

    def _old(self, y: Array, params: Params) -> Tails:
        return functools.cache(lambda side: self.parent.log_tail(side, y, params))

    def _new(self, y: Array, params: Params) -> Tails:
        return self.generator.forward(self._old(y, params), *values_of(self.added, params))


def generated(parent: Law, generator: Generator, names: tuple[str, ...]) -> GeneratedLaw:
    def origin(params: Params) -> tuple[ArrayLike, ArrayLike]:
        assert parent.origin is not None
        old_factor, old_exponent = parent.origin(params)
        factor, exponent = generator.at_zero(*values_of(names, params))
        return factor + exponent * old_factor, exponent * old_exponent

    def end_exponent(params: Params) -> ArrayLike:
        assert parent.end_exponent is not None
        return generator.at_one(*values_of(names, params)) * parent.end_exponent(params)

    passed = (limit for limit in parent.limits if _passes_on(limit, parent, generator, names))
    inherited = (limit._replace(law=generated(limit.law, generator, names)) for limit in passed)
    return GeneratedLaw(
        make=generated, parent=parent, settings=(generator, names), added=names, generator=generator,
        name=prefixed(generator.name, names, free_letters(parent.shapes, len(names)), parent.name),
        title=f"{generator.title} {parent.title}",
        shapes=joined(parent.shapes, dict(zip(names, generator.ranges, strict=True))),
        axis=parent.axis, side=generator.last_raises or parent.side,
        given=generator.last_raises or parent.given_side,
        edges=parent.edges, edge_parameters=parent.edge_parameters, jumps=parent.jumps,
        closed=parent.closed if parent.closed in generator.linear_at else None,
        limits=(*inherited, *_limits_of_maxima(parent, generator, names), *_power_limit(parent, generator, names)),
        power=names[-1] if generator.last_raises else None,
        odds=names[0] if generator.divides_odds else None, odds_exponent=-1,
        rate=parent.rate, spread=parent.spread, position=parent.position, stretches=parent.stretches,
        searched=True, written=parent.written, doubted=parent.doubted,
        by_density=generator.log_slope is not None,
        origin=parent.origin and origin, end_exponent=parent.end_exponent and end_exponent,
    )  # fmt: skip


def _limits_of_maxima(parent: Law, generator: Generator, names: tuple[str, ...]) -> tuple[Limit, ...]:
    """F^a is the law of the largest of a values, which tends to Fréchet's where S = (1 + x^c)^−k.

    With no scale it gets there as c → 0, so slowly that a overflows on the way and no climb could follow.
    """
    heavy = isinstance(parent, LinkedLaw) and parent.base is LOGISTIC and parent.side == "sf" and parent.axis is LOG
    if not (generator.last_raises == "cdf" and heavy and parent.rate and parent.power):
        return ()
    needs, path = f"{parent.rate} {parent.power} {names[-1]}", f"{names[-1]} → ∞"
    return (
        Limit(INVERSE_WEIBULL, f"{needs} scale", f"{path} and scale → 0"),
        Limit(INVERSE_WEIBULL, needs, f"{path}, {parent.power} → ∞ and {parent.rate} → 0", frees="scale"),
    )


def _power_limit(parent: Law, generator: Generator, names: tuple[str, ...]) -> tuple[Limit, ...]:
    """As its rate c grows the parent shrinks onto its scale, and the lower tail (x^c)^a becomes the whole law."""
    raises_lower_tail = "low" not in generator.linear_at and generator.last_raises != "sf"
    if not (raises_lower_tail and parent.axis is LOG and parent.rate and parent.origin):
        return ()
    rate, a = parent.rate, names[0]
    return (Limit(POWER, f"{rate} {a} scale", f"{rate} → ∞ with {rate} × {a} fixed"),)


def _passes_on(limit: Limit, parent: Law, generator: Generator, names: tuple[str, ...]) -> bool:
    """Whether the generator makes of this limit a regular law, close enough at hand to be worth its compilation.

    The verdict finds the others without being told of them.
    """
    law = limit.law
    nearby = limit.form is not None or (law.axis is parent.axis and not limit.frees)
    regular = law.closed is None or law.closed in generator.linear_at
    return nearby and regular and not _absorbs(law, generator) and not law.shapes.keys() & set(names)


def _absorbs(law: Law, generator: Generator) -> bool:
    """Whether the law's own parameters, with a location and a scale, may already do what the generator does."""
    base = law.base if isinstance(law, LinkedLaw) else None
    if generator.first_raises == law.side:
        return law.power is not None or base in (GUMBEL, REFLECTED_EXPONENTIAL)
    return generator.divides_odds and (law.odds is not None or (base is LOGISTIC and law.power is None))
