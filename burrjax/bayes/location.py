"""Before any rule: whether a posterior exists, where its peak is, and how far its tails go."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes.density import Density, Support
from burrjax.bayes.evaluation import Peak, climb, evaluate
from burrjax.bayes.limits import reachable_limits
from burrjax.bayes.nodes import Located
from burrjax.bayes.prior_support import refuse_walls, within_prior
from burrjax.bayes.priors import Conjugate, ConjugatePrior, HostPrior, Prior
from burrjax.bayes.rays import SIDES, Rays, follow
from burrjax.bayes.reach import box_about
from burrjax.bayes.tails import improper_ends, improper_powers
from burrjax.compiling.kernel import kernel
from burrjax.families import Family, Parametric
from burrjax.families.parametric import Arm
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, concrete, highest_row
from burrjax.samples import Data

_START_MARGIN = 0.5  # between a start and the box, so that its first step can go either way
_MOST_PEAKS = 3  # a ridge may lead to a higher peak, and each limit has at most one on its way
_HIGHER = 0.5  # in the logarithm: a peak that is higher by less would centre the nodes no better


def edge_objection(model: Parametric) -> str | None:
    """Only a family's coordinates follow a moving edge. Elsewhere the density would jump or spike between nodes."""
    if isinstance(model, Family) or not model.edge_names:
        return None
    return (
        f"{model.edge_names[0]} moves an edge of the support, which a posterior follows only for a single "
        "family. Fix it"
    )


def highest_peak(density: Density, starts: Array) -> tuple[Density, Peak]:
    """The density in its box, and the highest peak that climbs from these rows of parameters reach."""
    density, z = concrete(_boxed(density, starts))
    return density, _highest(density, z)


def with_tails(density: Density, peak: Peak) -> tuple[Located, Rays]:
    rays = concrete(follow(density, peak))
    masses = rays.log_masses.ravel()
    return Located(density, peak, rays.z.reshape(len(masses), len(peak.z)), masses), rays


def is_proper(located: Located, rays: Rays) -> Array:
    finite = jnp.isfinite(located.density.likelihood.constant + located.peak.value)
    return finite & ~jnp.any(improper_ends(rays)) & ~jnp.any(improper_powers(located.density))


def locate(model: Parametric, prior: Prior, data: Data) -> tuple[Located, Rays]:
    """For one concrete posterior. An improper one raises a ValueError that says why."""
    density, starts, causes = prepare(model, prior, data)
    for place in np.flatnonzero(improper_powers(density)):
        raise _improper(density.power_names[place], 0.0, causes)
    density, peak = highest_peak(density, starts)
    if not np.isfinite(peak.value):
        if density.powers and not density.names:
            raise _improper(density.power_names[0], np.inf, causes)
        raise ValueError("no parameters were found at which both the likelihood and the prior are positive")
    refuse_walls(density, peak)
    for _ in range(_MOST_PEAKS):
        located, rays = with_tails(density, peak)
        # Where the climb ran into its box, the other rays start from no peak, and say little.
        ends = rays.is_cornered if rays.is_cornered.any() else improper_ends(rays)
        for axis, side in np.argwhere(ends.reshape(-1, len(SIDES))):
            span = density.outer_span(density.names[axis])
            raise _improper(density.names[axis], float(span.high if SIDES[side] > 0 else span.low), causes)
        heights = rays.ridges.points.log_density.ravel()
        if np.max(heights, initial=0) < _HIGHER:
            break
        peak = _highest(density, located.probes[[np.argmax(heights)]])
    return located, rays


def prepare(model: Parametric, prior: Prior, data: Data) -> tuple[Density, np.ndarray, dict[str, str]]:
    """The density; its starts, as rows of parameters; and by parameter, why the likelihood may not fall."""
    density, starts, reachable = concrete(_prepare(model, prior, data))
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
        density = dataclasses.replace(density, prior=HostPrior(prior.handle, density.units))
    if not isinstance(prior, Conjugate):
        density, starts = within_prior(density, starts)
    return density, starts, {name: "; or where ".join(each) for name, each in causes.items()}


@kernel()
def _prepare(model: Parametric, prior: Prior, data: Data) -> tuple[Density, Array, dict[Arm, list[Array]]]:
    likelihood = Likelihood(model, data)
    return *Density.of(likelihood, prior, Support.whole(model)).started(), reachable_limits(likelihood)


@kernel()
def _boxed(density: Density, starts: Array) -> tuple[Density, Array]:
    """A start that the prior rules out is moved into its support."""
    z = jnp.nan_to_num(jax.vmap(density.coordinates)(starts), posinf=0, neginf=0)
    box = box_about(density, z[0])
    z = jnp.clip(z, box.low[None] + _START_MARGIN, box.high[None] - _START_MARGIN)
    return dataclasses.replace(density, box=box), z


def _highest(density: Density, z: Array) -> Peak:
    if not density.names:
        return Peak(z[0], evaluate(density, z).log_density[0], np.zeros((0, 0), z.dtype), np.zeros((), np.int32))
    peaks = climb(density, z)
    return highest_row(peaks, peaks.value)


def _improper(name: str, end: float, causes: dict[str, str]) -> ValueError:
    written = f"{end:.6g}".replace("inf", "∞").replace("-", "−")
    cause = causes[name] and f" The likelihood need not fall to zero where {causes[name]}."
    return ValueError(
        f"the posterior is improper: as {name} → {written}, likelihood times prior falls too slowly to have a "
        f"finite integral, as far as floating point can follow it.{cause} Give a prior with a lighter tail there."
    )
