"""Fits against figures computed without JAX: in 50-digit arithmetic, or by fine grids and many starts."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import burrjax as bj

HERE = Path(__file__).parent
FITS = json.loads((HERE / "fits.json").read_text())
SUPREMA = list(csv.DictReader((HERE / "suprema.csv").read_text().splitlines()))
BUNDLED = set(bj.datasets.SOURCES) - {"ball_bearings"}  # the figures use another printing of those


@pytest.fixture
def load(request):
    def sample(name):
        if name in BUNDLED:
            return bj.datasets.load(name)
        table = pd.read_csv(request.getfixturevalue("data_folder") / f"{name}.csv")
        if "lower" in table:
            return bj.Sample.intervals(table["lower"], table["upper"], count=table.get("count"))
        return bj.Sample.right_censored(table["time"], table.get("event", True), table.get("entry"))

    return sample


def sample_of(case, load):
    name, _, part = case["data"].partition(", ") if isinstance(case["data"], str) else (None, "", "")
    if name and not part:
        return load(name)
    x = np.sort(load(name).values) if name else case["data"]
    scheme = {
        "right Type-II, n=50": bj.RightTypeII(50, 25),
        "left Type-II, n=63": bj.LeftTypeII(63, 57),
        "left Type-II, n=20": bj.LeftTypeII(20, 16),
        "upper records": bj.Records(6),
        "upper 3-records": bj.Records(6, k=3),
    }[case["scheme"]]
    return scheme.observe(x[-scheme.observed :] if "largest" in part else x[: scheme.observed])


@pytest.mark.parametrize("case", FITS, ids=lambda case: f"{case['type']}, {case['scheme']}")
def test_estimates(case, load):
    family = bj.family(case["type"])
    family = (family.scaled() if "scale" in case["params"] else family).fix(**case.get("fixed", {}))
    fit = bj.fit(family, sample_of(case, load))
    assert (fit.status, fit.message) == ("converged", "")
    assert fit.params == pytest.approx(case["params"], rel=1e-8)
    assert fit.se == pytest.approx(case["se"], rel=1e-8)
    assert fit.loglik == pytest.approx(case["loglik"], rel=1e-9)
    assert fit.aic == pytest.approx(2 * len(case["params"]) - 2 * case["loglik"])


def slow_unless_compiled_already(row):
    shared = {
        "XII": "ball_bearings carbon_fibres insulating_fluid_34kv endosulfan cracks genfan",
        "III": "pyrene atrazine manganese",
    }
    marks = () if row["data"] in shared[row["type"]].split() else pytest.mark.slow
    return pytest.param(row, marks=marks, id=f"{row['data']}, {row['type']}")


@pytest.mark.parametrize("row", [slow_unless_compiled_already(row) for row in SUPREMA])
def test_suprema(row, load):
    fit = bj.fit(bj.family(row["type"]).scaled(), load(row["data"]), warn=False)
    assert (fit.limit.family.name if fit.limit else fit.status) == row["where"].replace("interior", "converged")
    assert fit.loglik == pytest.approx(float(row["loglik"]), abs=1e-5)


def test_a_standard_form_on_one_side_of_one():
    x = np.array([5, 6, 5.5, 5, 8.4, 4.5, 4, 6])
    with pytest.warns(bj.FitWarning, match=r"Pareto law.*add a scale") as caught:
        fit = bj.fit(bj.burr12, bj.Sample.complete(x))
    assert [warning.filename for warning in caught] == [__file__]
    assert (fit.status, fit.limit.family.name) == ("boundary", "pareto")
    assert fit.loglik == pytest.approx(-25.726974, abs=1e-6)
    assert np.isnan([*fit.params.values(), *fit.se.values()]).all()
    assert fit.distribution.sf(2) == pytest.approx(2 ** (-1 / np.log(x).mean()), rel=1e-10)


def test_values_on_the_edge_of_the_limit_keep_half_its_density():
    fit = bj.fit(bj.burr12, bj.Sample.complete([1, 1, math.e, math.e**3]), warn=False)
    assert (fit.limit.loglik, fit.loglik) == pytest.approx((-8, -8 - 2 * math.log(2)))


def test_eleven_losses_on_that_edge(load):
    fit = bj.fit(bj.burr12, load("danishuni"), warn=False)
    assert (fit.status, fit.limit.family.name) == ("boundary", "pareto")
    assert (fit.loglik, fit.limit.loglik) == pytest.approx((-3360.753, -3353.128), abs=1e-3)


def test_three_intervals():
    fit = bj.fit(bj.burr12.scaled(), bj.Sample.intervals([1, 10, 100], [10, 100, 1000]), warn=False)
    assert (fit.status, fit.limit.family.name) == ("boundary", "weibull")
    assert fit.loglik == pytest.approx(-3.715218, abs=1e-6)


def test_a_local_maximum_below_a_limit():
    sample = bj.LeftTypeII(50, 45).observe(np.sort(bj.datasets.load("relief_times").values)[5:])
    with pytest.warns(bj.FitWarning, match="power law.*local maximum at c = 90.27"):
        fit = bj.fit(bj.burr3.scaled(), sample)
    (local,) = fit.local_maxima
    assert (fit.loglik, local.loglik) == pytest.approx((14.609513, 14.061748), abs=1e-6)
    assert local.params["c"] == pytest.approx(90.27, abs=0.005)
    assert fit.limit.params["scale"] == pytest.approx(sample.values.max(), rel=1e-12)
    assert math.isnan(fit.limit.se["scale"])
