"""Families and distributions as objects, hard values, and custom families."""

import math
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import burrjax as bj
from tests.families.exact import CASES


def test_names_come_in_one_order():
    assert bj.burr6.scaled().shifted().names == ("c", "r", "k", "loc", "scale")
    assert bj.burr12.scaled().shifted().fix(scale=2, c=1) == bj.burr12.shifted().scaled().fix(c=1).fix(scale=2)
    assert jax.tree.leaves(bj.burr6.scaled()(scale=4, k=3, r=2, c=1)) == [1, 2, 3, 4]
    family = bj.burr10.scaled().fix(k=2)
    assert {family: 1}[pickle.loads(pickle.dumps(family))] == 1


def test_edge_names():
    assert bj.burr4.edge_names == ("c",)
    assert bj.burr1.scaled().edge_names == bj.burr11.scaled().edge_names == bj.burr5.scaled().edge_names
    assert bj.family("pareto").edge_names == bj.family("power").edge_names == bj.burr1.scaled().edge_names
    assert bj.family("pareto").edge_names == ("scale",)
    assert bj.burr12.shifted().scaled().edge_names == ("loc",)
    assert bj.burr12.scaled().edge_names == bj.burr2.shifted().scaled().edge_names == ()


def test_hard_values():
    assert bj.burr12(c=2, k=0.25).mean() == bj.burr3(c=0.9, k=4).mean() == math.inf
    assert [bj.burr3(c=2, k=k).pdf(0) for k in (1, 0.5, 0.25)] == [0, 1, math.inf]
    assert bj.burr3(c=5, k=3).isf(1e-40) == pytest.approx(124573093.961552, rel=1e-13)
    assert bj.burr12(c=100, k=0.01).logpdf(1e4) == pytest.approx(-18.42068, abs=1e-5)
    assert bj.burr12(c=3, k=2).logcdf(1e-6) == pytest.approx(-40.75338, abs=1e-5)
    assert bj.burr12(c=2, k=1e12).mean() == pytest.approx(special.gamma(1.5) * 1e-6, rel=1e-11)


def test_parameters_broadcast_as_in_scipy():
    c, x = np.array([[1.0], [2.5]]), [0.3, 1, 4]
    assert_allclose(bj.burr12(c=c, k=3).sf(x), stats.burr12(c, 3).sf(x), rtol=1e-13)
    assert bj.burr12(c=c, k=3).sample(jax.random.key(0), (2, 5)).shape == (2, 5)


def test_precision_follows_the_caller():
    d = bj.burr12(c=2, k=3)
    assert type(d.sf(1)) is float
    assert d.sf(jnp.ones(2, jnp.float32)).dtype == np.float64
    slope = jax.grad(lambda d: d.logsf(1.0))(d).params["k"]
    assert slope.dtype == jnp.float32
    assert float(slope) == pytest.approx(-math.log(2), rel=1e-6)
    assert not jax.config.jax_enable_x64


REFUSALS = [
    (lambda: bj.burr12(c=0, k=1), ValueError, "c must be positive and finite, but c is 0"),
    (lambda: bj.burr12(c=1, k=[1, np.nan]), ValueError, r"k\[1\] is nan"),
    (lambda: bj.burr12(c=1), TypeError, r"takes the parameters \(c, k\)"),
    (lambda: bj.burr12(c=1, k=1, scale=2), TypeError, r"call .scaled\(\)"),
    (lambda: bj.burr12.fix(k=-1), ValueError, "k is -1"),
    (lambda: bj.burr12.fix(d=1), ValueError, "one of c, k, not 'd'"),
    (lambda: bj.burr12(1, 1).ppf(1.5), ValueError, "p is 1.5"),
    (lambda: bj.burr12(1, 1).pdf([1, np.nan]), ValueError, r"x\[1\] is nan"),
    (lambda: bj.burr12(1, 1).sample(jax.random.key(0), -1), ValueError, "shape is -1"),
    (lambda: bj.burr2(1).moment(0.5), ValueError, "r is 0.5"),
    (lambda: bj.family("XIII"), ValueError, "not 'XIII'"),
]


@pytest.mark.parametrize(("build", "error", "words"), REFUSALS, ids=[words for *_, words in REFUSALS])
def test_bad_input_is_named(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_custom_quantiles_are_differentiable(x64):
    """x = log(1 + H/c)/k, with H = −log(1 − p)."""
    c, k, depth = 1.7, 2.3, -math.log(0.7)
    slopes = jax.jit(jax.grad(lambda d: d.ppf(0.3)))(CASES["custom"].family(c, k)).params
    assert_allclose([slopes["c"], slopes["k"]], [-depth / (k * c * (c + depth)), -math.log1p(depth / c) / k**2])


def test_a_custom_family_from_logcdf_keeps_its_order_and_ranges():
    family = bj.custom_family(
        "tilted", logcdf=lambda x, w, a: a * jnp.log((x - 1) / 2) + w * (x - 3),
        params={"w": (0, 1), "a": "positive"}, support=(1, 3),
    )  # fmt: skip
    assert jax.tree.leaves(family(a=2, w=0.5)) == [0.5, 2]
    assert_allclose(family(0.5, 2).pdf([0.5, 2, 3.5]), [0, 2.5 * math.exp(-0.5) / 4, 0], rtol=1e-13)
    assert_array_equal(family(0.5, 2).support(), [1, 3])
    with pytest.raises(ValueError, match="w must be between 0 and 1, but w is 2"):
        family(2, 2)


NOT_TAILS = [
    (lambda x, a: jnp.exp(-a * x), ValueError, r"at a = 1: it is 0.\d+ at x = \S+, so the probability exceeds 1"),
    (lambda x, a: jnp.log(-jnp.expm1(-a * x)), ValueError, "F decreases between x = "),
    (lambda x, a: -a * x - jnp.sin(3 * x) ** 2, ValueError, r"F decreases between x = 0\.\d+ and"),
    (lambda x, a: -a * x - 1, ValueError, "F is 0.6321 at x = .*where the support begins"),
    (lambda x, a: a * jnp.expm1(-x), ValueError, "F is 0.6321 at x = .*where the support ends"),
    (lambda x, a: -a * jnp.sqrt(x) / jnp.sqrt(2 - x), ValueError, "NaN at x = 2.0"),
    (lambda x, a: -a * jnp.sum(x), ValueError, "one value for each x"),
    (lambda x, a: -a * np.sqrt(x), TypeError, "must be written with jax.numpy"),
    (lambda x, b: -b * x, TypeError, r"must take x and then \(a\)"),
]


@pytest.mark.parametrize(("logsf", "error", "words"), NOT_TAILS, ids=[words for *_, words in NOT_TAILS])
def test_a_function_that_is_no_tail_is_refused(logsf, error, words):
    with pytest.raises(error, match=words):
        bj.custom_family("wrong", logsf=logsf, params={"a": "positive"}, support="positive")


def test_bad_declarations():
    with pytest.raises(TypeError, match="exactly one of logsf and logcdf"):
        bj.custom_family("wrong", params={})
    with pytest.raises(ValueError, match=r"params\['a'\] must be .* not \(2, 1\)"):
        bj.custom_family("wrong", logsf=lambda x, a: -a * x, params={"a": (2, 1)})


@pytest.mark.slow
def test_a_pickle_can_be_the_first_thing_that_a_process_loads():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    content = pickle.dumps(bj.family("gb2")(2, 1, 3, 1))
    done = subprocess.run([sys.executable, "-c", code], input=content, capture_output=True, check=True)
    assert done.stdout.strip() == b"gb2.scaled()(c=2, p=1, q=3, scale=1)"
