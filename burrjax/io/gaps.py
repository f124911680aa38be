"""Rows with no value. One that has a status, a limit or another time is a unit, and cannot be left out."""

import numpy as np

from burrjax.io import names, vocabulary
from burrjax.io.advice import SIDE_IS_NEEDED, flag_for, flag_with
from burrjax.io.cells import EXACT, MISSING, kind_of
from burrjax.io.codes import suggests_censoring
from burrjax.io.errors import Caution, with_fix
from burrjax.io.numbers import rough_numbers
from burrjax.io.options import ReadOptions
from burrjax.io.patterns import describes_another, holds_codes
from burrjax.io.roles import Roles, main_column, value_columns
from burrjax.io.status import read_status
from burrjax.io.table import Table
from burrjax.io.text import lines_listed, names_listed, quoted, tidy


def check_gaps(
    table: Table, empty: np.ndarray, roles: Roles, unused: list[int], options: ReadOptions, notes: list[str]
) -> None:
    """Refuse the `empty` rows that hold data, unless their text was declared to mean no value."""
    declared = {tidy(text) for text in options.missing}
    doubtful = empty & np.array([text not in declared for text in table.column(main_column(roles))])
    stated = empty & _filled(table, roles["event"]) if "event" in roles else np.zeros(len(empty), bool)
    for column in unused if doubtful.any() else ():
        if describes_another(table.whole, column, main_column(roles)):
            continue
        if not table.whole.is_numeric(column):
            _check_remarks(table, column, doubtful & ~stated)
        elif "value" in roles:
            _check_numbers(table, column, doubtful, stated, roles, notes)
    if (stated & doubtful).any():
        _refuse_statuses(table, stated & doubtful, roles, options)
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


def _refuse_statuses(table: Table, rows: np.ndarray, roles: Roles, options: ReadOptions) -> None:
    main, part = main_column(roles), table.take(np.flatnonzero(rows))
    cause = f"gives no value, but a status shows a unit on {lines_listed(part.lines.tolist())}"
    fix = "Fill in its time or limit, or list the columns to take values from, as in --value first,second"
    if (read_status(part, roles["event"], table.names[main], options, [])[0] == EXACT).all():
        missing = " ".join(flag_with("missing", [text]) for text in part.distinct(main))
        fix += f". None of these is censored, so if their values were lost by chance, give {missing}"
    table.refuse(rows, main, cause, fix)


def _check_remarks(table: Table, column: int, empty: np.ndarray) -> None:
    name = table.names[column]
    if names.is_covariate(name) or vocabulary.QUANTITY.occurs_in(name):
        return
    part = table.take(np.flatnonzero(empty))
    fix = f"Write its limit or time as <0.5 or >120, or give {flag_for(table, 'ignore', column)}"
    telling = np.array([suggests_censoring(text) for text in part.column(column)])
    part.refuse(telling, column, "suggests a censored value, but the row has no number", fix)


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
    if not surely and not timed:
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
