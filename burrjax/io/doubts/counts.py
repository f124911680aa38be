"""Could an unused column count the units, or those examined, or weigh the rows?"""

import numpy as np

from burrjax.io import names
from burrjax.io.choices import RARE, as_counts, choose
from burrjax.io.doubts.rows import Doubt, Rows, strong_if, weak_if
from burrjax.io.errors import Caution, Choice, Evidence
from burrjax.io.flags import flag_for
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import (
    are_brackets,
    has_a_tail,
    holds_codes,
    holds_counts,
    is_evenly_spaced,
    is_tabulated,
    may_be_at_risk,
    share_grows,
)
from burrjax.io.text import quoted, words

_FEWEST_ORDERED = 5  # fewer rows are often in order by chance
_BATCH = 5  # the ratio of two means that a covariate seldom reaches
_NEAR_ONE = 0.01  # how far from 1 the mean of weights that were scaled, and then rounded, may be
_LIFE_TABLE = "A life table needs a column of failures, for --count, and one of units withdrawn, for --removed"


def as_count(rows: Rows, column: int) -> Doubt | None:
    table, name = rows.table, rows.table.names[column]
    numbers = rough_numbers(table, column)
    filled = numbers[np.isfinite(numbers)]
    if {"removed", "examined"} & rows.roles.keys() or (filled < 0).any() or names.is_survey_weight(name):
        return None
    if "count" in rows.roles:
        return _beside_a_count(rows, column, rows.roles["count"]) if "event" not in rows.roles else None
    ordered = _is_ordered(rows)
    brackets = ordered and are_brackets(rows.lower, rows.upper)
    counted = " ".join(word for word in words(name) if word not in names.known("cum cumul* kumul*"))
    if (
        ordered
        and counted != " ".join(words(name))
        and names.may_count_units(counted)
        and (np.diff(numbers) >= 0).all()
    ):
        return Doubt(
            "count units cumulatively", Evidence.STRONG, fix="Replace it by each row's own count, for --count"
        )
    if names.has(name, "SHARE cum cumulative") or (filled % 1).any():
        fix = "If it shares out the units seen, convert it to whole numbers of them, and name it with --count"
        sharing = brackets and (names.has(name, "SHARE WEIGHT cum cumulative") or names.may_count_units(name))
        return Doubt("weigh the rows", Evidence.STRONG, fix=fix) if sharing else None
    if (numbers == 1).all() or not (evidence := _of_a_count(rows, column, ordered, brackets)):
        return None
    if len(filled) < len(numbers):
        fix = f"If so, fill in its empty cells and give {flag_for(table, 'count', column)}"
        return Doubt("count the units on each row", evidence, fix=fix)
    partners = _partners(rows, column)
    beside = [doubt for other in partners if (doubt := _beside_a_count(rows, other, column))]
    evidence = max([evidence, *(doubt.evidence for doubt in beside if rows.few_are_left and ordered)])
    fix = next((doubt.fix for doubt in beside if doubt.fix), "")
    return Doubt("count the units on each row", evidence, as_counts(table, column, partners, rows.values), fix)


def _is_ordered(rows: Rows) -> bool:
    return is_tabulated(rows.values, np.isfinite(rows.lower) + 2 * np.isfinite(rows.upper))


def _partners(rows: Rows, column: int) -> list[int]:
    """The columns that could count other units than this one does. A few failures can pass for a status."""
    taken = [rows.roles["event"]] if "event" in rows.roles and rows.options.event is None else []
    if (rows.has_censoring and not taken) or not rows.few_are_left:
        return []
    return [
        i
        for i in (*rows.unused, *taken)
        if i != column and i in (*rows.numeric, *taken) and not rows.is_described(i)
    ]


def _of_a_count(rows: Rows, column: int, ordered: bool, brackets: bool) -> Evidence:
    name, alone = rows.table.names[column], rows.one_is_left
    numbers, coded = rough_numbers(rows.table, column), holds_codes(rows.table.whole, column)
    if names.counts_units(name) or (names.is_status(name) and not coded and "event" not in rows.roles):
        return Evidence.STRONG
    if set(numbers[np.isfinite(numbers)]) <= {0, 1}:
        return Evidence.POSSIBLE if ordered and not rows.is_described(column) else Evidence.NONE
    if names.may_count_units(name) and (len(words(name)) == 1 or not names.is_label(name)):
        return strong_if(ordered or (alone and not names.is_label(name) and name.casefold() != "number"))
    if (rows.is_described(column) and not (brackets and names.has(name, "DIMENSION"))) or np.isnan(numbers).any():
        return Evidence.NONE
    # Failures come one at a time, and survivors in batches.
    failures, rest = numbers[rows.exact], numbers[~rows.exact]
    singly = len(failures) > 1 and numbers.min() == 1 == np.median(failures)
    if singly and len(rest) and rest.mean() >= _BATCH * failures.mean():
        return Evidence.STRONG
    # Measurements that happen to be sorted are not evenly spaced.
    classes = brackets or (ordered and is_evenly_spaced(rows.values))
    if names.has_only(name, "WEIGHT case freq*") and names.has(name, "WEIGHT"):
        return Evidence.STRONG if classes else weak_if(alone or ordered or names.has(name, "case freq* fweight"))
    if rows.is_nameless(column):
        return Evidence.STRONG if ordered else weak_if(alone or name.casefold() in ("n", "w", "f", "r"))
    if names.may_be_value(name) or names.has(name, f"{names.LIMIT} DEDUCTIBLE ENTRY START"):
        return Evidence.NONE
    if brackets or (alone and ordered and len(numbers) >= _FEWEST_ORDERED and np.ptp(numbers) > 0):
        return strong_if(brackets or (classes and not coded and has_a_tail(numbers)))
    return weak_if(alone and rows.are_unknown and numbers.min() == 1 and not names.has(name, "COUNTING"))


def _beside_a_count(rows: Rows, column: int, count: int) -> Doubt | None:
    """A count of failures leaves out the survivors, whom another column may count, or include."""
    table, name = rows.table, rows.table.names[column]
    if not holds_counts(table, column) or not holds_counts(table, count) or names.is_time(name):
        return None
    failed, other = rough_numbers(table, count), rough_numbers(table, column)
    of_failures = names.lists_units(table.names[count]) == "failures" and not names.is_covariate(name)
    at_risk = names.has(name, "AT_RISK") or (of_failures and may_be_at_risk(table, column, count))
    # Among units examined once, the share that has failed grows with their age.
    growing = any(share_grows(rows.values, part, failed + other) for part in (failed, other))
    ages = rows.exact.all() and rows.few_are_left and _is_ordered(rows) and not rows.is_described(column)
    if at_risk or names.lists_units(name) or (ages and growing and (has_a_tail(failed) or has_a_tail(other))):
        evidence = Evidence.STRONG
    elif rows.is_described(column) or not rows.exact.any():
        return None
    else:
        evidence = weak_if(rows.few_are_left and (ages or growing or of_failures))
    choices = [each for each in as_counts(table, count, [column], rows.values) if len(each.options) > 1]
    return Doubt("count survivors, or all the units", evidence, choices, _LIFE_TABLE * at_risk)


def as_weight(rows: Rows, column: int) -> Doubt | None:
    """Taken for counts, survey weights would make the errors far too small; left out, they bias the fit."""
    name, numbers = rows.table.names[column], rough_numbers(rows.table, column)
    numbers = numbers[np.isfinite(numbers)]
    if (
        "survey_weight" in rows.roles or len(np.unique(numbers)) < 2 or numbers.min() < 0
    ):  # equal weights do nothing
        return None
    if not names.may_be_weight(name) and (
        rows.is_described(column) or names.has(name, "WEIGHT") or not numbers.all()
    ):
        return None
    fractional = bool((numbers % 1).any())
    scaled = fractional and abs(numbers.mean() - 1) < _NEAR_ONE
    surveyed = fractional and rows.one_is_left and names.has(rows.value_name, "AMOUNT")
    evidence = weak_if(names.may_be_weight(name) or scaled or surveyed or name.casefold() == "w")
    if evidence == Evidence.POSSIBLE and not (rows.one_is_left and rows.are_unknown and fractional):
        return None
    return Doubt(
        "hold survey weights", evidence, [_weighted(rows, column)._replace(cost=RARE * (evidence < Evidence.WEAK))]
    )


def _weighted(rows: Rows, column: int) -> Choice:
    when = "each row is a sampled unit that stands for {survey_weight} of the population"
    return choose(rows.table, when, survey_weight=column)


def check_counts(rows: Rows, notes: list[str]) -> None:
    """Warn if the counts are named as survey weights are, or could be of units that were examined once."""
    table, count, removed = rows.table, rows.roles.get("count"), rows.roles.get("removed")
    if (
        count is not None
        and names.may_be_weight(name := table.names[count])
        and not names.has(name, "COUNTING fweight")
    ):
        doubt = f"Column {quoted(name)} was read as counts, as though that many units had been seen"
        flag = flag_for(table, "survey-weight", count)
        notes.append(
            Caution(doubt, f"If it holds survey weights the errors are far too small: give {flag} instead")
        )
    if (
        count is None
        or removed is None
        or rows.options.removed is not None
        or names.is_withdrawn(table.names[removed])
    ):
        return
    doubt = f"The units in {quoted(table.names[count])} were read as failing at their row's value"
    examined = [each for each in as_counts(table, count, [removed], rows.values) if "examined" in each.options]
    fix = f"To confirm it, give {flag_for(table, 'removed', removed)}"
    notes.append(
        Caution(doubt, fix, [each for each in examined if each.options["count"] == examined[0].options["count"]])
    )
