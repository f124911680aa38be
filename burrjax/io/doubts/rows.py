"""What an unused column is judged against, and the outcome."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from burrjax.io import names, patterns
from burrjax.io.draft import Draft
from burrjax.io.errors import Choice, Evidence
from burrjax.io.text import words

# What programs call a column with no name, and what textbooks call a status, a count or a bound.
_USUAL_SYMBOL = re.compile(r"(?:v|var|col|column|field|unnamed) \d+|[cdefklnrsuw]i?|t 0|\d*")
_FEW = 3  # unknown columns; among more, each is most likely a covariate


class Doubt(NamedTuple):
    could: str  # completes "it could"
    evidence: Evidence
    choices: Sequence[Choice] = ()
    fix: str = ""  # for what no flag can say


def graded(strong: object, weak: object = True) -> Evidence:
    return Evidence.STRONG if strong else Evidence.WEAK if weak else Evidence.POSSIBLE


class Rows(Draft):
    """A draft that has its bounds, and no longer changes."""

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
    def are_ordered(self) -> bool:
        return patterns.is_tabulated(self.values, np.isfinite(self.lower) + 2 * np.isfinite(self.upper))

    @cached_property
    def numeric(self) -> list[int]:
        """The columns of numbers that have no role, and are no labels."""
        whole = self.table.whole
        left = (
            i for i, name in enumerate(whole.names) if i not in self.roles.values() and not names.is_label(name)
        )
        return [i for i in left if whole.is_numeric(i) and not patterns.numbers_the_rows(whole, i)]

    @cached_property
    def few_are_left(self) -> bool:
        coded = (column for column in self.unused if len(patterns.levels_of(self.table.whole, column)) > 1)
        return sum(not self.is_described(column) for column in {*self.numeric, *coded}) <= _FEW

    def is_described(self, column: int) -> bool:
        """Whether its name shows a column to be a covariate or a label."""
        name = self.table.names[column]
        return names.is_covariate(name) or names.is_label(name) or names.is_about(name, "DIMENSION", "WEIGHT")

    def is_nameless(self, column: int) -> bool:
        """Whether a column has a symbol for a name. Most letters beside a named value are covariates."""
        name = self.table.names[column]
        if name.isdecimal() or not names.says_nothing(name):
            return name == str(column + 1)
        lettered = names.says_nothing(self.value_name) or (len(self.numeric) <= 1 and name.lower() in "xy")
        return (lettered and self.value_name.casefold() != "y") or bool(
            _USUAL_SYMBOL.fullmatch(" ".join(words(name)))
        )
