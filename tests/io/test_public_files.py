"""Other people's files, as they saved them."""

import numpy as np
import pandas as pd
import pytest

from burrjax.io import ReadError, read_data, read_groups

GWSDAT = "gwsdat_BasicExample_WellData.csv"


@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("BearingCage.csv", {}, (6, 0, 1697, 0)),
        ("HeatExchanger.csv", {}, (0, 4, 289, 7)),
        ("ShockAbsorber.txt", {}, (11, 0, 27, 0)),
        ("ShockAbsorber.txt", {"value": "Miles", "event": "Event"}, (11, 0, 27, 0)),
        ("nh4.csv", {"value": "NH4.Orig.mg.per.L"}, (56, 46, 0, 0)),
        ("nh4.csv", {"value": "NH4.mg.per.L", "side": "left"}, (56, 46, 0, 0)),
        ("expostats_input-example.csv", {}, (240, 43, 0, 0)),
        ("ChoptankRiverNitrate.csv", {"value": "Nitrate"}, (5, 2, 0, 0)),
        (GWSDAT, {"where": {"Constituent": "benzene"}}, (102, 35, 0, 0)),
    ],
)
def test_counts(data_folder, name, options, counts):
    reading = read_data(data_folder / "as-saved" / name, **options)
    assert tuple(reading.counts.values()) == counts
    assert tuple(reading.sample().counts[kind] for kind in reading.counts) == counts


def test_each_nitrate_takes_its_own_marks(data_folder):
    path = data_folder / "as-saved" / "ChoptankRiverNitrate.csv"
    for value, limits in {"Nitrate": [0.99, 1.24], "Nitrate2": [0.25, 0.5]}.items():
        reading = read_data(path, value=value)
        assert reading.upper[np.isinf(reading.lower)].tolist() == limits


def test_a_censored_column_does_not_give_its_side(data_folder):
    with pytest.raises(ReadError, match="--side"):
        read_data(data_folder / "as-saved" / "nh4.csv", value="NH4.mg.per.L")


def test_constituents(data_folder):
    groups = read_groups(data_folder / "as-saved" / GWSDAT, "Constituent")
    assert tuple(groups["BENZENE"].counts.values()) == (102, 35, 0, 0)
    assert tuple(groups["XYLENE"].counts.values()) == (33, 104, 0, 0)


def test_tidy_files_need_no_options_and_agree_with_pandas(data_folder):
    paths = sorted(path for path in data_folder.glob("*.csv") if path.stem not in ("fibres", "alt_load2"))
    assert paths
    for path in paths:
        frame, reading = pd.read_csv(path), read_data(path)
        if "time" in frame:
            lower, upper = frame["time"], np.where(frame.get("event", 1) == 1, frame["time"], np.inf)
        else:
            lower, upper = frame["lower"].fillna(-np.inf), frame["upper"].fillna(np.inf)
        np.testing.assert_array_equal([reading.lower, reading.upper], [lower, upper], path.name)
        for role in ("entry", "count", "removed"):
            np.testing.assert_array_equal(getattr(reading, role), frame.get(role), path.name)
        assert dict(reading.sample().counts) == reading.counts
