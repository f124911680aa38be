"""`burrjax study`."""

from pathlib import Path

import pandas as pd
import pytest

# With c known, k̂ = n/Σ log(1 + x^c) has mean kn/(n − 1).
DESIGN = """
replicates = 2000
[[distributions]]
family = "XII"
c = 1
k = 2
[[schemes]]
name = "Complete"
n = 10
[fitted]
family = "XII"
fix = { c = 1 }
"""


@pytest.fixture(autouse=True)
def _design(run):
    Path("design.toml").write_text(DESIGN)


def test_a_study_writes_its_tables_and_can_be_run_again_or_extended(run):
    first = run("study design.toml --out results --plot results/coverage.png")
    (row,) = pd.read_csv("results/summary.csv").itertuples()
    assert (first.status, row.mean) == (0, pytest.approx(20 / 9, abs=4 * row.mean_mcse))
    assert {"summary.md", "summary.tex", "coverage.png"} < {path.name for path in Path("results").iterdir()}
    assert run("study design.toml --out results").out == first.out
    (more,) = run("study design.toml --out results --replicates 8000 --json").json["summary"]
    assert more["mean_mcse"] == pytest.approx(row.mean_mcse / 2, rel=0.2)

    Path("design.toml").write_text(DESIGN.replace("k = 2", "k = 3"))
    changed = run("study design.toml --out results")
    assert (changed.status, changed.out) == (2, "")


def test_a_scheduler_gives_the_same_figures(run):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = run(f"study design.toml --json --scheduler {cluster.scheduler_address}")
    (local,) = run("study design.toml --json").json["summary"]
    assert remote.json["summary"][0]["mean"] == pytest.approx(local["mean"], rel=1e-9)
