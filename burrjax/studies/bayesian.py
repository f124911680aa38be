"""The `Bayes` estimators of a study. They have kernels, and stages, of their own."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes import approximations, nuts, summaries
from burrjax.bayes.batch import BoundedPrior, Summaries, judged
from burrjax.bayes.density import Support
from burrjax.bayes.location import edge_objection, highest_peak, prepare
from burrjax.bayes.losses import EXACT, Bayes
from burrjax.bayes.means import improper_objection
from burrjax.bayes.mixture import OWN_LOSS
from burrjax.bayes.prior_support import refuse_walls
from burrjax.bayes.priors import ConjugatePrior, HostPrior, WrittenPrior, as_prior
from burrjax.bayes.risks import as_loss
from burrjax.bayes.rules import Attempt, attempts
from burrjax.compiling.kernel import Replicated, planned, replicated
from burrjax.compiling.sizing import blocks_for
from burrjax.families import Parametric
from burrjax.intervals.tails import side_of
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array
from burrjax.samples import Data, Sample, map_samples
from burrjax.studies.estimators import BayesEstimator
from burrjax.studies.kernel import Recipe
from burrjax.studies.replicate import Inputs, Replicate
from burrjax.studies.seeds import index_words, replicate_key, resampling_key

_JUDGING = 50  # the cost of `_judged`, in plain fits
_MOST_JUDGED = 4096  # at once on an accelerator, where XLA takes minutes to fold the constants of a wider block
_NODES_BY_FIT = 8  # that cost as much as a plain fit
_RAY_VALUES = 12  # for each row of the data, that `_judged` holds at once


def prepared(
    specs: Mapping[str, Bayes], model: Parametric, targets: Sequence[Target], first: Any
) -> tuple[dict[str, BayesEstimator], tuple[BoundedPrior, ...]]:
    """The estimators by label, and the distinct priors. `first()` draws a sample to find a prior's bounds on."""
    found, priors = {}, []
    for label, spec in specs.items():
        prior = as_prior(model, spec.prior)
        if isinstance(prior, HostPrior):
            raise TypeError(
                f"the prior of {label!r} must be traceable in a study: write it with jax.numpy and jax.scipy.stats"
            )
        if objection := _objection(spec, prior, model, targets):
            raise ValueError(f"the estimator {label!r} does not apply to {model!r}: {objection}")
        priors += [prior] * (prior not in priors)
        loss = summaries.Loss(*spec._loss, spec.central, spec.loss and as_loss(spec.loss))
        found[label] = BayesEstimator(loss, priors.index(prior), None if spec.method == EXACT else spec.method)
    if attempts(len(model.names))[0].is_sampled and any(spec.method == EXACT for spec in specs.values()):
        nuts.blackjax()
    return found, tuple(_with_support(prior, model, first) for prior in priors)


def _objection(spec: Bayes, prior: Any, model: Parametric, targets: Sequence[Target]) -> str | None:
    for target in targets if spec.entropy else ():
        if target.range[0] < 0 and target.kind != "function":
            return f"entropy loss needs a positive target, but {target.name} can be negative"
    if spec.loss is not None and any(target.future for target in targets):
        return OWN_LOSS
    if spec.method != EXACT and (objection := approximations.objection(model)):
        return objection
    return (improper_objection(model) if prior == ConjugatePrior() else None) or edge_objection(model)


def _with_support(prior: Any, model: Parametric, first: Any) -> BoundedPrior:
    support = Support.whole(model)
    if isinstance(prior, WrittenPrior):
        data: Data = map_samples(lambda sample: Sample.padded(sample).bare(), first())
        density, starts, _ = prepare(model, prior, data)
        if len(model.names) > 1:
            refuse_walls(*highest_peak(density, starts))
        support = density.support
    return BoundedPrior(prior, support, np.array(prior == ConjugatePrior()))


def approximated(replicate: Replicate, spec: BayesEstimator) -> list[Array]:
    """Each target's estimate, by Lindley's or Tierney and Kadane's formula."""
    model, data, estimate, *_ = replicate.problem
    loss, (prior, support, _) = spec.loss, replicate.inputs.priors[spec.prior]
    given = model, data, prior, support, estimate.theta, replicate.inputs.targets
    found = approximations.approximated(*given, method=spec.approximation, integrand=loss.integrand)
    return list(loss.estimate(*found))


class Work(NamedTuple):
    """What sizes the kernels."""

    rows: int  # of a replicate's data
    planned: int  # replicates
    device: Any


def lines_of(inputs: Inputs, recipe: Recipe, indices: np.ndarray, work: Work) -> np.ndarray:
    """For these replicates, the lines that `Outline.bayes_lines` places."""
    estimates, intervals, specs = dict[BayesEstimator, np.ndarray](), {}, recipe.exact_bayes
    for number in dict.fromkeys(spec.prior for spec in specs):
        own = list(dict.fromkeys(spec for spec in specs if spec.prior == number))
        losses = tuple(spec.loss for spec in own)
        with jax.enable_x64(True):
            found = _settled(
                inputs._replace(priors=(inputs.priors[number],)),
                _Wanted(losses, recipe.credible, recipe.widths),
                indices,
                work,
            )
        *by_loss, ends = np.split(found, len(inputs.targets) * np.arange(1, len(own) + 1))
        estimates |= zip(own, by_loss, strict=True)
        intervals[number] = ends
    return np.concatenate([*(estimates[spec] for spec in specs), *(intervals[spec.prior] for spec in specs)])


class _Wanted(NamedTuple):
    """Of one posterior. Its lines are the estimates, by loss and target; and then the intervals, by method."""

    losses: tuple[summaries.Loss, ...]
    methods: tuple[str, ...]
    widths: bool


def _settled(inputs: Inputs, wanted: _Wanted, indices: np.ndarray, work: Work) -> np.ndarray:
    """Each figure, by the first rule under which it settles. The inputs hold just one prior."""
    rows, count, device = work
    blocks = blocks_for(_RAY_VALUES * rows, min(count, _MOST_JUDGED), "uneven", _JUDGING * rows, device)
    location, exist = map(np.asarray, _judged(inputs, wanted, *index_words(indices), blocks=blocks))
    location = np.moveaxis(location, -1, 0)
    found, is_rough = np.full(exist.shape, np.nan), np.ones(len(indices), bool)
    for number, attempt in enumerate(attempts(len(inputs.family.names))):
        is_sampled, nodes = attempt.is_sampled, attempt.size
        waiting = np.flatnonzero(
            np.any(exist & np.isnan(found), axis=0) & (is_rough | (not attempt.is_last_resort))
        )
        if not waiting.size:
            break
        blocks = blocks_for(nodes, count, "rare" if number else "uneven", nodes * rows / _NODES_BY_FIT, device)
        # A chain magnifies rounding, so it runs one way only: compiled, and as written.
        with planned(1, device if is_sampled else None):
            arguments = inputs, wanted, attempt, *index_words(indices[waiting]), location[waiting]
            values, is_rough[waiting] = (_by_sampling if is_sampled else _by_rule)(*arguments, blocks=blocks)
        found[:, waiting] = np.where(exist[:, waiting] & np.isnan(found[:, waiting]), values, found[:, waiting])
    return found


@replicated("wanted", over=["high", "low"], compared=lambda results: results[1])
def _judged(inputs: Inputs, wanted: _Wanted, high: Array, low: Array) -> tuple[Array, Array]:
    """A replicate's location, and for each line whether there is a figure to find."""
    key = replicate_key(inputs.words, high, low)
    replicate = Replicate(inputs, key)
    targets = replicate.inputs.targets
    location, proper, finite = judged(inputs.family, replicate.sample, inputs.priors[0], targets, wanted.losses)
    is_there = jnp.array([target.predictand is None or target.predictand.exists for target in targets])
    lines = jnp.repeat(is_there, 2) if wanted.widths else ~jnp.isnan(inputs.truths_of(key))
    return location, jnp.concatenate([(finite & is_there[None]).ravel(), *[proper & lines] * len(wanted.methods)])


def _lines(
    inputs: Inputs, wanted: _Wanted, attempt: Attempt, high: Array, low: Array, location: Array
) -> tuple[Array, Array]:
    """A replicate's lines, and whether the rule failed on the posterior as a whole."""
    key = replicate_key(inputs.words, high, low)
    replicate, (prior,) = Replicate(inputs, key), inputs.priors
    data, targets = replicate.sample, replicate.inputs.targets
    posterior = Summaries(inputs.family, data, prior, targets, location, attempt, resampling_key(key))
    ends = [posterior.intervals(method, inputs.tails) for method in wanted.methods]
    intervals = [each.ravel() if wanted.widths else side_of(each.T, inputs.truths_of(key)) for each in ends]
    return jnp.concatenate([*map(posterior.estimates, wanted.losses), *intervals]), posterior.is_rough


_by_rule = Replicated(_lines, ["wanted", "attempt"], over=["high", "low", "location"])
_by_sampling = Replicated(_lines, ["wanted", "attempt"], over=["high", "low", "location"], rewrites=False)
