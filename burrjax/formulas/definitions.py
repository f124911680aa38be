"""The "where" definitions of a formula, by name, before their right sides are read."""

import collections
import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from burrjax.formulas import text as texts
from burrjax.formulas.grammar import INDICES

_HEAD = re.compile(
    r"\\?([A-Za-z][A-Za-z0-9]*) ?('*) ?(?:_ ?(\{[^{}]*\}|\([^()]*\)|\\?\w+))? ?(?:\[+([^][]*)\]+|\(([^()]*)\))?"
)
_LAST_INDEX = r"(.*?),?\(?([%s])\)?(?::.*)?"


class Clause(NamedTuple):
    """A definition that is yet to be read."""

    body: Any  # text, or SymPy's
    variable: str | None = None  # the index of a vector
    arguments: tuple[str, ...] = ()
    exceptions: tuple[tuple[str, Any], ...] = ()  # elements that are defined apart: each index, and its value


class _Head(NamedTuple):
    """The left side of a definition."""

    name: str
    variable: str | None  # the index of a vector
    arguments: tuple[str, ...]
    element: tuple[str, str] | None  # of w_1 or w[m], the vector and the index that it may stand for


def defined_in(formula: Any, where: Iterable[Any] = ()) -> set[str]:
    """The names that have definitions."""
    return set(clauses_of(with_definitions(formula, where)[1], INDICES))


def with_definitions(formula: Any, where: Iterable[Any]) -> tuple[Any, list[tuple[str, Any]]]:
    """The formula alone; and the two sides of each definition. Its own come last, and so override `where`."""
    pairs = [each if isinstance(each, tuple) else (each, None) for each in where]
    texts.require_within_limits(*(part for pair in [*pairs, (formula,)] for part in pair if isinstance(part, str)))
    definitions: list[tuple[str, Any]] = []
    for left, body in (
        [texts.normalised(part) if isinstance(part, str) else part for part in pair] for pair in pairs
    ):
        definitions += texts.definitions_in(left) if body is None else [(left, body)]
    own: list[tuple[str, Any]] = []
    if isinstance(formula, str):
        _, formula, own = texts.clauses(texts.normalised(formula))
    _require_distinct(definitions)
    _require_distinct(own)
    return formula, [*definitions, *own]


def _require_distinct(definitions: list[tuple[str, Any]]) -> None:
    """u_i and u_j are one vector, so the second definition would silently replace the first."""
    heads = [_head(left, INDICES) for left, _ in definitions]
    counts = collections.Counter((head.name, head.element) for head in heads)
    if repeated := [name for (name, _), count in counts.items() if count > 1]:
        raise ValueError(f"{repeated[0]} is defined twice")


def clauses_of(definitions: list[tuple[str, Any]], indices: Collection[str]) -> dict[str, Clause]:
    """By name. Beside w_i, a definition of w_1 is an exception; otherwise it is a name of its own."""
    heads = [(_head(left, indices), body) for left, body in definitions]
    found = {head.name: Clause(body, head.variable, head.arguments) for head, body in heads if not head.element}
    for head, body in heads:
        if head.element is None:
            continue
        vector, at = head.element
        if vector in found and found[vector].variable:
            found[vector] = found[vector]._replace(exceptions=((at, body), *found[vector].exceptions))
        else:
            found[head.name] = Clause(body, at if vector == head.name else None)
    return found


def _head(left: str, indices: Collection[str]) -> _Head:
    if (parts := _HEAD.fullmatch(left)) is None:
        raise ValueError(f"{texts.shortened(left)} is no name, so it cannot be defined")
    word, primes, lowered, bracketed, listed = parts.groups()
    stem, subscript, index = word + primes, texts.name_in(lowered or ""), texts.name_in(bracketed or "")
    if listed is None and not index:  # the subscript may end in an index, as that of u_{1i} does
        indexed = re.fullmatch(_LAST_INDEX % "".join(each for each in indices if len(each) == 1), subscript)
        subscript, index = indexed.groups() if indexed else (subscript, "")
    name = f"{stem}_{subscript}" if subscript else stem
    arguments = () if listed is None else tuple(texts.name_in(each) for each in re.split("[,;]", listed))
    if not all(map(str.isidentifier, arguments)) or len(set(arguments)) < len(arguments):
        raise ValueError(f"the arguments of {name} must be different letters")
    if index and index not in indices:
        return _Head(name, None, (), (name, index))
    if subscript and not index and not arguments:
        return _Head(name, None, (), (stem, lowered))
    return _Head(name, index or None, arguments, None)
