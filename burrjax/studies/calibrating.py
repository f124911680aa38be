"""One calibration for all the replicates of a cell. Resamples start from the truth, and spread as estimates do."""

import functools
import threading

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.devices import study_devices
from burrjax.compiling.kernel import kernel, planned
from burrjax.intervals.calibration import (
    Reference,
    Resamples,
    Table,
    identity_table,
    reference_of,
    share_lost,
    tabulated,
    usable,
)
from burrjax.intervals.choice import Choice
from burrjax.intervals.problem import COARSE, Problem
from burrjax.intervals.simulation import GENERATIONS, best_parameters, in_whole_lots, simulated
from burrjax.intervals.surface import with_peaks
from burrjax.intervals.together import estimands
from burrjax.numerics.arrays import Array
from burrjax.numerics.precision import to_host
from burrjax.solve.verdict import solve
from burrjax.studies.cell import Cell
from burrjax.studies.replicate import Inputs
from burrjax.warning import warn

_PILOTS = 16  # replicates that fix the reference points, and the start where the truth is not of the fitted family
_TIMES_RESAMPLES = 10  # one table serves every replicate, so it is worth more resamples than one fit's
_NOTABLE_LOSS = 0.025  # so many resamples could be the whole of one tail of a 95% interval
_lock = threading.Lock()


def tables_of(cell: Cell) -> Table | None:
    """A table for each target, stacked. Threads that need them wait for one calibration."""
    if all(target.future is not None for target in cell.inputs.targets):
        return None
    with _lock, jax.enable_x64(True):
        return _tables(cell)


@functools.lru_cache(maxsize=256)
def _tables(cell: Cell) -> Table:
    inputs = cell.inputs
    reference = to_host(_typical_reference(inputs))
    starts = inputs.start[None] if np.isfinite(inputs.start).all() else np.asarray(_pilot_estimates(inputs))
    in_generation = in_whole_lots(_TIMES_RESAMPLES * cell.recipe.resamples / GENERATIONS)
    initial = np.resize(starts, (in_generation, starts.shape[1]))
    chosen = [index for index, target in enumerate(inputs.targets) if target.future is None]
    targets = Choice(estimands(inputs.targets), np.array(chosen, np.int32), np.array(True))
    device = study_devices()[0]  # that of the thread that asks first
    with planned(1, device if cell.is_large or device.platform != "cpu" else None):
        resamples, status = simulated(inputs.family, inputs.scheme, targets, reference, initial, inputs.words)
    by_target = [Resamples(*(column[:, :, index] for column in resamples)) for index in range(len(chosen))]
    if (lost := max(share_lost(own, status) for own in by_target)) > _NOTABLE_LOSS:
        warn(
            f"In the calibration of {cell.distribution!r} under {cell.scheme!r}, up to {lost:.0%} of the resamples "
            "could not be refitted, and were left out. That cell's calibrated intervals may not keep their level."
        )
    tables = []
    for own in by_target:
        if found := usable(own, status):
            tables.append(tabulated(reference, found, found)[0])
        else:  # so "calibrated" goes unanswered, and "auto" does without
            blank = identity_table(reference)
            tables.append(blank._replace(quantiles=np.full_like(blank.quantiles, np.nan)))
    places = np.searchsorted(chosen, range(len(inputs.targets))) % len(chosen)  # a `Future` reads none
    return jax.tree.map(lambda *leaves: np.stack(leaves)[places], *tables)


@kernel()
def _typical_reference(inputs: Inputs) -> Reference:
    each = jax.vmap(lambda index: reference_of(inputs.family, inputs.sample(inputs.early_key(index))))(
        jnp.arange(_PILOTS, dtype=jnp.uint32)
    )
    return jax.tree.map(lambda leaf: jnp.nanmean(leaf, axis=0), each)


@kernel()
def _pilot_estimates(inputs: Inputs) -> Array:
    def estimate(index: Array) -> Array:
        data = inputs.sample(inputs.early_key(index))
        problem = Problem(inputs.family, data, solve(inputs.family, data).estimate, accuracy=COARSE)
        return best_parameters(with_peaks(problem, boundaries=True))

    return jax.lax.map(estimate, jnp.arange(_PILOTS, dtype=jnp.uint32))
