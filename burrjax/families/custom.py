"""Families that the user defines by one function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from burrjax.families.definition import Support, as_shapes, written_law
from burrjax.families.family import Family
from burrjax.families.law import Limit
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64

Range = str | tuple[float, float]


@in_float64
def custom_family(
    name: str,
    *,
    params: Mapping[str, Range],
    logsf: Callable[..., Any] | None = None,
    logcdf: Callable[..., Any] | None = None,
    support: Support = "real",
    logpdf: Callable[..., Any] | None = None,
    limits: Sequence[Family] = (),
) -> Family:
    """Make a family from one function: log S, log F or log f.

    The function is written with `jax.numpy`, and takes x and then the parameters by name. A tail gives the density
    as its derivative, and a density gives the tails by quadrature. Each call that takes the family reads the
    function afresh, with any globals as they then are.

    Args:
        name: What tables and messages call the family.
        params: Each parameter's name and range: "positive", "real" or (low, high).
        logsf: log S(x).
        logcdf: log F(x).
        support: "positive", "real" or (low, high). An end may be a parameter's name. Or a function that takes some
            of the parameters by name, and gives (low, high).
        logpdf: log f(x), with its normalising constant.
        limits: Families with fewer free parameters, which this one approaches as its own run off.

    Returns:
        The family, with its parameters in the order of `params`.

    Raises:
        ValueError: If the function, which is tried at several parameter values, defines no distribution or none
            that can be fitted; or if a range, the support or a limit is invalid.
        TypeError: Unless exactly one function is given, and it takes the parameters and is written with
            `jax.numpy`.

    Examples:
        >>> gompertz = bj.custom_family(
        ...     "gompertz", logsf=lambda x, a, b: -a * jnp.expm1(b * x),
        ...     params={"a": "positive", "b": "positive"}, support="positive")
        >>> round(gompertz(a=1, b=2).hazard(0.5), 6)  # a b e^(bx)
        5.436564
    """
    checks.require_type("name", name, str, "'gompertz'")
    functions = {"logsf": logsf, "logcdf": logcdf, "logpdf": logpdf}
    given = [(label, function) for label, function in functions.items() if function is not None]
    if len(given) != 1:
        raise TypeError("give exactly one of logsf and logcdf, or else logpdf")
    label, function = given[0]
    shapes = as_shapes(params, label, function)
    checks.require_type("limits", limits, Sequence, "[bj.family('weibull')]")
    for limit in limits:
        checks.require_type("each of limits", limit, Family, "bj.family('weibull')")
        if len(limit.names) >= len(shapes):
            raise ValueError(f"a limit must have fewer free parameters than {name}, unlike {limit!r}")
    # Nothing says which parameters lead to a limit, so all must be free.
    paths = tuple(
        Limit(
            limit.law,
            " ".join(shapes),
            "its parameters run off",
            form=(limit.moves, tuple((name, float(x)) for name, x in limit.fixed.items())),
        )
        for limit in limits
    )
    return Family(written_law(name, label, function, shapes, support, limits=paths))
