"""The rule for several parameters: importance sampling at the points of a lattice.

A rank-1 lattice, u_j = (j g + ½)/N modulo 1, is a quasi-random rule for periodic integrands (Sloan and Joe 1994).
Each of its coordinates is mapped to the real line by y = stretch(s logit u). That has tails like Student's t, so
the weights are bounded and vanish smoothly at the faces of the cube. Then z = centre + frame × y. A small first
lattice moves the peak's centre and frame to the posterior's own mean and covariance (Naylor and Smith 1988).

A power is drawn from near its gamma law given z, so nodes that differ only in the powers share one likelihood. The
checks are the changes when the lattice is thinned to a half, and half those when it is thinned to a quarter.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from burrjax.bayes.evaluation import evaluate
from burrjax.bayes.nodes import Located, Nodes
from burrjax.bayes.spans import stretch
from burrjax.compiling.kernel import kernel
from burrjax.numerics.arrays import Array, namespace
from burrjax.numerics.linalg import factorise, product

# By the number of coordinates: how many nodes share one likelihood, if there are powers.
_REPEATS = {1: 16, 2: 2, 3: 2}
_FIRST_SHARE, _LEAST_FIRST = 8, 32  # the first lattice is so many times smaller, but has at least so many nodes
_CANDIDATES, _SEARCHED = 256, 2**23  # for each component of g, but at most so many times the nodes
_DECAY = 8.0  # of the criterion's Fourier coefficients, in the logarithm, by the highest frequency that is resolved
# In more dimensions, a target's tails hang on two or three of them, so those count for more: a ratio and a weight.
_FEW, _IN_MANY = 4, (0.6, 0.1)
_NO_ERROR = 1e-9  # a criterion below this is not worth lowering
_TERMS, _USUAL_SIZE = 32, 2**12  # in a marginal's series, from so many nodes; later ones are mostly noise
_GROWTH, _MOST_NODES = 4, 2**20  # on the host


class Lattice(NamedTuple):
    size: int = 2**14  # a power of 2

    def nodes(self, located: Located, powers: tuple[int, ...]) -> Nodes:
        density, xp, (centre, _, frame, _) = located.density, namespace(located.peak), located.peak
        distinct = (self.size // _REPEATS.get(len(centre), 1) if powers else self.size) if len(centre) else 1
        y, log_slopes = (
            each.astype(centre.dtype) for each in _standard(distinct, len(centre), self.size, len(powers))
        )
        if len(centre):
            centre, frame = _adapted(located, max(distinct // _FIRST_SHARE, _LEAST_FIRST))
        z = centre[None] + product(y[:distinct, : len(centre)], frame.T)
        points = evaluate(density, z)
        if powers:
            shapes = xp.stack([density.shapes[place] for place in powers])[None]
            # About the mean and the standard deviation of the logarithm of a gamma over its mean.
            offsets = (y[:, len(centre) :] * xp.sqrt(shapes + 0.5) - 0.5) / shapes
            points = jax.tree.map(
                lambda leaf: xp.tile(leaf, (self.size // distinct, *[1] * (leaf.ndim - 1))), points
            )
            points = density.moved(points, powers, offsets)
        turns = np.pi / 2 * np.arange(self.size)
        half, *quarters = np.round([np.cos(2 * turns), np.cos(turns), np.sin(turns)]).astype(centre.dtype)
        checks = np.stack([half, *(each / 2 for each in quarters)])
        terms = round(_TERMS * (self.size / _USUAL_SIZE) ** (1 / max(y.shape[1], 3)))
        return Nodes.of(located, z, points, points.log_density + log_slopes, checks, powers, terms)

    def finer(self, located: Located, powers: tuple[int, ...], errors: np.ndarray, goal: float) -> "Lattice | None":
        size = self.size * _GROWTH
        is_affordable = size <= _MOST_NODES and located.can_afford(size)
        return Lattice(size) if errors.max() > goal and is_affordable else None


def _adapted(located: Located, size: int) -> tuple[Array, Array]:
    """The posterior's mean, and Cholesky's factor of its covariance, by a lattice about the peak."""
    centre, _, frame, _ = located.peak
    y, log_slopes = (each.astype(centre.dtype) for each in _standard(size, len(centre), size, 0))
    log_weight = evaluate(located.density, centre[None] + product(y, frame.T)).log_density + log_slopes
    return _moments(centre, frame, y, log_weight)


@kernel()
def _moments(centre: Array, frame: Array, y: Array, log_weight: Array) -> tuple[Array, Array]:
    shares = jax.nn.softmax(log_weight)
    mean = jnp.sum(shares[:, None] * y, axis=0)
    deviations = y - mean[None]
    covariance = jnp.sum(shares[:, None, None] * deviations[:, :, None] * deviations[:, None, :], axis=0)
    # The peak's own covariance counts as one node, in case one of the others has all the weight.
    covariance += jnp.sum(shares**2) * jnp.eye(len(centre))
    factors = factorise(covariance)
    root = product(covariance, factors.conjugate) / jnp.sqrt(factors.diagonal)[None]
    return centre + product(frame, mean), product(frame, root)


@functools.lru_cache(maxsize=8)
def _standard(distinct: int, coordinates: int, size: int, powers: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's y, and the logarithm of its Jacobian. The first `coordinates` repeat after `distinct` nodes."""
    u = _lattice((distinct,) * coordinates + (size,) * powers, size)
    y, log_slopes = stretch(_scale(coordinates + powers, size) * special.logit(u))
    return y, np.sum(log_slopes - np.log(u * (1 - u)), axis=1)


def _scale(dimensions: int, size: int) -> float:
    """The s of the map. A larger one is smoother at the faces, but leaves fewer nodes where the mass is.

    This is near the best in trials on posteriors of three to eight parameters, and errors change slowly about it.
    """
    return min(0.42 + (1.6 + 0.1 * max(math.log2(size / _USUAL_SIZE), 0)) / dimensions, 1.2)


def _lattice(periods: tuple[int, ...], size: int) -> np.ndarray:
    """A column for each period. Its generator is chosen component by component (Sloan and Reztsov 2002).

    The criterion is the error on a product of Poisson's kernels, whose coefficients fall as a smooth function's do.
    """
    index, products, columns = np.arange(size), np.ones(size), []
    ratio, weight = (math.exp(-_DECAY / size ** (1 / len(periods))), 1) if len(periods) <= _FEW else _IN_MANY
    spaced = np.arange(min(_CANDIDATES, _SEARCHED // size)) * (math.sqrt(5) - 1) / 2 % 1
    for period in periods:
        poisson = (1 - ratio**2) / (1 - 2 * ratio * np.cos(2 * np.pi * np.arange(period) / period) + ratio**2)
        factors = 1 + weight * (poisson - 1)
        candidates = np.unique(2 * (spaced * period / 4).astype(int) + 1)
        errors = [_log_error(products * factors[index * each & period - 1]) for each in candidates]
        places = index * candidates[np.argmin(errors)] % period
        products *= factors[places]
        columns.append((places + 0.5) / period)
    return np.stack(columns, axis=1)


def _log_error(values: np.ndarray) -> float:
    """That of the lattice, and less so of its half and quarter. It is rounded, so all machines break ties alike."""
    return round(sum(math.log(values[::step].mean() - 1 + _NO_ERROR) / step for step in (1, 2, 4)), 4)
