"""The base class of schemes."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np

from burrjax.compiling.fingerprints import is_ours
from burrjax.compiling.kernel import kernel
from burrjax.compiling.snapshots import Snapshot
from burrjax.families import Distribution, Parametric
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import in_float64, traceable, tracing
from burrjax.numerics.random import as_key
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size, require_room
from burrjax.samples import Sample
from burrjax.schemes.duration import Duration, last_time, simulated_duration


@dataclass_transform(frozen_default=True, eq_default=False)
class Scheme:
    """How a test is run. A subclass lists its settings as annotated fields, and writes `simulate`.

    The subclass becomes immutable, hashable and a pytree. Its `simulate` is compiled, so it must be written with
    `jax.numpy`. Its `observe` is optional. The samples from both methods remember their scheme.

    A built-in scheme raises a `ValueError` if it is given a setting outside the range that it states.

    Examples:
        >>> class Rounded(bj.Scheme):  # values known only to the whole unit
        ...     n: int
        ...     def observe(self, values):
        ...         return bj.Sample.intervals(jnp.floor(values), jnp.floor(values) + 1)
        ...     def simulate(self, key, d):
        ...         return self.observe(d.sample(key, self.n))
        >>> Rounded(20).simulate(jax.random.key(0), bj.burr12(c=2, k=3))
        <Sample: 20 interval-censored, from Rounded(n=20)>
    """

    # Fields that are arguments to compiled code. The others are constants in it.
    _arguments: ClassVar[tuple[str, ...]] = ()
    # Whether every censoring point is a value seen.
    _censors_at_values: ClassVar[bool] = False
    # Whether a user's `simulate` replaced that of a scheme which did so. It may still, but no default relies on it.
    _did_censor_at_values: ClassVar[bool] = False
    # Whether no unit's censoring depends on when others fail. If neither flag holds, each sample shows which does.
    _censors_independently: ClassVar[bool] = False
    # Whether removals at values seen depend on those values. If not, it commutes with any increasing map of x.
    _reads_clock: ClassVar[bool] = False
    # Whether r* is out of place under it, so that the default interval is calibrated.
    _is_irregular: ClassVar[bool] = False
    # Whether its values are times on the clock of one test, which so has a duration.
    _is_timed: ClassVar[bool] = True
    # What `simulate` draws from. A scheme for a whole model takes that at given parameters.
    _takes: ClassVar[type] = Distribution
    # Whether it tests the arms of a model together, and so gives a dict of samples.
    _is_joint: ClassVar[bool] = False
    # Set only on a brief copy: the rows that it draws in, at a cost that follows the values seen and not the units.
    _brief_rows: ClassVar[int | None] = None
    # Whether a brief copy gives the very same samples, and not just the same law.
    _same_when_brief: ClassVar[bool] = False

    def observe(self, *args: Any, **kwargs: Any) -> Sample:
        """Make a sample of what a test under this scheme saw.

        Args:
            *args: The observations, in the form that the subclass chooses.
            **kwargs: Any others, by name.

        Returns:
            The sample, which remembers this scheme.

        Raises:
            NotImplementedError: If the subclass does not define it.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define observe")

    def simulate(self, key: Any, d: Any) -> Sample:
        """Run the test once.

        Args:
            key: A JAX random key, or an integer seed.
            d: The distribution of the units.

        Returns:
            The sample, padded to its largest size, since no array's size may depend on the draws.

        Raises:
            NotImplementedError: If the subclass does not define it.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define simulate")

    @in_float64
    def expected_duration(self, d: Any, *, replicates: int = 20_000, seed: int = 0) -> Duration:
        """The mean of the time at which the test ends.

        It is found by quadrature. For adaptive removals, joint schemes and those of your own it is simulated, and a
        run ends at the last time that its sample holds.

        Args:
            d: The distribution of the units; for a joint scheme, a model at given parameters.
            replicates: The number of runs to simulate, where that is needed; from 2 to 10^7.
            seed: The seed of that simulation, at least 0.

        Returns:
            A float, inf where the mean diverges. Its `.se` is the standard error of a simulation, or else 0.

        Raises:
            ValueError: If the scheme is not a test in time, as records and ranked sets are not; or if simulation
                cannot tell whether the mean is finite.

        Warns:
            RuntimeWarning: If simulated durations have too heavy a tail for the standard error to hold.

        Examples:
            >>> exponential = bj.family("weibull")(c=1, scale=12)
            >>> round(bj.RightTypeII(4, 2).expected_duration(exponential), 9)  # 12/4 + 12/3
            7.0
        """
        checks.require_type("d", d, self._takes, "bj.burr12(c=2, k=3)")
        d.theta  # noqa: B018  (refuses a batch)
        replicates, seed = as_size("replicates", replicates, MOST_RESAMPLES, 2), checks.as_count("seed", seed, 0)
        if not self._is_timed:
            raise ValueError(f"{self!r} is not a test that runs in time, so it has no duration")
        if is_ours(type(self)) and (exact := self._mean_end(d)) is not None:
            return Duration(exact)
        key = jax.random.key(seed)
        run = snapshot_of(self, type(self).simulate, key, [d.family])
        return simulated_duration(run, key, d, replicates, self._ending, f"{self!r} under {d!r}")

    def _mean_end(self, d: Distribution) -> float | None:
        """The expected duration of one of our own schemes; None where it must be simulated."""
        return None

    @staticmethod
    def _ending(data: Any) -> Array:
        """When the simulated run that gave these data ended."""
        return last_time(data)

    @property
    def _draws(self) -> int:
        """How many random numbers a run of one of our own schemes holds at once."""
        return 0

    def _require_drawable(self) -> None:
        require_room(f"a sample from {type(self).__name__}", self._brief_rows or self._draws)

    def _rows_if_brief(self, d: Distribution, resampled: bool) -> int | None:
        """The rows that a brief copy needs for units from `d`; None where it would save little.

        If `resampled`, they also serve a law that was fitted to one of those samples.
        """
        return None

    def _in_rows(self, rows: int | None) -> Self:
        """A brief copy; or with None, the scheme as it was given."""
        if rows == self._brief_rows:
            return self
        other = copy.copy(self)
        other._set(_brief_rows=rows)
        return other

    def _numbers_at_risk(self, key: Array) -> Array:
        """For a joint scheme that wraps this one: the units on test before each failure, if no time stops it."""
        return self.gammas  # type: ignore[attr-defined]

    def _end(self, values: Array) -> Array:
        """For a joint scheme that wraps this one: when the test stops, if its failures would come at `values`."""
        return values[-1]

    @property
    def _pooled(self) -> Any:
        """The scheme that a joint one wraps; otherwise itself."""
        return self

    def _made(self, samples: Mapping[Any, Sample]) -> bool:
        """Whether these concrete samples are all those of one run of this joint scheme."""
        return False

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)
        if "observe" in vars(cls):
            cls.observe = _remembering(cls.observe)  # type: ignore[method-assign]
        if "simulate" in vars(cls):
            cls.simulate = _compiled(cls.simulate)  # type: ignore[method-assign]
            if not is_ours(cls):  # it may censor in another way than the built-in scheme that it extends
                cls._did_censor_at_values |= cls._censors_at_values is True
                cls._censors_at_values = cls._censors_independently = False

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._settings() == other._settings()

    def __hash__(self) -> int:
        return hash((type(self), *self._settings().values()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._settings().items())})"

    def _settings(self) -> dict[str, Any]:
        """The fields as plain Python values."""
        return {field.name: _plain(getattr(self, field.name)) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _flatten(self) -> tuple[list[Any], Any]:
        names = [field.name for field in dataclasses.fields(self) if field.name not in self._arguments]  # type: ignore[arg-type]
        constants = tuple((name, _Constant(getattr(self, name))) for name in [*names, "_brief_rows"])
        return [getattr(self, name) for name in self._arguments], constants

    @classmethod
    def _unflatten(cls, constants: Any, leaves: Sequence[Any]) -> "Scheme":
        scheme = object.__new__(cls)  # leaves may be tracers or placeholders, so nothing is validated
        scheme._set(
            **{name: held.value for name, held in constants}, **dict(zip(cls._arguments, leaves, strict=True))
        )
        return scheme


class _Constant:
    """Makes a list or an array hashable, so that it can be a constant in compiled code."""

    def __init__(self, value: Any) -> None:
        self.value, self._key = value, _plain(value)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Constant) and self._key == other._key


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | jax.Array) and not isinstance(value, jax.core.Tracer):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


def _remembering(method: Callable[..., Sample]) -> Callable[..., Sample]:
    @traceable
    @functools.wraps(method)
    def observe(self: Scheme, *args: Any, **kwargs: Any) -> Sample:
        return _attached(method(self, *args, **kwargs), self)

    return observe


def _compiled(method: Callable[..., Sample]) -> Callable[..., Sample]:
    @traceable
    @functools.wraps(method)
    def simulate(self: Scheme, key: Any, d: Any) -> Sample:
        checks.require_type("d", d, self._takes, "bj.burr12(c=2, k=3)")
        key = as_key(key)
        if is_ours(type(self)):
            self._require_drawable()
            return _attached(_simulate(self, key, d.family, d.theta, method=method), self)
        if tracing():
            return _attached(method(self, key, d.family.at(floats(d.theta))), self)
        run = snapshot_of(self, method, key, [d.family])
        return _attached(_run_snapshot(key, d.family, d.theta, run=run), self)

    return simulate


def snapshot_of(
    scheme: Scheme, method: Callable[..., Sample], key: Array, families: Sequence[Parametric]
) -> Snapshot:
    """A user's `simulate`, as a function of a key, one of the pinned `families` and its parameters."""

    def run(key: Array, family: Parametric, theta: Array) -> Sample:
        return _attached(method(scheme, key, family.at(theta)), None)

    examples = [(key, family, np.ones(len(family.names))) for family in families]
    return Snapshot(run, examples, "scheme", type(scheme).__name__, differentiated=False)


@kernel("method")
def _simulate(
    scheme: Scheme, key: Array, family: Parametric, theta: Array, method: Callable[..., Sample]
) -> Sample:
    return _attached(method(scheme, key, family.at(theta)), None)


@kernel("run")
def _run_snapshot(key: Array, family: Parametric, theta: Array, run: Snapshot) -> Sample:
    return run(key, family, theta)


def _attached(sample: Any, scheme: Scheme | None) -> Any:
    if isinstance(sample, Mapping):
        return {arm: _attached(each, scheme) for arm, each in sample.items()}
    checks.require_type("what a scheme returns", sample, Sample, "bj.Sample.intervals(lower, upper)")
    if sample._is_surveyed:
        raise ValueError(
            "a scheme cannot give a sample with survey weights: its information and studies would be wrong"
        )
    return sample.under(scheme)
