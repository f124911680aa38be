"""What an unused column is judged against, and the outcome."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from burrjax.io import names, vocabulary
from burrjax.io.advice import flag_for
from burrjax.io.patterns import numbers_the_rows
from burrjax.io.roles import Roles, main_column
from burrjax.io.table import Table
from burrjax.io.text import plain_words, words

# What programs call a column with no name, and what textbooks call a status, a count or a bound.
_USUAL_SYMBOL = re.compile(r"(?:v|var|col|column|field|unnamed) \d+|[cdefklnrsuw]i?|t 0|\d*")


class Evidence(IntEnum):
    NONE = 0
    WEAK = 1  # gives a warning
    STRONG = 2  # stops the reading


def strong_if(condition: object) -> Evidence:
    return Evidence.STRONG if condition else Evidence.WEAK


class Doubt(NamedTuple):
    could: str  # completes "it could"
    fix: str
    evidence: Evidence


@dataclass(frozen=True)
class Rows:
    """The rows as they were read."""

    table: Table
    roles: Roles
    lower: np.ndarray
    upper: np.ndarray
    value_was_given: bool
    event_was_given: bool

    @cached_property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    @cached_property
    def values(self) -> np.ndarray:
        """Each row's value, or its first finite bound."""
        return np.where(np.isfinite(self.lower), self.lower, self.upper)

    @property
    def value_name(self) -> str:
        return self.table.names[main_column(self.roles)]

    @cached_property
    def has_censoring(self) -> bool:
        """Whether the file has already said which rows are censored."""
        return bool({"event", "suspensions", "removed"} & self.roles.keys()) or not self.exact.all()

    @cached_property
    def may_be_times(self) -> bool:
        return names.may_be_time(self.value_name) or names.says_nothing(self.value_name)

    @cached_property
    def one_column_is_left(self) -> bool:
        """Whether just one column of numbers has no role. Among many, each is more likely a covariate."""
        whole = self.table.whole
        left = [
            i for i, name in enumerate(whole.names) if i not in self.roles.values() and not names.is_label(name)
        ]
        return sum(whole.is_numeric(i) and not numbers_the_rows(whole, i) for i in left) <= 1

    def is_nameless(self, column: int) -> bool:
        """Whether only its contents can tell what a column is. Most letters beside a named value are covariates."""
        name = self.table.names[column]
        if name.isdecimal():
            return name == str(column + 1)
        response = self.value_name.casefold() == "y"
        if not response and (
            names.says_nothing(self.value_name) or (self.one_column_is_left and name.lower() in "xy")
        ):
            return names.says_nothing(name)
        return names.says_nothing(name) and _USUAL_SYMBOL.fullmatch(" ".join(words(name))) is not None

    def measures_something_else(self, column: int) -> bool:
        """As 'Distance' does beside 'Time', but not 'Start distance' beside 'Distance'."""
        own = {word for word in plain_words(self.table.names[column]) if word in vocabulary.DIMENSION}
        return bool(own) and own.isdisjoint(plain_words(self.value_name))

    def flag(self, flag: str, *columns: int) -> str:
        return flag_for(self.table, flag, *columns)
