"""What kind of mistake explains a wrong entry, judged from its values alone: a factor, an offset or a swap."""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from burrjax.information.designs import Design, label
from burrjax.information.verifying.formulas import Formula, Index
from burrjax.information.verifying.outcomes import Outcome, Outcomes, evaluate
from burrjax.information.verifying.trials import Trial, natural_sizes
from burrjax.numerics.arrays import Array
from burrjax.schemes import Complete

Values = dict[str, Any]

_FEWEST = 4  # trials, below which a pattern may be chance
_CLOSE = 10  # a pattern must hold to this many times the tolerance
_MOST = 0.9  # in this share of the trials, which leaves room for rounding
_CLEAR, _CLEAR_SHARE = 10, 0.5  # and in this share, the truth must be so many times the allowance, or anything fits
# A constant factor must leave this share of the error that it explains, or this share of the allowance.
_LEFT_OF_ERROR, _LEFT_OF_ALLOWANCE = 1e-2, 1e-3
_DEFINITE = 1e-9  # an eigenvalue, at a unit diagonal, that is more than the error of the true matrix


def diagnose(formula: Formula, index: Index, outcomes: list[Outcome], uncensored: Callable[[], bool]) -> str:
    """`uncensored` says whether the entry is right for complete samples; it is asked only if need be."""
    usable = [outcome for outcome in outcomes if outcome.state in ("agrees", "wrong")]
    # An error that is mostly lost in the allowance would fit any pattern that left it nearly as it is.
    enough = len(usable) >= _FEWEST and not _match(*_columns(usable))
    factor = _factor(formula, usable) if enough else ""
    if factor.startswith("flipped"):
        return factor
    for explanation in (_swap, _reciprocal, _exchanged_arms) if enough and not factor else ():
        if found := explanation(formula, index, usable):
            return found
    right = _right_schemes(outcomes)
    complete = {id(o.trial.scheme) for o in outcomes if is_complete(o.trial.scheme)}
    if right and {id(scheme) for scheme in right} != complete:
        return f"right only under {', '.join(map(label, right))}"
    # Ignoring the censoring can amount to a factor, such as n/m, and then both are worth knowing.
    notes = ["right only without censoring"] if right or uncensored() else []
    notes += [factor] if factor else []
    return "; ".join(notes) or (_offset(usable) if enough else "")


def is_complete(design: Design) -> bool:
    """Whether every arm that is observed is observed in full."""
    schemes = design.values() if isinstance(design, Mapping) else [design]
    return all(scheme is None or type(scheme) is Complete for scheme in schemes)


def matrix_faults(formula: Formula, outcomes: Outcomes) -> list[str]:
    """What is amiss with a whole matrix, at trials where it is wrong. One triangle is enough."""
    size = len(formula.names)
    pairs = list(itertools.product(range(size), repeat=2))
    if len(formula.shape) != 2 or not all((i, j) in outcomes or (j, i) in outcomes for i, j in pairs):
        return []
    asymmetric, indefinite = False, []
    sign, subject = (-1, "Hessian") if formula.kind == "hessian" else (1, f"{formula.kind} information")
    for cells in zip(*(outcomes.get((i, j)) or outcomes[j, i] for i, j in pairs), strict=True):
        states = {cell.state for cell in cells}
        if "failed" in states or "wrong" not in states:
            continue
        value, truth, allowed = np.array([(c.value, c.truth, c.allowed) for c in cells]).T.reshape(3, size, size)
        asymmetric |= bool(np.any(abs(value - value.T) > _CLOSE * allowed))
        # Away from the estimate a true observed information may be indefinite too.
        spread = np.outer(natural_sizes(truth), natural_sizes(truth))
        least_true, least_given = np.linalg.eigvalsh(sign * np.array([truth, (value + value.T) / 2]) / spread)[:, 0]
        if least_true > _DEFINITE >= least_given:
            indefinite.append(", ".join(f"{name}={cells[0].trial.known[name]!r}" for name in formula.names))
    notes = [f"The {subject} given is not symmetric."] if asymmetric else []
    if indefinite:
        definite, inverse = ("positive", "its") if sign > 0 else ("negative", "minus its")
        notes.append(
            f"The {subject} given is not {definite} definite in {len(indefinite)} trials where the "
            f"true one is, as at {indefinite[0]}: {inverse} inverse is no covariance matrix."
        )
    return notes


def _columns(outcomes: list[Outcome]) -> Array:
    """The values, the truths, and how closely a pattern must hold. A simulation's slack is wide enough as it is."""
    return np.array([(o.value, o.truth, _CLOSE * (o.allowed - o.slack) + o.slack) for o in outcomes]).T


def _match(values: Array, truths: Array, allowed: Array) -> bool:
    """Whether the two agree, and by more than both being lost in the allowance."""
    close = np.abs(values - truths) <= allowed
    return bool(np.mean(close) >= _MOST and np.mean(np.abs(truths) > _CLEAR * allowed) >= _CLEAR_SHARE)


def _factor(formula: Formula, outcomes: list[Outcome]) -> str:
    values, truths, allowed = _columns(outcomes)
    if _match(-values, truths, allowed):
        return "flipped sign" + " (the information is minus the Hessian)" * (len(formula.shape) == 2)
    factors: dict[str, Any] = {}
    numbers = [_numbers(outcome.trial.known, formula.names) for outcome in outcomes]
    for name in dict.fromkeys(name for each in numbers for name in each):
        column = np.array([each.get(name) or np.nan for each in numbers], float)
        factors |= {name: column, f"1/{name}": 1 / column, f"{name}²": column**2, f"1/{name}²": column**-2}
    named = [text for text, factor in factors.items() if _match(values / factor, truths, allowed)]
    with np.errstate(all="ignore"):
        ratio = np.median(values / truths)
        # The factor must be told apart from 1, and must fit far better than 1 does.
        sharp = np.minimum(
            allowed, _LEFT_OF_ERROR * abs(1 - 1 / ratio) * abs(truths) + _LEFT_OF_ALLOWANCE * allowed
        )
        if _match(values / ratio, truths, sharp):
            return f"off by a constant factor of {ratio:.6g}" + (f", which is {named[0]}" if named else "")
    return f"off by a factor of {named[0]}" if named else ""


def _numbers(known: Values, parameters: tuple[str, ...]) -> dict[str, float]:
    """What a formula may be multiplied by in error: a size, of one arm or of all, or a parameter."""
    numbers: dict[str, float] = {}
    for name in ("n", "m", *parameters):
        if isinstance(value := known.get(name), Mapping):
            numbers |= {f"{name}[{arm!r}]": part for arm, part in value.items()} | {f"Σ{name}": sum(value.values())}
        elif value is not None:
            numbers[name] = value
    return numbers


def _swap(formula: Formula, index: Index, outcomes: list[Outcome]) -> str:
    """Two parameters may be swapped among the results, among the arguments, or in both."""
    values, _, allowed = _columns(outcomes)
    for (i, first), (j, second) in itertools.combinations(enumerate(formula.names), 2):
        mirrored = tuple({i: j, j: i}.get(place, place) for place in index)
        own, other = (
            np.array([o.trial.truths[formula.kind].value[at] for o in outcomes]) for at in (index, mirrored)
        )
        swapped = _changed(formula, index, outcomes, functools.partial(_swapped, first, second))
        if sorted(mirrored) != sorted(index) and _match(values, other, allowed):
            return f"{first} and {second} are swapped: this is {formula.name_of(mirrored)}"
        if _match(swapped, own, allowed):
            return f"{first} and {second} are swapped in the arguments"
        if _match(swapped, other, allowed):
            return f"{first} and {second} are swapped throughout; the order is ({', '.join(formula.names)})"
    return ""


def _reciprocal(formula: Formula, index: Index, outcomes: list[Outcome]) -> str:
    """A formula may be right for a rate where the family has a scale. The chain rule carries the truth over."""
    _, truths, allowed = _columns(outcomes)
    for i, name in enumerate(formula.names):
        theta = np.array([outcome.trial.known[name] for outcome in outcomes])
        stretch = (-(theta**2)) ** index.count(i)  # dθ/d(1/θ) = −θ², and the second derivative is 2θ³
        carried = truths * stretch
        if formula.kind in ("observed", "hessian") and index == (i, i):
            slopes = np.array([o.trial.truths["score"].value[i] for o in outcomes])
            carried += 2 * theta**3 * (slopes if formula.kind == "hessian" else -slopes)
        values = _changed(formula, index, outcomes, functools.partial(_inverted, name))
        if _match(values, carried, allowed * abs(stretch)):
            return f"right for the parameter 1/{name}, where the family has {name}"
    return ""


def _exchanged_arms(formula: Formula, index: Index, outcomes: list[Outcome]) -> str:
    """A formula may take one arm's values and sizes for another's."""
    _, truths, allowed = _columns(outcomes)
    for first, second in itertools.combinations(formula.arms, 2):
        values = _changed(formula, index, outcomes, functools.partial(_exchanged, first, second))
        if _match(values, truths, allowed):
            return f"the arms {first!r} and {second!r} are swapped"
    return ""


def _exchanged(first: Any, second: Any, values: Values) -> Values:
    both = {
        name: dict(fact)
        for name, fact in values.items()
        if isinstance(fact, Mapping) and {first, second} <= {*fact}
    }
    return values | {name: _swapped(first, second, fact) for name, fact in both.items()}


def _swapped(first: str, second: str, values: Values) -> Values:
    return values | {first: values[second], second: values[first]}


def _inverted(name: str, values: Values) -> Values:
    return values | {name: 1 / values[name]}


def _changed(formula: Formula, index: Index, outcomes: list[Outcome], change: Callable[[Values], Values]) -> Array:
    """The entry at each trial, with its parameters changed."""

    def at(trial: Trial) -> float:
        try:
            changed = trial._replace(known=change(trial.known), base=trial.base and change(trial.base))
            return evaluate(formula, changed)[index]
        except Exception:  # so that is not the explanation
            return np.nan

    return np.array([at(outcome.trial) for outcome in outcomes])


def _offset(outcomes: list[Outcome]) -> str:
    values, truths, allowed = _columns(outcomes)
    offset = np.median(values - truths)
    constant = _match(values - truths, np.full_like(values, offset), allowed)
    return f"off by the constant {offset:+.6g}" if constant else ""


def _right_schemes(outcomes: list[Outcome]) -> list[Design]:
    wrong = {id(outcome.trial.scheme) for outcome in outcomes if outcome.state != "agrees"}
    right = {id(o.trial.scheme): o.trial.scheme for o in outcomes if id(o.trial.scheme) not in wrong}
    return list(right.values())
