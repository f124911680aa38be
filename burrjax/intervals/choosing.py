"""Where "auto" can trust r*, and where it calibrates.

r* is an expansion about an interior maximum of a regular model, in which the information grows with the data. So it
is not trusted where one of those three is missing.
"""

import functools
import math

import jax
import jax.numpy as jnp

from burrjax.families import Family, Parametric
from burrjax.families.coordinates import Extent
from burrjax.families.law import edge_at
from burrjax.families.parametric import Arm
from burrjax.intervals.problem import Problem, is_undeclared
from burrjax.models.likelihood import Likelihood, Part
from burrjax.numerics.arrays import Array, ArrayLike, Flag
from burrjax.numerics.linalg import product
from burrjax.samples import Data, Points, Sample, by_arm

# With a larger standard error of its logarithm, a parameter or its reciprocal is within three errors of 0.
_LOOSE_ERROR = 1 / 3
# With more values located than this, r* holds its level beside a smooth limit too. An edge stays irregular however
# many there are, so there the only bound is the time to simulate them.
_MOST_NEAR_SMOOTH_LIMIT, _MOST_NEAR_EDGE = 100, 2000
_LIKELY = 0.1  # a limit with a fixed edge matters if samples like this one fall on its side so often


def is_irregular(model: Parametric, data: Data) -> bool:
    """Whether r* is out of place for every sample of this kind. `data` may be abstract.

    An edge that moves is estimated faster than at the usual rate. Records add information ever more slowly. Under a
    joint scheme the censoring follows another arm's values, and under some rules a deadline follows the last
    failure. r* allows for neither.
    """
    schemes = [sample.scheme for sample in by_arm(data).values() if sample.scheme is not None]
    return bool(model.edge_names) or any(scheme._is_irregular for scheme in schemes)


def has_limits(model: Parametric, data: Data) -> bool:
    """Whether any sample of this kind could be at or near a limit."""
    arms = model.arms
    samples = by_arm(data).items()
    return any(arms[arm].limits or arms[arm].law.searched or _has_cutoff(sample) for arm, sample in samples)


def _has_cutoff(sample: Sample) -> bool:
    """Truncation can give a law a limit that it does not declare. After late entry r* holds its level even there.

    A calibration does not: its table goes by the law's shape, which does not show how near that limit is.
    """
    return sample.terms.window is not None


def is_near_limit(problem: Problem) -> Array:
    """Whether this sample is at a limit, or so near one that some of its resamples would be."""
    model, estimate = problem.model, problem.estimate
    likelihood = Likelihood(model, problem.data)
    limits = likelihood.alone.limits if likelihood.alone else ()
    closed = jnp.array([*(bool(limit.law.closed) for limit in limits), False])
    on_break = is_on_break(problem)
    near = problem.at_boundary | on_break
    at_edge = closed[estimate.limit_index] | is_undeclared(estimate) | on_break
    for key, part in likelihood.parts.items():

        def own(theta: Array, key: Arm = key) -> Array:
            return model.arm_parameters(theta, likelihood.mean_row, [key])[key]

        pair = jax.jacfwd(lambda theta, own=own: (own(theta),) * 2, has_aux=True)(estimate.theta)
        loose, toward_edge = part.by_arm(functools.partial(_of_arm, estimate.cov), *pair, likelihood.extents[key])
        near, at_edge = near | jnp.any(loose), at_edge | jnp.any(loose & toward_edge)
    return near & (likelihood.located_units <= jnp.where(at_edge, _MOST_NEAR_EDGE, _MOST_NEAR_SMOOTH_LIMIT))


def is_on_break(problem: Problem) -> Flag:
    """Whether the estimate lies on a kink or a jump of the likelihood, where r* has no expansion."""
    if not any(family.law.breaks for family in problem.model.arms.values()):
        return False
    return problem.converged & jnp.all(jnp.isnan(problem.estimate.cov))


def _of_arm(cov: Array, part: Part, slopes: Array, own: Array, extent: Extent) -> tuple[Array, Flag]:
    """Whether a limit is within this arm's reach, and whether that one has an edge.

    `own` are the arm's parameters, and `slopes` their derivatives in the model's.
    """
    family = part.family
    fixed_edges = [limit for limit in family.limits if limit.law.closed and not limit.edge_names]
    near = jnp.asarray(False)
    for limit in fixed_edges:
        near |= _log_chance_beyond(part, own, limit, extent) > math.log(_LIKELY)
    # On the way to a law with parameters of its own, one runs off and another makes up for it.
    undeclared = len(family.names) > 1 and (family.law.searched or _has_cutoff(part.sample))
    if not (undeclared or len(family.limits) > len(fixed_edges)):
        return near, jnp.asarray(True)
    slopes *= jax.jvp(family.unconstrain, (own,), (jnp.ones_like(own),))[1][:, None]
    variances = dict(zip(family.names, jnp.sum(product(slopes, cov) * slopes, axis=1), strict=True))
    for name, ends in family.law.shapes.items():
        if name in variances and not (math.isinf(ends[0]) and math.isinf(ends[1])):
            near |= variances[name] > _LOOSE_ERROR**2
    power = family.all_params(own).get(family.law.power or "", 1.0)
    return near, jnp.asarray(any(limit.law.closed for limit in family.limits) & (power < 1))


def _log_chance_beyond(part: Part, theta: Array, limit: Family, extent: Extent) -> Array:
    """That all the values seen lie on the limit's side of its fixed edge, given the window in which they were."""
    curve, data, side = part.family.curve(theta), part.pooled, limit.law.side
    edge = edge_at(limit.curve(jnp.ones(len(limit.names))).edges(), limit.law.closed)
    inside = jnp.exp(curve.log_tail(side, edge))
    own, other = (data.right, data.left) if side == "sf" else (data.left, data.right)
    inner, outer = (extent.high, extent.low) if side == "sf" else (extent.low, extent.high)

    def tail_at(points: Points | None, end: Array, otherwise: float) -> ArrayLike:
        if points is None:
            return otherwise
        return jnp.where(jnp.any(points.weight > 0), jnp.exp(curve.log_tail(side, end)), otherwise)

    least, most = tail_at(own, inner, 0.0), tail_at(other, outer, 1.0)
    seen = sum(jnp.sum(jnp.maximum(group.weight, 0)) for group in (data.exact, data.interval) if group is not None)
    return seen * jnp.log(jnp.clip((inside - least) / (most - least), 0, 1))
