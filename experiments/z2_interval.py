"""The conditional paper's own interval for k: k̂ times the quantiles of Z2 = k^(ĉ/c)/k̂.

It is an interval for k^(ĉ/c) rather than k, so burrjax does not offer it. It is written here in NumPy,
for many samples at once: each row of `x` holds the failures, and of `removals` the units withdrawn at them.
"""

import numpy as np
from scipy import optimize, special

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
_STEP = 1e-3


def z2_interval(x, removals, level):
    """The lower ends and the upper ends. c has the density ∝ c^(m−2) X Y^(−m), and k given c is Gamma(m, Y)."""
    log_x, m = np.log(x), x.shape[1]

    def profile(log_c):
        u = np.exp(log_c)[:, None] * log_x
        logs = np.maximum(u, 0) + np.log1p(np.exp(-abs(u)))
        y = np.sum((1 + removals) * logs, axis=1)
        return m * (log_c - np.log(y)) + np.sum(u - logs, axis=1), y

    peak, spread = _peak(lambda log_c: profile(log_c)[0], -np.log(log_x.std(axis=1)))
    offsets = _NODES[:, None] * spread
    heights, y = np.stack([profile(peak + offset) for offset in offsets], axis=1)
    heights += _NODES[:, None] ** 2 / 2 - offsets
    weights = special.softmax(heights + np.log(_WEIGHTS)[:, None], axis=0)

    def probit(t):
        return special.ndtri(np.sum(weights * special.gammainc(m, y * np.exp(t * np.exp(offsets))), axis=0))

    def end(z):
        start = np.log(m / profile(peak)[1]) + z / np.sqrt(m)
        return np.exp(optimize.newton(lambda t: probit(t) - z, start, tol=1e-6))

    return end(special.ndtri((1 - level) / 2)), end(special.ndtri((1 + level) / 2))


def _peak(function, at):
    """Where the function peaks, by Newton's method, and the standard error that its curvature gives."""
    for _ in range(50):
        before, here, after = function(at - _STEP), function(at), function(at + _STEP)
        bend = abs(2 * here - before - after) / _STEP**2
        step = np.clip((after - before) / (2 * _STEP * bend), -1, 1)
        at = at + step
        if abs(step).max() < 1e-3:  # the error left is about its square
            return at, bend**-0.5
    raise ValueError("a sample has no maximum-likelihood estimate")
