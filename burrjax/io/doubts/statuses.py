"""Could an unused column tell which rows are censored?"""

import numpy as np

from burrjax.io import choices, codes, names, patterns
from burrjax.io.cells import EXACT, LEFT, MISSING, kind_of
from burrjax.io.dates import holds_dates
from burrjax.io.doubts.rows import Doubt, Rows, graded
from burrjax.io.errors import Choice, Evidence
from burrjax.io.status import usual_side

_LONGEST_MARK = 4  # characters, as in 'UJB*'
_MOST_FATES = 4  # unknown labels: survivors, and a few ways to fail
_UNLIKELY_BEYOND = 1e-3  # a low chance, because ordinary groups often differ in size


def as_status(rows: Rows, column: int) -> Doubt | None:
    whole, name = rows.table.whole, rows.table.names[column]
    if len(codes.codes_in(whole, column)) < 2 or not rows.exact.any():
        return None
    cells = np.array(rows.table.column(column), object)
    if not rows.exact.all() and set(cells[rows.exact]).isdisjoint(cells[~rows.exact]):  # it repeats what was read
        return None
    if "event" in rows.roles:
        return _beside_a_status(rows, column) if rows.options.event is None else None
    evidence, suspects = _by_values(rows, column)
    evidence = max(evidence, _by_words(rows, column), _by_name(rows, column))
    if rows.has_censoring and evidence and not _holds_marks(rows, column):  # the file has probably said it all
        evidence = Evidence(evidence - 1)
    if not evidence:
        return None
    senses = choices.as_status(whole, column, usual_side(whole, name, rows.value_name))
    offered = (
        senses + suspects
        if patterns.holds_codes(whole, column) and names.may_be_status(name)
        else suspects + senses
    )
    return Doubt("tell which rows are censored", evidence, offered, choices.other_senses(whole, column))


def _by_values(rows: Rows, column: int) -> tuple[Evidence, list[Choice]]:
    """Censored rows lack a date of failure; or lie at an end of the values, or on a few, or outlast the rest."""
    table, name, values = rows.table, rows.table.names[column], rows.values
    every = {} if names.is_covariate(name) or len(np.unique(values)) <= 2 else patterns.levels_of(table, column)
    levels = {text: marked for text, marked in every.items() if 1 < marked.sum() < len(marked)}
    for side, ties in (("right", values == values.max()), ("left", values == values.min())):
        texts = [text for text, marked in levels.items() if ties[marked].all()]
        marked = np.any([levels[text] for text in texts], axis=0)
        if texts and patterns.chance_of_confinement(marked, ties) * (len(every) - 1) < patterns.UNLIKELY:
            return Evidence.STRONG, [choices.by_codes(table, column, side, *texts)]
    if texts := [text for text, marked in levels.items() if patterns.are_heaped(values[marked], values[~marked])]:
        return Evidence.STRONG, [choices.by_codes(table, column, side, *texts) for side in choices.BEYOND]
    if not rows.may_be_times or rows.has_censoring:
        return Evidence.NONE, []
    named = names.is_about(name, "FAILURE event mode cause", f"OF_FAILURE {names.TIME} CODE")
    none = "0" if codes.codes_in(table, column).keys() - {"0", "1"} and patterns.holds_codes(table, column) else ""
    absent = [text for text in table.distinct(column) if kind_of(text) == MISSING or text == none]
    if 0 < len(absent) < len(table.distinct(column)) and (named or holds_dates(table, column)):
        later = choices.choose(
            table, "survivors have only the second of {value}", value=(column, rows.main), side="right"
        )
        return graded(named), [later] * names.may_be_time(name) + [
            choices.by_codes(table, column, "right", *absent)
        ]
    for text, marked in levels.items():
        # A milder treatment may outlast the rest too, but survivors also end close together.
        beyond = patterns.chance_of_confinement(marked, values >= values[~marked].max()) < _UNLIKELY_BEYOND
        if beyond and np.ptp(values[marked]) < np.ptp(values[~marked]):
            return Evidence.WEAK, [choices.by_codes(table, column, "right", text)]
    return Evidence.NONE, []


def _by_words(rows: Rows, column: int) -> Evidence:
    whole, name = rows.table.whole, rows.table.names[column]
    spellings = codes.codes_in(whole, column)
    texts, few = spellings.values(), len(spellings) <= patterns.MOST_LEVELS
    if not names.is_covariate(name) and _holds_marks(rows, column):
        return Evidence.STRONG
    if whole.is_numeric(column):
        return Evidence.NONE
    censored = any(map(codes.suggests_censoring, texts))
    if (
        few
        and EXACT in map(codes.guess_of, texts)
        and (censored or any(map(codes.may_be_going, texts)) or spellings.keys() & codes.FAILED)
    ):
        # A measurement that passed or failed its specification is exact either way.
        return graded(rows.may_be_times or not any(code.startswith("pass") for code in spellings))
    if spellings.keys() <= {"", "lt", "le", "eq", "ge", "gt"} or {"", "u"} <= spellings.keys() <= codes.MARKS:
        return Evidence.STRONG
    remarks = names.has(name, "COMMENT MARK CODE status outcome state") or rows.is_nameless(column)
    lettered = "".join(sorted(spellings)) in ("*", "cf", "ad", "cd", "ce")
    if ((censored and (few or remarks)) or lettered) and not names.is_covariate(name):
        return graded(rows.may_be_times or (remarks and censored))
    return Evidence.NONE


def _by_name(rows: Rows, column: int) -> Evidence:
    """A few codes could be a status under any name but a covariate's. Under one of a status they probably are."""
    whole, name = rows.table.whole, rows.table.names[column]
    levels, spelt = patterns.levels_of(whole, column), codes.codes_in(whole, column).keys()
    named, only, two = names.may_be_status(name), names.is_only_a_status(name), len(spelt - {"", "na"}) <= 2
    # REDCap records the progress of a form as form_complete.
    if (
        not levels
        or (rows.is_described(column) and (not named or names.is_covariate(name)))
        or name.endswith("_complete")
        or holds_dates(whole, column)
    ):
        return Evidence.NONE
    coded = patterns.holds_codes(whole, column) or spelt <= {"", "x", "✓", "✔"}
    if coded and not (len(spelt - {""}) == 1 and names.has(name, "MARK")):  # as a remark 'checked' is not
        if named or names.has(name, names.LIMIT):
            # A relapse can censor a time, but hardly a weight. A limit can censor anything.
            anything = names.has(name, f"{names.LIMIT} BELOW CAPPED") or not names.has(
                name, "FAILURE EVENT SURVIVAL"
            )
            return graded(
                anything
                or (rows.may_be_times and not codes.may_be_going(name))
                or (only and names.may_be_value(rows.value_name))
            )
        short = len(name) in (3, 4) and any(word.startswith(name.lower()) for word in names.known("EVENT").stems)
        flagging = names.hints_at_status(name) and not names.has(name, "type")
        owned = patterns.owner_by_name(whole, column, [rows.main]) is not None
        competing = spelt == {"0", "1", "2"} and (rows.may_be_times or rows.few_are_left)
        strong = rows.is_nameless(column) or owned or flagging or (two and short and rows.may_be_times)
        return graded(strong, two or "-1" in spelt or competing)
    if whole.is_numeric(column):
        repeated = all(code.isdecimal() or not code for code in spelt) and 2 * len(spelt) <= len(whole.rows)
        return graded(only, False) if repeated and (only or len(spelt) <= 3) else Evidence.NONE
    describing = names.has(name, "OF_FAILURE FAILURE MARK ENDPOINT COMMENT GROUP")
    if names.has(name, "status outcome") or (named and not describing):
        return graded(only)
    if describing or any(names.has(text, "GROUP") for text in levels) or len(levels) > _MOST_FATES:
        return Evidence.NONE
    # Unknown labels. Groups of one size were planned, unless two are mixed at random.
    changes = np.count_nonzero(np.diff(next(iter(levels.values()))))
    planned = len({marked.sum() for marked in levels.values()}) == 1 and (
        not two or changes in (1, len(whole.rows) - 1)
    )
    going = rows.may_be_times and any(map(codes.may_be_going, levels))
    unknown = rows.few_are_left and rows.are_unknown and (two or not planned)
    return graded(False, going or unknown or (two and not planned and (rows.may_be_times or rows.few_are_left)))


def _holds_marks(rows: Rows, column: int) -> bool:
    """Short codes under a name such as 'qualifier', or 'peak_cd' beside 'peak_va'."""
    name = rows.table.names[column]
    rest = " ".join(names.subject(name) - names.subject(rows.value_name))
    if not names.has(name, "MARK CODE") or not names.has_only(rest, "MARK CODE lab laboratory data validation"):
        return False
    parts = [codes.parts_of(text) for text in codes.codes_in(rows.table.whole, column).values()]
    # A product's code is on every row. So may a gauge's be, but then some rows list several.
    remarking = [""] in parts or name.casefold().endswith("_cd") or max(map(len, parts)) > 1
    return remarking and all(len(part) <= _LONGEST_MARK for each in parts for part in each)


def _beside_a_status(rows: Rows, column: int) -> Doubt | None:
    """A second status matters if it marks rows that the first leaves exact, or may be the values' own."""
    table, label, event = rows.table, rows.table.names, rows.roles["event"]
    name, measured = label[column], patterns.measured_columns(table.whole)
    if _holds_marks(rows, column) and len(measured) < 2:
        below = [
            t for t in table.distinct(column) if codes.code_of(t) in codes.MARKS and codes.meaning_of(t) == LEFT
        ]
        if table.where(column, below.__contains__)[rows.exact].any():
            offered = [choices.by_codes(table, column, "left", *below)]
            return Doubt("mark non-detects that the status does not", Evidence.STRONG, offered)
    times = [i for i in measured if i != rows.main and (names.may_be_time(label[i]) or label[i].endswith("time"))]
    subject, step = names.subject(rows.value_name), column - rows.main
    owned = subject and subject <= names.subject(name) and not subject <= names.subject(label[event])
    beside = abs(step) == 1 and event - step in times  # several times, each with its status on the same side of it
    named = names.has(name, "CAPPED BELOW CENSORING") or (times and subject and names.may_be_status(name))
    if not (owned or beside or named) or not patterns.holds_codes(table.whole, column) or names.is_covariate(name):
        return None
    offered = [choices.choose(table, "{event} is their status", event=column)]
    return Doubt("be the status of these values", graded(owned or (beside and abs(event - rows.main) > 1)), offered)
