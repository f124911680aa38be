"""`burrjax compare`."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from burrjax.cli.flags import FileFlags, RunFlags, Texts, flag, items
from burrjax.cli.lines import likelihood_fields
from burrjax.cli.output import ANSWER, NO_ANSWER, Answer, reworded
from burrjax.cli.samples import Group, answer_each
from burrjax.cli.schemes import SchemeFlags

if TYPE_CHECKING:
    from burrjax.families import Family

EXAMPLES = (
    "compare lives.csv",
    "compare lives.csv --families III,X,XII,weibull --no-limits",
    "compare wells.xlsx --value Result --by Constituent --json",
)


def command(
    source: FileFlags,
    scheme: SchemeFlags,
    run: RunFlags,
    families: Annotated[Texts, flag("Models", "LIST", "Such as III,XII,weibull; by default all twelve.")] = None,
    no_limits: Annotated[bool, flag("Models", None, "Add no limiting laws.", "--no-limits")] = False,
) -> None:
    """Fit every type whose support holds the data, and their limiting laws, and rank them by AIC."""

    def prepare() -> Callable[[Group], Answer]:
        from burrjax.diagnostics.candidates import usual_form
        from burrjax.families.catalogue import family

        chosen = [usual_form(family(name)) for name in items(families)]
        return functools.partial(_answer, chosen or None, not no_limits)

    answer_each(source, scheme, run, prepare)


def _answer(families: "list[Family] | None", limits: bool, group: Group) -> Answer:
    from burrjax.diagnostics.comparison import compare
    from burrjax.fitting.ties import tie_notes

    found = compare(group.sample, families, limits=limits)
    ranking = [
        {
            "title": fit.family.title,
            "status": fit.status,
            **likelihood_fields(fit),
            "limit": fit.limit and likelihood_fields(fit.limit),
        }
        for fit in found.fits
    ]
    best = found.fits[0]
    fields: dict[str, Any] = {"status": best.status, "ranking": ranking, "skipped": found.skipped}
    if math.isnan(best.aic):
        return Answer(f"{found!r}\nNo family has an answer. {best.message}", fields, NO_ANSWER)
    law = best.limit or best
    fields["warnings"] = ties = [
        reworded(note) for note in tie_notes(law.family, law.params.values(), group.sample)
    ]
    return Answer("\n".join([repr(found), *ties]), fields, ANSWER)
