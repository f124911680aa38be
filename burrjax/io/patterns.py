"""Patterns in a table's numbers that show what a column is for."""

import itertools
from collections.abc import Sequence

import numpy as np

from burrjax.io import names
from burrjax.io.cells import BAD
from burrjax.io.codes import TRUTH, code_of, codes_in
from burrjax.io.dates import holds_dates, rough_days
from burrjax.io.numbers import rough_numbers
from burrjax.io.options import DATE_ORDERS
from burrjax.io.table import Table, remembered
from burrjax.io.text import plain_words

MOST_LEVELS = 8  # a status seldom has more
UNLIKELY = 0.05  # the chance below which a pattern is not believed to be an accident
MOSTLY = 0.9  # the share of rows in order at which the rest look like slips
_CLEAR_TREND = 1.96  # standard errors of a rank correlation
_TAIL = 1 / 3  # of the largest count; a score or a reading seldom falls so far
_ROWS_COUNTED = 200  # enough to tell row numbers
_MOST_DATES = 8  # columns among which a start and an end are looked for
_STATUS_NUMBERS = {"-1", "0", "1", "2", "3"}  # all that the usual programs use
_ROWS_TO_A_RUN = 4  # a table sorted within groups restarts no more often
_MOST_RESTARTS = 3  # one run for each kind of row; with more, a list is sorted by its covariates
_ROWS_TO_A_HEAP = 3  # on average; measured values tie less often
_FEWEST_DISTINCT = 5  # fewer values often differ by chance
_MOSTLY_DISTINCT = 0.8  # the share of distinct values that shows them to be finely measured


def numbers_the_rows(table: Table, column: int) -> bool:
    """Whether the column counts up from 0 or from 1."""
    start = table.rows[:_ROWS_COUNTED]
    counted = (all(row[column].strip() == str(i) for i, row in enumerate(start, base)) for base in (0, 1))
    return len(start) > 3 and any(counted)


@remembered
def holds_codes(table: Table, column: int) -> bool:
    """Whether the column repeats a few small numbers, or true and false."""
    if len(set(table.glimpse(column))) > 2 * len(_STATUS_NUMBERS):
        return False
    filled = codes_in(table, column).keys() - {"", "na", "nan"}
    few = filled <= _STATUS_NUMBERS or filled <= TRUTH.keys()
    return bool(filled) and few and (len(filled) < len(table.rows) or filled <= TRUTH.keys())


def holds_counts(table: Table, column: int) -> bool:
    """Whether every cell is a whole number, 0 or more."""
    numeric = table.is_numeric(column) and BAD not in table.kinds(column)
    return numeric and np.array_equal(numbers := rough_numbers(table, column), np.nan_to_num(abs(numbers)).round())


def has_a_tail(numbers: np.ndarray) -> bool:
    """Whether some counts are far below others, as in a frequency table, and they do not grow on every row."""
    return bool(numbers.min() <= _TAIL * numbers.max() and not (np.diff(numbers) > 0).all())


def has_gaps(filled: np.ndarray) -> bool:
    """Whether a filled cell follows an empty one, as it never does in a plain list."""
    return bool((filled[1:] & ~filled[:-1]).any())


def has_fractions(numbers: np.ndarray) -> bool:
    return bool((numbers > np.floor(numbers)).any())


def paired(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two columns, on the rows that have both."""
    both = np.isfinite(first) & np.isfinite(second)
    return first[both], second[both]


def grow_together(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether Spearman's correlation is clearly positive."""
    ranks = [np.searchsorted(np.sort(x), x) for x in paired(first, second)]
    if not len(ranks[0]) or not all(map(np.ptp, ranks)):
        return False
    return bool(np.corrcoef(ranks[0], ranks[1])[0, 1] * np.sqrt(len(ranks[0]) - 1) > _CLEAR_TREND)


def is_series(table: Table, dates: int) -> bool:
    """Whether the rows are in order of date, with one to each."""
    steps = (np.diff(rough_days(table, dates, order)) for order in DATE_ORDERS)
    return any((each > 0).all() or (each < 0).all() for each in steps)


def spells_of(table: Table, columns: list[int]) -> dict[tuple[int, int], np.ndarray]:
    """The days between each two columns of dates of which one comes first on nearly every row."""
    spells = {}
    for start, end in itertools.permutations([i for i in columns if holds_dates(table, i)][:_MOST_DATES], 2):
        for order in DATE_ORDERS:
            days = rough_days(table, end, order) - rough_days(table, start, order)
            if (days > 0).any() and (days >= 0).sum() >= MOSTLY * np.isfinite(days).sum():
                spells[start, end] = days
    return spells


def is_tabulated(values: np.ndarray, kinds: list[str] | np.ndarray | None = None) -> bool:
    """Whether the rows are as a frequency table has them: in order, and with no value twice for one kind of row."""
    steps = np.diff(values)
    restarts = min((steps < 0).sum(), (steps > 0).sum())
    if restarts > min((len(values) - 1) // _ROWS_TO_A_RUN, _MOST_RESTARTS):
        return False
    repeated = steps == 0 if kinds is None else (steps == 0) & (np.asarray(kinds)[1:] == np.asarray(kinds)[:-1])
    return len(values) > 1 and not repeated.any()


def are_classes(lower: np.ndarray, upper: np.ndarray) -> bool:
    """Whether the intervals that have both ends follow one another, and none overlaps the next."""
    closed = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
    ends = np.unique(np.column_stack([lower[closed], upper[closed]]), axis=0)
    gaps, widths = ends[1:, 0] - ends[:-1, 1], ends[:, 1] - ends[:, 0]
    return len(ends) > 1 and bool(((gaps >= 0) & (gaps <= np.minimum(widths[1:], 1))).all())


def may_be_at_risk(table: Table, column: int, failures: int) -> bool:
    """Whether a column falls from each row to the next by at least the failures, as the number at risk does."""
    failed = rough_numbers(table, failures)
    falls = -np.diff(rough_numbers(table, column))
    return bool(falls.any() and ((falls >= failed[1:]).all() or (falls >= failed[:-1]).all()))


def chance_of_order(smaller: np.ndarray, larger: np.ndarray) -> float:
    """The probability that, were the rows paired at random, none of `smaller` would exceed its partner."""
    taken = np.arange(len(smaller))
    choices = np.searchsorted(np.sort(smaller), np.sort(larger), side="right") - taken
    return float(np.prod(np.maximum(choices, 0) / (len(smaller) - taken)))


def repeats_few(numbers: np.ndarray) -> bool:
    """Whether numbers look chosen from a short list, as limits and stopping times are."""
    return len(numbers) >= _ROWS_TO_A_HEAP * max(len(np.unique(numbers)), 2)


def are_heaped(own: np.ndarray, rest: np.ndarray) -> bool:
    """Whether `own` lie on a few values while the `rest` nearly all differ, as under several limits."""
    heaps, others = np.unique(own), np.unique(rest)
    if not repeats_few(own) or len(others) < max(_MOSTLY_DISTINCT * len(rest), _FEWEST_DISTINCT):
        return False
    # Small whole numbers tie too, but lie no further apart than the rest do.
    return bool((np.diff(heaps) > np.median(np.diff(others))).all())


@remembered
def levels_of(table: Table, column: int) -> dict[str, np.ndarray]:
    """The rows of each code, under one of its spellings. Empty if there are too many codes for a status."""
    codes = codes_in(table, column)
    few = len(codes) <= min(MOST_LEVELS, max(len(table.rows) - 1, 2))
    cells = np.array(list(map(code_of, table.column(column))) if few else [], object)
    return {text: cells == code for code, text in codes.items() if few}


@remembered
def measured_columns(table: Table) -> tuple[int, ...]:
    """The columns of numbers that are neither codes, limits nor labels."""
    named = [i for i, name in enumerate(table.names) if not (names.is_label(name) or names.has(name, names.LIMIT))]
    numeric = filter(table.is_numeric, named)
    return tuple(i for i in numeric if not holds_codes(table, i) and not numbers_the_rows(table, i))


@remembered
def describes_another(table: Table, column: int, value: int) -> bool:
    """Whether a column is named after another measurement than the values, as 'Lead MDL' is beside 'Zinc'."""
    owner = owner_by_name(table, column, measured_columns(table))
    if owner is None or owner == value or names.is_negated(table.names[column]):
        return False
    # 'Age at entry' is not about the column 'age', nor is 'Hours lower' about 'Hours'.
    name = table.names[owner]
    return not names.is_covariate(name) and bool(names.subject(name) - names.subject(table.names[value]))


def owner_by_name(table: Table, column: int, candidates: Sequence[int]) -> int | None:
    """The column that another is named after, as Zn is by ZnCen and Nitrate2 by remarkCode2."""
    parts = plain_words(table.names[column])
    sets = table.recall("words", lambda: [{*plain_words(x)} for x in table.names])
    if owners := [i for i in candidates if sets[i] and sets[i] < sets[column]]:
        return max(owners, key=lambda i: len(sets[i]))
    beside = {i: plain_words(table.names[i]) for i in (column - 1, column + 1) if i in candidates}
    numbered = len(parts) > 1 and parts[-1].isdecimal()
    return next((i for i, other in beside.items() if numbered and other[1:] and other[-1] == parts[-1]), None)
