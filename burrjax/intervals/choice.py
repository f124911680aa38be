"""One of several targets, picked while the program runs. A profile is slow to trace, so targets share one."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families import Family, Parametric
from burrjax.families.evaluation import range_of_method
from burrjax.models.naming import parameter_target
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, ArrayLike


class Choice(NamedTuple):
    """What a profile needs of a `Target`. With `adjusted` false, r is left as it is, whatever the method."""

    targets: tuple[Target, ...]
    chosen: Array
    adjusted: Array

    def free_at(self, model: Parametric, theta: Array) -> Array:
        return _free_at(self, model, theta)

    def residual(self, model: Parametric, theta: Array, free: Array) -> Array:
        return _residual(self, model, theta, free)

    def horizon(self, outward: Array) -> Array:
        return self._apply(lambda target: target.horizon(outward))

    def freed(self, value: Array) -> Array:
        return self._apply(lambda target: target.freed(value))

    def bounded(self, free: Array) -> Array:
        return self._apply(lambda target: target.bounded(free))

    def _apply(self, function: Callable[[Target], Array]) -> Array:
        return lax.switch(self.chosen, [lambda target=target: function(target) for target in self.targets])


# A profile differentiates these in many places. Under `jit` each is traced and differentiated once.
@jax.jit
def _free_at(choice: Choice, model: Parametric, theta: Array) -> Array:
    return choice._apply(lambda target: target.free_at(model, theta))


@jax.jit
def _residual(choice: Choice, model: Parametric, theta: Array, free: Array) -> Array:
    return choice._apply(lambda target: target.residual(model, theta, free))


def holds(target: Target | Choice, condition: Callable[[Target], ArrayLike]) -> Array:
    """Whether the target, or the one chosen, meets the condition."""
    if isinstance(target, Target):
        return jnp.asarray(condition(target))
    return jnp.array([condition(each) for each in target.targets])[target.chosen]


def among_usual(model: Parametric, target: Target) -> Target | Choice:
    """One fit's target as a choice among the usual ones, so that a single program serves them all.

    A family of two parameters is the exception: it profiles a parameter by holding it, in far fewer steps.
    """
    is_family = isinstance(model, Family)
    if is_family and len(model.names) < 3 and target.parameter is not None:
        return target
    first_of_each = {parameter_target(model, name).range: name for name in reversed(model.names)}
    usual = [parameter_target(model, name).anonymous(model) for name in first_of_each.values()]
    if isinstance(model, Family):
        usual += [Target(kind, range_of_method(model, kind), argument=0.5) for kind in ("ppf", "sf")]
    target = target.anonymous(model)
    shapes = list(map(jax.tree.structure, usual))
    if jax.tree.structure(target) not in shapes:
        return target
    place = shapes.index(jax.tree.structure(target))
    return Choice((*usual[:place], target, *usual[place + 1 :]), np.array(place, np.int32), np.array(True))
