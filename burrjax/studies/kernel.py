"""The core of a study: draw one replicate, fit it and form its intervals."""

import enum
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp

from burrjax.compiling.kernel import replicated
from burrjax.families import Parametric
from burrjax.intervals.choosing import is_near_limit
from burrjax.intervals.methods import Settings
from burrjax.intervals.problem import COARSE, Problem, point_estimate
from burrjax.intervals.together import Request, answers
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, Sample, map_samples
from burrjax.schemes.stand_ins import Design
from burrjax.solve.verdict import Estimate, Status, solve, solve_near
from burrjax.studies.estimators import Loss, estimator_of
from burrjax.studies.informed import informed, split
from burrjax.studies.seeds import replicate_key, resampling_key, truth_key

UNSETTLED = -1  # in place of a status: the replicate is left to the next stage


class Stage(enum.IntEnum):
    """How hard a replicate is worked on. Each stage is traced when a replicate first needs it."""

    NEAR = 0  # one climb from the truth
    VERDICT = 1  # the full search, and the intervals' code for boundaries
    FALLBACK = 2  # beyond the model's own starts, where those failed


@dataclass(frozen=True)
class Recipe:
    """What is computed for each replicate: the constants of the compiled code."""

    estimators: tuple[Any, ...]
    methods: tuple[str, ...]
    resamples: int
    widths: bool
    on_axis: bool = False  # values never leave the working axis
    auto: str = "auto"  # or "calibrated", where it always stands for that
    has_limits: bool = False  # so that "auto" calibrates some replicates
    credible: tuple[str, ...] = ()  # the interval methods of the `Bayes` estimators

    @property
    def losses(self) -> list[Loss]:
        return [spec for spec in self.estimators if isinstance(spec, Loss)]

    def method_for(self, name: str) -> str:
        """The interval method behind a study's name for one."""
        return self.auto if name == "auto" else split(name)[0]

    def is_calibrated(self, name: str, stage: "Stage") -> bool:
        """Whether that method needs the cell's calibration at this stage."""
        name = self.method_for(name)
        return name == "calibrated" or (name == "auto" and self.has_limits and stage != Stage.NEAR)


class Inputs(NamedTuple):
    """A cell's numbers: the arguments of the compiled code, so that a grid over them compiles once."""

    words: Array
    true_family: Parametric
    true_theta: Array
    scheme: Design
    family: Parametric
    start: Array
    targets: tuple[Target, ...]
    truths: Array
    tails: Array
    rules: dict[str, Any]  # see `informed.rules_for`
    tables: Any = None  # the targets' calibrations, at the stages that need them
    priors: tuple[Any, ...] = ()  # of the `Bayes` estimators
    truth_from: Any = None  # the `PriorDraws`, where each replicate has a truth of its own

    def theta_of(self, key: Array) -> Array:
        """The true parameters of the replicate with this key."""
        if self.truth_from is None:
            return self.true_theta
        return self.truth_from.theta(truth_key(key), self.true_family, self.true_theta)

    def truths_of(self, key: Array) -> Array:
        if self.truth_from is None:
            return self.truths
        theta = self.theta_of(key)
        return jnp.stack([floats(target.at(self.true_family, theta)) for target in self.targets])

    def sample(self, key: Array, on_axis: bool = False) -> Data:
        true = self.true_family.working() if on_axis else self.true_family
        return self.scheme.simulate(key, true.at(self.theta_of(key)))


@replicated("recipe", "stage", over=("high", "low"))
def replicates(inputs: Inputs, high: Array, low: Array, recipe: Recipe, stage: Stage) -> tuple[Array, Array]:
    """The status and the values of the replicate whose index has these two words."""
    key = replicate_key(inputs.words, high, low)
    family = inputs.family.working() if recipe.on_axis else inputs.family
    sample = inputs.sample(key, recipe.on_axis)
    estimate, unsettled = _solved(family, map_samples(Sample.bare, sample), inputs, stage)

    values, resampling = [], resampling_key(key)
    problem = Problem(family, sample, estimate, inputs.scheme)
    for estimator in map(estimator_of, recipe.estimators):
        if estimator.kernel is None:
            values += [point_estimate(family, estimate, target, stage != Stage.NEAR) for target in inputs.targets]
        else:
            theta = estimator.kernel(*(_in_x(problem, inputs, key) if recipe.on_axis else problem)[:3])
            values += [_value(target, inputs.family, theta) for target in inputs.targets]

    problems = {kind: informed(problem, inputs.family, rule) for kind, rule in inputs.rules.items()}
    calibrated = problem._replace(calibration=inputs.tables, accuracy=COARSE)
    requests = [
        Request(
            Settings(recipe.method_for(name), recipe.resamples, stage != Stage.NEAR),
            calibrated if recipe.is_calibrated(name, stage) else problems.get(split(name)[1], problem),
            index,
        )
        for name in recipe.methods
        for index in range(len(inputs.targets))
    ]
    if stage == Stage.NEAR and recipe.has_limits and "auto" in map(recipe.method_for, recipe.methods):
        unsettled |= is_near_limit(problem)
    truths = inputs.truths_of(key)
    for answer in answers(requests, inputs.targets, inputs.tails, resampling, None if recipe.widths else truths):
        values += list(answer)
    values += [floats(jnp.nan)] * (len(recipe.credible) * len(recipe.losses) * len(truths) * (1 + recipe.widths))
    values += [] if inputs.truth_from is None else list(truths)
    status = jnp.where(unsettled, UNSETTLED, estimate.status).astype(jnp.int8)
    return status, jnp.stack([floats(value) for value in values])


def _solved(family: Parametric, data: Data, inputs: Inputs, stage: Stage) -> tuple[Estimate, Array]:
    """The estimate, and whether a later stage must redo it."""
    if stage == Stage.NEAR:
        estimate = solve_near(family, data, inputs.start)
        return estimate, estimate.status != int(Status.CONVERGED)
    verdict = solve(family, data, explores=stage == Stage.FALLBACK)
    return verdict.estimate, verdict.stuck & (stage != Stage.FALLBACK)


def _in_x(problem: Problem, inputs: Inputs, key: Array) -> Problem:
    """The same replicate off the working axis, where its log-likelihood differs by the Jacobian."""
    sample = inputs.sample(key)
    jacobian = Likelihood(inputs.family, sample).constant - Likelihood(problem.model, problem.data).constant
    return Problem(inputs.family, sample, problem.estimate._replace(loglik=problem.estimate.loglik + jacobian))


def _value(target: Target, family: Parametric, theta: Array) -> Array:
    """A function of the distribution has no value unless the parameters are those of a distribution."""
    value = target.at(family, theta)
    if target.own_parameter is not None:
        return value
    return jnp.where(jnp.all(jnp.isfinite(family.unconstrain(theta))), value, jnp.nan)
