"""What a plan is judged by: the determinant or the trace of J I⁻¹ Jᵀ, where J holds the slopes of some targets."""

from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.families import Member, Parametric
from burrjax.information.matrix import Information
from burrjax.models.naming import as_target
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array

_SINGULAR = 1e-11  # an eigenvalue of the information, scaled to a unit diagonal, that counts as zero
_NEGLIGIBLE_SLOPE = 1e-6  # the share of a target's slope along such a direction that may be the eigenvector's error
_FIGURES = {None: "variance", "D": "determinant", "A": "trace"}


class Criterion(NamedTuple):
    letter: str | None  # None for the variance of one target, which is both
    slopes: np.ndarray  # a row for each target
    names: str

    @property
    def figure(self) -> str:
        return _FIGURES[self.letter]

    @property
    def subject(self) -> str:
        return self.names if self.letter else f"target {self.names}"

    @property
    def best(self) -> str:
        return f"{self.letter}-optimal" if self.letter else "Best"

    @property
    def title(self) -> str:
        if self.letter is None:
            return f"Large-sample variance of the estimate of {self.names}"
        return f"{self.letter}-optimality: the large-sample covariance of the estimates of {self.names}"

    def of(self, information: Array) -> Array:
        """For a matrix or a stack of them; inf where a target cannot be estimated."""
        covariance, _, inestimable = self._solved(information)
        found = np.linalg.det(covariance) if self.letter == "D" else np.trace(covariance, axis1=-2, axis2=-1)
        return np.where(inestimable, np.inf, found)

    def efficiency(self, ratio: Array) -> Array:
        """The share of the units that the best plan would need, from the ratio of its figure to another's."""
        return ratio ** (1 / len(self.slopes)) if self.letter == "D" else ratio

    def error(self, information: Information) -> float:
        """A bound on the standard error that a simulated information passes on, to first order."""
        covariance, directions, inestimable = self._solved(np.asarray(information))
        if inestimable or not information.replicates:
            return 0.0
        is_determinant = self.letter == "D"
        weights = (
            np.linalg.det(covariance) * np.linalg.inv(covariance) if is_determinant else np.eye(len(covariance))
        )
        return float(np.sum(abs(directions @ weights @ directions.T) * information.se))

    def _solved(self, information: Array) -> tuple[Array, Array, Array]:
        """J I⁻¹ Jᵀ, I⁻¹ Jᵀ, and whether some target cannot be estimated. A singular I may serve for others."""
        spread = np.sqrt(abs(np.diagonal(information, axis1=-2, axis2=-1)))
        spread = np.where(spread > 0, spread, 1)[..., None]
        values, vectors = np.linalg.eigh(information / spread / spread.mT)
        parts, is_null = vectors.mT @ (self.slopes.T / spread), values[..., None] < _SINGULAR
        solved = parts / np.where(is_null, np.inf, values[..., None])
        inestimable = np.any(
            is_null & (abs(parts) > _NEGLIGIBLE_SLOPE * abs(parts).max(axis=-2, keepdims=True)), axis=(-2, -1)
        )
        return parts.mT @ solved, vectors @ solved / spread, inestimable


def criterion_for(d: Member, target: Any, criterion: Any) -> Criterion:
    """What the user asked to be judged, at `d`."""
    several = isinstance(target, list | tuple)
    if criterion is not None:
        checks.require_one_of("criterion", criterion, ["D", "A"])
    elif target is None or several:
        raise TypeError('give one target, such as "ppf(0.1)"; or to judge several together, criterion="D" or "A"')
    if target is None:
        target, several = d.family.names, True
    targets = [as_target(d.family, each) for each in (target if several else [target])]
    if not targets:
        raise ValueError(f"there is nothing to estimate at {d!r}: at least one target or free parameter is needed")
    slopes, names = np.array([_slope_of(d, each) for each in targets]), ", ".join(each.name for each in targets)
    if criterion == "D":
        by_column = slopes / np.where(slopes.any(axis=0), abs(slopes).max(axis=0), 1)
        if np.linalg.matrix_rank(by_column / abs(by_column).max(axis=1, keepdims=True), _NEGLIGIBLE_SLOPE) < len(
            targets
        ):
            raise ValueError(f"one of the targets {names} follows from the others, so every determinant is 0")
    return Criterion(criterion, slopes, names)


@kernel()
def _slope(model: Parametric, theta: Array, target: Target) -> Array:
    return jax.jacfwd(lambda theta: target.at(model, theta))(theta)


def _slope_of(d: Member, target: Target) -> Array:
    if target.own_parameter is not None:
        return np.array([name == target.parameter for name in d.family.names], float)
    slope = np.asarray(_slope(d.family, d.theta, target))
    if not (np.isfinite(slope).all() and slope.any()):
        raise ValueError(f"target {target.name} is infinite or does not vary with the parameters at {d!r}")
    return slope
