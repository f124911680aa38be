"""Means over the central mass, which exist wherever quantiles do.

With Q the quantile function of ψ, the mean of g(ψ) over the central mass m is the trimmed mean

    (1/m) ∫ g(Q(p)) dp,   from p = (1 − m)/2 to (1 + m)/2.
"""

from typing import Any

import numpy as np
from scipy import special

from burrjax.numerics import checks

_NODES = 48  # of Gauss and Legendre's rule in logit p, in which even a heavy tail's Q is smooth
_MOST = 0.9999  # farther quantiles are not among those that the integrators check


def central_setting(value: Any) -> float:
    return checks.as_number("central", value, lambda x: (x > 0) & (x <= _MOST), f"above 0, and at most {_MOST}")


def central_rule(mass: float) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities at which to take quantiles, and their weights."""
    nodes, weights = special.roots_legendre(_NODES)
    p = special.expit(nodes * special.logit((1 + mass) / 2))
    weights = weights * p * (1 - p)
    return p, weights / weights.sum()


def central_mark(mass: float) -> str:
    return f"(central {100 * mass:g}%)"
