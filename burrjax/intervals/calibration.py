"""The calibrated statistic: the signed root r, prepivoted by its simulated law.

    z(ψ) = Φ⁻¹(G(r(ψ); θ̂_ψ))

G(·; θ) is the distribution function of r under θ, and θ̂_ψ is the estimate constrained by ψ. Passing a statistic
through its bootstrap law is prepivoting (Beran 1987, Biometrika 74, 457–468). Drawing at θ̂_ψ, and not at θ̂, makes z
normal to third order in a regular model (DiCiccio, Martin and Stern 2001; Lee and Young 2005).

To simulate afresh at each ψ would be slow. G depends on θ chiefly through two features: the shape u of the law over
the range of the data, and, where censoring is by the clock, the log-odds v of failing in time. So one run of
resamples (`simulation.py`) fits a table of the quantile of r at each normal score s,

    Q(s; u, v) = Σ_j B_j(u) q_j(s) + β (v − v₀),

in which B_j is the linear B-spline at node j. Then z solves Q(z; u, v) = r, at the features of θ̂_ψ.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from burrjax.families import Parametric
from burrjax.intervals.canonical import censors_at_values
from burrjax.intervals.resampling import LEAST_USABLE
from burrjax.models.likelihood import Likelihood, Part
from burrjax.numerics.arrays import Array, floats, namespace
from burrjax.samples import Data
from burrjax.solve.verdict import Status

NODES = 7
# The normal scores at which quantiles are kept. Beyond the last, too few resamples lie to estimate one.
SCORES = np.array([-1.0, 0.0, 0.5, 1.0, 1.5, 2.0, 2.4, 8.0])
_BANDWIDTH = 0.3  # in normal scores: a quantile is read from a line through the order statistics so near it
_FEWEST = 200  # resamples, of which 5 lie beyond an end of a 95% interval
_FOR_A_NODE = 1000  # resamples; with fewer, the noise in a node's quantile outweighs what it adds
_POOLED = 50  # resamples' worth of weight that each node takes from all, so that none is empty
_NOISE = 1.7  # over √resamples, what the worst of the nodes' quantiles gains by Monte Carlo error alone
_OUTLYING = 0.01  # the share of resamples whose shapes may lie beyond the nodes, at each end
_ODDS_RANGE = 2  # the line in v is not extrapolated further than this from v₀
_CONSTANT = 1e-6  # a feature that varies by less is the same for all parameters
# A score is kept within these multiples of r. Where r piles up at zero, as at a limit, equal tails would otherwise
# reject values that fit almost as well as the estimate. At 95%, none with 4/5 of the highest likelihood is
# rejected.
_LEAST_RATIO, _MOST_RATIO = 0.25, 3.0


class Reference(NamedTuple):
    """The points at which each arm's features are measured. One sample fixes them for all that are like it."""

    shares: Sequence[Array]  # F at the lowest value, midway, and at the highest
    centres: list[Array | None]  # on the working axis; None where censoring goes by rank, and not by the clock
    row: Array | None  # a regression's mean covariates


class Table(NamedTuple):
    """The first axis is the side: 0 for negative roots, and 1 for positive. Roots are measured outward."""

    reference: Reference
    span: Array  # u at the first node and at the last
    quantiles: Array  # q_j(s), at each node and each of `SCORES`
    odds: Array  # v₀
    slope: Array  # β


class Resamples(NamedTuple):
    """Each resample's signed root at its own truth. A pair of features is (u, v)."""

    roots: Array
    true: Array  # the features of the parameters that it was drawn from
    fitted: Array  # and those of its constrained estimate


def reference_of(model: Parametric, data: Data) -> Reference:
    likelihood, shares, centres = Likelihood(model, data), [], []
    for part, extent in zip(likelihood.parts.values(), likelihood.extents.values(), strict=True):
        low, high = extent.share_below[..., 0], extent.share_below[..., 2]
        shares.append(jnp.stack([low, (low + high) / 2, high], axis=-1))
        centres.append(None if censors_at_values(part.sample) else extent.center)
    return Reference(shares, centres, likelihood.mean_row)


def usable(resamples: Resamples, status: Array) -> Resamples | None:
    """Those that gave a root, in one run; None if they are too few to stand for the rest."""
    kept = _gave_root(resamples)
    enough = kept.sum() >= _FEWEST and 1 - share_lost(resamples, status) >= LEAST_USABLE
    return Resamples(*(column[kept] for column in resamples)) if enough else None


def share_lost(resamples: Resamples, status: Array) -> float:
    """The share that gave no root, of those that should have.

    A resample that can have no estimate, as when nothing fails, would get no interval. So it is no loss: the level
    is that among the samples that do.
    """
    possible = np.sum((status != Status.UNIDENTIFIED) & (status != Status.UNBOUNDED))
    return float(max(possible - _gave_root(resamples).sum(), 0) / max(possible, 1))


def _gave_root(resamples: Resamples) -> np.ndarray:
    return np.isfinite(resamples.roots + resamples.true.sum(axis=-1))


def features(likelihood: Likelihood, reference: Reference, theta: Array) -> Array:
    """(u, v), as means over the arms.

    u = log((y₂ − y₁)/(y₃ − y₂)) is a skewness, of the law's quantiles y at the three reference shares.
    v = log(F/S) at the reference centre.
    """

    def of_arm(part: Part, own: Array, shares: Array, centre: Array | None) -> Array:
        curve = part.family.curve(own)
        low, middle, high = curve.quantile("cdf", jnp.log(floats(shares)))
        odds = (
            0.0 if centre is None else curve.log_tail("cdf", floats(centre)) - curve.log_tail("sf", floats(centre))
        )
        return jnp.stack([jnp.log((middle - low) / (high - middle)), floats(odds)])

    own = likelihood.model.arm_parameters(theta, reference.row, likelihood.parts).values()
    arms = zip(likelihood.parts.values(), own, *reference[:2], strict=True)
    return jnp.mean(jnp.concatenate([jnp.atleast_2d(part.by_arm(of_arm, *rest)) for part, *rest in arms]), axis=0)


def score(table: Table, r: Array, shape: Array, odds: Array) -> Array:
    """z, from Q(z; u, v) = r, for a constrained estimate with these features."""
    span, quantiles, centre, slope = (jnp.where(r > 0, floats(part[1]), floats(part[0])) for part in table[1:])
    row = jnp.sum(_splines(shape, span, NODES)[:, None] * quantiles, axis=0)
    outward = jnp.abs(r) - slope * jnp.clip(jnp.nan_to_num(odds - centre), -_ODDS_RANGE, _ODDS_RANGE)
    found = _interpolated(outward, row, floats(SCORES))
    return jnp.sign(r) * jnp.clip(found, _LEAST_RATIO * jnp.abs(r), _MOST_RATIO * jnp.abs(r))


def identity_table(reference: Reference) -> Table:
    """The table under which a root is its own score."""
    return Table(reference, np.array([[0.0, 1.0]] * 2), np.tile(SCORES, (2, NODES, 1)), np.zeros(2), np.zeros(2))


def tabulated(reference: Reference, negative: Resamples, positive: Resamples) -> tuple[Table, np.ndarray]:
    """The table from the resamples for each side; and on each, the effective number behind a node's quantiles."""
    sides = [_one_side(each._replace(roots=sign * each.roots)) for sign, each in ((-1, negative), (1, positive))]
    *columns, sizes = map(np.array, zip(*sides, strict=True))
    return Table(reference, *columns), sizes


def _one_side(resamples: Resamples) -> tuple[Any, ...]:
    """One side's columns of the `Table`, and its effective number of resamples.

    The table is fitted at the true features, but is read at estimated ones, and that alone would spoil the level.
    So z is prepivoted in its turn, as in Beran's double bootstrap, but on the same resamples.
    """
    roots, (shape, odds), (fitted_shape, fitted_odds) = resamples.roots, resamples.true.T, resamples.fitted.T
    span = np.quantile(shape, [_OUTLYING, 1 - _OUTLYING])
    nodes = 1 if np.ptp(span) < _CONSTANT else int(np.clip(len(roots) // _FOR_A_NODE, 2, NODES))
    span[1] = max(span[1], span[0] + _CONSTANT)
    weights, centre = _splines(shape, span, nodes), np.median(odds)
    offsets, fitted_offsets = (np.clip(v - centre, -_ODDS_RANGE, _ODDS_RANGE) for v in (odds, fitted_odds))

    # β by least squares; then q_j, the quantiles of r − β(v − v₀) under the weights B_j(u).
    slope = np.linalg.lstsq(np.column_stack([*weights, offsets]), roots, rcond=_CONSTANT)[0][-1]
    weights += _POOLED / len(roots)
    quantiles = np.array([_quantiles(roots - slope * offsets, weight) for weight in weights])
    sizes = weights.sum(axis=1) ** 2 / np.sum(weights**2, axis=1)  # Kish's effective sample size

    second = _SecondLevel(roots - slope * fitted_offsets, weights, _splines(fitted_shape, span, nodes))
    quantiles = second.corrected_by_node(quantiles)
    # At a limit itself r is all but zero, and a search outward would stop there, short of values that are accepted.
    # So an end node's quantiles are no lower than its neighbour's.
    quantiles[[0, -1]] = np.maximum(quantiles[[0, -1]], quantiles[[min(1, nodes - 1), max(nodes - 2, 0)]])
    quantiles = second.corrected_for_worst(quantiles, _NOISE / np.sqrt(sizes))
    at_all_nodes = _splines(np.linspace(span[0], span[1], NODES), span, nodes).T @ quantiles
    return span, at_all_nodes, centre, slope, np.median(sizes)


class _SecondLevel(NamedTuple):
    """The resamples as a user would see them: each gets its z at its estimated features (û, v̂).

    Among those drawn at node j, the quantile of z at the score s is s + e_j(s). The error e_j should be 0.
    """

    roots: Array  # r − β(v̂ − v₀)
    true: Array  # B_j(u)
    fitted: Array  # B_j(û)

    def scores(self, quantiles: np.ndarray) -> Array:
        return _interpolated(self.roots, quantiles.T @ self.fitted, SCORES[:, None])

    def errors(self, scores: Array) -> np.ndarray:
        return np.array([_quantiles(scores, weight) for weight in self.true]) - SCORES

    def corrected_by_node(self, quantiles: np.ndarray) -> np.ndarray:
        """q_i(s) ← q_i(s + Σ_j P(j | i, s) e_j(s)).

        Of the resamples that are estimated at node i and have z near s, P(j | i, s) is the share drawn at node j.
        """
        scores = self.scores(quantiles)
        near = np.exp(-(((scores - SCORES[:, None]) / _BANDWIDTH) ** 2) / 2)
        counts = np.einsum("jn,in,sn->sij", self.true, self.fitted, near, optimize=True) + np.eye(len(quantiles))
        shifts = np.einsum("sij,js->is", counts / counts.sum(axis=2, keepdims=True), self.errors(scores))
        return np.maximum.accumulate(_at_scores(quantiles, SCORES + shifts), axis=1)

    def corrected_for_worst(self, quantiles: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """q_i(s) ← q_i(s + max_j e_j(s)), once a positive e_j has been cut by its Monte Carlo `noise`."""
        errors = self.errors(self.scores(quantiles))
        worst = np.max(errors - np.clip(errors, 0, noise[:, None]), axis=0)
        return _at_scores(quantiles, np.tile(SCORES + worst, (len(quantiles), 1)))


def _at_scores(quantiles: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each node's quantiles at its own row of `scores`."""
    pairs = zip(scores, quantiles, strict=True)
    return np.array([_interpolated(wanted, SCORES[:, None], row[:, None]) for wanted, row in pairs])


def _splines(shape: Array, span: Array, nodes: int) -> Array:
    """B_j(u), with the nodes on the first axis. Beyond the `span` the end node has all the weight."""
    xp = namespace(shape, span)
    place = xp.clip(xp.nan_to_num((shape - span[0]) / (span[1] - span[0]), nan=0.5), 0, 1) * (nodes - 1)
    return xp.stack([xp.maximum(1 - abs(place - node), 0) for node in range(nodes)])


def _interpolated(x: Array, knots: Array, values: Array) -> Array:
    """The broken line through `values` at the rising `knots`, along the first axis. It goes on past the last."""
    xp = namespace(x, knots)
    pairs = itertools.pairwise(knots)
    shares = [xp.maximum((x - low) / xp.maximum(high - low, _CONSTANT), 0) for low, high in pairs]
    shares = [*(xp.minimum(share, 1) for share in shares[:-1]), shares[-1]]
    return values[0] + sum(share * (values[i + 1] - values[i]) for i, share in enumerate(shares))


def _quantiles(values: Array, weights: Array) -> np.ndarray:
    """Weighted quantiles at `SCORES`, by local linear regression on the normal plot, with a Gaussian kernel.

    They are made to rise, and the last continues the line of those before it.
    """
    from scipy.special import ndtri

    order = np.argsort(values)
    values, weights = values[order], weights[order] / weights.sum()
    scores, found = ndtri(np.cumsum(weights) - weights / 2), []
    for wanted in SCORES[:-1]:
        near = np.sqrt(weights * np.exp(-(((scores - wanted) / _BANDWIDTH) ** 2) / 2))
        found.append(np.polyfit(scores - wanted, values, 1, w=near)[1])
    rising = np.maximum.accumulate(found) + _CONSTANT * np.arange(len(found))
    rate = max((rising[-1] - rising[-4]) / (SCORES[-2] - SCORES[-5]), 1)
    return np.append(rising, rising[-1] + rate * (SCORES[-1] - SCORES[-2]))
