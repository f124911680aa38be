"""Could an unused column hold the values, or some of them, or show that they are of several kinds?"""

import numpy as np

from burrjax.io import names
from burrjax.io.brackets import holds_ranges
from burrjax.io.choices import RARE, choose
from burrjax.io.dates import holds_dates
from burrjax.io.doubts.rows import Doubt, Rows, strong_if, weak_if
from burrjax.io.errors import Evidence
from burrjax.io.flags import flag_for
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import (
    grow_together,
    has_a_tail,
    holds_codes,
    holds_counts,
    is_series,
    numbers_the_rows,
    spells_of,
)
from burrjax.io.text import folded
from burrjax.io.values import value_choices

_COULD = "hold the values"


def as_values(rows: Rows, column: int) -> Doubt | None:
    table, whole, name, value = rows.table, rows.table.whole, rows.table.names[column], rows.main
    if "value" not in rows.roles or holds_codes(whole, column):
        return None
    numeric = whole.is_numeric(column) and not holds_ranges(whole, column)
    if numeric and not numbers_the_rows(whole, column) and (doubt := _as_list(rows, column)):
        return doubt
    if rows.options.value is not None:
        return None
    choices = [choose(table, "{value} holds the values", value=column)]
    tallied = holds_counts(table, value) and not names.may_be_value(rows.value_name) and "count" not in rows.roles
    if tallied:
        choices.insert(0, choose(table, "{count} counts the units at each {value}", value=column, count=value))
    if numeric and numbers_the_rows(whole, column):  # or ages from 1, with counts beside them
        ages = tallied and not rows.is_described(column) and not name.isdecimal() and whole.header_line
        return Doubt(_COULD, weak_if(has_a_tail(rows.values)), choices) if ages else None
    if rows.has_censoring:
        return None
    if numeric:
        rival = (names.has(name, "AMOUNT") or names.is_concentration(name)) and not names.is_covariate(name)
        return Doubt(_COULD, Evidence.WEAK, choices) if rival and names.is_time(rows.value_name) else None
    if names.may_be_value(rows.value_name) or not any(map(str.isdigit, "".join(table.glimpse(column)))):
        return None
    tallied = tallied and len(table.distinct(column)) == len(table.rows)
    if tallied and holds_ranges(whole, column):
        return Doubt(_COULD, Evidence.STRONG, choices)
    counted = tallied and names.may_count_units(rows.value_name)
    if (counted or names.may_be_value(name)) and not names.is_label(name):
        fix = (
            f"If so, write them as numbers or as ranges such as 10-20, and give {flag_for(table, 'value', column)}"
        )
        return Doubt(_COULD, strong_if(counted), fix=fix)
    return None


def _as_list(rows: Rows, column: int) -> Doubt | None:
    """A second list, of survivors, ends where it likes."""
    filled = np.isfinite(rough_numbers(rows.table, column))
    if rows.has_censoring or not rows.one_is_left or rows.is_described(column) or rows.options.value is None:
        return None
    shorter = not filled.all() and not (filled[1:] & ~filled[:-1]).any()
    apart = rough_numbers(rows.table, column)[filled].max(initial=-np.inf) < rows.values.min()
    if not shorter and (apart or not filled.all()):
        return None
    choice = choose(rows.table, "{suspensions} lists survivors", RARE * (not shorter), suspensions=column)
    return Doubt("list survivors", weak_if(shorter), [choice])


def as_dates(rows: Rows, column: int) -> Doubt | None:
    """Values that were not asked for, beside dates, need a name that is known or agreement with the dates."""
    whole = rows.table.whole
    dates = [i for i in rows.unused if holds_dates(whole, i)]
    if dates[:1] != [column] or "value" not in rows.roles or rows.options.value is not None:
        return None
    if spells := spells_of(rows.table, dates):
        agreed = any(grow_together(days, rows.values) for days in spells.values())
        timed = np.isposinf(rows.upper).any() or names.may_be_time(rows.value_name)
        evidence = Evidence.NONE if agreed or not timed else Evidence.WEAK
        return Doubt("give the lives, as days between dates", evidence, value_choices(rows.table, dates, []))
    listed = holds_counts(whole, rows.main) and not is_series(whole, column)
    if names.may_be_value(rows.value_name) or not (np.isposinf(rows.upper).any() or listed):
        return None
    fix = f"If so, give --start and --end, each a column or a date. If not, give {flag_for(whole, 'value', rows.main)}"
    return Doubt("date the start or the end of each life", Evidence.WEAK, fix=fix)


def as_quantities(rows: Rows, column: int) -> Doubt | None:
    table = rows.table
    if not names.has(table.names[column], "QUANTITY") or len(set(map(folded, table.distinct(column))) - {""}) < 2:
        return None
    fix = f"To fit each, give {flag_for(table, 'by', column)}, or choose one with --where"
    return Doubt("show that the values are of different things", Evidence.WEAK, fix=fix)
