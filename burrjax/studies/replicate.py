"""One replicate, as every estimator and interval of a study is given it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from burrjax.families import Parametric
from burrjax.intervals.problem import Problem
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, map_samples
from burrjax.schemes import Scheme
from burrjax.schemes.stand_ins import Design
from burrjax.studies.seeds import future_key, replicate_key, resampling_key, truth_key


class Inputs(NamedTuple):
    """A cell's numbers: the arguments of the compiled code, so that a grid over them compiles once."""

    words: Array  # of the cell's random key
    true_family: Parametric
    true_theta: Array
    scheme: Design
    family: Parametric  # the one that is fitted
    start: Array  # its true parameters; NaN where it has none
    targets: tuple[Target, ...]
    truths: Array  # of the targets
    tails: Array  # see `tails_of`
    rules: dict[str, Any]  # see `informed.rules_for`
    tables: Any = None  # the targets' calibrations, at the stages that need them
    priors: tuple[Any, ...] = ()  # of the `Bayes` estimators
    truth_from: Any = None  # the `PriorDraws`, where each replicate has a truth of its own

    def early_key(self, index: Array) -> Array:
        """The key of a replicate whose index fits in 32 bits, as those of pilots and trials do."""
        return replicate_key(self.words, jnp.uint32(0), index)

    def theta_of(self, key: Array) -> Array:
        """The true parameters of the replicate with this key."""
        if self.truth_from is None:
            return self.true_theta
        return self.truth_from.theta(truth_key(key), self.true_family, self.true_theta)

    @property
    def predicts(self) -> bool:
        """Whether some target is a value to come."""
        return any(target.future is not None for target in self.targets)

    @property
    def draws_truths(self) -> bool:
        return self.truth_from is not None or self.predicts

    def truths_of(self, key: Array) -> Array:
        """What each target is held against in the replicate with this key."""
        if not self.draws_truths:
            return self.truths
        theta = self.theta_of(key)

        def truth(target: Target, constant: Array) -> Array:
            if target.predictand is not None:
                return target.predictand.given(self.sample(key)).draw(self.true_family, theta, future_key(key))
            return constant if self.truth_from is None else target.at(self.true_family, theta)

        return jnp.stack([floats(truth(*pair)) for pair in zip(self.targets, self.truths, strict=True)])

    def sample(self, key: Array, on_axis: bool = False) -> Data:
        true = self.true_family.working() if on_axis else self.true_family
        return self.scheme.simulate(key, true.at(self.theta_of(key)))

    def first_sample(self) -> Data:
        return self.sample(self.early_key(jnp.uint32(0)))

    def abstract_sample(self) -> Data:
        """The shapes of a sample, with no values."""
        return jax.eval_shape(lambda theta: self._replace(true_theta=theta).first_sample(), self.true_theta)


def under(data: Any, scheme: Scheme | dict[Any, Scheme]) -> Data:
    """Drawn samples, under the schemes as the user gave them."""
    if isinstance(scheme, dict):
        return {arm: data[arm].under(each) for arm, each in scheme.items()}
    return map_samples(lambda sample: sample.under(scheme), data)


@dataclass(eq=False)
class Replicate:
    """Its parts are traced when they are first asked for."""

    inputs: Inputs
    key: Array
    solved: Problem | None = None  # maximum likelihood's sample and verdict, for the methods that build on them
    on_axis: bool = False  # whether that is on the working axis
    boundaries: bool = False  # whether it can be at a limiting law
    resamples: int = 0
    start: Array | None = None  # the truth, if the search is local

    def __post_init__(self) -> None:
        if self.inputs.predicts:
            self.inputs = self.inputs._replace(
                targets=tuple(each.given(self.sample) for each in self.inputs.targets)
            )

    @cached_property
    def sample(self) -> Data:
        return self.inputs.sample(self.key) if self.solved is None or self.on_axis else self.solved.data

    @property
    def words(self) -> Array:
        """The two words of the key from which a user's function draws."""
        return jax.random.key_data(resampling_key(self.key))

    @property
    def maximum(self) -> Problem:
        """`solved`, which there must be."""
        assert self.solved is not None
        return self.solved

    @cached_property
    def problem(self) -> Problem:
        """`solved` off the working axis, where its log-likelihood differs by the Jacobian."""
        solved, family = self.maximum, self.inputs.family
        if not self.on_axis:
            return solved
        jacobian = Likelihood(family, self.sample).constant - Likelihood(solved.model, solved.data).constant
        estimate = solved.estimate._replace(loglik=solved.estimate.loglik + jacobian)
        return Problem(family, self.sample, estimate, solved.scheme)

    def as_reported(self, parameters: Array) -> list[Array]:
        """`plugged_in` for parameters as the user reads them. One that is NaN leaves the others as they are."""
        family = self.inputs.family
        return [
            value if target.own_parameter is None else parameters[family.names.index(target.own_parameter)]
            for target, value in zip(
                self.inputs.targets, self.plugged_in(family.from_reported(parameters)), strict=True
            )
        ]

    def plugged_in(self, theta: Array) -> list[Array]:
        """The targets at these parameters. A function of the law has no value unless they are those of a law."""
        family = self.inputs.family

        def value(target: Target) -> Array:
            if target.own_parameter is not None:
                return target.at(family, theta)
            return jnp.where(jnp.all(jnp.isfinite(family.unconstrain(theta))), target.at(family, theta), jnp.nan)

        return list(map(value, self.inputs.targets))
