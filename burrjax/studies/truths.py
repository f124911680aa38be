"""What is true in a study's cell: what estimates are held against, and the columns that name the cell."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from burrjax.families import Distribution, Family, Member, Parametric
from burrjax.models.targets import Target
from burrjax.schemes import Scheme
from burrjax.studies.replicate import Inputs


def true_parameters(d: Member, fitted: Parametric) -> np.ndarray:
    """The true values of the fitted parameters. Those of other laws have none, whatever their names."""
    if fitted == d.family:
        return np.asarray(d.theta, float)
    known = {**({"loc": 0.0, "scale": 1.0} if isinstance(d, Distribution) else {}), **d.family.fixed, **d.params}
    same = all(family.law == d.family.arms[arm].law for arm, family in fitted.arms.items())
    return np.array([known.get(name, math.nan) if same else math.nan for name in fitted.names], float)


def truth_of(target: Target, d: Member, fitted: Parametric, true_theta: np.ndarray) -> float:
    if target.future is not None:
        return math.nan
    if fitted == d.family or not target.reads_parameters:
        return float(target.at(d.family, d.theta))
    if target.own_parameter is not None and not isinstance(fitted, Family):
        return float(true_theta[fitted.names.index(target.own_parameter)])
    return float(target.at(fitted, true_theta)) if np.isfinite(true_theta).all() else math.nan


def with_drawn_truth(source: Any, inputs: Inputs, columns: dict[str, Any]) -> tuple[Inputs, dict[str, Any]]:
    """The inputs and the columns of a cell in which each replicate draws its truth from `source`."""
    from burrjax.bayes.prior_draws import draws_from

    if inputs.family != inputs.true_family:
        raise ValueError(f"with truth_from, the family fitted must be the true one, not {inputs.family!r}")
    draws, names = draws_from(source, inputs.true_family)
    columns = {key: value for key, value in columns.items() if key not in [f"true_{name}" for name in names]}
    inputs = inputs._replace(truth_from=draws, start=np.full_like(inputs.start, np.nan))
    return inputs, columns | {"true_prior": _as_entry(source)}


def columns_of(d: Member, scheme: Scheme | Mapping[Any, Scheme], fitted: Parametric) -> dict[str, Any]:
    params = {**d.family.fixed, **d.params}
    return {
        "family": d.family.name,
        **{f"true_{name}": float(params[name]) for name in d.family.ranges},
        "fitted": repr(fitted),
        **({"scheme": "the regression's"} if fitted.has_covariates else _scheme_columns(scheme)),
    }


def _scheme_columns(scheme: Scheme | Mapping[Any, Scheme]) -> dict[str, Any]:
    if isinstance(scheme, Scheme) and (pooled := scheme._pooled) is not scheme:
        own = {
            f"scheme_{name}": _as_entry(value) for name, value in scheme._settings().items() if value is not pooled
        }
        return _scheme_columns(pooled) | own | {"scheme": f"{type(scheme).__name__}({type(pooled).__name__})"}
    if isinstance(scheme, Scheme):
        sizes = {name: getattr(scheme, name) for name in ("n", "observed") if hasattr(scheme, name)}
        settings = {f"scheme_{name}": _as_entry(value) for name, value in {**sizes, **scheme._settings()}.items()}
        return {"scheme": type(scheme).__name__, **settings}
    each = [_scheme_columns(one) for one in scheme.values()]
    totals = [name for name in ("scheme_n", "scheme_observed") if all(name in columns for columns in each)]
    return {
        "scheme": ", ".join(dict.fromkeys(columns["scheme"] for columns in each)),
        **{name: sum(columns[name] for columns in each) for name in totals},
        **{f"scheme_of_{arm}": repr(one) for arm, one in scheme.items()},
    }


def _as_entry(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray | jax.Array):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return str(list(value))
    if isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return getattr(value, "__name__", None) or repr(value)
