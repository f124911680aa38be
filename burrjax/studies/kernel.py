"""The core of a study: draw one replicate, fit it and form its intervals."""

import enum
import functools
import operator
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import replicated
from burrjax.families import Parametric
from burrjax.intervals import bootstrap
from burrjax.intervals.choosing import is_near_limit
from burrjax.intervals.methods import METHODS, Method, Settings
from burrjax.intervals.prediction import BY_RESAMPLING
from burrjax.intervals.problem import COARSE, Problem
from burrjax.intervals.resampling import Refits
from burrjax.intervals.tails import side_of
from burrjax.intervals.together import Request, answers
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, Sample, map_samples
from burrjax.solve.local import solve_locally, solve_near
from burrjax.solve.verdict import Estimate, Status, solve
from burrjax.studies import own
from burrjax.studies.estimators import COX_SNELL, ESTIMATORS, BayesEstimator, estimator_of
from burrjax.studies.informed import split, with_information
from burrjax.studies.replicate import Inputs, Replicate
from burrjax.studies.seeds import replicate_key, resampling_key

UNSETTLED = -1  # in place of a status: the replicate is left to the next stage
_MAY_CALIBRATE = ("auto", "calibrated")


class Stage(enum.IntEnum):
    """How hard a replicate is worked on. Each stage is traced when a replicate first needs it."""

    NEAR = 0  # one climb from the truth
    VERDICT = 1  # the full search, and the intervals' code for boundaries
    FALLBACK = 2  # beyond the model's own starts, where those failed


@dataclass(frozen=True)
class Recipe:
    """What is computed for each replicate: the constants of the compiled code."""

    estimators: tuple[Any, ...]  # each as `estimator_of` takes it
    methods: tuple[str, ...]  # the built-in intervals of maximum likelihood
    resamples: int
    widths: bool
    on_axis: bool = False  # values never leave the working axis
    auto: str = "auto"  # or "calibrated", where it always stands for that
    has_limits: bool = False  # so that "auto" calibrates some replicates
    credible: tuple[str, ...] = ()  # the interval methods of the `Bayes` estimators
    own_intervals: tuple[tuple[int, Any], ...] = ()  # the user's, each with its place among `methods` in the table
    search: str = "global"

    @property
    def exact_bayes(self) -> list[BayesEstimator]:
        """The estimators that need a posterior, which has kernels of its own."""
        return [spec for spec in self.estimators if isinstance(spec, BayesEstimator) and not spec.approximation]

    @property
    def draws_resamples(self) -> bool:
        """Whether any method may draw samples from a fitted law. A store then records their number."""
        methods = any(name in _MAY_CALIBRATE or METHODS[split(name)[0]].resamples for name in self.methods)
        named = [spec for spec in self.estimators if isinstance(spec, str)]
        return methods or any(name == COX_SNELL or ESTIMATORS[name].resamples for name in named)

    def method_for(self, name: str) -> str:
        """The interval method behind a study's name for one."""
        return self.auto if name == "auto" else split(name)[0]

    def method_of(self, name: str, target: Target) -> Method:
        """Its entry for this target. A value to come is calibrated by each replicate's own bootstrap."""
        name = self.method_for(name)
        return METHODS["bootstrap" if target.future is not None and name in BY_RESAMPLING else name]

    def is_calibrated(self, name: str, stage: "Stage") -> bool:
        """Whether that method needs the cell's calibration at this stage."""
        name = self.method_for(name)
        return name == "calibrated" or (name == "auto" and self.has_limits and stage != Stage.NEAR)


@replicated("recipe", "stage", over=("high", "low"))
def replicates(inputs: Inputs, high: Array, low: Array, recipe: Recipe, stage: Stage) -> tuple[Array, Array]:
    """The status and the values of the replicate whose index has these two words. `Outline` lays them out."""
    key = replicate_key(inputs.words, high, low)
    family = inputs.family.working() if recipe.on_axis else inputs.family
    sample = inputs.sample(key, recipe.on_axis)
    terms = map_samples(Sample.bare, sample)
    unsettled: list[Any] = [np.False_]  # the reasons to leave it to the next stage

    @functools.cache
    def searched(search: str) -> Replicate:
        """The replicate with that search's estimate. Each is traced only if some method needs it."""
        start = None
        if search == "local":
            start = inputs.start if inputs.truth_from is None else inputs.theta_of(key)
            estimate = solve_locally(family, terms, start)
        else:
            estimate, is_left = _solved(family, terms, inputs, stage)
            unsettled.append(is_left)
        problem = Problem(family, sample, estimate, inputs.scheme)
        boundaries = search == "global" and stage != Stage.NEAR
        resamples = recipe.resamples if recipe.draws_resamples else 0  # no figure may rest on what no store records
        return Replicate(inputs, key, problem, recipe.on_axis, boundaries, resamples, start)

    replicate = searched(recipe.search)
    values = [
        value
        for estimator in map(estimator_of, recipe.estimators)
        for value in estimator.kernel(searched(estimator.search_in(recipe.search) or recipe.search))
    ]
    requests = []
    for name in recipe.methods:
        method = recipe.method_for(name)
        own_search = searched(recipe.search if METHODS[method].at_any_maximum else "global")
        requests += _requests(name, own_search, recipe, stage)
        if stage == Stage.NEAR and recipe.has_limits and method == "auto":
            unsettled.append(is_near_limit(own_search.maximum))
    truths = inputs.truths_of(key)
    found = answers(
        requests, replicate.inputs.targets, inputs.tails, resampling_key(key), None if recipe.widths else truths
    )
    for place, spec in recipe.own_intervals:
        ends, first = own.ends(spec, replicate), place * len(truths)
        found[first:first] = ends if recipe.widths else side_of(ends.T, truths)[:, None]
    values += [value for answer in found for value in answer]
    credible = len(recipe.credible) * len(recipe.exact_bayes) * len(truths)  # which `bayesian` fills in
    values += [floats(jnp.nan)] * (credible * (1 + recipe.widths))
    values += list(truths) if inputs.draws_truths else []
    status = jnp.where(functools.reduce(operator.or_, unsettled), UNSETTLED, replicate.maximum.estimate.status)
    return status.astype(jnp.int8), jnp.stack([floats(value) for value in values])


def _requests(name: str, replicate: Replicate, recipe: Recipe, stage: Stage) -> list[Request]:
    """For one interval method, and each target."""
    inputs, problem, kind = replicate.inputs, replicate.maximum, split(name)[1]
    settings = Settings(recipe.method_for(name), recipe.resamples, replicate.boundaries)
    if recipe.is_calibrated(name, stage):
        problem = problem._replace(calibration=inputs.tables, accuracy=COARSE)
    elif kind in inputs.rules:
        problem = with_information(problem, inputs.family, inputs.rules[kind])
    problems = [problem] * len(inputs.targets)
    if METHODS[settings.name].resamples and replicate.start is not None:  # its refits climb from the estimate
        values, status = bootstrap.estimates(
            problem, inputs.targets, resampling_key(replicate.key), recipe.resamples, True
        )
        pairs = zip(inputs.targets, values, strict=True)
        problems = [problem._replace(refits=Refits(target.freed(own), status)) for target, own in pairs]
    return [Request(settings, each, index) for index, each in enumerate(problems)]


def _solved(family: Parametric, data: Data, inputs: Inputs, stage: Stage) -> tuple[Estimate, Array]:
    """The estimate, and whether a later stage must redo it."""
    if stage == Stage.NEAR:
        estimate = solve_near(family, data, inputs.start)
        return estimate, estimate.status != int(Status.CONVERGED)
    verdict = solve(family, data, explores=stage == Stage.FALLBACK)
    return verdict.estimate, verdict.stuck & (stage != Stage.FALLBACK)
