"""The maximum that one climb reaches from a given start: as most papers find it, or where it is the only one."""

import jax
import jax.numpy as jnp

from burrjax.families import Parametric
from burrjax.families.law import edge_at
from burrjax.likelihood.extent import bounds
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array
from burrjax.numerics.newton import first_of
from burrjax.samples import Data
from burrjax.solve.climbs import INFINITE, End, climb_from
from burrjax.solve.verdict import Estimate, Status

SEARCHES = ("global", "local")


def solve_locally(model: Parametric, data: Data, start: Array) -> Estimate:
    """Nothing is compared with it. Where there is no peak, the status says only how this climb ended."""
    likelihood = Likelihood(model, data)
    climb, possible = climb_from(likelihood, start, approaches=False), jnp.isfinite(likelihood.constant)
    status = first_of(
        (~possible, Status.FAILED),
        (climb.found, Status.CONVERGED),
        (climb.ended(*INFINITE), Status.UNBOUNDED),
        (climb.ended(End.DIVERGED, End.LEVELLED), Status.BOUNDARY),
        (climb.ended(End.FLAT), Status.UNIDENTIFIED),
        otherwise=Status.FAILED,
    )
    peak = Estimate.at_peak(
        model, climb.theta, climb.cov, climb.loglik + likelihood.constant, possible & climb.found
    )
    return peak._replace(status=status)


def can_solve_near(model: Parametric, data: Data) -> bool:
    """Whether `solve_near` applies to samples with these kinds of term, which may be abstract."""
    answers = []

    def inspect(data: Data) -> None:
        likelihood = Likelihood(model, data)
        parts = likelihood.parts.values()
        fixed_edges = all(
            limit.law.closed and not limit.edge_names for part in parts for limit in part.family.limits
        )
        plain = all(part.data.exact is not None and not part.sample.terms.is_truncated for part in parts)
        answers.append(plain and fixed_edges and likelihood.has_one_peak)

    jax.eval_shape(inspect, data)
    return answers[0]


def solve_near(model: Parametric, data: Data, theta: Array, polish: int = 0) -> Estimate:
    """One climb from `theta`. Where `can_solve_near` holds and it converges, `solve` would agree.

    The likelihood then has one peak at most, and a limiting law competes only if the data lie on its
    side of a fixed edge. Anything else comes back as failed, and is left to `solve`.
    """
    likelihood = Likelihood(model, data)
    climb = climb_from(likelihood, theta, polish=polish)
    settled: Array = jnp.isfinite(likelihood.constant) & climb.found
    for part in likelihood.parts.values():
        low, high = part.by_arm(lambda part: bounds(part.pooled))
        settled &= True if likelihood.alone is None else low < high
        for limit in part.family.limits:
            edge = edge_at(limit.curve(jnp.ones(len(limit.names))).edges(), limit.law.closed)
            settled &= jnp.all(low < edge if limit.law.closed == "low" else high > edge)
    return Estimate.at_peak(model, climb.theta, climb.cov, climb.loglik + likelihood.constant, settled)
