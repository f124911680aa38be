"""Families that the user defines by one log-tail."""

import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from burrjax.families.axes import LINE, LOG
from burrjax.families.family import Family
from burrjax.families.law import POSITIVE, REAL
from burrjax.families.tail_law import TailLaw
from burrjax.numerics import checks
from burrjax.numerics.compiling import Kernel
from burrjax.numerics.precision import in_float64

Range = str | tuple[float, float]

_PROBES = (0.0, -0.7, 0.9)  # unconstrained values at which each parameter is tried
_MOST_PROBES = 27
_NEGLIGIBLE = 1e-3  # the probability that may lie beyond the outermost points tried


@in_float64
def custom_family(
    name: str,
    *,
    params: Mapping[str, Range],
    logsf: Callable[..., Any] | None = None,
    logcdf: Callable[..., Any] | None = None,
    support: Range = "real",
) -> Family:
    """A family from log S or log F, written with `jax.numpy` as a function of x and the parameters.

    The density is the tail's derivative, f = −S (log S)′, and the quantiles are its differentiable
    inverse. Each parameter's range, and the support, is "positive", "real" or (low, high).
    The function is tried at several parameter values, and refused if it is no distribution function.

    >>> gompertz = bj.custom_family(
    ...     "gompertz", logsf=lambda x, a, b: -a * jnp.expm1(b * x),
    ...     params={"a": "positive", "b": "positive"}, support="positive")
    >>> round(gompertz(a=1, b=2).hazard(0.5), 6)  # a b e^(bx)
    5.436564
    """
    checks.require_type("name", name, str, "'gompertz'")
    function = logsf or logcdf
    if function is None or (logsf and logcdf):
        raise TypeError("give exactly one of logsf and logcdf")
    label = "logsf" if logsf else "logcdf"
    checks.require_type("params", params, Mapping, "{'a': 'positive'}")
    shapes = {key: _as_range(f"params[{key!r}]", value) for key, value in params.items()}
    try:
        inspect.signature(function).bind(0.0, **shapes)
    except TypeError as error:
        raise TypeError(f"{label} must take x and then ({', '.join(map(str, shapes))}) by name: {error}") from None
    low, high = _as_range("support", support)
    _check_distribution(function, label, shapes, low, high)

    axis = LOG if low == 0 else LINE
    edges = (
        None if low in (0, -math.inf) else low,
        None if high == math.inf else math.log(high) if axis is LOG else high,
    )
    side: Any = label.removeprefix("log")
    law = TailLaw(
        name=name, title=name, shapes=shapes, axis=axis, side=side, edges=lambda _: edges,
        function=function, searched=True,
    )  # fmt: skip
    return Family(law)


def _as_range(name: str, value: Any) -> tuple[float, float]:
    if isinstance(value, str):
        checks.require_one_of(name, value, ["positive", "real"])
        return POSITIVE if value == "positive" else REAL
    ends = checks.as_floats(name, value)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"{name} must be 'positive', 'real' or (low, high) with low < high, not {value!r}")
    return float(ends[0]), float(ends[1])


def _spread_over(z: Any, low: float, high: float) -> Any:
    if math.isinf(low):
        return np.sinh(z) if math.isinf(high) else high - np.exp(-z)
    return low + np.exp(z) if math.isinf(high) else low + (high - low) / (1 + np.exp(-z))


def _check_distribution(
    function: Callable[..., Any],
    label: str,
    shapes: Mapping[str, tuple[float, float]],
    low: float,
    high: float,
) -> None:
    outer = np.geomspace(8, 700, 60)
    x = np.unique(_spread_over(np.concatenate([-outer, np.linspace(-8, 8, 321), outer]), low, high))
    x = x[(x > low) & (x < high)]
    evaluate = Kernel(lambda x, params: function(x, **params)).sized(len(x))
    for probe in itertools.islice(itertools.product(_PROBES, repeat=len(shapes)), _MOST_PROBES):
        params = {key: np.float64(_spread_over(z, *shapes[key])) for key, z in zip(shapes, probe, strict=True)}
        try:
            values = np.asarray(evaluate(x, params))
        except (jax.errors.JAXTypeError, jax.errors.TracerArrayConversionError) as error:
            raise TypeError(
                f"{label} must be written with jax.numpy, without NumPy, math or an `if` on its arguments "
                f"({type(error).__name__})"
            ) from error
        if values.shape != x.shape:
            raise ValueError(f"{label} must give one value for each x, but gave shape {values.shape}")
        fault = _fault(x, values, rising=label == "logcdf")
        if fault:
            where = ", ".join(f"{key} = {value:.4g}" for key, value in params.items())
            raise ValueError(f"{label} is not the log of a distribution's tail{where and ' at '}{where}: {fault}")


def _fault(x: Any, values: Any, rising: bool) -> str | None:
    """What is wrong with these values of a log-tail. Overflow to NaN is forgiven beyond the law's mass."""
    if np.any(values > 1e-9):
        at = np.argmin(np.where(values > 1e-9, abs(np.arange(len(x)) - len(x) // 2), np.inf))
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
    falls = np.flatnonzero(np.diff(cdf) < -1e-9)
    if falls.size:
        at = falls[np.argmin(np.diff(cdf)[falls])]
        return f"F decreases between x = {x[at]:.6g} and x = {x[at + 1]:.6g}"
    # A tail that is merely slow is still moving at the last points tried.
    if cdf[first] > _NEGLIGIBLE and cdf[first + 8] - cdf[first] < _NEGLIGIBLE * cdf[first]:
        return f"F is {cdf[first]:.4g} at x = {x[first]:.6g}, where the support begins and it should be 0"
    if cdf[last] < 1 - _NEGLIGIBLE and cdf[last] - cdf[last - 8] < _NEGLIGIBLE * (1 - cdf[last]):
        return f"F is {cdf[last]:.4g} at x = {x[last]:.6g}, where the support ends and it should be 1"
    return None
