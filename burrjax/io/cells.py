"""What one cell says: a number, a number with a censoring mark, a non-detect, or nothing."""

import math
import re

from burrjax.io.text import tidy

# CENSORED has no side yet, and NONDETECT no limit.
EXACT, LEFT, RIGHT, INTERVAL, CENSORED, NONDETECT, MISSING, BAD = range(8)

_NO_VALUE = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "missing", "-", "--", ".", "?"}
_NONDETECT = r"(?:n\.?d\.?|bdl|blq|bql|non[- ]?detect(?:ed)?|not detected)"
_BARE_NONDETECT = re.compile(rf"<? *{_NONDETECT}|< *(?:lod|loq|lloq|dl|mdl|rl|lor)", re.IGNORECASE)
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula with no saved result
_FAULT = re.compile(r"#[^\W\d_][\w/]*[!?]|#¡\S+!|Err:\d+")
CURRENCY = re.compile(
    r"(?:\b(?:US|[ACRS]|NZ|HK))?[$€£¥₹₩₽₺]|(?<![A-Z])(?:USD|EUR|GBP|CHF|JPY|CAD|AUD|INR)(?![A-Z])"
)
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)


def _number(decimal: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}\d\d)*(?:{group}\d{{3}})+|(?:[ ']\d{{3}})+)"
    return rf"[+-]?(?:(?:\d++|{grouped})(?:{decimal}\d*+)?|{decimal}\d++)(?:e[+-]?\d++)?"


_CELL = {
    mark: re.compile(
        rf"(?:((?:{_NONDETECT} *)?<=?|{_NONDETECT}(?= *\())|(>=?))? *+"
        rf"(?:({number})|\( *<? *({number})\))( *\+)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, number in {".": _number(r"\.", ","), ",": _number(",", r"\.")}.items()
}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def parse_cell(text: str, decimal: str) -> tuple[float, int]:
    """The number in a cell and its kind, given the decimal mark."""
    found = _CELL[decimal].fullmatch(text)
    if found is None:
        text = tidy(text)
        found = _CELL[decimal].fullmatch(_without_currency(text))
    if found is None:
        if text.casefold() in _NO_VALUE:
            return math.nan, MISSING
        if infinite := _INFINITY.fullmatch(text):
            return float(infinite[1] + "inf"), EXACT
        return math.nan, NONDETECT if _BARE_NONDETECT.fullmatch(text) else BAD
    below, above, plain, bracketed, plus = found.groups()
    number = float((plain or bracketed).translate(_TO_PYTHON[decimal]))
    if (below and plus) or (bracketed and not below) or math.isinf(number):
        return math.nan, BAD
    return number, LEFT if below else RIGHT if above or plus else EXACT


def numbers_in(text: str, marks: str) -> set[float]:
    """The plain number in a text under each decimal mark that makes sense of it: '1,000' may be 1000 or 1."""
    return {number for number, kind in (parse_cell(text, mark) for mark in marks) if kind == EXACT}


def _without_currency(text: str) -> str:
    sign = CURRENCY.search(text)
    if sign is None:
        return text
    before, after = text[: sign.start()].rstrip(), text[sign.end() :].lstrip()
    return text if before[-1:].isdigit() and after.strip("+") else before + after


def is_fault(text: str) -> bool:
    """Whether a cell is a spreadsheet's error, or a formula with no saved result."""
    return _FAULT.fullmatch(text) is not None


def error_text(shown: str) -> str:
    """The text for a workbook's error cell, which must not pass for a missing value as #N/A would."""
    return next((text for text in (shown, f"{shown}!") if is_fault(text)), "#ERROR!")


def kind_of(text: str) -> int:
    """A cell's kind under whichever decimal mark makes sense of it."""
    kind = parse_cell(text, ".")[1]
    return parse_cell(text, ",")[1] if kind == BAD else kind


def is_value(text: str) -> bool:
    return kind_of(text) not in (MISSING, BAD)
