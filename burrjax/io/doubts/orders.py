"""A column that never exceeds the values, or is never exceeded by them, could be a limit, an entry or a bound."""

import numpy as np

from burrjax.io import names
from burrjax.io.choices import BEYOND, RARE, UNUSUAL, as_bounds, choose
from burrjax.io.doubts.rows import Doubt, Rows, strong_if, weak_if
from burrjax.io.errors import Evidence
from burrjax.io.flags import flag_for
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import MOSTLY, UNLIKELY, are_heaped, chance_of_order, holds_codes, paired, repeats_few
from burrjax.io.text import words

_UNLIKELY_IF_NAMED = 1e-4  # a table has many named columns, and they are often related to the values
_CLOSE = 0.9  # of its value; some units fail soon after they enter, but a covariate has a scale of its own
_FAR = 0.25  # of its value; other units enter young, but a related measurement keeps its proportion


def as_limit(rows: Rows, column: int) -> Doubt | None:
    """Exact values that sit on a limit, or under a detection limit, were probably censored there."""
    name = rows.table.names[column]
    limiting = names.has(name, names.LIMIT)
    named = limiting or names.mentions_censoring(name) or names.has(name, "UPPER")
    if not named and (rows.has_censoring or _is_described(rows, column)):
        return None
    limits, values = paired(rough_numbers(rows.table, column)[rows.exact], rows.values[rows.exact])
    tied, survivors = values == limits, np.isposinf(rows.upper).any()
    if tied.all() or set(limits) == {0, 1}:
        return None

    def reached(side: str, evidence: Evidence) -> Doubt:
        when = f"values at {{censored_at}} stand for some {BEYOND[side]} it"
        choice = choose(rows.table, when, -UNUSUAL, censored_at=column, side=side)
        return Doubt("be a limit that some values reach", evidence, [choice])

    detection = names.has(name, "DETECTION_LIMIT") and not names.has(name, "UPPER")
    halved = (values == limits / 2).sum() > 1  # as non-detects are often written
    settled = np.isneginf(rows.lower).any() or ("event" in rows.roles and not survivors)
    floor, ceiling = tied.any() and (values >= limits).all(), tied.any() and (values <= limits).all()
    if limiting and (detection or halved or floor) and not settled and (values <= limits).any():
        return reached("left", Evidence.STRONG)
    if named and ceiling:
        return reached("right", strong_if(not survivors)) if limiting or not survivors else None
    if named or not (floor or ceiling):
        return _net_of_deductible(rows, column) if limiting and not tied.any() else None
    # Two measurements can agree on many rows, but not again and again at the same few numbers.
    side = "right" if ceiling else "left"
    evidence = _of_order(rows, column, *((values, limits) if ceiling else (limits, values)))
    if are_heaped(values[tied], values[~tied]):
        evidence = Evidence.STRONG
    return reached(side, evidence if tied.sum() > 1 else Evidence.POSSIBLE)


def _net_of_deductible(rows: Rows, column: int) -> Doubt | None:
    """A limit may apply to the loss where the values are payments, or the other way about."""
    table = rows.table
    gaps = np.abs(rows.values - rough_numbers(table, column))
    for other, name in enumerate(table.names):
        if names.has(name, "DEDUCTIBLE") and (rows.exact & np.isclose(gaps, rough_numbers(table, other))).any():
            fix = "Some values differ from it by just the deductible. If they are capped, write them as 9500+"
            return Doubt("be a limit that some values reach", strong_if(not np.isposinf(rows.upper).any()), fix=fix)
    return None


def as_start(rows: Rows, column: int) -> Doubt | None:
    """Where watching began, or where a unit was last found good."""
    table, name = rows.table, rows.table.names[column]
    starts, values = paired(rows.numbers(column), rows.values)
    if not starts.any() or (starts == values).all():
        return None
    choices = []
    if "entry" not in rows.roles:
        choices.append(choose(table, "no unit could be seen below {entry}", entry=column))
    if "lower" not in rows.roles and "last_inspected" not in rows.roles and rows.exact.any():
        when = "each failure came at some time after {last_inspected}"
        choices.append(choose(table, when, UNUSUAL, last_inspected=column))
    in_order = (starts <= values).mean()
    if names.has(name, "DEDUCTIBLE") and "entry" not in rows.roles and not set(starts) <= {0, 1}:
        fix = f"If the values are net of it, add it to them and give {flag_for(table, 'entry', column)}"
        return Doubt("be a deductible", strong_if(in_order == 1), choices[:1], fix)
    inspected = names.has(name, "LAST") and names.has(name, "INSPECTED neg negative good ok")
    bound = (inspected and not names.has(name, "since")) or _precedes(name, rows.value_name)
    starting = (names.has(name, "ENTRY START") and not names.has(name, "date")) or _is_lone(
        rows, name, "lower left"
    )
    if not choices or (not bound and (holds_codes(table.whole, column) or "entry" in rows.roles)):
        return None
    described = _is_described(rows, column) and not names.has_only(name, f"EARLIER {names.TIME} FILLER use usage")
    if bound or (starting and _are_comparable(rows, name)):
        evidence = Evidence.STRONG if in_order >= MOSTLY else Evidence.NONE
    elif in_order < 1 or starts.min() < 0 or names.has(name, names.LIMIT) or (described and not starting):
        return None
    else:
        evidence = _of_order(rows, column, starts, values)
        spread = (starts > _CLOSE * values).any() and (starts < _FAR * values).any()
        alone = rows.one_is_left and not names.names_an_outcome(name)
        if alone and spread and rows.may_be_times and chance_of_order(starts, values) < _UNLIKELY_IF_NAMED:
            evidence = Evidence.STRONG
        elif alone and repeats_few(starts) and names.has(rows.value_name, "AMOUNT"):  # as deductibles do
            evidence = max(evidence, Evidence.WEAK)
    fix = f"Correct the rows where it exceeds the value, and give {flag_for(table, 'entry', column)}"
    return Doubt("be an entry time or a lower bound", evidence, choices, fix * bool(in_order < 1))


def as_end(rows: Rows, column: int) -> Doubt | None:
    """Where a unit was first found failed, or the last moment at which it could have been seen."""
    table, name = rows.table, rows.table.names[column]
    ends, values = paired(rows.numbers(column), rows.values)
    if not (ends >= values).all() or not (ends > values).any() or set(ends) == {0, 1}:
        return None
    truncating = names.has(name, "trunc* rtrunc*")
    cutoff = choose(table, "no unit could be seen above {cutoff}", cutoff=column)
    # Survivors show that a cutoff censors, and does not truncate.
    if "cutoff" not in rows.roles and (
        truncating or (names.has(name, "cutoff") and not np.isposinf(rows.upper).any())
    ):
        return Doubt("truncate the values on the right", strong_if(truncating), [cutoff])
    if "value" not in rows.roles or holds_codes(table.whole, column):
        return None
    if _precedes(rows.value_name, name) or _is_lone(rows, name, "upper right"):
        evidence = Evidence.STRONG
    elif _is_described(rows, column) or names.has(name, names.LIMIT):
        return None
    else:
        evidence = _of_order(rows, column, values, ends, pair=False)
    choices = [as_bounds(table, rows.main, column), cutoff._replace(cost=RARE)]
    return Doubt("be an upper bound", evidence, choices)


def _of_order(rows: Rows, column: int, smaller: np.ndarray, larger: np.ndarray, pair: bool = True) -> Evidence:
    """What it shows that a column whose name gives no hint keeps its order with the values on every row."""
    chance = chance_of_order(smaller, larger)
    if chance < UNLIKELY and rows.is_nameless(column):
        return Evidence.STRONG
    timed = pair and rows.may_be_times and chance < _UNLIKELY_IF_NAMED
    return weak_if(timed or (rows.one_is_left and chance < UNLIKELY))


def _is_described(rows: Rows, column: int) -> bool:
    return rows.is_described(column) or holds_codes(rows.table.whole, column)


def _is_lone(rows: Rows, name: str, ends: str) -> bool:
    """A name such as 'lower' or 'left'. With a partner of its own, a column so named bounds a confidence interval."""
    end, side = ends.split()
    if (end not in words(name) and words(name) != (side,)) or names.has(name, names.LIMIT):
        return False
    return not any(
        names.may_be_bounds(other, name) or names.may_be_bounds(name, other) for other in rows.table.names
    )


def _precedes(first: str, second: str) -> bool:
    """As 'from' precedes 'to', 'time0' precedes 'time1', and 'time' precedes 'time2'."""
    stem = tuple(word for word in words(second) if not word.isdecimal())
    pairs = (((*stem, "0"), (*stem, "1")), ((*stem, "0"), stem), ((*stem, "1"), (*stem, "2")), (stem, (*stem, "2")))
    return names.may_be_bounds(first, second) or (
        names.may_be_time(second) and (words(first), words(second)) in pairs
    )


def _are_comparable(rows: Rows, name: str) -> bool:
    """An age at enrolment is no entry time for days of follow-up, nor is a starting weight for a final one."""
    own, theirs = (
        {word for word in words(each) if word in names.known("TIME_UNIT age")} for each in (name, rows.value_name)
    )
    if "age" in own:
        return "age" in theirs or "years" in theirs or names.says_nothing(rows.value_name)
    if (own and theirs and own != theirs) or names.is_covariate(name):
        return False
    return rows.may_be_times or bool(theirs) or names.has(name, "entry enter* trunc* threshold")
