"""Stores of version 1 are read, replayed and extended for good. The fixtures are never made again.

A failure here means that users' stores would be refused, or would replay other samples than they hold.
"""

import dataclasses
import json
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import burrjax as bj
from burrjax.studies import store
from burrjax.studies.design import make_design
from burrjax.studies.seeds import described

PLAIN, OWN, DRAWS = (Path(__file__).with_name(name) for name in ("store_v1", "store_v1_own", "draws_v1.json"))
LOMAX = bj.burr12.fix(c=1)
SCHEMES = [
    bj.RightTypeII(8, 4), bj.LeftTypeII(8, 4), bj.DoublyTypeII(8, 2, 2), bj.Progressive([1, 0, 2]),
    bj.BinomialProgressive(8, 3, 0.4), bj.FirstFailure([1, 0, 2], group=3), bj.GeneralizedOrder([5, 2.5, 3]),
    bj.Records(3, k=2), bj.Records(3, lower=True), bj.RightTypeI(6, 1), bj.LeftTypeI(6, 0.2),
    bj.HybridTypeI(6, 3, 0.5), bj.HybridTypeII(6, 3, 0.5), bj.ProgressiveHybrid([1, 0, 2], 0.5),
    bj.RandomCensoring(6, LOMAX(k=1)), bj.Inspection(12, [0.2, 0.6, 1.5]),
]  # fmt: skip
FAMILIES = [bj.family(str(number)).scaled() for number in range(1, 13)]
CELLS = {
    **{f"scheme {index}": (LOMAX(k=2), scheme) for index, scheme in enumerate(SCHEMES)},
    **{family.name: (family(**dict.fromkeys(family.names, 1.5)), bj.Complete(3)) for family in FAMILIES},
}


class FirstOf(bj.Scheme):
    n: int

    def simulate(self, key, d):
        return bj.Sample.complete(d.sample(key, self.n))


def own_design(times=2.0):
    """A design in which everything that a user may write is the user's own."""
    family = bj.custom_family(
        "rayleigh", logsf=lambda x, k: -k * x**2, params={"k": "positive"}, support="positive"
    )
    return {
        "distributions": family(k=3),
        "schemes": FirstOf(5),
        "estimators": {
            "mle": "mle",
            "bayes": bj.ConjugatePrior(k_shape=2, k_rate=1),
            "mine": lambda sample: 4 / jnp.sum(sample.values**2),
        },
        "targets": {"k": "k", "median": "ppf(0.5)", "twice": lambda d: times * d.params["k"]},
        "seed": 1,
    }


def first_draw(d, scheme):
    sample = make_design(d, scheme, seed=1).cells[0].replay(2**32 + 7)
    values = np.sort(sample.values[sample.mask]).tolist()
    return {"values": values, "counts": {kind: float(count) for kind, count in sample.counts.items()}}


def test_it_is_read_replayed_and_extended(small, tmp_path, computed):
    """The fixture is `small(replicates=40, chunk_size=20, keep=True)`."""
    old = bj.open_study(PLAIN)
    kept, row = old.per_replicate(), old.summary().iloc[0]
    covered = (kept["lower"] < 2) & (kept["upper"] > 2)
    expected = [40, 1, kept["estimate"].mean(), covered.mean(), (kept["upper"] - kept["lower"]).mean()]
    assert row[["replicates", "converged", "mean", "coverage", "width"]].tolist() == pytest.approx(expected)
    assert abs(row["median"] - kept["estimate"].median()) <= row["median_error"] < 0.002

    extended = small(replicates=60, store=shutil.copytree(PLAIN, tmp_path / "copy"))
    assert computed == [(40, 60)]
    estimates = [10 / np.log1p(extended.replay(index).values).sum() for index in range(60)]
    np.testing.assert_allclose(kept["estimate"], estimates[:40], rtol=1e-8)
    assert extended.summary()["mean"][0] == pytest.approx(np.mean(estimates), rel=1e-8)


@pytest.mark.filterwarnings("ignore:.*from an earlier release")
def test_a_users_functions_are_still_recognised(tmp_path, computed):
    """The fixture is `own_design()` with 20 replicates, written by an earlier build."""
    folder = shutil.copytree(OWN, tmp_path / "copy")
    result = bj.study(**own_design(), replicates=20, store=folder)
    assert not computed
    sums = np.array([np.sum(result.replay(index).values ** 2) for index in range(20)])
    means = result.summary().query("target == 'twice'")["mean"]
    np.testing.assert_allclose(means, [np.mean(10 / sums), np.mean(14 / (1 + sums)), np.mean(8 / sums)], rtol=1e-6)
    with pytest.raises(ValueError, match="the target 'twice' has changed"):
        bj.study(**own_design(times=2.001), replicates=20, store=folder)


@pytest.mark.filterwarnings("ignore:.*from an earlier release")
def test_intervals_by_the_earlier_auto_are_read_but_not_extended(tmp_path):
    folder = shutil.copytree(PLAIN.with_name("store_v1_auto"), tmp_path / "copy")
    with pytest.raises(ValueError, match="'auto' intervals were made by an earlier rule"):
        bj.study(LOMAX(k=2), bj.Records(3), replicates=40, seed=1, intervals=["auto"], store=folder)
    row = bj.open_study(folder).summary().iloc[0]
    assert row[["replicates", "coverage", "width"]].tolist() == pytest.approx([20, 0.95, 7.44546])


def test_a_changed_scheme_is_named(tmp_path):
    class FirstOf(bj.Scheme):
        n: int

        def simulate(self, key, d):
            return bj.Sample.right_censored(d.sample(key, self.n), jnp.arange(self.n) > 0)

    design = make_design(**own_design() | {"schemes": FirstOf(5)})
    folder = shutil.copytree(OWN, tmp_path / "copy")
    with pytest.raises(ValueError, match="the scheme FirstOf has changed"), store.writing(folder, design, 20):
        pass


@pytest.mark.parametrize("name", CELLS)
def test_every_scheme_and_family_draws_what_it_drew(name):
    found, pinned = first_draw(*CELLS[name]), json.loads(DRAWS.read_text())[name]
    np.testing.assert_allclose(found["values"], pinned["values"], rtol=1e-9)
    assert found["counts"] == pinned["counts"]


def test_draws_ignore_the_settings_of_jax():
    with jax.threefry_partitionable(not jax.config.jax_threefry_partitionable), jax.default_prng_impl("rbg"):
        for name in ("scheme 4", "scheme 14"):  # those that take two streams from one key
            test_every_scheme_and_family_draws_what_it_drew(name)


def test_a_scheme_may_gain_a_setting():
    later = type("Complete", (bj.Complete,), {"__annotations__": {"spare": int}, "spare": 0})
    assert [field.name for field in dataclasses.fields(later)] == ["n", "spare"]
    assert described(later(5)) == described(bj.Complete(5)) != described(later(5, spare=1))


@pytest.mark.parametrize(("edit", "message"), [({"version": 2}, "version 2"), ({"design": {}}, "is damaged")])
def test_an_edited_or_newer_store_is_refused(tmp_path, edit, message):
    manifest = json.loads((PLAIN / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps(manifest | edit))
    with pytest.raises(ValueError, match=message):
        bj.open_study(tmp_path)
