"""Whether a function is the logarithm of a distribution's tail."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from burrjax.families.law import Params, Side

_PROBES = (0.0, -0.7, 0.9)  # unconstrained values at which each parameter is tried
_MOST_PROBES = 27
_ROUNDING = 1e-9  # by which a probability may exceed 1, or F fall
_NEGLIGIBLE = 1e-3  # the probability that may lie beyond the outermost points tried


def require_distribution(
    log_tail: Callable[[Any, Params], Any],
    side: Side,
    shapes: Mapping[str, tuple[float, float]],
    support_at: Callable[[Params], tuple[float, float]],
) -> None:
    """Raise a ValueError that gives an x and parameters at which the function is no log-tail."""
    outer = np.geomspace(8, 700, 60)
    z = np.concatenate([-outer, np.linspace(-8, 8, 321), outer])
    for params in probes(shapes, support_at):
        low, high = map(float, support_at(params))
        x = np.unique(_spread_over(z, low, high))
        x = x[(x > low) & (x < high)]
        # Every support gets as many points, so that the function is compiled once.
        values = np.asarray(log_tail(np.pad(x, (0, len(z) - len(x)), mode="edge"), params))[: len(x)]
        if fault := _fault(x, values, rising=side == "cdf"):
            raise ValueError(f"log{side} is not the log of a distribution's tail{at_parameters(params)}: {fault}")


def probes(
    shapes: Mapping[str, tuple[float, float]], support_at: Callable[[Params], tuple[float, float]]
) -> list[Params]:
    """Parameters at which to try a function. Those that leave no support are passed over."""
    tried = list(itertools.product(_PROBES, repeat=len(shapes)))
    if len(tried) > _MOST_PROBES:
        picked = np.random.default_rng(0).choice(len(tried) - 1, _MOST_PROBES - 1, replace=False)
        tried = [tried[0], *(tried[index + 1] for index in picked)]
    every: list[dict[str, Any]] = [
        {key: np.float64(_spread_over(z, *shapes[key])) for key, z in zip(shapes, each, strict=True)}
        for each in tried
    ]
    found: list[Params] = [params for params in every if np.diff(np.array(support_at(params)))[0] > 0]
    if not found:
        raise ValueError(
            f"support must have low < high, but is empty{at_parameters(every[0])} and at all others tried"
        )
    return found


def at_parameters(params: Params) -> str:
    """For a message: " at a = 1, b = 2", or nothing."""
    return " at " * bool(params) + ", ".join(f"{key} = {value:.4g}" for key, value in params.items())


def _spread_over(z: Any, low: float, high: float) -> Any:
    if math.isinf(low):
        return np.sinh(z) if math.isinf(high) else high - np.exp(-z)
    return low + np.exp(z) if math.isinf(high) else low + (high - low) / (1 + np.exp(-z))


def _fault(x: Any, values: Any, rising: bool) -> str | None:
    """What is wrong with these values of a log-tail. Overflow to NaN is forgiven beyond the law's mass."""
    if np.any(values > _ROUNDING):
        at = np.argmin(np.where(values > _ROUNDING, abs(np.arange(len(x)) - len(x) // 2), np.inf))
        return f"it is {values[at]:.4g} at x = {x[at]:.6g}, so the probability exceeds 1"
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        return f"it is NaN at x = {x[len(x) // 2]:.6g}, and at every other point tried"
    first, last = known[0], known[-1]
    cdf = np.exp(values) if rising else -np.expm1(values)
    gaps = [i for i in range(first, last) if np.isnan(values[i])]
    gaps += [first - 1] * bool(first > 0 and cdf[first] > _NEGLIGIBLE)
    gaps += [last + 1] * bool(last < len(x) - 1 and cdf[last] < 1 - _NEGLIGIBLE)
    if gaps:
        return f"it is NaN at x = {x[gaps[0]]:.6g}; check the support"
    falls = np.flatnonzero(np.diff(cdf) < -_ROUNDING)
    if falls.size:
        at = falls[np.argmin(np.diff(cdf)[falls])]
        return f"F decreases between x = {x[at]:.6g} and x = {x[at + 1]:.6g}"
    # A tail that is merely slow is still moving at the last points tried.
    if cdf[first] > _NEGLIGIBLE and cdf[first + 8] - cdf[first] < _NEGLIGIBLE * cdf[first]:
        return f"F is {cdf[first]:.4g} at x = {x[first]:.6g}, where the support begins and it should be 0"
    if cdf[last] < 1 - _NEGLIGIBLE and cdf[last] - cdf[last - 8] < _NEGLIGIBLE * (1 - cdf[last]):
        return f"F is {cdf[last]:.4g} at x = {x[last]:.6g}, where the support ends and it should be 1"
    return None
