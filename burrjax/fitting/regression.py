"""`regress`: a formula on any parameter."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from burrjax.estimators.mle import require_family
from burrjax.families import Family
from burrjax.fitting.fit import FitWarning
from burrjax.fitting.messages import edge_notes
from burrjax.fitting.regression_design import aligned_rows, as_frame, design_for
from burrjax.fitting.regression_problem import RegressionProblem
from burrjax.fitting.regression_result import Regression
from burrjax.fitting.regression_verdict import fault_at_end, fault_in_data, highest_peak
from burrjax.likelihood.soundness import unsound_message
from burrjax.likelihood.support import require_in_support
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64
from burrjax.samples import Sample
from burrjax.samples.sample import require_one_sample

_REACHED = 1e-3  # how near a climb must come to a limiting law's log-likelihood to have been heading there


def regress(family: Family, sample: Sample, data: Any, *, warn: bool = True, **formulas: str) -> Regression:
    """Maximum likelihood with parameters that depend on covariates: log θ_i = x_iᵀβ, or θ_i = x_iᵀβ if θ is real.

    `data` is a DataFrame or a dict of columns, with a row for each of the sample's. Each keyword gives
    a parameter its formula, in formulaic's language; the other parameters are shared by all rows.
    Formulas are evaluated as Python, so take none from a source that you do not trust. Unless `warn`
    is false, a regression that has not converged gives one `FitWarning`.

    >>> sample = bj.Sample.complete([4.0, 1.0, 2.0, 12.0, 3.0, 6.0])
    >>> reg = bj.regress(bj.burr12.scaled().fix(k=1), sample, {"batch": list("aaabbb")}, scale="batch")
    >>> reg.status, round(reg.params["scale:batch[T.b]"], 6)  # log 3
    ('converged', 1.098612)
    """
    result = _regress(family, sample, data, formulas)
    if warn and result.status != "converged":
        warnings.warn(result.message, FitWarning, stacklevel=2)
    return result


@in_float64
def _regress(
    family: Family, sample: Sample, data: Any, formulas: Mapping[str, str], limits: bool = True
) -> Regression:
    _require_model(family, formulas)
    family = family._pinned()
    require_one_sample(sample)
    require_in_support(family, sample)
    frame = as_frame(data)
    rows = aligned_rows(sample, frame)
    designs = [design_for(name, formulas.get(name), frame, rows.weight) for name in family.names]
    problem = RegressionProblem(family, sample, rows, designs)

    ends = problem.surface.search(problem.starts)
    peak, best = highest_peak(problem, ends), ends[0]
    if peak is not None and not problem.surface.is_sound(peak):
        message = f"There is no estimate: {unsound_message(family, 'where the search ended')}."
        return Regression(family, sample, "failed", math.nan, problem, None, message)
    if peak is not None:
        loglik = peak.value + peak.local.constant
        return Regression(family, sample, "converged", loglik, problem, peak, " ".join(edge_notes(family)))

    reached = best.value + best.local.constant
    lower = next((point.value + point.local.constant for point in ends if point.peak), None)
    remark = "" if lower is None else f" A local maximum reaches only {lower:.8g}."
    fault = fault_in_data(problem, best, frame)
    # With no power to hold, a run toward a limiting law looks like any other, so the limits are tried first.
    if limits and (fault is None or problem.surface.power is None) and not problem.surface.nears_an_edge(best):
        for path, limit in _limit_regressions(family, sample, frame, formulas):
            if limit.status == "converged" and -1e-6 < limit.loglik - reached < _REACHED:
                message = (
                    f"{family.title} has no estimate here: as {path}, the likelihood keeps "
                    f"rising toward that of the {limit.family.title} law. Its regression is the result's limit, "
                    f"and gives the distribution of new rows.{remark}"
                )
                return Regression(family, sample, "boundary", limit.loglik, problem, None, message, limit)
    status, message = fault or fault_at_end(problem, best, frame)
    loglik = {"boundary": reached, "unbounded": math.inf}.get(status, math.nan)
    return Regression(family, sample, status, loglik, problem, None, message + remark)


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
    if family._law.closed and family.edge_names:
        raise ValueError(
            f"the likelihood of {family!r} is highest where its edge touches the data, so it has no regular "
            f"regression; fix {' and '.join(family.edge_names)}"
        )


def _limit_regressions(
    family: Family, sample: Sample, data: pd.DataFrame, formulas: Mapping[str, str]
) -> Iterator[tuple[str, Regression]]:
    """The regressions of the smooth limiting laws. In a limit, the power's covariates act on the position."""
    for limit, law in zip(family._limits, family.limits, strict=True):
        if law._law.closed:
            continue
        kept = {name: formula for name, formula in formulas.items() if name in law.names}
        position = next((name for name in (law._law.position, "loc", "scale") if name in law.names), None)
        power = family._law.power
        if position and power in formulas and power not in law.names:
            kept[position] = " + ".join(dict.fromkeys(filter(None, [kept.get(position), formulas[str(power)]])))
        try:
            yield limit.path, _regress(law, sample, data, kept, limits=False)
        except ValueError:  # the merged columns are collinear, or the data lie outside this law's support
            continue
