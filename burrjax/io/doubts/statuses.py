"""Could an unused column tell which rows are censored?"""

import numpy as np

from burrjax.io import choices, names
from burrjax.io.cells import EXACT, LEFT, MISSING, kind_of
from burrjax.io.codes import (
    MARKS,
    code_of,
    codes_in,
    guess_of,
    may_be_going,
    meaning_of,
    parts_of,
    suggests_censoring,
)
from burrjax.io.dates import holds_dates
from burrjax.io.doubts.rows import Doubt, Rows, strong_if, weak_if
from burrjax.io.errors import Choice, Evidence
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import (
    MOST_LEVELS,
    UNLIKELY,
    are_heaped,
    chance_of_confinement,
    holds_codes,
    levels_of,
    measured_columns,
    owner_by_name,
)
from burrjax.io.status import other_meanings, usual_side

_LONGEST_MARK = 4  # characters, as in 'UJB*'
_MOST_FATES = 4  # unknown labels; survivors, and a few ways to fail
_UNLIKELY_BEYOND = 1e-3  # a low chance, because ordinary groups often differ in size
_USUAL_LETTERS = ({"", "*"}, {"f", "c"}, {"d", "a"}, {"d", "c"}, {"e", "c"})
_COMPARISONS = {"", "lt", "le", "eq", "ge", "gt"}
_REMARKS = "COMMENT MARK CODE status outcome state"


def as_status(rows: Rows, column: int) -> Doubt | None:
    whole, name = rows.table.whole, rows.table.names[column]
    if names.has(name, "trunc*") and any(code.startswith("right") for code in codes_in(rows.table, column)):
        fix = "If so, give --cutoff a column of those rows' limits, and leave this one out"
        return Doubt("mark truncation on the right", Evidence.STRONG, fix=fix)
    if "event" in rows.roles:
        return _beside_a_status(rows, column)
    if not rows.exact.any() or names.has(name, "QUANTITY") or len(codes_in(whole, column)) < 2:
        return None
    if rows.has_censoring and _agrees(rows, column):
        return None
    by_values, suspects = (Evidence.NONE, []) if names.is_covariate(name) else _by_values(rows, column)
    by_gaps, absent = _by_gaps(rows, column)
    evidence = max(by_values, by_gaps, _by_words(rows, column), _by_name(rows, column))
    if rows.has_censoring and evidence:  # the file has probably said it all
        evidence = Evidence(evidence - 1)
    if _holds_marks(rows, column) and not names.is_covariate(name):
        evidence = Evidence.STRONG
    if not evidence:
        return None
    offered = [*absent, *choices.as_status(whole, column, usual_side(whole, name, rows.value_name))]
    offered = offered + suspects if holds_codes(whole, column) else suspects + offered
    return Doubt("tell which rows are censored", evidence, offered, other_meanings(whole, column))


def _by_values(rows: Rows, column: int) -> tuple[Evidence, list[Choice]]:
    """Censored rows lie at the end of a test or at a detection limit, or on a few such, or outlast the rest."""
    table, levels, values = rows.table, levels_of(rows.table, column), rows.values
    if len(levels) < 2 or len(np.unique(values)) <= 2:
        return Evidence.NONE, []
    levels = {text: marked for text, marked in levels.items() if marked.sum() > 1}
    chance = UNLIKELY / (len(levels_of(table, column)) - 1)  # of many levels, one is soon there
    for side, ties in (("right", values == values.max()), ("left", values == values.min())):
        texts = [text for text, marked in levels.items() if ties[marked].all()]
        if texts and chance_of_confinement(np.any([levels[text] for text in texts], axis=0), ties) < chance:
            return Evidence.STRONG, [choices.by_codes(table, column, **{side: texts})]
    if texts := [text for text, marked in levels.items() if are_heaped(values[marked], values[~marked])]:
        return Evidence.STRONG, [choices.by_codes(table, column, **{side: texts}) for side in choices.BEYOND]
    for text, marked in levels.items() if rows.may_be_times else ():
        # A milder treatment may outlast the rest too, but survivors also end close together.
        beyond = chance_of_confinement(marked, values >= values[~marked].max()) < _UNLIKELY_BEYOND
        if beyond and np.ptp(values[marked]) < np.ptp(values[~marked]):
            return Evidence.WEAK, [choices.by_codes(table, column, right=[text])]
    return Evidence.NONE, []


def _by_gaps(rows: Rows, column: int) -> tuple[Evidence, list[Choice]]:
    """A date, time or mode of failure that only the failed units have."""
    table, name = rows.table, rows.table.names[column]
    none = "0" if holds_codes(table.whole, column) and codes_in(table, column).keys() - {"0", "1"} else ""  # causes
    named = names.is_about(name, "FAILURE event mode cause", f"OF_FAILURE {names.TIME} CODE")
    if rows.has_censoring or not rows.may_be_times or not (named or holds_dates(table.whole, column)):
        return Evidence.NONE, []
    absent = [text for text in table.distinct(column) if kind_of(text) == MISSING or text == none]
    if len(absent) in (0, len(table.distinct(column))):
        return Evidence.NONE, []
    times = rough_numbers(table, column)
    if names.may_be_time(name) and (np.isfinite(times) & (times != rows.values)).any():
        when = "survivors have only the second of {value}"
        return Evidence.STRONG, [choices.choose(table, when, value=(column, rows.main), side="right")]
    return strong_if(named), [choices.by_codes(table, column, right=absent)]


def _by_words(rows: Rows, column: int) -> Evidence:
    whole, name = rows.table.whole, rows.table.names[column]
    if whole.is_numeric(column):
        return Evidence.NONE
    spellings = codes_in(whole, column)
    texts, few = spellings.values(), len(spellings) <= MOST_LEVELS
    ended = few and any(guess_of(text) == EXACT for text in texts)
    if ended and any(suggests_censoring(t) or may_be_going(t) or (t[1:] and meaning_of(t) == EXACT) for t in texts):
        # A measurement that passed or failed its specification is exact either way.
        return strong_if(rows.may_be_times or not any(code.startswith("pass") for code in spellings))
    if spellings.keys() <= _COMPARISONS or {"", "u"} <= spellings.keys() <= MARKS:
        return Evidence.STRONG
    if names.is_covariate(name):
        return Evidence.NONE
    remarks = names.has(name, _REMARKS) or rows.is_nameless(column)
    if ((few or remarks) and any(map(suggests_censoring, texts))) or spellings.keys() in _USUAL_LETTERS:
        return strong_if(rows.may_be_times or (remarks and spellings.keys() not in _USUAL_LETTERS))
    return Evidence.NONE


def _by_name(rows: Rows, column: int) -> Evidence:
    """A few codes could be a status under any name but a covariate's. Under one of a status they probably are."""
    whole, name = rows.table.whole, rows.table.names[column]
    codes, only_status = codes_in(whole, column), names.is_only_a_status(name)
    described = names.is_covariate(name) or (rows.is_described(column) and not names.may_be_status(name))
    # REDCap records the progress of a form as form_complete.
    if described or len(codes) > MOST_LEVELS or name.endswith("_complete") or holds_dates(whole, column):
        return Evidence.NONE
    ticked = len(codes.keys() - {""}) == 1 and names.has(name, "MARK")  # as a remark 'checked' is
    if (holds_codes(whole, column) or codes.keys() <= {"", "x", "✓", "✔"}) and not ticked:
        two = len(codes.keys() - {"", "na"}) <= 2
        if names.may_be_status(name) or names.has(name, names.LIMIT):
            # A relapse can censor a time, but hardly a weight. A limit can censor anything.
            anything = names.has(name, f"{names.LIMIT} BELOW CAPPED") or (only_status and not _is_event(name))
            timed = rows.may_be_times and not may_be_going(name)  # as 'open source' is
            return strong_if(anything or timed or (only_status and names.may_be_value(rows.value_name)))
        shortened = len(name) in (3, 4) and any(w.startswith(name.casefold()) for w in names.known("EVENT").stems)
        flagging = names.hints_at_status(name) and not names.has(name, "type")
        owned = owner_by_name(whole, column, [rows.main]) is not None
        if rows.is_nameless(column) or owned or flagging or (two and shortened and rows.may_be_times):
            return Evidence.STRONG
        competing = codes.keys() == {"0", "1", "2"}  # survivors, and two causes of failure
        return weak_if(two or "-1" in codes or (competing and (rows.may_be_times or rows.few_are_left)))
    if whole.is_numeric(column):
        numbered = all(code.isdecimal() or not code for code in codes) and 2 * len(codes) <= len(whole.rows)
        if numbered and only_status:
            return Evidence.STRONG
        return Evidence.POSSIBLE if numbered and len(codes) <= 3 else Evidence.NONE
    describing = names.has(name, "OF_FAILURE FAILURE MARK ENDPOINT COMMENT GROUP")
    if names.is_some_status(name) or (names.may_be_status(name) and not describing):
        return strong_if(only_status)
    if describing or any(names.has(text, "GROUP") for text in codes.values()) or len(codes) > _MOST_FATES:
        return Evidence.NONE
    return weak_if(_may_be_fates(rows, column))


def _is_event(name: str) -> bool:
    return names.has(name, "FAILURE EVENT SURVIVAL")


def _may_be_fates(rows: Rows, column: int) -> bool:
    """Whether unknown labels could say how each unit ended. Groups of one size were planned."""
    levels = levels_of(rows.table.whole, column)
    sizes = {int(marked.sum()) for marked in levels.values()}
    if rows.may_be_times and any(map(may_be_going, levels)):
        return True
    unknown = rows.are_unknown and rows.few_are_left
    if len(levels) > 2:
        return unknown and len(sizes) > 1
    mixed = 1 < np.count_nonzero(np.diff(next(iter(levels.values())))) < len(rows.table.whole.rows) - 1
    return unknown or ((rows.may_be_times or rows.few_are_left) and (len(sizes) > 1 or mixed))


def _holds_marks(rows: Rows, column: int) -> bool:
    """Short codes under a name such as 'qualifier', or 'peak_cd' beside 'peak_va'."""
    name = rows.table.names[column]
    rest = " ".join(names.subject(name) - names.subject(rows.value_name))
    if not names.has(name, "MARK CODE") or not names.has_only(rest, "MARK CODE lab laboratory data validation"):
        return False
    parts = [parts_of(text) for text in codes_in(rows.table.whole, column).values()]
    # A product's code is on every row. So may a gauge's be, but then some rows list several.
    remarking = [""] in parts or name.casefold().endswith("_cd") or max(map(len, parts)) > 1
    return len(parts) > 1 and remarking and all(len(part) <= _LONGEST_MARK for each in parts for part in each)


def _agrees(rows: Rows, column: int) -> bool:
    """Whether the column only repeats which rows were read as censored."""
    texts = np.array(rows.table.column(column), object)
    return set(texts[rows.exact]).isdisjoint(texts[~rows.exact])


def _beside_a_status(rows: Rows, column: int) -> Doubt | None:
    """A second status matters if it marks rows that the first leaves exact, or may be the values' own."""
    table, whole, label = rows.table, rows.table.whole, rows.table.names
    if rows.options.event is not None:
        return None
    name, event = label[column], rows.roles["event"]
    if not whole.is_numeric(column) and _holds_marks(rows, column) and len(measured_columns(whole)) < 2:
        below = {text for text in table.distinct(column) if code_of(text) in MARKS and meaning_of(text) == LEFT}
        if not below.isdisjoint(np.array(table.column(column), object)[rows.exact]):
            offered = [choices.by_codes(table, column, left=sorted(below))]
            return Doubt("mark non-detects that the status does not", Evidence.STRONG, offered)
    if not holds_codes(whole, column) or names.is_covariate(name) or _agrees(rows, column):
        return None

    def is_time(i: int) -> bool:
        return 0 <= i < len(label) and (names.may_be_time(label[i]) or label[i].casefold().endswith("time"))

    subject, step = names.subject(rows.value_name), column - rows.main
    owned = bool(subject) and subject <= names.subject(name) and not subject <= names.subject(label[event])
    # Several times, each with its status on the same side of it.
    timed = any(is_time(i) for i in measured_columns(whole) if i not in rows.roles.values())
    beside = timed and abs(step) == 1 and is_time(event - step)
    marking = names.has(name, "CAPPED BELOW") or names.mentions_censoring(name)
    if not (owned or beside or marking or (timed and subject and names.may_be_status(name))):
        return None
    evidence = strong_if(owned or (beside and not marking and abs(event - rows.main) > 1))
    return Doubt(
        "be the status of these values", evidence, [choices.choose(table, "{event} is their status", event=column)]
    )
