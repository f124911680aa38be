"""A value that is yet to be seen: how a user names one, and its law given a sample and the parameters."""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Distribution, Parametric
from burrjax.families.law import Side
from burrjax.families.parametric import Arm, Range
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike, Flag, added, floats, namespace
from burrjax.numerics.roots import increasing_root
from burrjax.samples import Data, Sample, Terms, by_arm, stages
from burrjax.samples.data import are_causes, is_surveyed
from burrjax.schemes import GeneralizedOrder, RankedSet, Records, Scheme
from burrjax.schemes.waiting import Wait, order_statistic, record, wait_in

_STATIC = {"static": True}
_MOST_LISTED = 12  # stages in a message
_GIVE_FUTURE = "To predict a value of another test, give future=, such as bj.Complete(1)"


@dataclass(frozen=True)
class Future:
    """A value that is yet to be seen, as a target of a study. Its truth is the value drawn in each replicate.

    Args:
        rank: Which of the unseen values: 1 is the next failure, or the next record.
        stage: i picks the units that were withdrawn at failure i. The default is those left when the test ended.
        future: Another test, such as `Complete(10)` or `Records(3)`, whose value number `rank` is wanted instead.
        arm: In a model, the arm of the unit. Under competing risks, None is a failure from any cause.

    Raises:
        ValueError: If `rank` or `stage` is not a whole number from 1, or `future` has no such value.
        TypeError: If `future` is not a scheme.

    Examples:
        >>> bj.Future(rank=2, future=bj.Complete(10))
        Future(rank=2, future=Complete(n=10))
    """

    rank: int = 1
    _: dataclasses.KW_ONLY
    stage: int | None = None
    future: Scheme | None = None
    arm: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "rank", checks.as_count("rank", self.rank))
        if self.stage is not None:
            object.__setattr__(self, "stage", checks.as_count("stage", self.stage))
        if self.future is not None:
            checks.require_type("future", self.future, Scheme, "bj.Complete(10)")
            if self.stage is not None:
                raise ValueError("stage picks units of the test that was run, so it cannot be given with future")
            wait_in(self.future, self.rank)

    def __repr__(self) -> str:
        return (
            f"Future({', '.join(f'{name}={value!r}' for name, value in vars(self).items() if value is not None)})"
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Predictand:
    """The value to come, Y. With H = −log S, or −log F on the side "cdf", H(Y) − H(start) is distributed as `wait`.

    That holds however the test was stopped, since a censored unit is known only to lie beyond `start`. Under
    competing risks H is the sum over the causes.
    """

    wait: Wait
    side: Side = field(metadata=_STATIC)
    arms: tuple[Arm, ...] = field(metadata=_STATIC)  # whose hazards end the unit's life
    # Y is of a "future" test, or is a "record" that follows those seen, or is of a "censored" unit.
    kind: str = field(metadata=_STATIC)
    among: tuple[Arm, ...] = field(default=(), metadata=_STATIC)  # the arms that were tested together with it
    stage: ArrayLike | None = None  # None for the last
    row: Array | None = None  # of a regression's covariates
    start: ArrayLike | None = None  # set by `given`; NaN if the sample has no such unit

    def given(self, data: Data) -> "Predictand":
        """With the place and the number of the unseen units in these data, which may be traced."""
        if self.kind == "future":
            return self
        start = stages.time_of(self._test(data), self.stage)
        if self.kind == "record":
            return dataclasses.replace(self, start=start)
        units, xp = self._units_at(data, start), namespace(data, self)
        exists = (units >= self.wait.rank) & (units % 1 == 0)
        wait = dataclasses.replace(self.wait, units=xp.where(exists, units, self.wait.rank))
        return dataclasses.replace(self, wait=wait, start=xp.where(exists, start, np.nan))

    @property
    def exists(self) -> Flag:
        return self.start is None or ~jnp.isnan(self.start)

    def restarted(self, resample: Data) -> "Predictand":
        """The same units, censored at the same stage of a resample; or at its last, if it has fewer."""
        if self.kind == "future":
            return self
        test = self._test(resample)
        start = stages.time_of(test, None)
        start = start if self.stage is None else jnp.minimum(start, stages.time_of(test, self.stage))
        return dataclasses.replace(self, start=start)

    def hazard_to(self, model: Parametric, theta: Array, y: Array) -> Array:
        """H(y) − H(start), which is negative short of `start`."""
        laws = self._laws(model, theta)
        return self._hazard(laws, y) - (0 if self.start is None else self._hazard(laws, floats(self.start)))

    def after(self, model: Parametric, theta: Array, wait: Array) -> Array:
        """The inverse of `hazard_to`."""
        laws = self._laws(model, theta)
        total = wait + (0 if self.start is None else self._hazard(laws, floats(self.start)))
        if len(laws) == 1:
            y = laws[0].ilogsf(-total) if self.side == "sf" else laws[0].ilogcdf(-total)
        else:
            # No cause has more than the total, and one has at least its share.
            low, high = (
                functools.reduce(jnp.minimum, [law.ilogsf(-total / share) for law in laws])
                for share in (len(laws), 1)
            )
            apart = (low < high) & (high < jnp.inf)

            def excess(u: Array) -> Array:
                return jnp.where(apart, self._hazard(laws, low + (high - low) * (u - 1)) - total, u - 1)

            y = jnp.where(apart, low + (high - low) * (increasing_root(excess, jnp.full_like(low, 1.5)) - 1), high)
        if self.start is None:
            return y
        return (jnp.maximum if self.side == "sf" else jnp.minimum)(y, floats(self.start))  # despite rounding

    def tails(self, model: Parametric, theta: Array, y: Array) -> tuple[Array, Array]:
        """P(Y ≤ y) and P(Y > y)."""
        short, beyond = self.wait.tails(jnp.maximum(self.hazard_to(model, theta, y), 0))
        return (short, beyond) if self.side == "sf" else (beyond, short)

    def quantile(self, model: Parametric, theta: Array, p: Array) -> Array:
        return self.after(model, theta, self.wait.quantile(p if self.side == "sf" else 1 - p))

    def draw(self, model: Parametric, theta: Array, key: Array) -> Array:
        return self.after(model, theta, self.wait.draw(key))

    def support(self, model: Parametric) -> Range:
        """Between which Y lies, whatever the parameters and the sample."""
        low, high = map(min, zip(*(model.arms[arm].widest_support for arm in self.arms), strict=True))
        return low, high

    def edges(self, model: Parametric) -> tuple[ArrayLike, ArrayLike]:
        """Between which Y lies given the sample, whatever the parameters."""
        low, high = self.support(model)
        if self.start is None:
            return low, high
        return (self.start, high) if self.side == "sf" else (low, self.start)

    def _laws(self, model: Parametric, theta: Array) -> list[Distribution]:
        own = model.arm_parameters(floats(theta), self.row, self.arms)
        return [model.arms[arm].at(own[arm]) for arm in self.arms]

    def _hazard(self, laws: list[Distribution], y: Array) -> Array:
        return -added(law.logsf(y) if self.side == "sf" else law.logcdf(y) for law in laws)

    def _test(self, data: Data) -> list[Terms]:
        return [stages.terms_at(by_arm(data)[arm], self.row) for arm in self.among]

    def _units_at(self, data: Data, time: ArrayLike) -> Array:
        own, *others = (stages.terms_at(by_arm(data)[arm], self.row) for arm in self.arms)
        censored = stages.units_at(own.right if self.side == "sf" else own.left, time)
        # In one cause's sample, a failure from another is listed as censored.
        return censored - sum(stages.units_at(terms.exact, time) for terms in others)  # type: ignore[return-value]


def predictand_of(wanted: Future, model: Parametric, data: Data, row: Array | None = None) -> Predictand:
    """What `wanted` names in data like these, which may be abstract. It raises if no such data have that value."""
    samples, arms = by_arm(data), _arms_of(wanted, model, data)
    if wanted.future is not None:
        side: Side = "cdf" if isinstance(wanted.future, Records) and wanted.future.lower else "sf"
        if side == "cdf" and len(arms) > 1:
            raise ValueError("lower records are predicted for one law, so give arm")
        return Predictand(wait_in(wanted.future, wanted.rank), side, arms, "future", row=row)
    if arms[0] not in samples:
        raise ValueError(f"nothing was seen of the arm {arms[0]!r}, so it has no censored unit. {_GIVE_FUTURE}")
    sample = samples[arms[0]]
    scheme = sample.scheme
    if isinstance(scheme, Records):
        stage = 1 if scheme.lower else scheme.observed
        if wanted.stage not in (None, stage):
            raise ValueError(
                f"records follow the last one seen, so stage must be {stage}, but stage is {wanted.stage}"
            )
        side, first = ("cdf", 1.0) if scheme.lower else ("sf", None)
        return Predictand(record(wanted.rank, scheme.k), side, arms, "record", arms, first)
    if objection := _objection(data, sample, arms):
        raise ValueError(f"there is no censored unit to predict, since {objection}. {_GIVE_FUTURE}")
    has_right = sample.terms.right is not None and getattr(scheme, "right", 1) != 0
    has_left = sample.terms.left is not None and getattr(scheme, "left", 1) != 0
    side = "cdf" if has_left and (wanted.stage == 1 or not has_right) else "sf"
    place = wanted.stage or (1 if side == "cdf" else None)
    among = tuple(samples) if len(arms) > 1 or (scheme is not None and scheme._is_joint) else arms
    return Predictand(order_statistic(wanted.rank, 0), side, arms, "censored", among, place and float(place), row)


def predictand_in(wanted: Future, model: Parametric, data: Data, row: Array | None = None) -> Predictand:
    """The same for concrete data, and `given` them. It raises if they have no such value."""
    predictand = predictand_of(wanted, model, data, row)
    if predictand.kind != "censored":
        return predictand.given(data)
    counts = stages.numbered(predictand._test(data))[1]
    stage = wanted.stage or (1 if predictand.side == "cdf" else int(counts[-1]))
    sides: list[Side] = [predictand.side, "sf" if predictand.side == "cdf" else "cdf"]
    for side in sides if len(predictand.arms) == 1 else sides[:1]:  # competing causes censor on one side only
        each = dataclasses.replace(predictand, side=side)
        start = stages.time_of(each._test(data), stage)
        if units := _censored_at_stage(each, data, start, stage):
            if units % 1:
                raise ValueError(f"prediction needs a whole number of units, but stage {stage} has {units:g}")
            if wanted.rank > units:
                raise ValueError(f"rank must be at most {units:.0f} at stage {stage}, but rank is {wanted.rank}")
            return dataclasses.replace(each, wait=dataclasses.replace(each.wait, units=units), start=float(start))
    raise ValueError(_no_unit_message(predictand, data, stage))


def _no_unit_message(predictand: Predictand, data: Data, stage: int) -> str:
    """That no unit was censored at this stage, with the stages at which any were."""
    row, (times, counts) = predictand.row, stages.numbered(predictand._test(data))
    own = stages.terms_at(by_arm(data)[predictand.arms[0]], row).compact()
    limits = np.concatenate([[], *(points.at for points in (own.left, own.right) if points)])
    last = np.unique(counts[np.searchsorted(times, limits, "right") - 1]).astype(int)
    if len(predictand.arms) > 1:
        last = np.array([i for i in last if predictand._units_at(data, stages.time_of(predictand._test(data), i))])
    if not len(last):
        whose = "" if row is None else " with these covariates"
        return f"no unit{whose} was censored on the left or on the right. {_GIVE_FUTURE}"
    listed = ", ".join(map(str, last[:_MOST_LISTED])) + ", ..." * (len(last) > _MOST_LISTED)
    return f"stage must be a value at which units were censored ({listed}), but stage is {stage}"


def _censored_at_stage(predictand: Predictand, data: Data, time: ArrayLike, stage: int) -> float:
    """The units censored at a stage. Tied failures keep their own removals, where a scheme lists those apart."""
    sample = by_arm(data)[predictand.arms[0]]
    right, tied = sample.terms.right, stages.units_at(sample.terms.exact, time)
    if predictand.side == "sf" and right and sample.rows is None and len(predictand.among) == 1 and tied > 1:
        removals = np.asarray(right.weight)[right.at == time]
        if len(removals) == tied:
            times, counts = stages.numbered([sample.terms])
            return float(removals[stage - 1 - int(np.max(counts[times < time], initial=0))])
    return float(predictand._units_at(data, time))


def _arms_of(wanted: Future, model: Parametric, data: Data) -> tuple[Arm, ...]:
    if wanted.arm in model.arms:
        return (wanted.arm,)
    if wanted.arm is None and are_causes(data):
        return tuple(by_arm(data))
    raise ValueError(f"arm must be {' or '.join(map(repr, model.arms))}, not {wanted.arm!r}")


def _objection(data: Data, sample: Sample, arms: tuple[Arm, ...]) -> str | None:
    if is_surveyed(data):
        return "survey weights are not numbers of units"
    if sample._cause is not None and len(arms) < len(sample._cause.among):
        return (
            "a unit is lost to the first of the competing causes; a model of them all predicts that, given no arm"
        )
    if isinstance(sample.scheme, RankedSet):
        return "a ranked set has them on both sides of each value"
    gammas = sample.scheme.gammas if isinstance(sample.scheme, GeneralizedOrder) else np.ones(1)
    if np.any(gammas % 1) or np.any(np.diff(gammas) >= 0):
        return "these numbers at risk are not those of separate units"
    return None
