"""A scheme whose size is an argument, so that samples of different sizes share a program.

A scheme's first draws do not depend on how many follow, so a padded sample is the same sample.
"""

from typing import Any, Literal

import jax.numpy as jnp
import numpy as np

from burrjax.compiling.padding import size_class, with_zeros
from burrjax.families import Distribution
from burrjax.families.law import Side
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Points, Sample, Terms
from burrjax.schemes.base import Scheme
from burrjax.schemes.drawing import countdown, order_statistics, point
from burrjax.schemes.independent import Independent
from burrjax.schemes.ordered import Complete, LeftTypeII, RightTypeII
from burrjax.schemes.progressive import (
    BinomialProgressive,
    FirstFailure,
    GeneralizedOrder,
    Progressive,
    binomial_removals,
)

Censored = Literal["nowhere", "at the last", "at each", "at random"]
# The end from which each scheme draws, or None for the law's own; and at which values it censors.
LAYOUTS: dict[type, tuple[Side | None, Censored]] = {
    Complete: (None, "nowhere"),
    RightTypeII: ("sf", "at the last"),
    LeftTypeII: ("cdf", "at the last"),
    Progressive: ("sf", "at each"),
    FirstFailure: ("sf", "at each"),
    GeneralizedOrder: ("sf", "at each"),
    BinomialProgressive: ("sf", "at random"),
}


class Padded(Scheme):
    """Generalized order statistics, with nobody at risk in the padding."""

    gammas: Array  # the numbers at risk, other than the spare units
    side: Side | None
    censored: Censored
    spare: Array | None = None  # under binomial removals, 1 for each unit that is removed, and then 0
    p: float | None = None
    _arguments = ("gammas", "spare", "p")
    _censors_at_values = True

    def simulate(self, key: Any, d: Distribution) -> Sample:
        gammas, side = floats(self.gammas), self.side or d.family.law.side
        rows, observed, seen = len(gammas), jnp.sum(gammas > 0), floats(gammas > 0)
        if self.spare is not None and self.p is not None:
            gammas += jnp.cumsum(binomial_removals(key, self.p, self.spare, observed, rows)[::-1])[::-1]
        values = order_statistics(key, d, jnp.where(seen > 0, gammas, jnp.inf), side)
        exact = Points(values, seen if side == "sf" else seen[::-1])
        if self.censored == "nowhere":
            return Sample(Terms(exact))
        if self.censored == "at the last":
            rest = point(values[observed - 1 if side == "sf" else rows - observed], gammas[observed - 1] - 1)
        else:
            rest = Points(values, gammas - jnp.append(gammas[1:], 0.0) - seen)
        return Sample(Terms(exact, right=rest) if side == "sf" else Terms(exact, left=rest))


def padded_alike(schemes: list[Any], rows: int) -> list[Padded]:
    """Schemes that have one of the `LAYOUTS`, with arrays of the same shapes."""
    side, censored = LAYOUTS[type(schemes[0])]
    if censored != "at random":
        return [Padded(with_zeros(each.gammas, rows), side, censored) for each in schemes]
    most = max(each.n - each.observed for each in schemes)

    def binomial(each: BinomialProgressive) -> Padded:
        failing, spare = countdown(each.observed, each.observed), np.ones(each.n - each.observed)
        return Padded(with_zeros(failing, rows), side, censored, with_zeros(spare, most), each.p)

    return list(map(binomial, schemes))


def in_size_class(design: Any) -> Any:
    """A design with the same law, whose arrays have one of a few sizes, so that other samples share its code."""
    if isinstance(design, Independent):
        return Independent({arm: in_size_class(scheme) for arm, scheme in design.schemes.items()})
    # Binomial removals take an array as long as the units, which no size class would bound.
    if type(design) not in LAYOUTS or isinstance(design, BinomialProgressive):
        return design
    return padded_alike([design], size_class(design.observed))[0]
