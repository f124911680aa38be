"""Code tuned for speed must reach the verdict of `fit`, its estimates to 1e-8 and its standard errors to 1e-5."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import burrjax as bj

WEIBULL = bj.custom_family(
    "weibull", logsf=lambda x, a, b: -jnp.power(x / b, a), params={"a": "positive", "b": "positive"},
    support=(0, math.inf),
)  # fmt: skip
DESIGNS = {
    "rare boundaries": (bj.burr3(c=2, k=0.6), bj.LeftTypeII(20, 12), 20_000),
    "many rows": (bj.burr10.scaled()(k=2, scale=3e9), bj.RightTypeII(6000, 5000), 20),
    "moving edge": (bj.burr4(c=0.5, k=2), bj.Complete(30), 20),
    "three parameters": (bj.burr6(c=1, r=1, k=2), bj.RightTypeI(50, 2), 20),
    "custom": (WEIBULL(a=1.5, b=40), bj.HybridTypeI(30, 20, 45), 20),
}


@pytest.mark.slow_after(6)
@pytest.mark.parametrize(
    ("name", "way"), [*((name, "never") for name in DESIGNS), *((name, "always") for name in DESIGNS)]
)
def test_a_replicate_agrees_with_fit(name, way, monkeypatch):
    d, scheme, replicates = DESIGNS[name]
    monkeypatch.setenv("BURRJAX_COMPILE", way)
    result = bj.study(d, scheme, replicates=replicates, seed=1, keep=True)
    monkeypatch.setenv("BURRJAX_COMPILE", "never")
    kept = result.per_replicate()
    for index in {*range(20), *kept.query("status != 'converged'")["replicate"]}:
        rows, fit = kept[kept["replicate"] == index], bj.fit(d.family, result.replay(index), warn=False)
        assert set(rows["status"]) == {fit.status}
        assert_allclose(rows["estimate"], list(fit.params.values()), rtol=1e-8)
        if not d.family.edge_names:
            errors = np.asarray(rows["upper"] - rows["lower"]) / (2 * norm.ppf(0.975))
            assert_allclose(errors, list(fit.se.values()), rtol=1e-5)
