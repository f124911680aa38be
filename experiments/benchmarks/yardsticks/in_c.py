"""The reference replicate in C, built on first use for this processor and called through ctypes."""

import ctypes
import os
import shutil
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

from .reference import SEEN, TRUE_C, TRUE_K, UNITS, WALD_Z, Floats, Run, Yardstick

SOURCE = Path(__file__).with_name("replicate.c")
DESIGN = {"UNITS": UNITS, "SEEN": SEEN, "TRUE_C": TRUE_C, "TRUE_K": TRUE_K, "WALD_Z": WALD_Z}
# No -ffast-math: failures travel as NaN.
FLAGS = (
    *("-O3", "-march=native", "-mprefer-vector-width=512", "-fno-math-errno"),
    *("-fopenmp", "-shared", "-fPIC", "-Wl,--no-undefined"),
)


@cache
def _library(*extra_flags: str) -> ctypes.CDLL:
    if not shutil.which("gcc"):
        raise OSError("gcc is not installed")
    defines = [f"-D{name}={value!r}" for name, value in DESIGN.items()]
    with tempfile.TemporaryDirectory() as folder:
        target = str(Path(folder, "replicate.so"))
        command = ["gcc", *FLAGS, *extra_flags, *defines, str(SOURCE), "-o", target, "-lmvec", "-lm"]
        built = subprocess.run(command, capture_output=True, text=True)
        if built.returncode:
            raise OSError(f"the build needs x86-64 and glibc 2.35 or later; gcc said:\n{built.stderr}")
        library = ctypes.CDLL(target)
    array = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
    library.draw_samples.argtypes = [ctypes.c_uint64, ctypes.c_int64, array]
    library.fit_samples.argtypes = [ctypes.c_int64, array, array]
    library.run_replicates.argtypes = [ctypes.c_uint64, ctypes.c_int64, ctypes.c_int, array]
    return library


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class HandC(Yardstick):
    """C on every core. Its exp and log are inlined where there is AVX-512, unless `libmvec` is asked for."""

    tolerance = 1e-8
    replicates = 4_000_000

    def __init__(self, *, libmvec: bool = False, threads: int | None = None) -> None:
        if threads is not None and threads < 1:
            raise ValueError(f"threads must be at least 1, not {threads}")
        self.name = "c-libmvec" if libmvec else "c"
        self.threads = threads or _cores()
        self._flags = ("-DLIBMVEC",) if libmvec else ()

    def missing(self) -> str | None:
        try:
            _library(*self._flags)
        except OSError as error:
            return str(error)
        return None

    def draw(self, replicates: int, *, seed: int = 0) -> Floats:
        """The samples that `run` fits for this seed, so that its sampler can be checked."""
        samples = np.empty((replicates, SEEN))
        _library(*self._flags).draw_samples(seed, replicates, samples)
        return samples

    def _fit(self, samples: Floats) -> Floats:
        table = np.empty((len(samples), 4))
        _library(*self._flags).fit_samples(len(samples), samples, table)
        return table

    def _run(self, replicates: int, seed: int) -> Run:
        run_replicates, totals = _library(*self._flags).run_replicates, np.empty(3)
        run_replicates(seed, 1, self.threads, totals)  # starts the threads
        start = time.perf_counter()
        run_replicates(seed, replicates, self.threads, totals)
        seconds = time.perf_counter() - start
        mean_c, coverage = (totals[1:] / totals[0]).tolist()
        return Run(seconds / replicates, mean_c, coverage, replicates, replicates - int(totals[0]))
