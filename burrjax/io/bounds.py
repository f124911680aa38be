"""From the columns of values, bounds and statuses to each row's interval."""

import numpy as np

from burrjax.io.cells import CENSORED, EXACT, INTERVAL, LEFT, MISSING, NONDETECT, RIGHT, kind_of, parse_cell
from burrjax.io.errors import ReadError
from burrjax.io.numbers import read_numbers, read_unmarked
from burrjax.io.options import ReadOptions
from burrjax.io.status import UNMARKED, read_status
from burrjax.io.table import Table
from burrjax.io.text import quoted

_IGNORE = "Correct the row, or pass the status column to --ignore"


def limit_column(table: Table, options: ReadOptions) -> int | None:
    """The column of detection limits, where the option names one."""
    limit = options.detection_limit
    if isinstance(limit, str) and kind_of(limit) != EXACT:
        return table.find(limit, "detection-limit")
    return None


def from_values(
    table: Table, roles: dict[str, int], options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows that have a value, and their lower and upper bounds."""
    column = roles["value"]
    values, kinds = read_numbers(table, column, options, notes)
    table.refuse(np.isinf(values), column, "is not a finite value", "Write a censored value as >120 or <0.5")
    if "event" in roles:
        kinds = _with_status(table, roles, kinds, options, notes)
    if (kinds == NONDETECT).any():
        bare = np.flatnonzero(kinds == NONDETECT)
        values[bare], kinds[bare] = _detection_limits(table.take(bare), column, options, notes), LEFT
    rows = np.flatnonzero(kinds != MISSING)
    values, kinds = values[rows], kinds[rows]
    _note_suspects(values, notes)
    return rows, np.where(kinds == LEFT, -np.inf, values), np.where(kinds == RIGHT, np.inf, values)


def _statuses(
    table: Table, roles: dict[str, int], present: np.ndarray, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, int | None]:
    """A row with neither a value nor a status is only an empty row."""
    column = roles["event"]
    needed = present.copy()
    needed[~present] = [kind_of(table.rows[row][column]) != MISSING for row in np.flatnonzero(~present)]
    status, side = np.full(len(needed), UNMARKED), None
    if needed.any():
        name = table.names[roles["value" if "value" in roles else "lower"]]
        part = table if needed.all() else table.take(np.flatnonzero(needed))
        status[needed], side = read_status(part, column, name, options, notes)
    return status, side


def _sided(table: Table, column: int, side: int | None) -> int:
    if side is None:
        fix = "Give --side left if they lie below the number given (non-detects), or --side right if above"
        raise ReadError("it is unclear on which side rows are censored", column=table.names[column], fix=fix)
    return side


def _with_status(
    table: Table, roles: dict[str, int], kinds: np.ndarray, options: ReadOptions, notes: list[str]
) -> np.ndarray:
    column = roles["event"]
    status, side = _statuses(table, roles, kinds != MISSING, options, notes)
    table.refuse(status == INTERVAL, column, "needs two bounds", "Name them with --lower and --upper")
    marks = np.where(kinds == NONDETECT, LEFT, kinds)
    agrees = (status == marks) | (status == UNMARKED) | (status == CENSORED)
    table.refuse(np.isin(marks, (LEFT, RIGHT)) & ~agrees, roles["value"], "contradicts its status", _IGNORE)
    unsided = (status == CENSORED) & (kinds == EXACT)
    if unsided.any():
        status[unsided] = _sided(table, column, side)
        opposed = (status == CENSORED) & np.isin(marks, (LEFT, RIGHT)) & (marks != side)
        if options.side is None and opposed.any():
            _sided(table, column, None)
    below = (status == LEFT) | ((status == CENSORED) & (side == LEFT))
    kinds = np.where((kinds == MISSING) & below, NONDETECT, kinds)  # dropping these would bias the sample
    return np.where((kinds == EXACT) & (status != UNMARKED), status, kinds)


def _detection_limits(bare: Table, column: int, options: ReadOptions, notes: list[str]) -> np.ndarray | float:
    limit = options.detection_limit
    if limit is None:
        fix = "Write it as <0.5, or give --detection-limit a number or a column"
        raise bare.error(0, column, "is a non-detect with no limit", fix)
    if (limits := limit_column(bare, options)) is not None:
        notes.append(f"Non-detects with no limit of their own took it from {quoted(bare.names[limits])}.")
        return read_unmarked(bare, limits, options, notes)
    if isinstance(limit, str):
        limit = parse_cell(limit, "," if "," in limit and "." not in limit else ".")[0]
    if not np.isfinite(limit):
        raise ReadError("the detection limit is not a finite number", fix="Check --detection-limit")
    notes.append(f"Non-detects with no limit of their own were read as <{limit:g}.")
    return limit


def _note_suspects(values: np.ndarray, notes: list[str]) -> None:
    for code in (-99, -999, -9999):
        if (values == code).any():
            notes.append(f"{code} was read as a value. If it means no value, give --missing={code}.")
    with np.errstate(all="ignore"):
        if len(values) > 4 and values[-1] > 0 and np.isclose(values[:-1].sum(), values[-1], 1e-6, 0):
            notes.append("The last value is the sum of the others. If it is a total, give --skip-lines.")


def from_bounds(
    table: Table, roles: dict[str, int], options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows that have a bound, and their lower and upper bounds."""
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
    return rows, lower[rows], upper[rows]
