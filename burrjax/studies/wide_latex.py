"""The wide table in LaTeX. It needs no package, and is split where it would run off the page."""

import re

from burrjax.studies.wide import Group, Wide
from burrjax.tables import latex_escaped

# In points, for the standard classes: a digit's width at each size, and what a page can hold within its margins.
_SIZES = {r"\small": 4.7, r"\footnotesize": 4.3, r"\scriptsize": 4.0}
_TEXT_WIDTH, _MOST_WIDTH, _GAP = 345, 500, 3
_MOST_LINES, _HEAD_LINES = 48, 4


def latex(table: Wide) -> str:
    """One `table` float, or several if there are many rows."""
    digit = min(_SIZES.values())
    panels: list[list[Group]] = [[table.labels]]
    for group in table.groups:
        if len(panels[-1]) > 1 and _width([*panels[-1], group], digit) > _MOST_WIDTH:
            panels.append([table.labels])
        panels[-1].append(group)
    fitting = (size for size, width in _SIZES.items() if all(_width(each, width) <= _TEXT_WIDTH for each in panels))
    size, floats = next(fitting, r"\scriptsize"), []
    for number, rows in enumerate(_pages(table.starts, _MOST_LINES // len(panels) - _HEAD_LINES)):
        caption = "Continued." if number else latex_escaped(table.caption)
        opening = [r"\begin{table}[htbp]", *[r"\addtocounter{table}{-1}"] * bool(number), rf"\caption{{{caption}}}"]
        style = rf"\medskip{size}\setlength{{\tabcolsep}}{{{_GAP}pt}}"
        body = "\n\\par\\medskip\n".join(_tabular(panel, rows, table.starts) for panel in panels)
        floats.append("\n".join([*opening, style, body, r"\end{table}", ""]))
    return "\n".join(floats)


def _width(groups: list[Group], digit: float) -> float:
    total = 0.0
    for group in groups:
        columns = [
            max(map(len, column)) * digit + 2 * _GAP for column in zip(group.heads, *group.rows, strict=True)
        ]
        total += max(sum(columns), len(group.title) * digit + 2 * _GAP)
    return total


def _pages(starts: list[bool], most: int) -> list[range]:
    """Runs of whole cells."""
    firsts = [row for row, start in enumerate(starts) if start]
    pages = [range(0)]
    for first, stop in zip(firsts, [*firsts[1:], len(starts)], strict=True):
        if pages[-1] and stop - pages[-1].start > most:
            pages.append(range(first, first))
        pages[-1] = range(pages[-1].start, stop)
    return pages


def _tabular(panel: list[Group], rows: range, starts: list[bool]) -> str:
    labels, *groups = panel
    # A rule of its own under each heading, as \cline would join them.
    titles = [
        rf"\multicolumn{{{len(group.heads)}}}{{c}}{{\hrulefill~{latex_escaped(group.title)}~\hrulefill}}"
        for group in groups
    ]
    columns = "l" * len(labels.heads) + "".join("r" * len(group.heads) for group in groups)
    lines = [
        rf"\makebox[\linewidth]{{\begin{{tabular}}{{{columns}}}",
        r"\hline\noalign{\smallskip}",
        " & ".join([*[""] * len(labels.heads), *titles]) + r" \\",
        " & ".join(latex_escaped(head) for group in panel for head in group.heads) + r" \\",
        r"\hline",
    ]
    for row in rows:
        lines += [r"\noalign{\smallskip}"] * starts[row]
        cells = [
            *map(latex_escaped, labels.rows[row]),
            *(_number(cell) for group in groups for cell in group.rows[row]),
        ]
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}}"])


def _number(text: str) -> str:
    found = re.fullmatch(r"(.+)e([+-]\d+)", text)
    return rf"${found[1]}\times10^{{{int(found[2])}}}$" if found else latex_escaped(text)
