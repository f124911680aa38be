"""Named columns of text, each row with its line in the file."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from burrjax.io.cells import BAD, MISSING, UNCALCULATED, is_fault, kind_of
from burrjax.io.errors import Choice, ReadError, Unsure, spelled
from burrjax.io.text import folded, lines_listed, names_listed, quoted, words

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
_GLIMPSE = 500
_LONGEST_NAME = 80  # a position is easier to type than more


def remembered(function: F) -> F:
    """Keep the results of a function of a table with that table. Advice reads it many times."""
    return cast(F, wraps(function)(lambda self, *key: self.recall((function, key), lambda: function(self, *key))))


@dataclass(eq=False)
class Table:
    """`whole` is the table that this one was cut from: what a column means is decided there."""

    names: tuple[str, ...]
    rows: list[tuple[str, ...]]
    lines: np.ndarray
    separator: str | None
    header_line: int
    _whole: "Table | None" = None
    _memory: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def whole(self) -> "Table":
        return self._whole or self

    @property
    def typed(self) -> bool:
        """Whether numbers were stored as numbers, so that a point is surely a decimal point."""
        return self.separator is None

    def recall(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._memory:
            self._memory[key] = compute()
        return self._memory[key]

    @remembered
    def column(self, column: int) -> list[str]:
        return [row[column].strip() for row in self.rows]

    @remembered
    def distinct(self, column: int) -> list[str]:
        return list(dict.fromkeys(self.column(column)))

    def where(self, column: int, test: Callable[[str], object]) -> np.ndarray:
        """For each row, whether its cell passes the test."""
        passed = set(filter(test, self.distinct(column)))
        return np.fromiter(map(passed.__contains__, self.column(column)), bool, len(self.rows))

    def filled(self, column: int) -> np.ndarray:
        return self.where(column, lambda text: kind_of(text) != MISSING)

    @remembered
    def glimpse(self, column: int) -> list[str]:
        """Cells from all through the column: enough to tell what sort it is."""
        return [row[column].strip() for row in self.rows[:: (len(self.rows) // _GLIMPSE) | 1]]

    @remembered
    def kinds(self, column: int) -> list[int]:
        """The kinds of the cells glimpsed, or of the first filled ones. A spreadsheet's errors say nothing."""
        texts = self.glimpse(column) if any(self.glimpse(column)) else self.distinct(column)[:_GLIMPSE]
        return [kind for text in texts if (kind := kind_of(text)) != MISSING and not is_fault(text)]

    @remembered
    def is_numeric(self, column: int) -> bool:
        return 2 * self.kinds(column).count(BAD) <= len(self.kinds(column)) > 0

    def take(self, rows: Sequence[int] | np.ndarray) -> "Table":
        chosen = np.asarray(rows, dtype=int)
        kept = [self.rows[row] for row in chosen.tolist()]
        return Table(self.names, kept, self.lines[chosen], self.separator, self.header_line, self.whole)

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.names)

    def find(self, wanted: str | int, flag: str) -> int:
        """The column with this name, spelled as exactly as possible, or else at this position."""
        text = str(wanted)
        forms: tuple[Callable[[str], str], ...] = (str, folded, lambda name: "".join(words(name)))
        for form in forms if isinstance(wanted, str) else ():
            found = [i for i, name in enumerate(self.names) if form(text) and form(name) == form(text)]
            if len(found) > 1:
                fix = f"Give --{flag} its position: {' or '.join(str(i + 1) for i in found[:8])}"
                raise ReadError(f"several columns are called {quoted(text)}", fix=fix)
            if found:
                return found[0]
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        fix = f"Give --{flag} one of {names_listed(self.names, 30)}"
        if all(name.isdecimal() for name in self.names):
            fix += ", or give --header the line of the names"
        raise ReadError(f"there is no column {quoted(text)}", fix=fix)

    def reference(self, column: int) -> str:
        """A column's name, or its position where the name would not find it."""
        name = self.names[column]
        unique = self.whole.recall("spellings", lambda: Counter(map(folded, self.names)))[folded(name)] == 1
        plain = name.isprintable() and "," not in name and not name.startswith("-")
        return name if unique and plain and len(name) <= _LONGEST_NAME else str(column + 1)

    def flag(self, flag: str, *columns: int) -> str:
        return spelled({flag: tuple(map(self.reference, columns))})

    def ignoring(self, *columns: int) -> str:
        return f"To leave {'them' if columns[1:] else 'it'} out, give {self.flag('ignore', *columns)}"

    def error(self, row: int, column: int, cause: str, fix: str = "", choices: Sequence[Choice] = ()) -> ReadError:
        place: dict[str, Any] = {"line": int(self.lines[row]), "column": self.names[column]}
        place["text"] = self.rows[row][column].strip()
        return Unsure(cause, choices, fix, **place) if choices else ReadError(cause, fix=fix, **place)

    def refuse_faults(self, column: int, missing: Sequence[str]) -> None:
        """Raise for a spreadsheet's error or a formula with no saved result, which is never an empty cell."""
        joined = "".join(self.column(column))
        suspects = self.distinct(column) if "#" in joined or "Err:" in joined else []
        if faults := [text for text in suspects if is_fault(text) and text not in missing]:
            rows = [row for row, text in enumerate(self.column(column)) if text in faults]
            cause = "is a formula with no saved result" if faults[0] == UNCALCULATED else "is a spreadsheet's error"
            if len(rows) > 1:
                cause += f". The column has {names_listed(faults)} on {lines_listed(self.lines[rows].tolist())}"
            raise self.error(rows[0], column, cause, "Open the file in a spreadsheet program, mend it and save it")

    def refuse(
        self, wrong: np.ndarray, column: int, cause: str, fix: str = "", choices: Sequence[Choice] = ()
    ) -> None:
        """Raise for the first row that is `wrong`, if there is one."""
        if wrong.any():
            raise self.error(int(np.argmax(wrong)), column, cause, fix, choices)
