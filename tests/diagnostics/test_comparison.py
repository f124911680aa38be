import math

import numpy as np
import pytest
from scipy import stats

import burrjax as bj

# Lighter in its tail than any member of type XII.
LIGHT = np.linspace(0.2, 3, 20)


@pytest.fixture(scope="module")
def ranking():
    return bj.compare(bj.RightTypeII(21, 20).observe(LIGHT), ["XI", "XII"])


def test_limits_are_ranked_with_the_types(ranking):
    table = ranking.summary()
    assert table["family"].tolist() == ["Weibull", "Burr XII", "Pareto"]
    assert table["status"].tolist() == ["converged", "boundary", "converged"]
    assert table["limit"][1] == "Weibull"
    assert table["delta_aic"][1] == pytest.approx(2)
    assert ranking.best is ranking.fits[0]


def test_the_figures_agree_with_scipy_and_the_closed_form(ranking):
    weibull, _, pareto = ranking.fits
    law = stats.weibull_min(*stats.weibull_min.fit(stats.CensoredData(LIGHT, right=[3]), floc=0))
    loglik = law.logpdf(LIGHT).sum() + law.logsf(3)
    assert (weibull.aic, weibull.bic) == pytest.approx((4 - 2 * loglik, 2 * math.log(21) - 2 * loglik))
    assert pareto.params == pytest.approx({"c": 20 / np.log(np.append(LIGHT, 3) / 0.2).sum(), "scale": 0.2})


def test_a_family_left_out_is_named_with_the_reason(ranking):
    assert list(ranking.skipped) == ["Burr XI"]
    assert "outside the support (0, 1)" in ranking.skipped["Burr XI"]
    assert "outside their support: Burr XI" in repr(ranking)
    assert "boundary: Weibull" in ranking._repr_html_()


def test_a_family_with_no_answer_keeps_its_row():
    ranking = bj.compare(bj.RightTypeII(5, 1).observe([0.5]), [bj.burr12.scaled(), bj.burr12], limits=False)
    assert ranking.summary()["family"].tolist() == ["burr12.scaled()", "burr12"]
    assert [fit.status for fit in ranking.fits] == ["unbounded", "unbounded"]
    with pytest.raises(ValueError, match="no family has an answer"):
        _ = ranking.best


@pytest.mark.parametrize(
    ("families", "error", "words"),
    [("XII", TypeError, "must be a list"), ([], ValueError, "is empty"), ([3.5], TypeError, "must be a Family"),
     (["I"], ValueError, "none of the families")],
)  # fmt: skip
def test_refusals(families, error, words):
    with pytest.raises(error, match=words):
        bj.compare(bj.Sample.complete(LIGHT), families)


@pytest.mark.slow
def test_the_whole_catalogue_agrees_with_separate_fits():
    sample = bj.datasets.load("components")
    ranking = bj.compare(sample)
    assert list(ranking.skipped) == ["Burr I", "Burr V", "Burr XI"]
    assert sum(fit.family.name.startswith("burr") for fit in ranking.fits) == 9
    for fit in ranking.fits:
        alone = bj.fit(fit.family, sample, warn=False)
        assert (fit.status, fit.aic) == (alone.status, pytest.approx(alone.aic, nan_ok=True))
