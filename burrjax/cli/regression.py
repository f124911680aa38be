"""The answer of `burrjax fit` with covariates."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from burrjax.cli import bayes
from burrjax.cli.answers import estimates_answer, has_answer, limit_advice, with_checks
from burrjax.cli.arms import Question
from burrjax.cli.flags import Texts, items, pairs
from burrjax.cli.formulas import Factor, Formula, evaluated, new_row, parse_formula, parse_formulas
from burrjax.cli.groups import Group, by_line
from burrjax.cli.lines import (
    FOUND,
    Line,
    likelihood_note,
    model_fields,
    model_title,
)
from burrjax.cli.models import WantedFlags
from burrjax.cli.output import Answer
from burrjax.cli.plots import Pictures, residual_panels
from burrjax.io import Reading
from burrjax.io.text import folded

if TYPE_CHECKING:
    import pandas as pd

    from burrjax.bayes.priors import ConjugatePrior
    from burrjax.families import Family
    from burrjax.fitting.interval import Interval
    from burrjax.regression.result import Regression

_POSITION = ""  # stands for the scale or the location, until the family is known


def formulas_of(texts: Texts, covariates: Sequence[str]) -> dict[str, Formula]:
    """Formulas by parameter. Covariates with no formula go on the position, whichever parameter that is."""
    if covariates and not texts:
        return {_POSITION: parse_formula(" + ".join(f"`{name}`" for name in covariates))}
    formulas = parse_formulas(texts or ())
    for name in covariates:
        if name.casefold() not in map(str.casefold, columns_of(formulas)):
            raise ValueError(f"--covariates names {name!r}, which no --formula uses")
    return formulas


def columns_of(formulas: Mapping[str, Formula]) -> list[str]:
    return list(dict.fromkeys(factor.column for factor in _factors(formulas)))


def answer(
    family: "Family",
    formulas: Mapping[str, Formula],
    prior: "ConjugatePrior | None",
    wanted: WantedFlags,
    pictures: Pictures,
    group: Group,
) -> Answer:
    from burrjax.regression.front import regress

    reading, targets = group.reading, wanted.targets_for(family)
    _require_usable(family, formulas, reading)
    columns = reading.covariates(columns_of(formulas))
    units = _units(wanted, columns, _factors(formulas))
    position = "loc" if "loc" in family.names and "loc" not in family.edge_names else "scale"
    texts = {name or position: formula.text for name, formula in formulas.items()}
    found = regress(family, reading._unit_rows(), evaluated(_factors(formulas), columns), warn=False, **texts)
    found = dataclasses.replace(
        found, _fit=dataclasses.replace(found._fit, message=by_line(found.message, reading))
    )
    asked = {
        f"{label} at {unit}": (target, row) for unit, row in units.items() for label, target in targets.items()
    }
    title = f"{model_title(family)}, regression"
    if prior is None:
        return _by_likelihood(found, title, asked, wanted, pictures, group)
    at_rows = {label: found._target(*each) for label, each in asked.items()}
    question = Question(found._model, title, at_rows, model_fields(family))
    return bayes.summary(found.posterior, prior, wanted, pictures, question, group._replace(sample=found.sample))


def _require_usable(family: "Family", formulas: Mapping[str, Formula], reading: Reading) -> None:
    if reading.removed is not None:
        raise ValueError("covariates need a row for every unit, and the units removed have none")
    for name in formulas.keys() & {"family", "sample", "data", "warn"}:  # the other arguments of `regress`
        raise ValueError(f"--formula must name one of {', '.join(family.names)}, not {name!r}")
    for role in reading.columns.keys() - {"count", "entry", "cutoff", "survey_weight"}:
        if folded(reading.columns[role]) in map(folded, columns_of(formulas)):
            raise ValueError(f"{reading.columns[role]!r} is the {role} column, so it cannot be a covariate")


def _by_likelihood(
    found: "Regression",
    title: str,
    asked: Mapping[str, tuple[str, "pd.DataFrame"]],
    wanted: WantedFlags,
    pictures: Pictures,
    group: Group,
) -> Answer:
    def derived(each: "Regression") -> list[Line]:
        return [_derived(each, label, *asked[label]) for label in asked] if has_answer(each) else []

    def interval(each: "Regression", label: str, **settings: Any) -> "Interval":
        target, row = asked.get(label, (label, None))
        return each.interval(target, at=row, **settings)

    coefficients = [Line(name, value, found.se[name]) for name, value in found.params.items() if has_answer(found)]
    result, _ = estimates_answer(found, title, coefficients, derived, interval, _notes(found), wanted)
    result.fields["method"] = "likelihood"
    draw = functools.partial(residual_panels, found, title if group.label is None else f"{group.label}: {title}")
    return with_checks(found, result, wanted, pictures, draw, group.label)


def _factors(formulas: Mapping[str, Formula]) -> list[Factor]:
    return [factor for formula in formulas.values() for factor in formula.factors]


def _units(wanted: WantedFlags, columns: "pd.DataFrame", factors: list[Factor]) -> dict[str, "pd.DataFrame"]:
    """The covariates of each unit that --at describes."""
    if wanted.functions() and not wanted.at:
        example = ",".join(f"{name}=..." for name in columns)
        raise ValueError(f"with covariates, --{wanted.functions()[0][0]} needs a unit: give --at {example}")
    if wanted.at and not wanted.functions():
        raise ValueError("--at needs something to give for that unit, such as --quantile, --survival or --mean")
    settings = {text: pairs("--at", items([text]), "age=60,sex=1") for text in wanted.at or ()}
    return {text: evaluated(factors, new_row(given, columns)) for text, given in settings.items()}


def _derived(found: "Regression", label: str, target: str, row: "pd.DataFrame") -> Line:
    from burrjax.fitting.inference import extrapolation

    caution = extrapolation(found._fit, found._target(target, row))
    return Line(label, found.estimate(target, at=row), extrapolation=caution)


def _notes(found: "Regression") -> list[str]:
    notes = [found._model_note.replace("`", ""), f"Sample: {found.sample.summary()}."]
    notes += [likelihood_note(found) if math.isfinite(found.loglik) else "", found.message or FOUND]
    # A law with an edge has no regression of its own.
    return notes if found.limit is None or found.limit.family.edge_names else [*notes, limit_advice(found.limit)]
