"""Flags, spelled so that they can be pasted into a shell."""

import shlex
from collections import Counter
from collections.abc import Iterable

from burrjax.io.table import Table
from burrjax.io.text import folded, without_commas

_LONGEST_NAME = 80  # a position is easier to type than more
SIDE_IS_NEEDED = "--side left if the censored ones lie below the number given, or --side right if above"


def flag_for(table: Table, flag: str, *columns: int) -> str:
    """Such as --count 'Number of units'. A column whose name would not find it is given by its position."""

    def reference(column: int) -> str:
        name = table.names[column]
        unique = table.whole.remembered("spellings", lambda: Counter(map(folded, table.names)))[folded(name)] == 1
        plain = name.isprintable() and "," not in name and not name.startswith("-")
        return name if unique and plain and len(name) <= _LONGEST_NAME else str(column + 1)

    return f"--{flag} {shlex.quote(','.join(map(reference, columns)))}"


def flag_with(flag: str, texts: Iterable[str]) -> str:
    """Such as --left-codes U,UJ; or with a placeholder, where the texts cannot be listed with commas."""
    texts = list(map(without_commas, texts))
    if any("," in text or not text.isprintable() or len(text) > _LONGEST_NAME for text in texts):
        return f"--{flag} TEXT"
    joined = ",".join(texts)
    return f"--{flag}{'=' if joined.startswith('-') else ' '}{shlex.quote(joined)}"
