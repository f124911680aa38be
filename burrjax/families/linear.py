"""Coordinates that are linear in the unconstrained parameters: for any model, about a start or an estimate."""

from collections.abc import Callable, Collection

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families.coordinates import Coordinates, Extent, Layout, step_sizes
from burrjax.families.form import Form
from burrjax.families.law import REAL, Law
from burrjax.families.parametric import Arm, Parametric, arms_in
from burrjax.families.peaks import has_free_tails, is_shifted_only, is_unknown, needs_search
from burrjax.families.starts import FamilyCoordinates
from burrjax.numerics.arrays import Array, Vector, floats
from burrjax.numerics.linalg import product

_QUARTILES = np.array([0.25, 0.5, 0.75])
_FIRST_GAP = 0.5  # in spreads, between the data and a closed edge, which a barrier must not start on
_SAME_START = 0.25  # in large steps
_LEAST_SLOPE = 1e-3  # of a log-power along its coordinate; with less, a scan would not move it
_RUNNING_SHARE = 0.3  # of the most that a target could have changed along a run


class Linear(Coordinates):
    """Zero at the parameters `centre`, and with the model's own frame there."""

    is_linear = can_locate = True

    def __init__(self, model: Parametric, layout: Layout, centre: Array) -> None:
        self._model, self._layout = model, layout
        self._origin, self._frame = model.unconstrain(centre), model.frame_at(layout, centre)
        self._families = {key: model.family_of(key) for key in layout.extents}
        if layout.profiled:
            self.power_index = model.names.index(self._families[None].law.power)
        self._starts: Array = np.zeros((1, len(model.names) - layout.profiled), jnp.result_type(float))

    @classmethod
    def of_starts(cls, model: Parametric, layout: Layout, free: Array) -> "Linear":
        """About the first of these unconstrained parameters. A start that repeats an earlier one is left out."""
        found = cls(model, layout, model.constrain(free[0]))
        if len(free) > 1:
            z = jnp.concatenate([found._starts, jax.vmap(found._located)(free[1:])])
            near = jnp.max(abs(z[:, None] - z[None]), axis=-1) < _SAME_START
            found._starts = jnp.where(jnp.any(jnp.tril(near, -1), axis=1, keepdims=True), jnp.nan, z)
        found.needs_exploring = not is_shifted_only(model) or any(map(is_unknown, found._families.values()))
        return found

    def parameters(self, z: Array) -> tuple[Vector, Vector]:
        if self.power_index is None:
            free = self._origin + (product(self._frame, z) if self._frame.ndim == 2 else self._frame * z)
            return self._model.constrain(free), free
        moves = iter(z)
        places = range(len(self._origin))
        parts = [
            floats(0.0) if i == self.power_index else self._origin[i] + next(moves) * self._frame[i] for i in places
        ]
        return list(self._model.constrain(jnp.stack(parts))), parts

    def locate(self, theta: Array, z: Array) -> Array:
        return self._located(self._model.unconstrain(theta))

    def starts(self, limit_edge: Array | None = None) -> Array:
        return floats(self._starts)

    def places_of(self, names: Callable[[Law], Collection[str | None]]) -> list[tuple[int, ...]]:
        arms, dependencies = self._model.arms, self._model.dependencies
        found = (
            own for arm in self._arms() for name, own in dependencies[arm].items() if name in names(arms[arm].law)
        )
        return list(dict.fromkeys(found))

    def powers(self) -> tuple[np.ndarray, Array]:
        dependencies, places, units = self._model.dependencies, list[int](), []
        for key, family in self._families.items():
            if family.limits and family.law.power in family.names:
                firsts = np.array([dependencies[arm][family.law.power][0] for arm in self._arms(key)])
                coordinates, rows = np.unique(firsts, return_index=True)
                fresh = ~np.isin(coordinates, places)
                slopes = jax.jacfwd(lambda z, key=key: self._log_powers(key, z))(floats(self._starts[0]))
                slopes = slopes[rows[fresh], coordinates[fresh]]
                places += coordinates[fresh].tolist()
                units.append(jnp.where(abs(slopes) > _LEAST_SLOPE, 1 / slopes, 0))
        return np.array(places, int), jnp.concatenate(units) if units else np.zeros(0)

    def is_near_limit(self, z: Array, free: Array, log_powers: tuple[float, float]) -> Array:
        has_limits = any(family.limits or family.law.searched for family in self._families.values())
        return (jnp.max(jnp.abs(z), initial=0) > -log_powers[0]) & has_limits

    def runs(self, z: Array, slope: Array, has_units: Array) -> Array:
        change, most = jnp.sum(slope * z), jnp.max(jnp.abs(z)) * jnp.max(jnp.abs(slope))
        return jnp.where(jnp.abs(change) > _RUNNING_SHARE * most, jnp.sign(change), 0)

    def _arms(self, *keys: Arm) -> list[Arm]:
        return [arm for key in keys or self._families for arm in arms_in(key)]

    def _log_powers(self, key: Arm, z: Array) -> Array:
        own = self._model.arm_parameters(self.theta(z), self._layout.mean_row, [key])[key]
        family = self._families[key]
        return jnp.log(jnp.atleast_2d(own)[:, family.names.index(family.law.power)])

    def _located(self, free: Array) -> Array:
        change = free - self._origin
        if self._frame.ndim == 1:
            return change / self._frame

        def substitute(z: jax.Array, i: Array) -> tuple[jax.Array, None]:
            return z.at[i].set((change[i] - jnp.sum(self._frame[i] * z)) / self._frame[i, i]), None

        return lax.scan(substitute, jnp.zeros_like(change), jnp.arange(len(change)), reverse=True)[0]


def own_starts(family: Form, extent: Extent) -> Array:
    """A family's starts for one arm, unconstrained. A scan along the power takes the place of those near limits."""
    coordinates = FamilyCoordinates(family, Layout({None: extent}))
    found = coordinates.starts() if family.names else jnp.zeros((1, 0))
    if coordinates.closed_index is not None:
        found = jnp.asarray(found).at[:, coordinates.closed_index].set(_FIRST_GAP)
    several = needs_search(family) or has_free_tails(family)
    return jax.vmap(lambda z: family.unconstrain(coordinates.theta(z)))(found if several else found[:1])


def parameter_step_sizes(family: Form, theta: Array, only_real: bool = False) -> Array:
    """The size of a large step in each unconstrained parameter. In a logarithm or a logit it is 1 at most."""
    real = np.array([family.ranges[name] == REAL for name in family.names], bool)
    if not real.size or (only_real and not real.any()):
        return jnp.ones_like(theta)
    points = family.curve(theta).quantile("cdf", jnp.log(floats(_QUARTILES)))

    def log_odds(z: Array) -> Array:
        return family.curve(family.constrain(z)).log_odds(points)

    sizes = step_sizes(log_odds, family.unconstrain(theta), real | (not only_real))
    return jnp.where(real, sizes, jnp.minimum(sizes, 1))
