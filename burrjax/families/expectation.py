"""E g(X) for any function g. On ordinary numbers the nodes adapt to it; inside a trace they are fixed."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.snapshots import pinned
from burrjax.families import halves
from burrjax.families.evaluation import applied
from burrjax.families.form import Form
from burrjax.families.quadrature import CHECKPOINTS, LARGEST_LOG, Trend, is_inverted_numerically, trend_points
from burrjax.numerics import branches, checks
from burrjax.numerics.arrays import Array, ArrayLike, floats
from burrjax.numerics.panels import PROMISED, integrate, log_breaks, require_accuracy
from burrjax.numerics.precision import to_host, tracing
from burrjax.numerics.ranges import declared, range_of

Function = Callable[[Any], Any]

_BREAKS = np.array([120.0, 180, 260, 380, 540, 660])  # in t; e^−t underflows not far past the last
# A huge value times a weight that has all but underflowed is unknown, not zero.
_HUGE, _UNDERFLOWED = 1e100, 1e-290
_ROUND_TRIP = 1e-7  # how closely a user's function must give a cumulative hazard back
# Closer to a pole than this share of its place, the rounding of x hides the integrand's trend, which is continued.
_NEAR_POLE = 1e-11
_IN_TAIL = 1e-3  # the most probability that is so replaced; nearer the middle of a law, no trend has set in
_POLE_GROWTH = 4.0  # at a thousandth of that distance; a logarithm grows less, and rounding does it little harm
# The integrand of each of a distribution's own means, of x and the method's argument
_INTEGRANDS: dict[str, np.ufunc] = {
    "moment": np.power,
    "mean_remaining_life": np.subtract,
    "limited_mean": np.minimum,
}
_BLOCK = 512  # points in a call, so that JAX compiles each of a function's steps once


def expect(family: Form, values: tuple[Array, ...], function: Function, above: Any, below: Any) -> Array:
    """The expectation, given that above < X ≤ below, for each member of a batch."""
    require_function(function)
    family = pinned(family)
    given = {name: checks.as_floats(name, x) for name, x in (("above", above), ("below", below)) if x is not None}
    for name, x in given.items():
        checks.require(name, x, lambda x: ~np.isnan(x), "a number")
    if tracing():
        return _traced(family, values, function, given)

    def one(*point: Any) -> float:
        ends = {"above": -math.inf, "below": math.inf} | dict(zip(given, point[len(values) :], strict=True))
        return _adaptive(family, point[: len(values)], function, **ends)

    columns = np.broadcast_arrays(*values, *given.values())
    shape = np.broadcast_shapes(*map(np.shape, columns))
    with jax.enable_x64(True):
        found = [one(*(column[index] for column in columns)) for index in np.ndindex(shape)]
    return to_host(np.reshape(found, shape))


def named_mean(family: Form, values: tuple[Array, ...], method: str, name: str, argument: Any) -> Array:
    """A method of `moments.py`. On ordinary numbers, adaptive nodes take over where its fixed ones fail."""
    found = applied(family, values, method, name, argument)
    if tracing() or not np.isnan(found).any():
        return found
    found, columns = np.array(found), np.broadcast_arrays(checks.as_floats(name, argument), *values)
    for index in map(tuple, np.argwhere(np.isnan(found) & np.isfinite(columns).all(axis=0))):
        at, *theta = (column[index] for column in columns)
        above = at if method == "mean_remaining_life" else None
        found[index] = expect(family, tuple(theta), lambda x, at=at: _INTEGRANDS[method](x, at), above, None)  # type: ignore[misc]
    return to_host(found)


def require_function(function: Any) -> None:
    if not callable(function):
        raise TypeError(f"function must be a function of x, such as jnp.log, not {function!r}")


def _traced(family: Form, values: tuple[Array, ...], function: Function, given: dict[str, Array]) -> Array:
    def one_number(x: Array) -> Array:
        try:
            value = floats(function(x))
        except jax.errors.JAXTypeError as error:
            raise TypeError(
                "inside jit, grad, vmap or a target, function must be written with jax.numpy, without NumPy, math "
                f"or an `if` on x ({type(error).__name__})"
            ) from error
        if value.shape:
            raise ValueError(f"function must give one number for each x, but gave shape {value.shape}")
        return value

    def one(*point: Array) -> Array:
        ends = dict(zip(given, point[len(values) :], strict=True))
        return halves.expectation(family, point[: len(values)], one_number, ends.get("above"), ends.get("below"))

    points = jnp.broadcast_arrays(*map(floats, (*values, *given.values())))
    found = jax.jit(jnp.vectorize(one) if points and points[0].ndim else one)(*points)
    return declared(found, lambda: range_of(one_number, [family.widest_support]))


def _adaptive(family: Form, values: tuple[Array, ...], function: Function, above: float, below: float) -> float:
    """Given that X > above, its cumulative hazard past that point is a standard exponential."""
    subject = f"the expectation under {family.at(values)!r}"
    start, end = map(float, -applied(family, values, "logsf", "x", [above, below]))
    if not start < end:
        raise ValueError(
            f"{subject} cannot be taken: float64 finds no probability above {above:g} and below {below:g}"
        )
    length = end - start

    def density(t: Array) -> Array:
        return np.exp(-t) / -math.expm1(-length)

    breaks = np.append(_BREAKS[length > _BREAKS], min(length, _BREAKS[-1]))
    middle = -math.log1p(math.expm1(-length) / 2)
    return adaptive_expectation(family, values, function, density, breaks, middle, subject, start, length)


def adaptive_expectation(
    family: Form,
    values: tuple[Array, ...],
    function: Function,
    density: Callable[[Array], Array],
    breaks: Array,
    middle: float,
    subject: str,
    start: float = 0.0,
    length: float = math.inf,
) -> float:
    """The mean of function(X), where t = −log S(X) − start has this `density` from 0 to `length`.

    That is smooth between the `breaks`, and negligible past the last. `middle` is a typical t.
    """
    low, high = edges = applied(family, values, "support", "end", [0.0, 1.0])

    def quantile(t: Array) -> Array:
        x = applied(family, values, "ilogsf", "logp", -start - t)
        near_pole = np.any(np.abs(x[..., None] - poles) < _NEAR_POLE * np.abs(poles), axis=-1)
        x = np.where(near_pole & (density(t) * t < _IN_TAIL), np.nan, x)
        if not is_inverted_numerically(family.law):
            return x
        # A user's function rounds off or overflows sooner or later, and there its inverse is not one.
        reached = -applied(family, values, "logsf", "x", np.nan_to_num(x))
        return np.where(np.abs(reached - start - t) < _ROUND_TRIP * np.minimum(start + t, 1), x, np.nan)

    # Any fault at so ordinary a value is the function's own, and is left to surface.
    typical = np.float64(applied(family, values, "ilogsf", "logp", -start - middle))
    with np.errstate(all="ignore"):
        first = function(typical)
    if np.size(first) != 1 or np.isnan(first):
        raise ValueError(f"function must give one finite number, but gave {first!r} at x = {float(typical)!r}")
    sides, poles = _sides(function), _poles(function, edges)
    faults: dict[float, float] = {}  # values that are not finite, by their x

    def integrand(t: Array) -> Array:
        x, weight = quantile(t), density(t)
        found = np.where(np.isnan(x), np.nan, _applied(function, np.where(np.isnan(x), typical, x)))
        matters = ~np.isfinite(found) & (weight * t > PROMISED) & (x > low) & (x < high)
        faults.update(zip(x[matters].tolist(), found[matters].tolist(), strict=True))
        found = np.where((weight < _UNDERFLOWED) & (np.abs(found) > _HUGE), np.nan, found)
        # Panels are halved where any column is rough, so the branches' columns lead the way to a narrow window.
        return np.column_stack([found, sides(x)]) * weight[:, None]

    ends, open_ends = log_breaks(breaks, 0, float(breaks[-1])), (True, bool(length > breaks[-1]))
    value, error, size = (column[0] for column in integrate(integrand, ends, open_ends))
    infinite = {each for each in faults.values() if np.isinf(each)} if len(faults) > 1 else set()
    if not infinite and (undefined := [x for x, found in faults.items() if np.isnan(found)]):
        raise ValueError(f"function is not a number at x = {undefined[0]:.6g}, which matters to {subject}")
    if np.isinf(error):
        signed = integrate(lambda t: np.maximum(np.outer(integrand(t)[:, 0], [1, -1]), 0), ends, open_ends)
        infinite |= set(np.array([math.inf, -math.inf])[np.isinf(signed.error)]) or {math.nan}
    if open_ends[1]:
        infinite |= _infinite_in_the_end(lambda t: _applied(function, quantile(t)))
    if infinite:
        return sum(map(float, infinite))
    require_accuracy(error / size if size else error, subject)
    return float(value)


def _poles(function: Function, edges: Array) -> Array:
    """The edges of the support, other than 0 and ±inf, toward which the function grows as a power does."""

    def is_pole(edge: float, inward: int) -> bool:
        distances = abs(edge) * _NEAR_POLE * np.array([0, 1e-3, 1])
        with np.errstate(all="ignore"):
            at, close, near = np.abs(_applied(function, edge + inward * distances)).tolist()
        return not np.isfinite(at) and close > _POLE_GROWTH * near

    sides = zip(edges.tolist(), (1, -1), strict=True)
    return np.array([edge for edge, inward in sides if 0 < abs(edge) < math.inf and is_pole(edge, inward)])


def _infinite_in_the_end(function: Callable[[Array], Array]) -> set[float]:
    """±inf, if a function of t grows ever faster, though it may pass the tail only where that has underflowed."""
    with np.errstate(all="ignore"):
        moderate = np.logical_and.accumulate(np.log(np.abs(function(CHECKPOINTS))) < 2 * LARGEST_LOG)
        reach = np.asarray(np.max(CHECKPOINTS[moderate], initial=CHECKPOINTS[0]))
        last = function(t := trend_points(reach))
        accelerates = abs(np.sign(last).sum()) == len(last) and Trend.of(np.log(np.abs(last)), t).accelerates(reach)
    return {math.copysign(math.inf, last[-1])} if accelerates else set()


def _sides(function: Function) -> Callable[[Array], Array]:
    """For each x, which way each comparison in the function goes; none if JAX cannot trace it."""
    with contextlib.suppress(Exception):  # the real calls report any fault that is the user's
        margin = branches.margins(function)
        if branches.count(margin):
            return lambda x: _in_blocks(jax.vmap(margin), x) > 0
    return lambda x: np.zeros((len(x), 0))


def _in_blocks(function: Function, x: Array) -> Array:
    blocks = np.pad(x, (0, -len(x) % _BLOCK), "edge").reshape(-1, _BLOCK)
    return np.concatenate([np.asarray(function(block), float) for block in blocks])[: len(x)]


def _applied(function: Function, x: Array) -> Array:
    """The function at each x: all at once if it takes arrays, and NaN where it overflows."""

    def one(value: ArrayLike) -> float:
        try:
            return np.asarray(function(value), float).item()
        except (ArithmeticError, ValueError):
            return np.nan

    with contextlib.suppress(TypeError, ValueError, IndexError):
        found = _in_blocks(function, x)
        # A function that sums or indexes an array of its own would mix that with the array of x.
        middle = len(x) // 2
        if found.shape == x.shape and np.isclose(found[middle], one(x[middle]), 1e-9, 0, equal_nan=True):
            return found
    return np.array([one(value) for value in x])
