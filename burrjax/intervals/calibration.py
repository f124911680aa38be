"""The law of the signed root, as simulated, and the normal score that it gives to an observed one.

That law depends on the parameters chiefly through two numbers: the shape of the fitted law over the range of the
data, and, where censoring is by the clock, the odds of failing in time. A table holds its quantiles over both.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from burrjax.families import Parametric
from burrjax.intervals.canonical import censors_at_values
from burrjax.models.likelihood import Likelihood, Part
from burrjax.numerics.arrays import Array, floats, namespace
from burrjax.samples import Data

NODES = 7
# The normal scores at which quantiles are kept. Beyond the last, too few resamples lie to estimate one.
SCORES = np.array([-1.0, 0.0, 0.5, 1.0, 1.5, 2.0, 2.4, 8.0])
_BANDWIDTH = 0.3  # in normal scores: a quantile is read from a line through the order statistics so near it
_FOR_A_NODE = 1000  # resamples; with fewer, the noise in a node's quantile outweighs what it adds
_BORROWED = 50  # resamples' worth of weight that each node takes from all, so that none is empty
_NOISE = 1.7  # over √resamples, what the worst of the nodes' quantiles gains by Monte Carlo error alone
_OUTLYING = 0.01  # the share of resamples whose shapes may lie beyond the nodes, at each end
_CONSTANT = 1e-6  # a feature that varies by less is the same for all parameters
# A score is kept within these multiples of r. Where r piles up at zero, as at a limit, equal tails would otherwise
# reject values that fit almost as well as the estimate. At 95%, none with 4/5 of the highest likelihood is
# rejected.
_LEAST_RATIO, _MOST_RATIO = 0.25, 3.0


class Landmarks(NamedTuple):
    """Where each arm's law is measured. They are fixed by one sample, and then serve all that are like it."""

    shares: Sequence[Array]  # F at the lowest value, midway, and at the highest
    centres: list[Array | None]  # on the working axis; None where censoring goes by rank, and not by the clock
    row: Array | None  # a regression's mean covariates


class Table(NamedTuple):
    """The first axis is the side: 0 for negative roots, and 1 for positive. Roots are measured outward."""

    landmarks: Landmarks
    span: Array  # the shapes of the first node and of the last
    quantiles: Array  # at each node and each of `SCORES`
    odds: Array  # the log-odds at which those hold
    slope: Array  # of the root against the log-odds


class Resamples(NamedTuple):
    """Each resample's signed root at its own truth. A pair of features is the shape and the log-odds."""

    roots: Array
    true: Array  # the features of the parameters that it was drawn from
    fitted: Array  # and those of its constrained estimate


def landmarks_of(model: Parametric, data: Data) -> Landmarks:
    likelihood, shares, centres = Likelihood(model, data), [], []
    for part, extent in zip(likelihood.parts.values(), likelihood.extents.values(), strict=True):
        low, high = extent.share_below[..., 0], extent.share_below[..., 2]
        shares.append(jnp.stack([low, (low + high) / 2, high], axis=-1))
        centres.append(None if censors_at_values(part.sample) else extent.center)
    return Landmarks(shares, centres, likelihood.mean_row)


def usable(resamples: Resamples) -> Resamples:
    """Those that gave a root, in one run."""
    kept = np.isfinite(resamples.roots + resamples.true.sum(axis=-1))
    return Resamples(*(column[kept] for column in resamples))


def features(likelihood: Likelihood, landmarks: Landmarks, theta: Array) -> Array:
    """The shape, as the log-ratio of the law's two halves over the data's range; and the log-odds midway."""

    def of_arm(part: Part, own: Array, shares: Array, centre: Array | None) -> Array:
        curve = part.family.curve(own)
        low, middle, high = curve.quantile("cdf", jnp.log(floats(shares)))
        odds = (
            0.0 if centre is None else curve.log_tail("cdf", floats(centre)) - curve.log_tail("sf", floats(centre))
        )
        return jnp.stack([jnp.log((middle - low) / (high - middle)), floats(odds)])

    own = likelihood.model.arm_parameters(theta, landmarks.row, likelihood.parts).values()
    arms = zip(likelihood.parts.values(), own, *landmarks[:2], strict=True)
    return jnp.mean(jnp.concatenate([jnp.atleast_2d(part.by_arm(of_arm, *rest)) for part, *rest in arms]), axis=0)


def score(table: Table, r: Array, shape: Array, odds: Array) -> Array:
    """The normal value that is as extreme as r, under a constrained estimate with these features."""
    span, quantiles, centre, slope = (jnp.where(r > 0, floats(part[1]), floats(part[0])) for part in table[1:])
    row = jnp.sum(_weights(shape, span, NODES)[:, None] * quantiles, axis=0)
    outward = jnp.abs(r) - slope * jnp.clip(jnp.nan_to_num(odds - centre), -2, 2)
    found = _interpolated(outward, row, floats(SCORES))
    return jnp.sign(r) * jnp.clip(found, _LEAST_RATIO * jnp.abs(r), _MOST_RATIO * jnp.abs(r))


def identity_table(landmarks: Landmarks) -> Table:
    """The table under which a root is its own score."""
    return Table(landmarks, np.array([[0.0, 1.0]] * 2), np.tile(SCORES, (2, NODES, 1)), np.zeros(2), np.zeros(2))


def tabulated(landmarks: Landmarks, negative: Resamples, positive: Resamples) -> tuple[Table, np.ndarray]:
    """The table from the resamples for each side; and on each, the effective number behind a node's quantiles."""
    sides = [_one_side(each._replace(roots=sign * each.roots)) for sign, each in ((-1, negative), (1, positive))]
    *columns, sizes = map(np.array, zip(*sides, strict=True))
    return Table(landmarks, *columns), sizes


def _one_side(resamples: Resamples) -> tuple[Any, ...]:
    """Quantiles of r at each node; corrected node by node; and then all alike, for the node that is still worst.

    A resample is judged at its estimated features, not its true ones, and that error alone would spoil the level.
    """
    roots, (shape, odds), (fitted_shape, fitted_odds) = resamples.roots, resamples.true.T, resamples.fitted.T
    span = np.quantile(shape, [_OUTLYING, 1 - _OUTLYING])
    nodes = 1 if np.ptp(span) < _CONSTANT else int(np.clip(len(roots) // _FOR_A_NODE, 2, NODES))
    span[1] = max(span[1], span[0] + _CONSTANT)
    weights = _weights(shape, span, nodes)
    centre = np.median(odds)
    offsets = np.clip(odds - centre, -2, 2)
    slope = np.linalg.lstsq(np.column_stack([*weights, offsets]), roots, rcond=_CONSTANT)[0][-1]
    weights += _BORROWED / len(roots)
    quantiles = np.array([_quantiles(roots - slope * offsets, weight) for weight in weights])
    sizes = weights.sum(axis=1) ** 2 / np.sum(weights**2, axis=1)
    judged = roots - slope * np.clip(fitted_odds - centre, -2, 2)

    judged_by = _weights(fitted_shape, span, nodes)

    def attained(quantiles: np.ndarray) -> tuple[Array, np.ndarray]:
        """The scores that these give, and their quantiles at each node, which should be `SCORES`."""
        scores = _interpolated(judged, quantiles.T @ judged_by, SCORES[:, None])
        return scores, np.array([_quantiles(scores, weight) for weight in weights])

    # A node's excess is mended at the nodes where its resamples of that score are judged.
    scores, reached = attained(quantiles)
    near = np.exp(-(((scores - SCORES[:, None]) / _BANDWIDTH) ** 2) / 2)
    links = np.einsum("jn,in,sn->sij", weights, judged_by, near, optimize=True) + np.eye(nodes)
    blame = np.einsum("sij,js->is", links / links.sum(axis=2, keepdims=True), reached - SCORES)
    quantiles = np.maximum.accumulate(_moved(quantiles, SCORES + blame), axis=1)
    # At a limit itself r is all but zero, and a search outward would stop there, short of values that are accepted.
    quantiles[[0, -1]] = np.maximum(quantiles[[0, -1]], quantiles[[min(1, nodes - 1), max(nodes - 2, 0)]])
    excess = attained(quantiles)[1] - SCORES
    beyond_noise = excess - np.clip(excess, 0, _NOISE / np.sqrt(sizes)[:, None])
    quantiles = _moved(quantiles, np.tile(SCORES + beyond_noise.max(axis=0), (nodes, 1)))
    return (
        span,
        _weights(np.linspace(span[0], span[1], NODES), span, nodes).T @ quantiles,
        centre,
        slope,
        np.median(sizes),
    )


def _moved(quantiles: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each node's quantiles at its own row of `scores`."""
    pairs = zip(scores, quantiles, strict=True)
    return np.array([_interpolated(wanted, SCORES[:, None], row[:, None]) for wanted, row in pairs])


def _weights(shape: Array, span: Array, nodes: int) -> Array:
    """Each node's share in linear interpolation, along the first axis."""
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
    """Weighted quantiles at `SCORES`, smoothed and rising. The last continues the line of those before it."""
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
