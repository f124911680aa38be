"""Results as small tables, in plain text and in HTML. Text is escaped, so it stays text."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple


def number(value: Any, digits: int = 6) -> str:
    return "–" if math.isnan(value) else f"{value:.{digits}g}"


def printable(text: str) -> str:
    r"""Return `text` with control and invisible characters spelled out, so that a terminal only shows it.

    Brackets are left alone: print the result with markup off.

    >>> print(printable("life\x1b[2J"))
    life\x1b[2J
    """
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def plot_label(text: str) -> str:
    r"""Return `text` as a label that matplotlib will not take for mathematics.

    >>> print(plot_label("cost in $ (2020 $)"))
    cost in \$ (2020 \$)
    """
    return printable(text).replace("$", r"\$")


class Table(NamedTuple):
    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()  # numbers are formatted; text is kept
    notes: Sequence[str] = ()

    def text(self) -> str:
        cells = [list(self.header), *self._cells()] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
        ]
        notes = [textwrap.fill(note, 100) for note in self.notes]
        return "\n".join([self.title, *(f"  {line}" for line in lines), *notes])

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row("td", cells) for cells in self._cells())
        table = f"<table><thead>{row('th', self.header)}</thead><tbody>{body}</tbody></table>" if self.rows else ""
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<div><p><strong>{html.escape(self.title)}</strong></p>{table}{notes}</div>"

    def _cells(self) -> list[list[str]]:
        return [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in self.rows]


class Printable:
    """A result that shows its `_table()` in a terminal and in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
