"""The reference replicate, and the interface that every yardstick has."""

import time
from abc import ABC, abstractmethod
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

TRUE_C, TRUE_K = 2.0, 0.6
UNITS, SEEN = 100, 80
CENSORED = UNITS - SEEN
WALD_Z = NormalDist().inv_cdf(0.975)


class Fits(NamedTuple):
    """Estimates and standard errors, each replicates × (c, k). A failed fit is a row of NaN."""

    params: Floats
    se: Floats


class Run(NamedTuple):
    """Wall time per replicate; mean ĉ and the 95% Wald coverage of c, over the fits that did not fail."""

    seconds_per_replicate: float
    mean_c: float
    coverage: float
    replicates: int
    failed: int


def draw_samples(replicates: int, seed: int = 0) -> Floats:
    """The 80 largest of 100 draws from standard Burr III, ascending, one row for each replicate."""
    uniforms = np.sort(np.random.default_rng(seed).random((replicates, UNITS)))[:, CENSORED:]
    return np.expm1(-np.log(uniforms) / TRUE_K) ** (-1 / TRUE_C)


def summarise(table: Floats, seconds: float) -> Run:
    """Reduce rows of (c, k, se of c, se of k) that took `seconds` in all."""
    c, _, se, _ = table[np.isfinite(table).all(axis=1)].T
    coverage = np.mean(np.abs(c - TRUE_C) <= WALD_Z * se)
    return Run(seconds / len(table), float(c.mean()), float(coverage), len(table), len(table) - len(c))


class Yardstick(ABC):
    """One other way to compute the reference replicate."""

    name: str
    tolerance: float  # relative error allowed in estimates and standard errors; set by the tool's optimiser
    replicates: int  # enough for about a second
    threads: int = 1

    def missing(self) -> str | None:
        """Why this yardstick cannot run here, or None if it can."""
        return None

    def fit(self, samples: ArrayLike) -> Fits:
        """Fit each row of `samples`, which holds the 80 values seen, in any order."""
        values = np.asarray(samples, dtype=np.float64)
        if values.ndim != 2 or values.shape[1] != SEEN or not len(values):
            raise ValueError(f"samples must have shape (replicates, {SEEN}), not {values.shape}")
        bad = values[~(np.isfinite(values) & (values > 0))]
        if bad.size:
            raise ValueError(f"samples must be positive and finite, not {bad[0]}")
        table = self._fit(np.ascontiguousarray(np.sort(values)))
        table[~np.isfinite(table).all(axis=1)] = np.nan
        return Fits(table[:, :2], table[:, 2:])

    def run(self, replicates: int | None = None, *, seed: int = 0) -> Run:
        """Time whole replicates: draw, fit, Wald interval. Imports and compilation are left out."""
        count = self.replicates if replicates is None else replicates
        if count < 1:
            raise ValueError(f"replicates must be at least 1, not {count}")
        return self._run(count, seed)

    @abstractmethod
    def _fit(self, samples: Floats) -> Floats:
        """From ascending rows to rows of (c, k, se of c, se of k)."""

    def _run(self, replicates: int, seed: int) -> Run:
        self._fit(draw_samples(1))  # pays for the lazy imports
        start = time.perf_counter()
        table = self._fit(draw_samples(replicates, seed))
        return summarise(table, time.perf_counter() - start)
