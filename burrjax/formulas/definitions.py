"""The "where" definitions of a formula, by name, before their right sides are read."""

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


def defined_in(formula: Any, where: Iterable[Any] = ()) -> set[str]:
    """The names that have definitions."""
    return set(clauses_of(with_definitions(formula, where)[1], INDICES))


def with_definitions(formula: Any, where: Iterable[Any]) -> tuple[Any, list[tuple[str, Any]]]:
    """The formula alone; and the two sides of each definition, its own last."""
    pairs = [each if isinstance(each, tuple) else (each, None) for each in where]
    texts.require_within_limits(*(part for pair in [*pairs, (formula,)] for part in pair if isinstance(part, str)))
    definitions: list[tuple[str, Any]] = []
    for left, body in (
        [texts.normalised(part) if isinstance(part, str) else part for part in pair] for pair in pairs
    ):
        definitions += texts.definitions_in(left) if body is None else [(left, body)]
    if not isinstance(formula, str):
        return formula, definitions
    _, formula, own = texts.clauses(texts.normalised(formula))
    return formula, [*definitions, *own]


def clauses_of(definitions: list[tuple[str, Any]], indices: Collection[str]) -> dict[str, Clause]:
    """By name. Beside w_i, a definition of w_1 is an exception; otherwise it is a name of its own."""
    found: dict[str, Clause] = {}
    apart = []
    for left, body in definitions:
        if (head := _HEAD.fullmatch(left)) is None:
            raise ValueError(f"{texts.shortened(left)} is no name, so it cannot be defined")
        stem, subscript, index = head[1] + head[2], texts.name_in(head[3] or ""), texts.name_in(head[4] or "")
        if head[5] is None and not index:
            indexed = re.fullmatch(_LAST_INDEX % "".join(each for each in indices if len(each) == 1), subscript)
            subscript, index = indexed.groups() if indexed else (subscript, "")
        name = f"{stem}_{subscript}" if subscript else stem
        arguments = tuple(texts.name_in(each) for each in re.split("[,;]", head[5])) if head[5] is not None else ()
        if not all(map(str.isidentifier, arguments)) or len(set(arguments)) < len(arguments):
            raise ValueError(f"the arguments of {name} must be different letters")
        if (index and index not in indices) or (subscript and not index and not arguments):
            apart.append((name if index else stem, index or head[3], name, body))
        else:
            found[name] = Clause(body, index or None, arguments)
    for vector, at, name, body in apart:
        if vector in found and found[vector].variable:
            found[vector] = found[vector]._replace(exceptions=((at, body), *found[vector].exceptions))
        else:
            found[name] = Clause(body, at if vector == name else None)
    return found
