import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import burrjax as bj
from burrjax.studies import identity

KILLED_ON_THREE_DEVICES = """
import os, signal, sys
import jax
jax.config.update("jax_num_cpu_devices", 3)
import burrjax as bj
from burrjax.studies import chunks

once = chunks.replicates.once

def spy(*args, **options):
    output = once(*args, **options)
    os.write(1, f"{output[0].device.id} ".encode())
    return output

chunks.replicates.once = spy
bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), seed=1, replicates=2000, chunk_size=100, store=sys.argv[1],
         progress=lambda done, planned: done >= 600 and os.kill(os.getpid(), signal.SIGKILL))
"""

TWENTY_MILLION = """
import sys
import burrjax as bj

for replicates in (1_000_000, 20_000_000):
    summary = bj.study(*eval(sys.argv[1]), replicates=replicates, seed=1, threads=2).summary()
    with open("/proc/self/status") as status:
        print(summary["replicates"][0], next(line.split()[1] for line in status if line.startswith("VmHWM")))
"""

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL")


@pytest.mark.slow
@posix
def test_all_devices_work_and_a_killed_study_resumes(small, tmp_path):
    run = subprocess.run([sys.executable, "-c", KILLED_ON_THREE_DEVICES, tmp_path], capture_output=True, text=True)
    assert run.returncode == -signal.SIGKILL, run.stderr
    assert set(run.stdout.split()) == {"0", "1", "2"}
    assert bj.open_study(tmp_path).summary(warn=False)["replicates"][0] == 600
    resumed = small(replicates=2000, chunk_size=100, store=tmp_path)
    pd.testing.assert_frame_equal(resumed.summary(), small(replicates=2000).summary(), rtol=1e-10)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize(
    "cell",
    [
        "bj.burr12.fix(c=1)(k=2), bj.Complete(10)",
        pytest.param("bj.burr3(c=2, k=0.6), bj.LeftTypeII(100, 80)", marks=pytest.mark.slow),
    ],
)
def test_twenty_million_replicates_take_the_memory_of_one_million(cell):
    output = subprocess.check_output([sys.executable, "-c", TWENTY_MILLION, cell], text=True)
    _, first_kib, replicates, peak_kib = map(int, output.split())
    assert replicates == 20_000_000
    assert peak_kib < 1024**2
    # One further float32 for each replicate. With fewer, that would be lost in what the allocator holds back.
    assert peak_kib - first_kib < 4 * 19_000_000 / 1024


def test_a_thread_pool_gives_the_same_figures_and_stays_open(small):
    with ThreadPoolExecutor(2) as pool:
        found = small(replicates=900, chunk_size=100, executor=pool).summary()
        assert pool.submit(abs, -1).result() == 1
    pd.testing.assert_frame_equal(found, small(replicates=900, chunk_size=100).summary(), check_exact=True)


@posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_pool_runs_a_users_own_scheme():
    class FirstOf(bj.Scheme):
        n: int

        def simulate(self, key, d):
            return bj.Sample.complete(d.sample(key, self.n))

    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        result = bj.study(
            bj.burr12.fix(c=1)(k=2), FirstOf(5), replicates=20, chunk_size=8, executor=pool, keep=True
        )
    expected = [5 / np.log1p(result.replay(index).values).sum() for index in range(20)]
    np.testing.assert_allclose(result.per_replicate()["estimate"], expected, rtol=1e-8)


@pytest.mark.slow
@posix
def test_dask_gets_lambdas_and_survives_a_killed_worker():
    distributed = pytest.importorskip("distributed")
    rayleigh = bj.custom_family(
        "rayleigh", logsf=lambda x, a: -a * jnp.square(x), params={"a": "positive"}, support="positive"
    )
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers, killed = client.run(os.getpid), []

        def kill_one(done, planned):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if done and busy and not killed:
                killed.append(workers[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        result = bj.study(
            rayleigh(a=3), bj.Complete(5), replicates=600, chunk_size=10, targets=[lambda d: 2 * d.params["a"]],
            intervals=[], keep=True, executor=client.get_executor(), progress=kill_one,
        )  # fmt: skip
    assert killed
    expected = [10 / np.square(result.replay(index).values).sum() for index in range(600)]
    np.testing.assert_allclose(result.per_replicate()["estimate"], expected, rtol=1e-8)


@pytest.mark.slow
def test_dask_runs_bayes_estimators(small):
    distributed = pytest.importorskip("distributed")
    priors = {"named": bj.GammaPrior(k=(3, 2)), "written": lambda k: 2 * jnp.log(k) - 2 * k}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = small(
            estimators={label: bj.Bayes(prior) for label, prior in priors.items()}, truth_from=priors["named"],
            intervals="credible", replicates=20, chunk_size=10, keep=True, executor=client,
        )  # fmt: skip
    expected = [13 / (2 + np.log1p(result.replay(index).values).sum()) for index in range(20)]
    np.testing.assert_allclose(result.per_replicate()["estimate"], np.repeat(expected, 2), rtol=1e-4)


@pytest.mark.slow
def test_workers_that_hold_an_older_module_are_refused(small, tmp_path, monkeypatch):
    source = tmp_path / "my_estimators.py"
    source.write_text("def first(sample):\n    return sample.values[0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("my_estimators")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        small(replicates=10, estimators=[module.first], executor=pool)
        source.write_text("def first(sample):\n    return 2 * sample.values[0]\n")
        with pytest.raises(
            ValueError, match="on a worker, the function of the estimator 'first' is not the caller's"
        ):
            small(replicates=10, estimators=[importlib.reload(module).first], executor=pool)
        monkeypatch.setattr(identity, "__version__", "99")
        with pytest.raises(ValueError, match="but the caller runs burrjax 99"):
            small(replicates=10, executor=pool)


FORKED_AFTER_USE = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import burrjax as bj

def fit():
    return bj.fit(bj.burr12.fix(c=1), bj.Sample.complete([1.0, 3.0]))

bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=10)  # which starts JAX
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    print(pool.submit(fit).exception())  # it forks now, before anything of a study is imported
    result = bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), seed=1, replicates=100, executor=pool)
    print(result.summary()["mean"][0])
"""


@posix
def test_a_pool_that_was_forked_after_a_study_does_not_hang(small):
    with subprocess.Popen(
        [sys.executable, "-c", FORKED_AFTER_USE], stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            refusal, mean = run.communicate(timeout=120)[0].splitlines()
        except subprocess.TimeoutExpired:
            os.killpg(run.pid, signal.SIGKILL)
            raise
    assert "forked after JAX had started" in refusal
    local = small(replicates=100)
    estimates = [10 / np.log1p(local.replay(index).values).sum() for index in range(100)]
    assert float(mean) == pytest.approx(np.mean(estimates), rel=1e-8)
