import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from burrjax.studies.figures import OVER
from burrjax.studies.histogram import BINS, Histogram, bins_of
from burrjax.studies.outline import CellOutline, Outline
from burrjax.studies.result import StudyResult
from burrjax.studies.tally import Accumulator, empty_tally

nan, inf = np.nan, np.inf


def result_of(values, status=None, truth=2.0, widths=True, label="k", side="both"):
    values = np.array(values, float)
    cell = CellOutline({"family": "burr12"}, (label,), (truth,))
    outline = Outline(0, 0.95, widths, ("mle",), "mle", ("wald",) * (len(values) > 1), (cell,), side)
    sums = Accumulator(outline, 0)
    sums.add(np.array(status or [0] * values.shape[1], np.int8), values, values.shape[1])
    return StudyResult(outline, [sums.tally()])


def histogram_of(values):
    return Histogram.from_dense(np.bincount(bins_of(np.asarray(values)), minlength=BINS))


def test_five_replicates_by_hand():
    values = [[1, 2, 6, nan, nan], [0.5, 1, 3, 1, nan], [1.5, 4, 8, inf, nan]]
    row = result_of(values, [0, 0, 0, 1, 4]).summary().iloc[0]
    expected = {
        "estimated": 3 / 5, "mean": 3, "bias": 1, "relative": 1.5, "mse": 17 / 3, "median": 2,
        "answered": 4 / 5, "coverage": 2 / 4, "below": 1 / 4, "above": 1 / 4, "open_ended": 1 / 4,
        "lower": 1.5, "upper": 4.5, "width": 3, "converged": 3 / 5, "boundary": 1 / 5, "failed": 1 / 5,
        "unbounded": 0, "mean_mcse": (7 / 3) ** 0.5, "coverage_mcse": 0.25, "width_mcse": (4 / 3) ** 0.5,
        "mse_mcse": stats.sem([1, 0, 16]), "relative_mcse": (7 / 3) ** 0.5 / 2,
    }  # fmt: skip
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_sides_give_coverage_without_widths():
    row = result_of([[1, 2, 3, 4, 5], [-1, 0, 0, 1, nan]], widths=False).summary().iloc[0]
    assert row[["answered", "coverage", "below", "above"]].tolist() == [0.8, 0.5, 0.25, 0.25]
    assert row[["width", "open_ended", "lower"]].isna().all()


def test_no_truth_gives_no_bias_or_coverage():
    row = result_of([[1, 3], [0, 1], [2, 5]], truth=nan).summary().iloc[0]
    assert (row["mean"], row["width"]) == (2, 3)
    assert row[["bias", "mse", "relative", "coverage", "below"]].isna().all()


def test_no_estimate_at_all():
    result = result_of([[nan] * 2] * 3, [3, 3])
    row = result.summary().iloc[0]
    assert (row["estimated"], row["answered"], row["unidentified"]) == (0, 0, 1)
    assert row[["mean", "median", "coverage"]].isna().all()
    assert "2 unidentified" in repr(result)


def test_figures_match_the_exact_law_of_the_estimate(small):
    summary = small(replicates=200_000).summary()
    row, law, z = summary.iloc[0], stats.invgamma(10, scale=20), stats.norm.isf(0.025) / 10**0.5
    below, above = law.cdf(2 / (1 + z)), law.sf(2 / (1 - z))
    exact = {
        "mean": law.mean(), "median": law.median(), "mse": law.var() + (law.mean() - 2) ** 2,
        "below": below, "above": above, "coverage": 1 - below - above,
        "width": 2 * z * law.mean(), "lower": (1 - z) * law.mean(),
    }  # fmt: skip
    for name, value in exact.items():
        assert abs(row[name] - value) < 4 * row[f"{name}_mcse"], name
    assert row["mean_mcse"] == pytest.approx(law.std() / 200_000**0.5, rel=0.02)
    assert row["median_mcse"] == pytest.approx(0.5 / law.pdf(law.median()) / 200_000**0.5, rel=0.1)
    assert all(f"{name}_mcse" in summary for name in OVER)
    assert summary.attrs["over"]["coverage"] == "those with an interval"


@given(st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=40), st.floats(0, 1))
def test_merged_histograms_keep_their_stated_error(values, share):
    merged = histogram_of(values[:1]).merged(histogram_of(values[1:]))
    np.testing.assert_array_equal(merged, histogram_of(values))
    (found,), (bound,) = merged.quantiles(np.array([share]))
    assert abs(found - np.quantile(values, share)) <= bound * 1.001
    assert bound <= max(map(abs, values)) / 255 + 1e-40


def test_heavy_tails_are_named():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="heavy tails for k by mle in cell 0"):
        assert result_of([rng.pareto(1.0, 5000)]).summary()["heavy_tails"].all()
    assert not result_of([rng.exponential(size=5000)]).summary()["heavy_tails"].any()


def test_exports_escape_labels(tmp_path):
    import pandas as pd

    result = result_of([[1, 3], [0, 1], [2, 5]], label="=a|b <i>$_1\n50% \\input")
    assert r"| =a\|b \<i\>\$\_1 50% \\input | wald | 2 | 0.0 (1.0) |" in result.to_markdown()
    assert r"\textless{}i\textgreater{}\$\_1 50\% \textbackslash{}input & wald" in result.to_latex()
    assert "<i>" not in result._repr_html_()
    result.to_csv(tmp_path / "summary.csv")
    read = pd.read_csv(tmp_path / "summary.csv")
    assert (read["target"][0][:3], read["width"][0]) == ("'=a", 3)
    assert result.to_markdown(figures=["mean"]).startswith("| target | method | truth | mean |")
    with pytest.raises(ValueError, match="Did you mean 'coverage'"):
        result.to_latex(figures=["covrage"])


@pytest.mark.parametrize(
    ("side", "nominal"), [("both", [0.025, 0.025]), ("lower", [0, 0.05]), ("upper", [0.05, 0])]
)
def test_a_plot_of_misses_marks_the_nominal_share_of_their_side(side, nominal):
    result = result_of([[1, 3], [0, 1], [4, 5]], side=side)
    marked = [result.plot(figure).axes[0].lines[-1].get_ydata()[0] for figure in ("below", "above")]
    assert marked == pytest.approx(nominal)


def test_the_error_of_a_share_of_ten_billion_replicates():
    outline = Outline(0, 0.95, True, ("mle",), "mle", (), (CellOutline({"family": "burr12"}, ("k",), (2.0,)),))
    tally = empty_tally(outline, 0)
    tally.statuses[:2] = 5 * 10**9
    assert StudyResult(outline, [tally]).summary()["boundary_mcse"][0] == pytest.approx(0.5 / 10**5)
