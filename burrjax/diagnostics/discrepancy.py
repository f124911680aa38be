"""How far a censored sample lies from a law: four statistics of one process, as a kernel.

On the scale u = F(x) each unit is a point, or is spread evenly over the range that it is known to lie in.
D(u) is the weight at or below u, less its expectation. A unit's window is a range with negative weight.
Under the law D has mean zero whatever the censoring, and for a complete sample it is n(F_n − u).
In a regression F is that of the unit's own row. Each arm of a model has a process of its own.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.kernel import kernel
from burrjax.families import Distribution, Family, Parametric
from burrjax.families.parametric import Arm
from burrjax.fitting.result import Fit
from burrjax.intervals.problem import of_fitted_law
from burrjax.numerics.arrays import Array, ArrayLike, added, floats
from burrjax.numerics.precision import in_float64
from burrjax.samples import Data, Sample, Terms, by_arm
from burrjax.solve.verdict import Estimate

TESTS = {"ks": "Kolmogorov–Smirnov", "ad": "Anderson–Darling", "cvm": "Cramér–von Mises", "chi2": "chi-square"}
DISTANCES = ("ks", "cvm", "ad")  # the tests that need no cells
MOST_CELLS = 64

_EDGE = 1e-15  # u is kept this far from 0 and 1, where A² would be infinite
_NARROW = 1e-9  # a range of u that counts as a point
_ROUNDING = 1e-9  # the relative error allowed in a sum of weights, or in a ratio of counts
_ON_THE_EDGE = 1e-7  # a u this near 0 or 1 is that of the value on which an estimated edge rests
_SHORT = 1e-4  # a piece's width, as a share of its distance from 0 and 1, below which Simpson's rule serves


class Cells(NamedTuple):
    """The chi-square's cells: a `number` of equal probability, or else those between the values `cuts`."""

    number: ArrayLike
    cuts: Array | None = None


class _Process(NamedTuple):
    """D is `start` just after each knot, and moves at `slope` until the next."""

    knots: Array
    start: Array
    slope: Array

    def at(self, u: Array) -> Array:
        index = jnp.searchsorted(self.knots, u, side="right") - 1
        return self.start[index] + self.slope[index] * (u - self.knots[index])


def statistics_by_arm(model: Parametric, estimate: Estimate, data: Data, cells: Mapping[Arm, Cells]) -> Array:
    """A row of statistics for the whole, and then one for each arm that has a sample, in the model's order.

    The arms' distances are added, so that none can cancel another. For Kolmogorov–Smirnov it is the largest of
    their √(n_j/n) sup |G − u|, which puts arms of all sizes on one scale.
    """
    samples = by_arm(data)
    arms = [arm for arm in model.arms if arm in samples]
    each = jnp.stack([statistics(model, estimate, samples[arm], cells[arm], arm) for arm in arms])
    units = jnp.stack([floats(_units(samples[arm].terms)) for arm in arms])
    whole = jnp.append(jnp.max(jnp.sqrt(units / jnp.sum(units)) * each[:, 0]), jnp.sum(each[:, 1:], axis=0))
    return jnp.vstack([whole, each])


def statistics(model: Parametric, estimate: Estimate, sample: Sample, cells: Cells, arm: Arm = None) -> Array:
    """The statistics in the order of `TESTS`, under the fitted law or its limit; NaN if there is neither."""
    terms, covariates = sample.terms, sample.covariates
    if covariates is not None:  # traced rows fill every group, so that each lines up with the covariates
        terms = jax.tree.map(floats, sample.rows).terms(terms.kinds)
    x = values_of(terms, cells)

    def cdf(law: Parametric, theta: Array) -> Array:
        own = law.arm_parameters(theta, covariates)[arm]
        own = own if covariates is None else jnp.tile(own.T, len(x) // len(own))
        return share_below(law.arms[arm].at(own), x, terms)

    edge = None
    if any(fitted_edge(each.arms[arm]) for each in (model, *model.limits)):
        edge = of_fitted_law(model, estimate, lambda law, _: fitted_edge(law.arms[arm]))
    return statistics_of(terms, cells, of_fitted_law(model, estimate, cdf), edge)


def values_of(terms: Terms, cells: Cells) -> Array:
    """Every x at which the statistics need the law."""
    return jnp.concatenate([floats(column) for column in _columns(terms, cells)])


def fitted_edge(family: Family) -> float:
    """−1 if an estimated edge rests on the least value, 1 if on the greatest, and otherwise 0."""
    return {"low": -1.0, "high": 1.0, None: 0.0}[family.law.closed if family.edge_names else None]


def statistics_of(terms: Terms, cells: Cells, u: Array, edge: Array | None) -> Array:
    """The statistics, from a law's `share_below` each of `values_of`, and its `fitted_edge`."""
    columns = _columns(terms, cells)
    parts = iter(jnp.split(jnp.clip(u, _EDGE, 1 - _EDGE), np.cumsum([len(column) for column in columns[:-1]])))

    def in_u(group: Any) -> Any:
        return group and type(group)(*(next(parts) for _ in group[:-1]), floats(group.weight))

    terms = _without_fitted_edge(Terms(*map(in_u, terms)), edge)

    process = _process(terms)
    edges = _even_edges(terms, cells.number) if cells.cuts is None else next(parts)
    found = jnp.stack([*_distances(process), _pearson(process, edges)]) / _units(terms)
    return jnp.where(jnp.all(jnp.isnan(u)), jnp.nan, found)


def _columns(terms: Terms, cells: Cells) -> list[Array]:
    columns = [column for group in terms if group is not None for column in group[:-1]]
    return columns if cells.cuts is None else [*columns, cells.cuts]


def share_below(d: Distribution, x: Array, terms: Terms) -> Array:
    """F(x); but if every unit has a cutoff, as a share of F at the last, of which the data say next to nothing."""
    if terms.window is None:
        return d.cdf(x)
    last = jnp.max(jnp.where(terms.window.weight > 0, terms.window.upper, -jnp.inf))
    return jnp.exp(d.logcdf(x) - jnp.where(_hold_all_units([terms.window], terms), d.logcdf(last), 0))


def _units(terms: Terms) -> Array:
    return added(jnp.sum(jnp.maximum(group.weight, 0)) for group in terms[:4] if group is not None)


def _hold_all_units(windows: Sequence[Any], terms: Terms) -> Array:
    """Whether every unit is truncated by one of these groups of terms."""
    return sum(jnp.sum(group.weight) for group in windows) > _units(terms) * (1 - _ROUNDING)


def _without_fitted_edge(terms: Terms, edge: Array | None) -> Terms:
    """An estimated edge sits on the extreme value, so that unit has u = 0 or 1 and says nothing of the fit."""
    if terms.exact is None or edge is None:
        return terms
    u, weight = terms.exact
    gap = jnp.where((weight > 0) & (edge != 0), jnp.where(edge < 0, u, 1 - u), 1)
    index = jnp.argmin(gap)
    spent = jnp.where(gap[index] < _ON_THE_EDGE, jnp.minimum(weight[index], 1), 0)
    return terms._replace(exact=terms.exact._replace(weight=jnp.asarray(weight).at[index].add(-spent)))


def _process(terms: Terms) -> _Process:
    """An exact value is a jump of D, and a range adds its weight over its width to D's slope."""
    exact, left, right, interval, entry, window = terms
    events: list[tuple[Array, Array, Array]] = []  # u, the jump, and the change of slope
    opening, total = floats(0.0), floats(0.0)  # the slope at 0 from left-censored units; the net weight

    def spread(low: ArrayLike, high: ArrayLike, weight: Array) -> tuple[Array, Array]:
        """A range's jump and its density, of which one is 0."""
        narrow = (high - low < _NARROW) | (weight == 0)
        return jnp.where(narrow, weight, 0), jnp.where(narrow, 0, weight / jnp.where(narrow, 1, high - low))

    if exact is not None:
        events.append((exact.at, exact.weight, jnp.zeros_like(exact.at)))
    if left is not None:
        jump, density = spread(0.0, *left)
        events.append((left.at, jump, -density))
        opening = jnp.sum(density)
    if right is not None:
        events.append((right.at, *spread(right.at, 1.0, right.weight)))
    for spans in filter(None, (interval, window and window._replace(weight=-window.weight))):
        jump, density = spread(*spans)
        events += [(spans.lower, jump, density), (spans.upper, jnp.zeros_like(jump), -density)]
    if window is not None:
        total -= jnp.sum(window.weight)
    if entry is not None:
        events.append((entry.at, *spread(entry.at, 1.0, -entry.weight)))
        total -= jnp.sum(entry.weight)
    total += sum(jnp.sum(group.weight) for group in terms[:4] if group is not None)

    origin = (jnp.zeros(1), jnp.zeros(1), (opening - total)[None])
    knots, jumps, slope_changes = (jnp.concatenate(column) for column in zip(origin, *events, strict=True))
    knots, jumps, slope_changes = lax.sort((jnp.nan_to_num(knots), jumps, slope_changes), num_keys=1)
    slope = jnp.cumsum(slope_changes)
    drift = jnp.append(0.0, slope[:-1] * jnp.diff(knots))
    return _Process(knots, jnp.cumsum(jumps + drift), slope)


def _distances(process: _Process) -> tuple[Array, Array, Array]:
    """sup |D|, ∫ D²/(u(1 − u)) du and ∫ D² du, each exact on every straight piece."""
    low, start, slope = process
    high = jnp.append(low[1:], 1.0)
    width = high - low
    end = start + slope * width
    middle = (start + end) / 2
    largest = jnp.max(jnp.where(width > 0, jnp.maximum(jnp.abs(start), jnp.abs(end)), 0))

    # D vanishes at 0 and at 1, which cancels the infinite logarithm of the first piece and of the last.
    near_0, near_1 = jnp.where(low > 0, low, jnp.inf), jnp.where(high < 1, 1 - high, jnp.inf)
    closed_form = (
        (start - slope * low) ** 2 * jnp.log1p(width / near_0)
        + (end + slope * (1 - high)) ** 2 * jnp.log1p(width / near_1)
        - slope**2 * width
    )
    # On a short, steep piece that form cancels, and Simpson's rule is as good as exact.
    points = ((1, start, low), (4, middle, (low + high) / 2), (1, end, high))
    simpson = width / 6 * sum(factor * value**2 / (u * (1 - u)) for factor, value, u in points)
    short = width < _SHORT * jnp.minimum(low, 1 - high)
    weighted = jnp.sum(jnp.where(short, simpson, closed_form))
    return largest, weighted, jnp.sum(width / 6 * (start**2 + 4 * middle**2 + end**2))


def _even_edges(terms: Terms, count: ArrayLike) -> Array:
    """Equal cells over the range that was watched. A tail that was censored whole is one cell more."""

    def extreme(groups: tuple[Any, ...], sign: float) -> Array:
        ends = [jnp.where(g.weight > 0, sign * u, -jnp.inf) for g in groups if g is not None for u in g[:-1]]
        return sign * jnp.max(jnp.concatenate([*ends, jnp.full(1, -jnp.inf, float)]))

    lowest, highest = extreme(terms[:4], -1.0), extreme(terms[:4], 1.0)
    low = jnp.where(extreme((terms.left,), -1.0) == lowest, lowest, 0)
    high = jnp.where(extreme((terms.right,), 1.0) == highest, highest, 1)
    if terms.is_truncated:
        windows: tuple[Any, ...] = tuple(filter(None, terms[4:]))
        low = jnp.where(_hold_all_units(windows, terms), jnp.maximum(extreme(windows, -1.0), low), low)
    share = jnp.arange(MOST_CELLS + 1.0) / floats(count)
    return jnp.where(share < 1 - _ROUNDING, low + (high - low) * share, high)


def _pearson(process: _Process, edges: Array) -> Array:
    """n Σ (observed − expected)²/expected."""
    width = jnp.diff(edges, prepend=0.0, append=1.0)
    excess = jnp.diff(process.at(edges), prepend=0.0, append=0.0)
    return jnp.sum(jnp.where(width > 0, excess**2 / jnp.where(width > 0, width, 1), 0))


@in_float64
def distances(fits: Sequence[Fit], sample: Sample) -> np.ndarray:
    """A row of `DISTANCES` for each fit; NaN where it has no answer."""
    # Every limit has a place, reached or not, so that the program does not depend on the verdicts.
    families = sorted({law: None for fit in fits for law in (fit.family, *fit.family.limits)}, key=repr)
    waiting = {row: fit.distribution for row, fit in enumerate(fits) if np.isfinite(fit.aic)}
    found, padded = np.full((len(fits), len(DISTANCES)), np.nan), sample.padded().bare()
    while waiting:  # a second turn is needed only if two fits end at different members of one law
        turn = {d.family: d.params for d in waiting.values()}
        thetas = [np.array([turn.get(law, {}).get(name, np.nan) for name in law.names]) for law in families]
        table = np.asarray(_of_each_law(families, thetas, padded))
        for row in [row for row, d in waiting.items() if d.params == turn[d.family]]:
            found[row] = table[families.index(waiting.pop(row).family), [*map(list(TESTS).index, DISTANCES)]]
    return found


@kernel()
def _of_each_law(families: list[Family], thetas: list[Array], sample: Sample) -> Array:
    terms, cells = sample.terms, Cells(1.0)
    x = values_of(terms, cells)
    shares = [share_below(family.at(theta), x, terms) for family, theta in zip(families, thetas, strict=True)]
    edges = jnp.array([fitted_edge(family) for family in families])
    return jax.lax.map(lambda row: statistics_of(terms, cells, *row), (jnp.stack(shares), edges))
