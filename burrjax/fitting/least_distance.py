"""What a fit by least distance reports: the distance, the likelihood there, and the covariance."""

import jax
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.families import Distribution, Parametric
from burrjax.families.parametric import Arm
from burrjax.likelihood.distance import Positions, distance, gradient_moments, positions_of
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, by_arm
from burrjax.solve.verdict import regular_cov


@kernel("arm", "method")
def _measured(model: Parametric, theta: Array, positions: Positions, arm: Arm, method: str) -> tuple[Array, Array]:
    """The arm's distance, and ∇F at each of its values."""

    def law(theta: Array) -> Distribution:
        return model.arms[arm].at(model.arm_parameters(theta)[arm])

    slopes = jax.jacfwd(lambda theta: law(theta).cdf(floats(positions.at)))(floats(theta))
    return distance(law(theta), positions, method), slopes


def measure(model: Parametric, data: Data, theta: Array, method: str) -> tuple[float, np.ndarray]:
    """The distance at these parameters; and their covariance by the delta method, if it is least there."""
    total, moments = 0.0, np.zeros((2, len(theta), len(theta)))
    for arm, sample in by_arm(data).items():
        positions = positions_of(sample, method)
        own, slopes = _measured(model, theta, positions, arm=arm, method=method)
        total += float(own)
        moments += gradient_moments(np.asarray(slopes), positions, method)
    slope, variance = moments
    if not np.isfinite(moments).all() or not np.all(np.diag(slope) > 0):
        return total, np.full_like(slope, np.nan)
    units = np.outer(*[np.diag(slope) ** -0.5] * 2)  # so that the inverse does not depend on the data's
    inverse = np.linalg.pinv(slope * units, rcond=0, hermitian=True) * units
    return total, np.asarray(regular_cov(model, inverse @ variance @ inverse))
