"""XLA's 512-bit code for the arctangent is wrong, and long arrays must never meet it."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import burrjax as bj
from burrjax.numerics.compiling import Kernel, cached_in
from burrjax.numerics.executables import ExecutableCache


def test_many_quantiles_of_type_v():
    p = np.linspace(0.01, 0.99, 1000)
    assert_allclose(bj.burr5(c=1.5, k=2).ppf(p), np.arctan(np.log(1.5 / (p**-0.5 - 1))), atol=1e-13)


def users_function(x):
    return jnp.arctan2(x, 1.0)


@pytest.mark.usefixtures("x64")
def test_a_users_arctangent(tmp_path):
    x = np.linspace(-3, 3, 1024)
    assert_allclose(Kernel(users_function)(x), np.arctan(x), atol=1e-15)
    with cached_in(ExecutableCache(tmp_path)):
        assert_allclose(Kernel(users_function)(x), np.arctan(x), atol=1e-15)
