"""Could an unused column tell which rows are censored?"""

import numpy as np

from burrjax.io import codes, names, patterns
from burrjax.io.cells import EXACT, MISSING, kind_of
from burrjax.io.choices import BEYOND, by_codes, choose, other_senses, senses
from burrjax.io.dates import holds_dates
from burrjax.io.doubts.rows import Doubt, Rows, graded
from burrjax.io.errors import Choice, Evidence
from burrjax.io.status import usual_side

_LONGEST_MARK = 4  # characters, as in 'UJB*'
_INITIALS = ("*", "cf", "ad", "cd", "ce")  # a star; or of censored, failed, alive, dead and event
_MOST_FATES = 4  # unknown labels: survivors, and a few ways to fail


def as_status(rows: Rows, column: int) -> Doubt | None:
    whole, name = rows.table.whole, rows.table.names[column]
    cells = np.array(rows.table.column(column), object)
    redundant = set(cells[rows.exact]).isdisjoint(cells[~rows.exact]) and not rows.exact.all()
    # REDCap records the progress of a form as form_complete.
    if len(codes.codes_in(whole, column)) < 2 or redundant or name.endswith("_complete"):
        return None
    if "event" in rows.roles:
        return _beside_a_status(rows, column) if rows.options.event is None else None
    suspects = [] if names.is_covariate(name) else _suspects(rows, column)
    evidence = Evidence.STRONG if suspects else max(_by_words(rows, column), _by_codes(rows, column))
    if rows.has_censoring:  # the file has probably said it all
        evidence = Evidence(max(evidence - 1, 0))
    if not evidence:
        return None
    offered = [*suspects, *senses(whole, column, usual_side(whole, name, rows.value_name))]
    return Doubt("tell which rows are censored", evidence, offered, other_senses(whole, column))


def _suspects(rows: Rows, column: int) -> list[Choice]:
    """The choices under which a code marks rows that look censored.

    Such rows are tied at an end of the values, or heaped on a few, or lack a date or a mode of failure.
    """
    table, name, values = rows.table, rows.table.names[column], rows.values
    every = patterns.levels_of(table, column) if len(np.unique(values)) > 2 else {}
    levels = {text: marked for text, marked in every.items() if 1 < marked.sum() < len(marked)}
    for side, ties in (("right", values == values.max()), ("left", values == values.min())):
        texts = [text for text, marked in levels.items() if ties[marked].all()]
        marked = np.any([levels[text] for text in texts], axis=0)
        if texts and patterns.chance_of_order(marked, ties) * (len(every) - 1) < patterns.UNLIKELY:
            return [by_codes(table, column, side, *texts)]
    if texts := [text for text, marked in levels.items() if patterns.are_heaped(values[marked], values[~marked])]:
        return [by_codes(table, column, side, *texts) for side in BEYOND]
    none = "0" if patterns.holds_codes(table, column) and every.keys() - {"0", "1"} else ""  # among causes
    absent = [text for text in table.distinct(column) if kind_of(text) == MISSING or text == none]
    named = names.is_about(name, "FAILURE event mode cause", f"OF_FAILURE {names.TIME} CODE")
    if not (named and rows.may_be_times and 0 < len(absent) < len(table.distinct(column))):
        return []
    later = choose(table, "survivors have only the second of {value}", value=(column, rows.main), side="right")
    by_absence = by_codes(table, column, "right", *absent)
    return [later, by_absence] if names.may_be_time(name) else [by_absence]


def _by_words(rows: Rows, column: int) -> Evidence:
    """The evidence in what the cells say: words for failures and survivors, or a laboratory's qualifiers."""
    whole, name = rows.table.whole, rows.table.names[column]
    spelt, few = codes.codes_in(whole, column), bool(patterns.levels_of(whole, column))
    censored = any(map(codes.suggests_censoring, spelt.values()))
    opposed = censored or any(map(codes.may_be_going, spelt.values())) or spelt.keys() & codes.FAILED
    if few and opposed and EXACT in map(codes.guess_of, spelt.values()) and not whole.is_numeric(column):
        # A measurement that passed or failed its specification is exact either way.
        return graded(rows.may_be_times or not any(code.startswith("pass") for code in spelt))
    qualifiers = spelt.keys() <= {"", "lt", "le", "eq", "ge", "gt"} or {"", "u"} <= spelt.keys() <= codes.MARKS
    if qualifiers or _holds_marks(rows, column):
        return Evidence.STRONG
    remarks = names.has(name, "COMMENT MARK CODE status outcome state")
    lettered = "".join(sorted(spelt)) in _INITIALS
    if names.is_covariate(name) or whole.is_numeric(column) or not (lettered or (censored and (few or remarks))):
        return Evidence.NONE
    return graded(rows.may_be_times or remarks)


def _by_codes(rows: Rows, column: int) -> Evidence:
    """A few codes could be a status under any name but a covariate's."""
    whole, name = rows.table.whole, rows.table.names[column]
    levels, spelt = patterns.levels_of(whole, column), codes.codes_in(whole, column).keys()
    ticks, two = len(spelt - {""}) == 1, len(spelt - {"", "na"}) <= 2
    if holds_dates(whole, column):  # which only failed units may have
        return Evidence.WEAK if "" in spelt and (rows.may_be_times or names.may_be_status(name)) else Evidence.NONE
    if not levels or names.is_covariate(name) or (ticks and names.has(name, "MARK COMMENT")):
        return Evidence.NONE
    # A relapse can censor a time, but hardly a weight. A limit can censor anything.
    role = "OTHER_STATUS CENSORING status outcome"
    events = " FAILURE EVENT SURVIVAL" if rows.may_be_times or names.may_be_value(rows.value_name) else ""
    if patterns.holds_codes(whole, column) or spelt <= {"", "x", "✓", "✔"}:
        likely = two or spelt in ({"-1", "0", "1"}, {"0", "1", "2"})
        role += f"{events} ENDPOINT MARK {names.LIMIT} BELOW CAPPED{' code' * two}" if likely else events
        sure = likely and rows.may_be_times and names.names_an_outcome(name) and not codes.may_be_going(name)
        sure = sure or (likely and patterns.owner_by_name(whole, column, [rows.main]) is not None)
        evidence = rows.weigh(column, role, sure, likely, "STATUS KIND CODE NEGATION ind service")
        return max(evidence, Evidence.WEAK) if two and evidence else evidence
    if whole.is_numeric(column):
        repeated = len(spelt) <= min(len(whole.rows) // 2, len(spelt) if names.may_be_status(name) else _MOST_FATES)
        return rows.weigh(column, role + events, False, False, "CODE") if repeated else Evidence.NONE
    return _by_labels(rows, column, two, role, events)


def _by_labels(rows: Rows, column: int, two: bool, role: str, events: str) -> Evidence:
    """The same for a few labels that are unknown words, which may as well name the groups of an experiment."""
    whole, name = rows.table.whole, rows.table.names[column]
    levels = patterns.levels_of(whole, column)
    describing = names.has(name, "OF_FAILURE FAILURE MARK ENDPOINT COMMENT GROUP") and not names.has(name, role)
    if describing or any(names.has(text, "GROUP") for text in levels):
        return Evidence.NONE
    # Groups of equal size were planned. But two may be a status if their rows are mixed irregularly, or if the
    # values of the second are all later, and closer together, as survivors' are.
    first, *_, last = [rows.values[marked] for marked in patterns.levels_of(rows.table, column).values()] * 2
    changes = np.count_nonzero(np.diff(next(iter(levels.values()))))
    odd = 1 < changes < len(whole.rows) - 1 or (last.min() >= first.max() and np.ptp(last) < np.ptp(first))
    planned = len({marked.sum() for marked in levels.values()}) == 1 and not (two and odd)
    unknown = not names.may_be_value(rows.value_name) and len(levels) <= _MOST_FATES
    going = rows.may_be_times and any(map(codes.may_be_going, levels))
    likely = going or (two and unknown) or ((two or unknown) and not planned)
    evidence = rows.weigh(column, role, False, likely, "KIND CODE" + events)
    return min(evidence, Evidence.WEAK) if names.says_nothing(name) else evidence  # 'd' would hold numbers


def _holds_marks(rows: Rows, column: int) -> bool:
    """Short codes under a name such as 'qualifier', or 'peak_cd' beside 'peak_va'."""
    name = rows.table.names[column]
    rest = " ".join(names.subject(name) - names.subject(rows.value_name))
    parts = [codes.parts_of(text) for text in codes.codes_in(rows.table.whole, column).values()]
    # A product's code is on every row. So may a gauge's be, but then some rows list several.
    remarking = [""] in parts or name.casefold().endswith("_cd") or max(map(len, parts)) > 1
    short = all(len(part) <= _LONGEST_MARK for each in parts for part in each)
    return names.is_about(rest, "MARK CODE", "lab laboratory data validation") and remarking and short


def _beside_a_status(rows: Rows, column: int) -> Doubt | None:
    """A second status matters if it marks rows that the first leaves exact, or may be the values' own."""
    table, label, event = rows.table, rows.table.names, rows.roles["event"]
    name, measured = label[column], patterns.measured_columns(table.whole)
    below = [text for text in table.distinct(column) if codes.code_of(text) in codes.BELOW]
    missed = table.where(column, below.__contains__)[rows.exact].any()
    if missed and len(measured) < 2 and _holds_marks(rows, column):
        return Doubt("mark further non-detects", Evidence.STRONG, [by_codes(table, column, "left", *below)])
    times = [i for i in measured if i != rows.main and (names.may_be_time(label[i]) or label[i].endswith("time"))]
    subject, step = names.subject(rows.value_name), column - rows.main
    owned = subject and subject <= names.subject(name) and not subject <= names.subject(label[event])
    beside = abs(step) == 1 and event - step in times  # several times, each with its status on the same side of it
    named = names.has(name, "CAPPED BELOW CENSORING") or (times and subject and names.may_be_status(name))
    if not (owned or beside or named) or not patterns.holds_codes(table.whole, column) or names.is_covariate(name):
        return None
    offered = [choose(table, "{event} is their status", event=column)]
    return Doubt("be the status of these values", graded(owned or (beside and abs(event - rows.main) > 1)), offered)
