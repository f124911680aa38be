"""The highest likelihood: local maxima compared with the limits, and a status that says which won."""

import enum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.kernel import kernel
from burrjax.families import Parametric
from burrjax.families.parametric import Arm
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, ArrayLike, Flag, floats, highest_row, namespace
from burrjax.numerics.derivatives import expand_number
from burrjax.numerics.newton import first_of, only_if, tolerances
from burrjax.samples import Data
from burrjax.solve.climbs import INFINITE, Climb, End, climbs, is_among
from burrjax.solve.degeneracy import (
    Degeneracy,
    degeneracy_of,
    escapes,
    is_piled_up,
    is_redundant,
    loose_laws,
    standard_step,
    values_under_spike,
)
from burrjax.solve.limits import Limits, fitted_limits
from burrjax.solve.plan import SAME_HEIGHT, Plan
from burrjax.solve.search import Search

_CLEARLY_HIGHER = 100  # tolerances of the solver's gain
_SAME_SUPREMUM = 1e-6  # of two climbs that both stopped short of one supremum
_APPROACHED = 0.05  # a climb that ends this close to a limit's likelihood was on its way there
_SAME_PEAK = 1e-3  # in standard errors, as found by two ways of computing
_LOOSE_PEAK = 0.5  # with a larger variance in some coordinate, the data leave room for a peak beyond the starts
_SAME_PLACE = 1e-2  # in large steps
_MOST_PEAKS = 6  # that are handed on


class Status(enum.IntEnum):
    """The verdict on a likelihood.

    Attributes:
        CONVERGED: A maximum was found, and nothing higher.
        BOUNDARY: The supremum belongs to a limiting law.
        UNBOUNDED: There is no supremum.
        UNIDENTIFIED: The data cannot single out the parameters.
        FAILED: No maximum was found, and none of these explains it.

    Examples:
        >>> bj.Status(1).name.lower()
        'boundary'
    """

    CONVERGED = 0
    BOUNDARY = 1
    UNBOUNDED = 2
    UNIDENTIFIED = 3
    FAILED = 4


class Peaks(NamedTuple):
    """The highest ends of a search, stacked: local maxima, and points on the way to a limit."""

    theta: Array
    z: Array  # in the coordinates of a search that does not maximise out the power
    loglik: Array  # NaN for a row that is not used
    found: Array  # whether it is a local maximum


class Estimate(NamedTuple):
    status: Array
    theta: Array  # NaN unless converged, as is cov
    cov: Array
    loglik: Array  # the supremum; inf if unbounded, NaN if unknown
    limit_index: Array  # −1 unless at a declared limit
    limit_theta: Array  # NaN unless at a declared limit; padded with NaN to the longest
    far: Array  # NaN unless at a boundary that was not declared: parameters that all but reach the supremum
    drift: Array  # and there, the way that the unconstrained parameters run
    peaks: Peaks | None = None  # of the search, for the intervals; None if there was none

    @classmethod
    def at_peak(
        cls, model: Parametric, theta: Array, cov: Array, loglik: ArrayLike, found: Flag = True
    ) -> "Estimate":
        """A local maximum as an estimate: converged, or if it was not `found`, failed."""
        xp = namespace(theta, found)
        status = xp.where(found, np.int32(Status.CONVERGED), np.int32(Status.FAILED))
        theta, cov, loglik = (xp.where(found, part, np.nan) for part in (theta, regular_cov(model, cov), loglik))
        width = max((len(limit.names) for limit in model.limits), default=0)
        unused, nowhere = (xp.full(size, np.nan, theta.dtype) for size in (width, len(theta)))
        return cls(status, theta, cov, loglik, np.array(-1, np.int32), unused, nowhere, nowhere)


class Findings(NamedTuple):
    """What the data and the climbs have shown."""

    impossible: Flag = False  # no member can give the data
    uninformative: Flag = False  # the censored units alone cannot single out a law
    has_exact: Flag = True  # some value was seen exactly
    coincident: Flag = False  # every unit could lie at one point
    has_peak: Flag = False
    peak_wins: Flag = False  # the highest peak is as high as every declared limit
    beaten: Flag = False  # there is no peak or limit, or a stray is higher than all
    strayed: Flag = False  # the latter
    stray_end: Any = End.UNUSED  # how the highest stray ended
    runs_off: Flag = False  # it has levelled off
    singular: Flag = False  # the likelihood is infinite where an edge meets a value
    only_edge: Flag = False  # a climb went there, and none came near a declared limit
    piled_up: Flag = False  # the law has shrunk onto a value, and there is no other answer
    separated: Flag = False  # the law of some arm or row has run clear of its censored units
    may_separate: Flag = False  # that was looked for
    redundant: Flag = False  # it runs off, and some change of the parameters leaves the law as it is
    explored: Flag = False  # the search went beyond the model's own starts, so a ridge counts as a limit does


class Verdict(NamedTuple):
    estimate: Estimate
    climbs: Climb  # every free climb within the model, stacked, with log-likelihoods in x
    limits: tuple[Climb, ...]  # the best of each declared limit, likewise
    findings: Findings
    loose: dict[Arm, Array]  # of each arm or row of a model, whether its law ran clear of its units
    escapes: Array  # whether the furthest climb left a truncated law's mass below the data, and whether above
    spike: Array  # the number of values under a narrow spike of the fitted density, if the search explored; else 0
    stuck: Array  # whether a search that explores must decide
    rests_on_search: Array  # rather than on what the model declares


def _agrees(verdict: Verdict, model: Parametric, data: Data, *_: Any, **__: Any) -> bool:
    return bool(_holds(model, data, verdict.climbs))


@kernel()
def _holds(model: Parametric, data: Data, ends: Climb) -> Array:
    """Whether the likelihood as written has the highest of these peaks, with the same height and curvature."""
    likelihood, best = Likelihood(model, data), ends.highest(ends.found)
    # A step of one standard error should lose 1/2.
    way = standard_step(best.cov)
    value, slope, curvature = expand_number(lambda t: likelihood(best.theta + t[0] * way), jnp.zeros(1, float))
    same_height = abs(value + likelihood.constant - best.loglik) < _SAME_PEAK * (1 + abs(value)) ** 0.5
    is_peak = (abs(slope[0]) < _SAME_PEAK) & (abs(curvature[0, 0] + 1) < _SAME_PEAK)
    return ~best.found | (
        same_height & (is_peak | jnp.isnan(best.cov).any() | bool(model.edge_names) | (not model.names))
    )


@kernel("explores", "polish", agrees=_agrees)
def solve(
    model: Parametric, data: Data, explores: bool = False, polish: int = 1, truth: Array | None = None
) -> Verdict:
    """The verdict on a model's data. It never raises on data. A resample from a known `truth` gets fewer climbs."""
    likelihood = Likelihood(model, data)
    constant, shown = likelihood.constant, degeneracy_of(likelihood)
    active = jnp.isfinite(constant) & jnp.logical_not(shown.uninformative)
    limits = fitted_limits(likelihood, active, polish)
    search = Search.of(likelihood, profiled=True, explores=explores)
    plan = search.plan(limits.edge, truth)
    inside = climbs(search, plan, floor=limits.height - constant, active=active, polish=polish)
    inside = inside._replace(loglik=inside.loglik + constant)
    leaders = _Leaders.of(likelihood, inside)
    findings, loose = _findings(search, plan, shown, inside, leaders, limits)
    status = status_of(findings)

    unproved = search.coordinates.needs_exploring
    agreed = jnp.all((inside.loglik > jnp.nanmax(inside.loglik) - SAME_HEIGHT) | ~jnp.isfinite(inside.loglik))
    is_clear = is_among(status, Status.CONVERGED) & agreed & (leaders.peak.variance < _LOOSE_PEAK)
    return Verdict(
        estimate=_estimate(model, status, findings, leaders, limits)._replace(peaks=_peaks(search, inside)),
        climbs=inside,
        limits=limits.best,
        findings=findings,
        loose=loose,
        escapes=escapes(likelihood, leaders.stray.theta),
        spike=values_under_spike(likelihood, leaders.peak.theta) if search.explores else floats(0.0),
        stuck=(is_among(status, Status.FAILED) | (unproved & ~is_clear)) & active & (not search.explores),
        rests_on_search=jnp.asarray(unproved or search.explores),
    )


class _Leaders(NamedTuple):
    """The highest climb of each kind within the model. Where there is none of a kind, it is any other."""

    peak: Climb
    stray: Climb  # one that ended at no peak
    level: Climb  # a stray with next to nothing left to gain
    has_level: Array

    @classmethod
    def of(cls, likelihood: Likelihood, inside: Climb) -> "_Leaders":
        strays = ~inside.ended(End.PEAK, *INFINITE) & jnp.isfinite(inside.loglik)
        level = inside.ended(End.LEVELLED, End.EXTRAPOLATED) | (inside.ended(End.FLAT) & _is_unknown(likelihood))
        return cls(inside.highest(inside.found), inside.highest(strays), inside.highest(level), jnp.any(level))


def _is_unknown(likelihood: Likelihood) -> bool:
    """A built-in family has no redundant parameter, and its data alone show when it can pile up. Others may."""
    return likelihood.alone is None or likelihood.alone.law.searched


def _findings(
    search: Search, plan: Plan, shown: Degeneracy, inside: Climb, leaders: _Leaders, limits: Limits
) -> tuple[Findings, dict[Arm, Array]]:
    """With them, for each arm or row, whether its law ran clear of its units."""
    likelihood, is_unknown = search.likelihood, _is_unknown(search.likelihood)
    at_peak = jnp.where(leaders.peak.found, leaders.peak.loglik, -jnp.inf)
    top = jnp.maximum(at_peak, limits.height)

    # A stray above every candidate, whether it is the model's or a limit's, shows that none is the supremum.
    end, height = map(jnp.concatenate, zip((inside.end, inside.loglik), *limits.ends, strict=True))
    height = jnp.where(is_among(end, End.PEAK, *INFINITE) | jnp.isnan(height), -jnp.inf, height)
    stray, stray_end = jnp.max(height), end[jnp.argmax(height)]
    margin = tolerances(top.dtype).gain * (1 + abs(top - likelihood.constant))
    # A climb that stops on a kink or a jump is less exact.
    beaten = jnp.isinf(top) | (stray > top + (_CLEARLY_HIGHER * margin if search.breaks is None else SAME_HEIGHT))
    strayed = beaten & jnp.isfinite(stray)
    slack = SAME_HEIGHT if search.explores else _SAME_SUPREMUM
    runs_off = strayed & leaders.has_level & (leaders.level.loglik > stray - slack)

    # Where the likelihood is infinite at an edge, only local maxima count, so a limit must be approached.
    met_edge = jnp.any(inside.ended(End.SINGULAR))
    approached = jnp.any(~inside.ended(End.SINGULAR) & (jnp.abs(inside.loglik - limits.height) < _APPROACHED))

    may_separate = likelihood.alone is None or (is_unknown and likelihood.only.exact is None)
    loose = loose_laws(likelihood, leaders.stray.theta, leaders.stray.cov) if may_separate else {}
    any_loose = jnp.any(jnp.array([*map(jnp.any, loose.values()), False]))
    piled_up: Flag = False
    if search.explores:
        piled_up = jnp.any(inside.ended(End.PILED_UP)) & jnp.isinf(top) & ~runs_off
    elif is_unknown:
        piled_up = strayed & is_piled_up(likelihood, leaders.stray.theta)
    redundant: Flag = False
    # Near a limit some parameters are always redundant, so every start must show it.
    if is_unknown and likelihood.model.names:
        at_starts = jax.vmap(lambda z: is_redundant(likelihood, search.coordinates.theta(z)))
        redundant = only_if(runs_off, lambda: jnp.all(at_starts(plan.starts)), jnp.asarray(False))
    findings = Findings(
        impossible=~jnp.isfinite(likelihood.constant),
        uninformative=shown.uninformative | (top > shown.piled_loglik - _SAME_SUPREMUM),
        has_exact=~shown.no_exact,
        coincident=shown.coincident,
        has_peak=leaders.peak.found,
        peak_wins=at_peak > limits.height - margin,
        beaten=beaten,
        strayed=strayed,
        stray_end=stray_end,
        runs_off=runs_off,
        singular=met_edge | shown.singular,
        only_edge=met_edge & ~approached,
        piled_up=piled_up,
        separated=strayed & (stray_end != int(End.STUCK)) & any_loose,
        may_separate=may_separate,
        redundant=redundant,
        explored=search.explores,
    )
    return Findings(*map(jnp.asarray, findings)), loose


def _estimate(model: Parametric, status: Array, findings: Findings, leaders: _Leaders, limits: Limits) -> Estimate:
    peak, far = leaders.peak, leaders.level
    converged, boundary = is_among(status, Status.CONVERGED), is_among(status, Status.BOUNDARY)
    declared, undeclared = boundary & jnp.logical_not(findings.runs_off), boundary & findings.runs_off
    at_boundary = jnp.where(findings.runs_off, far.loglik, limits.height)
    otherwise = jnp.where(is_among(status, Status.UNBOUNDED), floats(jnp.inf), jnp.nan)
    return Estimate(
        status=status,
        theta=jnp.where(converged, peak.theta, jnp.nan),
        cov=jnp.where(converged, regular_cov(model, peak.cov), jnp.nan),
        loglik=jnp.where(converged, peak.loglik, jnp.where(boundary, at_boundary, otherwise)),
        limit_index=jnp.where(declared, limits.winner, -1),
        limit_theta=jnp.where(declared, limits.theta, jnp.nan),
        far=jnp.where(undeclared, far.theta, jnp.nan),
        drift=jnp.where(undeclared, far.drift / jnp.max(jnp.abs(far.drift), initial=0), jnp.nan),
    )


def status_of(found: Findings) -> Array:
    """The verdict's table. The first row that holds decides."""
    f: Any = Findings(*map(jnp.asarray, found))
    stays_a_law = f.runs_off & ~f.separated & f.may_separate
    return first_of(
        (f.impossible, Status.FAILED),
        (f.uninformative, Status.UNIDENTIFIED),
        (f.beaten & is_among(f.stray_end, End.UNSOUND), Status.FAILED),
        (
            f.beaten & f.has_exact & (f.coincident | f.piled_up | is_among(f.stray_end, End.ENDLESS)),
            Status.UNBOUNDED,
        ),
        (
            f.has_exact & ~f.has_peak & ~(f.runs_off & f.explored) & ((f.singular & f.beaten) | f.only_edge),
            Status.UNBOUNDED,
        ),
        (
            f.strayed & ~f.has_exact & (f.coincident | ~(is_among(f.stray_end, End.STUCK) | stays_a_law)),
            Status.UNIDENTIFIED,
        ),
        (f.separated | (f.runs_off & f.redundant), Status.UNIDENTIFIED),
        (f.runs_off, Status.BOUNDARY),
        (f.beaten, Status.FAILED),
        (f.peak_wins | f.only_edge, Status.CONVERGED),
        otherwise=Status.BOUNDARY,
    )


def _peaks(search: Search, ends: Climb) -> Peaks:
    heights = jnp.where(ends.ended(End.UNSOUND, *INFINITE) | jnp.isinf(ends.loglik), jnp.nan, ends.loglik)
    peaks = Peaks(ends.theta, ends.z, heights, ends.found)

    def take_highest(left: jax.Array, _: None) -> tuple[jax.Array, Peaks]:
        taken = highest_row(peaks._replace(loglik=left), left)
        # Two peaks may have one height, as under a symmetry.
        is_apart = ends.found & (jnp.max(jnp.abs(ends.z - taken.z[None]), axis=1, initial=0) > _SAME_PLACE)
        return jnp.where((left > taken.loglik - SAME_HEIGHT) & ~is_apart, jnp.nan, left), taken

    if len(heights) > _MOST_PEAKS:
        peaks = lax.scan(take_highest, heights, length=_MOST_PEAKS)[1]
    if search.coordinates.power_index is None:
        return peaks
    return peaks._replace(z=jax.vmap(search.coordinates.with_power)(peaks.z, peaks.theta))


def regular_cov(model: Parametric, cov: Array) -> Array:
    """`cov`, with NaN for the parameters that move an edge: the information says nothing sure of them."""
    if not (edge_names := model.edge_names):
        return cov
    regular = np.array([name not in edge_names for name in model.names])
    return (np if isinstance(cov, np.ndarray) else jnp).where(np.outer(regular, regular), cov, np.nan)
