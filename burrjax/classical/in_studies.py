"""The papers' estimators as a study runs them: why each may not apply, and its kernel for one sample."""

import jax.numpy as jnp
import numpy as np

from burrjax.classical import linearised
from burrjax.families import Family, Parametric
from burrjax.families.burr import BURR10
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, Points, Sample, Terms
from burrjax.schemes import Complete, RightTypeII
from burrjax.schemes.stand_ins import original
from burrjax.solve.verdict import Estimate, can_solve_near, solve, solve_near

# n is an argument to compiled code, so a completed sample has rows for this many times the values seen.
_MOST_COMPLETED = 4
_ONE_SAMPLE = "it is for a family's one sample, not for a model"


def modified_objection(model: Parametric, data: Data) -> str | None:
    if not (isinstance(model, Family) and isinstance(data, Sample)):
        return _ONE_SAMPLE
    if model.law is not BURR10 or model.names != ("scale",) or not isinstance(data.scheme, Complete):
        return (
            "it is for complete samples from burr10.scaled().fix(k=...), "
            f"not for {model!r} under {type(data.scheme).__name__}"
        )
    return None


def modified_scale(family: Family, sample: Sample, _: Estimate, method: str) -> Array:
    x, k = jnp.sort(floats(sample.values)) - family.fixed.get("loc", 0.0), floats(family.fixed["k"])
    return 1 / linearised.modified_rate(x, k, linearised.linearisation(len(x), k, method))[None]


def completion_objection(model: Parametric, data: Data) -> str | None:
    if not (isinstance(model, Family) and isinstance(data, Sample)):
        return _ONE_SAMPLE
    if objection := linearised.scale_objection(model):
        return objection
    if not isinstance(data.scheme, RightTypeII):
        return f"pseudo-completion is for RightTypeII samples, not {type(data.scheme).__name__}"
    n, seen = data.scheme.n, data.scheme.observed
    if isinstance(n, int) and n > _MOST_COMPLETED * seen:
        return f"a study completes samples of which 1/{_MOST_COMPLETED} or more is seen, not {seen} of {n}"
    return None


def refit_completed(family: Family, sample: Sample, estimate: Estimate) -> Array:
    """Maximum likelihood on the completed sample. Any shapes are imputed at their censored-sample estimates."""
    x, n = floats(sample.values), floats(original(sample.scheme).n)  # type: ignore[union-attr]
    ranks = floats(np.arange(1, _MOST_COMPLETED * len(x) + 1))
    loc, positions = linearised.standard_quantiles(family, estimate.theta, jnp.minimum(ranks, n) / (n + 1))
    values = jnp.concatenate([x, loc + linearised.completed_scale(x, loc, positions) * positions[len(x) :]])
    completed = Sample(Terms(Points(values, floats(ranks <= n))))
    # One climb will not do where the scale sets an edge, since the imputed values may lie beyond it.
    if family.edge_names or not can_solve_near(family, completed):
        theta = solve(family, completed).estimate.theta
    else:
        theta = solve_near(family, completed, estimate.theta).theta
    return jnp.where(jnp.all(jnp.isfinite(values)) & (n <= len(ranks)), theta, jnp.nan)
