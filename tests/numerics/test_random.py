import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from burrjax.compiling.sums import cumulative_sum
from burrjax.compiling.threefry import threefry
from burrjax.numerics.random import _splitmix, as_key, exponentials, uniforms


def test_the_generators_give_their_published_words(x64):
    key, counter = np.uint32([0x13198A2E, 0x03707344]), np.uint32([0x243F6A88, 0x85A308D3])
    assert_array_equal(jax.jit(threefry)(tuple(key), *counter), [0xC4923A9C, 0x483DF7A0])
    words = jax.jit(_splitmix, static_argnums=1)(np.uint64(1234567), 3)
    assert words.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_neighbouring_seeds_give_independent_exponentials(x64):
    draws = np.asarray(jax.jit(jax.vmap(lambda seed: exponentials(jax.random.key(seed), 16)))(np.arange(20_000)))
    assert len(np.unique(draws)) == draws.size
    assert stats.kstest(draws.ravel(), "expon").pvalue > 1e-3
    correlations = np.corrcoef(np.hstack([draws[1:], draws[:-1]]).T) - np.eye(32)
    assert abs(correlations).max() < 4.5 / np.sqrt(len(draws))


def test_single_precision_cuts_the_same_draws_short():
    draw = jax.jit(lambda seed: uniforms(jax.random.key(seed), 100_000))
    single = np.asarray(draw(np.int32(5)))
    with jax.enable_x64(True):
        double = np.asarray(draw(np.int32(5)))
    assert (single.dtype, double.dtype) == (np.float32, np.float64)
    assert_array_equal(single, (np.floor(double * 2**23) + 0.5) / 2**23)


def test_keys_of_every_kind():
    for key in (3, jax.random.key(3), jax.random.PRNGKey(3)):
        assert_array_equal(jax.random.key_data(as_key(key)), [0, 3])
    for bad in (True, 0.5, jnp.zeros(3, jnp.uint32)):
        with pytest.raises(TypeError, match="key must be one JAX random key"):
            as_key(bad)


def test_cumulative_sums(x64):
    vectors = [np.random.default_rng(size).random(size) for size in (1, 2, 16, 17, 128, 129, 5001)]
    for found, x in zip(jax.jit(lambda xs: list(map(cumulative_sum, xs)))(vectors), vectors, strict=True):
        assert_allclose(found, np.cumsum(x), rtol=1e-13)
