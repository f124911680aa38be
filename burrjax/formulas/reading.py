r"""From a printed formula to an expression, by the conventions of print.

A function without brackets takes the letters that follow it, and a sum the rest of its term. A vector without an
index is taken element by element, and a sum without limits runs over its vectors. What could be read two ways is
refused.
"""

import collections
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from burrjax.formulas import text as texts
from burrjax.formulas.definitions import Clause, clauses_of, with_definitions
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
    times,
)
from burrjax.formulas.statement import Definition, Statement
from burrjax.formulas.trees import Expr, Indicator, element, letters, nodes, size, unused

Factors = collections.deque[tuple[str, Node]]  # of a product, each after its sign of operation, if it has one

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
    def __init__(self, vocabulary: Vocabulary, formula: Any, definitions: list[tuple[str, Any]]) -> None:
        self._vocabulary, self._formula = vocabulary, formula
        self._given = {*vocabulary.scalars, *vocabulary.vectors}
        text = " ".join(each for each in (formula, *(body for _, body in definitions)) if isinstance(each, str))
        self._has_integral = r"\int" in text
        dummies = {*INDICES, *(a or b for a, b in _INDEX.findall(text))}
        dummies |= set(_DIFFERENTIAL.findall(text)) if self._has_integral else set()
        self._clauses = clauses_of(definitions, dummies - self._given)
        for name in self._clauses.keys() & self._given:
            raise ValueError(f"{name} is defined, but has a meaning already")
        self._known = {*self._given, *self._clauses, *dummies, "e"}
        self._default_index = unused("i", {*self._given, *self._clauses})
        self._definitions: dict[str, Definition] = {}
        self._unfinished: list[str] = []
        self._indices: list[Expr] = []  # of the enclosing sums
        self._arguments: Collection[str] = ()  # of the function being defined
        self._is_elementwise, self._level = False, 0
        # The defined functions that stand without their arguments, and those that stand before a bracket of terms.
        self._bare: set[str] = set()
        self._before_brackets: set[str] = set()

    def statement(self) -> Statement:
        found = Statement(self._of(self._formula), self._definitions).trimmed()
        for name in self._bare & self._before_brackets:
            raise ValueError(f"{name}(a + b) could be a call or a product: give {name} its argument everywhere")
        whole = found.written_out(guarded)
        for node in nodes(whole):
            if node.is_Indexed and node.base.name not in self._vocabulary.vectors:
                raise UnknownLetter(f"{node.base.name} has an index, but is no vector that is known")
            if node.is_Symbol and node.name in self._vocabulary.vectors:
                raise ValueError(f"{node.name} is a vector, and needs an index")
        for name in sorted(letters(whole) - self._given):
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

    # Names

    def _openers(self, name: str) -> str:
        plain = name.removeprefix("\\")
        if plain in self._arguments:
            return ""
        if (definition := self._definition(plain)) is not None:
            return "[" if definition.head.is_Indexed else "(" * bool(definition.head.args)
        if plain in self._given:
            return "[" * (plain in self._vocabulary.vectors)
        return "([{" * (function_called(name) is not None) or "([" * (name in OPERATORS and name == plain)

    def _definition(self, name: str) -> Definition | None:
        """It is read when it is first used, so that definitions may come in any order."""
        if name in self._definitions or (name.rstrip("'") not in self._clauses and name not in self._clauses):
            return self._definitions.get(name)
        if name in self._unfinished:
            raise ValueError(f"{name} is defined in terms of itself")
        outer = self._indices, self._arguments, self._is_elementwise
        self._unfinished.append(name)
        self._deeper(1)
        found = self._read_clause(name, self._clauses[name]) if name in self._clauses else self._derivative(name)
        self._deeper(-1)
        self._indices, self._arguments, self._is_elementwise = outer
        self._definitions[self._unfinished.pop()] = found
        return found

    def _read_clause(self, name: str, clause: Clause) -> Definition:
        index = self._default_index if clause.variable is None else sympy.Symbol(clause.variable)
        self._indices, self._arguments, self._is_elementwise = (
            [index] * bool(clause.variable),
            clause.arguments,
            False,
        )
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
        name = token.removeprefix("\\")
        head = None if name in self._arguments else getattr(self._definition(name), "head", None)
        if self._openers(token) == "[":
            self._is_elementwise |= index is None and not self._indices
            return element(name, (self._indices or [self._default_index])[-1] if index is None else index)
        is_declared = head is not None or name in {*self._given, *self._arguments}
        if index is not None:
            raise (ValueError if is_declared else UnknownLetter)(
                f"{name} has a subscript, but is {'no vector' if is_declared else 'not known'}"
            )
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
        found = []
        while factors and not ends(factors[0][1]):
            sign, factor = factors.popleft()
            value = self._operand(factor, factors)
            if (following := _adjacent(factors)) is not None and not ends(following):
                self._require_one_reading(sign, factor, value, following)
            found += [power(value, -sympy.S.One) if "/" in sign else value, *[-sympy.S.One] * sign.count("-")]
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

    def _deeper(self, step: int) -> None:
        self._level += step
        if self._level > texts.MOST_NESTING:
            raise ValueError(f"it is nested more than {texts.MOST_NESTING} deep, which is the limit")

    def _operand(self, factor: Node, rest: Factors) -> Expr:
        """A factor. A function or a sum takes its argument from those that follow."""
        atom, scripts = factor.children[0], factor.children[1:]
        self._deeper(step := int(self._is_operator(atom) or bool(self._function(atom))))
        lower = [script.children[0] for script in scripts if is_a(script, "subscript")]
        upper = [script for script in scripts if is_a(script, "power")]
        if len(lower) > 1:
            raise ValueError("a name has two subscripts")
        if self._is_operator(atom):
            found = self._operator(atom, lower, self._exponent(upper) if upper else None, rest)
        elif self._function(atom):
            found = self._prefixed(atom, lower, self._exponent(upper) if upper else None, rest)
        else:
            found = self._subscripted(atom, lower[0]) if lower else self._atom(atom)
            for _ in range(scripts.count("!")):
                if upper and scripts[-1] == "!":
                    raise ValueError("a^b! could be read two ways: add brackets")
                found = guarded(sympy.factorial, found)
            if upper:
                found = power(found, exponent := self._exponent(upper))
                is_log = is_a(atom, "call") and atom.children[0] in (r"\ln", r"\log") and atom.children[1] != "{"
                if is_log and not (exponent.is_Integer and exponent > 0):
                    raise ValueError("log(a)^b could be log(a^b) or (log a)^b: add brackets")
            if rest and not rest[0][0] and found.is_Indexed and not lower and sole(rest[0][1]) in list(INDICES):
                raise ValueError(f"write an element as {atom}_i or {atom}[i]")
            if (
                atom == "gamma"
                and not scripts
                and rest
                and not rest[0][0]
                and is_a(rest[0][1].children[0], "group")
            ):
                raise ValueError("gamma(a) could be a product or the function: write gamma*(a) or Gamma(a)")
        self._deeper(-step)
        return found

    def _exponent(self, powers: Sequence[Node]) -> Expr:
        """a^b^c is a^(b^c)."""
        found = sympy.S.One
        for *sign, atom in (script.children for script in reversed(powers)):
            found = times(sympy.Integer(-1 if sign == ["-"] else 1), power(self._atom(atom), found))
        return found

    def _atom(self, atom: Node) -> Expr:
        if isinstance(atom, str):
            return number(atom) if atom.type == "NUMBER" else self._named(atom)  # type: ignore[attr-defined]
        self._deeper(1)
        if atom.data == "group":
            found = self._one(atom.children[1])
        elif atom.data == "call":
            found = self._call(atom.children[0], atom.children[2])
        else:
            kind, first, second = atom.children[0], *map(self._atom, atom.children[1:])
            if kind == r"\binom":
                found = guarded(sympy.binomial, first, second)
            elif kind == r"\frac":
                found = times(first, power(second, -sympy.S.One))
            else:
                found = power(second, power(first, -sympy.S.One))
        self._deeper(-1)
        return found

    def _subscripted(self, atom: Node, subscript: Node) -> Expr:
        """In x_{i:m:n} and x_{i,n,k}, what follows the index only names the scheme."""
        while is_a(atom, "group") and (inner := sole(atom.children[1])) is not None:
            atom = inner
        if not isinstance(atom, str) or atom.type != "NAME":  # type: ignore[attr-defined]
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
        if not isinstance(atom, str) or atom.removeprefix("\\") in {*self._given, *self._clauses, *self._arguments}:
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
            self._before_brackets |= {name} if len(arguments) == 1 and found.args[0].is_Add else set()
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

    def _prefixed(self, token: str, lower: list[Node], exponent: Expr | None, rest: Factors) -> Expr:
        r"""As in \ln x_i, \ln^2(1 + x), \sin 2\pi x and \tan^{-1} x."""
        name = token.removeprefix("\\")
        if not rest or rest[0][0] or (name not in PREFIXES and not is_a(rest[0][1].children[0], "group")):
            raise UnknownLetter(f"{name} has no {'argument' if name in PREFIXES else 'meaning'}")
        run = [rest.popleft()[1]]
        while self._is_letter(run[-1]) and rest and not rest[0][0] and self._is_letter(rest[0][1]):
            run.append(rest.popleft()[1])
        if len(arguments := listed(run[0])) > 1 and not lower:  # Γ²(a, z)
            return power(
                self._applied(token, list(map(self._value, arguments))),
                sympy.S.One if exponent is None else exponent,
            )
        values = [self._operand(each, rest) for each in run]
        if any(node.is_Indexed for node in nodes(*values[:-1])):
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
                found = times(found, power(guarded(sympy.log, base), -sympy.S.One))
        return found if exponent is None else power(found, exponent)

    def _is_letter(self, factor: Node) -> bool:
        atom = factor.children[0]
        if is_a(atom, "call"):
            return self._openers(atom.children[0]) == "["
        return isinstance(atom, str) and not (
            self._function(atom) or self._is_operator(atom) or atom == r"\differential"
        )

    # Sums, products and integrals over an index

    def _is_operator(self, atom: Node) -> bool:
        return isinstance(atom, str) and atom in OPERATORS and atom not in {*self._given, *self._clauses}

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
            scripts = [each.children[0] for each in factor.children[1:] if is_a(each, "subscript")]
            return self._is_operator(factor.children[0]) and self._index_of(scripts)[0] == index

        if not rest or rest[0][0].strip("-") or not isinstance(kind, type):
            raise ValueError(f"{token} has nothing to work on")
        self._indices = [*self._indices, sympy.Symbol(index)]
        body = self._factors(rest, starts_another)
        self._indices = self._indices[:-1]
        # As in Π f(x_i) S(x_m)^(n − m), factors at the end that lack the index stand outside.
        inside = max(
            (place + 1 for place, each in enumerate(body) if index in letters(self._whole(each))), default=len(body)
        )
        return times(self._bound(kind, times(*body[:inside]), index, low, high), *body[inside:])

    def _index_of(self, lower: list[Node]) -> tuple[str, Expr | None]:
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
        self._indices = [*self._indices, sympy.Symbol(index)]
        body = self._value(arguments[0])
        self._indices = self._indices[:-1]
        if isinstance(kind, type):
            return self._bound(kind, body, index, *ends[-2:])
        length = self._length(body, index)
        return length if kind == "length" else times(self._bound(sympy.Sum, body, index, None, None), 1 / length)

    def _bound(self, kind: Any, body: Expr, name: str, low: Expr | None, high: Expr | None) -> Expr:
        if name in {*self._given, *self._clauses}:
            raise ValueError(f"{name} has a meaning already, so it cannot be the index of a sum or an integral")
        limits = sympy.S.One if low is None else low, self._length(body, name) if high is None else high
        if kind is not sympy.Integral and any(each.is_infinite for each in limits if each.is_Atom):
            raise ValueError("a sum must have finite limits")
        return guarded(kind, body, sympy.Tuple(sympy.Symbol(name), *limits))

    def _length(self, body: Expr, index: str) -> Expr:
        """That of the vectors in a sum which states no end; or if it has none, the number of values seen."""
        vectors = self._vocabulary.vectors
        used = {node.base.name for node in nodes(self._whole(body)) if node.is_Indexed and index in letters(node)}
        lengths = {
            vectors[name] for name in used & vectors.keys() or list(vectors)[:1] * (len(set(vectors.values())) == 1)
        }
        for name in sorted(letters(self._whole(body)) - self._given - self._known - {*self._arguments}):
            raise UnknownLetter(f"{name} has no meaning")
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


def _factors_of(product: Node, sign: str) -> Factors:
    found: Factors = collections.deque()
    for child in product.children:
        if isinstance(child, str):
            sign += child
        else:
            found.append((sign, child))
            sign = ""
    return found
