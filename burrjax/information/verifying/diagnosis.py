"""What kind of slip explains a wrong entry, where one is plain."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from burrjax.information.expected import label
from burrjax.information.verifying.formulas import Formula, Index
from burrjax.information.verifying.outcomes import Outcome, Outcomes, evaluate
from burrjax.information.verifying.trials import Trial
from burrjax.numerics.arrays import Array
from burrjax.schemes import Complete, Scheme

Values = dict[str, Any]

_FEWEST = 4  # trials, below which a pattern may be chance
_CLOSE = 10  # a pattern must hold to this many times the tolerance
_MOST = 0.9  # in this share of the trials, which leaves room for rounding


def diagnose(formula: Formula, index: Index, outcomes: list[Outcome], uncensored: Callable[[], bool]) -> str:
    """`uncensored` says whether the entry is right for complete samples; it is asked only if need be."""
    usable = [outcome for outcome in outcomes if outcome.state in ("agrees", "wrong")]
    # An error that is mostly lost in the allowance would fit any pattern that left it nearly as it is.
    enough = len(usable) >= _FEWEST and not _match(*_columns(usable))
    factor = _factor(formula, usable) if enough else ""
    if factor.startswith("flipped"):
        return factor
    if enough and not factor and (found := _swap(formula, index, usable) or _reciprocal(formula, index, usable)):
        return found
    right = _right_schemes(outcomes)
    complete = {id(o.trial.scheme) for o in outcomes if type(o.trial.scheme) is Complete}
    if right and {id(scheme) for scheme in right} != complete:
        return f"right only under {', '.join(map(label, right))}"
    # Ignoring the censoring can amount to a factor, such as n/m, and then both are worth knowing.
    notes = ["right only without censoring"] if right or uncensored() else []
    notes += [factor] if factor else []
    return "; ".join(notes) or (_offset(usable) if enough else "")


def matrix_faults(formula: Formula, outcomes: Outcomes) -> list[str]:
    """What is amiss with a whole matrix, at trials where it is wrong. One triangle is enough."""
    size = len(formula.names)
    pairs = list(itertools.product(range(size), repeat=2))
    if len(formula.shape) != 2 or not all((i, j) in outcomes or (j, i) in outcomes for i, j in pairs):
        return []
    lopsided, indefinite = False, []
    for cells in zip(*(outcomes.get((i, j)) or outcomes[j, i] for i, j in pairs), strict=True):
        states = {cell.state for cell in cells}
        if "failed" in states or "wrong" not in states:
            continue
        value, truth, allowed = np.array([(c.value, c.truth, c.allowed) for c in cells]).T.reshape(3, size, size)
        lopsided |= bool(np.any(abs(value - value.T) > _CLOSE * allowed))
        # Away from the estimate a true observed information may be indefinite too.
        spread = np.sqrt(abs(np.outer(truth.diagonal(), truth.diagonal()))) + 1e-100
        if np.linalg.eigvalsh(truth / spread)[0] > 1e-9 >= np.linalg.eigvalsh((value + value.T) / 2 / spread)[0]:
            indefinite.append(", ".join(f"{name}={cells[0].trial.known[name]!r}" for name in formula.names))
    notes = [f"The {formula.kind} information given is not symmetric."] * lopsided
    if indefinite:
        notes.append(
            f"The {formula.kind} information given is not positive definite in {len(indefinite)} trials where the "
            f"true one is, as at {indefinite[0]}: its inverse is no covariance matrix."
        )
    return notes


def _columns(outcomes: list[Outcome]) -> Array:
    """The values, the truths, and how closely a pattern must hold. A simulation's slack is wide enough as it is."""
    return np.array([(o.value, o.truth, _CLOSE * (o.allowed - o.slack) + o.slack) for o in outcomes]).T


def _match(values: Array, truths: Array, allowed: Array) -> bool:
    """Whether the two agree, and by more than both being lost in the allowance."""
    close = abs(values - truths) <= allowed
    return bool(np.mean(close) >= _MOST and np.mean(abs(truths) > 10 * allowed) >= 0.5)


def _factor(formula: Formula, outcomes: list[Outcome]) -> str:
    values, truths, allowed = _columns(outcomes)
    if _match(-values, truths, allowed):
        return "flipped sign" + " (the information is minus the Hessian)" * (len(formula.shape) == 2)
    factors: dict[str, Any] = {}
    for name in ("n", "m", *formula.names):
        column = np.array([outcome.trial.known.get(name) or np.nan for outcome in outcomes], float)
        factors |= {name: column, f"1/{name}": 1 / column, f"{name}²": column**2, f"1/{name}²": column**-2}
    named = [text for text, factor in factors.items() if _match(values / factor, truths, allowed)]
    with np.errstate(all="ignore"):
        ratio = np.median(values / truths)
        # The factor must be told apart from 1, and must fit far better than 1 does.
        sharp = np.minimum(allowed, 1e-2 * abs(1 - 1 / ratio) * abs(truths) + 1e-3 * allowed)
        if _match(values / ratio, truths, sharp):
            return f"off by a constant factor of {ratio:.6g}" + (f", which is {named[0]}" if named else "")
    return f"off by a factor of {named[0]}" if named else ""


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
        stretch = (-(theta**2)) ** index.count(i)
        carried = truths * stretch
        if formula.kind == "observed" and index == (i, i):
            carried -= 2 * theta**3 * np.array([o.trial.truths["score"].value[i] for o in outcomes])
        values = _changed(formula, index, outcomes, functools.partial(_inverted, name))
        if _match(values, carried, allowed * abs(stretch)):
            return f"right for the parameter 1/{name}, where the family has {name}"
    return ""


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


def _right_schemes(outcomes: list[Outcome]) -> list[Scheme]:
    wrong = {id(outcome.trial.scheme) for outcome in outcomes if outcome.state != "agrees"}
    right = {id(o.trial.scheme): o.trial.scheme for o in outcomes if id(o.trial.scheme) not in wrong}
    return list(right.values())
