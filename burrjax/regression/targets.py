"""A regression's targets, which may name rows of covariates."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from burrjax.families import Distribution
from burrjax.models.linear import Coefficients, LinearModel
from burrjax.models.naming import as_target, function_target
from burrjax.models.targets import Target
from burrjax.numerics.precision import in_float64
from burrjax.regression.covariates import as_frame
from burrjax.regression.design import Columns, orthonormal_columns
from burrjax.tables import spelled_out


@in_float64
def regression_target(model: LinearModel, designs: Sequence[Columns], target: Any, at: Any = None) -> Target:
    if at is not None:
        return dataclasses.replace(as_target(model.family, target), row=one_row(designs, at))
    if callable(target):
        name = getattr(target, "__name__", "function").strip("<>")
        return function_target(model, lambda m: target(_Rows(m, designs)), name)
    return as_target(model, target)


class _Rows:
    """What a function of the whole regression is given."""

    def __init__(self, coefficients: Coefficients, designs: Sequence[Columns]) -> None:
        self._coefficients, self._designs = coefficients, designs

    @property
    def params(self) -> dict[str, Any]:
        return self._coefficients.params

    def at(self, row: Any) -> Distribution:
        return self._coefficients.rows(one_row(self._designs, row))

    def __getattr__(self, name: str) -> Any:
        if hasattr(Distribution, name) and not name.startswith("_"):
            raise ValueError(f"{name} needs a row of covariates: give at=, or write m.at(row).{name}")
        raise AttributeError(name)


@spelled_out()
def one_row(designs: Sequence[Columns], at: Any) -> np.ndarray:
    frame = as_frame(at)
    if len(frame) != 1:
        raise ValueError(f"at must be one row of covariates, but has {len(frame)}")
    return orthonormal_columns(designs, frame)[0]
