"""Values written as exact that are not: at a limit, found at an inspection, or rounded."""

import numpy as np

from burrjax.io import names
from burrjax.io.bounds import fixed_limit, limit_column
from burrjax.io.errors import Caution, ReadError
from burrjax.io.matching import unmatched
from burrjax.io.numbers import read_unmarked
from burrjax.io.options import ROUNDINGS, ReadOptions
from burrjax.io.roles import Roles, main_column
from burrjax.io.table import Table
from burrjax.io.text import quoted

Ends = tuple[np.ndarray, np.ndarray]
_OFF_THE_GRID = 1e-6  # in steps; far more than a decimal fraction loses in binary


def widened(table: Table, roles: Roles, ends: Ends, options: ReadOptions, notes: list[str]) -> Ends:
    """The rows' lower and upper bounds, once a limit and the last inspections are allowed for."""
    if options.censored_at is not None:
        ends = _at_limit(table, *ends, options.censored_at, options, notes)
    if "last_inspected" in roles:
        ends = _since_inspection(table, roles["last_inspected"], *ends, options, notes)
    name, exact = table.names[main_column(roles)], options.step is None and (ends[0] == ends[1]).any()
    if names.has(name, "INSPECTED") and not roles.keys() & {"last_inspected", "examined"} and exact:
        doubt = (
            f"The values of {quoted(name)} were read as exact, but a failure found at an inspection came earlier"
        )
        fix = "Give --last-inspected the column of the one before, or for even intervals --step with --rounded up"
        notes.append(Caution(doubt, fix))
    return ends


def _at_limit(
    table: Table, lower: np.ndarray, upper: np.ndarray, limit: float | str, options: ReadOptions, notes: list[str]
) -> Ends:
    if (column := limit_column(table, limit, "censored-at")) is None:
        limits = np.full(len(lower), fixed_limit(limit, "censored-at"))
    else:
        limits = read_unmarked(table, column, options, notes, may_be_open=True)
    reached = (lower == upper) & (lower <= limits if options.side == "left" else lower >= limits)
    where = f"{limits[0]:.12g}" if column is None else quoted(table.names[column])
    if column is None and not reached.any():
        unmatched(table, f"exact value reaches {where}", "censored-at", notes)
    notes.append(f"Rows whose value reaches {where} were read as {options.side}-censored there: {reached.sum():,}.")
    if options.side == "left":
        return np.where(reached, -np.inf, lower), np.where(reached, limits, upper)
    return np.where(reached, limits, lower), np.where(reached, np.inf, upper)


def _since_inspection(
    table: Table, column: int, lower: np.ndarray, upper: np.ndarray, options: ReadOptions, notes: list[str]
) -> Ends:
    last = read_unmarked(table, column, options, notes, may_be_open=True)
    table.refuse(last > upper, column, "is an inspection after the row's own value")
    found = (lower == upper) & (last < upper)
    notes.append(f"Failures were read as lying between {quoted(table.names[column])}, if filled, and their value.")
    return np.where(found, last, lower), upper


def rounded(
    table: Table, column: int, lower: np.ndarray, upper: np.ndarray, step: float, way: str, notes: list[str]
) -> Ends:
    exact = lower == upper
    if not exact.any():
        raise ReadError("no value is exact, so none can have been rounded", fix="Leave out --step")
    steps = np.where(exact, lower - lower[exact][0], 0) / step
    cause = f"is not a whole number of steps of {step:g} from {lower[exact][0]:g}"
    table.refuse(np.abs(steps - np.round(steps)) > _OFF_THE_GRID, column, cause, "Check --step")
    below, above = (share * step for share in ROUNDINGS[way])
    span = " to ".join(f"x {sign} {part:g}" if part else "x" for sign, part in (("-", below), ("+", above)))
    notes.append(f"Each exact value x was read as an interval from {span} (--step, --rounded).")
    return np.where(exact, lower - below, lower), np.where(exact, upper + above, upper)
