r"""One grammar for LaTeX and for plain text, parsed by Lark.

SymPy's own grammars take x_{i:m:n} for a quotient and k(1 + R_i) for a call, or refuse them. Here the tokens say
which names are functions and vectors, so the grammar has one reading of each text.
"""

import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

import lark

from burrjax.formulas.text import GREEK, shortened

Node = Any  # a tree or a token of Lark's

_GRAMMAR = r"""
items: relation (SEPARATOR relation)*
?relation: sum (RELATION sum)?
sum: SIGN* product (SIGN+ product)*
product: factor ((OPERATOR SIGN*)? factor)*
factor: atom (power | subscript | FACTORIAL)*
power: _CARET SIGN? atom
subscript: _UNDERSCORE atom
?atom: NUMBER | NAME | group | call | pair
group: OPEN items CLOSE
call: NAME CALL items CLOSE
pair: PAIR atom atom
%declare SEPARATOR RELATION SIGN OPERATOR FACTORIAL _CARET _UNDERSCORE NUMBER NAME OPEN CALL CLOSE PAIR
"""
_TOKEN = re.compile(
    r"""\s*(?:
    (?P<NUMBER>(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?) | (?P<NAME>\\[A-Za-z]+|[A-Za-z][A-Za-z0-9]*) |
    (?P<RELATION>[<>]=?|==) | (?P<SEPARATOR>[,;:=]|\.\.) | (?P<SIGN>[-+]) | (?P<OPERATOR>[*/]) | (?P<FACTORIAL>!) |
    (?P<_CARET>\^) | (?P<_UNDERSCORE>_) | (?P<OPEN>[(\[{]) | (?P<CLOSE>[)\]}]))""",
    re.VERBOSE,
)
_LONGEST_NAME = 60
_SUFFIX = re.compile(rf" ?('*) ?_ ?(\{{?) ?\\?([\w.]{{1,{_LONGEST_NAME}}})")
_PRIMES = re.compile(r"(?: ?'){0,6}")
_PAIRS = (r"\frac", r"\binom", r"\root")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
INDICES = "ij"


@functools.cache
def _parser() -> lark.Lark:
    class Given(lark.lexer.Lexer):
        def __init__(self, _: Any) -> None: ...

        def lex(self, *_: Any) -> Any:  # tokens are fed one by one
            raise NotImplementedError

    return lark.Lark(_GRAMMAR, start="items", parser="lalr", lexer=Given)


def parse(text: str, known: Collection[str], openers: Callable[[str], str]) -> Any:
    """The tree of normalised text. `openers` gives the brackets that, after a name, hold its arguments or index."""
    parser, brackets, place = _parser().parse_interactive(""), [], 0
    try:
        for kind, value, place in _tokens(text, known, openers):
            if kind in ("OPEN", "CALL"):
                brackets.append(value)
            elif kind == "CLOSE" and (not brackets or _CLOSING[brackets.pop()] != value):
                raise ValueError(f"its brackets do not match at {shortened(text[place:])}")
            parser.feed_token(lark.Token(kind, value))
        if brackets:
            raise ValueError(f"a bracket {brackets[-1]} is not closed")
        place = len(text)
        return parser.feed_eof()
    except lark.exceptions.UnexpectedInput:
        rest = text[place:].strip()
        raise ValueError(f"it cannot be read at {shortened(rest)}" if rest else "it ends too soon") from None


def _tokens(text: str, known: Collection[str], openers: Callable[[str], str]) -> Iterator[tuple[str, str, int]]:
    place, opens = 0, ""
    while place < len(text):
        if (found := _TOKEN.match(text, place)) is None:
            if text[place:].isspace():
                return
            raise ValueError(f"it cannot be read at {shortened(text[place:].strip())}")
        kind = str(found.lastgroup)
        value, start, place = found[kind], found.start(kind), found.end()
        if kind == "NAME" and len(value) > _LONGEST_NAME:
            raise ValueError(
                f"the name {shortened(value)} has more than {_LONGEST_NAME} letters, which is the limit"
            )
        if kind != "NAME" or value in _PAIRS:
            yield "PAIR" if value in _PAIRS else "CALL" if value in opens else kind, value, start
            opens = ""
            continue
        name, place, inside = _suffixed(value, text, place, known)
        if name is None:
            name, place = _word(value, text, start, known, openers)
        yield "NAME", name, start
        yield from ((sign, value, start) for sign, value in (("_UNDERSCORE", "_"), ("OPEN", "{")) if inside)
        opens = "" if inside else openers(name)


def _suffixed(word: str, text: str, place: int, known: Collection[str]) -> tuple[str | None, int, bool]:
    """A known name with a subscript, as k_1 or the x_1 of x_{1i}; its end; and whether an index follows."""
    if found := _SUFFIX.match(text, place):
        stem, (primes, brace, suffix) = word.removeprefix("\\"), found.groups()
        for length in range(len(suffix), 0, -1):
            own, end = suffix[:length], found.start(3) + length
            for name in (f"{stem}{primes}_{own}", f"{stem}{own}" * own.isdecimal()):
                if name in known and not (own[-1].isdecimal() and suffix[length : length + 1].isdecimal()):
                    after = re.compile(r" ?\}| ?[,:]?" if brace else "").match(text, end)
                    assert after is not None
                    return name, after.end(), bool(brace) and not after[0].endswith("}")
    return None, place, False


def _word(
    word: str, text: str, start: int, known: Collection[str], openers: Callable[[str], str]
) -> tuple[str, int]:
    """A name with its primes. A run of known letters, such as ck, is their product, and so gives its first."""
    end, is_whole = start + len(word), word in known or word.lower() in GREEK or openers(word)
    if not is_whole and word[0] in known and not word.startswith("\\"):
        has_bare_index = any(openers(a) == "[" and b in INDICES for a, b in itertools.pairwise(word))
        if all(letter in known for letter in word) and not has_bare_index:
            word, end = word[0], start + 1
    primes = _PRIMES.match(text, end)
    assert primes is not None
    return word + "'" * primes[0].count("'"), primes.end()


def is_a(node: Node, kind: str) -> bool:
    """Whether it is a tree of this rule of the grammar, or a token of this type."""
    return kind == (node.type if isinstance(node, lark.Token) else getattr(node, "data", None))


def sole(node: Node) -> Node | None:
    """The one atom of which a node consists, if it has no more. A name may stand in brackets."""
    while getattr(node, "data", None) in ("items", "sum", "product", "factor", "relation"):
        if len(node.children) != 1:
            return None
        node = node.children[0]
    inner = sole(node.children[1]) if is_a(node, "group") else None
    return inner if isinstance(inner, str) else node


def index_name(node: Node) -> str:
    if not is_a(token := sole(node), "NAME"):
        raise ValueError("the index of a sum or an integral must be a letter")
    return str(token).removeprefix("\\")


def listed(node: Node) -> list[Node]:
    """The items of a bracket such as (i, 1, m)."""
    group = sole(node)
    return group.children[1].children[::2] if group is not None and is_a(group, "group") else [node]
