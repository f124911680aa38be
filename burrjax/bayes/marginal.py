"""The posterior law of one quantity, from weighted nodes.

Counting the nodes below a level converges slowly. But the coefficients of the density's cosine series are posterior
means of smooth functions, which a rule gives to many digits (Fang and Oosterlee 2008). The series is tapered by a
filter of Vandeven's (1991) kind, so that a kink, a pole or sparse nodes in one place spoil it nowhere else. Its
error at each place is the change from a shorter series.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from burrjax.bayes.nodes import Nodes
from burrjax.bayes.spans import Span, stretch, unstretch
from burrjax.numerics.arrays import Array, ArrayLike, is_traced, namespace, scan

# The nodes that are denser than the average give a centre and a spread, whatever the tails. Under a normal law of
# one to six dimensions, their standard deviation is 0.54 to 0.79 of the whole.
_CORE_SPREAD = 0.68
_SECOND_SCALE = 4.0  # times the first: a second stretch draws in tails that have no moment at all
_SHORTER, _FEWEST_TERMS = 0.8, 16  # each series has this share of the last one's terms
_CELLS_BY_TERM = 32  # on the host, so that the table loses none of a long series' digits
USUAL_TAIL = 0.025
_NEAR_EDGE = 1e-3  # of an interval's width: nodes that come so near an end of the span would reach it if they could
_MODE_MASS = 1e-4  # in each tail, where a mode is not looked for
_MODE_SCAN = 400  # places, among which a peak is first looked for
_SPIKE = 100  # an end higher than every peak is the mode, unless it is this much higher: a spike with no mass


class _Precision(NamedTuple):
    lightest: float  # of the heaviest node: lighter ones are moved to the ends of the range
    cells: int  # of the table, at least
    odds: np.ndarray  # logarithms of those between the two tails, among which a shortest interval is sought


# A study wants four digits, soon. The host wants all that a grid can give.
_IN_KERNEL = _Precision(1e-5, 2**7, np.linspace(-9, 9, 73))
_ON_HOST = _Precision(1e-13, 2**13, np.linspace(-16, 16, 4097))


class Quantiles(NamedTuple):
    x: Array
    log_density: Array  # up to a constant
    errors: Array  # of the probability; in a tail thinner than the usual, magnified to match
    shifts: Array  # the same, of the quantile itself, in spreads
    relative: Array  # and over its size; but in spreads, if it can be of either sign

    def exactly(self, x: ArrayLike, where: Array) -> "Quantiles":
        """With x, which has no error, in some places."""
        xp = namespace(self, where)
        return Quantiles(*(xp.where(where, *pair) for pair in zip((x, -np.inf, 0, 0, 0), self, strict=True)))


class Marginal(NamedTuple):
    """A law, tabulated at angles from 0 to π. Those run over its free scale, with both tails drawn in."""

    span: Span
    centre: Array  # on the free scale
    spread: Array  # roughly its standard deviation
    low: Array  # the first angle, as `_drawn_in` gives it
    length: Array
    below: Array  # the probability below each angle
    height: Array  # its slope, over the whole table
    error: Array  # of that probability
    atoms: Array  # the mass that is surely at each end of the span, as at an infinite mean life
    sensitivity: Array  # for each of the nodes' checks, how much it changes the series, from 0 to 1
    drift: Array  # how far the checks move the law's middle, in spreads

    @classmethod
    def of(cls, nodes: Nodes, w: Array, span: Span) -> "Marginal":
        """From the quantity's values on the free scale of `span`."""
        xp, w, log_density = namespace(nodes, w), w[: nodes.size], nodes.points.log_density[: nodes.size]
        is_finite, whole = xp.isfinite(w), nodes.shares
        shares, *others = (xp.where(each, whole, 0) for each in (is_finite, w == -np.inf, w == np.inf, xp.isnan(w)))
        is_core = is_finite & (log_density >= _mean(xp.where(shares > 0, log_density, 0), shares))
        centre = _mean(xp.where(is_core, w, 0), xp.where(is_core, shares, 0))
        offsets = xp.where(is_finite, w - centre, 0)
        spread = xp.sqrt(_mean(xp.where(is_core, offsets, 0) ** 2, xp.where(is_core, shares, 0))) / _CORE_SPREAD
        t, kept = _drawn_in(offsets / spread), shares > _precision(w).lightest * xp.max(shares)
        low = xp.min(xp.where(kept, t, 0))
        length = xp.max(xp.where(kept, t, 0)) - low
        angles = np.pi * xp.clip((t - low) / length, 0, 1)

        coefficients = _cosine_means(angles, shares, nodes.resolution)
        terms = nodes.resolution if is_traced(w) else _best_length(coefficients)
        below, height, error = _tabulated(coefficients, terms, _precision(w).cells)
        beneath, _, lost = map(xp.sum, others)
        below += beneath + xp.sum(shares) * np.linspace(0, 1, len(below), dtype=below.dtype)
        tables = below, height + xp.sum(shares), error + lost
        atoms = xp.stack([xp.sum(each) - xp.max(nodes.checked(each), initial=0) for each in others[:2]])
        changes = sum(nodes.checked(shares * wave(angles * terms / 3)) for wave in (xp.cos, xp.sin))
        drift = xp.max(nodes.checked(shares * (angles - _mean(angles, shares))), initial=0) * length / np.pi
        sensitivity = changes / xp.max(changes, initial=xp.finfo(w.dtype).tiny)
        return cls(span, centre, spread, low, length, *_tidied(*tables), atoms, sensitivity, drift)

    def quantiles(self, p: Array) -> Quantiles:
        xp, cells = namespace(self, p), len(self.below) - 1
        place = xp.interp(p, self.below, np.arange(cells + 1, dtype=self.below.dtype))
        cell = xp.minimum(place.astype(np.int32), cells - 1)
        first, second, share = self.height[cell], self.height[cell + 1], place - cell.astype(place.dtype)
        # The density is linear within a cell, so the probability is quadratic.
        share += xp.where(first + second > 0, share * (1 - share) * (second - first) / (first + second), 0)
        x, log_slope, log_rise = self.at((cell.astype(place.dtype) + share) / cells)
        log_height = xp.log(xp.maximum(first + share * (second - first), 0)) - log_slope
        errors = self.error[cell] + xp.maximum(xp.maximum(self.below[0] - p, p - self.below[-1]), 0)
        weights = xp.maximum(USUAL_TAIL / xp.minimum(p, 1 - p), 1)
        shifts = errors * xp.exp(-log_height)
        found = Quantiles(x, log_height - log_rise, errors * weights, shifts, shifts * self.relative(x, log_rise))
        return found.exactly(self.span.low, p < self.atoms[0]).exactly(self.span.high, 1 - p < self.atoms[1])

    def shortest(self, miss: Array) -> Quantiles:
        """The shortest interval that leaves out so much. Its ends are equally dense, or one is an edge."""
        xp = namespace(self, miss)
        lower = miss * special.expit(_precision(self.below).odds).astype(self.below.dtype)
        ends, log_densities, *_ = self.quantiles(xp.stack([lower, lower + 1 - miss]))
        tilt = xp.nan_to_num(log_densities[0] - log_densities[1], posinf=1e3, neginf=-1e3)
        widths = ends[1] - ends[0]
        crossing = lower[:-1] + xp.diff(lower) * tilt[:-1] / (tilt[:-1] - tilt[1:])
        candidates = xp.concatenate([xp.zeros(1), crossing, xp.reshape(miss, 1)])
        possible = xp.concatenate([tilt[:1] > 0, (tilt[:-1] <= 0) & (tilt[1:] > 0), tilt[-1:] <= 0])
        widths = xp.concatenate([widths[:1], xp.minimum(widths[:-1], widths[1:]), widths[-1:]])
        largest = xp.finfo(widths.dtype).max
        best = candidates[xp.argmin(xp.where(possible, xp.fmin(widths, largest), np.inf))]
        # The mass may end short of the span, as under a prior with bounds.
        edges = xp.stack([xp.asarray(end) for end in self.span[:2]])
        reached = self.at(np.arange(2, dtype=miss.dtype))[0]
        edges = xp.where(abs(edges - reached) < _NEAR_EDGE * xp.min(widths), edges, reached)
        found = between(self, xp.stack([best, miss - best]), edges)
        # Far out in a thin tail one end is as good as another, so errors are those of the usual places.
        usual = self.quantiles(xp.stack([xp.maximum(best, miss / 2), xp.minimum(best + 1 - miss, 1 - miss / 2)]))
        return usual._replace(x=found.x)

    def cdf(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With its errors."""
        cells = len(self.below) - 1
        place = self._position(x) * cells
        cell = np.minimum(place.astype(int), cells - 1)
        share, rise = place - cell, np.diff(self.height)[cell]
        found = np.interp(place, np.arange(cells + 1), self.below) - share * (1 - share) * rise / (2 * cells)
        is_inside = (x > self.span.low) & (x < self.span.high)
        errors = np.where(is_inside, self.error[cell], 0)
        return np.where(is_inside, np.clip(found, 0, 1), x >= self.span.high), errors

    def density(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the errors of the probabilities there."""
        position = self._position(x)
        return np.where((position > 0) & (position < 1), self._density(position), 0), self.cdf(x)[1]

    def mode(self) -> tuple[float, Any]:
        """The density's highest peak in the middle 99.98% of the mass, or else the end that it rises toward."""
        cells = len(self.below) - 1
        is_inner = (self.below > self.below[0] + _MODE_MASS) & (self.below < self.below[-1] - _MODE_MASS)
        places = np.flatnonzero(is_inner)
        places = places[:: (stride := max(len(places) // _MODE_SCAN, 1))]
        heights = self._density(places / cells)
        peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])) + 1
        best = int(np.argmax(heights))
        if not len(peaks) or (best not in peaks and heights[best] < _SPIKE * heights[peaks].max()):
            end = self.span.low if self.below[places[best]] < 0.5 else self.span.high
            return float(end), self.error[places[best]]
        places = places[peaks[np.argmax(heights[peaks])]] + np.arange(-stride, stride + 1)
        heights = self._density(places / cells)
        best = int(np.argmax(heights[1:-1])) + 1
        left, middle, right = heights[best - 1 : best + 2]
        place = places[best] + (right - left) / (4 * middle - 2 * (left + right))
        return float(self.at(place / cells)[0]), self.error[places[best]]

    def at(self, position: Array) -> tuple[Array, Array, Array]:
        """The value so far along the table; and the log-slopes of its offset, and of it by the free scale."""
        first, log_first = stretch((self.low + self.length * position) / _SECOND_SCALE)
        offset, log_second = stretch(_SECOND_SCALE * first)
        x, log_rise = self.span.value(self.centre + self.spread * offset)
        return x, namespace(self).log(self.length) + log_first + log_second, log_rise

    def relative(self, x: Array, log_rise: Array) -> Array:
        """A spread at x, over x."""
        xp = namespace(self)
        return xp.where(self.span.low * self.span.high < 0, 1, self.spread * xp.exp(log_rise) / abs(x))

    def _position(self, x: np.ndarray) -> np.ndarray:
        inside = (_drawn_in((self.span.coordinate(x) - self.centre) / self.spread) - self.low) / self.length
        return np.clip(
            np.nan_to_num(np.where(x <= self.span.low, 0, np.where(x >= self.span.high, 1, inside))), 0, 1
        )

    def _density(self, position: np.ndarray) -> np.ndarray:
        cells = len(self.height) - 1
        middle = np.clip(np.rint(position * cells).astype(int), 1, cells - 1)
        (left, own, right), share = (self.height[middle + step] for step in (-1, 0, 1)), position * cells - middle
        height = np.maximum(own + share * (right - left + share * (left + right - 2 * own)) / 2, 0)
        _, log_slope, log_rise = self.at(position)
        return np.exp(np.log(height) - log_slope - log_rise) / self.spread


def between(law: Any, tails: Array, edges: Array) -> Quantiles:
    """The ends that leave these tails of a `Marginal` or a `Mixture` outside. With no tail, an end is that edge."""
    xp = namespace(law, tails)
    found = law.quantiles(xp.stack([tails[0], 1 - tails[1]]))
    return found.exactly(edges, where=tails == 0)


def _precision(array: Array) -> _Precision:
    return _IN_KERNEL if is_traced(array) else _ON_HOST


def _mean(values: Array, weights: Array) -> Array:
    return (weights * values).sum() / weights.sum()


def _drawn_in(offset: Array) -> Array:
    return _SECOND_SCALE * unstretch(unstretch(offset) / _SECOND_SCALE)


def _cosine_means(angles: Array, shares: Array, terms: int) -> Array:
    """Σ shares × cos(j × angle) for j from 1, by Chebyshev's recurrence."""
    if not is_traced(angles):
        is_heavy = shares > np.finfo(float).eps / len(shares)
        angles, shares = angles[is_heavy], shares[is_heavy]
    twice = 2 * namespace(angles).cos(angles)

    def following(pair: Any, _: Array) -> tuple[Any, Array]:
        return (pair[1], twice * pair[1] - pair[0]), pair[1].sum()

    return scan(following, (shares, shares * twice / 2), np.zeros(terms), unroll=4)


def _best_length(coefficients: Array) -> float:
    """The number of terms at which the density's curvature changes least, over most of the mass."""
    count = len(coefficients)
    lengths = count * _SHORTER ** np.arange(max(math.log(_FEWEST_TERMS / count, _SHORTER), 1))
    tables = [_tabulated(coefficients, terms, count, 2) for terms in lengths]
    shares = np.maximum(tables[len(tables) // 2][1] + 1, 0)
    noise = [
        _mean(np.log((table[2] + np.finfo(float).eps) * terms**3), shares)
        for table, terms in zip(tables, lengths, strict=True)
    ]
    return float(lengths[np.argmin(noise)])


def _tabulated(coefficients: Array, terms: float, cells: int, by_term: int = _CELLS_BY_TERM) -> tuple[Array, ...]:
    """What so many terms add to a uniform law's probability and density; and the error of that probability."""
    orders = np.arange(1, len(coefficients) + 1)
    weights = _filters(len(orders), terms)
    if is_traced(coefficients):
        waves = np.outer(orders, np.linspace(0, np.pi, cells + 1))
        matrix = np.hstack(weights[..., None] * np.array([np.sin(waves), np.cos(waves)] * 2))
        below, height, *changes = (coefficients @ matrix.astype(coefficients.dtype)).reshape(4, -1)
    else:
        cells = max(cells, 1 << (by_term * len(orders)).bit_length())
        first, second, third = np.fft.rfft(np.pad(weights[:3] * coefficients, ((0, 0), (1, 0))), 2 * cells)
        below, height, changes = -first.imag, second.real, [third.real, third.imag]
    return below, height, namespace(below).sqrt(changes[0] ** 2 + changes[1] ** 2)


@functools.lru_cache(maxsize=256)
def _filters(count: int, terms: float) -> np.ndarray:
    """Each coefficient's factor in the probability, in the density, and twice in the change from a shorter series.

    That change swings to and fro. With its cosine twin, it has an envelope.
    """
    orders = np.arange(1, count + 1)
    own, shorter = (
        special.betainc(n / 10, n / 5, np.maximum(1 - orders / n, 0)) for n in (terms, terms * _SHORTER)
    )
    return 2 * np.array([own / (np.pi * orders), own, *[(own - shorter) / (np.pi * orders)] * 2])


def _tidied(below: Array, height: Array, error: Array) -> tuple[Array, Array, Array]:
    if is_traced(below):
        return below, namespace(below).maximum(height, 0), error
    # A height within the series' error is noise, which a steep change of scale would magnify.
    is_noise = height < np.maximum(error, np.finfo(float).eps * len(height))
    return np.maximum.accumulate(below), np.where(is_noise, 0, height), error
