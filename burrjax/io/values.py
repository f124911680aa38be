"""Which columns hold the values, where the options do not say."""

import numpy as np

from burrjax.io import names, vocabulary
from burrjax.io.advice import flag_for
from burrjax.io.brackets import holds_ranges
from burrjax.io.cells import BAD, LEFT, NONDETECT, RIGHT, is_value
from burrjax.io.errors import ReadError
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import are_brackets, holds_codes, holds_counts, numbers_the_rows, owner_by_name
from burrjax.io.table import Table
from burrjax.io.text import names_listed

_MOST_PAIRED = 200  # columns among which two bounds are looked for


def values_or_bounds(table: Table, free: list[int], has_status: bool) -> dict[str, int]:
    label = table.names
    numeric = [i for i in free if table.is_numeric(i)]
    named = [i for i in free if names.is_value_name(label[i]) and set(table.kinds(i)) - {BAD}]
    if bounds := _bounds(table, [i for i in free if i in numeric or not table.kinds(i)], named, has_status):
        return bounds
    marked = [i for i in numeric if {LEFT, RIGHT, NONDETECT} & set(table.kinds(i))]
    found = sorted({*named, *marked}) if named else numeric
    if len(found) > 1 and table.header_line:
        plausible = [i for i in found if not names.is_label(label[i])]
        found = [i for i in plausible if i in named or not numbers_the_rows(table, i)] or found
    if len(found) > 1:
        found = _without_companions(table, found)
    ranges = [i for i in free if holds_ranges(table, i)] if not named else []
    if len(ranges) == 1 and all(i in ranges or names.may_count_units(label[i]) for i in found):
        return {"value": ranges[0]}
    if not found:
        row = next((cells for cells in table.rows[:100] if any(map(is_value, cells))), None)
        if len(label) == 1:
            return {"value": 0}  # its first bad cell says more than a general complaint would
        cause = f"no column of values was found among {names_listed(label)}"
        raise ReadError(cause, fix="Name it with --value" + ("" if row else ", or check --separator"))
    if len(found) > 1:
        raise _several(table, found, _layouts(table, found))
    name = label[found[0]]
    if names.is_bound(name) or (len(label) > 1 and (names.is_label(name) or names.is_last_inspection(name))):
        cause = "this is the only column of numbers left, but its name does not suggest values"
        raise ReadError(cause, column=name, fix="Give --value, or --lower and --upper")
    return {"value": found[0]}


def _several(table: Table, found: list[int], advice: str) -> ReadError:
    cause = f"several columns could hold the values: {names_listed([table.names[i] for i in found])}"
    return ReadError(cause, fix=f"Name one with --value{advice}")


def _bounds(table: Table, columns: list[int], named: list[int], has_status: bool) -> dict[str, int] | None:
    label, columns = table.names, columns[:_MOST_PAIRED]
    possible = [(i, j) for i in columns for j in columns if names.may_be_bounds(label[i], label[j])]
    if pairs := [(i, j) for i, j in possible if names.are_bounds(label[i], label[j])]:
        if rivals := [i for pair in pairs[1:] for i in pair] + [i for i in named if i not in pairs[0]]:
            raise _several(table, [*pairs[0], *rivals], ", or give --lower and --upper")
        return {"lower": pairs[0][0], "upper": pairs[0][1]}
    if len(possible) == 1 and not has_status and set(named) <= set(possible[0]):
        lower, upper = (rough_numbers(table, column) for column in possible[0])
        # Spells from a start to an end may follow one another too, but seldom from 0, and always have a start.
        no_spells = "min" in label[possible[0][0]].casefold() or not (lower > 0).all()
        if (no_spells and are_brackets(lower, upper)) or "*" in table.column(possible[0][0]):
            return {"lower": possible[0][0], "upper": possible[0][1]}
    return None


def _without_companions(table: Table, found: list[int]) -> list[int]:
    """The one column, if the rest look like its statuses, limits or counts. Those are judged later."""
    label = table.names

    def is_code(column: int) -> bool:
        name = label[column]
        if (vocabulary.CODE | vocabulary.MARKS).occurs_in(name) and "" in table.glimpse(column):
            return True
        return holds_codes(table, column) and not names.is_value_name(name)

    def may_be_status(column: int) -> bool:
        name = label[column]
        marking = names.says_nothing(name) or names.may_be_status(name) or vocabulary.CODE.occurs_in(name)
        return marking or owner_by_name(table, column, found) is not None

    def qualifies_a_value(column: int) -> bool:
        name = label[column]
        counts = names.may_count_units(name) and holds_counts(table, column)
        return (
            counts or (vocabulary.LIMIT | vocabulary.DEDUCTIBLE).occurs_in(name) or names.is_last_inspection(name)
        )

    rest = [i for i in found if not is_code(i)] if table.header_line else found
    if (
        len(rest) == 1
        and not names.is_covariate(label[rest[0]])
        and all(may_be_status(i) for i in {*found} - {*rest})
    ):
        return rest
    rest = [i for i in rest if not qualifies_a_value(i)]
    rest = [i for i in rest if not any(names.is_entry(label[i], label[j]) for j in rest if j != i)]
    return rest if len(rest) == 1 and names.may_be_value(label[rest[0]]) else found


def _layouts(table: Table, found: list[int]) -> str:
    """The flags for two columns that could hold the values between them."""
    if not table.header_line:
        return " (and a status with --event), or give --flatten for one list"
    for first in found[:_MOST_PAIRED]:
        for second in found[:_MOST_PAIRED]:
            if names.may_be_bounds(table.names[first], table.names[second]):
                bounds = f"{flag_for(table, 'lower', first)} {flag_for(table, 'upper', second)}"
                late = f"{flag_for(table, 'entry', first)} {flag_for(table, 'value', second)}"
                return f". If each value lies between two, give {bounds}; if units were watched from one, {late}"
    if len(found) != 2:
        return ""
    first, second = sorted(found, key=lambda i: vocabulary.LAST_SEEN.occurs_in(table.names[i]))
    gaps = np.isnan(rough_numbers(table, first))
    if gaps.any() and np.isfinite(rough_numbers(table, second)[gaps]).any():
        return f". To take the first that is filled on each row, give {flag_for(table, 'value', first, second)}"
    return ""
