"""Laws made by generators, by changes of variable, from a density, or with a support that moves."""

import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import burrjax as bj
from burrjax.compiling.fingerprints import fingerprint
from burrjax.information.traced import expected_rule, information_at
from burrjax.studies import transport
from burrjax.studies.design_file import read_design
from burrjax.studies.seeds import described
from tests.families.exact_new_laws import POSITIVE, gamma_by_density, own_pareto

BEARINGS = bj.datasets.load("ball_bearings")
X = np.asarray(BEARINGS.values)
STEP = bj.burr12.step_stress(0.6)(c=2, k=1.5, b=2)
STEP_INFORMATION = [
    [20.179219, 1.807199, 6.438671],
    [1.807199, 23.612309, 9.843957],
    [6.438671, 9.843957, 7.143483],
]
slow = pytest.mark.slow


def test_moves_and_fixed_values_commute_with_a_generator():
    family = bj.burr12.scaled().fix(c=2).exponentiated()
    assert family == bj.family("Exponentiated-XII").fix(c=2).scaled()
    assert (family.names, family.fixed, family.law.power) == (("k", "a", "scale"), {"c": 2}, "a")
    assert [limit.name for limit in family.limits] == ["exponentiated_weibull"]
    assert family.limits[0].fixed == {"c": 2}


def test_names_of_new_parameters():
    assert bj.burr12.exponentiated().step_stress(1).step_stress(2).names == ("c", "k", "a", "b", "d")
    renamed = bj.burr12.exponentiated("alpha")
    assert renamed.names == ("c", "k", "alpha")
    assert renamed.name != bj.burr12.exponentiated().name
    for names, error in [
        (("k",), ValueError),
        (("scale",), ValueError),
        ((2,), TypeError),
        (("p", "q"), TypeError),
    ]:
        with pytest.raises(error, match="name"):
            bj.burr12.exponentiated(*names)


def test_laws_are_values():
    makers = [
        bj.burr12.exponentiated, bj.burr12.inverse, bj.burr12.scaled().inverse, bj.burr12.unit,
        lambda: bj.burr12.inverse().scaled(), lambda: bj.burr12.step_stress(1),
    ]  # fmt: skip
    for make in makers:
        assert len({make(), make(), pickle.loads(pickle.dumps(make()))}) == 1
        assert fingerprint(make()) == fingerprint(make())
    assert len({fingerprint(make()) for make in makers} - {None}) == len(makers)
    assert len({str(described(make())) for make in makers} - {None}) == len(makers)


def test_a_generator_that_adds_nothing_is_refused():
    with pytest.raises(ValueError, match=r"nothing identifiable.* k and a trade off"):
        bj.burr3.exponentiated()
    log_logistic = bj.burr12.fix(k=1)
    for make in (lambda: log_logistic.scaled().marshall_olkin(), lambda: log_logistic.marshall_olkin().scaled()):
        with pytest.raises(ValueError, match="a and scale trade off"):
            make()
    assert bj.burr3.fix(k=2).exponentiated().names == ("c", "a")


def test_design_files_name_generators(tmp_path):
    def read(table):
        (tmp_path / "design.toml").write_text(f'[distributions]\n{table}\n[schemes]\nname = "Complete"\nn = 9\n')
        return read_design(tmp_path / "design.toml")["distributions"]

    table = 'family = "exponentiated III"\nc = 1\nk = 2\na = 3'
    assert read(table + '\nknown = ["k"]') == [bj.burr3.fix(k=2).exponentiated()(c=1, a=3)]
    with pytest.raises(ValueError, match="nothing identifiable"):
        read(table)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (bj.burr2.inverse, "needs a positive variable"),
        (STEP.family.scaled, "would move the step"),
        (lambda: STEP.family.step_stress(0.5), "after the step"),
        (lambda: bj.burr12.step_stress(-1), "time must be positive"),
    ],
)
def test_changes_that_make_no_regular_law(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_information_of_a_step_stress_test(x64):
    scheme = bj.RightTypeI(60, 1.2)
    assert_allclose(bj.expected_information(STEP, scheme), STEP_INFORMATION, atol=1e-6)
    traced = information_at(STEP.family, STEP.theta, expected_rule(STEP.family, scheme))
    assert_allclose(traced, STEP_INFORMATION, atol=1e-6)


def test_definitions_that_are_refused():
    def define(support="positive", **function):
        return bj.custom_family("mine", params={"c": "positive"}, support=support, **function)

    with pytest.raises(ValueError, match=r"c = 0\.4966: it integrates to 2\.01375"):
        define(logpdf=lambda x, c: -c * x)
    with pytest.raises(ValueError, match="cannot differentiate its logcdf"):
        define(logcdf=lambda x, c: jax.pure_callback(np.log, x, x / (c + x), vmap_method="sequential"))
    with pytest.raises(ValueError, match="both ends of its support move with c"):
        define(lambda c: (-c, c), logcdf=lambda x, c: jnp.log((x + c) / (2 * c)))
    with pytest.raises(ValueError, match="a parameter of the support"):
        define((0, "b"), logcdf=lambda x, c: jnp.log(x / c))
    with pytest.raises(ValueError, match="where the support ends"):
        define((0, "c"), logcdf=lambda x, c: jnp.log(x / (2 * c)))


def test_a_closed_edge_rests_on_the_data():
    family = own_pareto()
    assert (family.edge_names, family.law.closed, family.widest_support) == (("k",), "low", (0, math.inf))
    assert bj.fit(family, BEARINGS).params == pytest.approx({"c": 1 / np.log(X / X.min()).mean(), "k": X.min()})


@slow
def test_a_moving_support_in_intervals_information_posteriors_and_studies():
    family = bj.custom_family(
        "uniform", logcdf=lambda x, b: jnp.log(x * b), params={"b": "positive"}, support=lambda b: (0, 1 / b)
    )
    n, best = len(X), 1 / X.max()
    drop = stats.chi2.ppf(0.95, 1) / 2
    assert bj.fit(family, BEARINGS).interval("b", method="profile") == pytest.approx(
        (best * math.exp(-drop / n), best), rel=1e-4
    )
    assert bj.posterior(family, BEARINGS).mean["b"] == pytest.approx(best * n / (n + 1), rel=1e-6)
    with pytest.raises(ValueError, match="does not exist"):
        bj.expected_information(family(b=2), bj.Complete(9))
    row = bj.study(family(b=2), bj.Complete(9), replicates=2000, intervals=[], progress=False).summary().iloc[0]
    assert row["mean"] == pytest.approx(2 * 9 / 8, abs=4 * row["mean_mcse"])


@slow
def test_an_open_edge_and_two_edges():
    weibull = bj.custom_family(
        "weibull",
        logsf=lambda x, c, m, s: -(((x - m) / s) ** c),
        params={"c": "positive", "m": "real", "s": "positive"},
        support=("m", math.inf),
    )
    assert weibull.law.closed is None
    expected = stats.weibull_min.fit(X, 1.5, loc=10, scale=60)
    assert_allclose(list(bj.fit(weibull, BEARINGS).params.values()), expected, rtol=1e-4)
    uniform = bj.custom_family(
        "uniform",
        logpdf=lambda x, a, b: 0 * x - jnp.log(b - a),
        params={"a": "real", "b": "real"},
        support=("a", "b"),
    )
    assert bj.fit(uniform, BEARINGS).params == pytest.approx({"a": X.min(), "b": X.max()})


@slow
def test_tails_of_awkward_densities():
    real = {"params": {"m": "real", "s": "positive"}}
    normal = bj.custom_family("normal", logpdf=lambda x, m, s: jax.scipy.stats.norm.logpdf(x, m, s), **real)
    cauchy = bj.custom_family("cauchy", logpdf=lambda x, m, s: jax.scipy.stats.cauchy.logpdf(x, m, s), **real)
    beta = bj.custom_family(
        "beta",
        logpdf=lambda x, c, k: (c - 1) * jnp.log(x) + (k - 1) * jnp.log(1 - x) - jax.scipy.special.betaln(c, k),
        params=POSITIVE,
        support=(0, 1),
    )
    p = np.array([1e-12, 0.01, 0.5, 0.9])
    for d, known in [
        (normal(m=1e4, s=1e-2), stats.norm(1e4, 1e-2)),
        (normal(m=0, s=1e8), stats.norm(0, 1e8)),
        (cauchy(m=-5, s=0.1), stats.cauchy(-5, 0.1)),
        (beta(c=0.1, k=0.3), stats.beta(0.1, 0.3)),
    ]:
        x = known.ppf(p)
        assert_allclose([d.logcdf(x), d.logsf(x)], [known.logcdf(x), known.logsf(x)], rtol=1e-7)
    # It is a density wherever it was tried, but not here.
    partial = bj.custom_family(
        "partial",
        logpdf=lambda x, c: jnp.log(jnp.minimum(c, 5)) - c * x,
        params={"c": "positive"},
        support="positive",
    )
    assert np.isnan(partial(c=9).sf(0.1))


@slow
def test_a_density_with_censored_data():
    family, sample = gamma_by_density(), bj.Sample.right_censored(np.minimum(X, 100), X < 100)
    c, _, scale = stats.gamma.fit(stats.CensoredData.right_censored(np.minimum(X, 100), X >= 100), floc=0)
    assert bj.fit(family, sample).params == pytest.approx({"c": c, "k": 1 / scale}, rel=1e-4)
    trigamma = jax.scipy.special.polygamma(1, 3.0)
    expected = [[trigamma, -1 / 2], [-1 / 2, 3 / 4]]
    assert_allclose(bj.expected_information(family(c=3, k=2), bj.Complete(1)), expected, rtol=1e-6)


@slow
def test_a_declared_limit_is_fitted():
    family = bj.custom_family(
        "naive XII",
        logsf=lambda x, c, k, s: -k * jnp.log(1 + (x / s) ** c),
        params=POSITIVE | {"s": "positive"},
        support="positive",
        limits=[bj.family("weibull")],
    )
    x = stats.uniform.ppf((np.arange(20) + 0.5) / 20, 0, 7)
    fit = bj.fit(family, bj.Sample.complete(x), warn=False)
    assert (fit.status, fit.limit.family) == ("boundary", bj.family("weibull"))
    assert_allclose(list(fit.limit.params.values()), stats.weibull_min.fit(x, floc=0)[::2], rtol=1e-4)
    assert family.fix(k=2).limits == ()


@slow
def test_limits_that_the_generator_itself_brings():
    family, p = bj.burr12.scaled().exponentiated(), (np.arange(30) + 0.5) / 30
    x = 7 * p**0.5
    fit = bj.fit(family, bj.Sample.complete(x), warn=False)
    assert fit.limit.params == pytest.approx({"c": 1 / np.log(x.max() / x).mean(), "scale": x.max()})
    # Each is approached along the path that it states.
    at = np.array([1.0, 3.0, 6.0])
    assert_allclose(family(c=2e6, k=3, a=1e-6, scale=7).cdf(at), (at / 7) ** 2, rtol=1e-5)
    assert_allclose(bj.burr12.scaled().gamma()(c=2e6, k=3, a=1e-6, scale=7).cdf(at), (at / 7) ** 2, rtol=1e-5)
    assert_allclose(family(c=1, k=2, a=1e16, scale=1e-8).cdf(at), stats.invweibull.cdf(at, 2), rtol=1e-6)


@slow
def test_the_beta_generator_on_a_rayleigh_law(data_folder):
    fit = bj.fit(bj.burr10.scaled().fix(k=1).beta(), bj.read_sample(data_folder / "carbon_fibres.csv"))
    assert fit.loglik == pytest.approx(-56.217720, abs=1e-6)


@slow
def test_a_generated_law_equals_type_x_in_every_method():
    """Type X is the exponentiated Rayleigh law, but shares no generator's code."""
    family, known = bj.burr10.scaled().fix(k=1).exponentiated(), bj.burr10.scaled()
    fit, expected = bj.fit(family, BEARINGS), bj.fit(known, BEARINGS)
    assert_allclose(fit.cov, expected.cov, rtol=1e-7)
    assert fit.interval("a", method="rstar") == pytest.approx(expected.interval("k", method="rstar"), rel=1e-5)
    scheme = bj.RightTypeII(20, 12)
    assert_allclose(*(bj.expected_information(each(2, 3), scheme) for each in (family, known)), rtol=1e-8)
    assert_allclose(*(list(bj.posterior(each, BEARINGS).mean.values()) for each in (family, known)), rtol=1e-5)


@slow
def test_a_step_stress_fit():
    x = np.sort(STEP.ppf((np.arange(400) + 0.5) / 400))  # with 40, b is loose enough to be calibrated
    family = bj.burr12.fix(c=2).step_stress(0.6)
    fit = bj.fit(family, bj.Sample.complete(x))

    def minus_loglik(theta):
        aged = np.where(x > 0.6, 0.6 + theta[1] * (x - 0.6), x)
        return -np.sum(stats.burr12.logpdf(aged, 2, theta[0]) + (x > 0.6) * np.log(theta[1]))

    assert_allclose(list(fit.params.values()), optimize.minimize(minus_loglik, [1.5, 2]).x, rtol=1e-4)
    assert fit.interval("b").method == "empirical rstar"
    with pytest.raises(ValueError, match="the density jumps"):
        fit.interval("b", method="rstar")
    survival = integrate.quad(STEP.sf, 0, 2, points=[0.6])[0]
    assert STEP.limited_mean(2.0) == pytest.approx(survival, rel=1e-9)
    other = bj.burr12(c=3, k=1)
    chance = sum(
        integrate.quad(lambda t: STEP.sf(t) * other.pdf(t), *ends)[0] for ends in [(0, 0.6), (0.6, np.inf)]
    )
    assert bj.exceeds(STEP, other) == pytest.approx(chance, rel=1e-8)


@slow
def test_a_study_sees_the_function_of_a_custom_parent(tmp_path):
    rate = 1.0
    parent = bj.custom_family("own", logsf=lambda x: -rate * x, params={}, support="positive")
    family = parent.exponentiated()
    assert fingerprint(family) is None
    assert pickle.loads(transport.pack(family).split(b"\n", 2)[2])(a=2).cdf(1.0) == pytest.approx(np.expm1(-1) ** 2)
    settings = {"replicates": 2000, "seed": 1, "intervals": [], "store": tmp_path / "store", "progress": False}
    row = bj.study(family(a=2), bj.Complete(9), **settings).summary().iloc[0]
    assert row["mean"] == pytest.approx(2 * 9 / 8, abs=4 * row["mean_mcse"])
    rate = 3.0
    with pytest.raises(ValueError, match="the family 'own' has changed"):
        bj.study(family(a=2), bj.Complete(9), **settings)
