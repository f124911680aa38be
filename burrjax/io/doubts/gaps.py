"""Rows with no value. One that has a status, a start, a limit or another time is a unit, and cannot be left out."""

from dataclasses import replace

import numpy as np

from burrjax.io import names
from burrjax.io.cells import EXACT, MISSING, kind_of
from burrjax.io.choices import BEYOND, RARE, UNUSUAL, as_bounds, choose, leaving_out
from burrjax.io.codes import suggests_censoring
from burrjax.io.dates import holds_dates, last_date
from burrjax.io.doubts.rows import graded
from burrjax.io.draft import Draft
from burrjax.io.errors import Caution, Choice
from burrjax.io.numbers import rough_numbers
from burrjax.io.options import several
from burrjax.io.patterns import UNLIKELY, chance_of_order, describes_another, holds_codes, levels_of, paired
from burrjax.io.status import read_status
from burrjax.io.text import names_listed, quoted

_FIRST_FILLED = "each row's value is the first filled of {value}"


def check_gaps(draft: Draft, empty: np.ndarray) -> None:
    """Refuse the `empty` rows that hold data. Declaring their text missing excuses a status, but nothing else."""
    table, roles = draft.table, draft.roles
    if "removed" in roles and "count" not in roles:
        table.refuse(empty, draft.main, "gives no failure time, which a progressive test needs on every row")
    if draft.options.start is not None:
        _check_ends(draft, empty & (table.filled(roles["start"]) if "start" in roles else True))
    stated = empty & (table.filled(roles["event"]) if "event" in roles else False)
    others = [i for i in (*draft.unused, *draft.limits.values()) if not names.is_label(table.names[i])]
    others = [i for i in others if i not in draft.ignored and not describes_another(table.whole, i, draft.main)]
    numeric = [i for i in others if table.whole.is_numeric(i) and "value" in roles]
    for column in others:
        if column in numeric:
            _check_numbers(draft, column, empty, stated, alone=len(numeric) == 1)
        if not names.is_covariate(table.names[column]) and not names.has(table.names[column], "QUANTITY"):
            _check_labels(draft, column, empty & ~stated)
    if stated.any():
        _check_statuses(draft, stated, numeric)
    if counts := draft.columns("count", "examined", "removed"):
        lost = [table.rows[row][column] for row in np.flatnonzero(empty) for column in dict.fromkeys(counts)]
        note = f"The rows with no value were left out with their counts: {names_listed(lost)}."
        units = any((rough_numbers(table, column)[empty] > 0).any() for column in counts)
        draft.notes.append(Caution(note) if units else note)


def _check_ends(draft: Draft, begun: np.ndarray) -> None:
    """A unit with a start and no end is most likely still going."""
    table, own, last = draft.table, several(draft.options.end), last_date(draft.table.whole, draft.options)
    later = {table.reference(i): f"their {draft.name(i)}" for i in draft.unused if holds_dates(table.whole, i)}
    later[last] = f"{last}, the file's last date"
    choices = [Choice(f"they were still going on {when}", {"end": (*own, end)}) for end, when in later.items()]
    fix = "After a comma, --end takes the column or the date on which such units were last seen"
    table.refuse(begun, draft.main, f"gives no end to the units on {draft.lines(begun)}", fix, choices)


def _check_statuses(draft: Draft, stated: np.ndarray, numeric: list[int]) -> None:
    table, main = draft.table, draft.main
    censored = table.filled(draft.roles["event"]) & (read_status(replace(draft, notes=[]), stated)[0] != EXACT)
    # Where no censored row has a value, the gap is how the file writes a survivor, and was not left by chance.
    systematic = censored.sum() > 1 and stated[censored].all()
    rows = stated & (~table.where(main, draft.options.missing.__contains__) | (censored & systematic))
    rivals = [i for i in numeric if not names.is_covariate(table.names[i]) and not holds_codes(table.whole, i)]
    choices = [choose(table, _FIRST_FILLED, value=(*draft.columns("value"), i)) for i in rivals]
    if not censored[rows].any():
        texts = tuple(table.take(np.flatnonzero(rows)).distinct(main))
        choices.append(Choice("their values were lost by chance", {"missing": texts}, RARE))
    fix = "Fill in its value; for a censored unit, that is the time when it was last seen, or the limit"
    table.refuse(rows, main, f"gives no value, but a status shows a unit on {draft.lines(rows)}", fix, choices)
    fix = "If such units differ from the rest, the fit is biased"
    draft.warn(f"Left out {draft.lines(stated)}, with a status but no value", fix)


def _check_labels(draft: Draft, column: int, empty: np.ndarray) -> None:
    """A remark on such a row, or a code on just such rows, may be a status."""
    table, numeric = draft.table, draft.table.whole.is_numeric(column)
    fix = f"Write the limit or time as <0.5 or >120. {table.ignoring(column)}"
    if not numeric:
        cause = "suggests a censored value, but the row has no number"
        table.refuse(empty & table.where(column, suggests_censoring), column, cause, fix)
    levels = {} if "event" in draft.roles or empty.sum() < 2 else levels_of(table, column)
    for text in (t for t in levels if (levels[t] == empty).all() and not (numeric and kind_of(t) == MISSING)):
        cause = f"is on just the rows with no value, {draft.lines(empty)}"
        if names.may_be_time(draft.value_name) and table.filled(column).all():  # a rare remark may only say why
            table.refuse(empty, column, cause, fix)
        draft.warn(f"In column {draft.name(column)}, {quoted(text)} {cause}, which were left out", fix)


def _check_numbers(draft: Draft, column: int, empty: np.ndarray, stated: np.ndarray, alone: bool) -> None:
    """Another column may hold the limit, the time or the bound that these rows lack."""
    table, main, name = draft.table, draft.main, draft.table.names[column]
    filled, limiting = np.isfinite(rough_numbers(table, column)), names.has(name, names.LIMIT)
    if not (rows := empty & filled).any() or (holds_codes(table.whole, column) and not limiting):
        return
    of_times, described = names.may_be_time(draft.value_name), names.is_covariate(name)
    timed, ordered = of_times and names.may_be_time(name), False
    columns = tuple(sorted([*draft.columns("value"), column], key=lambda i: names.has(table.names[i], "LAST")))
    choices = [choose(table, _FIRST_FILLED, value=columns)] if stated[rows].all() else []
    for side, way in () if choices else BEYOND.items():
        cost = UNUSUAL + RARE * (of_times if side == "left" else names.has(name, "DETECTION_LIMIT"))
        choices.append(choose(table, f"{_FIRST_FILLED}, and lies {way} the second", cost, value=columns, side=side))
    choices.append(choose(table, "{suspensions} lists survivors", 2 * UNUSUAL + limiting, suspensions=column))
    for pair in ((column, main), (main, column)):
        lower, upper = paired(*(rough_numbers(table, i) for i in pair))
        if len(lower) and (lower <= upper).all():
            ordered |= of_times and chance_of_order(lower, upper) < UNLIKELY
            choices.append(as_bounds(table, *pair, 2 * RARE * (lower == upper).any()))
    ending = names.has(name, "LAST") or names.lists_units(name) or (timed and names.names_an_outcome(name))
    instead = not (filled & ~empty).any() and not described  # filled just where the values are not
    if instead or limiting or (ending and (of_times or stated[rows].all())):
        cause = f"gives no value, but {quoted(name)} has a number on {draft.lines(rows)}"
        table.refuse(rows, main, cause, table.ignoring(column), [*choices, leaving_out(table, column)])
    if timed or ordered or not described:
        cause = f"Left out {draft.lines(rows)}, with no value, though {quoted(name)} has a number there"
        draft.notes.append(
            Caution(cause, table.ignoring(column), choices, graded(False, timed or ordered or alone))
        )
