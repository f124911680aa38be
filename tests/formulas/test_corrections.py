"""`verify` on printed formulas: the paper's letters, the term at fault, and the right formula."""

import functools

import numpy as np
import pytest
import sympy

import burrjax as bj
from experiments import planted_errors

SCHEME, NAMES = bj.RightTypeII(12, 8), {"alpha": "c", r"\beta": "k", "r": "m"}
WHERE = r"u_i = 1 + x_{(i)}^\alpha, \quad q_i = x_{(i)}^\alpha \ln^2 x_{(i)} / u_i^2"
RIGHT = r"-\frac{r}{\alpha^2} - (\beta + 1) \sum_{i=1}^r q_i - \beta (n - r) q_r"
check = functools.partial(bj.verify, bj.burr12, points=8)
alpha, beta, r, n = sympy.symbols("alpha beta r n")
x = sympy.IndexedBase("x")


def assert_is_the_hessian(formula):
    """Against the formula in NumPy, at sizes that no trial had."""
    values, c, k = np.array([0.3, 0.7, 1.6]), 1.4, 2.3
    q = values**c * np.log(values) ** 2 / (1 + values**c) ** 2
    numbers = {x[j]: value for j, value in enumerate(values, 1)} | {alpha: c, beta: k}
    found = formula.subs({r: 3, n: 10}).doit().xreplace(numbers)
    assert float(found) == pytest.approx(-3 / c**2 - (k + 1) * q.sum() - 7 * k * q[-1], rel=1e-12)


def test_right_formulas_pass_in_every_form():
    report = check(
        SCHEME,
        names=NAMES,
        where=WHERE,
        loglik=r"\ln\left[(\alpha\beta)^r \prod_{i=1}^r x_i^{\alpha-1} u_i^{-\beta-1} u_r^{-\beta(n-r)}\right]",
        score={"beta": "r/beta - sum(log(u)) - (n - r)*log(u[r])"},
        hessian=[[RIGHT, None], [None, -r / beta**2]],
        observed={"k,k": lambda r, beta: r / beta**2},
        third={("k", "k", "k"): r"2r/\beta^3", ("c", "k", "k"): 0},
        expected={("k", "k"): r"r \beta^{-2}"},
    )
    assert report, report
    assert len(report.entries) == 8
    assert report["hessian[k, k]"].reading == "-r/beta^2; beta is k; r is m, the number of values seen"
    assert report["observed[k, k]"].reading == "a function of (r as m, beta as k)"
    assert report["observed[k, k]"].correct == r / beta**2
    assert "u[i] = 1 + x[i]^alpha" in str(report)
    assert_is_the_hessian(report["hessian[c, c]"].correct)


@pytest.mark.parametrize(
    ("old", "new", "fault", "words"),
    [
        (r" - \beta (n - r) q_r", "", "missing", "the term -beta*(n - r)*q[r] is missing; right only without"),
        ("q_r", r"q_r + n/\alpha", "extra", "the term n/alpha is extra"),
        (r"- \beta (n", r"+ \beta (n", "sign", "the term beta*(n - r)*q[r] has a wrong sign"),
        (r"\frac{r}", r"\frac{n}", "factor", "the term -n/alpha^2 has a wrong factor: it should be -r/alpha^2"),
        (r"\frac{r}", r"\frac{1.001 r}", "factor", "-1.001*r/alpha^2 has a wrong factor"),
        ("u_i^2", "u_i", "power", "in q[i], the term x[i]^alpha*log(x[i])^2/u[i] has a wrong power"),
        (r"(\beta + 1)", r"\beta", "missing", "the term -sum(q[i], i=1..r) is missing"),
        ("}^r q", "}^n q", "limit", "there is no x[9]"),
        ("(n - r) q_r", r"\sin(n x_1)", "term",
         "the term -beta*sin(n*x[1]) is wrong: it should be -beta*(n - r)*q[r]"),
    ],
)  # fmt: skip
def test_the_term_at_fault_is_named(old, new, fault, words):
    report = check(SCHEME, names=NAMES, where=WHERE.replace(old, new), hessian={"c,c": RIGHT.replace(old, new)})
    entry = report["hessian[c, c]"]
    assert (entry.ok, entry.fault) == (False, fault)
    assert words in entry.diagnosis
    assert_is_the_hessian(entry.correct)


def test_several_errors_get_the_derived_formula_in_the_papers_letters():
    wrong = RIGHT.replace("- ", "+ ").replace("^2", "^3")
    entry = check(SCHEME, names=NAMES, where=WHERE, hessian={"c,c": wrong})["hessian[c, c]"]
    assert (entry.verdict, entry.fault, entry.term) == ("wrong", "", None)
    assert_is_the_hessian(entry.correct)
    assert entry.to_latex().startswith(r"-\frac{r}{\alpha^{2}} - \left(\beta + 1\right) \sum_{i=1}^{r} q_{i}")
    assert check(SCHEME, names=NAMES, hessian={"c,c": entry.to_latex()})


def test_left_censored_values_may_be_numbered_among_all_the_units():
    given = r"\frac{n - r}{k} - \sum_{i=r+1}^n s_i \text{ where } s_i = \ln(1 + x_{(i)}^{-c})"
    report = bj.verify(bj.burr3, bj.LeftTypeII(9, 6), names={"r": "n - m"}, score={"k": given}, points=8)
    assert "numbered among all the units" in report["score[k]"].reading
    assert report["score[k]"].diagnosis.startswith("the term -r*s[r + 1] is missing")


def test_a_right_formula_that_overflows_or_cancels_is_right():
    cancelling = "(10^30 + m/k - sum(log(1 + x^c))) - 10^15 (10^15 + u - u) where u = c"
    overflowing = "m/k - sum(log(1 + x^c)) + log(exp(900 + c)) - 900 - c"
    assert check(bj.Complete(5), score={"k": overflowing})
    assert check(bj.Complete(5), score={"k": cancelling.replace("10^30", "10^15 exp(15 log(10))")})
    assert not check(bj.Complete(5), score={"k": overflowing + " + c/1000"})


def test_the_formula_of_a_model_names_each_arm():
    model = bj.Model.by_group(bj.burr12, ["old", "new"], shared="c")
    names = {"y": "x_new", "n_2": "n_new", "r_2": "m_new", "theta": "k_new"}
    given = r"r_2/\theta - \sum_{j=1}^{r_2} \ln(1 + y_j^c) - n_2 \ln(1 + y_{r_2}^c)"
    report = bj.verify(model, {"old": bj.Complete(5), "new": SCHEME}, names=names, score={"theta": given}, points=8)
    assert str(report["score[k_new]"].term) == "r_2*log(y[r_2]**c + 1)"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"hessian": {"k,k": "-r/k^2"}}, ValueError, r"hessian\[k, k\]: r has no meaning. Say what it is"),
        ({"hessian": {"k,k": "-m/k^2"}, "names": {"beta": "k"}}, ValueError, "k has no meaning"),
        ({"hessian": {"k,k": "-m/k^2"}, "names": {"k": "beta"}}, ValueError, "the paper's letter first"),
        ({"hessian": {"k,k": lambda r, k: -r / k**2}}, TypeError, "r cannot be matched"),
        ({"score": {"c": lambda x, c, r: r}, "names": {"r": "n - m"}}, TypeError, "is a function, so names"),
        ({"score": "m/k"}, ValueError, "give a single entry"),
        ({"score": {"k": "m/k", "beta": "m/k"}, "names": {"beta": "k"}}, ValueError, "twice"),
        ({"score": {"k": "m/k"}, "where": 3}, TypeError, "where must be"),
        ({"score": {"k": "(" * 50}}, ValueError, r"score\[k\]: its brackets are nested"),
    ],
)
def test_no_letter_is_guessed(options, error, message):
    with pytest.raises(error, match=message):
        check(SCHEME, **options)


def test_in_a_function_R_is_the_removals():
    entry = check(bj.Progressive([2, 0, 3]), score={"k": lambda x, c, R: R.sum()})["score[k]"]
    assert list(entry.arguments["R"]) == [2, 0, 3]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(12))
def test_a_planted_error_is_located(seed):
    result = planted_errors.case(seed)
    assert (result["right passes"], result["corrected"], result["located"]) == (True, True, True), result["account"]
