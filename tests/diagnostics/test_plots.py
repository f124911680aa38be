"""What the plots draw, against closed forms for the standard type XII."""

import io

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import optimize, stats

import burrjax as bj


@pytest.fixture(scope="module")
def fit():
    return bj.fit(bj.burr12, bj.datasets.load("components"))


@pytest.fixture(scope="module")
def boundary():
    """Every value is above 1, and the fit runs to the Pareto law."""
    fit = bj.fit(bj.burr12, bj.RightTypeII(30, 20).observe((1 - np.arange(1, 21) / 31) ** -0.5), warn=False)
    assert fit.status == "boundary"
    return fit


def loglik(fit, c, k=None):
    """For 20 failures of 30; with no k, at the best k."""
    x = fit.sample.values
    depth = np.logaddexp(0, c * np.log(x))
    k = k or 20 / (depth.sum() + 10 * depth[-1])
    return np.sum(np.log(c * k) + (c - 1) * np.log(x) - (k + 1) * depth) - 10 * k * depth[-1]


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found.get_xydata().T


def test_survival_draws_the_law_the_steps_and_the_band(fit):
    ax = pyplot.subplots()[1]
    assert bj.plot.survival(fit, ax) is ax
    x, y = line(ax, "Burr XII")
    np.testing.assert_allclose(y, stats.burr12(*fit.params.values()).sf(x))
    assert line(ax, "Kaplan–Meier")[1].min() == pytest.approx(10 / 30)
    outline = ax.collections[0].get_paths()[0].vertices
    for at in x[[20, 111, 300]].tolist():
        drawn = np.unique(outline[outline[:, 0] == at, 1])
        np.testing.assert_allclose(drawn, fit.interval(f"sf({at})"), atol=0.003)


def test_probability_paper_takes_the_middle_of_each_step(fit):
    x, y = line(bj.plot.probability(fit), "Kaplan–Meier")
    ranks = stats.rankdata(fit.sample.values)[np.searchsorted(fit.sample.values, x)]
    np.testing.assert_allclose(stats.burr12(*fit.params.values()).cdf(y), (ranks - 0.5) / 30)


def test_the_mean_rates_add_up_to_the_cumulative_hazard(fit):
    ax = bj.plot.hazard(fit)
    (x, y), law = line(ax, "Burr XII"), stats.burr12(*fit.params.values())
    np.testing.assert_allclose(y, law.pdf(x) / law.sf(x))
    rates, edges, _ = ax.patches[0].get_data()
    assert rates @ np.diff(edges) == pytest.approx(np.log(3))


@pytest.mark.parametrize("name", ["fit", "boundary"])
def test_the_profile_is_the_closed_form(name, request):
    fit = request.getfixturevalue(name)
    c, drop = bj.plot.profile(fit, "c").lines[0].get_xydata().T
    np.testing.assert_allclose(drop, [loglik(fit, each) - fit.loglik for each in c], atol=1e-3)
    assert drop[0] < -3
    assert drop[-1] > -0.1 if fit.limit else drop[-1] < -3


@pytest.mark.parametrize("name", ["fit", "boundary"])
def test_a_contour_lies_at_its_level(name, request):
    fit = request.getfixturevalue(name)
    points = bj.plot.contours(fit, levels=[0.9]).collections[-1].get_paths()[0].vertices
    deviances = [2 * (fit.loglik - loglik(fit, c, k)) for c, k in points]
    np.testing.assert_allclose(deviances, stats.chi2(2).ppf(0.9), rtol=0.03)


def test_contours_maximise_over_a_third_parameter():
    sample = bj.datasets.load("relief_times")
    fit = bj.fit(bj.burr12.scaled(), sample, warn=False)
    for c, k in bj.plot.contours(fit, levels=[0.9]).collections[-1].get_paths()[0].vertices[::20]:
        best = optimize.minimize_scalar(
            lambda s, c=c, k=k: -stats.burr12.logpdf(sample.values, c, k, scale=np.exp(s)).sum(), (-1, 0)
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2(2).ppf(0.9), rel=0.03)


def test_a_marginal_is_the_gamma_posterior(fit):
    x = fit.sample.values
    law = stats.gamma(20, scale=1 / (np.log1p(x).sum() + 10 * np.log1p(x[-1])))
    ax = bj.plot.marginal(bj.posterior(bj.burr12.fix(c=1), fit.sample), level=0.9)
    k, density = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(density, law.pdf(k), rtol=1e-5)
    shaded = ax.collections[0].get_paths()[0].vertices[:, 0]
    assert (shaded.min(), shaded.max()) == pytest.approx(law.interval(0.9))


@pytest.mark.slow
def test_a_page_at_a_boundary_keeps_labels_as_text(boundary):
    figure = bj.plot.page(boundary, label="$\\nonsense$\x1b", title="cost $^$")
    figure.savefig(io.BytesIO(), format="png", dpi=40)  # as mathematics, either label would raise
    assert figure.axes[0].get_xlabel() == r"\$\nonsense\$\x1b"
    assert "at its Pareto limit" in figure.get_suptitle()
    assert [ax.get_xlabel() for ax in figure.axes[3:]] == ["k"]


def test_inspections_are_drawn_as_boxes():
    fit = bj.fit(bj.burr12.fix(c=1), bj.Inspection(20, [1, 2, 4]).observe([8, 4, 3]))
    boxes = [(box.get_y(), box.get_height()) for box in bj.plot.survival(fit, level=None).patches]
    np.testing.assert_allclose(boxes, [(0.6, 0.4), (0.4, 0.2), (0.25, 0.15)], atol=1e-8)


def test_refusals_leave_no_figure_open(fit):
    with pytest.raises(ValueError, match="method must be one of"):
        bj.plot.survival(fit, method="magic")
    with pytest.raises(ValueError, match="names must be two of the parameters"):
        bj.plot.contours(fit, ["c", "scale"])
    with pytest.raises(TypeError, match="fit must be a Fit"):
        bj.plot.hazard(fit.sample)
    with pytest.raises(ValueError, match="level must be between"):
        bj.plot.page(fit, level=95)
    assert pyplot.get_fignums() == []


def test_a_least_distance_fit_has_residuals_in_place_of_a_profile():
    fit = bj.fit(bj.burr12, bj.Sample.complete(bj.datasets.load("components").values), method="least-squares")
    assert bj.plot.page(fit).axes[3].get_xlabel() == "Cox–Snell residual"
    with pytest.raises(ValueError, match="this fit is by least distance"):
        bj.plot.profile(fit)
