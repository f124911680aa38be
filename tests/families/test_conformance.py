"""One suite for every law, against mpmath."""

import csv
import itertools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import burrjax as bj
from burrjax.compiling.kernel import Kernel
from burrjax.families.axes import LOG
from burrjax.families.catalogue import OTHERS
from burrjax.families.law import _BUILT_IN
from tests.families.exact import BURR, CASES, mp
from tests.families.exact_new_laws import NEW, QUICK, new_case

NAMES = [*CASES, *(pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in NEW)]


def _costly(name):
    slow = name in ("generalized gamma", "inverse generalized gamma", "gb2")
    return pytest.param(name, marks=pytest.mark.slow) if slow else name


@pytest.fixture(params=NAMES)
def case(request):
    return CASES.get(request.param) or new_case(request.param)


def tails(case):
    """log F at points in the lower half, and log S at points in the upper."""
    return [-np.array([depth, min(depth, 26) - 2, 3, 0.8]) for depth in case.depths]


def points(case):
    d, (lower, upper) = case.distribution, tails(case)
    return np.append(d.ilogcdf(lower), d.ilogsf(upper))


def theta_of(case):
    return np.array([case.params[name] for name in case.family.names], float)


def exact_logs(case, x):
    return np.array([case.logs(point, *theta_of(case)) for point in x], float).T


def exact_derivatives(case, x):
    """The gradients and Hessians of log f, log F and log S, by central differences."""
    theta, h = np.array([mp.mpf(value) for value in theta_of(case)]), mp.mpf(10) ** -25
    steps = np.eye(len(theta), dtype=int) * h

    def at(step):
        return np.array(case.logs(x, *(theta + step))[:3])

    gradient = [(at(a) - at(-a)) / (2 * h) for a in steps]
    hessian = [[(at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / (4 * h * h) for a in steps] for b in steps]
    return np.moveaxis(np.array(gradient, float), -1, 0), np.moveaxis(np.array(hessian, float), -1, 0)


def test_every_law_has_a_case():
    assert set(_BUILT_IN.values()) <= {case.family.law for case in CASES.values()}


def case_of(law):
    return next(case for case in CASES.values() if case.family.law is law)


@pytest.mark.parametrize("law", [law for law in _BUILT_IN.values() if law.axis is LOG], ids=lambda law: law.name)
def test_a_law_that_starts_as_a_power_declares_its_origin(law):
    """Without `origin`, the density at 0 is taken for 0, and a shifted law's infinite likelihood is missed."""
    case = case_of(law)
    if case.support[0] != 0:
        return
    shapes, depths = {name: case.params[name] for name in law.shapes}, np.array([30, 40, 50])
    logs = np.array([float(mp.log(case.odds(mp.exp(-int(depth)), **shapes))) for depth in depths])
    near, far = np.diff(logs) / -np.diff(depths)
    assert (law.origin is not None) == (near == pytest.approx(far, rel=1e-3))
    if law.origin is not None:
        log_factor, exponent = map(float, law.origin(shapes))
        assert_allclose(log_factor - exponent * depths, logs, rtol=1e-6)


@pytest.mark.parametrize("name", OTHERS)
def test_no_shape_does_the_work_of_the_scale(name):
    """The catalogue adds a scale, so a law must be written without one."""
    case = case_of(OTHERS[name].law)
    x = case.distribution.ppf(np.linspace(0.1, 0.9, 5))
    theta, h = np.array([mp.mpf(value) for value in theta_of(case)]), mp.mpf(10) ** -25
    steps = np.eye(len(theta), dtype=int) * h
    slopes = [[(case.logs(at, *(theta + step))[1] - case.logs(at, *theta)[1]) / h for step in steps] for at in x]
    assert case.family == OTHERS[name]
    assert np.linalg.matrix_rank(np.array(slopes, float), tol=1e-9) == len(theta)


@pytest.mark.parametrize("law", [law for law in _BUILT_IN.values() if not law.searched], ids=lambda law: law.title)
def test_a_law_is_log_concave_or_searched(law):
    """Unless it is `searched`, a law has few starts, and with its power known it is taken to have one peak."""
    for value in (0.2, 5.0):
        shapes = dict.fromkeys(law.shapes, value)
        if any(edge is not None for edge in law.edges(shapes)):
            return  # a scale moves the edge, and then one peak is never assumed
        d = bj.Family(law)(**shapes)
        with jax.enable_x64(True):
            y = np.linspace(*np.asarray(law.axis.forward(d.ppf(np.array([0.01, 0.9])))), 9)
            logpdf = np.asarray(law.logpdf(jnp.asarray(y), shapes))
        assert np.all(np.diff(logpdf, 2) < 1e-9)


@pytest.mark.cited
def test_figures_from_50_digit_arithmetic():
    with Path(__file__).with_name("laws.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["type"] for row in rows} == set(BURR)
    for row, method in itertools.product(rows, ["logpdf", "logcdf", "logsf"]):
        d = bj.family(row["type"])(**{name: float(row[name]) for name in "crk" if row[name]})
        # A log-density near 0 is a difference of large terms, so only its absolute error can be small.
        floor = 1e-12 if method == "logpdf" else 1e-300
        assert getattr(d, method)(float(row["x"])) == pytest.approx(float(row[method]), rel=1e-10, abs=floor), row


@pytest.mark.cited
@pytest.mark.slow_after(12)
def test_values_and_quantiles(case):
    d, x = case.distribution, points(case)
    logpdf, logcdf, logsf, _ = exact_logs(case, x)
    assert_allclose([logcdf[:4], logsf[4:]], tails(case), rtol=1e-10)
    assert_allclose(d.logpdf(x), logpdf, rtol=1e-10, atol=1e-12)
    assert_allclose(d.logcdf(x), logcdf, rtol=1e-10)
    assert_allclose(d.logsf(x), logsf, rtol=1e-10)


@pytest.mark.cited
def test_outside_the_support(case):
    d, (low, high) = case.distribution, case.support
    below, above = np.array([-np.inf, low - 1e3, low - 1e-9]), np.array([np.inf, high + 1e3, high + 1e-9])
    assert_array_equal(d.logpdf(np.append(below, above)), -np.inf)
    assert_array_equal([d.logcdf(below), d.logsf(above)], -np.inf)
    assert_array_equal([d.logcdf(above), d.logsf(below)], 0)
    assert_allclose([d.ilogcdf([-np.inf, 0]), d.ilogsf([0, -np.inf])], [case.support] * 2, rtol=1e-14)


@pytest.mark.cited
def test_no_finite_value_gives_nan(case):
    d, sizes = case.distribution, np.geomspace(1e-300, 1e300, 61)
    x = np.concatenate([-sizes[::-1], [0], sizes])
    assert not np.isnan(d.logpdf(x)).any()
    assert np.all(np.diff(np.exp(d.logcdf(x))) >= 0)
    assert_allclose(np.exp(d.logcdf(x)) + np.exp(d.logsf(x)), 1, rtol=1e-13)


@pytest.mark.cited
@pytest.mark.slow_after(11)
@pytest.mark.parametrize("case", [_costly(name) for name in NAMES if name != "I"], indirect=True)
def test_derivatives_and_hazard(case, x64):
    def logs(theta, x):
        d = case.family(*theta)
        return jnp.stack([d.logpdf(x), d.logcdf(x), d.logsf(x)])

    def derivatives(theta, x):
        # Only reverse mode carries NaN back from a branch not taken, so each mode is used once.
        hessian, gradient = jax.jacfwd(lambda theta: (jax.jacrev(logs)(theta, x),) * 2, has_aux=True)(theta)
        return gradient, hessian, case.family(*theta).hazard(x)

    run, inside = Kernel(derivatives), points(case)
    for x, logpdf, logcdf, logsf, log_hazard in zip(inside, *exact_logs(case, inside), strict=True):
        gradient, hessian, hazard = run(theta_of(case), x)
        assert float(hazard) == pytest.approx(np.exp(log_hazard), rel=1e-9, abs=0)
        sizes = [max(1, abs(logpdf)), abs(logcdf), abs(logsf)]
        for i, (slope, bend) in enumerate(zip(*exact_derivatives(case, x), strict=True)):
            floor = 1e-10 * max(sizes[i], abs(slope).max(), 1e-200)  # products near 1e-308 underflow
            assert_allclose(np.asarray(gradient)[i], slope, rtol=1e-8, atol=floor, err_msg=f"term {i} at {x}")
            assert_allclose(np.asarray(hessian)[i], bend, rtol=1e-7, atol=10 * floor, err_msg=f"term {i} at {x}")
    for x in (case.support[0] - 1, case.support[1] + 1):
        for part in run(theta_of(case), np.float64(x)):
            assert_array_equal(part, 0)


def test_moments(case):
    d = case.distribution
    largest = {
        "III": 1.7,
        "inverse weibull": 1.7,
        "pareto": 1.7,
        "loglogistic": 1.7,
        "softplus_odds": 1,
        "linear_odds": 1,
    }
    names = [name for name, other in CASES.items() if other is case] + [case.family.name]
    bound = min(largest.get(name, np.inf) for name in names)
    cuts = np.unique(
        [
            *case.support,
            *d.ilogcdf([-3, -0.7]),
            d.ilogsf(-3),
            *(v for k, v in case.family.fixed.items() if k == "time"),
        ]
    )
    for order in (1, 2):
        if order >= bound:
            assert d.moment(order) == np.inf
            continue
        parts = integrate.tanhsinh(lambda x, r=order: x**r * np.exp(d.logpdf(x)), cuts[:-1], cuts[1:], maxlevel=6)
        assert d.moment(order) == pytest.approx(parts.integral.sum(), rel=1e-7)


@pytest.mark.cited
def test_sampling(case):
    d = case.distribution
    assert stats.kstest(np.exp(d.logcdf(d.sample(jax.random.key(0), 128))), "uniform").pvalue > 0.05
    p = np.array([1e-3, 0.4, 0.9])
    assert_allclose(np.exp(exact_logs(case, d.ppf(p))[1]), p, rtol=1e-10)
