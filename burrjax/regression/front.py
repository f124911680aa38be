"""`regress`: a formula on any parameter."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from burrjax.compiling.snapshots import pinned
from burrjax.families import Family
from burrjax.fitting.fit import FitWarning
from burrjax.fitting.messages import limit_of_power, survey_notes
from burrjax.fitting.result import Fit
from burrjax.likelihood.support import require_in_support
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64
from burrjax.regression.covariates import as_frame, settled
from burrjax.regression.design import (
    Columns,
    aligned_rows,
    design_for,
    linear_model,
    sample_with_covariates,
)
from burrjax.regression.limits import estimate_at_edge, formulas_in_limit
from burrjax.regression.messages import explain
from burrjax.regression.result import Regression
from burrjax.samples import Sample
from burrjax.samples.sample import require_one_sample
from burrjax.solve.mle import require_family, verdict_on
from burrjax.tables import printable

_REACHED = 1e-3  # how near the supremum must be to a limiting law's log-likelihood to be that law's


def regress(family: Family, sample: Sample, data: Any, *, warn: bool = True, **formulas: str) -> Regression:
    """Fit by maximum likelihood, with parameters that depend on covariates.

    For row i, log θᵢ = xᵢᵀβ if the parameter θ is positive, and θᵢ = xᵢᵀβ if it is real; one between two bounds
    has a logit link. Parameters with no formula are shared by all rows.

    Formulas are evaluated as Python, so take none from a source that you do not trust.

    Args:
        family: The law of each row, such as `bj.burr12.scaled()`.
        sample: The values, with any censoring, in the order of `data`. A censoring scheme's sample has no such
            order.
        data: A DataFrame or a dict of columns, with a row for each of the sample's.
        warn: Whether a regression that has not converged gives one `FitWarning`.
        **formulas: For each parameter that varies, its formula in formulaic's language, such as
            `scale="log(volts) + oil"`.

    Returns:
        The coefficients, with a verdict.

    Raises:
        ValueError: If a formula is invalid, is for no free parameter, or reads other rows than its own; a
            covariate is missing or collinear; the rows cannot be matched or lie outside the support; or the family
            has a free edge, as Pareto's has.
        TypeError: If `data` is no table, or a formula is not text.

    Examples:
        >>> sample = bj.Sample.complete([4.0, 1.0, 2.0, 12.0, 3.0, 6.0])
        >>> data = {"volts": [30, 30, 30, 20, 20, 20]}
        >>> reg = bj.regress(bj.family("weibull"), sample, data, scale="log(volts)")
        >>> reg.status, round(reg.params["scale:log(volts)"], 4)  # log 3/log(2/3)
        ('converged', -2.7095)
    """
    result = _regress(family, sample, data, formulas)
    if warn and result.status != "converged":
        warnings.warn(result.message, FitWarning, stacklevel=2)
    return result


@in_float64
def _regress(family: Family, sample: Sample, data: Any, formulas: Mapping[str, str]) -> Regression:
    _require_model(family, formulas)
    family = pinned(family)
    require_one_sample(sample)
    require_in_support(family, sample)
    frame = as_frame(data)
    live = np.asarray(aligned_rows(sample, frame).weight) > 0
    frame = settled(frame, formulas.values(), live)
    designs, rows = _set_up(family, sample, frame, formulas)
    model = linear_model(family, designs)
    verdict = verdict_on(model, rows)
    found = Regression(family, sample, Fit(model, rows, verdict.estimate), designs)
    limit, path = _limit_of(found, frame, formulas) if found.status == "boundary" else (None, "")
    message = explain(model, rows, verdict, designs, frame[live], limit.family if limit else None, path)
    message = printable(" ".join(filter(None, [message, *survey_notes(model, rows)])))
    return Regression(family, sample, dataclasses.replace(found._fit, message=message), designs, message, limit)


def _set_up(
    family: Family, sample: Sample, frame: pd.DataFrame, formulas: Mapping[str, str]
) -> tuple[list[Columns], Sample]:
    rows = aligned_rows(sample, frame)
    designs = [design_for(name, formulas.get(name), frame, np.asarray(rows.weight)) for name in family.names]
    return designs, sample_with_covariates(rows, designs)


def _limit_of(found: Regression, frame: pd.DataFrame, formulas: Mapping[str, str]) -> tuple[Regression | None, str]:
    """At a boundary, the regression of the limiting law that attains the supremum, and the way there."""
    family, far = found.family, found._fit.distribution.rows(found._columns).params
    nearest = limit_of_power(family, np.log(far[family.law.power])) if family.law.power in far else None
    for index, (path, law) in enumerate(zip(family.limit_paths, family.limits, strict=True)):
        if law.law.closed and index != nearest:
            continue
        try:
            designs, rows = _set_up(law, found.sample, frame, formulas_in_limit(family, law, formulas))
            model = linear_model(law, designs)
            estimate = (
                estimate_at_edge(family, far, model, rows) if law.law.closed else verdict_on(model, rows).estimate
            )
        except ValueError:  # the merged columns are collinear, or the data lie outside this law's support
            continue
        limit = Regression(law, found.sample, Fit(model, rows, estimate), designs)
        if limit.status == "converged" and math.isclose(limit.loglik, found.loglik, abs_tol=_REACHED):
            return limit, path.path
    return None, ""


def _require_model(family: Family, formulas: Mapping[str, str]) -> None:
    require_family(family)
    for name in formulas:
        if name in family.fixed:
            raise ValueError(f"{name} is fixed at {family.fixed[name]:g}, so it cannot have a formula")
        if name in ("loc", "scale") and name not in family.names:
            raise ValueError(
                f"{family!r} has no {name}: add one with .{'shifted' if name == 'loc' else 'scaled'}()"
            )
        checks.require_one_of("a parameter with a formula", name, family.names)
    if not family.names:
        raise ValueError(f"{family!r} has no free parameter")
    if family.law.closed and family.edge_names:
        raise ValueError(
            f"the likelihood of {family!r} is highest where its edge touches the data, so it has no regular "
            f"regression; fix {' and '.join(family.edge_names)}"
        )
