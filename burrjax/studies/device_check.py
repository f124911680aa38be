"""A study of each kind, to try a device on: its replicates are held against the CPU's, and both are timed."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes.losses import Bayes
from burrjax.bayes.priors import GammaPrior
from burrjax.compiling import cache
from burrjax.compiling.checking import differs
from burrjax.compiling.devices import cpu
from burrjax.compiling.options import compiling
from burrjax.families.catalogue import burr3, burr12
from burrjax.families.custom import custom_family
from burrjax.models.future import Future
from burrjax.models.model import Model
from burrjax.schemes import Complete, LeftTypeII, Progressive, RightTypeII
from burrjax.studies.front import study

if TYPE_CHECKING:
    import pandas as pd

_TOLERATED = 0.01  # of the replicates may differ: rounding can tip one on a ridge toward another end
_GROWTH = 4  # of the replicates, until a run is long enough to time
_CHUNK_ON_ACCELERATOR = 1 << 19  # so that every run, however short, uses the program of a large study


class Kind(NamedTuple):
    arguments: dict[str, Any]  # of `study`
    compared: int  # replicates
    tolerance: float = 1e-4  # relative; well above what the solvers leave


class Timing(NamedTuple):
    first: float  # seconds, with compiling
    each: float  # seconds for a replicate, after that


class Outcome(NamedTuple):
    compared: int
    differing: int
    device: Timing
    reference: Timing

    @property
    def agrees(self) -> bool:
        return self.differing <= _TOLERATED * self.compared


def kinds() -> dict[str, Kind]:
    """By name. `tools/h100` compiles the same studies."""
    reference = {"distributions": burr3(c=2, k=0.6), "schemes": LeftTypeII(100, 80)}
    small = {"distributions": burr12(c=2, k=3), "schemes": Progressive(np.tile([2, 0, 1, 0, 2], 2))}
    scaled = {"distributions": burr12.scaled()(c=2, k=3, scale=1), "schemes": Complete(40)}
    written = custom_family(
        "written", logcdf=lambda x, c, k: -k * jnp.log1p(x**-c), params={"c": "positive", "k": "positive"},
        support="positive",
    )  # fmt: skip
    return {
        "wald": Kind(reference, 20_000),
        "float32": Kind(reference | {"dtype": "float32"}, 20_000, 1e-3),
        "custom-law": Kind(reference | {"distributions": written(c=2, k=0.6)}, 2000),
        "two-arms": Kind(_two_arms(), 2000),
        "rstar": Kind(small | {"intervals": "rstar", "targets": "ppf(0.1)"}, 2000),
        "estimators": Kind(small | {"estimators": ["spacing", "bias-corrected"]}, 500),
        "bootstrap": Kind(small | {"intervals": "percentile", "targets": "c", "resamples": 199}, 100),
        "boundary": Kind(scaled | {"targets": "c"}, 500),
        # One resample that is tipped moves the table, and so every end.
        "calibrated": Kind(small | {"intervals": "calibrated", "targets": "c", "resamples": 199}, 500, 1e-2),
        "prediction": Kind(small | {"targets": Future(rank=2, future=Complete(5)), "intervals": "wald"}, 500),
        "bayes-2": Kind(_with_bayes(small), 200),
        "bayes-3": Kind(_with_bayes(_two_arms()), 100),
    }


def _two_arms() -> dict[str, Any]:
    """Type XII in each arm, with a k of its own."""
    model = Model.by_group(burr12, ["a", "b"], shared="c")
    truth = model(c=2, k_a=1.5, k_b=3)
    return {"distributions": truth, "schemes": dict.fromkeys(model.arms, RightTypeII(20, 15))}


def _with_bayes(arguments: dict[str, Any]) -> dict[str, Any]:
    prior = GammaPrior(**dict.fromkeys(arguments["distributions"].family.names, (2, 1)))
    return arguments | {"estimators": {"B": Bayes(prior)}, "intervals": "credible"}


def checked(kind: Kind, device: Any, seconds: float) -> Outcome:
    """The reference is compiled code on the CPU; or, if the device is a CPU too, the same program on NumPy."""
    with cache.switched_off():
        found, timing = _tried(kind, device, "always", seconds)
        wanted, reference = _tried(kind, cpu(), "never" if device.platform == "cpu" else "always", seconds)
    wrong = np.any(list(_differences(found, wanted, kind.tolerance)), axis=0)
    return Outcome(kind.compared, int(wrong.sum()), timing, reference)


def _tried(kind: Kind, device: Any, when: str, seconds: float) -> tuple["pd.DataFrame", Timing]:
    chunk_size = None if device.platform == "cpu" else _CHUNK_ON_ACCELERATOR
    run = functools.partial(study, **kind.arguments, chunk_size=chunk_size, progress=False)
    with jax.default_device(device), compiling(when):
        start, replicates = time.perf_counter(), kind.compared
        result = run(replicates=replicates, keep=True)
        first = time.perf_counter() - start
        # A run may be the first to need a later stage, and compile it. So a long one is repeated.
        while _timed(run, replicates) < seconds or (taken := _timed(run, replicates)) < seconds:
            replicates *= _GROWTH
    return result.per_replicate(), Timing(first, taken / replicates)


def _timed(run: Callable[..., Any], replicates: int) -> float:
    start = time.perf_counter()
    run(replicates=replicates)
    return time.perf_counter() - start


def _differences(found: "pd.DataFrame", wanted: "pd.DataFrame", tolerance: float) -> Iterator[np.ndarray]:
    """For each column, whether each replicate differs in it."""
    count = wanted["replicate"].nunique()
    for name in ("status", "estimate", "lower", "upper"):
        lines = (table[name].to_numpy().reshape(count, -1).T for table in (found, wanted))
        yield differs(next(lines), next(lines), tolerance)
