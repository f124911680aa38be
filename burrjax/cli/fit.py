"""`burrjax fit`."""

import functools
from collections.abc import Collection

from burrjax.cli import bayes, likelihood, regression
from burrjax.cli.arms import ArmFlags, question_of
from burrjax.cli.flags import FileFlags, RunFlags, items
from burrjax.cli.groups import Answering, Group
from burrjax.cli.laws import LawFlags
from burrjax.cli.models import ModelFlags, WantedFlags
from burrjax.cli.output import Answer
from burrjax.cli.plots import Pictures
from burrjax.cli.samples import answer_each
from burrjax.cli.schemes import SchemeFlags

EXAMPLES = (
    "fit lives.csv --quantile 0.1 --survival 5000",
    "fit first_failures.csv --standard --scheme right-type2 --n 30 --bayes",
    "fit wells.xlsx --value Result --by Constituent --family III --fix k=1 --json",
    "fit stress.csv --formula 'scale=log(voltage)' --quantile 0.1 --at voltage=20",
    "fit fibres.csv --by length --family weibull --shared c --exceeds short,long --bound lower",
    "fit shocks.csv --cause mode --family weibull --quantile 0.1",
    "fit example:relief_times --gof --plot fit.png",
)
_CLASHES = {
    "covariates": ("--spacing", "--scheme", "--shared", "--exceeds", "--joint"),
    "--bayes": ("--spacing", "--gof"),
    "--joint": ("--cause",),
}
_NEEDS = (
    ("--prior", "--bayes"),
    ("--at", "covariates"),
    ("--shared", "--by or --cause"),
    ("--exceeds", "--by or --cause"),
    ("--sizes", "--joint"),
    ("--joint", "--by"),
    ("--joint", "--scheme"),
)


def command(
    model: ModelFlags,
    law: LawFlags,
    wanted: WantedFlags,
    arms: ArmFlags,
    source: FileFlags,
    scheme: SchemeFlags,
    run: RunFlags,
) -> None:
    """Fit a distribution to a file: estimates, intervals and a verdict."""
    formulas = regression.formulas_of(model.formula, items(source.covariates))
    given = {
        f"--{name}": value for flags in (model, wanted, arms, source, scheme) for name, value in vars(flags).items()
    }
    _refuse_clashes(given | {"covariates": formulas, "--by or --cause": source.by or source.cause})
    pictures = Pictures(wanted.plot)

    def prepare() -> Answering:
        wanted.require_method(_methods(model.bayes))
        family, prior = model.chosen_family(law), bayes.prior_of(model.prior) if model.bayes else None
        if formulas:
            return functools.partial(regression.answer, family, formulas, prior, wanted, pictures)
        arms.shared_of(family)  # a mistake here is no single group's

        def answer(group: Group) -> Answer:
            question = question_of(family, arms, wanted, group.sample, causes=source.cause is not None)
            if prior is not None:
                return bayes.answer(prior, wanted, pictures, question, group)
            return likelihood.answer(
                "spacing" if model.spacing else "likelihood", wanted, pictures, question, group
            )

        return answer

    answer_each(source, scheme, run, prepare, regression.columns_of(formulas), arms)


def _methods(of_bayes: bool) -> Collection[str]:
    if of_bayes:
        from burrjax.bayes.posterior import CREDIBLE

        return ("auto", *CREDIBLE)
    from burrjax.intervals.methods import METHODS

    return METHODS


def _refuse_clashes(given: dict[str, object]) -> None:
    for first, others in _CLASHES.items():
        for other in others:
            if given[first] and given[other]:
                raise ValueError(f"{other} cannot be combined with {first}")
    for flag, needed in _NEEDS:
        if given[flag] and not given[needed]:
            raise ValueError(f"{flag} needs {needed}")
