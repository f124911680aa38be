"""The profile likelihood of scaled XII under right censoring, by brute force in NumPy.

Given c and the scale, each target below is proportional to k, or its logarithm is. So k is solved for, and the
other two are searched on grids that reach both limiting laws.
"""

import numpy as np


def softplus(u):
    return np.logaddexp(0, u)


def log_softplus(u):
    return np.where(u < -30, u, np.log(softplus(np.maximum(u, -30))))


def zoomed(function, low, high, points=41, rounds=6):
    """The maximum along the last axis, on a grid that is laid again and again around its best point."""
    for _ in range(rounds):
        grid = np.linspace(low, high, points, axis=-1)
        values = function(grid)
        best = np.take_along_axis(np.broadcast_to(grid, values.shape), values.argmax(-1)[..., None], -1)[..., 0]
        step, points = (np.asarray(high) - low) / (points - 1), min(points, 13)
        low, high = best - step, best + step
    return values.max(-1)


class ScaledXII:
    def __init__(self, time, event, count):
        self.y, self.event, self.count = np.log(time), np.asarray(event, bool), np.asarray(count, float)
        self.first = self.y[self.event].min()

    def loglik(self, log_c, log_scale, log_k):
        log_c, log_scale, log_k = (each[..., None] for each in (log_c, log_scale, log_k))
        u = np.exp(log_c) * (self.y - log_scale)
        hazards = np.where(self.event, log_c + log_k - softplus(-u) - self.y, 0)
        return (hazards - np.exp(np.minimum(log_k + log_softplus(u), 300))) @ self.count

    def best_log_k(self, log_c, log_scale):
        u = np.exp(log_c)[..., None] * (self.y - np.asarray(log_scale)[..., None])
        exposure = np.logaddexp.reduce(log_softplus(u) + np.log(self.count), axis=-1)
        return np.log(self.count[self.event].sum()) - exposure

    def highest(self, log_k_at, bends=()):
        """The supremum over c and the scale. The law may bend sharply at the first failure, or at `bends`."""

        def height(log_c, offset, bend):
            log_scale = bend + np.sinh(offset) / np.exp(log_c)
            with np.errstate(all="ignore"):
                value = self.loglik(log_c, log_scale, log_k_at(log_c, log_scale))
            far = np.exp(log_c) * (log_scale - self.y.max()) > 1e4  # the Weibull limit, with digits lost
            return np.where(np.isfinite(value) & ~far, value, -np.inf)

        def over_scale(log_c):
            found = [zoomed(lambda at, y=y: height(log_c[..., None], at, y), -20, 20) for y in (self.first, *bends)]
            return np.max(found, axis=0)

        return zoomed(over_scale, np.array([-5.0, 1, 3, 8]), np.array([1.0, 3, 8, 21]), points=13).max()

    def supremum(self):
        return self.highest(self.best_log_k)

    def at_survival(self, time, log_survival):
        y = np.log(time)
        return self.highest(lambda c, s: np.log(-log_survival) - log_softplus(np.exp(c) * (y - s)), [y])

    def at_hazard(self, time, hazard):
        y = np.log(time)
        return self.highest(lambda c, s: np.log(hazard) + y - c + softplus(np.exp(c) * (s - y)), [y])

    def profile(self, kind, argument, value):
        """The highest log-likelihood at which the target, such as ("ppf", 0.1) or ("c", None), has this value."""
        if kind == "ppf":
            return self.at_survival(value, np.log1p(-argument))
        if kind == "sf":
            return self.at_survival(argument, min(np.log(value), -1e-250))
        if kind == "hazard":
            return self.at_hazard(argument, value)
        if kind == "k":
            return self.highest(lambda c, s: np.full_like(s, np.log(value)))
        if kind == "scale":
            return zoomed(lambda c: self.best_loglik(c, np.full_like(c, np.log(value))), -6, 21, 400)
        return zoomed(
            lambda u: self.best_loglik(np.full_like(u, np.log(value)), self.first + np.sinh(u) / value), -20, 8, 400
        )

    def best_loglik(self, log_c, log_scale):
        return self.loglik(log_c, log_scale, self.best_log_k(log_c, log_scale))


def field_sample(seed):
    """A few failures among hundreds to a million survivors, which were last seen at up to three times."""
    rng = np.random.default_rng(seed)
    failures, survivors = rng.integers(3, 13), int(10 ** rng.uniform(2.3, 6))
    end = 10 ** rng.uniform(-2, 5)
    lives = end * rng.uniform(size=failures) ** (1 / rng.choice([0.7, 1.5, 3, 6]))
    ends = end * np.array([1, 0.9, 0.6])[: rng.integers(1, 4)]
    counts = np.append(np.ones(failures), np.full(len(ends), survivors // len(ends)))
    return np.append(lives, ends), np.arange(len(counts)) < failures, counts
