"""Files that mislead, from the first command to the right fit. The log-likelihoods were computed with SciPy."""

from pathlib import Path

import pytest

from tests.io.tables import advice_in

FILES = Path(__file__).parents[1] / "io" / "files"
FIT = "--interval none --json"


def fitted(run, name, flags):
    return run(f"fit '{FILES / name}.csv' {FIT} {flags} {'--family weibull' * ('--family' not in flags)}")


@pytest.mark.parametrize(
    ("name", "given", "loglik"),
    [
        ("examined_once", "", -123.374320),
        ("examined_once", "--count failed", -123.374320),
        ("examined_once_two_counts", "", -123.374320),
        ("good_then_bad", "", -21.331386),
        ("good_then_bad", "--value first_leak", -21.331386),
        ("dates", "", -46.667159),
        ("survivors_as_a_cause", "--cause cause --shared c", -123.892140),
    ],
)
def test_the_first_advice_after_a_stop_gives_the_right_fit(run, name, given, loglik):
    stop = fitted(run, name, given)
    flags, counts = next(advice_in(stop.err.splitlines()[1]))
    found = fitted(run, name, f"{given} {flags}").json
    assert (stop.status, found["loglik"]) == (2, pytest.approx(loglik, abs=2e-6))
    assert found["reading"]["warnings"] == []
    assert {kind: found["counts"][kind] for kind in counts} == counts


@pytest.mark.parametrize(
    ("name", "given", "loglik"),
    [
        ("unmarked_runouts", "--covariates stress", -163.506407),
        ("nines", "--family lognormal --survey-weight 2", -265.108904),
        ("weight_unjudged", "--family lognormal --value income", -327.325765),
    ],
)
def test_the_first_advice_in_a_warning_gives_the_right_fit(run, name, given, loglik):
    (warning,) = fitted(run, name, given).json["reading"]["warnings"]
    flags, _ = next(advice_in(warning))
    assert fitted(run, name, f"{given} {flags}").json["loglik"] == pytest.approx(loglik, abs=2e-6)


@pytest.mark.parametrize(
    ("name", "flags", "loglik"),
    [
        ("cnsr_reasons", "", -77.793515),
        ("nines", "--family lognormal --survey-weight 2 --missing 9999999,9999998", -265.108904),
        ("day_zero", "--step 1 --rounded down", -73.751887),
        ("day_zero", "--step 1 --rounded down --cause died", -73.751887),
    ],
)
def test_read_at_once(run, name, flags, loglik):
    assert fitted(run, name, flags).json["loglik"] == pytest.approx(loglik, abs=2e-6)


def test_death_is_a_cause(run):
    causes = fitted(run, "death_is_a_cause", "--cause outcome").json["causes"]
    found = {label: each["loglik"] for label, each in causes.items()}
    assert found == pytest.approx({"death": -51.056262, "relapse": -83.368453}, abs=2e-6)


def test_a_life_of_no_days_names_the_flags_for_rounding(run):
    assert "give --step 1 --rounded down" in fitted(run, "day_zero", "").err
