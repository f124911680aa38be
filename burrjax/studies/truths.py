"""What a cell's estimates are held against: fixed truths, truths drawn from a prior, and values to come."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from burrjax.families import Distribution, Family, Member, Parametric
from burrjax.models.future import predictand_in, predictand_of
from burrjax.models.naming import placed
from burrjax.models.targets import Target
from burrjax.samples import map_samples
from burrjax.studies.cell import Cell
from burrjax.studies.replicate import Inputs, under

_PILOTS = 128  # replicates of each cell; a value to come that none of them has is as good as never there


def true_parameters(d: Member, fitted: Parametric) -> np.ndarray:
    """The true values of the fitted parameters. Those of other laws have none, whatever their names."""
    if fitted == d.family:
        return np.asarray(d.theta, float)
    known = {**({"loc": 0.0, "scale": 1.0} if isinstance(d, Distribution) else {}), **d.family.fixed, **d.params}
    same = all(family.law == d.family.arms[arm].law for arm, family in fitted.arms.items())
    return np.array([known.get(name, math.nan) if same else math.nan for name in fitted.names], float)


def truth_of(target: Target, d: Member, fitted: Parametric, true_theta: np.ndarray) -> float:
    """The target's true value, or NaN if it has no fixed one. `true_theta` is from `true_parameters`."""
    if target.future is not None:
        return math.nan
    if fitted == d.family or not target.reads_parameters:
        return float(target.at(d.family, d.theta))
    if target.own_parameter is not None and not isinstance(fitted, Family):
        return float(true_theta[fitted.names.index(target.own_parameter)])
    return float(target.at(fitted, true_theta)) if np.isfinite(true_theta).all() else math.nan


def with_drawn_truth(source: Any, inputs: Inputs) -> tuple[Inputs, tuple[str, ...]]:
    """The inputs of a cell in which each replicate draws its truth from `source`, and the parameters drawn."""
    from burrjax.bayes.prior_draws import draws_from

    if inputs.family != inputs.true_family:
        raise ValueError(f"with truth_from, the family fitted must be the true one, not {inputs.family!r}")
    draws, names = draws_from(source, inputs.true_family)
    return inputs._replace(truth_from=draws, start=np.full_like(inputs.start, np.nan)), names


def with_predictands(inputs: Inputs, scheme: Any) -> Inputs:
    """The inputs, with each `Future` told what it names under the cell's scheme."""
    if not inputs.predicts:
        return inputs
    drawn = under(inputs.abstract_sample(), scheme)

    def named(target: Target) -> Target:
        if target.future is None:
            return target
        predictand = predictand_of(target.future, inputs.family, drawn, target.row)
        return placed(target, inputs.family, predictand)

    return inputs._replace(targets=tuple(map(named, inputs.targets)))


def require_future(label: str, target: Target, cells: Sequence[Cell]) -> None:
    """Raise unless some cell has this value to come. Those that lack it go unanswered."""
    if target.future is None or target.future.future is not None:
        return
    for cell in cells:
        for drawn in cell.draws(np.arange(_PILOTS)).samples:
            try:
                data = under(map_samples(lambda sample: sample.compact(), drawn), cell.scheme)
                predictand_in(target.future, cell.inputs.family, data, target.row)
                return
            except ValueError as error:
                reason = error
    raise ValueError(f"the target {label!r} is in none of the first replicates. In the last of them, {reason}")
