"""What a model gives the search: coordinates that suit its data, starts in them, and its ways to a limit."""

import abc
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families.law import Law
from burrjax.numerics.arrays import Array, Flag, Vector, floats


class Extent(NamedTuple):
    """Where a sample lies on the working axis."""

    low: Array  # some unit lies at or below this; inf if all are right-censored
    high: Array  # some unit lies at or above this; −inf if all are left-censored
    center: Array
    spread: Array
    units: Array
    located: Array  # about how many units have a value known, exactly or to an interval
    share_below: Array  # roughly F at low, center and high

    @property
    def degenerate(self) -> Array:
        """Whether all units could lie at one point."""
        return self.high <= self.low


class Layout(NamedTuple):
    """All that a model is told of its data."""

    extents: Mapping[Hashable, Extent]  # by arm, or by stack of arms
    mean_row: Array | None = None  # of a regression's covariates
    profiled: bool = False  # a family's power is maximised out in closed form, so it needs no coordinate


class Coordinates(abc.ABC):
    """A vector z for each set of parameters, in which a step of 1 is a large change to the law."""

    power_index: int | None = None  # the place among the parameters of a power that has no coordinate
    closed_index: int | None = None  # the coordinate that is the gap, zero included, to a closed edge
    is_linear = False  # in the unconstrained parameters
    can_locate = False  # any parameters
    needs_exploring = False  # nothing is declared of where the peaks and limits lie, so the starts may not suffice
    knows_its_limits = False  # `gives_up` sees every way to one, so distance from the start means nothing

    @abc.abstractmethod
    def parameters(self, z: Array) -> tuple[Vector, Vector]:
        """The parameters, with a profiled power at 1; and the same unconstrained."""

    @abc.abstractmethod
    def locate(self, theta: Array, z: Array) -> Array:
        """The coordinates of `theta`; or unless it `can_locate` them, `z`."""

    @abc.abstractmethod
    def starts(self, limit_edge: Array | None = None) -> Array:
        """One to a row, the best first; a row may be NaN. `limit_edge` is where a limit with an edge puts that."""

    @abc.abstractmethod
    def is_near_limit(self, z: Array, free: Array, log_powers: tuple[float, float]) -> Array:
        """Whether a point has run toward a limit: a power's logarithm has left this range."""

    @abc.abstractmethod
    def runs(self, z: Array, slope: Array, has_units: Array) -> Array:
        """±1 if a target with this slope has run off that way along with the coordinates, and otherwise 0."""

    @abc.abstractmethod
    def places_of(self, names: Callable[[Law], Collection[str | None]]) -> list[tuple[int, ...]]:
        """The coordinates of each free parameter that `names` lists for the law of an arm."""

    def theta(self, z: Array) -> Array:
        values = self.parameters(z)[0]
        return (jnp.stack(values) if values else z) if isinstance(values, list) else floats(values)

    def with_power(self, z: Array, theta: Array) -> Array:
        """The point in the coordinates that include a profiled power."""
        return z

    def near_limits(self) -> list[Array]:
        """Further starts, close to each declared limit."""
        return []

    def powers(self) -> tuple[np.ndarray, Array]:
        """The coordinates of powers that lead to limits which no start is near; and a factor of e in each."""
        return np.zeros(0, int), np.zeros(0)

    def gives_up(self, x: Array, free: Array, below_limit: Array) -> Flag:
        """Whether a climb that has gone x is as good as at a declared limit, whose likelihood is known."""
        return False


def step_sizes(log_odds: Callable[[Array], Array], z: Array, real: Array) -> Array:
    """For each real parameter, whose units are unknown, the step that moves the log-odds by about 1."""
    size = 1 / jnp.nanmax(abs(jax.jacfwd(log_odds)(z)), axis=0)
    return jnp.where(real & jnp.isfinite(size) & (size > 0), size, 1)
