"""The information of a model of two arms, against closed forms and the mean of the observed information."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import burrjax as bj
from burrjax.compiling.kernel import Kernel


def arms(c, k, ratio):
    return {"strength": bj.burr12(c=c, k=k), "stress": bj.burr12(c=c, k=k * ratio)}


MODEL = bj.Model(arms, params=dict.fromkeys(["c", "k", "ratio"], "positive"))
KNOWN = MODEL.fix(c=2)
TRUTH = KNOWN(k=1.5, ratio=3)
SCHEMES = {"strength": bj.RightTypeII(12, 8), "stress": bj.RightTypeII(9, 5)}


def closed_form(first, second, k=1.5, ratio=3):
    """With c known, each failure gives an information of 1 about the logarithm of its arm's k."""
    return np.array([[(first + second) / k**2, second / k / ratio], [second / k / ratio, second / ratio**2]])


def test_the_arms_add_up_by_the_chain_rule():
    found = bj.expected_information(TRUTH, SCHEMES | {"stress": bj.Progressive([2, 0, 0, 0, 3])})
    assert_allclose(found, closed_form(8, 5), rtol=1e-9)
    assert (found.names, found.method) == (("k", "ratio"), "quadrature")
    assert_allclose(bj.expected_information(TRUTH, SCHEMES | {"strength": None}), closed_form(0, 5), rtol=1e-9)


@pytest.mark.usefixtures("x64")
def test_against_the_simulated_mean_of_the_observed():
    truth, schemes = MODEL(2, 1.5, 3), {"strength": bj.LeftTypeII(8, 4), "stress": bj.HybridTypeII(6, 3, 0.4)}

    def observed(keys):
        data = {arm: schemes[arm].simulate(keys[i], truth[arm]) for i, arm in enumerate(schemes)}
        return bj.observed_information(truth, data)

    found = np.asarray(Kernel(jax.vmap(observed))(jax.random.split(jax.random.key(4), (20_000, 2))))
    error = found.std(axis=0) / len(found) ** 0.5
    assert np.all(abs(found.mean(axis=0) - bj.expected_information(truth, schemes)) < 4 * error + 1e-9)


def test_a_simulated_arm_brings_its_standard_errors():
    class UntilHalf(bj.Scheme):
        def simulate(self, key, d):
            lives = d.sample(key, 9)
            return bj.Sample.right_censored(jnp.minimum(lives, 0.5), lives < 0.5)

    found, p = bj.expected_information(TRUTH, SCHEMES | {"stress": UntilHalf()}), 1 - 1.25**-4.5
    assert found.method == "simulation"
    assert_allclose(found.se, closed_form(0, np.sqrt(9 * p * (1 - p) / 20_000)), rtol=0.03)
    assert np.all(abs(found - closed_form(8, 9 * p)) < 4 * found.se)


class FirstToFail(bj.Scheme):
    """Each unit fails from whichever arm comes first."""

    n: int
    _is_joint, _takes = True, bj.families.Member

    def simulate(self, key, d):
        lives = {arm: d[arm].sample(jax.random.fold_in(key, i), self.n) for i, arm in enumerate(d)}
        first = jnp.minimum(*lives.values())
        return {arm: bj.Sample.right_censored(first, life == first) for arm, life in lives.items()}


def test_a_joint_scheme_is_simulated():
    found = bj.expected_information(TRUTH, FirstToFail(12))  # the causes share the failures 1 : 3
    assert np.all(abs(found - closed_form(3, 9)) < 4 * found.se + 1e-9)
    assert 0 < found.se[1, 1] < 0.002


def test_the_limit_is_per_unit_of_all_arms():
    assert_allclose(bj.limiting_information(TRUTH, right=0.2), closed_form(0.4, 0.4), rtol=1e-9)
    found = bj.limiting_information(TRUTH, right={"stress": 0.5}, shares={"strength": 10, "stress": 30})
    assert_allclose(found, closed_form(0.25, 0.375), rtol=1e-9)
    found = bj.limiting_information(TRUTH, shares={"strength": None, "stress": 1})
    assert_allclose(found, closed_form(0, 1), rtol=1e-9)


def test_designs_are_compared_for_any_target():
    even = dict.fromkeys(SCHEMES, bj.Complete(7))
    found = bj.compare_schemes(TRUTH, [SCHEMES, even, even | {"stress": None}], "exceeds(strength, stress)")
    # R = ratio/(1 + ratio), and its logit has the variance 1/m + 1/m′.
    assert_allclose(found.variances, (3 / 16) ** 2 * np.array([1 / 8 + 1 / 5, 2 / 7, np.inf]), rtol=1e-7)
    assert found.best == even
    assert "'stress': None" in str(found)


def wald(estimate):
    return estimate * (1 + stats.norm.ppf([0.025, 0.975]) * np.sqrt(1 / 8 + 1 / 5))


def test_a_fit_forms_wald_intervals_from_each_information():
    data = {arm: scheme.simulate(i, TRUTH[arm]) for i, (arm, scheme) in enumerate(SCHEMES.items())}
    fit = bj.fit(KNOWN, data)
    for information in ("expected", "limiting"):
        found = fit.interval("ratio", method="wald", information=information)
        assert_allclose(found, wald(fit.params["ratio"]), rtol=1e-8)
    # Under Type-I the failures expected at the estimate are not those seen.
    fit = bj.fit(KNOWN, data | {"stress": bj.RightTypeI(9, 0.5).observe([0.1, 0.2, 0.3, 0.35, 0.4])})
    k, ratio = fit.params.values()
    half = stats.norm.ppf(0.975) * ratio * np.sqrt(1 / 8 + 1 / (9 * (1 - 1.25 ** -(k * ratio))))
    assert_allclose(fit.interval("ratio", method="wald", information="expected"), [ratio - half, ratio + half])


def test_a_study_forms_wald_intervals_from_each_information():
    methods = ["wald-expected", "wald-limiting"]
    rows = bj.study(TRUTH, SCHEMES, replicates=3, targets="ratio", intervals=methods, keep=True).per_replicate()
    assert len(rows) == 6
    for row in rows.itertuples():
        assert_allclose([row.lower, row.upper], wald(row.estimate), rtol=1e-6)


def total(x, n):
    """Σ log(1 + x²) over the units of a Type-II sample."""
    return np.log1p(x**2).sum() + (n - len(x)) * np.log1p(x[-1:] ** 2).sum()


def score(x, k, ratio, n):
    (first, second), (s, t) = map(len, x.values()), (total(x[arm], n[arm]) for arm in x)
    return np.array([(first + second) / k - s - ratio * t, second / ratio - k * t])


def of_two(x, y, k, ratio, n1=12, n2=9):
    return score({0: x, 1: y}, k, ratio, {0: n1, 1: n2})


def check(schemes=SCHEMES, **formulas):
    return bj.verify(KNOWN, schemes, points=8, **formulas)


def test_verify_passes_right_formulas_under_several_designs():
    report = check(
        [SCHEMES, {"strength": bj.Complete(6), "stress": None}],
        score=score,
        expected=lambda k, ratio, m: closed_form(*m.values(), k, ratio),
    )
    assert report, report
    assert len(report.entries) == 6


@pytest.mark.parametrize(
    "formula",
    [
        of_two,
        lambda stress, strength, ratio, k, n_stress, n_strength: of_two(
            strength, stress, k, ratio, n_strength, n_stress
        ),
        lambda strength, stress, a, b: of_two(strength, stress, a, b),
        lambda u, v, a, b: of_two(u, v, a, b),
        lambda data, a, b, n: score(data, a, b, n),
        lambda x1, x2, *theta: of_two(x1, x2, *theta),
        lambda sample, **theta: of_two(*(each.values for each in sample.values()), **theta),
        {"ratio": lambda stress, k, ratio, m2, n2: m2 / ratio - k * total(stress, n2)},
        {"ratio": lambda x, y, k, ratio, c: 5 / ratio - k * total(y ** (c / 2), 9)},
    ],
)
def test_verify_takes_a_formula_in_many_forms(formula):
    report = check(score=formula)
    assert report, report


@pytest.mark.parametrize(
    ("formulas", "diagnosis"),
    [
        ({"score": lambda x, k, ratio, m: score(x, k, ratio, m)}, "right only without censoring"),
        ({"score": lambda x, k, ratio, n: score(x, ratio, k, n)}, "swapped in the arguments"),
        ({"score": lambda x, y, k, ratio, n1, n2: of_two(y, x, k, ratio, n2, n1)}, "'strength' and 'stress' are"),
        ({"expected": lambda k, ratio: closed_form(8, 5, k, ratio) / 21}, "which is 1/Σn"),
    ],
)
def test_verify_diagnoses_a_models_slips(formulas, diagnosis):
    report = check(**formulas)
    (formula,), entry = formulas.values(), report.entries[0]
    assert diagnosis in entry.diagnosis
    assert np.ravel(formula(**entry.arguments))[0] == entry.value
    assert "array(" not in str(report)


def test_verify_sees_rounding_in_the_values_of_an_arm():
    report = check(score=lambda x, k, ratio, n: score({a: v.astype(np.float32) for a, v in x.items()}, k, ratio, n))
    assert report, report


TIMED = SCHEMES | {"stress": bj.RightTypeI(9, 0.5)}


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: bj.expected_information(TRUTH, bj.Complete(3)), TypeError, "dict with a Scheme for each arm"),
        (lambda: bj.expected_information(TRUTH, {"stress": bj.Complete(3)}), ValueError, "lacks the arm"),
        (lambda: bj.limiting_information(TRUTH, {"strain": 0.1}), ValueError, "left names 'strain'"),
        (lambda: bj.limiting_information(TRUTH, {"stress": 2}), ValueError, "arm 'stress', left must be"),
        (lambda: bj.limiting_information(TRUTH, shares=dict.fromkeys(SCHEMES, 0)), ValueError, "no arm any units"),
        (lambda: bj.limiting_information(bj.burr12(2, 3), shares={}), TypeError, "has none"),
        (lambda: bj.best_removals(TRUTH, 9, 3, "k"), TypeError, "is a model"),
        (lambda: bj.order_expectation(TRUTH, np.log, 1, 3), TypeError, "is a model"),
        (lambda: check(expected=lambda stress, k: 0), TypeError, "stress cannot be matched"),
        (lambda: check(score=lambda x, k, ratio, r: 0), TypeError, "r cannot be matched"),
        (lambda: check(TIMED, expected=lambda m_stress: 0), TypeError, r"m\['stress'\], which is random"),
        (lambda: bj.study(TRUTH, TIMED, intervals="wald-limiting"), ValueError, "fixed fractions"),
        (lambda: bj.study(TRUTH, FirstToFail(12), intervals="wald-expected"), ValueError, "needs simulation"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
