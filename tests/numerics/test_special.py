"""Special functions and their first two derivatives against mpmath, by both of the ways they are compiled."""

import functools
import os
from unittest import mock

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from burrjax.compiling.elementwise import VECTOR_SIZE
from burrjax.compiling.kernel import Kernel
from burrjax.numerics import elementary, special

pytestmark = pytest.mark.usefixtures("x64")

HALF_LINE = [1e-100, 1e-12, 1e-4, 0.3, 0.35, 0.69, 0.7, 2, 24.9, 25.1, 39, 41, 300, 700]
LINE = [-700, -300, -41, -25.1, -24.9, -3, -0.9, -1e-9, 0, 1e-9, 0.8, 5, 41, 300, 700]
CASES = {
    "sigmoid": (lambda u: 1 / (1 + mp.exp(-u)), LINE),
    "softplus": (lambda u: mp.log1p(mp.exp(u)), LINE),
    "log_sigmoid": (lambda u: -mp.log1p(mp.exp(-u)), LINE),
    "log_softplus": (lambda u: mp.log(mp.log1p(mp.exp(u))), LINE),
    "log1mexp": (lambda t: mp.log(-mp.expm1(-t)), HALF_LINE),
    "log_expm1": (lambda t: mp.log(mp.expm1(t)), HALF_LINE),
    "log1mexp_exp": (lambda w: mp.log(-mp.expm1(-mp.exp(w))), [w for w in LINE if w <= 5]),
    "log_minus_log1mexp": (lambda q: mp.log(-mp.log1p(-mp.exp(q))), [-t for t in HALF_LINE]),
}
# These bend by a difference of two larger numbers: sigmoid at its inflection, and the rest in the lower tail.
BENT_BY_DIFFERENCE = ("sigmoid", "log_softplus", "log1mexp_exp", "log_minus_log1mexp")


def derivatives(function, x):
    one = jnp.ones_like(x)
    (value, slope), (_, bend) = jax.jvp(lambda x: jax.jvp(function, (x,), (one,)), (x,), (one,))
    return value, slope, bend


def run(way, function, points):
    """On NumPy; compiled with the C library's functions; or rewritten, with those that vectorise."""
    with mock.patch.dict(os.environ, BURRJAX_COMPILE="never" if way == "numpy" else "always"):
        return Kernel(function, agrees=(lambda *_: True) if way == "vectorised" else None)(points)


@functools.cache
def computed(way):
    def all_of_them(points):
        return {name: derivatives(getattr(special, name), x) for name, x in points.items()}

    size = VECTOR_SIZE if way == "vectorised" else len(LINE)
    points = {name: np.resize(np.array(x, float), size) for name, (_, x) in CASES.items()}
    return run(way, all_of_them, points)


@functools.cache
def exact(name):
    function, points = CASES[name]
    with mp.workdps(700):
        step = mp.mpf(10) ** -150
        near = [[function(mp.mpf(x) + shift) for shift in (-step, 0, step)] for x in points]
        return np.array([[b, (c - a) / (2 * step), (a - 2 * b + c) / step**2] for a, b, c in near], float).T


@pytest.mark.parametrize("way", ["numpy", "compiled", "vectorised"])
@pytest.mark.parametrize("name", CASES)
def test_values_and_derivatives_in_both_tails(name, way):
    expected = exact(name)
    value, slope, bend = np.array(computed(way)[name])[:, : expected.shape[1]]
    assert_allclose(value, expected[0], rtol=1e-13)
    assert_allclose(slope, expected[1], rtol=1e-12)
    assert_allclose(bend, expected[2], rtol=1e-12, atol=1e-14 if name in BENT_BY_DIFFERENCE else 0)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_elementary_functions_are_right_to_a_few_roundings(dtype):
    rng, limits = np.random.default_rng(0), np.finfo(dtype)
    reach = np.log(limits.max)
    small = np.exp(rng.uniform(-50, 0, 2048)) * rng.choice([-1, 1], 2048)
    moderate = np.r_[small, rng.uniform(-1, 1, 2048)]
    positive = np.r_[np.exp(rng.uniform(3 - reach, reach, 4096)), 1 + moderate]
    wide = np.r_[moderate, rng.uniform(2 - reach, reach - 1e-3, 4096)]
    edges = [np.nan, np.inf, -np.inf, 0, -1, -2, 1e3, -1e3] * 2
    points = {"log": positive, "log1p": np.r_[moderate, positive], "exp": wide, "expm1": wide}
    points = {name: np.r_[x, edges].astype(dtype) for name, x in points.items()}
    results = run(
        "vectorised", lambda each: {name: getattr(elementary, name)(x) for name, x in each.items()}, points
    )
    for name, found in results.items():
        with np.errstate(all="ignore"):
            expected = getattr(np, name)(points[name].astype(np.longdouble)).astype(dtype)
        assert_allclose(found, expected, rtol=4 * limits.eps, err_msg=name)


@pytest.mark.parametrize("way", ["numpy", "vectorised"])
def test_the_ends_of_the_half_line(way):
    t = np.resize([0, np.inf], VECTOR_SIZE)
    value, slope, _ = run(way, functools.partial(derivatives, special.log1mexp), t)
    assert_array_equal(np.array([value, slope])[:, :2], [[-np.inf, 0], [np.inf, 0]])


@pytest.mark.parametrize(
    ("low", "high", "at_one"),
    [(-np.inf, np.inf, 1), (2, np.inf, 2 + np.e), (-np.inf, 2, 2 - 1 / np.e), (1, 3, 1 + 2 / (1 + 1 / np.e))],
)
def test_constraints(low, high, at_one):
    both = jax.jit(lambda z, x: (special.constrain(z, low, high), special.unconstrain(x, low, high)))
    assert_allclose(both(1.0, float(at_one)), [at_one, 1], rtol=1e-14)
