"""Tests of a model's arms together: competing risks, and joint censoring.

Both wrap a scheme for one sample, which gives the numbers at risk and says when the test ends.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from burrjax.families import Member
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike, is_traced, namespace
from burrjax.numerics.sizes import MOST_UNITS, as_size
from burrjax.samples import Points, Sample, Terms
from burrjax.samples.columns import flag_column
from burrjax.samples.data import are_causes
from burrjax.samples.labels import Cause, as_labels, flags_by_label
from burrjax.schemes.base import Scheme
from burrjax.schemes.drawing import failed_if, whole_numbers
from burrjax.schemes.ordered import Complete, RightTypeII
from burrjax.schemes.progressive import BinomialProgressive, FirstFailure, Progressive
from burrjax.schemes.race import Events, race
from burrjax.schemes.timed import HybridTypeI, HybridTypeII, ProgressiveHybrid, RightTypeI
from burrjax.schemes.unitwise import RandomCensoring

# Tests of separate units whose removals do not depend on the failure times. A subclass's might.
_WRAPPED = (
    Complete, RightTypeII, Progressive, BinomialProgressive, FirstFailure, RightTypeI, HybridTypeI, HybridTypeII,
    ProgressiveHybrid, RandomCensoring,
)  # fmt: skip


class _Together(Scheme):
    """A subclass has the field `scheme`, and gives `_sizes_of`, `_pooled_cdf` and `_marked`."""

    _arguments: ClassVar[tuple[str, ...]] = ("scheme",)
    _takes = Member
    _is_joint = True
    _is_irregular = True

    def __post_init__(self) -> None:
        scheme = self._pooled
        checks.require_type("scheme", scheme, Scheme, "bj.RightTypeII(30, 20)")
        if type(scheme) not in _WRAPPED or getattr(scheme, "side", "right") != "right":
            names = ", ".join(kind.__name__ for kind in _WRAPPED)
            raise ValueError(f"scheme must censor separate units on the right ({names}), but is {scheme!r}")

    @property
    def n(self) -> Array:
        """The units on test; under `FirstFailure`, the groups."""
        return self._pooled.n

    def simulate(self, key: Any, d: Any) -> Any:
        """Run the test once.

        Args:
            key: A JAX random key, or an integer seed.
            d: A `Model` at given parameters.

        Returns:
            A dict with a padded sample for each arm.

        Raises:
            TypeError: If `d` is not a model at given parameters.
            ValueError: If its arms are not those that a `Joint` scheme names.
        """
        self._require_arms(d)
        scheme, arms = self._pooled._in_rows(self._brief_rows), list(d)
        group, censoring = getattr(scheme, "group", 1), getattr(scheme, "censoring", None)
        laws, at_risk = [d[arm] for arm in arms], scheme._numbers_at_risk(key)
        events = race(key, laws, at_risk, self._sizes_of(arms), group, censoring)
        end = scheme._end(events.times)
        samples = self._samples(arms, events, end)
        if self._brief_rows:
            return {arm: failed_if(jnp.all(events.times <= end), sample) for arm, sample in samples.items()}
        return samples

    @property
    def _pooled(self) -> Any:
        return self.scheme  # type: ignore[attr-defined]

    @property
    def _draws(self) -> int:
        return self._pooled._draws

    @property
    def _same_when_brief(self) -> bool:  # type: ignore[override]
        return self._pooled._same_when_brief

    @staticmethod
    def _ending(data: Any) -> Array:
        return next(iter(data.values())).terms.right.at[-1]

    def _rows_if_brief(self, d: Any, resampled: bool) -> int | None:
        self._require_arms(d)
        pooled = SimpleNamespace(cdf=lambda time: self._pooled_cdf(d, time))
        return self._pooled._rows_if_brief(pooled, resampled) if self._same_when_brief else None

    def _samples(self, arms: list[Any], events: Events, end: Array) -> dict[Any, Sample]:
        """Each arm's failures up to `end`, with its other units censored as they left, or else there."""
        xp, unseen = namespace(events, end, self), events.times > end
        times, samples = xp.where(unseen, end, events.times), {}
        sizes: Sequence[ArrayLike] = self._sizes_of(arms) or [self.n] * len(arms)
        for index, (arm, size) in enumerate(zip(arms, sizes, strict=True)):
            failed, leaving = (xp.where(unseen, 0.0, column[:, index]) for column in events[1:])
            rest = checks.as_floats("n", size) * self._group - leaving.sum()
            if not is_traced(rest) and rest < 0:
                raise ValueError(
                    f"the arm {arm!r} has {size}, but {-rest / self._group:g} more fail or are removed"
                )
            right = Points(xp.append(times, end), xp.append(leaving - failed, rest))
            terms = Terms(Points(times, failed), right=right)
            samples[arm] = self._marked(Sample(terms if is_traced(terms) else terms.compact()), arm, arms)
        return samples

    @property
    def _group(self) -> Array:
        return checks.as_floats("group", getattr(self._pooled, "group", 1))

    def _observed(self, time: Any, name: str, column: Any, labels: Any, given: dict[str, Any]) -> tuple[Any, ...]:
        """The times, the flags of each label, whether each row is a failure, and the end of the test."""
        terms, time = self._pooled.observe(time, **given).terms, checks.as_floats("time", time)
        xp, groups = namespace(terms), filter(None, (terms.exact, terms.right))
        end = xp.max(xp.concatenate([xp.where(group.weight > 0, group.at, -np.inf) for group in groups]))
        failed = flag_column("event", given.get("event", 1), time)
        read = failed if name == "cause" else np.ones(len(time), bool)
        return time, flags_by_label(name, column, read, labels), failed, end

    def _removals(self, rows: int, given: dict[str, Any]) -> Array:
        """How many the scheme removes at each of the first `rows` failures, other than by stopping."""
        removals = given.get("removals", getattr(self._pooled, "removals", np.zeros(rows)))
        return checks.as_floats("removals", removals)[:rows]

    def _require_arms(self, d: Any) -> None:
        if not isinstance(d, Mapping):
            raise TypeError(
                f"{type(self).__name__} tests the arms of a Model together, so it needs a model at given "
                f"parameters, not {d!r}"
            )

    def _sizes_of(self, arms: list[Any]) -> list[int] | None:
        """The units of each arm; None if every unit is in all of them."""
        return None

    def _pooled_cdf(self, d: Any, time: float) -> float:
        """The expected share of the units that fail by `time`, if none is removed."""
        raise NotImplementedError

    def _marked(self, sample: Sample, arm: Any, arms: list[Any]) -> Sample:
        """The arm's sample, marked as that of a competing cause if it is one."""
        return sample


def _columns(columns: Any) -> Array:
    columns = [checks.as_floats("a column", column) for column in columns]
    return namespace(columns).stack(columns, axis=1)


class CompetingRisks(_Together):
    """Each unit has an independent life in every arm of a model, and fails at the least; the cause is recorded.

    In each cause's sample, failures from the other causes are right-censored.

    Args:
        scheme: How the test is run: `Complete`, `RightTypeII`, `Progressive`, `BinomialProgressive`,
            `FirstFailure`, `RightTypeI`, `HybridTypeI`, `HybridTypeII`, `ProgressiveHybrid`, or `RandomCensoring`
            on the right.

    Examples:
        >>> samples = bj.CompetingRisks(bj.RightTypeII(10, 3)).observe([0.2, 0.5, 0.9], ["wear", "shock", "wear"])
        >>> samples["wear"]
        <Sample: 2 exact, 8 right-censored, from CompetingRisks(scheme=RightTypeII(n=10, observed=3))>
    """

    scheme: Scheme

    def observe(self, time: Any, cause: Any, causes: Any = None, **given: Any) -> Any:
        """Make a sample for each cause.

        Args:
            time: The failure times, as the wrapped scheme's `observe` takes them.
            cause: The label of each failure's cause. It is not read where `event` is false.
            causes: All the causes, where some may not have occurred. The default is those that did.
            **given: Whatever else the wrapped scheme's `observe` needs: `removals`, or `event`.

        Returns:
            A dict of samples by cause.

        Raises:
            ValueError: If the times do not fit the scheme, a label is missing or not among `causes`, or no cause is
                known.
        """
        time, flags, _, end = self._observed(time, "cause", cause, causes, given)
        leaving = (1 + self._removals(len(time), given)) * self._group
        events = Events(time, _columns(flags.values()), _columns([leaving] * len(flags)))
        return self._samples(list(flags), events, end)

    def _made(self, samples: Mapping[Any, Sample]) -> bool:
        return are_causes(samples)

    def _pooled_cdf(self, d: Any, time: float) -> float:
        return -math.expm1(sum(law.logsf(time) for law in d.values()))

    def _marked(self, sample: Sample, arm: Any, arms: list[Any]) -> Sample:
        return dataclasses.replace(sample, _cause=Cause(arm, tuple(sorted(arms))))


class _Sizes(dict[Any, int]):
    """Hashable, as a scheme's settings must be."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class Joint(_Together):
    """Joint censoring: units of each of a model's arms are pooled in one test.

    Removals fall at random among all the survivors. See Balakrishnan and Rasouli (2008), and for the progressive
    form Rasouli and Balakrishnan (2010).

    Args:
        sizes: The number of units, or under `FirstFailure` of groups, in each arm. They add up to the scheme's `n`.
        scheme: How the pooled test is run: any scheme that `CompetingRisks` takes.

    Examples:
        >>> scheme = bj.Joint({"old": 4, "new": 4}, bj.Progressive([2, 0, 3]))
        >>> removed = {"old": [0, 0, 2], "new": [2, 0, 1]}
        >>> scheme.observe([0.2, 0.5, 0.9], ["old", "old", "new"], removed)["new"].counts
        {'exact': 1, 'left': 0, 'right': 3, 'interval': 0}
    """

    sizes: Mapping[Any, int]
    scheme: Scheme

    def __post_init__(self) -> None:
        checks.require_type("sizes", self.sizes, Mapping, "{'old': 10, 'new': 10}")
        super().__post_init__()
        sizes = zip(as_labels("the arms in sizes", self.sizes), self.sizes.values(), strict=True)
        self._set(sizes=_Sizes({arm: as_size(f"sizes[{arm!r}]", size, MOST_UNITS) for arm, size in sizes}))
        if not is_traced(self.n) and (total := sum(self.sizes.values())) != self.n:
            raise ValueError(f"sizes must add up to the scheme's n, {self.n}, but they add up to {total}")

    def observe(self, time: Any, arm: Any, removed: Any = None, **given: Any) -> Any:
        """Make a sample for each arm.

        Args:
            time: The failure times, as the wrapped scheme's `observe` takes them.
            arm: The arm of each.
            removed: In a progressive test, a dict that gives for each arm the number of its units withdrawn at each
                failure.
            **given: Under `RandomCensoring`, where every unit is listed, `event` says which failed.

        Returns:
            A dict of samples by arm.

        Raises:
            TypeError: If `removed` is not given, though the removals are random or some precede the last failure.
            ValueError: If the times, the arms or the removals do not fit the scheme and its sizes.
        """
        arms, rows = list(self.sizes), np.size(time)
        taken = None if removed is None else self._removed(removed, rows)
        if isinstance(self.scheme, BinomialProgressive):
            if taken is None:
                raise TypeError("removed is needed: the removals were random, so give those made from each arm")
            given = {"removals": taken.sum(axis=1)} | given
        time, flags, failed, end = self._observed(time, "arm", arm, arms, given)
        planned = self._removals(rows, given)
        if taken is None:
            # The last failure of a test takes all who are left, so their arms follow from the sizes.
            earlier = planned[: getattr(self.scheme, "observed", 1) - 1]
            if is_traced(earlier) or earlier.any():
                raise TypeError("removed is needed, to say how many of each arm were withdrawn at each failure")
            taken = np.zeros((rows, len(arms)))
        else:
            rule = "the scheme's removals at each failure"
            checks.require("the total of removed", taken.sum(axis=1), lambda total: total == planned, rule)
        own = _columns(flags.values())
        events = Events(time, own * _columns([failed]), (own + taken) * self._group)
        return self._samples(arms, events, end)

    def _removed(self, removed: Any, rows: int) -> Array:
        checks.require_type("removed", removed, Mapping, "{'old': [0, 2], 'new': [1, 0]}")
        if set(removed) != set(self.sizes):
            raise ValueError(f"removed must name the arms {list(self.sizes)}, but names {list(removed)}")
        for arm, column in removed.items():
            if np.shape(column) != (rows,):
                raise ValueError(f"removed[{arm!r}] must have one entry for each of the {rows} failures")
        if not rows:
            return np.zeros((0, len(removed)))
        return _columns(whole_numbers(f"removed[{arm!r}]", removed[arm]) for arm in self.sizes)

    def _made(self, samples: Mapping[Any, Sample]) -> bool:
        units = {arm: sum(sample.counts.values()) for arm, sample in samples.items()}
        return units == {arm: size * self._group for arm, size in self.sizes.items()}

    def _require_arms(self, d: Any) -> None:
        super()._require_arms(d)
        if set(d) != set(self.sizes):
            raise ValueError(f"sizes names the arms {list(self.sizes)}, but the model's arms are {list(d)}")

    def _sizes_of(self, arms: list[Any]) -> list[int]:
        return [self.sizes[arm] for arm in arms]

    def _pooled_cdf(self, d: Any, time: float) -> float:
        return float(sum(size * d[arm].cdf(time) for arm, size in self.sizes.items()) / self.n)
