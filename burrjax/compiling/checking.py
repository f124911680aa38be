"""No rewriting is trusted: each is held against the program as written, which runs on NumPy."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from burrjax.compiling.context import in_64_bits
from burrjax.compiling.source import Source
from burrjax.compiling.tape import FEWEST_LANES
from burrjax.compiling.translation import Translation
from burrjax.warning import warn

_CHECKED = 16  # replicates that are compared
_MOST_WORK = 5e8  # nanoseconds; fewer are compared if they would take longer
_TOLERATED = 1 / 8  # the share of them that may differ: on a ridge, rounding decides where a climb ends
_AGREEMENT = {True: 1e-4, False: 3e-2}  # by whether 64-bit mode is on; well above what the solvers leave
_PERTURBATIONS = sorted(range(-8, 9), key=abs)  # relative changes of the inputs, in machine epsilons


class Mismatch(Exception):
    """A rewritten program does not give what the one as written does."""


def require_agreement(run: Any, source: Source, written: Translation | None, arrays: Sequence[Any]) -> None:
    """Raise unless `run` agrees with the program as `written` on the first few of these replicates.

    A study's later stages may hold one replicate, and an ill-conditioned one. So the test is of backward error: a
    replicate agrees if all its results are those of the program as written, at inputs that differ only by rounding.
    """
    if written is None:
        raise Mismatch("it could not be checked against the function as written")
    affordable = _MOST_WORK / max(written.tape.expected.for_each, 1)
    count = int(min(max(affordable, FEWEST_LANES), _CHECKED, source.lanes(arrays)))
    few = source.changed(arrays, lambda array: array[..., :count])
    found, wrong = jax.tree.leaves(source.compared(run(few))), np.ones(count, bool)
    for epsilons in _PERTURBATIONS:
        wanted = jax.tree.leaves(source.compared(written(_perturbed(few, written.dtypes, epsilons))))
        pairs = zip(found, wanted, strict=True)
        wrong &= np.any([differs(np.asarray(a)[..., :count], b, _AGREEMENT[in_64_bits()]) for a, b in pairs], 0)
        if wrong.sum() <= _TOLERATED * count:
            return
    raise Mismatch(f"it then gave other values in {wrong.sum()} of {count} replicates")


def _perturbed(arrays: Sequence[Any], dtypes: Sequence[Any], epsilons: int) -> list[Any]:
    def moved(array: Any, dtype: Any) -> Any:
        if dtype is None or dtype.kind != "f":
            return array
        return np.asarray(array, dtype) * (1 + epsilons * np.finfo(dtype).eps)

    return list(map(moved, arrays, dtypes))


def warn_of_fallback(error: Exception) -> None:
    reason = str(error) if isinstance(error, Mismatch) else f"that failed with {error!r:.200}"
    warn(
        f"burrjax rewrote a program for speed, but {reason}. It runs as written instead, which gives the right "
        "values, more slowly. BURRJAX_NO_REWRITE=1 turns rewriting off.",
        RuntimeWarning,
    )


def warn_of_sensitivity() -> None:
    warn(
        "compiled code and NumPy give different values for several of these replicates, with or without rewriting. "
        "Some function hangs on rounding, as floor(log2(x)) does, or draws in a callback. The values are those of "
        "compiled code; BURRJAX_COMPILE=never gives NumPy's.",
        RuntimeWarning,
    )


def differs(found: np.ndarray, wanted: np.ndarray, tolerance: float) -> np.ndarray:
    """For each replicate, whether any value is out by more than this share of its size plus the median size."""
    same = found == wanted
    if wanted.dtype.kind == "f":
        typical = np.median(np.where(np.isfinite(wanted), abs(wanted), 0), axis=-1, keepdims=True)
        allowed = tolerance * (abs(wanted) + typical)
        with np.errstate(all="ignore"):
            same |= (np.isfinite(wanted) & (abs(found - wanted) <= allowed)) | (np.isnan(found) & np.isnan(wanted))
    return ~same.reshape(-1, same.shape[-1]).all(axis=0)
