"""Everything a user can say about a file."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from burrjax.io.cells import EXACT, kind_of
from burrjax.io.errors import ReadError
from burrjax.io.text import folded

ROLES: tuple[str, ...] = ("value", "start", "end", "lower", "upper", "suspensions", "last_inspected", "event")
ROLES += ("count", "examined", "entry", "removed", "cutoff", "survey_weight", "cause")
COLUMN_LISTS = ("value", "end", "examined", "covariates", "ignore")
CODE_LISTS = ("failure", "left_codes", "right_codes")
DATE_ORDERS = ("dmy", "mdy", "ymd")
ROUNDINGS = {"nearest": (0.5, 0.5), "up": (1, 0), "down": (0, 1)}  # the steps below and above a rounded value
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " ", "none": ""}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_WORDS = {"side": ("left", "right"), "decimal": (*_DECIMALS,), "rounded": (*ROUNDINGS,), "date_order": DATE_ORDERS}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Options that settle what a file leaves open.

    A column is given by its name, in any letter case, or by its position from 1. The field `foo_bar` is the command
    line's flag `--foo-bar`. Where a field takes several items, they may be in a list, or in one text with commas.

    Args:
        value: The column of values; or several, of which each row's first filled one is taken.
        lower: The column of lower bounds.
        upper: The column of upper bounds.
        event: The column of statuses or marks.
        count: The column that says how many units each row stands for.
        entry: The column of entry times (left truncation).
        removed: The column of units withdrawn at each failure of a progressive test, or beside `count` on each row.
        failure: The statuses that mean an exact value; all others mean a censored one.
        side: "left" if a censored value lies below the number given, "right" if above.
        detection_limit: The limit of a bare ND: a number, or a column.
        where: Keep the rows with this text in this column.
        covariates: Columns that hold covariates, and so nothing else.
        ignore: Columns that are not what their names or contents suggest.
        missing: Further texts that mean no value, such as -999.
        decimal: The decimal mark: "point" or "comma".
        separator: What splits columns: "comma", "semicolon", "tab", "bar", "space", "none", or one character.
        encoding: The text encoding, such as "cp1252".
        sheet: The sheet of a workbook, by name or position from 1.
        header: The line that holds the column names, or 0 for none.
        skip_lines: Lines to leave out.
        flatten: Read every cell as one list of values.
        left_codes: The statuses that mean a value below the number given. Without `failure`, those not listed are
            exact.
        right_codes: The statuses that mean a value above the number given.
        suspensions: A column of right-censored values, listed beside the column of failures.
        last_inspected: The column of times at which each failed unit was last found good.
        censored_at: A limit, as a number or a column. Values that reach it, on the `side` given, are censored
            there.
        step: The step to which the exact values were rounded. They are read as intervals.
        rounded: How they were rounded to `step`: "up", "down" or, by default, "nearest".
        cutoff: A number or a column: a unit was seen only because it lay at or below this (right truncation).
        survey_weight: The column of survey weights: each row was sampled, and stands for that many of the
            population.
        cause: The column of competing causes of failure, for `Reading.by_cause`.
        start: The column of dates on which the lives began, or one date for all. Values are days since then.
        end: The column of dates on which they ended. Further columns, or a date, stand in where it is empty.
        date_order: "dmy", "mdy" or "ymd", for dates that do not show it.
        examined: The column of units that were examined once, at the row's value; `count` of them had failed.
            Several columns are added up.

    Raises:
        ReadError: If an option has a value that it cannot take, or contradicts another.
        TypeError: If `where` is no mapping.

    Examples:
        >>> bj.io.ReadOptions(event="status", failure=2).failure
        ('2',)
    """

    value: str | int | Sequence[str | int] | None = None
    lower: str | int | None = None
    upper: str | int | None = None
    event: str | int | None = None
    count: str | int | None = None
    entry: str | int | None = None
    removed: str | int | None = None
    failure: Sequence[str] = ()
    side: str | None = None
    detection_limit: float | str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    covariates: Sequence[str] = ()
    ignore: Sequence[str] = ()
    missing: Sequence[str] = ()
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header: int | None = None
    skip_lines: Sequence[int] = ()
    flatten: bool = False
    left_codes: Sequence[str] = ()
    right_codes: Sequence[str] = ()
    suspensions: str | int | None = None
    last_inspected: str | int | None = None
    censored_at: float | str | None = None
    step: float | None = None
    rounded: str | None = None
    cutoff: float | str | None = None
    survey_weight: str | int | None = None
    cause: str | int | None = None
    start: str | int | None = None
    end: str | int | Sequence[str | int] | None = None
    date_order: str | None = None
    examined: str | int | Sequence[str | int] | None = None

    def __post_init__(self) -> None:
        def store(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        for name in (*CODE_LISTS, "covariates", "ignore", "missing"):
            store(name, tuple(map(str, several(getattr(self, name)))))
        for name in ("value", "end", "examined"):
            if not isinstance(getattr(self, name), str | Integral | None):
                store(name, several(getattr(self, name)) or None)
        lines = split(several(self.skip_lines), lambda _: False)
        store("skip_lines", tuple(int(line) if str(line).isdecimal() else line for line in lines if line != ""))
        if not isinstance(self.where, Mapping | None):
            raise TypeError(f"where must map columns to texts, not be {self.where!r}")
        store("where", {str(column): str(text) for column, text in (self.where or {}).items()})
        if not all(isinstance(line, Integral) and int(line) > 0 for line in self.skip_lines):
            raise _bad("skip_lines", self.skip_lines, "line numbers")
        if self.header is not None and not (isinstance(self.header, Integral) and self.header >= 0):
            raise _bad("header", self.header, "a line number, or 0")
        for name, allowed in _WORDS.items():
            if getattr(self, name) not in (None, *allowed):
                raise _bad(name, getattr(self, name), " or ".join(filter(str.isalpha, allowed)))
        store("decimal", _DECIMALS.get(self.decimal or ""))
        if self.separator is not None:
            separator = SEPARATORS.get(self.separator, self.separator.replace("\\t", "\t"))
            if len(separator) > 1 or separator in ('"', "\n", "\r", "\0"):
                raise _bad("separator", self.separator, f"one character or one of {', '.join(SEPARATORS)}")
            store("separator", separator)
        self._check_limits_and_steps()
        for first, second in (("lower", "upper"), ("start", "end")):
            ends = [folded(str(each)) for each in (getattr(self, first), getattr(self, second)) if each is not None]
            if len(ends) == 1:
                raise ReadError("only one of a pair was named", fix=f"Give both --{first} and --{second}")
            if [folded(str(each)) in ends for each in several(self.value)] == [True]:  # so advice can be appended
                store("value", None)
        if sum(each is not None for each in (self.value, self.lower, self.start)) > 1:
            fix = "Give --value, or --lower and --upper, or --start and --end"
            raise ReadError("the values were named in two ways", fix=fix)

    def _check_limits_and_steps(self) -> None:
        for name in ("detection_limit", "censored_at", "cutoff"):
            if isinstance(limit := getattr(self, name), Real) and not math.isfinite(limit):
                raise _bad(name, limit, "a finite number or a column")
        if self.censored_at is not None and self.side is None:
            fix = "With --censored-at, give --side left for a lower limit, or --side right for an upper one"
            raise ReadError("the limit has no side", fix=fix)
        if self.step is not None and not (isinstance(self.step, Real) and 0 < float(self.step) < math.inf):
            raise _bad("step", self.step, "a positive number")
        if self.rounded is not None and self.step is None:
            raise ReadError("the rounding has no step", fix="Give --step too, such as 1 for whole numbers")


def columns_for(options: ReadOptions, role: str) -> tuple[str | int, ...]:
    """The columns that the options give to a role."""
    given = getattr(options, role)
    return () if role == "cutoff" and not names_a_column(given) else several(given)


def split(items: Iterable[Any], is_whole: Callable[[str], bool]) -> tuple[Any, ...]:
    """The items of any list. A text is split at its commas, unless the file has it whole."""
    parts: list[Any] = []
    for item in items:
        listing = isinstance(item, str) and "," in item and not is_whole(item)
        parts += map(str.strip, item.split(",")) if listing else [item]
    return tuple(parts)


def names_a_column(limit: float | str | None) -> bool:
    """Whether an option that takes a number or a column was given a column."""
    return isinstance(limit, str) and kind_of(limit) != EXACT


def several(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _bad(name: str, given: object, wanted: str) -> ReadError:
    return ReadError(f"{name} cannot be {given!r}", fix=f"Give --{name.replace('_', '-')} {wanted}")
