"""XLA's 512-bit code for the arctangent is wrong, and long arrays must never meet it."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import burrjax as bj
from burrjax.compiling.kernel import Kernel

pytestmark = pytest.mark.usefixtures("compiled")


def test_many_quantiles_of_type_v():
    p = np.linspace(0.01, 0.99, 40_000)
    assert_allclose(bj.burr5(c=1.5, k=2).ppf(p), np.arctan(np.log(1.5 / (p**-0.5 - 1))), atol=1e-13)


def users_function(x):
    return jnp.arctan2(x, 1.0)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("agrees", [None, lambda *_: True])
def test_a_users_arctangent(agrees):
    x = np.linspace(-3, 3, 1 << 16)
    assert_allclose(Kernel(users_function, agrees=agrees)(x), np.arctan(x), atol=1e-15)
