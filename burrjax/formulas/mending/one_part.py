"""Each part of a wrong formula in turn, replaced by all that it might have been.

That is itself times, over, plus or minus a candidate; a power of itself; or a candidate. The candidates are small
numbers, letters, and the parts of this formula and of the right one. All the replacements of one part lie along the
last axis of one evaluation.
"""

import collections
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy

from burrjax.formulas.arithmetic import in_numpy
from burrjax.formulas.evaluation import Scope
from burrjax.formulas.mending.misfit import ROUNDING, Mend, Misfit, Proposal, Rank, multiplied_out, value_or_nan
from burrjax.formulas.printing import as_text
from burrjax.formulas.statement import Definition, Statement
from burrjax.formulas.trees import (
    BINDERS,
    Expr,
    build,
    contains,
    letters,
    nodes,
    operands,
    rewritten,
    size,
    substituted,
    with_operands,
)

_MOST_PLACES = 600  # parts that are tried, from the outermost in; a formula of half a page has fewer
_MOST_CANDIDATES = 250  # the shortest, beside the right formula's own terms
_SCREENING_TRIALS = 4  # that a change must fit before it is proposed
_SAME_FACTOR, _SAME_FRACTION = 1e-5, 1e-7  # relative: of a factor at two trials, and of a factor and a fraction
_LARGEST_DENOMINATOR = 1000  # of a factor that is given as a fraction, so that 1.001 is undone exactly
_ALTERNATIVES = sympy.Function("_alternatives")  # stands in the formula for all the replacements of a part
_NUMBERS = [sympy.Rational(each) for each in (1, 2, 3, 4, 0.5, 1.5)]
_POWERS = [sympy.Rational(each) for each in (2, 3, 4, -1, -2, Fraction(1, 2), Fraction(1, 3))]


class _Place(NamedTuple):
    """A part of a formula, or all the repeats of one."""

    owner: str | None  # the definition that it is in; None for the formula itself
    path: tuple[int, ...] | None  # of places among the arguments; None for all the repeats
    part: Expr
    indices: tuple[Expr, ...]  # the letters that have values only there, the innermost last
    in_exponent: bool = False


class _Change(NamedTuple):
    rank: Rank
    fault: str
    operation: Callable[[Any, Any], Any]  # of the part and a candidate, as numbers or as expressions


# The part times 0, 1 and −1. The first two also give the formula's slope in the part.
_MULTIPLES = (0, 1, -1)
_DROPPED, _UNCHANGED, _NEGATED = (_Change(Rank.SIGN_OR_EXTRA, each, operator.mul) for each in ("extra", "", "sign"))
_SCALED = _Change(Rank.NUMBER, "factor", operator.mul)
_RAISED = _Change(Rank.NUMBER, "power", operator.pow)
_REPLACED = _Change(Rank.PART, "replaced", lambda part, candidate: candidate)
_WITH_CANDIDATES = (
    _Change(Rank.MISSING, "missing", operator.add),
    _Change(Rank.MISSING, "missing", operator.sub),
    _Change(Rank.FACTOR, "factor", operator.mul),
    _Change(Rank.FACTOR, "factor", operator.truediv),
    _REPLACED,
)


def changes_of_one_part(misfit: Misfit) -> Iterator[Proposal]:
    search = _Search(misfit)
    for order, place in enumerate(itertools.islice(search.places(), _MOST_PLACES)):
        if (term := search.term_of(place)) is not None and not misfit.values[:, term].any():
            continue  # a constant of a log-likelihood cannot be at fault
        for change, candidate in search.fitting(place):
            part = change.operation(place.part, candidate)
            yield (change.rank, size(candidate), order), functools.partial(_mend, misfit, place, change.fault, part)
            if change.rank == Rank.SIGN_OR_EXTRA:  # nothing is simpler
                return
        if isinstance(place.part, sympy.Sum) and place.path is not None:
            for part in search.with_other_limits(place):
                yield (Rank.LETTER, 0, order), functools.partial(_mend, misfit, place, "limit", part)


class _Search:
    def __init__(self, misfit: Misfit) -> None:
        self._misfit, self._known = misfit, misfit.rows[0].values[0].keys()
        # Changes are screened at a few trials, spread over those at which the formula is clearly wrong.
        is_wrong = ~(abs(misfit.without(None) - misfit.truths) <= ROUNDING**2 * misfit.allowed)
        wrong = np.flatnonzero(is_wrong) if is_wrong.any() else np.arange(len(misfit.rows))
        self._screening = wrong[np.unique(np.linspace(0, len(wrong) - 1, _SCREENING_TRIALS).astype(int))]
        self._candidates = functools.cache(self._candidates_within)
        self._candidate_values: dict[Any, Any] = {}

    # Where a change can be made

    def places(self) -> Iterator[_Place]:
        """Outermost first. An index, a limit, a condition and an integrand are left alone."""
        yield from self._places_in(None, (), self._misfit.given.expression)
        for name, (head, body) in reversed(list(self._misfit.given.definitions.items())):
            yield from self._places_in(name, operands(head), body)

    def term_of(self, place: _Place) -> int | None:
        """Which of several terms holds the place; None if it is not within just one."""
        return place.path[0] if place.owner is None and place.path and len(self._misfit.terms) > 1 else None

    def _places_in(self, owner: str | None, formals: tuple[Expr, ...], body: Expr) -> Iterator[_Place]:
        waiting = collections.deque([_Place(owner, (), body, self._indices_of(body, formals))])
        seen: collections.Counter[Expr] = collections.Counter()
        while waiting:
            yield (place := waiting.popleft())
            part = place.part
            seen[part] += 1
            if seen[part] == 2 and not (part.is_Number or part.is_Symbol or self._unbound(part, place.indices)):
                waiting.append(place._replace(path=None, indices=self._indices_of(part)))
            waiting.extend(_places_below(place))

    def _indices_of(self, body: Expr, formals: tuple[Expr, ...] = ()) -> tuple[Expr, ...]:
        others = self._unbound(self._misfit.written_out(body), formals)
        return (*map(sympy.Symbol, sorted(others)), *formals)

    def _unbound(self, expression: Expr, indices: tuple[Expr, ...]) -> frozenset[str]:
        """Its letters that have no value, where these indices have."""
        return letters(expression).difference(self._known, map(str, indices))

    # The changes that fit

    def fitting(self, place: _Place) -> list[tuple[_Change, Expr]]:
        """Each change with its candidate, the simplest first."""
        options = [
            *zip((_DROPPED, _UNCHANGED, _NEGATED), map(sympy.Integer, _MULTIPLES), strict=True),
            *((_RAISED, each) for each in _POWERS),
            *((change, each) for change in _WITH_CANDIDATES for each in self._candidates(place.indices)),
        ]
        functions = {_ALTERNATIVES.name: functools.partial(self._alternatives, place)}
        value_at = self._with(place, _ALTERNATIVES(place.part, *place.indices), functions)
        fits, factor = np.ones(len(options), bool), math.nan
        for number, trial in enumerate(self._screening):
            row, values = self._misfit.rows[trial], np.broadcast_to(value_at(trial), fits.shape)
            fits &= row.admits(values)
            # Where the formula is linear in this part, any constant factor can be solved for.
            needed = (row.truth - values[0]) / (values[1] - values[0])
            factor = needed if number == 0 else factor if np.isclose(needed, factor, _SAME_FACTOR, 0) else np.nan
            if not fits.any() and not np.isfinite(factor):
                return []
        found = [option for option in itertools.compress(options, fits) if option[0] is not _UNCHANGED]
        if np.isfinite(factor) and not any(change.rank == Rank.SIGN_OR_EXTRA for change, _ in found):
            found += self._scaled(place, float(factor))
        if place.part.is_Atom:
            found = [(c._replace(rank=Rank.LETTER) if c is _REPLACED and e.is_Atom else c, e) for c, e in found]
        if place.in_exponent:
            found = [(change._replace(rank=Rank.NUMBER, fault="power"), each) for change, each in found]
        if place.part == self._misfit.given.expression and place.part.is_Add:  # a new formula is not one change
            found = [option for option in found if option[0] is not _REPLACED]
        return sorted(found, key=lambda option: option[0].rank)

    def with_other_limits(self, place: _Place) -> Iterator[Expr]:
        """The sum with one limit moved by 1, or taken from a sum of the right formula, wherever that fits."""
        body, (index, *limits) = place.part.args
        right = self._misfit.right
        sums = [node for node in nodes(right.expression if right else place.part) if isinstance(node, sympy.Sum)]
        for end, own in enumerate(limits):
            for limit in dict.fromkeys([*(each.args[1][end + 1] for each in sums), own - 1, own + 1]):
                part = build(sympy.Sum, body, (index, *limits[:end], limit, *limits[end + 1 :]))
                if self._fits(place, part):
                    yield part

    def _scaled(self, place: _Place, factor: float) -> list[tuple[_Change, Expr]]:
        fraction = Fraction(factor).limit_denominator(_LARGEST_DENOMINATOR)
        if np.isclose(float(fraction), factor, _SAME_FRACTION, 0):
            change, number = _SCALED, sympy.Rational(fraction)
        else:
            change, number = _SCALED._replace(rank=Rank.FACTOR), sympy.Float(factor, 12)
        return [(change, number)] if self._fits(place, number * place.part) else []

    def _fits(self, place: _Place, part: Expr) -> bool:
        value_at = self._with(place, part)
        return all(self._misfit.rows[trial].admits(value_at(trial)) for trial in self._screening)

    def _with(self, place: _Place, part: Expr, functions: Mapping[str, Any] = {}) -> Callable[[int], Any]:
        """The formula's value at a trial, with another part in this place. The other terms are not found again."""
        misfit = self._misfit
        if (term := self.term_of(place)) is None:
            changed, rest = _changed(misfit, place, part).written_out(), np.zeros(len(misfit.rows))
        else:
            assert place.path is not None
            changed = misfit.written_out(_replaced(misfit.terms[term], place.path[1:], part))
            rest = misfit.without(term)
        return lambda trial: misfit.rows[trial].value_of(changed, functions) + rest[trial]

    # The candidates

    def _alternatives(self, place: _Place, scope: Scope, part: Any, *indices: Any) -> Any:
        """The value of each replacement of a part, in the order of the options in `fitting`."""
        candidates = self._values_of_candidates(place, scope, indices)
        blocks = [part * np.array(_MULTIPLES, float), part ** np.array(_POWERS, float)]
        blocks += [change.operation(part, candidates) for change in _WITH_CANDIDATES]
        shape = np.broadcast_shapes(*(np.shape(block)[:-1] for block in blocks))
        return np.concatenate([np.broadcast_to(block, (*shape, block.shape[-1])) for block in blocks], axis=-1)

    def _candidates_within(self, indices: tuple[Expr, ...]) -> dict[Expr, Expr]:
        """Each, and itself written out. A part with another index takes the innermost of these."""
        misfit, roots = self._misfit, []
        for statement in filter(None, (misfit.given, misfit.right)):
            roots += [statement.expression, *(body for _, body in statement.definitions.values())]
        parts = [node for node in nodes(*roots) if isinstance(node, sympy.Expr) and not node.is_Number]
        scalars = [sympy.Symbol(name) for name, value in misfit.rows[0].values[0].items() if not np.ndim(value)]
        terms = [*misfit.right_terms, *(each for term in misfit.right_terms for each in multiplied_out(term))]
        found = {}
        for part in [*_NUMBERS, *sorted(parts, key=size)[:_MOST_CANDIDATES], *scalars, *terms]:
            unbound = self._unbound(whole := misfit.written_out(part), indices)
            if len(unbound) == 1 and indices and unbound <= letters(part):
                part = substituted(part, dict.fromkeys(unbound, indices[-1]))
                unbound = self._unbound(whole := misfit.written_out(part), indices)
            if not unbound and not (indices and contains(whole, sympy.Integral)):
                found[part] = whole
        return found

    def _values_of_candidates(self, place: _Place, scope: Scope, indices: Sequence[Any]) -> Any:
        """Along the last axis. They are kept, since many places share them."""
        own = {name: scope.values[name] for name in self._known}
        at = tuple((np.shape(index), np.asarray(index).tobytes()) for index in indices)
        if (key := (place.indices, tuple(map(id, own.values())), at)) not in self._candidate_values:
            shape = np.broadcast_shapes((1,), *map(np.shape, indices))
            values = own | dict(zip(map(str, place.indices), indices, strict=True))
            inner = Scope(values, in_numpy(), shape, live=False)
            columns = [value_or_nan(inner, each) for each in self._candidates(place.indices).values()]
            self._candidate_values[key] = np.concatenate([np.broadcast_to(each, shape) for each in columns], -1)
        return self._candidate_values[key]


def _places_below(place: _Place) -> Iterator[_Place]:
    part = place.part
    if place.path is None or part.is_Atom or not isinstance(part, sympy.Expr) or isinstance(part, sympy.Integral):
        return
    indices = (*place.indices, part.args[1][0]) if isinstance(part, BINDERS) else place.indices
    for position, argument in enumerate(part.args):
        steps, each = ((position, 0), argument[0]) if isinstance(part, sympy.Piecewise) else ((position,), argument)
        if isinstance(each, sympy.Expr) and not (part.func is sympy.polygamma and position == 0):
            in_exponent = place.in_exponent or (part.is_Pow and position == 1)
            yield _Place(place.owner, (*place.path, *steps), each, indices, in_exponent)


def _replaced(expression: Expr, path: tuple[int, ...], part: Expr) -> Expr:
    if not path:
        return part
    arguments = list(expression.args)
    arguments[path[0]] = _replaced(arguments[path[0]], path[1:], part)
    return with_operands(expression, arguments)


def _changed(misfit: Misfit, place: _Place, part: Expr) -> Statement:
    def changed(name: str | None, body: Expr) -> Expr:
        if place.path is None:
            return rewritten(body, lambda node: part if node == place.part else node)
        return _replaced(body, place.path, part) if name == place.owner else body

    own = {name: Definition(head, changed(name, body)) for name, (head, body) in misfit.given.definitions.items()}
    return Statement(changed(None, misfit.given.expression), {**misfit.definitions, **own})


def _mend(misfit: Misfit, place: _Place, fault: str, part: Expr) -> Mend:
    """The change, with words that say which term it is in."""
    head, root = (None, misfit.given.expression) if place.owner is None else misfit.given.definitions[place.owner]
    within = "" if head is None else f"in {as_text(head)}, "
    path: tuple[int, ...]
    if place.path is None:
        term, path, subject = place.part, (), f"throughout, {as_text(place.part)}"
    else:
        term, path = (
            (root.args[place.path[0]], place.path[1:]) if root.is_Add and place.path else (root, place.path)
        )
        subject = f"{within}the term {as_text(term)}"
    new = _replaced(term, path, part)
    if fault == "replaced":
        fault = "factor" if path and term.is_Mul else "term"
    if fault == "missing" and place.path is not None and not path:
        term = part - place.part
        words = f"{within}the term {as_text(term)} is missing"
    elif fault == "extra" and new == 0:
        words = f"{subject} is extra"
    else:
        words = f"{subject} {_what_is_wrong(fault, place.part, part)}: it should be {as_text(new)}"
    return Mend(_changed(misfit, place, part), fault, Statement(term, misfit.definitions), words)


def _what_is_wrong(fault: str, old: Expr, new: Expr) -> str:
    if fault == "missing":
        return f"has a missing {as_text(new - old)}"
    if fault == "extra":
        return f"has an extra {as_text(old)}"
    return "is wrong" if fault == "term" else f"has a wrong {fault}"
