"""The verdict: against a brute-force search, in any units, under vmap, and where there is no estimate."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import burrjax as bj
from burrjax import Sample
from burrjax.compiling.kernel import Kernel
from experiments import verdicts

XII = bj.burr12.scaled()
SEARCHED = [("XII/scale", "none"), ("XII/scale", "right"), ("III/scale", "left"), ("V", "left"), ("IV", "none")]
MORE = [(form, "none") for form in verdicts.FORMS.split()] + [("XII/scale", kind) for kind in verdicts.CENSORINGS]


def fit(family, sample, **options):
    return bj.fit(family, sample, warn=False, **options)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("form", "censoring"),
    SEARCHED + [pytest.param(*case, marks=pytest.mark.slow) for case in MORE if case not in SEARCHED],
)
def test_against_brute_force(form, censoring):
    statuses = set()
    for seed, problem in enumerate(verdicts.problems(form, censoring, 12)):
        result, fault, _ = verdicts.judge(problem, np.random.default_rng(seed))
        assert fault is None, (seed, result)
        statuses.add(result.status)
    if (form, censoring) in SEARCHED:
        assert statuses == {"converged", "unbounded" if form == "IV" else "boundary"}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize(("form", "censoring"), SEARCHED[:3])
def test_units_do_not_matter(form, censoring, factor):
    for problem in verdicts.problems(form, censoring, 12):
        before = problem.fit()
        after = fit(problem.family, Sample.intervals(factor * problem.lower, factor * problem.upper))
        assert after.status == before.status
        assert after.loglik + len(problem.exact) * math.log(factor) == pytest.approx(before.loglik, abs=1e-9)
        before, after = before.limit or before, after.limit or after
        assert after.family == before.family
        units = np.where(np.array(after.family.names) == "scale", factor, 1)
        assert_allclose([*after.params.values()] / units, [*before.params.values()], rtol=1e-8)
        assert_allclose([*after.se.values()] / units, [*before.se.values()], rtol=1e-7)


def test_vmap_gives_what_a_loop_gives(x64):
    scheme, keys = bj.RightTypeII(20, 15), jax.random.split(jax.random.key(0), 40)

    @jax.vmap
    def run(key):
        sample = scheme.simulate(key, XII(c=2, k=1, scale=5))
        return sample, bj.mle(XII, sample)

    samples, cores = jax.tree.map(np.asarray, Kernel(run)(keys))
    fits = [fit(XII, samples[i]) for i in range(len(keys))]
    assert set(cores.limit_index) == {-1, 0, 1}
    assert [bj.Status(status).name.lower() for status in cores.status] == [one.status for one in fits]
    assert_allclose(cores.loglik, [one.loglik for one in fits], rtol=1e-11)
    assert_allclose(cores.cov, [one.cov for one in fits], rtol=1e-6)
    for name, values in cores.distribution.params.items():
        assert_allclose(values, [one.params[name] for one in fits], rtol=1e-8)
    for one, index, params in zip(fits, cores.limit_index, cores.limit_params, strict=True):
        assert_allclose(params, [*one.limit.params.values()] if one.limit else np.nan, rtol=1e-8)
        assert index == (XII.limits.index(one.limit.family) if one.limit else -1)


def test_mle_is_differentiable(x64):
    """With c known, k = m/Y, its variance is k²/m, and Y = Σ log(1 + x^c)."""
    event = np.array([True, False, True])

    def solved(x, c):
        core = bj.mle(bj.burr12.fix(c=c), Sample.right_censored(x, event))
        return jnp.stack([core.distribution.params["k"], core.cov[0, 0], core.loglik])

    def by_hand(x, c):
        k = 2 / jnp.log1p(x**c).sum()
        return jnp.stack([k, k * k / 2, jnp.log(c * k * x ** (c - 1) / (1 + x**c))[event].sum() - 2])

    found, expected = (Kernel(jax.jacrev(f, (0, 1)))(np.array([0.5, 1.5, 3]), 1.7) for f in (solved, by_hand))
    assert_allclose(np.column_stack(found), np.column_stack(expected), rtol=1e-9)


def test_fifty_sizes_and_fixed_values_share_three_programs(traces):
    family = bj.custom_family(
        "counted",
        logsf=lambda x, rate, shape: -rate * x**shape,
        params={"rate": "positive", "shape": "positive"},
        support="positive",
    )
    for size in np.linspace(5, 2000, 50, dtype=int):
        x, shape = np.random.default_rng(size).exponential(size=size), 1 + size / 1000
        assert fit(family.fix(shape=shape), Sample.complete(x)).params["rate"] == pytest.approx(
            1 / np.mean(x**shape)
        )
    assert traces.count("solve") == 3


@pytest.mark.parametrize(
    ("sample", "status", "words"),
    [
        (Sample.right_censored([1, 2, 3], [0, 0, 1]), "unbounded", "every unit could lie at one point"),
        (Sample.complete([2, 2, 2]), "unbounded", "two distinct failures"),
        (Sample.right_censored([1, 2, 3], False), "unidentified", "no failure at all"),
        (bj.Inspection(10, [1, 2]).observe([3, 4]), "unidentified", "fewer inspection times .* 3 parameters"),
        (Sample.intervals([np.nan, 1, 2], [3, 4, np.nan]), "unidentified", "ever more extreme parameters"),
    ],
)
def test_no_estimate(sample, status, words):
    with pytest.warns(bj.FitWarning, match=words):
        result = bj.fit(XII, sample)
    assert (result.status, result.limit) == (status, None)
    assert np.isnan([*result.params.values(), *result.se.values(), result.aic]).all()
    assert_allclose(result.loglik, np.inf if status == "unbounded" else np.nan)
    with pytest.raises(ValueError, match=words):
        _ = result.distribution


def test_a_lone_failure_before_the_survivors_has_a_pareto_limit():
    result = fit(XII, Sample.right_censored([1, 2, 3], [1, 0, 0]))
    assert result.limit.params == pytest.approx({"c": 1 / math.log(6), "scale": 1})
    assert "Pareto limit" in repr(result)
    assert "<th>Pareto limit</th>" in result._repr_html_()


def test_an_edge_is_flagged_and_a_local_maximum_is_called_so():
    problem = next(verdicts.problems("X/loc", "none", 1))
    result, fault, _ = verdicts.judge(problem, np.random.default_rng(0))
    assert (result.status, fault) == ("converged", None)
    assert "by convention this is the highest local maximum" in result.message
    assert "loc moves the edge of the support" in result.message
    assert math.isnan(result.se["loc"])
    assert result.se["k"] > 0


def test_spacing_of_a_uniform_law():
    """The two outer spacings equal the mean of the inner ones."""
    result = fit(bj.burr1.shifted().scaled(), Sample.complete([0.2, 0.5, 0.3]), method="spacing")
    assert result.params == pytest.approx({"loc": 0.05, "scale": 0.6})
    assert math.isnan(result.aic)


def test_spacing_answers_where_the_likelihood_is_unbounded():
    problem = next(p for p in verdicts.problems("IV", "none", 12, "spacing") if p.x.max() > 2)
    assert "method='spacing'" in fit(bj.burr4, Sample.complete(problem.lower)).message
    result, fault, _ = verdicts.judge(problem, np.random.default_rng(0))
    assert (result.status, fault) == ("converged", None)


@pytest.mark.parametrize("seed", [2, 5])
def test_spacing_when_outliers_dwarf_a_fixed_scale(seed):
    problem = list(verdicts.problems("XII/loc", "none", 6, "spacing"))[seed]
    result, fault, _ = verdicts.judge(problem, np.random.default_rng(seed))
    assert (result.status, fault) == ("converged", None)


@pytest.mark.parametrize("sample", [bj.Records(2).observe([1, 2]), Sample.right_censored([2, 3], True, entry=1)])
def test_spacing_refuses_negative_weights(sample):
    with pytest.raises(ValueError, match="'spacing' is not defined for late entry, a cutoff, records"):
        bj.fit(XII, sample, method="spacing")


def gompertz(name="gompertz"):
    return bj.custom_family(
        name, logsf=lambda x, a, b: -a * jnp.expm1(b * x),
        params={"a": "positive", "b": "positive"}, support="positive",
    )  # fmt: skip


def gompertz_estimate(x):
    def profile_score(b):
        return 1 / b + x.mean() - np.sum(x * np.exp(b * x)) / np.sum(np.expm1(b * x))

    b = optimize.brentq(profile_score, 0.1, 10, xtol=1e-14)
    return {"a": 1 / np.mean(np.expm1(b * x)), "b": b}


LIVES = stats.gompertz(0.1, scale=0.5).rvs(40, random_state=0)


def test_a_custom_family_in_any_units_and_with_no_maximum():
    family, expected = gompertz(), gompertz_estimate(LIVES)
    for factor in (1e-9, 1, 1e9):
        found = fit(family, Sample.complete(LIVES * factor)).params
        assert (found["a"], found["b"] * factor) == pytest.approx((expected["a"], expected["b"]), rel=1e-9)
    # With a falling hazard the supremum is the exponential law, at b = 0, which nobody has declared.
    result = fit(family, Sample.complete(LIVES**4))
    law = stats.expon(scale=np.mean(LIVES**4))
    assert (result.status, result.runs_off) == ("boundary", {"a": np.inf, "b": 0})
    assert result.loglik == pytest.approx(law.logpdf(LIVES**4).sum(), abs=1e-6)
    assert result.estimate("ppf(0.1)") == pytest.approx(law.ppf(0.1), rel=1e-6)


def test_a_redundant_parameter_is_unidentified():
    params = {"a": "positive", "b": "positive"}
    family = bj.custom_family("product", logsf=lambda x, a, b: -a * b * x, params=params, support="positive")
    assert fit(family, Sample.complete(LIVES)).status == "unidentified"


def test_bad_arguments():
    with pytest.raises(ValueError, match=r"the value -1 \(at index 1\), outside the support \(0, inf\)"):
        bj.fit(XII, Sample.right_censored([1, -1], True))
    with pytest.raises(ValueError, match=r"the value 0.*left-censored"):
        bj.fit(XII, Sample.complete([0, 1]))
    with pytest.raises(ValueError, match=r"the value 2.*\(-1.5708, 1.5708\)"):
        bj.mle(bj.burr5, Sample.complete([1, 2]))
    with pytest.raises(TypeError, match="family must be a Family"):
        bj.fit(XII(1, 1, 1), Sample.complete([1]))
    with pytest.raises(TypeError, match="sample must be a Sample"):
        bj.fit(XII, [1, 2])
    with pytest.raises(ValueError, match="method must be one of likelihood, spacing"):
        bj.fit(XII, Sample.complete([1]), method="moments")
    with pytest.raises(TypeError, match="fit cannot run inside jit"):
        jax.jit(lambda: bj.fit(XII, Sample.complete([1])))()


@pytest.mark.parametrize("factor", [1e-160, 1e160])
def test_units_beyond_float64_are_refused(factor):
    with pytest.raises(ValueError, match="too extreme to fit a scale"):
        bj.fit(bj.burr12.scaled(), bj.Sample.complete(factor * np.arange(1.0, 9.0)))


@pytest.mark.parametrize("seed", [216, 4443, 7159])
def test_a_peak_close_to_a_limit_whose_edge_lies_beyond_the_data(seed):
    (problem,) = verdicts.problems("III/scale", "random", seed + 1, first=seed)
    fit, fault, _ = verdicts.judge(problem, np.random.default_rng(0))
    assert (fit.status, fault) == ("converged", None)
    assert fit.loglik > bj.fit(bj.family("power"), fit.sample).loglik + 0.005
