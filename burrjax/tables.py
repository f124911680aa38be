"""Results as small tables, in plain text and in HTML. Text is escaped, so it stays text."""

import contextlib
import html
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--"},
    "Δ": r"$\Delta$",
}


def number(value: Any, digits: int = 6) -> str:
    return "–" if math.isnan(value) else f"{value:.{digits}g}"


def printable(text: str) -> str:
    r"""Return `text` with control and invisible characters spelled out, so that a terminal only shows it.

    Brackets are left alone: print the result with markup off.

    >>> print(printable("life\x1b[2J"))
    life\x1b[2J
    """
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


@contextlib.contextmanager
def spelled_out() -> Iterator[None]:
    """Make a refusal `printable`, whichever of a user's labels it quotes. JAX's own errors keep their lines."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if type(error) in (ValueError, TypeError):
            error.args = tuple(printable(part) if isinstance(part, str) else part for part in error.args)
        raise


def plot_label(text: str) -> str:
    r"""Return `text` as a label that matplotlib will not take for mathematics.

    >>> print(plot_label("cost in $ (2020 $)"))
    cost in \$ (2020 \$)
    """
    return printable(text).replace("$", r"\$")


def latex_escaped(text: str) -> str:
    return re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(sign, sign) for sign in printable(text)))


class Table(NamedTuple):
    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()  # numbers are formatted; text is kept
    notes: Sequence[str] = ()

    def text(self) -> str:
        title, header, rows, notes = self._shown()
        cells = [header, *rows] if rows else []
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
        ]
        return "\n".join([title, *(f"  {line}" for line in lines), *(textwrap.fill(note, 100) for note in notes)])

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        title, header, rows, notes = self._shown()
        body = "".join(row("td", cells) for cells in rows)
        table = f"<table><thead>{row('th', header)}</thead><tbody>{body}</tbody></table>" if rows else ""
        below = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        return f"<div><p><strong>{html.escape(title)}</strong></p>{table}{below}</div>"

    def _shown(self) -> tuple[str, list[str], list[list[str]], list[str]]:
        rows = [[printable(cell) if isinstance(cell, str) else number(cell) for cell in row] for row in self.rows]
        return printable(self.title), list(map(printable, self.header)), rows, list(map(printable, self.notes))


class Printable:
    """A result that shows its `_table()` in a terminal and in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
