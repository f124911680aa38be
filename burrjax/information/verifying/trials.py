"""Seeded parameter points and samples, with the true values there."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax import schemes
from burrjax.compiling.kernel import Kernel
from burrjax.families import Member, Parametric
from burrjax.families.law import POSITIVE, REAL
from burrjax.information.adaptive import NoInformation
from burrjax.information.designs import Design, label, schemes_by_arm
from burrjax.information.expected import expected_information
from burrjax.information.verifying.facts import facts_of
from burrjax.likelihood.soundness import unsound_message
from burrjax.models.derivatives import checked_expansion
from burrjax.models.likelihood import Likelihood
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.numerics.derivatives import Expansion, expand_number
from burrjax.numerics.random import as_key
from burrjax.samples import Data, Sample, by_arm, map_samples
from burrjax.schemes.independent import Independent

Ranges = dict[str, tuple[float, float]]

_DRAWS_PER_POINT = 20  # ranges in which fewer than one draw in so many is usable do not suit the scheme
_MOST_INVALID = 1000  # draws in a row that a model refuses, after which its ranges hold next to nothing valid
_SIMULATED_POINTS = 6  # each costs a simulation
_STANDARD_ERRORS = 5  # a right formula misses by more about once in a million entries
_FLOOR = 0.01  # an entry near zero is judged against this share of its natural size
_FLOOR_OF_ZERO = 1e-6  # and against this where even that is zero, since the truth then has rounding of its own
_LEAST_SPREAD = 1e-100  # stands in for a natural size of zero, and can still be squared
# Close to a moving edge, a nudge the size of rounding shifts the Hessian by more than any formula could match.
_NUDGE, _STEADY = 1e-14, 1e-8
# Moderate values, at which plainly written formulas do not overflow: on the line, from one end, and between two.
_ON_THE_LINE, _NEAREST, _FURTHEST, _MARGIN = 1.5, 0.5, 4, 0.1
_ABOUT_THE_TIME = (0.4, 3)  # multiples of a scheme's time, as scales at which some units fail and some do not
_SEEDS_APART = 1_000_003  # more than the draws that one seed usually needs


class Truth(NamedTuple):
    """Arrays for all the entries of one kind, or floats for one entry."""

    value: Any
    scale: Any  # what an error is measured against
    slack: Any = 0.0  # the error that simulation leaves

    def at(self, index: tuple[int, ...]) -> "Truth":
        """That of one entry."""
        return Truth(*(float(np.broadcast_to(part, np.shape(self.value))[index]) for part in self))

    def allowed(self, tolerance: float) -> Any:
        """The largest absolute error that counts as agreement."""
        return tolerance * self.scale + self.slack


class _Truths(dict[str, Truth]):
    """The third derivatives take a program of their own, so they are found only when asked for."""

    def __init__(self, third: Callable[[], Truth]) -> None:
        self._third = third

    def __missing__(self, kind: str) -> Truth:
        if kind != "third":
            raise KeyError(kind)
        return self.setdefault(kind, self._third())


class Trial(NamedTuple):
    scheme: Design
    known: dict[str, Any]  # all that a formula may ask for
    truths: dict[str, Truth]
    base: dict[str, Any] | None = None  # log-likelihoods are compared as differences from these parameters


def parameter_ranges(family: Parametric, design: Design, given: Mapping[str, Any] | None) -> Ranges:
    """Moderate ranges, unless others are given. A scale follows the times of its arm's scheme."""
    ranges = {name: _moderate(*family.ranges[name]) for name in family.names}
    for arm, scheme in schemes_by_arm(family, design).items():
        times = [getattr(scheme, name) for name in ("time", "limit", "times") if hasattr(scheme, name)]
        times += [scheme.censoring.ppf(0.5)] if isinstance(scheme, schemes.RandomCensoring) else []
        for name in (family.names[index] for index in family.dependencies[arm].get("scale", ())):
            is_scale = name.startswith("scale") and family.ranges[name] == POSITIVE
            if is_scale and times and 0 < (unit := float(np.median(times[0]))) < math.inf:
                ranges[name] = (_ABOUT_THE_TIME[0] * unit, _ABOUT_THE_TIME[1] * unit)
    if given is not None:
        checks.require_type("ranges", given, Mapping, "{'c': (0.5, 4)}")
    for name, value in (given or {}).items():
        checks.require_one_of("a key of ranges", name, family.names)
        ends = checks.as_floats(f"ranges[{name!r}]", value)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise ValueError(f"ranges[{name!r}] must be (low, high) with low < high, not {value!r}")
        ranges[name] = tuple(family.checked(name, ends))
    return ranges


def sample_trials(
    family: Parametric, scheme: Design, ranges: Ranges, points: int, seed: int, inside: bool = False
) -> list[Trial]:
    """Trials for a log-likelihood and its derivatives. If `inside`, no censoring point is beyond the support.

    A draw is passed over if it has no exact value where one was possible, or if the true values cannot be
    trusted: close to an edge of the support, or where the derivatives of a user's law are unsound.
    """
    trials: list[Trial] = []
    draws = parameter_draws(family, ranges, seed)
    test: Any = Independent(schemes_by_arm(family, scheme)) if isinstance(scheme, Mapping) else scheme
    for attempt in range(points * _DRAWS_PER_POINT):
        d, other = next(draws), next(draws)
        drawn = test.simulate(as_key(seed * _SEEDS_APART + attempt), d)
        if not all(map(_is_usable, by_arm(drawn).values())):
            continue
        if inside and not all(_is_inside(at, drawn) for at in (d, other)):
            continue
        data = map_samples(lambda sample: Sample(sample.terms.compact().padded()), drawn)
        here, there = (_expanded(family, at.theta, data) for at in (d, other))
        scale = _scale(here.hessian, here, d.theta)
        nudged = _expanded(family, d.theta * (1 + _NUDGE), data) if family.edge_names else here
        steady = np.all(abs(nudged.hessian - here.hessian) <= _STEADY * scale)
        if not (np.isfinite(here.value + there.value) and steady):
            continue
        change = here.value - there.value
        truths = _Truths(functools.partial(_third_truth, family, d.theta, data, here))
        truths |= {
            "whole loglik": Truth(here.value, np.maximum(abs(here.value), 1)),
            "loglik": Truth(change, np.maximum(abs(change), 1)),
            "hessian": Truth(here.hessian, scale),
            "score": Truth(here.gradient, _scale(here.gradient, here, d.theta)),
            "observed": Truth(-here.hessian, scale),
        }
        known = facts_of(family, scheme, by_arm(drawn)) | family.fixed | d.params
        trials.append(Trial(scheme, known, truths, other.params))
        if len(trials) == points:
            return trials
    unsound = f". Or {unsound_message(family, 'there')}" if family.is_written else ""
    raise ValueError(
        f"under {label(scheme)}, only {len(trials)} of {points * _DRAWS_PER_POINT} simulated samples had exact "
        f"values and a finite likelihood, with parameters in {ranges}; give ranges that suit the scheme{unsound}"
    )


def expected_trials(family: Parametric, scheme: Design, ranges: Ranges, points: int, seed: int) -> list[Trial]:
    """Trials for an expected information, at parameters where it exists."""
    trials: list[Trial] = []
    reason, draws = None, parameter_draws(family, ranges, seed)
    for _ in range(points * _DRAWS_PER_POINT):
        d = next(draws)
        try:
            matrix = expected_information(d, scheme, seed=seed)
        except NoInformation as error:
            reason = error
            continue
        truth = Truth(np.asarray(matrix), _matrix_scale(np.asarray(matrix)), _STANDARD_ERRORS * matrix.se)
        trials.append(Trial(scheme, facts_of(family, scheme, {}) | family.fixed | d.params, {"expected": truth}))
        if len(trials) == (min(points, _SIMULATED_POINTS) if matrix.replicates else points):
            break
    if not trials:
        raise NoInformation(f"at no point tried in {ranges} is there anything to check: {reason}")
    return trials


def _moderate(low: float, high: float) -> tuple[float, float]:
    if math.isinf(low):
        return (-_ON_THE_LINE, _ON_THE_LINE) if math.isinf(high) else (high - _FURTHEST, high - _NEAREST)
    if math.isinf(high):
        return low + _NEAREST, low + _FURTHEST
    return (1 - _MARGIN) * low + _MARGIN * high, _MARGIN * low + (1 - _MARGIN) * high


def _is_usable(drawn: Sample) -> bool:
    exact = drawn.terms.compact().exact
    return drawn.terms.exact is None if exact is None else bool(np.isfinite(exact.at).all())


def _is_inside(d: Any, drawn: Data) -> bool:
    """A printed formula holds only within the support, where an edge does not cut it off."""
    for arm, sample in by_arm(drawn).items():
        law = d if arm is None else d[arm]
        if law.family.widest_support != REAL or law.family.edge_names:
            points = [column for group in sample.terms.compact()[1:] if group for column in group[:-1]]
            low, high = law.support() if points else REAL
            if not all(np.all((low < column) & (column < high)) for column in points):
                return False
    return True


def parameter_draws(family: Any, ranges: Ranges, seed: int) -> Iterator[Member]:
    rng = np.random.default_rng(seed)

    def draw(low: float, high: float) -> float:
        value = np.exp(rng.uniform(np.log(low), np.log(high))) if low > 0 else rng.uniform(low, high)
        # Few digits are easy to type again; but at exactly 1, a missing factor would not show.
        short = round(float(value), 2 - math.floor(math.log10(min(high - low, abs(value) or 1))))
        return short if low <= short <= high and short != 1 else float(value)

    def member() -> Member:
        for _ in range(_MOST_INVALID):
            try:
                return family(**{name: draw(*ends) for name, ends in ranges.items()})
            except ValueError as error:  # a model may give an arm a parameter outside its range
                reason = error
        raise ValueError(f"no point tried in {ranges} is valid, so give other ranges: {reason}")

    while True:
        yield member()


_expansion = Kernel(checked_expansion)


def _expanded(family: Parametric, theta: Array, data: Data) -> Expansion:
    return jax.tree.map(np.asarray, _expansion(family, theta, data))


@Kernel
def _third_derivatives(family: Parametric, theta: Array, data: Data) -> Array:
    likelihood = Likelihood(family, data)
    return jax.jacfwd(lambda theta: expand_number(likelihood, theta).hessian)(theta)


def _third_truth(family: Parametric, theta: Array, data: Data, here: Expansion) -> Truth:
    third = np.asarray(_third_derivatives(family, theta, data))
    nudged = np.asarray(_third_derivatives(family, theta * (1 + _NUDGE), data)) if family.edge_names else third
    return Truth(third, _scale(third, here, theta), abs(nudged - third))


def _scale(derivatives: Array, here: Expansion, theta: Array) -> Array:
    """What an error in these derivatives, of any one order, is measured against."""

    def outer(sizes: Any) -> Any:
        return functools.reduce(np.multiply.outer, [sizes] * derivatives.ndim)

    sizes = natural_sizes(here.hessian)
    of_rounding = _FLOOR_OF_ZERO * outer(sizes + abs(here.gradient) + 1 / (1 + np.abs(theta)))
    return np.maximum(np.abs(derivatives), np.maximum(_FLOOR * outer(sizes), of_rounding))


def natural_sizes(matrix: Array) -> Array:
    """√|I_ii|, so that the natural size of entry (i, j) is the product of two."""
    return np.sqrt(np.abs(matrix.diagonal())) + _LEAST_SPREAD


def _matrix_scale(matrix: Array) -> Array:
    return np.maximum(np.abs(matrix), _FLOOR * np.outer(natural_sizes(matrix), natural_sizes(matrix)))
