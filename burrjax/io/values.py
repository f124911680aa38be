"""Which columns hold the values, where the options do not say. They are taken only on evidence."""

import itertools

import numpy as np

from burrjax.io import names, patterns
from burrjax.io.cells import BAD, LEFT, NONDETECT, RIGHT
from burrjax.io.choices import RARE, as_bounds, as_spells, choose
from burrjax.io.dates import holds_dates
from burrjax.io.errors import Choice, Unsure
from burrjax.io.numbers import rough_numbers
from burrjax.io.ranges import holds_ranges
from burrjax.io.table import Table
from burrjax.io.text import names_listed

_MOST_PAIRED = 200  # columns among which two bounds are looked for by name
_MOST_COMPARED = 12  # and by their order
_FIX = "Name the values with --value, with --lower and --upper, or with --start and --end"


def values_or_bounds(table: Table, free: list[int], has_status: bool) -> dict[str, int]:
    """Two bounds by their names; or else the one column that its name, its marks or elimination picks out."""
    label = table.names
    undated = [i for i in free if not holds_dates(table, i)]
    numeric = [i for i in undated if table.is_numeric(i)]
    named = [i for i in undated if names.is_value_name(label[i]) and set(table.kinds(i)) - {BAD}]

    def unsure(likely: list[int], cause: str = "", column: str | None = None) -> Unsure:
        cause = cause or f"several columns could hold the values: {names_listed([label[i] for i in likely])}"
        fix = _FIX if table.header_line else f"{_FIX}; or give --flatten if this is one list"
        fix += "" if numeric else "; or check --separator"
        return Unsure(cause, value_choices(table, free, likely), fix, column=column)

    if pairs := _bounds(table, [i for i in free if i in numeric or not table.kinds(i)], named, has_status):
        if len(rivals := sorted({*itertools.chain(*pairs), *named})) > 2:
            raise unsure(rivals)
        return {"lower": pairs[0][0], "upper": pairs[0][1]}
    if {"aval", "cnsr"} <= set(spelt := list(map(str.casefold, label))) and spelt.index("aval") in free:  # CDISC
        return {"value": spelt.index("aval")}
    marked = [i for i in numeric if {LEFT, RIGHT, NONDETECT} & set(table.kinds(i))]
    found = sorted({*named, *marked}) if named else numeric
    if len(found) > 1 and table.header_line:
        plausible = [i for i in found if not names.is_label(label[i])]
        found = [i for i in plausible if i in named or not patterns.numbers_the_rows(table, i)] or found
    if len(found) > 1:
        found = _without_companions(table, found)
    ranges = [i for i in free if holds_ranges(table, i)] if not named else []
    if len(ranges) == 1 and all(i in ranges or names.may_count_units(label[i]) for i in found):
        return {"value": ranges[0]}
    if len(found) > 1:
        raise unsure(found)
    if not found and len(label) > 1:
        raise unsure([], f"no column of values was found among {names_listed(label)}")
    found = found or [0]  # its first bad cell says more than a general complaint would
    if objection := _objection(table, found[0], free, found[0] in marked):
        raise unsure([], f"this is the only column of numbers left, but {objection}", label[found[0]])
    return {"value": found[0]}


def _objection(table: Table, column: int, free: list[int], marked: bool) -> str | None:
    """Why being the only column of numbers is no evidence, if it is not."""
    name = table.names[column]
    labelled = len(table.names) > 1 and (names.is_label(name) or names.is_last_inspection(name))
    if labelled or names.has(name, "lower upper"):
        return "its name does not suggest values"
    if marked or names.may_be_value(name):
        return None
    if patterns.spells_of(table, free):
        return "the values could be the days between two dates"
    dates = [i for i in free if holds_dates(table, i)]
    repeating = patterns.holds_counts(table, column) and patterns.repeats_few(rough_numbers(table, column))
    # Whole numbers may well repeat in a series, unless they never change; and among people's ages.
    counted = names.has(name, "PERSON") or any(patterns.is_series(table, i) for i in dates)
    if dates and repeating and not (counted and len(table.distinct(column)) > 1):
        return "the table has dates, and these repeat as a label's do"
    return None


def value_choices(table: Table, columns: list[int], likely: list[int]) -> list[Choice]:
    """Each column that could hold the values, and each pair that could hold them between them."""
    label = table.names
    choices = as_spells(table, patterns.spells_of(table, columns))
    numeric = [i for i in columns if (table.is_numeric(i) or holds_ranges(table, i)) and not holds_dates(table, i)]
    numeric = [i for i in numeric if not patterns.holds_codes(table, i)] or numeric
    costs = {i: _cost_as_values(table, i) + RARE * (i not in likely) for i in numeric}
    ranked = sorted((i for i in numeric if i in likely or not names.is_label(label[i])), key=costs.__getitem__)
    for lower, upper in itertools.permutations(ranked[:_MOST_COMPARED], 2):
        low, high = patterns.paired(rough_numbers(table, lower), rough_numbers(table, upper))
        if names.may_be_bounds(label[lower], label[upper]):
            choices.append(as_bounds(table, lower, upper))
            choices.append(choose(table, "units were watched from {entry} to {value}", entry=lower, value=upper))
        elif (low <= high).all():
            overlap = low.max(initial=-np.inf) >= high.min(initial=np.inf)
            choices.append(as_bounds(table, lower, upper, costs[lower] / 2 + costs[upper] + RARE * (not overlap)))
    return choices + [choose(table, "{value} holds the values", costs[i], value=i) for i in ranked]


def _cost_as_values(table: Table, column: int) -> float:
    """Counts, negative numbers, row numbers and covariates are offered as the values last."""
    if holds_ranges(table, column):
        return -RARE
    numbers = rough_numbers(table, column)
    small = patterns.holds_counts(table, column) and numbers.min() <= 1 and len(set(numbers)) < len(numbers)
    odd = int(small or (numbers < 0).any())
    return RARE * (odd + patterns.numbers_the_rows(table, column) + names.is_covariate(table.names[column]))


def _bounds(table: Table, columns: list[int], named: list[int], has_status: bool) -> list[tuple[int, int]]:
    """The pairs named as bounds. Names such as start and end will do if the rows are classes."""
    label, columns = table.names, columns[:_MOST_PAIRED]
    possible = [(i, j) for i in columns for j in columns if names.may_be_bounds(label[i], label[j])]
    if pairs := [(i, j) for i, j in possible if names.are_bounds(label[i], label[j])]:
        return pairs
    if len(possible) == 1 and not has_status and set(named) <= set(possible[0]):
        lower, upper = (rough_numbers(table, column) for column in possible[0])
        # Spells from a start to an end may follow one another too, but seldom from 0, and always have a start.
        no_spells = "min" in label[possible[0][0]].casefold() or not (lower > 0).all()
        if (no_spells and patterns.are_classes(lower, upper)) or "*" in table.column(possible[0][0]):
            return possible
    return []


def _without_companions(table: Table, found: list[int]) -> list[int]:
    """The one column, if the rest look like its statuses, limits or counts. Those are judged later."""
    label, statuses, companions = table.names, set(), set()
    for column, name in ((i, label[i]) for i in found if table.header_line):
        marks = names.has(name, "CODE MARK") and "" in table.glimpse(column)
        coded = marks or (patterns.holds_codes(table, column) and not names.is_value_name(name))
        named = names.says_nothing(name) or names.may_be_status(name) or names.has(name, "CODE")
        if coded and (named or patterns.owner_by_name(table, column, found) is not None):
            statuses.add(column)
        counts = names.may_count_units(name) and patterns.holds_counts(table, column)
        earlier = names.is_last_inspection(name) or any(names.is_entry(name, label[i]) for i in {*found} - {column})
        if coded or counts or earlier or names.has(name, f"{names.LIMIT} DEDUCTIBLE"):
            companions.add(column)
    if len(rest := [*{*found} - statuses]) == 1 and not names.is_covariate(label[rest[0]]):
        return rest
    return rest if len(rest := [*{*found} - companions]) == 1 and names.may_be_value(label[rest[0]]) else found


def paired_roles(table: Table, roles: dict[str, int], free: list[int]) -> dict[str, int]:
    """A column of failures beside one of suspensions. They list values, or count units at another's."""
    columns = {*free, *(roles[role] for role in ("value", "count", "removed") if role in roles)}
    listing = [i for i in columns if names.lists_units(table.names[i]) and table.is_numeric(i)]
    by_kind = {names.lists_units(table.names[i]): i for i in listing}
    if not len(listing) == len(by_kind) == 2:
        return {}
    pair = failures, suspensions = by_kind["failures"], by_kind["suspensions"]
    others = [table.names[i] for i in free if i not in pair and table.is_numeric(i)]
    rival = any(names.may_be_value(x) or not (names.is_covariate(x) or names.is_label(x)) for x in others)
    if "lower" in roles or (roles["value"] not in pair if "value" in roles else rival):
        counts = {"count": failures, "removed": suspensions}
        agreed = all(roles.get(role, column) == column for role, column in counts.items())
        return counts if agreed and _are_counts(table, *pair) else {}
    coded = any(patterns.holds_codes(table, i) for i in pair)
    listed = roles.get("value") != suspensions and "removed" not in roles and not coded and _are_lists(table, *pair)
    return {"value": failures, "suspensions": suspensions} if listed else {}


def _are_counts(table: Table, failures: int, suspensions: int) -> bool:
    """Not two statuses, nor the failures and the number still at risk."""
    if not all(
        patterns.holds_counts(table, i) and not names.is_time(table.names[i]) for i in (failures, suspensions)
    ):
        return False
    if not names.is_withdrawn(table.names[suspensions]) and patterns.may_be_at_risk(table, suspensions, failures):
        return False
    coded = patterns.holds_codes(table, failures) and patterns.holds_codes(table, suspensions)
    return not coded or names.is_plural(table.names[failures]) or names.counts_units(table.names[failures])


def _are_lists(table: Table, failures: int, suspensions: int) -> bool:
    """Whether every cell is a unit of its own, where a row could give two times for one unit."""
    first, second = (np.isfinite(rough_numbers(table, column)) for column in (failures, suspensions))
    if not (first & second).any():
        return True
    unbroken = not (patterns.has_gaps(first) or patterns.has_gaps(second))
    alone = sum(bool(table.kinds(i)) for i in range(len(table.names))) == 2
    return unbroken and alone and names.is_plural(table.names[failures])
