"""The commands use the cache, and say so when they cannot."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from burrjax.compiling import programs

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the cache needs POSIX permissions")
FIT = "fit x.csv --standard --fix c=1 --interval none --json"
K = pytest.approx(2 / np.log(8))


@pytest.fixture(autouse=True)
def _nothing_compiled_yet(monkeypatch):
    monkeypatch.setattr(programs, "_programs", {})


def test_a_shared_folder_is_not_used(run, tmp_path, monkeypatch):
    folder = tmp_path / "shared"
    folder.mkdir()
    folder.chmod(0o777)
    monkeypatch.setenv("BURRJAX_CACHE_DIR", str(folder))
    monkeypatch.delenv("BURRJAX_NO_CACHE")
    outcome = run(FIT, x="1\n3\n")
    assert (outcome.json["params"]["k"], list(folder.iterdir())) == (K, [])
    assert "must belong to you alone" in outcome.err


def test_it_can_be_switched_off(run, tmp_path, monkeypatch):
    monkeypatch.setenv("BURRJAX_CACHE_DIR", str(tmp_path / "cache"))
    assert run(FIT, x="1\n3\n").status == 0
    monkeypatch.delenv("BURRJAX_NO_CACHE")
    assert run(f"{FIT} --no-cache").status == 0
    assert not (tmp_path / "cache").exists()


def test_a_second_process_compiles_nothing_even_beside_jaxs_own_cache(tmp_path):
    folder = tmp_path / "cache"
    settings = {name: value for name, value in os.environ.items() if not name.startswith("BURRJAX_")} | {
        "BURRJAX_CACHE_DIR": str(folder),
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "BURRJAX_COMPILE": "always",
    }

    def fitted(rows):
        (tmp_path / "x.csv").write_text(rows)
        command = [sys.executable, "-m", "burrjax", *FIT.split()]
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, check=True, timeout=300)
        return json.loads(done.stdout)["params"]["k"], {path.name: path.stat().st_ino for path in folder.iterdir()}

    first, entries = fitted("1\n3\n")
    assert (first, sum(name.endswith(".xla") for name in entries)) == (K, 1)
    assert fitted("1\n3\n7\n") == (pytest.approx(3 / np.log(64)), entries)
    assert not list(tmp_path.glob("jax/*"))
