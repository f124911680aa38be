"""A formula at each trial: does it agree, and if not, is rounding to blame?"""

import functools
import math
from typing import Any, Literal, NamedTuple

import numpy as np

from burrjax.information.verifying.facts import for_each
from burrjax.information.verifying.formulas import Formula, Index
from burrjax.information.verifying.trials import Trial

State = Literal["agrees", "rounding", "wrong", "failed"]

# Over these relative distances, a quintic leaves nothing of a smooth function but its rounding noise.
_STEPS = (1e-6, 2e-3)
_DEGREE = 5
# The shares of a step at which a formula is evaluated. Evenly spaced ones can fall in step with the rounding.
_OFFSETS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37]) % 1
_CONTRASTS = np.linalg.qr(np.vander(2 * _OFFSETS - 1, _DEGREE + 1), "complete")[0][:, _DEGREE + 1 :]
_NOISE_MARGIN = 20  # the noise is estimated from six contrasts, and may come out several times too small
_SETTLED = 1e-3  # of the tolerance: a value that changes by less with more digits has no rounding to speak of
_CONFIRMED = 3  # trials at which a formula is wrong in high precision, after which the verdict is not in doubt


class Outcome(NamedTuple):
    """One entry at one trial."""

    trial: Trial
    state: State
    value: float
    truth: float
    allowed: float  # the largest absolute error that counts as agreement
    error: float  # relative
    fault: str = ""
    slack: float = 0.0  # the part of `allowed` that a simulated truth needs


Outcomes = dict[Index, list[Outcome]]


def evaluate(formula: Formula, trial: Trial, **changes: Any) -> dict[Index, float]:
    """The formula's entries. A log-likelihood is taken less its value at the trial's base."""
    known = trial.known | changes
    if formula.kind != "loglik" or trial.base is None:
        return formula(known)
    return {(): formula(known)[()] - formula(known | trial.base)[()]}


def try_formula(formula: Formula, trials: list[Trial], tolerance: float) -> Outcomes:
    """The outcomes of each entry that the formula gives.

    Rounding is told from an error by more digits where they can be had, and otherwise by measuring the noise.
    """
    results: list[dict[Index, float] | str] = []
    has_more_digits, confirmed = any(formula.in_more_digits()), 0
    for trial in trials:
        try:
            entries = evaluate(formula, trial)
            if has_more_digits and (confirmed < _CONFIRMED or not all(map(math.isfinite, entries.values()))):
                entries, is_wrong = _refined(formula, trial, entries, tolerance)
                confirmed += is_wrong
            results.append(entries)
        except Exception as error:  # whatever a formula raises is a finding
            results.append(f"raised {type(error).__name__}: {error}")
    indices = sorted({index for result in results if isinstance(result, dict) for index in result})
    outcomes: Outcomes = {index: [] for index in indices or [formula.entry or ()]}
    for trial, result in zip(trials, results, strict=True):
        noise: dict[Index, float] | None = {} if has_more_digits else None
        for index, found in outcomes.items():
            if isinstance(result, str) or not math.isfinite(result.get(index, math.nan)):
                fault = result if isinstance(result, str) else f"gave {result.get(index)}"
                found.append(Outcome(trial, "failed", math.nan, math.nan, math.nan, math.nan, fault))
                continue
            value, truth = result[index], trial.truths[formula.kind].at(index)
            miss, allowed = abs(value - truth.value), truth.allowed(tolerance)
            state: State = "agrees"
            if miss > allowed:
                noise = _noise(formula, trial) if noise is None else noise
                state = "rounding" if miss <= allowed + _NOISE_MARGIN * noise.get(index, 0) else "wrong"
            found.append(Outcome(trial, state, value, truth.value, allowed, miss / truth.scale, slack=truth.slack))
    return outcomes


def is_confirmed(outcomes: list[Outcome]) -> bool:
    """Whether burrjax's own formula may be given out: it is never wrong, and agrees at least half the time."""
    states = [outcome.state for outcome in outcomes]
    return "wrong" not in states and 2 * states.count("agrees") >= len(states)


def _refined(
    formula: Formula, trial: Trial, entries: dict[Index, float], tolerance: float
) -> tuple[dict[Index, float], bool]:
    """One entry, with more digits until it agrees or no longer changes; and whether it was then still wrong."""
    (index,) = entries
    truth = trial.truths[formula.kind].at(index)
    for precise in formula.in_more_digits():
        if abs(entries[index] - truth.value) <= truth.allowed(tolerance):
            break
        before, after = entries[index], evaluate(precise, trial)
        if math.isnan(after[index]):
            continue
        entries = after
        if abs(entries[index] - before) <= _SETTLED * tolerance * truth.scale:
            return entries, True
    return entries, False


def _moved(share: float, value: Any) -> Any:
    """Counts stay as they are."""
    return value * (1 - share) if np.asarray(value).dtype == float else value


def _noise(formula: Formula, trial: Trial) -> dict[Index, float]:
    """The size of the formula's own rounding error here (after Moré and Wild 2011)."""
    moving = [name for name in ("x", *formula.names) if name in trial.known]
    noise: dict[Index, float] = {}
    for step in _STEPS:
        try:
            values = []
            for offset in _OFFSETS.tolist():
                # Each input moves at its own pace, so that no ratio of two stands still.
                paces = {
                    name: functools.partial(_moved, step * offset / (1 + i) ** 0.5) for i, name in enumerate(moving)
                }
                moved = {name: for_each(move, trial.known[name]) for name, move in paces.items()}
                base = trial.base and {name: value * (1 - step * offset) for name, value in trial.base.items()}
                values.append(evaluate(formula, trial._replace(base=base), **moved))
        except Exception:  # the moved inputs have left the formula's domain
            continue
        for index in values[0]:
            with np.errstate(all="ignore"):
                residuals = np.array([value.get(index, math.nan) for value in values]) @ _CONTRASTS
                size = np.sqrt(np.mean(residuals**2))
            if np.isfinite(size):
                noise[index] = max(noise.get(index, 0), size)
    return noise
