"""The values themselves: a code far from the rest, a heap at either end, or a total at the foot."""

import re

import numpy as np

from burrjax.io import names
from burrjax.io.choices import BEYOND, UNUSUAL
from burrjax.io.doubts.rows import Rows
from burrjax.io.errors import Caution, Choice
from burrjax.io.text import lines_listed, listed

_CODE = re.compile(r"9{2,}[5-8]?|8{3,}|7{3,}")  # the digits of a number that stands for no answer
_NEGATIVE_CODE = re.compile(r"-(?:1|[7-9]+|9+\.9+)")
_USUAL_CODES = (-99, -999, -9999)  # even among other negative values
_FAR = 1.5  # times the next value
_HEAP = 3  # times as many units as at any of the next few values
_NEIGHBOURS = 3
_FEWEST_DISTINCT = 3  # with fewer values, no end stands out


def check_values(rows: Rows, count: np.ndarray | None, notes: list[str]) -> None:
    kept = rows.exact & (rows.options.start is not None or ~_check_codes(rows, notes))
    levels, places = np.unique(rows.values[kept], return_inverse=True)
    units = np.bincount(places, None if count is None else count[kept])
    stated = {
        "right": np.isposinf(rows.upper).any() or "removed" in rows.roles,
        "left": np.isneginf(rows.lower).any(),
    }
    whole = not (levels % 1).any()
    for side, step in (("right", -1), ("left", 1)) if len(levels) >= _FEWEST_DISTINCT else ():
        end, tied = levels[::step][0], int(units[::step][0])
        instant = side == "left" and end == 0 and whole and names.may_be_time(rows.value_name)
        if (not stated[side] and _is_heap(levels[::step], units[::step])) or (instant and tied):
            text = _spelt(end)
            when = f"they stand for values {BEYOND[side]} it"
            choices = [Choice(when, {"censored_at": text, "side": side}), _as_missing([end], UNUSUAL)]
            if side == "left" and whole and end in (0, 1):
                rounded = "up" if end else "down"
                choice = Choice(f"all were rounded {rounded}", {"step": 1, "rounded": rounded}, -UNUSUAL)
                choices = [choice, *choices[int(end == 0) :]]
            which = "largest" if side == "right" else "smallest"
            cause = f"The {which} value, {text}, is that of {tied:,} of the {int(units.sum()):,} exact ones"
            notes.append(Caution(cause, choices=choices))
    values = rows.values
    with np.errstate(all="ignore"):
        summed = len(values) > 4 and values[-1] > 0 and np.isclose(values[:-1].sum(), values[-1], 1e-6, 0)
    if summed and rows.exact[-1]:
        fix = f"If it is a total, give --skip-lines {rows.table.lines[-1]}"
        notes.append(Caution("The last value is the sum of the others", fix))


def _is_heap(levels: np.ndarray, units: np.ndarray) -> bool:
    """Whether the first value has far more units than the next few, or is round and alone in being tied."""
    if units[0] >= _HEAP * max(units[1 : 1 + _NEIGHBOURS].max(), units[1:].mean()):
        return True
    digits = [len(_digits(level)) for level in levels[: 1 + _NEIGHBOURS]]
    return bool(units[0] > 1 == units[1:].max() and digits[0] <= 1 < np.median(digits[1:]))


def _check_codes(rows: Rows, notes: list[str]) -> np.ndarray:
    """The rows that hold what looks like a code."""
    ends = np.concatenate([rows.lower, rows.upper])
    levels = np.unique(ends[np.isfinite(ends)])
    top = len(levels)
    while top and levels[top - 1] > 0 and _CODE.fullmatch(_digits(levels[top - 1], zeros=True)):
        top -= 1
    far = [place for place in range(max(top, 1), len(levels)) if levels[place] > _FAR * abs(levels[place - 1])]
    codes = list(levels[far[0] :]) if far else []
    negative = levels[levels < 0]
    apart = len(negative) <= _NEIGHBOURS < len(levels) - len(negative)
    if apart and all(_NEGATIVE_CODE.fullmatch(_spelt(code)) for code in negative):
        codes += list(negative)
    else:
        codes += [code for code in _USUAL_CODES if code in negative]
    coded = np.isin(rows.lower, codes) | np.isin(rows.upper, codes)
    if codes:
        choices = [_as_missing(codes)]
        if far and rows.exact[coded].all():
            limit = _spelt(levels[far[0]])
            choices.append(Choice("it stands for larger values", {"censored_at": limit, "side": "right"}, UNUSUAL))
        where = lines_listed(rows.table.lines[coded].tolist())
        cause = f"{listed(list(map(_spelt, codes)))} was read as a value on {where}, but looks like a code"
        notes.append(Caution(cause, choices=choices))
    return coded


def _as_missing(codes: list[float], cost: float = 0) -> Choice:
    texts = tuple(map(_spelt, codes))
    return Choice(f"{' or '.join(texts)} means no value", {"missing": texts}, cost)


def _spelt(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _digits(number: float, zeros: bool = False) -> str:
    """Its significant digits; with `zeros`, also those that end a whole number."""
    digits = _spelt(abs(number)).partition("e")[0].replace(".", "")
    return digits if zeros else digits.strip("0")
