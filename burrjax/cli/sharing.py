"""Parameters named by position, so that the intervals of several need one compiled program."""

from dataclasses import dataclass

import jax

from burrjax.families import Family
from burrjax.families.law import POSITIVE
from burrjax.numerics.arrays import Array
from burrjax.targets import Target


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Position(Target):
    def at(self, family: Family, theta: Array) -> Array:
        return theta[self.argument]

    @property
    def name(self) -> str:
        return "this parameter"


def shared_targets(family: Family, method: str) -> dict[str, Target]:
    """Stand-ins for the parameters whose profile is followed as any function's is, which changes no figure.

    Those are the ones that leave a limiting law within reach when they are held, such as XII's c and scale.
    """
    if method not in ("auto", "profile", "rstar") or family.edge_names:
        return {}
    return {
        name: _Position("position", POSITIVE, argument=index)
        for index, name in enumerate(family.names)
        if family._ranges[name] == POSITIVE and family.fix(**{name: 1.0}).limits
    }
