"""Flags, spelled so that they can be pasted into a shell."""

import shlex
from collections import Counter
from collections.abc import Mapping
from typing import Any

from burrjax.io.table import Table
from burrjax.io.text import folded

_LONGEST_NAME = 80  # a position is easier to type than more


def reference(table: Table, column: int) -> str:
    """A column's name, or its position where the name would not find it."""
    name = table.names[column]
    unique = table.whole.remembered("spellings", lambda: Counter(map(folded, table.names)))[folded(name)] == 1
    plain = name.isprintable() and "," not in name and not name.startswith("-")
    return name if unique and plain and len(name) <= _LONGEST_NAME else str(column + 1)


def flag_for(table: Table, flag: str, *columns: int) -> str:
    """Such as --count 'Number of units'."""
    return spelled({flag: tuple(reference(table, column) for column in columns)})


def spelled(options: Mapping[str, Any]) -> str:
    """The flags for some fields of `ReadOptions`. A text that cannot be typed gets a placeholder."""
    flags = []
    for name, given in options.items():
        texts = [str(each) for each in (given if isinstance(given, tuple) else (given,))]
        for text in texts if "," in "".join(texts) else [",".join(texts)]:
            typed = shlex.quote(text) if text.isprintable() else "TEXT"
            flags.append(f"--{name.replace('_', '-')}{'=' if text.startswith('-') else ' '}{typed}")
    return " ".join(flags)
