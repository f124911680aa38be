"""The expectation of a function of one order statistic."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from burrjax.families import Distribution
from burrjax.information.at_risk import rank_density
from burrjax.information.designs import require_one_law
from burrjax.information.panels import USELESS, integrate, log_breaks, require_accuracy
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.numerics.precision import in_float64

# A growing function can offset the density's decay, so that is followed to these multiples of its last break.
_FURTHER = np.array([1.5, 2.2, 3.2, 4.5, 5.5])
# A huge value times a weight that has all but underflowed is unknown, not zero.
_HUGE, _UNDERFLOWED = 1e100, 1e-290


@in_float64
def order_expectation(d: Distribution, function: Callable[[Any], Any], i: int, n: int) -> float:
    """The expectation of a function of the i-th smallest of `n` values.

    E = ∫ function(x) F^(i−1) S^(n−i) f dx / B(i, n − i + 1), by adaptive quadrature over −log S.

    Args:
        d: The distribution of the values.
        function: A function of x. It may be written with NumPy, JAX or `math`, and may have jumps.
        i: The rank, from 1 to `n`.
        n: The number of values.

    Returns:
        The expectation; ±inf where it diverges, and NaN if it does so both ways.

    Raises:
        ValueError: If `i` is out of range, the function is not a number where it matters, or the integral cannot be
            computed.
        TypeError: If `d` is not a distribution, or `function` cannot be called.

    Examples:
        >>> round(bj.order_expectation(bj.burr1(), lambda x: x, i=3, n=9), 12)  # i/(n + 1)
        0.3
    """
    require_one_law(d, "order_expectation", "Order statistics belong to one sample, so give it one arm: d[arm]")
    if not callable(function):
        raise TypeError(f"function must be a function of x, such as np.log, not {function!r}")
    i, n = checks.as_count("i", i), checks.as_count("n", n)
    if i > n:
        raise ValueError(f"i must be at most n, but i is {i} and n is {n}")
    d.theta  # noqa: B018  (refuses a batch)
    density = rank_density(n, i)
    # Any fault at so ordinary a value is the function's own, and is left to surface.
    middle = float(d.ppf(i / (n + 1)))
    if np.size(typical := function(np.float64(middle))) != 1 or not np.isfinite(typical):
        raise ValueError(f"function must give one finite number, but gave {typical!r} at x = {middle!r}")

    undefined: list[Any] = []

    def integrand(t: Array) -> Array:
        x, weight = d.ilogsf(-t), density.at(t)
        values = _applied(function, x)
        undefined.extend(x[np.isnan(values) & (weight * t > USELESS)])
        return np.where((weight < _UNDERFLOWED) & (np.abs(values) > _HUGE), np.nan, values * weight)

    breaks = np.append(density.breaks, density.breaks[-1] * _FURTHER)
    ends = log_breaks(breaks, 0, breaks[-1])
    (value,), (error,), (size,) = integrate(integrand, ends, (True, True))
    subject = f"the expectation at i = {i} of n = {n} from {d!r}"
    if undefined:
        raise ValueError(f"function is not a number at x = {undefined[-1]:.6g}, which matters to {subject}")
    if np.isinf(error):
        signed = integrate(lambda t: np.maximum(np.outer(integrand(t), [1, -1]), 0), ends, (True, True))
        above, below = np.isinf(signed.error)
        return math.nan if above == below else math.inf if above else -math.inf
    require_accuracy(error / size if size else 0, subject)
    return float(value)


def _applied(function: Callable[[Any], Any], x: Array) -> Array:
    """The function at each x: all at once if it takes arrays, and NaN where it overflows."""

    def one(value: ArrayLike) -> float:
        try:
            return np.asarray(function(value), float).item()
        except (ArithmeticError, ValueError):
            return np.nan

    try:
        values = np.asarray(function(x.copy()), float)
    except (TypeError, ValueError):
        values = np.zeros(())
    return values if values.shape == x.shape else np.array([one(value) for value in x])
