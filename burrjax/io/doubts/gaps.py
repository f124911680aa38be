"""Rows with no value. One that has a status, a limit or another time is a unit, and cannot be left out."""

import numpy as np

from burrjax.io import names
from burrjax.io.cells import EXACT, MISSING, kind_of
from burrjax.io.choices import BEYOND, RARE, UNUSUAL, as_bounds, choose, ignoring
from burrjax.io.codes import suggests_censoring
from burrjax.io.dates import holds_dates, last_date
from burrjax.io.errors import Caution, Choice, Evidence
from burrjax.io.flags import flag_for, reference
from burrjax.io.numbers import rough_numbers
from burrjax.io.options import ReadOptions
from burrjax.io.patterns import UNLIKELY, chance_of_order, describes_another, holds_codes, levels_of, paired
from burrjax.io.roles import Roles, main_column, value_columns, value_name
from burrjax.io.status import read_status
from burrjax.io.table import Table
from burrjax.io.text import lines_listed, names_listed, quoted


def check_gaps(
    table: Table, empty: np.ndarray, roles: Roles, unused: list[int], options: ReadOptions, notes: list[str]
) -> None:
    """Refuse the `empty` rows that hold data. Declaring their text missing excuses a status, but nothing else."""
    main = main_column(roles)
    if "start" in roles or options.start is not None:
        _check_ends(table, empty, roles, unused, options)
    stated = empty & _filled(table, roles["event"]) if "event" in roles else np.zeros(len(empty), bool)
    others = [column for column in unused if not describes_another(table.whole, column, main)]
    numeric = [i for i in others if table.whole.is_numeric(i) and not names.is_label(table.names[i])]
    for column in others:
        if column in numeric and "value" in roles:
            _check_numbers(table, column, empty, stated, roles, len(numeric) == 1, notes)
        if "event" not in roles or not table.whole.is_numeric(column):
            _check_labels(table, column, empty & ~stated, roles, notes)
    if stated.any():
        _check_statuses(table, stated, roles, numeric, options)
        left_out = f"Left out {lines_listed(table.lines[stated].tolist())}, with a status but no value"
        notes.append(Caution(left_out, "If such units differ from the rest, the fit is biased"))
    if "count" in roles:
        lost = [table.rows[row][roles["count"]] for row in np.flatnonzero(empty)]
        note = f"The rows with no value were left out with their counts: {names_listed(lost)}."
        notes.append(Caution(note) if (rough_numbers(table, roles["count"])[empty] > 0).any() else note)


def _filled(table: Table, column: int) -> np.ndarray:
    return table.where(column, lambda text: kind_of(text) != MISSING)


def _check_ends(table: Table, empty: np.ndarray, roles: Roles, unused: list[int], options: ReadOptions) -> None:
    """A unit with a start and no end is most likely still going."""
    begun = empty & (_filled(table, roles["start"]) if "start" in roles else True)
    dates = [i for i in unused if holds_dates(table.whole, i)]
    own, last = [reference(table, i) for i in value_columns(roles)], last_date(table.whole, options)
    later = {
        reference(table, i): f"on their {quoted(table.names[i])}" for i in dates if _filled(table, i)[begun].any()
    }
    choices = [
        Choice(f"those units were still going {when}", {"end": (*own, end)}, UNUSUAL * (end == last))
        for end, when in (later | {last: f"on {last}, the file's last date"}).items()
    ]
    fix = "After a comma, --end takes the column or the date on which such units were last seen"
    table.refuse(
        begun, main_column(roles), f"gives no end, on {lines_listed(table.lines[begun].tolist())}", fix, choices
    )


def _check_statuses(
    table: Table, stated: np.ndarray, roles: Roles, numeric: list[int], options: ReadOptions
) -> None:
    main, event = main_column(roles), roles["event"]
    filled, censored = np.flatnonzero(_filled(table, event)), np.zeros(len(stated), bool)
    censored[filled] = read_status(table.take(filled), event, value_name(table, roles), options, [])[0] != EXACT
    # Where no censored row has a value, the gap is how the file writes a survivor, and was not left by chance.
    systematic = censored.sum() > 1 and stated[censored].all()
    rows = stated & (~table.where(main, options.missing.__contains__) | (censored & systematic))
    choices = [
        choose(table, "each row's value is the first filled of {value}", value=(*value_columns(roles), column))
        for column in (numeric if "value" in roles else ())
        if not names.is_covariate(table.names[column]) and not holds_codes(table.whole, column)
    ]
    if rows.any() and not censored[rows].any():
        texts = tuple(table.take(np.flatnonzero(rows)).distinct(main))
        choices.append(Choice("their values were lost by chance", {"missing": texts}, RARE))
    fix = "Fill in its value; for a censored unit, that is the time when it was last seen, or the limit"
    cause = f"gives no value, but a status shows a unit on {lines_listed(table.lines[rows].tolist())}"
    table.refuse(rows, main, cause, fix, choices)


def _check_labels(table: Table, column: int, empty: np.ndarray, roles: Roles, notes: list[str]) -> None:
    """A remark on such a row, or a code on just such rows, may be a status."""
    name, levels, numeric = table.names[column], levels_of(table, column), table.whole.is_numeric(column)
    if names.is_covariate(name) or names.has(name, "QUANTITY"):
        return
    fix = f"Write the limit or time as <0.5 or >120, or give {flag_for(table, 'ignore', column)}"
    telling = empty & table.where(column, lambda text: not numeric and suggests_censoring(text))
    table.refuse(telling, column, "suggests a censored value, but the row has no number", fix)
    text = next((text for text, marked in levels.items() if (marked == empty).all()), None)
    if text is None or names.is_label(name) or empty.sum() < 2 or (numeric and kind_of(text) == MISSING):
        return
    cause = f"is on just the rows with no value, {lines_listed(table.lines[empty].tolist())}"
    # An occasional remark may only say why a value was lost.
    if names.may_be_time(value_name(table, roles)) and all(kind_of(level) != MISSING for level in levels):
        table.refuse(empty, column, cause, fix)
    notes.append(Caution(f"In column {quoted(name)}, {quoted(text)} {cause}, which were left out", fix))


def _check_numbers(
    table: Table, column: int, empty: np.ndarray, stated: np.ndarray, roles: Roles, alone: bool, notes: list[str]
) -> None:
    """Another column may hold the limit, the time or the bound that these rows lack."""
    main, name = roles["value"], table.names[column]
    filled, limiting = np.isfinite(rough_numbers(table, column)), names.has(name, names.LIMIT)
    rows = empty & filled
    if not rows.any() or (holds_codes(table.whole, column) and not limiting):
        return
    of_times, described = names.may_be_time(table.names[main]), names.is_covariate(name)
    timed = of_times and names.may_be_time(name)
    ending = names.has(name, "LAST") or names.lists_units(name) or (timed and names.names_an_outcome(name))
    instead = not (filled & ~empty).any() and not described  # filled just where the values are not
    columns = tuple(sorted([*value_columns(roles), column], key=lambda i: names.has(table.names[i], "LAST")))
    when = "each row's value is the first filled of {value}"
    choices = [choose(table, when, value=columns)] if stated[rows].all() else []
    for side, way in BEYOND.items() if not choices else ():
        cost = UNUSUAL + RARE * (of_times if side == "left" else names.has(name, "DETECTION_LIMIT"))
        choices.append(choose(table, f"{when}, and lies {way} the second", cost, value=columns, side=side))
    choices.append(
        choose(table, "{suspensions} lists survivors", 2 * UNUSUAL + RARE * limiting, suspensions=column)
    )
    ordered = False
    for pair in ((column, main), (main, column)):
        lower, upper = paired(*(rough_numbers(table, i) for i in pair))
        if len(lower) and (lower <= upper).all():
            ordered |= chance_of_order(lower, upper) < UNLIKELY
            choices.append(as_bounds(table, *pair, 2 * RARE * (lower == upper).any()))
    lines, fix = (
        lines_listed(table.lines[rows].tolist()),
        f"To leave it out, give {flag_for(table, 'ignore', column)}",
    )
    if instead or limiting or (ending and (of_times or stated[rows].all())):
        cause = f"gives no value, but {quoted(name)} has a number on {lines}"
        table.refuse(rows, main, cause, fix, [*choices, ignoring(table, column)])
    if timed or ordered or not described:
        evidence = Evidence.WEAK if timed or alone or (ordered and of_times) else Evidence.POSSIBLE
        cause = f"Left out {lines}, with no value, though {quoted(name)} has a number there"
        notes.append(Caution(cause, fix, choices, evidence))
