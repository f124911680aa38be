import errno
import os

import filelock
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import burrjax as bj
from burrjax.studies import identity, probes, store
from burrjax.studies.design import make_design
from burrjax.studies.seeds import cell_words, replicate_key


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in (folder / "chunks").iterdir()}


def assert_same(one, other, exact=True):
    pd.testing.assert_frame_equal(one.summary(), other.summary(), check_exact=exact, rtol=1e-10)


def test_resumes_after_an_interrupt(small, tmp_path):
    def interrupt(done, planned):
        if done >= 400:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small(replicates=1000, chunk_size=200, store=tmp_path, progress=interrupt)
    before = contents(tmp_path)
    with pytest.warns(UserWarning, match="400 of 1,000"):
        bj.open_study(tmp_path).summary()
    whole = small(replicates=1000, chunk_size=200)
    assert_same(small(replicates=1000, chunk_size=200, store=tmp_path), whole)
    assert_same(bj.open_study(tmp_path), whole)
    assert before.items() < contents(tmp_path).items()


def test_resumes_after_a_full_disk(small, tmp_path, monkeypatch):
    def fsync(descriptor):
        if len(list(tmp_path.glob("chunks/*.npz"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left.*resume"):
            small(replicates=1000, chunk_size=200, store=tmp_path)
    assert len(contents(tmp_path)) == 2
    assert_same(small(replicates=1000, chunk_size=200, store=tmp_path), small(replicates=1000, chunk_size=200))


def test_more_replicates_extend_it_and_fewer_leave_it_alone(small, tmp_path, computed):
    small(replicates=500, store=tmp_path)
    extended = small(replicates=800, store=tmp_path, chunk_size=400)
    before = contents(tmp_path)
    fewer = small(replicates=600, store=tmp_path)
    assert computed == [(0, 500), (500, 800), (500, 600)]
    assert contents(tmp_path) == before
    assert_same(extended, small(replicates=800), exact=False)
    assert_same(fewer, small(replicates=600), exact=False)


def test_a_study_run_to_an_error_resumes_with_no_work(small, tmp_path, computed):
    first = small(until_mcse={"bias": 0.01}, store=tmp_path)
    computed.clear()
    assert_same(small(until_mcse={"bias": 0.01}, store=tmp_path), first)
    assert not computed


def test_kept_replicates_are_whole_even_if_the_store_lacks_them(small, tmp_path):
    small(replicates=200, store=tmp_path)
    kept = small(replicates=300, store=tmp_path, keep=True).per_replicate()
    pd.testing.assert_frame_equal(kept, small(replicates=300, keep=True).per_replicate())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"level": 0.9}, "level is 0.95 there and 0.9 here"),
        ({"dtype": "float32"}, "dtype"),
        ({"family": bj.burr12.fix(c=1.5)}, r"cells\[0\].family.fixed.c is 1.0 there and 1.5 here"),
        ({"targets": ["sf(1)"]}, r"cells\[0\].targets"),
    ],
)
def test_a_different_design_is_named(small, tmp_path, change, message):
    small(replicates=100, store=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        small(replicates=200, store=tmp_path, **change)
    assert contents(tmp_path) == before


def test_a_changed_function_is_named(tmp_path, monkeypatch):
    def open_with(power=1.0, cap=1e6):
        family = bj.custom_family(
            "mine", logsf=lambda x, a: -a * x**power, params={"a": "positive"}, support="positive"
        )
        estimators = {"capped": lambda sample: jnp.minimum(sample.values[0], cap)}
        design = make_design(bj.burr12.fix(c=1)(k=2), bj.Complete(10), family=family, estimators=estimators)
        with store.writing(tmp_path, design, 10):
            pass

    open_with()
    open_with()
    with pytest.raises(ValueError, match="the estimator 'capped' has changed"):
        open_with(cap=1e5)  # no probe reaches the cap
    monkeypatch.setattr(identity, "__version__", "99")
    open_with(cap=1e5)
    with pytest.raises(ValueError, match="the family 'mine' has changed"):
        open_with(power=1.001)


def test_a_second_writer_is_refused(small, tmp_path):
    def intrude(done, planned):
        with pytest.raises(ValueError, match="another study is writing"):
            small(replicates=100, store=tmp_path)

    assert small(replicates=100, store=tmp_path, progress=intrude).summary()["replicates"][0] == 100


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_a_damaged_chunk_is_named_and_can_be_made_again(small, tmp_path, damage):
    whole = small(replicates=600, chunk_size=200, store=tmp_path)
    first, second, _ = sorted(tmp_path.glob("chunks/*.npz"))
    content = second.read_bytes()
    flipped = content[:-1000] + bytes([content[-1000] ^ 1]) + content[-999:]
    second.write_bytes({"cut": content[:-50], "flipped": flipped, "swapped": first.read_bytes()}[damage])
    for attempt in (lambda: small(replicates=600, store=tmp_path), lambda: bj.open_study(tmp_path)):
        with pytest.raises(ValueError, match=f"{second.name} is damaged"):
            attempt()
    second.unlink()
    assert_same(small(replicates=600, store=tmp_path), whole)


def two_cells(folder, factor, **options):
    def first(sample):
        return sample.values[0] * (factor if len(sample.values) == 6 else 1)

    schemes = [bj.Complete(5), bj.Complete(6)]
    return bj.study(bj.burr12.fix(c=1)(k=2), schemes, estimators=[first], replicates=20, store=folder, **options)


def test_a_function_that_changed_in_a_later_cell_alone_is_named(tmp_path):
    two_cells(tmp_path, 1.0)
    with pytest.raises(ValueError, match="the estimator 'first' in cell 1 has changed"):
        two_cells(tmp_path, 1.01)


def test_so_it_is_in_a_store_that_recorded_the_first_cell_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        uses = probes.uses
        earlier.setattr(probes, "uses", lambda design: {k: use for k, use in uses(design).items() if not use.cell})
        earlier.setattr(identity, "__version__", "0")
        begun = two_cells(tmp_path, 1.0)
    assert_same(two_cells(tmp_path, 1.0), begun)
    with pytest.raises(ValueError, match="the estimator 'first' in cell 1 has changed"):
        two_cells(tmp_path, 1.01)


def test_a_complete_store_is_replayed_from_a_read_only_folder(small, tmp_path, monkeypatch):
    written = small(replicates=200, store=tmp_path)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # modes do not bind root
    again = small(replicates=200, store=tmp_path)
    assert_same(again, written)
    assert again.replay(3).values.tolist() == written.replay(3).values.tolist()
    assert_same(small(replicates=100, store=tmp_path), small(replicates=100))
    with pytest.raises(ValueError, match="read-only, and lacks replicate 200"):
        small(replicates=300, store=tmp_path)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


def test_a_lock_from_another_host_is_named(small, tmp_path, monkeypatch):
    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)  # as on a file system with no locks
    (tmp_path / "writer.lock").write_text("4242\nanother-host\n")
    with pytest.raises(ValueError, match=r"remove .*writer\.lock"):
        small(replicates=100, store=tmp_path)
    (tmp_path / "writer.lock").unlink()
    assert small(replicates=100, store=tmp_path).summary()["replicates"][0] == 100


def test_a_kept_file_that_another_study_overwrote_is_refused(small, tmp_path):
    first = small(replicates=50, keep=tmp_path / "kept.parquet")
    rows = first.per_replicate()
    small(replicates=50, keep=tmp_path / "kept.parquet", chunk_size=20)
    pd.testing.assert_frame_equal(first.per_replicate(), rows)
    second = small(replicates=50, keep=tmp_path / "kept.parquet", seed=2)
    assert len(second.per_replicate()) == 50
    with pytest.raises(ValueError, match="overwritten"):
        first.per_replicate()


def test_a_store_that_drew_every_unit_goes_on_doing_so(tmp_path):
    d, scheme = bj.burr12.fix(c=1)(k=2), bj.Inspection(5000, [0.5])
    with store.writing(tmp_path, make_design(d, scheme, draw_counts=False), 10):
        pass
    resumed, new = (bj.study(d, scheme, replicates=10, store=folder) for folder in (tmp_path, tmp_path / "new"))
    key = replicate_key(cell_words(0, d, scheme), np.uint32(0), np.uint32(3))
    assert resumed.replay(3).counts == scheme.simulate(key, d).counts != new.replay(3).counts
    assert_same(bj.study(d, scheme, replicates=10, store=tmp_path / "new"), new)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
@pytest.mark.filterwarnings("ignore:flock")
def test_a_file_system_with_no_locks_still_has_one_writer(small, tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    def intrude(done, planned):
        with pytest.raises(ValueError, match=r"another study is writing.*remove .*writer\."):
            small(replicates=100, store=tmp_path)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    for replicates in (100, 200):
        small(replicates=replicates, store=tmp_path, progress=intrude)
        assert bj.open_study(tmp_path).summary()["replicates"][0] == replicates
