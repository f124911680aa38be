"""`burrjax fit` and `burrjax compare` as their users see them."""

import io
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import burrjax as bj

COMPONENTS = f"fit {bj.datasets.path('components')} --standard --scheme right-type2 --n 30"
C, K = 1.2911820455, 0.6377918912
ABOVE_ONE = "time\n5\n6\n5.5\n5\n8.4\n4.5\n4\n6\n"


def test_components_as_json(run):
    outcome = run(f"{COMPONENTS} --json")
    found = outcome.json
    assert (outcome.status, found["status"]) == (0, "converged")
    assert found["params"] == pytest.approx({"c": C, "k": K}, abs=1e-9)
    assert found["se"] == pytest.approx({"c": 0.265867, "k": 0.156872}, abs=1e-6)
    assert found["counts"] == {"exact": 20, "left": 0, "right": 10, "interval": 0}
    times = bj.datasets.load("components").values
    law = stats.burr12(C, K)
    assert found["loglik"] == pytest.approx(law.logpdf(times).sum() + 10 * law.logsf(times.max()))
    ends = {"lower": pytest.approx(0.790707, abs=1e-5), "upper": pytest.approx(1.82716, abs=1e-5)}
    assert found["intervals"]["c"] == {**ends, "method": "rstar", "note": ""}
    assert "Columns: value 'time'" in outcome.err


def test_components_as_text(run):
    outcome = run("fit example:components --standard --interval wald --level 0.9")
    lower, upper = stats.norm.interval(0.9, C, 0.265867)
    assert f"90% from to method c 1.29118 0.265867 {lower:.5f}"[:-1] in outcome.words
    assert f"{upper:.5f} wald" in outcome.words
    assert "from RightTypeII(n=30, observed=20)" in outcome.words
    assert (outcome.status, outcome.err) == (0, "")


def test_functions_of_the_distribution(run):
    found = run(f"{COMPONENTS} --quantile 0.1,0.5 --survival 2 --mean --interval log-wald --json").json
    law = stats.burr12(C, K)
    expected = {"quantile(0.1)": law.ppf(0.1), "quantile(0.5)": law.ppf(0.5), "survival(2)": law.sf(2)}
    assert found["estimates"] == pytest.approx({**expected, "mean": None})
    for label, value in expected.items():
        assert 0 < found["intervals"][label]["lower"] < value < found["intervals"][label]["upper"]
    assert found["intervals"]["mean"]["method"] is None
    assert "inf" in found["intervals"]["mean"]["note"]


def test_a_scale_is_added_and_exact_values_are_a_complete_sample(run, monkeypatch):
    times = bj.datasets.load("ball_bearings").values
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("\n".join(map(str, times)).encode())))
    found = run("fit - --json --interval none").json
    c, k, _, scale = stats.burr12.fit(times, 3, 2, floc=0, scale=80)
    assert found["params"] == pytest.approx({"c": c, "k": k, "scale": scale}, rel=1e-3)
    assert (found["scheme"], found["intervals"]) == ("Complete(n=23)", {})


@pytest.mark.slow
def test_the_default_intervals_are_the_librarys(run):
    found = run("fit example:ball_bearings --json").json["intervals"]
    fit = bj.fit(bj.burr12.scaled(), bj.datasets.load("ball_bearings"))
    lower, upper = fit.interval("scale")
    assert (found["scale"]["lower"], found["scale"]["upper"], upper) == (pytest.approx(lower, 1e-9), None, np.inf)
    assert found["c"]["lower"] < fit.params["c"] < found["c"]["upper"] < lower
    assert {each["method"] for each in found.values()} == {"calibrated"}


def test_a_boundary_is_an_answer_in_plain_words(run):
    outcome = run("fit lives.csv --standard --interval none", lives=ABOVE_ONE)
    assert (outcome.status, outcome.err) == (0, "")
    assert "has no estimate here" in outcome.words
    assert "leave out --standard" in outcome.words
    assert "fit.limit" not in outcome.out
    found = run("fit lives.csv --standard --interval wald --json").json
    assert (found["status"], found["params"]) == ("boundary", {"c": None, "k": None})
    assert found["loglik"] == pytest.approx(-25.726974, abs=1e-6)
    shape = 8 / np.log(np.array(ABOVE_ONE.split()[1:], float)).sum()
    assert (found["limit"]["family"], found["limit"]["params"]) == ("pareto", {"c": pytest.approx(shape)})


def test_no_answer_is_status_one(run):
    outcome = run("fit one.csv --json --plot page.png --gof --quantile 0.5", one="time\n3\n")
    assert (outcome.status, outcome.json["status"], outcome.json["loglik"]) == (1, "unbounded", None)
    assert "nothing was plotted" in outcome.err
    assert not Path("page.png").exists()


def test_fixed_parameters(run):
    found = run("fit x.csv --standard --fix c=1 --interval none --json", x="1\n3\n").json
    assert (found["fixed"], found["params"]) == ({"c": 1}, {"k": pytest.approx(2 / np.log(8))})


def test_groups_are_answered_apart_and_their_labels_stay_text(run):
    rows = "site,zinc\n[red]a\x1b[2J,1\n[red]a\x1b[2J,3\nb,7\nb,1\nc,dry\n"
    outcome = run("fit x.csv --standard --fix c=1 --interval none --by site", x=rows)
    assert "== site: [red]a\\x1b[2J ==" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err
    assert (outcome.status, "line 6" in outcome.err) == (2, True)
    groups = run("fit x.csv --standard --fix c=1 --interval none --by site --json").json["groups"]
    assert [group["status"] for group in groups.values()] == ["converged", "converged", "error"]
    assert groups["b"]["params"]["k"] == pytest.approx(2 / np.log(16))


def test_bayes(run):
    found = run(f"{COMPONENTS} --bayes --json --plot marginals.svg").json
    assert (found["params"]["c"], found["se"]["c"] ** 2) == pytest.approx((1.295878, 0.072251), abs=1e-6)
    ends = found["intervals"]["k"]
    assert (ends["lower"], ends["upper"]) == pytest.approx((0.37298, 0.98690), abs=1e-5)
    assert "<svg" in Path("marginals.svg").read_text("utf-8")


def test_an_improper_posterior_is_no_answer(run):
    outcome = run("fit example:ball_bearings --bayes --json")
    assert (outcome.status, outcome.json["status"]) == (1, "improper")
    assert "--prior" in outcome.json["message"]


def test_goodness_of_fit_rejects_a_wrong_model(run):
    rows = "\n".join(map(str, np.linspace(1, 1.2, 30)))
    found = run("fit x.csv --standard --fix c=1 --interval none --gof --resamples 99 --json", x=rows).json
    assert found["goodness_of_fit"]["pvalue"]["ad"] == pytest.approx(0.01)


@pytest.mark.slow
def test_a_plot_shows_a_files_text_as_it_is(run):
    times = bj.datasets.load("components").values
    rows = "lot,$\\bad{$\n" + "".join(f"../$x^$,{time}\n" for time in times)
    outcome = run("fit x.csv --standard --scheme right-type2 --n 30 --by lot --plot page.png", x=rows)
    assert outcome.status == 0
    assert Path("page-1-x.png").read_bytes().startswith(b"\x89PNG")


def test_compare(run):
    found = run("compare example:ball_bearings --families XII,XI --json").json
    ranking = {fit["family"]: fit for fit in found["ranking"]}
    times = bj.datasets.load("ball_bearings").values
    weibull = stats.weibull_min(*stats.weibull_min.fit(times, floc=0)).logpdf(times).sum()
    assert (list(ranking), list(found["skipped"])) == (["weibull", "burr12", "pareto"], ["Burr XI"])
    assert (ranking["weibull"]["aic"], ranking["weibull"]["bic"]) == pytest.approx(
        (4 - 2 * weibull, 2 * np.log(23) - 2 * weibull)
    )
    assert ranking["weibull"]["aicc"] == pytest.approx(4 - 2 * weibull + 12 / 20)
    assert "Pareto" not in run("compare example:ball_bearings --families XII").words
    words = run("compare example:ball_bearings --families XII --all-limits --latex --plot best.png").words
    assert r"\begin{tabular}" in words
    assert "Pareto {*} & 2" in words
    assert run("compare one.csv --families XII --no-limits", one="3\n").status == 1


@pytest.mark.parametrize(
    ("line", "counts"),
    [
        ("BearingCage.csv", [6, 0, 1697, 0]),
        ("HeatExchanger.csv", [0, 4, 289, 7]),
        ("ShockAbsorber.txt", [11, 0, 27, 0]),
        ("nh4.csv --value NH4.Orig.mg.per.L", [56, 46, 0, 0]),
        ("expostats_input-example.csv", [240, 43, 0, 0]),
        ("ChoptankRiverNitrate.csv --value Nitrate", [5, 2, 0, 0]),
        ("gwsdat_BasicExample_WellData.csv --where Constituent=xylene", [33, 104, 0, 0]),
    ],
)
def test_files_as_their_owners_saved_them(run, data_folder, line, counts):
    outcome = run(f"fit {data_folder / 'as-saved'}/{line} --json")
    assert (outcome.status, list(outcome.json["counts"].values())) == (0, counts)
    assert all(interval["method"] for interval in outcome.json["intervals"].values())


def test_a_terminal_gets_the_estimates_before_the_intervals(run, monkeypatch):
    """With c = 1 known, k is 2/log 8."""
    command = "fit x.csv --standard --fix c=1 --quantile 0.5"
    piped = run(command, x="1\n3\n").out
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    first, second, *_ = run(command).out.split("Finding the interval for ")[1:]
    assert ("0.961797" in first, "rstar" in first, "rstar" in second) == (True, False, True)
    assert "Finding" not in piped + run(f"{command} --json").out
