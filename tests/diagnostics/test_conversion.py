import mpmath
import numpy as np
import pytest

import burrjax as bj


@pytest.mark.parametrize(
    "d",
    [
        bj.burr12.scaled().shifted().fix(k=3)(c=1.5, loc=-1, scale=2),
        bj.burr3(c=2, k=0.6),
        bj.burr2.scaled()(k=2, scale=3),
        bj.burr10.scaled()(k=1.7, scale=2),
        *(
            bj.family(name)(c=1.5, scale=2)
            for name in ("weibull", "inverse_weibull", "pareto", "power", "loglogistic")
        ),
        *(bj.family(name)(0.7, 2) for name in ("lognormal", "gamma")),
        *(bj.family(name)(1.7, 2.3, 2.5) for name in ("generalized_gamma", "inverse_generalized_gamma")),
        bj.family("gb2")(c=1.7, p=0.6, q=4.6, scale=2.5),
        *(bj.family(name)(loc=1, scale=2) for name in ("gumbel", "reflected_gumbel", "exponential")),
    ],
    ids=lambda d: d.family.name,
)
def test_scipy_has_the_same_law(d):
    p = np.array([0.01, 0.4, 0.95])
    np.testing.assert_allclose(bj.to_scipy(d).cdf(d.ppf(p)), p, rtol=1e-10)


def test_other_laws_are_refused():
    with pytest.raises(ValueError, match="no counterpart in SciPy"):
        bj.to_scipy(bj.burr5.limits[0](c=1))  # a Gumbel law, but of tan x
    with pytest.raises(TypeError, match="d must be a Distribution"):
        bj.to_scipy(bj.burr12)


@pytest.mark.parametrize(
    ("c", "p", "q"), [(200, 0.01, 0.01), (200, 0.002, 3), (150, 2, 0.004), (1.7, 0.6, 4.6), (0.5, 20, 30)]
)
@pytest.mark.parametrize("x", [1e-30, 1e-3, 0.7, 1.1, 40, 1e30])
def test_the_gb2_far_in_its_tails(c, p, q, x):
    frozen = bj.to_scipy(bj.family("gb2")(c=c, p=p, q=q, scale=1))
    with mpmath.workdps(60):
        odds = mpmath.mpf(x) ** c
        shapes, u = ((p, q), odds / (1 + odds)) if x < 1 else ((q, p), 1 / (1 + odds))
        near = mpmath.betainc(*shapes, 0, u, regularized=True)
        log_cdf, log_sf = [mpmath.log(near), mpmath.log1p(-near)][:: 1 if x < 1 else -1]
        log_pdf = mpmath.log(c * odds**p / (x * mpmath.beta(p, q) * (1 + odds) ** (p + q)))
    logs = np.array([log_cdf, log_sf, log_pdf], float)
    np.testing.assert_allclose([frozen.logcdf(x), frozen.logsf(x), frozen.logpdf(x)], logs, 1e-10)
    np.testing.assert_allclose([frozen.cdf(x), frozen.sf(x), frozen.pdf(x)], np.exp(logs), 1e-10)
    for inverse, tail in zip((frozen.ppf, frozen.isf), np.exp(logs[:2]), strict=True):
        if 0 < tail < 0.999:
            assert inverse(tail) == pytest.approx(x, rel=1e-8, abs=0)
