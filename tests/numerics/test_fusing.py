"""A tuned kernel must give the values of the function as written."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from burrjax.numerics.compiling import Kernel
from burrjax.numerics.fusing import Program, fused
from burrjax.numerics.newton import Outcome, maximise

pytestmark = pytest.mark.usefixtures("x64")


def summaries(x, xp=jnp):
    mean = xp.sum(x) / len(x)
    spread = xp.sum((x - mean) ** 2)
    return [mean, xp.min(x), xp.max(x), xp.sum(xp.log(x) * x**1.7), spread, xp.sum(xp.expm1(mean - x)), xp.sum(x)]


def test_sums_that_can_be_taken_together_are_and_only_once():
    x = np.random.default_rng(0).random(48)
    steps = jax.make_jaxpr(Program(summaries, x))(x).eqns
    assert [len(step.outvars) for step in steps if step.primitive.name.startswith("reduce")] == [4, 2]
    assert_allclose(Kernel(lambda x: fused(summaries, x), tuned=True)(x), summaries(x, np), rtol=1e-14)


def test_long_sums_lose_no_digits():
    x = np.full(1 << 20, 0.1)
    assert_allclose(Kernel(lambda x: fused(jnp.sum, x), tuned=True)(x), math.fsum(x), rtol=1e-14)


def test_single_precision_is_offered_only_where_every_step_has_it():
    x = np.linspace(0.1, 1, 16)
    single = jax.jit(lambda x: Program(summaries, x).in_float32()(x.astype(np.float32)))(x)
    assert {value.dtype for value in single} == {np.dtype("float32")}
    assert_allclose(single, summaries(x, np), rtol=1e-5)
    assert Program(lambda x: jax.lax.fori_loop(0, 3, lambda _, x: x * x, x), x).in_float32() is None


def test_first_steps_in_single_precision_cost_no_accuracy():
    """A normal sample has its peak at the mean and the log deviation. The last one is beyond float32."""

    def fit(x):
        def objective(z):
            return jnp.sum(-z[1] - ((x - z[0]) * jnp.exp(-z[1])) ** 2 / 2), ()

        return maximise(objective, jnp.zeros(2), near=True, polish=0)

    x = np.random.default_rng(0).normal(size=(32, 32)) * np.r_[np.ones(30), 20, 1][:, None]
    x[-1] = 100 + 1e-2 * x[-1]
    ascent = Kernel(jax.vmap(fit), tuned=True)(x)
    assert set(ascent.outcome.tolist()) == {Outcome.PEAK}
    assert_allclose(ascent.x + ascent.step, np.c_[x.mean(1), np.log(x.std(1))], atol=1e-9)
    assert_allclose(ascent.at_x.hessian[0][:, 1, 1], -64, rtol=2e-5)


@pytest.mark.parametrize("tuned", [False, True])
@pytest.mark.parametrize("dtype", [np.float64, pytest.param(np.float32, marks=pytest.mark.slow)])
def test_wide_vectors_compute_what_a_user_may_write(tuned, dtype):
    names = ["sin", "cos", "tan", "arcsin", "sinh", "cosh", "tanh", "arcsinh", "arctanh", "sqrt", "cbrt", "exp"]
    names += ["expm1", "log", "log1p", "erf", "erfc", "expit"]

    def each(x, *modules):
        return [next(getattr(module, name) for module in modules if hasattr(module, name))(x) for name in names]

    x = np.linspace(0.01, 0.99, 1024).astype(dtype)
    found = Kernel(lambda x: each(x, jnp, jax.scipy.special), tuned=tuned)(x)
    assert_allclose(found, each(x.astype(float), np, special), rtol=200 * np.finfo(dtype).eps)  # XLA's arctanh
