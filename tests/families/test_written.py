"""A law written naively is as accurate as one written with care, or its faults are noticed."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import burrjax as bj

CK = {"c": "positive", "k": "positive"}
BEARINGS = bj.datasets.load("ball_bearings")


def positive(params=CK, **tail):
    return bj.custom_family("mine", params=params, support="positive", **tail)


XII = {
    "log1p": {"logsf": lambda x, c, k: -k * jnp.log1p(x**c)},
    "log of a sum": {"logsf": lambda x, c, k: -k * jnp.log(1 + x**c)},
    "one minus S": {"logcdf": lambda x, c, k: jnp.log(1 - 1 / (1 + jnp.exp(c * jnp.log(x))) ** k)},
    "a power of one minus F": {"logsf": lambda x, c, k: jnp.log((1 - x**c / (1 + x**c)) ** k)},
}


@pytest.mark.parametrize("form", XII)
def test_type_xii_far_toward_its_limit(form):
    d = positive(**XII[form])(c=54, k=0.24 / 54)
    assert bj.observed_information(d, BEARINGS)[0, 0] == pytest.approx(0.00788752, rel=1e-6)
    x = np.array([1e-200, 1e-3, 1, 1e3, 1e200])
    exact = [mp.log(0.24 * mp.mpf(at) ** 53 * (1 + mp.mpf(at) ** 54) ** (-1 - 0.24 / 54)) for at in x]
    np.testing.assert_allclose(d.logpdf(x), np.array(exact, float), rtol=1e-11)


# Each is written once, for jax.numpy and for mpmath.
OTHERS = {
    "exponentiated Weibull": lambda m, x, c, k: m.log(1 - (1 - m.exp(-(x**c))) ** k),
    "Kumaraswamy exponential": lambda m, x, c, k: m.log((1 - (1 - m.exp(-x)) ** c) ** k),
    "Gompertz": lambda m, x, c, k: -k * (m.exp(c * x) - 1),
    "Marshall–Olkin Weibull": lambda m, x, c, k: m.log(k * m.exp(-(x**c)) / (1 - (1 - k) * m.exp(-(x**c)))),
    "two causes": lambda m, x, c, k: m.log(m.exp(-k * x) / (1 + x**c)),
}


@pytest.mark.parametrize("name", OTHERS)
def test_information_in_both_tails_agrees_with_mpmath(name):
    logsf, x, theta = OTHERS[name], [1e-25, 0.7, 20.0], (2.0, 1.5)

    def slope(function, at):
        h = mp.mpf(10) ** -25
        return (function(at + h) - function(at - h)) / (2 * h)

    def loglik(c, k):
        def tail(y):
            return logsf(mp, mp.exp(y), c, k)

        return sum(mp.log(-slope(tail, mp.log(at))) + tail(mp.log(at)) for at in x)

    def entry(i, j):
        def moved(first, second):
            return loglik(*(value + first * (i == n) + second * (j == n) for n, value in enumerate(theta)))

        return -slope(lambda first: slope(lambda second: moved(first, second), 0), 0)

    with mp.workdps(320):
        exact = [entry(i, j) for i in (0, 1) for j in (0, 1)]
    d = positive(logsf=lambda x, c, k: logsf(jnp, x, c, k))(*theta)
    found = bj.observed_information(d, bj.Sample.complete(x))
    np.testing.assert_allclose(found.ravel(), np.array(exact, float), rtol=1e-8, atol=1e-9)


def test_a_likelihood_with_no_maximum_is_not_called_converged():
    assert bj.fit(positive(**XII["log1p"]), BEARINGS, warn=False).status != "converged"


def test_an_overflow_that_cannot_be_rewritten_gives_no_wrong_number():
    # Past `minimum` only the plain value is left. JAX 0.10 squares 1/(1 + x^c), which underflows; 0.12 does not.
    family = positive(logsf=lambda x, c, k: -k * jnp.log1p(jnp.minimum(x**c, 1e308)))
    d, exact = family(c=54, k=0.24 / 54), bj.burr12(c=54, k=0.24 / 54)
    with jax.enable_x64(True):
        refused = np.isnan(jax.jit(bj.observed_information)(d, BEARINGS)).all()
    for function in (bj.score, bj.observed_information):
        if refused:
            with pytest.raises(ValueError, match="disagree with its values"):
                function(d, BEARINGS)
        else:
            np.testing.assert_allclose(function(d, BEARINGS), function(exact, BEARINGS), rtol=1e-7)
    moderate = bj.observed_information(family(c=2, k=0.1), BEARINGS)
    np.testing.assert_allclose(moderate, bj.observed_information(bj.burr12(c=2, k=0.1), BEARINGS), rtol=1e-9)


@jax.custom_jvp
def askew(value):
    return value


askew.defjvp(lambda primals, tangents: (askew(*primals), 1.02 * tangents[0]))
ASKEW = {
    "in a parameter": lambda x, c, k: -askew(k) * x**c,
    "in x": lambda x, c, k: -k * askew(x) ** c,
}
SAMPLE = bj.Sample.complete(stats.weibull_min(1.5).ppf(np.linspace(0.05, 0.95, 12)))


@pytest.mark.parametrize("where", ASKEW)
def test_no_estimate_rests_on_a_wrong_derivative(where):
    fit = bj.fit(positive(logsf=ASKEW[where]), SAMPLE, warn=False)
    assert (fit.status, fit.local_maxima) == ("failed", ())
    assert "disagree with its values" in fit.message


def test_no_information_rests_on_a_wrong_derivative():
    family = positive(logsf=ASKEW["in a parameter"])
    for scheme in (bj.Complete(5), bj.Inspection(9, [0.5, 1, 2]), bj.BinomialProgressive(5, 3, 0.5)):
        with pytest.raises(ValueError, match="wrong rule for its derivative"):
            bj.expected_information(family(c=2, k=1), scheme, replicates=10)
    with pytest.raises(ValueError, match="disagree with its values"):
        bj.verify(family, bj.Complete(5), score={"k": lambda x, c, k: len(x) / k - (x**c).sum()}, points=2)


def test_no_regression_rests_on_a_wrong_derivative():
    rows = bj.Sample.intervals(SAMPLE.values, SAMPLE.values)
    regression = bj.regress(positive(logsf=ASKEW["in x"]), rows, {"z": [0, 1] * 6}, k="z", warn=False)
    assert regression.status == "failed"
    assert "disagree with its values" in regression.message


def test_a_value_on_a_kink_is_no_fault():
    family = positive(logsf=lambda x, c, k: -jnp.where(x < 1, c * x, c + k * (x - 1)))
    found = bj.observed_information(family(c=2, k=4), bj.Sample.complete([0.5, 1.0, 3.0]))
    np.testing.assert_allclose(found, np.diag([1 / 4, 2 / 16]), atol=1e-12)
