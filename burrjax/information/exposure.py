"""What each scheme exposes to failure, as weights on the depth t = −log(tail)."""

import math
from typing import NamedTuple

import numpy as np

from burrjax import schemes
from burrjax.families import Distribution
from burrjax.families.law import Side
from burrjax.information.at_risk import Profile, between_ranks, everyone, generalized, rank_density
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.schemes import Scheme


class First(NamedTuple):
    """The first value seen, where `before` units are censored short of it and `after` outlast it."""

    density: Profile
    before: int
    after: int


class Exposure(NamedTuple):
    """The rate of failures is `early` up to the value `stop` and `late` beyond it; None is no rate at all."""

    side: Side
    early: Profile
    stop: float | None = None
    late: Profile | None = None
    first: First | None = None
    censoring: Distribution | None = None  # thins the rate by its own tail
    start: float = 0.0  # the depths between which one unit is watched, for the limiting information
    end: float = math.inf


def exposure_of(scheme: Scheme, own_side: Side) -> Exposure | None:
    """None where only simulation serves. `own_side` is the tail to use where either will do."""
    if type(scheme) not in {getattr(schemes, name) for name in schemes.__all__}:
        return None  # a subclass may run its test in any way
    match scheme:
        case schemes.Complete():
            return Exposure(own_side, everyone(scheme.n))
        case schemes.RightTypeII():
            return _ranked(scheme.n, 0, scheme.n - scheme.observed)
        case schemes.LeftTypeII():
            return _ranked(scheme.n, scheme.n - scheme.observed, 0)
        case schemes.DoublyTypeII():
            return _ranked(scheme.n, scheme.left, scheme.right)
        case schemes.Progressive() | schemes.FirstFailure() | schemes.GeneralizedOrder():
            return Exposure("sf", generalized(scheme.gammas))
        case schemes.Records():
            return Exposure("cdf" if scheme.lower else "sf", generalized(scheme.gammas))
        case schemes.RightTypeI():
            return Exposure("sf", everyone(scheme.n), scheme.time)
        case schemes.LeftTypeI():
            return Exposure("cdf", everyone(scheme.n), scheme.limit)
        case schemes.HybridTypeI():
            return Exposure("sf", between_ranks(scheme.n, 1, scheme.observed), scheme.time)
        case schemes.HybridTypeII():
            return Exposure("sf", everyone(scheme.n), scheme.time, between_ranks(scheme.n, 1, scheme.observed))
        case schemes.ProgressiveHybrid():
            return Exposure("sf", generalized(scheme.gammas), scheme.time)
        case schemes.RandomCensoring():
            side: Side = "sf" if scheme.side == "right" else "cdf"
            return Exposure(side, everyone(scheme.n), censoring=scheme.censoring)
    return None


def limiting_exposure(left: float, right: float, own_side: Side) -> Exposure:
    """One unit, censored beyond the quantiles that cut off these fractions."""
    left, right = (
        checks.as_number(name, value, lambda p: (p >= 0) & (p < 1), "a fraction, at least 0 and below 1")
        for name, value in (("left", left), ("right", right))
    )
    if left + right >= 1:
        raise ValueError(f"left + right must be below 1, but left is {left:g} and right is {right:g}")
    near, far = (left, right) if own_side == "sf" else (right, left)
    return Exposure(own_side, everyone(1), start=-math.log1p(-near), end=-math.log(far) if far else math.inf)


def _ranked(n: int, left: int, right: int) -> Exposure:
    if not (left and right):
        return Exposure("cdf" if left else "sf", between_ranks(n, 1, n - left - right))
    first = First(rank_density(n, left + 1), left, n - left - 1)
    later = between_ranks(n, left + 2, n - right) if left + 2 <= n - right else Profile(np.zeros_like, np.zeros(0))
    return Exposure("sf", Profile(later.at, np.union1d(later.breaks, first.density.breaks)), first=first)


def depth_of(d: Distribution, side: Side, x: Array | None) -> Array:
    """−log of the tail at x; inf for no x at all."""
    return math.inf if x is None else -(d.logsf(x) if side == "sf" else d.logcdf(x))
