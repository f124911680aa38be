"""A formula that was given as text or in SymPy, and what its letters mean."""

import copy
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from burrjax.families import Parametric
from burrjax.formulas.evaluation import OutOfRange, evaluate, evaluate_precisely
from burrjax.formulas.printing import as_text
from burrjax.formulas.reading import UnknownLetter, Vocabulary, read
from burrjax.formulas.statement import Definition, Statement
from burrjax.formulas.text import name_in, naming
from burrjax.formulas.trees import Expr, build, contains, element, letters, rewritten, substituted, unused
from burrjax.information.deriving.symbols import Symbols, meanings_in, stems_in, values_in
from burrjax.information.deriving.weights import censored_below
from burrjax.information.designs import schemes_by_arm
from burrjax.information.verifying.formulas import Formula, Index
from burrjax.information.verifying.trials import Trial

# The second is enough for a difference such as 1 − (1 + x)^−k where x is near the least float.
_DIGITS = (40, 700)


class Letters:
    """The paper's letters, and those of burrjax's own symbols that it has not put to another use.

    Attributes:
        meanings: For each letter, an expression in burrjax's symbols.
        words: For each of burrjax's symbols, what it stands for.
    """

    def __init__(
        self,
        model: Parametric,
        trials: Iterable[Trial],
        names: Mapping[str, str] = {},
        defined: Collection[str] = (),
    ) -> None:
        self.model, self._defined = model, defined
        self.words: dict[str, str] = {}
        self._lengths: dict[str, Expr] = {}  # of each of burrjax's vectors
        self._below: dict[str, Expr] = {}  # of each vector of values, the units censored before its first
        for trial in {id(trial.scheme): trial for trial in trials}.values():
            self.words |= meanings_in(model, trial.known)
            for symbols, stem, value in stems_in(model, trial.known):
                if np.ndim(value):
                    self._lengths[symbols.name(stem)] = symbols.length(stem, bool(trial.known.get("pooled")))
            for arm, scheme in schemes_by_arm(model, trial.scheme).items():
                if (below := censored_below(scheme, Symbols(model, arm))) != 0:
                    self._below[Symbols(model, arm).name("x")] = below
        own = [*model.ranges, *self.words]
        self.meanings = {letter: self._meaning(letter, text, own) for letter, text in names.items()}
        # The other way round: the letter for each of burrjax's symbols.
        self._names = {
            meaning.name: letter for letter, meaning in reversed(self.meanings.items()) if meaning.is_Symbol
        }
        for name in own:
            # A parameter that has another letter keeps no claim on its own, which the paper may use otherwise.
            if name not in self._names or name not in {*model.ranges, *self.meanings, *defined}:
                letter = unused(name, {*self.meanings, *(() if name in model.names else defined)}).name
                self.meanings[letter] = sympy.Symbol(name)
                self.meanings.setdefault(name_in(letter), sympy.Symbol(name))  # a group's label may hold a space
                self._names.setdefault(name, letter)

    def _meaning(self, letter: str, text: str, own: list[str]) -> Expr:
        if text in own:
            return sympy.Symbol(text)
        with naming(f"names[{letter!r}]"):
            try:
                return read(text, Vocabulary(set(own) - self._lengths.keys(), self._lengths)).written_out()
            except UnknownLetter as error:
                raise ValueError(
                    f"{error}. Give the paper's letter first, and then any of {', '.join(own)}"
                ) from None

    @property
    def vocabulary(self) -> Vocabulary:
        meanings = self.meanings.items()
        vectors = {
            a: self.in_paper(self._lengths[b.name]) for a, b in meanings if b.is_Symbol and b.name in self._lengths
        }
        return Vocabulary(self.meanings.keys() - vectors.keys(), vectors)

    def values(self, known: Mapping[str, Any], wanted: Iterable[str], by_rank: bool = False) -> dict[str, Any]:
        """If `by_rank`, x_i is the i-th of all the units, and those censored below have no value."""
        own = values_in(self.model, known)
        if by_rank:
            for name in self._below.keys() & own.keys():
                own[name] = np.append(np.full(int(evaluate(self._below[name], own)), np.nan), own[name])
        return {letter: np.asarray(evaluate(self.meanings[letter], own))[()] for letter in wanted}

    def lacking(self, known: Mapping[str, Any], wanted: Iterable[str]) -> list[str]:
        own = values_in(self.model, known)
        return sorted(letter for letter in wanted if not letters(self.meanings[letter]) <= own.keys())

    def in_paper(self, expression: Expr, by_rank: bool = False) -> Expr:
        """An expression in burrjax's symbols, in the paper's letters."""
        if by_rank:
            expression = rewritten(expression, self._ranked)
        composite = {letter: meaning for letter, meaning in self.meanings.items() if not meaning.is_Atom}

        def shortened(node: Expr) -> Expr:  # with r for n − m. A space marks a letter that is the paper's already.
            for (letter, meaning), sign in itertools.product(composite.items(), (1, -1)):
                if set(sympy.Add.make_args(sign * meaning)) <= {node, *(node.args if node.is_Add else ())}:
                    return node - sign * meaning + sign * sympy.Symbol(f" {letter}")
            return node

        renamed = self._names | {f" {letter}": letter for letter in composite}
        found = substituted(rewritten(expression, shortened), {a: sympy.Symbol(b) for a, b in renamed.items()})
        return rewritten(
            found, lambda e: element(self._names.get(e.base.name, e.base.name), *e.indices) if e.is_Indexed else e
        )

    def statement_in_paper(self, statement: Statement, by_rank: bool) -> Statement:
        """A definition that the paper has a letter for is left out, and one whose name it uses is written out."""
        taken = (statement.definitions.keys() - self._names.keys()) & {*self._defined, *self.meanings}
        if taken:
            statement = Statement(statement.written_out())
        kept = {name: each for name, each in statement.definitions.items() if self._names.get(name, name) == name}
        definitions = {name: Definition(head, self.in_paper(body)) for name, (head, body) in kept.items()}
        return Statement(self.in_paper(statement.expression, by_rank), definitions)

    def _ranked(self, node: Expr) -> Expr:
        """With the values numbered among all the units."""
        index = Symbols(self.model).index
        if node.is_Indexed and node.base.name in self._below and node.indices[0] != index:
            return element(node.base.name, node.indices[0] + self._below[node.base.name])
        if isinstance(node, sympy.Sum) and (shifted := letters(node) & self._below.keys()):
            below = self._below[min(shifted)]
            return build(sympy.Sum, node.args[0], (index, *(limit + below for limit in node.args[1][1:])))
        return node

    def legend(self, wanted: Iterable[str]) -> list[str]:
        """What those letters mean that do not speak for themselves."""
        parts = []
        for letter in sorted(wanted):
            meaning = self.meanings[letter]
            if (text := as_text(meaning)) != letter:
                parts.append(f"{letter} is {text}" + (f", {self.words[text]}" if text in self.words else ""))
        return parts


class Printed(Formula):
    """One entry. If `by_rank`, its x_i is the i-th of all the units, and not of those seen."""

    def __init__(self, kind: str, entry: Index, statement: Statement, own: Letters, by_rank: bool = False) -> None:
        super().__init__(kind, own.model, entry)
        self.statement, self.letters, self.by_rank = statement, own, by_rank
        self.expression = statement.written_out()
        self._digits: int | None = None

    @classmethod
    def read(
        cls, kind: str, entry: Index, given: Any, where: list[Any], own: Letters, known: Mapping[str, Any]
    ) -> "Printed":
        """Under left censoring, a formula whose x_i go past the m seen is taken to number all n units."""
        try:
            statement = read(given, own.vocabulary, where)
        except UnknownLetter as error:
            raise ValueError(
                f"{error}. Say what it is, as in names={{'alpha': 'c', 'r': 'n - m'}}, or define it after "
                f'"where". The letters with a meaning are {", ".join(own.meanings)}'
            ) from None
        seen, ranked = (cls(kind, entry, statement, own, by_rank) for by_rank in (False, True))
        return ranked if not seen.missing(known) and not seen._in_range(known) and ranked._in_range(known) else seen

    def _in_range(self, known: Mapping[str, Any]) -> bool:
        try:
            self(known)
        except OutOfRange:
            return False
        return True

    @property
    def reading(self) -> list[str]:
        definitions = [f"{as_text(head)} = {as_text(body)}" for head, body in self.statement.definitions.values()]
        notes = self.letters.legend(letters(self.expression))
        if self.by_rank:
            notes.append("x is numbered among all the units")
        return [as_text(self.statement.expression), *definitions, *notes]

    def in_more_digits(self) -> Iterator[Formula]:
        if contains(self.expression, sympy.Integral):  # its quadrature is in float64
            return
        for digits in _DIGITS:
            precise = copy.copy(self)
            precise._digits = digits
            yield precise

    def missing(self, known: Mapping[str, Any]) -> list[str]:
        return self.letters.lacking(known, letters(self.expression))

    def arguments(self, known: Mapping[str, Any]) -> dict[str, Any]:
        values = self.letters.values(known, sorted(letters(self.expression)), self.by_rank)
        whole = {name: np.all(value % 1 == 0) and name not in self.names for name, value in values.items()}
        values = {name: value.astype(int) if whole[name] else value for name, value in values.items()}
        return {name: value if value.ndim else value.item() for name, value in values.items()}

    def __call__(self, known: Mapping[str, Any]) -> dict[Index, float]:
        values = self.letters.values(known, letters(self.expression), self.by_rank)
        if self._digits:
            return {self.entry or (): evaluate_precisely(self.expression, values, self._digits)}
        return {self.entry or (): np.asarray(evaluate(self.expression, values), float).item()}
