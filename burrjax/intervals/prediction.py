"""Prediction intervals from a fit.

Both methods find quantiles of W = Ĥ(Y) − Ĥ(start), the wait for Y as the fitted law measures it. W would have the
law of `Predictand.wait` if the estimates were true, and is close to a pivot as it is. It is exactly one for the
exponential and Weibull laws under Type-II, progressive and record sampling.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Member, Parametric
from burrjax.intervals.problem import Problem, of_fitted_law
from burrjax.intervals.resampling import Refits, refitted
from burrjax.intervals.simulation import best_parameters
from burrjax.intervals.surface import with_peaks
from burrjax.intervals.tails import normal_range
from burrjax.models.future import Predictand
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.linalg import delta_variance
from burrjax.schemes.stand_ins import Design

# A study's interval methods that predict. The others leave a `Future` unanswered.
BY_RESAMPLING, BY_WALD = ("auto", "calibrated", "bootstrap"), ("wald", "log-wald")
_DRAWS = 16  # of Y in each resample. They cost little beside its refit, and their chance is most of the error


class _Pivots(NamedTuple):
    """For each predictand, draws of W in a resample from `truth`."""

    predictands: tuple[Predictand, ...]
    truth: Parametric
    theta: Array

    def __call__(self, resample: Problem, key: Array) -> Array:
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, np.arange(_DRAWS, dtype=np.uint32))

        def draws(predictand: Predictand) -> Array:
            y = predictand.after(self.truth, self.theta, jax.vmap(predictand.wait.draw)(keys))
            return of_fitted_law(
                resample.model, resample.estimate, lambda law, at: predictand.hazard_to(law, at, y)
            )

        return jnp.stack([draws(each.restarted(resample.data)) for each in self.predictands])


def pivots(
    predictands: Sequence[Predictand],
    model: Parametric,
    scheme: Design,
    fitted: Member,
    key: Array,
    resamples: int,
    method: str = "likelihood",
) -> list[Refits]:
    """The parametric bootstrap of each one's W, which calibrates the plug-in interval (Beran 1990)."""
    drawn = tuple(dataclasses.replace(each, wait=each.wait.for_drawing()) for each in predictands)
    found = refitted(_Pivots(drawn, fitted.family, fitted.theta), model, scheme, fitted, key, resamples, method)
    return [found._replace(values=values) for values in found.values]


def calibrated_in_replicate(
    problem: Problem, predictands: Sequence[Predictand], tails: Array, key: Array, resamples: int, boundaries: bool
) -> list[Array]:
    """Each one's interval, in traced code. At a boundary the resamples come from a member near the limit."""
    model = problem.model.working(False)
    theta = best_parameters(with_peaks(problem, True)) if boundaries else problem.estimate.theta
    known = jnp.all(jnp.isfinite(theta))
    fitted = model.at(jnp.where(known, theta, model.constrain(jnp.zeros_like(theta))))

    def ends(predictand: Predictand, found: Refits) -> Array:
        at_fit = of_fitted_law(
            model, problem.estimate, lambda law, at: calibrated_ends(predictand, law, at, found, tails), boundaries
        )
        return jnp.where(known, at_fit, jnp.nan)

    return list(map(ends, predictands, pivots(predictands, model, problem.scheme, fitted, key, resamples)))


def calibrated_ends(predictand: Predictand, model: Parametric, theta: Array, found: Refits, tails: Array) -> Array:
    waits = found._replace(values=found.values.ravel()).quantiles(_outward(predictand, tails))
    return _ends(predictand, model, theta, jnp.maximum(waits, 0), tails)


def wald_ends(predictand: Predictand, model: Parametric, theta: Array, cov: Array, tails: Array) -> Array:
    """log W is the logarithm of the wait, plus a nearly normal error whose variance is the delta method's.

    The distances of their quantiles from their medians are added in squares, as by Zou and Donner (2008).
    """
    near, far = _outward(predictand, tails)
    chances = jnp.where(jnp.stack([near, far]) == 0, 0.5, jnp.stack([near, 1 - far]))
    waits = predictand.wait.quantile(jnp.append(chances, 0.5))
    y = predictand.after(model, theta, waits[:2])
    slopes = jax.jacfwd(lambda at: jnp.log(predictand.hazard_to(model, at, y)))(floats(theta))
    variance = delta_variance(slopes, floats(cov))
    z = normal_range(jnp.stack([1 - chances[1], chances[0]]))
    distance = jnp.sign(z) * jnp.sqrt(jnp.log(waits[:2] / waits[2]) ** 2 + z**2 * variance)
    return _ends(predictand, model, theta, waits[2] * jnp.exp(distance), tails)


def _outward(predictand: Predictand, pair: Array) -> Array:
    """A pair for the lower and upper ends, in the order of the wait; or back."""
    return floats(pair) if predictand.side == "sf" else floats(pair)[::-1]


def _ends(predictand: Predictand, model: Parametric, theta: Array, waits: Array, tails: Array) -> Array:
    """A wait of 0 or inf is that of every value beyond an edge of the fitted support, so it sets no limit."""
    ends = _outward(predictand, predictand.after(model, theta, waits))
    is_open = (tails == 0) | (_outward(predictand, waits) == _outward(predictand, jnp.array([0, jnp.inf])))
    edges = jnp.stack([floats(edge) for edge in predictand.edges(model)])
    return jnp.where(
        jnp.any(jnp.isnan(ends) & (tails > 0)) | jnp.any(jnp.isnan(edges)), jnp.nan, jnp.where(is_open, edges, ends)
    )
