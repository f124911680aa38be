"""A rewritten kernel must give the values of the function as written."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose
from scipy import special

import burrjax as bj
from burrjax.compiling.kernel import Kernel, Replicated
from burrjax.compiling.moments import reorderable
from burrjax.compiling.narrowing import in_float32
from burrjax.compiling.programs import Plan
from burrjax.compiling.sizing import Blocks
from burrjax.numerics.newton import Outcome, approach, maximise

pytestmark = pytest.mark.usefixtures("x64", "compiled")


def summaries(x, xp=jnp):
    mean = xp.sum(x) / len(x)
    spread = xp.sum((x - mean) ** 2)
    return [mean, xp.min(x), xp.max(x), xp.sum(xp.log(x) * x**1.7), spread, xp.sum(xp.expm1(mean - x)), xp.sum(x)]


def side_by_side(function, rows):
    """`function` on each of the rows, with the replicates last."""
    return Replicated(lambda row: function(row), [], ["row"])(rows, blocks=Blocks(len(rows), len(rows)))


def trusted(*_):
    return True


def test_xla_keeps_a_value_in_memory_when_told_to():
    """Without that every result is right, and several times slower: only this test would notice."""

    def grown(x):
        return lax.while_loop(lambda x: x < 9, lambda x: lax.optimization_barrier(x * x) + x, x)

    kernel, x, blocks = Replicated(grown, [], ["x"]), np.ones(16), Blocks(16, 16)
    program, arrays = kernel._program((x,), {})
    text = program.compiled(arrays, blocks, Plan()).executable.as_text()
    together = [part for part in text.split("\n\n") if " multiply(" in part and "f64[16]{0} add(" in part]
    assert all(" fusion(" in part for part in together), f"kernels are not tuned on JAX {jax.__version__}"


@pytest.mark.parametrize("size", [1, 7, 16, 17, 48, 203])
def test_sums_of_any_length(size):
    x = np.random.default_rng(0).random((64, size))
    found = side_by_side(lambda x: (summaries(x), jnp.cumsum(x)), x)
    assert_allclose(np.transpose(found[0]), [summaries(row, np) for row in x], rtol=1e-12, atol=1e-15)
    assert_allclose(found[1].T, np.cumsum(x, axis=1), rtol=1e-14)


def test_loops_and_branches_end_where_each_replicate_would():
    def steps(n):
        def advance(state):
            return lax.cond(state[0] % 2 == 0, lambda n: n // 2, lambda n: 3 * n + 1, state[0]), state[1] + 1

        return lax.while_loop(lambda state: state[0] > 1, advance, (n, 0))[1]

    assert side_by_side(steps, np.array([1, 2, 3, 6, 7, 27])).tolist() == [0, 1, 7, 8, 16, 111]  # Collatz
    # A loop that is batched already, whether or not it differs between replicates.
    rows = np.array([[1, 2, 3], [6, 7, 27]])
    assert side_by_side(jax.vmap(steps), rows).T.tolist() == [[0, 1, 7], [8, 16, 111]]
    assert side_by_side(lambda _: jax.vmap(steps)(rows[1]), rows).T.tolist() == [[8, 16, 111]] * 2


def test_a_hessian_from_moments_loses_no_digits_far_from_the_origin():
    """The normal log-likelihood in (mean, log deviation), with rows of weight zero that hold NaN."""
    x = 1e8 + np.random.default_rng(1).normal(size=(8, 40))
    x[:, -3:] = np.nan

    def hessian(x):
        def loglik(z):
            known = ~jnp.isnan(x)
            deviate = (jnp.where(known, x, 1e8) - z[0]) * jnp.exp(-z[1])
            return jnp.sum(reorderable(jnp.where(known, -z[1] - deviate**2 / 2, 0)))

        return jax.jacfwd(jax.jacfwd(loglik))(jnp.array([1e8, 0.0]))

    d = x[:, :-3] - 1e8
    expected = [[np.full(8, -37), -2 * d.sum(1)], [-2 * d.sum(1), -2 * (d**2).sum(1)]]
    assert_allclose(side_by_side(hessian, x), expected, rtol=1e-12)


def test_long_sums_lose_no_digits():
    x = np.full(1 << 20, 0.1)
    assert_allclose(Kernel(lambda x: jnp.sum(x), agrees=trusted)(x), math.fsum(x), rtol=1e-14)


def test_single_precision_is_offered_only_where_every_step_has_it():
    x = np.linspace(0.1, 1, 16)
    single = jax.jit(lambda x: in_float32(summaries, x)(x.astype(np.float32)))(x)
    assert {value.dtype for value in single} == {np.dtype("float32")}
    assert_allclose(single, summaries(x, np), rtol=1e-5)
    assert in_float32(functools.partial(lax.fori_loop, 0, 3, lambda _, x: x * x), x) is None


@pytest.mark.filterwarnings("error")
def test_a_constant_beyond_single_precision_brings_no_warning():
    capped = jax.jit(lambda x: in_float32(lambda x: jnp.minimum(x, 1e300), x)(x.astype(np.float32)))
    assert capped(np.float64(2)) == 2


def test_first_steps_in_single_precision_cost_no_accuracy():
    """A normal sample has its peak at the mean and the log deviation. The last one is beyond float32."""

    def fit(x):
        def objective(z):
            return jnp.sum(-z[1] - ((x - z[0]) * jnp.exp(-z[1])) ** 2 / 2), ()

        ascent = maximise(objective, approach(objective, jnp.zeros(2), True), polish=0)
        return ascent.outcome, ascent.x + ascent.step, ascent.at_x.hessian[0][1, 1]

    x = np.random.default_rng(0).normal(size=(32, 32)) * np.r_[np.ones(30), 20, 1][:, None]
    x[-1] = 100 + 1e-2 * x[-1]
    outcomes, peaks, curvatures = side_by_side(fit, x)
    assert set(outcomes.tolist()) == {Outcome.PEAK}
    assert_allclose(peaks.T, np.c_[x.mean(1), np.log(x.std(1))], atol=1e-9)
    assert_allclose(curvatures, -64, rtol=2e-5)


@pytest.mark.parametrize("agrees", [None, trusted])
@pytest.mark.parametrize("dtype", [np.float64, pytest.param(np.float32, marks=pytest.mark.slow)])
def test_wide_vectors_compute_what_a_user_may_write(agrees, dtype):
    names = ["sin", "cos", "tan", "arcsin", "sinh", "cosh", "tanh", "arcsinh", "arctanh", "sqrt", "cbrt", "exp"]
    names += ["expm1", "log", "log1p", "erf", "erfc", "expit"]

    def each(x, *modules):
        return [next(getattr(module, name) for module in modules if hasattr(module, name))(x) for name in names]

    x = np.linspace(0.01, 0.99, 1024).astype(dtype)
    found = Kernel(lambda x: each(x, jnp, jax.scipy.special), agrees=agrees)(x)
    assert_allclose(found, each(x.astype(float), np, special), rtol=200 * np.finfo(dtype).eps)  # XLA's arctanh


def test_a_long_sample_is_fitted_tile_by_tile():
    """With c = 1 known, the estimate of k is n / Σ log(1 + x), and its standard error k / √n."""
    x = np.random.default_rng(0).pareto(3, 40_000)
    fit, k = bj.fit(bj.burr12.fix(c=1), bj.Sample.complete(x)), len(x) / np.log1p(x).sum()
    assert_allclose([fit.params["k"], fit.se["k"]], [k, k / 200], rtol=1e-11)
