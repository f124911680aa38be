"""A study's table as journals print it: a row for each cell and target, and estimators and methods side by side."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from burrjax.studies import captions, export
from burrjax.studies.figures import OF_INTERVALS
from burrjax.studies.outline import NO_METHOD, Outline
from burrjax.tables import latex_escaped

Row = dict[str, Any]
_HEADS = {"mse": "MSE", "width": "length", "open_ended": "open"}
_MOST_PLACES = 6  # beyond which a figure is written with an exponent
_MOST_DIGITS = 4  # significant; no journal prints more, however many replicates there are
# In points, for the standard classes: a digit's width at each size, and what a page can hold within its margins.
_SIZES = {r"\small": 4.7, r"\footnotesize": 4.3, r"\scriptsize": 4.0}
_TEXT_WIDTH, _MOST_WIDTH, _GAP = 345, 500, 3
_MOST_LINES, _HEAD_LINES = 52, 4  # the rows that a page holds, and those that a panel's heading takes
_CAPTION_PER_LINE = 50  # characters of the caption, which is set larger, that take the height of one row


class Group(NamedTuple):
    """Columns under one heading."""

    title: str
    heads: list[str]
    rows: list[list[str]]


class Wide(NamedTuple):
    labels: Group
    groups: list[Group]
    starts: list[bool]  # whether each row begins a cell
    caption: str


def wide_table(outline: Outline, rows: Sequence[Row], varying: Sequence[str], figures: Sequence[str]) -> Wide:
    """`rows` are the summary's, and `varying` the columns that tell its cells apart."""
    design = captions.described(outline.cells, varying)
    order = list(dict.fromkeys((row["cell"], row["target"]) for row in rows))
    starts = [True, *(before[0] != key[0] for before, key in itertools.pairwise(order))]
    labels = [
        [*(text if start else "" for text in design.cells[cell]), target]
        for (cell, target), start in zip(order, starts, strict=True)
    ]

    def group(title: str, names: list[str], chosen: list[Row]) -> Group:
        own = {(row["cell"], row["target"]): row for row in chosen}
        cells = [[_rounded(own.get(key, {}), name) for name in names] for key in order]
        return Group(title, [_HEADS.get(name, name) for name in names], cells)

    of_intervals = [name for name in figures if name in OF_INTERVALS]
    of_estimates = [name for name in figures if name not in OF_INTERVALS]
    groups: list[Group] = []
    methods: list[tuple[str, Group]] = []
    for estimator in outline.estimators:
        own = [row for row in rows if row["estimator"] == estimator]
        title = export.estimator_of(max(own, key=lambda row: row["plug_in"]))
        if of_estimates:
            groups.append(group(title, of_estimates, own))
        for method in dict.fromkeys(row["method"] for row in own if row["method"] != NO_METHOD and of_intervals):
            found = group(method, of_intervals, [row for row in own if row["method"] == method])
            if all(found != other for _, other in methods):  # estimators with one prior share their intervals
                methods.append((estimator, found))
    titles = [found.title for _, found in methods]
    groups += [
        found._replace(title=f"{estimator} {found.title}") if titles.count(found.title) > 1 else found
        for estimator, found in methods
    ]
    heads = [*design.heads, "target"]
    return Wide(Group("", heads, labels), groups, starts, _caption(outline, rows, design.shared))


def markdown(table: Wide) -> str:
    parts = [table.labels, *table.groups]
    header = [f"{part.title} {head}".strip() for part in parts for head in part.heads]
    rows = [list(itertools.chain(*cells)) for cells in zip(*(part.rows for part in parts), strict=True)]
    return export.markdown(header, rows, len(table.labels.heads), [table.caption])


def _rounded(row: Row, name: str) -> str:
    """The last digit shown is the first that the Monte Carlo error touches."""
    value, error = row.get(name, math.nan), row.get(f"{name}_mcse", math.nan)
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return export.entry(value)
    size = math.floor(math.log10(abs(value) or error))
    places = min(-math.floor(math.log10(error)), _MOST_DIGITS - 1 - size)
    if 0 <= places <= _MOST_PLACES:
        return f"{value:z.{places}f}"
    if -_MOST_DIGITS < size < _MOST_PLACES and places < 0:
        return f"{round(value, places):z.0f}"
    return f"{value:.{max(size + places, 0)}e}"


def _caption(outline: Outline, rows: Sequence[Row], design: str) -> str:
    sizes = sorted({row["replicates"] for row in rows})
    count = f"{sizes[0]:,}" + f" to {sizes[-1]:,}" * (len(sizes) > 1)
    sentences = [f"{count} replicates" + " for each cell" * (len(outline.cells) > 1) + f", seed {outline.seed}"]
    sentences[0] += f": {design}" * bool(design)
    if outline.methods or outline.credible:
        kind = "Intervals" if outline.side == "both" else f"{outline.side.title()} bounds"
        sentences.append(f"{kind} are at {100 * outline.level:g}%")
    sentences += [captions.GLOBAL] * (outline.likelihood is not None and outline.search == "global")
    sentences += [captions.LOCAL] * bool(outline.local)
    sentences.append(_missing(rows, "estimator", "estimated", "estimate") or "Every replicate has an estimate")
    sentences += filter(None, [_missing(rows, "method", "answered", "interval")])
    if heavy := dict.fromkeys(f"{row['target']} by {row['estimator']}" for row in rows if row["heavy_tails"]):
        sentences.append(f"Heavy tails make the bias and MSE unreliable in some cells for {', '.join(heavy)}")
    if any(row["open_ended"] > 0 for row in rows):
        sentences.append("Mean lengths are over the finite intervals")
    return ". ".join([*sentences, "The last digit shown is the first that Monte Carlo error can change."])


def _missing(rows: Sequence[Row], by: str, figure: str, what: str) -> str:
    """A method that never answers for some target is said to leave that out, and not to fail."""
    answered = {(row[by], row["target"]) for row in rows if row[figure] > 0}
    worst: dict[str, float] = {}
    never: dict[str, dict[str, None]] = {}
    for row in (row for row in rows if row[figure] < 1):
        if (row[by], row["target"]) in answered:
            worst[row[by]] = max(worst.get(row[by], 0), 1 - row[figure])
        else:
            never.setdefault(row[by], {})[row["target"]] = None
    shares = ", ".join(f"{100 * share:.3g}% for {label}" for label, share in worst.items())
    sentences = [f"There is no {what} of {' or '.join(targets)} by {label}" for label, targets in never.items()]
    if shares:
        sentences.append(
            f"The share of replicates with no {what}, which the figures leave out, is at most {shares}"
        )
    return ". ".join(sentences)


def latex(table: Wide) -> str:
    """One `table` float, or several where it would run off the page. It needs no package."""
    digit = min(_SIZES.values())
    panels: list[list[Group]] = [[table.labels]]
    for group in table.groups:
        if len(panels[-1]) > 1 and _width([*panels[-1], group], digit) > _MOST_WIDTH:
            panels.append([table.labels])
        panels[-1].append(group)
    fitting = (size for size, width in _SIZES.items() if all(_width(each, width) <= _TEXT_WIDTH for each in panels))
    size, floats = next(fitting, r"\scriptsize"), []
    lines = (_MOST_LINES - len(table.caption) // _CAPTION_PER_LINE, _MOST_LINES)
    first, later = (each // len(panels) - _HEAD_LINES for each in lines)
    for number, rows in enumerate(_pages(table.starts, first, later)):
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


def _pages(starts: list[bool], on_first: int, on_later: int) -> list[range]:
    """Runs of whole cells, with at most so many rows on the first page, and on each later one."""
    firsts = [row for row, start in enumerate(starts) if start]
    pages = [range(0)]
    for first, stop in zip(firsts, [*firsts[1:], len(starts)], strict=True):
        if pages[-1] and stop - pages[-1].start > (on_later if len(pages) > 1 else on_first):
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
