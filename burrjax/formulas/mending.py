"""The one change that makes a wrong formula give the right values.

Each part of the formula in turn is replaced by all that it might have been: itself times, over, plus or minus a
candidate; a power of itself; or a candidate. The candidates are small numbers, letters, and the parts of this
formula and of the right one. They lie along the last axis of one evaluation. If no such change fits, the right
formula's terms are fitted by least squares to what one term leaves over.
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
from burrjax.formulas.evaluation import OutOfRange, Scope
from burrjax.formulas.printing import as_text
from burrjax.formulas.statement import Definition, Statement
from burrjax.formulas.trees import BINDERS, Expr, build, letters, nodes, rewritten, size, substituted, with_operands

_MOST_PLACES = 600  # parts that are tried, from the outermost in; a formula of half a page has fewer
_MOST_CANDIDATES = 250  # the shortest, beside the right formula's own terms
_SCREENS = 4  # trials that a change must fit before it is given out
_ROUNDING = 30  # times the allowance, since the search is in float64
_HOLE = sympy.Function("_hole")
_NUMBERS = [sympy.Rational(each) for each in (1, 2, 3, 4, 0.5, 1.5)]
_POWERS = [sympy.Rational(each) for each in (2, 3, 4, -1, -2, Fraction(1, 2), Fraction(1, 3))]
_WORDS = {"sign": "has a wrong sign", "factor": "has a wrong factor", "power": "has a wrong power"}
_WORDS |= {"limit": "has a wrong limit", "term": "is wrong", "missing": "a missing", "extra": "an extra"}


class Row(NamedTuple):
    """A trial. With two sets of values, the truth is the formula's value at the first less that at the second."""

    values: Sequence[Mapping[str, Any]]
    truth: float
    allowed: float


class Mend(NamedTuple):
    statement: Statement
    fault: str
    term: Statement  # as it was given, or the one that is missing
    words: str


class _Place(NamedTuple):
    """A part of a formula, or all the repeats of one."""

    owner: str | None  # the definition that it is in; None for the formula itself
    path: tuple[int, ...] | None  # of places among the arguments; None for all the repeats
    part: Expr
    indices: tuple[Expr, ...]  # the letters that have values only there, the innermost last
    in_exponent: bool = False


class _Change(NamedTuple):
    rank: int  # the simplest account is given
    fault: str
    operation: Callable[[Any, Any], Any]  # of the part and a candidate, as numbers or as expressions


_Ranked = tuple[tuple[int, ...], Callable[[], Mend]]  # it is put into words only if it is needed

_SCALED = _Change(1, "factor", operator.mul)
_RAISED = _Change(1, "power", operator.pow)
_REPLACED = _Change(5, "replaced", lambda part, candidate: candidate)
_WITH_CANDIDATES = (
    _Change(3, "missing", operator.add),
    _Change(3, "missing", operator.sub),
    _Change(4, "factor", operator.mul),
    _Change(4, "factor", operator.truediv),
    _REPLACED,
)


def mends(given: Statement, right: Statement | None, rows: list[Row]) -> Iterator[Mend]:
    """Changes that fit some of the trials, the simplest first. The caller confirms them at the rest."""
    with np.errstate(all="ignore"):
        search = _Search(given, right, rows)
        found, fitted = list(search.changes()), list(search.refitted())
    for _, mend in sorted([*found, *fitted], key=operator.itemgetter(0)):
        yield mend()


class _Search:
    def __init__(self, given: Statement, right: Statement | None, rows: list[Row]) -> None:
        self.given, self.right = given, right
        self.definitions = {**given.definitions, **(right.definitions if right else {})}
        self.known = rows[0].values[0].keys()
        if right is not None:  # leave out the trials at which plain arithmetic loses its digits
            whole = right.written_out()
            rows = [row for row in rows if abs(_value(whole, row) - row.truth) <= row.allowed / _ROUNDING] or rows
        self.rows, self.terms = rows, sympy.Add.make_args(given.expression)
        self.values = np.array([[_value(self._whole(term), row) for term in self.terms] for row in rows])
        errors = abs(self.values.sum(axis=1) - [row.truth for row in rows]) / [row.allowed for row in rows]
        wrong = (
            np.flatnonzero(~(errors <= _ROUNDING**2)) if np.any(~(errors <= _ROUNDING**2)) else np.arange(len(rows))
        )
        self.screens = wrong[np.unique(np.linspace(0, len(wrong) - 1, _SCREENS).astype(int))]
        self._candidates = functools.cache(self._candidates_within)
        self._columns: dict[Any, Any] = {}

    def _whole(self, expression: Expr) -> Expr:
        return Statement(expression, self.definitions).written_out()

    # One part changed

    def changes(self) -> Iterator[_Ranked]:
        for level, place in enumerate(itertools.islice(self._places(), _MOST_PLACES)):
            if (
                place.owner is None
                and place.path
                and len(self.terms) > 1
                and not self.values[:, place.path[0]].any()
            ):
                continue  # a constant of a log-likelihood cannot be at fault
            for change, candidate in self._fitting(place):
                rank = (change.rank, size(candidate), level)
                yield (
                    rank,
                    functools.partial(self._mend, place, change.fault, change.operation(place.part, candidate)),
                )
                if change.rank == 0:
                    return
            if isinstance(place.part, sympy.Sum) and place.path is not None:
                for part in self._with_other_limits(place):
                    yield (2, 0, level), functools.partial(self._mend, place, "limit", part)

    def _places(self) -> Iterator[_Place]:
        """Outermost first. An index, a limit, a condition and an integrand are left alone."""
        yield from self._places_in(None, sympy.S.One, self.given.expression)
        for name, (head, body) in reversed(list(self.given.definitions.items())):
            yield from self._places_in(name, head, body)

    def _places_in(self, owner: str | None, head: Expr, body: Expr) -> Iterator[_Place]:
        waiting = collections.deque([_Place(owner, (), body, self._free_in(head, body))])
        seen: collections.Counter[Expr] = collections.Counter()
        while waiting:
            yield (place := waiting.popleft())
            part, indices = place.part, place.indices
            seen[part] += 1
            if (
                seen[part] == 2
                and not part.is_Number
                and not part.is_Symbol
                and letters(part) - self.known <= set(map(str, indices))
            ):
                waiting.append(place._replace(path=None, indices=self._free_in(sympy.S.One, part)))
            if (
                place.path is None
                or part.is_Atom
                or not isinstance(part, sympy.Expr)
                or isinstance(part, sympy.Integral)
            ):
                continue
            inside = (*indices, part.args[1][0]) if isinstance(part, BINDERS) else indices
            for position, each in enumerate(part.args):
                steps = (position, 0) if isinstance(part, sympy.Piecewise) else (position,)
                each = each[0] if isinstance(part, sympy.Piecewise) else each
                if isinstance(each, sympy.Expr) and not (part.func is sympy.polygamma and position == 0):
                    raised = place.in_exponent or (part.is_Pow and position == 1)
                    waiting.append(_Place(place.owner, (*place.path, *steps), each, inside, raised))

    def _free_in(self, head: Expr, body: Expr) -> tuple[Expr, ...]:
        own = [each.name for each in (head.indices if head.is_Indexed else head.args)]
        return tuple(map(sympy.Symbol, [*sorted(letters(self._whole(body)) - self.known - {*own}), *own]))

    def _fitting(self, place: _Place) -> list[tuple[_Change, Expr]]:
        candidates = self._candidates(place.indices)
        numbers = [sympy.S.Zero, sympy.S.One, -sympy.S.One]
        options = [
            *(
                (_SCALED._replace(rank=0, fault=fault), each)
                for fault, each in zip(("extra", "", "sign"), numbers, strict=True)
            ),
            *((_RAISED, each) for each in _POWERS),
            *((change, each) for change in _WITH_CANDIDATES for each in candidates),
        ]

        def hole(scope: Scope, part: Any, *indices: Any) -> Any:
            others = self._values_of(place.indices, scope, indices)
            blocks = [part * np.array(numbers, float), part ** np.array(_POWERS, float)]
            blocks += [change.operation(part, others) for change in _WITH_CANDIDATES]
            shape = np.broadcast_shapes(*(np.shape(block)[:-1] for block in blocks))
            return np.concatenate([np.broadcast_to(block, (*shape, block.shape[-1])) for block in blocks], axis=-1)

        value_at = self._with(place, _HOLE(place.part, *place.indices), {_HOLE.name: hole})
        fits, scale = np.ones(len(options), bool), math.nan
        for number, screen in enumerate(self.screens):
            row, values = self.rows[screen], np.broadcast_to(value_at(screen), fits.shape)
            fits &= abs(values - row.truth) <= _ROUNDING * row.allowed
            # Where the formula is linear in this part, any constant factor can be solved for.
            needed = (row.truth - values[0]) / (values[1] - values[0])
            scale = needed if number == 0 else scale if np.isclose(needed, scale, 1e-5, 0) else np.nan
            if not fits.any() and not np.isfinite(scale):
                return []
        found = [option for option, fit in zip(options, fits, strict=True) if fit and option[0].fault]
        if np.isfinite(scale) and not any(change.rank == 0 for change, _ in found):
            ratio = Fraction(float(scale)).limit_denominator(1000)
            is_simple = np.isclose(float(ratio), scale, 1e-7, 0)
            factor = sympy.Rational(ratio) if is_simple else sympy.Float(scale, 12)
            if self._fits(place, factor * place.part):
                found.append((_SCALED if is_simple else _SCALED._replace(rank=4), factor))
        if place.part.is_Atom:  # one letter for another is as simple as a wrong number
            found = [(c._replace(rank=2) if c is _REPLACED and each.is_Atom else c, each) for c, each in found]
        if place.in_exponent:
            found = [(change._replace(rank=1, fault="power"), each) for change, each in found]
        if place.part == self.given.expression and place.part.is_Add:  # another formula altogether is no one change
            found = [option for option in found if option[0] is not _REPLACED]
        return sorted(found, key=lambda option: option[0].rank)

    def _with(self, place: _Place, part: Expr, functions: Mapping[str, Any] = {}) -> Callable[[int], Any]:
        """The formula's value at a trial, with another part in this place. The other terms are not found again."""
        if place.owner is None and place.path and len(self.terms) > 1:
            term = self._whole(_replaced(self.terms[place.path[0]], place.path[1:], part))
            rest = np.delete(self.values, place.path[0], axis=1).sum(axis=1)
            return lambda trial: _value(term, self.rows[trial], functions) + rest[trial]
        whole = self._changed(place, part).written_out()
        return lambda trial: _value(whole, self.rows[trial], functions)

    def _changed(self, place: _Place, part: Expr) -> Statement:
        if place.path is None:

            def change(name: str | None, body: Expr) -> Expr:
                return rewritten(body, lambda node: part if node == place.part else node)
        else:

            def change(name: str | None, body: Expr) -> Expr:
                return _replaced(body, place.path or (), part) if name == place.owner else body

        own = {name: Definition(head, change(name, body)) for name, (head, body) in self.given.definitions.items()}
        return Statement(change(None, self.given.expression), {**self.definitions, **own})

    def _candidates_within(self, indices: tuple[Expr, ...]) -> dict[Expr, Expr]:
        """Each, and itself written out. A part with another index takes the innermost of these."""
        statements = [each for each in (self.given, self.right) if each is not None]
        roots = [
            body for each in statements for body in (each.expression, *(d.body for d in each.definitions.values()))
        ]
        scalars = [sympy.Symbol(name) for name, value in self.rows[0].values[0].items() if not np.ndim(value)]
        parts = [node for node in nodes(*roots) if isinstance(node, sympy.Expr) and not node.is_Number]
        parts = [*_NUMBERS, *sorted(parts, key=size)[:_MOST_CANDIDATES], *scalars, *self._right_terms]
        found = {}
        for part in parts:
            foreign = letters(whole := self._whole(part)) - self.known - set(map(str, indices))
            if foreign and len(foreign) == 1 and indices and foreign <= letters(part):
                part = substituted(part, dict.fromkeys(foreign, indices[-1]))
                foreign = letters(whole := self._whole(part)) - self.known - set(map(str, indices))
            if not foreign and not (indices and any(isinstance(node, sympy.Integral) for node in nodes(whole))):
                found[part] = whole
        return found

    def _values_of(self, letters_: tuple[Expr, ...], scope: Scope, indices: Sequence[Any]) -> Any:
        """Those of the candidates, along the last axis. Many places share them."""
        own = {name: scope.values[name] for name in self.known}
        key = letters_, tuple(map(id, own.values())), tuple((np.shape(i), np.asarray(i).tobytes()) for i in indices)
        if key not in self._columns:
            shape = np.broadcast_shapes((1,), *map(np.shape, indices))
            inner = Scope(own | dict(zip(map(str, letters_), indices, strict=True)), in_numpy(), shape, live=False)
            columns = [np.broadcast_to(_or_nan(inner, each), shape) for each in self._candidates(letters_).values()]
            self._columns[key] = np.concatenate(columns, axis=-1)
        return self._columns[key]

    def _with_other_limits(self, place: _Place) -> Iterator[Expr]:
        body, (index, *limits) = place.part.args
        sums = [
            node
            for node in nodes(self.right.expression if self.right else place.part)
            if isinstance(node, sympy.Sum)
        ]
        for end in (0, 1):
            for limit in dict.fromkeys(
                [*(each.args[1][end + 1] for each in sums), limits[end] - 1, limits[end] + 1]
            ):
                part = build(sympy.Sum, body, (index, *limits[:end], limit, *limits[end + 1 :]))
                if self._fits(place, part):
                    yield part

    def _fits(self, place: _Place, part: Expr) -> bool:
        value_at = self._with(place, part)
        return all(abs(value_at(i) - self.rows[i].truth) <= _ROUNDING * self.rows[i].allowed for i in self.screens)

    def _mend(self, place: _Place, fault: str, part: Expr) -> Mend:
        statement = self._changed(place, part)
        root = self.given.expression if place.owner is None else self.given.definitions[place.owner].body
        path = place.path or ()
        term, path = (root.args[path[0]], path[1:]) if root.is_Add and path else (root, path)
        if fault == "replaced":
            fault = "factor" if path and term.is_Mul else "term"
        within = "" if place.owner is None else f"in {as_text(self.given.definitions[place.owner].head)}, "
        if place.path is None:
            term, new, subject = place.part, part, f"throughout, {as_text(place.part)}"
        else:
            new, subject = _replaced(term, path, part), f"{within}the term {as_text(term)}"
        if fault == "missing" and not path and place.path is not None:
            term, words = part - place.part, f"{within}the term {as_text(part - place.part)} is missing"
        elif fault == "extra" and new == 0:
            words = f"{subject} is extra"
        elif fault in ("missing", "extra"):
            odd = part - place.part if fault == "missing" else place.part
            words = f"{subject} has {_WORDS[fault]} {as_text(odd)}: it should be {as_text(new)}"
        else:
            words = f"{subject} {_WORDS[fault]}: it should be {as_text(new)}"
        return Mend(statement, fault, Statement(term, self.definitions), words)

    # One term replaced, or several supplied

    @functools.cached_property
    def _right_terms(self) -> list[Expr]:
        """With (k + 1) Σ taken apart too, since either part may be the one that was left out."""
        terms = sympy.Add.make_args(self.right.expression) if self.right else ()
        return list(dict.fromkeys([*terms, *(each for term in terms for each in _apart(term))]))

    def refitted(self) -> Iterator[_Ranked]:
        if self.right is None:
            return
        basis = [each for term in sympy.Add.make_args(self.right.expression) for each in _apart(term)]
        wholes = list(map(self._whole, basis))
        allowed = np.array([row.allowed for row in self.rows])
        matrix = np.array([[_value(each, row) for each in wholes] for row in self.rows]) / allowed[:, None]
        if not np.all(np.isfinite(matrix)):
            return
        norms = np.linalg.norm(matrix, axis=0) + 1  # a term that is lost in the allowance gets no weight

        def shares(target: Any) -> Any:
            """The multiples of the right terms that add up to this, to the nearest half; None if there are none."""
            if not np.all(np.isfinite(target)):
                return None
            found = np.round(2 * np.linalg.lstsq(matrix / norms, target / allowed, rcond=1e-9)[0] / norms) / 2
            return found if np.all(abs(matrix @ found - target / allowed) <= _ROUNDING) else None

        truths = np.array([row.truth for row in self.rows])
        for place in (None, *range(len(self.terms))):
            found = shares(truths - np.delete(self.values, [] if place is None else place, axis=1).sum(axis=1))
            if found is None or not found.any():
                continue
            # Other multiples could make up for errors elsewhere. So they are taken only in place of a term that is
            # like none of the right ones, and only if they undo no other term.
            odd = {_summed_part(each) for each, share in zip(wholes, found, strict=True) if share not in (0, 1)}
            is_alien = place is not None and len(self.terms) > 1 and shares(self.values[:, place]) is None
            if not odd or (is_alien and odd.isdisjoint(_summed_part(self._whole(term)) for term in self.terms)):
                multiples = dict(zip(basis, map(sympy.Rational, found), strict=True))
                # A missing term is named as such, and not as some longer change that comes to the same.
                yield (3 if place is None else 6, 0), functools.partial(self._supplied, place, multiples)

    def _supplied(self, place: int | None, shares: Mapping[Expr, Expr]) -> Mend:
        assert self.right is not None
        new = sympy.S.Zero
        for term in sympy.Add.make_args(self.right.expression):
            parts = _apart(term)
            is_whole = len({shares[part] for part in parts}) == 1
            new += shares[parts[0]] * term if is_whole else sympy.Add(*(shares[part] * part for part in parts))
        old = sympy.S.Zero if place is None else self.terms[place]
        statement = Statement(self.given.expression - old + new, self.definitions)
        if place is None:
            words = f"the terms {as_text(new)} are missing" if new.is_Add else f"the term {as_text(new)} is missing"
            return Mend(statement, "missing", Statement(new, self.definitions), words)
        words = f"the term {as_text(old)} is wrong: it should be {as_text(new)}"
        return Mend(statement, "term", Statement(old, self.definitions), words)


def _summed_part(term: Expr) -> Expr:
    """The factors that have data in them; or if there are none, the term without its number."""
    factors = [each for each in sympy.Mul.make_args(term) if any(node.is_Indexed for node in nodes(each))]
    return sympy.Mul(*factors) if factors else term.as_coeff_Mul()[1]


def _apart(term: Expr) -> list[Expr]:
    """With the bracket that stands before a sum multiplied out."""
    factors = sympy.Mul.make_args(term)
    brackets = [each for each in factors if each.is_Add and not any(node.is_Indexed for node in nodes(each))]
    if len(brackets) != 1:
        return [term]
    return [sympy.Mul(each, *(f for f in factors if f is not brackets[0])) for each in brackets[0].args]


def _replaced(expression: Expr, path: tuple[int, ...], part: Expr) -> Expr:
    if not path:
        return part
    arguments = list(expression.args)
    arguments[path[0]] = _replaced(arguments[path[0]], path[1:], part)
    return with_operands(expression, arguments)


def _or_nan(scope: Callable[[Expr], Any], expression: Expr) -> Any:
    try:
        return scope(expression)
    except (OutOfRange, ValueError):
        return np.nan


def _value(expression: Expr, row: Row, functions: Mapping[str, Any] = {}) -> Any:
    scopes = (Scope({**values, **functions}, in_numpy()) for values in row.values)
    first, *base = (_or_nan(scope, expression) for scope in scopes)
    return np.squeeze(first - sum(base))[()]
