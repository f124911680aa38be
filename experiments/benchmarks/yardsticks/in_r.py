"""The reference replicate in R's fitdistrplus, through Rscript."""

import shutil
import subprocess
from pathlib import Path

import numpy as np

from .reference import SEEN, TRUE_C, TRUE_K, UNITS, Floats, Run, Yardstick, summarise

SCRIPT = Path(__file__).with_name("replicate.R")


def _call(*arguments: object, samples: str = "") -> tuple[Floats, float]:
    command = [str(word) for word in ("Rscript", SCRIPT, UNITS, SEEN, *arguments)]
    done = subprocess.run(command, input=samples, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"Rscript failed: {done.stderr}")
    seconds, *rows = done.stdout.splitlines()
    return np.loadtxt(rows, ndmin=2), float(seconds)


class Fitdistrplus(Yardstick):
    """`fitdistcens` with its defaults. R draws its own samples and keeps the time, without its start-up."""

    name = "fitdistrplus"
    tolerance = 5e-3
    replicates = 200

    def missing(self) -> str | None:
        if not shutil.which("Rscript"):
            return "Rscript is not installed (Debian: r-cran-fitdistrplus)"
        probe = subprocess.run(["Rscript", "-e", "find.package('fitdistrplus')"], capture_output=True)
        return "R lacks fitdistrplus (Debian: r-cran-fitdistrplus)" if probe.returncode else None

    def _fit(self, samples: Floats) -> Floats:
        return _call("fit", samples="\n".join(map(repr, samples.ravel().tolist())))[0]

    def _run(self, replicates: int, seed: int) -> Run:
        return summarise(*_call("run", replicates, seed, TRUE_C, TRUE_K))
