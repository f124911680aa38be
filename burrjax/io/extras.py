"""The counts, removals, entry times, cutoffs and survey weights that go with the rows' bounds."""

import numpy as np

from burrjax.io.bounds import fixed_limit
from burrjax.io.choices import by_codes, choose
from burrjax.io.errors import Caution, ReadError, Unsure
from burrjax.io.flags import flag_for
from burrjax.io.limits import check_limit
from burrjax.io.numbers import read_unmarked, read_whole_numbers
from burrjax.io.options import ReadOptions
from burrjax.io.roles import Roles, columns_of, main_column
from burrjax.io.table import Table
from burrjax.io.text import lines_listed, quoted

Arrays = dict[str, np.ndarray]  # by role, with an entry for each row


def with_extras(
    table: Table, roles: Roles, lower: np.ndarray, upper: np.ndarray, options: ReadOptions, notes: list[str]
) -> tuple[Table, Arrays]:
    """The rows that make the sample, in its order, and their arrays."""
    arrays = {"lower": lower, "upper": upper}
    for role in ("count", "removed"):
        if role in roles:
            units = read_whole_numbers(table, roles[role], options, notes)
            check_limit("units", units.max())
            check_limit("units", units.sum())
            arrays[role] = units.astype(np.int64)
    if "entry" in roles:
        arrays |= _entries(table, roles["entry"], lower, upper, options, notes)
    if options.cutoff is not None:
        arrays |= _cutoffs(table, roles, arrays, options.cutoff, options, notes)
    if "survey_weight" in roles:
        table, arrays = _weighted(table, roles["survey_weight"], arrays, options, notes)
    if "examined" in roles:
        return _examined_once(table, roles, arrays, options, notes)
    if "removed" in roles and "count" in roles:
        return _with_withdrawals(table, roles, arrays, notes)
    if "removed" in roles:
        if options.removed is None:
            _check_not_a_status(table, roles["removed"], arrays, notes)
        return _progressive(table, roles["removed"], arrays, notes)
    if "count" in roles and not arrays["count"].all():
        notes.append(f"Left out {lines_listed(table.lines[arrays['count'] == 0].tolist())}: the count is 0.")
        return _counted(table, roles["count"], arrays)
    return table, arrays


def _taken(table: Table, arrays: Arrays, rows: np.ndarray) -> tuple[Table, Arrays]:
    return table.take(rows), {role: numbers[rows] for role, numbers in arrays.items()}


def _counted(table: Table, column: int, arrays: Arrays) -> tuple[Table, Arrays]:
    if not arrays["count"].any():
        raise ReadError("every count is zero", column=table.names[column])
    return _taken(table, arrays, np.flatnonzero(arrays["count"]))


def _entries(
    table: Table, column: int, lower: np.ndarray, upper: np.ndarray, options: ReadOptions, notes: list[str]
) -> Arrays:
    entry = read_unmarked(table, column, options, notes, may_be_open=True)
    if (absent := np.isnan(entry)).any():
        lines = lines_listed(table.lines[absent].tolist())
        name = quoted(table.names[column])
        notes.append(Caution(f"Column {name} is empty on {lines}, whose units were taken as seen from the start."))
        entry = np.where(absent, -np.inf, entry)
    if options.step is not None:  # a unit cannot have failed before it entered
        lower = np.where(np.isfinite(lower) & (entry < upper) & np.isfinite(upper), np.maximum(lower, entry), lower)
    late = np.where(np.isfinite(lower), entry > lower, entry >= upper)
    choices = [choose(table, "no unit could be seen above it", cutoff=column)] if (entry >= upper).all() else []
    table.refuse(late, column, "is an entry after the row's own value", choices=choices)
    return {"entry": entry, "lower": lower}


def _cutoffs(
    table: Table, roles: Roles, arrays: Arrays, limit: float | str, options: ReadOptions, notes: list[str]
) -> Arrays:
    for role in roles.keys() & {"removed", "cause"}:
        raise ReadError("right truncation cannot be fitted here", fix=f"Give --cutoff or --{role}, but not both")
    lower, upper = arrays["lower"], arrays["upper"]
    if "cutoff" in roles:
        cutoff = read_unmarked(table, roles["cutoff"], options, notes, may_be_open=True)
        where = quoted(table.names[roles["cutoff"]])
        if (absent := np.isnan(cutoff)).any():
            lines = lines_listed(table.lines[absent].tolist())
            notes.append(Caution(f"Column {where} is empty on {lines}, whose units were taken to have no cutoff."))
            cutoff = np.where(absent, np.inf, cutoff)
    else:
        cutoff = np.full(len(lower), fixed_limit(limit, "cutoff"))
        where = f"{cutoff[0]:g}"
    if options.step is not None:  # a unit that was seen cannot have lain beyond its cutoff
        upper = np.where(np.isfinite(upper) & (lower < cutoff), np.minimum(upper, cutoff), upper)
    beyond = np.where(np.isfinite(upper), upper > cutoff, lower >= cutoff)
    fix = "With --cutoff, units beyond it are not in the file at all; censored ones need no --cutoff"
    table.refuse(beyond, main_column(roles), f"lies beyond the cutoff, {where}", fix)
    notes.append(f"Units were taken as seen only because they lay at or below {where} (--cutoff).")
    return {"cutoff": cutoff, "upper": upper}


def _weighted(
    table: Table, column: int, arrays: Arrays, options: ReadOptions, notes: list[str]
) -> tuple[Table, Arrays]:
    weight = read_unmarked(table, column, options, notes)
    table.refuse(weight < 0, column, "is negative, so it is no survey weight")
    if not weight.any():
        raise ReadError("every survey weight is zero", column=table.names[column])
    if not weight.all():
        notes.append(f"Left out {lines_listed(table.lines[weight == 0].tolist())}: the survey weight is 0.")
    return _taken(table, arrays | {"survey_weight": weight}, np.flatnonzero(weight))


def _check_not_a_status(table: Table, column: int, arrays: Arrays, notes: list[str]) -> None:
    """A 'Removed' of 0 and 1 may mark the row's own unit. A progressive test is nearly always listed in order."""
    if set(arrays["removed"]) != {0, 1}:
        return
    name, doubt = table.names[column], "could count units withdrawn at each failure, or be a status"
    choices = [choose(table, "it counts them", removed=column), *(by_codes(table, column, right=x) for x in "10")]
    fix = f"To leave it out, give {flag_for(table, 'ignore', column)}"
    if (arrays["lower"][1:] < arrays["lower"][:-1]).any():
        raise Unsure(f"it {doubt}", choices, fix, column=name)
    notes.append(Caution(f"Column {quoted(name)} {doubt}, and was read as a count", fix, choices))


def _progressive(table: Table, column: int, arrays: Arrays, notes: list[str]) -> tuple[Table, Arrays]:
    fix = "Pass the column of removals, or the other one, to --ignore"
    if "entry" in arrays:
        raise ReadError("removals cannot be combined with entry times", fix=fix)
    lower = arrays["lower"]
    table.refuse(lower != arrays["upper"], column, "counts removals on a row that is censored", fix)
    if (lower[1:] < lower[:-1]).any():
        notes.append("The rows were put in order of time, each with its removals.")
        return _taken(table, arrays, np.argsort(lower, kind="stable"))
    return table, arrays


def _with_withdrawals(table: Table, roles: Roles, arrays: Arrays, notes: list[str]) -> tuple[Table, Arrays]:
    """A life table: each row becomes one for its failures and one for the units withdrawn."""
    withdrawn = arrays.pop("removed")
    lower, upper = arrays["lower"], arrays["upper"]
    note = f"The units in {quoted(table.names[roles['removed']])} were read as right-censored at"
    if (np.isfinite(upper) & (lower < upper) & (withdrawn > 0)).any():
        notes.append(
            Caution(f"{note} the end of their row's interval. If they left earlier, the fit overstates survival.")
        )
    else:
        notes.append(f"{note} their row's value.")
    return _with_survivors(table, roles["count"], arrays, withdrawn)


def _examined_once(
    table: Table, roles: Roles, arrays: Arrays, options: ReadOptions, notes: list[str]
) -> tuple[Table, Arrays]:
    """Those found failed at an age did so at some time before it, and the rest will after it."""
    examined = sum(read_whole_numbers(table, column, options, notes) for column in columns_of(roles, "examined"))
    check_limit("units", np.sum(examined))
    table.refuse(arrays["lower"] != arrays["upper"], main_column(roles), "is not the exact age of an examination")
    fix = "If the columns count failed and sound units, give --examined both, with a comma"
    table.refuse(arrays["count"] > examined, roles["count"], "is more than the units examined", fix)
    notes.append("Units were examined once: those counted failed at some time before their row's value.")
    arrays["lower"] = np.full(len(table.rows), -np.inf)
    return _with_survivors(table, roles["count"], arrays, examined - arrays["count"])


def _with_survivors(table: Table, column: int, arrays: Arrays, survivors: np.ndarray) -> tuple[Table, Arrays]:
    """Each row is followed by one for the units that outlived it."""
    last_seen = np.where(np.isfinite(arrays["upper"]), arrays["upper"], arrays["lower"])
    table, doubled = _taken(table, arrays, np.repeat(np.arange(len(survivors)), 2))
    doubled["lower"][1::2], doubled["upper"][1::2], doubled["count"][1::2] = last_seen, np.inf, survivors
    return _counted(table, column, doubled)
