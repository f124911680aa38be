"""The rivals in fits, intervals, information, posteriors and studies."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import burrjax as bj
from burrjax.cli import main

X = np.random.default_rng(5).gamma(2.5, 3, 30)
Y, SAMPLE = np.log(X), bj.Sample.complete(X)
LOGNORMAL, GAMMA, STACY, GB2 = map(bj.family, ["lognormal", "gamma", "generalised gamma", "GB2"])


def fit(family, x=X):
    return bj.fit(family, bj.Sample.complete(x), warn=False)


@pytest.mark.parametrize("power", [1, 1e-4])
def test_closed_forms_at_any_spread(power):
    x = 1e5 * X**power
    assert fit(LOGNORMAL, x).params == pytest.approx({"sigma": np.log(x).std(), "scale": stats.gmean(x)})
    a, _, scale = stats.gamma.fit(x, floc=0)
    assert fit(GAMMA, x).params == pytest.approx({"a": a, "scale": scale}, rel=1e-4)


def test_carbon_fibres(data_folder):
    x = np.loadtxt(data_folder / "carbon_fibres.csv", skiprows=1)
    assert [fit(family, x).loglik for family in (LOGNORMAL, GAMMA)] == pytest.approx([-56.422723, -56.878752])


def test_the_gb2_holds_types_iii_and_xii():
    assert GB2(c=2, p=1, q=3, scale=5).logpdf(X) == pytest.approx(stats.burr12.logpdf(X, 2, 3, scale=5))
    assert GB2(c=2, p=3, q=1, scale=5).logpdf(X) == pytest.approx(stats.burr.logpdf(X, 2, 3, scale=5))


def test_the_way_to_the_lognormal():
    expected = stats.lognorm.logcdf(X, 0.5, scale=7)
    for d in (STACY(c=2e-6, a=1e12, scale=7), GB2(c=2e-6, p=2e12, q=2e12, scale=7)):
        assert d.logcdf(X) == pytest.approx(expected, rel=1e-4)
    with pytest.raises(ValueError, match="so near the lognormal"):
        bj.to_scipy(STACY(c=2e-6, a=1e12, scale=7))


def corner_loglik(y):
    """The supremum of the asymmetric log-Laplace law, whose corner lies on a value (Kotz and others 2001)."""
    sums = [np.sqrt(np.maximum(y - m, 0).sum()) + np.sqrt(np.maximum(m - y, 0).sum()) for m in y]
    return len(y) * (np.log(len(y)) - 1 - 2 * np.log(min(sums))) - y.sum()


def test_limits_declared_and_not():
    p = (np.arange(30) + 0.5) / 30
    assert fit(STACY, -1 / np.log(p)).limit.family == LOGNORMAL
    assert fit(STACY, p**2).limit.family == bj.family("power")
    y = stats.t.ppf(p[1:] - 0.5 / 30, 1.5)
    found = fit(GB2, np.exp(y))
    assert (found.status, found.limit, found.runs_off) == ("boundary", None, {"c": np.inf, "p": 0, "q": 0})
    assert found.loglik == pytest.approx(corner_loglik(y), abs=1e-4)


def test_rstar_is_all_but_exact():
    exact = np.exp(stats.t.interval(0.95, 29, Y.mean(), stats.sem(Y)))
    assert tuple(fit(LOGNORMAL).interval("scale")) == pytest.approx(exact, rel=1e-3)
    exact = X.sum() / stats.gamma.isf([0.025, 0.975], 30 * 2.5)
    interval = fit(GAMMA.fix(a=2.5)).interval("scale")
    assert (interval.method, tuple(interval)) == ("rstar", pytest.approx(exact, rel=1e-4))


@pytest.mark.parametrize("x", [X, np.exp(stats.skewnorm.ppf((np.arange(30) + 0.5) / 30, 1))], ids=["peak", "limit"])
def test_a_profile_interval_of_the_generalized_gamma(x):
    def deficit(v, quantile):
        a, y = np.exp(v[0]), np.log(x)
        c = np.exp(v[1]) / np.sqrt(a)
        u = c * (y - np.log(quantile)) + np.log(special.gammaincinv(a, 0.1))
        return found.loglik - np.sum(np.log(c) + a * u - np.exp(u) - special.gammaln(a) - y)

    found = fit(STACY, x)
    for end in found.interval("ppf(0.1)", method="profile"):
        starts = ([log_a, 0] for log_a in (0, 3, 15))
        options = {"args": (end,), "method": "Nelder-Mead", "bounds": [(-3, 17), (-3, 3)]}
        least = min(optimize.minimize(deficit, start, **options).fun for start in starts)
        assert 2 * least == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


def test_information():
    found = bj.expected_information(GAMMA(a=2.5, scale=3), bj.Complete(1))
    np.testing.assert_allclose(found, [[special.polygamma(1, 2.5), 1 / 3], [1 / 3, 2.5 / 9]], rtol=1e-7)
    found = bj.expected_information(GB2.fix(c=2, scale=3)(p=0.7, q=4), bj.Complete(1))
    np.testing.assert_allclose(
        found, np.diag(special.polygamma(1, [0.7, 4])) - special.polygamma(1, 4.7), rtol=1e-7
    )


def test_posteriors():
    # Under the prior 1/(sigma × scale), log scale has Student's law.
    exact = np.exp(stats.t.interval(0.95, 29, Y.mean(), stats.sem(Y)))
    post = bj.posterior(LOGNORMAL, SAMPLE, prior=lambda sigma, scale: -jnp.log(sigma * scale))
    assert tuple(post.interval("scale")) == pytest.approx(exact, rel=1e-5)

    def density(a):  # the scale is integrated out
        return np.exp(
            a * (Y.sum() - 30 * np.log(X.sum()) - 0.2) + special.gammaln(30 * a) - 30 * special.gammaln(a)
        )

    a = np.linspace(0.01, 15, 3000)
    post = bj.posterior(GAMMA, SAMPLE, prior=lambda a, scale: -0.2 * a - jnp.log(scale))
    assert post.mean["a"] == pytest.approx(np.average(a, weights=density(a)), rel=1e-6)


def test_a_study_from_a_design_file(tmp_path):
    design = tmp_path / "design.toml"
    design.write_text(
        'replicates = 2000\nintervals = ["profile"]\ntargets = ["a"]\n'
        '[[distributions]]\nfamily = "gamma"\na = 2.5\nscale = 3\n'
        '[[schemes]]\nname = "RightTypeII"\nn = 100\nobserved = 80\n'
    )
    with pytest.raises(SystemExit, match="0"):
        main(["study", str(design), "--out", str(tmp_path / "out")])
    (coverage,) = bj.open_study(tmp_path / "out").summary()["coverage"]
    assert coverage == pytest.approx(0.95, abs=0.015)
