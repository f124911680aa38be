"""Where a user's prior lives, found by trying it: a bound on a parameter becomes an end of its range."""

import dataclasses
import functools

import jax
import numpy as np

from burrjax.bayes.density import Density
from burrjax.bayes.evaluation import BLOCK
from burrjax.bayes.joint import Peak
from burrjax.bayes.priors import Conjugate, Prior
from burrjax.bayes.rule import width_of
from burrjax.bayes.spans import Span
from burrjax.compiling.kernel import kernel
from burrjax.families import Parametric
from burrjax.numerics.arrays import Array

# Of each cloud of trial points, in large steps: near, then far, then enough to hit a small box by chance.
_SPREADS = (1.0, 3.0, 10.0, *[4.0] * 200)
# How far a bound is looked for, in the coordinate: to where a gap is lost in rounding, or else far beyond the data.
_FARTHEST_LOG, _FARTHEST_REAL = 40.0, 1e8
_JUST_BEYOND = 1e-9  # a relative step that no rounding undoes, and that holds no mass to speak of
_ROUNDS = 6  # each narrows a bound a thousandfold, so these reach its last digit
_UNDERFLOW = 600.0  # a log-density that ends this low has only underflowed, and has met no bound
_MOST_CUT_OFF = 0.01  # of the mass: a sampler would diverge at about this share of its steps


@kernel()
def _parameters(density: Density, z: Array) -> Array:
    return jax.vmap(lambda z: density.at(z).params)(z)


@kernel()
def _log_prior(model: Parametric, prior: Prior, points: Array) -> Array:
    return jax.vmap(lambda params: prior._log_density(model, model.all_params(params)))(points)


def _heights(density: Density, points: np.ndarray) -> np.ndarray:
    padded = np.resize(points, (BLOCK, points.shape[1]))
    values = np.asarray(_log_prior(density.model, density.prior, padded))
    return np.where(np.isnan(values), -np.inf, values)[: len(points)]


def refuse_walls(density: Density, peak: Peak) -> None:
    """A bound that ties parameters together is no end of a range, and no rule or sampler here can follow it.

    It is looked for among draws from the normal law that fits the peak. One that is far from the mass does no harm.
    """
    if isinstance(density.prior, Conjugate) or len(peak.z) < 2:
        return
    curvatures, axes = np.linalg.eigh(np.nan_to_num(peak.curvature))
    z = peak.z + (np.random.default_rng(0).normal(size=(BLOCK, len(peak.z))) * width_of(curvatures)) @ axes.T
    if np.mean(_heights(density, _parameters(density, z)) == -np.inf) > _MOST_CUT_OFF:
        raise ValueError(
            "the posterior could not be integrated or sampled: near its peak the prior is −inf beyond a bound that "
            "ties parameters together, as an order k1 < k2 does. Write a bj.Model whose parameters have no such "
            "bound, such as k1 and a positive step with k2 = k1 + step, and give the prior for those"
        )


def within_prior(density: Density, starts: np.ndarray) -> tuple[Density, np.ndarray]:
    """Narrow the ranges to the prior's, where that is zero beyond a bound, and add a start inside."""
    model, spans = density.model, dict(density.spans)

    log_prior = functools.partial(_heights, density)
    rng = np.random.default_rng(0)
    for spread in _SPREADS:
        cloud = np.empty((BLOCK, len(spans)))
        for axis, name in enumerate(model.names):
            # Half are about the start, in its units. The rest take no account of the data, as the prior does not.
            near, span = rng.integers(2, size=BLOCK), spans[name]
            z = np.nan_to_num(span.coordinate(starts[0, axis])) * near + spread * rng.normal(size=BLOCK)
            cloud[:, axis] = span._replace(unit=np.where(near, span.unit, 1.0)).value(z)[0]
        candidates = np.concatenate([starts, cloud[len(starts) :]])
        if np.any(possible := log_prior(candidates) > -np.inf):
            break
    else:
        raise ValueError("prior is −inf or NaN wherever it was tried; it must return a log-density")
    inside = candidates[np.argmax(possible)]

    for axis, name in enumerate(model.names):
        span, ends = spans[name], list(spans[name][:2])
        for side, sign in enumerate((-1, 1)):
            line = np.tile(inside, (BLOCK, 1))
            steps = sign * np.geomspace(_JUST_BEYOND, _FARTHEST_REAL if span.is_real_line else _FARTHEST_LOG, BLOCK)
            values = span.value(span.coordinate(inside[axis]) + steps)[0]
            line[:, axis] = values = np.where((values > span.low) & (values < span.high), values, inside[axis])
            line[0, axis] = inside[axis]
            for done in range(_ROUNDS):
                heights = log_prior(line)
                last = np.flatnonzero(heights > -np.inf)[-1]
                if last == BLOCK - 1 or np.all(values[last + 1 :] == inside[axis]):
                    break
                if heights[last] < -_UNDERFLOW - abs(heights[0]) and not done:
                    break
                line[:, axis] = values = np.linspace(line[last, axis], line[last + 1, axis], BLOCK)
            else:
                beyond = cloud.copy()
                beyond[:, axis] = values[-1] + sign * _JUST_BEYOND * abs(values[-1])
                if not np.any(log_prior(beyond) > -np.inf):  # the bound holds whatever the others are
                    ends[side] = values[0]
        spans[name] = Span(np.asarray(ends[0]), np.asarray(ends[1]), span.unit)
    return dataclasses.replace(density, spans=spans), np.concatenate([inside[None], starts])
