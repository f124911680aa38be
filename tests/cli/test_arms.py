"""Groups and causes, apart and together. Expected values maximise the Weibull likelihood with SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

FAILURES = {"a": [0.2, 0.5, 0.8], "b": [0.7, 0.9]}
LISTED = "time,line\n0.7,b\n0.2,a\n0.5,A\n0.8,a\n0.9,b\n"
WITH_REMOVALS = "time,line,state,count\n0.2,a,F,1\n0.2,b,S,2\n0.5,a,F,1\n0.7,b,F,1\n"
WITH_REMOVALS += "0.8,a,F,1\n0.9,b,F,1\n0.9,a,S,2\n0.9,b,S,1\n"
WEIBULL = "fit x.csv --family weibull --interval none"


def weibulls(survivors):
    """The shape that the arms share, their scales, and the log-likelihood. Given c, a scale has a closed form."""

    def scales(c):
        return {
            arm: (np.sum(np.r_[FAILURES[arm], rest] ** c) / len(FAILURES[arm])) ** (1 / c)
            for arm, rest in survivors.items()
        }

    def loglik(c):
        laws = {arm: stats.weibull_min(c, scale=scale) for arm, scale in scales(c).items()}
        return sum(law.logpdf(FAILURES[arm]).sum() + law.logsf(survivors[arm]).sum() for arm, law in laws.items())

    c = optimize.minimize_scalar(lambda c: -loglik(c), bounds=(0.5, 30), options={"xatol": 1e-9}).x
    return {"c": c, **{f"scale_{arm}": scale for arm, scale in scales(c).items()}}, loglik(c)


@pytest.mark.parametrize(
    ("text", "flags", "survivors"),
    [
        (WITH_REMOVALS, "--by line", {"a": [0.9] * 2, "b": [0.2, 0.2, 0.9]}),
        (WITH_REMOVALS, "--by line --joint --scheme progressive", {"a": [0.9] * 2, "b": [0.2, 0.2, 0.9]}),
        (LISTED, "--by line --joint --scheme right-type2 --sizes a=4,B=6", {"a": [0.9], "b": [0.9] * 4}),
        (LISTED, "--cause line", {"a": [0.7, 0.9], "b": [0.2, 0.5, 0.8]}),
        (LISTED, "--cause line --scheme right-type1 --n 6 --time 2", {"a": [0.7, 0.9, 2], "b": [0.2, 0.5, 0.8, 2]}),
    ],
    ids=["groups", "joint progressive", "joint Type-II", "causes", "causes under a scheme"],
)
def test_arms_share_a_shape(run, text, flags, survivors):
    found = run(f"{WEIBULL} --shared c {flags} --json", x=text).json
    params, loglik = weibulls(survivors)
    assert (found["params"], found["loglik"]) == (pytest.approx(params, 1e-6), pytest.approx(loglik))
    assert (found["counts"]["exact"], found["shared"]) == (5, ["c"])
    if "--joint" in flags:
        assert found["groups"]["b"]["scheme"].startswith("Joint(")


def test_targets_of_arms(run):
    found = run(f"{WEIBULL} --cause line --shared c --exceeds B,a --survival 0.5 --json", x=LISTED).json
    c, a, b = weibulls({"a": FAILURES["b"], "b": FAILURES["a"]})[0].values()
    survival = {"a": np.exp(-((0.5 / a) ** c)), "b": np.exp(-((0.5 / b) ** c))}
    expected = {f"survival(0.5) of {arm}": value for arm, value in survival.items()}
    expected |= {"survival(0.5) of all causes": survival["a"] * survival["b"], "P(b > a)": 3 / 5}
    assert found["estimates"] == pytest.approx(expected, 1e-6)


def test_causes_with_nothing_shared_have_their_own_verdicts(run):
    """With c = 1, each k is the cause's failures over Σ log(1 + x) for all units."""
    line = "fit x.csv --standard --fix c=1 --interval none --cause mode"
    found = run(f"{line} --json", x="hours,mode\n1,wear\n3,shock\n7,wear\n15,censored\n").json
    total = np.log(2 * 4 * 8 * 16)
    assert found["params"] == pytest.approx({"k_shock": 1 / total, "k_wear": 2 / total})
    assert found["loglik"] == pytest.approx(np.log(1 / total) + 2 * np.log(2 / total) - 3 - np.log(2 * 4 * 8))
    assert (found["counts"]["right"], found["causes"]["wear"]["counts"]["right"]) == (1, 2)
    assert "-- mode: shock -- Burr XII" in run(line).words


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--shared c", "--shared needs --by or --cause"),
        ("--by line --shared k", "--shared takes some of c, scale, or none"),
        ("--by line --exceeds a,z", "--exceeds takes two of 'b', 'a'"),
        ("--by line --exceeds a,a", "--exceeds takes two of"),
        ("--by line --joint", "--joint needs --scheme"),
        ("--by line --joint --scheme right-type2 --n 10", "give --sizes b=...,a=..."),
        ("--by line --joint --scheme right-type2 --sizes a=5", "lacks 'b'"),
        ("--by line --joint --scheme right-type2 --sizes a=2,b=8", "the arm 'a' has 2"),
        ("--by line --joint --scheme right-type2 --sizes a=5,b=5 --n 12", "add up to 10, but --n is 12"),
        ("--by line --joint --scheme progressive --removals 2,0,0,0,3 --sizes a=5,b=5", "list the units withdrawn"),
        ("--cause line --scheme left-type2 --n 10", "--scheme left-type2 does not fit"),
        ("--by line --shared c --covariates line", "cannot be combined"),
    ],
)
def test_refusals(run, flags, words):
    outcome = run(f"{WEIBULL} {flags}", x=LISTED)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_a_fault_in_one_group_names_its_line(run):
    outcome = run(f"{WEIBULL} --by line --shared c", x=LISTED.replace("0.8", "-1"))
    assert (outcome.status, "in the arm 'a'" in outcome.err, "on line 5" in outcome.err) == (2, True, True)


def test_a_boundary_with_no_limiting_law(run):
    """As c → ∞ and k → 0 each group tends to a Pareto law, whose edge is the group's least value."""
    text = "hours,volts\n310,20\n520,20\n900,20\n95,30\n140,30\n260,30\n22,40\n48,40\n70,40\n"
    outcome = run("fit x.csv --by volts --shared c,k --interval none", x=text)
    assert (outcome.status, "c → inf k → 0 scale_20 310" in outcome.words) == (0, True)
    found = run("fit x.csv --by volts --shared c,k --interval none --json").json
    assert (found["limit"], found["runs_off"], found["params"]["scale_20"]) == (
        None,
        {"c": "up", "k": "down"},
        None,
    )
    assert found["settled"] == pytest.approx({"scale_20": 310, "scale_30": 95, "scale_40": 22}, 1e-5)


@pytest.mark.slow
def test_a_posterior_bound_for_stress_and_strength(run):
    """With c known and the default prior, the ratio of the arms' rates is a multiple of an F variable."""
    line = "fit x.csv --family weibull --fix c=2 --by line --exceeds b,a --bayes --bound lower --plot x.svg --json"
    found = run(line, x=LISTED).json["intervals"]["P(b > a)"]
    a, b = (len(times) / np.square(times).sum() for times in FAILURES.values())
    odds = a / b * stats.f(6, 4).ppf(0.05)
    assert (found["lower"], found["upper"]) == pytest.approx((odds / (1 + odds), 1), abs=1e-5)
    assert "credible lower bound" in Path("x.svg").read_text("utf-8")


def test_a_column_of_identifiers_is_not_fitted_as_groups(run):
    outcome = run("fit x.csv --by id --shared c", x="hours,id\n" + "".join(f"{i + 0.5},u{i}\n" for i in range(201)))
    assert (outcome.status, "no identifiers" in outcome.err) == (2, True)
