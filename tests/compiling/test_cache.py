"""The cache of tapes and executables is private, survives damage, and can be switched off."""

import gc
import importlib.metadata
import json
import os
import subprocess
import sys
import time
import weakref
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import burrjax as bj
from burrjax.compiling import cache, fingerprints, notices, programs
from burrjax.compiling.fingerprints import fingerprint
from burrjax.compiling.kernel import Kernel

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the cache needs POSIX permissions")
# An exponential law whose rate is a / FACTOR, so that its estimate is FACTOR / mean; and a built-in one.
SCRIPT = """
import json, sys
import jax
import burrjax as bj

compiled = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **details: event.endswith("backend_compile_duration") and compiled.append(details["fun_name"])
)
FACTOR = float(sys.argv[1])
law = bj.custom_family("mine", logsf=lambda x, a: -a * x / FACTOR, params={"a": "positive"}, support="positive")
sample = bj.Sample.complete([1.0, 3.0])
print(json.dumps([bj.fit(law, sample).params["a"], bj.fit(bj.burr12.fix(c=1), sample).params["k"], compiled]))
"""


def doubled(folder, key="0", **settings):
    """What a new process would get: twice 21, and whether it had to work that out."""
    kept, name = cache.Cache(folder, **settings), f"{key * 64}.tape"
    if (found := kept.read(name)) is None:
        kept.write(name, 2 * 21)
    return found or 42, found is None


def test_an_entry_is_reused_and_private(tmp_path):
    folder = tmp_path / "cache"
    assert [doubled(folder), doubled(folder)] == [(42, True), (42, False)]
    assert [path.stat().st_mode & 0o777 for path in (folder, *folder.iterdir())] == [0o700, 0o600]


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-10]),
        lambda path: path.write_bytes(path.read_bytes()[:-10] + bytes(10)),
        lambda path: path.chmod(0o666),
    ],
    ids=["empty", "cut", "changed", "writable by others"],
)
def test_a_damaged_entry_is_replaced(tmp_path, damage):
    folder = tmp_path / "cache"
    doubled(folder)
    damage(*folder.iterdir())
    assert [doubled(folder), doubled(folder)] == [(42, True), (42, False)]


def test_the_oldest_entries_go_and_other_files_stay(tmp_path):
    folder = tmp_path / "cache"
    doubled(folder, "a")
    (old,) = folder.iterdir()
    os.utime(old, (0, 0))
    (folder / "notes.txt").write_text("mine")
    doubled(folder, "b", max_bytes=old.stat().st_size * 3 // 2)
    assert (old.exists(), len(list(folder.iterdir())), doubled(folder, "b")[1]) == (False, 2, False)


def test_fingerprints_tell_programs_apart():
    families = [bj.burr12, bj.burr3, bj.burr12.scaled(), bj.burr12.fix(k=1), bj.burr12.fix(c=1)]
    assert len({fingerprint(jax.tree.structure(family)) for family in families} - {None}) == len(families)
    assert fingerprint(jax.tree.structure(bj.burr12.fix(k=2))) == fingerprint(jax.tree.structure(families[3]))
    assert fingerprint(doubled) is None


@pytest.mark.slow
def test_later_processes_compile_nothing_and_see_a_changed_function(tmp_path):
    def fitted(factor):
        settings = {**os.environ, "BURRJAX_CACHE_DIR": str(tmp_path / "cache"), "BURRJAX_NO_CACHE": "0"}
        settings["BURRJAX_COMPILE"] = "always"
        a, k, compiled = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT, factor], env=settings))
        assert (a, k) == pytest.approx((float(factor) / 2, 2 / np.log(8)))
        return [name for name in compiled if "solve" in name]

    assert [len(fitted(factor)) for factor in ("3", "3", "3.0001")] == [2, 0, 1]


def test_a_users_programs_are_told_apart_by_all_that_they_do(tmp_path, monkeypatch, compiled):
    monkeypatch.setenv("BURRJAX_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("BURRJAX_NO_CACHE", "0")
    table, (one, two) = np.zeros(5000, np.float32), np.float32([1, 2])
    assert [Kernel(lambda a, b: a)(one, two), Kernel(lambda a, b: b)(one, two)] == [1, 2]
    assert [Kernel(lambda a, name=name: {name: a})(one) for name in "xy"] == [{"x": 1}, {"y": 1}]
    for value in (0, 7):
        table[2500] = value
        assert Kernel(lambda a: (a * table.copy()).sum())(two) == 2 * value
    assert len(list((tmp_path / "cache").iterdir())) >= 4


def test_nowhere_to_write_costs_only_time(tmp_path, monkeypatch, either_way):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BURRJAX_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("BURRJAX_NO_CACHE", "0")
    assert Kernel(lambda x: 2 * x)(np.float32(21)) == 42


def test_a_long_wait_is_shown_and_wiped(monkeypatch, capsys):
    monkeypatch.setattr(notices, "is_watched", lambda: True)
    monkeypatch.setattr(notices, "_PATIENCE", 0)
    shown, deadline = "", time.monotonic() + 60
    with notices.while_compiling():
        while "compiling" not in shown and time.monotonic() < deadline:
            time.sleep(0.05)
            shown += capsys.readouterr().err
    assert "compiling" in shown
    assert capsys.readouterr().err.endswith(" \r")


@pytest.mark.parametrize(("share", "is_dropped"), [(0.5, False), (0.9, True)])
def test_executables_are_dropped_before_the_memory_mappings_run_out(
    monkeypatch, compiled, traces, share, is_dropped
):
    users_traces = []
    users = jax.jit(lambda x: users_traces.append(x) or x)
    users(1.0)
    twice = Kernel(lambda x: 2 * x)
    assert twice(np.ones(1)).sum() == 2
    (program,) = programs._programs.values()
    first = weakref.ref(next(iter(program.executables.values())).executable._executable)
    monkeypatch.setattr(programs, "_share_of_mappings", lambda: share if first() else 0)
    assert twice(np.ones(2)).sum() == 4
    gc.collect()
    assert (first() is None) == is_dropped
    assert twice(np.ones(1)).sum() == 2
    users(1.0)
    assert len(users_traces) == 1  # JAX's caches are the user's too


def test_the_machine_code_of_a_study_is_freed_though_jax_may_hold_it(monkeypatch, compiled, traces):
    live = jax.devices("cpu")[0].client.live_executables
    earlier = live()
    bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(7), replicates=20, intervals=[])
    assert len(live()) > len(earlier)
    monkeypatch.setattr(programs, "_share_of_mappings", lambda: len(live()) - len(earlier))
    programs._make_room()
    assert len(live()) == len(earlier)


def test_another_version_of_a_library_that_is_traced_has_other_entries(monkeypatch):
    before, version = fingerprint("key"), importlib.metadata.version
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "99" if name == "blackjax" else version(name))
    monkeypatch.setattr(fingerprints, "_surroundings", fingerprints._surroundings.__wrapped__)
    assert fingerprint("key") != before


def test_on_windows_the_cache_lies_in_the_users_profile(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_is_windows", lambda: True)
    monkeypatch.delattr(os, "getuid")
    monkeypatch.delenv("BURRJAX_CACHE_DIR")
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "me")
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "me" / "local"))
    assert cache.folder() == tmp_path / "me" / "local" / "burrjax"
    assert [doubled(cache.folder()), doubled(cache.folder())] == [(42, True), (42, False)]
    with pytest.raises(PermissionError, match="inside your home folder"):
        cache.Cache(tmp_path / "public")


def test_a_later_process_traces_nothing_for_a_regression_and_its_posterior(tmp_path, monkeypatch):
    monkeypatch.setenv("BURRJAX_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("BURRJAX_NO_CACHE", "0")
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"z": rng.normal(size=30)})
    sample = bj.Sample.complete(np.exp(table["z"]) * rng.exponential(size=30))

    def answers():
        monkeypatch.setattr(programs, "_programs", {})
        found = bj.regress(bj.family("weibull").fix(c=1), sample, table, scale="z")
        return found.interval("scale:z"), found.posterior().mean

    first = answers()
    monkeypatch.setattr(programs, "traced", lambda source, _: pytest.fail(f"{source.function.__name__} was traced"))
    assert answers() == first


ON_ANOTHER_DEFAULT_DEVICE = """
import jax, numpy as np
jax.config.update("jax_num_cpu_devices", 2)
from burrjax.compiling.kernel import Kernel

other = jax.devices()[1]
with jax.default_device(other):
    print(Kernel(lambda x: 2 * x)(jax.device_put(np.float32(21), other)).device.id)
"""


def test_one_problem_stays_on_the_first_cpu_whatever_the_default_device(compiled):
    assert subprocess.check_output([sys.executable, "-c", ON_ANOTHER_DEFAULT_DEVICE], text=True) == "0\n"
