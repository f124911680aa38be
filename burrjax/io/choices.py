"""Each way in which a column's contents could be read. Names only put the ways in order."""

import itertools
from collections.abc import Iterable

import numpy as np

from burrjax.io import names
from burrjax.io.cells import EXACT, LEFT, MISSING, RIGHT, kind_of
from burrjax.io.codes import MARKS, TRUTH, code_of, codes_in, guess_of, may_be_going, meaning_of, true_is_censored
from burrjax.io.errors import Choice
from burrjax.io.flags import reference
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import MOST_LEVELS, holds_counts, share_grows
from burrjax.io.table import Table
from burrjax.io.text import names_listed, quoted, without_commas

UNUSUAL, RARE = 0.3, 1.0  # costs
LEAVING_OUT = 3.0  # the cost of ignoring a column that stopped the reading
BEYOND = {"right": "above", "left": "below"}
SIDES = [Choice(f"censored values lie {way} the number given", {"side": side}) for side, way in BEYOND.items()]


def choose(table: Table, when: str, cost: float = 0, **options: object) -> Choice:
    """A choice in which an int, or a tuple of them, stands for columns. `when` may name them, as {count}."""
    columns = {name: (i,) if isinstance(i, int) else i for name, i in options.items() if isinstance(i, int | tuple)}
    shown = {name: " and ".join(quoted(table.names[i]) for i in each) for name, each in columns.items()}
    spelt = {name: tuple(reference(table, i) for i in each) for name, each in columns.items()}
    flags = options | {name: each if each[1:] else each[0] for name, each in spelt.items()}
    return Choice(when.format(**shown), flags, cost)


def ignoring(table: Table, column: int) -> Choice:
    return choose(table, "{ignore} does not matter", LEAVING_OUT, ignore=column)


def as_bounds(table: Table, lower: int, upper: int, cost: float = 0) -> Choice:
    return choose(table, "each value lies between {lower} and {upper}", cost, lower=lower, upper=upper)


def by_codes(table: Table, column: int, cost: float = 0, **sides: Iterable[str]) -> Choice:
    """The rows with these statuses lie to the left or the right, and the rest are exact."""
    listed = {side: tuple(map(without_commas, texts)) for side, texts in sides.items()}
    meanings = [f"{names_listed(texts)} for values {BEYOND[side]}" for side, texts in listed.items()]
    options = {"event": reference(table, column)} | {f"{side}_codes": texts for side, texts in listed.items()}
    return Choice(f"{quoted(table.names[column])} has {' and '.join(meanings)} the number given", options, cost)


def as_status(table: Table, column: int, side: str | None) -> list[Choice]:
    """Each sense of a column's codes. `side` is that on which such values are usually censored, if that is known."""
    texts = list(codes_in(table, column).values())
    likely = {text: _likely_kind(text, side) for text in texts}
    sides = {"left": LEFT, "right": RIGHT}
    worded = {way: found for way, kind in sides.items() if (found := [t for t in texts if likely[t] == kind])}
    choices = [by_codes(table, column, **worded)] if worded else []
    if sorted(map(code_of, texts)) == ["-1", "0", "1"]:
        choices.append(by_codes(table, column, left=["-1"], right=["1"]))
    if len(texts) > MOST_LEVELS:
        absent = [text for text in texts if kind_of(text) == MISSING]
        return choices + ([by_codes(table, column, right=absent)] if absent else [])
    name, event = table.names[column], reference(table, column)

    def doubt(text: str) -> float:
        """How little the text looks like that of a failure."""
        if code_of(text) in TRUTH and len(texts) == 2 and "" not in texts:
            return UNUSUAL * (TRUTH[code_of(text)] == true_is_censored(name))
        top = text == max(texts) and code_of(text).isdecimal()
        return 0 if likely[text] == EXACT or top else UNUSUAL * (2 if likely[text] or text in ("", "0") else 1)

    for way, text in itertools.product(BEYOND, sorted(texts, key=doubt)):
        cost = RARE * (side not in (None, way))
        if text and len(texts) > 1 and "" not in texts:
            when = f"{quoted(text)} in {quoted(name)} marks an exact value and the rest lie {BEYOND[way]} theirs"
            options = {"event": event, "failure": (without_commas(text),), "side": way}
            choices.append(Choice(when, options, cost + doubt(text) + UNUSUAL * (len(texts) > 2)))
        choices.append(by_codes(table, column, cost + 2 * UNUSUAL - doubt(text) + 0.01, **{way: [text]}))
    # With two codes, each unit was examined once. With three, the third marks the exact values.
    for left, right in itertools.permutations(texts, 2) if len(texts) <= 3 else ():
        choices.append(by_codes(table, column, RARE + doubt(left), left=[left], right=[right]))
    return choices


def _likely_kind(text: str, side: str | None) -> int | None:
    guess = meaning_of(text) if code_of(text) in MARKS else guess_of(text)
    withdrawn = names.is_withdrawn(text) and side == "right" and not names.is_negated(text)
    return RIGHT if (withdrawn and guess != LEFT) or (guess is None and may_be_going(text)) else guess


def as_counts(table: Table, column: int, others: Iterable[int], values: np.ndarray) -> list[Choice]:
    """Each layout in which a column of whole numbers counts units: alone, or with one of the `others`."""
    choices = []
    for other in (i for i in others if i != column and holds_counts(table, i)):
        for failed, rest in ((column, other), (other, column)):
            part, whole = rough_numbers(table, failed), rough_numbers(table, rest)
            cost = RARE * (names.lists_units(table.names[failed]) != "failures")
            when = "units were examined once, and {count} had failed of "
            if (part <= whole).all():
                evident = share_grows(values, part, whole)
                choices.append(
                    choose(table, when + "{examined}", cost * (not evident), examined=rest, count=failed)
                )
            evident = share_grows(values, part, part + whole) and not (part <= whole).all()
            both = UNUSUAL + cost * (not evident)
            choices.append(choose(table, when + "{examined} together", both, examined=(failed, rest), count=failed))
            when = "{count} failed at each value and {removed} left the test there"
            choices.append(choose(table, when, UNUSUAL + cost / 2, count=failed, removed=rest))
    choices.append(choose(table, "{count} counts the units on each row", count=column))
    if not rough_numbers(table, column).all():
        choices.append(choose(table, "{removed} counts units withdrawn at each failure", UNUSUAL, removed=column))
    return choices
