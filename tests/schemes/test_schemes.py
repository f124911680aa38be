"""Every scheme: its weights worked by hand, and its simulator tied to the likelihood."""

import functools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import burrjax as bj
from burrjax import schemes
from burrjax.compiling.kernel import Kernel
from burrjax.information.exposure import exposure_of


class Rounded(bj.Scheme):
    """A user's own scheme."""

    n: int
    step: float

    def observe(self, values):
        lower = jnp.floor(jnp.asarray(values) / self.step) * self.step
        return bj.Sample.intervals(lower, lower + self.step)

    def simulate(self, key, d):
        return self.observe(d.sample(key, self.n))


class Impatient(bj.Sequential):
    """A user's own rule."""

    n: int

    def removed(self, state):
        return jnp.where(state.time > 0.5, state.on_test // 2, 0)


LAW, SCIPY = bj.burr12(c=2.0, k=1.5), stats.burr12(2, 1.5)
F, S, X = SCIPY.cdf, SCIPY.sf, [0.3, 0.6, 0.9]
OTHER = bj.burr12(c=1, k=1)
f = SCIPY.pdf(X).prod()
# Each scheme, what `observe` is given, and the likelihood.
CASES = [
    (bj.Complete(3), [X], f),
    (bj.RightTypeII(8, 3), [X[::-1]], f * S(0.9) ** 5),
    (bj.LeftTypeII(8, 3), [X], f * F(0.3) ** 5),
    (bj.DoublyTypeII(9, 2, 4), [X], f * F(0.3) ** 2 * S(0.9) ** 4),
    (bj.Progressive([2, 0, 1]), [X], f * S(0.3) ** 2 * S(0.9)),
    (bj.BinomialProgressive(9, 3, 0.3), [X, [1, 3, 2]], f * S(0.3) * S(0.6) ** 3 * S(0.9) ** 2),
    (bj.FirstFailure([1, 0, 2], group=3), [X], f * S(0.3) ** 5 * S(0.6) ** 2 * S(0.9) ** 8),
    (bj.GeneralizedOrder([5, 2.5, 3]), [X], f * S(0.3) ** 1.5 / S(0.6) ** 1.5 * S(0.9) ** 2),
    (bj.Records(3), [X], f / S(0.3) / S(0.6)),
    (bj.Records(3, k=3), [X], f / S(0.3) / S(0.6) * S(0.9) ** 2),
    (bj.Records(3, k=2, lower=True), [X[::-1]], f / F(0.9) / F(0.6) * F(0.3)),
    (bj.RightTypeI(6, 1.0), [X], f * S(1) ** 3),
    (bj.RightTypeI(6, 0.4), [[]], S(0.4) ** 6),
    (bj.LeftTypeI(6, 0.25), [X], f * F(0.25) ** 3),
    (bj.HybridTypeI(6, 3, 1.0), [X], f * S(0.9) ** 3),
    (bj.HybridTypeI(6, 3, 0.7), [X[:1]], SCIPY.pdf(0.3) * S(0.7) ** 5),
    (bj.HybridTypeII(6, 3, 0.7), [X], f * S(0.9) ** 3),
    (bj.HybridTypeII(6, 3, 1.0), [[*X, 0.95]], f * SCIPY.pdf(0.95) * S(1) ** 2),
    (bj.ProgressiveHybrid([1, 0, 2], 1.0), [X], f * S(0.3) * S(0.9) ** 2),
    (bj.ProgressiveHybrid([1, 0, 2], 0.7), [X[:1]], SCIPY.pdf(0.3) * S(0.3) * S(0.7) ** 4),
    (bj.RandomCensoring(4, OTHER), [[*X, 0.5], [1, 1, 1, 0]], f * S(0.5)),
    (bj.RandomCensoring(4, OTHER, side="left"), [[*X, 0.5], [1, 1, 1, 0]], f * F(0.5)),
    (bj.Inspection(12, X), [[2, 0, 3]], F(0.3) ** 2 * (F(0.9) - F(0.6)) ** 3 * S(0.9) ** 7),
    (bj.AdaptiveProgressive([1, 0, 2], 0.4), [X], f * S(0.3) * S(0.9) ** 2),
    (bj.AdaptiveProgressive([1, 0, 2], 0.2), [X], f * S(0.9) ** 3),
    (bj.AdaptiveProgressive([1, 0, 2], 0.4, 0.7), [X[:1]], SCIPY.pdf(0.3) * S(0.3) * S(0.7) ** 4),
    (bj.GeneralizedProgressiveHybrid([1, 0, 2], 2, 0.4), [X[:2]], f / SCIPY.pdf(0.9) * S(0.3) * S(0.6) ** 3),
    (bj.GeneralizedHybridTypeI(6, 2, 4, 1.0), [X], f * S(1) ** 3),
    (bj.GeneralizedHybridTypeII(6, 3, 0.5, 1.0), [X], f * S(0.9) ** 3),
    (bj.UnifiedHybrid(6, 2, 4, 0.5, 1.0), [X], f * S(1) ** 3),
    (bj.RankedSet(3), [X], f * S(0.3) ** 2 * F(0.6) * S(0.6) * F(0.9) ** 2),
    (Impatient(6), [[*X, 1.2]], f * SCIPY.pdf(1.2) * S(0.6) ** 2),
    (Rounded(3, 0.5), [X], F(0.5) * (F(1) - F(0.5)) ** 2),
]
SCHEMES = [scheme for scheme, *_ in CASES]
REPLICATES = 8_000


def test_every_scheme_has_a_case():
    built_in = {type(scheme).__name__ for scheme in SCHEMES} - {"Rounded", "Impatient"}
    assert built_in == set(schemes.__all__) - {"Scheme", "Sequential"}


def test_every_public_scheme_is_listed():
    """The exact information, design files and the tests that go through all schemes read `schemes.__all__`."""
    classes = {name: value for name in bj.__all__ if isinstance(value := getattr(bj, name), type)}
    public = {name for name, kind in classes.items() if issubclass(kind, bj.Scheme) and not kind._is_joint}
    assert public == set(schemes.__all__)


def censored(sample):
    """The points at which some unit is censored."""
    terms = sample.terms.compact()
    return np.concatenate([[], *(group.at for group in (terms.left, terms.right) if group)])


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_what_a_scheme_says_of_its_censoring_is_so(scheme):
    """r* and a study's working axis rely on these claims, which a subclass inherits."""
    for seed in range(8):
        sample = scheme.simulate(seed, LAW)
        at_values = np.isclose(censored(sample)[:, None], sample.values[sample.mask], rtol=1e-12).any(axis=1)
        if scheme._censors_independently:
            assert not at_values.any()
        if scheme._censors_at_values:
            assert at_values.all()
            assert sample.terms.interval is None
        if scheme._censors_at_values and not scheme._reads_clock:
            later = scheme.simulate(seed, bj.burr12.scaled()(c=2.0, k=1.5, scale=100))
            assert_allclose(censored(later), 100 * censored(sample))


@pytest.mark.parametrize(("scheme", "seen", "likelihood"), CASES, ids=map(repr, SCHEMES))
def test_observe(scheme, seen, likelihood):
    sample = scheme.observe(*seen)
    assert sample.scheme == scheme
    assert bj.loglik(LAW, sample) == pytest.approx(np.log(likelihood), rel=1e-12)


@Kernel
def _runs(scheme):
    def run(key):
        sample = scheme.simulate(key, LAW)
        return sample, bj.score(LAW, sample), bj.observed_information(LAW, sample)

    return jax.vmap(run)(jax.random.split(jax.random.key(3), REPLICATES))


@functools.cache
def runs(scheme):
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, _runs(scheme))


def assert_mean_zero(draws):
    assert np.all(abs(draws.mean(0)) < 4 * draws.std(0) / np.sqrt(len(draws)))


@pytest.mark.slow_after(6)
@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_the_score_has_mean_zero_and_the_information_as_variance(scheme):
    _, score, information = runs(scheme)
    assert_mean_zero(score)
    assert_mean_zero(score[:, :, None] * score[:, None, :] - information)
    if exposure_of(scheme, "sf") is not None:  # a subclass gets its parent's, unless it has a case of its own
        error = information.mean(0) - bj.expected_information(LAW, scheme)
        assert np.all(abs(error) < 4 * information.std(0) / np.sqrt(REPLICATES) + 1e-9)


def test_stopping_rules():
    """The identities above hold under any stopping rule, so the rule itself is checked by the number seen."""
    failures = stats.binom(6, F(0.7))
    assert_mean_zero(runs(bj.HybridTypeI(6, 3, 0.7))[0].counts["exact"] - failures.expect(lambda m: np.fmin(m, 3)))
    assert_mean_zero(runs(bj.HybridTypeII(6, 3, 0.7))[0].counts["exact"] - failures.expect(lambda m: np.fmax(m, 3)))
    assert_mean_zero(
        runs(bj.RandomCensoring(4, OTHER))[0].counts["exact"] - 4 * SCIPY.expect(lambda x: 1 / (1 + x))
    )


def test_removals_are_binomial():
    first, second, last = runs(bj.BinomialProgressive(9, 3, 0.3))[0].terms.right.weight.T
    assert np.all(first + second + last == 6)
    assert_mean_zero((first[:, None] == np.arange(5)) - stats.binom.pmf(np.arange(5), 6, 0.3))
    assert_mean_zero(second - 0.3 * (6 - first))


def test_one_simulation_is_padded_and_remembers_its_scheme():
    scheme = bj.RightTypeI(6, 0.4)
    sample, batch = scheme.simulate(jax.random.split(jax.random.key(3), REPLICATES)[5], LAW), runs(scheme)[0]
    assert sample.scheme == scheme == batch[5].scheme
    assert sample.values.shape == (6,)
    assert_allclose(sample.values, batch[5].values, rtol=1e-13)
    assert sample.mask.sum() == sample.counts["exact"] == 6 - sample.counts["right"]
    assert bj.loglik(LAW, sample) == pytest.approx(bj.loglik(LAW, scheme.observe(sample.values[sample.mask])))


def test_a_subclass_that_draws_in_its_own_way_inherits_no_claim_about_its_censoring():
    class Staggered(bj.Complete):
        def simulate(self, key, d):
            x, ends = d.sample(key, self.n), jnp.linspace(0.5, 1.5, self.n)
            return bj.Sample.right_censored(jnp.minimum(x, ends), x < ends)

    sample = Staggered(12).simulate(0, OTHER)
    expected = bj.fit(bj.burr12.fix(c=1), sample.under(None)).interval("k")
    for method in ("auto", "rstar"):
        found = bj.fit(bj.burr12.fix(c=1), sample).interval("k", method=method)
        assert (found.method, found) == ("empirical rstar", pytest.approx(expected))


def test_simulation_does_not_sort(x64):
    assert " sort[" not in str(jax.make_jaxpr(bj.LeftTypeII(8, 3).simulate)(jax.random.key(0), LAW))


def test_schemes_are_values():
    assert len(set(SCHEMES)) == len(SCHEMES)
    assert pickle.loads(pickle.dumps(SCHEMES[:-1])) == SCHEMES[:-1]
    with pytest.raises(AttributeError):
        SCHEMES[0].n = 4


REFUSALS = [
    (lambda: bj.Complete(0), "n is 0"),
    (lambda: bj.Complete(2.5), "n is 2.5"),
    (lambda: bj.RightTypeII(3, 5), "observed is 5 and n is 3"),
    (lambda: bj.RightTypeII(5, 2).observe(X), "the 2 values.*holds 3"),
    (lambda: bj.LeftTypeII(5, 2).observe([1, np.nan]), r"values\[1\] is nan"),
    (lambda: bj.DoublyTypeII(4, 2, 2), "left is 2, right is 2 and n is 4"),
    (lambda: bj.Progressive([1, -1]), r"removals\[1\] is -1"),
    (lambda: bj.Progressive([1, np.inf]), r"removals\[1\] is inf"),
    (lambda: bj.Progressive([1, 0]).observe([2, 1]), r"ascending, but values\[1\] is 1"),
    (lambda: bj.BinomialProgressive(5, 2, 1.5), "p is 1.5"),
    (lambda: bj.BinomialProgressive(5, 2, 0.5).observe([1, 2], [1, 1]), "n − observed = 3"),
    (lambda: bj.GeneralizedOrder([2, 0]), r"gammas\[1\] is 0"),
    (lambda: bj.Records(3, k=0), "k is 0"),
    (lambda: bj.RightTypeI(5, 0.7).observe(X), r"values\[2\] is 0.9"),
    (lambda: bj.RightTypeI(2, 1).observe(X), "at most 2 values"),
    (lambda: bj.LeftTypeI(5, 0.5).observe(X), r"values\[0\] is 0.3"),
    (lambda: bj.HybridTypeII(6, 4, 1).observe(X), "at least observed = 4"),
    (lambda: bj.Inspection(5, [1, 1]), r"times\[1\] is 1"),
    (lambda: bj.Inspection(5, [1, 2]).observe([3, 3]), "at most n = 5"),
    (lambda: bj.RandomCensoring(3, OTHER, side="up"), "side must be one of right, left"),
]


@pytest.mark.parametrize(("build", "words"), REFUSALS, ids=[words for _, words in REFUSALS])
def test_bad_input_is_named(build, words):
    with pytest.raises(ValueError, match=words):
        build()
