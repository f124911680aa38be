"""`verify` on Burr XII under right censoring, whose derivatives are written out here by hand."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import betaln

import burrjax as bj

SCHEME = bj.RightTypeII(10, 5)


def weights(x, n):
    return np.append(np.ones(len(x) - 1), 1 + n - len(x))


def loglik(x, c, k, n):
    return len(x) * np.log(c * k) + c * np.log(x).sum() - (1 + k * weights(x, n)) @ np.log1p(x**c)


def score(x, c, k, n):
    w, y, p = weights(x, n), np.log(x), x**c / (1 + x**c)
    return np.array([len(x) / c + y.sum() - (1 + k * w) @ (y * p), len(x) / k - w @ np.log1p(x**c)])


def observed(x, c, k, n):
    w, y, p = weights(x, n), np.log(x), x**c / (1 + x**c)
    cross = w @ (y * p)
    return np.array([[len(x) / c**2 + (1 + k * w) @ (y * y * p / (1 + x**c)), cross], [cross, len(x) / k**2]])


def check(scheme=SCHEME, **options):
    return bj.verify(bj.burr12, scheme, **options)


def diagnoses(**options):
    return {entry.name: entry.diagnosis for entry in check(**options).entries if not entry.ok}


def test_right_formulas_pass_at_several_sizes():
    report = check(
        [SCHEME, bj.Complete(10)],
        loglik=loglik,
        score=score,
        observed=observed,
        expected={("k", "k"): lambda k, m: m / k**2},
    )
    assert report, report
    assert len(report.entries) == 8
    assert max(entry.error for entry in report.entries) < 1e-10


@pytest.mark.parametrize("term", range(4))
def test_a_tenth_of_a_per_cent_in_any_one_term_is_caught(term):
    def slipped(x, c, k, n):
        y, p = np.log(x), x**c / (1 + x**c)
        terms = [len(x) / c, y.sum(), -y @ p, -k * weights(x, n) @ (y * p)]
        return sum(terms) + 1e-3 * terms[term]

    assert check(score={"c": slipped})["score[c]"].verdict == "wrong"


def test_a_loglik_may_drop_a_constant_but_not_a_term():
    assert check(loglik=lambda x, c, k, n: loglik(x, c, k, n) + np.sin(x).sum()).ok
    assert not check(loglik=lambda x, c, k, n: loglik(x, c, k, n) + 1e-3 * np.log(c)).ok


def test_the_worst_input_reproduces_the_error():
    def slipped(x, c, k, n):
        return score(x, c, k, n)[0] + x[0]

    report = check(score={"c": slipped})
    entry = report["score[c]"]
    assert slipped(**entry.arguments) == entry.value
    assert score(**entry.arguments)[0] == pytest.approx(entry.truth, rel=1e-10)
    assert all(repr(value) in str(report) for value in entry.arguments["x"].tolist())
    assert str(report) == str(check(score={"c": slipped}))
    assert str(report) != str(check(score={"c": slipped}, seed=1))


def test_signs_and_factors_are_diagnosed():
    assert "flipped sign" in diagnoses(observed=lambda x, c, k, n: -observed(x, c, k, n))["observed[c, k]"]
    assert diagnoses(score=lambda x, c, k, n: score(x, c, k, n) * [2, k]) == {
        "score[c]": "off by a constant factor of 2",
        "score[k]": "off by a factor of k",
    }
    assert "1/n" in diagnoses(expected={"k,k": lambda k, m, n: m / n / k**2})["expected[k, k]"]
    assert diagnoses(score=lambda x, c, k, n: score(x, c, k, n) + np.array([0, 1])) == {
        "score[k]": "off by the constant +1"
    }


def test_swapped_parameters_are_diagnosed():
    assert "this is score[k]" in diagnoses(score=lambda x, c, k, n: score(x, c, k, n)[::-1])["score[c]"]
    assert "swapped in the arguments" in diagnoses(score=lambda x, c, k, n: score(x, k, c, n))["score[c]"]
    assert "swapped throughout" in diagnoses(score=lambda x, a, b, n: score(x, b, a, n)[::-1])["score[k]"]
    assert "swapped" in diagnoses(loglik=lambda x, c, k, n: loglik(x, k, c, n))["loglik"]


def test_a_reciprocal_parameter_is_diagnosed():
    def in_theta(x, c, theta, n):  # theta is 1/k
        total = weights(x, n) @ np.log1p(x**c)
        return {"k,k": 2 * total / theta**3 - len(x) / theta**2, "c,c": observed(x, c, 1 / theta, n)[0, 0]}

    report = check(observed=in_theta, loglik=lambda x, c, theta, n: loglik(x, c, 1 / theta, n))
    assert {entry.diagnosis for entry in report} == {"right for the parameter 1/k, where the family has k"}
    assert report.notes == ("Arguments were taken in order: theta as k.",)


def test_forgotten_censoring_is_diagnosed():
    found = diagnoses(observed=lambda x, c, k: observed(x, c, k, len(x)))
    assert found == dict.fromkeys(
        ["observed[c, c]", "observed[c, k]", "observed[k, c]"], "right only without censoring"
    )
    assert "without censoring" in diagnoses(expected={"k,k": lambda k: 10 / k**2})["expected[k, k]"]


def test_a_size_written_into_the_formula_is_diagnosed():
    report = check([SCHEME, bj.RightTypeII(12, 5)], score=lambda x, c, k: score(x, c, k, 10))
    assert report["score[k]"].diagnosis == "right only under RightTypeII(n=10, observed=5)"


def test_faults_of_the_whole_matrix_are_noted():
    text = str(check(observed=lambda x, c, k, n: observed(x, c, k, n) * [[1, 30], [1, 1]]))
    assert "not positive definite" in text
    assert "not symmetric" in text
    assert check(observed=lambda x, c, k, n: observed(x, c, k, n) * [[2, 1], [1, 1]]).notes == ()


def test_a_formula_that_raises_or_gives_nan_is_reported_with_its_input():
    raised = check(score=lambda x, c, k, n: score(x, c, k, n) + 0 * math.sqrt(c - 1))["score[c]"]
    assert (raised.verdict, raised.arguments["c"] < 1) == ("failed", True)
    assert "raised ValueError" in raised.diagnosis
    report = check(score=lambda x, c, k, n: score(x, c, k, n) + np.array([0, 0 * np.log(k - 1)]))
    assert [entry.verdict for entry in report.entries] == ["right", "failed"]
    assert report["score[k]"].arguments["k"] < 1
    assert "gave nan" in str(report)
    assert "score={'c': formula}" in check(score=lambda x, c, k: 1.0)["score"].diagnosis
    assert not check(loglik=lambda x, c, k: None).ok


def test_rounding_is_not_a_mistake():
    def cancelling(x, c, k, n):
        return (score(x, c, k, n) + 1e10) - 1e10

    def single(x, c, k, n):
        return score(x.astype(np.float32), np.float32(c), np.float32(k), n).astype(np.float32)

    report = check(score=cancelling)
    assert report.ok
    assert "rounding" in report["score[k]"].diagnosis
    assert check(score=single).ok
    assert check(score=cancelling, points=300).ok
    assert not check(score=lambda x, c, k, n: 1.001 * cancelling(x, c, k, n)).ok


def test_an_alternating_sum_that_has_lost_its_digits_is_not_judged():
    def cross(c, k, n):  # Burr V's E[−l_ck] for a complete sample, summed rank by rank
        return sum(
            (-1) ** j * i * math.comb(n, i) * math.comb(n - i, j) * k / c * math.exp(betaln(2, k * (i + j)))
            for i in range(1, n + 1)
            for j in range(n - i + 1)
        )

    small, large = (bj.verify(bj.burr5, bj.Complete(n), expected={"c,k": cross}, points=8) for n in (8, 40))
    assert small.ok
    assert (large.ok, large["expected[c, k]"].verdict) == (False, "imprecise")


def test_math_jax_and_sympy_will_all_do():
    import sympy

    def with_math(values, alpha, beta, *, n):
        return len(values) / beta - math.fsum(
            w * math.log(1 + v**alpha) for v, w in zip(values, weights(values, n), strict=True)
        )

    @jax.jit
    def with_jax(x, k, c):
        return 5 / k - jnp.log1p(x**c).sum() - 5 * jnp.log1p(x[-1] ** c)

    xs, (c, k) = sympy.symbols("x:5"), sympy.symbols("c k")
    symbolic = sum(sympy.log(c * k) + c * sympy.log(x) - (k + 1) * sympy.log(1 + x**c) for x in xs)
    symbolic -= 5 * k * sympy.log(1 + xs[-1] ** c)
    gradient = sympy.lambdify([xs, c, k], sympy.Matrix([symbolic]).jacobian([c, k]))
    hessian = sympy.lambdify([xs, c, k], -sympy.hessian(symbolic, [c, k]))
    for report in (
        check(score={"k": with_math}),
        check(score={"k": with_jax}),
        check(score=gradient, observed=hessian),
    ):
        assert report.ok, report
    assert check(loglik=symbolic, where={f"x{j}": f"x[{j + 1}]" for j in range(5)})


def test_other_ways_to_give_entries():
    assert check(score=lambda x, c, k, n: dict(zip("kc", score(x, c, k, n)[::-1], strict=True))).ok
    assert [e.name for e in check(observed=lambda m, k: [[None, None], [None, m / k**2]]).entries] == [
        "observed[k, k]"
    ]
    assert check(score=lambda *args: score(*args, 10)).ok
    assert check(score=lambda sample, c, k: score(sample.values, c, k, sample.scheme.n)).ok

    def meddling(x, c, k, n):
        result = score(x, c, k, n)
        x *= 2
        return result

    assert check(score=meddling, observed=observed).ok


def test_formulas_are_given_what_each_scheme_saw():
    def with_removals(x, c, k, removals):
        return len(x) / k - (1 + removals) @ np.log1p(x**c)

    def with_censored(x, c, k, censored):
        return len(x) / k - np.log1p(np.append(x, censored) ** c).sum()

    def grouped(x, c, k, n):
        alive = np.concatenate([[1], (1 + np.array([0.5, 1.0]) ** c) ** -k, [0]])
        return np.append(x, n - x.sum()) @ np.log(-np.diff(alive))

    removing = [
        SCHEME,
        bj.Progressive([2, 0, 3]),
        bj.BinomialProgressive(10, 4, 0.3),
        bj.GeneralizedOrder([2, 2, 0.5]),
    ]
    assert check(removing, score={"k": with_removals}, points=8).ok
    assert check([bj.RightTypeI(10, 0.8), bj.HybridTypeI(10, 5, 0.8)], score={"k": with_censored}, points=8).ok
    assert check(bj.Inspection(10, [0.5, 1.0]), loglik=grouped, points=8).ok
    assert "no unit was ever censored" in str(check(bj.RightTypeI(10, 1e40), score={"k": with_censored}, points=8))


def test_a_simulated_truth_is_declared():
    scheme = bj.BinomialProgressive(10, 4, 0.3)
    report = check(scheme, expected={"k,k": lambda m, k: m / k**2}, points=2)
    assert report.ok
    assert "simulated" in str(report)


def test_a_moving_edge_is_respected():
    def pareto(x, c, scale):
        return len(x) * np.log(c * scale**c) - c * np.log(x).sum()

    family = bj.family("pareto").scaled()
    assert bj.verify(family, bj.Complete(10), loglik=pareto, points=8).ok
    with pytest.raises(ValueError, match="does not exist"):
        bj.verify(family, bj.Complete(10), expected=lambda c, scale: np.eye(2), points=1)


def test_ranges_are_obeyed():
    seen = []
    check(score=lambda x, c, k, n: seen.append(c) or score(x, c, k, n), ranges={"c": (7, 8)})
    assert len(set(seen)) > 20
    assert 7 <= min(seen) < max(seen) <= 8


def test_html_escapes_what_a_formula_says():
    def rude(x, c, k):
        raise RuntimeError("<b>")

    page = check(score=rude)._repr_html_()
    assert "<table>" in page
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "at least one formula"),
        ({"score": 3}, TypeError, "score must be a function"),
        ({"score": {}}, ValueError, "empty"),
        ({"score": {"z": score}}, ValueError, "not 'z'"),
        ({"observed": {"c": observed}}, ValueError, "named like"),
        ({"score": lambda x, c, k, r: 0}, TypeError, "r cannot be matched"),
        ({"expected": lambda x, c, k: 0}, TypeError, "x cannot be matched"),
        ({"score": score, "scheme": []}, ValueError, "scheme is empty"),
        ({"score": score, "ranges": {"c": (-1, 2)}}, ValueError, "c must be positive"),
        ({"expected": lambda m, k: 0, "scheme": bj.RightTypeI(10, 0.8)}, TypeError, "takes m, which is random"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        check(**options)


class Adaptive(bj.Scheme):
    """Two units are to be withdrawn at the first failure, but only if that comes before 0.3."""

    removals: tuple

    def simulate(self, key, d):
        first = d.ilogsf(-jax.random.exponential(key) / 5)
        made = jnp.where(first < 0.3, jnp.array([2.0, 0, 0]), jnp.array([0.0, 0, 2]))
        at_risk = jnp.cumsum((made + 1)[::-1])[::-1]
        gaps = jax.random.exponential(jax.random.fold_in(key, 1), (2,)) / at_risk[1:]
        x = jnp.append(first, d.ilogsf(d.logsf(first) - jnp.cumsum(gaps)))
        return bj.Sample.right_censored(jnp.tile(x, 2), jnp.arange(6) < 3, count=jnp.append(jnp.ones(3), made))


def test_a_formula_gets_the_removals_that_were_made():
    seen = set()

    def score(x, c, k, removals):
        seen.add(tuple(removals))
        return len(x) / k - np.sum((removals + 1) * np.log1p(x**c))

    assert bj.verify(bj.burr12, Adaptive((2, 0, 0)), score={"k": score})
    assert seen == {(2, 0, 0), (0, 0, 2)}


@pytest.mark.slow
@pytest.mark.parametrize("entry", [("c", "k"), ("c", "c")])
def test_a_small_error_against_simulated_information_is_not_called_a_swap(entry):
    index = tuple(map(bj.burr12.names.index, entry))

    def nearly(c, k):  # with p = 0 every removal is made at the end
        return 1.02 * bj.expected_information(bj.burr12(c, k), bj.RightTypeII(30, 20))[index]

    found = bj.verify(bj.burr12, bj.BinomialProgressive(30, 20, 0.0), expected={entry: nearly}).entries[0]
    assert found.verdict == "wrong"
    assert "swapped" not in found.diagnosis
