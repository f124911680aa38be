"""One of several targets, picked while the program runs. A profile is slow to compile, so targets share one."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from burrjax.families import Family
from burrjax.numerics.arrays import Array
from burrjax.targets import Target


class Choice(NamedTuple):
    """What a profile needs of a `Target`. With `adjusted` false, r is left as it is, whatever the method."""

    targets: tuple[Target, ...]
    chosen: Array
    adjusted: Array

    def free_at(self, family: Family, theta: Array) -> Array:
        return self._apply(lambda target: target.free_at(family, theta))

    def residual(self, family: Family, theta: Array, free: Array) -> Array:
        return self._apply(lambda target: target.residual(family, theta, free))

    def horizon(self, outward: Array) -> Array:
        return self._apply(lambda target: target.horizon(outward))

    def freed(self, value: Array) -> Array:
        return self._apply(lambda target: target.freed(value))

    def bounded(self, free: Array) -> Array:
        return self._apply(lambda target: target.bounded(free))

    def _apply(self, function: Callable[[Target], Array]) -> Array:
        return lax.switch(self.chosen, [lambda target=target: function(target) for target in self.targets])


def holds(target: Target | Choice, condition: Callable[[Target], Array]) -> Array:
    """Whether the target, or the one chosen, meets the condition."""
    if isinstance(target, Target):
        return condition(target)
    return jnp.array([condition(each) for each in target.targets])[target.chosen]
