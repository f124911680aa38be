"""Fits by least distance, against the textbook criteria minimised by SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import burrjax as bj

X = np.sort(stats.burr12.rvs(2, 1.5, size=15, random_state=np.random.default_rng(4)))
N, RANK = len(X), np.arange(1, len(X) + 1)
CRITERIA = {
    "least-squares": lambda u: np.sum((u - RANK / (N + 1)) ** 2),
    "anderson-darling": lambda u: -N - np.mean((2 * RANK - 1) * np.log(u * (1 - u[::-1]))),
    "weighted-least-squares": lambda u: (
        (N + 1) ** 2 * (N + 2) / (RANK * (N - RANK + 1)) @ (u - RANK / (N + 1)) ** 2
    ),
    "cramer-von-mises": lambda u: 1 / (12 * N) + np.sum((u - (2 * RANK - 1) / (2 * N)) ** 2),
}


def least(criterion, x):
    found = optimize.minimize(
        lambda z: criterion(stats.burr12.cdf(x, *np.exp(z))), [0.5, 0.5], method="Nelder-Mead", tol=1e-12
    )
    return np.exp(found.x), found.fun


@pytest.mark.parametrize("method", CRITERIA)
def test_a_complete_sample(method):
    fit, (params, distance) = (
        bj.fit(bj.burr12, bj.Sample.complete(X[::-1]), method=method),
        least(CRITERIA[method], X),
    )
    assert list(fit.params.values()) == pytest.approx(params, rel=1e-6)
    assert fit.distance == pytest.approx(distance, rel=1e-8)
    assert np.isnan(fit.aic)


def test_censored_ranks_have_the_moments_of_their_order_statistics():
    laws = stats.beta(RANK[2:10], N + 1 - RANK[2:10])
    params = least(lambda u: np.sum((u - laws.mean()) ** 2 / laws.var()), X[2:10])[0]
    fit = bj.fit(bj.burr12, bj.DoublyTypeII(N, 2, 5).observe(X[2:10]), method="weighted-least-squares")
    assert list(fit.params.values()) == pytest.approx(params, rel=1e-6)

    # With 6, 3 and 2 at risk, S has the means 6/7, 6/7 × 3/4 and 6/7 × 3/4 × 2/3.
    params = least(lambda u: np.sum((1 - u - [6 / 7, 9 / 14, 3 / 7]) ** 2), X[2:9:3])[0]
    fit = bj.fit(bj.burr12, bj.Progressive([2, 0, 1]).observe(X[2:9:3]), method="least-squares")
    assert list(fit.params.values()) == pytest.approx(params, rel=1e-6)


def test_a_count_is_so_many_tied_values():
    counted, repeated = (
        bj.Sample.right_censored(X[:5], [1] * 5, count=[1, 3, 1, 2, 1]),
        np.repeat(X[:5], [1, 3, 1, 2, 1]),
    )
    fits = [
        bj.fit(bj.burr12, sample, method="cramer-von-mises") for sample in (counted, bj.Sample.complete(repeated))
    ]
    assert fits[0].params == pytest.approx(fits[1].params)


@pytest.mark.parametrize(
    ("sample", "method", "message"),
    [
        (bj.RightTypeII(20, N).observe(X), "anderson-darling", "for complete samples"),
        (bj.Sample.intervals(X, 2 * X), "least-squares", "needs exact values"),
        (bj.RankedSet(3).observe(X[:3]), "least-squares", "must lie below all"),
    ],
)
def test_what_has_no_ranks_is_refused(sample, method, message):
    with pytest.raises(ValueError, match=message):
        bj.fit(bj.burr12, sample, method=method)


def test_a_limit_is_reported():
    """These values are the exponential law's plotting positions, which no Lomax law quite matches."""
    sample = bj.Sample.complete(-(np.log1p(-RANK / (N + 1)) ** 1.0) * (1 - RANK / 200))
    with pytest.warns(bj.FitWarning, match="distance keeps falling"):
        fit = bj.fit(bj.burr12.scaled().fix(c=1), sample, method="least-squares")
    best = optimize.minimize_scalar(
        lambda s: CRITERIA["least-squares"](stats.expon.cdf(sample.values, 0, s)), (0.5, 1)
    )
    assert (fit.status, fit.distance) == ("boundary", pytest.approx(best.fun, rel=1e-6))


@pytest.mark.slow
def test_a_study_agrees_with_fit_and_its_spread_with_the_standard_errors():
    result = bj.study(bj.burr12(2, 1.5), bj.Complete(400), estimators=list(CRITERIA), replicates=2000, keep=True)
    rows = result.per_replicate().query("target == 'c'")
    for method in CRITERIA:
        estimates = rows.query("estimator == @method")["estimate"].to_numpy()
        fits = [bj.fit(bj.burr12, result.replay(index), method=method) for index in range(8)]
        assert [fit.params["c"] for fit in fits] == pytest.approx(estimates[:8], rel=1e-6)
        assert np.mean([fit.se["c"] for fit in fits]) == pytest.approx(estimates.std(), rel=0.08)
    assert fits[0].interval("c").method == "log-wald"
    with pytest.raises(ValueError, match="needs the likelihood"):
        fits[0].test("c", 2)
