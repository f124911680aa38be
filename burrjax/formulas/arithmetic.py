"""The functions that a formula may hold, in three arithmetics: NumPy's, JAX's and mpmath's."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import mpmath
import numpy as np

Function = Callable[..., Any]

_ELEMENTARY = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh")
# mpmath would need a million digits to reduce a larger argument of exp or sin, or to raise to such a power.
_LARGEST_ARGUMENT = mpmath.mpf(2) ** 4096
_BY_SERIES = ("polygamma", "lowergamma", "uppergamma", "betainc")
_LARGEST_IN_SERIES = 10**4  # these may take as many terms as an argument is large


class Arithmetic(NamedTuple):
    arrays: Any  # the module with `where`
    number: Callable[[Any], Any]  # from a constant of SymPy's
    functions: Mapping[str, Function]  # by the name of SymPy's class


def _functions(xp: Any, special: Any, gamma: Function, beta: Function, binomial: Function) -> dict[str, Function]:
    """SciPy and JAX give their special functions the same names."""
    return {name: getattr(xp, name) for name in _ELEMENTARY} | {
        "Pow": xp.power,
        "Abs": xp.abs,
        "Indicator": lambda holds: xp.where(holds, 1.0, 0.0),
        "Min": lambda *each: functools.reduce(xp.minimum, each),
        "Max": lambda *each: functools.reduce(xp.maximum, each),
        "erf": special.erf,
        "erfc": special.erfc,
        "Phi": lambda z: xp.exp(special.log_ndtr(z)),
        "gamma": gamma,
        "loggamma": special.gammaln,
        "polygamma": lambda order, a: special.polygamma(
            np.asarray(order, int), xp.where(a > -_LARGEST_IN_SERIES, a, np.nan)
        ),
        "factorial": lambda n: gamma(n + 1),
        "binomial": binomial,
        "beta": beta,
        "lowergamma": lambda a, z: special.gammainc(a, z) * gamma(a),
        "uppergamma": lambda a, z: special.gammaincc(a, z) * gamma(a),
        "betainc": lambda a, b, _, z: special.betainc(a, b, z) * beta(a, b),  # from 0
    }


@functools.cache
def in_numpy() -> Arithmetic:
    from scipy import special

    return Arithmetic(np, np.float64, _functions(np, special, special.gamma, special.beta, special.binom))


@functools.cache
def in_jax() -> Arithmetic:
    """Γ is written as exp(log Γ), which does not overflow in a user's law, since that is run on logarithms."""
    import jax.numpy as jnp
    from jax.scipy import special

    def gamma(a: Any) -> Any:
        return jnp.exp(special.gammaln(a))

    def beta(a: Any, b: Any) -> Any:
        return gamma(a) * gamma(b) / gamma(a + b)

    def binomial(n: Any, j: Any) -> Any:
        return gamma(n + 1) / (gamma(j + 1) * gamma(n - j + 1))

    return Arithmetic(jnp, float, _functions(jnp, special, gamma, beta, binomial))


def _real(function: Function, largest: Any) -> Function:
    """On arrays of mpmath's numbers, with NaN where NumPy would give that or inf."""

    def at_one(*arguments: Any) -> Any:
        try:
            found = (
                function(*arguments) if max(map(abs, arguments[function is mpmath.power :])) < largest else math.nan
            )
        except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
            return mpmath.nan
        return found if isinstance(found, mpmath.mpf) else mpmath.nan

    return lambda *arguments: np.frompyfunc(at_one, len(arguments), 1)(*arguments)


@functools.cache
def in_mpmath() -> Arithmetic:
    """At whatever precision mpmath is set to."""
    same = (
        *_ELEMENTARY,
        "erf",
        "erfc",
        "gamma",
        "loggamma",
        "polygamma",
        "factorial",
        "binomial",
        "beta",
        "betainc",
    )
    functions = {name: getattr(mpmath, name) for name in same} | {
        "Pow": mpmath.power,
        "Abs": abs,
        "Indicator": lambda holds: mpmath.mpf(int(holds)),
        "Min": min,
        "Max": max,
        "Phi": mpmath.ncdf,
        "lowergamma": lambda a, z: mpmath.gammainc(a, 0, z),
        "uppergamma": mpmath.gammainc,
    }
    return Arithmetic(
        np,
        lambda constant: mpmath.mpf(constant.evalf(mpmath.mp.dps)._to_mpmath(mpmath.mp.prec)),
        {
            name: _real(function, _LARGEST_IN_SERIES if name in _BY_SERIES else _LARGEST_ARGUMENT)
            for name, function in functions.items()
        },
    )
