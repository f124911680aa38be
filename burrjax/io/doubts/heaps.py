"""The values themselves: a code far from the rest, a heap at either end, or a total at the foot."""

import re

import numpy as np

from burrjax.io import names
from burrjax.io.choices import BEYOND, UNUSUAL
from burrjax.io.draft import Draft
from burrjax.io.errors import Choice
from burrjax.io.text import listed

_CODE = re.compile(r"9\.?9[9.]*[5-8]?|8{3,}|7{3,}|-1|-[7-9]+")  # numbers that stand for no answer
_USUAL_CODES = (-99, -999, -9999)  # even among other negative values
_FAR = 1.5  # a code is at least this many times the next value
_HEAP = 3  # a heap has this many times the units of any of its neighbours
_NEXT = 3  # the values that count as neighbours
_FEWEST_WITH_A_TOTAL = 5  # among fewer values, the last may be the sum of the others by chance


def check_values(draft: Draft) -> None:
    dated = draft.options.start is not None  # days between dates are no codes
    _check_heaps(draft, draft.exact if dated else draft.exact & ~_coded(draft))
    _check_total(draft)


def _check_heaps(draft: Draft, kept: np.ndarray) -> None:
    """Warn of a heap at either end of the `kept` rows' values, and of lifetimes of 0 among whole numbers."""
    values = draft.values
    levels, places = np.unique(values[kept], return_inverse=True)
    units = np.bincount(places, draft.extras["count"][kept] if "count" in draft.extras else None).astype(int)
    stated = {"right": np.isposinf(draft.upper).any(), "left": np.isneginf(draft.lower).any()}
    near = len(levels) if "count" in draft.extras else _NEXT  # batches of units differ widely
    for side, step, which in (("right", -1, "largest"), ("left", 1, "smallest")) if len(levels) >= _NEXT else ():
        end, tied = _spelt(levels[::step][0]), units[::step][0]
        rounded = {"0": "down", "1": "up"}.get(end) if side == "left" and not (levels % 1).any() else None
        instant = rounded == "down" and names.may_be_time(draft.value_name)
        if instant or (not stated[side] and _is_heap(levels[::step], units[::step], near)):
            choices = [Choice(f"all were rounded {rounded}", {"step": 1, "rounded": rounded})] if rounded else []
            censoring = Choice(f"they stand for values {BEYOND[side]} it", {"censored_at": end, "side": side})
            choices += [] if instant else [censoring]
            choices.append(Choice("it means no value", {"missing": end}, UNUSUAL))
            draft.warn(f"The {which} value, {end}, has {tied:,} of the {units.sum():,} exact units", "", *choices)


def _check_total(draft: Draft) -> None:
    values = draft.values
    if len(values) < _FEWEST_WITH_A_TOTAL or not draft.exact[-1] or values[-1] <= 0:
        return
    with np.errstate(all="ignore"):
        summed = np.isclose(values[:-1].sum(), values[-1], rtol=1e-6, atol=0)
    if summed:
        fix = f"If it is a total, give --skip-lines {draft.table.lines[-1]}"
        draft.warn("The last value is the sum of the others", fix)


def _is_heap(levels: np.ndarray, units: np.ndarray, near: int) -> bool:
    """Whether the first value has far more units than the `near` ones, or is round and alone in being tied."""
    digits = [len(_spelt(abs(level)).replace(".", "").strip("0")) for level in levels[: 1 + _NEXT]]
    lone = units[0] > 1 == units[1:].max() and digits[0] <= 1 < np.median(digits[1:])
    return bool(lone or units[0] >= _HEAP * max(units[1 : 1 + near].max(), units[1:].mean()))


def _coded(draft: Draft) -> np.ndarray:
    """The rows with what looks like a code: far above the rest, or below 0 where nothing else is."""
    levels = np.unique([draft.lower, draft.upper])
    levels = levels[np.isfinite(levels)]
    top = len(levels)
    while top > 1 and levels[top - 1] > 0 and _CODE.fullmatch(_spelt(levels[top - 1])):
        top -= 1
    high = next((levels[i:] for i in range(top, len(levels)) if levels[i] > _FAR * abs(levels[i - 1])), levels[:0])
    low = levels[levels < 0]
    if not (len(low) <= _NEXT < len(levels) - len(low) and all(_CODE.fullmatch(_spelt(code)) for code in low)):
        low = np.intersect1d(low, _USUAL_CODES)
    coded = np.isin([draft.lower, draft.upper], [*low, *high]).any(axis=0)
    if texts := tuple(map(_spelt, [*low, *high])):
        choices = [Choice(f"{' or '.join(texts)} means no value", {"missing": texts})]
        for code in map(_spelt, high[:1]):
            choices.append(Choice("it stands for larger values", {"censored_at": code, "side": "right"}, UNUSUAL))
        draft.warn(f"{listed(texts)} was read as a value on {draft.lines(coded)}, but may be a code", "", *choices)
    return coded


def _spelt(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
