"""One-sided bounds, right truncation and survey weights, for the Lomax law: log(1 + x) is exponential at rate k."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

LOMAX = "fit x.csv --standard --fix c=1"
X = np.array([0.2, 0.5, 1.0, 3.0])
LIVES, Y = "time\n" + "\n".join(map(str, X)), np.log1p(X)
UNFAILED = "hours,state,count\n5,Suspended,10\n9,Suspended,5\n"
EXPOSURE = 10 * np.log(6) + 5 * np.log(10)


def test_a_bound_and_the_new_means(run):
    line = f"{LOMAX} --interval wald --bound lower --remaining-life 2 --limited-mean 2"
    found, k = run(f"{line} --json", x=LIVES).json, 4 / Y.sum()
    expected = {"remaining_life(2)": 3 / (k - 1), "limited_mean(2)": (1 - 3 ** (1 - k)) / (k - 1)}
    assert found["estimates"] == pytest.approx(expected)
    bound = k - stats.norm.ppf(0.95) * k / 2
    assert (found["bound"], found["intervals"]["k"]["upper"]) == ("lower", None)
    assert found["intervals"]["k"]["lower"] == pytest.approx(bound)
    assert f"95% lower bound method k {k:.6g} {k / 2:.6g} {bound:.6g} wald" in run(line).words


def test_no_failure_gives_a_bound(run):
    outcome = run(f"{LOMAX} --bound upper --json", x=UNFAILED)
    assert (outcome.status, outcome.json["status"]) == (0, "unidentified")
    assert outcome.json["intervals"]["k"]["upper"] == pytest.approx(np.log(20) / EXPOSURE)
    outcome = run(LOMAX)
    assert (outcome.status, f"{np.log(40) / EXPOSURE:.6g} exact" in outcome.words) == (0, True)
    assert [run(f"{LOMAX} {flags}").status for flags in ("--bound lower", "--interval none")] == [1, 1]


def test_right_truncation(run):
    def loglik(k):
        return np.sum(stats.lomax(k).logpdf(X) - stats.lomax(k).logcdf(9))

    k = optimize.minimize_scalar(lambda k: -loglik(k), bounds=(0.1, 9), options={"xatol": 1e-9}).x
    assert run(f"{LOMAX} --cutoff 9 --interval none --json", x=LIVES).json["params"]["k"] == pytest.approx(k)
    assert "no scheme has" in run(f"{LOMAX} --cutoff 9 --scheme complete").err


def test_survey_weights_give_the_sandwich(run):
    w = np.array([100, 200, 300, 900])
    text = "time,w\n" + "".join(f"{x},{each}\n" for x, each in zip(X, w, strict=True))
    found, k = run(f"{LOMAX} --survey-weight w --interval none --json", x=text).json, w.sum() / (w @ Y)
    error = np.linalg.norm(w * (1 / k - Y)) * k**2 / w.sum()
    assert (found["params"]["k"], found["se"]["k"]) == pytest.approx((k, error))
    assert (found["aic"], found["counts"]["exact"]) == (None, 4)


def test_a_page_shows_the_bound(run):
    assert run(f"{LOMAX} --bound lower --plot page.svg", x=LIVES).status == 0
    page = Path("page.svg").read_text("utf-8")
    assert ("95% pointwise lower bound" in page, "95% profile lower bound" in page) == (True, True)
