"""From a doubt to every layout that fits the table.

A doubt comes with choices. The table is read under each, and under each choice of the doubts that then arise. So
every set of flags that is advised is complete, has been tried, and is shown with the units that it gives.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from burrjax.io.errors import Caution, Choice, Evidence, ReadError, Unsure, spelled, with_fix
from burrjax.io.options import ReadOptions, several
from burrjax.io.reading import Reading
from burrjax.io.text import sentences

Attempt = Callable[[ReadOptions], tuple[Reading, list[Caution]]]
Layout = tuple[Choice, ...]
Offer = tuple[float, str]  # its cost, and its sentence

_MOST_IN_AN_ERROR, _MOST_IN_A_WARNING = 30, 8  # layouts; a warning has to be taken in beside a result
_TRIES_TO_A_LAYOUT = 15  # most tries end in a further doubt, or repeat a layout
_CELLS_TRIED = 2_000_000  # a few seconds' work; a large table gets fewer tries
_FEWEST_TRIES = 12  # enough for a status in each of its senses
_OF_VALUES = {"value", "lower", "start"}  # the options that name the values
_LISTS = ("ignore", "missing")  # the options to which each choice adds
_OTHERS = "Other layouts may fit: name the columns that you are sure of, to see them"
_UNEXPLAINED = {Evidence.POSSIBLE: 0.6, Evidence.WEAK: 2.0}  # the cost of a doubt that a layout leaves open
_UNPROMPTED = 0.7  # the cost of a choice with no evidence, which puts it just after leaving the column out


def advised(attempt: Attempt, options: ReadOptions, cells: int) -> Reading:
    """The reading, with advice in its warnings; or an error with advice. `cells` is the work of an attempt."""

    def advice(choices: Sequence[Choice], fix: str, most: int) -> str:
        tries = min(most * _TRIES_TO_A_LAYOUT, max(_CELLS_TRIED // cells, _FEWEST_TRIES))
        offers, finished = _offers(attempt, options, choices, tries)
        text = sentences(*offers[:most], _OTHERS if not finished or len(offers) > most else "")
        unsaid = [part for part in fix.split(". ") if f"give {part.partition('give ')[2]} (" not in text]
        return sentences(text, *unsaid)

    try:
        reading, cautions = attempt(options)
    except Unsure as stop:
        fix = advice(stop.choices, stop.fix, _MOST_IN_AN_ERROR)
        raise ReadError(stop.cause, line=stop.line, column=stop.column, text=stop.text, fix=fix) from None
    weak = dict.fromkeys(each for each in cautions if each.evidence == Evidence.WEAK)
    warnings = (with_fix(each, advice(each.choices, each.fix, _MOST_IN_A_WARNING)) for each in weak)
    return replace(reading, warnings=tuple(warnings))


def _offers(attempt: Attempt, given: ReadOptions, choices: Sequence[Choice], tries: int) -> tuple[list[str], bool]:
    """A sentence for each layout that gives a different sample, cheapest first; and whether all were tried.

    It is a best-first search. A layout's `root` is the one of `choices` from which it grew.
    """
    queue: list[tuple[float, int, int, Layout]] = []
    seen: set[frozenset[tuple[str, Any]]] = set()

    def add(layout: Layout, choice: Choice, root: int) -> None:
        if (joined := _joined(layout, choice, given)) and (key := frozenset(_options(joined).items())) not in seen:
            seen.add(key)
            heapq.heappush(queue, (sum(each.cost for each in joined), len(seen), root, joined))

    for root, choice in enumerate(choices):
        add((), choice, root)
    offers: dict[object, Offer] = {}
    faults: dict[int, Offer] = {}  # by root: a likely layout that a bad cell stopped
    read = set()  # the roots that led to a reading
    while queue and (tries := tries - 1) >= 0:
        cost, _, root, layout = heapq.heappop(queue)
        settings = _options(layout)
        lists = {name: getattr(given, name) + settings.get(name, ()) for name in _LISTS}
        further: list[Choice] = []
        try:
            reading, cautions = attempt(replace(given, **settings | lists))
        except ReadError as error:
            further += error.choices if isinstance(error, Unsure) else ()
            # A likely layout must not be hidden by one bad cell.
            if error.line and not further and not cost and _OF_VALUES & settings.keys():
                reason = str(error).partition(" (in Python")[0].removesuffix(".")
                faults.setdefault(root, (_UNPROMPTED, f"{_sentence(layout)}, but first see to {reason}"))
        else:
            read.add(root)
            cost += bool(reading.empty_lines) + sum(_UNEXPLAINED[c.evidence] for c in cautions if c.choices)
            if cost < offers.get(sample := _fingerprint(reading), (math.inf,))[0]:
                offers[sample] = cost, f"{_sentence(layout)} ({_outcome(reading)})"
            for each in cautions:
                extra = _UNPROMPTED if each.evidence == Evidence.POSSIBLE else 0
                further += [choice.dearer(extra) for choice in each.choices]
        for choice in further:
            add(layout, choice, root)
    found = [*(fault for root, fault in faults.items() if root not in read), *offers.values()]
    return [text for _, text in sorted(found, key=lambda offer: offer[0])], not queue


def _joined(layout: Layout, choice: Choice, given: ReadOptions) -> Layout | None:
    """The layout with one more choice, unless that contradicts it or the user. Other values start it anew."""
    if _OF_VALUES & choice.options.keys():
        choice = choice.dearer(sum(each.cost for each in layout))
        layout = ()
    settled = vars(given) | _options(layout)
    for name in choice.options.keys() - {"value", "end", *_LISTS}:
        if several(settled[name]) not in ((), several(choice.options[name])):
            return None
    return (*layout, choice)


def _options(layout: Layout) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for choice in sorted(layout, key=lambda each: "ignore" in each.options):
        for name, setting in choice.options.items():
            settings[name] = (*settings.get(name, ()), *several(setting)) if name in _LISTS else setting
    return settings


def _sentence(layout: Layout) -> str:
    stated = [choice.when for choice in layout if "ignore" not in choice.options] or [layout[0].when]
    return f"If {' and '.join(stated)}, give {spelled(_options(layout))}"


def _outcome(reading: Reading) -> str:
    (_, exact), *censored = reading.counts.items()
    parts = [f"{exact:,} exact", *(f"{units:,} {kind}-censored" for kind, units in censored if units)]
    if rows := len(reading.empty_lines):
        parts.append(f"{rows:,} row{'s' * (rows > 1)} left out")
    return ", ".join(parts)


def _fingerprint(reading: Reading) -> object:
    arrays = (reading.lower, reading.upper, reading._units, reading.entry, reading.removed, reading.cutoff)
    return tuple(None if each is None else hash(each.tobytes()) for each in (*arrays, reading.survey_weight))
