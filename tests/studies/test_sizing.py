"""Blocks follow the device and the work, and never change the figures."""

import json
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import burrjax as bj
from burrjax.compiling import programs, sizing
from burrjax.compiling.kernel import Replicated
from burrjax.compiling.sizing import Blocks, blocks_for
from burrjax.studies.batching import share_of, sizes
from burrjax.studies.design import make_design

SMALL_ON_FOUR_DEVICES = """
import jax
jax.config.update("jax_num_cpu_devices", 4)
import burrjax as bj
from burrjax.studies.tally import Accumulator

add, devices, reports = Accumulator.add, set(), []

def spy(sums, *args):
    add(sums, *args)
    devices.add(sums._sums[0].device.id)

Accumulator.add = spy
bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=1000, progress=lambda *report: reports.append(report))
print(len(devices), len(reports))
"""


ON_THE_CALLERS_DEVICE = """
import json
from concurrent.futures import ThreadPoolExecutor
import jax
jax.config.update("jax_num_cpu_devices", 3)
import burrjax as bj
from burrjax.compiling import programs

call, seen = programs.Compiled.__call__, set()

def spy(compiled, arrays):
    found = call(compiled, arrays)
    seen.add((jax.tree.leaves(found)[0].device.id, jax.config.jax_numpy_rank_promotion))
    return found

class Elsewhere:  # its tasks are packed, as for a cluster
    submit = ThreadPoolExecutor(1).submit

programs.Compiled.__call__ = spy
with jax.default_device(jax.devices()[2]), jax.numpy_rank_promotion("warn"):
    for executor in (None, ThreadPoolExecutor(2), Elsewhere()):
        seen.clear()
        bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=60, chunk_size=10, executor=executor)
        print(json.dumps(sorted(seen)))
"""


def gpu(gibibytes):
    return SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gibibytes * 2**30})


@pytest.fixture
def blocks(monkeypatch, compiled, traces):
    """The blocks that are run. One that is wider than `blocks.most` runs out of memory."""
    seen, run = SimpleNamespace(widths=set(), most=1 << 20), programs.Compiled.__call__

    def spy(compiled, arrays):
        if compiled.variant.blocks is not None:
            if compiled.variant.blocks.block > seen.most:
                raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
            seen.widths.add(compiled.variant.blocks.block)
        return run(compiled, arrays)

    monkeypatch.setattr(programs.Compiled, "__call__", spy)
    return seen


@pytest.mark.parametrize(
    ("replicates", "devices", "block"), [(10**4, 1, 4096), (10**4, 8, 1024), (10**9, 8, 65536)]
)
def test_an_accelerators_block_follows_its_share_of_the_study(replicates, devices, block):
    cell = make_design(bj.burr12.fix(c=1)(k=2), bj.Complete(100)).cells[0]
    found = sizes(cell, cell.first_stage, gpu(64), share_of(replicates, [gpu(64)] * devices))
    assert found.block == block


def test_an_accelerators_block_follows_its_memory_and_a_cpus_its_cache():
    nodes = 4096 * 64  # 2 MiB an array; 32 of them in a quarter of 64 GiB leave room for 256 replicates
    assert [blocks_for(nodes, 10**6, device=each).block for each in (gpu(64), gpu(8), None)] == [256, 32, 1]


@pytest.mark.parametrize("sizes", [Blocks(1, 4), Blocks(5, 13), Blocks(16, 64)])
def test_every_replicate_is_run_once_whatever_the_blocks(compiled, sizes):
    x = np.arange(57, dtype=np.float32)
    np.testing.assert_array_equal(Replicated(lambda x: x * x, [], ["x"])(x, blocks=sizes), x * x)


def test_threads_and_workers_keep_the_callers_device_and_settings():
    output = subprocess.check_output([sys.executable, "-c", ON_THE_CALLERS_DEVICE], text=True)
    own, given, elsewhere = map(json.loads, output.splitlines())
    assert own == given == [[2, "warn"]]
    assert elsewhere == [[0, "warn"], [1, "warn"], [2, "warn"]]  # a worker is told only the platform


def test_products_in_a_kernel_and_in_a_users_function_ask_for_full_precision(small, compiled, monkeypatch):
    lower, texts = programs._lowered, []
    monkeypatch.setattr(programs, "_lowered", lambda *args: texts.append(lower(*args).as_text()) or lower(*args))
    monkeypatch.setenv("BURRJAX_NO_REWRITE", "1")
    with jax.default_matmul_precision("bfloat16"):
        small(replicates=10, dtype="float32", estimators=[lambda sample: {"k": sample.values @ sample.values}])
        Replicated(lambda x: x @ x, [], ["x"])(np.ones((4, 3), np.float32), blocks=Blocks(4, 4))
    products = [line for text in texts for line in text.splitlines() if "dot_general" in line]
    assert len(products) >= 2
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)


@pytest.mark.slow
@pytest.mark.cited
def test_a_small_study_is_run_and_tallied_on_every_device_with_progress():
    devices, reports = map(int, subprocess.check_output([sys.executable, "-c", SMALL_ON_FOUR_DEVICES]).split())
    assert devices == 4
    assert reports > 16


def test_a_block_shrinks_to_the_memory_that_the_compiler_reports(small, blocks, monkeypatch):
    expected, (usual,) = small(replicates=700).summary(), blocks.widths
    blocks.widths.clear()
    programs._programs.clear()
    monkeypatch.setattr(programs, "memory_budget", lambda device: 20_000)  # the usual block's samples take 16,640
    pd.testing.assert_frame_equal(small(replicates=700).summary(), expected, rtol=1e-7)
    assert max(blocks.widths) < usual


def test_a_block_is_halved_when_memory_runs_out(small, blocks):
    expected = small(replicates=700).summary()
    blocks.widths, blocks.most = set(), 110
    pd.testing.assert_frame_equal(small(replicates=700).summary(), expected, rtol=1e-7)
    assert blocks.widths == {104}
    blocks.most = 0
    with pytest.raises(MemoryError, match="too little memory for one replicate"):
        Replicated(lambda x: -x, [], ["x"], rewrites=False)(np.ones(4), blocks=Blocks(4, 4))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["calibrated", "percentile"])
def test_resampling_in_an_accelerators_blocks_gives_the_same_replicates(method, blocks, monkeypatch):
    def replicates():
        design = bj.burr12.fix(c=1)(k=2), bj.RightTypeII(20, 15)
        return bj.study(*design, replicates=30, intervals=method, resamples=59, keep=True).per_replicate()

    monkeypatch.setenv("BURRJAX_NO_REWRITE", "1")
    expected, usual = replicates(), set(blocks.widths)
    programs._programs.clear()  # a bootstrap's own blocks are part of its trace
    blocks_on = sizing._blocks_on
    monkeypatch.setattr(sizing, "_blocks_on", lambda _, *work: blocks_on(gpu(1 / 16), *work))
    pd.testing.assert_frame_equal(replicates(), expected, rtol=1e-7)
    assert blocks.widths > usual
