"""A likelihood as a profile climbs it: from the peaks that the search found, with a target held."""

from functools import cached_property

import jax
import jax.numpy as jnp

from burrjax.intervals.problem import FINE, Problem, ProfilePoint
from burrjax.models.likelihood import Likelihood
from burrjax.numerics.arrays import Array, Flag, concatenated, floats, highest_row
from burrjax.numerics.constraints import Constraint
from burrjax.numerics.linalg import product
from burrjax.numerics.newton import LONG_STEP, Ascent, Outcome, Progress
from burrjax.solve.plan import Plan, Reached, Start
from burrjax.solve.search import Search, cannot_reach

_ON_THE_WAY = (-3.0, 4.0)  # beyond these log-powers a family's climb is on its way to a limit
_ABOVE_SUPREMUM = 1e-3  # a climb that gets higher can only be on its way to where the likelihood is infinite
_DEEPEST_PEAK = 8.0  # below the highest: a lower one lies outside any interval up to a level of 99.99%


class Surface:
    """With `boundaries` false, the code for samples that did not converge is left out."""

    def __init__(self, problem: Problem, boundaries: bool) -> None:
        self.problem, self.model = problem, problem.model
        self.likelihood = Likelihood(problem.model, problem.data)
        self.top = problem.estimate.loglik - self.likelihood.constant  # the supremum, on the working axis
        self.one_peak = self.likelihood.has_one_peak
        parts = self.likelihood.parts.values()
        can_run_off = any(part.family.limits or part.sample.terms.is_truncated for part in parts)
        self._is_searched = any(part.family.law.searched for part in parts)
        self.needs_peaks = not self.one_peak or (boundaries and can_run_off)

    @cached_property
    def search(self) -> Search:
        estimate = None if self.needs_peaks else self.problem.estimate.theta
        return Search(self.likelihood, self.model.coordinates(self.likelihood.layout(), estimate))

    @cached_property
    def plan(self) -> Plan:
        """The climbs that are made with a target held."""
        plan = self.search.plan_for_profile(self.problem.truth)
        if not self.needs_peaks:
            return Plan(plan.starts[:1], plan.origins[:1])
        if not self.search.coordinates.needs_exploring:
            return plan
        # The first is the highest, which the profile follows anyway. Those that are too low do not count.
        peaks = self.peaks
        return plan.after(jnp.where((peaks.loglik > self.top - _DEEPEST_PEAK)[:, None], peaks.z, jnp.nan)[1:])

    @cached_property
    def peaks(self) -> ProfilePoint:
        """The search's own, stacked. It fits a declared limit directly, so the points near those are added here."""
        problem, search, handed = self.problem, self.search, self.problem.estimate.peaks
        if problem.peaks is not None:
            return problem.peaks
        wanted = problem.at_boundary | (problem.converged & (not self.one_peak))
        if handed is None:
            return self._ends(search.plan_for_profile(), None, wanted)
        loglik = handed.loglik - self.likelihood.constant
        loglik = jnp.where(wanted & (loglik < self.top + _ABOVE_SUPREMUM), loglik, jnp.nan)
        z = jax.vmap(search.coordinates.locate)(handed.theta, handed.z)
        found = ProfilePoint(
            floats(handed.theta), jnp.full_like(loglik, jnp.nan), loglik, jnp.asarray(handed.found), z
        )
        if not self.model.limits:
            return found
        # Its highest climb was cut short, if it was on the way to one.
        onward = highest(found._replace(loglik=jnp.where(found.regular, jnp.nan, loglik)))
        starts = [jnp.where(jnp.isnan(onward.loglik), jnp.nan, onward.z), *search.coordinates.near_limits()]
        plan = Plan(jnp.stack(starts), jnp.stack([search.coordinates.starts()[0], *starts[1:]]))
        return concatenated(found, self._ends(plan, None, wanted))

    def climbs(self, constraint: Constraint, warm: Array, active: Array, thorough: Array) -> ProfilePoint:
        """The end of a climb from `warm` and, if `thorough`, of the plan's. It goes first, so they may stop."""
        return self._ends(self.plan.after(warm[None]), constraint, active & thorough, active)

    def _ends(
        self, plan: Plan, constraint: Constraint | None, active: Array, first: Flag | None = None
    ) -> ProfilePoint:
        def ends_of(bounded: bool) -> ProfilePoint:
            return plan.run(lambda start: self._climb(start, constraint, bounded), active, first)[0]

        # A constraint may set the gap to a closed edge itself, which is then not free to be searched.
        closed = self.search.coordinates.closed_index is not None
        if closed and constraint is not None:
            return concatenated(ends_of(bounded=False), ends_of(bounded=True))
        return ends_of(bounded=closed)

    def _climb(self, start: Start, constraint: Constraint | None, bounded: bool) -> tuple[Reached, ProfilePoint]:
        search, coordinates, accuracy = self.search, self.search.coordinates, self.problem.accuracy

        def abandon(progress: Progress) -> Array:
            z, free = progress.x, progress.by_products.free
            spent = coordinates.is_near_limit(z, free, accuracy.log_powers) & ~(progress.gain > accuracy.spent)
            spent &= (progress.length > LONG_STEP) | (accuracy is FINE)
            highest = start.highest - (_DEEPEST_PEAK if constraint is None else 0)
            if start.free is None and not self._is_searched:
                return spent | (coordinates.is_near_limit(z, free, _ON_THE_WAY) & cannot_reach(progress, highest))
            return spent | search.is_hopeless(progress, start._replace(highest=highest))

        steps = accuracy.steps if search.breaks is None else None  # a break is reached only by halves
        point = self._end_of(search.ascend(start, abandon, constraint, bounded, polish=0, steps=steps))
        return Reached(point.z, point.loglik, point.regular, point.regular), point

    def _end_of(self, ascent: Ascent) -> ProfilePoint:
        (_, seen), (_, slopes), _ = ascent.at_x
        peak = ascent.outcome == int(Outcome.PEAK)
        step = jnp.where(peak, ascent.step, 0)
        theta = self.model.constrain(seen.free + product(step, slopes.free))
        usable = jnp.isfinite(ascent.value) & (ascent.value < self.top + _ABOVE_SUPREMUM)
        usable &= (ascent.outcome != int(Outcome.STUCK)) | (not self.model.edge_names)
        loglik = jnp.where(usable, ascent.value, jnp.nan)
        return ProfilePoint(theta, floats(jnp.nan), loglik, peak, ascent.x + step)


def peaks_of(problem: Problem, boundaries: bool) -> ProfilePoint | None:
    """The points that every target's profile sets out from; None where the estimate is known to be the only one."""
    surface = Surface(problem, boundaries)
    return surface.peaks if surface.needs_peaks else None


def with_peaks(problem: Problem, boundaries: bool) -> Problem:
    """The problem with those points, so that several targets need not each find them."""
    return problem._replace(peaks=peaks_of(problem, boundaries))


def highest(points: ProfilePoint) -> ProfilePoint:
    return highest_row(points, points.loglik)
