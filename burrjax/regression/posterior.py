"""A regression's posterior: a model's own, with rows of covariates where a model has arms."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from burrjax.bayes.posterior import Posterior
from burrjax.bayes.predictive import Predictive
from burrjax.bayes.rules import Sampling
from burrjax.models.linear import LinearModel
from burrjax.models.targets import Target
from burrjax.regression.design import Columns
from burrjax.regression.targets import one_row, regression_target
from burrjax.samples import Data


class ByRow(NamedTuple):
    at: Callable[[Any], Predictive]


class RegressionPosterior(Posterior):
    """A target is a coefficient, or a function of `m.params` and of any rows' distributions `m.at(row)`."""

    family: LinearModel

    def __init__(
        self, model: LinearModel, sample: Data, prior: Any, designs: Sequence[Columns], how: Sampling
    ) -> None:
        super().__init__(model, sample, prior, how)
        self._designs = designs

    @cached_property
    def predictive(self) -> ByRow:
        """`predictive.at(row)` is the law of one more unit with these covariates."""
        return ByRow(lambda row: self._one_more(None, row))

    def _row(self, at: Any) -> np.ndarray:
        if at is None:
            raise ValueError("a value to come needs a row of covariates: give at= to predict")
        return one_row(self._designs, at)

    def _target(self, target: Any) -> Target:
        if isinstance(target, str) and target not in self.family.names:
            raise ValueError(
                f"target must be one of {', '.join(self.family.names)}, or a function such as "
                f"lambda m: m.at(row).ppf(0.1), not {target!r}"
            )
        return regression_target(self.family, self._designs, target)
