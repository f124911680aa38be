"""The regression of a limiting law, to which all rows of a family's regression tend."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from burrjax.families import Family
from burrjax.models.derivatives import loglik, observed_information
from burrjax.models.linear import LinearModel
from burrjax.numerics.precision import to_host
from burrjax.numerics.special import unconstrain
from burrjax.samples import Sample
from burrjax.solve.verdict import Estimate


def formulas_in_limit(family: Family, limit: Family, formulas: Mapping[str, str]) -> dict[str, str]:
    """A power or a tail shape is gone in a limit, and its covariates act on another parameter instead.

    That is the position, for a power that grows; and otherwise the rate, or the spread that divides the axis.
    """
    kept, law = {name: formula for name, formula in formulas.items() if name in limit.names}, limit.law
    for name in [name for name in formulas if name not in limit.names]:
        moves = name == family.law.power and not law.closed
        heirs = (law.position, "loc", "scale") if moves else (law.rate, law.spread, "scale")
        if heir := next((each for each in heirs if each in limit.names), None):
            kept[heir] = " + ".join(dict.fromkeys(filter(None, [kept.get(heir), formulas[name]])))
    return kept


def estimate_at_edge(family: Family, far: Mapping[str, Any], model: LinearModel, sample: Sample) -> Estimate:
    """The estimate of a limit with an edge, from each row's parameters `far` along the way there.

    That likelihood has a kink wherever the edge meets a unit, which the family itself smooths over.
    """
    assert sample.rows is not None
    assert sample.covariates is not None
    limit, params = model.family, {**family.fixed, **far}
    power, rate, position = params[str(family.law.power)], family.law.rate, family.law.position
    if rate:
        params |= {rate: params[rate] * power} | ({position: params[position] ** power} if position else {})
    else:
        params["scale"] = params.get("scale", 1.0) * family.limit_paths[0].stretch / power
    shares, theta = sample.rows.weight / sample.rows.weight.sum(), []
    for name, places in model.dependencies[None].items():
        linked = np.asarray(unconstrain(params[name] * np.ones_like(shares), *limit.ranges[name]))
        theta += list(shares * linked @ sample.covariates[:, list(places)])
    fitted, regular = model.at(theta), np.flatnonzero([name not in model.edge_names for name in model.names])
    cov = np.full((len(theta), len(theta)), np.nan)
    cov[np.ix_(regular, regular)] = np.linalg.inv(observed_information(fitted, sample)[np.ix_(regular, regular)])
    return to_host(Estimate.at_peak(model, np.array(theta), cov, loglik(fitted, sample)))
