"""`burrjax derive`, `burrjax verify`, and laws from formulas in flags and design files."""

from pathlib import Path

import numpy as np
import pytest

from burrjax.studies.design_file import read_design

EXPONENTIAL = "--sf 'exp(-rate*x)' --params rate --support positive"
FORMULAS = r"""
family = "XII"
scheme = "progressive"
where = "u <- 1 + x^a"
[names]
a = "c"
b = "k"
[score]
b = "m/b - Total[(1 + R) Log[u]]"
[hessian]
"a,b" = "-sum((R + 1) * x^a * log(x) / u^2)"
"""


def test_derive_prints_text_latex_and_json(run):
    assert "score[k] = m/k - sum(log(u[i]), i=1..m) - (n - m)*log(u[m])" in run("derive --scheme right-type2").out
    latex = run("derive --scheme right-type2 --latex --names k=beta,m=r").out
    assert latex.startswith(r"\documentclass")
    assert r"&= -\frac{r}{\beta^{2}}" in latex
    found = run(f"derive {EXPONENTIAL} --groups a,b --order 3 --json").json
    assert (found["hessian"]["rate_a,rate_b"], found["third"]["rate_b,rate_b,rate_b"]) == ("0", "2*n_b/rate_b**3")


def test_verify_corrects_a_file(run):
    Path("mine.toml").write_text(FORMULAS)
    outcome = run("verify mine.toml --json")
    right, wrong = outcome.json["entries"]
    assert (outcome.status, right["verdict"], wrong["fault"]) == (1, "right", "power")
    Path("mine.toml").write_text(FORMULAS.replace("u^2", "u"))
    outcome = run("verify mine.toml")
    assert (outcome.status, "every entry is right" in outcome.out) == (0, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("m/b", "r/b", "mine.toml: score[k]: r has no meaning"),
        ("m/b", r"\sum m", "single quotes"),
        ("m/b", r"\frac{m}{b}", "taken for an escape"),
        ('"progressive"', '"progresive"', "Did you mean 'Progressive'"),
        ("[hessian]", "[hesian]", "Did you mean 'hessian'"),
        ("[score]", 'loglik = "m"\n[score]', "belongs at the top"),
    ],
)
def test_a_mistake_in_the_file_is_named(run, old, new, message):
    Path("mine.toml").write_text(FORMULAS.replace(old, new))
    outcome = run("verify mine.toml")
    assert outcome.status == 2
    assert message in outcome.err


def test_fit_takes_a_law_as_it_is_written(run):
    outcome = run(f"fit lives.csv {EXPONENTIAL} --interval none --json", lives="time\n1\n2\n5\n")
    assert outcome.json["params"] == {"rate": pytest.approx(3 / 8)}
    for flags, message in (
        (f"{EXPONENTIAL} --family III", "only one of"),
        ("--params a", "need --cdf"),
        ("--sf 'exp(-a*x)' --params a=big", "a range in --params"),
    ):
        assert message in run(f"fit lives.csv {flags}").err


def test_a_design_file_takes_one_too(tmp_path):
    (tmp_path / "design.toml").write_text(
        """
        [[distributions]]
        family = { name = "lomax", sf = '(1 + x)^{-\\alpha}', params = ["alpha"], support = "positive" }
        alpha = [1, 2]
        scale = 3
        [[schemes]]
        name = "Complete"
        n = 10
        """
    )
    found = read_design(tmp_path / "design.toml")["distributions"]
    np.testing.assert_allclose([d.sf(3.0) for d in found], [1 / 2, 1 / 4])
