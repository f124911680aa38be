"""Building samples, and refusing bad ones."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import burrjax as bj
from burrjax import Sample

nan, inf = np.nan, np.inf


@pytest.mark.parametrize("container", [list, tuple, np.array, jnp.array, lambda x: pd.Series(x, index=[7, 3, 5])])
def test_any_container(container):
    sample = Sample.right_censored(container([3, 1, 2]), container([True, False, True]), count=container([2, 4, 1]))
    assert type(sample.values) is np.ndarray
    assert sample.values.dtype == np.float64
    assert_array_equal([sample.values, sample.weights, sample.mask], [[3, 2], [2, 1], [1, 1]])
    assert sample.counts == {"exact": 3, "left": 0, "right": 4, "interval": 0}
    assert sample.scheme is None


def test_open_ends_and_counts():
    sample = Sample.intervals([nan, -inf, 1, 2, 3, 4, 5], [1, 2, 1, 3, nan, inf, 5], count=[1, 2, 4, 8, 16, 32, 0])
    assert sample.counts == {"exact": 4, "left": 3, "right": 48, "interval": 8}
    assert Sample.left_censored([1, 2], [0, 1], count=[0.5, 2]).counts["left"] == 0.5


def test_entry_is_no_unit_and_bounds_a_left_censored_one():
    sample = Sample.intervals([nan, nan, 3], [2, 2, 3], entry=[1, -inf, 1])
    assert sample.counts == {"exact": 1, "left": 1, "right": 0, "interval": 1}


def test_a_sample_keeps_its_own_copy_and_pickles():
    x = np.array([1.0, 2.0])
    sample = Sample.complete(x)
    x[0] = 9
    copy = pickle.loads(pickle.dumps(sample))
    assert_array_equal(copy.values, [1, 2])
    assert copy.scheme == bj.Complete(2)


def test_a_batch_made_by_vmap(x64):
    time, event = np.array([[1.0, 2, 3], [4, 5, 6]]), np.array([[True, False, True], [False, False, True]])
    batch = jax.vmap(Sample.right_censored)(time, event)
    assert_array_equal(batch.counts["exact"], [2, 1])
    assert_array_equal(batch.mask, event)
    assert_array_equal(batch[1].values[batch[1].mask], [6])
    assert batch[-1].counts == {"exact": 1, "left": 0, "right": 2, "interval": 0}
    with pytest.raises(ValueError, match=r"batch of shape \(2,\)"):
        bj.fit(bj.burr12, batch)
    with pytest.raises(TypeError, match="only a batch"):
        batch[0][0]


def test_tracing_in_float32_is_refused():
    with pytest.raises(ValueError, match="jax_enable_x64"):
        jax.jit(Sample.complete)(jnp.ones(3))


REFUSALS = [
    (lambda: Sample.complete([]), ValueError, "x is empty"),
    (lambda: Sample.complete([1, nan]), ValueError, r"x\[1\] is nan"),
    (lambda: Sample.complete([1, None]), ValueError, r"x\[1\] is nan"),
    (lambda: Sample.complete([inf]), ValueError, r"x\[0\] is inf"),
    (lambda: Sample.complete(np.ma.array([1, 2], mask=[0, 1])), ValueError, r"x\[1\] is nan"),
    (lambda: Sample.complete([[1, 2]]), ValueError, r"x must be one-dimensional.*\(1, 2\)"),
    (lambda: Sample.complete(["1", "2"]), TypeError, "x must hold real numbers"),
    (lambda: Sample.right_censored([1, 2], [1, 2]), ValueError, r"event\[1\] is 2"),
    (lambda: Sample.right_censored([1, 2], [1]), ValueError, "event must have one entry for each of the 2"),
    (lambda: Sample.right_censored([1, 2], True, entry=[0, 3]), ValueError, r"entry\[1\] is 3"),
    (lambda: Sample.right_censored([1, 2], True, entry=[nan, 0]), ValueError, r"entry\[0\] is nan"),
    (lambda: Sample.right_censored([1, 2], True, count=[1, -1]), ValueError, r"count\[1\] is -1"),
    (lambda: Sample.left_censored([1, 2], True, count=0), ValueError, "total of count"),
    (lambda: Sample.left_censored([1, 2], [1, nan]), ValueError, r"detected\[1\] is nan"),
    (lambda: Sample.intervals([1, 3], [2, 2]), ValueError, r"lower\[1\] is 3"),
    (lambda: Sample.intervals([1, nan], [2, nan]), ValueError, r"upper\[1\] is inf"),
    (lambda: Sample.intervals([nan], [2], entry=2), ValueError, r"entry\[0\] is 2"),
]


@pytest.mark.parametrize(("build", "error", "words"), REFUSALS, ids=[words for *_, words in REFUSALS])
def test_bad_input_is_named(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_a_gap_in_a_nullable_column_is_named_by_its_row():
    with pytest.raises(ValueError, match=r"event\[1\] is nan"):
        bj.Sample.right_censored([1.0, 2.0, 3.0], pd.Series([True, pd.NA, False], dtype="boolean"))
