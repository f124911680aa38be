r"""From a printed formula to an expression, by the conventions of print.

A function without brackets takes the letters that follow it, and a sum the rest of its term. A vector without an
index is taken element by element, and a sum without limits runs over its vectors. What could be read two ways is
refused.
"""

import collections
import contextlib
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from burrjax.formulas import text as texts
from burrjax.formulas.definitions import clauses_of, with_definitions
from burrjax.formulas.grammar import INDICES, Node, index_name, is_a, listed, parse, sole
from burrjax.formulas.guarded import from_sympy, guarded, number
from burrjax.formulas.spellings import (
    CONSTANTS,
    OPERATORS,
    PREFIXES,
    RELATIONS,
    function_called,
    plus,
    power,
    reciprocal,
    times,
)
from burrjax.formulas.statement import Definition, Statement
from burrjax.formulas.trees import ONE, Expr, Indicator, contains, element, elements, letters, nodes, size, unused

Factors = collections.deque[tuple[str, Node]]  # of a product, each after its sign of operation, if it has one

# The letters that a text binds: the index of a sum, and the variable of an integral.
_INDEX = re.compile(r"(?:[sS]um|[pP]rod\w*) ?_ ?[{(]? ?\\?([A-Za-z]+)|, ?[{(]? ?([A-Za-z]+) ?[,=]")
_DIFFERENTIAL = re.compile(r"(?<![A-Za-z\\])d ?([a-z])(?![A-Za-z])")
_MOST_PRIMES, _LONGEST_DIFFERENTIATED = 3, 400  # each derivative is several times as long, in nodes, as the last


class Vocabulary(NamedTuple):
    """The letters that have values. Each vector comes with its length."""

    scalars: Collection[str]
    vectors: Mapping[str, Expr]


class UnknownLetter(ValueError):
    """A formula uses a name that has no meaning."""


def read(formula: Any, vocabulary: Vocabulary, where: Iterable[Any] = ()) -> Statement:
    """`formula` is text or SymPy's. `where` has further definitions: texts, or pairs of a name and its formula."""
    return _Reader(vocabulary, *with_definitions(formula, where)).statement()


class _Reader:
    """Walks the tree of one formula, and those of the definitions that it uses."""

    def __init__(self, vocabulary: Vocabulary, formula: Any, definitions: list[tuple[str, Any]]) -> None:
        self._vocabulary, self._formula = vocabulary, formula
        self._given = {*vocabulary.scalars, *vocabulary.vectors}
        text = " ".join(each for each in (formula, *(body for _, body in definitions)) if isinstance(each, str))
        self._has_integral = r"\int" in text
        dummies = {*INDICES, *(a or b for a, b in _INDEX.findall(text))}
        dummies |= set(_DIFFERENTIAL.findall(text)) if self._has_integral else set()
        self._clauses = clauses_of(definitions, dummies - self._given)
        if clashes := self._clauses.keys() & self._given:
            raise ValueError(f"{min(clashes)} is defined, but has a meaning already")
        self._taken = {*self._given, *self._clauses}  # so that none of them is a function, a constant or an index
        self._known = {*self._taken, *dummies, "e"}
        self._default_index = unused("i", self._taken)
        self._definitions: dict[str, Definition] = {}
        self._unfinished: list[str] = []  # the definitions that are being read
        self._indices: list[Expr] = []  # of the enclosing sums
        self._arguments: Collection[str] = ()  # of the function being defined
        self._is_elementwise = False  # whether the definition being read has a vector with no index
        self._level = 0  # of nesting
        # The defined functions that stand without their arguments, and those that stand before a bracket of terms.
        self._bare: set[str] = set()
        self._before_brackets: set[str] = set()

    def statement(self) -> Statement:
        found = Statement(self._of(self._formula), self._definitions).trimmed()
        if name := min(self._bare & self._before_brackets, default=None):
            raise ValueError(f"{name}(a + b) could be a call or a product: give {name} its argument everywhere")
        whole = found.written_out(guarded)
        for node in nodes(whole):
            if node.is_Indexed and node.base.name not in self._vocabulary.vectors:
                raise UnknownLetter(f"{node.base.name} has an index, but is no vector that is known")
            if node.is_Symbol and node.name in self._vocabulary.vectors:
                raise ValueError(f"{node.name} is a vector, and needs an index")
        if name := min(letters(whole) - self._given, default=None):
            if name in (*INDICES, self._default_index.name):
                raise ValueError(
                    f"the index {name}, or a vector, stands outside any sum. A sum ends at the next + or −, so put "
                    "brackets round a summand of several terms"
                )
            raise UnknownLetter(f"{name} has no meaning")
        return found

    def _of(self, given: Any) -> Expr:
        """Of a formula, or of the right side of a definition."""
        if not isinstance(given, str):
            found = from_sympy(given)
            for name in sorted(letters(found) & self._clauses.keys()):
                self._definition(name)
            return found
        given = _DIFFERENTIAL.sub(r" \\differential \1", given) if self._has_integral else given
        return self._one(parse(given, {*self._known, *self._arguments}, self._openers))

    @contextlib.contextmanager
    def _nested(self) -> Iterator[None]:
        self._level += 1
        if self._level > texts.MOST_NESTING:
            raise ValueError(f"it is nested more than {texts.MOST_NESTING} deep, which is the limit")
        yield
        self._level -= 1

    @contextlib.contextmanager
    def _within_sum(self, index: str) -> Iterator[None]:
        self._indices.append(sympy.Symbol(index))
        yield
        self._indices.pop()

    # Names

    def _openers(self, name: str) -> str:
        """The brackets that, after this name, hold its arguments or its index. Any other is a factor."""
        plain = name.removeprefix("\\")
        if plain in self._arguments:
            return ""
        if (definition := self._definition(plain)) is not None:
            return "[" if definition.head.is_Indexed else "(" if definition.head.args else ""
        if plain in self._given:
            return "[" if plain in self._vocabulary.vectors else ""
        if function_called(name) is not None:
            return "([{"
        return "([" if name in OPERATORS and name == plain else ""

    def _definition(self, name: str) -> Definition | None:
        """It is read when it is first used, so that definitions may come in any order."""
        if name in self._definitions or (name.rstrip("'") not in self._clauses and name not in self._clauses):
            return self._definitions.get(name)
        if name in self._unfinished:
            raise ValueError(f"{name} is defined in terms of itself")
        outer = self._indices, self._arguments, self._is_elementwise
        self._unfinished.append(name)
        with self._nested():
            found = self._read_clause(name) if name in self._clauses else self._derivative(name)
        self._indices, self._arguments, self._is_elementwise = outer
        self._definitions[self._unfinished.pop()] = found
        return found

    def _read_clause(self, name: str) -> Definition:
        clause = self._clauses[name]
        index = self._default_index if clause.variable is None else sympy.Symbol(clause.variable)
        self._indices = [index] if clause.variable else []
        self._arguments, self._is_elementwise = clause.arguments, False
        body = self._of(clause.body)
        if clause.exceptions:
            cases = [(self._of(value), guarded(sympy.Eq, index, self._of(at))) for at, value in clause.exceptions]
            body = _cases(*cases, (body, sympy.true))
        if clause.arguments:
            return Definition(sympy.Function(name)(*map(sympy.Symbol, clause.arguments)), body)
        return Definition(
            element(name, index) if clause.variable or self._is_elementwise else sympy.Symbol(name), body
        )

    def _derivative(self, name: str) -> Definition:
        """Y′, where only Y(c) is defined."""
        lower = self._definition(name[:-1]) if name.count("'") <= _MOST_PRIMES else None
        if lower is None or lower.head.is_Indexed or len(lower.head.args) != 1:
            raise ValueError(f"{name} is not defined, and is no derivative of a function of one argument")
        (variable,) = lower.head.args
        varying = {
            own: each
            for own, each in self._definitions.items()
            if each.head.is_Function or variable.name in letters(self._whole(each.head))
        }
        body = Statement(lower.body, varying).written_out(guarded)
        if size(body) > _LONGEST_DIFFERENTIATED:
            raise ValueError(f"{name[:-1]} is too long to differentiate: define {name}")
        return Definition(sympy.Function(name)(variable), from_sympy(body.diff(variable)))

    def _named(self, token: str, index: Expr | None = None) -> Expr:
        """What a name stands for. A vector without an index takes that of the innermost sum."""
        name = token.removeprefix("\\")
        head = None if name in self._arguments else getattr(self._definition(name), "head", None)
        if self._openers(token) == "[":
            self._is_elementwise |= index is None and not self._indices
            return element(name, (self._indices or [self._default_index])[-1] if index is None else index)
        is_declared = head is not None or name in {*self._given, *self._arguments}
        if index is not None:
            if is_declared:
                raise ValueError(f"{name} has a subscript, but is no vector")
            raise UnknownLetter(f"{name} has a subscript, but is not known")
        if head is not None:  # Y alone is Y(c)
            self._bare.add(name)
            return head
        return sympy.Symbol(name) if is_declared or name not in CONSTANTS else CONSTANTS[name]

    # Sums and products of terms

    def _one(self, items: Node) -> Expr:
        if len(items.children) > 1:
            raise ValueError(f"'{items.children[1]}' stands where no list can be")
        return self._value(items.children[0])

    def _value(self, node: Node) -> Expr:
        if node.data == "relation":
            return guarded(Indicator, self._condition(node))
        terms: list[Factors] = []
        signs = ""
        for child in node.children:
            if isinstance(child, str):
                signs += child
                continue
            if not (terms and self._is_operator(terms[-1][-1][1].children[0])):  # as in Σ −x, the term goes on
                terms.append(collections.deque())
            terms[-1] += _factors_of(child, "-" * signs.count("-"))
            signs = ""
        return plus(*(times(*self._factors(term)) for term in terms))

    def _condition(self, node: Node) -> Expr:
        if sole(node) == "True":
            return sympy.true
        if node.data == "relation":
            left, sign, right = node.children
            return guarded(RELATIONS[sign], self._value(left), self._value(right))
        if (found := self._value(node)) in (0, 1):
            return sympy.true if found == 1 else sympy.false
        if found.func is not Indicator:
            raise ValueError("a case needs a condition, such as m < observed")
        return found.args[0]

    def _factors(self, factors: Factors, ends: Callable[[Node], bool] = lambda _: False) -> list[Expr]:
        """Takes them off the front, up to one that `ends` the product."""
        found = []
        while factors and not ends(factors[0][1]):
            sign, factor = factors.popleft()
            value = self._operand(factor, factors)
            if (following := _adjacent(factors)) is not None and not ends(following):
                self._require_one_reading(sign, factor, value, following)
            found += [reciprocal(value) if "/" in sign else value, *[-ONE] * sign.count("-")]
        return found

    def _require_one_reading(self, sign: str, factor: Node, value: Expr, following: Node) -> None:
        """Of two factors that have no sign between them."""
        last, atom = factor.children[-1], following.children[0]
        is_function = self._function(atom.children[0] if is_a(atom, "call") else atom)
        if "/" in sign and not (self._is_operator(atom) or (value.is_Number and is_function)):
            raise ValueError("a/b c could be a/(b c) or (a/b) c: add brackets")
        if is_a(last, "power") and last.children[0] == "-" and self._is_letter(following):
            raise ValueError("a^-b c could be a^(-b c) or a^(-b) c: add brackets")
        if is_a(last, "NUMBER") and is_a(atom, "NUMBER"):
            raise ValueError(f"the numbers {last} and {atom} have no sign between them")

    def _operand(self, factor: Node, rest: Factors) -> Expr:
        """A factor. A function or a sum takes its argument from those that follow."""
        atom, lower = factor.children[0], _subscripts(factor)
        upper = [script for script in factor.children[1:] if is_a(script, "power")]
        if len(lower) > 1:
            raise ValueError("a name has two subscripts")
        if self._is_operator(atom):
            with self._nested():
                return self._operator(atom, lower, self._exponent(upper) if upper else None, rest)
        if self._function(atom):
            with self._nested():
                return self._prefixed(atom, lower, self._exponent(upper), rest)
        found = self._subscripted(atom, lower[0]) if lower else self._atom(atom)
        if upper and factor.children[-1] == "!":
            raise ValueError("a^b! could be read two ways: add brackets")
        for _ in range(factor.children.count("!")):
            found = guarded(sympy.factorial, found)
        found = power(found, exponent := self._exponent(upper))
        is_log = is_a(atom, "call") and atom.children[0] in (r"\ln", r"\log") and atom.children[1] != "{"
        if is_log and not (exponent.is_Integer and exponent > 0):
            raise ValueError("log(a)^b could be log(a^b) or (log a)^b: add brackets")
        if found.is_Indexed and not lower and sole(_adjacent(rest)) in list(INDICES):
            raise ValueError(f"write an element as {atom}_i or {atom}[i]")
        if factor.children == ["gamma"] and _is_bracket(_adjacent(rest)):
            raise ValueError("gamma(a) could be a product or the function: write gamma*(a) or Gamma(a)")
        return found

    def _exponent(self, powers: Sequence[Node]) -> Expr:
        """a^b^c is a^(b^c). With no powers it is 1."""
        found = ONE
        for *sign, atom in (script.children for script in reversed(powers)):
            found = times(-ONE if sign == ["-"] else ONE, power(self._atom(atom), found))
        return found

    def _atom(self, atom: Node) -> Expr:
        if isinstance(atom, str):
            return number(atom) if is_a(atom, "NUMBER") else self._named(atom)
        with self._nested():
            if atom.data == "group":
                return self._one(atom.children[1])
            if atom.data == "call":
                return self._call(atom.children[0], atom.children[2])
            kind, first, second = atom.children[0], *map(self._atom, atom.children[1:])
        if kind == r"\binom":
            return guarded(sympy.binomial, first, second)
        return times(first, reciprocal(second)) if kind == r"\frac" else power(second, reciprocal(first))

    def _subscripted(self, atom: Node, subscript: Node) -> Expr:
        """In x_{i:m:n} and x_{i,n,k}, what follows the index only names the scheme."""
        while is_a(atom, "group") and (inner := sole(atom.children[1])) is not None:
            atom = inner
        if not is_a(atom, "NAME"):
            raise ValueError("only a name can have a subscript")
        while is_a(subscript, "group") and is_a(sole(subscript.children[1]), "group"):
            subscript = sole(subscript.children[1])
        if not is_a(subscript, "group"):
            return self._named(atom, self._atom(subscript))
        first, *others = subscript.children[1].children
        if any(sole(each) in [*INDICES, *map(str, self._indices)] for each in others[1::2]):
            raise UnknownLetter(f"{atom} has two indices, but is not known to have them")
        return self._named(atom, self._value(first))

    # Functions

    def _function(self, atom: Node) -> Mapping[int, Callable[..., Expr]] | None:
        """Its forms by their number of arguments, unless the name has another meaning."""
        if not isinstance(atom, str) or atom.removeprefix("\\") in {*self._taken, *self._arguments}:
            return None
        return function_called(atom)

    def _call(self, token: str, items: Node) -> Expr:
        name, arguments = token.removeprefix("\\"), items.children[::2]
        if self._openers(token) == "[":
            return self._named(token, self._one(items))
        if (definition := self._definition(name)) is not None:
            if len(arguments) != len(definition.head.args):
                raise ValueError(f"{name} is defined with {len(definition.head.args)} arguments")
            found = definition.head.func(*map(self._value, arguments))
            if len(arguments) == 1 and found.args[0].is_Add:
                self._before_brackets.add(name)
            return found
        if token in OPERATORS:
            return self._operator_called(token, arguments)
        if name == "Piecewise":
            pairs = [listed(each) for each in arguments]
            if any(len(pair) != 2 for pair in pairs):
                raise ValueError("each case must be a value and a condition")
            return _cases(*((self._value(value), self._condition(condition)) for value, condition in pairs))
        if name in ("ifelse", "If") and len(arguments) == 3:
            condition, *values = self._condition(arguments[0]), *map(self._value, arguments[1:])
            return _cases((values[0], condition), (values[1], sympy.true))
        if "=" in items.children[1::2]:
            raise ValueError(f"the arguments of {name} cannot be named")
        arguments = listed(arguments[0]) if len(arguments) == 1 else arguments  # SymPy prints f{(a, b)}
        return self._applied(token, list(map(self._value, arguments)))

    def _applied(self, token: str, arguments: list[Expr]) -> Expr:
        if (form := (self._function(token) or {}).get(len(arguments))) is None:
            name = token.removeprefix("\\")
            raise UnknownLetter(f"{name} has no meaning with {len(arguments)} argument{'s' * (len(arguments) > 1)}")
        return form(*arguments)

    def _prefixed(self, token: str, lower: list[Node], exponent: Expr, rest: Factors) -> Expr:
        r"""As in \ln x_i, \ln^2(1 + x), \sin 2\pi x and \tan^{-1} x."""
        name = token.removeprefix("\\")
        if _adjacent(rest) is None or not (name in PREFIXES or _is_bracket(_adjacent(rest))):
            raise UnknownLetter(f"{name} has no {'argument' if name in PREFIXES else 'meaning'}")
        run = [rest.popleft()[1]]
        while self._is_letter(run[-1]) and self._is_letter(_adjacent(rest)):
            run.append(rest.popleft()[1])
        if len(arguments := listed(run[0])) > 1 and not lower:  # Γ²(a, z)
            return power(self._applied(token, list(map(self._value, arguments))), exponent)
        values = [self._operand(each, rest) for each in run]
        if any(contains(each, sympy.Indexed) for each in values[:-1]):
            raise ValueError(f"{name} a b could be {name}(a b) or ({name} a) b: add brackets")
        if name == "sqrt" and len(values) > 1:  # LaTeX puts only the first under the sign
            raise ValueError("sqrt a b could be sqrt(a b) or sqrt(a) b: add brackets")
        if exponent == -1:
            if not function_called(f"a{name}"):
                raise ValueError(f"{name}^-1 could be the inverse, which is not known here, or 1/{name}")
            return self._applied(f"a{name}", [times(*values)])
        found = self._applied(token, [times(*values)])
        if lower:
            if name not in ("log", "ln"):
                raise ValueError(f"{name} cannot have a subscript")
            if (base := self._atom(lower[0])) != sympy.E:
                found = times(found, reciprocal(guarded(sympy.log, base)))
        return power(found, exponent)

    def _is_letter(self, factor: Node | None) -> bool:
        """Whether it is a number, a letter or an element, with any scripts."""
        if factor is None:
            return False
        atom = factor.children[0]
        if is_a(atom, "call"):
            return self._openers(atom.children[0]) == "["
        return isinstance(atom, str) and not (
            self._function(atom) or self._is_operator(atom) or atom == r"\differential"
        )

    # Sums, products and integrals over an index

    def _is_operator(self, atom: Node) -> bool:
        return isinstance(atom, str) and atom in OPERATORS and atom not in self._taken

    def _operator(self, token: str, lower: list[Node], high: Expr | None, rest: Factors) -> Expr:
        kind = OPERATORS[token]
        if kind is sympy.Integral:
            body = self._factors(rest, lambda factor: factor.children[0] == r"\differential")
            if len(rest) < 2 or not lower or high is None:
                raise ValueError("an integral needs both its limits, and then dt or the like")
            rest.popleft()
            return self._bound(kind, times(*body), index_name(rest.popleft()[1]), self._atom(lower[0]), high)
        index, low = self._index_of(lower)

        def starts_another(factor: Node) -> bool:
            return self._is_operator(factor.children[0]) and self._index_of(_subscripts(factor))[0] == index

        if not rest or rest[0][0].strip("-") or not isinstance(kind, type):
            raise ValueError(f"{token} has nothing to work on")
        with self._within_sum(index):
            body = self._factors(rest, starts_another)
        # As in Π f(x_i) S(x_m)^(n − m), factors at the end that lack the index stand outside.
        inside = max(
            (place + 1 for place, each in enumerate(body) if index in letters(self._whole(each))), default=len(body)
        )
        return times(self._bound(kind, times(*body[:inside]), index, low, high), *body[inside:])

    def _index_of(self, lower: list[Node]) -> tuple[str, Expr | None]:
        """The index and any lower limit, from the subscript of a sum."""
        if not lower:
            return self._default_index.name, None
        first, *others = lower[0].children[1].children if is_a(lower[0], "group") else lower
        if (others and others[0] != "=") or len(others) > 2:
            raise ValueError("the lower limit of a sum must be like i = 1")
        return index_name(first), self._value(others[1]) if others else None

    def _operator_called(self, token: str, arguments: list[Node]) -> Expr:
        """As in sum(f), sum(f, i = 1..m), Sum(f, (i, 1, m)) and Sum[f, {i, m}]."""
        kind, limits = OPERATORS[token], listed(arguments[1]) if len(arguments) == 2 else arguments[1:]
        if len(limits) not in (0, 2, 3):
            raise ValueError(f"{token} takes a term, and then an index with its limits")
        index = index_name(limits[0]) if limits else self._default_index.name
        ends = [None, None, *map(self._value, limits[1:])]
        with self._within_sum(index):
            body = self._value(arguments[0])
        if isinstance(kind, type):
            return self._bound(kind, body, index, *ends[-2:])
        length = self._length(body, index)
        return length if kind == "length" else times(self._bound(sympy.Sum, body, index, None, None), 1 / length)

    def _bound(self, kind: Any, body: Expr, name: str, low: Expr | None, high: Expr | None) -> Expr:
        if name in self._taken:
            raise ValueError(f"{name} has a meaning already, so it cannot be the index of a sum or an integral")
        limits = ONE if low is None else low, self._length(body, name) if high is None else high
        if kind is not sympy.Integral and any(each.is_infinite for each in limits if each.is_Atom):
            raise ValueError("a sum must have finite limits")
        return guarded(kind, body, sympy.Tuple(sympy.Symbol(name), *limits))

    def _length(self, body: Expr, index: str) -> Expr:
        """Where a sum ends that does not say: the one length of its vectors, or if it has none, of all vectors."""
        vectors, whole = self._vocabulary.vectors, self._whole(body)
        if unknown := letters(whole) - self._known - {*self._arguments}:
            raise UnknownLetter(f"{min(unknown)} has no meaning")
        used = {each.base.name for each in elements(whole) if index in letters(each)}
        lengths = {vectors[name] for name in used & vectors.keys() or vectors}
        if len(lengths) != 1:
            raise ValueError("a sum does not show where it ends: give its limits")
        return lengths.pop()

    def _whole(self, expression: Expr) -> Expr:
        return Statement(expression, self._definitions).written_out(guarded)


def _cases(*cases: tuple[Expr, Expr]) -> Expr:
    return guarded(sympy.Piecewise, *(sympy.Tuple(*case) for case in cases))


def _adjacent(rest: Factors) -> Node | None:
    """The next factor, if no sign stands before it."""
    return rest[0][1] if rest and not rest[0][0] else None


def _subscripts(factor: Node) -> list[Node]:
    return [script.children[0] for script in factor.children[1:] if is_a(script, "subscript")]


def _is_bracket(factor: Node | None) -> bool:
    return factor is not None and is_a(factor.children[0], "group")


def _factors_of(product: Node, sign: str) -> Factors:
    found: Factors = collections.deque()
    for child in product.children:
        if isinstance(child, str):
            sign += child
        else:
            found.append((sign, child))
            sign = ""
    return found
