"""A posterior as weighted nodes, which is what every rule gives and every summary takes."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from burrjax.bayes.density import Density, Point
from burrjax.bayes.evaluation import Peak, evaluate
from burrjax.bayes.reach import OVERFLOW_DEPTH
from burrjax.models.data import size_of
from burrjax.numerics.arrays import Array, concatenated, namespace

_MOST_WORK = 4e9  # evaluations of the likelihood, times its rows: about a minute


class Located(NamedTuple):
    """What a rule needs to know of a posterior."""

    density: Density
    peak: Peak
    probes: Array  # coordinates far out in the tails, one set to a row
    log_masses: Array  # roughly, the share of the posterior about each

    def can_afford(self, evaluations: int) -> bool:
        return bool(evaluations * size_of(self.density.likelihood.data) <= _MOST_WORK)


class Mean(NamedTuple):
    log_size: Array
    sign: Array
    errors: Array  # relative to the mean of the size: by each check, then the shares that are missed and undefined
    spread: Array  # the mean absolute deviation, relative to the same


class Nodes(NamedTuple):
    """The `points` are the nodes, and then the probes."""

    points: Point
    log_weight: Array  # a node's share of the mass; for a probe, the share about it that no node reaches
    # A row for each check. Applied to the terms of a sum, it gives the change under a cruder rule, or the tail that
    # a rule leaves out.
    checks: Array
    moved: tuple[int, ...]  # the places of the powers that have nodes of their own. The others stand at their means
    resolution: int  # the number of terms in a marginal's series that so many nodes can give

    @classmethod
    def of(
        cls,
        located: Located,
        z: Array,
        points: Point,
        log_weight: Array,
        checks: Array,
        moved: tuple[int, ...],
        resolution: int,
    ) -> "Nodes":
        """From weights in any unit. `z` holds the nodes' coordinates, with or without repeats."""
        xp, probes = namespace(located.peak, log_weight), located.probes
        log_weight = xp.where(xp.isnan(log_weight), -np.inf, log_weight)
        log_weight = log_weight - xp.max(log_weight)
        log_weight = log_weight - xp.log(xp.sum(xp.exp(log_weight)))
        if len(probes):
            beyond = (probes < xp.nanmin(z, axis=0)[None]) | (probes > xp.nanmax(z, axis=0)[None])
            log_weight = xp.append(log_weight, xp.where(xp.any(beyond, axis=1), located.log_masses, -np.inf))
            points = concatenated(points, evaluate(located.density, probes))
        return cls(points, log_weight, checks, moved, resolution)

    @property
    def size(self) -> int:
        return self.checks.shape[1]

    @property
    def shares(self) -> Array:
        return namespace(self).exp(self.log_weight[: self.size])

    @property
    def errors(self) -> Array:
        """Those of the total mass, laid out as a mean's are."""
        xp = namespace(self)
        missed = xp.sum(xp.exp(self.log_weight[self.size :]))
        return xp.concatenate([self.checked(self.shares), xp.stack([missed, 0 * missed])])

    def checked(self, terms: Array) -> Array:
        xp = namespace(self, terms)
        return xp.abs(self.checks @ terms if xp is np else xp.sum(self.checks * terms[None], axis=1))

    def mean(self, logs: Array, signs: Array) -> Mean:
        """Of signs × e^logs. Where that is NaN, as far out it may be, the mass counts as error."""
        xp, size, shares = namespace(self, logs), self.size, self.shares
        lost = xp.isnan(logs) | ((logs == np.inf) & (self.log_weight < -OVERFLOW_DEPTH))
        tilted = xp.where(lost | (self.log_weight == -np.inf), -np.inf, self.log_weight + logs)
        top = xp.max(tilted[:size])
        top = xp.where(xp.isfinite(top), top, 0)
        terms = xp.exp(tilted[:size] - top) * signs[:size]
        total, whole = xp.sum(terms), xp.maximum(xp.sum(abs(terms)), 1)
        deviations = terms - total * shares
        missed = xp.sum(xp.exp(tilted[size:] - top)) / whole
        undefined = xp.sum(xp.where(lost[:size], shares, 0))
        errors = xp.concatenate([self.checked(deviations) / whole, xp.stack([missed, undefined])])
        errors = xp.where(xp.isinf(total), 0, errors)
        return Mean(top + xp.log(abs(total)), xp.sign(total), errors, xp.sum(abs(deviations)) / whole)


class Rule(Protocol):
    """A way to place nodes, for one concrete posterior. A grid's and a lattice's `nodes` can be traced too."""

    def __hash__(self) -> int: ...

    def nodes(self, located: Located, powers: tuple[int, ...]) -> Nodes:
        """Nodes over the coordinates, and at least over the powers at these places."""

    def finer(self, located: Located, powers: tuple[int, ...], errors: np.ndarray, goal: float) -> Self | None:
        """The rule to try next, for errors above the goal; None if no other is worth its cost."""
