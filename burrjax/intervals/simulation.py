"""The resamples from which `calibration.py` estimates the law of r.

This is the parametric bootstrap, iterated (Beran 1987) with one resample from each estimate:

    X_g ~ the scheme at θ_g,    r_g = sign(ψ̂ − ψ(θ_g)) √(2(l̂ − l_ψ(θ_g))) in X_g,    θ_(g+1) = θ̂(X_g).

For one fit, θ_0 is the constrained estimate near an end of the interval, as in DiCiccio, Martin and Stern (2001).
In a study it is the truth. The later generations spread over all the parameters that the data leave open, near
any limit too, with no grid to choose.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.kernel import planned, replicated
from burrjax.compiling.sizing import blocks_for
from burrjax.families import Parametric
from burrjax.intervals.calibration import Reference, Resamples, features
from burrjax.intervals.choice import Choice
from burrjax.intervals.path import Path
from burrjax.intervals.problem import COARSE, Problem
from burrjax.intervals.profile import statistics_at
from burrjax.intervals.resampling import refit, rows_of
from burrjax.intervals.surface import highest, with_peaks
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, row_at
from burrjax.numerics.random import indexed_key
from burrjax.progress import Report
from burrjax.samples import Sample, map_samples
from burrjax.schemes.stand_ins import Design
from burrjax.solve.verdict import Status

GENERATIONS = 3
_LOT = 192  # a generation has a multiple of this many chains on every device, so that a seed gives one answer
_COST = 256  # of a resample, roughly, in plain fits


def in_whole_lots(resamples: float) -> int:
    return _LOT * max(round(resamples / _LOT), 1)


def simulated(
    model: Parametric,
    scheme: Design,
    targets: Target | Choice,
    reference: Reference,
    initial: np.ndarray,
    words: Array,
    report: Report = lambda done, planned: None,
) -> tuple[Resamples, np.ndarray]:
    """Resamples and their verdicts, by generation and then by chain. Resamples have a third axis, for the targets.

    `initial` has a row of parameters θ_0 for each chain. A choice may choose several targets.
    """
    generations, thetas, total = [], initial, GENERATIONS * len(initial)
    rows = rows_of(scheme, model.at(initial[0]))
    blocks = blocks_for(rows, len(initial), "uneven", _COST * rows)
    for first in range(0, total, len(initial)):
        indices = np.arange(first, first + len(initial), dtype=np.uint32)
        with planned(GENERATIONS):
            found = _resampled(
                model, scheme, targets, reference, words, thetas, indices, blocks=blocks,
                report=lambda done: report(first + done, total),  # noqa: B023
            )  # fmt: skip
        report(first + len(initial), total)
        resamples, status, estimates = jax.tree.map(lambda leaf: np.moveaxis(leaf, -1, 0), found)
        generations.append((resamples, status))
        thetas = np.where(np.isfinite(estimates).all(axis=1, keepdims=True), estimates, thetas)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *generations)


# How far along a ridge a climb stops is a matter of rounding, so the point near a limit is not compared.
@replicated(over=("theta", "index"), compared=lambda found: (found[0].roots, found[1]))
def _resampled(
    model: Parametric,
    scheme: Design,
    targets: Target | Choice,
    reference: Reference,
    words: Array,
    theta: Array,
    index: Array,
) -> tuple[Resamples, Array, Array]:
    """One resample from `theta`, its verdict, and its estimate or a point near its limit."""
    data = map_samples(Sample.bare, scheme.simulate(indexed_key(words, index), model.at(theta)))
    problem = with_peaks(refit(model, data, truth=theta)._replace(accuracy=COARSE), boundaries=True)
    likelihood, status = Likelihood(model, data), problem.estimate.status
    answered = status <= int(Status.BOUNDARY)
    true = features(likelihood, reference, theta)

    def tested(target: Target | Choice) -> Resamples:
        path = Path(problem, target, boundaries=True).prepared()
        point, (r, _) = statistics_at(path, target.free_at(model, theta))
        # The truth meets the constraint too, so r² ≤ 2(l̂ − l(θ)), and a climb that ends lower has failed.
        most = jnp.sqrt(2 * jnp.maximum(path.top - likelihood(theta), 0))
        r = jnp.where(answered, jnp.clip(r, -most, most), jnp.nan)
        return Resamples(r, true, features(likelihood, reference, point.theta))

    if isinstance(targets, Choice):
        found = lax.map(lambda chosen: tested(targets._replace(chosen=chosen)), jnp.atleast_1d(targets.chosen))
    else:
        found = row_at(tested(targets), None)
    return found, status, best_parameters(problem)


def best_parameters(problem: Problem) -> Array:
    """Of a problem `with_peaks`: the estimate, or at a boundary a point near the limit; else NaN."""
    near_limit = jnp.nan if problem.peaks is None else highest(problem.peaks).theta
    return jnp.where(problem.converged, problem.estimate.theta, jnp.where(problem.at_boundary, near_limit, jnp.nan))
