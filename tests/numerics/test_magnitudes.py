"""Arithmetic on logarithms, at points where the formula as it is written overflows, vanishes or cancels."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special

from burrjax.compiling.snapshots import Snapshot
from burrjax.numerics import magnitudes
from burrjax.numerics.magnitudes import (
    NEGATIVE,
    POSITIVE,
    UNKNOWN,
    Number,
    add,
    constant,
    evaluate,
    negative,
    within,
)

pytestmark = pytest.mark.usefixtures("x64")
LN2, LN10 = math.log(2), math.log(10)


def close(expected):
    return pytest.approx(expected, rel=1e-13, abs=0)


def positive(value):
    return within(lambda: jnp.float64(value), 0, math.inf)


def real(value):
    return within(lambda: jnp.float64(value), -math.inf, math.inf)


def exp(value):
    return magnitudes.exp(real(value))


def rewritten(formula, *numbers):
    example = (np.float64(1),) * len(numbers)
    return evaluate(Snapshot(formula, [example], "family", "formula").program(*example), numbers)[0]


def test_a_range_gives_the_signs_of_a_number_and_of_its_logarithm():
    for low, high, value, signs in [
        (0, 1, 0.5, (POSITIVE, NEGATIVE)),
        (1, math.inf, 2.0, (POSITIVE, POSITIVE)),
        (0, 3, 2.0, (POSITIVE, UNKNOWN)),
        (-math.inf, -1, -2.0, (NEGATIVE, POSITIVE)),
        (-3, 3, -2.0, (UNKNOWN, UNKNOWN)),
    ]:
        number = within(lambda value=value: jnp.float64(value), low, high)
        assert (number.sign, number.log.sign) == signs
        assert number.log.value == close(math.log(abs(value)))


def test_a_value_is_not_formed_unless_it_is_asked_for():
    x = Number(lambda: pytest.fail("the value was formed"), POSITIVE, lambda: real(1000.0))
    assert magnitudes.log(magnitudes.multiply(x, magnitudes.power(x, constant(2.0)))).value == 3000


def test_sums_products_and_quotients_beyond_the_range_of_floats():
    assert add(exp(1000), exp(1000)).log.value == close(1000 + LN2)
    assert add(negative(exp(-1000)), negative(exp(-1000))).log.value == close(LN2 - 1000)
    assert magnitudes.multiply(exp(1000), negative(exp(-999))).value == close(-math.e)
    assert magnitudes.divide(exp(1001), exp(1000)).value == close(math.e)


def test_a_sum_has_a_sign_only_if_its_terms_agree():
    assert add(positive(1), positive(2)).sign == POSITIVE
    difference = add(positive(1), negative(positive(3)))
    assert (difference.sign, difference.signum, difference.value) == (UNKNOWN, -1, -2)
    assert np.isnan(magnitudes.log(difference).value)


def test_the_complement_of_a_complement_is_the_number_itself():
    p = within(lambda: jnp.float64(1e-30), 0, 1)
    q = add(constant(1.0), negative(p))
    assert (q.value, q.log.value) == (1, close(-1e-30))
    assert add(constant(1.0), negative(q)).value == 1e-30


def test_a_probability_that_rounds_to_one_keeps_the_logarithm_of_its_logarithm():
    """−log(1 − q) = q + q²/2 + …, so its logarithm is log q."""
    p, q = magnitudes.probabilities(jnp.float64(-0.0), jnp.float64(-2000))
    assert (p.log.log.value, q.log.log.value) == (close(-2000), close(math.log(2000)))


def test_powers_of_a_base_that_may_be_zero_or_negative():
    cube, square = (magnitudes.power(real(-2), constant(order)) for order in (3.0, 2.0))
    assert (cube.value, cube.signum, cube.log.value) == (-8, -1, close(3 * LN2))
    assert (square.value, square.signum) == (4, 1)
    logs = [magnitudes.power(real(base), real(order)).log.value for base, order in ((0, 0.5), (0, -0.5), (-1, 0.5))]
    np.testing.assert_equal(np.array(logs), [-np.inf, np.inf, np.nan])


FORMULAS = {
    "a power overflows": (lambda x: jnp.log(1 + x**5), 1e200, 1000 * LN10),
    "one swamps a power": (lambda x: jnp.log(1 + x**5), 1e-20, 1e-100),
    "Burr XII's lower tail": (lambda x: jnp.log(1 - (1 + x**4) ** -3), 1e-100, math.log(3) - 400 * LN10),
    "Burr XII's upper tail": (lambda x: jnp.log((1 + x**4) ** -3), 1e100, -1200 * LN10),
    "Burr X's upper tail": (lambda x: jnp.log(1 - (1 - jnp.exp(-(x**2))) ** 2), 100.0, LN2 - 1e4),
    "Weibull's lower tail": (lambda x: jnp.log(1 - jnp.exp(-(x**3))), 1e-200, -600 * LN10),
    "a share near one": (lambda x: jnp.log(1 - x**2 / (1 + x**2)), 1e200, -400 * LN10),
    "a share of two terms": (lambda x: jnp.log(x**2 / (x + x**2)), 1e200, -1e-200),
    "an excess over one": (lambda x: jnp.log((1 + x) ** 400 - 1), 9.0, 400 * LN10),
    "a mixture": (lambda x: jnp.log(0.25 * jnp.exp(-x) + 0.75 * jnp.exp(-2 * x)), 1e3, -1e3 - 2 * LN2),
    "a logistic": (lambda x: jnp.log(jax.nn.sigmoid(-x)), 1e3, -1e3),
    "a root": (lambda x: jnp.log(jnp.sqrt(jnp.exp(-x))), 3e3, -1.5e3),
    # Q(2, x) = (1 + x) e^−x, and I_x(3, 1) = x³.
    "the gamma's tail": (lambda x: jnp.log(special.gammaincc(2.0, x)), 999.0, 3 * LN10 - 999),
    "the beta's tail": (lambda x: jnp.log(special.betainc(3.0, 1.0, x)), 1e-200, -600 * LN10),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_is_right_where_it_fails_as_written(name):
    formula, x, expected = FORMULAS[name]
    assert not np.isclose(formula(jnp.float64(x)), expected, rtol=1e-3, atol=0)
    assert rewritten(formula, positive(x)).value == close(expected)


def test_derivatives_survive_too():
    """For g = log(1 + x^c) and u = c log x, g_c = log x/(1 + e^−u) and g_cc = (log x)²/(4 cosh²(u/2))."""

    def g(c, x):
        return rewritten(lambda c, x: jnp.log(1 + x**c), within(lambda: c, 0, math.inf), positive(x)).value

    slope, curvature = jax.grad(g), jax.grad(jax.grad(g))
    assert (slope(5.0, 1e200), curvature(5.0, 1e200)) == (close(200 * LN10), 0)
    assert (slope(2.0, 2.0), curvature(2.0, 2.0)) == (close(0.8 * LN2), close(0.16 * LN2**2))


def test_a_step_with_no_rule_works_on_plain_values():
    def formula(x):
        return jnp.log(jnp.where(x > 1, jnp.maximum(x, 4.0), jnp.cos(x)))

    assert rewritten(formula, positive(2)).value == close(2 * LN2)
    assert rewritten(formula, positive(math.pi / 4)).value == close(-LN2 / 2)


def test_a_negative_base_keeps_a_whole_power_that_is_chosen_as_it_runs():
    assert rewritten(lambda x: jnp.log(10 + x ** jnp.where(x < 0, 3.0, 1.0)), real(-2)).value == close(LN2)
