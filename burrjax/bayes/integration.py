"""Quadrature as a `Posterior` uses it."""

import numpy as np

from burrjax.bayes.accuracy import checked
from burrjax.bayes.functions import Function
from burrjax.bayes.predictive import IntegratedPredictive, Predictive
from burrjax.bayes.priors import Prior
from burrjax.bayes.quadrature import MOST_PARAMETERS, Quadrature
from burrjax.bayes.quantities import Parameter, Power, Quantity
from burrjax.families import Parametric
from burrjax.families.parametric import Arm
from burrjax.models.targets import Target
from burrjax.samples import Data

_LEAST_ERROR = 1e-12  # that is printed: rounding in the sums leaves as much, whatever two grids agree to


class ByQuadrature:
    """`error` is that of the normalising integral, relative to it."""

    def __init__(self, model: Parametric, prior: Prior, data: Data) -> None:
        if len(model.names) > MOST_PARAMETERS:
            raise ValueError(
                f"family must have at most {MOST_PARAMETERS} free parameters for quadrature, but {model!r} has "
                f"{len(model.names)}. Fix some, or use method='nuts'."
            )
        self._quadrature = quadrature = Quadrature(model, prior, data)
        self.existence = quadrature.existence
        grids, errors = zip(*map(quadrature.settled, range(len(quadrature.surveys))), strict=True)
        error = max(*errors, float(np.ptp([grid.log_integral() for grid in grids])))
        self.error = checked(error, error, "the posterior")

    @property
    def account(self) -> str:
        return f"Quadrature error: about {max(self.error, _LEAST_ERROR):.0e} at most."

    def quantity(self, target: Target) -> Quantity:
        quadrature, name = self._quadrature, target.own_parameter
        if name is None:
            return Function(quadrature, target)
        return Parameter(quadrature, name) if name in quadrature.names else Power(quadrature)

    def mode(self) -> np.ndarray:
        return self._quadrature.mode()

    def predictive(self, arm: Arm, row: np.ndarray | None = None) -> Predictive:
        """The law of one more unit in this arm, or at this row of covariates."""
        return IntegratedPredictive(self._quadrature, arm, row)
