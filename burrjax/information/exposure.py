"""What each scheme exposes to failure, as weights on the cumulative hazard t = −log(tail)."""

import math
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import jax
import numpy as np

from burrjax import schemes
from burrjax.families import Distribution
from burrjax.families.law import Side
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.schemes import Scheme
from burrjax.schemes.at_risk import Intensity, between_ranks, everyone, generalized, rank_density

Rate = TypeVar("Rate")  # an `Intensity`; or, for compiled code, its values at fixed nodes


class First(NamedTuple, Generic[Rate]):
    """The first value seen, where `before` units are censored short of it and `after` outlast it."""

    density: Rate
    before: float
    after: float


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Exposure(Generic[Rate]):
    """The rate of failures is `early` up to the value `stop`, `late` up to any `second_stop`, and then `latest`.

    None is no rate at all.
    """

    side: Side = field(metadata={"static": True})
    early: Rate | None
    stop: float | None = None
    late: Rate | None = None
    second_stop: float | None = None
    latest: Rate | None = None
    first: First[Rate] | None = None
    censoring: Distribution | None = None  # thins the rate by its own tail
    start: float | None = None  # the t from which one unit is watched, for the limiting information
    end: float = math.inf
    inspections: Array | None = None  # the times between which failures are counted, where none is seen
    copies: float = 1.0  # the number of units, where the rest describes one


def exposure_of(scheme: Scheme, own_side: Side) -> Exposure[Intensity] | None:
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
        case schemes.GeneralizedProgressiveHybrid():
            gammas = scheme.gammas
            return Exposure("sf", generalized(gammas), scheme.time, generalized(gammas[: scheme.fewest]))
        case schemes.GeneralizedHybridTypeI():
            most, fewest = (between_ranks(scheme.n, 1, rank) for rank in (scheme.observed, scheme.fewest))
            return Exposure("sf", most, scheme.time, fewest)
        case schemes.GeneralizedHybridTypeII() | schemes.UnifiedHybrid():
            late = between_ranks(scheme.n, 1, scheme.observed)
            latest = (
                between_ranks(scheme.n, 1, scheme.fewest) if isinstance(scheme, schemes.UnifiedHybrid) else None
            )
            return Exposure("sf", everyone(scheme.n), scheme.time, late, scheme.stop, latest)
        case schemes.RandomCensoring():
            side: Side = "sf" if scheme.side == "right" else "cdf"
            return Exposure(side, everyone(scheme.n), censoring=scheme.censoring)
        case schemes.Inspection():
            return Exposure(own_side, None, inspections=scheme.times, copies=float(scheme.n))
    return None


def limiting_exposure(left: float, right: float, units: float, own_side: Side) -> Exposure[Intensity]:
    """Units that are censored beyond the quantiles that cut off these fractions."""
    left, right = (
        checks.as_number(name, value, lambda p: (p >= 0) & (p < 1), "a fraction, at least 0 and below 1")
        for name, value in (("left", left), ("right", right))
    )
    if left + right >= 1:
        raise ValueError(f"left + right must be below 1, but left is {left:g} and right is {right:g}")
    near, far = (left, right) if own_side == "sf" else (right, left)
    start, end = -math.log1p(-near) if near else None, -math.log(far) if far else math.inf
    return Exposure(own_side, everyone(1), start=start, end=end, copies=float(units))


def _ranked(n: int, left: int, right: int) -> Exposure[Intensity]:
    """Type-II censoring. With both ends cut, the first value seen is an order statistic, and the rest follow it."""
    if not (left and right):
        return Exposure("cdf" if left else "sf", between_ranks(n, 1, n - left - right))
    first = First(rank_density(n, left + 1), float(left), float(n - left - 1))
    later = (
        between_ranks(n, left + 2, n - right) if left + 2 <= n - right else Intensity(np.zeros_like, np.zeros(0))
    )
    return Exposure("sf", Intensity(later.at, np.union1d(later.breaks, first.density.breaks)), first=first)


def cumulative_hazard(d: Distribution, side: Side, x: ArrayLike) -> Array:
    """−log of the tail at x. On the side "cdf" that is the reversed cumulative hazard."""
    return -(d.logsf(x) if side == "sf" else d.logcdf(x))
