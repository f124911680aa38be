"""What the text of one status means, surely or probably."""

import functools
import re

from burrjax.io import names
from burrjax.io.cells import CENSORED, EXACT, INTERVAL, LEFT, RIGHT, parse_cell
from burrjax.io.table import Table, remembered
from burrjax.io.text import folded, plain_words, without_commas

_MOST_CODES = 1000  # a column with more is judged by its first
_LONGEST_PART = 3  # characters; longer ones are the words of a phrase
FAILED, DETECTED, BELOW = (names.known(f"CODES_{kind}").whole for kind in ("FAILED", "DETECTED", "BELOW"))
_KINDS = {"FAILED": EXACT, "DETECTED": EXACT, "EXACT": EXACT, "BELOW": LEFT, "LEFT": LEFT, "RIGHT": RIGHT}
_KINDS |= {"INTERVAL": INTERVAL, "CENSORED": CENSORED}
_MEANINGS = {code: kind for name, kind in _KINDS.items() for code in names.known(f"CODES_{name}").whole}
TELLING = names.known("CODES_TELLING").whole
MARKS = BELOW | DETECTED | {"", "=", ">", ">=", "+"}
TRUTH = {code: truth for truth in (True, False) for code in names.known(f"CODES_{truth}".upper()).whole}
_OF_DETECTION = "DETECTION_LIMIT detect* quanti* reporting uloq"


@functools.lru_cache(maxsize=4096)
def code_of(text: str) -> str:
    """A status in the form in which it is compared: 'Right-Censored.' as rightcensored, and 1.0 as 1."""
    for decimal in ".,":
        number, kind = parse_cell(text, decimal)
        if kind == EXACT:
            return f"{number + 0:.15g}"
    return re.sub(r"[ ._-]", "", without_commas(folded(text)))


@remembered
def codes_in(table: Table, column: int) -> dict[str, str]:
    """The column's codes, each with one of its spellings."""
    return {code_of(text): text for text in table.distinct(column)[:_MOST_CODES]}


def parts_of(text: str) -> list[str]:
    """The codes in a cell that may list several, such as '2,8' or 'U J'."""
    parts = re.split(r"[,;:/ ]+", text)
    whole = code_of(text).lstrip("-").isdecimal() or max(map(len, parts)) > _LONGEST_PART
    return [code_of(text)] if whole else list(map(code_of, parts))


def meaning_of(text: str) -> int | None:
    """The kind of row that a status surely marks: 'Failed', '0:LIVING' or 'Below detection limit'."""
    if (code := code_of(text)) in _MEANINGS:
        return _MEANINGS[code]
    unnumbered = re.sub(r"^\d+ *[:=,.)-] *", "", text)
    letters = "".join(plain_words(unnumbered))
    if len(letters) > 2 and letters in _MEANINGS and "(" not in text:
        return _MEANINGS[letters]
    if names.has(text, _OF_DETECTION) and names.has(text, "LESS") != names.has(text, "MORE"):
        unsure = names.is_negated(text) or {"but", "between"} & set(plain_words(text))
        return None if unsure else LEFT if names.has(text, "LESS") else RIGHT
    return None


@functools.lru_cache(maxsize=4096)
def guess_of(text: str) -> int | None:
    """The kind of row that a text suggests, which is reason enough to ask."""
    # A single letter, or a word such as 'Left', is as often a label.
    ambiguous = (len(text) == 1 and text.isalpha()) or code_of(text) in names.known("left right running + interval")
    if not ambiguous and (kind := meaning_of(text)) is not None:
        return kind
    negated = names.is_negated(text)
    sign = "" if any(map(str.isdigit, text)) else text[:1]  # '<3 cm' names a class
    if names.has(text, "BELOW TRACE") or sign == "<" or (negated and names.has(text, _OF_DETECTION)):
        return LEFT
    if names.has(text, "GOING") or sign == ">":
        return RIGHT
    if names.mentions_censoring(text):
        return CENSORED
    if negated and (names.has(text, "FAILURE DAMAGE free") or names.is_only_a_status(text)):
        return RIGHT
    return EXACT if names.names_an_outcome(text) and not may_be_going(text) else None


def likely_kind(text: str, timed: bool) -> int | None:
    """The same for a status that is being asked about, in which withdrawals and 'Open' are likely survivors."""
    guess = meaning_of(text) if code_of(text) in MARKS else guess_of(text)
    withdrawn = timed and names.is_withdrawn(text) and not names.is_negated(text)
    return RIGHT if (withdrawn and guess != LEFT) or (guess is None and may_be_going(text)) else guess


def true_is_censored(name: str) -> bool:
    """Whether 1, or yes, under this name marks a censored value."""
    censoring = names.mentions_censoring(name) or names.has(name, f"BELOW {names.SURVIVAL} {names.LIMIT}")
    detected = names.has(name, "above") and names.has(name, "DETECTION_LIMIT")
    return (censoring and not detected) != names.is_negated(name)


def may_be_going(text: str) -> bool:
    return names.has(text, "MAYBE_GOING")


def suggests_censoring(text: str) -> bool:
    return guess_of(text) not in (None, EXACT)
