"""One attempt to read a table. Each stage of the reader takes it further."""

from dataclasses import dataclass, field

import numpy as np

from burrjax.io.errors import Caution, Choice
from burrjax.io.numbers import read_unmarked
from burrjax.io.options import ReadOptions
from burrjax.io.table import Table
from burrjax.io.text import lines_listed, quoted


@dataclass
class Draft:
    table: Table
    options: ReadOptions
    notes: list[str]
    roles: dict[str, int]  # a role's further columns are "value 2", "value 3" and so on
    limits: dict[str, int]  # the columns that options such as `censored_at` name
    unused: list[int]  # the columns that have no role, and were not named for anything
    is_selection: bool  # whether the user chose these rows by a label
    lower: np.ndarray = field(default_factory=lambda: np.empty(0))
    upper: np.ndarray = field(default_factory=lambda: np.empty(0))
    extras: dict[str, np.ndarray] = field(default_factory=dict)  # by role, with an entry for each row

    @property
    def main(self) -> int:
        """The column that errors in the values are laid to."""
        return next(self.roles[role] for role in ("value", "end", "lower", "start") if role in self.roles)

    @property
    def value_name(self) -> str:
        return self.table.names[self.main] if self.options.start is None else "days"

    @property
    def ignored(self) -> set[int]:
        return {self.table.find(name, "ignore") for name in self.options.ignore}

    @property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def values(self) -> np.ndarray:
        """Each row's value, or its first finite bound."""
        return np.where(np.isfinite(self.lower), self.lower, self.upper)

    def columns(self, *wanted: str) -> list[int]:
        return [column for role, column in self.roles.items() if role.split()[0] in wanted]

    def name(self, column: int) -> str:
        return quoted(self.table.names[column])

    def lines(self, rows: np.ndarray) -> str:
        return lines_listed(self.table.lines[rows].tolist())

    def read(self, column: int, may_be_open: bool = False) -> np.ndarray:
        return read_unmarked(self.table, column, self.options, self.notes, may_be_open=may_be_open)

    def keep(self, rows: np.ndarray) -> None:
        self.table, self.lower, self.upper = self.table.take(rows), self.lower[rows], self.upper[rows]
        self.extras = {role: numbers[rows] for role, numbers in self.extras.items()}

    def warn(self, cause: str, fix: str = "", *choices: Choice) -> None:
        self.notes.append(Caution(cause, fix, choices))
