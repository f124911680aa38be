"""Each way in which a column's contents could be read. Names only put the ways in order."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from burrjax.io import names
from burrjax.io.cells import EXACT, LEFT, RIGHT
from burrjax.io.codes import TRUTH, code_of, codes_in, likely_kind, parts_of, true_is_censored
from burrjax.io.errors import Choice
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import MOST_LEVELS, grow_together, holds_counts
from burrjax.io.table import Table
from burrjax.io.text import names_listed, quoted, without_commas

UNUSUAL, RARE = 0.3, 1.0  # what such a layout adds to the cost of a `Choice`, by which advice is ordered
BEYOND = {"right": "above", "left": "below"}
SIDES = [Choice(f"censored values lie {way} the number given", {"side": side}) for side, way in BEYOND.items()]


def choose(table: Table, when: str, cost: float = 0, **options: object) -> Choice:
    """A choice in which an int, or a tuple of them, stands for columns. `when` may name them, as {count}."""
    columns = {name: (i,) if isinstance(i, int) else i for name, i in options.items() if isinstance(i, int | tuple)}
    shown = {name: " and ".join(quoted(table.names[i]) for i in each) for name, each in columns.items()}
    spelt = {name: tuple(table.reference(i) for i in each) for name, each in columns.items()}
    flags = options | {name: each if each[1:] else each[0] for name, each in spelt.items()}
    return Choice(when.format(**shown), flags, cost)


def leaving_out(table: Table, column: int) -> Choice:
    return choose(table, "{ignore} does not matter", 3 * RARE, ignore=column)


def as_bounds(table: Table, lower: int, upper: int, cost: float = 0) -> Choice:
    return choose(table, "each value lies between {lower} and {upper}", cost, lower=lower, upper=upper)


def as_spells(table: Table, pairs: Iterable[tuple[int, int]]) -> list[Choice]:
    return [choose(table, "lives ran from {start} to {end}", start=start, end=end) for start, end in pairs]


def by_codes(table: Table, column: int, side: str, *texts: str, right: Sequence[str] = ()) -> Choice:
    """The rows with these statuses lie on this side, any with those of `right` on that, and the rest are exact."""
    listed = {way: tuple(map(without_commas, each)) for way, each in ((side, texts), ("right", right)) if each}
    meanings = [f"{names_listed(each)} for values {BEYOND[way]}" for way, each in listed.items()]
    options = {"event": table.reference(column)} | {f"{way}_codes": each for way, each in listed.items()}
    return Choice(f"{quoted(table.names[column])} has {' and '.join(meanings)} the number given", options)


def senses(table: Table, column: int, side: str | None) -> list[Choice]:
    """Each sense of a column's codes. `side` is that on which such values are usually censored, if known."""
    texts = list(codes_in(table, column).values())
    likely = {text: likely_kind(text, side == "right") for text in texts}
    below, above = ([text for text in texts if likely[text] == kind] for kind in (LEFT, RIGHT))
    if sorted(map(code_of, texts)) == ["-1", "0", "1"]:
        below, above = ["-1"], ["1"]
    choices = [by_codes(table, column, "left", *below, right=above)] if below or above else []
    if len(texts) > MOST_LEVELS:
        return [*choices, by_codes(table, column, "right", "")] if "" in texts else choices
    name, event = table.names[column], table.reference(column)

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
        choices.append(by_codes(table, column, way, text).dearer(cost + 2 * UNUSUAL - doubt(text)))
    # With two codes, each unit was examined once. With three, the third marks the exact values.
    for left, right in itertools.permutations(texts, 2) if len(texts) <= 3 else ():
        choices.append(by_codes(table, column, "left", left, right=[right]).dearer(RARE + doubt(left)))
    return choices


def other_senses(table: Table, column: int) -> str:
    """How to state the meaning of three codes or more, which have more senses than can be listed."""
    codes = sorted({part for text in codes_in(table, column).values() for part in parts_of(text)})
    how = f"For other meanings give {table.flag('event', column)}, and say which of {names_listed(codes)} mark a"
    how += " value below the number given with --left-codes, and above it with --right-codes"
    return how if len(codes) > 2 else ""


def with_counts(table: Table, failed: int, rest: int, values: np.ndarray) -> list[Choice]:
    """Each layout in which one column counts failures, and another all the units or the survivors."""
    part, other = rough_numbers(table, failed), rough_numbers(table, rest)
    cost, within = RARE * (names.lists_units(table.names[failed]) != "failures"), (part <= other).all()
    likely = 0 if grow_together(values, part / np.maximum(other if within else part + other, 1)) else cost
    once = "units were examined once, and {count} had failed of {examined}"
    total = choose(table, once, likely, examined=rest, count=failed)
    parts = choose(table, f"{once} together", cost if within else likely, examined=(failed, rest), count=failed)
    choices = [parts, choose(table, "{count} failed and {removed} left then", cost / 2, count=failed, removed=rest)]
    choices = [choice.dearer(UNUSUAL) for choice in choices]
    return [total, *choices] if within else choices


def as_counts(table: Table, column: int, others: Iterable[int], values: np.ndarray) -> list[Choice]:
    """Each layout in which a column of whole numbers counts units: with one of the `others`, or alone."""
    pairs = [pair for i in others if i != column and holds_counts(table, i) for pair in ((column, i), (i, column))]
    choices = [choice for pair in pairs for choice in with_counts(table, *pair, values)]
    choices.append(choose(table, "{count} counts the units on each row", count=column))
    withdrawn = choose(table, "{removed} counts units withdrawn at each failure", UNUSUAL, removed=column)
    return choices if rough_numbers(table, column).all() else [*choices, withdrawn]
