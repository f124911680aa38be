"""What a sheet holds besides its cells' values, whatever its format."""

import operator
import re
from dataclasses import dataclass, field

from burrjax.io.cells import NONDETECT, RIGHT, kind_of
from burrjax.io.text import tidy

Place = tuple[int, int]  # row and column, from 0

_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d*\.?\d+(?:e[+-]?\d+)?)\]", re.IGNORECASE)
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}
_SECTION = re.compile(r'((?:"[^"]*"|\\.|[^;])*);')
_PIECE = re.compile(r'(general|[0#?][0#?.,]*(?:e[+-]0+)?)|"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(.)', re.IGNORECASE)
_NUMBER = "\0"  # stands for the cell's number in what a format shows


@dataclass
class Details:
    """`texts` replace the cells' values. `formats` are the codes of those number formats that can show a mark."""

    texts: dict[Place, str] = field(default_factory=dict)
    formats: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    has_marking_rules: bool = False  # conditional formatting, which only a spreadsheet program can apply


def can_show_mark(code: str) -> bool:
    """Whether a number format shows some numbers as censored."""
    return any(_marked(section, "1") for section in _SECTION.findall(code + ";"))


def as_shown(code: str, number: float, text: str) -> str:
    """`text`, which spells `number`, with any censoring mark that its format shows."""
    sections = _SECTION.findall(code + ";")[:3]
    by_sign = [number > 0 or (number == 0 and len(sections) < 3), number < 0]
    for index, section in enumerate(sections):
        if condition := _CONDITION.search(section):
            applies = _COMPARISONS[condition[1]](number, float(condition[2]))
        else:
            applies = index == len(sections) - 1 or by_sign[index]
        if applies:
            # Some laboratories store <0.5 as -0.5, and let the format swap the sign for the mark.
            unsigned = index == 1 and not _CONDITION.search(code) and "-" not in section
            return _marked(section, text.removeprefix("-") if unsigned else text) or text
    return text


def _marked(section: str, text: str) -> str | None:
    pieces = (_NUMBER if digits else "".join(literals) for digits, *literals in _PIECE.findall(section))
    before, number, after = tidy("".join(pieces)).partition(_NUMBER)
    sign = re.search(r"[<>]=?", before)
    if not number:
        return before if sign or kind_of(before) in (NONDETECT, RIGHT) else None
    if sign := sign or re.search(r"[<>]=?", after):
        return sign[0] + text
    if any(kind_of(part.strip(" ()[]")) == NONDETECT for part in (before, after)):
        return "<" + text
    return text + "+" if after.strip() == "+" else None
