"""A formula with its "where" definitions."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from burrjax.formulas.trees import Expr, build, nodes, operands, rewritten, substituted


class Definition(NamedTuple):
    """The head is a symbol, an element such as u[i], or a call such as g(z)."""

    head: Expr
    body: Expr


def name_of(node: Expr) -> str | None:
    """That of a symbol, a vector or an undefined function."""
    return node.base.name if node.is_Indexed else getattr(node, "name", None)


@dataclass(frozen=True)
class Statement:
    """Each definition may use those before it."""

    expression: Expr
    definitions: Mapping[str, Definition] = field(default_factory=dict)

    def written_out(self, make: Callable[..., Expr] = build) -> Expr:
        """With every defined name replaced by what it stands for."""

        @functools.cache
        def body_of(name: str) -> Expr:
            head, body = self.definitions[name]
            return rewritten(body, functools.partial(replaced, formals=operands(head)), make)

        def replaced(node: Expr, formals: tuple[Expr, ...] = ()) -> Expr:
            name = name_of(node) or ""
            if name not in self.definitions or node in formals:
                return node
            head = self.definitions[name].head
            if len(operands(head)) != len(operands(node)):  # the z of g(z), beside z_i
                return node
            pairs = zip(operands(head), operands(node), strict=True)
            return substituted(body_of(name), {formal.name: given for formal, given in pairs}, make)

        return rewritten(self.expression, replaced, make)

    def trimmed(self) -> "Statement":
        """Without the definitions that nothing uses."""
        used = set(map(name_of, nodes(self.expression)))
        for name, definition in reversed(list(self.definitions.items())):
            used |= set(map(name_of, nodes(definition.body))) if name in used else set()
        return Statement(self.expression, {name: each for name, each in self.definitions.items() if name in used})
