"""A paper's formulas: reading each, and finding what it should be."""

import dataclasses
import itertools
import re
from collections.abc import Mapping
from typing import Any

from burrjax.families import Parametric
from burrjax.formulas.definitions import defined_in
from burrjax.formulas.mending import Mend, Row, mends
from burrjax.formulas.parts import with_named_parts
from burrjax.formulas.printing import as_text, latex_of, text_of
from burrjax.formulas.statement import Statement
from burrjax.formulas.text import naming
from burrjax.formulas.trees import in_standard_functions, letters
from burrjax.information.deriving.symbols import Symbols
from burrjax.information.designs import Design
from burrjax.information.verifying.derivation import Derivation
from burrjax.information.verifying.formulas import RANKS, Index, entry_name
from burrjax.information.verifying.outcomes import is_confirmed, try_formula
from burrjax.information.verifying.printed import Letters, Printed
from burrjax.information.verifying.report import Correction, Entry
from burrjax.information.verifying.trials import Trial
from burrjax.numerics.precision import in_float64

_POINTS = 20  # under each of the other sizes; a fit of the right terms needs more trials than there are terms
_MOST_CONFIRMED = 8  # changes that fit the first trials, and are then tried at all of them
_OF_SAMPLE = re.compile(r"(?<![A-Za-z])(x|censored|points|event|counts|end|early)(?![A-Za-z])")


class Paper:
    """`names` and `where` hold for all its formulas."""

    def __init__(
        self, model: Parametric, names: Mapping[str, str], where: list[Any], ranges: Any, tolerance: float
    ) -> None:
        self._model, self._names, self._where = model, names, where
        self._ranges, self._tolerance = ranges, tolerance
        self._derivations: dict[int, Derivation] = {}

    def read(self, kind: str, index: Index, given: Any, trials: list[Trial]) -> Printed:
        with naming(entry_name(kind, index, self._model.names)):
            own = Letters(self._model, trials, self._names_for(kind), defined_in(given, self._where))
            return Printed.read(kind, index, given, self._where, own, trials[0].known)

    def corrected(self, formula: Any, entries: list[Entry], trials: list[Trial]) -> list[Entry]:
        """The findings on a printed formula, with the term at fault and the right formula."""
        first, index = entries[0], formula.entry
        if first.verdict not in ("wrong", "failed"):
            given = _correction(formula.statement) if first.ok else None
            return [dataclasses.replace(first, _correction=lambda: given)]
        right = self._reference(formula.kind, index, formula.letters, first.scheme, formula.by_rank)
        mend = self._mend(formula, right, trials, first.scheme)
        if mend is None:
            found = _correction(self._named(right, formula.letters, formula.statement)) if right else None
            return [dataclasses.replace(entry, _correction=lambda: found) for entry in entries]
        mended, term = _correction(mend.statement), _correction(mend.term).standard
        entries = [dataclasses.replace(first, diagnosis=_diagnosis(mend, formula.statement, first)), *entries[1:]]
        return [
            dataclasses.replace(each, fault=mend.fault, term=term, _correction=lambda: mended) for each in entries
        ]

    @in_float64
    def derived(self, kind: str, index: Index, trials: list[Trial], design: Design) -> Correction | None:
        """The right formula, for one that was given as a function."""
        if len(index) != RANKS[kind]:
            return None
        # Only a function knows the removals by that word.
        own = Letters(self._model, trials, {a: b for a, b in self._names_for(kind).items() if b != "removals"})
        right = self._reference(kind, index, own, design, by_rank=False)
        return _correction(self._named(right, own)) if right else None

    def _names_for(self, kind: str) -> Mapping[str, str]:
        """An expected information has no values, so a letter for them has no meaning there."""
        return {a: b for a, b in self._names.items() if kind != "expected" or not _OF_SAMPLE.search(b)}

    def _derivation(self, design: Design) -> Derivation:
        if id(design) not in self._derivations:
            self._derivations[id(design)] = Derivation(self._model, design, self._ranges)
        return self._derivations[id(design)]

    def _reference(self, kind: str, index: Index, own: Letters, design: Design, by_rank: bool) -> Statement | None:
        """The derived formula in the paper's letters; None if there is none."""
        try:
            derivation = self._derivation(design)
            found = derivation.expected(index) if kind == "expected" else derivation.checked(index)
        except ValueError:
            return None
        if kind == "observed":
            found = dataclasses.replace(found, expression=-found.expression)
        return own.statement_in_paper(found, by_rank)

    def _named(self, right: Statement, own: Letters, given: Statement | None = None) -> Statement:
        usual = {} if given is None else given.definitions
        return with_named_parts([right], Symbols(self._model).index, own.meanings, usual)[0]

    def _mend(self, formula: Printed, right: Statement | None, trials: list[Trial], design: Design) -> Mend | None:
        """The simplest change after which the formula is right, at other sizes too if it can be."""
        is_expected, own, index = formula.kind == "expected", formula.letters, formula.entry or ()
        try:
            others = self._derivation(design).trials(is_expected, _POINTS)
        except ValueError:
            others = []
        # A scheme of another size or kind may lack a symbol, and then only the user's own trials can be used.
        usable = own.meanings.keys() - {
            letter for trial in [*trials, *others] for letter in own.lacking(trial.known, own.meanings)
        }
        if not letters(formula.expression) <= usable or (right and not letters(right.written_out()) <= usable):
            right, others = None, []

        def row(trial: Trial) -> Row:
            truth, known = trial.truths[formula.kind].at(index), [trial.known]
            if formula.kind == "loglik" and trial.base:
                known.append(trial.known | trial.base)
            values = [own.values(each, usable, formula.by_rank) for each in known]
            return Row(values, truth.value, truth.allowed(self._tolerance))

        named = right and self._named(right, own, formula.statement)
        candidates = mends(formula.statement, named, list(map(row, [*others, *trials[:_POINTS]])))
        for mend in itertools.islice(candidates, _MOST_CONFIRMED):
            mended = Printed(formula.kind, index, mend.statement, own, formula.by_rank)
            if is_confirmed(try_formula(mended, [*others, *trials], self._tolerance)[index]):
                return mend
        return None


def _diagnosis(mend: Mend, given: Statement, entry: Entry) -> str:
    """The mend in words, with any names that it brings in; and the diagnosis from values, if that says more."""
    used = mend.statement.trimmed().definitions
    new = [
        f"{as_text(head)} = {as_text(body)}" for name, (head, body) in used.items() if name not in given.definitions
    ]
    words = f"{mend.words}, where {', '.join(new)}" if new else mend.words
    says_more = (
        entry.verdict == "failed"
        or "swapped" in entry.diagnosis
        or entry.diagnosis.startswith("right" if mend.fault == "missing" else "right for")
    )
    return f"{words}; {entry.diagnosis}" if says_more else words


def _correction(statement: Statement) -> Correction:
    return Correction(in_standard_functions(statement.written_out()), text_of(statement), latex_of(statement))
