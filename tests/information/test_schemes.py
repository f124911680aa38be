"""Under every scheme, the expected information is the mean of the observed."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import burrjax as bj
from burrjax import schemes
from burrjax.compiling.kernel import Kernel
from burrjax.information.traced import expected_rule, information_at, limiting_rule

D = bj.burr12(c=2, k=1.2)
CENSORING = bj.burr12(c=1.5, k=0.8)
SCHEMES = [
    bj.Complete(6),
    bj.RightTypeII(8, 4),
    bj.LeftTypeII(8, 4),
    bj.DoublyTypeII(8, 2, 3),
    bj.Progressive([2, 0, 3]),
    bj.FirstFailure([2, 0, 3], group=3),
    bj.GeneralizedOrder([2, 3.5, 0.7]),
    bj.Records(3, k=2),
    bj.Records(3, lower=True),
    bj.RightTypeI(6, 0.8),
    bj.LeftTypeI(6, 0.8),
    bj.HybridTypeI(6, 3, 0.8),
    bj.HybridTypeII(6, 3, 0.8),
    bj.ProgressiveHybrid([2, 0, 3], 0.7),
    bj.RandomCensoring(6, CENSORING),
    bj.RandomCensoring(6, CENSORING, side="left"),
    bj.Inspection(6, [0.4, 0.8, 1.5]),
]
REPLICATES = 20_000


def test_no_scheme_is_left_out():
    tested = {type(scheme).__name__ for scheme in SCHEMES}
    by_rule = {name for name in schemes.__all__ if issubclass(getattr(schemes, name), schemes.Sequential)}
    assert set(schemes.__all__) - tested - by_rule == {"Scheme", "BinomialProgressive", "RankedSet"}  # simulated


@pytest.mark.slow_after(2)
@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: type(scheme).__name__)
def test_against_the_simulated_mean_of_the_observed(scheme):
    batch = jax.vmap(lambda key: bj.observed_information(D, scheme.simulate(key, D)))
    observed = np.asarray(Kernel(batch)(jax.random.split(jax.random.key(4), REPLICATES)))
    expected = bj.expected_information(D, scheme)
    error = observed.std(axis=0) / REPLICATES**0.5
    natural = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.all(error < 0.01 * natural)
    assert np.all(abs(observed.mean(axis=0) - expected) < 4 * error + 1e-9 * natural)


def test_binomial_removals_are_simulated_and_say_so():
    n, m, p = 10, 4, 0.3
    mixture = np.zeros((2, 2))
    for early in itertools.product(range(n - m + 1), repeat=m - 1):
        spare = n - m - np.cumsum([0, *early])
        if spare[-1] >= 0:
            chance = stats.binom.pmf(early, spare[:-1], p).prod()
            mixture += chance * bj.expected_information(D, bj.Progressive([*early, spare[-1]]))
    found = bj.expected_information(D, bj.BinomialProgressive(n, m, p))
    assert (found.method, found.replicates) == ("simulation", 20_000)
    assert "standard errors" in str(found)
    assert np.all(abs(found - mixture) < 4 * found.se + 1e-9)
    fewer = bj.expected_information(D, bj.BinomialProgressive(n, m, p), replicates=5000, seed=1)
    assert fewer.se[0, 0] == pytest.approx(2 * found.se[0, 0], rel=0.1)


class UntilOne(bj.Scheme):
    """A Type-I test, as a user might write it."""

    n: int

    def simulate(self, key, d):
        lives = d.sample(key, self.n)
        return bj.Sample.right_censored(jnp.minimum(lives, 1), lives < 1)


def test_a_scheme_of_ones_own_is_simulated():
    found = bj.expected_information(D, UntilOne(6))
    assert np.all(abs(found - bj.expected_information(D, bj.RightTypeI(6, 1.0))) < 4 * found.se)
    assert found.se.max() < 0.01


def by_rule(rule):
    return np.asarray(information_at(D.family, D.theta, rule))


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    "scheme",
    [
        scheme
        if isinstance(scheme, bj.DoublyTypeII | bj.HybridTypeII | bj.Inspection)
        else pytest.param(scheme, marks=pytest.mark.slow)
        for scheme in SCHEMES
    ],
    ids=lambda scheme: type(scheme).__name__,
)
def test_the_compiled_rule_agrees_with_the_adaptive_one(scheme):
    assert_allclose(by_rule(expected_rule(D.family, scheme)), bj.expected_information(D, scheme), rtol=1e-8)


@pytest.mark.usefixtures("x64")
def test_the_compiled_limit_agrees_with_the_adaptive_one():
    found = by_rule(limiting_rule(D.family, bj.DoublyTypeII(10, 2, 3)))
    assert_allclose(found, 10 * bj.limiting_information(D, 0.2, 0.3), rtol=1e-8)


def test_a_study_forms_wald_intervals_from_each_information():
    scheme, methods = bj.RightTypeII(30, 20), ["wald-expected", "log-wald-limiting"]
    result = bj.study(D, scheme, replicates=3, targets="c", intervals=methods, keep=True)
    rows = result.per_replicate()
    assert len(rows) == 6
    for row in rows.itertuples():
        x = result.replay(row.replicate).values
        d = bj.burr12(c=row.estimate, k=20 / np.log1p(np.append(x, [x[-1]] * 10) ** row.estimate).sum())
        matrix = bj.expected_information(d, scheme)
        if row.method == "log-wald-limiting":
            matrix = 30 * bj.limiting_information(d, right=1 / 3)
        steps = stats.norm.ppf([0.025, 0.975]) * np.linalg.inv(matrix)[0, 0] ** 0.5
        ends = (
            row.estimate + steps if row.method == "wald-expected" else row.estimate * np.exp(steps / row.estimate)
        )
        assert_allclose([row.lower, row.upper], ends, rtol=1e-6)


@pytest.mark.parametrize(
    ("d", "scheme", "method", "message"),
    [
        (D, bj.RightTypeI(10, 1.0), "wald-limiting", "fixed fractions"),
        (D, bj.BinomialProgressive(10, 4, 0.3), "wald-expected", "needs simulation"),
        (bj.burr4(c=2, k=1), bj.Complete(10), "wald-expected", "c can move an edge"),
    ],
)
def test_a_study_refuses_an_information_that_it_cannot_have(d, scheme, method, message):
    with pytest.raises(ValueError, match=message):
        bj.study(d, scheme, intervals=method)
