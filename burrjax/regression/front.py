"""`regress`: a formula on any parameter."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from burrjax.families import Family
from burrjax.families.catalogue import neighbour
from burrjax.families.law import Limit
from burrjax.fitting.fit import fit_if_higher, result_of, warn_if_unsound
from burrjax.fitting.messages import Reached, limit_of_power
from burrjax.fitting.result import Fit
from burrjax.likelihood.support import require_in_support
from burrjax.models.linear import LinearModel
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64
from burrjax.regression.covariates import as_frame, settled
from burrjax.regression.design import (
    Columns,
    aligned_rows,
    design_for,
    linear_model,
    rows_without_failure,
    sample_with_covariates,
)
from burrjax.regression.limits import estimate_at_edge, formulas_in_limit
from burrjax.regression.result import Regression
from burrjax.samples import Sample
from burrjax.samples.sample import require_one_sample
from burrjax.solve.mle import require_family, verdict_on
from burrjax.solve.verdict import Estimate, Status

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
        warn: Whether a regression that has not converged, or has too few effective units, gives one `FitWarning`.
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
    if warn:
        warn_if_unsound(result._fit)
    return result


@in_float64
def _regress(family: Family, sample: Sample, data: Any, formulas: Mapping[str, str]) -> Regression:
    _require_model(family, formulas)
    require_one_sample(sample)
    require_in_support(family, sample)
    frame = as_frame(data)
    live = np.asarray(aligned_rows(sample, frame).weight) > 0
    frame = settled(frame, formulas.values(), live)
    designs, model, rows = _set_up(family, sample, frame, formulas)
    verdict, limit, reached, beyond = verdict_on(model, rows), None, None, None
    at_boundary = verdict.estimate.status == Status.BOUNDARY
    if at_boundary and (found := _limit_of(model, rows, verdict.estimate, sample, frame, formulas)):
        limit, path = found
        reached = Reached(limit.family, path.path)
        # The limit attains the supremum, which the search stopped just short of.
        verdict = verdict._replace(estimate=verdict.estimate._replace(loglik=limit._fit._estimate.loglik))
        if other := neighbour(family, path):
            beyond = fit_if_higher(linear_model(other, designs), rows, verdict)
    named = functools.partial(rows_without_failure, rows, designs, frame[live])
    fit = result_of(model, rows, verdict, reached=reached, beyond=beyond, rows_without_failure=named)
    alternative = Regression(beyond.family.arms[None], sample, beyond, designs) if beyond else None
    return Regression(family, sample, fit, designs, limit, alternative)


def _set_up(
    family: Family, sample: Sample, frame: pd.DataFrame, formulas: Mapping[str, str]
) -> tuple[list[Columns], LinearModel, Sample]:
    rows = aligned_rows(sample, frame)
    designs = [design_for(name, formulas.get(name), frame, np.asarray(rows.weight)) for name in family.names]
    return designs, linear_model(family, designs), sample_with_covariates(rows, designs)


def _limit_of(
    model: LinearModel,
    rows: Sample,
    estimate: Estimate,
    sample: Sample,
    frame: pd.DataFrame,
    formulas: Mapping[str, str],
) -> tuple[Regression, Limit] | None:
    """At a boundary, the regression of the limiting law that attains the supremum, and the way there.

    A limit has other columns, which only the table can give, so the verdict cannot fit it along with the rest.
    """
    family, far = model.family, model.at(estimate.far.tolist()).rows(np.asarray(rows.covariates)).params
    nearest = limit_of_power(family, np.log(far[family.law.power])) if family.law.power in far else None
    for index, (path, law) in enumerate(zip(family.limit_paths, family.limits, strict=True)):
        if law.law.closed and index != nearest:
            continue
        try:
            designs, own, columns = _set_up(law, sample, frame, formulas_in_limit(family, law, formulas))
            found = (
                estimate_at_edge(family, far, own, columns) if law.law.closed else verdict_on(own, columns).estimate
            )
        except ValueError:  # the merged columns are collinear, or the data lie outside this law's support
            continue
        if found.status == Status.CONVERGED and math.isclose(found.loglik, estimate.loglik, abs_tol=_REACHED):
            note = "That law's edge rests on a few of the values, so the coefficients that move it have no errors."
            fit = Fit(own, columns, found, message=note if law.law.closed else "")
            return Regression(law, sample, fit, designs), path
    return None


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
