"""`derive`, evaluated by SymPy itself, against mpmath's derivatives of the textbook likelihood."""

import functools
import re
import shutil
import subprocess

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import sympy
from mpmath import exp, log, mpf, pi

import burrjax as bj
from burrjax.formulas import calculus
from burrjax.information.deriving import weights

derived = functools.cache(bj.derive)
PROGRESSIVE = bj.Progressive([2, 0, 3])
X = [mpf("0.2"), mpf("0.45"), mpf("0.8")]
PARAMS = {
    "c": 1.4,
    "r": 0.8,
    "k": 2.3,
    "a": 0.6,
    "b": 1.7,
    "p": 1.2,
    "q": 2.1,
    "sigma": 0.9,
    "loc": -0.3,
    "scale": 1.1,
}


def xii(x, c, k):
    return 1 - (1 + x**c) ** -k


def by_sympy(formula, **values):
    """Sizes first, so that SymPy can write out the sums."""
    vectors = {name: each for name, each in values.items() if isinstance(each, list)}
    sized = formula.subs({sympy.Symbol(name): each for name, each in values.items() if type(each) is int})
    sized = sized.replace(lambda e: isinstance(e, sympy.Sum), lambda e: e.doit(deep=False))
    numbers = {sympy.IndexedBase(name)[j]: v for name, each in vectors.items() for j, v in enumerate(each, 1)}
    numbers |= {sympy.Symbol(name): each for name, each in values.items() if name not in vectors}
    return float(sized.xreplace({key: sympy.Float(each, 25) for key, each in numbers.items()}).evalf(15))


def assert_agrees(formulas, loglik, keys, **values):
    at = {name: values.get(name, PARAMS.get(name)) for name in formulas.names}
    for key in keys:
        formula = (
            (None, formulas.score, formulas.hessian, formulas.third)[len(key)][key] if key else formulas.loglik
        )
        with mpmath.workdps(30):
            orders = [key.count(name) for name in at]
            truth = mpmath.diff(
                lambda *theta: loglik(**dict(zip(at, theta, strict=True))), list(at.values()), orders
            )
        assert by_sympy(formula, **(at | values)) == pytest.approx(float(truth), rel=1e-8, abs=1e-10), key


def log_densities(cdf, points):
    return sum(log(mpmath.diff(cdf, x)) for x in points)


def written(**formula):
    return lambda: bj.custom_family(
        "mine", params={"a": "positive", "b": "positive"}, support="positive", **formula
    )


def mixture(x, a, b):
    return jax.scipy.special.logsumexp(jnp.stack([-a * x, -b * x * x]), axis=0) - np.log(2)


# fmt: off
LAWS = {
    "XII": (bj.burr12, xii),
    "IX": (bj.burr9, lambda x, c, k: 1 - 2 / (c * ((1 + exp(x)) ** k - 1) + 2)),
    "XI": (bj.burr11, lambda x, k: (x - mpmath.sin(2 * pi * x) / (2 * pi)) ** k),
    "lognormal": (bj.family("lognormal"), lambda x, sigma, scale: mpmath.ncdf(log(x / scale) / sigma)),
    "step": (bj.burr12.fix(c=2).step_stress(0.6), lambda x, k, b: xii(x if x < 0.6 else 0.6 + b * (x - 0.6), 2, k)),
    "written": (written(logsf=mixture), lambda x, a, b: 1 - (exp(-a * x) + exp(-b * x * x)) / 2),
    "I": (bj.burr1.scaled(), lambda x, scale: x / scale),
    "II": (bj.burr2.shifted().scaled(), lambda x, k, loc, scale: (1 + exp((loc - x) / scale)) ** -k),
    "III": (bj.burr3.scaled(), lambda x, c, k, scale: (1 + (x / scale) ** -c) ** -k),
    "IV": (bj.burr4, lambda x, c, k: (1 + ((c - x) / x) ** (1 / c)) ** -k),
    "V": (bj.burr5, lambda x, c, k: (1 + c * exp(-mpmath.tan(x))) ** -k),
    "VI": (bj.burr6, lambda x, c, r, k: (1 + c * exp(-r * mpmath.sinh(x))) ** -k),
    "VII": (bj.burr7, lambda x, k: ((1 + mpmath.tanh(x)) / 2) ** k),
    "VIII": (bj.burr8, lambda x, k: (2 / pi * mpmath.atan(exp(x))) ** k),
    "X": (bj.burr10.scaled().fix(k=1.5), lambda x, scale: (1 - exp(-((x / scale) ** 2))) ** 1.5),
    "weibull": (bj.family("weibull"), lambda x, c, scale: 1 - exp(-((x / scale) ** c))),
    "gamma": (bj.family("gamma"), lambda x, a, scale: mpmath.gammainc(a, 0, x / scale, regularized=True)),
    "gb2": (bj.family("gb2").fix(scale=1),
     lambda x, c, p, q: mpmath.betainc(p, q, 0, 1 / (1 + x**-c), regularized=True)),
    "kumaraswamy": (bj.burr12.kumaraswamy(), lambda x, c, k, a, b: 1 - (1 - xii(x, c, k) ** a) ** b),
    "marshall-olkin": (bj.burr12.marshall_olkin(), lambda x, c, k, a: 1 / (1 - a + a / xii(x, c, k))),
    "transmuted": (bj.burr12.transmuted(), lambda x, c, k, a: xii(x, c, k) * (1 + a - a * xii(x, c, k))),
    "unit": (bj.burr12.unit(), lambda x, c, k: 1 - xii(-log(x), c, k)),
    "density": (written(pdf="a b x^(b - 1) exp(-a x^b)"), lambda x, a, b: 1 - exp(-a * x**b)),
    # No point of the check comes near this change of hazard, and the formula must have it all the same.
    "far case": (written(logsf=lambda x, a, b: -a * x**b - jnp.maximum(x - 1e9, 0) * a),
     lambda x, a, b: 1 - exp(-a * x**b)),
}
# fmt: on


@pytest.mark.slow_after(6)
@pytest.mark.parametrize("name", LAWS)
def test_each_law_under_double_censoring(name):
    family, cdf = LAWS[name]
    formulas = derived(family if isinstance(family, bj.Family) else family(), bj.DoublyTypeII(9, 2, 4))

    def loglik(**params):
        law = functools.partial(cdf, **params)
        return log_densities(law, X) + 2 * log(law(X[0])) + 4 * log(1 - law(X[-1]))

    first, last = formulas.names[0], formulas.names[-1]
    keys = [(), (first,), (last, first), (first, last, first)]
    keys = keys[: {"step": 3, "written": 3, "gamma": 2, "gb2": 2, "density": 2}.get(name)]  # SymPy is slow on these
    assert_agrees(formulas, loglik, keys, x=X, m=3, left=2, right=4)
    assert not formulas.loglik.has(sympy.zoo, sympy.nan)
    assert formulas.loglik.has(sympy.Piecewise) == (name in ("step", "far case"))


class Halving(bj.Sequential):
    n: int

    def removed(self, state):
        return jnp.where(state.failures == 2, state.on_test // 2, 0)

    def deadline(self, state):
        return 0.9


# Each scheme, its symbols, and the censored units: a weight for each point on the right, and on the left.
# fmt: off
SCHEMES = [
    (PROGRESSIVE, {"R": [2, 0, 3]}, {0.2: 2, 0.8: 3}, {}),
    (bj.HybridTypeI(9, 5, 50.0), {"n": 9, "observed": 5, "time": 0.9}, {0.9: 6}, {}),
    (bj.HybridTypeI(9, 5, 50.0), {"n": 9, "observed": 3, "time": 0.9}, {0.8: 6}, {}),
    (bj.Records(4, k=2, lower=True), {"scheme_k": 3}, {}, {0.2: 2, 0.45: -1, 0.8: -1}),
    (bj.GeneralizedOrder([4, 2]), {"gammas": [7, 4.5, 2]}, {0.2: 1.5, 0.45: 1.5, 0.8: 1}, {}),
    (bj.Complete(10**12), {"n": 3}, {}, {}),
    (bj.RightTypeII(9, 4), {"n": 9}, {0.8: 6}, {}),
    (bj.LeftTypeII(9, 4), {"n": 9}, {}, {0.2: 6}),
    (bj.BinomialProgressive(9, 4, 0.5), {"R": [2, 0, 3]}, {0.2: 2, 0.8: 3}, {}),
    (bj.FirstFailure([1, 1], 2), {"R": [2, 0, 3], "group": 3}, {0.2: 8, 0.45: 2, 0.8: 11}, {}),
    (bj.Records(4), {}, {0.2: -1, 0.45: -1}, {}),
    (bj.RightTypeI(9, 1e-9), {"n": 9, "time": 0.9}, {0.9: 6}, {}),
    (bj.LeftTypeI(9, 1.0), {"n": 9, "limit": 0.1}, {}, {0.1: 6}),
    (bj.HybridTypeII(9, 3, 1.0), {"n": 9, "time": 0.5}, {0.8: 6}, {}),
    (bj.ProgressiveHybrid([1, 1], 1.0), {"n": 9, "R": [2, 0, 1], "time": 0.9}, {0.2: 2, 0.8: 1, 0.9: 3}, {}),
    (bj.AdaptiveProgressive([1, 1], 1.0, 2.0), {"n": 9, "R": [2, 0, 0], "stop": 0.9}, {0.2: 2, 0.9: 4}, {}),
    (bj.GeneralizedProgressiveHybrid([1, 1], 1, 1.0), {"n": 9, "R": [2, 0, 1], "time": 0.5}, {0.2: 2, 0.8: 4}, {}),
    (bj.GeneralizedHybridTypeI(9, 2, 5, 1.0), {"n": 9, "observed": 5, "time": 0.9}, {0.9: 6}, {}),
    (bj.GeneralizedHybridTypeII(9, 5, 1.0, 2.0), {"n": 9, "observed": 5, "time": 0.5, "stop": 0.9}, {0.9: 6}, {}),
    (bj.UnifiedHybrid(9, 2, 5, 1.0, 2.0), {"n": 9, "observed": 5, "time": 0.3, "stop": 0.5}, {0.8: 6}, {}),
    (bj.RankedSet(2), {"size": 3, "ranks": [2, 1, 3]}, {0.2: 1, 0.45: 2}, {0.2: 1, 0.8: 2}),
    (bj.RandomCensoring(9, bj.burr12(1, 1)), {"n": 5, "censored": [0.3, 0.9]}, {0.3: 1, 0.9: 1}, {}),
    (Halving(9), {"n": 9, "R": [0, 3, 0], "end": 0.9}, {0.45: 3, 0.9: 3}, {}),
]
# fmt: on


@pytest.mark.slow_after(5)
@pytest.mark.parametrize(
    ("scheme", "symbols", "right", "left"), SCHEMES, ids=[type(s[0]).__name__ for s in SCHEMES]
)
def test_each_scheme_with_sizes_other_than_its_own(scheme, symbols, right, left):
    def loglik(c, k):
        censored = sum(weight * log(1 - xii(at, c, k)) for at, weight in right.items())
        censored += sum(weight * log(xii(at, c, k)) for at, weight in left.items())
        return log_densities(lambda x: xii(x, c, k), X) + censored

    assert_agrees(derived(bj.burr12, scheme), loglik, [(), ("c", "k")], x=X, m=3, **symbols)


def test_a_users_law_keeps_what_the_check_cannot_see():
    """A tiny constant, and a change where the built-in laws switch to a series. The letters i and j are taken."""

    def logcdf(x, i, j):
        return -i * jnp.log1p(j * jnp.exp(-x)) + jnp.minimum(x, -25) + 25 - 1e-15 * jnp.exp(-x)

    def loglik(i, j):
        return log_densities(lambda x: (1 + j * exp(-x)) ** -i * exp(x + 25 - exp(-x) / 10**15), far)

    far = [mpf(-35), mpf(-30)]
    family = bj.custom_family("mine", logcdf=logcdf, params={"i": "positive", "j": "positive"}, support="real")
    formulas = bj.derive(family, bj.Complete(5))
    assert_agrees(formulas, loglik, [()], x=far, n=2, i=1.4, j=0.8)
    assert {each.variables[0].name for each in formulas.loglik.atoms(sympy.Sum)} == {"j1"}


def test_inspections():
    def loglik(c, k):
        cells = np.diff([0, *(xii(x, c, k) for x in X), 1])
        return sum(count * log(cell) for count, cell in zip([2, 1, 4, 3], cells, strict=True))

    formulas = derived(bj.burr12, bj.Inspection(9, [1, 2]))
    assert_agrees(formulas, loglik, [(), ("c", "c")], times=X, counts=[2, 1, 4], inspections=3, n=10)


GROUPS = bj.Model.by_group(bj.burr12, ["a", "b"], shared="c")
ARMS = {"x_a": X[::2], "m_a": 2, "x_b": X[1:2], "m_b": 1, "k_a": 2.3, "k_b": 0.7}


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("design", "symbols", "censored"),
    [
        (bj.CompetingRisks(PROGRESSIVE), {"x": X, "m": 3, "R": [2, 0, 3]}, ([2, 1, 3], [3, 0, 4])),
        ({"a": bj.RightTypeII(9, 4), "b": bj.Complete(3)}, {"n_a": 6, "n_b": 1}, ([0, 0, 4], [0, 0, 0])),
        (bj.Joint({"a": 4, "b": 4}, PROGRESSIVE), {"x": X, "m": 3, "R_a": [1, 0, 2], "R_b": [1, 0, 1]},
         ([1, 0, 2], [1, 0, 1])),
        (bj.Joint({"a": 4, "b": 4}, bj.RightTypeII(8, 5)), {"x": X, "m": 3, "n_a": 5, "n_b": 3},
         ([0, 0, 3], [0, 0, 2])),
    ],
    ids=["competing", "apart", "joint progressive", "joint"],
)  # fmt: skip
def test_models_of_two_arms(design, symbols, censored):
    def loglik(c, k_a, k_b):
        return sum(
            log_densities(functools.partial(xii, c=c, k=k), seen) - k * np.dot(counts, [log(1 + x**c) for x in X])
            for k, seen, counts in zip((k_a, k_b), (X[::2], X[1:2]), censored, strict=True)
        )

    assert_agrees(bj.derive(GROUPS, design), loglik, [(), ("c", "k_b")], **ARMS, **symbols)


@pytest.mark.slow
def test_a_model_whose_arms_are_linked():
    def arms(c, a, b):
        return {stress: bj.burr12(c=c, k=jnp.exp(a + b * stress)) for stress in (1, 3)}

    def loglik(c, a, b):
        return sum(log_densities(functools.partial(xii, c=c, k=exp(a + b * s)), X) for s in (1, 3))

    model = bj.Model(arms, {"c": "positive", "a": "real", "b": "real"})
    formulas = bj.derive(model, dict.fromkeys((1, 3), bj.Complete(5)))
    assert_agrees(formulas, loglik, [(), ("a", "b", "c")], x_1=X, x_3=X, n_1=3, n_3=3, b=-0.2)


def test_they_look_as_a_person_writes_them():
    formulas = derived(bj.burr12, PROGRESSIVE)
    text = " ".join(repr(formulas.hessian).split())
    assert (
        "= -m/c^2 - k*sum(R[i]*x[i]^c*log(x[i])^2/u[i]^2, i=1..m) - (k + 1)*sum(x[i]^c*log(x[i])^2/u[i]^2," in text
    )
    assert "where u[i] = 1 + x[i]^c m:" in text
    assert list(formulas.hessian) == [("c", "c"), ("c", "k"), ("k", "k")]
    assert formulas.third["k", "c", "c"] == formulas.third["c", "c", "k"]
    assert set(formulas.symbols) == {"m", "x", "R"}
    assert r"\text{where } u_{i} &= 1 + x_{i}^{c}" in formulas._repr_latex_()
    with pytest.raises(KeyError, match="2 of c, k"):
        formulas.hessian["c", "scale"]


def test_what_is_printed_is_read_back():
    formulas, scheme = derived(bj.burr12, bj.HybridTypeI(9, 5, 50.0)), bj.HybridTypeI(9, 5, 0.7)
    entries, where = re.split(r"\nwhere\n|\n(?=\w+:)", repr(formulas.hessian).partition("\n")[2])[:2]
    given = dict(re.findall(r"hessian\[(.*?)\] = (.*?)(?=\n  hessian|\Z)", entries, re.DOTALL))
    assert len(given) == 3
    assert bj.verify(bj.burr12, scheme, hessian=given, where=where, points=8)


def test_the_appendix_has_the_papers_letters():
    formulas = derived(bj.burr12, PROGRESSIVE)
    latex = formulas.to_latex(names={"c": r"\alpha", "k": "beta", "m": "r"})
    assert r"u_{i} &= 1 + x_{i}^{\alpha}" in latex
    assert r"\frac{\partial^3 \ell}{\partial {\beta}^3} &= \frac{2 r}{\beta^{3}}" in latex
    for names, message in (({"c": "k"}, "both be printed as k"), ({"z": "y"}, "a key of names")):
        with pytest.raises(ValueError, match=message):
            formulas.to_latex(names)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", ["IX", "III", "VI", "gb2", "kumaraswamy", "step"])
def test_the_appendix_compiles_and_fits_the_page(name, tmp_path):
    (tmp_path / "a.tex").write_text(derived(LAWS[name][0], bj.DoublyTypeII(9, 2, 4)).to_latex(document=True))
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0
    assert b"Overfull" not in done.stdout


def test_a_formula_that_fails_the_check_is_withheld(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(weights, "_censored", lambda *_: [])
        with pytest.raises(ValueError, match="loglik could not be confirmed"):
            bj.derive(bj.burr12, PROGRESSIVE)
    formulas = bj.derive(bj.burr12, PROGRESSIVE)
    monkeypatch.setattr(calculus.Calculus, "_slope", lambda *_: calculus.Monomial(sympy.S.One, {}))
    with pytest.raises(ValueError, match=r"score\[c\] could not be confirmed"):
        formulas.score["c"]


def test_what_has_no_formula_is_refused_in_words():
    class Rounded(bj.Scheme):
        def simulate(self, key, d):
            return bj.Sample.complete(jnp.round(d.sample(key, 5), 2))

    def with_a_loop(x, a, b):
        return -jax.lax.fori_loop(0, 2, lambda _, y: a * y, x**b)

    with pytest.raises(ValueError, match="Rounded has a simulate of its own"):
        bj.derive(bj.burr12, Rounded())
    with pytest.raises(ValueError, match="no formula for mine under Progressive: it uses scan"):
        bj.derive(written(logsf=with_a_loop)(), PROGRESSIVE)
    with pytest.raises(TypeError, match="scheme must be"):
        bj.derive(bj.burr12, "progressive")
