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


def test_a_limit_is_printed_only_where_a_family_runs_to_it(ranking):
    assert [fit.family.name for fit in ranking.shown] == ["weibull", "burr12"]
    assert "Pareto" not in repr(ranking)
    assert "Pareto *" in repr(ranking.with_all_limits())


def test_the_columns_that_papers_print():
    table = bj.compare(bj.Sample.complete(LIGHT), ["XII"]).summary().set_index("family")
    law, weibull = stats.weibull_min(*stats.weibull_min.fit(LIGHT, floc=0)), table.loc["Weibull"]
    u, i = law.cdf(LIGHT), np.arange(1, 21)
    expected = {
        "aicc": 4 - 2 * law.logpdf(LIGHT).sum() + 12 / 17,
        "ks": stats.kstest(u, "uniform").statistic,
        "cvm": stats.cramervonmises(u, "uniform").statistic,
        "ad": -20 - np.mean((2 * i - 1) * np.log(u * (1 - u[::-1]))),
    }
    assert weibull[list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)
    assert table.loc["Burr XII", "ad"] == weibull["ad"]
    # The least value, on which the Pareto edge rests, is left out.
    rest = 1 - (0.2 / LIGHT[1:]) ** (20 / np.log(LIGHT / 0.2).sum())
    assert table.loc["Pareto", "ks"] == pytest.approx(stats.kstest(rest, "uniform").statistic)


def test_latex(ranking, tmp_path):
    lines = ranking.to_latex(tmp_path / "table.tex").splitlines()
    assert lines == (tmp_path / "table.tex").read_text(encoding="utf-8").splitlines()
    assert lines[2].startswith(r"family & p & loglik & AIC & $\Delta$AIC & AICc")
    assert lines[4].startswith(f"Weibull & 2 & $-${-ranking.best.loglik:.2f} & ")
    assert lines[5].endswith(r"boundary: Weibull \\")


def test_the_plot_draws_each_law_once(ranking):
    ax = bj.plot.comparison(ranking.with_all_limits())
    weibull, pareto = (line for line in ax.lines if "ΔAIC" in line.get_label())
    assert (weibull.get_label(), pareto.get_label()[:6]) == ("Weibull, ΔAIC 0.0", "Pareto")
    x, y = weibull.get_data()
    np.testing.assert_allclose(y, bj.to_scipy(ranking.best.distribution).sf(x))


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
    assert {"weibull", "lognormal", "loglogistic", "gamma"} < {fit.family.name for fit in ranking.shown}
    for fit in ranking.fits:
        alone = bj.fit(fit.family, sample, warn=False)
        assert (fit.status, fit.aic) == (alone.status, pytest.approx(alone.aic, nan_ok=True))


def test_ties_at_an_edge_are_warned_of_as_a_fit_warns():
    sample = bj.Sample.complete([1, 1, 1, 1, 1.2, 1.3, 1.45, 1.6, 1.9, 2.3, 3.1, 4.6, 9])
    words = "4 of the 13 exact values are tied at the smallest, 1,"
    with pytest.warns(bj.FitWarning, match=words):
        ranking = bj.compare(sample, ["XII"])
    assert " ".join(str(ranking).split()).count(words) == 1
    assert ranking.best.family.title == "Pareto"
    assert words in ranking.best.message
