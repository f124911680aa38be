"""Blocks follow the device's memory and the size of the study, and never change the figures."""

import subprocess
import sys
from types import SimpleNamespace

import jax
import pandas as pd
import pytest

import burrjax as bj
from burrjax.studies import chunks
from burrjax.studies.design import make_design
from burrjax.studies.sizing import share_of, sizes

SMALL_ON_FOUR_DEVICES = """
import jax
jax.config.update("jax_num_cpu_devices", 4)
import burrjax as bj
from burrjax.studies.tally import Counter

add, devices, reports = Counter.add, set(), []

def spy(counter, *args):
    add(counter, *args)
    devices.add(counter._sums[0].device.id)

Counter.add = spy
bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=1000, progress=lambda *report: reports.append(report))
print(len(devices), len(reports))
"""


@pytest.fixture
def blocks(monkeypatch, compiled):
    """The blocks that are run. One that is wider than `blocks.most` runs out of memory."""
    seen, run = SimpleNamespace(widths=set(), most=1 << 20), chunks.replicates.once

    def spy(*args, blocks, **options):
        if blocks.block > seen.most:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        seen.widths.add(blocks.block)
        return run(*args, blocks=blocks, **options)

    monkeypatch.setattr(chunks.replicates, "once", spy)
    return seen


@pytest.mark.parametrize(("replicates", "devices", "block"), [(1000, 1, 256), (1000, 8, 32), (10**9, 8, 65536)])
def test_an_accelerators_block_follows_its_share_of_the_study(replicates, devices, block):
    cell = make_design(bj.burr12.fix(c=1)(k=2), bj.Complete(10)).cells[0]
    gpu = SimpleNamespace(platform="gpu")
    found = sizes(cell, cell.first_stage, gpu, share_of(replicates, [gpu] * devices))
    assert found.block == block


@pytest.mark.slow
@pytest.mark.cited
def test_a_small_study_is_run_and_tallied_on_every_device_with_progress():
    devices, reports = map(int, subprocess.check_output([sys.executable, "-c", SMALL_ON_FOUR_DEVICES]).split())
    assert devices == 4
    assert reports > 16


def test_a_block_shrinks_to_the_memory_that_the_compiler_reports(small, blocks, monkeypatch):
    expected, (usual,) = small(replicates=700).summary(), blocks.widths
    blocks.widths.clear()
    monkeypatch.setattr(chunks, "memory_budget", lambda device: 400_000)  # the usual call's output alone is more
    pd.testing.assert_frame_equal(small(replicates=700).summary(), expected, rtol=1e-7)
    assert max(blocks.widths) < usual


def test_a_block_is_halved_when_memory_runs_out(small, blocks):
    expected = small(replicates=700).summary()
    blocks.widths, blocks.most = set(), 100
    pd.testing.assert_frame_equal(small(replicates=700).summary(), expected, rtol=1e-7)
    assert blocks.widths == {52}
    blocks.most = 0
    with pytest.raises(MemoryError, match="too little memory for one replicate"):
        small(replicates=700)
