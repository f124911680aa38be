"""Ashour and El-Wakeel, Estimation of the Unknown Parameters of the Generalized Burr Distribution."""

import numpy as np
import pandas as pd

import burrjax as bj
from experiments.papers import command, figures_of, printed

TRUTH = bj.burr12(c=4, k=2)
SCHEMES = [bj.RightTypeII(n, -(-n * seen // 100)) for n in range(10, 36, 5) for seen in (50, 70, 100)]
PRIOR = ["prior_alpha", "prior_beta", "prior_gamma", "prior_delta"]
STAND_IN = "on a seeded sample, since the paper's ten values are not printed"


def conjugate(prior_alpha=0, prior_beta=-1, prior_gamma=-1, prior_delta=0):
    """The paper's prior. Its defaults give 1/(ck)."""
    return bj.ConjugatePrior(
        c_shape=prior_beta + 1, c_rate=prior_alpha, k_shape=prior_gamma + 1, k_rate=prior_delta
    )


def prior_of(row):
    return conjugate(**row.filter(PRIOR).dropna())


def first(m, n=10):
    """The first failures of one seeded test."""
    return bj.RightTypeII(n, m).observe(bj.Complete(n).simulate(n, TRUTH).values[:m])


def known_c(run):
    """With c known the data count only through Y = m/k̂, so any sample with the printed k̂ will do."""
    table, rows = printed("burr12-bayes/known_c", r="m"), []
    for _, row in table.iterrows():
        t = np.arange(1.0, row.m + 1)
        t *= row.m / float(row.mle_k) / (t.sum() + (row.n - row.m) * t[-1])
        sample = bj.RightTypeII(row.n, row.m).observe(np.expm1(t) ** (1 / row.c))
        post = bj.posterior(bj.burr12.fix(c=row.c), sample, prior=prior_of(row))
        rows.append({"mode_k": post.mode["k"], "bayes_k": post.mean["k"], "risk_k": post.variance["k"]})
    run.compare("XII Bayes, Table 4: c known", table, pd.DataFrame(rows), ["m", *PRIOR[2:]])


def both_unknown(run):
    table = run.rows(printed("burr12-bayes/mle", r="m"), "m == 7")
    fits = [bj.fit(bj.burr12, first(m)) for m in table["m"]]
    rows = [(*fit.params.values(), *fit.cov.diagonal(), fit.cov[0, 1]) for fit in fits]
    ours = pd.DataFrame(rows, columns=["c_hat", "k_hat", "var_c", "var_k", "cov_ck"])
    run.compare(f"XII Bayes, Table 1 {STAND_IN}", table, ours, ["m"], marked=False)

    for number, name in ((2, "posterior_modes"), (3, "bayes_estimates")):
        table = run.rows(printed(f"burr12-bayes/{name}", r="m"), "m == 7 and prior_alpha == 3")
        posts = [bj.posterior(bj.burr12, first(row.m), prior=prior_of(row)) for _, row in table.iterrows()]
        ours = pd.DataFrame(map(summaries, posts))
        run.compare(f"XII Bayes, Table {number} {STAND_IN}", table, ours, ["m", *PRIOR], marked=False)


def summaries(post):
    kinds = {
        "joint_mode": post.mode,
        "marginal_mode": post.marginal_mode,
        "bayes": post.mean,
        "risk": post.variance,
    }
    return {f"{kind}_{name}": value for kind, values in kinds.items() for name, value in values.items()}


def illustration(run):
    rows = []
    for scheme in SCHEMES[1:2] if run.quick else SCHEMES:
        sample = first(scheme.observed, scheme.n)
        mle = {f"mle_{name}": value for name, value in bj.fit(bj.burr12, sample).params.items()}
        rows.append({"n": scheme.n, "m": scheme.observed, **mle, **summaries(bj.posterior(bj.burr12, sample))})
    title = "XII Bayes: the six simulated samples, seeded, under the prior 1/(ck)"
    run.show(title, pd.DataFrame(rows), ["n", "m"], list(rows[0])[2:])


def risk(run):
    """The simulation that the paper calls for, under 1/(ck) and the fourth of its gamma priors."""
    estimators = {"mle": "mle", "gamma prior": conjugate(3, -1, 7, 1)} | ({} if run.quick else {"1/(ck)": "bayes"})
    schemes = SCHEMES[1:2] if run.quick else SCHEMES
    result = bj.study(TRUTH, schemes, replicates=run.replicates, seed=1, estimators=estimators, intervals=[])
    labels = ["n", "m", "parameter", "estimator", "heavy_tails"]
    ours = figures_of(result).sort_values(labels[:3], kind="stable")
    run.show("XII Bayes: risk at c = 4, k = 2", ours, labels, ["estimated", "median", "bias", "mse"])


def main(run):
    known_c(run)
    both_unknown(run)
    illustration(run)
    risk(run)


if __name__ == "__main__":
    command(main)
