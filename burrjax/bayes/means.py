"""The posterior means of the parameters: the estimator "bayes" of a study, which plugs them into other targets."""

import jax
import jax.numpy as jnp

from burrjax.bayes.batch import Verdict
from burrjax.bayes.family_density import density_of
from burrjax.bayes.fixed_grid import Fineness, fixed_grid
from burrjax.bayes.joint import Joint, Point
from burrjax.bayes.limits import always_reachable, is_surely_improper, scale_has_no_mean
from burrjax.bayes.priors import ConjugatePrior, as_prior
from burrjax.bayes.setup import edge_objection
from burrjax.families import Family, Parametric
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array
from burrjax.samples import Data, Sample, map_samples
from burrjax.solve.verdict import Estimate

_RULES = {1: Fineness(129, 2000), 2: Fineness(65, 150)}  # by the number of parameters integrated numerically
# On the change when every other node is left out; the error itself is nearer its square.
_TOLERANCE = 1e-3
_DEFAULT = ConjugatePrior()


def improper_objection(model: Parametric) -> str | None:
    """Why a study cannot use the default prior."""
    for limit, path in zip(model.limits, model.limit_paths, strict=True) if isinstance(model, Family) else ():
        if always_reachable(limit):
            return (
                "under the prior 1/θ every posterior is improper, since the likelihood tends to that of the "
                f"{limit.title} law as {path.path}. Give a proper prior"
            )
    return None


def objection(model: Parametric, data: Data, prior: ConjugatePrior = _DEFAULT) -> str | None:
    """Why `posterior_means` cannot serve data like these, which may be abstract."""
    as_prior(model, prior)
    if prior == _DEFAULT and (found := improper_objection(model)):
        return found
    axes = jax.eval_shape(
        lambda data: density_of(Likelihood(model, data), prior), map_samples(Sample.bare, data)
    ).names
    if len(axes) > max(_RULES):
        return (
            f"it integrates over {max(_RULES)} parameters at most, but this needs {', '.join(axes)}. Use bj.Bayes"
        )
    for family in filter(scale_has_no_mean, model.arms.values()):
        return (
            f"the posterior mean of the scale of {family!r} is infinite for every sample. Fix its shapes, or "
            "use bj.Bayes(prior, median=True)"
        )
    return edge_objection(model)


def posterior_means(model: Parametric, data: Data, estimate: Estimate, prior: ConjugatePrior = _DEFAULT) -> Array:
    """All NaN if the posterior is improper, a mean diverges, or the grid is too coarse. The estimate may be NaN."""
    likelihood = Likelihood(model, map_samples(Sample.bare, data))
    density, good = density_of(likelihood, prior), jnp.isfinite(likelihood.constant)
    if prior == _DEFAULT:
        good &= ~is_surely_improper(likelihood)
    if not density.names and (shape := density.gamma_shape) is not None:
        mean = shape * jnp.exp(-density.at(jnp.zeros(0)).log_rate)
        return jnp.where(good & jnp.isfinite(mean), mean, jnp.nan)[None]

    density, starts = density.started()
    joint, guess = Joint(density, with_k=False), model.reported(estimate.theta)
    peak = joint.peak(jnp.where(jnp.all(jnp.isfinite(guess)), guess, starts[0])[None])
    grid = fixed_grid(joint, peak, _RULES[joint.size])
    means = jax.vmap(grid.mean, 1)(*_sizes(joint, grid.points))
    verdict = Verdict(joint, peak, starts[0])
    good &= verdict.is_proper & jnp.all(means.error < _TOLERANCE)
    for name in model.names:
        good &= verdict.has_estimate(Target("parameter", model.range_of(name), name), "mean", 0.0)
    return model.from_reported(jnp.where(good, means.sign * jnp.exp(means.log_size), jnp.nan))


def _sizes(joint: Joint, at: Point) -> tuple[Array, Array]:
    """A column for each parameter's mean at the points: logarithms of their sizes, and signs."""
    logs = jnp.log(jnp.abs(at.params))
    if joint.density.has_gamma:
        logs = logs.at[:, joint.model.names.index("k")].set(at.log_k)
    return logs, jnp.where(at.params < 0, -jnp.ones_like(logs), 1)
