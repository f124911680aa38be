"""What a sheet holds besides its cells' values, whatever its format."""

import operator
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from burrjax.io.cells import NONDETECT, RIGHT, kind_of
from burrjax.io.text import tidy

Place = tuple[int, int]  # row and column, from 0

_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d*\.?\d+(?:e[+-]?\d+)?)\]", re.IGNORECASE)
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}
_SECTION = re.compile(r'((?:"[^"]*"|\\.|[^;])*);')
_PIECE = re.compile(r'(general|@|[0#?][0#?.,]*(?:e[+-]0+)?)|"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(.)', re.IGNORECASE)
_NUMBER = "\0"  # stands for the cell's number in what a format shows


class Shown(NamedTuple):
    text: str  # the stored value, with any censoring mark that is shown
    is_marked: bool = False
    words: str = ""  # what else is shown, which may be a unit or a status


@dataclass
class Details:
    """`texts` replace the cells' values. `formats` are the codes of number formats that show more than digits."""

    texts: dict[Place, str] = field(default_factory=dict)
    formats: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)  # rows, hidden by hand or by a filter
    has_marking_rules: bool = False  # conditional formatting, which only a spreadsheet program can apply


def shows_text(code: str, marks_only: bool = False) -> bool:
    """Whether a number format shows a mark or a word with some numbers, or in place of them."""
    sections = (_shown(section, "1") for section in _SECTION.findall(code + ";"))
    return any(shown.is_marked or (shown.words and not marks_only) for shown in sections)


def as_shown(code: str, number: float | None, text: str) -> Shown:
    """`text` as its format shows it. It spells `number`, or is a cell of text if that is None."""
    sections = _SECTION.findall(code + ";")
    if number is None:
        return _shown(sections[-1], text) if "@" in sections[-1] else Shown(text)
    sections = [section for section in sections[:3] if "@" not in section] or sections
    by_sign = [number > 0 or (number == 0 and len(sections) < 3), number < 0]
    for index, section in enumerate(sections):
        if condition := _CONDITION.search(section):
            applies = _COMPARISONS[condition[1]](number, float(condition[2]))
        else:
            applies = index == len(sections) - 1 or by_sign[index]
        if applies:
            # Some laboratories store <0.5 as -0.5, and let the format swap the sign for the mark.
            unsigned = index == 1 and not _CONDITION.search(code) and "-" not in section
            shown = _shown(section, text.removeprefix("-") if unsigned else text)
            return shown if shown.is_marked else Shown(text, False, shown.words)
    return Shown(text)


def _shown(section: str, text: str) -> Shown:
    pieces = (_NUMBER if digits else "".join(literals) for digits, *literals in _PIECE.findall(section))
    before, number, after = tidy("".join(pieces)).partition(_NUMBER)
    sign = re.search(r"[<>]=?", before)
    if not number:
        return Shown(before, True) if sign or kind_of(before) in (NONDETECT, RIGHT) else Shown(text)
    if sign := sign or re.search(r"[<>]=?", after):
        return Shown(sign[0] + text, True)
    words = re.findall(r"[^\W\d]+(?:[/.][^\W\d]+)*|[*†]", f"{before} {after}")
    if any(kind_of(part.strip(" ()[]")) == NONDETECT for part in (before, after, *words)):
        return Shown("<" + text, True)
    return Shown(text + "+", True) if "+" in after else Shown(text, False, " ".join(words))
