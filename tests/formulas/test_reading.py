"""Text in, against the same formula written in NumPy."""

import builtins
import contextlib
import subprocess
import sys

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st
from scipy import special

from burrjax.formulas import text
from burrjax.formulas.evaluation import OutOfRange, evaluate, evaluate_precisely
from burrjax.formulas.printing import latex_of, text_of
from burrjax.formulas.reading import Vocabulary, read

c, k, n, m, beta, k_1 = 1.3, 0.7, 5, 3, 2.2, 3.1
x, R, x_2 = np.array([0.2, 0.5, 1.7]), np.array([1.0, 0, 1]), np.array([0.9, 1.4])
SCALARS = {"c": c, "k": k, "n": n, "m": m, "beta": beta, "k_1": k_1, "m_2": 2}
VALUES = {name: np.float64(value) for name, value in SCALARS.items()} | {"x": x, "R": R, "x_2": x_2}
LETTERS = Vocabulary(SCALARS, {"x": sympy.Symbol("m"), "R": sympy.Symbol("m"), "x_2": sympy.Symbol("m_2")})
u, y = 1 + x**c, np.log(x)
SCORE = m / k - (1 + R) @ np.log(u)


def value(formula, *where):
    return np.asarray(evaluate(read(formula, LETTERS, where).written_out(), VALUES)).item()


# fmt: off
READINGS = [
    (r"\frac{m}{k} - \sum_{i=1}^{m} (1 + R_i) \ln\left[1 + x_{i:m:n}^c\right]", SCORE),
    (r"$\dfrac{\partial \ell}{\partial k} &= \tfrac mk - \sum\limits_{j=1}^m \{1+R_j\}\log"
     r"\bigl(1+x_{(j)}^{c}\bigr) = 0.$",
     SCORE),
    (r"m/k - \sum (R_i + 1) \ln u_i, \quad \text{where } u_i = 1 + x_i^c", SCORE),
    ("m/k − Σ(1 + Rᵢ) log(1 + xᵢᶜ)", SCORE),
    ("length(x)/k - sum((R + 1) * log(u)) where u <- 1 + x^c", SCORE),
    ("m/k - sum((R[i] + 1)*log1p(x[i]**c), i=1..m)", SCORE),
    ("m/k - Sum[(1 + R[[i]]) Log[1 + x[[i]]^c], {i, m}]", SCORE),
    ("m/k - Sum((R[i] + 1)*log(x[i]**c + 1), (i, 1, m))", SCORE),
    (r"\frac{m}{k} + \sum_{i=1}^{m} - \left({R}_{i} + 1\right) \log{\left({x}_{i}^{c} + 1 \right)}", SCORE),
    (r"\sum x_i^c \ln^2 x_i/(1 + x_i^c)^2", np.sum(x**c * y**2 / u**2)),
    (r"\sum \ln x_i (1 - x_i) + \sum \ln x_i^2 \ln k", y @ (1 - x) + 2 * y.sum() * np.log(k)),
    (r"m \sum x_i R_i / \sum x_i + \sum x_i \sum R_i", m * (x @ R) / x.sum() + x.sum() * R.sum()),
    (r"\prod_{i=1}^m x_i^{c-1} (1 + x_m^c)^{n-m}", np.prod(x ** (c - 1)) * u[-1] ** (n - m)),
    (r"\sum_{i=2}^n \sum_{j=0}^{n-i} (-1)^j \binom{n-i}{j} b \text{ where } b = k(i + j)", k * (5 - 1)),
    (r"\sum w_i x_i where w_i = 1, except w_1 = 1 + n - m", x.sum() + (n - m) * x[0]),
    (r"Y'' + Y'(2c) where Y(c) = \sum x_i^c", x**c @ y**2 + x ** (2 * c) @ y),
    (r"\sum g(z_i) where g(z) = z^2, z_i = k x_i", k**2 * (x @ x)),
    (r"\sum_j u_j where u_i = \sum_{j=1}^i x_j", np.cumsum(x).sum()),
    (r"\sum_j x_{2j}^{k_1} + \sum R_i^* where R_i^* = R_i + 1", np.sum(x_2**k_1) + R.sum() + m),
    (r"k(1 + c)^2 - ck + 2^k^2 - c^-k + x_1^c", k * (1 + c) ** 2 - c * k + 2 ** k**2 - c**-k + x[0] ** c),
    (r"\beta(1 + c) + \[Beta] + β", beta * (3 + c)),
    (r"\sin 2\pi c + \tan^{-1} e^c + \frac12 + \sqrt[3]{k}",
     np.sin(2 * np.pi * c) + np.arctan(np.exp(c)) + 0.5 + k ** (1 / 3)),
    (r"\psi'(k) + \psi^{(2)}(c) + \ln\Gamma(c)",
     special.polygamma(1, k) + special.polygamma(2, c) + special.gammaln(c)),
    (r"B(c, k) + \Phi(k) + \Gamma(c, k)",
     special.beta(c, k) + special.ndtr(k) + special.gammaincc(c, k) * special.gamma(c)),
    (r"\operatorname{polygamma}{\left(1,k \right)} - .5", special.polygamma(1, k) - 0.5),
    (r"\int_0^{x_m} t^{k-1} e^{-t} \, dt", special.gammainc(k, x[-1]) * special.gamma(k)),
    (r"\sum (x_i > k) x_i + |k - c| + \max(x_m, 1) + mean(x)", 2 * x[-1] + c - k + x.mean()),
    (r"\begin{cases} c & \text{if } m < n \\ x_4 & \text{otherwise} \end{cases}", c),
]
# fmt: on


@pytest.mark.parametrize(("formula", "expected"), READINGS, ids=range(len(READINGS)))
def test_a_formula_is_read_as_printed_and_prints_as_read(formula, expected):
    statement = read(formula, LETTERS)
    for form in (formula, text_of(statement), latex_of(statement)):
        assert value(form) == pytest.approx(expected, rel=1e-12), form


def test_sympy_and_separate_definitions_will_do():
    i, size, shape = sympy.Idx("i"), sympy.Symbol("m", integer=True), sympy.Symbol("k", positive=True)
    formula = size / shape - sympy.Sum(
        sympy.IndexedBase("w")[i] * sympy.log(sympy.IndexedBase("u")[i]), (i, 1, size)
    )
    assert value(formula, "u_i = 1 + x_i^c", ("w_i", "1 + R_i")) == pytest.approx(SCORE, rel=1e-12)


def test_a_formulas_own_definition_overrides_a_shared_one():
    assert value("u where u = c", "u = k") == c


def test_an_integrand_with_no_value_has_no_integral():
    assert np.isnan(value(r"\int_0^\infty \ln(k - c) e^{-t} dt"))


def test_beta_and_the_binomial_coefficient_outlast_the_gamma_function():
    assert value("B(1, 34n + 1)") == pytest.approx(1 / 171, rel=1e-12)
    assert value(r"\binom{200}{2}") == pytest.approx(19_900, rel=1e-12)


def test_the_limit_on_nesting_is_as_stated():
    assert value("(" * 20 + "abs(" * 20 + "c" + ")" * 40) == c


def test_high_precision_keeps_what_float64_loses():
    formula = read("((1 + 10^(-30) c)^k - 1) 10^30", LETTERS).written_out()
    assert evaluate_precisely(formula, VALUES, 60) == pytest.approx(c * k, rel=1e-14)


def test_an_element_that_is_not_there_is_named():
    with pytest.raises(OutOfRange, match=r"no x\[4\]"):
        value(r"\sum_{i=1}^n x_i")
    with pytest.raises(OutOfRange, match=r"no x\[0\]"):
        value("x[0]")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("m/r", "r has no meaning"),
        (r"\sum y_i", "y has a subscript, but is not known"),
        (r"\gamma(1 + k)", "gamma has no meaning"),
        ("sum(xi)", "xi has no meaning"),
        ("0^(-c)", "a power of 0"),
        ("m/2k", "add brackets"),
        (r"\sum \ln x_i R_i", "add brackets"),
        (r"\ln(1 + c)^{-k}", "add brackets"),
        ("e^-ck", "add brackets"),
        (r"\sqrt2 c", "add brackets"),
        (r"\cot^{-1} c", "could be the inverse"),
        (r"\Phi^{-1}(k)", "could be the inverse"),
        ("1 000 c", "no sign between them"),
        (r"\int_\infty^{-\infty} e^{-t^2} dt", "exchange its limits"),
        (r"\sum u_i where u_i = x_i, u_j = R_j", "u is defined twice"),
        ("E(1 + k) E where E(c) = c^2", "a call or a product"),
        (r"\sum x_i + x_i", "outside any sum"),
        ("sum(x(i))", "write an element"),
        ("sum(x_{1,i})", "two indices"),
        ("sum(x + x_2)", "give its limits"),
        (r"\sum_{k=1}^m x_k", "k has a meaning already"),
        ("m/k = c", "it is an equation"),
        ("a where a = b, b = a", "in terms of itself"),
        ("c where c = 2", "has a meaning already"),
        ("(m + k]", "do not match"),
        ("m +", "ends too soon"),
        ("1/0", "no finite value"),
        ("\frac{m}{k}", "taken for an escape"),
        ("c+" * text.MOST_CHARACTERS, "the limit is 20,000"),
        ("(" * 41 + "c" + ")" * 41, "nested more than 40"),
        (r"\ln" * 3000 + " c", "nested more than 40"),
        ("c" * 19_000, "more than 60 letters"),
        ("9^9^9^9", "no finite value"),
        ("f(f(f(9999))) where f(z) = z^z", "no finite value"),
        (
            "a0 where " + ", ".join(f"a{j} = a{j + 1}^c + a{j + 1}" for j in range(18)) + ", a18 = k",
            "100,000 parts",
        ),
        ("sum(sum(c, j=1..9999), i=1..9999)", "10,000,000 terms"),
        (sympy.Function("f")(sympy.Symbol("c")), "it holds f"),
    ],
    ids=lambda each: str(each)[:24],
)
def test_what_is_doubtful_or_too_large_is_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        value(formula)


def test_text_is_never_run(monkeypatch, tmp_path):
    value("c")  # Lark builds its tables, and Python its own classes

    def refuse(*_, **__):
        pytest.fail("text was run")

    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patched:
        for owner, name in ((builtins, "eval"), (sympy.parsing.sympy_parser, "parse_expr"), (sympy, "lambdify")):
            patched.setattr(owner, name, refuse)
        assert value(READINGS[2][0]) == pytest.approx(SCORE)
        for code in (
            "__import__('os').mkdir('ran')",
            "open('ran', 'w')",
            "c.__class__",
            "exp(lambda: 1)",
            "k; quit()",
        ):
            with pytest.raises(ValueError, match=r"cannot be read|no meaning|no list"):
                value(code)
    assert list(tmp_path.iterdir()) == []


def test_a_fit_imports_neither_sympy_nor_the_parser():
    code = (
        "import sys, burrjax as bj; bj.fit, bj.verify, bj.custom_family; print({'sympy', 'lark'} & {*sys.modules})"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


PIECES = r"""c k m x R i u e 1 2 0 .5 9999 + - * / ^ _ ( ) [ ] { } , ; = < ! ' | \frac \ln \sum \sum_{i=1}^m
\prod \sqrt
log( sum( Sum[ x_i x[i] x_{i:m:n} where u_i= f(z)= z f( \left( \right) \int_0^c dt t \infty max(
Piecewise( True I( \binom
\Gamma( \psi' length( .. polygamma( ifelse( \\ & \begin{cases} \end{cases} \hat é ∂ ²""".split()  # noqa: SIM905


@settings(max_examples=200)
@given(st.sampled_from(READINGS), st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=4), st.data())
def test_a_damaged_formula_is_read_or_refused_in_words(reading, pieces, data):
    start = data.draw(st.integers(0, len(reading[0])))
    end = data.draw(st.sampled_from([start, start + 1, len(reading[0])]))
    with contextlib.suppress(ValueError, OutOfRange):
        assert isinstance(value(reading[0][:start] + " ".join(pieces) + reading[0][end:]), float)


def combined(parts):
    """Each of several ways to print an operation, beside its value."""
    operations = [
        (r"{0} + {1}", np.add),
        (r"{0} - ({1})", np.subtract),
        (r"\left({0}\right) \left[{1}\right]", np.multiply),
        (r"\frac{{{0}}}{{1 + ({1})^2}}", lambda a, b: a / (1 + b**2)),
        (r"(2 + \sin({0}))^{{\cos({1})}}", lambda a, b: (2 + np.sin(a)) ** np.cos(b)),
        (r"({0}) \sum_{{j=1}}^m \ln x_j ({1})", lambda a, b: a * y.sum() * b),
    ]
    return st.builds(
        lambda op, a, b: (op[0].format(a[0], b[0]), op[1](a[1], b[1])), st.sampled_from(operations), parts, parts
    )


@given(
    st.recursive(
        st.sampled_from([("c", c), ("2k", 2 * k), ("x_m", x[-1]), ("-3", -3), (".5", 0.5)]), combined, max_leaves=6
    )
)
def test_a_random_formula_has_its_value(pair):
    statement = read(pair[0], LETTERS)
    for form in (pair[0], text_of(statement), latex_of(statement)):
        assert value(form) == pytest.approx(pair[1], rel=1e-9, abs=1e-9), form
