"""Could an unused column hold the values, or some of them?"""

import numpy as np

from burrjax.io import names, patterns
from burrjax.io.choices import RARE, as_spells, choose
from burrjax.io.dates import holds_dates
from burrjax.io.doubts.rows import Doubt, Rows, graded
from burrjax.io.errors import Evidence
from burrjax.io.numbers import rough_numbers
from burrjax.io.ranges import holds_ranges


def as_values(rows: Rows, column: int) -> Doubt | None:
    table, whole, name = rows.table, rows.table.whole, rows.table.names[column]
    if "value" not in rows.roles or patterns.holds_codes(whole, column):
        return None
    if rows.options.value is not None:
        return _as_survivors(rows, column)
    if holds_dates(whole, column):
        return _as_dates(rows, column)
    choices = [choose(table, "{value} holds the values", value=column)]
    known = names.may_be_value(rows.value_name)
    # What was taken for the values may count the units in each class, or at each age from 1.
    tallied = patterns.holds_counts(table, rows.main) and not known and "count" not in rows.roles
    if tallied and len(table.distinct(column)) == len(table.rows) and not rows.is_described(column):
        choices.insert(0, choose(table, "{count} counts the units at each {value}", value=column, count=rows.main))
        classes = names.may_count_units(rows.value_name) and any(map(str.isdigit, "".join(table.glimpse(column))))
        if holds_ranges(whole, column) or (classes and not whole.is_numeric(column)):
            return Doubt("hold the values", Evidence.STRONG, choices, "Write classes as 10-20, or as 20+")
        if patterns.numbers_the_rows(whole, column) and not name.isdecimal():
            return Doubt("hold the values", graded(False, patterns.has_a_tail(rows.values)), choices)
    rival = names.is_time(rows.value_name) and (names.has(name, "AMOUNT") or names.is_concentration(name))
    doubted = rival and whole.is_numeric(column) and not rows.has_censoring and not rows.is_described(column)
    return Doubt("hold the values", Evidence.WEAK, choices) if doubted else None


def _as_survivors(rows: Rows, column: int) -> Doubt | None:
    """The only other column of numbers may list survivors, above all if it is shorter than the values'."""
    filled = np.isfinite(rough_numbers(rows.table, column))
    if patterns.has_gaps(filled) or rows.has_censoring or rows.numeric != [column] or rows.is_described(column):
        return None
    choice = choose(rows.table, "{suspensions} lists survivors", RARE * filled.all(), suspensions=column)
    return Doubt("list survivors", graded(False, not filled.all()), [choice])


def _as_dates(rows: Rows, column: int) -> Doubt | None:
    """Beside dates, values that were not asked for need a known name, or to agree with the days between them."""
    whole, survivors = rows.table.whole, np.isposinf(rows.upper).any()
    dates = [i for i in rows.unused if holds_dates(whole, i)]
    if spells := patterns.spells_of(rows.table, dates):
        agreed = any(patterns.grow_together(days, rows.values) for days in spells.values())
        doubted = not agreed and (survivors or names.may_be_time(rows.value_name))
    else:
        listed = patterns.holds_counts(whole, rows.main) and not patterns.is_series(whole, column)
        doubted = not names.may_be_value(rows.value_name) and (survivors or listed)
    fix = f"If so, --start and --end each take a column or a date. If not, give {whole.flag('value', rows.main)}"
    doubt = Doubt("date the start or the end of each life", Evidence.WEAK, as_spells(whole, spells), fix)
    return doubt if doubted and column == dates[0] else None
