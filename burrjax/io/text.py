"""A file's text: tidied for comparison, and made harmless for display."""

import functools
import re
import unicodedata
from collections.abc import Sequence

from burrjax.tables import printable

# Not NFKC, which would turn 10³ into 103.
_PLAIN_FORMS: dict[int, str | None] = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_PLAIN_FORMS |= dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " ")
_PLAIN_FORMS |= dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_PLAIN_FORMS |= str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'", "‘": "'", "“": '"', "”": '"'})
_PLAIN_FORMS |= str.maketrans({"≤": "<=", "≥": ">="})


def quoted(text: str) -> str:
    """A cell or a name as messages show it."""
    return f"'{printable(text if len(text) <= 60 else text[:57] + '...')}'"


def listed(items: Sequence[str], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def names_listed(texts: Sequence[str], most: int = 12) -> str:
    return listed([quoted(text) for text in texts], most)


def lines_listed(lines: Sequence[int]) -> str:
    return ("line " if len(lines) == 1 else "lines ") + listed([str(line) for line in lines])


def sentences(*texts: str) -> str:
    """Those that are not empty, with a full stop between them."""
    return ". ".join(filter(None, texts))


def tidy(text: str) -> str:
    """Drop stray spaces and quotes, and replace typographic and full-width characters by plain ones."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_FORMS)
    return text.strip().strip("\"' ")


def folded(text: str) -> str:
    """The form in which two labels are compared."""
    return " ".join(tidy(text).casefold().split()).rstrip(".")


@functools.lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a column's name, without its unit: 'FailureTime (h)' gives ('failure', 'time')."""
    name = re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$", "", tidy(name[:200]))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


@functools.lru_cache(maxsize=4096)
def plain_words(text: str) -> tuple[str, ...]:
    """The words without their accents, as vocabularies spell them."""
    apart = (unicodedata.normalize("NFD", word) for word in words(text))
    return tuple(unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", word)) for word in apart)


def without_commas(text: str) -> str:
    """A phrase as a flag can list it. Commas between numbers or single letters stay: they separate codes."""
    return re.sub(r", *(?=[^\W\d]{2})", " ", text)
