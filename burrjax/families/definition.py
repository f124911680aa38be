"""From a user's function, ranges and support to a law, or to the reason why there is none."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.compiling.snapshots import Snapshot
from burrjax.families.axes import LINE, LOG
from burrjax.families.density_law import DensityLaw
from burrjax.families.edges import ENDS, between, edge_parameters_of, hull, setters
from burrjax.families.law import POSITIVE, REAL, Edges, End, Params, edge_at, values_of
from burrjax.families.validity import probes
from burrjax.families.written import SCALAR, WrittenLaw
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats

Shapes = Mapping[str, tuple[float, float]]
Support = str | tuple[float | str, float | str] | Callable[..., Any]
# An edge is closed if the log-density changes by less than `_SETTLED` between these two logarithms of the gap.
_LOG_GAPS, _SETTLED = np.array([-14.0, -20.0]), 1e-3


def as_range(name: str, value: Any) -> tuple[float, float]:
    if isinstance(value, str):
        checks.require_one_of(name, value, ["positive", "real"])
        return POSITIVE if value == "positive" else REAL
    ends = checks.as_floats(name, value)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"{name} must be 'positive', 'real' or (low, high) with low < high, not {value!r}")
    return float(ends[0]), float(ends[1])


def as_shapes(params: Any, label: str, function: Any) -> dict[str, tuple[float, float]]:
    """The ranges of the parameters, which the function must take."""
    checks.require_type("params", params, Mapping, "{'a': 'positive'}")
    shapes = {key: as_range(f"params[{key!r}]", value) for key, value in params.items()}
    try:
        inspect.signature(function).bind(0.0, **shapes)
    except TypeError as error:
        raise TypeError(f"{label} must take x and then ({', '.join(map(str, shapes))}) by name: {error}") from None
    return shapes


def written_law(
    name: str, label: str, function: Callable[..., Any], shapes: Shapes, support: Support, **declared: Any
) -> WrittenLaw:
    """The law whose `label`, which is "logsf", "logcdf" or "logpdf", is `function`. 64-bit mode must be on."""
    by_density = label == "logpdf"
    side: Any = "sf" if by_density else label.removeprefix("log")
    law = (DensityLaw if by_density else WrittenLaw)(
        name=name, title=name, shapes=shapes, side=side, function=function, searched=True, by_density=by_density,
        **placement(name, support, shapes), **declared,
    )  # fmt: skip
    setters(law, shapes)  # refuses two edges that cannot be placed apart
    pinned = law.pinned()  # refuses a function that defines no distribution
    _require_elementwise(label, function, shapes)
    # A value on a closed edge needs the tail that is 1 there. The other edge is searched as if it were open.
    for end, tail in (("low", "sf"), ("high", "cdf")):
        if law.edge_parameters[end == "high"] and (by_density or side == tail) and _is_closed(pinned, end):  # type: ignore[arg-type]
            return dataclasses.replace(law, closed=end, side=tail)  # type: ignore[arg-type]
    return law


def _require_elementwise(label: str, function: Callable[..., Any], shapes: Shapes) -> None:
    """A sum over x is a log-likelihood, not a law. A function that takes only one x at a time will do."""

    def shape_at(size: int) -> tuple[int, ...] | None:
        try:
            return jax.eval_shape(
                lambda x, values: function(x, **values), np.ones(size), dict.fromkeys(shapes, 1.0)
            ).shape
        except Exception:
            return None

    # One length might be that of an array in the function, and so broadcast by chance.
    if (shape := shape_at(3)) not in (None, (3,)) and shape_at(4) is not None:
        raise ValueError(
            f"{label} must give one value for each x, but gave shape {shape} for three. "
            "If it sums over terms of its own, name that axis."
        )


def placement(name: str, support: Support, shapes: Shapes) -> dict[str, Any]:
    """The fields of a written law that say where it lies."""
    ends = _moving_ends(name, support, shapes)
    edge_parameters: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    if ends is None:
        low, high = as_range("support", support)
    else:

        def in_x(params: Params) -> Edges:
            return ends(values_of(shapes, params))

        edge_parameters = edge_parameters_of(in_x, shapes)
        moving = {key: shapes[key] for key in (*edge_parameters[0], *edge_parameters[1])}
        low, high = as_range("support", hull(in_x, moving, dict.fromkeys(shapes, 1.0)))
    axis = LOG if low == 0 else LINE
    still = (
        None if low in (0, -math.inf) else low,
        None if high == math.inf else math.log(high) if axis is LOG else high,
    )

    def edges(params: Params) -> Edges:
        first, last = (
            axis.forward(edge_at(in_x(params), end)) if edge_parameters[index] else still[index]
            for index, end in enumerate(ENDS)
        )
        return first, last

    return {"axis": axis, "support": (low, high), "ends": ends, "edge_parameters": edge_parameters, "edges": edges}


def _moving_ends(name: str, support: Support, shapes: Shapes) -> Snapshot | None:
    """The ends in x as a function of all the parameters; None if they were given as numbers."""
    named = isinstance(support, tuple | list) and any(isinstance(end, str) for end in support)
    if not (named or callable(support)):
        return None
    wanted = list(inspect.signature(support).parameters) if callable(support) else support
    for key in wanted:
        if isinstance(key, str):
            checks.require_one_of("a parameter of the support", key, shapes)

    def ends(values: tuple[Array, ...]) -> tuple[Array, ...]:
        params: dict[Any, Array] = dict(zip(shapes, values, strict=True))
        found = (
            support(**{str(key): params[key] for key in wanted})
            if callable(support)
            else [params.get(end, end) for end in support]
        )
        if not isinstance(found, tuple | list) or len(found) != 2 or any(jnp.ndim(end) for end in found):
            raise ValueError("support must give two numbers, (low, high)")
        return tuple(map(floats, found))

    try:
        return Snapshot(ends, [((SCALAR,) * len(shapes),)], "support of", name)
    except (jax.errors.JAXTypeError, jax.errors.TracerArrayConversionError) as error:
        raise TypeError(
            f"support must be written with jax.numpy, without NumPy, math or an `if` ({type(error).__name__})"
        ) from error


@kernel("law", "end")
def _near_edge(params: Params, law: WrittenLaw, end: End) -> Array:
    return law.logpdf(between(floats(_LOG_GAPS if end == "low" else -_LOG_GAPS), *law.edges(params)), params)


def _is_closed(law: WrittenLaw, end: End) -> bool:
    """Whether the density is finite and positive at this edge, at all the parameters tried."""
    found = (_near_edge(params, law=law, end=end) for params in probes(law.shapes, law.support_at))
    return all(abs(np.diff(pair)[0]) < _SETTLED for pair in map(np.asarray, found))
