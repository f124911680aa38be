"""What a column of statuses or marks says about each row."""

import re

import numpy as np

from burrjax.io import names
from burrjax.io.cells import BAD, CENSORED, EXACT, INTERVAL, LEFT, RIGHT, parse_cell
from burrjax.io.errors import ReadError
from burrjax.io.options import ReadOptions
from burrjax.io.table import Table
from burrjax.io.text import folded, names_listed, quoted, words

UNMARKED = -1  # an empty cell in a column of marks: exact, unless the value has a mark of its own
SIDES = {"left": LEFT, "right": RIGHT}

_FAILED = {"f", "fail", "failed", "failure", "dead", "died", "death", "event", "broken"}
_DETECTED = {"detected", "detect", "j"}
_BELOW = {"<", "<=", "nd", "nd<", "nondetect", "nondetected", "notdetected", "bdl", "<lod", "<loq", "u", "uj"}
_ABOVE = {">", ">=", "+", "s", "suspended", "suspension", "survived", "alive", "running", "runout"}
_MEANINGS = (
    dict.fromkeys(_FAILED | _DETECTED | {"exact", "observed", "uncensored", "notcensored", "d", "="}, EXACT)
    | dict.fromkeys(_BELOW | {"left", "leftcensored", "l"}, LEFT)
    | dict.fromkeys(_ABOVE | {"right", "rightcensored", "r"}, RIGHT)
    | dict.fromkeys(("interval", "intervalcensored", "i"), INTERVAL)
    | dict.fromkeys(("censored", "censor", "cens", "c"), CENSORED)
)
# Words that give a status column away whatever its name. Left and Right alone may be sides of a body.
_TELLING = {code for code, kind in _MEANINGS.items() if kind != EXACT and len(code) > 1} | {"<", ">"}
_TELLING -= {"left", "right", "uj", "running"}
_TRUTH = dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai"), True)
_TRUTH |= dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux"), False)
_TRUE_IS_BELOW = {"nd", "nondetect", "bdl", "lod", "loq", "below", "non", "not"}
_ASK_SENSE = "Give --failure 1 if 1 marks an exact value, or --failure 0 if 0 does, and --side"
_TRUE_IS_ABOVE = {"suspended", "suspension", "suspensions", "alive", "survived", "runout"}


def code_of(text: str) -> str:
    """A status in the form in which it is compared: 'Right-Censored.' as rightcensored, and 1.0 as 1."""
    for decimal in ".,":
        number, kind = parse_cell(text, decimal)
        if kind == EXACT:
            return f"{number + 0:.15g}"
    return re.sub(r"[ ._-]", "", folded(text))


def codes_in(table: Table, column: int) -> set[str]:
    return table.remembered(("codes", column), lambda: set(map(code_of, table.distinct(column)[:1000])))


def is_two_valued(table: Table, column: int) -> bool:
    codes = set(map(code_of, set(table.glimpse(column))))
    return len(codes) == 2 and codes <= _TRUTH.keys()


def looks_like_status(table: Table, column: int) -> bool:
    """Whether the contents, helped by the name, show a column to hold statuses."""
    hinted = names.hints_at_status(table.names[column])
    if table.is_numeric(column) and any(kind == EXACT for kind in table.kinds(column)):
        return hinted and codes_in(table, column) <= {"0", "1", "2", ""}
    codes = codes_in(table, column)
    if codes == {"f", "s"} or codes == {"+", ""} or (codes & _TELLING and (hinted or len(codes) > 1)):
        return True
    filled = codes - {""}
    understood = filled <= _MEANINGS.keys() or filled <= _TRUTH.keys()
    return hinted and bool(filled) and (understood or "u" in filled)


def read_status(
    table: Table, column: int, value_name: str, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, int | None]:
    """Each row's kind, and the side that CENSORED stands for where that is known."""
    whole, name = table.whole, table.names[column]
    codes = codes_in(whole, column)
    filled = codes - {""}
    if options.failure:
        meanings, side = _from_failure_codes(whole, column, value_name, options)
    elif any(parse_cell(code, ".")[1] == EXACT for code in filled - {"0", "1"}):
        row = next(i for i, text in enumerate(whole.column(column)) if _is_other_number(text))
        cause = f"is not 0 or 1, so the codes {names_listed(sorted(filled))} do not say which is a failure"
        fix = "Give the code of a failure with --failure, or pass the column to --ignore"
        raise whole.error(row, column, cause, fix)
    elif filled & (_TRUTH.keys() - {"f"}) and not filled & (_MEANINGS.keys() - {"f"}):
        meanings, side = _from_truth_values(name, filled)
    else:
        meanings, side = _from_words(codes, value_name)
    side = SIDES[options.side] if options.side else side
    by_text = {text: meanings.get(code_of(text), BAD) for text in table.distinct(column)}
    if BAD in by_text.values():
        fix = "Correct it, list the statuses of exact values with --failure, or pass the column to --ignore"
        bad = next(text for text, kind in by_text.items() if kind == BAD)
        raise table.error(table.column(column).index(bad), column, "is not a known status", fix)
    notes.append(_explanation(name, by_text, side))
    return np.fromiter(map(by_text.__getitem__, table.column(column)), int, len(table.rows)), side


def _is_other_number(text: str) -> bool:
    return code_of(text) not in ("0", "1") and parse_cell(code_of(text), ".")[1] == EXACT


def _side_in_name(name: str) -> int | None:
    parts = set(words(name))
    if "left" in parts or parts & (_TRUE_IS_BELOW - {"non", "not"}) or any("detect" in p for p in parts):
        return LEFT
    return RIGHT if "right" in parts or not names.mentions_censoring(name) else None


def _from_failure_codes(
    whole: Table, column: int, value_name: str, options: ReadOptions
) -> tuple[dict[str, int], int | None]:
    name, codes = whole.names[column], codes_in(whole, column)
    exact = set(map(code_of, options.failure))
    if not exact & codes:
        cause = f"no row has the status {names_listed(options.failure)}"
        raise ReadError(cause, column=name, fix=f"Give --failure one of {names_listed(sorted(codes))}")
    others = codes - exact
    others = others - {"", "na", "n/a", "nan"} or others  # an unknown status is not a censored one
    meanings = {code: _MEANINGS.get(code, CENSORED) or CENSORED for code in others}
    side = _side_in_name(name) or (RIGHT if names.is_time(value_name) else None)
    return meanings | dict.fromkeys(exact, EXACT), side


def _from_truth_values(name: str, codes: set[str]) -> tuple[dict[str, int], int | None]:
    if legend := re.findall(r"\b([01]) *(?:[=:]|if|for) *([^,;()\[\]\d]*)", folded(name)):
        return _from_legend(name, legend)
    parts = set(words(name))
    negated = bool(parts & {"not", "non"})
    if names.mentions_censoring(name):
        # Both senses of a 0/1 'censor' column are in wide use.
        if not parts & {"censored", "iscensored"} and codes & {"0", "1"}:
            raise ReadError("it is unclear whether 1 means censored or not", column=name, fix=_ASK_SENSE)
        true_is_exact = negated
    else:
        true_is_exact = not parts & (_TRUE_IS_BELOW | _TRUE_IS_ABOVE)
    meanings = {code: EXACT if truth == true_is_exact else CENSORED for code, truth in _TRUTH.items()}
    return meanings, _side_in_name(name)


def _from_legend(name: str, legend: list[tuple[str, str]]) -> tuple[dict[str, int], int | None]:
    """A header that explains its codes, as 'Status (1 = censored)' does, outranks any convention."""
    said = {code: code_of(word) for code, word in legend}
    meanings = {code: _MEANINGS.get(word, BAD) for code, word in said.items()}
    if BAD in meanings.values():
        raise ReadError("it is unclear whether 1 means censored or not", column=name, fix=_ASK_SENSE)
    other = CENSORED if EXACT in meanings.values() else EXACT
    vocabulary = set(said.values())
    side = LEFT if vocabulary & _DETECTED else RIGHT if vocabulary & _FAILED else None
    return {"0": other, "1": other} | meanings, side


def _from_words(codes: set[str], value_name: str) -> tuple[dict[str, int], int | None]:
    meanings = dict(_MEANINGS)
    kinds = {meanings.get(code) for code in codes}
    if codes <= _BELOW | _DETECTED | {"", "=", ">", ">=", "+"} or not kinds & {EXACT, INTERVAL}:
        meanings[""] = UNMARKED
    if codes & _DETECTED:
        return meanings, LEFT
    return meanings, RIGHT if codes & _FAILED or names.is_time(value_name) else None


def _explanation(name: str, by_text: dict[str, int], side: int | None) -> str:
    phrases = {EXACT: "exact", UNMARKED: "exact", LEFT: "left-censored", RIGHT: "right-censored"}
    phrases |= {INTERVAL: "interval-censored", CENSORED: phrases[side] if side else "censored"}
    groups: dict[str, list[str]] = {}
    for text, kind in sorted(by_text.items()):
        groups.setdefault(phrases[kind], []).append(text)
    parts = [f"{names_listed(groups[phrase])} as {phrase}" for phrase in sorted(groups)]
    return f"Column {quoted(name)} was read with {'; '.join(parts)} (--failure, --side)."
