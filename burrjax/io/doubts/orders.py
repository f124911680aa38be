"""A column that never exceeds the values, or is never exceeded by them, could be a limit, an entry or a bound."""

import numpy as np

from burrjax.io import names
from burrjax.io.choices import BEYOND, RARE, UNUSUAL, as_bounds, choose
from burrjax.io.doubts.rows import Doubt, Rows, graded
from burrjax.io.errors import Evidence
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import MOSTLY, UNLIKELY, are_heaped, chance_of_order, holds_codes, paired, repeats_few

_NO_ACCIDENT = 1e-4  # a chance so small, since a table has many columns and they often depend on the values
# Entry times range from under _FAR to over _CLOSE times their values. A related measurement keeps its proportion.
_FAR, _CLOSE = 0.25, 0.9


def as_limit(rows: Rows, column: int) -> Doubt | None:
    """Exact values that sit on a limit, or under a detection limit, were probably censored there."""
    name, survivors = rows.table.names[column], np.isposinf(rows.upper).any()
    limits, values = paired(rough_numbers(rows.table, column)[rows.exact], rows.values[rows.exact])
    tied, named = values == limits, names.has(name, names.LIMIT)
    side, ends = ("right", (values, limits)) if (values <= limits).all() else ("left", (limits, values))
    detection = names.has(name, "DETECTION_LIMIT") and not names.has(name, "UPPER")
    net = [rough_numbers(rows.table, i) for i, each in enumerate(rows.table.names) if names.has(each, "DEDUCTIBLE")]
    gaps = abs(rows.values - rough_numbers(rows.table, column))
    # A limit may apply to the loss where the values are payments, or the other way about.
    if named and not tied.any() and any(np.isclose(gaps, each)[rows.exact].any() for each in net):
        fix = "Some values differ from it by just the deductible. If they are capped, write them as 9500+"
        return Doubt("be a limit that some values reach", graded(not survivors), fix=fix)
    # Non-detects are often written as half of the limit.
    if named and (detection or (values == limits / 2).sum() > 1) and (values <= limits).any():
        side = "left"
    elif not tied.any() or (ends[0] > ends[1]).any() or (holds_codes(rows.table.whole, column) and not named):
        return None
    stated = np.isneginf(rows.lower).any() or ("event" in rows.roles and not survivors)
    if tied.all() or set(limits) == {0, 1} or (stated and side == "left") or (rows.has_censoring and not named):
        return None
    # Two measurements can agree on many rows, but not again and again at the same few numbers.
    heaped, likely = are_heaped(values[tied], values[~tied]), tied.sum() > 1 and chance_of_order(*ends) < UNLIKELY
    evidence = rows.weigh(column, "CENSORING UPPER" if side == "right" else "CENSORING", heaped, likely, names.TIME)
    evidence = graded(side == "left" or not survivors) if named else evidence
    when = f"values at {{censored_at}} lie {BEYOND[side]} it"
    choice = choose(rows.table, when, -UNUSUAL, censored_at=column, side=side)
    return Doubt("be a limit that some values reach", evidence, [choice])


def as_limit_of_non_detects(rows: Rows, column: int) -> Doubt | None:
    """A status makes a row's own number its limit, but that may be a stand-in for the limit: 0, or half of it."""
    if "value" not in rows.roles or not names.has(rows.table.names[column], "DETECTION_LIMIT"):
        return None
    left = np.isneginf(rows.lower)
    limits, written = paired(rough_numbers(rows.table, column)[left], rows.upper[left])
    stand_ins = (limits > 0) & ((written == 0) | np.isclose(written, limits / 2, atol=0))
    if not len(limits) or not stand_ins.all():
        return None
    fix = f"If so, leave the values of those rows empty, and give {rows.table.flag('detection-limit', column)}"
    return Doubt("be the limit of the non-detects, whose values are 0 or half of it", Evidence.WEAK, fix=fix)


def as_start(rows: Rows, column: int) -> Doubt | None:
    """Numbers that never exceed the values may be entry times, or the last inspections that units passed."""
    table, name, entry = rows.table, rows.table.names[column], rows.table.flag("entry", column)
    starts, values = paired(rough_numbers(table, column), rows.values)
    if not starts.any() or (starts == values).all() or holds_codes(table.whole, column):
        return None
    in_order = (starts <= values).all()
    choices, role, beside = [], "", f"{names.TIME} EARLIER"
    if "entry" not in rows.roles:
        choices.append(choose(table, "no unit could be seen below {entry}", entry=column))
        if names.has(name, "DEDUCTIBLE"):
            fix = f"If the values are net of it, add it to them and give {entry}"
            return Doubt("be a deductible", graded(in_order), choices, fix)
        role = "ENTRY threshold"
        if rows.may_be_times or names.has(rows.value_name, "age"):
            role += " lower left START"
    if rows.exact.any() and not rows.roles.keys() & {"lower", "last_inspected"}:
        choices.append(choose(table, "each failure came after {last_inspected}", UNUSUAL, last_inspected=column))
        role, beside = f"{role} INSPECTED neg negative good ok", f"{beside} LAST"
    if (starts <= values).mean() < MOSTLY or not choices or _has_a_partner(rows, name):
        return None
    chance, timed = chance_of_order(starts, values), rows.may_be_times and "entry" not in rows.roles
    spread = (starts > _CLOSE * values).any() and (starts < _FAR * values).any() and starts.min() >= 0 and in_order
    sure = timed and spread and rows.is_alone and chance < _NO_ACCIDENT and not names.names_an_outcome(name)
    deducted = repeats_few(starts) and names.has(rows.value_name, "AMOUNT")
    likely = in_order and starts.min() >= 0 and (chance < UNLIKELY or deducted) and not names.has(name, names.LIMIT)
    evidence = rows.weigh(column, f"{role} EARLIER" if sure else role, sure, likely, beside)
    evidence = Evidence.STRONG if _precedes(name, rows.value_name) else evidence
    fix = "" if in_order else f"Correct the rows where it exceeds the value, and give {entry}"
    return Doubt("be an entry time or a lower bound", evidence, choices, fix)


def as_end(rows: Rows, column: int) -> Doubt | None:
    """Numbers that are never below the values may be upper bounds, or points of right truncation."""
    table, name = rows.table, rows.table.names[column]
    ends, values = paired(rough_numbers(table, column), rows.values)
    if not (ends >= values).all() or not (ends > values).any() or holds_codes(table.whole, column):
        return None
    cutoff = choose(table, "no unit could be seen above {cutoff}", cutoff=column)
    truncating = "trunc" in name.casefold()
    # Survivors show that a cutoff censors, and does not truncate.
    if "cutoff" not in rows.roles and (truncating or (names.has(name, "cutoff") and np.isfinite(rows.upper).all())):
        return Doubt("truncate the values on the right", graded(truncating), [cutoff])
    if "value" not in rows.roles or names.has(name, names.LIMIT) or _has_a_partner(rows, name):
        return None
    likely = chance_of_order(values, ends) < UNLIKELY
    evidence = rows.weigh(column, "upper right", _precedes(rows.value_name, name), likely, names.TIME)
    return Doubt("be an upper bound", evidence, [as_bounds(table, rows.main, column), cutoff.dearer(RARE)])


def _has_a_partner(rows: Rows, name: str) -> bool:
    """With a partner of its own, a column such as 'lower' bounds a confidence interval."""
    others = (other for other in rows.table.names if other != rows.value_name)
    return any(names.are_bounds(other, name) or names.are_bounds(name, other) for other in others)


def _precedes(first: str, second: str) -> bool:
    """As 'from' precedes 'to', 'time0' precedes 'time1', and 'time' precedes 'time2'."""
    numbered = first.rstrip("01") == second.rstrip("12") and (first.endswith("0") or second.endswith("2"))
    return names.may_be_bounds(first, second) or (numbered and names.may_be_time(second))
