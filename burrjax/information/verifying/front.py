"""`verify`, as users call it."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from burrjax.compiling.snapshots import pinned
from burrjax.families import Parametric
from burrjax.information.designs import Design, as_designs, in_arm, label, require_no_covariates, schemes_by_arm
from burrjax.information.quadrature import NoInformation
from burrjax.information.verifying.binding import Source
from burrjax.information.verifying.diagnosis import diagnose, is_complete, matrix_faults
from burrjax.information.verifying.formulas import RANKS, Formula, Index, as_formulas
from burrjax.information.verifying.outcomes import Outcomes, try_formula
from burrjax.information.verifying.report import Report, judge
from burrjax.information.verifying.trials import Trial, expected_trials, parameter_ranges, sample_trials
from burrjax.models.data import require_model
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64
from burrjax.numerics.sizes import as_size
from burrjax.schemes import Complete

_MOST_POINTS = 10**5  # each is kept, with its sample
_SEED_STEP = 1009  # between schemes, so that a user's next seed does not repeat the next scheme's points

Given = Callable[..., Any] | Mapping[Any, Callable[..., Any]] | None


@in_float64
def verify(
    family: Parametric,
    scheme: Design | Iterable[Design],
    *,
    loglik: Callable[..., Any] | None = None,
    score: Given = None,
    observed: Given = None,
    expected: Given = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    points: int = 30,
    tolerance: float = 1e-7,
    seed: int = 0,
) -> Report:
    """Check hand-derived formulas against automatic differentiation and quadrature.

    Under each scheme, the formulas are tried at seeded parameter values, each with a simulated sample. In a
    formula, x holds the values seen, ascending. It may also name `n`, `m`, `removals`, `gammas` or `scheme`, and
    all but `expected` may name `censored`, `ranks` or `sample`.

    For a model, `x`, `n` and the rest are dicts by arm. A formula may instead name an arm to get its values, and
    such as `n_stress` or `n2` to get one arm's part of the others.

    Args:
        family: A family, or a `Model`.
        scheme: A scheme, or several. For a model, each is a dict by arm, or one scheme that tests the arms
            together.
        loglik: The log-likelihood up to a constant, as a function of x and the parameters.
        score: Its gradient, likewise; or single entries in a dict, such as `{"k": formula}`.
        observed: Minus its Hessian, likewise; or single entries, such as `{("c", "k"): formula}`.
        expected: The expected information, as a function of the parameters; or single entries.
        ranges: (low, high) for any of the parameters. The default is 0.5 to 4 for a positive one, and −1.5 to 1.5
            for a real one. A scale follows the scheme's times, if it has any.
        points: The number of parameter values to try under each scheme, from 1 to 100,000.
        tolerance: An entry is wrong if its relative error exceeds this by more than its own rounding explains.
        seed: The seed of the parameters and the samples, at least 0.

    Returns:
        A report with a verdict on each entry. A formula that raises an error is reported as failed.

    Raises:
        TypeError: If no formula is given, or one has an argument that cannot be matched or that a scheme lacks.
        ValueError: If an entry or a range is invalid, no parameter is free, or too few points in the ranges are
            usable.

    Examples:
        >>> slip = {"k": lambda x, c, k: len(x) / k - np.log1p(x**c).sum()}
        >>> report = bj.verify(bj.burr12, bj.RightTypeII(10, 5), score=slip)
        >>> report.ok, report["score[k]"].diagnosis
        (False, 'right only without censoring')
    """
    require_model(family)
    require_no_covariates(family)
    if not family.names:
        raise ValueError(f"family {family!r} has no free parameter, so there is nothing to derive")
    family = pinned(family)
    schemes = as_designs(family, scheme, "scheme")
    points, seed = as_size("points", points, _MOST_POINTS), checks.as_count("seed", seed, 0)
    tolerance = checks.as_number("tolerance", tolerance, lambda t: (t > 0) & (t < 1), "between 0 and 1")
    given = dict(zip(RANKS, (loglik, score, observed, expected), strict=True))
    formulas = [formula for kind, value in given.items() for formula in as_formulas(kind, value, family)]
    if not formulas:
        raise TypeError("give at least one formula: loglik, score, observed or expected")

    uncensored_designs = _uncensored(family, schemes)

    @functools.cache
    def trials_under(complete: bool, place: int, of_expected: bool) -> list[Trial]:
        design = (uncensored_designs if complete else schemes)[place]
        make = expected_trials if of_expected else sample_trials
        own_seed = seed if complete else seed + _SEED_STEP * place
        return make(family, design, parameter_ranges(family, design, ranges), points, own_seed)

    def outcomes_under(formula: Formula, complete: bool, places: Iterable[int]) -> Outcomes:
        trials = [trial for place in places for trial in trials_under(complete, place, formula.kind == "expected")]
        _require_arguments(formula, trials)
        return try_formula(formula, trials, tolerance)

    @functools.cache
    def when_complete(formula: Formula, place: int) -> Outcomes:
        try:
            return outcomes_under(formula, True, [place])
        except NoInformation:
            return {}

    def right_uncensored(formula: Formula, index: Index) -> bool:
        places = range(len(uncensored_designs))
        states = ({o.state for o in when_complete(formula, place).get(index, [])} for place in places)
        return any(state - {"rounding"} == {"agrees"} for state in states)

    entries, notes = [], []
    for kind in RANKS:
        of_kind: Outcomes = {}
        for formula in (formula for formula in formulas if formula.kind == kind):
            outcomes = outcomes_under(formula, False, range(len(schemes)))
            of_kind |= outcomes
            for index, found in outcomes.items():
                uncensored = functools.partial(right_uncensored, formula, index)
                entries += judge(
                    formula, index, found, functools.partial(diagnose, formula, index, found, uncensored)
                )
            if formula.renamed and {"wrong", "failed"} & {o.state for found in outcomes.values() for o in found}:
                notes.append(f"Arguments were taken in order: {', '.join(formula.renamed)}.")
        if of_kind:
            trials = [outcome.trial for outcome in next(iter(of_kind.values()))]
            notes += matrix_faults(formula, of_kind) + _caveats(family, trials)
    where = label(schemes[0]) if len(schemes) == 1 else f"{len(schemes)} schemes"
    return Report(tuple(entries), tuple(dict.fromkeys(notes)), f"{family!r} under {where}")


def _uncensored(model: Parametric, designs: list[Design]) -> list[Design]:
    """The first censored design made complete, at both its n and its m, since a formula may have either in it."""
    found: list[Design] = []
    for design in [design for design in designs if not is_complete(design)][:1]:
        each = schemes_by_arm(model, design)
        for size in ("n", "observed"):
            sizes = {arm: getattr(one, size, getattr(one, "n", 0)) for arm, one in each.items()}
            if all(sizes.values()) and not any(one._is_joint for one in each.values()):
                complete = {arm: Complete(int(sizes[arm])) if arm in each else None for arm in model.arms}
                found.append(complete.get(None) or complete)
    return found[:1] if found[:1] == found[1:] else found


def _require_arguments(formula: Formula, trials: list[Trial]) -> None:
    for trial in trials:
        if missing := [source for source in formula.binding.sources.values() if not source.is_in(trial.known)]:
            raise TypeError(
                f"{formula.label} takes {missing[0]}, which is random or undefined under {label(trial.scheme)}"
            )


def _caveats(model: Parametric, trials: list[Trial]) -> list[str]:
    """Ways in which the check was weaker than it looks."""
    notes = []
    for scheme in {id(trial.scheme): trial.scheme for trial in trials}.values():
        own = [trial for trial in trials if trial.scheme is scheme]
        if "expected" in own[0].truths:
            slack = max(np.max(truth.slack / truth.scale) for truth in (t.truths["expected"] for t in own))
            if slack:
                notes.append(
                    f"Under {label(scheme)} the expected information is simulated, so errors of up to five "
                    f"standard errors pass; here that is at most {slack:.1%}."
                )
            continue
        for arm, one in schemes_by_arm(model, scheme).items():
            samples = (Source("sample", arm).value_in(trial.known) for trial in own)
            if not one._censors_at_values and not any(group for each in samples for group in each.terms[1:]):
                notes.append(
                    f"Under {label(one)} no unit{in_arm(arm)} was ever censored; give ranges that suit the scheme."
                )
    return notes
