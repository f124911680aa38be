"""What a column of statuses or marks says about each row."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from burrjax.io import names, vocabulary
from burrjax.io.advice import SIDE_IS_NEEDED, flag_for, flag_with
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
    may_be_going,
    meaning_of,
    parts_of,
)
from burrjax.io.errors import Caution, ReadError, with_fix
from burrjax.io.options import ReadOptions
from burrjax.io.table import Table
from burrjax.io.text import folded, names_listed, quoted, words
from burrjax.io.vocabulary import Vocabulary

UNMARKED = -1  # an empty cell in a column of marks: exact, unless the value has a mark of its own
SIDES = {"left": LEFT, "right": RIGHT}
Meaning = Callable[[str], int | None]  # from a status to its kind

_UNKNOWN = {"", "na", "n/a", "nan"}
_ASK_SENSE = "Give --failure 1 if 1 marks an exact value, or --failure 0 if 0 does, and --side"
_UNCLEAR = "it is unclear whether 1 means censored or not"
_NO_USUAL_SENSE = vocabulary.MARKS | Vocabulary("vital")  # registries code a living patient as 1, and as 0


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
        return explained and not (len(filled) < len(codes) == 2 and vocabulary.MARKS.occurs_in(name))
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
    if options.failure or options.left_codes or options.right_codes:
        meaning, side = _from_options(whole, column, options), _usual_side(whole, name, value_name)
        side = side or (RIGHT if names.is_time(value_name) else None)
    elif other := next((code for code in spellings if is_number(code) and code not in TRUTH), None):
        row = next(i for i, text in enumerate(whole.column(column)) if code_of(text) == other)
        cause = f"is not 0 or 1, so the codes {names_listed(sorted(filled))} do not say which is a failure"
        raise whole.error(row, column, cause, _settling(whole, column, value_name))
    elif filled & (TRUTH.keys() - {"f"}) and all(meaning_of(spellings[code]) is None for code in filled - {"f"}):
        meaning, side = _from_truth_values(whole, column, value_name, options, notes)
    else:
        meaning, side = _from_words(spellings, value_name)
    side = SIDES[options.side] if options.side else side
    by_text = {text: BAD if (kind := meaning(text)) is None else kind for text in table.distinct(column)}
    if unknown := [text for text, kind in by_text.items() if kind == BAD]:
        cause = "is not a known status" + (f", nor is {names_listed(unknown[1:], 30)}" if unknown[1:] else "")
        raise table.error(
            table.column(column).index(unknown[0]), column, cause, _settling(whole, column, value_name)
        )
    notes.append(_explanation(name, by_text, side))
    return np.fromiter(map(by_text.__getitem__, table.column(column)), int, len(table.rows)), side


def _settling(table: Table, column: int, value_name: str) -> str:
    advice = status_advice(table, column, value_name)
    return f"{advice}. Or correct the cell, or if this is no status give {flag_for(table, 'ignore', column)}"


def advice_for_levels(table: Table, column: int, texts: list[str], side: str | None) -> str:
    """The flags that read the rows of these statuses as censored, and the rest as exact."""
    if side is None:
        return f"{advice_for_levels(table, column, texts, 'right')}; if below, {flag_with('left-codes', texts)}"
    flags = f"{flag_for(table, 'event', column)} {flag_with(f'{side}-codes', texts)}"
    beyond = "below" if side == "left" else "above"
    return f"If the rows with {names_listed(texts)} lie {beyond} the number given, give {flags}"


def status_advice(table: Table, column: int, value_name: str) -> str:
    """The flags that read a column as the status."""
    name, spellings = table.names[column], codes_in(table, column)
    event, filled = flag_for(table, "event", column), sorted(spellings.keys() - _UNKNOWN)
    if filled == ["-1", "0", "1"]:
        return (
            f"If -1 marks values below the number given and 1 above, give {event} --left-codes=-1 --right-codes 1"
        )
    guesses = {text: _likely_kind(text, value_name) for text in spellings.values()}
    sides = {side: [text for text, guess in guesses.items() if guess == kind] for side, kind in SIDES.items()}
    if sides := {side: texts for side, texts in sides.items() if texts}:
        kinds = [f"{names_listed(texts)} for {side}-censored values" for side, texts in sides.items()]
        if rest := [text for text, guess in guesses.items() if guess not in SIDES.values()]:
            kinds.append(f"{names_listed(rest)} for exact ones")
        flags = " ".join(flag_with(f"{side}-codes", texts) for side, texts in sides.items())
        unsure = len(rest) > 1 and any(text and guesses[text] is None for text in rest)
        check = ", and list there any other code that is censored" if unsure else ""
        return f"If it has {' and '.join(kinds)}, give {event} {flags}{check}"
    if len(spellings) == 1:
        return f"If every value is exact, give {event} {flag_with('failure', spellings.values())}"
    codes = sorted({part for code in filled for part in parts_of(spellings[code])})
    if len(spellings) == 2 and "" in spellings and codes == filled != []:
        mark = spellings[filled[0]]
        exact_if = f"If it marks an exact value, give {flag_with('failure', [mark])} and --side"
        return f"{advice_for_levels(table, column, [mark], None)}. {exact_if}"
    if len(filled) != 2 or "" in spellings or codes != filled:
        return (
            f"Give {event}, and say which of {names_listed(codes)} mark a value below the number given with "
            "--left-codes, and above it with --right-codes; or list those of exact values with --failure"
        )
    exact = None
    if set(filled) <= TRUTH.keys():
        exact = next((code for code in filled if TRUTH[code] != _true_is_censored(name)), None)
    exact = exact or next(
        (code for code in filled if EXACT in (guesses[spellings[code]], meaning_of(code))), filled[1]
    )
    first, second = (spellings[code] for code in sorted(filled, key=lambda code: code != exact))
    side = _usual_side(table, name, value_name) if names.names_an_outcome(name) else None
    side = RIGHT if side is None and names.may_be_time(value_name) else side
    flags = f"{event} {flag_with('failure', [first])}"
    other = f"if {quoted(second)} does, {flag_with('failure', [second])}"
    if side is None:
        return f"If {quoted(first)} marks an exact value, give {flags}; {other}. Add {SIDE_IS_NEEDED}"
    flags += " --side left" if side == LEFT else " --side right"
    return f"If {quoted(first)} marks an exact value, give {flags}; {other}"


def _likely_kind(text: str, value_name: str) -> int | None:
    guess = meaning_of(text) if code_of(text) in MARKS else guess_of(text)
    withdrawn = names.is_withdrawn(text) and names.may_be_time(value_name) and not names.is_negated(text)
    return RIGHT if (withdrawn and guess != LEFT) or (guess is None and may_be_going(text)) else guess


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
    if vocabulary.UNIT.occurs_in(name) or vocabulary.QUANTITY.occurs_in(name):
        return any(map(names.is_concentration, set(table.glimpse(column))))
    return vocabulary.DETECTION_LIMIT.occurs_in(name)


def _usual_side(table: Table, name: str, value_name: str) -> int | None:
    parts = set(words(name))
    if (
        "left" in parts
        or (vocabulary.BELOW | vocabulary.DETECTION_LIMIT).occurs_in(name)
        or any("detect" in part for part in parts)
    ):
        return LEFT
    if "right" in parts or "cnsr" in parts:
        return RIGHT
    if names.mentions_censoring(name):
        return None
    if (vocabulary.FAILURE | vocabulary.SURVIVAL).occurs_in(name):
        return RIGHT
    return None if _is_laboratory_value(table, value_name) else RIGHT


def _from_options(whole: Table, column: int, options: ReadOptions) -> Meaning:
    """Statuses not listed are censored beside `failure`, and otherwise exact, unless their own words tell."""
    texts = whole.distinct(column)
    codes = whole.remembered(("every code", column), lambda: set(map(code_of, texts)))
    listed = {EXACT: options.failure, LEFT: options.left_codes, RIGHT: options.right_codes}
    given = {code_of(text): kind for kind, statuses in listed.items() for text in statuses}
    if len(given) < sum(len(set(map(code_of, statuses))) for statuses in listed.values()):
        raise ReadError("a status was given two meanings", fix="Check --failure, --left-codes and --right-codes")
    _require_one(whole, column, options.failure, "failure", codes)
    if not options.failure:
        parts = whole.remembered(("parts", column), lambda: {part for text in texts for part in parts_of(text)})
        flag = "left-codes" if options.left_codes else "right-codes"
        _require_one(whole, column, [*options.left_codes, *options.right_codes], flag, codes | parts)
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


def _require_one(table: Table, column: int, given: Sequence[str], flag: str, codes: set[str]) -> None:
    if given and not codes & set(map(code_of, given)):
        cause = f"no row has the status {names_listed(given)}"
        raise ReadError(
            cause, column=table.names[column], fix=f"Give --{flag} one of {names_listed(sorted(codes))}"
        )


def _true_is_censored(name: str) -> bool:
    censoring = names.mentions_censoring(name) or (
        vocabulary.BELOW | vocabulary.SURVIVAL | vocabulary.LIMIT
    ).occurs_in(name)
    if "above" in words(name) and vocabulary.DETECTION_LIMIT.occurs_in(name):
        censoring = False
    return censoring != names.is_negated(name)


def _from_truth_values(
    table: Table, column: int, value_name: str, options: ReadOptions, notes: list[str]
) -> tuple[Meaning, int | None]:
    name, parts = table.names[column], set(words(table.names[column]))
    if legend := re.findall(r"\b([01]) *(?:[=:]|if|for) *([^,;()\[\]\d]*)", folded(name)):
        return _from_legend(name, legend)
    # Both senses of a 0/1 'censor' column are in wide use. CDISC defines CNSR's.
    numbered = codes_in(table, column).keys() & {"0", "1"}
    either = vocabulary.SURVIVAL.occurs_in(name) and (vocabulary.FAILURE.occurs_in(name) or "event" in parts)
    if numbered and (either or (names.mentions_censoring(name) and not parts & {"censored", "iscensored", "cnsr"})):
        raise ReadError(_UNCLEAR, column=name, fix=_ASK_SENSE)
    flipped = _true_is_censored(name)
    said = flipped or names.names_an_outcome(name) or "status" in parts
    if (not said or "vital" in parts) and _NO_USUAL_SENSE.occurs_in(name):
        if options.event is None and not names.may_be_time(value_name):
            raise ReadError(_UNCLEAR, column=name, fix=_settling(table, column, value_name))
        doubt = f"Column {quoted(name)} does not say whether 1 marks an exact value, as was assumed"
        notes.append(Caution(with_fix(doubt, "Give --failure with the status that does")))
    elif options.event is None and not names.explains_truth(name, table.names):
        doubt = f"Column {quoted(name)} was read as the status, but may describe something else"
        fix = f"Give {flag_for(table, 'event', column)} to confirm it, or {flag_for(table, 'ignore', column)}"
        notes.append(Caution(with_fix(doubt, fix)))
    meanings = {code: CENSORED if truth == flipped else EXACT for code, truth in TRUTH.items()}
    side = _usual_side(table, name, value_name)
    known = names.may_be_time(value_name) or names.names_an_outcome(name) or "strength" in words(value_name)
    if side == RIGHT and options.side is None and not known:
        doubt = f"Censored values of {quoted(value_name)} were taken to lie above the number given"
        notes.append(Caution(with_fix(doubt, "Give --side right to confirm it, or --side left for non-detects")))
    return lambda text: meanings.get(code_of(text)), side


def _from_legend(name: str, legend: list[tuple[str, str]]) -> tuple[Meaning, int | None]:
    """A header that explains its codes, as 'Status (1 = censored)' does, outranks any convention."""
    meanings = {code: meaning_of(word.strip()) for code, word in legend}
    if None in meanings.values():
        raise ReadError(_UNCLEAR, column=name, fix=_ASK_SENSE)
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
