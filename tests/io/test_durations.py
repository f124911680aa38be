"""Durations and dates are refused, with a conversion that works."""

import datetime

import numpy as np
import pandas as pd
import pytest

import burrjax as bj

DURATIONS = np.array([36, 60], "timedelta64[h]")


@pytest.mark.parametrize(
    "x",
    [
        DURATIONS,
        list(DURATIONS),
        np.array(list(DURATIONS), object),
        np.ma.masked_array(DURATIONS),
        pd.Series(DURATIONS),
        pd.to_timedelta(DURATIONS),
        [datetime.timedelta(hours=36), datetime.timedelta(hours=60)],
    ],
)
def test_durations(x):
    with pytest.raises(TypeError, match=r"not durations.*pd\.to_timedelta\(x\) / np\.timedelta64\(1, 'D'\)"):
        bj.Sample.complete(x)
    assert bj.Sample.complete(pd.to_timedelta(x) / np.timedelta64(1, "D")).values.tolist() == [1.5, 2.5]


def test_dates():
    with pytest.raises(TypeError, match=r"entry must hold real numbers, not dates\. Subtract"):
        bj.Sample.right_censored([1, 2], [1, 0], entry=pd.Series(pd.to_datetime(["2020-01-01", "2020-02-01"])))
