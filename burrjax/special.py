"""Special functions for writing a law: accurate in both tails, and differentiable in every argument.

>>> nakagami = bj.custom_family(
...     "nakagami", logcdf=lambda x, m: bj.special.log_gammainc(m, m * x**2),
...     params={"m": "positive"}, support="positive")
>>> round(nakagami(m=1).logsf(30.0), 9)  # −x²
-900.0
"""

from typing import Any

import jax.numpy as jnp

from burrjax.numerics.arrays import Array
from burrjax.numerics.incomplete import burrjax_beta_tails, burrjax_gamma_tails
from burrjax.numerics.precision import traceable

__all__ = ["log_betainc", "log_betaincc", "log_gammainc", "log_gammaincc"]


@traceable
def log_gammainc(a: Any, x: Any) -> Array:
    """log P(a, x), the logarithm of the regularised lower incomplete gamma function.

    P(a, x) = ∫ t^(a − 1) e^−t dt/Γ(a), over t from 0 to x.

    Args:
        a: The shape, above 0.
        x: The argument, at least 0.

    Returns:
        The logarithm, broadcast over the arguments; NaN where one is out of range.

    Examples:
        >>> round(bj.special.log_gammainc(1.0, 2.0), 9)  # log(1 − e^−2)
        -0.145413458
    """
    return burrjax_gamma_tails(*map(jnp.asarray, (a, x)))[0]


@traceable
def log_gammaincc(a: Any, x: Any) -> Array:
    """log Q(a, x), the logarithm of the regularised upper incomplete gamma function Q = 1 − P.

    Args:
        a: The shape, above 0.
        x: The argument, at least 0.

    Returns:
        The logarithm, broadcast over the arguments; NaN where one is out of range.

    Examples:
        >>> round(bj.special.log_gammaincc(1.0, 900.0), 6)  # Q itself would underflow
        -900.0
    """
    return burrjax_gamma_tails(*map(jnp.asarray, (a, x)))[1]


@traceable
def log_betainc(a: Any, b: Any, x: Any) -> Array:
    """log I_x(a, b), the logarithm of the regularised incomplete beta function.

    I_x(a, b) = ∫ t^(a − 1) (1 − t)^(b − 1) dt/B(a, b), over t from 0 to x.

    Args:
        a: The first shape, above 0.
        b: The second shape, above 0.
        x: The argument, from 0 to 1.

    Returns:
        The logarithm, broadcast over the arguments; NaN where one is out of range.

    Examples:
        >>> round(bj.special.log_betainc(2.0, 1.0, 0.5), 6)  # log x²
        -1.386294
    """
    return burrjax_beta_tails(*map(jnp.asarray, (a, b, x)))[0]


@traceable
def log_betaincc(a: Any, b: Any, x: Any) -> Array:
    """log(1 − I_x(a, b)), the logarithm of the upper tail of the beta law.

    Args:
        a: The first shape, above 0.
        b: The second shape, above 0.
        x: The argument, from 0 to 1.

    Returns:
        The logarithm, broadcast over the arguments; NaN where one is out of range.

    Examples:
        >>> round(bj.special.log_betaincc(2.0, 1.0, 0.5), 6)  # log(1 − x²)
        -0.287682
    """
    return burrjax_beta_tails(*map(jnp.asarray, (a, b, x)))[1]
