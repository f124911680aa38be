"""A column that never exceeds the values, or is never exceeded by them, could be a limit, an entry or a bound."""

import numpy as np

from burrjax.io import names, patterns
from burrjax.io.choices import BEYOND, RARE, UNUSUAL, as_bounds, choose
from burrjax.io.doubts.rows import Doubt, Rows, graded
from burrjax.io.errors import Evidence
from burrjax.io.numbers import rough_numbers
from burrjax.io.text import words

_UNLIKELY_IF_NAMED = 1e-4  # a table has many named columns, and they are often related to the values
_CLOSE = 0.9  # of its value; some units fail soon after they enter, but a covariate has a scale of its own
_FAR = 0.25  # of its value; other units enter young, but a related measurement keeps its proportion


def as_limit(rows: Rows, column: int) -> Doubt | None:
    """Exact values that sit on a limit, or under a detection limit, were probably censored there."""
    table, name, survivors = rows.table, rows.table.names[column], np.isposinf(rows.upper).any()
    limits, values = patterns.paired(rough_numbers(table, column)[rows.exact], rows.values[rows.exact])
    limiting, tied = names.has(name, names.LIMIT), values == limits
    if tied.all() or set(limits) == {0, 1}:
        return None
    floor, ceiling = tied.any() and (values >= limits).all(), tied.any() and (values <= limits).all()
    # Non-detects are often written as half of the limit.
    low = (names.has(name, "DETECTION_LIMIT") and not names.has(name, "UPPER")) or (values == limits / 2).sum() > 1
    settled = np.isneginf(rows.lower).any() or ("event" in rows.roles and not survivors)
    if limiting and (low or floor) and not settled and (values <= limits).any():
        side, evidence = "left", Evidence.STRONG
    elif ceiling and (limiting or (names.has(name, "CENSORING UPPER") and not survivors)):
        side, evidence = "right", graded(not survivors)
    elif (floor or ceiling) and not (limiting or rows.has_censoring or _is_described(rows, column)):
        side, ends = ("right", (values, limits)) if ceiling else ("left", (limits, values))
        # Two measurements can agree on many rows, but not again and again at the same few numbers.
        chance = patterns.chance_of_order(*ends) if tied.sum() > 1 else 1
        evidence = (
            Evidence.STRONG if patterns.are_heaped(values[tied], values[~tied]) else _of_order(rows, column, chance)
        )
    else:
        # A limit may apply to the loss where the values are payments, or the other way about.
        net = [
            rough_numbers(table, i)
            for i, each in enumerate(table.names)
            if limiting and names.has(each, "DEDUCTIBLE")
        ]
        reached = any(
            np.isclose(abs(rows.values - rough_numbers(table, column)), each)[rows.exact].any() for each in net
        )
        fix = "Some values differ from it by just the deductible. If they are capped, write them as 9500+"
        return Doubt("be a limit that some values reach", graded(not survivors), fix=fix) if reached else None
    choice = choose(
        table, f"values at {{censored_at}} lie {BEYOND[side]} it", -UNUSUAL, censored_at=column, side=side
    )
    return Doubt("be a limit that some values reach", evidence, [choice])


def as_start(rows: Rows, column: int) -> Doubt | None:
    """Where watching began, or where a unit was last found good."""
    table, name = rows.table, rows.table.names[column]
    starts, values = patterns.paired(rough_numbers(table, column), rows.values)
    if not starts.any() or (starts == values).all():
        return None
    choices = [choose(table, "no unit could be seen below {entry}", entry=column)] * ("entry" not in rows.roles)
    if rows.exact.any() and not rows.roles.keys() & {"lower", "last_inspected"}:
        choices.append(choose(table, "each failure came after {last_inspected}", UNUSUAL, last_inspected=column))
    in_order, entry = (starts <= values).mean(), table.flag("entry", column)
    inspected = (
        names.has(name, "LAST") and names.has(name, "INSPECTED neg negative good ok") and "since" not in words(name)
    )
    bound = inspected or _precedes(name, rows.value_name)
    if not choices or (not bound and (patterns.holds_codes(table.whole, column) or "entry" in rows.roles)):
        return None
    if names.has(name, "DEDUCTIBLE"):
        fix = f"If the values are net of it, add it to them and give {entry}"
        return Doubt("be a deductible", graded(in_order == 1), choices[:1], fix)
    starting = (names.has(name, "ENTRY START") and not names.has(name, "date")) or _is_lone(
        rows, name, "lower", "left"
    )
    earlier = starting or names.has_only(name, f"EARLIER {names.TIME} FILLER use usage")
    if bound or (starting and _are_comparable(rows, name)):
        evidence = Evidence.STRONG if in_order >= patterns.MOSTLY else Evidence.NONE
    elif (
        in_order < 1
        or starts.min() < 0
        or names.has(name, names.LIMIT)
        or (rows.is_described(column) and not earlier)
    ):
        return None
    else:
        chance, alone = (
            patterns.chance_of_order(starts, values),
            len(rows.numeric) <= 1 and not names.names_an_outcome(name),
        )
        timed = rows.may_be_times and chance < _UNLIKELY_IF_NAMED
        spread = (starts > _CLOSE * values).any() and (starts < _FAR * values).any()
        deducted = alone and patterns.repeats_few(starts) and names.has(rows.value_name, "AMOUNT")
        evidence = max(_of_order(rows, column, chance), graded(alone and timed and spread, timed or deducted))
    fix = f"Correct the rows where it exceeds the value, and give {entry}" if in_order < 1 else ""
    return Doubt("be an entry time or a lower bound", evidence, choices, fix)


def as_end(rows: Rows, column: int) -> Doubt | None:
    """Where a unit was first found failed, or the last moment at which it could have been seen."""
    table, name = rows.table, rows.table.names[column]
    ends, values = patterns.paired(rough_numbers(table, column), rows.values)
    if not (ends >= values).all() or not (ends > values).any() or set(ends) == {0, 1}:
        return None
    cutoff, truncating = (
        choose(table, "no unit could be seen above {cutoff}", cutoff=column),
        "trunc" in name.casefold(),
    )
    # Survivors show that a cutoff censors, and does not truncate.
    if "cutoff" not in rows.roles and (truncating or (names.has(name, "cutoff") and np.isfinite(rows.upper).all())):
        return Doubt("truncate the values on the right", graded(truncating), [cutoff])
    named = _precedes(rows.value_name, name) or _is_lone(rows, name, "upper", "right")
    if "value" not in rows.roles or (not named and (_is_described(rows, column) or names.has(name, names.LIMIT))):
        return None
    evidence = Evidence.STRONG if named else _of_order(rows, column, patterns.chance_of_order(values, ends))
    return Doubt("be an upper bound", evidence, [as_bounds(table, rows.main, column), cutoff.dearer(RARE)])


def _of_order(rows: Rows, column: int, chance: float) -> Evidence:
    """What it shows that a column whose name gives no hint keeps its order with the values, with this chance."""
    unlikely = chance < patterns.UNLIKELY
    return graded(unlikely and rows.is_nameless(column), unlikely and len(rows.numeric) <= 1)


def _is_described(rows: Rows, column: int) -> bool:
    return rows.is_described(column) or patterns.holds_codes(rows.table.whole, column)


def _is_lone(rows: Rows, name: str, end: str, side: str) -> bool:
    """A name such as 'lower' or 'left'. With a partner of its own, such a column bounds a confidence interval."""
    partners = (names.may_be_bounds(other, name) or names.may_be_bounds(name, other) for other in rows.table.names)
    return (end in words(name) or words(name) == (side,)) and not names.has(name, names.LIMIT) and not any(partners)


def _precedes(first: str, second: str) -> bool:
    """As 'from' precedes 'to', 'time0' precedes 'time1', and 'time' precedes 'time2'."""
    stems = [name.rstrip("012").casefold() for name in (first, second)]
    numbered = stems[0] == stems[1] and (first[len(stems[0]) :] or "1") < (second[len(stems[1]) :] or "1")
    return names.may_be_bounds(first, second) or (numbered and names.may_be_time(second))


def _are_comparable(rows: Rows, name: str) -> bool:
    """An age at enrolment is no entry time for days of follow-up, nor is a starting weight for a final one."""
    own, theirs = (set(words(each)) & names.known("TIME_UNIT age").whole for each in (name, rows.value_name))
    if "age" in own:
        return bool(theirs & {"age", "years"}) or names.says_nothing(rows.value_name)
    alike = not (own and theirs and own != theirs) and not names.is_covariate(name)
    return alike and (rows.may_be_times or bool(theirs) or names.has(name, "entry enter* trunc* threshold"))
