"""Laws from printed formulas, against SciPy's."""

import cloudpickle
import jax.numpy as jnp
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import stats

import burrjax as bj

POSITIVE = {"params": {"c": "positive", "k": "positive"}, "support": "positive"}
x, c, k = sympy.symbols("x c k")


@pytest.mark.slow_after(3)
@pytest.mark.parametrize(
    ("formula", "reference"),
    [
        ({"cdf": "1 - (1 + x^c)^(-k)"}, stats.burr12(2, 3)),
        ({"sf": r"S(t; c, k) = u^{-k}, \text{ where } u = 1 + t^c"}, stats.burr12(2, 3)),
        ({"cdf": lambda x, c, k: 1 - (1 + x**c) ** -k}, stats.burr12(2, 3)),
        ({"cdf": 1 - (1 + x**c) ** -k}, stats.burr12(2, 3)),
        ({"logsf": "-k*log1p(x^c)"}, stats.burr12(2, 3)),
        ({"pdf": r"\frac{x^{c-1} e^{-x/k}}{\Gamma(c) k^c}"}, stats.gamma(2, scale=3)),
        ({"cdf": r"\Phi\left(\frac{\ln x - c}{k}\right)"}, stats.lognorm(3, scale=np.exp(2))),
        ({"sf": r"e^{-z} \sum_{j=0}^2 z^j/j! where z = (x/k)^c"}, stats.gengamma(3, 2, scale=3)),
    ],
    ids=range(8),
)
def test_a_printed_law_keeps_its_digits_in_both_tails(formula, reference):
    d, at = bj.custom_family("mine", **formula, **POSITIVE)(c=2, k=3), reference.ppf([1e-4, 0.3, 0.9])
    at = np.append(at, reference.isf(1e-30))
    for method in ("logpdf", "logsf", "cdf"):
        assert_allclose(
            getattr(d, method)(at), getattr(reference, method)(at), rtol=1e-7, atol=1e-14, err_msg=method
        )


def test_it_is_fitted_and_sent_as_any_law_is():
    family = bj.custom_family("mine", cdf="1 - (1 + x^c)^(-k)", **POSITIVE)
    assert family == bj.custom_family("mine", cdf="1 - (1 + x^c)^(-k)", **POSITIVE)
    values = stats.burr12(2, 3).rvs(40, random_state=1)
    fit = bj.fit(family, bj.Sample.complete(values))
    assert_allclose(list(fit.params.values()), stats.burr12.fit(values, floc=0, fscale=1)[:2], rtol=1e-4)
    assert cloudpickle.loads(cloudpickle.dumps(family))(c=2, k=3).sf(1.0) == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("formula", "error", "message"),
    [
        (
            {"cdf": "1 - (1 + t^c)^(-k)"},
            ValueError,
            "cdf: t has no meaning. The variable is x, and params has c, k",
        ),
        ({"cdf": "(1 + x^c)^(-k)"}, ValueError, "^cdf is not a distribution's tail.*F decreases"),
        ({"sf": r"\int_x^\infty e^{-t} dt"}, ValueError, "give the integrand as pdf"),
        ({"sf": "x" + "+x" * 20_000}, ValueError, "sf: it has 40,001 characters"),
        ({"sf": 3}, TypeError, "sf must be a function, text"),
        ({"sf": lambda x, c: jnp.exp(-x)}, TypeError, r"sf must take x and then \(c, k\)"),
        ({"sf": "exp(-x)", "cdf": "1 - exp(-x)"}, TypeError, "exactly one"),
    ],
    ids=range(7),
)
def test_a_formula_that_is_no_law_is_refused(formula, error, message):
    with pytest.raises(error, match=message):
        bj.custom_family("mine", **formula, **POSITIVE)
