"""Regressions from the command line, whose formulas are never run as code."""

from pathlib import Path

import numpy as np
import pytest

# Every time in batch b is three times one in batch a, whose times lie evenly about 2 on the log scale.
BATCHES = "time,batch,my dose,7\n4,a,1,0\n1,a,1,0\n2,a,1,0\n12,b,9,1\n3,b,9,1\n6,b,9,1\n"
FIT = "fit x.csv --fix k=1 --header 1 --value time"


@pytest.mark.parametrize(
    ("flags", "label", "slope"),
    [
        ("--covariates batch", "scale:batch[T.b]", np.log(3)),
        ("--formula 'scale=log(`my dose`)'", "scale:log(my dose)", 0.5),
        ("--formula 'scale ~ C(`my dose`)'", "scale:C(my dose)[T.9]", np.log(3)),
        ("--formula 'scale=`7`'", "scale:column 7", np.log(3)),
    ],
)
def test_coefficients(run, flags, label, slope):
    found = run(f"{FIT} {flags} --interval none --json", x=BATCHES).json
    assert (found["params"]["scale:Intercept"], found["params"][label]) == pytest.approx((np.log(2), slope))


def test_a_quantile_for_a_new_unit(run):
    outcome = run(f"{FIT} --formula 'scale=log(`my dose`)' --quantile 0.5 --at 'my dose=25'", x=BATCHES)
    assert "quantile(0.5) at my dose=25 10 " in outcome.words
    assert outcome.words.count(" rstar") == 4
    assert "Model: log scale ~ log(my dose)." in outcome.words


def test_a_bound_by_another_method(run):
    flags = "--covariates batch --quantile 0.5 --at batch=b --interval wald --json"
    both, lower = (run(f"{FIT} {flags} {more}", x=BATCHES).json for more in ("--level 0.9", "--bound lower"))
    ends = both["intervals"]["quantile(0.5) at batch=b"]
    assert (ends["lower"] + ends["upper"]) / 2 == pytest.approx(6)
    assert lower["intervals"]["quantile(0.5) at batch=b"] == {
        **ends,
        "lower": pytest.approx(ends["lower"]),
        "upper": None,
    }


def test_checks_of_the_fit(run):
    found = run(
        f"{FIT} --covariates batch --interval none --gof --resamples 19 --plot x.svg --json", x=BATCHES
    ).json
    assert sum(found["goodness_of_fit"]["refits"].values()) == 19
    assert "Snell residual" in Path("x.svg").read_text("utf-8")


@pytest.mark.slow
def test_a_limit_with_an_edge_leaves_the_intervals_to_the_family(run):
    """The edge of each batch's Pareto law is its least value."""
    text = "time,batch\n" + "".join(f"{x},a\n{3 * x},b\n" for x in (100, 104, 130, 900))
    found = run("fit x.csv --covariates batch --json", x=text).json
    assert found["limit"]["params"]["scale:batch[T.b]"] == pytest.approx(np.log(3), abs=1e-5)
    slope = found["intervals"]["scale:batch[T.b]"]
    assert (slope["lower"] < np.log(3) < slope["upper"], found["intervals"]["k"]["lower"]) == (True, 0)


def test_a_level_with_no_failure_is_no_answer(run):
    outcome = run("fit x.csv --fix k=1 --covariates batch", x="time,batch\n4,a\n1,a\n2,a\n9+,b\n5+,b\n")
    assert outcome.status == 1
    assert "where 'batch' is 'b' hold no exact value" in outcome.words


@pytest.mark.parametrize(
    "formula",
    ["open('ran','w')", "{open('ran','w')}", "I(batch)", "log(log(x))", "np.log(x)", "`a`(x)", "x**2", "batch | x"],
)
def test_code_in_a_formula_is_refused(run, formula):
    outcome = run(f'{FIT} --formula "scale={formula}"', x=BATCHES)
    assert (outcome.status, "--formula cannot hold" in outcome.err) == (2, True)
    assert not Path("ran").exists()


def test_a_column_named_like_code_is_a_column(run):
    name = "open('ran'+'','w')"
    found = run(
        f'{FIT} --formula "scale=`{name}`" --interval none --json', x=BATCHES.replace("my dose", f'"{name}"')
    ).json
    assert found["params"][f"scale:{name}"] == pytest.approx(np.log(3) / 8)
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--formula 'scale=log(`7`)'", "log(7) has no value where '7' is 0 on line 2"),
        ("--formula 'scale=log(batch)'", "needs numbers"),
        ("--formula 'scale=batch+`7`'", "collinear"),
        ("--formula scale=time", "cannot be a covariate"),
        ("--formula data=batch", "must name one of c, scale"),
        ("--formula scale=batch --covariates 7", "no --formula uses"),
        ("--covariates batch --quantile 0.5", "give --at batch=..."),
        ("--covariates batch --quantile 0.5 --at batch=z", "'z', a category that was not in the fit"),
        ("--covariates batch --spacing", "cannot be combined"),
        ("--covariates batch --interval conditional", "These do: auto"),
    ],
)
def test_refusals(run, flags, words):
    outcome = run(f"{FIT} {flags}", x=BATCHES)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_arrhenius_gives_the_activation_energy(run):
    """The figures are from a log-logistic regression on 1/(°C + 273.15) with SciPy."""
    hours = [3100, 5200, 8800, 900, 1500, 2700, 260, 510, 700]
    text = "Hours,DegreesC\n" + "".join(f"{x},{40 + 20 * (row // 3)}\n" for row, x in enumerate(hours))
    line = "fit x.csv --fix k=1 --interval none --json --formula 'scale=arrhenius(DegreesC)'"
    found = run(line, x=text).json
    assert (found["loglik"], found["params"]["scale:arrhenius(DegreesC)"]) == pytest.approx(
        (-71.7063, 0.5740), abs=1e-4
    )
    assert "no value where 'DegreesC' is -300 on line 2" in run(line, x=text.replace(",40", ",-300")).err
    assert "degrees Celsius" in run(line.replace("DegreesC", "TempK"), x=text.replace("DegreesC", "TempK")).err


@pytest.mark.slow
def test_the_law_beyond_a_limit_is_shown_as_it_is_for_a_fit(run):
    rng = np.random.default_rng(3)
    times = np.exp(rng.exponential(1, 40) + rng.normal(0, 0.5, 40)) * np.tile([1, 3], 20)
    text = "hours,batch\n" + "".join(f"{time:.4f},{'ab'[row % 2]}\n" for row, time in enumerate(times))
    flags = "--covariates batch --family generalized_gamma --quantile 0.1 --at batch=a --interval none --json"
    found = run(f"fit x.csv {flags}", x=text).json
    other = found["alternative"]
    assert (other["family"], list(other["estimates"])) == (
        "inverse_generalized_gamma",
        ["quantile(0.1) at batch=a"],
    )
    assert other["loglik"] > found["loglik"]
