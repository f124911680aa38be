"""What the two papers on left Type-II censoring share. Of n units the largest m are seen, ascending."""

import math

import numpy as np
import pytest

import burrjax as bj

SCHEMES = [bj.LeftTypeII(10, 8), bj.LeftTypeII(7, 4)]


def weights(x, n):
    return np.append(1 + n - len(x), np.ones(len(x) - 1))


def alternating(g, i, n, k):
    """The papers' sum A[g(b)] for the i-th of n order statistics."""
    terms = ((-1) ** j * math.comb(n - i, j) * g(k * (i + j)) for j in range(n - i + 1))
    return i * math.comb(n, i) * math.fsum(terms)


def summed(expectation, c, k, n, m):
    """E Σ g(X_i) and E Σ w_i g(X_i) over the values seen, from `expectation(i, n, c, k)`."""
    each = np.array([expectation(i, n, c, k) for i in range(n - m + 1, n + 1)])
    return each.sum(), weights(each, n) @ each


def assert_profile_agrees(family, power, profile, slope):
    """The three formulas of (x, c, n), against the likelihood and its automatic derivatives."""
    scheme, offsets = SCHEMES[0], []
    sample = scheme.simulate(1, family(c=1.5, k=2))
    for c in (0.4, 1.3, 5.0):
        given = sample.values, c, scheme.n
        d = family(c=c, k=power(*given))
        assert bj.score(d, sample) == pytest.approx([slope(*given), 0], abs=1e-10)
        offsets.append(bj.loglik(d, sample) - profile(*given))
    assert np.ptp(offsets) < 1e-10


def iterated(step, x, n, steps):
    """c = 1, and the values that `step` takes it through."""
    path = [1.0]
    for _ in range(steps):
        path.append(step(x, path[-1], n))
    return path
