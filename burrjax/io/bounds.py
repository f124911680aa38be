"""From the columns of values, bounds and statuses to each row's interval."""

from typing import NamedTuple

import numpy as np

from burrjax.io import choices, names
from burrjax.io.brackets import as_bounds, holds_ranges
from burrjax.io.cells import CENSORED, EXACT, INTERVAL, LEFT, MISSING, NONDETECT, RIGHT, kind_of, parse_cell
from burrjax.io.dates import days_since_start, is_fixed_date
from burrjax.io.errors import ReadError, Unsure
from burrjax.io.matching import unmatched
from burrjax.io.numbers import read_numbers, read_unmarked
from burrjax.io.options import ReadOptions, columns_for, names_a_column
from burrjax.io.roles import Roles, main_column, value_columns, value_name
from burrjax.io.status import SIDES, UNMARKED, read_status
from burrjax.io.table import Table
from burrjax.io.text import quoted

_IGNORE = "Correct the row, or pass the status column to --ignore"


class Bounds(NamedTuple):
    """For each of the table's `rows` that has a value, its interval. A row of two lists is there twice."""

    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def read_bounds(table: Table, roles: Roles, options: ReadOptions, notes: list[str]) -> Bounds:
    if "lower" in roles:
        return _from_bounds(table, roles, options, notes)
    if "value" in roles and "value 2" not in roles and holds_ranges(table.whole, roles["value"]):
        notes.append(
            f"Column {quoted(table.names[roles['value']])} was read as ranges, with their ends as written."
        )
        ends = {"lower": len(table.names), "upper": len(table.names) + 1}
        others = {role: column for role, column in roles.items() if role != "value"}
        found = _from_bounds(as_bounds(table, roles["value"]), others | ends, options, notes)
    else:
        found = _from_values(table, roles, options, notes)
    if "suspensions" not in roles:
        return found
    column = roles["suspensions"]
    times, kinds = read_numbers(table, column, options, notes)
    table.refuse(np.isin(kinds, (LEFT, NONDETECT)) | np.isinf(times), column, "is not the time of a suspension")
    rows = np.flatnonzero(kinds != MISSING)
    if roles.keys() & {"count", "entry", "cutoff", "survey_weight"}:
        cause = "shares its row with a failure, so it is unclear to which the count, weight or limits belong"
        table.refuse(np.isin(np.arange(len(times)), np.intersect1d(rows, found.rows)), column, cause)
    survivors = Bounds(rows, times[rows], np.full(len(rows), np.inf))
    return Bounds(*map(np.concatenate, zip(found, survivors, strict=True)))


def limit_column(table: Table, limit: float | str | None, flag: str) -> int | None:
    """The column of limits, where the option names one."""
    return table.find(str(limit), flag) if names_a_column(limit) else None


def fixed_limit(limit: float | str, flag: str) -> float:
    if isinstance(limit, str):
        limit = parse_cell(limit, "," if "," in limit and "." not in limit else ".")[0]
    if not np.isfinite(limit):
        raise ReadError("the limit is not a finite number", fix=f"Check --{flag}")
    return limit


def _from_values(table: Table, roles: Roles, options: ReadOptions, notes: list[str]) -> Bounds:
    dated = options.start is not None
    if dated:
        start, *labels = (
            quoted(str(end) if is_fixed_date(table, end) else table.names[table.find(end, "end")])
            for end in (*columns_for(options, "start"), *columns_for(options, "end"))
        )
        values, kinds, sources = _first_dated(table, main_column(roles), options)
        notes.append(f"Values are the days from {start} to {labels[0]}.")
    else:
        labels = [quoted(table.names[column]) for column in value_columns(roles)]
        values, kinds, sources = _first_filled(table, value_columns(roles), options, notes)
    status = np.full(len(kinds), UNMARKED)
    plain = kinds == EXACT
    if "event" in roles:
        kinds, status = _with_status(table, roles, kinds, options, notes)
    for place, label in enumerate(labels[1:], 1):
        taken, side = plain & (sources == place), options.side or ("right" if dated else None)
        unstated = taken & (status == UNMARKED)
        if dated or names.has(label, f"{names.LIMIT} LAST {names.SURVIVAL}"):
            column = value_columns(roles)[0 if dated else place]
            cause = "gives no end" if dated else "is all that the row has"
            cause += ", though its status says that the value is exact"
            table.refuse(taken & (status == EXACT), column, cause, "Fill in the value, or correct the status")
            if unstated.any() and side is None:
                cause = "the values taken from here seem to be censored"
                raise Unsure(cause, choices.SIDES, column=table.names[column])
        if side is not None:
            kinds[unstated] = SIDES[side]
        notes.append(f"Rows with no value before it took one from {label}: {(sources == place).sum():,}.")
    if (kinds == NONDETECT).any():
        bare = np.flatnonzero(kinds == NONDETECT)
        values[bare], kinds[bare] = _detection_limits(table.take(bare), roles, options, notes), LEFT
    if options.detection_limit is not None and not names_a_column(options.detection_limit) and LEFT not in kinds:
        unmatched(table, "cell is a non-detect, such as ND", "detection-limit", notes)
    rows = np.flatnonzero(kinds != MISSING)
    values, kinds = values[rows], kinds[rows]
    return Bounds(rows, np.where(kinds == LEFT, -np.inf, values), np.where(kinds == RIGHT, np.inf, values))


def _first_filled(
    table: Table, columns: list[int], options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's number and kind, and the place of the column that gave them. A bare ND takes its limit from a later column."""
    size = len(table.rows)
    values, kinds, sources = np.full(size, np.nan), np.full(size, MISSING), np.zeros(size, int)
    for place, column in enumerate(columns):
        rows = np.flatnonzero(np.isnan(values))
        part = table if len(rows) == size else table.take(rows)
        numbers, found = read_numbers(part, column, options, notes)
        part.refuse(np.isinf(numbers), column, "is not a finite value", "Write a censored value as >120 or <0.5")
        found = np.where((kinds[rows] == NONDETECT) & (found == EXACT), LEFT, found)
        filled = found != MISSING
        values[rows[filled]], kinds[rows[filled]], sources[rows[filled]] = numbers[filled], found[filled], place
    return values, kinds, sources


def _first_dated(table: Table, column: int, options: ReadOptions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for the days to each row's first end."""
    ends = [end if is_fixed_date(table, end) else table.find(end, "end") + 1 for end in columns_for(options, "end")]
    spans = np.array([days_since_start(table, end, options) for end in ends])
    sources = np.isfinite(spans).argmax(axis=0)
    days = spans[sources, np.arange(len(sources))]
    table.refuse(days < 0, column, "puts the end before the start", "Correct it, or check --start and --end")
    return days, np.where(np.isnan(days), MISSING, EXACT), sources


def _statuses(
    table: Table, roles: Roles, present: np.ndarray, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, int | None]:
    """A row with neither a value nor a status is only an empty row."""
    column = roles["event"]
    needed = present.copy()
    needed[~present] = [kind_of(table.rows[row][column]) != MISSING for row in np.flatnonzero(~present)]
    status, side = np.full(len(needed), UNMARKED), None
    if needed.any():
        part = table if needed.all() else table.take(np.flatnonzero(needed))
        status[needed], side = read_status(part, column, value_name(table, roles), options, notes)
    return status, side


def _sided(table: Table, column: int, side: int | None) -> int:
    if side is None:
        raise Unsure("it is unclear on which side rows are censored", choices.SIDES, column=table.names[column])
    return side


def _with_status(
    table: Table, roles: Roles, kinds: np.ndarray, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows' kinds, and what the status alone says of them."""
    column = roles["event"]
    status, side = _statuses(table, roles, kinds != MISSING, options, notes)
    if "last_inspected" in roles:
        begun = np.array([kind_of(text) != MISSING for text in table.column(roles["last_inspected"])])
        status[(status == INTERVAL) & begun] = EXACT
    table.refuse(status == INTERVAL, column, "needs two bounds", "Name them with --lower and --upper")
    marks = np.where(kinds == NONDETECT, LEFT, kinds)
    agrees = (status == marks) | (status == UNMARKED) | (status == CENSORED)
    table.refuse(np.isin(marks, (LEFT, RIGHT)) & ~agrees, main_column(roles), "contradicts its status", _IGNORE)
    unsided = (status == CENSORED) & (kinds == EXACT)
    if unsided.any():
        status[unsided] = _sided(table, column, side)
        opposed = (status == CENSORED) & np.isin(marks, (LEFT, RIGHT)) & (marks != side)
        if options.side is None and opposed.any():
            _sided(table, column, None)
    below = (status == LEFT) | ((status == CENSORED) & (side == LEFT))
    kinds = np.where((kinds == MISSING) & below, NONDETECT, kinds)  # dropping these would bias the sample
    return np.where((kinds == EXACT) & (status != UNMARKED), status, kinds), status


def _detection_limits(bare: Table, roles: Roles, options: ReadOptions, notes: list[str]) -> np.ndarray | float:
    limit = options.detection_limit
    if limit is None:
        limits = [i for i, name in enumerate(bare.names) if names.has(name, names.LIMIT) and bare.is_numeric(i)]
        offered = [choices.choose(bare, "{detection_limit} has it", detection_limit=i) for i in limits]
        fix = "Write it as <0.5, or give --detection-limit a number or a column"
        raise bare.error(0, main_column(roles), "is a non-detect with no limit", fix, offered)
    if (column := limit_column(bare, limit, "detection-limit")) is not None:
        notes.append(f"Non-detects with no limit of their own took it from {quoted(bare.names[column])}.")
        return read_unmarked(bare, column, options, notes)
    limit = fixed_limit(limit, "detection-limit")
    notes.append(f"Non-detects with no limit of their own were read as <{limit:g}.")
    return limit


def _from_bounds(table: Table, roles: Roles, options: ReadOptions, notes: list[str]) -> Bounds:
    lower = read_unmarked(table, roles["lower"], options, notes, may_be_open=True)
    upper = read_unmarked(table, roles["upper"], options, notes, may_be_open=True)
    table.refuse(lower == np.inf, roles["lower"], "cannot be a lower bound")
    table.refuse(upper == -np.inf, roles["upper"], "cannot be an upper bound")
    table.refuse(lower > upper, roles["lower"], "is above the upper bound", "Check --lower and --upper")
    lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    present = has_lower | has_upper
    if "event" in roles:
        status, side = _statuses(table, roles, present, options, notes)
        equal = lower == upper
        if (unsided := equal & (status == CENSORED)).any():
            status[unsided] = _sided(table, roles["event"], side)
        wrong = (
            ((status == LEFT) & ~(has_upper & (~has_lower | equal | (lower == 0))))
            | ((status == RIGHT) & ~(has_lower & (~has_upper | equal)))
            | ((status == INTERVAL) & equal)
            | ((status == EXACT) & ~has_upper)
        )
        table.refuse(wrong & present, roles["event"], "contradicts the bounds", _IGNORE)
        if ((status == EXACT) & present & ~equal).any():
            notes.append("Failures whose bounds differ were read as lying between them.")
        lower, upper = np.where(status == LEFT, -np.inf, lower), np.where(status == RIGHT, np.inf, upper)
    rows = np.flatnonzero(present)
    return Bounds(rows, lower[rows], upper[rows])
