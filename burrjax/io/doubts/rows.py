"""What an unused column is judged against, and the one rule that weighs the evidence."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from burrjax.io import names, patterns
from burrjax.io.draft import Draft
from burrjax.io.errors import Choice, Evidence
from burrjax.io.text import plain_words

# What programs call a column with no name, and what textbooks call a status, a count or a bound.
_SYMBOL = re.compile(r"(?:v|var|col|column|field|unnamed) \d+|[cdefklnrsuw]i?|t 0")
_FEW = 3  # unknown columns; among more, each is most likely a covariate


class Doubt(NamedTuple):
    """A role that an unused column could have."""

    could: str  # completes "it could"
    evidence: Evidence
    choices: Sequence[Choice] = ()
    fix: str = ""  # for what no flag can say


def graded(strong: object, weak: object = True) -> Evidence:
    """The highest grade whose condition holds."""
    return Evidence.STRONG if strong else Evidence.WEAK if weak else Evidence.POSSIBLE


class Rows(Draft):
    """A draft that has its bounds, and no longer changes."""

    def weigh(self, column: int, role: str, sure: object, likely: object, beside: str = "") -> Evidence:
        """The evidence that a column which fits a role has it. `role` and `beside` are words, for `names.known`.

        Its contents are `sure` if chance cannot explain them, and `likely` if they are as the role's usually are.
        A name made only of the role's words, and of those `beside` them, is strong evidence by itself.
        """
        name, own = self.table.names[column], plain_words(self.value_name)
        rest = " ".join(word for word in plain_words(name) if word not in own)
        if names.is_about(rest, role, f"{beside} SUBJECT"):
            return Evidence.STRONG
        mentioned = names.has(name, role)
        if self.is_described(column):
            return Evidence.STRONG if sure and mentioned else Evidence.NONE
        # Most letters beside a named value are covariates.
        lettered = (names.says_nothing(self.value_name) or (self.is_alone and rest in "xy")) and own != ("y",)
        usual = _SYMBOL.fullmatch(" ".join(plain_words(name))) or name == str(column + 1)
        symbol = names.says_nothing(name) and (usual or (lettered and not name.isdecimal()))
        return graded(sure or (likely and symbol), likely and (mentioned or self.few_are_left))

    def is_described(self, column: int) -> bool:
        """Whether its name shows a column to be a covariate or a label."""
        name = self.table.names[column]
        return names.is_covariate(name) or names.is_label(name) or names.is_about(name, "DIMENSION", "WEIGHT")

    @cached_property
    def has_censoring(self) -> bool:
        """Whether the file has already said which rows are censored."""
        return bool({"event", "cause", "suspensions", "removed"} & self.roles.keys()) or not self.exact.all()

    @cached_property
    def may_be_times(self) -> bool:
        return names.may_be_time(self.value_name) or names.says_nothing(self.value_name)

    @cached_property
    def are_ordered(self) -> bool:
        """Whether the rows are in the order of a frequency table."""
        return patterns.is_tabulated(self.values, np.isfinite(self.lower) + 2 * np.isfinite(self.upper))

    @cached_property
    def numeric(self) -> list[int]:
        """The columns of numbers that have no role, and are no labels."""
        whole, taken = self.table.whole, self.roles.values()
        left = (i for i, name in enumerate(whole.names) if i not in taken and not names.is_label(name))
        return [i for i in left if whole.is_numeric(i) and not patterns.numbers_the_rows(whole, i)]

    @property
    def is_alone(self) -> bool:
        """Whether at most one column of numbers has no role."""
        return len(self.numeric) <= 1

    @cached_property
    def few_are_left(self) -> bool:
        """Whether so few columns are unexplained that each is worth a doubt."""
        coded = (column for column in self.unused if len(patterns.levels_of(self.table.whole, column)) > 1)
        return sum(not self.is_described(column) for column in {*self.numeric, *coded}) <= _FEW
