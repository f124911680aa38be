"""The information of many progressive plans at once, and the search among them."""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from burrjax.families import Distribution
from burrjax.information.scores import score_functions
from burrjax.numerics.arrays import Array
from burrjax.numerics.panels import NODES, ORDER, TO_SERIES, WEIGHTS
from burrjax.schemes.at_risk import galerkin

MOST_PLANS = 100_000  # that are all tried, which takes seconds
_LONGEST_PLANS = 100  # failures; the work grows with a plan's length, so of longer ones fewer are all tried
_BATCH_VALUES = 2**21  # densities held at once: 16 MB
_SOLVERS = 512  # kept, one for each number at risk; nearby plans share most of them
_FIRST_CHANCE = 1e-11  # of a failure in the first panel, which alone does not resolve the scores' logarithm
_TAIL = 35  # in t, beyond the last failure's mean; the chance of more is lost in rounding
_PANEL_SPREADS, _MOST_GROWTH = 2.5, 2  # a panel resolves so many standard deviations, and a logarithm so far
_STAGES = 24  # how many failures, spread over the test, a local move considers
_NEARBY = np.array([-16, -4, -2, -1, 1, 2, 4, 16])  # and these about the source, to refine between the stages
_PARTS = np.array([2, 8, 32])  # a move takes one unit, all, or one part in so many, so that few moves are needed
_STARTS = 3  # of the local search: the first failure, the last, and the best single one
_GAIN = 1e-9  # a smaller relative fall in the variance may be the quadrature's error


class RemovalInformation:
    """Maps plans, one a row, to information matrices, on one grid of cumulative hazards t for all.

    The density of t at failure j obeys f_j′ = γ_j (f_(j−1) − f_j), and I = Σ_j ∫ ∇log h ∇log hᵀ f_j.
    """

    def __init__(self, d: Distribution, n: int, observed: int) -> None:
        ends = [0.0, _FIRST_CHANCE / n]
        while ends[-1] < math.log(observed) + _TAIL:
            # By t there are at most nt failures, and the j-th has a relative spread of at least 1/√j.
            ends.append(ends[-1] * (1 + min(_MOST_GROWTH, _PANEL_SPREADS / math.sqrt(min(observed, n * ends[-1])))))
        self._widths = np.diff(ends)
        self._t = np.array(ends[:-1])[:, None] + np.outer(self._widths, NODES)
        with np.errstate(all="ignore"):
            hazard = score_functions(d, "sf")[0](self._t.ravel()).hazard
        if not np.isfinite(hazard).all():
            raise ValueError(f"the hazard of {d!r} overflows in a tail that some plans reach")
        self._squares = np.einsum("t,ti,tj->ijt", np.outer(self._widths, WEIGHTS).ravel(), hazard, hazard)
        self._solver = functools.lru_cache(maxsize=_SOLVERS)(self._solver_for)

    def __call__(self, plans: Array) -> Array:
        order = np.lexsort(plans.T[::-1])
        batches = np.array_split(plans[order], -(-len(plans) * self._t.size // _BATCH_VALUES))
        return np.concatenate([self._sorted(batch) for batch in batches])[np.argsort(order)]

    def _sorted(self, plans: Array) -> Array:
        """Plans that begin alike are neighbours, and share the work on their common beginning.

        `leads` marks the first plan of each distinct beginning, and `owner` says which beginning each plan has.
        """
        gammas = np.cumsum(plans[:, ::-1] + 1, axis=1)[:, ::-1]
        n = gammas[0, 0]
        density = (n * np.exp(-n * self._t))[:, :, None]  # panels, nodes, beginnings
        total = self._squares @ density.reshape(self._t.size, -1)
        leads, owner = np.arange(len(plans)) == 0, np.zeros(len(plans), int)
        for column in gammas.T[1:]:
            leads[1:] |= column[1:] != column[:-1]
            by_rate = np.argsort(column[leads], kind="stable")
            parents = owner[leads][by_rate]
            density = self._next(density.take(parents, axis=2), column[leads][by_rate])
            total = total[:, :, parents] + self._squares @ density.reshape(self._t.size, -1)
            owner = np.argsort(by_rate)[np.cumsum(leads) - 1]
        return np.moveaxis(total, 2, 0)[owner]

    def _next(self, density: Array, rates: Array) -> Array:
        """The density of t at the next failure, for ascending `rates`.

        Each panel is solved as if it began at 0. The value at which it really begins is then carried along the
        panels, and its response is added.
        """
        distinct, starts = np.unique(rates, return_index=True)
        groups = list(zip(distinct, map(slice, starts, [*starts[1:], len(rates)]), strict=True))
        at_end = TO_SERIES.sum(axis=0)
        passed, handed = np.empty((2, len(density), len(rates)))
        for rate, group in groups:
            forced, free = self._solver(rate)
            density[:, :, group] = forced @ density[:, :, group]
            passed[:, group] = (free @ at_end)[:, None]
        made, handed[0] = at_end @ density, 0
        for panel in range(len(density) - 1):
            handed[panel + 1] = made[panel] + passed[panel] * handed[panel]
        for rate, group in groups:
            density[:, :, group] += self._solver(rate)[1][:, :, None] * handed[:, None, group]
        return density

    def _solver_for(self, rate: int) -> tuple[Array, Array]:
        """Each panel's response to the previous density, and to the value handed to it."""
        derivative, inflow = galerkin()
        steps = (rate * self._widths)[:, None, None]
        inverse = np.linalg.inv(derivative + steps * np.eye(ORDER))
        return steps * inverse, inverse @ inflow


def search(variances: Callable[[Array], Array], n: int, observed: int) -> tuple[Array, int, bool]:
    """The best plan found, how many were tried, and whether that was all of them."""
    count = math.comb(n - 1, observed - 1)
    if count * max(observed, _LONGEST_PLANS) <= MOST_PLANS * _LONGEST_PLANS:
        # Each way to cut n units into `observed` groups is a plan: a failure, and those withdrawn at it.
        bars = np.array([(0, *cuts, n) for cuts in itertools.combinations(range(1, n), observed - 1)])
        plans = np.diff(bars, axis=1) - 1
        found = variances(plans)
        # Among equals the first is kept, which withdraws units latest and so ends soonest.
        return plans[np.argmax(found <= found.min() * (1 + _GAIN))], len(plans), True

    known: dict[bytes, float] = {}

    def remembered(plans: Array) -> Array:
        if new := {key: plan for plan in plans if (key := plan.tobytes()) not in known}:
            known.update(zip(new, variances(np.array(list(new.values()))).tolist(), strict=True))
        return np.array([known[plan.tobytes()] for plan in plans])

    stages = np.unique(np.linspace(0, observed - 1, _STAGES).round().astype(int))[::-1]
    starts = (n - observed) * (np.arange(observed)[None, :] == stages[:, None])
    # Withdrawing first and withdrawing last are often rival local optima.
    chosen = dict.fromkeys([0, len(starts) - 1, *np.argsort(remembered(starts))[: _STARTS - 2]])
    ends = np.array([_descend(remembered, starts[index], stages) for index in chosen])
    return ends[np.argmin(remembered(ends))], len(known), False


def _descend(variances: Callable[[Array], Array], plan: Array, stages: Array) -> Array:
    """Move units from one failure to another for as long as that lowers the variance."""
    while True:
        moves = [plan]
        for source in np.flatnonzero(plan):
            nearby = source + _NEARBY
            others = {*stages, *np.flatnonzero(plan), *nearby[(nearby >= 0) & (nearby < len(plan))]} - {source}
            amounts = {1, plan[source], *(-(-plan[source] // _PARTS))}
            for destination, amount in itertools.product(sorted(others), sorted(amounts)):
                moves.append(plan.copy())
                moves[-1][[source, destination]] += np.array([-amount, amount])
        found = variances(np.array(moves))
        if not found.min() < found[0] * (1 - _GAIN):
            return plan
        plan = moves[np.argmin(found)]
