"""The highest likelihood: local maxima compared with the limiting laws, and a status that says which won."""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.compiling.options import Effort
from burrjax.estimators.extent import bounds, has_distinct_cuts, piled_loglik
from burrjax.estimators.peaks import Climb, End, climb_from, climbs
from burrjax.estimators.starts import has_one_peak
from burrjax.estimators.walls import has_wall
from burrjax.families import Family
from burrjax.families.law import LinkedLaw
from burrjax.likelihood.placed import Placed, place
from burrjax.likelihood.weighted import exact_units, has_power_profile
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.newton import first_of, tolerances
from burrjax.samples import Terms


class Status(enum.IntEnum):
    """The verdict on a likelihood.

    CONVERGED: a maximum was found, and nothing higher. BOUNDARY: the supremum belongs to a limiting
    law. UNBOUNDED: there is no supremum. UNIDENTIFIED: the data cannot single out the parameters.
    FAILED: no maximum was found, and none of these explains it.

    >>> bj.Status(1).name.lower()
    'boundary'
    """

    CONVERGED = 0
    BOUNDARY = 1
    UNBOUNDED = 2
    UNIDENTIFIED = 3
    FAILED = 4


class Estimate(NamedTuple):
    status: Array
    theta: Array  # NaN unless converged, as is cov
    cov: Array
    loglik: Array  # the supremum; inf if unbounded, NaN if unknown
    limit_index: Array  # −1 unless at a boundary
    limit_theta: Array  # NaN unless at a boundary; padded with NaN to the longest limit


class Verdict(NamedTuple):
    estimate: Estimate
    climbs: Climb  # every climb within the family, stacked, with log-likelihoods in x
    limits: tuple[Climb, ...]  # the best of each limiting law, likewise
    stuck: Array  # whether the fallback is worth trying
    walled: Array = False  # whether the likelihood is infinite where an edge of the support meets a value


@kernel("fallback", "polish", small=Effort.LIGHT, large=Effort.REWRITTEN)
def solve(family: Family, terms: Terms, fallback: bool = False, polish: int = 1) -> Verdict:
    """The verdict on one sample. It never raises on data."""
    data = place(family, terms)
    low, high = bounds(data)
    no_exact = exact_units(data) == 0
    uninformative = no_exact & (jnp.isinf(low - high) | ~has_distinct_cuts(data, len(family.names)))
    uninformative &= bool(family.names)
    possible = jnp.isfinite(data.constant)
    active = possible & ~uninformative

    limits, suprema, ends, edge = [], [], [], None
    for limit in family.limits:
        own = data if limit._axis is family._axis else place(limit, terms)
        tried = climbs(limit, own, active=active, polish=polish)
        tried = tried._replace(loglik=tried.loglik + own.constant)
        limits.append(_highest(tried, tried.found))
        loss = _loss_at_edge(family, limit, own, limits[-1].theta)
        suprema.append(jnp.where(limits[-1].found, limits[-1].loglik + loss, -jnp.inf))
        if limit._law.closed and limit.edge_names and own is data:
            edge = limit._curve(limits[-1].theta).edges()[limit._law.closed == "high"]
        ends.append((tried.end, tried.loglik + loss))
    supremum = jnp.stack([*suprema, floats(-jnp.inf)])
    index, at_limit = jnp.argmax(supremum).astype(jnp.int32), jnp.max(supremum)

    inside = climbs(
        family,
        data,
        floor=at_limit - data.constant,
        limit_edge=edge,
        active=active,
        fallback=fallback,
        polish=polish,
    )
    inside = inside._replace(loglik=inside.loglik + data.constant)
    best = _highest(inside, inside.found)
    at_peak = jnp.where(best.found, best.loglik, -jnp.inf)
    top = jnp.maximum(at_peak, at_limit)

    # A climb that ended nowhere, yet above every candidate, shows that none of them is the supremum.
    end, height = (jnp.concatenate(column) for column in zip((inside.end, inside.loglik), *ends, strict=True))
    height = jnp.where((end == int(End.PEAK)) | (end == int(End.WALL)) | jnp.isnan(height), -jnp.inf, height)
    stray, stray_end = jnp.max(height), end[jnp.argmax(height)]
    margin = tolerances(top.dtype).gain * (1 + abs(top - data.constant))
    beaten = jnp.isinf(top) | (stray > top + 100 * margin)

    # Where the likelihood is infinite at an edge, only local maxima count, so a limit must be approached.
    walled = jnp.any(inside.end == int(End.WALL))
    approached = jnp.any((inside.end != int(End.WALL)) & (abs(inside.loglik - at_limit) < 0.05))
    wall = walled | has_wall(family, data)
    piled = no_exact & (high <= low) & (len(family.names) > 1) & (top > piled_loglik(data) - 1e-6)
    status = first_of(
        (~possible, Status.FAILED),
        (uninformative | piled, Status.UNIDENTIFIED),
        (beaten & (stray_end == int(End.UNSOUND)), Status.FAILED),
        (beaten & ~no_exact & (high <= low), Status.UNBOUNDED),
        (~no_exact & ~best.found & ((wall & beaten) | (walled & ~approached)), Status.UNBOUNDED),
        (
            beaten & jnp.isfinite(stray) & no_exact & ((high <= low) | (stray_end != int(End.STUCK))),
            Status.UNIDENTIFIED,
        ),
        (beaten & jnp.isfinite(stray) & (stray_end == int(End.RIDGE)) & family._law.searched, Status.UNIDENTIFIED),
        (beaten, Status.FAILED),
        ((at_peak > at_limit - margin) | (walled & ~approached), Status.CONVERGED),
        otherwise=Status.BOUNDARY,
    )
    converged, boundary = status == int(Status.CONVERGED), status == int(Status.BOUNDARY)
    none = jnp.where(status == int(Status.UNBOUNDED), jnp.inf, jnp.nan)
    estimate = Estimate(
        status=status,
        theta=jnp.where(converged, best.theta, jnp.nan),
        cov=jnp.where(converged, regular_cov(family, best.cov), jnp.nan),
        loglik=jnp.where(converged, at_peak, jnp.where(boundary, at_limit, none)),
        limit_index=jnp.where(boundary, index, -1),
        limit_theta=jnp.where(boundary, _stacked([climb.theta for climb in limits])[index], jnp.nan),
    )
    stuck = (status == int(Status.FAILED)) & possible & (_highest(inside, ~inside.found).end == int(End.STUCK))
    return Verdict(estimate, inside, tuple(limits), stuck, wall)


def can_solve_near(family: Family, terms: Terms) -> bool:
    """Whether `solve_near` applies to samples with these kinds of term."""
    data = jax.eval_shape(place, family, terms)
    fixed_edges = all(limit._law.closed and not limit.edge_names for limit in family.limits)
    regular = not family.edge_names and data.exact is not None and terms.entry is None
    return regular and fixed_edges and has_one_peak(family, has_power_profile(family, data))


def solve_near(family: Family, terms: Terms, theta: Array, polish: int = 0) -> Estimate:
    """One climb from `theta`. Where `can_solve_near` holds and it converges, `solve` would agree.

    The likelihood then has one peak at most, and a limiting law competes only if the data lie on its
    side of a fixed edge. Anything else comes back as failed, and is left to `solve`.
    """
    data = place(family, terms)
    climb = climb_from(family, data, theta, polish=polish)
    low, high = bounds(data)
    settled = jnp.isfinite(data.constant) & (low < high)
    for limit in family.limits:
        start, stop = limit._curve(jnp.ones(len(limit.names))).edges()
        settled &= low < start if stop is None else high > stop
    return estimate_at(family, climb._replace(loglik=climb.loglik + data.constant), settled & climb.found)


def estimate_at(family: Family, climb: Climb, converged: Array) -> Estimate:
    """One climb as an estimate: converged, or else failed."""
    theta, cov, loglik = (jnp.where(converged, part, jnp.nan) for part in (climb.theta, climb.cov, climb.loglik))
    status = first_of((converged, Status.CONVERGED), otherwise=Status.FAILED)
    width = max((len(limit.names) for limit in family.limits), default=0)
    return Estimate(status, theta, cov, loglik, jnp.int32(-1), jnp.full(width, jnp.nan, float))


def regular_cov(family: Family, cov: Array) -> Array:
    """`cov`, with NaN for the parameters that move an edge: the information says nothing sure of them."""
    if not family.edge_names:
        return cov
    regular = np.array([name not in family.edge_names for name in family.names])
    return (np if isinstance(cov, np.ndarray) else jnp).where(np.outer(regular, regular), cov, np.nan)


def _highest(stacked: Climb, eligible: Array) -> Climb:
    index = jnp.argmax(jnp.where(eligible, stacked.loglik, -jnp.inf)) if len(eligible) > 1 else 0
    return jax.tree.map(lambda leaf: leaf[index], stacked)


def _stacked(thetas: list[Array]) -> Array:
    width = max((len(theta) for theta in thetas), default=0)
    rows = [jnp.pad(theta, (0, width - len(theta)), constant_values=jnp.nan) for theta in thetas]
    return jnp.stack([*rows, jnp.full(width, jnp.nan, float)])


def _loss_at_edge(family: Family, limit: Family, data: Placed, theta: Array) -> Array:
    """On the way to a limit with a fixed edge, a value on that edge keeps only part of the limit's density."""
    law = family._law
    if not limit._law.closed or limit.edge_names or data.exact is None or not isinstance(law, LinkedLaw):
        return floats(0.0)
    edge: Array = limit._curve(theta).edges()[limit._law.closed == "high"]
    on_edge = abs(data.exact.at - edge) <= 4 * jnp.finfo(theta.dtype).eps * abs(edge)
    return jnp.sum(jnp.where(on_edge, data.exact.weight, 0)) * law.base.log_reversed_hazard(floats(0.0))
