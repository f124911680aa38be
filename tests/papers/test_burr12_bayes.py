"""Ashour and El-Wakeel, Estimation of the Unknown Parameters of the Generalized Burr Distribution.

Standard XII under right Type-II censoring, with the paper's equation numbers. Formulas are as transcribed.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import burrjax as bj

SAMPLE = bj.datasets.load("components")
M = 20
SCHEMES = [bj.RightTypeII(30, M), bj.RightTypeII(M + 1, M)]
PRIORS = [(0, -1, -1, 0), (1, -1, 7, 5), (2, 3, 1, 2)]  # α, β, γ, δ


def sums(c, x=SAMPLE.values, n=30):
    w, y, p = np.r_[np.ones(len(x) - 1), 1 + n - len(x)], np.log(x), special.expit(c * np.log(x))
    s = np.logaddexp(0, c * y)
    return SimpleNamespace(
        log_X=np.sum((c - 1) * y - s),
        Y=w @ s,
        dY=w @ (y * p),
        ddY=w @ (y**2 * p * (1 - p)),
        T=np.sum(y * (1 - p)),
        Q=np.sum(y**2 * p * (1 - p)),
    )


def loglik(x, c, k, n, m):
    s = sums(c, x, n)
    return m * np.log(c * k) + s.log_X - k * s.Y


def score(x, c, k, n, m):
    s = sums(c, x, n)
    return [m / c + s.T - k * s.dY, m / k - s.Y]


def observed(x, c, k, n, m):
    s = sums(c, x, n)
    return [[m / c**2 + s.Q + k * s.ddY, s.dY], [s.dY, m / k**2]]


def posterior(alpha, beta, gamma, delta, family=bj.burr12, sample=SAMPLE):
    prior = bj.ConjugatePrior(c_shape=beta + 1, c_rate=alpha, k_shape=gamma + 1, k_rate=delta)
    return bj.posterior(family, sample, prior)


def log_marginal(c, alpha, beta, gamma, delta):
    """3.10."""
    s = sums(c)
    return (M + gamma + beta + 1) * np.log(c) - alpha * c + s.log_X - (M + gamma + 1) * np.log(delta * c + s.Y)


def mean_over_c(function, prior):
    def integral(f):
        return integrate.quad(lambda c: f(c) * np.exp(log_marginal(c, *prior)), 0.02, 12, epsabs=0)[0]

    return integral(function) / integral(lambda _: 1)


def test_likelihood_score_and_information_2_1_to_2_8():
    report = bj.verify(bj.burr12, SCHEMES, loglik=loglik, score=score, observed=observed)
    assert report.ok, report


@pytest.mark.parametrize("c", [0.6, 1.3, 4])
def test_profile_2_4_2_5_and_the_corrected_determinant_2_12(c):
    s = sums(c)
    d = bj.burr12(c=c, k=M / s.Y)
    assert bj.score(d, SAMPLE) / M == pytest.approx([1 / c + s.T / M - s.dY / s.Y, 0], abs=1e-12)
    determinant = s.Y**2 / M * (M / c**2 + s.Q + M * s.ddY / s.Y) - s.dY**2
    assert np.linalg.det(bj.observed_information(d, SAMPLE)) == pytest.approx(determinant, rel=1e-11)


@pytest.mark.parametrize("prior", PRIORS)
def test_marginal_of_c_3_10_3_12_3_14_and_means_3_15_to_3_20(prior):
    post, (_, _, gamma, delta) = posterior(*prior), prior
    heights = post.density("c", [1, 2])
    assert np.log(heights[1] / heights[0]) == pytest.approx(log_marginal(2, *prior) - log_marginal(1, *prior))
    peak = optimize.minimize_scalar(lambda c: -log_marginal(c, *prior), (1, 1.3, 2)).x
    assert post.marginal_mode["c"] == pytest.approx(peak, rel=1e-6)
    for order in (1, 2):
        assert post.moment("c", order) == pytest.approx(mean_over_c(lambda c, r=order: c**r, prior))
        of_k = mean_over_c(lambda c, r=order: special.poch(M + gamma + 1, r) / (delta * c + sums(c).Y) ** r, prior)
        assert post.moment("k", order) == pytest.approx(of_k)


def test_corrected_mode_equation_3_21():
    def equation(c):
        s = sums(c)
        return (M - 1) / c + s.T - M * s.dY / s.Y

    assert posterior(*PRIORS[0]).marginal_mode["c"] == pytest.approx(optimize.brentq(equation, 0.5, 3), rel=1e-6)


@pytest.mark.parametrize("prior", PRIORS[1:])
def test_the_printed_joint_posterior_describes_delta_c_k(prior):
    # 3.7 puts the mode of k at (m + γ)/(1 + Y/δc): that of a gamma with this rate, given c.
    post, (_, _, gamma, delta) = posterior(*prior), prior

    def printed_rate(c):
        return 1 + sums(c).Y / (delta * c)

    def product(d):
        return delta * d.params["c"] * d.params["k"]

    c, k = post.mode.values()
    assert k == pytest.approx((M + gamma) / (delta * c + sums(c).Y), rel=1e-10)
    assert (M + gamma) / printed_rate(c) == pytest.approx(delta * c * k, rel=1e-10)

    mean = mean_over_c(lambda c: (M + gamma + 1) / printed_rate(c), prior)
    height = mean_over_c(lambda c: stats.gamma.pdf(mean, M + gamma + 1, scale=1 / printed_rate(c)), prior)
    assert post.moment(product) == pytest.approx(mean, rel=1e-7)
    assert post.density(product, mean) == pytest.approx(height, rel=1e-5)
    assert mean > 2 * post.mean["k"]


# Values seen, and k̂; then γ, δ and the printed mode, mean and risk of k, for c = 5.
TABLE_4 = {
    (5, 6.53029): [
        (5, 2, 0.92888, 1.02177, 0.09491),
        (5, 3, 0.63429, 0.69772, 0.4423),
        (6, 2, 1.02177, 1.11466, 0.10354),
        (6, 3, 0.69772, 0.76114, 0.04828),
        (-1, 0, 5.22423, 6.53029, 8.52893),
    ],
    (7, 7.63367): [
        (5, 2, 1.09920, 1.19080, 0.10908),
        (5, 3, 0.75391, 0.81674, 0.05131),
        (6, 2, 1.19080, 1.28241, 0.11786),
        (6, 3, 0.81674, 0.87956, 0.05526),
        (-1, 0, 6.54315, 7.63367, 8.32471),
    ],
    (10, 7.52211): [
        (5, 2, 1.32399, 1.41225, 0.12465),
        (5, 3, 0.91859, 0.97983, 0.06000),
        (6, 2, 1.41225, 1.50052, 0.13244),
        (6, 3, 0.97983, 1.04107, 0.06375),
        (-1, 0, 6.76989, 7.52211, 5.65821),
    ],
}
MISPRINTS = {0.4423: 0.04426, 0.11786: 0.11747}


@pytest.mark.parametrize(("m", "k_hat"), TABLE_4)
def test_table_4(m, k_hat):
    # The values are not printed, but the posterior depends on them only through Y = m/k̂.
    shares = np.arange(1, m + 1)
    shares = shares / (shares.sum() + (10 - m) * m)
    sample = bj.RightTypeII(10, m).observe(np.expm1(shares * m / k_hat) ** (1 / 5))
    for gamma, delta, mode, mean, risk in TABLE_4[m, k_hat]:
        post = posterior(0, -1, gamma, delta, bj.burr12.fix(c=5), sample)
        assert (post.mode["k"], post.mean["k"]) == pytest.approx(
            (mode, mean), abs=1e-5
        )  # some are cut, not rounded
        # The risk under 1/k is k̂²/m, which carries the rounding of k̂.
        rounding = 1e-5 if delta else 5e-6 * (1 + 2 * k_hat / m)
        assert post.variance["k"] == pytest.approx(MISPRINTS.get(risk, risk), abs=rounding)
