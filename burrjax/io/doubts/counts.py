"""Could an unused column count the units, or those examined, or weigh the rows?"""

import numpy as np

from burrjax.io import names, patterns
from burrjax.io.choices import RARE, as_counts, choose, with_counts
from burrjax.io.doubts.rows import Doubt, Rows, graded
from burrjax.io.errors import Evidence
from burrjax.io.numbers import rough_numbers
from burrjax.io.text import words

_FEWEST_ORDERED = 5  # fewer rows are often in order by chance
_BATCH = 5  # the survivors' mean count over the failures': a covariate seldom differs so much
_NEAR_ONE = 0.01  # how far from 1 the mean of weights that were scaled, and then rounded, may be


def as_count(rows: Rows, column: int) -> Doubt | None:
    """Whole numbers may count each row's units. Running totals and shares must be converted first."""
    table, name, numbers = rows.table, rows.table.names[column], rough_numbers(rows.table, column)
    surveyed = names.may_be_weight(name) and names.has(name, "SURVEY SURVEY_WEIGHT")
    if {"removed", "examined"} & rows.roles.keys() or surveyed or (np.isinf(numbers) | (numbers < 0)).any():
        return None
    if "count" in rows.roles:
        return _beside_a_count(rows, column, rows.roles["count"]) if "event" not in rows.roles else None
    grouped = rows.are_ordered and patterns.are_classes(rows.lower, rows.upper)
    cumulative = names.is_about(name, "cum cumul* kumul*", "COUNTING COUNTED FAILURE") and words(name)[1:]
    if cumulative and rows.are_ordered and (np.diff(numbers) >= 0).all():
        return Doubt("count units cumulatively", Evidence.STRONG, fix="Give --count each row's own count")
    if names.has(name, "SHARE") or patterns.has_fractions(numbers):
        fix = "If it shares out the units seen, convert it to whole numbers of them, and name it with --count"
        sharing = grouped and (names.has(name, "SHARE WEIGHT") or names.may_count_units(name))
        return Doubt("weigh the rows", Evidence.STRONG, fix=fix) if sharing else None
    if (numbers == 1).all() or not (evidence := _of_a_count(rows, column, grouped)):
        return None
    if np.isnan(numbers).any():
        return Doubt("count units", evidence, fix=f"If so, fill in its gaps and give {table.flag('count', column)}")
    # What was taken for a status may count a few failures, out of the units that this column counts.
    others = [rows.roles["event"]] if "event" in rows.roles and rows.options.event is None else []
    others += [] if rows.has_censoring else [i for i in rows.numeric if i in rows.unused and i != column]
    others = [i for i in others if rows.few_are_left and not rows.is_described(i)]
    beside = [doubt for other in others if rows.are_ordered and (doubt := _beside_a_count(rows, other, column))]
    evidence = max([evidence, *(doubt.evidence for doubt in beside)])
    return Doubt("count the units on each row", evidence, as_counts(table, column, others, rows.values))


def _of_a_count(rows: Rows, column: int, grouped: bool) -> Evidence:
    """By the column's name; or else by the table's shape. `grouped` says that the rows are adjoining classes."""
    name, numbers, ordered = rows.table.names[column], rough_numbers(rows.table, column), rows.are_ordered
    coded = patterns.holds_codes(rows.table.whole, column)
    if names.counts_units(name) or (names.is_status(name) and not coded and "event" not in rows.roles):
        return Evidence.STRONG
    if not (numbers > 1).any() or names.may_be_value(name) or names.has(name, f"{names.LIMIT} DEDUCTIBLE START"):
        return Evidence.POSSIBLE if ordered and coded and not rows.is_described(column) else Evidence.NONE
    if names.may_count_units(name) and (len(words(name)) == 1 or not names.is_label(name)):
        return graded(ordered or (rows.is_alone and not names.is_label(name) and name.casefold() != "number"))
    # In field data most failures have a count of 1, and survivors come in batches.
    failures, rest = numbers[rows.exact], numbers[~rows.exact]
    singly = len(failures) > 1 and len(rest) and numbers.min() == 1 == np.median(failures)
    # A frequency table has evenly spaced values, which sorted measurements do not.
    tally = rows.is_alone and ordered and len(numbers) >= _FEWEST_ORDERED
    steps = np.diff(np.unique(rows.values))
    even = tally and len(steps) > 2 and np.isclose(steps, steps.min()).mean() > 0.5
    classes = even and not coded and patterns.has_a_tail(numbers)
    sure = grouped or classes or (singly and rest.mean() >= _BATCH * failures.mean())
    evidence = rows.weigh(column, "fweight", sure, ordered and (tally or names.says_nothing(name)))
    from_one = numbers.min() == 1 and not names.may_be_value(rows.value_name) and not names.has(name, "COUNTING")
    suggestive = from_one or names.says_nothing(name) or names.may_be_weight(name)
    return max(evidence, Evidence.WEAK) if evidence and rows.is_alone and suggestive else evidence


def _beside_a_count(rows: Rows, column: int, count: int) -> Doubt | None:
    """A count of failures leaves out the survivors, whom another column may count, or include."""
    table, name = rows.table, rows.table.names[column]
    if not all(patterns.holds_counts(table, i) for i in (column, count)) or names.is_time(name):
        return None
    failed, other = both = rough_numbers(table, count), rough_numbers(table, column)
    of_failures = names.lists_units(table.names[count]) == "failures" and not names.is_covariate(name)
    at_risk = names.has(name, "AT_RISK") or (of_failures and patterns.may_be_at_risk(table, column, count))
    # Among units examined once, the share that has failed grows with their age.
    growing = any(patterns.grow_together(rows.values, part / np.maximum(failed + other, 1)) for part in both)
    named, ages = at_risk or names.lists_units(name), rows.are_ordered and rows.exact.all()
    if not named and (rows.is_described(column) or not rows.exact.any() or not rows.few_are_left):
        return None
    likely = ages or growing or of_failures
    examined = (growing and any(map(patterns.has_a_tail, both))) or (of_failures and (failed <= other).all())
    sure = named or (ages and examined)
    fix = "A life table needs a column of failures, for --count, and one of units withdrawn, for --removed"
    choices = [*with_counts(table, count, column, rows.values), *with_counts(table, column, count, rows.values)]
    return Doubt("count survivors, or all the units", graded(sure, likely), choices, fix if at_risk else "")


def as_weight(rows: Rows, column: int) -> Doubt | None:
    """Taken for counts, survey weights would make the errors far too small; left out, they bias the fit."""
    name, numbers = rows.table.names[column], rough_numbers(rows.table, column)
    fractional = patterns.has_fractions(numbers) and numbers.all()  # a weight of 0 would drop its row
    named = names.may_be_weight(name) or (name in ("w", "W") and numbers.all())
    if "survey_weight" in rows.roles or (numbers < 0).any() or not (numbers > np.nanmin([*numbers, np.inf])).any():
        return None
    if not named and (rows.is_described(column) or names.has(name, "WEIGHT") or not fractional):
        return None
    surveyed = rows.is_alone and names.has(rows.value_name, "AMOUNT")
    likely = named or surveyed or abs(numbers.mean() - 1) < _NEAR_ONE
    when = "each row is a sampled unit that stands for {survey_weight} of the population"
    choices = [choose(rows.table, when, RARE * (not likely), survey_weight=column)]
    possible = likely or (rows.is_alone and not names.may_be_value(rows.value_name))
    return Doubt("hold survey weights", graded(False, likely), choices) if possible else None


def check_counts(rows: Rows) -> None:
    """Warn if the counts are named as survey weights are, or could be of units that were examined once."""
    table, label, removed = rows.table, rows.table.names, rows.roles.get("removed")
    if (count := rows.roles.get("count")) is None:
        return
    if names.may_be_weight(label[count]) and not names.has(label[count], "COUNTING fweight"):
        fix = f"If it holds weights the errors are far too small: give {table.flag('survey-weight', count)} instead"
        rows.warn(f"Column {rows.name(count)} was read as counts, as though that many units had been seen", fix)
    if removed is not None and rows.options.removed is None and not names.is_withdrawn(label[removed]):
        doubt = f"The units in {rows.name(count)} were read as failing at their row's value"
        rows.warn(doubt, "", *with_counts(table, count, removed, rows.values))
