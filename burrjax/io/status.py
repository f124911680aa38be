"""What a column of statuses or marks says about each row."""

import re
from collections.abc import Callable

import numpy as np

from burrjax.io import choices, codes, names
from burrjax.io.cells import BAD, CENSORED, EXACT, INTERVAL, LEFT, RIGHT, kind_of
from burrjax.io.codes import DETECTED, FAILED, MARKS, TRUTH, code_of, codes_in, meaning_of
from burrjax.io.draft import Draft
from burrjax.io.errors import ReadError, Unsure
from burrjax.io.matching import require_codes
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import holds_counts
from burrjax.io.table import Table
from burrjax.io.text import folded, names_listed, quoted, sentences, words

UNMARKED = -1  # an empty cell in a column of marks: exact, unless the value has a mark of its own
SIDES = {"left": LEFT, "right": RIGHT}
Meaning = Callable[[str], int | None]  # from a status to its kind

_UNKNOWN = {"", "na", "n/a", "nan"}
_MAYBE_SURVIVORS = {"l", "u", "nd", "nondetect", "nondetected", "notdetected", "undetected"}
_MOST_PARTNERS = 3  # other columns; among more, a status is not taken to count failures


def looks_like_status(table: Table, column: int) -> bool:
    """Whether the contents, helped by the name, show a column to hold statuses."""
    name = table.names[column]
    hinted = names.hints_at_status(name) and not names.is_covariate(name)
    timed = names.has(name, "status outcome") and any(map(names.is_time, table.names))
    explained = hinted and (timed or names.explains_truth(name, table.names))
    if table.is_numeric(column) and any(kind == EXACT for kind in table.kinds(column)):
        return explained and codes_in(table, column).keys() <= {"0", "1", "2", ""}
    spellings = codes_in(table, column)
    found, filled = set(spellings), spellings.keys() - {""}
    if found == {"f", "s"} or found == {"+", ""} or (found & codes.TELLING and (hinted or len(found) > 1)):
        return True
    if filled and filled <= TRUTH.keys() and filled != {"f"}:
        return explained and not (len(filled) == 1 and names.has(name, "MARK"))  # as a remark 'checked' is not
    understood = bool(filled) and all(meaning_of(spellings[code]) is not None for code in filled)
    telling = len(found) > 1 and ("uj" in found or any(map(codes.suggests_censoring, spellings.values())))
    return (understood or "u" in filled) if hinted else (understood and telling)


def read_status(draft: Draft, present: np.ndarray) -> tuple[np.ndarray, int | None]:
    """Each row's kind, and the side that CENSORED stands for, if known. Rows not `present` need no status."""
    table, options, column = draft.table, draft.options, draft.roles["event"]
    whole, name, needed = table.whole, table.names[column], present | table.filled(column)
    spellings = codes_in(whole, column)
    filled, part = spellings.keys() - {""}, table if needed.all() else table.take(np.flatnonzero(needed))
    if options.failure or options.left_codes or options.right_codes:
        require_codes(draft, column, "the status ")
        meaning, side = _from_options(draft, column), _side_of_codes(whole, name, draft.value_name)
        if side is None and names.mentions_censoring(name) and names.is_time(draft.value_name):
            side = RIGHT
    elif words(name) == ("cnsr",) and all(map(str.isdecimal, filled)):  # CDISC numbers the reasons for censoring
        meaning, side = {t: EXACT if code_of(t) == "0" else RIGHT for t in whole.distinct(column) if t}.get, RIGHT
    elif other := next((code for code in spellings if kind_of(code) == EXACT and code not in TRUTH), None):
        cause = f"is not 0 or 1, so the codes {names_listed(sorted(filled))} do not say which is a failure"
        raise _unsure(draft, cause, whole, spellings[other])
    elif filled & (TRUTH.keys() - {"f"}) and all(meaning_of(spellings[code]) is None for code in filled - {"f"}):
        meaning, side = _from_truth_values(draft, column)
    else:
        marks = not {meaning_of(text) for code, text in spellings.items() if code not in MARKS} & {EXACT, INTERVAL}
        meaning = {t: UNMARKED if marks and not code_of(t) else meaning_of(t) for t in part.distinct(column)}.get
        side = LEFT if filled & DETECTED else RIGHT if filled & FAILED or names.is_time(draft.value_name) else None
    side = SIDES[options.side] if options.side else side
    by_text = {text: BAD if (kind := meaning(text)) is None else kind for text in part.distinct(column)}
    if unknown := [text for text, kind in by_text.items() if kind == BAD]:
        cause = "is not a known status" + (f", nor is {names_listed(unknown[1:], 30)}" if unknown[1:] else "")
        raise _unsure(draft, cause, part, unknown[0])
    if by_text:
        draft.notes.append(_explanation(name, by_text, side))
    if names.is_lifetime(draft.value_name):
        _check_left_codes(draft, column, by_text)
    return np.where(needed, [by_text.get(text, UNMARKED) for text in table.column(column)], UNMARKED), side


def _check_left_codes(draft: Draft, column: int, by_text: dict[str, int]) -> None:
    """Beside lifetimes U may mean unfailed, L lost or living, and ND that no flaw has been detected yet."""
    stated, found = set(map(code_of, draft.options.left_codes)), codes_in(draft.table.whole, column).keys()
    if found & {"r", "i"}:  # L, R and I are the kinds of censoring
        stated.add("l")
    if found & {"j", "uj"}:  # U and J are a laboratory's qualifiers
        stated.add("u")
    left = [text for text, kind in by_text.items() if kind == LEFT]
    doubted = [text for text in left if code_of(text) in _MAYBE_SURVIVORS and code_of(text) not in stated]
    if doubted and draft.options.side != "left":
        survivors = [*doubted, *(text for text, kind in by_text.items() if kind in (RIGHT, CENSORED))]
        sides = {"right": survivors, "left": doubted}
        offered = (choices.by_codes(draft.table.whole, column, side, *texts) for side, texts in sides.items())
        doubt = f"In column {draft.name(column)}, {names_listed(doubted)} was read as left-censored"
        draft.warn(f"{doubt}, but beside times it may mark survivors", "", *offered)


def _unsure(draft: Draft, cause: str, part: Table | None = None, text: str = "") -> ReadError:
    """A stop at a `text` of the status, with each way to read that column. Small numbers may count failures."""
    whole, column = draft.table.whole, draft.roles["event"]
    offered = choices.senses(whole, column, usual_side(whole, whole.names[column], draft.value_name))
    if holds_counts(whole, column):
        others = [i for i in (*draft.unused, *draft.columns("count")) if not names.is_covariate(whole.names[i])]
        others = others if len(others) <= _MOST_PARTNERS else []
        counting = choices.as_counts(whole, column, others, rough_numbers(whole, draft.main))
        offered += [choice.dearer(choices.RARE) for choice in counting]
    offered.append(choices.leaving_out(whole, column))
    fix = sentences(choices.other_senses(whole, column), whole.ignoring(column))
    if part is None:
        return Unsure(cause, offered, fix, column=whole.names[column])
    return part.error(part.column(column).index(text), column, cause, fix, offered)


def usual_side(table: Table, name: str, value_name: str) -> str | None:
    """The side on which such values are censored, if their name or that of their status tells."""
    side = _side_of_codes(table, name, value_name) if names.names_an_outcome(name) else None
    return "left" if side == LEFT else "right" if side or names.may_be_time(value_name) else None


def _is_laboratory_value(table: Table, value_name: str) -> bool:
    """Whether the values may be concentrations, by their name or by the columns beside them."""
    if names.may_be_time(value_name):
        return False
    named = (i for i, name in enumerate(table.names) if names.has(name, "UNIT QUANTITY"))
    texts = {value_name, *(text for i in named for text in table.glimpse(i))}
    detected = ("d", *words(value_name)) in map(words, table.names)  # as ProUCL names its flags
    limited = any(names.has(name, "DETECTION_LIMIT") for name in table.names)
    return detected or limited or any(map(names.is_concentration, texts))


def _side_of_codes(table: Table, name: str, value_name: str) -> int | None:
    """The side on which the rows that a status calls censored lie, if its name or the values' tells."""
    parts = set(words(name))
    if names.has(name, "BELOW DETECTION_LIMIT") or ("left" in parts and names.mentions_censoring(name)):
        return LEFT
    if "left" in parts or any("detect" in part for part in parts):
        # Beside lifetimes these may name the event itself: a crack was detected, or an employee left.
        return None if names.is_lifetime(value_name) else LEFT
    if "right" in parts or "cnsr" in parts:
        return RIGHT
    if names.mentions_censoring(name):
        return None
    if names.has(name, f"FAILURE {names.SURVIVAL}"):
        return RIGHT
    return None if _is_laboratory_value(table, value_name) else RIGHT


def _from_options(draft: Draft, column: int) -> Meaning:
    """Statuses not listed are censored beside `failure`, and otherwise exact, unless their own words tell."""
    options, found = draft.options, set(map(code_of, draft.table.whole.distinct(column)))
    listed = {EXACT: options.failure, LEFT: options.left_codes, RIGHT: options.right_codes}
    given = {code_of(text): kind for kind, statuses in listed.items() for text in statuses}
    if len(given) < sum(len(set(map(code_of, statuses))) for statuses in listed.values()):
        raise ReadError("a status was given two meanings", fix="Check --failure, --left-codes and --right-codes")
    # An unknown status is not a censored one, unless no other is.
    unknown = _UNKNOWN if found - given.keys() - _UNKNOWN or len(given) > len(options.failure) else set()
    # A single letter may be a laboratory's qualifier or a cause of failure, unless nothing else marks survivors.
    letters_tell = names.is_lifetime(draft.value_name) and not options.right_codes

    def meaning(text: str) -> int | None:
        if code_of(text) in given:
            return given[code_of(text)]
        if sides := {given.get(part) for part in codes.parts_of(text)} & {LEFT, RIGHT}:
            return sides.pop() if len(sides) == 1 else None
        if options.failure:
            return None if code_of(text) in unknown else meaning_of(text) or CENSORED
        if code_of(text) in _UNKNOWN:  # among 0 and 1, an empty cell is a gap and not the absence of a mark
            return None if "0" in found or any(meaning_of(code) == EXACT for code in found - MARKS) else UNMARKED
        tells = len(text) > 1 or code_of(text) in MARKS or letters_tell
        return (meaning_of(text) if tells else None) or EXACT

    return meaning


def _from_truth_values(draft: Draft, column: int) -> tuple[Meaning, int | None]:
    """The meaning of 1 and 0, or of yes and no."""
    table, value_name, given = draft.table.whole, draft.value_name, draft.options.event is not None
    name, parts = table.names[column], set(words(table.names[column]))
    unclear = "it is unclear whether 1 means censored or not"
    # A header that explains its codes, as 'Status (1 = censored)' does, outranks any convention.
    if legend := dict(re.findall(r"\b([01]) *(?:[=:]|if|for) *([^,;()\[\]\d]*)", folded(name))):
        told = {code: meaning_of(word.strip()) for code, word in legend.items()}
        said = set(map(code_of, legend.values()))
        if None in told.values():
            raise _unsure(draft, unclear)
        told = dict.fromkeys("01", CENSORED if EXACT in told.values() else EXACT) | told
        return lambda text: told.get(code_of(text)), LEFT if said & DETECTED else RIGHT if said & FAILED else None
    # Both senses of a 0/1 'censor' column are in wide use, and of a 'vital status'. CDISC defines CNSR's.
    either = names.has(name, names.SURVIVAL) and names.has(name, "FAILURE event")
    either |= names.mentions_censoring(name) and not parts & {"censored", "iscensored", "cnsr"}
    flipped, timed = codes.true_is_censored(name), names.may_be_time(value_name)
    told_by_name = flipped or names.names_an_outcome(name) or "status" in parts
    assumed = "vital" in parts or (names.has(name, "MARK") and not told_by_name)
    sided = parts & SIDES.keys() and not told_by_name  # under 'left', 1 may be the event or a censored value
    if sided or (either and codes_in(table, column).keys() & {"0", "1"}) or (assumed and not given and not timed):
        raise _unsure(draft, unclear)
    if assumed:
        doubt = f"Column {quoted(name)} does not say whether 1 marks an exact value, as was assumed"
        draft.warn(doubt, "", *choices.senses(table, column, usual_side(table, name, value_name)))
    elif not given and not names.explains_truth(name, table.names):
        offered = choices.choose(table, "it is the status", event=column), choices.leaving_out(table, column)
        draft.warn(f"Column {quoted(name)} was read as the status, but may describe something else", "", *offered)
    side = _side_of_codes(table, name, value_name)
    known = timed or names.names_an_outcome(name) or "strength" in words(value_name)
    if side == RIGHT and draft.options.side is None and not known:
        draft.warn(f"Censored values of {quoted(value_name)} were taken to lie to the right", "", *choices.SIDES)
    meanings = {code: CENSORED if truth == flipped else EXACT for code, truth in TRUTH.items()}
    return lambda text: meanings.get(code_of(text)), side


def _explanation(name: str, by_text: dict[str, int], side: int | None) -> str:
    phrases = {EXACT: "exact", UNMARKED: "exact", LEFT: "left-censored", RIGHT: "right-censored"}
    phrases |= {INTERVAL: "interval-censored", CENSORED: phrases[side] if side else "censored"}
    groups: dict[str, list[str]] = {}
    for text, kind in sorted(by_text.items()):
        groups.setdefault(phrases[kind], []).append(text)
    parts = [f"{names_listed(groups[phrase])} as {phrase}" for phrase in sorted(groups)]
    return f"Column {quoted(name)} was read with {'; '.join(parts)} (--failure, --side)."
