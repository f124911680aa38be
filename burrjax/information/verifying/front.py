"""`verify`, as users call it."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from burrjax.compiling.snapshots import pinned
from burrjax.families import Parametric
from burrjax.formulas.text import is_printed, name_in, naming, require_within_limits
from burrjax.information.adaptive import NoInformation
from burrjax.information.designs import Design, as_designs, in_arm, label, require_no_covariates, schemes_by_arm
from burrjax.information.verifying.binding import Source
from burrjax.information.verifying.diagnosis import diagnose, is_complete, matrix_faults
from burrjax.information.verifying.formulas import RANKS, Formula, Function, Index, entries_of, entry_name
from burrjax.information.verifying.outcomes import Outcome, Outcomes, try_formula
from burrjax.information.verifying.report import Entry, Report, judge
from burrjax.information.verifying.trials import Trial, expected_trials, parameter_ranges, sample_trials
from burrjax.models.data import require_model
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64
from burrjax.numerics.sizes import as_size
from burrjax.schemes import Complete

if TYPE_CHECKING:
    from burrjax.information.verifying.corrections import Paper

_MOST_POINTS = 10**5  # each is kept, with its sample
_SEED_STEP = 1009  # between schemes, so that a user's next seed does not repeat the next scheme's points


@in_float64
def verify(
    family: Parametric,
    scheme: Design | Iterable[Design],
    *,
    loglik: Any = None,
    score: Any = None,
    observed: Any = None,
    expected: Any = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    points: int = 30,
    tolerance: float = 1e-7,
    seed: int = 0,
    hessian: Any = None,
    third: Any = None,
    names: Mapping[Any, Any] | None = None,
    where: Any = None,
) -> Report:
    r"""Check hand-derived formulas against automatic differentiation and quadrature, and correct them.

    A formula is LaTeX, plain text, a SymPy expression or a function. Under each scheme, the formulas are tried at
    seeded parameter values, each with a simulated sample. Text is parsed, and never run.

    A printed formula may use the parameters; `n` and `m`, the units on test and the values seen; `x_1` to `x_m`,
    ascending; the removals `R_i`; and the scheme's other fields. For a model each has its arm's name, as
    `n_stress`. Any other letter must be in `names` or be defined.

    A function takes x and the parameters. It may also name `n`, `m`, `removals`, `gammas` or `scheme`, and all but
    `expected` may name `censored`, `ranks` or `sample`. For a model these are dicts by arm. It may instead name an
    arm to get its values, and such as `n_stress` or `n2` to get one arm's part of the others.

    Args:
        family: A family, or a `Model`.
        scheme: A scheme, or several. For a model, each is a dict by arm, or one scheme that tests the arms
            together.
        loglik: The log-likelihood up to a constant.
        score: Its gradient; or single entries in a dict, such as `{"k": formula}`.
        observed: Minus its Hessian; or single entries, such as `{("c", "k"): formula}`.
        expected: The expected information, which has no x; or single entries.
        ranges: (low, high) for any of the parameters. The default is 0.5 to 4 for a positive one, and −1.5 to 1.5
            for a real one. A scale follows the scheme's times, if it has any.
        points: The number of parameter values to try under each scheme, from 1 to 100,000.
        tolerance: An entry is wrong if its relative error exceeds this by more than its own rounding explains.
        seed: The seed of the parameters and the samples, at least 0.
        hessian: The second derivatives; or single entries.
        third: The third derivatives; or single entries, such as `{("c", "c", "k"): formula}`.
        names: What the paper's own letters mean, such as `{"alpha": "c", "r": "n - m"}`.
        where: Definitions for all the formulas: text such as `"u_i = 1 + x_i^c"`, a list of such, or a dict. A
            formula may also end in a "where" clause of its own.

    Returns:
        A report with a verdict on each entry, and the right formula. One that raises an error is reported as
        failed.

    Raises:
        TypeError: If no formula is given, or one has an argument that cannot be matched or that a scheme lacks.
        ValueError: If a text cannot be read, is past a limit or has a letter with no meaning; if an entry or a
            range is invalid; if no parameter is free; or if too few points in the ranges are usable.

    Examples:
        >>> printed = {("k", "k"): r"-\frac{r}{\beta}"}
        >>> report = bj.verify(bj.burr12, bj.RightTypeII(12, 8), hessian=printed, names={"beta": "k", "r": "m"})
        >>> report.ok, report["hessian[k, k]"].fault, report["hessian[k, k]"].correct
        (False, 'power', -r/beta**2)
    """
    require_model(family)
    require_no_covariates(family)
    if not family.names:
        raise ValueError(f"family {family!r} has no free parameter, so there is nothing to derive")
    family = pinned(family)
    schemes = as_designs(family, scheme, "scheme")
    points, seed = as_size("points", points, _MOST_POINTS), checks.as_count("seed", seed, 0)
    tolerance = checks.as_number("tolerance", tolerance, lambda t: (t > 0) & (t < 1), "between 0 and 1")
    names = _checked_names(names)
    given = dict(zip(RANKS, (loglik, score, hessian, observed, third, expected), strict=True))
    parts = [(kind, *each) for kind, value in given.items() for each in entries_of(kind, value, family, names)]
    if not parts:
        raise TypeError(f"give at least one formula: {', '.join(RANKS)}")
    check = _Check(family, schemes, ranges, points, tolerance, seed, names, _clauses_of(where))
    formulas = check.formulas_of(parts)
    any_printed = not all(isinstance(formula, Function) for formula in formulas)
    entries, notes = [], []
    for kind, of_kind in itertools.groupby(formulas, key=lambda formula: formula.kind):
        trials = check.trials(kind, any_printed)
        all_outcomes: Outcomes = {}
        for formula in of_kind:
            _require_arguments(formula, trials)
            outcomes = try_formula(formula, trials, tolerance)
            all_outcomes |= outcomes
            entries += [
                entry for index, found in outcomes.items() for entry in check.findings(formula, index, found)
            ]
            if formula.renamed and {"wrong", "failed"} & {o.state for found in outcomes.values() for o in found}:
                notes.append(f"Arguments were taken in order: {', '.join(formula.renamed)}.")
        notes += matrix_faults(formula, all_outcomes) + _caveats(family, trials)
    subject = label(schemes[0]) if len(schemes) == 1 else f"{len(schemes)} schemes"
    return Report(tuple(entries), tuple(dict.fromkeys(notes)), f"{family!r} under {subject}")


@dataclasses.dataclass(eq=False)
class _Check:
    """The checked arguments of one call of `verify`, and the trials that its formulas share."""

    model: Parametric
    designs: list[Design]
    ranges: Mapping[str, Any] | None
    points: int
    tolerance: float
    seed: int
    names: Mapping[str, str]
    where: list[Any]

    def __post_init__(self) -> None:
        self._complete = _made_complete(self.model, self.designs)
        self._drawn: dict[tuple[int, int, bool, bool], list[Trial]] = {}
        self._when_complete = functools.cache(self._try_when_complete)

    @functools.cached_property
    def _paper(self) -> "Paper":
        from burrjax.information.verifying.corrections import Paper

        return Paper(self.model, self.names, self.where, self.ranges, self.tolerance)

    def formulas_of(self, parts: list[tuple[str, Index | None, Any]]) -> list[Formula]:
        """Text is read last, since that needs trials, and the other mistakes can be refused at once."""
        functions: dict[Any, Formula] = {}
        for kind, index, given in parts:
            if isinstance(given, str):
                with naming(entry_name(kind, index or (), self.model.names)):
                    require_within_limits(given)
            elif not is_printed(given):
                functions[kind, index] = Function(kind, given, self.model, index, self.names)
        return [
            functions.get((kind, index)) or self._paper.read(kind, index or (), given, self.trials(kind, True))
            for kind, index, given in parts
        ]

    def trials(self, kind: str, inside: bool) -> list[Trial]:
        """Under all the user's schemes. A printed formula needs every censoring point `inside` the support."""
        return [
            trial
            for place, design in enumerate(self.designs)
            for trial in self._trials_under(design, self.seed + _SEED_STEP * place, kind, inside)
        ]

    def findings(self, formula: Formula, index: Index, outcomes: list[Outcome]) -> list[Entry]:
        uncensored = functools.partial(self._is_right_uncensored, formula, index)
        found = judge(formula, index, outcomes, functools.partial(diagnose, formula, index, outcomes, uncensored))
        trials = [outcome.trial for outcome in outcomes]
        if not isinstance(formula, Function):
            return self._paper.corrected(formula, found, trials)
        # A function's correction is derived only if it is asked for, since that imports SymPy.
        derived = functools.cache(lambda: self._paper.derived(formula.kind, index, trials, found[0].scheme))
        return [dataclasses.replace(entry, _correction=derived) for entry in found]

    def _trials_under(self, design: Design, seed: int, kind: str, inside: bool) -> list[Trial]:
        if (key := (id(design), seed, kind == "expected", inside)) not in self._drawn:
            make = expected_trials if kind == "expected" else functools.partial(sample_trials, inside=inside)
            ranges = parameter_ranges(self.model, design, self.ranges)
            self._drawn[key] = make(self.model, design, ranges, self.points, seed)
        return self._drawn[key]

    def _is_right_uncensored(self, formula: Formula, index: Index) -> bool:
        found = (self._when_complete(formula, place).get(index, []) for place in range(len(self._complete)))
        return any({outcome.state for outcome in outcomes} - {"rounding"} == {"agrees"} for outcomes in found)

    def _try_when_complete(self, formula: Formula, place: int) -> Outcomes:
        try:
            trials = self._trials_under(self._complete[place], self.seed, formula.kind, False)
        except NoInformation:
            return {}
        return {} if formula.missing(trials[0].known) else try_formula(formula, trials, self.tolerance)


def _checked_names(names: Any) -> dict[str, Any]:
    if names is None:
        return {}
    checks.require_type("names", names, Mapping, "{'alpha': 'c', 'r': 'n - m'}")
    with naming("names"):
        require_within_limits(*(str(each) for pair in names.items() for each in pair))
    return {name_in(str(letter)): str(meaning).strip() for letter, meaning in names.items()}


def _clauses_of(where: Any) -> list[Any]:
    """Texts, and pairs of a name and its formula."""
    if isinstance(where, Mapping):
        return [(str(name), each if is_printed(each) else str(each)) for name, each in where.items()]
    clauses = [] if where is None else [where] if isinstance(where, str) else where
    if not (isinstance(clauses, list | tuple) and all(isinstance(each, str) for each in clauses)):
        raise TypeError(f"where must be text such as 'u_i = 1 + x_i^c', a list of such, or a dict, not {where!r}")
    return list(clauses)


def _made_complete(model: Parametric, designs: list[Design]) -> list[Design]:
    """The first censored design made complete, at both its n and its m, since a formula may have either in it."""
    censored = [design for design in designs if not is_complete(design)]
    each = schemes_by_arm(model, censored[0]) if censored else {}
    if not each or any(one._is_joint for one in each.values()):
        return []
    found: list[Design] = []
    for size in ("n", "observed"):
        sizes = {arm: getattr(one, size, getattr(one, "n", 0)) for arm, one in each.items()}
        if all(sizes.values()):
            complete = {arm: Complete(int(sizes[arm])) if arm in each else None for arm in model.arms}
            found.append(complete.get(None) or complete)
    return found[:1] if found[:1] == found[1:] else found


def _require_arguments(formula: Formula, trials: list[Trial]) -> None:
    for trial in trials:
        if missing := formula.missing(trial.known):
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
