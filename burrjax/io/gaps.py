"""Rows with no value. One that has a status, a limit or another time is a unit, and cannot be left out."""

import numpy as np

from burrjax.io import names, vocabulary
from burrjax.io.advice import SIDE_IS_NEEDED, flag_for, flag_with
from burrjax.io.cells import EXACT, MISSING, kind_of
from burrjax.io.codes import suggests_censoring
from burrjax.io.errors import Caution, with_fix
from burrjax.io.numbers import rough_numbers
from burrjax.io.options import ReadOptions
from burrjax.io.patterns import chance_of_order, describes_another, holds_codes, levels_of
from burrjax.io.roles import Roles, main_column, value_columns
from burrjax.io.status import read_status
from burrjax.io.table import Table
from burrjax.io.text import lines_listed, names_listed, quoted, tidy

_UNLIKELY = 0.05  # the chance below which an order is not believed to be an accident


def check_gaps(
    table: Table, empty: np.ndarray, roles: Roles, unused: list[int], options: ReadOptions, notes: list[str]
) -> None:
    """Refuse the `empty` rows that hold data. Declaring their text missing excuses a status, but nothing else."""
    main, declared = main_column(roles), {tidy(text) for text in options.missing}
    stated = empty & _filled(table, roles["event"]) if "event" in roles else np.zeros(len(empty), bool)
    others = [column for column in unused if not describes_another(table.whole, column, main)]
    for column in others:
        if not table.whole.is_numeric(column):
            _check_remarks(table, column, empty & ~stated)
        elif "value" in roles:
            _check_numbers(table, column, empty, stated, roles, notes)
        if "event" not in roles:
            _check_levels(table, column, empty, main, notes)
    if stated.any():
        undeclared = np.array([text not in declared for text in table.column(main)])
        _check_statuses(table, stated, undeclared, roles, others, options)
    if stated.any():
        left_out = f"Left out {lines_listed(table.lines[stated].tolist())}, with a status but no value."
        notes.append(Caution(f"{left_out} If such units differ from the rest, the fit is biased."))
    if "count" in roles:
        lost = [table.rows[row][roles["count"]] for row in np.flatnonzero(empty)]
        note = f"The rows with no value were left out with their counts: {names_listed(lost)}."
        notes.append(Caution(note) if (rough_numbers(table, roles["count"])[empty] > 0).any() else note)


def _filled(table: Table, column: int) -> np.ndarray:
    filled = {text: kind_of(text) != MISSING for text in table.distinct(column)}
    return np.array([filled[text] for text in table.column(column)])


def _check_statuses(
    table: Table, stated: np.ndarray, undeclared: np.ndarray, roles: Roles, others: list[int], options: ReadOptions
) -> None:
    main, event = main_column(roles), roles["event"]
    filled, censored = np.flatnonzero(_filled(table, event)), np.zeros(len(stated), bool)
    kinds = read_status(table.take(filled), event, table.names[main], options, [])[0]
    censored[filled] = kinds != EXACT
    # Where no censored row has a value, the gap is how the file writes a survivor, and was not left by chance.
    systematic = censored.sum() > 1 and stated[censored].all()
    rows = stated & (undeclared | (censored & systematic))
    if not rows.any():
        return
    fix = "Fill in its value; for a censored unit, that is the time when it was last seen, or the limit"
    for column in others if "value" in roles else ():
        name = table.names[column]
        if names.is_label(name) or names.is_covariate(name) or holds_codes(table.whole, column):
            continue
        if table.whole.is_numeric(column) and np.isfinite(rough_numbers(table, column)[rows]).all():
            fix += f". If {quoted(name)} holds it, give {flag_for(table, 'value', *value_columns(roles), column)}"
            break
    if not censored[rows].any():
        texts = table.take(np.flatnonzero(rows)).distinct(main)
        missing = " ".join(flag_with("missing", [text]) for text in texts)
        fix += f". None of these is censored, so if their values were lost by chance, give {missing}"
    cause = f"gives no value, but a status shows a unit on {lines_listed(table.lines[rows].tolist())}"
    table.refuse(rows, main, cause, fix)


def _check_levels(table: Table, column: int, empty: np.ndarray, main: int, notes: list[str]) -> None:
    """A code on just the rows with no time may be a status, in words that the reader does not know."""
    name, levels = table.names[column], levels_of(table, column)
    text = next((text for text, marked in levels.items() if (marked == empty).all()), None)
    if text is None or names.is_covariate(name) or names.is_label(name) or empty.sum() < 2:
        return
    if not names.may_be_time(table.names[main]) or (kind_of(text) == MISSING and table.whole.is_numeric(column)):
        return
    cause = f"is on just the rows with no value, {lines_listed(table.lines[empty].tolist())}"
    fix = (
        "If it marks survivors, fill in the times when they were last seen, and give "
        f"{flag_for(table, 'event', column)} {flag_with('right-codes', [text])}. "
        f"If not, give {flag_for(table, 'ignore', column)}"
    )
    if all(kind_of(level) != MISSING for level in levels):  # an occasional remark may only say why a value was lost
        table.refuse(empty, column, cause, fix)
    notes.append(Caution(with_fix(f"In column {quoted(name)}, {quoted(text)} {cause}, which were left out", fix)))


def _check_remarks(table: Table, column: int, empty: np.ndarray) -> None:
    name = table.names[column]
    if names.is_covariate(name) or vocabulary.QUANTITY.occurs_in(name):
        return
    part = table.take(np.flatnonzero(empty))
    fix = f"Write its limit or time as <0.5 or >120, or give {flag_for(table, 'ignore', column)}"
    telling = np.array([suggests_censoring(text) for text in part.column(column)])
    part.refuse(telling, column, "suggests a censored value, but the row has no number", fix)


def _outlasts(table: Table, column: int, main: int) -> bool:
    """Whether a column keeps at or above the values, as the length of follow-up does, and not by chance."""
    ends, values = rough_numbers(table, column), rough_numbers(table, main)
    both = np.isfinite(ends) & np.isfinite(values)
    return bool((ends >= values)[both].all()) and chance_of_order(values[both], ends[both]) < _UNLIKELY


def _check_numbers(
    table: Table, column: int, empty: np.ndarray, stated: np.ndarray, roles: Roles, notes: list[str]
) -> None:
    """Another column may hold the limit or the time that these rows lack."""
    main, name = roles["value"], table.names[column]
    filled, limiting = np.isfinite(rough_numbers(table, column)), vocabulary.LIMIT.occurs_in(name)
    rows = empty & filled
    if not rows.any() or names.is_label(name) or (holds_codes(table.whole, column) and not limiting):
        return
    of_times = names.may_be_time(table.names[main])
    timed = of_times and names.may_be_time(name)
    ending = (
        vocabulary.LAST_SEEN.occurs_in(name) or names.lists_units(name) or (timed and names.names_an_outcome(name))
    )
    instead = not (filled & ~empty).any() and not names.is_covariate(name)  # filled just where the values are not
    surely = instead or limiting or (ending and (of_times or stated[rows].all()))
    if not surely and not timed and not (of_times and _outlasts(table, column, main)):
        return
    columns = sorted([*value_columns(roles), column], key=lambda i: vocabulary.LAST_SEEN.occurs_in(table.names[i]))
    fix = f"To take it from there, give {flag_for(table, 'value', *columns)}"
    if not stated[rows].all():
        fix += " --side right if those rows are survivors" if of_times else f", and {SIDE_IS_NEEDED}"
    fix += f". If it is not the row's limit or time, give {flag_for(table, 'ignore', column)}"
    lines = lines_listed(table.lines[rows].tolist())
    if surely:
        table.refuse(rows, main, f"gives no value, but {quoted(name)} has a number on {lines}", fix)
    notes.append(Caution(with_fix(f"Left out {lines}, with no value, though {quoted(name)} has a time there", fix)))
