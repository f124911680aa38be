"""Settings and fixtures for the tests and the docstring examples."""

import collections
import gc
import logging
import os
import sys
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import settings

import burrjax as bj

os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(200_000, 20, 20)  # tracing makes many objects that live long, and each collection walks them all
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# Docstring examples that compile for long. They run with the manual's.
SLOW_EXAMPLES = {
    "burrjax.diagnostics.goodness.GoodnessOfFit",
    "burrjax.diagnostics.plot.pages.page",
    "burrjax.regression.result.Regression",
}


def pytest_configure(config):
    """The run has a cache of its own, which its workers and subprocesses inherit."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="burrjax-", ignore_cleanup_errors=True)
        os.environ["BURRJAX_CACHE_DIR"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = collections.Counter()
    for item in items:
        if " at 0x" in item.name:  # parallel workers would disagree, and only when the slow tests are chosen
            raise pytest.UsageError(f"the id of {item.nodeid} holds an address")
        if item.name in SLOW_EXAMPLES:
            item.add_marker(pytest.mark.example)
        if marker := item.get_closest_marker("slow_after"):
            cases[item.function] += 1
            if cases[item.function] > marker.args[0]:
                item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(bj=bj, np=np, jax=jax, jnp=jnp)


@pytest.fixture(autouse=True)
def _no_figure_outlives_its_test():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def _no_tape_fails_unnoticed(caplog):
    """A fault in a translation would only make the program compile."""
    caplog.set_level(logging.DEBUG, "burrjax.compiling")
    yield
    assert not [record for record in caplog.get_records("call") if record.name.startswith("burrjax.compiling")]


@pytest.fixture(autouse=True, scope="module")
def _each_file_starts_on_numpy():
    """So the call at which compiled code takes over does not depend on which files a worker ran before."""
    from burrjax.compiling import programs

    for program in list(programs._programs.values()):
        program._uses, program._spent, program.executables = 0.0, 0.0, {}


@pytest.fixture
def compiled(monkeypatch):
    """Every kernel is compiled."""
    monkeypatch.setenv("BURRJAX_COMPILE", "always")


@pytest.fixture(params=["never", "always"], ids=["numpy", "compiled"])
def either_way(request, monkeypatch):
    monkeypatch.setenv("BURRJAX_COMPILE", request.param)


@pytest.fixture
def traces(monkeypatch):
    """A list that gains a kernel's name whenever that is traced. It starts with no program at hand."""
    from burrjax.compiling import programs

    seen, made = [], programs.Program
    monkeypatch.setenv("BURRJAX_NO_CACHE", "1")
    monkeypatch.setattr(programs, "_programs", {})
    monkeypatch.setattr(programs, "Program", lambda source: seen.append(source.function.__name__) or made(source))
    return seen


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations(monkeypatch):
    """A list that grows whenever XLA compiles a program."""
    monkeypatch.setenv("BURRJAX_NO_CACHE", "1")
    seen = []

    def listener(event, *_, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listener)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listener)


@pytest.fixture(scope="session")
def data_folder():
    """Public data sets whose licences keep them out of this repository."""
    folder = os.environ.get("BURRJAX_TEST_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BURRJAX_TEST_DATA to the folder of third-party data sets")
    return Path(folder)
