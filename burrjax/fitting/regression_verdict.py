"""Why a regression has no maximum, in plain words."""

import math

import numpy as np
import pandas as pd

from burrjax.estimators.surface import Point, inverse_root
from burrjax.fitting.regression_problem import RegressionProblem

_LOOSE = 300.0  # a standard error, in large steps, that means no information at all
_PILED_UP = 11.0  # log of a density over that of a law as wide as the data
_SMALL_LOG_POWER = -3.5
_UNBOUNDED = (
    "The likelihood is unbounded, so there is no estimate: the model can pass through some failures exactly, "
    "and pile up there. More failures are needed, or fewer coefficients, or a fixed shape."
)


def highest_peak(problem: RegressionProblem, ends: list[Point]) -> Point | None:
    """The best peak, unless a climb that ended nowhere got higher."""
    peak = next((point for point in ends if point.peak), None)
    if peak is None or problem.family.edge_names:  # at a moving edge, only local maxima count
        return peak
    return peak if ends[0].value <= peak.value + 1e-9 * (1 + abs(peak.value)) else None


def fault_in_data(problem: RegressionProblem, best: Point, data: pd.DataFrame) -> tuple[str, str] | None:
    """The status and the cause, if the climb runs off even with the power held, and so to no limiting law."""
    surface = problem.surface
    point = best if surface.power is None else surface.climb(problem.starts[0], [surface.power])
    if point.peak or point.value == -math.inf:
        return None
    if _piles_up(problem, point):
        return "unbounded", _UNBOUNDED
    curvature = -point.local.hessian
    if surface.power is not None:
        curvature = curvature + surface.units * np.outer(surface.power, surface.power)
    return _running_off(problem, curvature, data)


def fault_at_end(problem: RegressionProblem, best: Point, data: pd.DataFrame) -> tuple[str, str]:
    """The status and the cause, once the limiting laws that can be fitted have been ruled out."""
    family = problem.family
    if _piles_up(problem, best):
        return "unbounded", _UNBOUNDED
    edged = [limit for limit in family._limits if limit.law.closed]
    if edged and problem.surface.nears_an_edge(best) and _all_rows_small(problem, best):
        return "boundary", (
            f"{family.title} has no estimate here: as {edged[0].path}, the likelihood keeps "
            f"rising toward that of the {edged[0].law.title} law. That law's edge rests on a few of the values, "
            f"so it has no regular regression and none is given. Fix {family._law.power}, or use fewer covariates."
        )
    running = _running_off(problem, -best.local.hessian, data) if best.value > -math.inf else None
    return running or (
        "failed",
        "No maximum was found. Try fixing a shape, adding a scale, fewer covariates, or another family.",
    )


def _piles_up(problem: RegressionProblem, point: Point) -> bool:
    return "exact" in problem.surface.kinds and point.local.highest_row + math.log(problem.spread) > _PILED_UP


def _all_rows_small(problem: RegressionProblem, point: Point) -> bool:
    owned = problem.owners[:, problem.family.names.index(str(problem.family._law.power))]
    return bool(np.all(problem.columns @ (point.x * owned) < _SMALL_LOG_POWER))


def _running_off(problem: RegressionProblem, curvature: np.ndarray, data: pd.DataFrame) -> tuple[str, str] | None:
    root, _ = inverse_root(curvature)
    spreads = problem.matrix.std(axis=0)
    errors = np.linalg.norm(problem.to_coefficients @ root, axis=1) / (problem.owners @ problem.step_sizes)
    loose = errors * np.where(spreads > 0, spreads, abs(problem.matrix[0])) > _LOOSE
    if not loose.any():
        return None
    labels = ", ".join(label for label, runs in zip(problem.labels, loose, strict=True) if runs)
    message = f"There is no estimate: the likelihood is level, or keeps rising, as {labels} run off."
    message = message.replace(" run off", " runs off") if loose.sum() == 1 else message
    rows = np.zeros(len(data), bool)
    for owned, size in zip(problem.owners.T, problem.step_sizes, strict=True):
        rows |= np.linalg.norm((problem.columns * owned) @ root, axis=1) > _LOOSE * size
    censored = not np.any((problem.rows.lower == problem.rows.upper)[rows])
    if rows.any() and not rows.all():
        cause = "hold no exact value, so the covariates separate them" if censored else "tend to a limiting law"
        message += f" The rows {_named(problem, rows, data)} {cause}. Merge them with others, or drop the term."
    elif empty := _level_without_failure(problem, data):
        message += f" The rows {empty} hold no exact value. Merge them with others, or drop the term."
    elif censored:
        message += " No value was seen exactly, and ever more extreme coefficients fit the censored units as well."
    else:
        message += " Parameters trade off against each other, or tend to a limiting law: fix one, or drop a term."
    return "unidentified", message


def _level_without_failure(problem: RegressionProblem, data: pd.DataFrame) -> str:
    exact = (problem.rows.lower == problem.rows.upper) & (problem.rows.weight > 0)
    for name in (name for design in problem.designs for name in design.variables if exact.any()):
        column = data[name]
        if column.dtype.kind not in "iuf" or column.nunique() == 2:
            for level in column[~column.isin(column[exact])].tolist():
                return f"where {name!r} is {level!r}"
    return ""


def _named(problem: RegressionProblem, rows: np.ndarray, data: pd.DataFrame) -> str:
    for name in (name for design in problem.designs for name in design.variables):
        levels = data[name][rows].unique().tolist()
        if len(levels) <= 5 and not data[name][~rows].isin(levels).any():
            return f"where {name!r} is {' or '.join(map(repr, levels))}"
    indices = np.flatnonzero(rows)
    return "at index " + ", ".join(map(str, indices[:8])) + (" and others" if len(indices) > 8 else "")
