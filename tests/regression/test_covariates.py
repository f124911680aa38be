"""A column means the same in the fit and in new rows, however it is stored.

With the Weibull c fixed at 1, a group's fitted mean is the mean of its lives.
"""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import burrjax as bj
from burrjax.regression.covariates import as_frame, settled
from burrjax.regression.design import design_for

EXPONENTIAL = bj.family("weibull").fix(c=1)
CODES = np.tile([1, 2, 3], 8)
LIFE = np.random.default_rng(0).exponential(size=24) * np.tile([100, 900, 300], 8)
X = np.random.default_rng(1).uniform(20, 40, 24)
TEXT = CODES.astype(str)


def columns(formula, weight=None, **data):
    weight = np.ones(24) if weight is None else weight
    return design_for("scale", formula, settled(as_frame(data), [formula], weight > 0), weight)


def row(design, **at):
    return design.matrix_for(as_frame(at))[0].tolist()


@pytest.mark.parametrize(
    ("batch", "levels"),
    [
        (pd.Categorical(CODES), [1, 2.0, np.int8(3)]),
        (pd.Categorical(CODES, [0, 3, 7, 1, 2], ordered=True), [1, 2, 3]),
        (pd.Categorical(CODES / 2), [0.5, 1, 1.5]),
        (pd.array(TEXT, "string"), "123"),
        (pd.array(TEXT, "string[pyarrow]"), "123"),
        (pd.Categorical(TEXT, list("0123")), "123"),
    ],
)
def test_each_category_gets_its_own_column(batch, levels):
    design = columns("0 + batch", batch=batch)
    backwards = as_frame({"batch": pd.Categorical(list(levels)[::-1], list(levels)[::-1])})
    for matrix in ([row(design, batch=level) for level in levels], design.matrix_for(backwards)[::-1]):
        np.testing.assert_array_equal(matrix @ design.matrix[:3].T, np.eye(3))
    with pytest.raises(ValueError, match="holds 7, a category that was not in the fit"):
        row(design, batch=7)


@pytest.mark.parametrize("dtype", [object, "Float64", "Int64", "uint8", "float32", "int64[pyarrow]", Decimal])
def test_numbers_get_one_slope(dtype):
    x = [Decimal(int(code) * 50) for code in CODES] if dtype is Decimal else pd.Series(CODES * 50).astype(dtype)
    design = columns("x + I(x**2)", x=x)
    np.testing.assert_array_equal(design.matrix, np.vander(CODES * 50, 3, increasing=True))
    for given in (np.array([200], np.uint8), pd.Categorical([200]), pd.Series([200.0], dtype=object)):
        assert row(design, x=given) == [1, 200, 40_000]
    assert row(design, x=2.5) == [1, 2.5, 6.25]
    with pytest.raises(ValueError, match="'x' held numbers in the fit, but holds '2'"):
        row(design, x="2")


def test_a_power_of_whole_numbers_does_not_overflow_and_their_categories_keep_their_names():
    design = columns("I(cycles**3) + C(batch)", cycles=np.arange(1, 25) * 10**6, batch=CODES)
    np.testing.assert_allclose(design.matrix[:, 1], np.arange(1, 25) ** 3 * 1e18)
    assert design.labels[2:] == ("scale:C(batch)[T.2]", "scale:C(batch)[T.3]")
    assert row(design, cycles=10**7, batch=2.0) == [1, 1e21, 1, 0]


@pytest.mark.parametrize("dtype", [bool, "boolean", object])
@pytest.mark.parametrize(("formula", "if_true"), [("old", 1), ("C(old)", 1), ("I(~old)", 0)])
def test_truth_values(dtype, formula, if_true):
    design = columns(formula, old=pd.Series(CODES == 2).astype(dtype))
    assert [row(design, old=old)[1] for old in (True, 1, False, 0.0)] == [if_true] * 2 + [1 - if_true] * 2


def test_a_level_with_no_units_is_dropped():
    assert columns("batch", 1.0 * (CODES > 1), batch=TEXT).labels == ("scale:Intercept", "scale:batch[T.3]")


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([*X[:-1], "n/a"], "mixes numbers, .* with 'n/a' at index 23"),
        (pd.array([*CODES[:-1], None], "Int64"), "missing in 1 of 24 rows"),
        (pd.date_range("2020-01-01", periods=24), "give real numbers"),
    ],
)
def test_a_column_of_no_one_kind_is_refused(x, words):
    with pytest.raises(ValueError, match=words):
        columns("x", x=x)


@pytest.mark.parametrize(
    "formula",
    [
        "log(x / np.median(x)) + z",
        "I(x / np.std(x))",
        "C(x > np.mean(x))",
        "z:I(x == np.max(x))",
        "np.minimum(x, np.quantile(x, 0.99))",
        "center(x / np.max(x))",
        "np.cumsum(x)",
        "np.sort(x)",
        "I(x - x.mean())",
    ],
)
def test_a_formula_that_reads_other_rows_is_refused(formula):
    with pytest.raises(ValueError, match="depends on rows other than its own"):
        columns(formula, x=np.sort(X), z=CODES)


@pytest.mark.parametrize(
    "formula", ["center(x)", "scale(log(x)) * C(z)", "poly(x, 3)", "bs(x, df=5)", "0 + cr(x, df=4)", "1"]
)
def test_transforms_that_remember_the_data_serve_new_rows(formula):
    design = columns(formula, x=X, z=CODES)
    np.testing.assert_allclose(row(design, x=X[5], z=3), design.matrix[5], atol=1e-12)
    if formula == "center(x)":
        assert row(design, x=100) == pytest.approx([1, 100 - X.mean()])


def test_each_numeric_code_gets_its_own_mean_and_a_coefficient_needs_no_row():
    data = pd.DataFrame({"batch": pd.Categorical(CODES, [0, 1, 2, 3])})
    reg, means = bj.regress(EXPONENTIAL, bj.Sample.complete(LIFE), data, scale="batch"), LIFE.reshape(8, 3).mean(0)
    np.testing.assert_allclose([reg.estimate("mean", at={"batch": code}) for code in (1, 2, 3)], means, 1e-7)
    assert reg.estimate("scale:Intercept") == pytest.approx(np.log(means[0]))
    with pytest.raises(ValueError, match="without at"):
        reg.estimate("mean")
