"""Names for the repeated parts of some formulas, and for those too long for a line."""

import collections
import functools
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

import sympy

from burrjax.formulas.printing import LINE, width
from burrjax.formulas.statement import Definition, Statement
from burrjax.formulas.trees import (
    BINDERS,
    ONE,
    Expr,
    Indicator,
    contains,
    element,
    elements,
    letters,
    nodes,
    operands,
    rewritten,
    size,
    substituted,
    with_operands,
)

_SHORTEST = 5  # nodes: 1 + x^c is worth a name, and neither x^c nor k + 1 is
_WIDEST = LINE // 3  # of a bracket that is used once, so that a term with several still fits a line
_LETTERS = "uvwzyhgsqpADGHJKMPQVWYZU"


def with_named_parts(
    statements: Sequence[Statement],
    index: Expr,
    taken: Collection[str] = (),
    usual: Mapping[str, Definition] = {},
    names: Mapping[str, str] = {},
) -> list[Statement]:
    """They all get the same definitions. A part that holds x_i and the same part of x_m are u_i and u_m.

    A part that is among the `usual` definitions has its name from there. `names` has the LaTeX of some letters.
    """
    definitions = {
        name: each for own in (usual, *(s.definitions for s in statements)) for name, each in own.items()
    }
    roots = [_with_usual_names(statement.expression, usual, index) for statement in statements]
    every = list(nodes(*roots))
    general = {node: _general(node, index) for node in every}
    # A part of u_m is not counted again if u_i is there too.
    uses = collections.Counter(
        general[each][0] for node in every if general[node][1] == index or general[node][0] not in general
        for each in (*operands(node), _root_of(node)) if each in general
    )  # fmt: skip
    variables = {node.args[1][0].name for node in every if isinstance(node, sympy.Integral)}
    # A whole term gets no name; nor does a part of an integrand, which would take its variable out of the integral.
    unnamed = {term for root in roots for term in (root, *sympy.Add.make_args(root))}
    unnamed |= {node for node in every if letters(node) & variables}
    in_use = {*taken, *definitions, *(name for node in every for name in letters(node))}
    spare = _spare_names(in_use)
    heads: dict[Expr, Expr] = {}
    new: dict[Expr, Expr] = {}
    for node in sorted(every, key=lambda node: (size(node), _root_of(node) is not None)):
        found = node if node.is_Indexed else with_operands(node, [new[each] for each in node.args])
        (key, at), root = general[node], _root_of(node)
        if root is not None and (root_key := _general(root, index)[0]) in heads:  # x^(2c), where z = x^c
            new[node] = substituted(heads[root_key], {index.name: at}) ** abs(_exponent(node).as_coeff_Mul()[0])
            continue
        if (
            key not in heads
            and node not in unnamed
            and _deserves_name(found, size(node if node.is_Add else found), uses[key], names)
        ):
            name = next(spare)
            heads[key] = element(name, index) if index.name in letters(key) else sympy.Symbol(name)
            definitions[name] = Definition(heads[key], _general(found, index)[0])
        new[node] = substituted(heads[key], {index.name: at}) if key in heads else found
    return [Statement(new[root], definitions) for root in roots]


def _with_usual_names(expression: Expr, usual: Mapping[str, Definition], index: Expr) -> Expr:
    """The longest first. A product may be only some of a term's factors."""

    def named(head: Expr, body: Expr, node: Expr) -> Expr:
        if node.func is not body.func:
            return node
        for at in {index, *(each.indices[0] for each in elements(node))}:
            own, part = (substituted(each, {index.name: at}) for each in (head, body))
            if node == part or (node.is_Mul and {*part.args} <= {*node.args}):
                return own * (node / part)
        return node

    heads = [
        element(name, index) if head.is_Indexed else head
        for name, (head, _) in usual.items()
        if not head.is_Function
    ]
    bodies = {head: Statement(head, usual).written_out() for head in heads}
    for head in sorted(heads, key=lambda head: -size(bodies[head])):
        if not bodies[head].is_Atom:
            expression = rewritten(expression, functools.partial(named, head, bodies[head]))
    return expression


def _general(node: Expr, index: Expr) -> tuple[Expr, Expr]:
    """The part at a general index, if all its elements have one index; and that index."""
    indices = {each.indices[0] for each in elements(node)}
    if len(indices) != 1 or index in indices or contains(node, sympy.Sum):
        return node, index
    return rewritten(node, lambda each: element(each.base.name, index) if each.is_Indexed else each), indices.pop()


def _exponent(node: Expr) -> Expr:
    return node.args[-1] if node.is_Pow or node.func is sympy.exp else ONE


def _root_of(node: Expr) -> Expr | None:
    """x^c, of x^(2c)."""
    multiple, rest = _exponent(node).as_coeff_Mul()
    if rest == 1 or not multiple.is_Integer or abs(multiple) == 1:
        return None
    return with_operands(node, [*node.args[:-1], sympy.sign(multiple) * rest])


def _deserves_name(part: Expr, length: int, uses: int, names: Mapping[str, str]) -> bool:
    """`length` is its size before its own parts were named, if it is a bracket."""
    if part.func in (sympy.Integral, sympy.Piecewise):
        return True
    is_power = part.is_Pow and not (part.exp.is_Integer or part.base.is_symbol)
    if not (part.is_Add or is_power or part.is_Function) or part.func is Indicator:
        return False
    is_plain = length <= _SHORTEST + 1 and all(each.as_coeff_Mul()[1].is_Atom for each in sympy.Add.make_args(part))
    has_sum = contains(part, BINDERS)
    return (uses > 1 and length >= _SHORTEST and not (is_plain or has_sum)) or width(part, names) > _WIDEST


def _spare_names(taken: Collection[str]) -> Iterator[str]:
    """Letters; and when they run out, one more with a number."""
    stems = {name.partition("_")[0] for name in taken}
    *free, last = [letter for letter in _LETTERS if letter not in stems] or ["part"]
    return itertools.chain(free, (f"{last}_{number}" for number in itertools.count(1)))
