"""One cheap design serves most tests, so that it is compiled once.

With c = 1 known, log(1 + X) is exponential with rate k, so k̂ = nk/G for a Gamma(n) variable G.
"""

import functools

import pytest

import burrjax as bj
from burrjax.studies import workers


@pytest.fixture(scope="session")
def small():
    return functools.partial(bj.study, bj.burr12.fix(c=1)(k=2), bj.Complete(10), seed=1)


@pytest.fixture
def computed(monkeypatch):
    spans, compute = [], workers.compute
    monkeypatch.setattr(workers, "compute", lambda *args: spans.append(args[1][1:]) or compute(*args))
    return spans
