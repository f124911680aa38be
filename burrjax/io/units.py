"""Values in more than one unit cannot be fitted together."""

import re

import numpy as np

from burrjax.io import names
from burrjax.io.cells import CURRENCY, MISSING, kind_of
from burrjax.io.draft import Draft
from burrjax.io.errors import ReadError
from burrjax.io.numbers import rough_numbers
from burrjax.io.table import Table, remembered
from burrjax.io.text import folded, names_listed, plain_words, quoted

_TIMES = ["s|secs?|seconds?", "mins?|minutes?", "h|hrs?|hours?", "d|days?", "wks?|weeks?", "mos?|months?"]
_TIMES += ["y|yrs?|years?", "cycles?", "km|kilomet(?:er|re)s?", "mi|miles?"]
_TIME = re.compile("|".join(f"({spellings})" for spellings in _TIMES))
_SURE = re.compile(rf"(?:{names.PER_VOLUME_OR_MASS}|pp[mbt]).*|cfs|cms|m[3³]/s|ft[3³]/s")
_OTHER_UNIT = r"[kcmu]?m|[kmun]?g|[kmg]?pa|[pk]si|k?n|k?v|lbs?|in|ft|%|usd|eur|gbp|chf|jpy|cad|aud|[$€£]"
_BEYOND_NUMBERS = re.compile(r"[^0-9\s.,<>+e-]")
_MEASURED = ("value", "lower", "upper", "suspensions", "last_inspected", "entry", "cutoff")
_MOST_UNITS = 50  # a column with more texts holds labels


def check_units(draft: Draft) -> None:
    """Any other column may name the units of those that gave the values and their limits."""
    table, measured = draft.table, (*draft.columns(*_MEASURED), *draft.limits.values())
    others = sorted(set(range(len(table.names))) - draft.ignored - set(draft.roles.values())) if measured else []
    texts = "\n".join(text for column in measured for text in table.column(column))
    if _BEYOND_NUMBERS.search(texts) and len(signs := sorted(set(CURRENCY.findall(texts)))) > 1:
        cause = f"the values are in different currencies: {names_listed(signs)}"
        raise ReadError(cause, column=table.names[draft.main], fix="Convert them to one")
    # A time such as 'Life' may have its unit in the next column, but 'Hours' and 'Life (h)' have their own.
    name = folded(draft.value_name)
    unitless = names.is_time(draft.value_name) and not any(map(_TIME.fullmatch, re.findall("[a-z]+", name)))
    stated: dict[str, str] = {}
    for column in (i for i in others if not table.whole.is_numeric(i)):
        name, units = table.names[column], _units_in(table, column, measured)
        fix = f"Convert them, or choose rows with --where or --by. {table.ignoring(column)}"
        if (unitless and column == measured[0] + 1) or names.has(name, "UNIT") or all(map(_SURE.fullmatch, units)):
            stated = stated | units if measured[1:] else units  # a limit in place of a value must be in its unit
            if len(stated) > 1:
                cause = f"the values are in different units: {names_listed([*stated.values()])}"
                raise ReadError(cause, column=name, fix=fix)
        elif len(units) > 1:
            draft.warn(f"Column {quoted(name)} may give different units: {names_listed([*units.values()])}", fix)


def _units_in(table: Table, column: int, measured: tuple[int, ...]) -> dict[str, str]:
    """The distinct units that a column gives to the measured ones, each with one of its spellings."""
    name, owner = table.names[column], _owner(table.whole, column, measured)
    if owner is not None and owner not in measured:
        return {}
    texts = table.distinct(column)
    if owner is not None and len(texts) > 1:
        texts = list(np.unique(np.array(table.column(column))[np.isfinite(rough_numbers(table, owner))]))
    only_units = folded(name) in ("units", "uom")
    if len(texts) > _MOST_UNITS and not only_units:
        return {}
    spellings = {_standard(text): str(text) for text in texts if kind_of(text) != MISSING}
    if only_units:
        return spellings
    other = None if names.may_be_time(table.names[measured[0]]) else f"{_SURE.pattern}|{_OTHER_UNIT}"
    known = [unit for unit in spellings if unit in _TIMES or (other and re.fullmatch(other, unit))]
    if names.has(name, "UNIT"):
        return spellings if 2 * len(known) >= len(spellings) else {}
    plain = len(known) == len(spellings) and all(len(text) > 1 for text in spellings.values())
    return spellings if plain and not names.is_covariate(name) else {}


def _standard(text: str) -> str:
    text = folded(text).replace("μ", "u")
    time = _TIME.fullmatch(text)
    return _TIMES[time.lastindex - 1] if time and time.lastindex else text


@remembered
def _owner(table: Table, column: int, measured: tuple[int, ...]) -> int | None:
    """The column of numbers that shares most words with a column of units, as 'Dose' does with 'Dose unit'."""
    parts = [set(plain_words(name)) for name in table.names]
    own = parts[column] - names.known("UNIT").whole if names.has(table.names[column], "UNIT") else set()
    rivals = [i for i, x in enumerate(table.names) if i != column and own & parts[i] and not names.is_label(x)]
    rivals = [i for i in rivals if table.is_numeric(i) or not table.kinds(i)]
    return max(rivals, key=lambda i: (len(own & parts[i]), -len(parts[i]), i in measured), default=None)
