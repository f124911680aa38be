"""`burrjax fit`."""

import functools
from collections.abc import Callable

from burrjax.cli import bayes, likelihood, regression
from burrjax.cli.flags import FileFlags, RunFlags, items
from burrjax.cli.models import ModelFlags, WantedFlags
from burrjax.cli.output import Answer
from burrjax.cli.plots import Pictures
from burrjax.cli.samples import Group, answer_each
from burrjax.cli.schemes import SchemeFlags

EXAMPLES = (
    "fit lives.csv --quantile 0.1 --survival 5000",
    "fit first_failures.csv --standard --scheme right-type2 --n 30 --bayes",
    "fit wells.xlsx --value Result --by Constituent --family III --fix k=1 --json",
    "fit stress.csv --formula 'scale=log(voltage)' --quantile 0.1 --at voltage=20",
    "fit example:relief_times --gof --plot fit.png",
)
_CLASHES = {
    "covariates": ("--bayes", "--spacing", "--scheme", "--gof", "--plot"),
    "--bayes": ("--spacing", "--gof"),
}
_NEEDS = {"--prior": "--bayes", "--at": "covariates"}


def command(model: ModelFlags, wanted: WantedFlags, source: FileFlags, scheme: SchemeFlags, run: RunFlags) -> None:
    """Fit a distribution to a file: estimates, intervals and a verdict."""
    formulas = regression.formulas_of(model.formula, items(source.covariates))
    _refuse_clashes(
        {
            "covariates": formulas,
            "--bayes": model.bayes,
            "--spacing": model.spacing,
            "--prior": model.prior,
            "--scheme": scheme.scheme,
            "--gof": wanted.gof,
            "--plot": wanted.plot,
            "--at": wanted.at,
        }
    )
    wanted.require_method(bayes.METHODS if model.bayes else regression.METHODS if formulas else likelihood.METHODS)
    pictures = Pictures(wanted.plot)

    def prepare() -> Callable[[Group], Answer]:
        family = model.chosen_family()
        if formulas:
            return functools.partial(regression.answer, family, formulas, wanted)
        if model.bayes:
            return functools.partial(bayes.answer, family, bayes.prior_of(model.prior), wanted, pictures)
        method = "spacing" if model.spacing else "likelihood"
        return functools.partial(likelihood.answer, family, method, wanted, pictures)

    answer_each(source, scheme, run, prepare, regression.columns_of(formulas))


def _refuse_clashes(given: dict[str, object]) -> None:
    for first, others in _CLASHES.items():
        for other in others:
            if given[first] and given[other]:
                raise ValueError(f"{other} cannot be combined with {first}")
    for flag, needed in _NEEDS.items():
        if given[flag] and not given[needed]:
            raise ValueError(f"{flag} needs {needed}")
