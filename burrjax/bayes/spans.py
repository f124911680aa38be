"""Maps from the real line onto the range of a parameter or a target, and onto itself."""

import math
from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from burrjax.families.law import POSITIVE, REAL
from burrjax.numerics.arrays import Array, ArrayLike, Flag, is_traced, namespace
from burrjax.numerics.elementary import log

# In standard deviations: nodes are evenly spaced about this far out, where a peak is still normal.
_EVEN_WITHIN = 2.5


class Span(NamedTuple):
    """A parameter's range, either end of which may be infinite, and its map from the real line."""

    low: ArrayLike
    high: ArrayLike
    unit: ArrayLike = 1.0

    @property
    def is_real_line(self) -> Flag:
        return (self.low == -np.inf) & (self.high == np.inf)

    def value(self, z: Array) -> tuple[Array, Array]:
        """The parameter at z, and the logarithm of its slope."""
        xp = namespace(self, z)
        if self._is_plain:
            log_unit = math.log(self.unit) if isinstance(self.unit, float) else xp.log(self.unit)
            return (self.unit * xp.exp(z), log_unit + z) if self.low == 0 else (self.unit * z, log_unit + 0 * z)
        below, above, low, high = self._ends(xp)
        inner = xp.where(below & above, z, 0)
        log_share, log_rest = -xp.logaddexp(0.0, -inner), -xp.logaddexp(0.0, inner)
        width = xp.where(below & above, high - low, 1)
        between = xp.where(inner < 0, low + width * xp.exp(log_share), high - width * xp.exp(log_rest))
        log_gap = xp.where(below == above, 0, xp.where(below, z, -z))
        gap = self.unit * xp.exp(log_gap)
        value = xp.where(below, xp.where(above, between, low + gap), xp.where(above, high - gap, self.unit * z))
        return value, xp.where(below & above, xp.log(width) + log_share + log_rest, xp.log(self.unit) + log_gap)

    def coordinate(self, value: ArrayLike) -> Array:
        """The inverse of `value`; NaN outside the range."""
        xp = namespace(self, value)
        if self._is_plain:
            return xp.log(value / self.unit) if self.low == 0 else xp.asarray(value / self.unit)
        below, above, low, high = self._ends(xp)
        rise = xp.log(xp.where(below, (value - low) / self.unit, 1))
        fall = xp.log(xp.where(above, (high - value) / self.unit, 1))
        return xp.where(below | above, rise - fall, value / self.unit)

    @property
    def _is_plain(self) -> bool:
        """Whether it is known to be all the positive or all the real numbers, which takes a fifth of the code."""
        return all(isinstance(end, float) for end in self[:2]) and self[:2] in (POSITIVE, REAL)

    def _ends(self, xp: ModuleType) -> tuple[Array, Array, Array, Array]:
        below, above = xp.isfinite(self.low), xp.isfinite(self.high)
        return below, above, xp.where(below, self.low, 0), xp.where(above, self.high, 0)


def stretch(t: Array) -> tuple[Any, Any]:
    """b sinh(t/b), which is about t near 0 and geometric beyond; and the logarithm of its slope."""
    if is_traced(t):  # XLA has vector code for exp and log, but not for the hyperbolic functions
        grown = jnp.exp(t / _EVEN_WITHIN)
        return _EVEN_WITHIN * (grown - 1 / grown) / 2, log((grown + 1 / grown) / 2)
    return _EVEN_WITHIN * np.sinh(t / _EVEN_WITHIN), np.log(np.cosh(t / _EVEN_WITHIN))


def unstretch(offset: ArrayLike) -> Any:
    if is_traced(offset):
        size = jnp.minimum(jnp.abs(offset) / _EVEN_WITHIN, jnp.finfo(jnp.result_type(offset)).max ** 0.49)
        return _EVEN_WITHIN * jnp.sign(offset) * log(size + jnp.sqrt(size**2 + 1))
    return _EVEN_WITHIN * np.arcsinh(offset / _EVEN_WITHIN)
