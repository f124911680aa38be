"""What an unused column is judged against, and the outcome."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from burrjax.io import names
from burrjax.io.dates import days_since_start, holds_dates
from burrjax.io.errors import Choice, Evidence, ReadError
from burrjax.io.numbers import rough_numbers
from burrjax.io.options import ReadOptions
from burrjax.io.patterns import levels_of, numbers_the_rows
from burrjax.io.roles import Roles, main_column, value_name
from burrjax.io.table import Table
from burrjax.io.text import words

# What programs call a column with no name, and what textbooks call a status, a count or a bound.
_USUAL_SYMBOL = re.compile(r"(?:v|var|col|column|field|unnamed) \d+|[cdefklnrsuw]i?|t 0|\d*")
_FEW = 3  # unknown columns of numbers or codes; among more, each is most likely a covariate


class Doubt(NamedTuple):
    could: str  # completes "it could"
    evidence: Evidence
    choices: Sequence[Choice] = ()
    fix: str = ""  # for what no flag can say


def strong_if(condition: object) -> Evidence:
    return Evidence.STRONG if condition else Evidence.WEAK


def weak_if(condition: object) -> Evidence:
    return Evidence.WEAK if condition else Evidence.POSSIBLE


@dataclass(frozen=True)
class Rows:
    """The rows as they were read."""

    table: Table
    roles: Roles
    lower: np.ndarray
    upper: np.ndarray
    options: ReadOptions
    unused: list[int]

    @cached_property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    @cached_property
    def values(self) -> np.ndarray:
        """Each row's value, or its first finite bound."""
        return np.where(np.isfinite(self.lower), self.lower, self.upper)

    @cached_property
    def main(self) -> int:
        return main_column(self.roles)

    @cached_property
    def value_name(self) -> str:
        return value_name(self.table, self.roles)

    @cached_property
    def has_censoring(self) -> bool:
        """Whether the file has already said which rows are censored."""
        return bool({"event", "cause", "suspensions", "removed"} & self.roles.keys()) or not self.exact.all()

    @cached_property
    def may_be_times(self) -> bool:
        return names.may_be_time(self.value_name) or names.says_nothing(self.value_name)

    @cached_property
    def are_unknown(self) -> bool:
        """Whether the values' name says nothing of what they are."""
        return not names.may_be_value(self.value_name) and not self.is_described(self.main)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns of numbers that have no role, and are no labels."""
        whole = self.table.whole
        left = (
            i for i, name in enumerate(whole.names) if i not in self.roles.values() and not names.is_label(name)
        )
        return [i for i in left if whole.is_numeric(i) and not numbers_the_rows(whole, i)]

    @cached_property
    def one_is_left(self) -> bool:
        return len(self.numeric) <= 1

    @cached_property
    def few_are_left(self) -> bool:
        coded = (column for column in self.unused if len(levels_of(self.table.whole, column)) > 1)
        return sum(not self.is_described(column) for column in {*self.numeric, *coded}) <= _FEW

    def numbers(self, column: int) -> np.ndarray:
        """A column in the values' own unit, where that is the days since a date."""
        if self.options.start is not None and holds_dates(self.table.whole, column):
            with contextlib.suppress(ReadError):
                return days_since_start(self.table, column + 1, self.options)
        return rough_numbers(self.table, column)

    def is_described(self, column: int) -> bool:
        """Whether its name shows a column to be a covariate or a label."""
        name = self.table.names[column]
        return names.is_covariate(name) or names.is_label(name) or names.is_about(name, "DIMENSION", "WEIGHT")

    def is_nameless(self, column: int) -> bool:
        """Whether a column has a symbol for a name. Most letters beside a named value are covariates."""
        name = self.table.names[column]
        if name.isdecimal():
            return name == str(column + 1)
        response = self.value_name.casefold() == "y"
        if not response and (names.says_nothing(self.value_name) or (self.one_is_left and name.lower() in "xy")):
            return names.says_nothing(name)
        return names.says_nothing(name) and _USUAL_SYMBOL.fullmatch(" ".join(words(name))) is not None
