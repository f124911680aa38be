"""A formula's text before it is parsed: its limits, one spelling for each sign, and its "where" clauses."""

import contextlib
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from typing import Any

from burrjax.tables import printable

MOST_CHARACTERS = 20_000  # of a formula with its definitions, which is about ten printed pages
MOST_NESTING = 40  # of brackets, powers and functions
MOST_DEFINITIONS = 200
WIDTH = 100  # of a line of plain text

GREEK = (
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu",
    "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
)  # fmt: skip
_SIGNS = {
    **dict.fromkeys("−–—", "-"), **dict.fromkeys("×·⋅∗", "*"), **dict.fromkeys("′’", "'"), "″": "''", "‴": "'''",
    "Σ": r"\sum ", "∑": r"\sum ", "Π": r"\prod ", "∏": r"\prod ", "∫": r"\int ", "√": r"\sqrt ", "∞": r"\infty ",
    "∂": r"\partial ", "∝": "=", "≤": "<=", "≥": ">=", "ℓ": "l", "½": "(1/2)", "÷": "/", "µ": r"\mu ",
    "$": " ", "~": " ", "&": " ",
}  # fmt: skip
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᶜᵏ", "₀₁₂₃₄₅₆₇₈₉ᵢⱼₘₙᵣ"
_END = "(?![A-Za-z])"
_LETTER = r"(\\[A-Za-z]+|[A-Za-z])"
_SPELLINGS = tuple(
    (re.compile(pattern), spelling)
    for pattern, spelling in (
        (r"\\\\(?:\[\w{1,6}\])?", "\n"),
        (r"\\\[([A-Za-z]+)\]", lambda found: rf"\{found[1].lower()} "),  # Mathematica's \[Alpha]
        (r"\\(?:begin|end|label|tag)\{[^{}]*\}|\\[][(),;:! ]", " "),
        (r"\\left\s?\||\\lvert", " abs("),
        (r"\\right\s?\||\\rvert", ")"),
        (r"\|([^|]*)\|", r" abs(\1)"),
        (r"\\(?:left|right)\.", " "),
        (rf"\\(?:left|right|[bB]igg?[lr]?|(?:no)?limits|(?:display|text)style){_END}", " "),
        (rf"\\(?:nonumber|notag|q?quad|rm){_END}", " "),
        (r"\\(?:mathrm|operatorname|text(?:rm|it)?|mbox|mathit|mathbf|mathbb|boldsymbol)\s?\{([^{}]*)\}", r" \1 "),
        (r"\\\{|\\lbrace|\\lbrack", "("),
        (r"\\\}|\\rbrace|\\rbrack", ")"),
        (r"\\_", "_"),
        (r"\^\s?\{((?:\s?\\prime)+)\s?\}|\^(\\prime)", lambda found: "'" * found[0].count("prime")),
        (r"\^\{\((\d)\)\}(?= ?\()", lambda found: "'" * int(found[1])),  # ψ^{(2)}(a)
        (r"\*\*", "^"),
        (rf"\\(?:cdot|times|ast|star){_END}", "*"),
        (rf"\\propto{_END}|\\equiv{_END}|:=|<-", "="),
        (rf"\\(l|g)eq?{_END}", lambda found: "<=" if found[1] == "l" else ">="),
        (r"\\var(epsilon|theta|phi|rho|sigma|kappa)", r"\\\1"),
        (r"\\[dtc](frac|binom)", r"\\\1"),
        (r"\\(frac|binom) ?(\d)", r"\\\1{\2}"),  # \frac12
        (r"(\\(?:frac|binom)\{\d\}) ?(\d)", r"\1{\2}"),
        (r"\\sqrt\s?\[(\w+)\]", r"\\root{\1}"),
        # An accent or a star becomes part of the name, as in SymPy: alphahat, Rstar.
        (rf"\\(?:wide)?(hat|bar|tilde)\s?(?:\{{\s?{_LETTER}\s?\}}|{_LETTER})", r" \2\3\1 "),
        (rf"{_LETTER}(_\w|_\{{[^{{}}]*\}})?\^(?:\*|\{{\s?\*\s?\}})", r" \1star\2 "),
        (r"(?<![A-Za-z\\])\{ ?([A-Za-z][A-Za-z0-9_]*) ?\}(?=_)", r" \1"),  # SymPy's {x}_{i}
        (r"(_\w|_\{[^{}]*\})('+)", r"\2\1"),
    )
)  # fmt: skip
# What is left of \frac, \beta, \theta or \right where the backslash was read as an escape.
_LOST_BACKSLASH = re.compile(r"[\a\b\f\v][a-z]+|\t(?:heta|an|ext|imes|au)\b|\r(?:ight|ho)")
_CASES = re.compile(r"\\begin\{cases\}(.*?)\\end\{cases\}", re.DOTALL)
_WHERE = re.compile(r"(?<![A-Za-z_])(?:where|with)(?![A-Za-z_])")
_BREAKS = re.compile(r"[,;\n]|(?<![A-Za-z_])(?:and|except|where|with)(?![A-Za-z_])")
_EQUALS = re.compile(r"(?<![<>=])=+")
# What may stand to the left of a formula: a derivative, or a name such as l_{cc}, −I_{12}, log L or F(x; c, k).
_LABEL = re.compile(
    r".*\\partial.*|-? ?(?:\\?(?:ln|log) ?)?(?:\\mathcal\{\w\}|\\?\w+)'* ?"
    r"(?:_? ?\{[^{}]*\}|_ ?\\\w+|\[[^][]*\])? ?(?:\(.*\))?",
    re.DOTALL,
)


def is_printed(given: Any) -> bool:
    """Whether it is text, or an expression of SymPy's."""
    return isinstance(given, str) or (hasattr(given, "free_symbols") and not hasattr(given, "tolist"))


def require_within_limits(*texts: str) -> None:
    if (length := sum(map(len, texts))) > MOST_CHARACTERS:
        raise ValueError(f"it has {length:,} characters, but the limit is {MOST_CHARACTERS:,}")
    for text in texts:
        if lost := _LOST_BACKSLASH.search(text):
            raise ValueError(
                f"the backslash of {lost[0]!a} was taken for an escape: write r'...' in Python, and use single "
                "quotes in TOML"
            )
        if max(_depths(text), default=0) > MOST_NESTING:
            raise ValueError(f"its brackets are nested more than {MOST_NESTING} deep, which is the limit")


@contextlib.contextmanager
def naming(label: str) -> Iterator[None]:
    """Say which formula a ValueError is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(printable(f"{label}: {error}")) from None


def normalised(text: str) -> str:
    """With one spelling for each sign, and nothing that only affects the layout."""
    text = re.sub(r"[^\S\n]+", " ", text)
    for raised, mark in ((_RAISED, "^"), (_LOWERED, "_")):
        text = re.sub(f"[{raised}]+", f"{mark}{{\\g<0>}}", text)
    text = "".join(
        _SIGNS.get(char) or _plain(char) for char in _CASES.sub(_piecewise, text, count=MOST_DEFINITIONS)
    )
    for pattern, spelling in _SPELLINGS:
        text = re.sub(" +", " ", pattern.sub(spelling, text))
    return _trimmed(text)


def _trimmed(text: str) -> str:
    """Without the punctuation of the sentence that it stood in."""
    return text.rstrip(" \n.,;").lstrip(" \n,;")


def _plain(char: str) -> str:
    if char.isascii():
        return char
    char = unicodedata.normalize("NFKC", char).replace("−", "-")
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char[0], ""))
    if greek is None:
        return char
    name = greek[2].lower().replace("lamda", "lambda")
    return f"\\{name if greek[1] == 'SMALL' else name.capitalize()} "


def _piecewise(found: re.Match[str]) -> str:
    cases = []
    for row in filter(str.strip, found[1].split("\\\\")):
        value, _, condition = row.partition("&")
        condition = _trimmed(re.sub(r"\\text\{ ?(?:if|for) ?\}", "", condition))
        cases.append(
            f"({value.strip(' ,')}, {'True' if 'otherwise' in condition else re.sub(_EQUALS, '==', condition)})"
        )
    return f" Piecewise({', '.join(cases)})"


def name_in(text: str) -> str:
    r"""A letter's one name, however it is written: \alpha_{1}, α₁ and alpha_1 are all alpha_1."""
    return re.sub(r"[\\{}\s]", "", normalised(text))


def clauses(text: str) -> tuple[str, str, list[tuple[str, str]]]:
    """Of normalised text: any label on the left, the formula, and each definition's two sides."""
    formula, *rest = _split(text, _WHERE)
    *labels, value = (_trimmed(side) for side in _split(formula, _EQUALS))
    if labels and value == "0" and not _LABEL.fullmatch(labels[-1]):  # a likelihood equation
        value = labels.pop()
    for label in labels:
        if not _LABEL.fullmatch(label):
            raise ValueError(
                f"it is an equation, with {shortened(label)} on the left: give one side, or one side = 0"
            )
    return "".join(labels[:1]), value, definitions_in(";".join(rest))


def definitions_in(text: str) -> list[tuple[str, str]]:
    """A piece that has no name and = of its own goes on from the line before."""
    found: list[tuple[str, str]] = []
    for piece in filter(None, (_trimmed(piece.lstrip(" :")) for piece in _split(text, _BREAKS))):
        sides = [side.strip() for side in _split(piece, _EQUALS)]
        if len(sides) == 1 and found and (piece[0] in "+-*/" or found[-1][1][-1:] in "+-*/"):
            found[-1] = (found[-1][0], f"{found[-1][1]} {piece}")
        elif len(sides) == 2 and sides[0]:
            found.append((sides[0], sides[1]))
        else:
            raise ValueError(f"a definition must be a name, = and a formula, unlike {shortened(piece)}")
    if len(found) > MOST_DEFINITIONS:
        raise ValueError(f"it has {len(found)} definitions, but the limit is {MOST_DEFINITIONS}")
    return found


def shortened(text: str) -> str:
    return f"'{text if len(text) <= 40 else text[:37] + '...'}'"


def wrapped(text: str) -> str:
    """Indented, and broken outside brackets: before a sign, or after a comma or a word. So it can be read back."""
    depths = list(_depths(text))
    # Spaces at which no line may break are hidden from textwrap.
    kept = re.sub(r"(?<=[-+=]) | (?==)", "\0", text)
    kept = "".join("\0" if char == " " and depth else char for char, depth in zip(kept, depths, strict=True))
    lines = textwrap.wrap(
        kept, WIDTH, initial_indent="  ", subsequent_indent="      ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")


def _depths(text: str) -> Iterator[int]:
    depth = 0
    for char in text:
        depth += (char in "([{") - (char in ")]}")
        yield depth


def _split(text: str, separator: re.Pattern[str]) -> list[str]:
    """At each separator that stands outside all brackets."""
    depths = list(_depths(text))
    cuts = [found.span() for found in separator.finditer(text) if depths[found.start()] == 0]
    starts, ends = [0, *(end for _, end in cuts)], [*(start for start, _ in cuts), len(text)]
    return [text[start:end] for start, end in zip(starts, ends, strict=True)]
