"""Before the quadrature: whether it applies, how far the coordinates may go, and where to start."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from burrjax.bayes.density import Density
from burrjax.bayes.family_density import density_of
from burrjax.bayes.joint import Joint, Peak
from burrjax.bayes.limits import reachable_limits
from burrjax.bayes.prior_bounds import within_prior
from burrjax.bayes.priors import Conjugate, ConjugatePrior, HostPrior, Prior
from burrjax.bayes.reach import Box, box_about
from burrjax.bayes.spans import Span
from burrjax.compiling.kernel import kernel
from burrjax.families import Family, Parametric
from burrjax.families.parametric import Arm
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array
from burrjax.samples import Data

NO_PEAK = "no parameters were found at which both the likelihood and the prior are positive"
_START_MARGIN = 0.5  # between a start and the box, so that its first step can go either way


class Prepared(NamedTuple):
    density: Density
    starts: np.ndarray  # parameters, one set to a row
    causes: dict[str, str]  # by parameter, a sentence on why the likelihood may not fall as it runs off


@kernel()
def _prepare(model: Parametric, prior: Prior, data: Data) -> tuple[Density, Array, dict[Arm, list[Array]]]:
    likelihood = Likelihood(model, data)
    return *density_of(likelihood, prior).started(), reachable_limits(likelihood)


@kernel()
def _frame(density: Density, starts: Array) -> tuple[Array, Box, list[Span]]:
    spans = [density.outer_span(name) for name in density.names]
    return jax.vmap(density.coordinates)(starts), box_about(density, starts[0]), spans


@kernel()
def _peak(density: Density, starts: Array) -> Peak:
    return Joint(density).peak(starts)


def edge_objection(model: Parametric) -> str | None:
    """Only a family's coordinates follow a moving edge. Elsewhere the density would jump or spike between nodes."""
    if isinstance(model, Family) or not model.edge_names:
        return None
    return (
        f"{model.edge_names[0]} moves an edge of the support, which a posterior follows only for a single "
        "family. Fix it"
    )


def prepare(model: Parametric, prior: Prior, data: Data) -> Prepared:
    """A posterior known to be improper raises a ValueError."""
    density, starts, reachable = jax.tree.map(np.asarray, _prepare(model, prior, data))
    if not np.isfinite(density.likelihood.constant):
        raise ValueError(f"no member of {model!r} can give this sample")
    causes: dict[str, dict[str, None]] = {name: {} for name in model.names}
    for arm, flags in reachable.items():
        family = model.arms[arm]
        for limit, path, reached in zip(family.limits, family.limit_paths, flags, strict=True):
            # A family can follow each of its paths. A model's arms may hold each other back, so its tails decide.
            if reached and isinstance(model, Family) and prior == ConjugatePrior():
                raise ValueError(
                    f"the posterior is improper: as {path.path}, the likelihood of {family!r} tends to that of the "
                    f"{limit.title} law, not to zero, and the prior 1/θ has infinite mass there. "
                    "Give a proper prior."
                )
            for index in (index for own in path.needs.split() if reached for index in model.dependencies[arm][own]):
                causes[model.names[index]][f"{family.title} tends to the {limit.title} law, as {path.path}"] = None
    if isinstance(prior, HostPrior):
        units = np.array([density.spans[name].unit for name in model.names])
        density = dataclasses.replace(density, prior=HostPrior(prior.ticket, units))
    if not isinstance(prior, Conjugate):
        density, starts = within_prior(density, starts)
    sentences = {
        name: f" The likelihood need not fall to zero where {'; or where '.join(each)}." if each else ""
        for name, each in causes.items()
    }
    return Prepared(density, starts, sentences)


def peak_of(prepared: Prepared) -> Peak:
    peak = jax.tree.map(np.asarray, _peak(prepared.density, prepared.starts))
    if not np.isfinite(peak.value):
        raise ValueError(NO_PEAK)
    return peak


def frame(density: Density, starts: np.ndarray) -> tuple[np.ndarray, Box, list[Span]]:
    """The starts' coordinates, the box that bounds all coordinates, and each parameter's whole range."""
    z, box, spans = jax.tree.map(np.asarray, _frame(density, starts))
    return np.clip(np.nan_to_num(z), box.low + _START_MARGIN, box.high - _START_MARGIN), box, spans
