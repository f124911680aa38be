"""The GB2 as a SciPy distribution: F = I_u(p, q), where u has the log-odds z = c log x.

All is computed from z, since x^c can overflow where much of the mass still lies.
"""

from typing import Any

import numpy as np
from scipy import special, stats

_FAR = -50.0  # below this z, I_u(p, q) = u^p/(p B(p, q)) to every digit
_SMALLEST = 1e-200  # SciPy's tail can lose digits to underflow on the way, well before it underflows itself
_STEPS = 4  # of Newton's method, which starts near the root


def _log_leading(p: Any, q: Any) -> Any:
    return -np.log(p) - special.betaln(p, q)


def _log_below(z: Any, p: Any, q: Any) -> Any:
    """log I_u(p, q), from whichever of u and 1 − u is the smaller, and so is not rounded."""
    z, p, q = np.broadcast_arrays(z, p, q)
    near, (a, b) = -abs(z), np.where(z < 0, [p, q], [q, p])
    u = special.expit(near)
    inner, outer = special.betainc(a, b, u), special.betaincc(a, b, u)
    far = (near < _FAR) | (inner < _SMALLEST)
    with np.errstate(all="ignore"):
        # I_u(a, b) = u^a (1 − u)^b ₂F₁(a + b, 1; a + 1; u)/(a B(a, b))
        series = a * special.log_expit(near) + b * special.log_expit(-near) + _log_leading(a, b)
        series += np.log(special.hyp2f1(a + b, 1, a + 1, np.where(far, u, 0)))
        inner, outer = np.where(far, np.exp(series), inner), np.where(far, -np.expm1(series), outer)
        own, other = np.where(z < 0, [inner, outer], [outer, inner])
        return np.where(other < 0.5, np.log1p(-other), np.where(far & (z < 0), series, np.log(own)))


def _log_odds(tail: Any, p: Any, q: Any) -> Any:
    """The z at which I_u(p, q) = tail. SciPy's inverse is a start: far out it underflows, or gives NaN."""
    tail, p, q = np.broadcast_arrays(tail, p, q)
    sign, (tail, p, q) = np.where(tail > 0.5, -1, 1), np.where(tail > 0.5, [1 - tail, q, p], [tail, p, q])
    low, high = (np.log(tail) - _log_leading(p, q)) / p, (np.log1p(-tail) - _log_leading(q, p)) / q
    u = special.betaincinv(p, q, tail)
    z = np.where(u < 0.5, special.logit(u), -special.logit(special.betainccinv(q, p, tail)))
    z = np.where(high < _FAR, -high, np.where((low < _FAR) | ~np.isfinite(z), low, z))
    for _ in range(_STEPS):
        log_below = _log_below(z, p, q)
        log_density = p * special.log_expit(z) + q * special.log_expit(-z) - special.betaln(p, q)
        z = z - (log_below - np.log(tail)) * np.exp(log_below - log_density)
    return sign * z


class _GB2(stats.rv_continuous):
    def _logpdf(self, x: Any, c: Any, p: Any, q: Any) -> Any:
        with np.errstate(divide="ignore"):
            log_sum = np.logaddexp(0, c * np.log(x))
        return np.log(c) + special.xlogy(c * p - 1, x) - (p + q) * log_sum - special.betaln(p, q)

    def _pdf(self, x: Any, c: Any, p: Any, q: Any) -> Any:
        return np.exp(self._logpdf(x, c, p, q))

    def _logcdf(self, x: Any, c: Any, p: Any, q: Any) -> Any:
        return _log_below(c * np.log(x), p, q)

    def _logsf(self, x: Any, c: Any, p: Any, q: Any) -> Any:
        return _log_below(-c * np.log(x), q, p)

    def _cdf(self, x: Any, c: Any, p: Any, q: Any) -> Any:
        return np.exp(self._logcdf(x, c, p, q))

    def _sf(self, x: Any, c: Any, p: Any, q: Any) -> Any:
        return np.exp(self._logsf(x, c, p, q))

    def _ppf(self, tail: Any, c: Any, p: Any, q: Any) -> Any:
        return np.exp(_log_odds(tail, p, q) / c)

    def _isf(self, tail: Any, c: Any, p: Any, q: Any) -> Any:
        return np.exp(-_log_odds(tail, q, p) / c)

    def _munp(self, n: Any, c: Any, p: Any, q: Any) -> Any:
        return np.where(n < c * q, special.poch(p, n / c) * special.poch(q, -n / c), np.inf)


gb2 = _GB2(a=0.0, name="gb2")
