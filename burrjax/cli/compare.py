"""`burrjax compare`."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from burrjax.cli.flags import FileFlags, RunFlags, Texts, flag, items
from burrjax.cli.groups import Group
from burrjax.cli.laws import LawFlags
from burrjax.cli.lines import likelihood_fields
from burrjax.cli.output import NO_ANSWER, Answer, reworded
from burrjax.cli.plots import Pictures
from burrjax.cli.samples import answer_each
from burrjax.cli.schemes import SchemeFlags
from burrjax.tables import Table

if TYPE_CHECKING:
    from burrjax.families import Family

EXAMPLES = (
    "compare lives.csv",
    "compare lives.csv --families III,X,XII,weibull --no-limits",
    "compare lives.csv --latex --plot best.png",
    "compare wells.xlsx --value Result --by Constituent --json",
)


def command(
    source: FileFlags,
    scheme: SchemeFlags,
    law: LawFlags,
    run: RunFlags,
    families: Annotated[
        Texts, flag("Models", "LIST", "Such as III,XII,gb2; by default the twelve and five rivals.")
    ] = None,
    no_limits: Annotated[bool, flag("Models", None, "Add no limiting laws.", "--no-limits")] = False,
    all_limits: Annotated[
        bool, flag("Output", None, "Show the limits that no family runs to.", "--all-limits")
    ] = False,
    latex: Annotated[bool, flag("Output", None, "Print the table in LaTeX.", "--latex")] = False,
    plot: Annotated[
        str | None, flag("Output", "FILE", "Draw the best four over the data: PNG, PDF or SVG.")
    ] = None,
) -> None:
    """Fit the types, their usual rivals and their limiting laws, and rank them by AIC."""
    if no_limits and all_limits:
        raise ValueError("--all-limits cannot be combined with --no-limits")
    run.require_one_format(latex)
    pictures = Pictures(plot)

    def prepare() -> Callable[[Group], Answer]:
        from burrjax.diagnostics.candidates import USUAL, usual_form
        from burrjax.families.catalogue import family

        chosen = [usual_form(family(name)) for name in items(families) or USUAL]
        if (written := law.written()) is not None:
            chosen.insert(0, written)
        return functools.partial(_answer, chosen, not no_limits, all_limits, latex, pictures)

    answer_each(source, scheme, run, prepare)


def _reworded(table: Table) -> Table:
    """Before the notes are wrapped, which could part a phrase."""
    return table._replace(notes=list(map(reworded, table.notes)))


def _answer(
    families: "list[Family]", limits: bool, all_limits: bool, latex: bool, pictures: Pictures, group: Group
) -> Answer:
    from burrjax.diagnostics.comparison import compare

    found = compare(group.sample, families, limits=limits, warn=False)
    found = found.with_all_limits() if all_limits else found
    ranking = [
        {
            "title": fit.family.title,
            "status": fit.status,
            **likelihood_fields(fit),
            "limit": fit.limit and likelihood_fields(fit.limit),
            "runs_off": list(fit.runs_off),
            **{name: row[name] for name in ("aicc", "ks", "cvm", "ad")},
        }
        for fit, row in zip(found.fits, found.summary().to_dict("records"), strict=True)
    ]
    best = found.fits[0]
    fields: dict[str, Any] = {"status": best.status, "ranking": ranking, "skipped": found.skipped}
    text = reworded(found.to_latex().rstrip() if latex else _reworded(found._table()).text())
    if math.isnan(best.aic):
        comment = "% " if latex else ""
        return Answer(f"{text}\n{comment}No family has an answer. {best.message}", fields, NO_ANSWER)
    fields["warnings"] = list(map(reworded, found._warnings()))
    if pictures.path:
        from burrjax.diagnostics import plot

        pictures.write(plot.comparison(found, label=group.value_name).figure, group.label)
    return Answer(text, fields)
