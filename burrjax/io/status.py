"""What a column of statuses or marks says about each row."""

import re
from collections.abc import Callable

import numpy as np

from burrjax.io import choices, names
from burrjax.io.cells import BAD, CENSORED, EXACT, INTERVAL, LEFT, RIGHT
from burrjax.io.codes import (
    DETECTED,
    FAILED,
    MARKS,
    TELLING,
    TRUTH,
    code_of,
    codes_in,
    guess_of,
    is_number,
    meaning_of,
    parts_of,
    true_is_censored,
)
from burrjax.io.errors import Caution, Choice, ReadError, Unsure
from burrjax.io.flags import flag_for
from burrjax.io.matching import require_codes
from burrjax.io.numbers import rough_numbers
from burrjax.io.options import ReadOptions
from burrjax.io.patterns import holds_counts
from burrjax.io.table import Table
from burrjax.io.text import folded, names_listed, quoted, words

UNMARKED = -1  # an empty cell in a column of marks: exact, unless the value has a mark of its own
SIDES = {"left": LEFT, "right": RIGHT}
Meaning = Callable[[str], int | None]  # from a status to its kind

_UNKNOWN = {"", "na", "n/a", "nan"}
_UNCLEAR = "it is unclear whether 1 means censored or not"


def looks_like_status(table: Table, column: int) -> bool:
    """Whether the contents, helped by the name, show a column to hold statuses."""
    name = table.names[column]
    hinted = names.hints_at_status(name) and not names.is_covariate(name)
    explained = hinted and (
        names.explains_truth(name, table.names)
        or (names.is_some_status(name) and any(map(names.is_time, table.names)))
    )
    if table.is_numeric(column) and any(kind == EXACT for kind in table.kinds(column)):
        return explained and codes_in(table, column).keys() <= {"0", "1", "2", ""}
    spellings = codes_in(table, column)
    codes, filled = set(spellings), spellings.keys() - {""}
    if codes == {"f", "s"} or codes == {"+", ""} or (codes & TELLING and (hinted or len(codes) > 1)):
        return True
    if filled and filled <= TRUTH.keys() and filled != {"f"}:
        return explained and not (len(filled) == 1 and names.has(name, "MARK"))  # as a remark 'checked' is not
    understood = bool(filled) and all(meaning_of(spellings[code]) is not None for code in filled)
    if hinted:
        return understood or "u" in filled
    guesses = {guess_of(text) for text in spellings.values()}
    return understood and len(codes) > 1 and (bool(guesses & {LEFT, RIGHT, CENSORED}) or "uj" in codes)


def read_status(
    table: Table, column: int, value_name: str, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, int | None]:
    """Each row's kind, and the side that CENSORED stands for where that is known."""
    whole, name = table.whole, table.names[column]
    spellings = codes_in(whole, column)
    filled = spellings.keys() - {""}

    def unsure(cause: str, text: str | None = None) -> ReadError:
        offered = _senses(whole, column, value_name)
        fix = f"{other_meanings(whole, column)}. If this is no status, give {flag_for(whole, 'ignore', column)}"
        fix = fix.removeprefix(". ")
        if text is None:
            return Unsure(cause, offered, fix, column=name)
        part = table if text in table.distinct(column) else whole
        return part.error(part.column(column).index(text), column, cause, fix, offered)

    if options.failure or options.left_codes or options.right_codes:
        require_codes(whole, column, options, notes, "the status ")
        meaning, side = _from_options(whole, column, options), _side_of_codes(whole, name, value_name)
        side = side or (RIGHT if names.is_time(value_name) else None)
    elif words(name) == ("cnsr",) and all(map(str.isdecimal, filled)):  # CDISC numbers the reasons for censoring
        meaning, side = (
            {t: RIGHT if int(code_of(t)) else EXACT for t in table.distinct(column) if code_of(t)}.get,
            RIGHT,
        )
    elif other := next((code for code in spellings if is_number(code) and code not in TRUTH), None):
        cause = f"is not 0 or 1, so the codes {names_listed(sorted(filled))} do not say which is a failure"
        raise unsure(cause, spellings[other])
    elif filled & (TRUTH.keys() - {"f"}) and all(meaning_of(spellings[code]) is None for code in filled - {"f"}):
        if not (found := _from_truth_values(whole, column, value_name, options, notes)):
            raise unsure(_UNCLEAR)
        meaning, side = found
    else:
        meaning, side = _from_words(spellings, value_name)
    side = SIDES[options.side] if options.side else side
    by_text = {text: BAD if (kind := meaning(text)) is None else kind for text in table.distinct(column)}
    if unknown := [text for text, kind in by_text.items() if kind == BAD]:
        cause = "is not a known status" + (f", nor is {names_listed(unknown[1:], 30)}" if unknown[1:] else "")
        raise unsure(cause, unknown[0])
    notes.append(_explanation(name, by_text, side))
    return np.fromiter(map(by_text.__getitem__, table.column(column)), int, len(table.rows)), side


def _senses(table: Table, column: int, value_name: str) -> list[Choice]:
    """Each way to read a column that was taken for a status. Small numbers may count failures instead."""
    found = choices.as_status(table, column, usual_side(table, table.names[column], value_name))
    if value_name in table.names and holds_counts(table, column):
        value = table.names.index(value_name)
        others = [i for i, name in enumerate(table.names) if i != value and not names.is_covariate(name)]
        counts = choices.as_counts(table, column, others if len(others) <= 3 else [], rough_numbers(table, value))
        found += [choice._replace(cost=choice.cost + choices.RARE) for choice in counts]
    return [*found, choices.ignoring(table, column)]


def other_meanings(table: Table, column: int) -> str:
    """Many codes have more senses than can be listed."""
    codes = sorted({part for text in codes_in(table, column).values() for part in parts_of(text)})
    how = (
        f"For other meanings give {flag_for(table, 'event', column)}, and say which of {names_listed(codes)} mark a "
        "value below the number given with --left-codes, and above it with --right-codes, or an exact one with --failure"
    )
    return how if len(codes) > 2 else ""


def usual_side(table: Table, name: str, value_name: str) -> str | None:
    """The side on which such values are censored, if their name or that of their status tells."""
    side = _side_of_codes(table, name, value_name) if names.names_an_outcome(name) else None
    return "left" if side == LEFT else "right" if side or names.may_be_time(value_name) else None


def _is_laboratory_value(table: Table, value_name: str) -> bool:
    """Whether the values may be concentrations, by their name or by the columns beside them."""
    if names.may_be_time(value_name):
        return False
    beside = table.remembered(
        "laboratory", lambda: any(_is_of_a_laboratory(table, i) for i in range(len(table.names)))
    )
    detected = ("d", *words(value_name)) in map(words, table.names)  # as ProUCL names its flags
    return beside or detected or names.is_concentration(value_name)


def _is_of_a_laboratory(table: Table, column: int) -> bool:
    name = table.names[column]
    if names.has(name, "UNIT QUANTITY"):
        return any(map(names.is_concentration, set(table.glimpse(column))))
    return names.has(name, "DETECTION_LIMIT")


def _side_of_codes(table: Table, name: str, value_name: str) -> int | None:
    parts = set(words(name))
    if names.has(name, "left BELOW DETECTION_LIMIT") or any("detect" in part for part in parts):
        return LEFT
    if "right" in parts or "cnsr" in parts:
        return RIGHT
    if names.mentions_censoring(name):
        return None
    if names.has(name, f"FAILURE {names.SURVIVAL}"):
        return RIGHT
    return None if _is_laboratory_value(table, value_name) else RIGHT


def _from_options(whole: Table, column: int, options: ReadOptions) -> Meaning:
    """Statuses not listed are censored beside `failure`, and otherwise exact, unless their own words tell."""
    codes = set(map(code_of, whole.distinct(column)))
    listed = {EXACT: options.failure, LEFT: options.left_codes, RIGHT: options.right_codes}
    given = {code_of(text): kind for kind, statuses in listed.items() for text in statuses}
    if len(given) < sum(len(set(map(code_of, statuses))) for statuses in listed.values()):
        raise ReadError("a status was given two meanings", fix="Check --failure, --left-codes and --right-codes")
    # An unknown status is not a censored one, unless no other is.
    unknown = _UNKNOWN if codes - given.keys() - _UNKNOWN or len(given) > len(options.failure) else set()

    def meaning(text: str) -> int | None:
        if code_of(text) in given:
            return given[code_of(text)]
        if sides := {given.get(part) for part in parts_of(text)} & {LEFT, RIGHT}:
            return sides.pop() if len(sides) == 1 else None
        if options.failure:
            return None if code_of(text) in unknown else meaning_of(text) or CENSORED
        if code_of(text) in _UNKNOWN:  # among 0 and 1, an empty cell is a gap and not the absence of a mark
            return None if "0" in codes or any(meaning_of(code) == EXACT for code in codes - MARKS) else UNMARKED
        return (meaning_of(text) if len(text) > 1 or code_of(text) in MARKS else None) or EXACT

    return meaning


def _from_truth_values(
    table: Table, column: int, value_name: str, options: ReadOptions, notes: list[str]
) -> tuple[Meaning, int | None] | None:
    """The meaning of 1 and 0, or of yes and no, unless it is unclear."""
    name, parts = table.names[column], set(words(table.names[column]))
    if legend := re.findall(r"\b([01]) *(?:[=:]|if|for) *([^,;()\[\]\d]*)", folded(name)):
        return _from_legend(legend)
    # Both senses of a 0/1 'censor' column are in wide use. CDISC defines CNSR's.
    numbered = codes_in(table, column).keys() & {"0", "1"}
    either = names.has(name, names.SURVIVAL) and names.has(name, "FAILURE event")
    if numbered and (either or (names.mentions_censoring(name) and not parts & {"censored", "iscensored", "cnsr"})):
        return None
    flipped = true_is_censored(name)
    said = flipped or names.names_an_outcome(name) or "status" in parts
    # Registries code a living patient's vital status as 1, and as 0.
    if (not said or "vital" in parts) and names.has(name, "MARK vital"):
        if options.event is None and not names.may_be_time(value_name):
            return None
        doubt = f"Column {quoted(name)} does not say whether 1 marks an exact value, as was assumed"
        notes.append(Caution(doubt, choices=choices.as_status(table, column, usual_side(table, name, value_name))))
    elif options.event is None and not names.explains_truth(name, table.names):
        doubt = f"Column {quoted(name)} was read as the status, but may describe something else"
        offered = [choices.choose(table, "it is the status", event=column), choices.ignoring(table, column)]
        notes.append(Caution(doubt, choices=offered))
    meanings = {code: CENSORED if truth == flipped else EXACT for code, truth in TRUTH.items()}
    side = _side_of_codes(table, name, value_name)
    known = names.may_be_time(value_name) or names.names_an_outcome(name) or "strength" in words(value_name)
    if side == RIGHT and options.side is None and not known:
        doubt = f"Censored values of {quoted(value_name)} were taken to lie above the number given"
        notes.append(Caution(doubt, choices=choices.SIDES))
    return lambda text: meanings.get(code_of(text)), side


def _from_legend(legend: list[tuple[str, str]]) -> tuple[Meaning, int | None] | None:
    """A header that explains its codes, as 'Status (1 = censored)' does, outranks any convention."""
    meanings = {code: meaning_of(word.strip()) for code, word in legend}
    if None in meanings.values():
        return None
    other = CENSORED if EXACT in meanings.values() else EXACT
    said = {code_of(word) for _, word in legend}
    side = LEFT if said & DETECTED else RIGHT if said & FAILED else None
    return lambda text: ({"0": other, "1": other} | meanings).get(code_of(text)), side


def _from_words(spellings: dict[str, str], value_name: str) -> tuple[Meaning, int | None]:
    unmarked = not {meaning_of(text) for code, text in spellings.items() if code not in MARKS} & {EXACT, INTERVAL}
    side = RIGHT if spellings.keys() & FAILED or names.is_time(value_name) else None
    side = LEFT if spellings.keys() & DETECTED else side
    return lambda text: UNMARKED if unmarked and not code_of(text) else meaning_of(text), side


def _explanation(name: str, by_text: dict[str, int], side: int | None) -> str:
    phrases = {EXACT: "exact", UNMARKED: "exact", LEFT: "left-censored", RIGHT: "right-censored"}
    phrases |= {INTERVAL: "interval-censored", CENSORED: phrases[side] if side else "censored"}
    groups: dict[str, list[str]] = {}
    for text, kind in sorted(by_text.items()):
        groups.setdefault(phrases[kind], []).append(text)
    parts = [f"{names_listed(groups[phrase])} as {phrase}" for phrase in sorted(groups)]
    return f"Column {quoted(name)} was read with {'; '.join(parts)} (--failure, --side)."
