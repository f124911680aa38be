"""Credible intervals from weighted points, in compiled code.

Counting the nodes below a level converges slowly. But the coefficients of the density's cosine series are posterior
means of smooth functions, which a grid gives to many digits (Fang and Oosterlee 2008).
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from burrjax.bayes.rule import stretch, unstretch
from burrjax.bayes.spans import Span
from burrjax.numerics.arrays import Array, floats

_ANGLES = np.linspace(0, np.pi, 513)  # so close that a straight line between two is out by 1e-4 of a deviation
_CORE = 0.05  # of the heaviest node: those above it give the centre and the spread, whatever the tails
_LIGHTEST = 1e-8  # of the heaviest node: lighter ones are moved to the ends of the range
_MARGIN = 0.5  # in spreads, between the outermost node and the end of the range
_LAST_TERMS = 6  # whose size stands for that of all the later ones
_LOWER_SHARES = special.expit(np.linspace(-9, 9, 97))  # of what a shortest interval leaves out


class Series(NamedTuple):
    """The law of a quantity, tabulated at `_ANGLES`. Those run over its free scale, with both tails drawn in."""

    span: Span
    centre: Array
    spread: Array
    low: Array  # the t of the first angle, as in `stretch`
    length: Array
    below: Array
    height: Array
    error: Array  # of a probability

    @classmethod
    def of(cls, w: Array, shares: Array, span: Span, terms: int) -> "Series":
        """From the quantity's values on the free scale of `span`, and the share of the mass at each."""
        known = ~jnp.isnan(w)
        lost, shares = jnp.sum(jnp.where(known, 0, shares)), jnp.where(known, shares, 0)
        core, kept = (shares > least * jnp.max(shares) for least in (_CORE, _LIGHTEST))

        def typical(values: Array) -> Array:
            return jnp.sum(jnp.where(core, shares * values, 0)) / jnp.sum(jnp.where(core, shares, 0))

        centre = typical(w)
        spread = jnp.sqrt(typical((w - centre) ** 2))
        t = unstretch((jnp.where(known, w, centre) - centre) / spread)
        kept &= jnp.isfinite(t)
        low = jnp.min(jnp.where(kept, t, 0)) - _MARGIN
        length = jnp.max(jnp.where(kept, t, 0)) + _MARGIN - low
        first = jnp.cos(np.pi * jnp.clip((t - low) / length, 0, 1))

        def following(pair: Any, _: None) -> tuple[Any, Array]:
            return (pair[1], 2 * first * pair[1] - pair[0]), jnp.sum(pair[1])

        _, coefficients = lax.scan(following, (shares, shares * first), length=terms, unroll=4)
        orders = np.arange(1.0, terms + 1)
        waves = np.outer(orders, _ANGLES)
        below = (floats(_ANGLES) + coefficients @ floats(2 * np.sin(waves) / orders[:, None])) / np.pi
        height = jnp.maximum(1 + coefficients @ floats(2 * np.cos(waves)), 0) / np.pi
        error = jnp.sum(jnp.abs(coefficients / floats(orders))[-_LAST_TERMS:]) * 2 / np.pi + lost
        return cls(span, centre, spread, low, length, below, height, error)

    def between(self, tails: Array) -> tuple[Array, Array]:
        """The interval that leaves out these tails, and the error of its ends on the free scale, or in spreads."""
        ends, _, errors = self.quantiles(jnp.stack([tails[0], 1 - tails[1]]))
        return jnp.where(tails == 0, floats(self.span[:2]), ends), jnp.max(jnp.where(tails == 0, 0, errors))

    def shortest(self, miss: Array) -> tuple[Array, Array]:
        """The shortest interval that leaves out so much. Its ends are equally dense, or one is an edge.

        It interpolates in one fixed scan. `Marginal.shortest` goes on to a root, for digits that a series lacks.
        """
        lower = miss * floats(_LOWER_SHARES)
        ends, log_densities, _ = self.quantiles(jnp.stack([lower, lower + 1 - miss]))
        tilt = jnp.nan_to_num(log_densities[0] - log_densities[1], posinf=1e3, neginf=-1e3)
        widths = ends[1] - ends[0]
        crossing = lower[:-1] + jnp.diff(lower) * tilt[:-1] / (tilt[:-1] - tilt[1:])
        candidates = jnp.concatenate([jnp.zeros(1), crossing, miss[None]])
        possible = jnp.concatenate([tilt[:1] > 0, (tilt[:-1] <= 0) & (tilt[1:] > 0), tilt[-1:] <= 0])
        widths = jnp.concatenate([widths[:1], jnp.minimum(widths[:-1], widths[1:]), widths[-1:]])
        best = candidates[jnp.argmin(jnp.where(possible, widths, jnp.inf))]
        return self.between(jnp.stack([best, miss - best]))[0], self.between(jnp.stack([miss, miss]) / 2)[1]

    def quantiles(self, p: Array) -> tuple[Array, Array, Array]:
        """The quantiles, the logarithm of the density at each, and their errors."""
        place = jnp.interp(p, self.below, floats(np.arange(len(_ANGLES))))
        cell = jnp.minimum(place.astype(np.int32), len(_ANGLES) - 2)
        height = self.height[cell] + (place - floats(cell)) * (self.height[cell + 1] - self.height[cell])
        offset, log_slope = stretch(self.low + self.length * place / (len(_ANGLES) - 1))
        x, log_rise = self.span.value(self.centre + self.spread * offset)
        log_height = jnp.log(height * np.pi / self.length) - log_slope  # of the offset
        unit = jnp.where(self.span.is_real_line, 1, self.spread)
        return x, log_height - log_rise, self.error * unit * jnp.exp(-log_height)
