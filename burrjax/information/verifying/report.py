"""The verdict on each entry, and the report that holds them."""

import collections
import html
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from burrjax.formulas.text import WIDTH, wrapped
from burrjax.information.designs import label
from burrjax.information.verifying.formulas import Formula, Index
from burrjax.information.verifying.outcomes import Outcome
from burrjax.tables import Printable, Table, number, printable, writable

_PRECISE = 1e-5  # a relative rounding error up to this cannot hide a mistake of 0.1%
_PRECISE_SHARE = 0.25  # of the trials; a mistake shows in nearly every one, so a few precise ones are enough
_MOST_PRINTED = 60  # values of a sample; more would bury the report


class Correction(NamedTuple):
    standard: Any  # SymPy's expression
    text: str  # with its repeated parts named
    latex: str  # likewise


@dataclass(frozen=True, eq=False)
class Entry:
    """The finding of `verify` on one entry of a formula, with the trial that shows it best.

    Attributes:
        name: The entry, such as `"score[c]"`.
        verdict: "right", "wrong", "failed" (it raised, or gave NaN or inf) or "imprecise" (its own rounding hides
            whether it is right).
        error: The worst relative error; NaN if it failed.
        diagnosis: What explains the error, where that is plain; otherwise empty.
        arguments: What the formula was given at that trial, under its own names.
        value: What it gave there.
        truth: What is right there.
        scheme: The scheme of that trial.
        base: For a log-likelihood, the parameters from which `value` and `truth` are differences; otherwise None.
        reading: The formula as it was read, with what its letters were taken to mean.
        fault: Where one term of a printed formula is at fault, how: "missing", "extra", "sign", "factor", "power",
            "limit" (of a sum) or "term" (in some other way). Otherwise empty.
        term: That term as it was given, or the one that is missing; a SymPy expression, or None.

    Examples:
        >>> slip = {"k": lambda x, c, k: len(x) / k - np.log1p(x**c).sum()}
        >>> entry = bj.verify(bj.burr12, bj.RightTypeII(10, 5), score=slip, points=5)["score[k]"]
        >>> entry.verdict, bool(slip["k"](**entry.arguments) == entry.value)
        ('wrong', True)
    """

    name: str
    verdict: str
    error: float
    diagnosis: str
    arguments: dict[str, Any]
    value: float
    truth: float
    scheme: Any
    base: dict[str, float] | None
    reading: str = ""
    fault: str = ""
    term: Any = None
    _correction: Callable[[], Correction | None] = field(default=lambda: None, repr=False)

    @property
    def correct(self) -> Any:
        """The right formula in the paper's letters, as a SymPy expression; None where there is none to be had.

        It is the formula given, if that is right or one change mends it. Otherwise it is derived.
        """
        found = self._correction()
        return None if found is None else found.standard

    def to_latex(self) -> str | None:
        r"""The right formula in LaTeX, with its "where" definitions; None where there is none to be had.

        Examples:
            >>> print(bj.verify(bj.burr12, bj.Complete(9), hessian={"k,k": "n/k^2"})["hessian[k, k]"].to_latex())
            -\frac{n}{k^{2}}
        """
        found = self._correction()
        return None if found is None else found.latex

    @property
    def ok(self) -> bool:
        """Whether the verdict is "right"."""
        return self.verdict == "right"


def judge(formula: Formula, index: Index, outcomes: list[Outcome], diagnose: Callable[[], str]) -> list[Entry]:
    """The entry's finding; and a second one, if it is both wrong at some trials and fails at others."""

    def entry(verdict: str, among: list[Outcome], diagnosis: str) -> Entry:
        worst = among[0] if verdict == "failed" else max(among, key=lambda outcome: outcome.error)
        trial = worst.trial
        return Entry(
            formula.name_of(index), verdict, worst.error, diagnosis, formula.arguments(trial.known),
            worst.value, worst.truth, trial.scheme, trial.base if formula.kind == "loglik" else None,
            "; ".join(formula.reading),
        )  # fmt: skip

    wrong, failed, rounded = (
        [o for o in outcomes if o.state == state] for state in ("wrong", "failed", "rounding")
    )
    found = [entry("wrong", wrong, diagnose())] if wrong else []
    if failed:
        found.append(entry("failed", failed, f"{failed[0].fault} (in {len(failed)} of {len(outcomes)} trials)"))
    if found:
        return found
    imprecise = sum(outcome.error > _PRECISE for outcome in rounded)
    note = f"loses digits to rounding in {len(rounded)} of {len(outcomes)} trials" if rounded else ""
    if len(outcomes) - imprecise < _PRECISE_SHARE * len(outcomes):
        return [entry("imprecise", outcomes, f"{note}, too many to judge it; try a smaller n, or mpmath")]
    return [entry("right", outcomes, note)]


@dataclass(frozen=True, eq=False, repr=False)
class Report(Printable):
    """What `verify` found. It is true if every entry is right, so `assert report, report` makes a test.

    `report["score[c]"]` picks one finding, and a loop over the report gives them all.

    Attributes:
        entries: The findings. An entry that is wrong at some trials and fails at others has two.
        notes: Remarks on a whole matrix, and on ways in which the check was weaker than it looks.

    Examples:
        >>> right = {("k", "k"): lambda k, m: m / k**2}
        >>> report = bj.verify(bj.burr12, bj.RightTypeII(10, 5), observed=right, points=5)
        >>> bool(report), [entry.name for entry in report]
        (True, ['observed[k, k]'])
    """

    entries: tuple[Entry, ...]
    notes: tuple[str, ...]
    _subject: str

    @property
    def ok(self) -> bool:
        """Whether every entry is right."""
        return all(entry.ok for entry in self.entries)

    def __bool__(self) -> bool:
        return self.ok

    def __getitem__(self, name: str) -> Entry:
        for entry in self.entries:
            if entry.name.replace(" ", "") == str(name).replace(" ", ""):
                return entry
        raise KeyError(f"{name!r} is not among {', '.join(entry.name for entry in self.entries)}")

    def __iter__(self) -> Any:
        return iter(self.entries)

    def __repr__(self) -> str:
        lines = [self._table().text()]
        for title, texts in self._sections().items():
            lines += [title, *map(wrapped, texts)]
        if calls := self._calls():
            lines += ["To reproduce:"]
            lines += [textwrap.fill(call, WIDTH, initial_indent="  ", subsequent_indent="    ") for call in calls]
        return writable("\n".join(lines), portable=True)

    def _repr_html_(self) -> str:
        parts = [self._table().html()]
        for title, lines in (self._sections() | {"To reproduce:": self._calls()}).items():
            parts += [f"<p>{title}</p>"] * bool(lines)
            parts += [f"<p><code>{html.escape(line)}</code></p>" for line in lines]
        return f"<div>{''.join(parts)}</div>"

    def _sections(self) -> dict[str, list[str]]:
        # A definition or a letter that is the same for all the formulas is shown once.
        parts = {entry.name: entry.reading.split("; ") for entry in self.entries}
        clauses = dict.fromkeys(clause for own in parts.values() for clause in own[1:])
        subjects = collections.Counter(clause.split()[0] for clause in clauses)
        common = [clause for clause in clauses if subjects[clause.split()[0]] == 1]
        readings: dict[str, list[str]] = {}
        for name, (formula, *own) in parts.items():
            reading = "; ".join([formula, *(each for each in own if each not in common)])
            readings.setdefault(reading, []).append(name)
        wrong = {entry.name: entry._correction() for entry in self.entries if entry.verdict in ("wrong", "failed")}
        sections = {
            "Should be:": [f"{name} = {found.text}" for name, found in wrong.items() if found is not None],
            "Read as:": [f"{', '.join(names)}: {reading}" for reading, names in readings.items()],
            "where": common,
        }
        return {title: list(map(printable, lines)) for title, lines in sections.items() if lines}

    def _table(self) -> Table:
        names = {entry.name for entry in self.entries}
        bad = {entry.name for entry in self.entries if not entry.ok}
        count = f"{len(bad)} of {len(names)} entries did not pass" if bad else "every entry is right"
        rows = [(entry.name, entry.verdict, number(entry.error, 2)) for entry in self.entries]
        diagnoses = [f"{entry.name}: {entry.diagnosis}." for entry in self.entries if entry.diagnosis]
        notes = [*diagnoses, *self.notes]
        return Table(f"{self._subject}: {count}", ("entry", "verdict", "worst relative error"), rows, notes)

    def _calls(self) -> list[str]:
        """Each input that exposes something, once, with what it exposes."""
        findings: dict[str, list[str]] = {}
        for entry in self.entries:
            if not entry.ok:
                call = _as_text(entry.arguments)
                if entry.base:
                    call += f", less its value at {_as_text(entry.base)}"
                result = "fails" if math.isnan(entry.value) else f"is {entry.value:.9g}, not {entry.truth:.9g}"
                findings.setdefault(f"at {call}, under {label(entry.scheme)}", []).append(f"{entry.name} {result}")
        return [printable(f"{'; '.join(results)}, {call}") for call, results in findings.items()]


def _as_text(arguments: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{arm!r}: {text(part)}" for arm, part in value.items()) + "}"
        if not isinstance(value, np.ndarray):
            return repr(value)
        return (
            f"<{len(value)} values: see the entry's .arguments>"
            if len(value) > _MOST_PRINTED
            else repr(value.tolist())
        )

    return f"({', '.join(f'{name}={text(value)}' for name, value in arguments.items())})"
