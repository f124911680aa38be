"""From the columns of values, dates, bounds and statuses to each row's interval."""

from dataclasses import replace

import numpy as np

from burrjax.io import choices, names
from burrjax.io.cells import CENSORED, EXACT, INTERVAL, LEFT, MISSING, NONDETECT, RIGHT, numbers_in
from burrjax.io.dates import date_or_column, days_since_start
from burrjax.io.draft import Draft
from burrjax.io.errors import ReadError, Unsure
from burrjax.io.matching import unmatched
from burrjax.io.numbers import read_numbers
from burrjax.io.options import ReadOptions, several
from burrjax.io.ranges import holds_ranges, with_ends
from burrjax.io.status import SIDES, UNMARKED, read_status
from burrjax.io.text import quoted

_IGNORE = "Correct the row, or pass the status column to --ignore"
Bounds = tuple[np.ndarray, np.ndarray]


def read_bounds(draft: Draft) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows that have a value, and their lower and upper bounds. A row of two lists is there twice."""
    table, roles = draft.table, draft.roles
    if "lower" in roles:
        lower, upper = _from_bounds(draft)
    elif len(draft.columns("value")) == 1 and holds_ranges(table.whole, draft.main):
        draft.notes.append(f"Column {draft.name(draft.main)} was read as ranges, with their ends as written.")
        ends = {"lower": len(table.names), "upper": len(table.names) + 1}
        lower, upper = _from_bounds(replace(draft, table=with_ends(table, draft.main), roles=roles | ends))
    else:
        lower, upper = _from_values(draft)
    rows = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    if (column := roles.get("suspensions")) is None:
        return rows, lower[rows], upper[rows]
    times, kinds = read_numbers(table, column, draft.options, draft.notes)
    table.refuse(np.isin(kinds, (LEFT, NONDETECT)) | np.isinf(times), column, "is not the time of a suspension")
    listed = kinds != MISSING
    if roles.keys() & {"count", "entry", "cutoff", "survey_weight"}:
        cause = "shares its row with a failure, so it is unclear to which the count, weight or limits belong"
        table.refuse(listed & np.isin(np.arange(len(times)), rows), column, cause)
    more = np.flatnonzero(listed)
    return np.r_[rows, more], np.r_[lower[rows], times[more]], np.r_[upper[rows], np.full(len(more), np.inf)]


def fixed_limit(options: ReadOptions, name: str) -> float:
    """The number that an option such as `cutoff` gives. A comma in it may be the file's decimal mark."""
    limit, flag = getattr(options, name), name.replace("_", "-")
    if isinstance(limit, str):
        found = numbers_in(limit, options.decimal or ".,") if "," in limit else numbers_in(limit, ".")
        if len(found) > 1:
            cause = f"the limit {quoted(limit)} could be {max(found):g} or {min(found):g}"
            raise ReadError(cause, fix=f"Write --{flag} without a comma")
        limit = found.pop() if found else np.nan
    if not np.isfinite(limit):
        raise ReadError("the limit is not a finite number", fix=f"Check --{flag}")
    return limit


def _from_values(draft: Draft) -> Bounds:
    """A value is exact unless its own mark, its status or the column that it came from says otherwise."""
    table, options, dated = draft.table, draft.options, draft.options.start is not None
    sources = [*(date_or_column(table, end) for end in several(options.end)), *draft.columns("value")]
    labels = [each if isinstance(each, str) else draft.name(each) for each in sources]
    values, kinds, places = _first_filled(draft, sources)
    status, plain = np.full(len(kinds), UNMARKED), kinds == EXACT
    if dated:
        table.refuse(values < 0, draft.main, "puts the end before the start", "Check it, and --start and --end")
        draft.notes.append(f"Values are the days from the start to {labels[0]}.")
    if "event" in draft.roles:
        kinds, status = _with_status(draft, kinds)
    for place, label in enumerate(labels[1:], 1):
        taken, side = plain & (places == place), options.side or ("right" if dated else None)
        if dated or names.has(label, f"{names.LIMIT} LAST {names.SURVIVAL}"):
            cause = f"gives way to {label}, though the row's status says that the value is exact"
            table.refuse(taken & (status == EXACT), draft.main, cause, "Fill in the value, or correct the status")
            if side is None and (taken & (status == UNMARKED)).any():
                raise Unsure(f"the values taken from {label} seem to be censored", choices.SIDES)
        kinds[taken & (status == UNMARKED)] = SIDES.get(side or "", EXACT)
        draft.notes.append(f"Rows with no value before it took one from {label}: {(places == place).sum():,}.")
    if (bare := np.flatnonzero(kinds == NONDETECT)).size:
        values[bare], kinds[bare] = _detection_limits(replace(draft, table=table.take(bare))), LEFT
    elif options.detection_limit is not None and "detection_limit" not in draft.limits and LEFT not in kinds:
        unmatched(draft, "cell is a non-detect, such as ND", "detection-limit")
    return np.where(kinds == LEFT, -np.inf, values), np.where((kinds == RIGHT) & ~np.isnan(values), np.inf, values)


def _first_filled(draft: Draft, sources: list[int | str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's number and kind, and the place of its source. A bare ND takes its limit from a later column."""
    size = len(draft.table.rows)
    values, kinds, places = np.full(size, np.nan), np.full(size, MISSING), np.zeros(size, int)
    for place, source in enumerate(sources):
        rows = np.flatnonzero(np.isnan(values))
        part = draft.table if len(rows) == size else draft.table.take(rows)
        if isinstance(source, str) or draft.options.start is not None:
            numbers = days_since_start(part, source, draft.options)
            found = np.where(np.isnan(numbers), MISSING, EXACT)
        else:
            numbers, found = read_numbers(part, source, draft.options, draft.notes)
            part.refuse(np.isinf(numbers), source, "is not a finite value", "Write a censored one as >120 or <0.5")
        found = np.where((kinds[rows] == NONDETECT) & (found == EXACT), LEFT, found)
        filled = found != MISSING
        values[rows[filled]], kinds[rows[filled]], places[rows[filled]] = numbers[filled], found[filled], place
    return values, kinds, places


def _sided(draft: Draft, side: int | None) -> int:
    if side is None:
        name = draft.table.names[draft.roles["event"]]
        raise Unsure("it is unclear on which side rows are censored", choices.SIDES, column=name)
    return side


def _with_status(draft: Draft, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows' kinds, and what the status alone says of them."""
    table, column = draft.table, draft.roles["event"]
    status, side = read_status(draft, kinds != MISSING)
    if "last_inspected" in draft.roles:
        status[(status == INTERVAL) & table.filled(draft.roles["last_inspected"])] = EXACT
    table.refuse(status == INTERVAL, column, "needs two bounds", "Name them with --lower and --upper")
    marks = np.where(kinds == NONDETECT, LEFT, kinds)
    agrees = (status == marks) | (status == UNMARKED) | (status == CENSORED)
    table.refuse(np.isin(marks, (LEFT, RIGHT)) & ~agrees, draft.main, "contradicts its status", _IGNORE)
    if (unsided := (status == CENSORED) & (kinds == EXACT)).any():
        opposed = (status == CENSORED) & np.isin(marks, (LEFT, RIGHT)) & (marks != side)
        status[unsided] = _sided(draft, None if draft.options.side is None and opposed.any() else side)
    below = (status == LEFT) | ((status == CENSORED) & (side == LEFT))
    kinds = np.where((kinds == MISSING) & below, NONDETECT, kinds)  # dropping these would bias the sample
    return np.where((kinds == EXACT) & (status != UNMARKED), status, kinds), status


def _detection_limits(bare: Draft) -> np.ndarray | float:
    """The limits of rows that say only ND."""
    table, limit = bare.table, bare.options.detection_limit
    if limit is None:
        limits = [i for i in bare.unused if names.has(table.names[i], names.LIMIT)]
        offered = [choices.choose(table, "{detection_limit} has it", detection_limit=i) for i in limits]
        fix = "Write it as <0.5, or give --detection-limit a number or a column"
        raise table.error(0, bare.main, "is a non-detect with no limit", fix, offered)
    if (column := bare.limits.get("detection_limit")) is not None:
        bare.notes.append(f"Non-detects with no limit of their own took it from {bare.name(column)}.")
        return bare.read(column)
    limit = fixed_limit(bare.options, "detection_limit")
    bare.notes.append(f"Non-detects with no limit of their own were read as <{limit:g}.")
    return limit


def _from_bounds(draft: Draft) -> Bounds:
    """An empty end is open. A status must agree with the ends, and can open one of two that are equal."""
    table, roles = draft.table, draft.roles
    lower, upper = (draft.read(roles[end], may_be_open=True) for end in ("lower", "upper"))
    table.refuse(lower == np.inf, roles["lower"], "cannot be a lower bound")
    table.refuse(upper == -np.inf, roles["upper"], "cannot be an upper bound")
    table.refuse(lower > upper, roles["lower"], "is above the upper bound", "Check --lower and --upper")
    lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    if "event" not in roles:
        return lower, upper
    has_lower, has_upper, equal = np.isfinite(lower), np.isfinite(upper), lower == upper
    present = has_lower | has_upper
    status, side = read_status(draft, present)
    if (unsided := equal & (status == CENSORED)).any():
        status[unsided] = _sided(draft, side)
    wrong = (
        ((status == LEFT) & ~(has_upper & (~has_lower | equal | (lower == 0))))
        | ((status == RIGHT) & ~(has_lower & (~has_upper | equal)))
        | ((status == INTERVAL) & equal)
        | ((status == EXACT) & ~has_upper)
    )
    table.refuse(wrong & present, roles["event"], "contradicts the bounds", _IGNORE)
    if ((status == EXACT) & present & ~equal).any():
        draft.notes.append("Failures whose bounds differ were read as lying between them.")
    return np.where(status == LEFT, -np.inf, lower), np.where(status == RIGHT, np.inf, upper)
