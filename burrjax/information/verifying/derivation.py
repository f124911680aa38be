"""`derive`: formulas that have been held against automatic differentiation."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any

from burrjax.compiling.snapshots import pinned
from burrjax.families import Parametric
from burrjax.formulas.statement import Statement
from burrjax.formulas.tracing import NoFormula
from burrjax.information.deriving.likelihood import LikelihoodFormulas
from burrjax.information.deriving.result import KINDS, Formulas
from burrjax.information.designs import Design, schemes_by_arm
from burrjax.information.verifying.examples import examples_like
from burrjax.information.verifying.formulas import Index
from burrjax.information.verifying.outcomes import is_confirmed, try_formula
from burrjax.information.verifying.printed import Letters, Printed
from burrjax.information.verifying.trials import (
    Trial,
    expected_trials,
    parameter_draws,
    parameter_ranges,
    sample_trials,
)
from burrjax.models.data import as_design, require_model
from burrjax.numerics.precision import in_float64

_MEMBERS = 12  # parameter values at which the sign of each factor is probed; a real parameter then has both
_POINTS = 6  # under each example; a wrong formula shows at nearly every one
_POINTS_OF_EXPECTED = 3  # each is a quadrature or a simulation
_TOLERANCE = 1e-7


class Derivation:
    """A pinned model's formulas under one kind of design."""

    def __init__(self, model: Parametric, design: Design, ranges: Mapping[str, Any] | None) -> None:
        self.model, self._design, self._ranges = model, design, ranges
        draws = parameter_draws(model, parameter_ranges(model, design, ranges), 0)
        self._members = list(itertools.islice(draws, _MEMBERS))
        self.trials = functools.cache(self._trials)
        self.checked = functools.cache(self._checked)

    @functools.cached_property
    def formulas(self) -> LikelihoodFormulas:
        return LikelihoodFormulas(self.model, self._design, self._members)

    @functools.cached_property
    def letters(self) -> Letters:
        return Letters(self.model, self.trials(False))

    def _trials(self, of_expected: bool, points: int = _POINTS) -> list[Trial]:
        """Under schemes of the same kind, and other sizes."""
        make = expected_trials if of_expected else functools.partial(sample_trials, inside=True)
        points = _POINTS_OF_EXPECTED if of_expected else points
        return [
            trial
            for seed, design in enumerate(examples_like(self._design, self._members[0]))
            for trial in make(self.model, design, parameter_ranges(self.model, design, self._ranges), points, seed)
        ]

    def expected(self, index: Index) -> Statement:
        """An entry of the expected information."""
        statement = self.formulas.expectation(self.checked(index))
        return self._confirmed("expected", index, statement, self.trials(True))

    @in_float64
    def _checked(self, index: Index) -> Statement:
        """The derivative in the parameters at these places; with none, the log-likelihood with all its terms."""
        statement = self.formulas.derivative([self.model.names[place] for place in index])
        trials = self.trials(False)
        if not index:
            trials = [each._replace(truths={"loglik": each.truths["whole loglik"]}, base=None) for each in trials]
        return self._confirmed(KINDS[len(index)], index, statement, trials)

    def _confirmed(self, kind: str, index: Index, statement: Statement, trials: list[Trial]) -> Statement:
        formula = Printed(kind, index, statement, self.letters)
        outcomes = try_formula(formula, trials, _TOLERANCE)[index]
        if not is_confirmed(outcomes):
            worst = max(outcomes, key=lambda outcome: (outcome.state == "wrong", outcome.state != "agrees"))
            raise NoFormula(
                f"the formula found for {formula.label} could not be confirmed by automatic differentiation: it "
                f"{worst.fault or f'gave {worst.value:.9g}, not {worst.truth:.9g}'}"
            )
        return statement


@in_float64
def derive(
    family: Parametric, scheme: Design, *, ranges: Mapping[str, tuple[float, float]] | None = None
) -> Formulas:
    """The log-likelihood and its first three derivatives, as formulas.

    They are read from the definition of the law, and each is checked against automatic differentiation before it is
    given out. The log-likelihood has no combinatorial constant, as in `loglik`. They hold where every value and
    censoring point is inside the support.

    Args:
        family: A family, or a `Model`.
        scheme: It gives the kind of test; its sizes stay symbols. For a model, a dict by arm, or one scheme that
            tests the arms together.
        ranges: (low, high) for any of the parameters, from which the points of the check are drawn, as in `verify`.

    Returns:
        The formulas, as SymPy expressions that also print as text or LaTeX.

    Raises:
        ValueError: If there is no formula: for a regression, a scheme with a `simulate` of your own, or a law that
            holds a loop or a function that SymPy lacks.

    Examples:
        >>> formulas = bj.derive(bj.burr12, bj.Progressive([2, 0, 3]))
        >>> formulas.score["k"]
        -Sum(log(x[i]**c + 1)*R[i], (i, 1, m)) - Sum(log(x[i]**c + 1), (i, 1, m)) + m/k
    """
    require_model(family)
    if family.has_covariates:
        raise ValueError(
            "a regression has no formulas here, since each of its rows has a law of its own: write a bj.Model "
            "with an arm for each level of the covariates"
        )
    family = pinned(family)
    as_design(family, scheme)
    subject = f"{family!r} under {_kind_of(family, scheme)}"
    derivation = Derivation(family, scheme, ranges)

    def checked(index: Index) -> Statement:
        try:
            return derivation.checked(index)
        except NoFormula as error:
            raise ValueError(f"there is no formula for {subject}: {error}") from None

    checked(())
    return Formulas(derivation.formulas, checked, derivation.letters.words, subject)


def _kind_of(model: Parametric, design: Design) -> str:
    def kind(scheme: Any) -> str:
        name = f"{'lower ' if getattr(scheme, 'lower', False) else ''}{type(scheme).__name__}"
        return f"{name} with {kind(scheme._pooled)}" if scheme._is_joint else name

    return " and ".join(dict.fromkeys(map(kind, schemes_by_arm(model, design).values())))
