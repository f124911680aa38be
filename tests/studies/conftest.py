"""One cheap design serves most tests, so that it is compiled once.

With c = 1 known, log(1 + X) is exponential with rate k, so k̂ = nk/G for a Gamma(n) variable G.
"""

import functools

import pytest

import burrjax as bj
from burrjax.compiling.kernel import Kernel
from burrjax.studies import chunks, kernel, workers


@pytest.fixture(scope="session")
def small():
    return functools.partial(bj.study, bj.burr12.fix(c=1)(k=2), bj.Complete(10), seed=1)


@pytest.fixture
def computed(monkeypatch):
    spans, compute = [], workers.compute
    monkeypatch.setattr(workers, "compute", lambda *args: spans.append(args[1][1:]) or compute(*args))
    return spans


@pytest.fixture
def traces(monkeypatch):
    """The stages that are traced, and so compiled, during a test."""
    seen, replicate = [], kernel._replicate
    monkeypatch.setattr(kernel, "_replicate", lambda *args: seen.append(args[-1]) or replicate(*args))
    # A kernel of its own, since an earlier test may have compiled the same design.
    shared = kernel.run_blocks
    copy = functools.wraps(shared._function)(lambda *args, **kwargs: shared._function(*args, **kwargs))
    monkeypatch.setattr(chunks, "run_blocks", Kernel(copy, shared._static, large=shared._large, in_lanes=True))
    monkeypatch.setenv("BURRJAX_NO_CACHE", "1")
    return seen
