"""Doubts about a file or a fit reach whoever reads the result."""

from pathlib import Path

import numpy as np
import pytest

import burrjax as bj

YEARS = (Path(__file__).parents[1] / "io" / "files" / "whole_years.csv").read_text("utf-8")
IMPORTED = "time,imported\n34,yes\n12,no\n57,yes\n21,no\n88,no\n"
TIED = "31 of the 94 exact values are tied at the smallest, 1,"


def test_a_weak_doubt_follows_the_result_and_is_in_the_json(run):
    line = "fit x.csv --family weibull --interval none"
    last = run(line, x=IMPORTED).out.splitlines()[-1]
    assert last.startswith("Warning: Column 'imported'")
    assert "in Python" not in last
    assert run(f"{line} --json").json["reading"]["warnings"] == [last.removeprefix("Warning: ")]
    assert "Warning" not in run(f"{line} --ignore imported").out


def test_ties_at_an_edge(run):
    outcome = run("fit x.csv --interval none", x=YEARS)
    assert TIED in outcome.words
    assert "--step and --rounded" in outcome.words
    assert TIED in run("fit x.csv --interval none --json").json["message"]
    with pytest.warns(bj.FitWarning, match=TIED):
        fit = bj.fit(bj.burr12.scaled(), bj.read_sample("x.csv"))
    assert TIED in " ".join(str(fit).split())
    ranking = run("compare x.csv --families XII --no-limits").words
    assert (ranking.count(TIED), "--step and --rounded" in ranking) == (1, True)
    found = run("fit x.csv --interval none --step 1 --rounded up --json").json
    assert (found["loglik"], "tied" in found["message"]) == (pytest.approx(-218.6724, abs=1e-4), False)


def test_an_edge_without_ties_gives_no_such_warning():
    pareto = bj.family("pareto")
    assert "tied" not in bj.fit(pareto, bj.Sample.complete([1, 2, 2, 2, 9])).message
    assert "2 of the 5" in bj.fit(pareto, bj.Sample.complete(np.array([1, 1, 2, 3, 9]))).message


def test_a_smooth_limit_and_an_extrapolation_are_shown(run):
    field = "Hours,State,Count\n350,Failed,1\n560,Failed,1\n700,Failed,1\n950,Failed,1\n1000,Suspended,9000\n"
    line = "fit x.csv --quantile 0.1 --survival 900 --interval none"
    text = " ".join(run(line, x=field).out.split())
    assert "Weibull quantile(0.1) 16205.5" in text  # as SciPy's Weibull fit gives
    assert "quantile(0.1), Weibull quantile(0.1): This is an extrapolation" in text
    found = run(f"{line} --json").json
    assert found["extrapolated"] == ["quantile(0.1)"]
    assert found["alternative"]["estimates"]["quantile(0.1)"] == pytest.approx(16205.5, rel=1e-5)
