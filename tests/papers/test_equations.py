"""The five papers' equations in LaTeX, as transcribed in experiments/equations."""

from pathlib import Path

import pytest

import burrjax as bj
from burrjax.studies.design_file.formulas import read_formulas

FOLDER = Path(__file__).parents[2] / "experiments" / "equations"
EXPECTATIONS = {"expected[c, k]", "expected[c, c]"}
# The entries that are wrong as transcribed, and the changes that make them right.
# fmt: off
PAPERS = {
    "burr12-bayes": (set(), {}),
    "burr10-mmle": ({"hessian[lambda, lambda]"}, {"1 - z_i - E_i + z_i E_i - z_i^2 E_i": "1 - z_i^2 - E_i"}),
    "burr5-left": (EXPECTATIONS, {r"2 \theta": r"\theta", r"\frac{5}{2}, b - \frac{1}{2}": "2, b", "b - 1": "b"}),
    "burr3-left": (EXPECTATIONS, {
        r"P_i = \alpha \beta": r"P_i = \frac{\beta}{\alpha}", r"G(a) = \beta": r"G(a) = \frac{\beta}{\alpha^2}",
        r"B(2 + 1/\alpha, b - 1/\alpha)": r"B(2, b) (\psi(b) - \psi(2))",
        r"B(a + 1/\alpha, b - 1/\alpha)": "B(a, b)",
        r"\psi(a + 1/\alpha) - \psi(b - 1/\alpha)": r"(\psi(b) - \psi(a))^2 + \psi'(b) + \psi'(a)",
    }),
    "burr12-conditional": (set(), {}),
}
# fmt: on


@pytest.mark.cited
@pytest.mark.slow_after(2)
@pytest.mark.parametrize("paper", PAPERS)
def test_the_printed_errors_are_found_and_no_others(paper):
    (wrong, changes), arguments = PAPERS[paper], read_formulas(FOLDER / f"{paper}.toml") | {"points": 6}
    report = bj.verify(**arguments)
    assert {entry.name for entry in report if not entry.ok} == wrong
    assert all(report[name].correct is not None for name in wrong)
    for old, new in changes.items():
        arguments["where"] = arguments["where"].replace(old, new)
    assert not changes or bj.verify(**arguments)
