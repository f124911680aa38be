"""Columns of dates, and the days between them."""

import datetime
import functools
import math
import re

import numpy as np

from burrjax.io.errors import Choice, ReadError, Unsure
from burrjax.io.options import DATE_ORDERS, ReadOptions, several
from burrjax.io.table import Table, remembered
from burrjax.io.text import quoted, tidy

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:[-/. ]{1,2}|(?=[a-z]))(\d\d?|[a-z]{3,9})(?:[-/., ]{1,2}|(?<=[a-z]))(\d{4}|\d\d?)"
    r"(?:[ t:,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([+-]\d\d):?(\d\d)?)?)?"
)
_COMPACT = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)$")
_LAST_OF_CENTURY = 68  # two digits are a year from 1969 to 2068, as in POSIX
_FIRST = {"d": "day", "m": "month", "y": "year"}
_PLAINLY = "Write it as 2024-12-31"


@functools.lru_cache(maxsize=2**16)
def readings_of(text: str) -> dict[str, float]:
    """A date as a number of days, under each order of day, month and year that makes sense of it."""
    text = _COMPACT.sub(r"\1-\2-\3", tidy(text).casefold())
    if not (found := _DATE.fullmatch(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))):
        return {}
    *parts, hour, minute, second, half, zone, zone_minute = found.groups("")
    hours: float = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    hours -= int(zone or 0) + int(zone[:1] + (zone_minute or "0")) / 60
    clock = (hours + int(minute or 0) / 60 + float(second or 0) / 3600) / 24
    named = next((place for place, part in enumerate(parts) if part.isalpha()), None)
    if len(parts[0]) == 4 and parts[0].isdecimal():
        return dict.fromkeys(DATE_ORDERS if (day := _day(*parts)) else (), day + clock)
    if named is not None:
        day = _day(parts[2], parts[named], parts[named == 0])
        # In 20-Feb-10 the year is taken to come last, which must not pass for the reading under "ymd".
        orders = DATE_ORDERS if named == 0 or len(parts[2]) == 4 else ("dmy", "mdy")
        return dict.fromkeys(orders if day else (), day + clock)
    days = {order: _day(*(parts[order.index(letter)] for letter in "ymd")) for order in DATE_ORDERS}
    return {order: day + clock for order, day in days.items() if day}


def _day(year: str, month: str, day: str) -> int:
    """The day's ordinal, or 0 if there is no such day."""
    try:
        century = {4: 0, 2: 1900 if int(year) > _LAST_OF_CENTURY else 2000}[len(year)]
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
        return datetime.date(century + int(year), number, int(day)).toordinal()
    except (KeyError, ValueError):
        return 0


def is_date(text: str) -> bool:
    return bool(readings_of(text))


@remembered
def holds_dates(table: Table, column: int) -> bool:
    return 2 * sum(map(is_date, table.glimpse(column))) > len(table.kinds(column))


@remembered
def rough_days(table: Table, column: int, order: str) -> np.ndarray:
    """A column's dates as days, with NaN for all else."""
    return np.array([readings_of(text).get(order, math.nan) for text in table.column(column)])


def date_or_column(table: Table, given: str | int) -> str | int:
    """The text of a date, or else a column."""
    return str(given) if is_date(str(given)) and not table.has(str(given)) else table.find(given, "start or --end")


def days_since_start(table: Table, end: str | int, options: ReadOptions) -> np.ndarray:
    """For each row, the days from `options.start` to a date or a column."""
    start = date_or_column(table, options.start or 0)
    order = options.date_order or _date_order(table.whole, options)
    begun, ended = (_days(table, each, order, options) for each in (start, end))
    if isinstance(start, int) and isinstance(end, int):
        table.refuse(np.isnan(begun) & ~np.isnan(ended), start, "gives no date for the start", "Fill it in")
    return np.round(ended - begun, 9)  # a double holds a date to 1e-10 days


def last_date(table: Table, options: ReadOptions) -> str:
    """The latest date in the table, on which watching may have ended."""
    order = options.date_order or _date_order(table, options)
    dated = [rough_days(table, i, order) for i in range(len(table.names)) if holds_dates(table, i)]
    return datetime.date.fromordinal(math.ceil(np.nanmax([1, *np.ravel(dated)]))).isoformat()


def _days(table: Table, given: str | int, order: str, options: ReadOptions) -> np.ndarray:
    if isinstance(given, str):
        if order not in readings_of(given):
            raise ReadError(f"{quoted(given)} is not a date in the file's order", fix=_PLAINLY)
        return np.full(len(table.rows), readings_of(given)[order])
    empty = ~table.filled(given) | table.where(given, options.missing.__contains__)
    days = np.where(empty, np.nan, rough_days(table, given, order))
    fix = f"{_PLAINLY}, or check --date-order. If it means no date, give it to --missing"
    table.refuse(np.isnan(days) & ~empty, given, "is not a date", fix)
    return days


def _date_order(whole: Table, options: ReadOptions) -> str:
    """The order that fits most of the dates. Where several do, and disagree on one, it is asked for."""
    ends = [date_or_column(whole, each) for each in (*several(options.start), *several(options.end))]
    dates = {t: end for end in ends for t in ([end] if isinstance(end, str) else whole.distinct(end))}
    fitting = {order: sum(order in readings_of(text) for text in dates) for order in DATE_ORDERS}
    orders = [order for order in DATE_ORDERS if fitting[order] == max(fitting.values())]
    for text, end in dates.items() if orders[1:] else ():
        if len({readings_of(text).get(order) for order in orders} - {None}) > 1:
            cause = "could be more than one date, and nothing else in the file says which"
            choices = [Choice(f"the {_FIRST[order[0]]} comes first", {"date_order": order}) for order in orders]
            if isinstance(end, str):
                raise Unsure(cause, choices, text=text)
            raise whole.error(whole.column(end).index(text), end, cause, choices=choices)
    return orders[0]
