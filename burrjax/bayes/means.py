"""The posterior means of the parameters: the estimator "bayes" of a study, which plugs them into other targets."""

import jax
import jax.numpy as jnp

from burrjax.bayes.density import Density, Support
from burrjax.bayes.grid import Grid
from burrjax.bayes.limits import always_reachable, is_surely_improper, scale_has_no_mean
from burrjax.bayes.location import edge_objection, highest_peak, is_proper, with_tails
from burrjax.bayes.priors import ConjugatePrior, as_prior
from burrjax.bayes.tails import Tails
from burrjax.bayes.values import Integrand, values_at
from burrjax.families import Family, Parametric
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array
from burrjax.samples import Data, Sample, map_samples
from burrjax.solve.verdict import Estimate

# By the number of parameters that are integrated numerically.
_RULES = {0: Grid((), ()), 1: Grid.even(1, 129, 2000), 2: Grid.even(2, 65, 30)}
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
        lambda data: Density.of(Likelihood(model, data), prior, Support.whole(model)),
        map_samples(Sample.bare, data),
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
    density, starts = Density.of(likelihood, prior, Support.whole(model)).started()
    guess, identity = model.reported(estimate.theta), Integrand("power", 1.0)
    located, rays = with_tails(
        *highest_peak(density, jnp.where(jnp.all(jnp.isfinite(guess)), guess, starts[0])[None])
    )
    good = is_proper(located, rays) & ~(is_surely_improper(likelihood) & (prior == _DEFAULT))
    nodes, means = _RULES[len(density.names)].nodes(located, ()), []  # each power stands at its mean given the rest
    for name in model.names:
        target = Target("parameter", model.range_of(name), name)
        x, log_size, _ = values_at(target, density, nodes.points, rays.top.params)
        mean = nodes.mean(log_size, identity.signs(x))
        above, below = Tails(rays, density, target).diverges(identity)
        good &= ~(above | below) & jnp.all(jnp.maximum(mean.errors, nodes.errors) < _TOLERANCE)
        means.append(mean.sign * jnp.exp(mean.log_size))
    return model.from_reported(jnp.where(good, jnp.stack(means), jnp.nan))
